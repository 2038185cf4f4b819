//! Which registers still matter at each instruction.

use super::{Chunk, Holder, Op, Pc, Reg};

#[derive(Clone, Default, PartialEq, Eq)]
pub struct RegSet(Vec<u64>);

impl RegSet {
    pub fn contains(&self, reg: Reg) -> bool {
        self.0[reg.index() / 64] >> (reg.index() % 64) & 1 == 1
    }

    fn set(&mut self, reg: Reg, live: bool) {
        let (word, bit) = (&mut self.0[reg.index() / 64], 1 << (reg.index() % 64));
        *word = if live { *word | bit } else { *word & !bit };
    }

    fn add(&mut self, other: &RegSet) {
        self.0.iter_mut().zip(&other.0).for_each(|(ours, theirs)| *ours |= theirs);
    }

    pub fn iter(&self) -> impl Iterator<Item = Reg> {
        self.0.iter().enumerate().flat_map(|(index, &word)| {
            let rests = std::iter::successors(Some(word), |rest| Some(rest & rest.wrapping_sub(1)));
            rests
                .take_while(|&rest| rest != 0)
                .map(move |rest| Reg(index as u16 * 64 + rest.trailing_zeros() as u16))
        })
    }
}

/// How long a variable's register is taken to matter.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Retention {
    /// Up to its last use.
    Needed,
    /// To the end of its scope, for a program that could tell when its object dies.
    InScope,
}

pub struct Liveness {
    before: Vec<RegSet>,
    /// The variables that are in scope at each instruction. Empty unless those are retained.
    in_scope: Vec<RegSet>,
}

impl Liveness {
    /// Whether the analysis of a function takes no more than a few megabytes and milliseconds.
    pub fn is_affordable(chunk: &Chunk) -> bool {
        const MOST_WORDS: usize = 1 << 21;
        const MOST_STEPS: usize = 1 << 24;
        // Each level of loops may need a sweep of its own. Going backward, a loop is open until its head.
        let (mut heads, mut deepest) = (Vec::new(), 0);
        for (index, op) in chunk.ops.iter().enumerate().rev() {
            while heads.pop_if(|head: &mut Pc| head.index() > index).is_some() {}
            heads.extend(op.target().filter(|target| target.index() <= index));
            deepest = deepest.max(heads.len());
        }
        let words = chunk.ops.len() * (4 + usize::from(chunk.registers) / 64);
        words <= MOST_WORDS && words * (deepest + 2) <= MOST_STEPS
    }

    /// `captures` gives the captures of a child.
    pub fn new<'a>(chunk: &Chunk, retention: Retention, captures: impl Fn(u32) -> &'a [Holder]) -> Liveness {
        let empty = RegSet(vec![0; usize::from(chunk.registers).div_ceil(64)]);
        let mut liveness = Liveness { before: vec![empty; chunk.ops.len()], in_scope: Vec::new() };
        if retention == Retention::InScope {
            liveness.in_scope = liveness.before.clone();
            for local in &chunk.locals {
                let scope = &mut liveness.in_scope[local.start.index()..local.end.index()];
                scope.iter_mut().for_each(|set| set.set(local.reg, true));
            }
        }
        loop {
            let mut changed = false;
            for (index, op) in chunk.ops.iter().enumerate().rev() {
                let mut live = liveness.during(chunk, Pc(index as u32));
                op.sources().filter_map(|src| src.reg()).for_each(|reg| live.set(reg, true));
                if let Op::NewClosure { child, .. } = *op {
                    captures(child)
                        .iter()
                        .filter_map(|holder| holder.reg())
                        .for_each(|reg| live.set(reg, true));
                }
                changed |= live != liveness.before[index];
                liveness.before[index] = live;
            }
            if !changed {
                return liveness;
            }
        }
    }

    /// What the instruction at `pc` and those after it may read.
    pub fn before(&self, pc: Pc) -> &RegSet {
        &self.before[pc.index()]
    }

    /// What must be kept while the instruction at `pc` waits for its result, which may be an error.
    pub fn during(&self, chunk: &Chunk, pc: Pc) -> RegSet {
        let mut live = RegSet(vec![0; self.before[0].0.len()]);
        chunk.successors(pc).for_each(|next| live.add(self.before(next)));
        if let Some(dst) = chunk.ops[pc.index()].dst() {
            live.set(dst, false);
        }
        if let Some(handler) = chunk.handler_at(pc) {
            let needed = live.contains(handler.dst);
            live.add(self.before(handler.target));
            live.set(handler.dst, needed);
        }
        if let Some(variables) = self.in_scope.get(pc.index()) {
            live.add(variables);
        }
        live
    }
}
