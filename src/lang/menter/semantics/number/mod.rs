//! Exact decimals.
//!
//! As a value, a number has exactly one form: the engine's int if it is whole and fits, else a [`Fixed`]
//! if that fits, else a big decimal. So equal numbers are always the same key.

mod double;
mod fixed;
mod long;
mod root;
mod short;

use std::borrow::Cow;
use std::cmp::Ordering;
use std::fmt;
use std::hash::BuildHasher;
use std::sync::Arc;

use bigdecimal::{BigDecimal, Signed, ToPrimitive, Zero};
use davit_runtime::{Keyed, OutOfMemory, OwnsMemory, Plain, Value};
use num_bigint::{BigInt, BigUint, Sign};

use self::fixed::Fixed;
pub use self::short::Short;
use crate::limits;
use crate::vm::Vm;

/// The places of a quotient.
pub const PLACES: u32 = 20;
/// A number that would have more digits than this, before or after the point, counts as lack of memory.
pub const MOST_DIGITS: u64 = 20_000_000;

pub type Exact = Result<Number, OutOfMemory>;

#[derive(Clone, PartialEq, Eq, Plain)]
#[trace(sized, keyed)]
pub enum Number {
    Fixed(Fixed),
    /// Its scale is the least that will do, and not negative.
    /// An `Arc`, since being `Send` is what shows the collector that a type of another crate has no handle.
    Big(Arc<BigDecimal>),
}

#[derive(Clone, Copy)]
pub enum Rounding {
    HalfAway,
    HalfToZero,
    ToZero,
    Floor,
    Ceiling,
}

impl Rounding {
    /// Whether an inexact result moves away from zero, given how what was cut off compares with a half.
    fn goes_away(self, is_negative: bool, against_half: Ordering) -> bool {
        match self {
            Rounding::HalfAway => against_half.is_ge(),
            Rounding::HalfToZero => against_half.is_gt(),
            Rounding::ToZero => false,
            Rounding::Floor => is_negative,
            Rounding::Ceiling => !is_negative,
        }
    }
}

impl OwnsMemory for Number {
    fn owned_bytes(&self) -> usize {
        if let Number::Big(big) = self { big.as_bigint_and_scale().0.bits() as usize / 8 + 64 } else { 0 }
    }
}

impl Keyed for Number {
    fn content_hash(&self) -> Option<u64> {
        Some(foldhash::fast::FixedState::default().hash_one(self.big().as_bigint_and_scale()))
    }

    fn same_content(&self, other: &Number) -> bool {
        self == other
    }
}

// On the heap it stands alone, so that it needs no finaliser.
impl Keyed for Fixed {
    fn content_hash(&self) -> Option<u64> {
        Some(foldhash::fast::FixedState::default().hash_one(self))
    }

    fn same_content(&self, other: &Fixed) -> bool {
        self == other
    }
}

impl From<i64> for Number {
    fn from(int: i64) -> Number {
        Number::Fixed(Fixed::whole(int.into()))
    }
}

fn power_of_ten(exponent: u64) -> Result<BigInt, OutOfMemory> {
    match exponent {
        ..=38 => Ok(10_u128.pow(exponent as u32).into()),
        39..=MOST_DIGITS => long::power(&10_u8.into(), exponent as u32).map(BigInt::from),
        _ => Err(OutOfMemory),
    }
}

/// The digits of both at the same scale, and that scale.
fn aligned<'a>(a: &'a BigDecimal, b: &'a BigDecimal) -> Result<([Cow<'a, BigInt>; 2], i64), OutOfMemory> {
    let scale = a.fractional_digit_count().max(b.fractional_digit_count());
    let widened = |number: &'a BigDecimal| match number.as_bigint_and_scale() {
        (digits, own) if own == scale => Ok(digits),
        (digits, own) => long::times(&digits, &power_of_ten(scale.abs_diff(own))?).map(Cow::Owned),
    };
    Ok(([widened(a)?, widened(b)?], scale))
}

impl Number {
    pub const ZERO: Number = Number::Fixed(Fixed::whole(0));
    pub const ONE: Number = Number::Fixed(Fixed::whole(1));

    #[inline(always)]
    pub fn of(value: Value) -> Option<Number> {
        if let Some(int) = value.as_int() {
            return Some(int.into());
        }
        let fixed = value.as_foreign::<Fixed>().map(|fixed| Number::Fixed(*fixed));
        fixed.or_else(|| value.as_foreign::<Number>().map(|big| (*big).clone()))
    }

