//! The Rust side of compiled code's calls. Operands arrive just above the top of the value stack.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::Rc;

use davit_runtime::{Array, Gc, Value};

use super::code::Status;
use super::stored::Exit;
use super::stubs::{CallInfo, JUMP};
use crate::bytecode::{Pc, SwitchTable};
use crate::ir::{Helper, Symbol};
use crate::tree::FloatOp;
use crate::vm::{
    Direct, Fault, Intrinsic, Leaf, Location, NativeArgs, Next, Pending, Proto, Result, Signal, SiteKind, Vm,
    Window,
};

/// What a call from compiled code asks for.
pub enum Service {
    Helper {
        helper: Helper,
        count: usize,
        locations: Vec<Location>,
    },
    /// Gives this many bytes of heap, collecting first if it is time to. Gives 0 if the script must stop.
    Allocate(usize),
    /// Boxes the int in the first of the link's words, collecting first if it is time to.
    BoxWideInt,
    /// Of the floats in the first two of the link's words.
    Remainder,
    /// `(owner, value)`
    Barrier,
    /// `(object)`
    Touch,
    /// `(closure, arguments...)`: gives an array of the arguments from this one on.
    Rest(usize),
    SideExit(Exit),
    /// Tries to confirm the assumptions of the site whose tries this symbol counts.
    Confirm(Rc<Status>, Symbol),
}

pub type ServiceFn = unsafe extern "C" fn(*mut Vm, *const Service, CallInfo) -> u64;

/// Runs a leaf, whose address takes the place of a service's.
///
/// # Safety
/// As for [`contained`].
pub unsafe extern "C" fn leaf(vm: *mut Vm, leaf: *const Service, _: CallInfo) -> u64 {
    // SAFETY: as in `contained`; leaves are statics.
    let (vm, leaf) = unsafe { (&*vm, &*leaf.cast::<Leaf>()) };
    leaf.call(vm, vm.stack.top.values(leaf.arity)).unwrap_or(Value::FAILED).bits()
}

/// The code of a helper that is common and small enough to be called with its operands in registers.
pub fn direct(helper: Helper) -> Option<Direct> {
    extern "C" fn same(_: &Vm, left: Value, right: Value, _: Value, _: Value, _: Value) -> Value {
        left.same(right).into()
    }
    extern "C" fn order(_: &Vm, left: Value, right: Value, _: Value, _: Value, _: Value) -> Value {
        left.as_str()
            .zip(right.as_str())
            .map_or(Value::FAILED, |(left, right)| (left.order(right) as i32).into())
    }
    match helper {
        Helper::Same => Some(same),
        Helper::OrderStrings => Some(order),
        Helper::Intrinsic(Intrinsic::Leaf(leaf)) => leaf.direct,
        _ => None,
    }
}

/// Runs a service that calls no script and raises nothing, unless raising is its whole job.
///
/// # Safety
/// Only compiled code may call it, with its machine and one of its own services.
pub unsafe extern "C" fn contained(vm: *mut Vm, service: *const Service, info: CallInfo) -> u64 {
    // SAFETY: the Rust code that holds the machine is waiting for this code, which keeps its services alive.
    let (vm, service) = unsafe { (&mut *vm, &*service) };
    let at = vm.stack.top;
    let result = match *service {
        Service::Helper { helper, count, ref locations } => {
            contained_helper(vm, helper, at, count, locations)
        }
        Service::Allocate(size) => {
            vm.safepoint();
            if let Err(signal) = vm.poll() {
                vm.link.signal = Some(signal);
                return 0;
            }
            return vm.heap.allocate(size).as_ptr().expose_provenance() as u64;
        }
        Service::BoxWideInt => {
            let int = vm.link.words[0] as i64;
            vm.safepoint();
            Some(vm.heap.int(int))
        }
        Service::Remainder => {
            let [left, right] = [0, 1].map(|index| f64::from_bits(vm.link.words[index]));
            return FloatOp::Rem.apply(left, right).map_or(0, f64::to_bits);
        }
        Service::Barrier => {
            vm.heap.barrier(at.at(0), at.at(1));
            None
        }
        Service::Touch => {
            vm.heap.touch(at.at(0));
            None
        }
        Service::Rest(first) => {
            let rest = at.plus(1 + first);
            let array = Array::from_values(&vm.heap, rest.values(info.count().saturating_sub(first)));
            Some(array.unwrap_or_else(|_| Array::new(&vm.heap)).into())
        }
        Service::Confirm(ref status, retries) => {
            status.retry(vm, retries);
            None
        }
        Service::SideExit(_) => None,
    };
    result.unwrap_or(Value::FAILED).bits()
}

