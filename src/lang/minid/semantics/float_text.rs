//! The text of floats. MiniD adds half a unit and then cuts off, which is done here in exact decimals.

use num_bigint::BigUint;

/// Digits this many places below the leading one are written as zeros.
const PRECISION: i64 = 16;
/// From this exponent on, in either direction, it is written out.
const LARGE_EXPONENT: i64 = 10;

/// `digits * 10^lowest`
struct Decimal {
    digits: Vec<u8>,
    lowest: i64,
}

/// The magnitude of a finite float, as `mantissa * 2^power`.
fn binary_parts(float: f64) -> (u64, i64) {
    let (biased, fraction) = (float.to_bits() >> 52 & 0x7ff, float.to_bits() & ((1 << 52) - 1));
    (fraction | u64::from(biased != 0) << 52, biased.max(1) as i64 - 1075)
}

impl Decimal {
    /// The exact value of a finite float's magnitude.
    fn exact(float: f64) -> Decimal {
        let (mantissa, power) = binary_parts(float);
        let mantissa = BigUint::from(mantissa);
        let whole =
            if power >= 0 { mantissa << power } else { mantissa * BigUint::from(5u8).pow(-power as u32) };
        Decimal { digits: whole.to_radix_le(10), lowest: power.min(0) }
    }

    /// Enough of [`Decimal::exact`] to round to so many decimals, for a float that is not zero and fits two words
    /// in fixed point. A last digit of 1 stands for whatever is left out.
    fn leading(float: f64, decimals: usize) -> Option<Decimal> {
        let (mantissa, power) = binary_parts(float);
        let point = u32::try_from(-power).ok().filter(|&point| point <= u128::BITS - 4)?;
        let (mantissa, mask) = (u128::from(mantissa), (1 << point) - 1);
        let (whole, mut fraction) = ((mantissa >> point) as u64, mantissa & mask);
        let mut digits = Vec::with_capacity(48);
        digits.extend(
            itoa::Buffer::new().format(whole).bytes().map(|digit| digit - b'0').filter(|_| whole != 0),
        );
        let (wanted, mut lowest) = (digits.len() + decimals + 2, 0);
        while fraction != 0 && digits.len() < wanted {
            let digit = ((fraction * 10) >> point) as u8;
            digits.extend((digit != 0 || !digits.is_empty()).then_some(digit));
            (fraction, lowest) = ((fraction * 10) & mask, lowest - 1);
        }
        digits.push((fraction != 0).into());
        digits.reverse();
        Some(Decimal { digits, lowest: lowest - 1 })
    }

    /// Its logarithm, truncated toward zero.
    fn exponent(&self) -> i64 {
        let (leading, rest) = self.digits.split_last().unwrap_or((&0, &[]));
        let floor = self.lowest + rest.len() as i64;
        let is_power = *leading == 1 && rest.iter().all(|&digit| digit == 0);
        floor + i64::from(floor < 0 && !is_power)
    }

    /// Adds half of `10^power`.
    fn add_half(&mut self, power: i64) {
        let padding = (self.lowest - (power - 1)).max(0);
        self.digits.splice(0..0, std::iter::repeat_n(0, padding as usize));
        self.lowest -= padding;
        let (mut at, mut carry) = ((power - 1 - self.lowest) as usize, 5);
        while carry > 0 {
            self.digits.resize(self.digits.len().max(at + 1), 0);
            let sum = self.digits[at] + carry;
            (self.digits[at], carry) = (sum % 10, sum / 10);
            at += 1;
        }
    }

    fn digit(&self, power: i64) -> u8 {
        usize::try_from(power - self.lowest).ok().and_then(|at| self.digits.get(at).copied()).unwrap_or(0)
    }
}

/// A float with a fixed number of decimals. Very large and very small ones are always scientific.
pub fn with_decimals(float: f64, decimals: usize, scientific: bool) -> String {
    let digits = |float| Decimal::leading(float, decimals).unwrap_or_else(|| Decimal::exact(float));
    text_from(digits, float, decimals, scientific)
}

fn text_from(digits: impl Fn(f64) -> Decimal, float: f64, decimals: usize, scientific: bool) -> String {
    // A NaN's sign depends on the order in which the processor was given operands, and so on the mode.
    if float.is_nan() {
        return "nan".into();
    }
    let mut text = String::with_capacity(32);
    text.extend(float.is_sign_negative().then_some('-'));
    if float.is_infinite() {
        return text + "inf";
    }
    let decimals = decimals as i64;
    let mut value = if float == 0.0 { Decimal { digits: vec![0], lowest: 0 } } else { digits(float) };
    if float != 0.0 {
        value.add_half(value.exponent().min(0) - decimals);
    }
    let exponent = value.exponent();
    let shown = if scientific || exponent.abs() >= LARGE_EXPONENT { exponent } else { 0 };
    for power in (shown - decimals..=exponent.max(shown)).rev() {
        if power == shown - 1 {
            text.push('.');
        }
        text.push(char::from(b'0' + if power < exponent - PRECISION { 0 } else { value.digit(power) }));
    }
    if shown != 0 {
        text += &format!("e{shown:+03}");
    }
    text
}

/// The usual text of a float.
pub fn usual(float: f64) -> String {
    let mut text = with_decimals(float, 6, false);
    while text.ends_with('0') && !text.ends_with(".0") && !text.contains('e') {
        text.pop();
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_leading_digits_give_the_same_text_as_all_of_them() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..100_000 {
            let round = [1.0, 0.5, 0.25, 9.5, 9.9999995, 0.95, f64::from(random.u8(..)) / 8.0, random.f64()];
            let float = random.choice(round).unwrap() * 10f64.powi(random.i32(-24..18));
            let float = random.choice([float, -float, float.next_up(), float.next_down()]).unwrap();
            let (decimals, scientific) = (random.usize(..20), random.bool());
            let exact = text_from(Decimal::exact, float, decimals, scientific);
            assert_eq!(with_decimals(float, decimals, scientific), exact, "{float:e} to {decimals}");
        }
    }
}
