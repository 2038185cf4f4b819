//! `~` and `~=`.

use davit_runtime::{Array, Str, Types, Value};

use super::arithmetic::{mismatch, plan_update};
use super::search::{Overload, Search};
use super::text::valid_char;
use crate::vm::{Effects, Intrinsic, Leaf, Operation, Plan, Result, Term, Test, Vm};

const TEXT: Types = Types::STRING.or(Types::CHAR);
/// The most operands that a plan's intrinsic can take.
const SHORT_CHAIN: usize = 6;

/// The operands of a chain, two or more.
pub static CONCAT: Operation = Operation::new("~", concat)
    .planned(|vm, operands| {
        plan_join(operands).or_else(|| {
            if let [Some(_), Some(_)] = Vec::from_iter(operands.iter().map(|it| it.as_array()))[..] {
                return Some(Plan::intrinsic(Intrinsic::Leaf(&JOIN_ARRAYS)));
            }
            let operands = <&[Value; 2]>::try_from(operands).ok()?;
            Search::plan(vm, |search| overload(search, operands).map(Overload::action))
        })
    })
    .usually(Types::STRING);

/// `(target, values...)`, where the target is no array. Gives the value to store.
pub static APPEND: Operation = Operation::new("~=", |vm, operands| {
    if operands.iter().copied().all(is_text) {
        return join(vm, operands).map(Value::from);
    }
    match Search::once(vm).overload(operands, "opCatAssign") {
        Some(overload) => overload.finish_in_place(vm, operands),
        None => {
            let culprit = operands[1..].iter().copied().find(|&value| !is_text(value));
            Err(mismatch(vm, "~=", &[operands[0], culprit.unwrap_or(operands[1])], "opCatAssign"))
        }
    }
})
.planned(|vm, operands| plan_join(operands).or_else(|| plan_update(vm, operands, &["opCatAssign"])));

/// `(array, value)`: `~=` with one operand.
pub static PUSH: Operation = Operation::new("push", |vm, operands| {
    operands[0].as_array().map_or(Ok(()), |array| splice(vm, array, operands[1])).map(|()| Value::NULL)
})
.planned(|_, operands| {
    Some(match operands[1].as_array() {
        Some(_) => Plan::intrinsic(Intrinsic::Leaf(&EXTEND)),
        None => Plan::intrinsic(Intrinsic::Push)
            .like(0, operands[0])
            .guard(Term::Operand(1), Test::Types(Types::ANY - Types::ARRAY)),
    })
});

/// `(array, element)`: adds one element, even if it is an array.
pub static COLLECT: Operation = Operation::new("collect", |vm, operands| {
    operands[0].as_array().map_or(Ok(()), |array| array.push(&vm.heap, operands[1]))?;
    Ok(Value::NULL)
})
.planned(|_, operands| Some(Plan::intrinsic(Intrinsic::Push).like(0, operands[0])));

pub fn is_text(value: Value) -> bool {
    value.types().within(TEXT)
}

/// Adds a value to an array, or all its elements if it is an array too.
fn splice(vm: &Vm, array: Array, value: Value) -> Result<()> {
    Ok(value.as_array().map_or_else(|| array.push(&vm.heap, value), |other| array.extend(&vm.heap, other))?)
}

/// The string that the others are best added to, with its place.
#[inline(always)]
fn longest(strings: &[Option<Str>]) -> Option<(usize, Str)> {
    strings
        .iter()
        .enumerate()
        .rev()
        .filter_map(|(at, string)| Some((at, (*string)?)))
        .max_by_key(|(_, string)| string.len())
}

/// Gives no result unless all are strings and valid chars, and the result fits.
#[inline(always)]
fn join_short<const N: usize>(vm: &Vm, operands: &[Value]) -> Option<Value> {
    let operands = operands.first_chunk::<N>()?;
    let (strings, mut buffers, mut parts) = (operands.map(Value::as_str), [[0; 4]; N], [""; N]);
    for (index, (operand, buffer)) in operands.iter().zip(&mut buffers).enumerate() {
        parts[index] = match &strings[index] {
            Some(text) => text,
            None => char::from_u32(operand.as_char()?)?.encode_utf8(buffer),
        };
    }
    let joined = match longest(&strings) {
        Some((at, longest)) => longest.surround(&vm.heap, &parts[..at], &parts[at + 1..]),
        None => Str::concat(&vm.heap, &parts),
    };
    joined.ok().map(Value::from)
}

