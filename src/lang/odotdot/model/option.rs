//! Options.

use davit_runtime::Value;

use super::record::{Key, OPTION, tagged};
use crate::lang::odotdot::state;
use crate::vm::{Result, Vm};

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
