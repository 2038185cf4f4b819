//! Operators and comparisons on the values that need no help from the language.

use davit_runtime::{Types, Value};

use super::{Builder, Slot};
use crate::bytecode::SiteKind;
use crate::ir::{Binary, ExitReason, Helper, Inst, Val};
use crate::tree::{Comparison, FloatOp, IntOp, Relation, Unordered};

/// A pair of operand types that compiled code handles by itself.
#[derive(Clone, Copy)]
pub struct Primitive {
    pub class: Types,
    operands: [Types; 2],
    /// Whether it declines a result that would have to be allocated.
    stays_small: bool,
    pub is_rare: bool,
}

impl Primitive {
    /// If this is the case for ints, those that it takes as either operand.
    pub fn ints_tried(self) -> Option<Types> {
        (self.class == Types::INT).then_some(self.operands[0] & self.operands[1])
    }
}

/// The primitive cases that a site's operands make worth compiling.
pub fn primitives(kind: SiteKind, [left, right]: [Types; 2]) -> Vec<Primitive> {
    let (classes, ints_with_floats) = match kind {
        SiteKind::Arith(operator) => {
            let present = |has: bool, types| if has { types } else { Types::NONE };
            (
                present(operator.int.is_some(), Types::INT) | present(operator.float.is_some(), Types::FLOAT),
                Types::INT,
            )
        }
        SiteKind::Compare(comparison) => {
            (comparison.direct | Types::INT, if comparison.mixed { Types::SMALL_INT } else { Types::NONE })
        }
        SiteKind::Apply(..) | SiteKind::Call(..) => return Vec::new(),
    };
    let candidates = [Types::INT, Types::FLOAT, Types::CHAR, Types::STRING, Types::BOOL, Types::NULL];
    let cases = candidates.into_iter().filter(|class| class.within(classes)).filter_map(|class| {
        let admitted = if class == Types::FLOAT { class | ints_with_floats } else { class };
        // A raw int that may be wide is tested for being small, where that matters.
        let operands = [left & admitted, right & admitted];
        let applies = operands.iter().all(|types| !types.is_empty()) && (left | right).meets(class);
        applies.then_some(Primitive { class, operands, stays_small: false, is_rare: false })
    });
    cases.collect()
}

/// Without feedback: the cases that the operands are sure to fall under, or else those for small numbers.
pub fn usual_primitives(cases: Vec<Primitive>, operands: &[Slot], runs_once: bool) -> Vec<Primitive> {
    let fits = |wanted: [Types; 2]| (0..2).all(|side| operands[side].types.within(wanted[side]));
    let is_named = |class| operands.iter().any(|operand| operand.types == class);
    let is_int = |side: usize| operands[side].types.within(Types::INT);
    let mut usual = Vec::new();
    for case in cases {
        let narrowed = |rare: Types| {
            let operands =
                [0, 1].map(|side| case.operands[side] - if is_int(side) { Types::NONE } else { rare });
            Primitive { operands, stays_small: true, ..case }
        };
        match case.class {
            _ if fits(case.operands) => usual.push(case),
            _ if runs_once => {}
            Types::FLOAT if is_int(0) || is_int(1) => usual.push(narrowed(Types::INT)),
            Types::FLOAT => {
                usual.extend([narrowed(Types::INT), Primitive { is_rare: true, ..narrowed(Types::WIDE_INT) }])
            }
            class if class == Types::INT || is_named(class) => usual.push(narrowed(Types::WIDE_INT)),
            _ => {}
        }
    }
    usual.retain(|case| !case.operands.contains(&Types::NONE));
    usual
}

impl Builder<'_> {
    pub fn primitive(&mut self, kind: SiteKind, case: Primitive, operands: [Slot; 2]) -> Option<Slot> {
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
            SiteKind::Arith(operator) if case.class == Types::INT => {
                let result = self.int_arith(operator.int?, left, right)?;
                self.narrow(
                    result,
                    if case.stays_small { Types::SMALL_INT } else { Types::INT },
                    ExitReason::Overflow,
                )
            }
            SiteKind::Arith(operator) => self.float_arith(operator.float?, left, right),
            SiteKind::Compare(comparison) => {
                self.comparison(comparison, case.class, left, right).map(|flag| self.slot(flag))
            }
            SiteKind::Apply(..) | SiteKind::Call(..) => self.fail(ExitReason::Type),
        }
    }

    fn int_arith(&mut self, op: IntOp, left: Slot, right: Slot) -> Option<Slot> {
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
        Some(self.compute(Inst::Binary(Binary::Int(wrapping), left.val, right.val), types))
    }

    fn float_arith(&mut self, op: FloatOp, left: Slot, right: Slot) -> Option<Slot> {
        let (left, right) = (self.as_float(left), self.as_float(right));
        if matches!(op, FloatOp::DivNonZero | FloatOp::RemNonZero) {
            let zero = self.float(0.0);
            let is_zero = self.float_compare(Relation::Equal, false, right, zero);
            self.check(is_zero, false, ExitReason::Overflow)?;
        }
        Some(match op {
            FloatOp::Rem | FloatOp::RemNonZero => {
                self.helper(Helper::FloatRem, &[self.slot(left), self.slot(right)], Types::FLOAT)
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

    fn comparison(&mut self, comparison: &Comparison, class: Types, left: Slot, right: Slot) -> Option<Val> {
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
                Some(self.float_compare(relation, comparison.unordered == Unordered::True, left, right))
            }
            Types::STRING if relation == Relation::Equal => self.same([left, right], [Types::STRING; 2]),
            Types::STRING => {
                let (order, zero) =
                    (self.helper(Helper::OrderStrings, &[left, right], Types::SMALL_INT).val, self.int(0));
                Some(self.compare(relation, order, zero))
            }
            // The bits of chars are in the order of their codes.
            _ => Some(self.compare(relation, left.val, right.val)),
        }
    }
}
