//! Escape analysis: puts off each allocation until something needs the real object.
//!
//! Scripts make many objects only to read them at once: points, closures, several results of a call. After inlining,
//! `numbering` has already replaced those reads by the values that were stored. What keeps the allocation alive is its
//! stores, and the exits at which the interpreter would need the object. This pass removes both reasons:
//!
//! ```text
//! before                                after
//! v1 = new Point                        guard v3 else exit, with the recipe v1 = Point(v2)
//! store v1.x, v2                        branch v4 ? b1 : b2
//! guard v3 else exit, with v1           b1: v1 = new Point(v2)
//! branch v4 ? b1 : b2                       call keep(v1)
//! b1: call keep(v1)                     b2: return v2
//! b2: return v2
//! ```
//!
//! While an object is *waiting*, a store into it just changes what it will start with, and an exit gets a *recipe* from
//! which to make it. Any other use needs the real object. It is then made in one step, with no write barriers, in the
//! latest block that comes before all such uses. Above, the path through `b2` never allocates.

mod uses;

use std::collections::BTreeMap;

use foldhash::HashSet;

use self::uses::Uses;
use crate::ir::{
    Address, Allocation, Block, Budget, Cfg, Graph, Inst, Repr, SideExit, Terminator, Val, Virtual, Width,
    Word,
};

/// Each exit has a recipe of its own for every object that it needs, so a long chain of objects that are put off
/// would cost its square. When an exit needs more than this many, the block's objects are made instead.
const MOST_RECIPES: usize = 32;
/// So many objects may be put off to later blocks.
const MOST_LATER: usize = 200;

pub fn run(graph: &mut Graph, budget: &Budget) {
    let cfg = Cfg::new(graph);
    let mut uses = Uses::new(graph, &cfg, budget);
    let (waiting, later, fresh, insts) = Default::default();
    let mut pass = Escape { graph, budget, cfg: &cfg, block: Block::ENTRY, waiting, later, fresh, insts };
    for &block in cfg.order.iter().take_while(|_| budget.check().is_ok()) {
        pass.begin(block);
        std::mem::take(&mut pass.graph[block].insts).into_iter().for_each(|val| pass.visit(val));
        let mut end = std::mem::take(&mut pass.graph[block].end);
        end.operands().iter().for_each(|&operand| pass.allocate(operand));
        if let Terminator::SideExit(exit) = &mut end {
            pass.describe(exit);
        }
        pass.settle(&mut uses);
        pass.graph[block].insts = std::mem::take(&mut pass.insts);
        pass.graph[block].end = end;
    }
}

type Recipe = (Allocation, Vec<Val>);

struct Escape<'a> {
    graph: &'a mut Graph,
    budget: &'a Budget,
    cfg: &'a Cfg,
    block: Block,
    /// The objects that have not been made, with what they would hold now. Each holds only older ones.
    waiting: BTreeMap<Val, Recipe>,
    /// Those that are made in a later block than their own. Exits that do not follow that block need their recipes.
    later: BTreeMap<Val, (Block, Recipe)>,
    /// The objects of the current block.
    fresh: Vec<Val>,
    insts: Vec<Val>,
}

