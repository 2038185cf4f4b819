//! Arithmetic on long integers that can be stopped.
//!
//! One call into `num-bigint` may take minutes. In a machine that can be interrupted, long operands are
//! halved until each call takes some milliseconds, and the alarm is polled between calls.

use bigdecimal::num_traits::Euclid;
use davit_runtime::OutOfMemory;
use num_bigint::{BigInt, BigUint};

use crate::limits;

/// The bits of an operand that is quick enough as it is.
const SHORT: u64 = if cfg!(test) { 1 << 9 } else { 1 << 18 };
/// The same in decimal digits.
const SHORT_DIGITS: usize = SHORT as usize / 4;

type Long<T = BigUint> = Result<T, OutOfMemory>;

/// Whether to work on so many bits at once.
fn is_quick(bits: u64) -> Long<bool> {
    if bits <= SHORT {
        return Ok(true);
    }
    limits::poll()?;
    limits::admit(bits as usize / 8)?;
    Ok(!limits::is_interruptible() && !cfg!(test))
}

/// The bits from `at` up, and those below.
fn split(number: &BigUint, at: u64) -> (BigUint, BigUint) {
    let high = number >> at;
    let low = number - (&high << at);
    (high, low)
}

pub fn times(a: &BigInt, b: &BigInt) -> Long<BigInt> {
    Ok(BigInt::from_biguint(a.sign() * b.sign(), product(a.magnitude(), b.magnitude())?))
}

/// Karatsuba's method.
pub fn product(a: &BigUint, b: &BigUint) -> Long {
    let (long, short) = if a.bits() < b.bits() { (b, a) } else { (a, b) };
    if is_quick(long.bits())? || short.bits() <= SHORT / 256 {
        return Ok(a * b);
    }
    let half = long.bits() / 2;
    let (a1, a0) = split(long, half);
    if short.bits() <= half {
        return Ok((product(&a1, short)? << half) + product(&a0, short)?);
    }
    let (b1, b0) = split(short, half);
    let (high, low) = (product(&a1, &b1)?, product(&a0, &b0)?);
    let middle = product(&(a1 + a0), &(b1 + b0))? - &high - &low;
    Ok((high << (2 * half)) + (middle << half) + low)
}

pub fn power(base: &BigUint, exponent: u32) -> Long {
    if is_quick(base.bits() * u64::from(exponent))? || exponent == 1 {
        return Ok(base.pow(exponent));
    }
    let root = power(base, exponent / 2)?;
    let even = product(&root, &root)?;
    if exponent.is_multiple_of(2) { Ok(even) } else { product(&even, base) }
}

/// The quotient and the remainder. The divisor is not zero.
pub fn divide(a: &BigUint, b: &BigUint) -> Long<(BigUint, BigUint)> {
    if is_quick(a.bits())? || a < b {
        return Ok(a.div_rem_euclid(b));
    }
    let quotient_bits = a.bits() - b.bits() + 1;
    if b.bits() <= quotient_bits + 128 {
        let half = quotient_bits / 2;
        let (high, low) = split(a, half);
        let (upper, rest) = divide(&high, b)?;
        let (lower, rest) = divide(&((rest << half) + low), b)?;
        return Ok(((upper << half) + lower, rest));
    }
    // The leading bits decide a short quotient, except that it may come out one too large.
    let dropped = b.bits() - quotient_bits - 64;
    let (quotient, _) = divide(&(a >> dropped), &(b >> dropped))?;
    let taken = product(&quotient, b)?;
    Ok(if taken > *a { (quotient - 1_u8, a + b - taken) } else { (quotient, a - taken) })
}

pub fn digits(number: &BigUint) -> Long<String> {
    if is_quick(number.bits())? {
        return Ok(number.to_string());
    }
    // Three tenths are a little less than the digits in a bit, so the upper half is not zero.
    let places = number.bits() * 3 / 20;
    let (high, low) = divide(number, &power(&10_u8.into(), places as u32)?)?;
    let low = digits(&low)?;
    Ok(digits(&high)? + &"0".repeat(places as usize - low.len()) + &low)
}

/// `digits` are ASCII digits, at least one.
pub fn parse(digits: &str) -> Long {
    if digits.len() <= SHORT_DIGITS {
        return Ok(digits.parse().unwrap_or_default());
    }
    let (high, low) = digits.split_at(digits.len() / 2);
    Ok(product(&parse(high)?, &power(&10_u8.into(), low.len() as u32)?)? + parse(low)?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn work_in_pieces_gives_the_same_results() {
        let mut random = fastrand::Rng::with_seed(8);
        let mut number = || {
            let word = |random: &mut fastrand::Rng| [0, u32::MAX, random.u32(..)][random.usize(..3)];
            BigUint::new((0..random.usize(..150)).map(|_| word(&mut random)).collect()) + 1_u8
        };
        for _ in 0..200 {
            let (a, b) = (number(), number());
            assert_eq!(product(&a, &b), Ok(&a * &b));
            assert_eq!(divide(&a, &b), Ok((&a / &b, &a % &b)));
            assert_eq!(divide(&(&a * &b - 1_u8), &b), Ok((&a - 1_u8, &b - 1_u8)));
            assert_eq!(power(&a, 5), Ok(a.pow(5)));
            assert_eq!(digits(&a), Ok(a.to_string()));
            assert_eq!(parse(&a.to_string()), Ok(a));
        }
    }
}
