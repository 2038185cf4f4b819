//! Calling Functions, running Units and boxes, and executing values.

use davit_runtime::{Types, Value};

use super::code::{Code, Routine};
use super::frames::{self, FrameKind, Role, body_of_box};
use super::plans::{self, tag_guard};
use super::text;
use super::types::{BOX, RETURNING, mismatch};
use crate::lang::common::builtin::predicate;
use crate::lang::methanol::state;
use crate::lang::methanol::syntax::ast::Block;
use crate::vm::{Args, Dispatch, Intrinsic, Native, Operation, Plan, Result, Term, Test, Vm};

/// The callee for a method that an Object lacks. It takes no arguments and yields nothing.
pub const NO_METHOD: Value = Value::marker(1);
/// Stands for the callee when that is a variable of a box.
pub const IN_BOX: Value = Value::marker(2);

/// How many arguments a callee takes if it takes them all.
pub const ALL: i32 = i32::MAX;

/// One way to call, in the two forms that a site may need.
pub struct Calling {
    pub open: Dispatch,
    /// For a site in a Function that has no frame at run time. A Unit's frame then carries the seal.
    pub sealed: Dispatch,
}

pub static CALL: Calling = Calling {
    open: Dispatch { name: "call", resolve: |vm, operands| resolve_call(vm, operands, false) },
    sealed: Dispatch { name: "call_sealed", resolve: |vm, operands| resolve_call(vm, operands, true) },
};

/// Runs a Unit, and prints anything else. It takes no arguments.
pub static EXECUTE: Calling = Calling {
    open: Dispatch { name: "execute", resolve: |vm, operands| resolve_execute(vm, operands, false) },
    sealed: Dispatch { name: "execute_sealed", resolve: |vm, operands| resolve_execute(vm, operands, true) },
};

/// Whether it is a native, or what makes the Objects of a class without `construct`.
fn is_built_in(callee: Value) -> bool {
    callee.as_closure().is_some() || callee.as_foreign::<Native>().is_some()
}

fn for_callee(operands: &[Value], plan: Plan) -> Plan {
    plan.guard(Term::Operand(0), Test::Is(operands[0]))
}

/// Calls Rust code with all the operands, the callee included.
fn through(
    vm: &Vm,
    operands: &[Value],
    name: &'static str,
    run: fn(&mut Vm, &[Value]) -> Result<Value>,
) -> Plan {
    let args = Args::List((0..operands.len()).map(Term::Operand).collect());
    Plan::call(Term::constant(vm.foreign(Native::new(name, run))), args)
}

fn resolve_call(vm: &Vm, operands: &[Value], is_sealed: bool) -> Result<Plan> {
    let callee = operands[0];
    let plan = match Code::of(callee).as_deref() {
        Some(Code::Function(routine)) => {
            Plan::call(Term::Const(callee), arguments(vm, routine, operands.len() - 1)?)
        }
        Some(Code::Unit(body)) => plan_unit(vm, body, operands, is_sealed)?,
        None if callee.tag() == Some(BOX) => return Ok(through(vm, operands, "box", run_box).like(0, callee)),
        None if callee == NO_METHOD => Plan::load(Term::Const(Value::NOTHING)),
        None if is_built_in(callee) => Plan::call(Term::Const(callee), Args::Same),
        None => return Err(mismatch(vm, "a Function or a Unit to call", callee)),
    };
    Ok(for_callee(operands, plan))
}

fn arguments(vm: &Vm, routine: &Routine, count: usize) -> Result<Args> {
    if count >= routine.takes() {
        return Ok(Args::Same);
    }
    let (params, given) = (&routine.literal.params, count.saturating_sub(routine.receivers()));
    let fewest = params.iter().filter(|param| param.value.is_none()).count();
    if given < fewest {
        return Err(vm.error(too_few_arguments(&routine.name, fewest, given)));
    }
    let missing =
        params[given..].iter().map(|param| if param.value.is_some() { Value::UNSET } else { Value::NULL });
    Ok(Args::List((1..=count).map(Term::Operand).chain(missing.map(Term::Const)).collect()))
}

pub fn too_few_arguments(name: &str, fewest: usize, given: usize) -> String {
    let plural = if fewest == 1 { "" } else { "s" };
    format!("{name} needs at least {fewest} argument{plural}, but was given {given}")
}

fn plan_unit(vm: &Vm, body: &Block, operands: &[Value], is_sealed: bool) -> Result<Plan> {
    let run = |kind, init| {
        let frame = Term::New(state(vm).frames.family(kind));
        Plan::call(Term::Const(operands[0]), Args::List(vec![frame, Term::Const(init)]))
    };
    let role = if body.has_arrow { Role::Weak } else { Role::Regular };
    Ok(match (operands.get(1), role, is_sealed) {
        (None, ..) => run(FrameKind { role, is_sealed }, Value::UNSET),
        (_, Role::Weak, false) => through(vm, operands, "unit", |vm, args| run_weak(vm, args, false)),
        (_, Role::Weak, true) => through(vm, operands, "unit", |vm, args| run_weak(vm, args, true)),
        (Some(&init), ..) => {
            run(FrameKind::SEALED, unit_body(vm, init)?).guard(Term::Operand(1), Test::Is(init))
        }
    })
}