impl Escape<'_> {
    /// Makes the objects that have waited for this block.
    fn begin(&mut self, block: Block) {
        self.block = block;
        let due = self.later.iter().filter(|(_, (place, _))| *place == block);
        let due: Vec<_> = due.map(|(&val, (_, recipe))| (val, recipe.clone())).collect();
        self.waiting.extend(due.iter().cloned());
        due.into_iter().for_each(|(val, _)| self.allocate(val));
    }

    /// Decides what becomes of the objects of this block that are still waiting at its end.
    fn settle(&mut self, uses: &mut Uses) {
        // Later blocks can make no object of this one, however many their exits need.
        if self.fresh.iter().filter(|val| self.waiting.contains_key(val)).count() > 8 * MOST_RECIPES {
            return self.allocate_fresh();
        }
        // An object is wanted wherever one that holds it is, so the newest go first.
        let mut deferred = Vec::new();
        self.fresh.sort_unstable();
        for val in std::mem::take(&mut self.fresh).into_iter().rev() {
            let Some((_, words)) = self.waiting.get(&val) else { continue };
            let place = uses
                .place(val, self.block)
                .map(|place| if self.later.len() < MOST_LATER { place } else { self.block });
            words.iter().for_each(|&word| uses.note_held(word, val, place));
            match place {
                Some(place) if place == self.block => self.allocate(val),
                Some(place) => deferred.push((val, place)),
                None => {}
            }
        }
        for (val, place) in deferred {
            self.later.extend(self.waiting.remove(&val).map(|recipe| (val, (place, recipe))));
        }
    }

    /// What an object would hold, if it has not been made on the way to this point.
    fn recipe(&self, val: Val) -> Option<&Recipe> {
        let later = || self.later.get(&val).filter(|(place, _)| !self.cfg.dominates(*place, self.block));
        self.waiting.get(&val).or_else(|| later().map(|(_, recipe)| recipe))
    }

    fn visit(&mut self, val: Val) {
        let mut inst = std::mem::replace(&mut self.graph[val].inst, Inst::Phi);
        let is_absorbed = match &mut inst {
            Inst::New(allocation, words) => {
                self.waiting.insert(val, (*allocation, words.clone()));
                self.fresh.push(val);
                true
            }
            Inst::Store(address, value) => self.absorb_store(*address, *value),
            Inst::SetShape(object, shape) => {
                self.waiting.get_mut(object).map(|(allocation, _)| allocation.shape = *shape).is_some()
            }
            Inst::Barrier { owner, .. } => self.waiting.contains_key(owner),
            Inst::Guard { exit, .. } => {
                self.describe(exit);
                false
            }
            _ => false,
        };
        if !is_absorbed {
            if inst.hides_values() {
                self.allocate_fresh();
            }
            inst.each_operand(|operand| self.allocate(operand));
            self.insts.push(val);
        }
        self.graph[val].inst = inst;
    }

    fn absorb_store(&mut self, address: Address, value: Val) -> bool {
        if value >= address.base {
            self.allocate(value);
        }
        let is_plain = address.index.is_none() && address.width == Width::U64;
        let Some((_, words)) = self.waiting.get_mut(&address.base).filter(|_| is_plain) else { return false };
        let index = address.offset as usize / 8 - 1;
        if index == words.len() {
            words.push(value);
        }
        words.get_mut(index).map(|word| *word = value).is_some()
    }

    /// Makes `val` now, if it is still waiting.
    fn allocate(&mut self, val: Val) {
        if let Some((allocation, words)) = self.waiting.remove(&val) {
            words.iter().for_each(|&word| self.allocate(word));
            self.graph[val].inst = Inst::New(allocation, words);
            self.insts.push(val);
        }
    }

    fn allocate_fresh(&mut self) {
        std::mem::take(&mut self.fresh).into_iter().for_each(|object| self.allocate(object));
    }

    fn describe(&mut self, exit: &mut SideExit) {
        if self.budget.check().is_err() {
            return;
        }
        exit.virtuals = self.recipes(exit);
        if exit.virtuals.len() > MOST_RECIPES {
            self.allocate_fresh();
            exit.virtuals = self.recipes(exit);
        }
        let words: usize = exit.virtuals.iter().map(|object| 1 + object.words.len()).sum();
        self.budget.hold(words * SideExit::BYTES_PER_VALUE);
    }

    fn recipes(&self, exit: &SideExit) -> Vec<Virtual> {
        let (mut virtuals, mut seen) = (Vec::new(), HashSet::default());
        exit.roots(self.graph).for_each(|val| self.add_recipe(val, &mut virtuals, &mut seen));
        virtuals
    }

    fn add_recipe(&self, val: Val, virtuals: &mut Vec<Virtual>, seen: &mut HashSet<Val>) {
        let Some((allocation, words)) = self.recipe(val).filter(|_| seen.insert(val)) else { return };
        words.iter().for_each(|&word| self.add_recipe(word, virtuals, seen));
        // The exit can box a value itself, so that the box need not be made either.
        let word = |&val: &Val| match self.graph[val].inst {
            Inst::Box(raw, _) => Word { val: raw, boxed: true },
            _ => Word { val, boxed: self.graph[val].repr == Repr::Boxed },
        };
        virtuals.push(Virtual { val, allocation: *allocation, words: words.iter().map(word).collect() });
    }
}
