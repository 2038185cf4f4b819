//! Building a callee's body in place of a call.

use std::hash::BuildHasher;

use davit_runtime::Gc;

use super::calls::Call;
use super::{Builder, Ended, Finished, OnFailure};
use crate::bytecode::Reg;
use crate::ir::Pass;
use crate::vm::{Location, Proto, Tiering};

/// Functions with no more instructions than these are inlined: whatever the graph's size so far, while
/// the graph is small, and into themselves.
const TINY: usize = 30;
const SMALL: usize = 220;
const SMALL_RECURSIVE: usize = 60;
/// The sizes of graph at which inlining stops for small functions, and for tiny ones.
const ROOMY: usize = 1500;
const CROWDED: usize = 5000;
const MOST_SELF_INLININGS: usize = 2;

impl Builder<'_> {
    pub fn should_inline(&self, proto: Gc<Proto>, call: &Call) -> bool {
        let root = Location { proto: self.frames[0].proto, pc: self.frames[0].pc };
        let Some(len) = self.feedback.inlined_size(root, proto) else { return false };
        let (size, copies) =
            (self.graph.size(), self.frames.iter().filter(|frame| frame.proto == proto).count());
        let fits = match copies {
            0 => (len <= SMALL && size < ROOMY) || (len <= TINY && size < CROWDED),
            _ => len <= SMALL_RECURSIVE && copies <= MOST_SELF_INLININGS && size + len * 40 * copies < ROOMY,
        };
        let surplus = call.args.len().saturating_sub(proto.param_count());
        let takes_arguments = proto.accepts(call.args.len()) && surplus <= 64;
        let is_shallow = proto.weight == 1 && self.frames.len() < Tiering::DEEPEST_INLINING as usize;
        fits && takes_arguments && is_shallow && !self.disabled.contains(&Pass::Inlining)
    }

    pub fn inline(&mut self, proto: Gc<Proto>, call: &Call, is_tail: bool) -> Finished {
        let chunk = &proto.chunk;
        let rest = chunk
            .rest
            .map(|reg| (reg, self.new_array(call.args.get(chunk.params.into()..).unwrap_or_default())));
        self.top_mut().is_replaced = is_tail;
        let parent = self.waiting_state();
        let path = foldhash::fast::FixedState::default().hash_one((self.top().path, self.top().pc, proto));
        self.graph.inlined.push(proto);
        self.push_activation(proto, call.callee, parent, path);
        let params = Reg(0).run(chunk.params).zip(call.args.iter().copied());
        params
            .chain(rest)
            .chain(chunk.context.map(|reg| (reg, call.context)))
            .for_each(|(reg, slot)| self.set(reg, slot));

        let outer = std::mem::replace(&mut self.on_failure, OnFailure::SideExit);
        _ = self.expect_parameters();
        self.on_failure = outer;
        self.body();
        let mut returns = self.frames.pop().expect("it was pushed above").returns;
        self.top_mut().is_replaced = false;
        if is_tail {
            self.top_mut().returns.append(&mut returns);
        }
        if returns.is_empty() {
            return Err(Ended);
        }
        if call.constructed.is_none() && self.bring_different_lists(&returns, Reg(0).run(1)) {
            for edge in returns {
                self.block = Some(edge.block);
                _ = self.attempt(true, |this| this.finish_site(edge.registers[0]));
            }
            return Err(Ended);
        }
        let results = self.join(returns, Reg(0).run(call.constructed.is_none().into()));
        self.finish_site(call.constructed.unwrap_or(results[0]))
    }
}