    #[inline(always)]
    pub fn into_value(self, vm: &Vm) -> Value {
        match self {
            _ if let Some(int) = self.as_int() => vm.int(int),
            Number::Fixed(fixed) => vm.foreign(fixed).into(),
            big => vm.foreign(big).into(),
        }
    }

    #[inline(always)]
    pub fn as_int(&self) -> Option<i64> {
        if let Number::Fixed(Fixed { digits, scale: 0 }) = *self { digits.try_into().ok() } else { None }
    }

    /// One in the last of so many places.
    pub fn unit(places: u32) -> Number {
        Number::Fixed(Fixed { digits: 1, scale: places })
    }

    /// `digits / 10^scale`.
    fn scaled(mut digits: BigInt, mut scale: i64) -> Exact {
        if digits.is_zero() {
            return Ok(Number::ZERO);
        }
        if scale < 0 {
            (digits, scale) = (long::times(&digits, &power_of_ten(scale.unsigned_abs())?)?, 0);
        }
        for (zeros, unit) in [(9, 1_000_000_000_u32), (1, 10)] {
            while scale >= zeros && !digits.bit(0) && (&digits % unit).is_zero() {
                limits::admit(digits.bits() as usize / 8)?;
                (digits, scale) = (digits / unit, scale - zeros);
            }
        }
        if scale as u64 > MOST_DIGITS || digits.bits() * 3 / 10 > MOST_DIGITS {
            return Err(OutOfMemory);
        }
        Ok(match digits.to_i128() {
            Some(digits) => Number::Fixed(Fixed { digits, scale: scale as u32 }),
            None => Number::Big(Arc::new(BigDecimal::new(digits, scale))),
        })
    }

    fn big(&self) -> Arc<BigDecimal> {
        match *self {
            Number::Fixed(Fixed { digits, scale }) => Arc::new(BigDecimal::new(digits.into(), scale.into())),
            Number::Big(ref big) => big.clone(),
        }
    }

    /// Reads an optional sign, digits with an optional point, and an optional exponent.
    pub fn parse(text: &str) -> Option<Exact> {
        let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
        let unsigned = mantissa.strip_prefix(['+', '-']).unwrap_or(mantissa);
        let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
        let are_digits = |all: &String| !all.is_empty() && all.bytes().all(|b| b.is_ascii_digit());
        let digits = Some([whole, fraction].concat()).filter(are_digits)?;
        let scale = fraction.len() as i64 - i64::from(exponent.parse::<i32>().ok()?);
        let sign = if mantissa.starts_with('-') { Sign::Minus } else { Sign::Plus };
        Some(
            long::parse(&digits).and_then(|digits| Number::scaled(BigInt::from_biguint(sign, digits), scale)),
        )
    }

    /// The value of a number token.
    pub fn literal(text: &str) -> Option<Exact> {
        let radix = match text.get(..2) {
            Some("0x") => 16,
            Some("0o") => 8,
            Some("0b") => 2,
            _ => return text.parse::<i64>().map_or_else(|_| Number::parse(text), |int| Some(Ok(int.into()))),
        };
        Some(Number::scaled(BigInt::parse_bytes(&text.as_bytes()[2..], radix)?, 0))
    }

    /// The shortest decimal that reads back as `double`, if that is finite.
    pub fn from_double(double: f64) -> Option<Number> {
        const EXACT: f64 = (1_u64 << f64::MANTISSA_DIGITS) as f64;
        if double.fract() == 0.0 && double.abs() <= EXACT {
            return Some((double as i64).into());
        }
        match double::shortest(double) {
            Some((digits, scale)) => Some(Number::Fixed(Fixed { digits: digits.into(), scale })),
            None => Number::parse(&format!("{double:e}"))?.ok(),
        }
    }

    /// The nearest double.
    pub fn to_double(&self) -> f64 {
        match *self {
            Number::Fixed(Fixed { digits, scale: 0 }) => digits as f64,
            // Both sides are exact doubles, so the quotient is rounded just once.
            Number::Fixed(fixed) if fixed.scale <= 19 && { fixed.digits }.unsigned_abs() < 1 << 53 => {
                fixed.digits as f64 / 10_u64.pow(fixed.scale) as f64
            }
            Number::Fixed(fixed) if let Some(near) = double::nearest(fixed.digits, fixed.scale) => near,
            _ => self.text().ok().and_then(|text| text.parse().ok()).unwrap_or(f64::NAN),
        }
    }

