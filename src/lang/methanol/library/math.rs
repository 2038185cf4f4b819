//! Built-ins on numbers, and `convert`.

use std::f64::consts::PI;

use davit_runtime::{Types, Value};

use super::{Builtin, builtins};
use crate::lang::methanol::semantics::operators::intrinsic_for;
use crate::lang::methanol::semantics::plans::{leaf_plan, pure};
use crate::lang::methanol::semantics::types::{
    self, SCALARS, Type, is_settled, to_double, to_integer, truncate,
};
use crate::vm::{Intrinsic, Operation, Plan, Result, Term, Test, Vm};

/// A function of Doubles.
macro_rules! real {
    ($name:literal, |$x:ident| $result:expr) => {
        pure!($name, 1, Types::FLOAT, |vm, args| to_double(vm, args[0]).map(|$x| f64::into($result)))
    };
    ($name:literal, |$x:ident, $y:ident| $result:expr) => {
        pure!($name, 2, Types::FLOAT, |vm, args| {
            let ($x, $y) = (to_double(vm, args[0])?, to_double(vm, args[1])?);
            Ok(f64::into($result))
        })
    };
    ($name:literal, $function:path, $intrinsic:ident) => {
        Operation::new($name, |vm, args| Ok($function(to_double(vm, args[0])?).into()))
            .planned(|_, args| intrinsic_for(Types::NUMBER, Intrinsic::$intrinsic, args))
    };
}

pub static ALL: &[Builtin] = builtins! {
    sqrt(1) -> Fresh = real!("sqrt", f64::sqrt, Sqrt);
    floor(1) -> Fresh = real!("floor", f64::floor, Floor);
    ceil(1) -> Fresh = real!("ceil", f64::ceil, Ceil);
    exp(1) -> Fresh = real!("exp", |x| x.exp());
    log(1) -> Fresh = real!("log", |x| x.ln());
    log10(1) -> Fresh = real!("log10", |x| x.log10());
    sin(1) -> Fresh = real!("sin", |x| x.sin());
    cos(1) -> Fresh = real!("cos", |x| x.cos());
    tan(1) -> Fresh = real!("tan", |x| x.tan());
    asin(1) -> Fresh = real!("asin", |x| x.asin());
    acos(1) -> Fresh = real!("acos", |x| x.acos());
    atan(1) -> Fresh = real!("atan", |x| x.atan());
    rad(1) -> Fresh = real!("rad", |x| x * (PI / 180.0));
    deg(1) -> Fresh = real!("deg", |x| x * (180.0 / PI));
    atan2(2) -> Fresh = real!("atan2", |y, x| y.atan2(x));
    logn(2) -> Fresh = real!("logn", |base, x| x.ln() / base.ln());
    abs(1) -> Fresh = Operation::new("abs", abs).planned(|_, args| intrinsic_for(Types::NUMBER, Intrinsic::Abs, args));
    pow(2) -> Fresh = pure!("pow", 2, Types::NUMBER, pow);
    convert(2) -> Fresh = Operation::new("convert", convert).planned(plan_convert);
};

fn abs(vm: &mut Vm, args: &[Value]) -> Result<Value> {
    match args[0].as_float() {
        Some(double) => Ok(double.abs().into()),
        None => Ok(vm.int(to_integer(vm, args[0])?.wrapping_abs())),
    }
}

fn pow(vm: &Vm, args: &[Value]) -> Result<Value> {
    // A power that a Double holds exactly comes out the same by either route, and this one is quicker.
    if let (Some(base), Some(exponent @ 0..64)) = (args[0].as_int(), args[1].as_int())
        && let Some(power) = base.checked_pow(exponent as u32).and_then(Value::small_int)
    {
        return Ok(power);
    }
    let power = to_double(vm, args[0])?.powf(to_double(vm, args[1])?);
    Ok(if args[0].is_float() || args[1].is_float() { power.into() } else { vm.int(truncate(power)) })
}

fn convert(vm: &mut Vm, args: &[Value]) -> Result<Value> {
    types::convert(vm, args[0], Type::with_id(vm, args[1])?)
}

fn convert_settled(vm: &Vm, args: &[Value]) -> Option<Value> {
    let to =
        args[1].as_int().and_then(|_| Type::with_id(vm, args[1]).ok()).filter(|&to| to != Type::String)?;
    is_settled(vm, args[0]).then(|| types::convert_to_scalar(vm, args[0], to).ok())?
}

fn plan_convert(vm: &Vm, args: &[Value]) -> Option<Plan> {
    let &[value, id] = args else { return None };
    convert_settled(vm, args)?;
    let intrinsic = match Type::with_id(vm, id).ok()? {
        Type::Integer if value.as_number().is_some() => Intrinsic::ToInt,
        Type::Double if value.as_number().is_some() => Intrinsic::ToFloat,
        _ => return Some(leaf_plan!("convert", 2, SCALARS, convert_settled)),
    };
    let plan = Plan::intrinsic(intrinsic).guard(Term::Operand(0), Test::Types(Types::NUMBER));
    Some(plan.guard(Term::Operand(1), Test::Is(id)))
}
