//! Speculation: checks, the alternatives that they choose among, and the states that exits restore.

use davit_runtime::Types;

use super::{Builder, Ended, Finished, Flow, Slot};
use crate::bytecode::RegSet;
use crate::ir::feedback::likely_types;
use crate::ir::{Block, Constant, ExitReason, FrameState, Inst, Repr, SideExit, StateId, Terminator, Val};

/// Where a failed check leads.
#[derive(Clone, Copy)]
pub enum OnFailure {
    /// Back to the interpreter, which runs the current instruction from its start.
    SideExit,
    /// To the next way of doing the instruction, whose block is made when a check first needs it.
    Next(Option<Block>),
}

impl Builder<'_> {
    /// Builds one way of doing the current instruction. `way` checks that it applies, changing nothing
    /// before its last check, and then finishes the instruction. Afterwards the current path is the one on
    /// which a check failed. The last way has none: its checks exit.
    pub fn attempt(&mut self, is_last: bool, way: impl FnOnce(&mut Self) -> Finished) -> Flow {
        self.open()?;
        let on_failure = if is_last { OnFailure::SideExit } else { OnFailure::Next(None) };
        let outer = std::mem::replace(&mut self.on_failure, on_failure);
        self.aside(way);
        debug_assert!(self.block.is_none(), "each way finishes its instruction");
        if let OnFailure::Next(next) = std::mem::replace(&mut self.on_failure, outer) {
            self.block = next;
        }
        self.open().map(drop)
    }

    /// Builds a path to its end, and then forgets what it learnt of the registers, which holds on no other.
    pub fn aside(&mut self, path: impl FnOnce(&mut Self) -> Finished) {
        let (registers, before) = (self.top().registers.clone(), self.top().before);
        let Err(Ended) = path(self);
        let frame = self.top_mut();
        (frame.registers, frame.before) = (registers, before);
    }

    /// Goes on only where `condition` is `expected`.
    pub fn check(&mut self, condition: Val, expected: bool, reason: ExitReason) -> Flow {
        match (self.graph.as_constant(condition), self.on_failure) {
            (Some(known), _) if known == Constant::Bool(expected) => Ok(()),
            (Some(_), _) => self.fail(reason),
            (None, OnFailure::SideExit) => {
                let exit = self.exit_before(reason);
                self.guard(condition, expected, exit)
            }
            (None, OnFailure::Next(_)) => {
                let (passed, failed) = (self.graph.add_block(), self.next_way());
                let (then, otherwise) = if expected { (passed, failed) } else { (failed, passed) };
                _ = self.end(Terminator::Branch { condition, then, otherwise });
                self.block = Some(passed);
                Ok(())
            }
        }
    }

    pub fn guard(&mut self, condition: Val, expected: bool, exit: Box<SideExit>) -> Flow {
        match self.graph.as_constant(condition) {
            None => self.effect(Inst::Guard { condition, expected, exit }),
            Some(known) if known != Constant::Bool(expected) => _ = self.end(Terminator::SideExit(exit))?,
            Some(_) => {}
        }
        self.open().map(drop)
    }

    /// Ends the path as a failed check would.
    pub fn fail<T>(&mut self, reason: ExitReason) -> Flow<T> {
        self.open()?;
        let end = match self.on_failure {
            OnFailure::SideExit => Terminator::SideExit(self.exit_before(reason)),
            OnFailure::Next(_) => Terminator::Jump(self.next_way(), Vec::new()),
        };
        match self.end(end)? {}
    }

    fn next_way(&mut self) -> Block {
        let block =
            if let OnFailure::Next(Some(block)) = self.on_failure { block } else { self.graph.add_block() };
        self.on_failure = OnFailure::Next(Some(block));
        block
    }

    /// Checks that a value is of the types wanted, and gives it with that knowledge.
    pub fn narrow(&mut self, slot: Slot, wanted: Types, reason: ExitReason) -> Flow<Slot> {
        let narrowed = self.narrow_by(slot, wanted, |this, condition| this.check(condition, true, reason))?;
        Ok(self.refine(slot, narrowed))
    }

    pub fn narrow_by(
        &mut self,
        mut slot: Slot,
        wanted: Types,
        mut require: impl FnMut(&mut Self, Val) -> Flow,
    ) -> Flow<Slot> {
        // Two plain tests are cheaper than one that must avoid reading the header of a non-object.
        let on_heap = (slot.types & wanted).within(Types::HEAP) && self.graph[slot.val].repr == Repr::Boxed;
        for step in [on_heap.then_some(Types::HEAP), Some(wanted)].into_iter().flatten() {
            let condition = self.has_type(slot, step);
            require(self, condition)?;
            slot.types = slot.types & step;
        }
        Ok(self.typed(slot.val, slot.types))
    }

    /// Guards that a value is like those `seen` before.
    pub fn expect(&mut self, value: Slot, seen: Types) -> Flow<Slot> {
        self.narrow(value, self.expectation(seen, value.types), ExitReason::Type)
    }

    /// The types that are worth a guard, given those seen. Other differences cost nothing until a use.
    pub fn expectation(&self, seen: Types, known: Types) -> Types {
        let seen = likely_types(seen, known);
        let useful = [Types::SMALL_INT, Types::INT, Types::FLOAT, Types::BOOL, Types::CHAR, Types::NOTHING];
        let single =
            [Types::HEAP - Types::PACK, Types::SINGLE].into_iter().filter(|_| known.meets(Types::MULTIPLE));
        useful
            .into_iter()
            .chain(single)
            .find(|&types| !seen.is_empty() && seen.within(types))
            .unwrap_or(Types::ANY)
    }

    pub fn exit_before(&mut self, reason: ExitReason) -> Box<SideExit> {
        let state = self.top().before.unwrap_or_else(|| {
            let (proto, pc) = (self.top().proto, self.top().pc);
            self.state(proto.liveness(self.retention).before(pc), None)
        });
        self.top_mut().before = Some(state);
        self.exit(state, reason, None)
    }

    fn exit(&self, state: StateId, reason: ExitReason, result: Option<Val>) -> Box<SideExit> {
        // Every pass visits these values again, as uses of the exit.
        let values: usize = self.graph.frames(state).map(|frame| frame.registers.len()).sum();
        self.budget.spend(32 * values);
        Box::new(SideExit { state, reason, result, virtuals: Vec::new() })
    }

    /// An exit that hands the interpreter the outcome of the current instruction.
    pub fn exit_after(&mut self, result: Val, reason: ExitReason) -> Box<SideExit> {
        let state = self.waiting_state().expect("the outermost frame's tail calls do not come back");
        self.exit(state, reason, Some(result))
    }

    /// The frames as they are while the current instruction waits for a result.
    pub fn waiting_state(&mut self) -> Option<StateId> {
        let frame = self.top();
        if frame.is_replaced {
            return frame.parent;
        }
        let live = frame.proto.liveness(self.retention).during(&frame.proto.chunk, frame.pc);
        Some(self.state(&live, frame.constructed.map(|object| object.val)))
    }

    fn state(&mut self, live: &RegSet, constructed: Option<Val>) -> StateId {
        let frame = self.top();
        let registers: Vec<_> = live.iter().map(|reg| (reg, frame.registers[reg.index()].val)).collect();
        self.budget.hold(size_of_val(&registers[..]));
        let (parent, proto, pc, closure) = (frame.parent, frame.proto, frame.pc, frame.closure.val);
        self.graph.add_state(FrameState { parent, proto, pc, closure, constructed, registers })
    }
}
