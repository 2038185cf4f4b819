//! Calls: inlined, direct between compiled functions, or through the machine.

use std::hash::BuildHasher;

use davit_runtime::{Gc, Shape, Types, Value, layout};

use super::{Builder, Made, OnFailure, Slot};
use crate::bytecode::{Pc, Reg, SiteKind};
use crate::ir::{Address, ExitReason, Helper, Inst, Pass, Region, Terminator, VmField};
use crate::tree::Results;
use crate::vm::{Callees, Location, Native, Proto, Site, Tiering};

/// Functions with no more instructions than these are inlined: whatever the graph's size so far, while
/// the graph is small, and into themselves.
const TINY: usize = 30;
const SMALL: usize = 220;
const SMALL_RECURSIVE: usize = 60;
/// The sizes of graph at which inlining stops for small functions, and for tiny ones.
const ROOMY: usize = 1500;
const CROWDED: usize = 5000;
const MOST_SELF_INLININGS: usize = 2;

pub struct Call {
    pub callee: Slot,
    pub args: Vec<Slot>,
    pub context: Slot,
    pub constructed: Option<Slot>,
}

/// How many instructions of a function would be compiled: those that lie behind no site that never ran.
fn size_in_use(proto: &Proto) -> usize {
    let (chunk, mut size) = (&proto.chunk, 0);
    if chunk.ops.len() > 8 * SMALL {
        return chunk.ops.len();
    }
    let mut is_reached = vec![false; chunk.ops.len()];
    let handlers = chunk.handlers.iter().map(|handler| handler.target).filter(|&pc| proto.has_caught(pc));
    handlers.chain([Pc(0)]).for_each(|pc| is_reached[pc.index()] = true);
    let never_ran = |site: &Site| {
        let is_blank = site.plans().is_empty() && !site.has_missed() && site.callees.get() == Callees::None;
        is_blank && matches!(site.kind, SiteKind::Apply(..) | SiteKind::Call(..))
    };
    // One pass is enough, because a loop is entered only at its head.
    for pc in (0..chunk.ops.len() as u32).map(Pc) {
        if is_reached[pc.index()] && !proto.site_at(pc).is_some_and(never_ran) {
            size += 1;
            chunk.successors(pc).for_each(|next| is_reached[next.index()] = true);
        }
    }
    size
}

