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

pub struct Liveness {
    before: Vec<RegSet>,
}

impl Liveness {
    /// `captures` gives the captures of a child.
    pub fn new<'a>(chunk: &Chunk, captures: impl Fn(u32) -> &'a [Holder]) -> Liveness {
        let empty = RegSet(vec![0; usize::from(chunk.registers).div_ceil(64)]);
        let mut liveness = Liveness { before: vec![empty; chunk.ops.len()] };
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
        live
    }
}
