//! The `math` module.

use std::cell::RefCell;

use davit_runtime::{Array, OutOfMemory, Value};
use rand_mt::Mt64;

use super::{Arguments, Library, constant, full, pure};
use crate::lang::menter::semantics::number::{Number, PLACES, Rounding};
use crate::lang::menter::semantics::object::Container;
use crate::lang::menter::semantics::operators::{divide, from_double};
use crate::lang::menter::semantics::text;
use crate::lang::menter::state;
use crate::vm::{Result, Vm};

pub static LIBRARY: Library = Library {
    name: "math",
    members: &[
        full("range", 2..=3, range),
        full("space", 2..=3, space),
        pure("sin", 1..=1, |vm, args| through_double(vm, args, f64::sin)),
        pure("cos", 1..=1, |vm, args| through_double(vm, args, f64::cos)),
        pure("tan", 1..=1, |vm, args| through_double(vm, args, f64::tan)),
        pure("asin", 1..=1, |vm, args| through_double(vm, args, f64::asin)),
        pure("acos", 1..=1, |vm, args| through_double(vm, args, f64::acos)),
        pure("atan", 1..=1, |vm, args| through_double(vm, args, f64::atan)),
        full("random", 0..=2, random),
        pure("round", 1..=2, |vm, args| rounded(vm, args, Rounding::HalfAway)),
        pure("floor", 1..=1, |vm, args| rounded(vm, args, Rounding::Floor)),
        pure("ceil", 1..=1, |vm, args| rounded(vm, args, Rounding::Ceiling)),
        pure("abs", 1..=1, |vm, args| Ok(args.number(vm, 0)?.absolute()?.into_value(vm))),
        pure("sqrt", 1..=1, root),
        pure("root", 2..=2, root),
        pure("log", 1..=2, logarithm),
        pure("ln", 1..=1, logarithm),
        constant("PI", "3.1415926535897932384626433832795028841971"),
        constant("E", "2.71828182845904523536028747135266249775724709369995"),
        pure("toNum", 1..=1, to_number),
        pure("toNumber", 1..=1, to_number),
        pure("toStr", 1..=1, |vm, args| Ok(text::string_of(vm, args.value(0))?.into())),
        pure("identity", 1..=1, |_, args| Ok(args.value(0))),
    ],
};

/// The generator, which is seeded when it is first used.
#[derive(Default)]
pub struct Random(RefCell<Option<Box<Mt64>>>);

fn through_double(vm: &Vm, args: Arguments, function: fn(f64) -> f64) -> Result<Value> {
    Ok(from_double(vm, function(args.number(vm, 0)?.to_double()))?.into_value(vm))
}

fn logarithm(vm: &Vm, args: Arguments) -> Result<Value> {
    let natural = |at| args.number(vm, at).map(|number| number.to_double().ln());
    let divisor = if args.has(1) { natural(1)? } else { 1.0 };
    Ok(from_double(vm, natural(0)? / divisor)?.into_value(vm))
}

fn rounded(vm: &Vm, args: Arguments, rounding: Rounding) -> Result<Value> {
    let places = if args.has(1) { args.whole(vm, 1)? } else { 0 };
    Ok(args.number(vm, 0)?.rounded(places, rounding)?.into_value(vm))
}

fn to_number(vm: &Vm, args: Arguments) -> Result<Value> {
    let value = args.value(0);
    if Number::of(value).is_some() {
        return Ok(value);
    }
    let malformed = || args.error(vm, format!("{} is not a number", text::quoted(vm, value)));
    Ok(Number::parse(&text::string_of(vm, value)?).ok_or_else(malformed)??.into_value(vm))
}

fn random(vm: &mut Vm, args: Arguments) -> Result<Value> {
    let (low, high) = if args.has(1) {
        (args.number(vm, 0)?, args.number(vm, 1)?)
    } else {
        (Number::ZERO, args.number_or(vm, 0, 1)?)
    };
    let mut generator = state(vm).library.random.0.borrow_mut();
    let bits = generator.get_or_insert_with(|| Box::new(Mt64::new(vm.host().random_seed()))).next_u64();
    let fraction = from_double(vm, (bits >> 11) as f64 / (1_u64 << 53) as f64)?;
    Ok(low.plus(&fraction.times(&high.minus(&low)?)?)?.into_value(vm))
}

