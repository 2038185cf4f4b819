//! Built-ins on Lists and Maps.

use davit_runtime::{Array, OutOfMemory, Value};

use super::{Builtin, builtins};

use crate::lang::methanol::code::{self, Form};
use crate::lang::methanol::string::Bytes;
use crate::lang::methanol::types::{as_list, as_map, mismatch, to_integer};
use crate::lang::methanol::{alias, call, key, text};
use crate::vm::{Operation, Result, Vm};

pub static ALL: &[Builtin] = builtins! {
    range(1) -> Fresh = Operation::new("range", range);
    resize(2) -> Shared = Operation::new("resize", resize);
    clear(1) -> Nothing = Operation::new("clear", clear);
    map(2) -> Fresh = Operation::new("map", map);
    for_each(2) -> Nothing = Operation::new("for_each", for_each);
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

/// Visits the positions that the List has now, for as long as it still has them.
fn each_element(
    vm: &mut Vm,
    list: Array,
    mut visit: impl FnMut(&mut Vm, usize, Value) -> Result<()>,
) -> Result<()> {
    for index in 0..list.len() {
        let Some(element) = list.get(&vm.heap, index) else { break };
        vm.scope(|vm| visit(vm, index, element))?;
    }
    Ok(())
}

fn map(vm: &mut Vm, args: &[Value]) -> Result<Value> {
    let (list, results) = (as_list(vm, args[0])?, vm.array(&[])?);
    each_element(vm, list, |vm, _, element| {
        let result = call::call(vm, args[1], &[element])?;
        Ok(results.push(&vm.heap, result)?)
    })?;
    Ok(results.into())
}

/// The form of a Function that has an open frame.
pub fn callback(vm: &mut Vm, function: Value) -> Result<Value> {
    code::in_form(vm, function, Form::Callback)?.ok_or_else(|| mismatch(vm, "a Function to call", function))
}

fn for_each(vm: &mut Vm, args: &[Value]) -> Result<Value> {
    let (container, callback) = (args[0], callback(vm, args[1])?);
    if let Some(list) = container.as_array() {
        each_element(vm, list, |vm, index, _| {
            call::call(vm, callback, &[alias::make(vm, container, (index as i32).into())]).map(drop)
        })?;
        return Ok(Value::NULL);
    }
    let map = container.as_map().ok_or_else(|| mismatch(vm, "a List or a Map", container))?;
    let keys = vm.array(&map.iter().map(|(stored, _)| stored).collect::<Vec<_>>())?;
    each_element(vm, keys, |vm, _, stored| {
        if map.get(stored).is_some() {
            call::call(vm, callback, &[key::to_value(vm, stored)?, alias::make(vm, container, stored)])?;
        }
        Ok(())
    })?;
    Ok(Value::NULL)
}

fn join(vm: &mut Vm, args: &[Value]) -> Result<Value> {
    let mut joined = String::new();
    each_element(vm, as_list(vm, args[0])?, |vm, _, element| text::write(vm, &mut joined, element))?;
    Bytes::from_text(vm, &joined)
}
