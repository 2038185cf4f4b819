//! The operators: their built-in cases, and the arrays of functions that programs add to.

use std::cell::Cell;

use davit_runtime::{Array, Gc, Global, Heap, Trace, Types, Value};

use super::class::{Known, class_name};
use super::error::{raise, wrong_class};
use super::function::call_returning;
use super::mapping::Mapping;
use super::option::Maybe;
use super::plan::pure_leaf;
use super::sequence::Bytes;
use super::text::{self, Text, Units};
use crate::lang::common::recorder::{Operand, Recorder};
use crate::lang::odotdot::{embedding, state};
use crate::tree::{FloatOp, IntOp, Relation, Unordered};
use crate::vm::{Comparison, Effects, Leaf, Operation, Operator, Plan, Result, Term, Vm};

/// The operators that have an array of functions.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Basic {
    Add,
    Subtract,
    Multiply,
    Divide,
    Equal,
    Less,
}

#[derive(Trace)]
#[trace(root)]
pub struct Operators {
    /// By [`Basic`]. Each is empty until a program asks for it, and then starts with the built-in cases.
    pub arrays: [Array; 6],
    /// Becomes true when a comparison first gives something other than a Bool.
    pub gave_other: Gc<Global>,
    /// That result, on its way past the engine's comparison, which can only say true or false.
    other: Cell<Value>,
}

impl Operators {
    pub fn new(heap: &Heap) -> Operators {
        let (arrays, gave_other) = ([(); 6].map(|()| Array::new(heap)), Global::holding(heap, Value::FALSE));
        Operators { arrays, gave_other, other: Cell::new(Value::FALSE) }
    }
}

impl Basic {
    /// The result, if one of the built-in cases applies.
    pub fn built_in(self, vm: &mut Vm, left: Value, right: Value) -> Result<Option<Value>> {
        Ok(match (self, left.as_int().zip(right.as_int())) {
            (Basic::Equal, _) => return equal(vm, left, right),
            (Basic::Add, None) => return concat(vm, left, right),
            (Basic::Add, Some((left, right))) => Some(vm.int(left.wrapping_add(right))),
            (Basic::Subtract, Some((left, right))) => Some(vm.int(left.wrapping_sub(right))),
            (Basic::Multiply, Some((left, right))) => Some(vm.int(left.wrapping_mul(right))),
            (Basic::Less, Some((left, right))) => Some((left < right).into()),
            _ => None,
        })
    }

    pub fn apply(self, vm: &mut Vm, left: Value, right: Value) -> Result<Value> {
        if let Some(result) = self.built_in(vm, left, right)? {
            return Ok(result);
        }
        let (functions, mut index) = (state::of(vm).operators.arrays[self as usize], 1);
        while let Some(function) = functions.get(&vm.heap, index) {
            let answer = call_returning(vm, "an operator function", function, &[left, right])?;
            match Maybe::of(vm, answer) {
                Some(Maybe(Some(result))) => return Ok(vm.root(result)),
                Some(Maybe(None)) => index += 1,
                None => return Err(wrong_class(vm, "an Option from an operator function", answer)),
            }
        }
        if let Some(result) = embedding::operate(vm, self, [left, right])? {
            return Ok(result);
        }
        let symbol = ["+", "-", "*", "/", "==", "<"][self as usize];
        let (left, right) = (class_name(vm, left), class_name(vm, right));
        Err(raise(vm, Known::TypeError, format!("{symbol} is not defined for {left} and {right}")))
    }

    /// Like [`Basic::apply`], where the result must be a Bool.
    pub fn holds(self, vm: &mut Vm, left: Value, right: Value) -> Result<bool> {
        let result = self.apply(vm, left, right)?;
        result.as_bool().ok_or_else(|| wrong_class(vm, "a Bool from a comparison", result))
    }
}

fn concat(vm: &Vm, left: Value, right: Value) -> Result<Option<Value>> {
    if let (Some(left), Some(right)) = (Text::of(left), Text::of(right)) {
        return left.concat(vm, right).map(Some);
    }
    let (Some(left), Some(right)) = (left.as_foreign::<Bytes>(), right.as_foreign::<Bytes>()) else {
        return Ok(None);
    };
    let mut bytes = left.0.clone();
    text::extend(&mut bytes, &right.0)?;
    Ok(Some(vm.foreign(Units(bytes)).into()))
}

