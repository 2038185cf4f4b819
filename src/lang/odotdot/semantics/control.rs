//! Loops, handlers and `return` over real scopes. The built-in functions use these, and so does code that
//! has had to give up on its inlined forms.

use davit_runtime::{Gc, Object, Value};

use super::block::Block;
use super::builtin::{Arguments, Builtin, Rules};
use super::class::{Class, Known, class_of, inherits};
use super::dispatch::plan_helper;
use super::error::{self, raise, wrong_class};
use super::function::Behaviour;
use super::iterator::Elements;
use super::operator::Basic;
use super::record::Key;
use super::scope::Scope;
use super::signature::Ending;
use super::text;
use crate::lang::common::builtin::builtin;
use crate::lang::common::recorder::{Operand, Recorder};
use crate::lang::odotdot::lower::{Helper, Variant};
use crate::lang::odotdot::state;
use crate::vm::{Intrinsic, Operation, Plan, Result, Signal, Term, Test, Vm};

pub fn marker_message(vm: &Vm) -> Result<Value> {
    text::string(vm, "return was called, but what it would end is over")
}

/// Plans the usual call of a `return`, which is the first and comes in time. Where the call is inlined into the
/// block that it ends, it is then just a jump.
pub fn plan_return(vm: &Vm, function: &Operand, args: &[Operand]) -> Option<Plan> {
    let value = match args {
        [] => Term::Const(Value::NULL),
        [value] => value.term.clone(),
        _ => return None,
    };
    let mut recorder = Recorder::default();
    recorder.like(vm, function);
    let is_blank = function.value.as_object()?.len(&vm.heap) == 0;
    is_blank.then(|| Some(recorder.then(plan_helper(vm, Helper::Return, [function.term.clone(), value])?)))?
}

/// What calling the function `return` comes to.
pub fn throw_marker(vm: &Vm, function: Object, value: Value) -> Result<Signal> {
    let marker = match Key::Marker.get(vm, function).and_then(Value::as_object) {
        Some(marker) => marker,
        None => {
            let marker = error::new(vm, Known::MarkerError, marker_message(vm)?)?;
            Key::Marker.set(vm, function, marker)?;
            marker
        }
    };
    Key::Value.set(vm, function, value)?;
    // Recording a stack on each return would be slow. It matters only if nothing awaits the marker.
    Ok(if Key::Ended.get(vm, function).is_some() {
        error::throw(vm, marker)
    } else {
        vm.throw(marker.into())
    })
}

/// The value that `function` stored, if `thrown` is its marker. Any other error goes on.
fn returned(vm: &Vm, function: Object, thrown: Value) -> Result<Value> {
    let value = Key::Value.get(vm, function).filter(|_| Key::Marker.get(vm, function) == Some(thrown));
    value.map(|value| vm.root(value)).ok_or_else(|| vm.throw(thrown))
}

fn end_without_return(vm: &Vm, is_switch: bool) -> Signal {
    raise(
        vm,
        Known::ValueError,
        if is_switch { "no case of the switch returned" } else { "return wasn't called" },
    )
}

pub fn with_return(
    vm: &mut Vm,
    scope: Scope,
    ending: Ending,
    body: impl FnOnce(&mut Vm) -> Result<Value>,
) -> Result<Value> {
    let (function, name) = (vm.object(state::of(vm).families.returns), state::of(vm).keys.returns.into());
    scope.declare(vm, name, function.into())?;
    let result = match body(vm) {
        Ok(_) if ending == Ending::GivesNone => Ok(Value::NULL),
        Ok(_) => Err(end_without_return(vm, ending == Ending::Switch)),
        Err(signal) => vm.catch(signal).and_then(|thrown| returned(vm, function, thrown)),
    };
    Key::Ended.set(vm, function, true)?;
    if ending != Ending::Switch {
        scope.delete(vm, name)?;
    }
    result
}

/// The blocks of a loop, in the order in which they first run.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Part {
    Init,
    Condition,
    Body,
    Step,
}

/// Runs a loop from `part` on. `run` gives the result of the condition.
pub fn repeat(
    vm: &mut Vm,
    mut part: Part,
    mut run: impl FnMut(&mut Vm, Part) -> Result<Value>,
) -> Result<Value> {
    loop {
        let result = vm.scope(|vm| run(vm, part))?;
        part = match part {
            Part::Init | Part::Step => Part::Condition,
            Part::Condition if vm.is_true(result)? => Part::Body,
            Part::Condition => return Ok(Value::NULL),
            Part::Body => Part::Step,
        };
    }
}

/// Sets the variable `key` to each element in turn, and runs `body`.
pub fn each_element(
    vm: &mut Vm,
    mut elements: Elements,
    (scope, key): (Scope, Value),
    mut body: impl FnMut(&mut Vm) -> Result<Value>,
) -> Result<Value> {
    let mut turn = |vm: &mut Vm| {
        let Some(element) = elements.next(vm)? else { return Ok(false) };
        scope.declare(vm, key, element)?;
        body(vm).map(|_| true)
    };
    while vm.scope(&mut turn)? {}
    Ok(Value::NULL)
}

