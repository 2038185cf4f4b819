//! Built-ins on Lists and Maps.

use davit_runtime::{Array, OutOfMemory, Types, Value};

use super::Gives::{Fresh, Nothing, Shared};
use super::params::{Integer, List};
use super::{Builtin, Rules};
use crate::lang::common::builtin::{builtin, leaf, plan_of};

use crate::lang::methanol::semantics::code::{self, Code, Form};
use crate::lang::methanol::semantics::container::PEEK_ENTRY;
use crate::lang::methanol::semantics::string::Bytes;
use crate::lang::methanol::semantics::types::{as_map, mismatch};
use crate::lang::methanol::semantics::{key, text};
use crate::vm::{Intrinsic, Operation, Plan, Result, Term, Test, Vm};

pub static ALL: &[Builtin] = &[
    Fresh.by(&builtin!("range", range)),
    Shared.by(&builtin!("resize", resize)),
    Nothing.by(&builtin!("clear", clear)),
    Fresh.by(&builtin!("join", join)),
];

/// The first number, the end and the step of a range. The step is positive.
fn range_parts(
    vm: &Vm,
    Integer(first): Integer,
    end: Option<Integer>,
    step: Option<Integer>,
) -> Result<[i64; 3]> {
    let (first, end) = end.map_or((0, first), |Integer(end)| (first, end));
    let step = step.filter(|_| first < end).map_or(1, |Integer(step)| step);
    if step < 1 {
        return Err(vm.error(format!("range: expected a step of 1 or more, but found {step}")));
    }
    Ok([first, end, step])
}

/// The arguments of `range`: a List of [`range_parts`].
pub static RANGE_PARTS: Operation = builtin!("range", |vm: &mut Vm, first, end, step| {
    vm.array(&range_parts(vm, first, end, step)?.map(|part| vm.int(part)))
})
.operation;

fn range(vm: &mut Vm, first: Integer, end: Option<Integer>, step: Option<Integer>) -> Result<Value> {
    let [first, end, step] = range_parts(vm, first, end, step)?;
    if first >= end {
        return Ok(Array::new(&vm.heap).into());
    }
    let len = usize::try_from(end.abs_diff(first).div_ceil(step as u64)).map_err(|_| OutOfMemory)?;
    let list = Array::filled(&vm.heap, len, 0.into())?;
    for index in 0..len {
        vm.poll()?;
        list.set(&vm.heap, index, vm.heap.int(first.wrapping_add(step.wrapping_mul(index as i64))));
    }
    Ok(list.into())
}

fn resize(vm: &mut Vm, List(list): List, Integer(len): Integer) -> Result<Value> {
    let len = usize::try_from(len)
        .map_err(|_| vm.error(format!("resize: expected a size of 0 or more, but found {len}")))?;
    list.resize(&vm.heap, len)?;
    Ok(list.into())
}

fn clear(vm: &mut Vm, container: Value) -> Result<Value> {
    container.as_array().inspect(|list| list.truncate(0));
    container.as_map().inspect(|map| map.clear(&vm.heap));
    Ok(Value::NULL)
}

/// The operation for `list_of(map, word)`.
pub fn list_of(word: &str) -> Option<&'static Operation> {
    static KEYS: Operation = builtin!("keys", |vm: &mut Vm, map: Value| {
        let keys = as_map(vm, map)?.iter().map(|(stored, _)| key::to_value(vm, stored));
        vm.array(&keys.collect::<Result<Vec<_>>>()?)
    })
    .operation;
    static VALUES: Operation =
        builtin!("values", |vm: &mut Vm, map: Value| { Ok(as_map(vm, map)?.values(&vm.heap)?) }).operation;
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
pub static CALLBACK: Operation = builtin!("callback", callback).operation.planned(|_, args| {
    let known = Code::of(args[0])?.as_routine()?.known_form(Form::Callback)?;
    Some(Plan::load(Term::Const(known)).guard(Term::Operand(0), Test::Is(args[0])))
});

/// `(map)`: an array of its keys, in the form in which it keeps them.
pub static STORED_KEYS: Operation = builtin!("stored_keys", |vm: &mut Vm, container: Value| {
    let map = container.as_map().ok_or_else(|| mismatch(vm, "a List or a Map", container))?;
    Ok(map.keys(&vm.heap)?)
})
.operation;

fn present_key(vm: &Vm, map: Value, stored: Value) -> Result<Value> {
    let is_present = as_map(vm, map)?.get(stored).is_some();
    if is_present { key::to_value(vm, stored) } else { Ok(Value::UNSET) }
}

/// `(map, stored key)`: the key as a value, or [`Value::UNSET`] if the Map no longer has it.
pub static PRESENT_KEY: Operation =
    Operation::new("present_key", |vm, operands| present_key(vm, operands[0], operands[1])).planned(
        |vm, operands| {
            let stored = Term::Operand(1);
            let key = match operands[1].types() {
                Types::STRING => Bytes::making(vm, stored.clone()),
                Types::SMALL_INT | Types::CHAR => stored.clone(),
                _ => {
                    return Some(plan_of(leaf!(
                        "present_key",
                        Contained,
                        Types::SINGLE,
                        |vm: &Vm, map: Value, stored: Value| { present_key(vm, map, stored).ok() }
                    )));
                }
            };
            let value = Term::Intrinsic(Intrinsic::Leaf(PEEK_ENTRY), vec![Term::Operand(0), stored.clone()]);
            Some(
                Plan::load(key)
                    .guard(stored, Test::Types(operands[1].types()))
                    .guard(value, Test::Types(Types::SINGLE)),
            )
        },
    );

fn join(vm: &mut Vm, List(list): List) -> Result<Value> {
    let mut joined = String::new();
    for index in 0..list.len() {
        let Some(element) = list.get(&vm.heap, index) else { break };
        text::write(vm, &mut joined, element)?;
    }
    Bytes::from_text(vm, &joined)
}