/// The result of `==` where it needs no look inside either value.
fn equal_at_a_glance(vm: &Vm, left: Value, right: Value) -> Option<bool> {
    let both = |is: &dyn Fn(Value) -> bool| is(left) && is(right);
    let are_comparable = || {
        both(&Value::is_int)
            || both(&|value| Text::of(value).is_some())
            || both(&|value| value.as_bool().is_some())
            || both(&|value| value.as_foreign::<Bytes>().is_some())
            || ((left.is_null() || right.is_null()) && both(&|value| Maybe::of(vm, value).is_some()))
    };
    let is_same = left.same(right);
    (is_same || are_comparable()).then_some(is_same)
}

fn equal(vm: &mut Vm, left: Value, right: Value) -> Result<Option<Value>> {
    if let Some(is_equal) = equal_at_a_glance(vm, left, right) {
        return Ok(Some(is_equal.into()));
    }
    vm.check_stack()?;
    if let (Some(Maybe(Some(left))), Some(Maybe(Some(right)))) = (Maybe::of(vm, left), Maybe::of(vm, right)) {
        return Basic::Equal.apply(vm, vm.root(left), vm.root(right)).map(Some);
    }
    Ok(compare_containers(vm, left, right, |vm, left, right| Basic::Equal.holds(vm, left, right))?
        .map(Value::from))
}

/// Compares two Arrays or two Mappings, with `are_equal` for what they hold.
pub fn compare_containers(
    vm: &mut Vm,
    left: Value,
    right: Value,
    are_equal: fn(&mut Vm, Value, Value) -> Result<bool>,
) -> Result<Option<bool>> {
    let differ = |vm: &mut Vm, left, right| {
        vm.scope(|vm| Ok::<_, crate::vm::Signal>(!are_equal(vm, vm.root(left), vm.root(right))?))
    };
    if let (Some(left), Some(right)) = (left.as_array(), right.as_array()) {
        // The lengths are read on each turn, because a comparison is script code.
        for index in 0.. {
            match (left.get(&vm.heap, index), right.get(&vm.heap, index)) {
                _ if left.len() != right.len() => return Ok(Some(false)),
                (Some(left), Some(right)) if differ(vm, left, right)? => return Ok(Some(false)),
                (Some(_), Some(_)) => {}
                _ => return Ok(Some(true)),
            }
        }
    }
    let (Some(left), Some(right)) = (Mapping::of(vm, left), Mapping::of(vm, right)) else { return Ok(None) };
    if left.len(vm)? != right.len(vm)? {
        return Ok(Some(false));
    }
    let mut pairs = Vec::new();
    for (key, value) in left.entries(vm)? {
        let Some(other) = right.get(vm, key)? else { return Ok(Some(false)) };
        pairs.push((value, vm.root(other)));
    }
    for (left, right) in pairs {
        if differ(vm, left, right)? {
            return Ok(Some(false));
        }
    }
    Ok(Some(true))
}

static CONCAT: Leaf = Leaf::new(
    "concat",
    2,
    Effects::Contained,
    Types::STRING.or(Types::CHAR).or(Types::FOREIGN),
    |vm, operands| concat(vm, operands[0], operands[1]).ok()?,
);

static GLANCE: Leaf = Leaf::new("equal", 2, Effects::Contained, Types::BOOL, |vm, operands| {
    equal_at_a_glance(vm, operands[0], operands[1]).map(Value::from)
});

fn plan_equal(vm: &Vm, operands: &[Value]) -> Option<Plan> {
    let (both, mut recorder) = (Operand::all(operands), Recorder::default());
    let general = pure_leaf(vm, &GLANCE, &both)?;
    // Values of different kinds, such as `none` and another Option, are never equal.
    if operands[0].kind() == operands[1].kind() || operands[0].is_int() {
        return Some(general);
    }
    both.iter().for_each(|operand| recorder.like(vm, operand));
    Some(recorder.load(Term::constant(false)))
}

