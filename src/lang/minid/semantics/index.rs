//! Indexing, slicing and length.

use std::ops::Range;

use davit_runtime::{Types, Value};

use super::namespace::Namespace;
use super::search::Search;
use super::table::{self, Key, Table};
use super::types::sort_of;
use crate::vm::{Action, Effects, Intrinsic, Leaf, Operation, Plan, Result, Signal, Term, Test, Vm};

/// `(container, key)`
pub static GET: Operation = Operation::new("index", get)
    .planned(|vm, operands| plan_get(vm, operands, Key::Computed))
    .usually(Types::ARRAY)
    .on_records(&table::LOOK_UP_IF_PLAIN);
/// `(container, key, value)`
pub static SET: Operation = Operation::new("set index", |vm, operands| set(vm, operands, Key::Computed))
    .planned(|vm, operands| plan_set(vm, operands, Key::Computed))
    .usually(Types::ARRAY)
    .on_records(&table::STORE_IF_PLAIN);
/// `(container, key)`, where the key is a constant string.
pub static GET_NAMED: Operation =
    Operation::new("named index", get).planned(|vm, operands| plan_get(vm, operands, Key::Named));
/// `(container, key, value)`, where the key is a constant string.
pub static SET_NAMED: Operation =
    Operation::new("set named index", |vm, operands| set(vm, operands, Key::Named))
        .planned(|vm, operands| plan_set(vm, operands, Key::Named));

/// `(container, low, high)`
pub static SLICE: Operation =
    Operation::new("slice", |vm, operands| overloaded(vm, operands, "opSlice", |vm| slice(vm, operands)))
        .planned(|vm, operands| match operands[0].types() {
            Types::STRING => {
                Some(Plan::intrinsic(Intrinsic::Leaf(&SUBSTRING)).guard(FIRST, Test::Types(Types::STRING)))
            }
            Types::ARRAY => {
                Some(Plan::intrinsic(Intrinsic::Leaf(&SUBARRAY)).guard(FIRST, Test::Types(Types::ARRAY)))
            }
            _ => plan_overloaded(vm, operands, "opSlice"),
        })
        .usually(Types::STRING);

/// `(container, low, high, source)`
pub static SET_SLICE: Operation = Operation::new("set slice", |vm, operands| {
    overloaded(vm, operands, "opSliceAssign", |vm| set_slice(vm, operands))
})
.planned(|vm, operands| plan_overloaded(vm, operands, "opSliceAssign"));

/// `(container)`
pub static LENGTH: Operation = Operation::new("length", |vm, operands| {
    overloaded(vm, operands, "opLength", |vm| length(vm, operands[0]))
})
.planned(plan_length);

/// `(container, length)`
pub static SET_LENGTH: Operation = Operation::new("set length", |vm, operands| {
    overloaded(vm, operands, "opLengthAssign", |vm| set_length(vm, operands))
})
.planned(|vm, operands| match operands[0].as_array() {
    Some(_) => Some(Plan::intrinsic(Intrinsic::Leaf(&RESIZE)).guard(FIRST, Test::Types(Types::ARRAY))),
    None => plan_overloaded(vm, operands, "opLengthAssign"),
});

const FIRST: Term = Term::Operand(0);

/// Calls the first operand's metamethod if it has one.
pub fn overloaded(
    vm: &Vm,
    operands: &[Value],
    name: &'static str,
    otherwise: impl FnOnce(&Vm) -> Result<Value>,
) -> Result<Value> {
    Search::once(vm).overload(operands, name).map_or_else(|| otherwise(vm), |hook| hook.finish(vm, operands))
}

pub fn plan_overloaded(vm: &Vm, operands: &[Value], name: &'static str) -> Option<Plan> {
    Search::plan(vm, |search| Some(search.overload(operands, name)?.shortest_action(search, operands, false)))
}

/// The error for an operation that a value does not support, and that `metamethod` would add.
pub fn unsupported(vm: &Vm, action: &str, value: Value, metamethod: &str) -> Signal {
    let advice = value.as_object().map(|_| format!(", which has no {metamethod}")).unwrap_or_default();
    vm.error(format!("cannot {action} {}{advice}", sort_of(vm, value)))
}

/// An index from zero to `len` inclusive. A negative one counts from the end.
#[inline]
pub fn boundary(index: i64, len: usize) -> Option<usize> {
    usize::try_from(if index < 0 { index + len as i64 } else { index }).ok().filter(|&index| index <= len)
}

