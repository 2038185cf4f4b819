//! Making and throwing errors.

use davit_runtime::{Array, Object, Value};

use super::class::{Known, class_name, class_of, inherits, instantiate};
use super::frames::Snapshot;
use super::record::Key;
use super::text::{self, Text};
use crate::lang::odotdot::state;
use crate::vm::{Result, Signal, Vm};

/// An error of a built-in class, which has not been thrown.
pub fn new(vm: &Vm, class: Known, message: Value) -> Result<Object> {
    let error = instantiate(vm, class.class(vm))?;
    Key::Message.set(vm, error, message)?;
    Ok(error)
}

pub fn with_stack(vm: &Vm, class: Known, message: &str) -> Result<Value> {
    let error = new(vm, class, text::string(vm, message)?)?;
    record_stack(vm, error)?;
    Ok(error.into())
}

#[cold]
pub fn raise(vm: &Vm, class: Known, message: impl AsRef<str>) -> Signal {
    text::string(vm, message.as_ref()).map_or_else(|signal| signal, |message| raise_with(vm, class, message))
}

/// Recording a stack takes time in proportion to its depth, so an error that no script will ever hold goes without.
pub fn raise_with(vm: &Vm, class: Known, message: Value) -> Signal {
    let ignored = state::of(vm).ignored.get(&vm.heap).as_foreign();
    match new(vm, class, message) {
        Ok(error) if ignored.is_some_and(|ignored| inherits(class.class(vm), ignored)) => {
            vm.throw(error.into())
        }
        Ok(error) => throw(vm, error),
        Err(signal) => signal,
    }
}

/// The `TypeError` for a value that is not what was `expected`.
#[cold]
pub fn wrong_class(vm: &Vm, expected: &str, value: Value) -> Signal {
    raise(vm, Known::TypeError, format!("expected {expected}, but got {}", class_name(vm, value)))
}

pub fn throw(vm: &Vm, error: Object) -> Signal {
    record_stack(vm, error).err().unwrap_or_else(|| vm.throw(error.into()))
}

/// Most errors are caught without a look at their stack, so its frames are made only on request.
fn record_stack(vm: &Vm, error: Object) -> Result<()> {
    match Key::Stack.get(vm, error).and_then(Value::as_array) {
        Some(stack) if stack.is_empty() => Snapshot::take(vm).add_frames_to(vm, stack),
        None if Key::Trace.get(vm, error).is_none() => {
            Key::Trace.set(vm, error, vm.foreign(Snapshot::take(vm)))
        }
        _ => Ok(()),
    }
}

pub fn stack(vm: &Vm, error: Object) -> Result<Array> {
    if let Some(stack) = Key::Stack.get(vm, error).and_then(Value::as_array) {
        return Ok(stack);
    }
    let stack = vm.array(&[])?;
    if let Some(snapshot) = Key::Trace.get(vm, error).and_then(Value::as_foreign::<Snapshot>) {
        snapshot.add_frames_to(vm, stack)?;
    }
    Key::Stack.set(vm, error, stack)?;
    Ok(stack)
}

pub fn message(vm: &Vm, error: Object) -> Result<Value> {
    Key::Message.get(vm, error).map_or_else(|| text::string(vm, ""), Ok)
}

/// `CLASSNAME: MESSAGE`
pub fn headline(vm: &Vm, error: Value) -> String {
    let message = error.as_object().and_then(|error| Text::of(Key::Message.get(vm, error)?));
    format!("{}: {}", class_of(vm, error).title(), message.map(Text::lossy).unwrap_or_default())
}
