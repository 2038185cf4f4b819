//! What a call calls: closures, library functions, and type functions with their receivers.

use davit_runtime::{Gc, Trace, Types, Value};

use super::lists::{is_list, plan_length};
use super::types::{definition, described};
use crate::lang::common::builtin::builtin;
use crate::lang::common::hosted;
use crate::lang::menter::library::{Function, Role, Rules};
use crate::lang::menter::state;
use crate::vm::{
    Action, Args, Dispatch, Intrinsic, Native, Operation, Plan, Proto, Result, Term, Test, Unbound, Vm,
};

/// The context of a call through `new`. That of a call on an object is the object.
pub const CONSTRUCTING: Value = Value::TRUE;

/// A type function together with its value.
#[derive(Trace)]
pub struct Bound {
    pub function: Gc<Function>,
    pub receiver: Value,
}

/// `f(args)`
pub static PLAIN: Dispatch =
    Dispatch { name: "call", resolve: |vm, v| plan(vm, v, 1, Term::Const(Value::NULL)) };

/// `new f(args)`
pub static NEW: Dispatch =
    Dispatch { name: "new", resolve: |vm, v| plan(vm, v, 1, Term::Const(CONSTRUCTING)) };

/// `o.f(args)`, as `(f, o, args)`.
pub static ON_RECEIVER: Dispatch = Dispatch {
    name: "call_on",
    resolve: |vm, v| {
        if let Some(function) = v[0].as_foreign::<Function>().filter(|function| function.role == Role::Method)
        {
            let plan = match plan_size(vm, function, v) {
                Some(plan) => plan,
                None => function.plan(vm, &v[1..], operands(1, v))?,
            };
            return Ok(plan.guard(Term::Operand(0), Test::Is(v[0])));
        }
        if let Some(method) = v[0].as_foreign::<Unbound>() {
            return Ok(
                Plan::call(Term::constant(method.0), Args::Same).guard(Term::Operand(0), Test::Is(v[0]))
            );
        }
        // A call without a context is quicker where the callee varies.
        let unused = &state(vm).no_function_takes_self;
        if !unused.has_fired() {
            return Ok(plan(vm, v, 2, Term::Const(Value::NULL))?.watch([unused.clone()]));
        }
        plan(vm, v, 2, Term::Operand(1))
    },
};

/// Whether `map` gives its callback the key too.
pub static MAPS_PAIRS: Operation =
    builtin!("maps_pairs", Contained, Types::BOOL, |_: &Vm, callback| Ok(maps_pairs(callback))).always();
/// Whether `forEach` does.
pub static VISITS_PAIRS: Operation =
    builtin!("visits_pairs", Contained, Types::BOOL, |_: &Vm, callback| Ok(visits_pairs(callback))).always();

pub fn visits_pairs(callback: Value) -> bool {
    callback.as_closure().is_some_and(|closure| Proto::of(closure).param_count() == 2)
}

pub fn maps_pairs(callback: Value) -> bool {
    visits_pairs(callback) && callback.as_closure().and_then(definition).is_some()
}

fn operands(first: usize, all: &[Value]) -> Vec<Term> {
    (first..all.len()).map(Term::Operand).collect()
}

/// `size()` is common enough in loops to be worth plans of its own.
fn plan_size(vm: &Vm, function: Gc<Function>, all: &[Value]) -> Option<Plan> {
    let &[_, receiver] = all else { return None };
    (function.name() == "size").then_some(())?;
    if is_list(vm, receiver) {
        return Some(plan_length(vm, 1));
    }
    let length = Term::Intrinsic(Intrinsic::Length, vec![Term::Operand(1)]);
    receiver.as_str().map(|_| Plan::load(length).like(1, receiver))
}

/// Calls operand 0 with the operands from `first` on.
fn plan(vm: &Vm, all: &[Value], first: usize, context: Term) -> Result<Plan> {
    let (callee, mut terms) = (all[0], operands(first, all));
    let plan = if callee.as_closure().is_some() {
        let args = if first == 1 { Args::Same } else { Args::List(terms) };
        let action = Action::Call { callee: Term::Operand(0), args, context, constructs: false };
        return Ok(Plan::new(action).like(0, callee));
    } else if let Some(function) = callee.as_foreign::<Function>() {
        function.plan(vm, &all[first..], terms)?
    } else if let Some(bound) = callee.as_foreign::<Bound>() {
        terms.insert(0, Term::Const(bound.receiver));
        bound.function.plan_call(terms)
    } else if callee.as_foreign::<Native>().is_some() {
        Plan::call(Term::Const(callee), Args::List(terms))
    } else if let Some(constructor) = hosted::constructor(vm, callee) {
        Plan::call(Term::constant(constructor), Args::List(terms))
    } else {
        return Err(vm.error(format!("cannot call {}", described(callee))));
    };
    Ok(plan.guard(Term::Operand(0), Test::Is(callee)))
}
