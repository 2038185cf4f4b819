//! The arithmetic operators, joining with `+`, and `..`.

use davit_runtime::{Array, Str, Types, Value};

use super::value::{Layouts, View, described, new_range, new_string, plan_on_texts, settled, string_term};
use crate::lang::anilang::library::Rules;
use crate::lang::common::builtin::{leaf, plan_of, predicate};
use crate::lang::common::hosted::hosting;
use crate::tree::{FloatOp, IntOp};
use crate::vm::{Intrinsic, Operation, Operator, Plan, Result, Signal, Term, Test, Vm};

const NUMBERS: &str = "two numbers";

const fn operator(int: IntOp, float: FloatOp, slow: Operation) -> Operator {
    Operator { int: Some(int), float: Some(float), slow }
}

pub static ADD: Operator = operator(
    IntOp::Add,
    FloatOp::Add,
    hosting!(Add for Operation::new("+", |vm, operands| join(vm, operands)).planned(plan_join)),
);
pub static SUBTRACT: Operator = operator(
    IntOp::Sub,
    FloatOp::Sub,
    hosting!(Subtract for Operation::new("-", |vm, pair| Err(mismatch(vm, "-", NUMBERS, pair)))),
);
pub static MULTIPLY: Operator = operator(
    IntOp::Mul,
    FloatOp::Mul,
    hosting!(Multiply for Operation::new("*", |vm, pair| Err(mismatch(vm, "*", NUMBERS, pair)))),
);
pub static DIVIDE: Operator = operator(
    IntOp::Div,
    FloatOp::DivNonZero,
    hosting!(Divide for Operation::new("/", |vm, pair| Err(indivisible(vm, "/", pair)))),
);
pub static REMAINDER: Operator = operator(
    IntOp::Rem,
    FloatOp::RemNonZero,
    hosting!(Remainder for Operation::new("%", |vm, pair| Err(indivisible(vm, "%", pair)))),
);

pub static POWER: Operation = Operation::new("^", |vm, pair| {
    power(vm, pair).ok_or_else(|| match (pair[0].as_int(), pair[1].as_int()) {
        (Some(_), Some(exponent)) => {
            vm.error(format!("the exponent of an int must be from 0 to {}, but is {exponent}", u32::MAX))
        }
        _ => mismatch(vm, "^", NUMBERS, pair),
    })
})
.always(|_, _| {
    Some(plan_of(leaf!("power", Contained, Types::NUMBER, |vm: &Vm, base: Value, exponent: Value| power(
        vm,
        &[base, exponent]
    ))))
});

pub static IS_INT: Operation = predicate!("is int", Intrinsic::HasType(Types::INT));

pub static RANGE: Operation = Operation::new("..", |vm, pair| {
    new_range(vm, pair[0], pair[1]).ok_or_else(|| mismatch(vm, "..", "two ints", pair))
})
.always(|vm, _| {
    Some(Plan::load(Term::Record(Layouts::of(vm).range, vec![Term::Operand(0), Term::Operand(1)])))
});

/// `(start, end)`: fails as `..` would, and makes no range.
pub static CHECK_BOUNDS: Operation = Operation::new("check bounds", |vm, pair| {
    if pair.iter().all(|bound| bound.is_int()) {
        Ok(Value::NULL)
    } else {
        Err(mismatch(vm, "..", "two ints", pair))
    }
})
.always(|_, _| {
    let int = Test::Types(Types::INT);
    Some(Plan::load(Term::Const(Value::NULL)).guard(Term::Operand(0), int).guard(Term::Operand(1), int))
});

pub static NEGATE: Operation = hosting!(Negate for Operation::new("negate", |vm, operand| {
    Intrinsic::Negate.apply(vm, operand).ok_or_else(|| mismatch(vm, "-", "a number", operand))
})
.planned(|_, operand| for_number(Plan::intrinsic(Intrinsic::Negate), operand[0])));

pub static PLUS: Operation = Operation::new("plus", |vm, operand| {
    operand[0].as_number().map(|_| operand[0]).ok_or_else(|| mismatch(vm, "+", "a number", operand))
})
.planned(|_, operand| for_number(Plan::load(Term::Operand(0)), operand[0]));

fn plan_join(vm: &Vm, pair: &[Value]) -> Option<Plan> {
    let texts = leaf!("join texts", Pure, Types::STRING, |vm: &Vm, left: Str, right: Str| left
        .join(&vm.heap, right)
        .ok());
    let lists = leaf!("join lists", Pure, Types::ARRAY, |vm: &Vm, left: Array, right: Array| left
        .concat(&vm.heap, right)
        .ok());
    if pair[0].as_array().is_some() {
        return Some(plan_of(lists).guard(Term::Operand(0), Test::Types(Types::ARRAY)));
    }
    plan_on_texts(vm, pair, |both| string_term(vm, Term::Intrinsic(Intrinsic::Leaf(texts), both)))
}

fn for_number(plan: Plan, operand: Value) -> Option<Plan> {
    operand.as_number().map(|_| plan.like(0, operand))
}

fn join(vm: &Vm, pair: &[Value]) -> Result<Value> {
    match (settled(vm, pair[0])?, settled(vm, pair[1])?) {
        (View::String(left), View::String(right)) => Ok(new_string(vm, left.join(&vm.heap, right)?)),
        (View::List(left), View::List(right)) => Ok(left.concat(&vm.heap, right)?.into()),
        _ => Err(mismatch(vm, "+", "two numbers, two strings or two lists", pair)),
    }
}

fn power(vm: &Vm, pair: &[Value]) -> Option<Value> {
    match (pair[0].as_int(), pair[1].as_int()) {
        (Some(base), Some(exponent)) => Some(vm.int(base.wrapping_pow(exponent.try_into().ok()?))),
        _ => Some(pair[0].as_number()?.powf(pair[1].as_number()?).into()),
    }
}

fn indivisible(vm: &Vm, symbol: &str, pair: &[Value]) -> Signal {
    let are_numbers = pair.iter().all(|operand| operand.as_number().is_some());
    if are_numbers { vm.error("division by zero") } else { mismatch(vm, symbol, NUMBERS, pair) }
}

fn mismatch(vm: &Vm, symbol: &str, expected: &str, operands: &[Value]) -> Signal {
    let given: Vec<_> = operands.iter().map(|&operand| described(vm, operand)).collect();
    vm.error(format!("'{symbol}' expected {expected}, but was given {}", given.join(" and ")))
}
