//! The module `math`.

use std::cmp::Ordering;
use std::f64::consts;
use std::ops::Range;

use davit_runtime::{Types, Value};

use super::convert::truncate;
use super::params::{Float, param};
use super::{Installer, Library};
use crate::lang::common::builtin::Rest;
use crate::lang::minid::semantics::comparison::compare;
use crate::vm::{Effects, Intrinsic, Leaf, Result, Vm};

/// An int or a float, as it was given.
struct Number(Value);

param!(Number, "a number", |value| value.as_number().map(|_| Number(value)));

/// Adds functions of floats, each of which compiled code calls directly.
macro_rules! direct {
    ($installer:ident, $returns:ident: $($name:literal($($param:ident),+) $body:expr;)*) => {$({
        static LEAF: Leaf = Leaf::new($name, [$(stringify!($param)),+].len(), Effects::Contained, Types::$returns, |_, operands| {
            let mut operands = operands.iter();
            $(let $param = operands.next()?.as_number()?;)+
            Some(Value::from($body))
        });
        let signature = concat!($name, "(", stringify!($($param),+), ")");
        $installer.inline(signature, Intrinsic::Leaf(&LEAF), |_: &mut Vm, $($param: f64),+| Ok(Value::from($body)));
    })*};
}

static ROUND: Leaf = Leaf::new("round", 1, Effects::Contained, Types::INT, |vm, operands| {
    whole(operands[0], f64::round).map(|int| vm.int(int))
});
static TRUNC: Leaf = Leaf::new("trunc", 1, Effects::Contained, Types::INT, |vm, operands| {
    whole(operands[0], f64::trunc).map(|int| vm.int(int))
});
static RAND: [Intrinsic; 3] = {
    const fn taking(arity: usize) -> Leaf {
        Leaf::new("rand", arity, Effects::Contained, Types::INT, |vm, operands| {
            let [first, second] = bounds(operands, Value::as_int)?;
            random_int(vm, first, second).ok().map(|int| vm.int(int))
        })
    }
    static LEAVES: [Leaf; 3] = [taking(1), taking(2), taking(0)];
    [Intrinsic::Leaf(&LEAVES[0]), Intrinsic::Leaf(&LEAVES[1]), Intrinsic::Leaf(&LEAVES[2])]
};
static FRAND: [Intrinsic; 3] = {
    const fn taking(arity: usize) -> Leaf {
        Leaf::new("frand", arity, Effects::Contained, Types::FLOAT, |vm, operands| {
            let [first, second] = bounds(operands, |bound| bound.as_float().map(Float))?;
            Some(random_float(vm, first, second).into())
        })
    }
    static LEAVES: [Leaf; 3] = [taking(0), taking(1), taking(2)];
    [Intrinsic::Leaf(&LEAVES[0]), Intrinsic::Leaf(&LEAVES[1]), Intrinsic::Leaf(&LEAVES[2])]
};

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
    direct! { installer, FLOAT:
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
    direct! { installer, BOOL:
        "isNan"(x) x.is_nan();
        "isInf"(x) x.is_infinite();
    }
    direct! { installer, SMALL_INT:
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
        installer.inline(signature, intrinsic, move |vm: &mut Vm, Number(x)| {
            Ok(intrinsic.apply(vm, &[x]).unwrap_or_default())
        });
    }
    for (signature, intrinsic, wanted) in [
        ("min(x, others)", Intrinsic::Min, Ordering::Less),
        ("max(x, others)", Intrinsic::Max, Ordering::Greater),
    ] {
        installer.inline(signature, intrinsic, move |vm: &mut Vm, x: Value, Rest(others)| {
            best(vm, x, &others, wanted)
        });
    }
    installer.overloaded("rand(low, high)", &RAND, |vm: &mut Vm, first, second| {
        random_int(vm, first, second).map_err(|Range { start, end }| {
            vm.error(format!("rand: there is no int from {start} up to but excluding {end}"))
        })
    });
    installer.overloaded("frand(low, high)", &FRAND, |vm: &mut Vm, first, second| {
        Ok(random_float(vm, first, second))
    });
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

/// Up to two operands, if each that is there can be converted.
#[inline]
fn bounds<T>(operands: &[Value], convert: impl Fn(Value) -> Option<T>) -> Option<[Option<T>; 2]> {
    let bound = |index: usize| operands.get(index).map_or(Some(None), |&given| convert(given).map(Some));
    Some([bound(0)?, bound(1)?])
}

/// The error is the range, which is empty.
#[inline]
fn random_int(vm: &Vm, first: Option<i64>, second: Option<i64>) -> Result<i64, Range<i64>> {
    let Some(high) = second.or(first) else { return Ok(random(vm, |random| random.i64(..))) };
    let range = second.and(first).unwrap_or(0)..high;
    if range.is_empty() { Err(range) } else { Ok(random(vm, |random| random.i64(range))) }
}

#[inline]
fn random_float(vm: &Vm, first: Option<Float>, second: Option<Float>) -> f64 {
    let (Float(low), Float(high)) =
        (second.and(first).unwrap_or(Float(0.0)), second.or(first).unwrap_or(Float(1.0)));
    let (width, share) = (high - low, random(vm, fastrand::Rng::f64));
    // The width may overflow although both limits are finite.
    if width.is_finite() { low + width * share } else { low * (1.0 - share) + high * share }
}
