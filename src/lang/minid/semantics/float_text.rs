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

impl Decimal {
    /// The exact value of a finite float's magnitude.
    fn exact(float: f64) -> Decimal {
        let (biased, fraction) = (float.to_bits() >> 52 & 0x7ff, float.to_bits() & ((1 << 52) - 1));
        let mantissa = BigUint::from(fraction | u64::from(biased != 0) << 52);
        let power = biased.max(1) as i64 - 1075;
        let whole =
            if power >= 0 { mantissa << power } else { mantissa * BigUint::from(5u8).pow(-power as u32) };
        Decimal { digits: whole.to_radix_le(10), lowest: power.min(0) }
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
    // A NaN's sign depends on the order in which the processor was given operands, and so on the mode.
    if float.is_nan() {
        return "nan".into();
    }
    let mut text = String::from(if float.is_sign_negative() { "-" } else { "" });
    if float.is_infinite() {
        return text + "inf";
    }
    let decimals = decimals as i64;
    let mut value = Decimal { digits: vec![0], lowest: 0 };
    if float != 0.0 {
        value = Decimal::exact(float);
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
