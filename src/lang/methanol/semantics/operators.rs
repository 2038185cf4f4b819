//! Arithmetic, comparison and the operators on types.

use davit_runtime::{Array, Map, Types, Value};

use super::code::Code;
use super::plans::guarded;
use super::string::Bytes;
use super::types::{self, SCALARS, Type, char_value, to_boolean, to_double, to_integer};
use crate::lang::common::builtin::{builtin, leaf, plan_of};
use crate::lang::common::hosted::hosting;
use crate::lang::methanol::library::Rules;
use crate::lang::methanol::syntax::ast::Mismatch;
use crate::tree::{FloatOp, IntOp, Relation, Unordered};
use crate::vm::{
    Action, Comparison, HostClass, Intrinsic, Operation, Operator, Plan, Result, Term, Test, Vm,
};

fn on_integers(vm: &Vm, op: IntOp, operands: &[Value]) -> Result<i64> {
    let (left, right) = (to_integer(vm, operands[0])?, to_integer(vm, operands[1])?);
    op.apply(left, right).ok_or_else(|| vm.error("Integer division by zero"))
}

fn has_double(operands: &[Value]) -> bool {
    operands.iter().any(|operand| operand.is_float())
}

fn arithmetic(vm: &Vm, int: IntOp, float: FloatOp, operands: &[Value]) -> Result<Value> {
    if !has_double(operands) {
        return Ok(vm.int(on_integers(vm, int, operands)?));
    }
    Ok(float.apply(to_double(vm, operands[0])?, to_double(vm, operands[1])?).unwrap_or(f64::NAN).into())
}

fn bitwise_or_logical(vm: &Vm, op: IntOp, operands: &[Value]) -> Result<Value> {
    if operands.iter().all(|operand| operand.types().within(Types::INT | Types::CHAR)) {
        return Ok(vm.int(on_integers(vm, op, operands)?));
    }
    let [left, right] = [operands[0], operands[1]].map(|operand| to_boolean(vm, operand).into());
    Ok((op.apply(left, right) == Some(1)).into())
}

/// Each pair of Booleans gets its own answer.
fn plan_logical(vm: &Vm, op: IntOp, operands: &[Value]) -> Option<Plan> {
    operands[0].as_bool().and(operands[1].as_bool())?;
    let answer = Plan::load(Term::Const(bitwise_or_logical(vm, op, operands).ok()?));
    Some((0..2).fold(answer, |plan, side| plan.guard(Term::Operand(side), Test::Is(operands[side]))))
}

/// If an operand is a small Integer or an ASCII Char: the term for its number, and the guards that it still is.
pub fn number_term(operands: &[Value], index: usize) -> Option<(Term, Vec<(Term, Test)>)> {
    let operand = Term::Operand(index);
    if operands[index].is_small_int() {
        return Some((operand.clone(), vec![(operand, Test::Types(Types::SMALL_INT))]));
    }
    // Other Chars count as negative.
    operands[index].as_char().filter(|&byte| byte < 128)?;
    let is_ascii = Term::Intrinsic(Intrinsic::IsAmong(&u128::MAX), vec![operand.clone()]);
    let guards = vec![(operand.clone(), Test::Types(Types::CHAR)), (is_ascii, Test::Is(Value::TRUE))];
    Some((Term::Intrinsic(Intrinsic::ToInt, vec![operand]), guards))
}

/// Applies an intrinsic of two ints to such operands, or else leaves the planning to `general`.
fn plan_on_chars(vm: &Vm, intrinsic: Intrinsic, general: &Operation, operands: &[Value]) -> Option<Plan> {
    let has_char = operands.iter().any(|operand| operand.as_char().is_some());
    match (number_term(operands, 0), number_term(operands, 1)) {
        (Some((left, first)), Some((right, second))) if has_char => Some(guarded(
            [first, second].concat(),
            Action::Load(Term::Intrinsic(intrinsic, vec![left, right])),
        )),
        _ => general.plan?(vm, operands),
    }
}

/// An operation that is a builtin, and that compiled code does itself on Chars.
macro_rules! also_on_chars {
    ($intrinsic:expr, $builtin:expr) => {{
        const GENERAL: Operation = $builtin.operation;
        GENERAL.planned(|vm, operands| plan_on_chars(vm, $intrinsic, &GENERAL, operands))
    }};
}