#[inline(always)]
fn contained_helper(
    vm: &mut Vm,
    helper: Helper,
    at: Window,
    count: usize,
    locations: &[Location],
) -> Option<Value> {
    let (first, second) = (at.at(0), at.at(1));
    let raise = |vm: &mut Vm, signal| vm.link.signal = Some(signal);
    match helper {
        Helper::Intrinsic(intrinsic) => return intrinsic.apply(vm, at.values(count)),
        Helper::Truth => return vm.language.truth.of(vm, first).map(Value::from),
        Helper::Case(cases) => {
            return Some(SwitchTable::case_of(cases, first).map_or(-1, |case| case as i32).into());
        }
        Helper::GetGlobal(global) => return Some(global.get(&vm.heap)),
        Helper::SetGlobal(global) => global.set(&vm.heap, first),
        Helper::NewArray => return Array::from_values(&vm.heap, at.values(count)).ok().map(Value::from),
        Helper::NoteClosure(proto) => proto.note_closure(),
        Helper::Construct(site) => {
            // A collection may empty the cache.
            let object = site.proto.code[site.pc.index()].cache.find(first)?.construct(&vm.heap);
            return Some(vm.safepoint_keeping(object));
        }
        Helper::Throw => raise(vm, vm.throw(first)),
        Helper::Rethrow => raise(vm, vm.rethrow(first)),
        Helper::Yield => vm.link.signal = Some(vm.suspend(first)),
        Helper::Catch { frames, keeps_trace } => {
            let thrown = vm.link.signal.as_ref()?.thrown()?;
            vm.link.signal = None;
            locations[..frames as usize].iter().for_each(|&location| vm.note_unwinding(location));
            return Some(vm.caught(thrown, keeps_trace));
        }
        Helper::Push | Helper::Grow(_) | Helper::Collect => {
            vm.stack.set_top(at.plus(count));
            vm.safepoint();
            vm.stack.set_top(at);
            match helper {
                Helper::Push => return Some(first.as_array()?.push(&vm.heap, second).is_ok().into()),
                Helper::Grow(place) => return Some(first.as_object()?.grow(&vm.heap, place).into()),
                _ => {}
            }
        }
        Helper::Same
        | Helper::OrderStrings
        | Helper::Site { .. }
        | Helper::Call { .. }
        | Helper::CallLaidOut
        | Helper::Resume
        | Helper::FinishResume
        | Helper::BadCondition => {
            return None;
        }
    }
    Some(Value::NULL)
}

/// Runs a service that may do anything. With no service, it calls a closure that has no compiled code.
///
/// # Safety
/// As for [`contained`].
pub unsafe extern "C" fn full(vm: *mut Vm, service: *const Service, info: CallInfo) -> u64 {
    // SAFETY: as in `contained`. An exit's code has no frame any more, so its plan is only used before
    // anything can collect.
    let (vm, service) = unsafe { (&mut *vm, service.as_ref()) };
    if let Some(&Service::Helper {
        helper: Helper::Site { proto, pc, open: false, first, .. }, count, ..
    }) = service
        && !vm.heap.wants_collection()
        && let Some(result) = site_by_short_cut(vm, proto, pc, count)
    {
        return if first { result.first() } else { result }.bits();
    }
    if let Some(Service::SideExit(plan)) = service
        && vm.link.signal == Some(Signal::SUSPEND)
    {
        plan.save_frames(vm);
        return Value::FAILED.bits();
    }
    run_in_full(vm, service, info)
}

/// Runs a site that turns out to need no call after all.
#[inline(always)]
fn site_by_short_cut(vm: &Vm, proto: Gc<Proto>, pc: Pc, count: usize) -> Option<Value> {
    let (instr, site, at) = (&proto.code[pc.index()], proto.site(pc), vm.stack.top);
    let result = match site.kind {
        SiteKind::Call(..) => vm.call_by_short_cut(proto, instr, at, count - 1),
        _ => vm.short_cut(instr, site, at.values(count)),
    };
    result.inspect(|&result| site.note_result(result))
}

