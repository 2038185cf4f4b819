//! Arithmetic and comparisons.

use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::types::{F32, F64, F64X2, I32, I64};
use cranelift_codegen::ir::{InstBuilder, MemFlagsData, Value};
use davit_runtime::layout;

use super::condition::Condition;
use super::{Held, Lowering};
use crate::intrinsics::Math;
use crate::ir::{Binary, Repr, Unary, Val};
use crate::jit::services::Service;
use crate::jit::stubs::{self, at};
use crate::tree::{FloatOp, IntOp, Relation};

impl Lowering<'_> {
    pub fn unary(&mut self, op: Unary, operand: Val) -> Held {
        if op == Unary::Not {
            return Held::Condition(self.condition(operand).not());
        }
        let x = self.value(operand);
        Held::Value(match op {
            Unary::Not | Unary::IsSmall => {
                let boxed = self.b.ins().iadd_imm_s(x, -layout::INT_OFFSET);
                return Held::Condition(self.is_small_int(boxed));
            }
            Unary::IntAbs => self.b.ins().iabs(x),
            Unary::IntToFloat => self.b.ins().fcvt_from_sint(F64, x),
            Unary::FloatToInt => self.b.ins().fcvt_to_sint_sat(I64, x),
            Unary::Math(Math::Negate) => self.b.ins().fneg(x),
            Unary::Math(Math::Abs) => self.b.ins().fabs(x),
            Unary::Math(Math::Sqrt) => self.b.ins().sqrt(x),
            Unary::Math(Math::Floor) => self.b.ins().floor(x),
            Unary::Math(Math::Ceil) => self.b.ins().ceil(x),
            Unary::Bits | Unary::FromBits => x,
            Unary::Twice if self.graph[operand].repr == Repr::Float => self.b.ins().splat(F64X2, x),
            Unary::Twice => {
                let word = self.b.ins().bitcast(F64, MemFlagsData::new(), x);
                self.b.ins().splat(F64X2, word)
            }
            Unary::FloatToSingleBits => {
                let single = self.b.ins().fdemote(F32, x);
                let bits = self.b.ins().bitcast(I32, MemFlagsData::new(), single);
                self.b.ins().uextend(I64, bits)
            }
            Unary::SingleBitsToFloat => {
                let bits = self.b.ins().ireduce(I32, x);
                let single = self.b.ins().bitcast(F32, MemFlagsData::new(), bits);
                self.b.ins().fpromote(F64, single)
            }
            Unary::CharToInt => self.low_half(x),
            Unary::IntToChar => {
                let code = self.low_half(x);
                self.b.ins().iadd_imm_u(code, layout::CHAR_BASE as i64)
            }
        })
    }

    fn low_half(&mut self, word: Value) -> Value {
        let half = self.b.ins().ireduce(I32, word);
        self.b.ins().uextend(I64, half)
    }

    pub fn binary(&mut self, op: Binary, left: Val, right: Val) -> Held {
        let (x, y) = (self.value(left), self.value(right));
        Held::Condition(match op {
            Binary::Int(op) => return Held::Value(self.int_op(op, x, y, self.graph.as_int(right))),
            Binary::UnsignedDiv => return Held::Value(self.b.ins().udiv(x, y)),
            Binary::Remainder => return Held::Value(self.remainder(x, y)),
            Binary::Offset => {
                let bytes = self.b.ins().ishl_imm_u(y, 3);
                return Held::Value(self.b.ins().iadd(x, bytes));
            }
            Binary::Float(op) => {
                return Held::Value(match op {
                    FloatOp::Add => self.b.ins().fadd(x, y),
                    FloatOp::Sub => self.b.ins().fsub(x, y),
                    FloatOp::Mul => self.b.ins().fmul(x, y),
                    FloatOp::Div => self.b.ins().fdiv(x, y),
                    FloatOp::Rem | FloatOp::DivNonZero | FloatOp::RemNonZero => {
                        unreachable!("the builder expands these")
                    }
                });
            }
            Binary::Overflows(op) => self.overflows(op, x, y, self.graph.as_int(right)),
            Binary::Compare(relation) => {
                match self.graph.as_known(right).filter(|it| !it.boxed().is_some_and(|it| it.is_heap())) {
                    Some(constant) => Condition::WithConstant(int_code(relation), x, constant.bits() as i64),
                    None => Condition::Ints(int_code(relation), x, y),
                }
            }
            Binary::Below => Condition::Ints(IntCC::UnsignedLessThan, x, y),
            Binary::FloatCompare { relation, unordered } => {
                Condition::Floats(float_code(relation, unordered), x, y)
            }
            Binary::Either => Condition::flag(self.b.ins().bor(x, y)),
            Binary::Both => Condition::flag(self.b.ins().band(x, y)),
        })
    }

    /// The steps of [`FloatOp::apply`] for a modest quotient.
    fn remainder(&mut self, left: Value, right: Value) -> Value {
        let (dividend, divisor) = (self.b.ins().fabs(left), self.b.ins().fabs(right));
        let quotient = self.b.ins().fdiv(dividend, divisor);
        let [modest, infinity, zero] =
            [(1u64 << 52) as f64, f64::INFINITY, 0.0].map(|float| self.b.ins().f64const(float));
        let is_usual = self.both(
            Condition::Floats(FloatCC::LessThan, quotient, modest),
            Condition::Floats(FloatCC::LessThan, divisor, infinity),
        );
        let usual = |this: &mut Self| {
            let whole = this.b.ins().floor(quotient);
            let negated = this.b.ins().fneg(whole);
            let rest = this.b.ins().fma(negated, divisor, dividend);
            let is_negative = Condition::Floats(FloatCC::LessThan, rest, zero);
            let rest = this.unless(is_negative, |_| rest, |this| this.b.ins().fadd(rest, divisor));
            this.b.ins().fcopysign(rest, left)
        };
        self.unless(is_usual.not(), usual, |this| {
            stubs::store_vm(&mut this.b, at::WORDS, left);
            stubs::store_vm(&mut this.b, at::WORDS + 8, right);
            let service = this.service(Service::Remainder);
            this.b.ins().call(this.stubs.rare, &[service]);
            let bits = stubs::load_vm(&mut this.b, at::WORDS);
            this.b.ins().bitcast(F64, MemFlagsData::new(), bits)
        })
    }

    fn overflows(&mut self, op: IntOp, x: Value, y: Value, constant: Option<i64>) -> Condition {
        // Cranelift branches on a comparison directly, but on an overflow only through a register.
        let added = match op {
            IntOp::AddExact => constant,
            IntOp::SubExact => constant.and_then(i64::checked_neg),
            _ => None,
        };
        match added {
            Some(added @ 0..) => {
                return Condition::WithConstant(IntCC::SignedGreaterThan, x, i64::MAX - added);
            }
            Some(added) => return Condition::WithConstant(IntCC::SignedLessThan, x, i64::MIN - added),
            None => {}
        }
        Condition::flag(match op {
            IntOp::AddExact => self.b.ins().sadd_overflow(x, y).1,
            IntOp::SubExact => self.b.ins().ssub_overflow(x, y).1,
            IntOp::MulExact => self.b.ins().smul_overflow(x, y).1,
            _ => return self.both(Condition::is(x, i64::MIN as u64), Condition::is(y, u64::MAX)),
        })
    }

    fn int_op(&mut self, op: IntOp, x: Value, y: Value, constant: Option<i64>) -> Value {
        match (op, constant) {
            (IntOp::Add | IntOp::AddExact, _) => self.b.ins().iadd(x, y),
            (IntOp::Sub | IntOp::SubExact, _) => self.b.ins().isub(x, y),
            (IntOp::Mul | IntOp::MulExact, _) => self.b.ins().imul(x, y),
            (IntOp::And, _) => self.b.ins().band(x, y),
            (IntOp::Or, _) => self.b.ins().bor(x, y),
            (IntOp::Xor, _) => self.b.ins().bxor(x, y),
            (IntOp::Shl, _) => self.b.ins().ishl(x, y),
            (IntOp::Shr, _) => self.b.ins().sshr(x, y),
            (IntOp::UnsignedShr, _) => self.b.ins().ushr(x, y),
            (IntOp::Div | IntOp::DivExact, Some(divisor @ 2..)) => self.divide_by_constant(x, divisor),
            (IntOp::Rem, Some(divisor @ 2..)) => {
                let quotient = self.divide_by_constant(x, divisor);
                let whole = self.b.ins().imul(quotient, y);
                self.b.ins().isub(x, whole)
            }
            // The processor traps on the smallest int over -1.
            (IntOp::Div | IntOp::DivExact, _) => self.unless(
                Condition::is(y, u64::MAX),
                |this| this.b.ins().sdiv(x, y),
                |this| this.b.ins().ineg(x),
            ),
            (IntOp::Rem, _) => self.b.ins().srem(x, y),
        }
    }

    fn divide_by_constant(&mut self, x: Value, divisor: i64) -> Value {
        if divisor.count_ones() == 1 {
            // Shifting rounds down, so a negative dividend first gets `divisor - 1` added.
            let (shift, signs) = (i64::from(divisor.trailing_zeros()), self.b.ins().sshr_imm_u(x, 63));
            let bias = self.b.ins().ushr_imm_u(signs, 64 - shift);
            let biased = self.b.ins().iadd(x, bias);
            return self.b.ins().sshr_imm_u(biased, shift);
        }
        let (multiplier, shift) = reciprocal(divisor as u64);
        let factor = self.int(multiplier as i64);
        let mut high = self.b.ins().smulhi(x, factor);
        if (multiplier as i64) < 0 {
            high = self.b.ins().iadd(high, x);
        }
        let (floor, is_negative) =
            (self.b.ins().sshr_imm_u(high, i64::from(shift)), self.b.ins().ushr_imm_u(x, 63));
        self.b.ins().iadd(floor, is_negative)
    }
}