macro_rules! operators {
    (arithmetic: $($name:ident $op:ident $hosted:ident),*) => {$(
        pub static $name: Operator = Operator {
            int: Some(IntOp::$op),
            float: Some(FloatOp::$op),
            slow: hosting!($hosted for also_on_chars!(
                Intrinsic::OnInts(IntOp::$op),
                builtin!(stringify!($op), Contained, Types::NUMBER, |vm: &Vm, a: Value, b: Value| {
                    arithmetic(vm, IntOp::$op, FloatOp::$op, &[a, b])
                })
            )),
        };
    )*};
    (integer: $($name:ident $op:ident),*) => {$(
        pub static $name: Operator = Operator {
            int: Some(IntOp::$op),
            float: None,
            slow: builtin!(stringify!($op), Contained, Types::INT, |vm: &Vm, a: Value, b: Value| {
                Ok(vm.int(on_integers(vm, IntOp::$op, &[a, b])?))
            }).operation,
        };
    )*};
    (logical: $($name:ident $op:ident),*) => {$(
        pub static $name: Operator = Operator {
            int: Some(IntOp::$op),
            float: None,
            slow: Operation::new(stringify!($op), |vm, operands| bitwise_or_logical(vm, IntOp::$op, operands))
                .planned(|vm, operands| plan_logical(vm, IntOp::$op, operands)),
        };
    )*};
    (order: $($name:ident $relation:ident),*) => {$(
        pub static $name: Comparison = Comparison {
            relation: Relation::$relation,
            direct: Types::FLOAT,
            mixed: true,
            unordered: Unordered::False,
            slow: builtin!(stringify!($relation), Contained, Types::BOOL, |vm: &Vm, a: Value, b: Value| {
                if let Some(order) = HostClass::order(vm, a, b)? {
                    return Ok(Relation::$relation.holds(order));
                }
                let order = to_double(vm, a)?.partial_cmp(&to_double(vm, b)?);
                Ok(order.is_some_and(|order| Relation::$relation.holds(order)))
            }).operation,
        };
    )*};
}

operators!(arithmetic: ADD Add Add, SUBTRACT Sub Subtract, MULTIPLY Mul Multiply, DIVIDE Div Divide);
operators!(integer: XOR Xor, SHIFT_LEFT Shl, SHIFT_RIGHT Shr);
operators!(logical: AND And, OR Or);
operators!(order: LESS Less, LESS_OR_EQUAL LessOrEqual, GREATER Greater, GREATER_OR_EQUAL GreaterOrEqual);

pub static REMAINDER: Operator = Operator {
    int: Some(IntOp::Rem),
    float: None,
    slow: hosting!(Remainder for builtin!("Rem", Contained, Types::NUMBER, |vm: &Vm, a: Value, b: Value| {
        let remainder = on_integers(vm, IntOp::Rem, &[a, b])?;
        Ok(if has_double(&[a, b]) { Value::from(remainder as f64) } else { vm.int(remainder) })
    })
    .operation),
};

/// `++` and `--`, which leave anything but a number alone.
pub static STEP: Operator = Operator {
    int: Some(IntOp::Add),
    float: Some(FloatOp::Add),
    slow: Operation::new("step", |_, operands| Ok(operands[0])),
};

/// The plan for a function of one operand that an intrinsic covers for these `types`.
pub fn intrinsic_for(types: Types, intrinsic: Intrinsic, operands: &[Value]) -> Option<Plan> {
    matches!(operands, [only] if only.types().within(types)).then(|| Plan::intrinsic(intrinsic))
}

pub static NEGATE: Operation = hosting!(Negate for Operation::new("negate", |vm, operands| match operands[0].as_int() {
    Some(int) => Ok(vm.int(int.wrapping_neg())),
    None => Ok((-to_double(vm, operands[0])?).into()),
})
.planned(|_, operands| intrinsic_for(Types::NUMBER, Intrinsic::Negate, operands)));

pub static COMPLEMENT: Operation =
    Operation::new("complement", |vm, operands| Ok(vm.int(!to_integer(vm, operands[0])?)))
        .planned(|_, operands| intrinsic_for(Types::INT, Intrinsic::Complement, operands));

