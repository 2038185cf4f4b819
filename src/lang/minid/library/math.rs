//! The module `math`.

use std::cmp::Ordering;
use std::f64::consts;

use davit_runtime::{Types, Value};

use super::convert::truncate;
use super::params::{Float, Rules};
use super::{Installer, Library};
use crate::lang::common::builtin::{Builtin, Rest, builtin, params};
use crate::lang::minid::semantics::comparison::compare;
use crate::vm::{Intrinsic, Result, Vm};

/// An int or a float, as it was given.
struct Number(Value);

params! {
    Number, "a number", |_, value| value.as_number().map(|_| Number(value));
}

static LEAVES: &[Builtin<Rules>] = &[
    builtin!("sin(x)", Contained, Types::FLOAT, |_: &Vm, x: f64| Ok(x.sin())),
    builtin!("cos(x)", Contained, Types::FLOAT, |_: &Vm, x: f64| Ok(x.cos())),
    builtin!("tan(x)", Contained, Types::FLOAT, |_: &Vm, x: f64| Ok(x.tan())),
    builtin!("asin(x)", Contained, Types::FLOAT, |_: &Vm, x: f64| Ok(x.asin())),
    builtin!("acos(x)", Contained, Types::FLOAT, |_: &Vm, x: f64| Ok(x.acos())),
    builtin!("atan(x)", Contained, Types::FLOAT, |_: &Vm, x: f64| Ok(x.atan())),
    builtin!("cbrt(x)", Contained, Types::FLOAT, |_: &Vm, x: f64| Ok(x.cbrt())),
    builtin!("exp(x)", Contained, Types::FLOAT, |_: &Vm, x: f64| Ok(x.exp())),
    builtin!("ln(x)", Contained, Types::FLOAT, |_: &Vm, x: f64| Ok(x.ln())),
    builtin!("log2(x)", Contained, Types::FLOAT, |_: &Vm, x: f64| Ok(x.log2())),
    builtin!("log10(x)", Contained, Types::FLOAT, |_: &Vm, x: f64| Ok(x.log10())),
    builtin!("gamma(x)", Contained, Types::FLOAT, |_: &Vm, x: f64| Ok(libm::tgamma(x))),
    builtin!("lgamma(x)", Contained, Types::FLOAT, |_: &Vm, x: f64| Ok(libm::lgamma(x))),
    builtin!("atan2(y, x)", Contained, Types::FLOAT, |_: &Vm, y: f64, x: f64| Ok(y.atan2(x))),
    builtin!("hypot(x, y)", Contained, Types::FLOAT, |_: &Vm, x: f64, y: f64| Ok(x.hypot(y))),
    builtin!("pow(x, y)", Contained, Types::FLOAT, |_: &Vm, x: f64, y: f64| Ok(x.powf(y))),
    builtin!("isNan(x)", Contained, Types::BOOL, |_: &Vm, x: f64| Ok(x.is_nan())),
    builtin!("isInf(x)", Contained, Types::BOOL, |_: &Vm, x: f64| Ok(x.is_infinite())),
    builtin!("sign(x)", Contained, Types::SMALL_INT, |_: &Vm, x: f64| {
        Ok(i64::from(x > 0.0) - i64::from(x < 0.0))
    }),
];

pub(super) fn install(installer: &Installer) {
    let floats = [
        ("e", consts::E),
        ("pi", consts::PI),
        ("nan", f64::NAN.abs()),
        ("infinity", f64::INFINITY),
        ("floatMin", f64::MIN_POSITIVE),
        ("floatMax", f64::MAX),
    ];
    floats.into_iter().for_each(|(name, float)| installer.value(name, float));
    let ints = [("intSize", 8), ("floatSize", 8), ("intMin", i64::MIN), ("intMax", i64::MAX)];
    ints.into_iter().for_each(|(name, int)| installer.value(name, installer.heap.int(int)));
    LEAVES.iter().for_each(|builtin| installer.leaf(builtin));
    let by_intrinsic = [
        ("sqrt(x)", Intrinsic::Sqrt),
        ("floor(x)", Intrinsic::Floor),
        ("ceil(x)", Intrinsic::Ceil),
        ("abs(x)", Intrinsic::Abs),
    ];
    for (signature, intrinsic) in by_intrinsic {
        installer.inline(signature, intrinsic, move |vm: &mut Vm, Number(x)| {
            Ok(intrinsic.apply(vm, &[x]).unwrap_or_default())
        });
    }
    installer
        .leaf(&builtin!("round(x)", Contained, Types::INT, |_: &Vm, x: Number| Ok(whole(x, f64::round))));
    installer
        .leaf(&builtin!("trunc(x)", Contained, Types::INT, |_: &Vm, x: Number| Ok(whole(x, f64::trunc))));
    for (signature, intrinsic, wanted) in [
        ("min(x, others)", Intrinsic::Min, Ordering::Less),
        ("max(x, others)", Intrinsic::Max, Ordering::Greater),
    ] {
        installer.inline(signature, intrinsic, move |vm: &mut Vm, x: Value, Rest(others)| {
            best(vm, x, &others, wanted)
        });
    }
    installer.leaf(&builtin!("rand(low, high)", Contained, Types::INT, random_int));
    installer.leaf(&builtin!("frand(low, high)", Contained, Types::FLOAT, random_float));
}

#[inline]
fn whole(Number(number): Number, rounding: fn(f64) -> f64) -> i64 {
    number.as_int().or_else(|| number.as_float().map(rounding).map(truncate)).unwrap_or_default()
}

/// Of exactly two, the second wins a tie.
fn first_or_second(order: Ordering, wanted: Ordering, first: Value, second: Value) -> Value {
    if order == wanted { first } else { second }
}

fn best(vm: &mut Vm, first: Value, others: &[Value], wanted: Ordering) -> Result<Value> {
    if let &[second] = others {
        return compare(vm, first, second).map(|order| first_or_second(order, wanted, first, second));
    }
    others
        .iter()
        .try_fold(first, |best, &next| Ok(if compare(vm, next, best)? == wanted { next } else { best }))
}

fn random<T>(vm: &Vm, draw: impl FnOnce(&mut fastrand::Rng) -> T) -> T {
    let seeded = || fastrand::Rng::with_seed(vm.host().random_seed());
    draw(Library::of(vm).random.borrow_mut().get_or_insert_with(seeded))
}

#[inline]
fn random_int(vm: &Vm, first: Option<i64>, second: Option<i64>) -> Result<i64> {
    let Some(high) = second.or(first) else { return Ok(random(vm, |random| random.i64(..))) };
    let low = second.and(first).unwrap_or(0);
    if low >= high {
        return Err(vm.error(format!("rand: there is no int from {low} up to but excluding {high}")));
    }
    Ok(random(vm, |random| random.i64(low..high)))
}

#[inline]
fn random_float(vm: &Vm, first: Option<Float>, second: Option<Float>) -> Result<f64> {
    let (Float(low), Float(high)) =
        (second.and(first).unwrap_or(Float(0.0)), second.or(first).unwrap_or(Float(1.0)));
    let (width, share) = (high - low, random(vm, fastrand::Rng::f64));
    // The width may overflow although both limits are finite.
    Ok(if width.is_finite() { low + width * share } else { low * (1.0 - share) + high * share })
}