    /// The whole part, or the nearest int to it.
    pub fn truncated(&self) -> i64 {
        let whole = self.as_int().or_else(|| self.rounded(0, Rounding::ToZero).ok()?.as_int());
        whole.unwrap_or(if self.is_negative() { i64::MIN } else { i64::MAX })
    }

    #[inline(always)]
    pub fn is_zero(&self) -> bool {
        *self == Number::ZERO
    }

    pub fn is_negative(&self) -> bool {
        match self {
            Number::Fixed(fixed) => fixed.digits < 0,
            Number::Big(big) => big.is_negative(),
        }
    }

    /// The number of places after the point.
    pub fn scale(&self) -> i64 {
        match self {
            Number::Fixed(fixed) => fixed.scale.into(),
            Number::Big(big) => big.fractional_digit_count(),
        }
    }

    #[inline(always)]
    fn combine(
        &self,
        other: &Number,
        fixed: impl FnOnce(Fixed, Fixed) -> Option<Fixed>,
        big: impl FnOnce(&BigDecimal, &BigDecimal) -> Exact,
    ) -> Exact {
        if let (Number::Fixed(left), Number::Fixed(right)) = (self, other)
            && let Some(result) = fixed(*left, *right).filter(|result| u64::from(result.scale) <= MOST_DIGITS)
        {
            return Ok(Number::Fixed(result));
        }
        self.combine_big(other, big)
    }

    /// Kept apart so that the common case is small enough to stay in registers.
    #[cold]
    #[inline(never)]
    fn combine_big(&self, other: &Number, big: impl FnOnce(&BigDecimal, &BigDecimal) -> Exact) -> Exact {
        big(&self.big(), &other.big())
    }

    #[inline(always)]
    pub fn plus(&self, other: &Number) -> Exact {
        self.combine(
            other,
            |a, b| a.aligned(b, i128::checked_add),
            |a, b| aligned(a, b).and_then(|([a, b], scale)| Number::scaled(&*a + &*b, scale)),
        )
    }

    #[inline(always)]
    pub fn minus(&self, other: &Number) -> Exact {
        self.combine(
            other,
            |a, b| a.aligned(b, i128::checked_sub),
            |a, b| aligned(a, b).and_then(|([a, b], scale)| Number::scaled(&*a - &*b, scale)),
        )
    }

    #[inline(always)]
    pub fn times(&self, other: &Number) -> Exact {
        self.combine(other, Fixed::times, |a, b| {
            let ((a, a_scale), (b, b_scale)) = (a.as_bigint_and_scale(), b.as_bigint_and_scale());
            Number::scaled(long::times(&a, &b)?, a_scale + b_scale)
        })
    }

    pub fn negated(&self) -> Exact {
        Number::ZERO.minus(self)
    }

    pub fn absolute(&self) -> Exact {
        if self.is_negative() { self.negated() } else { Ok(self.clone()) }
    }

    /// Has the sign of this number. The divisor is not zero.
    pub fn remainder(&self, divisor: &Number) -> Exact {
        self.combine(
            divisor,
            |a, b| a.aligned(b, fixed::remainder),
            |a, b| {
                let ([a, b], scale) = aligned(a, b)?;
                let (_, rest) = long::divide(a.magnitude(), b.magnitude())?;
                Number::scaled(BigInt::from_biguint(a.sign(), rest), scale)
            },
        )
    }

    /// The quotient to `places` places, which may be negative. The divisor is not zero.
    #[inline(always)]
    pub fn over(&self, divisor: &Number, places: i64, rounding: Rounding) -> Exact {
        let fixed = |a: Fixed, b| a.over(b, places.try_into().ok()?, rounding);
        self.combine(divisor, fixed, |a, b| {
            let ((a, a_scale), (b, b_scale)) = (a.as_bigint_and_scale(), b.as_bigint_and_scale());
            let shift = places.saturating_add(b_scale - a_scale);
            let unit = power_of_ten(shift.unsigned_abs())?;
            let (top, bottom) = match (a.magnitude(), b.magnitude(), unit.magnitude()) {
                (a, b, unit) if shift < 0 => (a.clone(), long::product(b, unit)?),
                (a, b, unit) => (long::product(a, unit)?, b.clone()),
            };
            let ((quotient, rest), is_negative) = (long::divide(&top, &bottom)?, a.sign() != b.sign());
            let goes_away = !rest.is_zero() && rounding.goes_away(is_negative, (rest << 1_u8).cmp(&bottom));
            let size = BigInt::from(quotient + u8::from(goes_away));
            Number::scaled(if is_negative { -size } else { size }, places)
        })
    }

