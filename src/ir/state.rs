//! What it takes to go back to the interpreter.

use davit_runtime::Gc;

use super::{Allocation, Graph, Val};
use crate::bytecode::{Pc, Reg};
use crate::vm::{Location, Proto};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct StateId(pub(super) u32);

/// One frame of the interpreter.
#[derive(Clone, PartialEq)]
pub struct FrameState {
    /// The frame that waits for this one, if this one is inlined.
    pub parent: Option<StateId>,
    pub proto: Gc<Proto>,
    pub pc: Pc,
    pub closure: Val,
    pub constructed: Option<Val>,
    /// The live registers.
    pub registers: Vec<(Reg, Val)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum ExitReason {
    Unreached,
    Type,
    Shape,
    Identity,
    Callee,
    Overflow,
    Range,
    Declined,
    GlobalChanges,
    Invalidated,
    /// A guard failed in front of its loop, where the loop itself might never have come to it.
    Hoisted,
    /// The code was for one loop, which is over. That is no deoptimisation.
    LoopEnded,
    /// An assumption of trained code has not been confirmed yet.
    Unconfirmed,
    /// Stored code has run for so long that the JIT should take over. That is no deoptimisation.
    Hot,
    /// Recovery code has come to a loop that has trained code. That is no deoptimisation.
    LoopDue,
    /// The alarm is ringing. That is no deoptimisation.
    Interrupted,
    /// An error or a yield passes through. That is no deoptimisation, unless a handler catches it.
    Signal,
}

impl ExitReason {
    pub fn description(self) -> &'static str {
        match self {
            ExitReason::Unreached => "code that had not run before",
            ExitReason::Type => "a value of a new type",
            ExitReason::Shape => "an object of a new shape",
            ExitReason::Identity => "a different object",
            ExitReason::Callee => "a new callee",
            ExitReason::Overflow => "overflow or a zero divisor",
            ExitReason::Range => "an index or a number out of range",
            ExitReason::Declined => "a case that needs the general operation",
            ExitReason::GlobalChanges => "a store to a constant global",
            ExitReason::Invalidated => "a watched global, method or shape changed",
            ExitReason::Hoisted => "a check that was moved out of its loop",
            ExitReason::LoopEnded => "the end of a loop",
            ExitReason::Unconfirmed => "a case from the profile that had not run before",
            ExitReason::Hot => "stored code that got hot",
            ExitReason::LoopDue => "the start of a loop",
            ExitReason::Interrupted => "an interruption",
            ExitReason::Signal => "a handler that had not run before",
        }
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct SideExit {
    pub state: StateId,
    pub reason: ExitReason,
    /// If there is one, the frame's instruction has run and this is its outcome. Otherwise it runs anew.
    pub result: Option<Val>,
    /// The objects that were never allocated, and must be now. Each comes after those that it holds.
    pub virtuals: Vec<Virtual>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Virtual {
    /// The allocation that was removed.
    pub val: Val,
    pub allocation: Allocation,
    pub words: Vec<Word>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Word {
    pub val: Val,
    /// Whether the object holds it boxed, whatever its representation here.
    pub boxed: bool,
}

impl FrameState {
    pub fn location(&self) -> Location {
        Location { proto: self.proto, pc: self.pc }
    }

    pub fn values(&self) -> impl Iterator<Item = Val> {
        self.registers.iter().map(|&(_, val)| val).chain([self.closure]).chain(self.constructed)
    }

    pub(super) fn values_mut(&mut self) -> impl Iterator<Item = &mut Val> {
        self.registers.iter_mut().map(|(_, val)| val).chain([&mut self.closure]).chain(&mut self.constructed)
    }
}

impl Graph {
    pub(super) fn add_state(&mut self, state: FrameState) -> StateId {
        // Exits with one state share their code.
        if self.states.last() != Some(&state) {
            self.states.push(state);
        }
        StateId(self.states.len() as u32 - 1)
    }

    /// A frame and those that wait for it, innermost first.
    pub fn frames(&self, state: StateId) -> impl Iterator<Item = &FrameState> {
        std::iter::successors(Some(&self[state]), |frame| frame.parent.map(|parent| &self[parent]))
    }
}

impl SideExit {
    /// What each of an exit's values comes to cost, in its state and in the plan for rebuilding its frames.
    pub const BYTES_PER_VALUE: usize = 40;

    /// Every value that the frames hold, virtual or not.
    pub fn roots(&self, graph: &Graph) -> impl Iterator<Item = Val> {
        graph.frames(self.state).flat_map(FrameState::values).chain(self.result)
    }

    /// Visits the values that must exist for the exit's sake.
    pub fn each_use(&self, graph: &Graph, visit: impl FnMut(Val)) {
        let words = self.virtuals.iter().flat_map(|object| &object.words).map(|word| word.val);
        let mut removed: Vec<_> = self.virtuals.iter().map(|object| object.val).collect();
        removed.sort_unstable();
        self.roots(graph).chain(words).filter(|val| removed.binary_search(val).is_err()).for_each(visit);
    }

    /// Visits the values that the exit does not share with others through its state.
    pub(super) fn each_own_value_mut(&mut self, visit: impl FnMut(&mut Val)) {
        let words = self.virtuals.iter_mut().flat_map(|object| &mut object.words).map(|word| &mut word.val);
        words.chain(&mut self.result).for_each(visit);
    }
}