/// `(unit, init block)`. The two need frames of different kinds.
fn run_weak(vm: &mut Vm, args: &[Value], is_sealed: bool) -> Result<Value> {
    let initialised = vm.object(state(vm).frames.family(FrameKind::SEALED));
    vm.call(unit_body(vm, args[1])?, &[initialised.into(), Value::UNSET])?;
    let frame = frames::recast(vm, initialised, FrameKind { role: Role::Weak, is_sealed })?;
    vm.tail_call(Value::NULL, args[0], &[frame.into(), Value::UNSET])
}

/// `(box)` or `(box, init block)`.
fn run_box(vm: &mut Vm, args: &[Value]) -> Result<Value> {
    let frame = state(vm).frames.new_visit(vm, args[0])?;
    let init = args.get(1).map_or(Ok(Value::UNSET), |&init| unit_body(vm, init))?;
    let result = vm.call_all(unit_body(vm, args[0])?, &[frame.into(), init])?;
    Ok(returned(vm, result))
}

/// Calls a Function from a built-in. Nothing becomes nil.
pub fn call(vm: &mut Vm, callee: Value, args: &[Value]) -> Result<Value> {
    vm.call_through(&CALL.open, callee, args).map(Value::first)
}

/// Stops a return that a weak Unit has passed on.
pub fn returned(vm: &Vm, result: Value) -> Value {
    let passed_on = result.as_object().filter(|object| object.tag() == RETURNING);
    passed_on.map_or(result, |object| object.load(&vm.heap, plans::slot(0)))
}

/// The closure that runs the statements of a Unit or a box.
pub fn unit_body(vm: &Vm, unit: Value) -> Result<Value> {
    let body = body_of_box(vm, unit).unwrap_or(unit);
    let is_unit = Code::of(body).is_some_and(|code| code.as_unit().is_some());
    if is_unit { Ok(body) } else { Err(mismatch(vm, "a Unit", unit)) }
}

fn make_box(vm: &mut Vm, operands: &[Value]) -> Result<Value> {
    let body = unit_body(vm, operands[0])?;
    let made = state(vm).frames.new_box(vm, body)?;
    vm.call(body, &[made.into(), Value::UNSET])?;
    state(vm).frames.unlink(vm, made)?;
    Ok(made.into())
}

pub static MAKE_BOX: Operation = Operation::new("make_box", make_box);

fn resolve_execute(vm: &Vm, operands: &[Value], is_sealed: bool) -> Result<Plan> {
    let value = operands[0];
    if value == Value::NOTHING {
        return Ok(for_callee(operands, Plan::load(Term::Const(Value::NULL))));
    }
    if value.tag() == Some(BOX) || Code::of(value).is_some_and(|code| code.as_unit().is_some()) {
        return resolve_call(vm, operands, is_sealed);
    }
    let print = through(vm, operands, "print", |vm, args| text::print_value(vm, args[0], "\n"));
    Ok(if is_built_in(value) {
        for_callee(operands, print)
    } else {
        let (term, test) = tag_guard(Term::Operand(0), BOX, false);
        let data = super::types::SCALARS | Types::ARRAY | Types::MAP | Types::OBJECT;
        print.guard(Term::Operand(0), Test::Types(data)).guard(term, test)
    })
}

fn takes(vm: &Vm, callee: Value) -> Result<Value> {
    Ok(Value::from(match Code::of(callee).as_deref() {
        Some(Code::Function(routine)) => routine.takes() as i32,
        Some(Code::Unit(_)) => 1,
        None if callee.tag() == Some(BOX) => 1,
        None if callee == NO_METHOD => 0,
        None if callee == IN_BOX || callee.as_foreign::<Native>().is_some() => ALL,
        None if is_built_in(callee) => 0,
        None => return Err(mismatch(vm, "a Function or a Unit to call", callee)),
    }))
}

/// `(callee)`: how many arguments to evaluate for it.
pub static TAKES: Operation =
    Operation::new("takes", |vm, operands| takes(vm, operands[0])).planned(|vm, operands| {
        Some(for_callee(operands, Plan::load(Term::Const(takes(vm, operands[0]).ok()?))))
    });

fn takes_aliases(callee: Value) -> Value {
    (callee == IN_BOX || Code::of(callee).is_some_and(|code| code.as_routine().is_some())).into()
}

/// `(callee)`: whether `**target` gives it an alias instead of a value.
pub static TAKES_ALIASES: Operation = Operation::new("takes_aliases", |_, operands| {
    Ok(takes_aliases(operands[0]))
})
.planned(|_, operands| Some(for_callee(operands, Plan::load(Term::Const(takes_aliases(operands[0]))))));

/// Whether a result is the wrapper around what a weak Unit returned, so that its caller must return in turn.
pub static IS_PASSED_ON: Operation = predicate!("is_passed_on", Intrinsic::HasTag(RETURNING));
pub static RETURNED: Operation = Operation::new("returned", |vm, operands| Ok(returned(vm, operands[0])));

/// `(message)`
pub static FAIL: Operation = Operation::new("fail", |vm, operands| Err(vm.throw(operands[0])));
