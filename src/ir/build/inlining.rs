//! Building a callee's body in place of a call.

use davit_runtime::Gc;

use super::calls::Call;
use super::selection::{Candidate, Closures};
use super::{Builder, Ended, Finished, Made, OnFailure, Slot};
use crate::bytecode::Reg;
use crate::ir::Pass;
use crate::vm::{Location, Proto, SiteKind, Tiering};

/// The size of graph at which all inlining stops.
const CROWDED: usize = 8000;
/// A function with no more instructions than this is inlined into itself, so many times, in a graph this small.
const SMALL_RECURSIVE: usize = 60;
const MOST_SELF_INLININGS: usize = 2;
const ROOMY: usize = 1500;

impl Builder<'_> {
    fn candidate(&self, proto: Gc<Proto>) -> Candidate {
        Candidate::new(self.feedback, &self.top().instance, self.here(), proto)
    }

    /// What the builder knows of the closures in a call, beyond what the callee's own code could.
    fn closures_in(&self, call: &Call) -> Closures {
        let own_children = &self.top().proto.children;
        let is_made_here = |arg: &Slot| matches!(self.made.get(&arg.val), Some(Made::Closure { proto, .. }) if own_children.contains(proto));
        let is_running = self.frames.iter().any(|frame| frame.closure.val == call.callee.val);
        let is_plain = matches!(self.here().site().kind, SiteKind::Call(None, _));
        if call.args.iter().any(is_made_here) || (self.made.contains_key(&call.callee.val) && !is_running) {
            Closures::MadeHere
        } else if self.known_callee(call.callee).is_some() && is_plain && !is_running {
            Closures::Distinct
        } else {
            Closures::Unknown
        }
    }

    pub fn should_inline(&mut self, proto: Gc<Proto>, call: &Call) -> bool {
        let surplus = call.args.len().saturating_sub(proto.param_count());
        let takes_arguments = proto.accepts(call.args.len()) && surplus <= 64;
        let is_shallow = proto.weight == 1 && self.frames.len() < Tiering::DEEPEST_INLINING as usize;
        if !takes_arguments || !is_shallow || self.disabled.contains(&Pass::Inlining) {
            return false;
        }
        let (candidate, size, copies) = (self.candidate(proto), self.graph.size(), self.frames.len());
        let closures = self.closures_in(call);
        if closures == Closures::Unknown
            && self.frames.iter().all(|frame| frame.proto == proto)
            && self.feedback.targets(self.here()).len() == 1
        {
            let fits = |len| len <= SMALL_RECURSIVE && size + len * 40 * copies < ROOMY;
            return copies <= MOST_SELF_INLININGS && candidate.size(self.feedback).is_some_and(fits);
        }
        size < CROWDED && self.selection.includes(self.feedback, candidate, closures)
    }

    pub fn inline(&mut self, proto: Gc<Proto>, call: &Call, is_tail: bool) -> Finished {
        let chunk = &proto.chunk;
        let rest = chunk
            .rest
            .map(|reg| (reg, self.new_array(call.args.get(chunk.params.into()..).unwrap_or_default())));
        self.top_mut().is_replaced = is_tail;
        let parent = self.waiting_state();
        let instance = self.candidate(proto).instance;
        self.graph.inlined.push(proto);
        self.push_activation(proto, call.callee, parent, instance);
        let params = Reg(0).run(chunk.params).zip(call.args.iter().copied());
        params
            .chain(rest)
            .chain(chunk.context.map(|reg| (reg, call.context)))
            .for_each(|(reg, slot)| self.set(reg, slot));

        let outer = std::mem::replace(&mut self.on_failure, OnFailure::SideExit);
        _ = self.expect_parameters();
        self.on_failure = outer;
        self.body(proto.whole());
        let mut returns = self.frames.pop().expect("it was pushed above").returns;
        self.top_mut().is_replaced = false;
        if is_tail {
            self.top_mut().returns.append(&mut returns);
        }
        if returns.is_empty() {
            return Err(Ended);
        }
        let Location { proto: caller, pc } = self.here();
        let is_tested = caller.code[pc.index()]
            .op
            .dst()
            .is_some_and(|dst| !is_tail && self.tested_at(pc.next()) == Some(dst));
        let groups = match call.constructed {
            None if self.bring_different_lists(&returns, Reg(0).run(1)) => {
                returns.into_iter().map(|edge| vec![edge]).collect()
            }
            None if is_tested => self.part_constants(returns, Reg(0)),
            _ => vec![returns],
        };
        for edges in groups {
            let results = self.join(edges, Reg(0).run(call.constructed.is_none().into()));
            _ = self.attempt(true, |this| this.finish_site(call.constructed.unwrap_or(results[0])));
        }
        Err(Ended)
    }
}
