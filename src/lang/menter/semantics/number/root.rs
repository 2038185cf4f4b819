//! The square root that Newton's method ends with, found without its steps.
//!
//! In units of the last place, a step takes `Y` to `floor((Y + Q) / 2)`, where `Q` is `X / Y` with a half rounded
//! down. It leaves `Y` alone just when `Y² - Y/2 < X <= Y² + 3Y/2`. Those ranges leave next to no gaps, and from any
//! neighbour of such a `Y` one step leads to it, unless `X` lies at the very edge of the range.

use super::PLACES;
use super::fixed::Fixed;

/// How near an edge `X` may be, in halves.
const MARGIN: i128 = 64;

/// Gives `None` for a number that is very large, very small, or too near an edge.
pub fn square_root(x: Fixed, near: f64) -> Option<Fixed> {
    let shift = (2 * PLACES).checked_sub(x.scale).filter(|_| (1e-10..1e12).contains(&near))?;
    // `X` and `Y²` may need 256 bits. Their difference needs under 128, so it can be worked out modulo 2^128.
    let whole = x.digits.wrapping_mul(10_i128.wrapping_pow(shift));
    let excess = |root: i128| whole.wrapping_sub(root.wrapping_mul(root));
    let estimate = near.sqrt() * 10_f64.powi(PLACES as i32);
    let correction = (excess(estimate as i128) as f64 / (2.0 * estimate)) as i64;
    let close = estimate as i128 + i128::from(correction);
    let is_fixed_point = |&root: &i128| (MARGIN - root..3 * root - MARGIN).contains(&(2 * excess(root)));
    [close, close - 1, close + 1].into_iter().find(is_fixed_point).map(|root| Fixed::new(root, PLACES))
}

#[cfg(test)]
mod tests {
    use super::super::{Number, Rounding};
    use super::*;

    #[test]
    fn it_is_where_the_steps_end() {
        let quotient = |a: &Number, b: &Number| a.over(b, PLACES.into(), Rounding::HalfToZero).unwrap();
        let (mut random, mut found) = (fastrand::Rng::with_seed(5), 0);
        for _ in 0..3000 {
            let x = Fixed::new(random.i128(1..) >> random.u32(..126) | 1, random.u32(..=2 * PLACES));
            let number = Number::Fixed(x);
            let Some(root) = square_root(x, number.to_double()) else { continue };
            let mut steps = vec![quotient(&number, &2.into())];
            loop {
                let y = &steps[steps.len() - 1];
                let next = quotient(&y.plus(&quotient(&number, y)).unwrap(), &2.into());
                if steps.contains(&next) {
                    assert!(next == Number::Fixed(root), "the root of {number}");
                    break;
                }
                steps.push(next);
            }
            found += 1;
        }
        assert!(found > 1000);
    }
}