    #[inline(always)]
    pub fn rounded(&self, places: i64, rounding: Rounding) -> Exact {
        match self {
            _ if places >= self.scale() => Ok(self.clone()),
            Number::Fixed(fixed)
                if let Ok(places) = places.try_into()
                    && let Some(cut) = fixed.rounded(places, rounding) =>
            {
                Ok(Number::Fixed(cut))
            }
            _ => self.over(&Number::ONE, places, rounding),
        }
    }

    /// What Newton's method gives for the square root, if that can be told at once.
    pub fn square_root(&self) -> Option<Number> {
        let Number::Fixed(fixed) = *self else { return None };
        root::square_root(fixed, self.to_double()).map(Number::Fixed)
    }

    /// The exact power.
    pub fn raised(&self, exponent: u64) -> Exact {
        let big = self.big();
        let (digits, scale) = big.as_bigint_and_scale();
        if (digits.bits() * 3 / 10).max(1).saturating_mul(exponent) > MOST_DIGITS {
            return Err(OutOfMemory);
        }
        let sign = if exponent.is_multiple_of(2) { Sign::Plus } else { digits.sign() };
        let size = long::power(digits.magnitude(), exponent as u32)?;
        Number::scaled(BigInt::from_biguint(sign, size), scale * exponent as i64)
    }

    /// The whole part times two to the power of `count`, rounded down.
    pub fn shifted(&self, count: i64) -> Exact {
        let whole = self.rounded(0, Rounding::ToZero)?;
        match (whole.as_int(), count) {
            (Some(0), _) => Ok(whole),
            (Some(int), ..=0) => Ok((int >> count.unsigned_abs().min(63)).into()),
            (Some(int), ..64) => Ok(Number::Fixed(Fixed::whole(i128::from(int) << count))),
            (_, ..=0) => Number::scaled(&*whole.big().as_bigint_and_scale().0 >> count.unsigned_abs(), 0),
            _ if count as u64 / 4 > MOST_DIGITS => Err(OutOfMemory),
            _ => Number::scaled(&*whole.big().as_bigint_and_scale().0 << count, 0),
        }
    }

    pub fn factorial(&self) -> Exact {
        fn product(from: u64, to: u64) -> Result<BigUint, OutOfMemory> {
            let middle = from.midpoint(to);
            if from >= to {
                Ok(from.into())
            } else {
                long::product(&product(from, middle)?, &product(middle + 1, to)?)
            }
        }
        let last = self.truncated().max(1) as u64;
        if last.saturating_mul(last.ilog10().into()) > MOST_DIGITS {
            return Err(OutOfMemory);
        }
        Number::scaled(product(1, last)?.into(), 0)
    }

    /// Fails only if the script is being stopped.
    pub fn order(&self, other: &Number) -> Result<Ordering, OutOfMemory> {
        if let (Number::Fixed(left), Number::Fixed(right)) = (self, other)
            && let Some(order) = left.order(*right)
        {
            return Ok(order);
        }
        aligned(&self.big(), &other.big()).map(|([a, b], _)| a.cmp(&b))
    }

    /// The number as a script sees it. A huge one may not fit in memory.
    pub fn text(&self) -> Result<String, OutOfMemory> {
        let digits = match self {
            Number::Fixed(fixed) => { fixed.digits }.unsigned_abs().to_string(),
            Number::Big(big) => long::digits(big.as_bigint_and_scale().0.magnitude())?,
        };
        let (sign, scale) = (if self.is_negative() { "-" } else { "" }, self.scale() as usize);
        Ok(match digits.len().checked_sub(scale) {
            _ if scale == 0 => format!("{sign}{digits}"),
            Some(point @ 1..) => format!("{sign}{}.{}", &digits[..point], &digits[point..]),
            _ => format!("{sign}0.{}{digits}", "0".repeat(scale - digits.len())),
        })
    }
}

impl Ord for Number {
    fn cmp(&self, other: &Number) -> Ordering {
        self.order(other).unwrap_or(Ordering::Equal)
    }
}

impl PartialOrd for Number {
    fn partial_cmp(&self, other: &Number) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl fmt::Display for Number {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text().unwrap_or_default())
    }
}
