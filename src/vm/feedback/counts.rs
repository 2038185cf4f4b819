//! How often each instruction has run in the interpreter.
//!
//! Counting every instruction would cost too much. The interpreter counts only its *arrivals*: the instruction at
//! which it goes on after a jump, or after a branch either way. Straight code then runs as often as its start does.

use crate::bytecode::{Op, Pc};
use crate::vm::Proto;

/// Compiled code counts nothing, so a loop that has code of its own is taken to have run this much more.
const UNSEEN_TURNS: f32 = 16.0;

/// The instructions from one to another, both included.
#[derive(Clone, Copy)]
pub struct Stretch {
    pub first: Pc,
    pub last: Pc,
}

impl Stretch {
    pub fn contains(self, pc: Pc) -> bool {
        self.first <= pc && pc <= self.last
    }

    pub fn indices(self) -> std::ops::RangeInclusive<usize> {
        self.first.index()..=self.last.index()
    }
}

impl Proto {
    pub(in crate::inner) fn whole(&self) -> Stretch {
        Stretch { first: Pc(0), last: Pc(self.code.len() as u32 - 1) }
    }

    /// The loop whose last instruction is `end`.
    pub(in crate::inner) fn loop_ending(&self, end: Pc) -> Stretch {
        Stretch { first: self.code[end.index()].op.target().unwrap_or(end), last: end }
    }

    /// The runs of each instruction of the whole function, or of one of its loops.
    pub(in crate::inner) fn runs(&self, stretch: Stretch) -> Vec<f32> {
        let mut falling = if stretch.first == Pc(0) { self.calls.get() as f32 } else { 0.0 };
        let mut runs = Vec::from_iter(self.code[stretch.indices()].iter().map(|instr| {
            let runs = falling + instr.arrivals.get() as f32;
            falling = if instr.op.falls_through() && !transfers(instr.op) { runs } else { 0.0 };
            runs
        }));
        for (&end, slot) in self.loop_ends.iter().zip(&self.loops) {
            if slot.compilations() > 0 && stretch.contains(end) {
                let (body, base) = (self.loop_ending(end), stretch.first.index());
                runs[body.first.index() - base..=end.index() - base]
                    .iter_mut()
                    .for_each(|runs| *runs *= UNSEEN_TURNS);
            }
        }
        runs
    }

    /// Makes the past count for less, once the function has done something new.
    pub(in crate::inner) fn fade_counts(&self) {
        for count in self.code.iter().map(|instr| &instr.arrivals).chain([&self.calls]) {
            count.set(count.get().div_ceil(4));
        }
    }
}

/// Whether the instruction that follows this one counts an arrival.
#[inline(always)]
pub(in crate::inner::vm) fn transfers(op: Op) -> bool {
    op.target().is_some() || matches!(op, Op::Switch { .. })
}
