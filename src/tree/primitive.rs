//! The primitives that operators are made of.
//!
//! Each primitive's rule is written here once. The interpreter, the constant folder and the slow paths
//! of compiled code all call it.

use std::cmp::Ordering;

/// An operation on two ints. Where it gives no result, the operator's slow path takes over.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum IntOp {
    /// Wraps around.
    Add,
    /// Wraps around.
    Sub,
    /// Wraps around.
    Mul,
    /// No result on overflow.
    AddExact,
    /// No result on overflow.
    SubExact,
    /// No result on overflow.
    MulExact,
    /// Truncates, and wraps for the smallest int over -1. No result for a zero divisor.
    Div,
    /// Gives a result only if it is a whole number that fits.
    DivExact,
    /// Has the sign of the dividend. No result for a zero divisor.
    Rem,
    And,
    Or,
    Xor,
    /// Shifts use the low six bits of the count.
    Shl,
    Shr,
    UnsignedShr,
}

impl IntOp {
    #[inline(always)]
    pub fn apply(self, left: i64, right: i64) -> Option<i64> {
        match self {
            IntOp::Add => Some(left.wrapping_add(right)),
            IntOp::Sub => Some(left.wrapping_sub(right)),
            IntOp::Mul => Some(left.wrapping_mul(right)),
            IntOp::AddExact => left.checked_add(right),
            IntOp::SubExact => left.checked_sub(right),
            IntOp::MulExact => left.checked_mul(right),
            IntOp::Div => (right != 0).then(|| left.wrapping_div(right)),
            IntOp::DivExact => left.checked_div(right).filter(|quotient| quotient * right == left),
            IntOp::Rem => (right != 0).then(|| left.wrapping_rem(right)),
            IntOp::And => Some(left & right),
            IntOp::Or => Some(left | right),
            IntOp::Xor => Some(left ^ right),
            IntOp::Shl => Some(left.wrapping_shl(right as u32)),
            IntOp::Shr => Some(left.wrapping_shr(right as u32)),
            IntOp::UnsignedShr => Some((left as u64).wrapping_shr(right as u32) as i64),
        }
    }
}

/// An IEEE operation on two floats.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum FloatOp {
    Add,
    Sub,
    Mul,
    Div,
    /// C's `fmod`.
    Rem,
    /// No result for a zero divisor.
    DivNonZero,
    /// No result for a zero divisor.
    RemNonZero,
}

impl FloatOp {
    #[inline(always)]
    pub fn apply(self, left: f64, right: f64) -> Option<f64> {
        match self {
            FloatOp::Add => Some(left + right),
            FloatOp::Sub => Some(left - right),
            FloatOp::Mul => Some(left * right),
            FloatOp::Div => Some(left / right),
            FloatOp::Rem => Some(remainder(left, right)),
            FloatOp::DivNonZero => (right != 0.0).then(|| left / right),
            FloatOp::RemNonZero => (right != 0.0).then(|| remainder(left, right)),
        }
    }
}

/// `left % right`, several times sooner where the quotient is modest.
fn remainder(left: f64, right: f64) -> f64 {
    let (dividend, divisor) = (left.abs(), right.abs());
    let quotient = dividend / divisor;
    if quotient < (1u64 << 52) as f64 && divisor.is_finite() {
        // Rounding can make the quotient one too large. Either way, what is left is exact.
        let rest = (-(quotient as i64) as f64).mul_add(divisor, dividend);
        return if rest < 0.0 { rest + divisor } else { rest }.copysign(left);
    }
    left % right
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Relation {
    Equal,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

impl Relation {
    #[inline(always)]
    pub fn holds(self, order: Ordering) -> bool {
        match self {
            Relation::Equal => order.is_eq(),
            Relation::Less => order.is_lt(),
            Relation::LessOrEqual => order.is_le(),
            Relation::Greater => order.is_gt(),
            Relation::GreaterOrEqual => order.is_ge(),
        }
    }
}

/// What a comparison gives when either operand is a NaN.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Unordered {
    False,
    True,
    Slow,
}

#[cfg(test)]
mod tests {
    #[test]
    fn remainders_are_exact() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..200_000 {
            let right = f64::from_bits(random.u64(..));
            let quotient = random.i64(..) >> random.u32(8..64);
            let near =
                f64::from_bits((right * quotient as f64).to_bits().wrapping_add_signed(random.i64(-2..=2)));
            for left in [near, right * random.f64() * 1e6, f64::from_bits(random.u64(..)), -0.0] {
                let (ours, exact) = (super::remainder(left, right), left % right);
                assert!(
                    ours.to_bits() == exact.to_bits() || (ours.is_nan() && exact.is_nan()),
                    "{left} % {right}"
                );
            }
        }
    }
}
