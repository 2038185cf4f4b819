//! The `math` module.

use std::cell::RefCell;

use davit_runtime::{Array, OutOfMemory, Types, Value};
use rand_mt::Mt64;

use super::{Arguments, Library, Rules, Whole};
use crate::lang::common::builtin::{builtin, params};
use crate::lang::menter::semantics::number::{Number, PLACES, Rounding, Short};
use crate::lang::menter::semantics::object::Container;
use crate::lang::menter::semantics::operators::{divide, from_double};
use crate::lang::menter::semantics::text;
use crate::lang::menter::state;
use crate::vm::{Intrinsic, Plan, Result, Term, Test, Vm};

pub static LIBRARY: Library = Library {
    name: "math",
    members: &[
        builtin!("range", range),
        builtin!("space", space),
        builtin!("sin", Contained, Types::SINGLE, |vm: &Vm, x| real(vm, x, f64::sin)),
        builtin!("cos", Contained, Types::SINGLE, |vm: &Vm, x| real(vm, x, f64::cos)),
        builtin!("tan", Contained, Types::SINGLE, |vm: &Vm, x| real(vm, x, f64::tan)),
        builtin!("asin", Contained, Types::SINGLE, |vm: &Vm, x| real(vm, x, f64::asin)),
        builtin!("acos", Contained, Types::SINGLE, |vm: &Vm, x| real(vm, x, f64::acos)),
        builtin!("atan", Contained, Types::SINGLE, |vm: &Vm, x| real(vm, x, f64::atan)),
        builtin!("random", random),
        builtin!("round", Contained, Types::SINGLE, round),
        builtin!("floor", Contained, Types::SINGLE, |_: &Vm, x: Number| Ok(x.rounded(0, Rounding::Floor)?)),
        builtin!("ceil", Contained, Types::SINGLE, |_: &Vm, x: Number| Ok(x.rounded(0, Rounding::Ceiling)?)),
        builtin!("abs", Contained, Types::SINGLE, |_: &Vm, x: Number| Ok(x.absolute()?)),
        builtin!("sqrt", Contained, Types::SINGLE, |vm: &Vm, args: &Arguments, x: Number| {
            x.square_root().map_or_else(|| root(vm, args, x, 2.into()), |root| Ok(root.into_value(vm)))
        }),
        builtin!("root", Contained, Types::SINGLE, root),
        builtin!("log", Contained, Types::SINGLE, logarithm),
        builtin!("ln", Contained, Types::SINGLE, |vm: &Vm, x| real(vm, x, f64::ln)),
        builtin!("PI", Pure, Types::SINGLE, |_: &Vm| constant("3.1415926535897932384626433832795028841971"))
            .constant(),
        builtin!("E", Pure, Types::SINGLE, |_: &Vm| {
            constant("2.71828182845904523536028747135266249775724709369995")
        })
        .constant(),
        builtin!("toNum", Contained, Types::SINGLE, to_number),
        builtin!("toNumber", Contained, Types::SINGLE, to_number),
        builtin!("toStr", Contained, Types::SINGLE, |vm: &Vm, value: Value| text::string_of(vm, value)),
        builtin!("identity", Contained, Types::SINGLE, |_: &Vm, value: Value| Ok(value)),
    ],
};

/// The generator, which is seeded when it is first used.
#[derive(Default)]
pub struct Random(RefCell<Option<Box<Mt64>>>);

/// The functions that need no call for a small int.
pub fn plan_on_int(name: &str, values: &[Value], terms: &[Term]) -> Option<Plan> {
    let ([value], [term]) = (values, terms) else { return None };
    let result = match name {
        "abs" => Term::Intrinsic(Intrinsic::Abs, vec![term.clone()]),
        "floor" | "ceil" | "round" => term.clone(),
        _ => return None,
    };
    value.is_small_int().then(|| Plan::load(result).guard(term.clone(), Test::Types(Types::SMALL_INT)))
}

fn real(vm: &Vm, x: Number, function: fn(f64) -> f64) -> Result<Number> {
    from_double(vm, function(x.to_double()))
}

fn constant(digits: &str) -> Result<Number> {
    Ok(Number::parse(digits).expect("a constant is well formed")?)
}

// `log` and `round` report a wrong second argument before a wrong first one, so they convert the first themselves.
fn logarithm(vm: &Vm, args: &Arguments, _x: Value, base: Option<Number>) -> Result<Number> {
    let divisor = base.map_or(1.0, |base| base.to_double().ln());
    from_double(vm, args.get::<Number>(vm, 0)?.to_double().ln() / divisor)
}

#[inline]
fn round(vm: &Vm, args: &Arguments, x: Value, places: Option<Whole>) -> Result<Value> {
    let places = places.map_or(0, |Whole(places)| places);
    match Short::of(x).zip(places.try_into().ok()).and_then(|(x, places)| x.rounded(places)) {
        Some(rounded) => Ok(rounded.into_value(vm)),
        None => Ok(args.get::<Number>(vm, 0)?.rounded(places, Rounding::HalfAway)?.into_value(vm)),
    }
}

fn to_number(vm: &Vm, args: &Arguments, value: Value) -> Result<Value> {
    if Number::of(value).is_some() {
        return Ok(value);
    }
    let malformed = || args.error(vm, format!("{} is not a number", text::quoted(vm, value)));
    Ok(Number::parse(&text::string_of(vm, value)?).ok_or_else(malformed)??.into_value(vm))
}

fn random(vm: &mut Vm, first: Option<Number>, second: Option<Number>) -> Result<Value> {
    let (low, high) = match (first, second) {
        (Some(low), Some(high)) => (low, high),
        (high, _) => (Number::ZERO, high.unwrap_or(Number::ONE)),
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
fn root(vm: &Vm, args: &Arguments, x: Number, degree: Number) -> Result<Value> {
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

struct Character(char);

params! {
    Character, "one character", |_, value| value.as_str().filter(|text| text.char_count() == 1)?.char_at(0).map(Character);
}

/// The ends are both numbers or both characters.
fn range(vm: &mut Vm, args: &Arguments, from: Value, _to: Value, step: Option<Number>) -> Result<Value> {
    let step = step.unwrap_or(Number::ONE);
    if from.as_str().is_none() {
        return steps(vm, args, [args.get(vm, 0)?, args.get(vm, 1)?, step], |number| {
            Ok(number.into_value(vm))
        });
    }
    let code = |at| args.get(vm, at).map(|Character(only)| Number::from(i64::from(u32::from(only))));
    steps(vm, args, [code(0)?, code(1)?, step], |code| {
        text::character(vm, char::from_u32(code.truncated() as u32).unwrap_or(char::REPLACEMENT_CHARACTER))
    })
}

fn space(vm: &mut Vm, args: &Arguments, from: Number, to: Number, count: Option<Number>) -> Result<Value> {
    let count = count.unwrap_or(120.into());
    let gaps = count.rounded(0, Rounding::ToZero)?.minus(&Number::ONE)?;
    let step = if from == to { Number::ONE } else { divide(vm, &to.minus(&from)?, &gaps)?.absolute()? };
    steps(vm, args, [from, to, step], |number| Ok(number.into_value(vm)))
}

fn steps(
    vm: &Vm,
    args: &Arguments,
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