pub fn as_error_class(vm: &Vm, value: Value) -> Option<Gc<Class>> {
    value.as_foreign().filter(|&class| inherits(class, Known::Error.class(vm)))
}

pub fn error_class(vm: &Vm, value: Value) -> Result<Gc<Class>> {
    as_error_class(vm, value).ok_or_else(|| wrong_class(vm, "Error or a subclass of it", value))
}

/// Runs the body of a `catch`, and gives the error if that is one of `class`.
pub fn guarded(
    vm: &mut Vm,
    (class, has_variable): (Gc<Class>, bool),
    body: impl FnOnce(&mut Vm) -> Result<Value>,
) -> Result<Option<Value>> {
    let cell = state::of(vm).ignored;
    let outer = vm.root(cell.get(&vm.heap));
    cell.set(&vm.heap, if has_variable { Value::NULL } else { class.into() });
    let outcome = body(vm);
    cell.set(&vm.heap, outer);
    caught(vm, outcome, class)
}

/// The error, if `outcome` is one of `class`. Any other error goes on.
pub fn caught(vm: &Vm, outcome: Result<Value>, class: Gc<Class>) -> Result<Option<Value>> {
    let Err(signal) = outcome else { return Ok(None) };
    let thrown = vm.catch(signal)?;
    if inherits(class_of(vm, thrown), class) { Ok(Some(thrown)) } else { Err(vm.throw(thrown)) }
}

/// Gives a scope the `case` and `default` of a switch on `value`.
pub fn open_switch(vm: &Vm, scope: Scope, value: Value) -> Result<()> {
    fn switch_of(vm: &Vm, subject: Value) -> (Scope, Value) {
        let part = |index| subject.as_array().and_then(|pair| pair.get(&vm.heap, index)).unwrap_or_default();
        (Scope::given(part(0)), part(1))
    }
    static SUPPLIED: [Builtin; 2] = [
        builtin!("case", |vm: &mut Vm, args: &Arguments, candidate: Value, block: Block| {
            let (scope, value) = switch_of(vm, args.context.subject);
            if Basic::Equal.holds(vm, value, candidate)? {
                block.enter(vm, Variant::InChild(None), scope)
            } else {
                Ok(Value::NULL)
            }
        })
        .void(),
        builtin!("default", |vm: &mut Vm, args: &Arguments, block: Block| {
            block.enter(vm, Variant::InChild(None), switch_of(vm, args.context.subject).0)
        })
        .void(),
    ];
    supply(vm, scope, &SUPPLIED, vm.array(&[scope.into(), value])?.into())
}

/// Declares built-in functions that act on `subject`.
pub fn supply(vm: &Vm, scope: Scope, builtins: &'static [Builtin], subject: Value) -> Result<()> {
    let declare = |builtin: &'static Builtin| {
        scope.declare_named(vm, builtin.name, Behaviour::Builtin(builtin, subject).into_function(vm))
    };
    builtins.iter().try_for_each(declare)
}

/// `(return, thrown)`
pub static RETURNED: Operation = Operation::new("returned", |vm, operands| {
    returned(vm, operands[0].as_object().expect("lowered code passes its own return"), operands[1])
})
.planned(|vm, operands| {
    let (mut recorder, function) = (Recorder::default(), Operand::at(operands, 0));
    let marker = recorder.field(vm, &function, Key::Marker.name(vm))?;
    let value = recorder.field(vm, &function, Key::Value.name(vm))?;
    recorder
        .guard(&Term::Intrinsic(Intrinsic::Same, vec![marker.term, Term::Operand(1)]), Test::Is(Value::TRUE));
    (marker.value == operands[1]).then(|| recorder.load(value.term))
});

/// `(whether it is a switch's)`: throws the error for a block that ended normally.
pub static NO_RETURN: Operation =
    Operation::new("no_return", |vm, operands| Err(end_without_return(vm, operands[0] == Value::TRUE)));

/// `(value)`
pub static IS_ERROR_CLASS: Operation =
    Operation::new("is_error_class", |vm, operands| Ok(as_error_class(vm, operands[0]).is_some().into()))
        .planned(|vm, operands| {
            let plan = Plan::load(Term::constant(true)).guard(Term::Operand(0), Test::Is(operands[0]));
            as_error_class(vm, operands[0]).map(|_| plan)
        });

/// `(thrown, class)`
pub static IS_CAUGHT: Operation = Operation::new("is_caught", |vm, operands| {
    Ok(operands[1].as_foreign().is_some_and(|class| inherits(class_of(vm, operands[0]), class)).into())
})
.planned(|vm, operands| {
    let (mut recorder, class) = (Recorder::default(), operands[1].as_foreign()?);
    recorder.like(vm, &Operand::at(operands, 0));
    recorder.is(&Operand::at(operands, 1));
    Some(recorder.load(Term::constant(inherits(class_of(vm, operands[0]), class))))
});