extern "C" fn join_directly<const N: usize>(
    vm: &Vm,
    a: Value,
    b: Value,
    c: Value,
    d: Value,
    e: Value,
) -> Value {
    let operands = &[a, b, c, d, e][..N];
    JOINS[N - 2].profiled(vm, operands, || join_short::<N>(vm, operands)).unwrap_or(Value::FAILED)
}

/// `(array, array)`
static JOIN_ARRAYS: Leaf = Leaf::new("join arrays", 2, Effects::Pure, Types::ARRAY, |vm, operands| {
    operands[0].as_array()?.concat(&vm.heap, operands[1].as_array()?).ok().map(Value::from)
})
.directly(direct!(JOIN_ARRAYS));

/// `(array, array)`
static EXTEND: Leaf = Leaf::new("extend", 2, Effects::Writes, Types::NULL, |vm, operands| {
    let (array, more) = (operands[0].as_array()?, operands[1].as_array()?);
    let len = array.len();
    // A leaf that declines must leave no trace.
    array.extend(&vm.heap, more).inspect_err(|_| array.truncate(len)).ok().map(|()| Value::NULL)
})
.directly(direct!(EXTEND));

/// By the number of operands, from two.
static JOINS: [Leaf; SHORT_CHAIN - 1] = [
    Leaf::new("join 2", 2, Effects::Pure, Types::STRING, join_short::<2>).directly(join_directly::<2>),
    Leaf::new("join 3", 3, Effects::Pure, Types::STRING, join_short::<3>).directly(join_directly::<3>),
    Leaf::new("join 4", 4, Effects::Pure, Types::STRING, join_short::<4>).directly(join_directly::<4>),
    Leaf::new("join 5", 5, Effects::Pure, Types::STRING, join_short::<5>).directly(join_directly::<5>),
    Leaf::new("join 6", 6, Effects::Pure, Types::STRING, join_short::<6>),
];

fn plan_join(operands: &[Value]) -> Option<Plan> {
    let join = JOINS.get(operands.len() - 2).filter(|_| operands.iter().copied().all(is_text))?;
    Some(Plan::intrinsic(Intrinsic::Leaf(join)))
}

/// Joins one or more strings and chars.
pub fn join(vm: &Vm, operands: &[Value]) -> Result<Str> {
    let as_string = |value: Value| match value.as_str() {
        Some(text) => Ok(text),
        None => vm.string(valid_char(vm, value.as_char().unwrap_or_default())?.encode_utf8(&mut [0; 4])),
    };
    let strings = operands.iter().copied().map(as_string).collect::<Result<Vec<Str>>>()?;
    let parts = Vec::from_iter(strings.iter().map(Str::as_str));
    let at = (0..parts.len()).rev().max_by_key(|&at| parts[at].len()).unwrap_or(0);
    Ok(strings[at].surround(&vm.heap, &parts[..at], &parts[at + 1..])?)
}

fn overload(search: &mut Search, operands: &[Value]) -> Option<Overload> {
    search.overload(operands, "opCat").or_else(|| search.reflected(operands, "opCat_r"))
}

fn concat(vm: &mut Vm, operands: &[Value]) -> Result<Value> {
    if operands.iter().copied().all(is_text) {
        return join(vm, operands).map(Value::from);
    }
    if operands.len() > 2 {
        return operands[1..]
            .iter()
            .try_fold(operands[0], |left, &right| vm.perform(&CONCAT, &[left, right]));
    }
    if let Some(overload) = overload(&mut Search::once(vm), operands) {
        return overload.finish(vm, operands);
    }
    let result = match (operands[0].as_array(), operands[1].as_array()) {
        (Some(left), _) => left.copy(&vm.heap, 0..left.len())?,
        (None, Some(_)) => vm.array(&operands[..1])?,
        (None, None) => return Err(mismatch(vm, "~", operands, "opCat")),
    };
    splice(vm, result, operands[1]).map(|()| result.into())
}
