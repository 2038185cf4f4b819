//! Decimals of up to 38 digits. An operation gives `None` where its result or a step on the way is longer.

use std::cmp::Ordering;

use davit_runtime::Plain;

use super::Rounding;

const POWERS_OF_TEN: [i128; 39] = {
    let mut powers = [1; 39];
    let mut at = 1;
    while at < powers.len() {
        powers[at] = powers[at - 1] * 10;
        at += 1;
    }
    powers
};

/// `digits / 10^scale`, with the least scale that will do. Packed to the alignment of the heap.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Plain)]
#[repr(C, packed(8))]
#[trace(keyed)]
pub struct Fixed {
    pub digits: i128,
    pub scale: u32,
}

fn power_of_ten(exponent: u32) -> Option<i128> {
    POWERS_OF_TEN.get(exponent as usize).copied()
}

/// `size / 10^ZEROS`, if that is whole. Dividing 128 bits is slow, so this multiplies by the inverse of a power of
/// five modulo 2^128, which takes the multiples of that power, and only them, to the numbers up to `MAX / power`.
#[inline(always)]
fn without_zeros<const ZEROS: u32>(size: u128) -> Option<u128> {
    const INVERSE_OF_FIVE: u128 = u128::MAX / 5 * 4 + 1;
    let quotient = (size >> ZEROS).wrapping_mul(const { INVERSE_OF_FIVE.wrapping_pow(ZEROS) });
    (size.trailing_zeros() >= ZEROS && quotient <= const { u128::MAX / 5_u128.pow(ZEROS) })
        .then_some(quotient)
}

/// Avoids the slow division of 128 bits where it can. Roots halve a number at every step.
#[inline(always)]
fn divided(dividend: u128, divisor: u128) -> u128 {
    match (u64::try_from(dividend), u64::try_from(divisor)) {
        (Ok(dividend), Ok(divisor)) => (dividend / divisor).into(),
        _ if divisor.is_power_of_two() => dividend >> divisor.trailing_zeros(),
        _ => dividend / divisor,
    }
}

/// Most digits fit in 64 bits, and then their product needs no check.
#[inline(always)]
fn product(left: i128, right: i128) -> Option<i128> {
    match (i64::try_from(left), i64::try_from(right)) {
        (Ok(left), Ok(right)) => Some(i128::from(left) * i128::from(right)),
        _ => left.checked_mul(right),
    }
}

/// Has the sign of the dividend. Like [`divided`], it works in one word where it can.
#[inline(always)]
pub fn remainder(dividend: i128, divisor: i128) -> Option<i128> {
    match (i64::try_from(dividend), i64::try_from(divisor)) {
        (Ok(dividend), Ok(divisor @ 1..)) => Some((dividend % divisor).into()),
        _ => dividend.checked_rem(divisor),
    }
}

impl Fixed {
    pub const fn whole(digits: i128) -> Fixed {
        Fixed { digits, scale: 0 }
    }

    #[inline(always)]
    pub fn new(digits: i128, mut scale: u32) -> Fixed {
        if scale == 0 || digits & 1 == 1 {
            return Fixed { digits, scale };
        }
        let mut size = digits.unsigned_abs();
        if size == 0 {
            return Fixed::whole(0);
        }
        let mut strip = |zeros: u32, shorten: fn(u128) -> Option<u128>| {
            while let Some(shorter) = (scale >= zeros).then(|| shorten(size)).flatten() {
                (size, scale) = (shorter, scale - zeros);
            }
        };
        // An exact quotient ends in up to twenty zeros.
        strip(8, without_zeros::<8>);
        strip(3, without_zeros::<3>);
        strip(1, without_zeros::<1>);
        Fixed { digits: (size as i128).wrapping_mul(digits.signum()), scale }
    }

    /// The digits of both at the larger of their scales, and that scale.
    #[inline(always)]
    fn align(self, other: Fixed) -> Option<(i128, i128, u32)> {
        let scale = self.scale.max(other.scale);
        let widen = |number: Fixed| match scale - number.scale {
            0 => Some(number.digits),
            places => product(number.digits, power_of_ten(places)?),
        };
        Some((widen(self)?, widen(other)?, scale))
    }

    /// Applies an operation of whole numbers that keeps the scale, such as a sum.
    #[inline(always)]
    pub fn aligned(self, other: Fixed, operation: impl FnOnce(i128, i128) -> Option<i128>) -> Option<Fixed> {
        let (left, right, scale) = self.align(other)?;
        Some(Fixed::new(operation(left, right)?, scale))
    }

    #[inline(always)]
    pub fn times(self, other: Fixed) -> Option<Fixed> {
        Some(Fixed::new(product(self.digits, other.digits)?, self.scale.checked_add(other.scale)?))
    }

    #[inline(always)]
    pub fn order(self, other: Fixed) -> Option<Ordering> {
        self.align(other).map(|(left, right, _)| left.cmp(&right))
    }

    /// Cuts it to fewer places, if its digits fit in a word.
    #[inline(always)]
    pub fn rounded(self, places: u32, rounding: Rounding) -> Option<Fixed> {
        let size = u64::try_from(self.digits.unsigned_abs()).ok()?;
        let unit = u64::try_from(power_of_ten(self.scale.checked_sub(places)?)?).ok()?;
        let (rest, is_negative) = (size % unit, self.digits < 0);
        let goes_away = rest != 0 && rounding.goes_away(is_negative, rest.cmp(&(unit - rest)));
        let size = i128::from(size / unit) + i128::from(goes_away);
        Some(Fixed::new(if is_negative { -size } else { size }, places))
    }

    /// The quotient to `places` places. The divisor is not zero.
    #[inline(always)]
    pub fn over(self, other: Fixed, places: u32, rounding: Rounding) -> Option<Fixed> {
        let (mut rest, mut divisor) = (self.digits.unsigned_abs(), other.digits.unsigned_abs());
        let shift = i64::from(places) + i64::from(other.scale) - i64::from(self.scale);
        if shift < 0 {
            divisor = divisor.checked_mul(power_of_ten(u32::try_from(-shift).ok()?)? as u128)?;
        }
        // Long division, bringing down as many zeros at a time as there is room for.
        let (mut zeros, mut quotient) = (u32::try_from(shift.max(0)).ok()?, 0_u128);
        loop {
            let step = zeros.min(rest.leading_zeros() * 3 / 10);
            let unit = power_of_ten(step)? as u128;
            let part = divided(rest * unit, divisor);
            quotient = quotient.checked_mul(unit)?.checked_add(part)?;
            (rest, zeros) = (rest * unit - part * divisor, zeros - step);
            if zeros == 0 {
                break;
            }
            if rest.leading_zeros() < 4 {
                return None;
            }
        }
        let is_negative = (self.digits < 0) != (other.digits < 0);
        let goes_away = rest != 0 && rounding.goes_away(is_negative, rest.cmp(&(divisor - rest)));
        let size = i128::try_from(quotient).ok()?.checked_add(goes_away.into())?;
        Some(Fixed::new(if is_negative { -size } else { size }, places))
    }
}
