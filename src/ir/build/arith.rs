//! Operators and comparisons on the values that need no help from the language.

use davit_runtime::{Types, Value};

use super::{Builder, Flow, Slot};
use crate::ir::feedback::Primitive;
use crate::ir::{Binary, ExitReason, Helper, Inst, Val};
use crate::tree::{FloatOp, IntOp, Relation, Unordered};
use crate::vm::{Comparison, Operator, SiteKind};

impl Builder<'_> {
    pub fn primitive(&mut self, kind: SiteKind, case: Primitive, operands: [Slot; 2]) -> Flow<Slot> {
        let left = self.narrow(operands[0], case.operands[0], ExitReason::Type)?;
        let right = if operands[1].val == operands[0].val { left } else { operands[1] };
        let right = self.narrow(right, case.operands[1], ExitReason::Type)?;
        if case.class == Types::FLOAT {
            // Two ints are no business of this case, even if the one for ints declined them.
            let (first, second) = (self.has_type(left, Types::FLOAT), self.has_type(right, Types::FLOAT));
            let either = self.flag(Inst::Binary(Binary::Either, first, second));
            self.check(either, true, ExitReason::Type)?;
        }
        match kind {
            SiteKind::Arith(&Operator { int: Some(op), .. }) if case.class == Types::INT => {
                let result = self.int_arith(op, left, right)?;
                self.narrow(
                    result,
                    if case.stays_small { Types::SMALL_INT } else { Types::INT },
                    ExitReason::Overflow,
                )
            }
            SiteKind::Arith(&Operator { float: Some(op), .. }) => self.float_arith(op, left, right),
            SiteKind::Compare(comparison) => {
                self.comparison(comparison, case.class, left, right).map(|flag| self.slot(flag))
            }
            SiteKind::Arith(_) | SiteKind::Apply(..) | SiteKind::Call(..) => self.fail(ExitReason::Type),
        }
    }

    pub fn int_arith(&mut self, op: IntOp, left: Slot, right: Slot) -> Flow<Slot> {
        if matches!(op, IntOp::Div | IntOp::DivExact | IntOp::Rem) {
            let is_zero = self.has_bits(right, Value::from(0));
            self.check(is_zero, false, ExitReason::Overflow)?;
        }
        let wrapping = match op {
            IntOp::AddExact => IntOp::Add,
            IntOp::SubExact => IntOp::Sub,
            IntOp::MulExact => IntOp::Mul,
            IntOp::DivExact => IntOp::Div,
            other => other,
        };
        if wrapping != op {
            let overflows = self.flag(Inst::Binary(Binary::Overflows(op), left.val, right.val));
            self.check(overflows, false, ExitReason::Overflow)?;
        }
        if op == IntOp::DivExact {
            let (remainder, zero) = (self.int_op(IntOp::Rem, left.val, right.val), self.int(0));
            let is_whole = self.compare(Relation::Equal, remainder, zero);
            self.check(is_whole, true, ExitReason::Declined)?;
        }
        // A result that is known to be small can be boxed without a test.
        let small = |slot: Slot| slot.types == Types::SMALL_INT;
        let is_mask = |slot: Slot| small(slot) && self.graph.as_int(slot.val).is_some_and(|int| int >= 0);
        let is_small = match wrapping {
            IntOp::Rem => small(left) || small(right),
            IntOp::And => is_mask(left) || is_mask(right) || (small(left) && small(right)),
            IntOp::Or | IntOp::Xor => small(left) && small(right),
            IntOp::Shr => small(left),
            IntOp::Div => small(left) && is_mask(right),
            _ => false,
        };
        let types = if is_small { Types::SMALL_INT } else { Types::INT };
        Ok(self.compute(Inst::Binary(Binary::Int(wrapping), left.val, right.val), types))
    }

    fn float_arith(&mut self, op: FloatOp, left: Slot, right: Slot) -> Flow<Slot> {
        let (left, right) = (self.as_float(left), self.as_float(right));
        if matches!(op, FloatOp::DivNonZero | FloatOp::RemNonZero) {
            let zero = self.float(0.0);
            let is_zero = self.float_compare(Relation::Equal, false, right, zero);
            self.check(is_zero, false, ExitReason::Overflow)?;
        }
        Ok(match op {
            FloatOp::Rem | FloatOp::RemNonZero => {
                self.compute(Inst::Binary(Binary::Remainder, left, right), Types::FLOAT)
            }
            FloatOp::DivNonZero => {
                self.compute(Inst::Binary(Binary::Float(FloatOp::Div), left, right), Types::FLOAT)
            }
            plain => self.compute(Inst::Binary(Binary::Float(plain), left, right), Types::FLOAT),
        })
    }

    pub fn float_compare(&mut self, relation: Relation, unordered: bool, left: Val, right: Val) -> Val {
        self.flag(Inst::Binary(Binary::FloatCompare { relation, unordered }, left, right))
    }

    fn comparison(&mut self, comparison: &Comparison, class: Types, left: Slot, right: Slot) -> Flow<Val> {
        let relation = comparison.relation;
        match class {
            Types::FLOAT => {
                let (left, right) = (self.as_float(left), self.as_float(right));
                if comparison.unordered == Unordered::Slow {
                    for operand in [left, right] {
                        let is_number = self.float_compare(Relation::Equal, false, operand, operand);
                        self.check(is_number, true, ExitReason::Declined)?;
                    }
                }
                Ok(self.float_compare(relation, comparison.unordered == Unordered::True, left, right))
            }
            Types::STRING if relation == Relation::Equal => self.same([left, right], [Types::STRING; 2]),
            Types::STRING => {
                let (order, zero) =
                    (self.helper(Helper::OrderStrings, &[left, right], Types::SMALL_INT).val, self.int(0));
                Ok(self.compare(relation, order, zero))
            }
            // The bits of chars are in the order of their codes.
            _ => Ok(self.compare(relation, left.val, right.val)),
        }
    }
}
