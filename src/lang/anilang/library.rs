//! The built-in functions.

use davit_runtime::Value;

use super::semantics::print::plain;
use super::semantics::truth::CONFIRM;
use super::semantics::value::new_string;
use crate::lang::common::buffer;
use crate::vm::{Intrinsic, Native, Result, Vm};

pub fn builtins() -> [Native; 3] {
    [
        Native::new("print", print),
        Native::new("input", input),
        Native::new("assert", assert).inlined_as(Intrinsic::Leaf(&CONFIRM), 0),
    ]
}

fn print(vm: &mut Vm, args: &[Value]) -> Result<Value> {
    let mut line = String::new();
    for (index, &arg) in args.iter().enumerate() {
        buffer::push(&mut line, if index == 0 { "" } else { " " })?;
        buffer::push(&mut line, &plain(vm, arg)?)?;
    }
    vm.print(line + "\n")?;
    Ok(Value::NULL)
}

fn input(vm: &mut Vm, args: &[Value]) -> Result<Value> {
    match *args {
        [] => {}
        [prompt] => vm.print(plain(vm, prompt)? + " ")?,
        _ => return Err(vm.error(format!("input takes at most 1 argument, but was given {}", args.len()))),
    }
    let mut line = Vec::new();
    let read = vm.host().input().read_until(b'\n', &mut line);
    read.map_err(|error| vm.error(format!("cannot read the input: {error}")))?;
    Ok(new_string(vm, vm.string(String::from_utf8_lossy(&line).trim_end_matches(['\r', '\n']))?))
}

fn assert(vm: &mut Vm, args: &[Value]) -> Result<Value> {
    for (index, &arg) in args.iter().enumerate() {
        if !vm.is_true(arg)? {
            return Err(vm.error(format!("assertion failed: argument {} is falsy", index + 1)));
        }
    }
    Ok(Value::NULL)
}
