//! What the operators mean, beyond the ints that the engine handles itself.

use std::cmp::Ordering;

use davit_runtime::{Array, Rep, Str, Types, Value};

use super::number::{Number, PLACES, Rounding, Short};
use super::object::Container;
use super::text;
use super::types::{Type, described};
use crate::lang::common::buffer;
use crate::lang::common::builtin::{builtin, predicate};
use crate::lang::common::hosted::hosting;
use crate::lang::menter::library::Rules;
use crate::lang::menter::syntax::ast::Arithmetic;
use crate::tree::{FloatOp, IntOp, Relation, Unordered};
use crate::vm::{Comparison, HostClass, Intrinsic, Operation, Operator, Plan, Result, Term, Test, Vm};

macro_rules! arithmetic {
    ($name:literal, $meaning:ident) => {
        builtin!($name, Contained, Types::SINGLE, |vm: &Vm, a, b| arithmetic(vm, Arithmetic::$meaning, a, b))
            .always()
    };
}

macro_rules! comparison {
    ($name:literal, $relation:ident) => {
        Comparison {
            relation: Relation::$relation,
            direct: Types::STRING,
            mixed: false,
            unordered: Unordered::False,
            slow: builtin!($name, Contained, Types::BOOL, |vm: &Vm, a, b| {
                Ok(Relation::$relation.holds(order(vm, a, b)?))
            })
            .always(),
        }
    };
}

/// An operator of numbers alone, whose number is the operand `$number`. It ignores any other.
macro_rules! numeric {
    ($name:literal, |$($operand:tt),+| $number:ident, $compute:expr) => {
        builtin!($name, Contained, Types::SINGLE, |vm: &Vm, $($operand: Value),+| {
            Ok($compute(&operand(vm, $name, $number)?)?)
        })
        .always()
    };
}

const fn operator(int: IntOp, float: FloatOp, slow: Operation) -> Operator {
    Operator { int: Some(int), float: Some(float), slow }
}

pub static ADD: Operator = operator(IntOp::AddExact, FloatOp::Add, hosting!(Add for arithmetic!("+", Add)));
pub static SUBTRACT: Operator =
    operator(IntOp::SubExact, FloatOp::Sub, hosting!(Subtract for arithmetic!("-", Subtract)));
pub static MULTIPLY: Operator =
    operator(IntOp::MulExact, FloatOp::Mul, hosting!(Multiply for arithmetic!("*", Multiply)));
pub static DIVIDE: Operator =
    operator(IntOp::DivExact, FloatOp::Div, hosting!(Divide for arithmetic!("/", Divide)));
pub static REMAINDER: Operator =
    operator(IntOp::Rem, FloatOp::Rem, hosting!(Remainder for arithmetic!("%", Remainder)));
pub static MODULO: Operation = arithmetic!("%%", Modulo);
pub static POWER: Operation = arithmetic!("**", Power);
pub static SHIFT_LEFT: Operation = arithmetic!("<<", ShiftLeft);
pub static SHIFT_RIGHT: Operation = arithmetic!(">>", ShiftRight);
pub static CONCATENATE: Operation = builtin!("::", Contained, Types::OBJECT, concatenate).always();

/// Adds to the counter of a loop. Both operands are ints.
pub static ADVANCE: Operator = operator(IntOp::Add, FloatOp::Add, arithmetic!("+", Add));
/// Divides an int by a positive int, and truncates.
pub static WHOLE_QUOTIENT: Operator = operator(IntOp::Div, FloatOp::Div, arithmetic!("/", Divide));

/// This takes only an int and a count from 0 to 63.
pub static SHIFT_INT_RIGHT: Operator =
    Operator { int: Some(IntOp::Shr), float: None, slow: arithmetic!(">>", ShiftRight) };

/// `(0, number)`
pub static NEGATE: Operator =
    operator(IntOp::SubExact, FloatOp::Sub, hosting!(Negate for numeric!("-", |_, n| n, Number::negated)));
/// `(-1, number)`
pub static COMPLEMENT: Operator =
    operator(IntOp::SubExact, FloatOp::Sub, numeric!("~", |_, n| n, |n| Number::from(-1).minus(n)));
/// `(number, 1)`
pub static INCREMENT: Operator =
    operator(IntOp::AddExact, FloatOp::Add, numeric!("++", |n, _| n, |n| Number::ONE.plus(n)));
pub static DECREMENT: Operator =
    operator(IntOp::SubExact, FloatOp::Sub, numeric!("--", |n, _| n, |n| Number::from(-1).plus(n)));
