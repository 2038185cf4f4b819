//! The members that all sequences have, and those of `Array`.

use davit_runtime::{Array, Types, Value};

use super::basics::equals;
use crate::lang::odotdot::semantics::attribute::send_for_text;
use crate::lang::odotdot::semantics::builtin::{Arguments, Builtin, does, getter, gives};
use crate::lang::odotdot::semantics::class::Known;
use crate::lang::odotdot::semantics::error::raise;
use crate::lang::odotdot::semantics::plan::{Checks, Operand, fits, intrinsic, pure_leaf};
use crate::lang::odotdot::semantics::sequence::{Sequence, plan_element, plan_length};
use crate::lang::odotdot::semantics::text;
use crate::lang::odotdot::syntax::Lookup;
use crate::vm::{Effects, Intrinsic, Leaf, Plan, Result, Signal, Vm};

const LENGTH: Builtin =
    gives("length", 1, |vm, args| Ok(vm.int(args.get::<Sequence>(vm, 0)?.len() as i64))).planned(plan_length);

pub static SEQUENCE: &[Builtin] = &[
    getter("length", LENGTH.run).planned(plan_length),
    gives("get", 2, |vm, args| get(vm, args, Lookup::Plain)).planned(plan_element),
    gives("slice", 2, |vm, args| slice(vm, args, Lookup::Plain))
        .up_to(3)
        .planned(|vm, args| pure_leaf(vm, if args.len() == 2 { &SLICE_FROM } else { &SLICE }, args)),
];

const PUSH: Builtin = does("push", 2, |vm, args| {
    args.get::<Array>(vm, 0)?.push(&vm.heap, args[1])?;
    Ok(Value::NULL)
})
.planned(|vm, args| plan_change(vm, Intrinsic::Push, args));

const CLASSIC_TEXT: Builtin =
    gives("to_string", 1, |vm, args| list(vm, args.get(vm, 0)?, Lookup::Classic)).classic();

pub static ARRAY: &[Builtin] = &[
    does("set", 3, |vm, args| {
        let (array, index) = (args.get::<Array>(vm, 0)?, args.get::<i64>(vm, 1)?);
        if array.set(&vm.heap, index as usize, args[2]) {
            Ok(Value::NULL)
        } else {
            Err(out_of_range(vm, index, array.len()))
        }
    })
    .planned(|vm, args| {
        let (array, index) = (args[0].value.as_array()?, args[1].value.as_small_int()? as usize);
        plan_change(vm, Intrinsic::SetElement, args)
            .filter(|_| index < array.len() && fits(array.rep(), args[2].value))
    }),
    PUSH,
    gives("pop", 1, |vm, args| {
        args.get::<Array>(vm, 0)?
            .pop(&vm.heap)
            .ok_or_else(|| raise(vm, Known::ValueError, "cannot pop from an empty array"))
    })
    .planned(|vm, args| {
        args[0].value.as_array().filter(|array| !array.is_empty()).and(plan_change(
            vm,
            Intrinsic::Leaf(&POP),
            args,
        ))
    }),
    gives("to_debug_string", 1, |vm, args| list(vm, args.get(vm, 0)?, Lookup::Plain)),
    PUSH.named("add").classic(),
    LENGTH.named("get_length").classic(),
    gives("copy", 1, |vm, args| Ok(args.get::<Array>(vm, 0)?.copy(&vm.heap, 0..usize::MAX)?.into()))
        .classic(),
    gives("get", 2, |vm, args| get(vm, args, Lookup::Classic))
        .classic()
        .planned(|vm, args| plan_element(vm, args).or_else(|| pure_leaf(vm, &GET_FROM_END, args))),
    gives("slice", 2, |vm, args| slice(vm, args, Lookup::Classic)).up_to(3).classic(),
    gives("contains", 2, contains).classic(),
    CLASSIC_TEXT,
    CLASSIC_TEXT.named("to_debug_string"),
];

fn plan_change(vm: &Vm, change: Intrinsic, args: &[Operand]) -> Option<Plan> {
    let mut checks = Checks::default();
    checks.like(vm, &args[0]);
    args[0].value.as_array().map(|_| checks.load(intrinsic(change, args)))
}

#[cold]
fn out_of_range(vm: &Vm, index: i64, length: usize) -> Signal {
    raise(vm, Known::ValueError, format!("index {index} is out of range for a length of {length}"))
}

/// Classic methods count negative positions from the end.
fn position(given: i64, sequence: Sequence, lookup: Lookup) -> i64 {
    if given < 0 && lookup == Lookup::Classic { given + sequence.len() as i64 } else { given }
}

fn get(vm: &Vm, args: &Arguments, lookup: Lookup) -> Result<Value> {
    let (sequence, index) = (args.get::<Sequence>(vm, 0)?, args.get::<i64>(vm, 1)?);
    sequence
        .get(vm, position(index, sequence, lookup) as usize)
        .ok_or_else(|| out_of_range(vm, index, sequence.len()))
}

fn cut(vm: &Vm, sequence: Sequence, bounds: [i64; 2], lookup: Lookup) -> Result<Value> {
    let [from, to] =
        bounds.map(|bound| position(bound, sequence, lookup).clamp(0, sequence.len() as i64) as usize);
    sequence.slice(vm, from..to.max(from))
}

fn slice(vm: &Vm, args: &Arguments, lookup: Lookup) -> Result<Value> {
    cut(vm, args.get(vm, 0)?, [args.get(vm, 1)?, args.optional(vm, 2)?.unwrap_or(i64::MAX)], lookup)
}

fn contains(vm: &mut Vm, args: &Arguments) -> Result<Value> {
    let (array, mut index) = (args.get::<Array>(vm, 0)?, 0);
    while let Some(element) = array.get(&vm.heap, index) {
        if vm.scope(|vm| equals(vm, element, args[1]))? {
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

static POP: Leaf =
    Leaf::new("pop", 1, Effects::Writes, Types::SINGLE, |vm, operands| operands[0].as_array()?.pop(&vm.heap));

static GET_FROM_END: Leaf =
    Leaf::new("get_from_end", 2, Effects::Contained, Types::SINGLE, |vm, operands| {
        let array = Sequence::Array(operands[0].as_array()?);
        array.get(vm, position(operands[1].as_int()?, array, Lookup::Classic) as usize)
    });

const SEQUENCES: Types = Types::ARRAY.or(Types::STRING).or(Types::CHAR).or(Types::FOREIGN);

static SLICE: Leaf = Leaf::new("slice", 3, Effects::Contained, SEQUENCES, quick_slice);
static SLICE_FROM: Leaf = Leaf::new("slice_from", 2, Effects::Contained, SEQUENCES, quick_slice);

fn quick_slice(vm: &Vm, operands: &[Value]) -> Option<Value> {
    let bounds = [operands[1].as_int()?, operands.get(2).map_or(Some(i64::MAX), |to| to.as_int())?];
    cut(vm, Sequence::of(operands[0])?, bounds, Lookup::Plain).ok()
}
