//! Numbers, order and truth, as data that a language fills in from the tree's primitives.

use std::cmp::Ordering;

use davit_runtime::{Heap, Types, Unpacked, Value};

use super::{Operation, Vm};
use crate::tree::{FloatOp, IntOp, Relation, Unordered};

/// A binary operator.
pub struct Operator {
    pub int: Option<IntOp>,
    /// Also serves a float with an int, which is first rounded to a float.
    pub float: Option<FloatOp>,
    /// Takes whatever the primitives do not.
    pub slow: Operation,
}

impl Operator {
    /// The result, if the primitives give one.
    #[inline]
    pub fn on_numbers(&self, heap: &Heap, left: Value, right: Value) -> Option<Value> {
        if let (Some(left), Some(right)) = (left.as_int(), right.as_int()) {
            return self.int?.apply(left, right).map(|int| heap.int(int));
        }
        self.float?.apply(left.as_number()?, right.as_number()?).map(Value::float)
    }
}

/// A comparison operator. Two ints always compare directly.
pub struct Comparison {
    pub relation: Relation,
    /// Which of floats, chars, strings (by code point), bools and nulls compare directly with their own kind.
    pub direct: Types,
    /// Whether a float compares directly with an int that converts exactly.
    pub mixed: bool,
    pub unordered: Unordered,
    /// Takes everything else, and gives a bool.
    pub slow: Operation,
}

impl Comparison {
    /// The result, if the operands compare directly.
    #[inline]
    pub fn on_primitives(&self, left: Value, right: Value) -> Option<bool> {
        let direct = || left.types().within(self.direct);
        let order = match (left.unpack(), right.unpack()) {
            (Unpacked::Int(a), Unpacked::Int(b)) => Some(a.cmp(&b)),
            (Unpacked::Float(a), Unpacked::Float(b)) if direct() => a.partial_cmp(&b),
            (Unpacked::Char(a), Unpacked::Char(b)) if direct() => Some(a.cmp(&b)),
            (Unpacked::Str(a), Unpacked::Str(b)) if direct() => Some(a.order(b)),
            (Unpacked::Bool(a), Unpacked::Bool(b)) if direct() => Some(a.cmp(&b)),
            (Unpacked::Null, Unpacked::Null) if direct() => Some(Ordering::Equal),
            (Unpacked::Int(a), Unpacked::Float(b)) if self.mixed && left.is_small_int() => {
                (a as f64).partial_cmp(&b)
            }
            (Unpacked::Float(a), Unpacked::Int(b)) if self.mixed && right.is_small_int() => {
                a.partial_cmp(&(b as f64))
            }
            _ => return None,
        };
        match (order, self.unordered) {
            (Some(order), _) => Some(self.relation.holds(order)),
            (None, Unordered::Slow) => None,
            (None, unordered) => Some(unordered == Unordered::True),
        }
    }
}

/// Which values count as true in a condition. A bool always counts as itself.
#[derive(Clone, Copy)]
pub struct Truth {
    pub always: Types,
    pub never: Types,
    /// Which of ints, floats and chars are true unless they are zero or a NaN.
    pub nonzero: Types,
    /// Decides the rest without changing anything. `None` raises [`crate::vm::Fault::Condition`].
    pub slow: fn(&Vm, Value) -> Option<bool>,
}

impl Truth {
    /// The truth of `value`, unless that is up to the slow path.
    #[inline]
    pub fn of_primitive(&self, value: Value) -> Option<bool> {
        let types = value.types();
        match value.unpack() {
            Unpacked::Bool(truth) => Some(truth),
            _ if types.meets(self.always | self.never) => Some(types.within(self.always)),
            _ if !types.within(self.nonzero) => None,
            Unpacked::Int(int) => Some(int != 0),
            Unpacked::Float(float) => Some(float != 0.0 && !float.is_nan()),
            Unpacked::Char(code) => Some(code != 0),
            _ => None,
        }
    }

    #[inline]
    pub fn of(&self, vm: &Vm, value: Value) -> Option<bool> {
        self.of_primitive(value).or_else(|| (self.slow)(vm, value))
    }
}