pub static ABSOLUTE: Operation = numeric!("+", |n| n, Number::absolute);
pub static FACTORIAL: Operation = numeric!("!", |n| n, Number::factorial);

pub static LESS: Comparison = comparison!("<", Less);
pub static LESS_OR_EQUAL: Comparison = comparison!("<=", LessOrEqual);
pub static GREATER: Comparison = comparison!(">", Greater);
pub static GREATER_OR_EQUAL: Comparison = comparison!(">=", GreaterOrEqual);
pub static EQUAL: Comparison = Comparison {
    relation: Relation::Equal,
    direct: Types::STRING.or(Types::BOOL).or(Types::NULL),
    mixed: false,
    unordered: Unordered::False,
    slow: builtin!("==", Contained, Types::BOOL, equal).always(),
};

pub static IS_INT: Operation = predicate!("is_int", Intrinsic::HasType(Types::INT));
pub static IS_SMALL_INT: Operation = predicate!("is_small_int", Intrinsic::HasType(Types::SMALL_INT));
pub static IS_CLOSURE: Operation = predicate!("is_closure", Intrinsic::HasType(Types::CLOSURE));
pub static IS_OBJECT: Operation = predicate!("is_object", Intrinsic::HasType(Types::OBJECT));

/// Gives the condition of a `while`, if it is a boolean.
pub static REQUIRE_BOOLEAN: Operation = Operation::new("require_boolean", |vm, v| match v[0].as_bool() {
    Some(_) => Ok(v[0]),
    None => Err(vm.error(format!("the condition of 'while' must be a boolean, but is {}", described(v[0])))),
})
.always(|_, _| Some(Plan::load(Term::Operand(0)).guard(Term::Operand(0), Test::Types(Types::BOOL))));

/// Raises its operand as an error.
pub static FAIL: Operation = Operation::new("fail", |vm, v| Err(vm.throw(v[0])));

fn operand(vm: &Vm, symbol: &str, value: Value) -> Result<Number> {
    Number::of(value)
        .ok_or_else(|| vm.error(format!("'{symbol}' needs a number, but was given {}", described(value))))
}

fn nonzero<'a>(vm: &Vm, divisor: &'a Number) -> Result<&'a Number> {
    if divisor.is_zero() { Err(vm.error("division by zero")) } else { Ok(divisor) }
}

pub fn divide(vm: &Vm, dividend: &Number, divisor: &Number) -> Result<Number> {
    Ok(dividend.over(nonzero(vm, divisor)?, PLACES.into(), Rounding::HalfAway)?)
}

pub fn from_double(vm: &Vm, double: f64) -> Result<Number> {
    Number::from_double(double).ok_or_else(|| vm.error("the result is not a finite number"))
}

/// Small whole powers are worked out exactly, which is quicker and rounds a tie such as 10^23 alike everywhere.
fn power(base: f64, exponent: f64) -> f64 {
    let (whole, count) = (base as i32, exponent as u8);
    let is_whole = f64::from(whole) == base && f64::from(count) == exponent;
    let exact = is_whole.then(|| i128::from(whole).checked_pow(count.into())).flatten();
    exact.map_or_else(|| base.powf(exponent), |exact| exact as f64)
}

#[inline(always)]
fn on_numbers(vm: &Vm, operator: Arithmetic, a: &Number, b: &Number) -> Result<Number> {
    Ok(match operator {
        Arithmetic::Add => a.plus(b)?,
        Arithmetic::Subtract => a.minus(b)?,
        Arithmetic::Multiply => a.times(b)?,
        Arithmetic::Divide => divide(vm, a, b)?,
        Arithmetic::Remainder => a.remainder(nonzero(vm, b)?)?,
        Arithmetic::Modulo => match a.remainder(nonzero(vm, b)?)? {
            rest if rest.is_negative() => rest.plus(b)?,
            rest => rest,
        },
        Arithmetic::Power => match from_double(vm, power(a.to_double(), b.to_double().abs()))? {
            power if b.is_negative() => divide(vm, &Number::ONE, &power)?,
            power => power,
        },
        Arithmetic::ShiftLeft => a.shifted(b.truncated())?,
        Arithmetic::ShiftRight => a.shifted(b.truncated().saturating_neg())?,
    })
}

