//! Options. `none` is null, and any other is an object with one field.

use davit_runtime::Value;

use super::error::wrong_class;
use super::record::{Key, OPTION, tagged};
use crate::lang::common::recorder::{Operand, Recorder};
use crate::lang::odotdot::state;
use crate::vm::{Operation, Plan, Result, Vm};

/// The content of an Option.
#[derive(Clone, Copy)]
pub struct Maybe(pub Option<Value>);

impl Maybe {
    pub fn of(vm: &Vm, value: Value) -> Option<Maybe> {
        if value.is_null() {
            Some(Maybe(None))
        } else {
            Some(Maybe(Key::Value.get(vm, tagged(value, OPTION)?)))
        }
    }
}

pub fn some(vm: &Vm, value: Value) -> Result<Value> {
    let option = vm.object(state::of(vm).families.option);
    Key::Value.set(vm, option, value)?;
    Ok(option.into())
}

pub fn wrap(vm: &Vm, value: Option<impl Into<Value>>) -> Result<Value> {
    value.map_or(Ok(Value::NULL), |value| some(vm, value.into()))
}

/// How many Options are wrapped around a value that is `none` or no Option, and that value.
pub fn innermost(vm: &Vm, value: Value) -> (usize, Value) {
    let layers = std::iter::successors(Some(value), |&value| Maybe::of(vm, value)?.0);
    layers.enumerate().last().unwrap_or((0, value))
}

/// The value in what must be an Option, and is known not to be `none`.
pub fn content(vm: &Vm, option: Value) -> Result<Value> {
    Maybe::of(vm, option).and_then(|maybe| maybe.0).ok_or_else(|| wrong_class(vm, "an Option", option))
}

pub fn plan_content(vm: &Vm, option: &Operand, fallback: Option<&Operand>) -> Option<Plan> {
    let mut recorder = Recorder::default();
    Maybe::of(vm, option.value)?;
    let content = recorder.field(vm, option, Key::Value.name(vm));
    Some(recorder.load(content.or(fallback.cloned())?.term))
}

/// `(option)`
pub static CONTENT: Operation = Operation::new("content", |vm, operands| content(vm, operands[0]))
    .planned(|vm, operands| plan_content(vm, &Operand::at(operands, 0), None));