fn equal(vm: &Vm, left: Value, right: Value) -> Result<bool> {
    vm.check_stack()?;
    if let (Some(left), Some(right)) = (left.as_array(), right.as_array()) {
        let pairs = left.iter(&vm.heap).zip(right.iter(&vm.heap));
        return Ok(left.len() == right.len() && all_equal(vm, pairs)?);
    }
    if let (Some(left), Some(right)) = (left.as_map(), right.as_map()) {
        let pairs = left.iter().map(|(key, value)| (value, right.get(key).unwrap_or(Value::UNSET)));
        return Ok(left.len() == right.len() && all_equal(vm, pairs)?);
    }
    if let (Some(left), Some(right)) = (Bytes::of(left), Bytes::of(right)) {
        return Ok(left.len(vm) == right.len(vm) && left.text(vm)? == right.text(vm)?);
    }
    if let (Some(left), Some(right)) = (Code::of(left), Code::of(right))
        && let (Some(left), Some(right)) = (left.as_unit(), right.as_unit())
    {
        return Ok(left.statements == right.statements);
    }
    Ok(HostClass::equal(vm, left, right)?.unwrap_or_else(|| left.same(right)))
}

fn all_equal(vm: &Vm, pairs: impl Iterator<Item = (Value, Value)>) -> Result<bool> {
    for (left, right) in pairs {
        if !equal(vm, left, right)? {
            return Ok(false);
        }
    }
    Ok(true)
}

/// Equality of scalars, frozen Strings and handles.
fn simply_equal(vm: &Vm, left: Value, right: Value) -> Option<bool> {
    HostClass::of(vm, left).is_none().then_some(())?;
    Some(super::key::of_simple(vm, left)?.same(super::key::of_simple(vm, right)?))
}

fn plan_equal(vm: &Vm, operands: &[Value]) -> Option<Plan> {
    let [left, right] = [operands[0], operands[1]].map(|operand| match operand.is_int() {
        true => Types::INT,
        false => operand.types(),
    });
    if left != right {
        let unequal = Plan::load(Term::constant(false));
        return Some(
            unequal.guard(Term::Operand(0), Test::Types(left)).guard(Term::Operand(1), Test::Types(right)),
        );
    }
    if let (Some((left, first)), Some((right, second))) =
        (Bytes::text_term(vm, operands, 0), Bytes::text_term(vm, operands, 1))
    {
        return Some(guarded(
            [first, second].concat(),
            Action::Load(Term::Intrinsic(Intrinsic::Same, vec![left, right])),
        ));
    }
    simply_equal(vm, operands[0], operands[1])
        .map(|_| plan_of(leaf!("equal", Contained, Types::BOOL, simply_equal)))
}

pub static EQUAL: Comparison = Comparison {
    relation: Relation::Equal,
    direct: SCALARS,
    mixed: false,
    unordered: Unordered::False,
    slow: Operation::new("equal", |vm, operands| Ok(equal(vm, operands[0], operands[1])?.into()))
        .planned(plan_equal),
};

pub static TYPE_ID: Operation = Operation::new("typeid", |_, operands| Ok(Type::of(operands[0]).id().into()))
    .planned(|_, operands| {
        let value = operands[0];
        let plan = Plan::load(Term::constant(Type::of(value).id()));
        Some(if value.as_closure().is_some() {
            plan.guard(Term::Operand(0), Test::Is(value))
        } else {
            plan.like(0, value)
        })
    });

pub static TYPE_NAME: Operation =
    Operation::new("typename", |vm, operands| Bytes::from_text(vm, Type::of(operands[0]).name()));

pub static DEFAULT_VALUE: Operation = Operation::new("defval", |vm, operands| {
    Ok(match Type::with_id(vm, operands[0])? {
        Type::Integer => 0.into(),
        Type::Double => 0.0.into(),
        Type::String => Bytes::from_text(vm, "")?,
        Type::Boolean => false.into(),
        Type::Char => char_value(0),
        Type::List => Array::new(&vm.heap).into(),
        Type::Map => Map::new(&vm.heap).into(),
        other => return Err(vm.error(format!("the type {} has no default value", other.name()))),
    })
});

/// `(value, type id)`, for a value of another type: gives what to store in its place.
pub fn on_mismatch(mismatch: Mismatch) -> &'static Operation {
    static CONVERT: Operation = Operation::new("keeptype", |vm, operands| {
        types::convert(vm, operands[0], Type::with_id(vm, operands[1])?)
    });
    static FAIL: Operation = Operation::new("typesafe", |vm, operands| {
        Err(types::mismatch(vm, Type::with_id(vm, operands[1])?.described(), operands[0]))
    });
    match mismatch {
        Mismatch::Convert => &CONVERT,
        Mismatch::Fail => &FAIL,
    }
}