#[inline]
pub fn position(index: i64, len: usize) -> Option<usize> {
    boundary(index, len).filter(|&index| index < len)
}

/// The length of an array or a string.
#[inline]
pub fn sequence_len(value: Value) -> Option<usize> {
    value.as_array().map(|array| array.len()).or_else(|| Some(value.as_str()?.char_count()))
}

fn checked_position(vm: &Vm, sequence: Value, len: usize, index: Value) -> Result<usize> {
    let Some(index) = index.as_int() else {
        let (sequence, index) = (sort_of(vm, sequence), sort_of(vm, index));
        return Err(vm.error(format!("the index of {sequence} must be an int, not {index}")));
    };
    position(index, len).ok_or_else(|| {
        vm.error(format!("index {index} is out of range for {} of length {len}", sort_of(vm, sequence)))
    })
}

/// An element of an array or a string.
pub fn element(vm: &Vm, sequence: Value, index: Value) -> Result<Value> {
    let len = sequence_len(sequence).ok_or_else(|| unsupported(vm, "index", sequence, "opIndex"))?;
    let at = checked_position(vm, sequence, len, index)?;
    let of_array = sequence.as_array().and_then(|array| array.get(&vm.heap, at));
    Ok(of_array.or_else(|| sequence.as_str()?.char_at(at).map(Value::from)).unwrap_or_default())
}

fn get(vm: &mut Vm, operands: &[Value]) -> Result<Value> {
    match Table::of(operands[0]) {
        Some(table) => table.read(vm, operands),
        None => overloaded(vm, operands, "opIndex", |vm| element(vm, operands[0], operands[1])),
    }
}

fn set(vm: &mut Vm, operands: &[Value], origin: Key) -> Result<Value> {
    if let Some(table) = Table::of(operands[0]) {
        return table.write(vm, operands, origin);
    }
    overloaded(vm, operands, "opIndexAssign", |vm| {
        let array = operands[0]
            .as_array()
            .ok_or_else(|| unsupported(vm, "assign an element of", operands[0], "opIndexAssign"))?;
        array.set(&vm.heap, checked_position(vm, operands[0], array.len(), operands[1])?, operands[2]);
        Ok(Value::NULL)
    })
}

/// Applies an intrinsic that takes a sequence and then an index from zero.
fn plan_element(operands: &[Value], intrinsic: Intrinsic) -> Option<Plan> {
    let index = operands[1].as_int()?;
    position(index, sequence_len(operands[0])?)?;
    let mut terms: Vec<Term> = (0..operands.len()).map(Term::Operand).collect();
    if index < 0 {
        let len = Term::Intrinsic(Intrinsic::Length, vec![FIRST]);
        terms[1] = Term::Intrinsic(Intrinsic::FromEnd, vec![Term::Operand(1), len]);
    }
    Some(Plan::load(Term::Intrinsic(intrinsic, terms)).like(0, operands[0]))
}

fn plan_get(vm: &Vm, operands: &[Value], origin: Key) -> Option<Plan> {
    match (operands[0].types(), Table::of(operands[0])) {
        (Types::ARRAY, _) => plan_element(operands, Intrinsic::Element),
        (Types::STRING, _) => plan_element(operands, Intrinsic::CharAt),
        (_, Some(table)) => table.plan_read(vm, operands, origin),
        _ => plan_overloaded(vm, operands, "opIndex"),
    }
}

fn plan_set(vm: &Vm, operands: &[Value], origin: Key) -> Option<Plan> {
    match (operands[0].types(), Table::of(operands[0])) {
        (Types::ARRAY, _) => plan_element(operands, Intrinsic::SetElement),
        (_, Some(table)) => table.plan_write(vm, operands, origin),
        _ => plan_overloaded(vm, operands, "opIndexAssign"),
    }
}

/// The range that `(sequence, low, high)` stands for.
#[inline(always)]
fn range(operands: &[Value]) -> Option<Range<usize>> {
    let len = sequence_len(operands[0])?;
    let bound =
        |bound: Value, default| if bound.is_null() { Some(default) } else { boundary(bound.as_int()?, len) };
    Some(bound(operands[1], 0)?..bound(operands[2], len)?).filter(|range| range.start <= range.end)
}

