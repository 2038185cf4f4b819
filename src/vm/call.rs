//! Calls: from Rust, of natives, and into the interpreter or compiled code.
//!
//! A call is laid out on the value stack as the callee followed by its arguments. The callee's frame
//! starts at its first argument.

use davit_runtime::{Closure, Value};

use super::probe::Worker;
use super::{Dispatch, EntryPoint, Fault, Native, NativeArgs, Operation, Proto, Result, Signal, Vm, Window};

/// A dispatch whose answers lead to no function after this many steps never will.
const LONGEST_DISPATCH: usize = 10_000;

/// How far an operation got without running a script function.
pub enum Next {
    Done(Value),
    /// This remains to be called. Its arguments are in place.
    Enter(Closure, Pending),
}

/// A call that is laid out on the stack.
#[derive(Clone, Copy)]
pub struct Pending {
    pub count: usize,
    pub context: Value,
    /// The object that stands in for the result, or else null.
    pub constructed: Value,
}

impl Pending {
    #[inline(always)]
    pub fn plain(count: usize) -> Pending {
        Pending { count, context: Value::NULL, constructed: Value::NULL }
    }

    pub(super) fn result(self, returned: Value) -> Value {
        if self.constructed.is_null() { returned } else { self.constructed }
    }
}

/// What a plan's action came to.
pub(super) enum Acted {
    Gave(Value),
    LaidOut(Pending),
}

impl Vm {
    /// Calls anything callable, and gives its first result or null.
    pub fn call(&mut self, callee: Value, args: &[Value]) -> Result<Value> {
        self.call_all(callee, args).map(Value::first)
    }

    /// Gives the whole list of results.
    pub fn call_all(&mut self, callee: Value, args: &[Value]) -> Result<Value> {
        self.call_in(Value::NULL, callee, args)
    }

    /// Like [`Vm::call_all`], with a context for the callee.
    pub fn call_in(&mut self, context: Value, callee: Value, args: &[Value]) -> Result<Value> {
        self.nested(|vm, at| {
            vm.lay_out(at, callee, args)?;
            vm.settle(at, Pending { context, ..Pending::plain(args.len()) })
        })
    }

    /// Makes a call through a dispatch, and gives the whole list of results.
    pub fn call_through(&mut self, dispatch: &Dispatch, callee: Value, args: &[Value]) -> Result<Value> {
        self.nested(|vm, at| {
            vm.lay_out(at, callee, args)?;
            let acted = vm.resolve(dispatch, at, 1 + args.len(), |_, _| ())?;
            vm.proceed(at, acted)
        })
    }

    /// Runs an operation, and any call that it ends in. Gives the first result.
    pub fn perform(&mut self, operation: &Operation, operands: &[Value]) -> Result<Value> {
        let result = self.nested(|vm, at| {
            vm.lay_out(at, Value::NULL, operands)?;
            let acted = vm.run_rust(at, |vm| (operation.run)(vm, operands))?;
            vm.proceed(at, acted)
        });
        result.map(Value::first)
    }

    /// Ends a native or an operation with a call, whose results become its own. Return this at once.
    /// Unlike under [`Vm::call`], a coroutine may yield inside the callee.
    pub fn tail_call(&self, context: Value, callee: Value, args: &[Value]) -> Result<Value> {
        let mut request = self.request.borrow_mut();
        request.clear();
        request.extend([context, callee]);
        request.extend(args);
        Err(Signal::REQUEST)
    }

    /// Fails when the native stack is nearly used up. Library code that recurses over data calls it.
    #[inline]
    pub fn check_stack(&self) -> Result<()> {
        self.poll()?;
        if self.native_stack.has_room() { Ok(()) } else { self.grow_native_stack() }
    }

    /// Fails unless the value stack has room for `count` slots from `at`.
    #[inline(always)]
    pub(in crate::inner) fn check_room(&self, at: Window, count: usize) -> Result<()> {
        if self.stack.has_room(at, count) { Ok(()) } else { self.grow_value_stack(at, count) }
    }

    #[inline(always)]
    fn nested(&mut self, begin: impl FnOnce(&mut Vm, Window) -> Result<Next>) -> Result<Value> {
        self.check_nesting()?;
        let at = self.stack.top;
        self.coroutines.barriers += 1;
        let result = begin(self, at).and_then(|next| self.finish(at, next));
        self.coroutines.barriers -= 1;
        self.probe.set_in_library(true);
        self.stack.set_top(at);
        result.map(|result| self.root(result))
    }