#[inline(always)]
fn newton_quotient(vm: &Vm, dividend: &Number, divisor: &Number) -> Result<Number> {
    if divisor.is_zero() {
        return Err(vm.error("the number is too small to take its root to 20 places"));
    }
    Ok(dividend.over(divisor, PLACES.into(), Rounding::HalfToZero)?)
}

/// Newton's method, in the exact steps that decide the last digit.
fn root(vm: &Vm, args: Arguments) -> Result<Value> {
    let (x, degree) = (args.number(vm, 0)?, args.number_or(vm, 1, 2)?);
    if x.is_negative() || degree <= Number::ZERO {
        return Err(args.error(vm, "the number must not be negative, and the degree must be positive"));
    }
    let (factor, exponent) = (degree.minus(&Number::ONE)?, degree.truncated() - 1);
    let mut y = newton_quotient(vm, &x, &degree)?;
    if x.minus(&y)?.absolute()? <= Number::unit(PLACES + 1) {
        return Ok(y.into_value(vm));
    }
    let exponent = u64::try_from(exponent).map_err(|_| args.error(vm, "the degree must be at least 1"))?;
    // Every estimate has at most 20 places, so two that differ at all differ by more than the tolerance.
    let mut earlier = Vec::with_capacity(16);
    while !earlier.iter().rev().any(|seen| *seen == y) {
        vm.poll()?;
        let power = if exponent == 1 { y.clone() } else { y.raised(exponent)? };
        let next = newton_quotient(vm, &factor.times(&y)?.plus(&newton_quotient(vm, &x, &power)?)?, &degree)?;
        earlier.push(std::mem::replace(&mut y, next));
    }
    Ok(y.into_value(vm))
}

fn range(vm: &mut Vm, args: Arguments) -> Result<Value> {
    let step = args.number_or(vm, 2, 1)?;
    if args.value(0).as_str().is_none() {
        return steps(vm, args, [args.number(vm, 0)?, args.number(vm, 1)?, step], |number| {
            Ok(number.into_value(vm))
        });
    }
    let code = |at| {
        let only = |value: Value| value.as_str().filter(|text| text.char_count() == 1)?.char_at(0);
        args.take(vm, at, "one character", only).map(|only| Number::from(i64::from(u32::from(only))))
    };
    steps(vm, args, [code(0)?, code(1)?, step], |code| {
        text::character(vm, char::from_u32(code.truncated() as u32).unwrap_or(char::REPLACEMENT_CHARACTER))
    })
}

fn space(vm: &mut Vm, args: Arguments) -> Result<Value> {
    let (from, to, count) = (args.number(vm, 0)?, args.number(vm, 1)?, args.number_or(vm, 2, 120)?);
    let gaps = count.rounded(0, Rounding::ToZero)?.minus(&Number::ONE)?;
    let step = if from == to { Number::ONE } else { divide(vm, &to.minus(&from)?, &gaps)?.absolute()? };
    steps(vm, args, [from, to, step], |number| Ok(number.into_value(vm)))
}

fn steps(
    vm: &Vm,
    args: Arguments,
    [from, to, step]: [Number; 3],
    item: impl Fn(Number) -> Result<Value>,
) -> Result<Value> {
    if step <= Number::ZERO {
        return Err(
            args.error(vm, "the step must be positive; it counts down if the first end is the greater")
        );
    }
    let distance = to.minus(&from)?;
    let count = distance.absolute()?.over(&step, 0, Rounding::ToZero)?.truncated() as usize;
    let step = if distance.is_negative() { step.negated()? } else { step };
    let items = Array::filled(&vm.heap, count.checked_add(1).ok_or(OutOfMemory)?, item(from.clone())?)?;
    let mut number = from;
    for at in 1..=count {
        vm.poll()?;
        number = number.plus(&step)?;
        items.set(&vm.heap, at, item(number.clone())?);
    }
    Ok(Container::wrapping(vm, items).into())
}