/// A short cut for the usual ints whose result is an int too.
#[inline(always)]
fn on_ints(operator: Arithmetic, a: i64, b: i64) -> Option<i64> {
    match operator {
        Arithmetic::Add => a.checked_add(b),
        Arithmetic::Subtract => a.checked_sub(b),
        Arithmetic::Multiply => a.checked_mul(b),
        Arithmetic::Divide => (a.checked_rem(b)? == 0).then(|| a / b),
        Arithmetic::Remainder => a.checked_rem(b),
        Arithmetic::Modulo => (b > 0).then(|| a.rem_euclid(b)),
        // A power is worked out in doubles, which would round a larger one.
        Arithmetic::Power => a
            .checked_pow(b.try_into().ok()?)
            .filter(|power| power.unsigned_abs() <= 1 << f64::MANTISSA_DIGITS),
        Arithmetic::ShiftLeft => a.checked_shl(b.try_into().ok()?).filter(|shifted| shifted >> b == a),
        Arithmetic::ShiftRight => a.checked_shr(b.try_into().ok()?),
    }
}

#[inline(always)]
fn arithmetic(vm: &Vm, operator: Arithmetic, left: Value, right: Value) -> Result<Value> {
    if let (Some(a), Some(b)) = (left.as_small_int(), right.as_small_int())
        && let Some(result) = on_ints(operator, a, b)
    {
        return Ok(vm.int(result));
    }
    if let (Arithmetic::Add, Some(a), Some(b)) = (operator, left.as_str(), right.as_str()) {
        return Ok(vm.root(a.join(&vm.heap, b)?).into());
    }
    if let (Some(a), Some(b)) = (Short::of(left), Short::of(right))
        && let Some(result) = on_shorts(operator, a, b)
    {
        return Ok(result.into_value(vm));
    }
    on_any(vm, operator, left, right)
}

/// A short cut for everyday decimals.
#[inline(always)]
fn on_shorts(operator: Arithmetic, a: Short, b: Short) -> Option<Short> {
    match operator {
        Arithmetic::Add => a.aligned(b, i64::checked_add),
        Arithmetic::Subtract => a.aligned(b, i64::checked_sub),
        Arithmetic::Multiply => a.times(b),
        _ => None,
    }
}

#[inline(never)]
fn on_any(vm: &Vm, operator: Arithmetic, left: Value, right: Value) -> Result<Value> {
    if let Some(a) = Number::of(left)
        && let Some(b) = Number::of(right)
    {
        return Ok(on_numbers(vm, operator, &a, &b)?.into_value(vm));
    }
    on_others(vm, operator, left, right)
}

fn on_others(vm: &Vm, operator: Arithmetic, left: Value, right: Value) -> Result<Value> {
    if let Some(items) = spread_over_ints(vm, operator, left, right) {
        return Ok(Container::wrapping(vm, items).into());
    }
    match (Number::of(left), Number::of(right)) {
        (Some(count), _) | (_, Some(count))
            if let (Arithmetic::Multiply, Some(text)) = (operator, left.as_str().or(right.as_str())) =>
        {
            repeat(vm, text, count.truncated())
        }
        _ if operator == Arithmetic::Add && left.as_str().or(right.as_str()).is_some() => {
            Ok(vm.root(text::string_of(vm, left)?.join(&vm.heap, text::string_of(vm, right)?)?).into())
        }
        _ => spread(vm, operator, left, right),
    }
}

fn repeat(vm: &Vm, text: Str, count: i64) -> Result<Value> {
    text::string(vm, &buffer::repeat(&text, count.max(0) as usize)?)
}

/// Applies an operator to each value of an object, or each pair of values of two.
fn spread(vm: &Vm, operator: Arithmetic, left: Value, right: Value) -> Result<Value> {
    vm.check_stack()?;
    let objects = [left, right].map(Container::of);
    let is_plain = objects.iter().flatten().all(|object| !object.is_from_rust(vm));
    let Some(model) = objects[0].or(objects[1]).filter(|_| is_plain) else {
        let verb = match operator {
            Arithmetic::Add => "add",
            Arithmetic::Subtract => "subtract",
            Arithmetic::Multiply => "multiply",
            Arithmetic::Divide | Arithmetic::Remainder | Arithmetic::Modulo => "divide",
            Arithmetic::Power => "take the power of",
            Arithmetic::ShiftLeft | Arithmetic::ShiftRight => "shift",
        };
        return Err(vm.error(format!("cannot {verb} {} and {}", described(left), described(right))));
    };
    let mismatch = || vm.error("arithmetic on two objects needs them to have the same keys");
    if objects[1].is_some_and(|other| other.len(vm) != model.len(vm)) {
        return Err(mismatch());
    }
    let lists = objects.map(|object| object?.items(vm));
    if objects.iter().zip(&lists).all(|(object, list)| object.is_some() == list.is_some()) {
        return spread_over_lists(vm, operator, [left, right], lists, model.len(vm));
    }
    let result = Container::new(vm);
    for (key, _) in model.iter(vm) {
        let part =
            |side| Container::of(side).map_or(Some(side), |object| object.get(vm, key)).ok_or_else(mismatch);
        result.define(vm, key, arithmetic(vm, operator, part(left)?, part(right)?)?)?;
    }
    Ok(result.into())
}

