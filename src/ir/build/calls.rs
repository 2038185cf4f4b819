//! Calls: direct between compiled functions, into a coroutine, or through the machine.

use std::mem::offset_of;

use davit_runtime::{Gc, Shape, Types, Value, layout};

use super::{Builder, Finished, Flow, Made, Slot};
use crate::ir::feedback::Miss;
use crate::ir::{Address, ExitReason, Helper, Inst, Region, Terminator, VmField, Width};
use crate::tree::Results;
use crate::vm::{Callees, Native, Proto};

pub struct Call {
    pub callee: Slot,
    pub args: Vec<Slot>,
    pub context: Slot,
    pub constructed: Option<Slot>,
}

impl Builder<'_> {
    /// At a plain call, checks that the callee is something that needs no dispatch.
    pub fn narrow_to_function(&mut self, callee: Slot) -> Flow<Slot> {
        let is_native = |value: Value| value.as_foreign::<Native>().is_some();
        match (self.known_callee(callee), self.feedback.callees(self.here())) {
            (Some(known), _) if is_native(known) => Ok(callee),
            (None, Callees::One(seen)) if is_native(seen) => {
                self.check_bits(callee, seen, ExitReason::Callee)
            }
            // The checks for those two cases come later, and imply this one.
            (None, Callees::One(_) | Callees::OneProto(_)) => Ok(callee),
            _ => self.check_shape(callee, Shape::CLOSURE, ExitReason::Callee),
        }
    }

    fn known_proto(&self, callee: Slot) -> Option<Gc<Proto>> {
        match self.made.get(&callee.val) {
            Some(Made::Closure { proto, .. }) => Some(*proto),
            _ => self.known_callee(callee)?.as_closure().map(Proto::of),
        }
    }

    /// Finishes the current site with a call.
    pub fn call(&mut self, mut call: Call) -> Finished {
        let mut proto = self.known_proto(call.callee);
        if proto.is_none() && self.known_callee(call.callee).is_none() {
            match self.feedback.callees(self.here()) {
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
        if let Some(native) = self.known_callee(call.callee).and_then(Value::as_foreign::<Native>) {
            self.native_short_cuts(&native, &call)?;
        }
        self.call_as_known(proto, &call)
    }

    /// Goes on where the native has to be called after all.
    fn native_short_cuts(&mut self, native: &Native, call: &Call) -> Flow {
        if let Some((intrinsic, skip)) = native.intrinsic_for(call.args.len())
            && call.constructed.is_none()
        {
            // Only a side exit shows that the intrinsic declines.
            self.attempt(self.feedback.on_miss(self.here()) == Miss::SideExit, |this| {
                let mut operands = Vec::from_iter(native.subject.map(|subject| this.constant(subject)));
                operands.extend(&call.args[skip..]);
                let result = this.intrinsic(intrinsic, &operands, None)?;
                this.finish_site(result)
            })?;
        }
        native.resumes.map_or(Ok(()), |skip| self.attempt(false, |this| this.resume(call, skip)))
    }

    /// Goes straight to the code of a suspended coroutine, if it has some.
    fn resume(&mut self, call: &Call, skip: usize) -> Finished {
        let passed = match (call.args.get(skip..), call.constructed) {
            (Some([]), None) => self.constant(Value::NOTHING),
            (Some(&[only]), None) => only,
            _ => return self.fail(ExitReason::Declined),
        };
        self.resume_with(call.args[0], passed)
    }

    pub fn resume_with(&mut self, coroutine: Slot, passed: Slot) -> Finished {
        let Some(layout) = self.vm.coroutine_layout() else { return self.fail(ExitReason::Declined) };
        let coroutine = self.check_shape(coroutine, layout.shape, ExitReason::Shape)?;
        let result = self.helper(Helper::Resume, &[coroutine, passed], Types::ANY);
        let is_declined = self.has_bits(result, Helper::DECLINED);
        self.check(is_declined, false, ExitReason::Declined)?;
        self.returning_call(false, |_| result)
    }

    /// Finishes the current site with a call whose callee is known to have this code, or not known at all.
    pub fn call_as_known(&mut self, proto: Option<Gc<Proto>>, call: &Call) -> Finished {
        let is_tail = self.here().site().kind.results() == Results::Tail && call.constructed.is_none();
        if is_tail {
            self.restart(call)?;
        }
        self.top_mut().constructed = call.constructed;
        let finished = match proto {
            Some(proto) if self.should_inline(proto, call) => self.inline(proto, call, is_tail),
            Some(_) => self.call_closure(proto, call, is_tail),
            None => self.call_unknown(call, is_tail),
        };
        self.top_mut().constructed = None;
        finished
    }

    pub fn code_of(&mut self, closure: Slot) -> Slot {
        let code = self.load_part(Address::word(closure.val, layout::CLOSURE_CODE, Region::Fixed));
        self.slot(code)
    }

    fn call_closure(&mut self, proto: Option<Gc<Proto>>, call: &Call, is_tail: bool) -> Finished {
        let code =
            proto.map(|proto| self.constant(proto.into())).unwrap_or_else(|| self.code_of(call.callee));
        let operands =
            [call.callee, code].iter().chain(&call.args).map(|&operand| self.boxed(operand)).collect();
        if call.context.types != Types::NULL && proto.is_none_or(|proto| proto.takes_context()) {
            let mut context = self.boxed(call.context);
            if proto.is_none() {
                // Only a function that takes a context clears it again, so no other may be left one.
                let offset = layout::FOREIGN_DATA + offset_of!(Proto, wants_context) as i32;
                let wants = self.load_narrow(Width::U8, Address::word(code.val, offset, Region::Fixed)).val;
                let (ignores, null) = (self.is_equal_to(wants, 0), self.constant(Value::NULL).val);
                context = self.select(ignores, null, context);
            }
            self.effect(Inst::SetVm(VmField::Context, context));
        }
        if is_tail && self.top().parent.is_none() {
            return self.end(Terminator::TailCall(operands));
        }
        self.returning_call(is_tail, |this| {
            let at = this.waiting_state().expect("only the outermost frame's tail calls leave no frame");
            this.boxed_result(Inst::Call { operands, at }, Types::ANY)
        })
    }

    /// Makes a call that comes back to this code, and finishes the site. A tail call finishes the function.
    fn returning_call(&mut self, is_tail: bool, emit: impl FnOnce(&mut Self) -> Slot) -> Finished {
        self.top_mut().is_replaced = is_tail;
        let result = emit(self);
        let result = self.check_outcome(result);
        self.top_mut().is_replaced = false;
        if is_tail {
            self.leave_with(result?)
        } else {
            self.finish_site(self.top().constructed.unwrap_or(result?))
        }
    }

    /// Deals with what any call may do besides returning: raise a signal, or invalidate this code.
    pub fn check_outcome(&mut self, result: Slot) -> Flow<Slot> {
        self.calls_built += 1;
        if self.graph.speculates {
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
        Ok(result)
    }

    fn call_unknown(&mut self, call: &Call, is_tail: bool) -> Finished {
        let is_closure = self.has_type(call.callee, Types::CLOSURE);
        self.split(is_closure, false, |this| this.call_closure(None, call, is_tail))?;
        let constructed = call.constructed.unwrap_or(self.constant(Value::NULL));
        let operands: Vec<_> =
            [call.callee].iter().chain(&call.args).chain([&call.context, &constructed]).copied().collect();
        self.through_machine(Helper::Call { tail: is_tail }, &operands, is_tail)
    }

    /// Has the machine run the current site in full.
    pub fn run_site(&mut self, operands: &[Slot], open: bool) -> Finished {
        let (at, results) = (self.here(), self.here().site().kind.results());
        // A guard on the result needs the whole list, since that is what the site has recorded.
        let first = results == Results::First && self.feedback.result_types(at) == Types::ANY;
        let tail = results == Results::Tail;
        self.through_machine(Helper::Site { proto: at.proto, pc: at.pc, open, tail, first }, operands, tail)
    }

    fn through_machine(&mut self, helper: Helper, operands: &[Slot], is_tail: bool) -> Finished {
        let env = self.env(self.top().closure);
        let env = self.boxed(env);
        self.effect(Inst::SetVm(VmField::CallerEnv, env));
        let types = if let Helper::Site { first: true, .. } = helper { Types::SINGLE } else { Types::ANY };
        let result = self.helper(helper, operands, types);
        if is_tail {
            let is_laid_out = self.has_bits(result, Helper::LAID_OUT);
            self.split(is_laid_out, false, |this| match this.top().parent {
                None => this.end(Terminator::TailCallLaidOut),
                Some(_) => {
                    this.returning_call(true, |this| this.helper(Helper::CallLaidOut, &[], Types::ANY))
                }
            })?;
        }
        self.returning_call(false, |_| result)
    }
}
