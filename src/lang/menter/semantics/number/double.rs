//! Exact conversions between doubles and decimals of everyday size, in 128-bit arithmetic.

/// The largest scale whose power of five leaves room in 128 bits for a mantissa and two bits more.
const LARGEST_SCALE: u32 = 31;
const FRACTION_BITS: u32 = f64::MANTISSA_DIGITS - 1;
const EXPONENT_BIAS: u32 = 1023;

const POWERS_OF_FIVE: [u128; LARGEST_SCALE as usize + 1] = {
    let (mut powers, mut at) = ([1; LARGEST_SCALE as usize + 1], 1);
    while at < powers.len() {
        powers[at] = powers[at - 1] * 5;
        at += 1;
    }
    powers
};

/// The double nearest to `digits / 10^scale`.
pub fn nearest(digits: i128, scale: u32) -> Option<f64> {
    let (size, divisor) = (digits.unsigned_abs(), *POWERS_OF_FIVE.get(scale as usize)?);
    let shift = size.leading_zeros();
    let dividend = size.checked_shl(shift)?;
    let quotient = dividend / divisor;
    // The quotient has bits to spare, so its last can say that there was a remainder, and break a false tie.
    let rounded = (quotient | u128::from(quotient * divisor != dividend)) as f64;
    let power_of_two = f64::from_bits(u64::from(EXPONENT_BIAS - shift - scale) << FRACTION_BITS);
    Some(if digits < 0 { -rounded } else { rounded } * power_of_two)
}

/// The digits and the scale of the shortest decimal that reads back as `double`, and of several the nearest.
/// Gives `None` for a whole or a tiny number, and where two are equally near.
pub fn shortest(double: f64) -> Option<(i64, u32)> {
    let bits = double.abs().to_bits();
    let fraction = bits & ((1 << FRACTION_BITS) - 1);
    // The size is `mantissa / 2^places`.
    let mantissa = u128::from(fraction | 1 << FRACTION_BITS);
    let places = (EXPONENT_BIAS + FRACTION_BITS).checked_sub((bits >> FRACTION_BITS) as u32)?;
    // 1233 / 4096 is about log10(2). At this scale, doubles are from 10 to 100 units apart.
    let mut scale = places * 1233 / 4096 + 2;
    let factor = *POWERS_OF_FIVE.get(scale as usize).filter(|_| mantissa.trailing_zeros() < places)?;
    let shift = places + 2 - scale;

    // What reads back lies up to half way to each neighbour. Below a power of two, the neighbour is nearer.
    let middle = 4 * mantissa * factor;
    let below = if fraction == 0 { factor } else { 2 * factor };
    let (mut low, mut high) =
        (((middle - below) >> shift) as u64 + 1, ((middle + 2 * factor) >> shift) as u64);
    let (mut digits, mut unit) = ((middle >> shift) as u64, 1_u128 << shift);
    while low.div_ceil(10) <= high / 10 {
        (low, high, digits, unit, scale) = (low.div_ceil(10), high / 10, digits / 10, unit * 10, scale - 1);
    }
    let twice_the_rest = 2 * (middle - u128::from(digits) * unit);
    let size = (digits + u64::from(twice_the_rest > unit)).clamp(low, high) as i64;
    (twice_the_rest != unit).then_some((if double < 0.0 { -size } else { size }, scale))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn conversions_agree_with_those_through_text() {
        let (mut random, mut converted) = (fastrand::Rng::with_seed(3), 0);
        for _ in 0..100_000 {
            let (digits, scale) = (random.i128(..) >> random.u32(..127) | 1, random.u32(..=LARGEST_SCALE));
            let near: f64 = format!("{digits}e-{scale}").parse().unwrap();
            assert_eq!(nearest(digits, scale), Some(near));

            let fraction = random.u64(..1 << 52) >> random.u32(..53) << random.u32(..53) & ((1 << 52) - 1);
            for double in [near, f64::from_bits(random.u64(960..1080) << 52 | fraction)] {
                let Some((digits, scale)) = shortest(double) else { continue };
                let text = double.to_string();
                let (whole, places) = text.split_once('.').unwrap();
                assert_eq!((digits, scale), ([whole, places].concat().parse().unwrap(), places.len() as u32));
                converted += 1;
            }
        }
        assert!(converted > 100_000);
        assert!(
            [0.0, 3.0, 1e300, 1e-300, f64::NAN, f64::INFINITY].into_iter().all(|odd| shortest(odd).is_none())
        );
    }
}
