//! What the builder does only for code that is stored or trained. [`crate::ir::training`] explains the terms.

use davit_runtime::{Gc, Global, Shape, Types, Value};

use super::{Builder, Flow, Slot, Ticks};
use crate::ir::{Constant, ExitReason, Helper, Inst, Symbol, Val};
use crate::vm::{Action, Proto, Term};

impl Builder<'_> {
    /// The symbol's value, if `value` is the stand-in for one.
    pub fn bound(&mut self, value: Value) -> Option<Val> {
        let (symbol, types) = self.feedback.stand_ins()?.symbol_of(value)?;
        Some(self.graph.constant(Constant::Bound(symbol, types)))
    }

    /// The callee, or a stand-in that has the same function or the same intrinsics.
    pub fn known_callee(&self, callee: Slot) -> Option<Value> {
        match self.graph.as_constant(callee.val)? {
            Constant::Bound(symbol, _) => self.feedback.stand_ins()?.callee(symbol),
            // In another run the closure may be of another copy of its function.
            known => known.boxed().filter(|value| !self.is_stored || value.as_closure().is_none()),
        }
    }

    pub fn check_confirmed(&mut self, flag: Option<Symbol>) -> Flow {
        let Some(flag) = flag else { return Ok(()) };
        let is_confirmed = self.flag(Inst::IsConfirmed(vec![flag]));
        self.check(is_confirmed, true, ExitReason::Unconfirmed)
    }

    /// The stand-in for what the current instruction names, if the feedback has one.
    fn named(&mut self) -> Flow<Option<Term>> {
        let Some(shared) = self.feedback.named(self.here()) else { return Ok(None) };
        self.check_confirmed(shared.flag)?;
        Ok(if let Action::Load(term) = shared.plan.action { Some(term) } else { None })
    }

    pub fn named_global(&mut self, index: u32) -> Flow<Gc<Global>> {
        let real = self.top().proto.chunk.globals[index as usize];
        Ok(if let Some(Term::Global(stand_in)) = self.named()? { stand_in } else { real })
    }

    /// With a stand-in, the tests of the new object's shape can be decided.
    pub fn named_root(&mut self, real: Shape) -> Flow<Shape> {
        Ok(if let Some(Term::New(stand_in)) = self.named()? { stand_in } else { real })
    }

    /// Sees to the count of a function's closures, by which the JIT knows that one is the only one.
    pub fn note_closure(&mut self, proto: Gc<Proto>) {
        if self.ticks == Ticks::Fine {
            self.helper(Helper::NoteClosure(proto), &[], Types::NULL);
        } else {
            // Other code does not count the closures that it makes, so assume several from now on.
            (0..2).for_each(|_| proto.note_closure());
            self.graph.instantiated.push(proto);
        }
    }

    /// Counts an entry or a turn, in code that counts any.
    pub fn tick(&mut self, may_leave: bool) -> Flow {
        if self.ticks == Ticks::None {
            return Ok(());
        }
        let is_hot = self.flag(Inst::Tick);
        if !may_leave {
            return Ok(());
        }
        let exit = self.exit_before(ExitReason::Hot);
        self.guard(is_hot, false, exit)
    }

    /// Counts a turn of the loop that the current instruction ends, if such turns are counted.
    pub fn tick_turn(&mut self) -> Flow {
        let (proto, pc) = (self.top().proto, self.top().pc);
        let has_inner_loop = || {
            let earlier = &proto.loop_ends[..proto.loop_ends.partition_point(|&end| end < pc)];
            earlier.last().is_some_and(|&end| proto.loop_ending(pc).contains(end))
        };
        match self.ticks {
            Ticks::Fine => self.tick(true),
            Ticks::Coarse if has_inner_loop() => self.tick(true),
            Ticks::Coarse | Ticks::Entries | Ticks::None => Ok(()),
        }
    }
}
