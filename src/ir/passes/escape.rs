//! Escape analysis: puts off each allocation until something needs the real object.
//!
//! Meanwhile stores into it just change what it will start with, and exits get a recipe for it. An object
//! that nothing needs is never made; one that is needed is made in a single step, with no barriers.

use std::collections::BTreeMap;

use foldhash::HashSet;

use crate::ir::{
    Address, Allocation, Block, Budget, Cfg, Graph, Inst, Repr, SideExit, Terminator, Val, Virtual, Width,
    Word,
};

/// Each exit has a recipe of its own for every object that it needs, so a long chain of objects that are put off
/// would cost its square. When an exit needs more than this many, the block's objects are made instead.
const MOST_RECIPES: usize = 32;

pub fn run(graph: &mut Graph, budget: &Budget) {
    let cfg = Cfg::new(graph);
    let needed_later = needed_in_other_blocks(graph, &cfg);
    let mut pass = Escape { graph, budget, waiting: BTreeMap::new(), fresh: Vec::new(), insts: Vec::new() };
    for &block in cfg.order.iter().take_while(|_| budget.check().is_ok()) {
        std::mem::take(&mut pass.graph[block].insts).into_iter().for_each(|val| pass.visit(val));
        let mut end = std::mem::take(&mut pass.graph[block].end);
        end.operands().iter().for_each(|&operand| pass.allocate(operand));
        if let Terminator::SideExit(exit) = &mut end {
            pass.describe(exit);
        }
        // Later blocks can make no object of this one, however many their exits need.
        let is_crowded =
            pass.fresh.iter().filter(|val| pass.waiting.contains_key(val)).count() > 8 * MOST_RECIPES;
        std::mem::take(&mut pass.fresh)
            .into_iter()
            .filter(|val| is_crowded || needed_later[val.index()])
            .for_each(|val| pass.allocate(val));
        pass.graph[block].insts = std::mem::take(&mut pass.insts);
        pass.graph[block].end = end;
    }
}

/// The objects that must exist by the end of their block. Exits do not count, since they can make them.
fn needed_in_other_blocks(graph: &Graph, cfg: &Cfg) -> Vec<bool> {
    let (mut homes, mut needed) = (vec![Block::ENTRY; graph.size()], vec![false; graph.size()]);
    for &block in &cfg.order {
        for &val in &graph[block].insts {
            homes[val.index()] = block;
            graph[val]
                .inst
                .each_operand(|operand| needed[operand.index()] |= homes[operand.index()] != block);
        }
        graph[block].end.operands().iter().for_each(|operand| needed[operand.index()] = true);
    }
    needed
}

struct Escape<'a> {
    graph: &'a mut Graph,
    budget: &'a Budget,
    /// The objects that have not been made, with what they would hold now. Each holds only older ones.
    waiting: BTreeMap<Val, (Allocation, Vec<Val>)>,
    /// The objects of the current block.
    fresh: Vec<Val>,
    insts: Vec<Val>,
}

impl Escape<'_> {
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
        let Some((allocation, words)) = self.waiting.get(&val).filter(|_| seen.insert(val)) else { return };
        words.iter().for_each(|&word| self.add_recipe(word, virtuals, seen));
        // The exit can box a value itself, so that the box need not be made either.
        let word = |&val: &Val| match self.graph[val].inst {
            Inst::Box(raw, _) => Word { val: raw, boxed: true },
            _ => Word { val, boxed: self.graph[val].repr == Repr::Boxed },
        };
        virtuals.push(Virtual { val, allocation: *allocation, words: words.iter().map(word).collect() });
    }
}