/// A short cut for a short list of ints, with another or with an int, where each result is an int too.
fn spread_over_ints(vm: &Vm, operator: Arithmetic, left: Value, right: Value) -> Option<Array> {
    const LONGEST: usize = 8;
    let (heap, mut results) = (&vm.heap, [Value::NULL; LONGEST]);
    let items = Container::of(left)?.items(vm)?;
    let others =
        Container::of(right).and_then(|list| list.items(vm)).filter(|others| others.len() == items.len());
    let results = results.get_mut(..items.len()).filter(|_| others.is_some() || right.is_small_int())?;
    for (at, result) in results.iter_mut().enumerate() {
        let other = others.map_or(Some(right), |others| others.get(heap, at))?;
        *result = heap.int(on_ints(operator, items.get(heap, at)?.as_small_int()?, other.as_small_int()?)?);
    }
    Array::from_values(heap, results).ok()
}

/// Each operand is either a list of `len` items, or no object.
fn spread_over_lists(
    vm: &Vm,
    operator: Arithmetic,
    operands: [Value; 2],
    lists: [Option<Array>; 2],
    len: usize,
) -> Result<Value> {
    let items = Array::with_capacity(&vm.heap, Rep::Int, len)?;
    let result = Container::wrapping(vm, items);
    for at in 0..len {
        let part =
            |side: usize| lists[side].and_then(|list| list.get(&vm.heap, at)).unwrap_or(operands[side]);
        items.push(&vm.heap, arithmetic(vm, operator, part(0), part(1))?)?;
    }
    Ok(result.into())
}

fn concatenate(vm: &Vm, left: Value, right: Value) -> Result<Value> {
    let are_arrays = [left, right].into_iter().filter_map(Container::of).all(|object| object.is_array(vm));
    if are_arrays {
        let items = |side| match Container::of(side) {
            Some(array) => {
                array.items(vm).map_or_else(|| Array::from_values(&vm.heap, &array.values(vm)), Ok)
            }
            None => Array::from_values(&vm.heap, &[side]),
        };
        return Ok(Container::wrapping(vm, items(left)?.concat(&vm.heap, items(right)?)?).into());
    }
    let result = Container::new(vm);
    for side in [left, right] {
        Container::of(side).map_or_else(|| result.push(vm, side), |object| result.merge(vm, object))?;
    }
    Ok(result.into())
}

pub fn equal(vm: &Vm, left: Value, right: Value) -> Result<bool> {
    let (Some(a), Some(b)) = (Container::of(left), Container::of(right)) else { return Ok(left.same(right)) };
    if let Some(truth) = HostClass::equal(vm, left, right)? {
        return Ok(truth);
    }
    if a == b || a.len(vm) != b.len(vm) {
        return Ok(a == b);
    }
    vm.check_stack()?;
    for (key, ours) in a.iter(vm) {
        if !b.get(vm, key).map_or(Ok(false), |theirs| equal(vm, ours, theirs))? {
            return Ok(false);
        }
    }
    Ok(true)
}

/// The natural order.
#[inline]
pub fn order(vm: &Vm, left: Value, right: Value) -> Result<Ordering> {
    if let (Some(a), Some(b)) = (left.as_small_int(), right.as_small_int()) {
        Ok(a.cmp(&b))
    } else if let Some(order) = Short::of(left).zip(Short::of(right)).and_then(|(a, b)| a.order(b)) {
        Ok(order)
    } else if let (Some(a), Some(b)) = (Number::of(left), Number::of(right)) {
        Ok(a.order(&b)?)
    } else if let (Some(a), Type::String | Type::Number | Type::Boolean) = (left.as_str(), Type::of(right)) {
        Ok(a.as_str().cmp(&text::string_of(vm, right)?))
    } else if let Some(a) = left.as_bool() {
        Ok(a.cmp(&vm.is_true(right)?))
    } else if let Some(order) = HostClass::order(vm, left, right)? {
        Ok(order)
    } else if let (Some(a), Some(b)) = (Container::of(left), Container::of(right)) {
        Ok(a.len(vm).cmp(&b.len(vm)))
    } else {
        Err(vm.error(format!("cannot compare {} with {}", described(left), described(right))))
    }
}