#[inline(never)]
fn run_in_full(vm: &mut Vm, service: Option<&Service>, info: CallInfo) -> u64 {
    let at = vm.stack.top;
    vm.depth = info.depth();
    // A panic cannot unwind through compiled frames, but it can travel as a signal.
    let outcome = catch_unwind(AssertUnwindSafe(|| match service {
        None => {
            let context = std::mem::take(&mut vm.context);
            call_closure(vm, at, Pending { context, ..Pending::plain(info.count()) })
        }
        Some(Service::SideExit(plan)) => {
            let floor = vm.frames.len();
            let start = plan.rebuild_frames(vm);
            vm.interpret(floor, start)
        }
        Some(&Service::Helper { helper, count, .. }) => full_helper(vm, helper, at, count),
        Some(
            Service::Allocate(_)
            | Service::BoxWideInt
            | Service::Remainder
            | Service::Barrier
            | Service::Touch
            | Service::Confirm(..)
            | Service::Rest(_),
        ) => Ok(Value::NULL),
    }));
    vm.stack.set_top(at);
    let result = match outcome.unwrap_or(Err(Signal::exit(1))) {
        Ok(result) => result,
        Err(Signal::JUMP) => {
            vm.link.entry_count += 1;
            vm.link.words[0] = CallInfo::new(vm.link.jump.native_args.count, info.depth()).0;
            JUMP
        }
        Err(signal) => {
            vm.link.signal = Some(vm.as_throw(signal));
            Value::FAILED
        }
    };
    result.bits()
}

#[inline(always)]
fn full_helper(vm: &mut Vm, helper: Helper, at: Window, count: usize) -> Result<Value> {
    match helper {
        Helper::Site { proto, pc, open, tail, first } => {
            run_site(vm, proto, pc, at, count, open, tail).map(|list| if first { list.first() } else { list })
        }
        Helper::FinishResume => {
            let outcome = vm.outcome(at.at(0));
            vm.finish_resuming(outcome)
        }
        Helper::Call { tail } => {
            let pending =
                Pending { count: count - 3, context: at.at(count - 2), constructed: at.at(count - 1) };
            vm.claim(at, count - 2)?;
            vm.settle_then(at, pending, |result| result, |vm, next| conclude(vm, at, next, tail))
        }
        Helper::CallLaidOut => {
            let pending = vm.link.laid_out;
            call_closure(vm, at, pending)
        }
        _ => Err(vm.fault(Fault::Condition(at.at(0)))),
    }
}

fn run_site(
    vm: &mut Vm,
    proto: Gc<Proto>,
    pc: Pc,
    at: Window,
    count: usize,
    open: bool,
    tail: bool,
) -> Result<Value> {
    let (instr, site) = (&proto.code[pc.index()], proto.site(pc));
    vm.claim(at, count)?;
    // Unless a collection is due, the short cut has been tried.
    let next = match vm.heap.wants_collection().then(|| vm.short_cut(instr, site, at.values(count))).flatten()
    {
        Some(result) => Next::Done(result),
        None => {
            let count = if open { vm.spread_last(at, count)? } else { count };
            vm.start(proto, site, at, count)?
        }
    };
    let result = conclude(vm, at, next, tail)?;
    if result != Helper::LAID_OUT {
        site.note_result(result);
    }
    Ok(result)
}

#[inline(always)]
fn conclude(vm: &mut Vm, at: Window, next: Next, tail: bool) -> Result<Value> {
    match next {
        Next::Enter(_, pending) if tail && pending.constructed.is_null() => {
            vm.link.laid_out = pending;
            Ok(Helper::LAID_OUT)
        }
        // Neither a plan nor a primitive collects, though either may allocate.
        Next::Done(result) => Ok(vm.safepoint_keeping(result)),
        next => vm.finish(at, next),
    }
}

/// Interprets the call that is laid out at `at`, or gives the jump that makes it in compiled code.
fn call_closure(vm: &mut Vm, at: Window, pending: Pending) -> Result<Value> {
    let closure = at.at(0).as_closure().expect("compiled code has checked its callee");
    vm.claim(at, 1 + pending.count)?;
    vm.check_stack()?;
    vm.poll()?;
    // Compiled code leaves it to the interpreter to report a wrong number of arguments, and to pause.
    if Proto::of(closure).accepts(pending.count)
        && !vm.alarm.is_raised()
        && let Some(address) = vm.code_for_call(closure, at, pending)
    {
        return Err(vm.jump(address, NativeArgs::call(at, pending.count)));
    }
    vm.interpret_call(closure, at, pending)
}

// SAFETY: code passes through the barrier whenever it gains a constant.
crate::vm::unsafe_traced!(super::code::Code: owned_bytes);