macro_rules! arithmetic {
    ($name:literal, $basic:ident) => {
        Operation::new($name, |vm, operands| Basic::$basic.apply(vm, operands[0], operands[1]))
    };
}

pub static ADD: Operator = Operator {
    int: Some(IntOp::Add),
    float: Some(FloatOp::Add),
    slow: arithmetic!("+", Add).planned(|vm, operands| pure_leaf(vm, &CONCAT, &Operand::all(operands))),
};
pub static SUBTRACT: Operator =
    Operator { int: Some(IntOp::Sub), float: Some(FloatOp::Sub), slow: arithmetic!("-", Subtract) };
pub static MULTIPLY: Operator =
    Operator { int: Some(IntOp::Mul), float: Some(FloatOp::Mul), slow: arithmetic!("*", Multiply) };
pub static DIVIDE: Operation = arithmetic!("/", Divide);

const fn ordering(
    relation: Relation,
    name: &'static str,
    run: fn(&mut Vm, &[Value]) -> Result<Value>,
) -> Comparison {
    Comparison {
        relation,
        direct: Types::NONE,
        mixed: false,
        unordered: Unordered::Slow,
        slow: Operation::new(name, run),
    }
}

const fn equality(run: fn(&mut Vm, &[Value]) -> Result<Value>) -> Comparison {
    let direct = Types::CHAR.or(Types::STRING).or(Types::BOOL).or(Types::NULL);
    Comparison {
        direct,
        slow: Operation::new("==", run).planned(plan_equal),
        ..ordering(Relation::Equal, "==", run)
    }
}

fn at_most(vm: &mut Vm, left: Value, right: Value) -> Result<Value> {
    let (less, equal) = (Basic::Less.apply(vm, left, right)?, Basic::Equal.apply(vm, left, right)?);
    let truth =
        |result: Value| result.as_bool().ok_or_else(|| wrong_class(vm, "a Bool from a comparison", result));
    Ok((truth(less)? | truth(equal)?).into())
}

/// Sets aside a result that is not a Bool for [`OTHER_RESULT`], and says false instead.
fn set_aside(vm: &mut Vm, basic: Basic, left: Value, right: Value) -> Result<Value> {
    let result = basic.apply(vm, left, right)?;
    if result.as_bool().is_none() {
        let operators = &state::of(vm).operators;
        operators.other.set(result);
        operators.gave_other.set(&vm.heap, Value::TRUE);
    }
    Ok((result == Value::TRUE).into())
}

/// These five insist on a Bool.
pub static EQUAL: Comparison = equality(|vm, pair| Basic::Equal.holds(vm, pair[0], pair[1]).map(Value::from));
pub static LESS: Comparison =
    ordering(Relation::Less, "<", |vm, pair| Basic::Less.holds(vm, pair[0], pair[1]).map(Value::from));
pub static GREATER: Comparison =
    ordering(Relation::Greater, ">", |vm, pair| Basic::Less.holds(vm, pair[1], pair[0]).map(Value::from));
pub static AT_MOST: Comparison =
    ordering(Relation::LessOrEqual, "<=", |vm, pair| at_most(vm, pair[0], pair[1]));
pub static AT_LEAST: Comparison =
    ordering(Relation::GreaterOrEqual, ">=", |vm, pair| at_most(vm, pair[1], pair[0]));

/// `==` where a program's function may give anything. When it says false, ask [`OTHER_RESULT`].
pub static EQUAL_ANY: Comparison = equality(|vm, pair| set_aside(vm, Basic::Equal, pair[0], pair[1]));
/// `<` in the manner of [`EQUAL_ANY`].
pub static LESS_ANY: Comparison =
    ordering(Relation::Less, "<", |vm, pair| set_aside(vm, Basic::Less, pair[0], pair[1]));
/// `>` in the manner of [`EQUAL_ANY`].
pub static GREATER_ANY: Comparison =
    ordering(Relation::Greater, ">", |vm, pair| set_aside(vm, Basic::Less, pair[1], pair[0]));

/// Takes the result that the last comparison set aside, or else gives false. Its operand is ignored.
pub static OTHER_RESULT: Operation =
    Operation::new("other_result", |vm, _| Ok(state::of(vm).operators.other.replace(Value::FALSE)));