impl Builder<'_> {
    /// At a plain call, checks that the callee is something that needs no dispatch.
    pub fn narrow_to_function(&mut self, site: &Site, callee: Slot) -> Option<Slot> {
        let is_native = |value: Value| value.as_foreign::<Native>().is_some();
        match (self.as_constant(callee), site.callees.get()) {
            (Some(known), _) if is_native(known) => Some(callee),
            (None, Callees::One(seen)) if is_native(seen) => {
                self.check_bits(callee, seen, ExitReason::Callee)
            }
            // The checks for those two cases come later, and imply this one.
            (None, Callees::One(_) | Callees::OneProto(_)) if self.speculate && !site.is_unpredictable() => {
                Some(callee)
            }
            _ => self.check_shape(callee, Shape::CLOSURE, ExitReason::Callee),
        }
    }

    fn known_proto(&self, callee: Slot) -> Option<Gc<Proto>> {
        match self.made.get(&callee.val) {
            Some(Made::Closure { proto, .. }) => Some(*proto),
            _ => self.as_constant(callee)?.as_closure().map(Proto::of),
        }
    }

    /// Finishes the current site with a call.
    pub fn call(&mut self, site: &Site, mut call: Call) -> Option<()> {
        let mut proto = self.known_proto(call.callee);
        if proto.is_none()
            && self.as_constant(call.callee).is_none()
            && self.speculate
            && !site.is_unpredictable()
        {
            match site.callees.get() {
                Callees::One(seen) => {
                    call.callee = self.check_bits(call.callee, seen, ExitReason::Callee)?;
                    proto = self.known_proto(call.callee);
                }
                Callees::OneProto(seen) => {
                    call.callee = self.check_shape(call.callee, Shape::CLOSURE, ExitReason::Callee)?;
                    let code = self.code_of(call.callee);
                    self.check_bits(code, seen.into(), ExitReason::Callee)?;
                    proto = Some(seen);
                }
                Callees::None | Callees::Many => {}
            }
        }
        if let Some(native) = self.as_constant(call.callee).and_then(Value::as_foreign::<Native>)
            && let Some((intrinsic, skip)) = native.intrinsic_for(call.args.len())
            && call.constructed.is_none()
        {
            // Only an exit shows that the intrinsic declines.
            let inline = |this: &mut Self| {
                let mut operands = Vec::from_iter(native.subject.map(|subject| this.constant(subject)));
                operands.extend(&call.args[skip..]);
                let result = this.intrinsic(intrinsic, &operands, None)?;
                this.finish_site(result)
            };
            self.attempt(!site.has_exited() && self.speculate, inline);
            self.block?;
        }
        if let Some(skip) = self
            .as_constant(call.callee)
            .and_then(Value::as_foreign::<Native>)
            .and_then(|native| native.resumes)
        {
            self.attempt(false, |this| this.resume(&call, skip));
            self.block?;
        }
        self.call_as_known(site, proto, &call)
    }

    /// Goes straight to the code of a suspended coroutine, if it has some.
    fn resume(&mut self, call: &Call, skip: usize) -> Option<()> {
        let passed = match (call.args.get(skip..), call.constructed) {
            (Some([]), None) => self.constant(Value::NOTHING),
            (Some(&[only]), None) => only,
            _ => return self.fail(ExitReason::Declined),
        };
        self.resume_with(call.args[0], passed)
    }

    pub fn resume_with(&mut self, coroutine: Slot, passed: Slot) -> Option<()> {
        let Some(layout) = self.vm.coroutine_layout() else { return self.fail(ExitReason::Declined) };
        let coroutine = self.check_shape(coroutine, layout.shape, ExitReason::Shape)?;
        let result = self.helper(Helper::Resume, &[coroutine, passed], Types::ANY);
        let is_declined = self.has_bits(result, Helper::DECLINED);
        self.check(is_declined, false, ExitReason::Declined)?;
        self.returning_call(false, |_| Some(result))
    }

    /// Finishes the current site with a call whose callee is known to have this code, or not known at all.
    pub fn call_as_known(&mut self, site: &Site, proto: Option<Gc<Proto>>, call: &Call) -> Option<()> {
        let is_tail = site.kind.results() == Results::Tail && call.constructed.is_none();
        if is_tail {
            self.restart(call)?;
        }
        self.top_mut().constructed = call.constructed;
        match proto {
            Some(proto) if self.should_inline(proto, call) => self.inline(proto, call, is_tail),
            Some(_) => self.call_closure(proto, call, is_tail),
            None => {
                // Only a function that is known to take a context may be left one.
                if call.context.types == Types::NULL {
                    let is_closure = self.has_type(call.callee, Types::CLOSURE);
                    self.split(is_closure, false, |this| this.call_closure(None, call, is_tail));
                }
                self.block.and_then(|_| self.call_value(call, is_tail))
            }
        };
        self.top_mut().constructed = None;
        None
    }

    pub fn code_of(&mut self, closure: Slot) -> Slot {
        let code = self.load_part(Address::word(closure.val, layout::CLOSURE_CODE, Region::Fixed));
        self.slot(code)
    }

    fn should_inline(&self, proto: Gc<Proto>, call: &Call) -> bool {
        let (chunk, size) = (&proto.chunk, self.graph.size());
        let copies = self.frames.iter().filter(|frame| frame.proto == proto).count();
        let fits = match size_in_use(&proto) {
            len if copies > 0 => {
                len <= SMALL_RECURSIVE && copies <= MOST_SELF_INLININGS && size + len * 40 * copies < ROOMY
            }
            len => (len <= SMALL && size < ROOMY) || (len <= TINY && size < CROWDED),
        };
        let surplus = call.args.len().saturating_sub(chunk.params.into());
        let takes_arguments = proto.accepts(call.args.len()) && surplus <= 64;
        let is_allowed = self.speculate && !self.disabled.contains(&Pass::Inlining);
        let is_timed =
            self.vm.probe.is_timed(Location { proto: self.frames[0].proto, pc: self.frames[0].pc }, &proto);
        is_allowed
            && !is_timed
            && fits
            && proto.weight == 1
            && takes_arguments
            && self.frames.len() < Tiering::DEEPEST_INLINING as usize
    }

    fn inline(&mut self, proto: Gc<Proto>, call: &Call, is_tail: bool) -> Option<()> {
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

        let outer = std::mem::replace(&mut self.on_failure, OnFailure::Exit);
        self.expect_parameters();
        self.on_failure = outer;
        self.body();
        let mut returns = self.frames.pop()?.returns;
        self.top_mut().is_replaced = false;
        if is_tail {
            self.top_mut().returns.append(&mut returns);
        }
        if returns.is_empty() {
            return None;
        }
        if call.constructed.is_none() && self.bring_different_lists(&returns, Reg(0).run(1)) {
            for edge in returns {
                self.block = Some(edge.block);
                self.attempt(true, |this| this.finish_site(edge.registers[0]));
            }
            return None;
        }
        let results = self.join(returns, Reg(0).run(call.constructed.is_none().into()));
        self.finish_site(call.constructed.unwrap_or(results[0]))
    }

    fn call_closure(&mut self, proto: Option<Gc<Proto>>, call: &Call, is_tail: bool) -> Option<()> {
        let code =
            proto.map(|proto| self.constant(proto.into())).unwrap_or_else(|| self.code_of(call.callee));
        let operands =
            [call.callee, code].iter().chain(&call.args).map(|&operand| self.boxed(operand)).collect();
        if proto.is_some_and(|proto| proto.takes_context()) {
            let context = self.boxed(call.context);
            self.effect(Inst::SetVm(VmField::Context, context));
        }
        if is_tail && self.top().parent.is_none() {
            self.end(Terminator::TailCall(operands));
            return None;
        }
        self.returning_call(is_tail, |this| {
            let at = this.waiting_state()?;
            Some(this.boxed_result(Inst::Call { operands, at }, Types::ANY))
        })
    }

    /// Makes a call that comes back to this code, and finishes the site. A tail call finishes the function.
    fn returning_call(&mut self, is_tail: bool, emit: impl FnOnce(&mut Self) -> Option<Slot>) -> Option<()> {
        self.top_mut().is_replaced = is_tail;
        let result = emit(self).and_then(|result| self.check_outcome(result));
        self.top_mut().is_replaced = false;
        if is_tail {
            self.leave_with(result?)
        } else {
            self.finish_site(self.top().constructed.unwrap_or(result?))
        }
    }

    /// Deals with what any call may do besides returning: raise a signal, or invalidate this code.
    pub fn check_outcome(&mut self, result: Slot) -> Option<Slot> {
        self.calls_built += 1;
        if self.speculate {
            let (is_valid, exit) =
                (self.flag(Inst::IsValid), self.exit_after(result.val, ExitReason::Invalidated));
            self.guard(is_valid, true, exit)?;
        }
        let frame = self.top();
        let is_guarded_anyway = !frame.is_replaced
            && frame.constructed.is_none()
            && !self.expected_result(Types::ANY).meets(Types::MARKER);
        let has_failed = self.has_bits(result, Value::FAILED);
        if self.handler().is_some() {
            self.split(has_failed, true, Self::propagate)?;
        } else if !is_guarded_anyway {
            let exit = self.exit_after(result.val, ExitReason::Signal);
            self.guard(has_failed, false, exit)?;
        }
        Some(result)
    }

    fn call_value(&mut self, call: &Call, is_tail: bool) -> Option<()> {
        let constructed = call.constructed.unwrap_or(self.constant(Value::NULL));
        let operands: Vec<_> =
            [call.callee].iter().chain(&call.args).chain([&call.context, &constructed]).copied().collect();
        self.through_machine(Helper::Call { tail: is_tail }, &operands, is_tail)
    }

    /// Has the machine run the current site in full.
    pub fn run_site(&mut self, site: &Site, operands: &[Slot], open: bool) -> Option<()> {
        let (proto, pc, tail) = (self.top().proto, site.pc, site.kind.results() == Results::Tail);
        let first = !self.speculate && site.kind.results() == Results::First;
        self.through_machine(Helper::Site { proto, pc, open, tail, first }, operands, tail)
    }

    fn through_machine(&mut self, helper: Helper, operands: &[Slot], is_tail: bool) -> Option<()> {
        let env = self.env(self.top().closure);
        let env = self.boxed(env);
        self.effect(Inst::SetVm(VmField::CallerEnv, env));
        let types = if let Helper::Site { first: true, .. } = helper { Types::SINGLE } else { Types::ANY };
        let result = self.helper(helper, operands, types);
        if is_tail {
            let is_laid_out = self.has_bits(result, Helper::LAID_OUT);
            self.split(is_laid_out, false, |this| {
                if this.top().parent.is_none() {
                    this.end(Terminator::TailCallLaidOut);
                    return None;
                }
                this.returning_call(true, |this| Some(this.helper(Helper::CallLaidOut, &[], Types::ANY)))
            })?;
        }
        self.returning_call(false, |_| Some(result))
    }
}