    /// Makes sure of room for `count` slots from `at`, and counts them as in use.
    #[inline(always)]
    pub(in crate::inner) fn claim(&mut self, at: Window, count: usize) -> Result<()> {
        self.check_room(at, count)?;
        self.stack.set_top(at.plus(count));
        Ok(())
    }

    #[inline(always)]
    pub(super) fn lay_out(&mut self, at: Window, callee: Value, args: &[Value]) -> Result<()> {
        self.check_stack()?;
        self.claim(at, 1 + args.len())?;
        at.put(0, callee);
        at.plus(1).fill(args.iter().copied());
        Ok(())
    }

    /// Replaces the last of `count` slots by the values that it stands for, and gives the new count.
    #[inline(always)]
    pub(in crate::inner) fn spread_last(&mut self, at: Window, count: usize) -> Result<usize> {
        let last = at.at(count - 1);
        let spread = count - 1 + last.count();
        if spread != count {
            self.claim(at, spread)?;
            at.plus(count - 1).fill(last.spread());
        }
        Ok(spread)
    }

    #[inline(always)]
    fn run_native(&mut self, native: &Native, args: &[Value]) -> Result<Value> {
        let unclaimed = self.probe.unclaimed();
        let result = (native.run)(self, args);
        self.claim_samples(
            unclaimed,
            Worker::Native(native, result.as_ref().is_err_and(|it| it.thrown().is_some())),
            args,
        );
        result
    }

    /// Runs a language's code, whose operands are claimed. It may end in [`Signal::REQUEST`].
    #[inline(always)]
    fn run_bare(&mut self, run: impl FnOnce(&mut Vm) -> Result<Value>) -> Result<Value> {
        self.poll()?;
        self.safepoint();
        self.probe.set_in_library(true);
        let outcome = self.scope(run);
        self.probe.set_in_library(false);
        outcome
    }

    /// Runs Rust code for a script, and lays out at `at` any call that it asks for.
    #[inline(always)]
    pub(super) fn run_rust(
        &mut self,
        at: Window,
        run: impl FnOnce(&mut Vm) -> Result<Value>,
    ) -> Result<Acted> {
        match self.run_bare(run) {
            Err(Signal::REQUEST) => self.lay_out_request(at).map(Acted::LaidOut),
            other => other.map(Acted::Gave),
        }
    }

    #[inline(never)]
    fn lay_out_request(&mut self, at: Window) -> Result<Pending> {
        let request = self.request.take();
        let laid_out = self.lay_out(at, request[1], &request[2..]);
        let pending = Pending { context: request[0], ..Pending::plain(request.len() - 2) };
        self.request.replace(request);
        laid_out.map(|()| pending)
    }

    #[inline(always)]
    pub(super) fn proceed(&mut self, at: Window, acted: Acted) -> Result<Next> {
        match acted {
            Acted::Gave(value) => Ok(Next::Done(value)),
            Acted::LaidOut(pending) => self.settle(at, pending),
        }
    }

    /// Carries a call on until it has a result or has come down to a closure.
    #[inline(always)]
    pub(in crate::inner) fn settle(&mut self, at: Window, pending: Pending) -> Result<Next> {
        match at.at(0).as_closure() {
            Some(closure) => Ok(Next::Enter(closure, pending)),
            None => self.settle_value(at, pending),
        }
    }

    /// [`Vm::settle`], for a callee that is most likely a native.
    #[inline(always)]
    fn settle_value(&mut self, at: Window, pending: Pending) -> Result<Next> {
        self.settle_then(at, pending, Next::Done, |_, next| Ok(next))
    }

    /// [`Vm::settle`], which goes on with `done` where a native simply gives its result. That is then never in memory.
    #[inline(always)]
    pub(in crate::inner) fn settle_then<R>(
        &mut self,
        at: Window,
        mut pending: Pending,
        done: impl FnOnce(Value) -> R,
        otherwise: impl FnOnce(&mut Vm, Next) -> Result<R>,
    ) -> Result<R> {
        if let Some(native) = at.at(0).as_foreign::<Native>().filter(|_| pending.constructed.is_null()) {
            pending = match self.run_bare(|vm| vm.run_native(&native, at.plus(1).values(pending.count))) {
                Err(Signal::REQUEST) => self.lay_out_request(at)?,
                other => return other.map(done),
            };
        }
        let next = self.settle_other(at, pending)?;
        otherwise(self, next)
    }

