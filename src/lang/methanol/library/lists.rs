//! Built-ins on Lists and Maps.

use davit_runtime::{Array, OutOfMemory, Value};

use super::{Builtin, builtins};

use crate::lang::methanol::semantics::code::{self, Code, Form};
use crate::lang::methanol::semantics::string::Bytes;
use crate::lang::methanol::semantics::types::{as_list, as_map, mismatch, to_integer};
use crate::lang::methanol::semantics::{alias, call, key, text};
use crate::vm::{Operation, Plan, Result, Term, Test, Vm};

pub static ALL: &[Builtin] = builtins! {
    range(1) -> Fresh = Operation::new("range", range);
    resize(2) -> Shared = Operation::new("resize", resize);
    clear(1) -> Nothing = Operation::new("clear", clear);
    join(1) -> Fresh = Operation::new("join", join);
};

fn range(vm: &mut Vm, args: &[Value]) -> Result<Value> {
    let (first, end, step) =
        match args.iter().take(3).map(|&arg| to_integer(vm, arg)).collect::<Result<Vec<_>>>()?[..] {
            [first, end, step] => (first, end, step),
            [first, end] => (first, end, 1),
            ref only => (0, only[0], 1),
        };
    if first >= end {
        return Ok(Array::new(&vm.heap).into());
    }
    if step < 1 {
        return Err(vm.error(format!("range: expected a step of 1 or more, but found {step}")));
    }
    let len = usize::try_from(end.abs_diff(first).div_ceil(step as u64)).map_err(|_| OutOfMemory)?;
    let list = Array::filled(&vm.heap, len, 0.into())?;
    for index in 0..len {
        vm.poll()?;
        list.set(&vm.heap, index, vm.heap.int(first.wrapping_add(step.wrapping_mul(index as i64))));
    }
    Ok(list.into())
}

fn resize(vm: &mut Vm, args: &[Value]) -> Result<Value> {
    let (list, len) = (as_list(vm, args[0])?, to_integer(vm, args[1])?);
    let len = usize::try_from(len)
        .map_err(|_| vm.error(format!("resize: expected a size of 0 or more, but found {len}")))?;
    list.resize(&vm.heap, len)?;
    Ok(args[0])
}

fn clear(vm: &mut Vm, args: &[Value]) -> Result<Value> {
    args[0].as_array().inspect(|list| list.truncate(0));
    args[0].as_map().inspect(|map| map.clear(&vm.heap));
    Ok(Value::NULL)
}

/// The operation for `list_of(map, word)`.
pub fn list_of(word: &str) -> Option<&'static Operation> {
    static KEYS: Operation = Operation::new("keys", |vm, args| {
        let keys = as_map(vm, args[0])?.iter().map(|(stored, _)| key::to_value(vm, stored));
        Ok(vm.array(&keys.collect::<Result<Vec<_>>>()?)?.into())
    });
    static VALUES: Operation = Operation::new("values", |vm, args| {
        Ok(vm.array(&as_map(vm, args[0])?.iter().map(|(_, value)| value).collect::<Vec<_>>())?.into())
    });
    match word {
        "keys" => Some(&KEYS),
        "values" => Some(&VALUES),
        _ => None,
    }
}

/// The form of a Function that has an open frame.
pub fn callback(vm: &mut Vm, function: Value) -> Result<Value> {
    code::in_form(vm, function, Form::Callback)?.ok_or_else(|| mismatch(vm, "a Function to call", function))
}

/// `(function)`: its [`callback`] form.
pub static CALLBACK: Operation =
    Operation::new("callback", |vm, args| callback(vm, args[0])).planned(|_, args| {
        let known = Code::of(args[0])?.as_routine()?.known_form(Form::Callback)?;
        Some(Plan::load(Term::Const(known)).guard(Term::Operand(0), Test::Is(args[0])))
    });

/// `(map, callback)`: visits the keys that the Map has now, if it still has them when their turn comes.
pub static FOR_EACH_ENTRY: Operation = Operation::new("for_each_entry", |vm, args| {
    let map = args[0].as_map().ok_or_else(|| mismatch(vm, "a List or a Map", args[0]))?;
    for stored in map.iter().map(|(stored, _)| vm.root(stored)).collect::<Vec<_>>() {
        if map.get(stored).is_some() {
            vm.scope(|vm| {
                call::call(vm, args[1], &[key::to_value(vm, stored)?, alias::make(vm, args[0], stored)])
            })?;
        }
    }
    Ok(Value::NULL)
});

fn join(vm: &mut Vm, args: &[Value]) -> Result<Value> {
    let (list, mut joined) = (as_list(vm, args[0])?, String::new());
    for index in 0..list.len() {
        let Some(element) = list.get(&vm.heap, index) else { break };
        text::write(vm, &mut joined, element)?;
    }
    Bytes::from_text(vm, &joined)
}
