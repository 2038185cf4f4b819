//! The built-in functions.

use davit_runtime::Value;

use super::semantics::print::plain;
use super::semantics::truth::CONFIRM;
use super::semantics::value::new_string;
use crate::lang::common::{buffer, data};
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
    let line = vm
        .with_input(|decoder, input| data::feed_line(decoder, input).and_then(|()| data::take_line(decoder)));
    let line = line.map_err(|failure| failure.raise(vm, data::INPUT))?.unwrap_or_default();
    Ok(new_string(vm, vm.string(line.trim_end_matches('\r'))?))
}

fn assert(vm: &mut Vm, args: &[Value]) -> Result<Value> {
    for (index, &arg) in args.iter().enumerate() {
        if !vm.is_true(arg)? {
            return Err(vm.error(format!("assertion failed: argument {} is falsy", index + 1)));
        }
    }
    Ok(Value::NULL)
}