fn bad_range(vm: &Vm, operands: &[Value]) -> Signal {
    let Some(len) = sequence_len(operands[0]) else {
        return unsupported(vm, "slice", operands[0], "opSlice");
    };
    if let Some(&bound) = operands[1..3].iter().find(|bound| !bound.is_null() && !bound.is_int()) {
        return vm.error(format!("the bounds of a slice must be ints or null, not {}", sort_of(vm, bound)));
    }
    let (low, high) = (operands[1].as_int().unwrap_or(0), operands[2].as_int().unwrap_or(len as i64));
    vm.error(format!(
        "slice {low} .. {high} is out of range for {} of length {len}",
        sort_of(vm, operands[0])
    ))
}

static SUBSTRING: Leaf = Leaf::new("substring", 3, Effects::Pure, Types::STRING, |vm, operands| {
    Some(operands[0].as_str()?.slice(&vm.heap, range(operands)?)?.ok()?.into())
})
.directly(direct!(SUBSTRING));

static SUBARRAY: Leaf = Leaf::new("subarray", 3, Effects::Writes, Types::ARRAY, |vm, operands| {
    let array = operands[0].as_array()?;
    let is_whole = operands[1].is_null() && operands[2].is_null();
    Some(if is_whole { array } else { array.share(&vm.heap, range(operands)?) }.into())
})
.directly(direct!(SUBARRAY));

/// `(sequence, low, high)`
pub fn slice(vm: &Vm, operands: &[Value]) -> Result<Value> {
    (SUBSTRING.run)(vm, operands)
        .or_else(|| (SUBARRAY.run)(vm, operands))
        .ok_or_else(|| bad_range(vm, operands))
}

fn set_slice(vm: &Vm, operands: &[Value]) -> Result<Value> {
    let target = operands[0]
        .as_array()
        .ok_or_else(|| unsupported(vm, "assign a slice of", operands[0], "opSliceAssign"))?;
    let range = range(operands).ok_or_else(|| bad_range(vm, operands))?;
    let source = operands[3].as_array().ok_or_else(|| {
        vm.error(format!("only an array can be assigned to a slice, not {}", sort_of(vm, operands[3])))
    })?;
    if source.len() != range.len() {
        let (given, wanted) = (source.len(), range.len());
        return Err(
            vm.error(format!("cannot assign an array of length {given} to a slice of length {wanted}"))
        );
    }
    // The two may overlap.
    range.zip(source.to_vec(&vm.heap)).for_each(|(index, value)| _ = target.set(&vm.heap, index, value));
    Ok(Value::NULL)
}

/// The length of anything but an instance, without metamethods.
pub fn length(vm: &Vm, value: Value) -> Result<Value> {
    let len = sequence_len(value)
        .or_else(|| Some(Table::of(value)?.len(&vm.heap)))
        .or_else(|| Some(value.as_foreign::<Namespace>()?.len(&vm.heap)));
    len.map(|len| vm.int(len as i64)).ok_or_else(|| unsupported(vm, "take the length of", value, "opLength"))
}

fn plan_length(vm: &Vm, operands: &[Value]) -> Option<Plan> {
    if sequence_len(operands[0]).is_some() {
        return Some(Plan::intrinsic(Intrinsic::Length).like(0, operands[0]));
    }
    Search::plan(vm, |search| {
        let count = |_| Action::Load(Term::Intrinsic(Intrinsic::Leaf(&table::COUNT), vec![FIRST]));
        search
            .overload(operands, "opLength")
            .map(|overload| overload.shortest_action(search, operands, false))
            .or_else(|| Table::of(operands[0]).map(count))
    })
}

/// `(array, length)`
static RESIZE: Leaf = Leaf::new("resize", 2, Effects::Writes, Types::NULL, |vm, operands| {
    let len = usize::try_from(operands[1].as_int()?).ok()?;
    operands[0].as_array()?.resize(&vm.heap, len).ok().map(|()| Value::NULL)
})
.directly(direct!(RESIZE));

fn set_length(vm: &Vm, operands: &[Value]) -> Result<Value> {
    (RESIZE.run)(vm, operands).ok_or_else(|| match (operands[0].as_array(), operands[1].as_int()) {
        (None, _) => unsupported(vm, "set the length of", operands[0], "opLengthAssign"),
        (_, None) => {
            vm.error(format!("the length of an array must be an int, not {}", sort_of(vm, operands[1])))
        }
        (_, Some(len @ ..0)) => {
            vm.error(format!("the length of an array cannot be negative, but was given {len}"))
        }
        _ => davit_runtime::OutOfMemory.into(),
    })
}
