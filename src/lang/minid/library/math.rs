//! The module `math`.

use std::cmp::Ordering;
use std::f64::consts;

use davit_runtime::{Types, Value};

use super::convert::truncate;
use super::params::{Float, param};
use super::{Library, Shelf};
use crate::lang::common::builtin::Rest;
use crate::lang::minid::semantics::comparison::compare;
use crate::vm::{Intrinsic, Leaf, Result, Vm};

/// An int or a float, as it was given.
struct Number(Value);

param!(Number, "a number", |value| value.as_number().map(|_| Number(value)));

/// Adds functions of floats, each of which compiled code calls directly.
macro_rules! direct {
    ($shelf:ident, $returns:ident: $($name:literal($($param:ident),+) $body:expr;)*) => {$({
        static LEAF: Leaf = Leaf::new($name, [$(stringify!($param)),+].len(), Types::$returns, |_, operands| {
            let mut operands = operands.iter();
            $(let $param = operands.next()?.as_number()?;)+
            Some(Value::from($body))
        });
        let signature = concat!($name, "(", stringify!($($param),+), ")");
        $shelf.inline(signature, Intrinsic::Leaf(&LEAF), |_: &mut Vm, $($param: f64),+| Ok(Value::from($body)));
    })*};
}

static ROUND: Leaf =
    Leaf::new("round", 1, Types::INT, |vm, operands| whole(operands[0], f64::round).map(|int| vm.int(int)));
static TRUNC: Leaf =
    Leaf::new("trunc", 1, Types::INT, |vm, operands| whole(operands[0], f64::trunc).map(|int| vm.int(int)));
static RAND_BELOW: Leaf = Leaf::new("rand", 1, Types::INT, |vm, operands| {
    let high = operands[0].as_int().filter(|&high| high > 0)?;
    Some(vm.int(random(vm, |random| random.i64(0..high))))
});
static FRAND: Leaf = Leaf::new("frand", 0, Types::FLOAT, |vm, _| Some(random(vm, fastrand::Rng::f64).into()));

pub(super) fn install(shelf: &Shelf) {
    let floats = [
        ("e", consts::E),
        ("pi", consts::PI),
        ("nan", f64::NAN.abs()),
        ("infinity", f64::INFINITY),
        ("floatMin", f64::MIN_POSITIVE),
        ("floatMax", f64::MAX),
    ];
    floats.into_iter().for_each(|(name, float)| shelf.value(name, float));
    let ints = [("intSize", 8), ("floatSize", 8), ("intMin", i64::MIN), ("intMax", i64::MAX)];
    ints.into_iter().for_each(|(name, int)| shelf.value(name, shelf.heap.int(int)));
    direct! { shelf, FLOAT:
        "sin"(x) x.sin();
        "cos"(x) x.cos();
        "tan"(x) x.tan();
        "asin"(x) x.asin();
        "acos"(x) x.acos();
        "atan"(x) x.atan();
        "cbrt"(x) x.cbrt();
        "exp"(x) x.exp();
        "ln"(x) x.ln();
        "log2"(x) x.log2();
        "log10"(x) x.log10();
        "gamma"(x) libm::tgamma(x);
        "lgamma"(x) libm::lgamma(x);
        "atan2"(y, x) y.atan2(x);
        "hypot"(x, y) x.hypot(y);
        "pow"(x, y) x.powf(y);
    }
    direct! { shelf, BOOL:
        "isNan"(x) x.is_nan();
        "isInf"(x) x.is_infinite();
    }
    direct! { shelf, SMALL_INT:
        "sign"(x) i32::from(x > 0.0) - i32::from(x < 0.0);
    }
    let by_intrinsic = [
        ("sqrt(x)", Intrinsic::Sqrt),
        ("floor(x)", Intrinsic::Floor),
        ("ceil(x)", Intrinsic::Ceil),
        ("abs(x)", Intrinsic::Abs),
        ("round(x)", Intrinsic::Leaf(&ROUND)),
        ("trunc(x)", Intrinsic::Leaf(&TRUNC)),
    ];
    for (signature, intrinsic) in by_intrinsic {
        shelf.inline(signature, intrinsic, move |vm: &mut Vm, Number(x)| {
            Ok(intrinsic.apply(vm, &[x]).unwrap_or_default())
        });
    }
    for (signature, intrinsic, wanted) in [
        ("min(x, others)", Intrinsic::Min, Ordering::Less),
        ("max(x, others)", Intrinsic::Max, Ordering::Greater),
    ] {
        shelf.inline(signature, intrinsic, move |vm: &mut Vm, x: Value, Rest(others)| {
            best(vm, x, &others, wanted)
        });
    }
    shelf.inline("rand(low, high)", Intrinsic::Leaf(&RAND_BELOW), rand);
    shelf.inline("frand(low, high)", Intrinsic::Leaf(&FRAND), frand);
}

fn whole(number: Value, rounding: fn(f64) -> f64) -> Option<i64> {
    number.as_int().or_else(|| number.as_float().map(rounding).map(truncate))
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

fn rand(vm: &mut Vm, first: Option<i64>, second: Option<i64>) -> Result<i64> {
    let Some(high) = second.or(first) else { return Ok(random(vm, |random| random.i64(..))) };
    let low = second.and(first).unwrap_or(0);
    if low >= high {
        return Err(vm.error(format!("rand: there is no int from {low} up to but excluding {high}")));
    }
    Ok(random(vm, |random| random.i64(low..high)))
}

fn frand(vm: &mut Vm, first: Option<Float>, second: Option<Float>) -> Result<f64> {
    let (Float(low), Float(high)) =
        (second.and(first).unwrap_or(Float(0.0)), second.or(first).unwrap_or(Float(1.0)));
    Ok(low + (high - low) * random(vm, fastrand::Rng::f64))
}
