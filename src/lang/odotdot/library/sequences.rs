//! The members that all sequences have, and those of `Array`.

use davit_runtime::{Array, Types, Value};

use super::basics::{equals, has_simple_equality, is_simple};
use crate::lang::common::builtin::{builtin, leaf};
use crate::lang::common::recorder::{Operand, Recorder};
use crate::lang::odotdot::semantics::attribute::send_for_text;
use crate::lang::odotdot::semantics::builtin::{Builtin, Rules};
use crate::lang::odotdot::semantics::class::Known;
use crate::lang::odotdot::semantics::error::raise;
use crate::lang::odotdot::semantics::plan::{fits, intrinsic, pure_leaf};
use crate::lang::odotdot::semantics::sequence::{Sequence, plan_element, plan_length};
use crate::lang::odotdot::semantics::text;
use crate::lang::odotdot::syntax::Lookup;
use crate::vm::{Intrinsic, Leaf, Plan, Result, Signal, Vm};

const LENGTH: Builtin = builtin!("length", |_: &mut Vm, this: Sequence| Ok(this.len())).planned(plan_length);

pub static SEQUENCE: &[Builtin] = &[
    LENGTH.getter(),
    builtin!("get", |vm: &mut Vm, this: Sequence, index: i64| get(vm, this, index, Lookup::Plain))
        .planned(plan_element),
    builtin!("slice", Contained, SEQUENCES, |vm: &Vm, this: Sequence, from: i64, to: Option<i64>| {
        slice(vm, this, from, to, Lookup::Plain)
    }),
];

const PUSH: Builtin = builtin!("push", |vm: &mut Vm, this: Array, value: Value| {
    this.push(&vm.heap, value)?;
    Ok(Value::NULL)
})
.void()
.planned(|vm, args| plan_change(vm, Intrinsic::Push, args));

const CLASSIC_TEXT: Builtin =
    builtin!("to_string", |vm: &mut Vm, this: Array| list(vm, this, Lookup::Classic)).classic();

pub static ARRAY: &[Builtin] = &[
    builtin!("set", |vm: &mut Vm, array: Array, index: i64, value: Value| {
        if array.set(&vm.heap, index as usize, value) {
            Ok(Value::NULL)
        } else {
            Err(out_of_range(vm, index, array.len()))
        }
    })
    .void()
    .planned(|vm, args| {
        let (array, index) = (args[0].value.as_array()?, args[1].value.as_small_int()? as usize);
        plan_change(vm, Intrinsic::SetElement, args)
            .filter(|_| index < array.len() && fits(array.rep(), args[2].value))
    }),
    PUSH,
    builtin!("pop", |vm: &mut Vm, this: Array| {
        this.pop(&vm.heap).ok_or_else(|| raise(vm, Known::ValueError, "cannot pop from an empty array"))
    })
    .planned(|vm, args| {
        args[0].value.as_array().filter(|array| !array.is_empty()).and(plan_change(
            vm,
            Intrinsic::Leaf(POP),
            args,
        ))
    }),
    builtin!("to_debug_string", |vm: &mut Vm, this: Array| list(vm, this, Lookup::Plain)),
    PUSH.named("add").classic(),
    LENGTH.named("get_length").classic(),
    builtin!("copy", |vm: &mut Vm, this: Array| Ok(this.copy(&vm.heap, 0..usize::MAX)?)).classic(),
    builtin!("get", |vm: &mut Vm, this: Sequence, index: i64| get(vm, this, index, Lookup::Classic))
        .classic()
        .planned(|vm, args| plan_element(vm, args).or_else(|| pure_leaf(vm, GET_FROM_END, args))),
    builtin!("slice", |vm: &mut Vm, this: Sequence, from: i64, to: Option<i64>| {
        slice(vm, this, from, to, Lookup::Classic)
    })
    .classic(),
    builtin!("contains", contains).classic(),
    CLASSIC_TEXT,
    CLASSIC_TEXT.named("to_debug_string"),
];

fn plan_change(vm: &Vm, change: Intrinsic, args: &[Operand]) -> Option<Plan> {
    let mut recorder = Recorder::default();
    recorder.like(vm, &args[0]);
    args[0].value.as_array().map(|_| recorder.load(intrinsic(change, args)))
}

#[cold]
fn out_of_range(vm: &Vm, index: i64, length: usize) -> Signal {
    raise(vm, Known::ValueError, format!("index {index} is out of range for a length of {length}"))
}

/// Classic methods count negative positions from the end.
fn position(given: i64, sequence: Sequence, lookup: Lookup) -> i64 {
    if given < 0 && lookup == Lookup::Classic { given + sequence.len() as i64 } else { given }
}

fn get(vm: &Vm, sequence: Sequence, index: i64, lookup: Lookup) -> Result<Value> {
    sequence
        .get(vm, position(index, sequence, lookup) as usize)
        .ok_or_else(|| out_of_range(vm, index, sequence.len()))
}

fn slice(vm: &Vm, sequence: Sequence, from: i64, to: Option<i64>, lookup: Lookup) -> Result<Value> {
    let [from, to] = [from, to.unwrap_or(i64::MAX)]
        .map(|bound| position(bound, sequence, lookup).clamp(0, sequence.len() as i64) as usize);
    sequence.slice(vm, from..to.max(from))
}

fn contains(vm: &mut Vm, array: Array, wanted: Value) -> Result<Value> {
    let mut index = 0;
    // No script runs, and so no method changes, until the first element that is not simple.
    if has_simple_equality(vm)? {
        for element in array.iter(&vm.heap).take_while(|&element| is_simple(element)) {
            if element.same(wanted) {
                return Ok(Value::TRUE);
            }
            vm.poll()?;
            index += 1;
        }
    }
    while let Some(element) = array.get(&vm.heap, index) {
        if vm.scope(|vm| equals(vm, element, wanted))? {
            return Ok(Value::TRUE);
        }
        index += 1;
    }
    Ok(Value::FALSE)
}

/// The debug strings of the elements, in brackets.
fn list(vm: &mut Vm, array: Array, lookup: Lookup) -> Result<Value> {
    let mut codes = Vec::new();
    write_list(vm, array, lookup, &mut codes)?;
    text::from_codes(vm, &codes)
}

/// Inner arrays write to the same buffer, which keeps deep nesting linear.
fn write_list(vm: &mut Vm, array: Array, lookup: Lookup, codes: &mut Vec<u32>) -> Result<()> {
    vm.check_stack()?;
    text::extend(codes, &['['.into()])?;
    let mut index = 0;
    while let Some(element) = array.get(&vm.heap, index) {
        codes.extend((index > 0).then_some(u32::from(' ')));
        vm.scope(|vm| match element.as_array() {
            Some(inner) => write_list(vm, vm.root(inner), lookup, codes),
            None => text::extend(codes, &send_for_text(vm, element, lookup, "to_debug_string")?.codes()?),
        })?;
        index += 1;
    }
    text::extend(codes, &[']'.into()])
}

static POP: &Leaf = leaf!("pop", Writes, Types::SINGLE, |vm: &Vm, array: Array| array.pop(&vm.heap));

static GET_FROM_END: &Leaf =
    leaf!("get_from_end", Contained, Types::SINGLE, |vm: &Vm, array: Array, index: i64| {
        let array = Sequence::Array(array);
        array.get(vm, position(index, array, Lookup::Classic) as usize)
    });

const SEQUENCES: Types = Types::ARRAY.or(Types::STRING).or(Types::CHAR).or(Types::FOREIGN);
