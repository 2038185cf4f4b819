//! Escape analysis: puts off each allocation until something needs the real object.
//!
//! Meanwhile stores into it just change what it will start with, and exits get a recipe for it. An object
//! that nothing needs is never made; one that is needed is made in a single step, with no barriers.

use std::collections::BTreeMap;

use crate::ir::{
    Address, Allocation, Block, Cfg, Exit, Graph, Inst, Repr, Terminator, Val, Virtual, Width, Word,
};

pub fn run(graph: &mut Graph) {
    let cfg = Cfg::new(graph);
    let needed_later = needed_in_other_blocks(graph, &cfg);
    let mut pass = Escape { graph, waiting: BTreeMap::new(), fresh: Vec::new(), insts: Vec::new() };
    for &block in &cfg.order {
        std::mem::take(&mut pass.graph[block].insts).into_iter().for_each(|val| pass.visit(val));
        let mut end = std::mem::take(&mut pass.graph[block].end);
        end.operands().iter().for_each(|&operand| pass.allocate(operand));
        if let Terminator::Exit(exit) = &mut end {
            pass.describe(exit);
        }
        std::mem::take(&mut pass.fresh)
            .into_iter()
            .filter(|val| needed_later[val.index()])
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
                std::mem::take(&mut self.fresh).into_iter().for_each(|object| self.allocate(object));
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
        let is_plain = address.index.is_none() && address.width == Width::Word;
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

    fn describe(&self, exit: &mut Exit) {
        let mut virtuals = Vec::new();
        exit.roots(self.graph).for_each(|val| self.add_recipe(val, &mut virtuals));
        exit.virtuals = virtuals;
    }

    fn add_recipe(&self, val: Val, virtuals: &mut Vec<Virtual>) {
        let Some((allocation, words)) =
            self.waiting.get(&val).filter(|_| virtuals.iter().all(|known| known.val != val))
        else {
            return;
        };
        words.iter().for_each(|&word| self.add_recipe(word, virtuals));
        // The exit can box a value itself, so that the box need not be made either.
        let word = |&val: &Val| match self.graph[val].inst {
            Inst::Box(raw, _) => Word { val: raw, boxed: true },
            _ => Word { val, boxed: self.graph[val].repr == Repr::Boxed },
        };
        virtuals.push(Virtual { val, allocation: *allocation, words: words.iter().map(word).collect() });
    }
}
