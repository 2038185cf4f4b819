//! Built-ins on numbers, and `convert`.

use std::f64::consts::PI;

use davit_runtime::{Types, Value};

use super::Gives::Fresh;
use super::params::Double;
use super::{Builtin, Rules};
use crate::lang::common::builtin::{builtin, leaf, plan_of};
use crate::lang::methanol::semantics::operators::intrinsic_for;
use crate::lang::methanol::semantics::operators::number_term;
use crate::lang::methanol::semantics::plans::guarded;
use crate::lang::methanol::semantics::types::{
    self, SCALARS, Type, is_settled, to_double, to_integer, truncate,
};
use crate::tree::IntOp;
use crate::vm::{Action, Intrinsic, Plan, Result, Term, Test, Vm};

pub static ALL: &[Builtin] = &[
    Fresh.by(&builtin!("sqrt", |_: &mut Vm, Double(x)| Ok(x.sqrt()))
        .planned(|_, operands| intrinsic_for(Types::NUMBER, Intrinsic::Sqrt, operands))),
    Fresh.by(&builtin!("floor", |_: &mut Vm, Double(x)| Ok(x.floor()))
        .planned(|_, operands| intrinsic_for(Types::NUMBER, Intrinsic::Floor, operands))),
    Fresh.by(&builtin!("ceil", |_: &mut Vm, Double(x)| Ok(x.ceil()))
        .planned(|_, operands| intrinsic_for(Types::NUMBER, Intrinsic::Ceil, operands))),
    Fresh.by(&builtin!("exp", Contained, Types::FLOAT, |_: &Vm, Double(x)| Ok(x.exp()))),
    Fresh.by(&builtin!("log", Contained, Types::FLOAT, |_: &Vm, Double(x)| Ok(x.ln()))),
    Fresh.by(&builtin!("log10", Contained, Types::FLOAT, |_: &Vm, Double(x)| Ok(x.log10()))),
    Fresh.by(&builtin!("sin", Contained, Types::FLOAT, |_: &Vm, Double(x)| Ok(x.sin()))),
    Fresh.by(&builtin!("cos", Contained, Types::FLOAT, |_: &Vm, Double(x)| Ok(x.cos()))),
    Fresh.by(&builtin!("tan", Contained, Types::FLOAT, |_: &Vm, Double(x)| Ok(x.tan()))),
    Fresh.by(&builtin!("asin", Contained, Types::FLOAT, |_: &Vm, Double(x)| Ok(x.asin()))),
    Fresh.by(&builtin!("acos", Contained, Types::FLOAT, |_: &Vm, Double(x)| Ok(x.acos()))),
    Fresh.by(&builtin!("atan", Contained, Types::FLOAT, |_: &Vm, Double(x)| Ok(x.atan()))),
    Fresh.by(&builtin!("rad", Contained, Types::FLOAT, |_: &Vm, Double(x)| Ok(x * (PI / 180.0)))),
    Fresh.by(&builtin!("deg", Contained, Types::FLOAT, |_: &Vm, Double(x)| Ok(x * (180.0 / PI)))),
    Fresh.by(&builtin!("atan2", Contained, Types::FLOAT, |_: &Vm, Double(y), Double(x)| Ok(y.atan2(x)))),
    Fresh.by(&builtin!("logn", Contained, Types::FLOAT, |_: &Vm, Double(base), Double(x)| {
        Ok(x.ln() / base.ln())
    })),
    Fresh
        .by(&builtin!("abs", abs)
            .planned(|_, operands| intrinsic_for(Types::NUMBER, Intrinsic::Abs, operands))),
    Fresh.by(&builtin!("pow", Contained, Types::NUMBER, pow)),
    Fresh.by(&builtin!("convert", convert).planned(plan_convert)),
];

fn abs(vm: &mut Vm, number: Value) -> Result<Value> {
    match number.as_float() {
        Some(double) => Ok(double.abs().into()),
        None => Ok(vm.int(to_integer(vm, number)?.wrapping_abs())),
    }
}

fn pow(vm: &Vm, base: Value, exponent: Value) -> Result<Value> {
    // A power that a Double holds exactly comes out the same by either route, and this one is quicker.
    if let (Some(base), Some(exponent @ 0..64)) = (base.as_int(), exponent.as_int())
        && let Some(power) = base.checked_pow(exponent as u32).and_then(Value::small_int)
    {
        return Ok(power);
    }
    let power = to_double(vm, base)?.powf(to_double(vm, exponent)?);
    Ok(if base.is_float() || exponent.is_float() { power.into() } else { vm.int(truncate(power)) })
}

fn convert(vm: &mut Vm, value: Value, id: Value) -> Result<Value> {
    types::convert(vm, value, Type::with_id(vm, id)?)
}

fn convert_settled(vm: &Vm, value: Value, id: Value) -> Option<Value> {
    let to = id.as_int().and_then(|_| Type::with_id(vm, id).ok()).filter(|&to| to != Type::String)?;
    is_settled(vm, value).then(|| types::convert_to_scalar(vm, value, to).ok())?
}

fn plan_convert(vm: &Vm, args: &[Value]) -> Option<Plan> {
    let &[value, id] = args else { return None };
    convert_settled(vm, value, id)?;
    let plan = |term, guards| Some(guarded(guards, Action::Load(term)).guard(Term::Operand(1), Test::Is(id)));
    let intrinsic = match (Type::with_id(vm, id).ok()?, number_term(args, 0)) {
        (Type::Integer, _) if value.as_number().is_some() => Intrinsic::ToInt,
        (Type::Double, _) if value.as_number().is_some() => Intrinsic::ToFloat,
        (Type::Integer, Some((number, guards))) => return plan(number, guards),
        (Type::Char, Some((number, guards))) => {
            let byte = Term::Intrinsic(Intrinsic::OnInts(IntOp::And), vec![number, Term::constant(0xFF)]);
            return plan(Term::Intrinsic(Intrinsic::ToChar, vec![byte]), guards);
        }
        _ => return Some(plan_of(leaf!("convert", Contained, SCALARS, convert_settled))),
    };
    plan(
        Term::Intrinsic(intrinsic, vec![Term::Operand(0)]),
        vec![(Term::Operand(0), Test::Types(Types::NUMBER))],
    )
}
