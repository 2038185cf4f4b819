//! What a script can learn of its own running, and what the engine then gives up so that every mode says the same.
//!
//! Compiled code forgets a variable after its last use, and turns a `throw` that is caught nearby into a jump.
//! No script can tell, unless it has a weak reference to the variable's object or asks for the error's trace. So
//! a language says when it loads a program that may do so, and only such programs pay for the difference.

use std::cell::Cell;

use davit_runtime::Value;

use super::{Frame, Vm};
use crate::bytecode::{Op, Reg, Retention};

#[derive(Clone, Copy)]
pub enum Insight {
    /// When objects die. Every variable then keeps its object alive to the end of its scope.
    Lifetimes,
    /// The calls that a caught error has left.
    Traces,
}

#[derive(Default)]
pub(in crate::inner) struct Insights {
    lifetimes: Cell<bool>,
    traces: Cell<bool>,
    /// Whether a script has learnt something that depends on when collections happen.
    pub observed_collector: Cell<bool>,
}

impl Insights {
    pub fn retention(&self) -> Retention {
        if self.lifetimes.get() { Retention::InScope } else { Retention::Needed }
    }

    pub fn keeps_traces(&self) -> bool {
        self.traces.get()
    }
}

impl Vm {
    /// Call it as early as possible: a call that is already running compiled may have forgotten its variables.
    pub fn allow_insight(&self, insight: Insight) {
        let is_allowed = match insight {
            Insight::Lifetimes => &self.insights.lifetimes,
            Insight::Traces => &self.insights.traces,
        };
        if !is_allowed.replace(true)
            && let Some(backend) = &self.tiering.backend
        {
            backend.discard_all();
        }
    }

    /// Says that a program may load another that wants `insight`. Code that is compiled ahead of time will be
    /// running by then, and cannot go back to the interpreter, so it prepares now.
    pub fn expect_insight(&self, insight: Insight) {
        if self.tiering.has_lasting_code {
            self.allow_insight(insight);
        }
    }

    /// A library calls this when it tells a script something that depends on when collections happen.
    pub fn note_collector_observed(&self) {
        self.insights.observed_collector.set(true);
    }

    /// Whether the script that called this native may read its result.
    pub fn is_result_used(&self) -> bool {
        let Some(caller) = self.backtrace().first().copied() else { return true };
        let (chunk, next) = (&caller.proto.chunk, caller.pc.next());
        let is_live = |dst| caller.proto.liveness(Retention::Needed).before(next).contains(dst);
        !caller.proto.has_affordable_liveness() || chunk.ops[caller.pc.index()].dst().is_none_or(is_live)
    }

    /// Lets go of all that no script can reach, but that the engine still happens to hold.
    pub(super) fn drop_hidden_references(&self) {
        // A frame that is paused waits in no call, so what it needs is not what its instruction leaves.
        let waiting = self.frames.iter().enumerate().filter(|&(index, _)| self.pausing.frame != Some(index));
        waiting.for_each(|(_, frame)| self.clear_dead_registers(frame));
        if let Some(backend) = &self.tiering.backend {
            backend.drop_assumptions(&self.link);
        }
    }

    /// Leaves in a waiting frame just what its compiled form would hold.
    pub(super) fn clear_dead_registers(&self, frame: &Frame) {
        let chunk = &frame.proto.chunk;
        if !self.insights.lifetimes.get() || !frame.proto.has_affordable_liveness() {
            return;
        }
        // From the callee's register up, the slots belong to the call.
        let own = match chunk.ops[frame.pc.index()] {
            Op::Call { callee, .. } => callee.0,
            _ => chunk.registers,
        };
        let live = frame.proto.liveness(Retention::InScope).during(chunk, frame.pc);
        for reg in Reg(0).run(own).filter(|&reg| !live.contains(reg)) {
            frame.base.set(reg, Value::NULL);
        }
    }
}
