//! The built-in functions.

use davit_runtime::Value;

use super::semantics::print::plain;
use super::semantics::truth::CONFIRM;
use super::semantics::value::new_string;
use crate::lang::common::builtin::{Arguments, Arity, Builtin, Convention, Start, builtin, returned};
use crate::lang::common::{buffer, data};
use crate::vm::{Intrinsic, Native, Result, Signal, Vm};

pub struct Rules;

impl Convention for Rules {
    type Context = ();
    type Details = ();
    const NO_CONTEXT: () = ();
    const USUAL_DETAILS: () = ();

    fn mismatch(vm: &Vm, args: &Arguments<Rules>, index: usize, expected: &str) -> Signal {
        vm.error(format!("{}: expected {expected} as argument {}", args.name, index + 1))
    }

    fn miscount(vm: &Vm, args: &Arguments<Rules>, arity: Arity) -> Option<Signal> {
        let [_, most, given] = args.counts(arity);
        let plural = if most == 1 { "" } else { "s" };
        (given > most).then(|| {
            vm.error(format!("{} takes at most {most} argument{plural}, but was given {given}", args.name))
        })
    }
}

returned! {
    (), |(), _| Value::NULL;
}

pub fn builtins() -> [Native; 3] {
    static ALL: [Builtin<Rules>; 3] =
        [builtin!("print", print), builtin!("input", input), builtin!("assert", assert)];
    let [print, input, assert] = ALL.each_ref().map(|builtin| builtin.native(Start::Argument));
    [print, input, assert.inlined_as(Intrinsic::Leaf(&CONFIRM), 0)]
}

fn print(vm: &mut Vm, args: &[Value]) -> Result<()> {
    let mut line = String::new();
    for (index, &arg) in args.iter().enumerate() {
        buffer::push(&mut line, if index == 0 { "" } else { " " })?;
        buffer::push(&mut line, &plain(vm, arg)?)?;
    }
    vm.print(line + "\n")
}

fn input(vm: &mut Vm, prompt: Option<Value>) -> Result<Value> {
    if let Some(prompt) = prompt {
        vm.print(plain(vm, prompt)? + " ")?;
    }
    let line = vm
        .with_input(|decoder, input| data::feed_line(decoder, input).and_then(|()| data::take_line(decoder)));
    let line = line.map_err(|failure| failure.raise(vm, data::INPUT))?.unwrap_or_default();
    Ok(new_string(vm, vm.string(line.trim_end_matches('\r'))?))
}

pub fn assertion_failure(index: usize) -> String {
    format!("assertion failed: argument {} is falsy", index + 1)
}

fn assert(vm: &mut Vm, args: &[Value]) -> Result<()> {
    for (index, &arg) in args.iter().enumerate() {
        if !vm.is_true(arg)? {
            return Err(vm.error(assertion_failure(index)));
        }
    }
    Ok(())
}
