//! Conditions that have not been turned into flags yet, so that negating one is free.

use cranelift_codegen::ir::condcodes::{CondCode, FloatCC, IntCC};
use cranelift_codegen::ir::{InstBuilder, Value};

use super::{Held, Lowering};
use crate::ir::{Constant, Val};

#[derive(Clone, Copy)]
pub enum Condition {
    Known(bool),
    Ints(IntCC, Value, Value),
    WithConstant(IntCC, Value, i64),
    Floats(FloatCC, Value, Value),
}

impl Condition {
    pub fn not(self) -> Condition {
        match self {
            Condition::Known(truth) => Condition::Known(!truth),
            Condition::Ints(code, left, right) => Condition::Ints(code.complement(), left, right),
            Condition::WithConstant(code, left, right) => {
                Condition::WithConstant(code.complement(), left, right)
            }
            Condition::Floats(code, left, right) => Condition::Floats(code.complement(), left, right),
        }
    }

    pub fn equals(self, truth: bool) -> Condition {
        if truth { self } else { self.not() }
    }

    pub fn flag(value: Value) -> Condition {
        Condition::WithConstant(IntCC::NotEqual, value, 0)
    }

    pub fn is(value: Value, bits: u64) -> Condition {
        Condition::WithConstant(IntCC::Equal, value, bits as i64)
    }
}

impl Lowering<'_> {
    pub fn condition(&self, val: Val) -> Condition {
        match self.values[val.index()] {
            Some(Held::Condition(condition)) => condition,
            Some(Held::Value(value)) => Condition::flag(value),
            None => Condition::Known(self.graph.as_constant(val) == Some(Constant::Bool(true))),
        }
    }

    /// A byte that is 0 or 1.
    pub fn evaluate(&mut self, condition: Condition) -> Value {
        match condition {
            Condition::Known(truth) => {
                self.b.ins().iconst(cranelift_codegen::ir::types::I8, i64::from(truth))
            }
            Condition::Ints(code, left, right) => self.b.ins().icmp(code, left, right),
            Condition::WithConstant(code, left, right) => self.b.ins().icmp_imm_s(code, left, right),
            Condition::Floats(code, left, right) => self.b.ins().fcmp(code, left, right),
        }
    }

    pub fn either(&mut self, first: Condition, second: Condition) -> Condition {
        if let (Condition::Known(false), other) | (other, Condition::Known(false)) = (first, second) {
            return other;
        }
        let (first, second) = (self.evaluate(first), self.evaluate(second));
        Condition::flag(self.b.ins().bor(first, second))
    }

    pub fn both(&mut self, first: Condition, second: Condition) -> Condition {
        self.either(first.not(), second.not()).not()
    }
}