    #[inline(never)]
    fn settle_other(&mut self, at: Window, mut pending: Pending) -> Result<Next> {
        for _ in 0..LONGEST_DISPATCH {
            let (callee, args) = (at.at(0), at.plus(1));
            let acted = if let Some(native) = callee.as_foreign::<Native>() {
                self.run_rust(at, |vm| vm.run_native(&native, args.values(pending.count)))?
            } else if let Some(closure) = callee.as_closure() {
                return Ok(Next::Enter(closure, pending));
            } else {
                self.resolve(self.language.dispatch, at, 1 + pending.count, |_, _| ())?
            };
            pending = match acted {
                Acted::Gave(value) => return Ok(Next::Done(pending.result(value))),
                Acted::LaidOut(next) => Pending { constructed: pending.result(next.constructed), ..next },
            };
            // A native's call may have replaced the argument that kept the new object alive.
            if !pending.constructed.is_null() {
                self.root(pending.constructed);
            }
        }
        Err(self.fault(Fault::StackOverflow))
    }

    /// Runs what remains of an operation to its end.
    #[inline(always)]
    pub(in crate::inner) fn finish(&mut self, at: Window, next: Next) -> Result<Value> {
        match next {
            Next::Done(value) => Ok(value),
            Next::Enter(closure, pending) if pending.constructed.is_null() => {
                self.run_closure(closure, at, pending)
            }
            Next::Enter(closure, pending) => self.scope(|vm| {
                let constructed = vm.root(pending.constructed);
                let result = vm.run_closure(closure, at, pending).map(|_| constructed);
                result.inspect_err(|signal| vm.note_constructed(signal, constructed))
            }),
        }
    }

    #[inline(always)]
    fn run_closure(&mut self, closure: Closure, at: Window, pending: Pending) -> Result<Value> {
        if let Some(address) = self.code_for_call(closure, at, pending) {
            return self.enter(address, at, NativeArgs::call(at, pending.count));
        }
        self.interpret_to_end(closure, at, pending.count, pending.context)
    }

    #[inline(never)]
    fn interpret_to_end(
        &mut self,
        closure: Closure,
        at: Window,
        count: usize,
        context: Value,
    ) -> Result<Value> {
        let result = self.interpret_call(closure, at, Pending { context, ..Pending::plain(count) });
        self.follow_jump(at, result)
    }

    /// May end in a jump.
    pub(in crate::inner) fn interpret_call(
        &mut self,
        closure: Closure,
        at: Window,
        pending: Pending,
    ) -> Result<Value> {
        self.check_stack()?;
        let floor = self.frames.len();
        self.push_call(closure, at, pending.count, pending.context)?;
        self.interpret(floor, Ok(()))
    }

    /// Enters the compiled code that the interpreter has handed over to, if that is what `result` says.
    #[inline]
    pub(super) fn follow_jump(&mut self, at: Window, result: Result<Value>) -> Result<Value> {
        match result {
            Err(Signal::JUMP) => self.enter(self.link.jump.address, at, self.link.jump.native_args),
            other => other,
        }
    }

    /// Counts a call. If it is to run compiled code, hands over its context and gives the address.
    #[inline(always)]
    pub(in crate::inner) fn code_for_call(
        &mut self,
        closure: Closure,
        at: Window,
        pending: Pending,
    ) -> Option<usize> {
        let (proto, args) = (Proto::of(closure), at.plus(1));
        if proto.entry.address.get() == 0 {
            self.note_arguments(&proto, args.values(pending.count));
        }
        let address =
            proto.entry.tick().then(|| self.code_for(closure, &proto.entry, EntryPoint::Call, &[]))??;
        if proto.takes_context() {
            self.context = pending.context;
        }
        Some(address)
    }

    #[inline(always)]
    pub(in crate::inner) fn note_arguments(&self, proto: &Proto, args: &[Value]) {
        for (index, seen) in proto.param_types.iter().enumerate() {
            seen.set(seen.get() | args.get(index).copied().unwrap_or_default().types());
        }
    }
}