/// The `m` and least `s` for which `x * m >> (64 + s)` is `x / divisor` for every `x` below 2^63, and one
/// less than that for every negative one. The divisor is no power of two.
fn reciprocal(divisor: u64) -> (u64, u32) {
    let candidates = (0..64).map(|shift| {
        let (scale, divisor) = (1u128 << (64 + shift), u128::from(divisor));
        let multiplier = scale / divisor + 1;
        (multiplier as u64, shift, multiplier * divisor - scale)
    });
    // The error, times the largest dividend, must stay below the scale.
    let mut exact = candidates.filter(|&(_, shift, error)| error <= 2 << shift);
    exact
        .next()
        .map(|(multiplier, shift, _)| (multiplier, shift))
        .expect("the divisor's own width always works")
}

fn int_code(relation: Relation) -> IntCC {
    match relation {
        Relation::Equal => IntCC::Equal,
        Relation::Less => IntCC::SignedLessThan,
        Relation::LessOrEqual => IntCC::SignedLessThanOrEqual,
        Relation::Greater => IntCC::SignedGreaterThan,
        Relation::GreaterOrEqual => IntCC::SignedGreaterThanOrEqual,
    }
}

fn float_code(relation: Relation, unordered: bool) -> FloatCC {
    let (if_ordered, or_unordered) = match relation {
        Relation::Equal => (FloatCC::Equal, FloatCC::UnorderedOrEqual),
        Relation::Less => (FloatCC::LessThan, FloatCC::UnorderedOrLessThan),
        Relation::LessOrEqual => (FloatCC::LessThanOrEqual, FloatCC::UnorderedOrLessThanOrEqual),
        Relation::Greater => (FloatCC::GreaterThan, FloatCC::UnorderedOrGreaterThan),
        Relation::GreaterOrEqual => (FloatCC::GreaterThanOrEqual, FloatCC::UnorderedOrGreaterThanOrEqual),
    };
    if unordered { or_unordered } else { if_ordered }
}

#[cfg(test)]
mod tests {
    use super::reciprocal;

    #[test]
    fn reciprocals_divide_exactly() {
        for divisor in (3..2000)
            .chain([16_777_213, 1_000_000_007, i64::MAX - 1, i64::MAX])
            .filter(|d: &i64| d.count_ones() > 1)
        {
            let (multiplier, shift) = reciprocal(divisor as u64);
            let edges = [
                0,
                divisor,
                i64::MAX / divisor * divisor,
                i64::MAX,
                i64::MIN / divisor * divisor,
                i64::MIN,
                -divisor,
            ];
            for x in edges.into_iter().flat_map(|edge| [-1, 0, 1].map(|step| edge.saturating_add(step))) {
                let floor = (i128::from(x) * i128::from(multiplier)) >> (64 + shift);
                assert_eq!(floor as i64 + i64::from(x < 0), x / divisor, "{x} / {divisor}");
            }
        }
    }
}
