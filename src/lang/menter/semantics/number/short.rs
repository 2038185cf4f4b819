//! Decimals whose digits fit in a word, as sums of money do. Their arithmetic stays in registers.
//!
//! An operation gives `None` where its result or a step on the way is longer, and [`super::Number`] then does it.

use std::cmp::Ordering;
use std::hint::select_unpredictable;

use davit_runtime::{Gc, Value};

use super::fixed::Fixed;
use crate::vm::Vm;

const POWERS_OF_TEN: [i64; 19] = {
    let (mut powers, mut at) = ([1; 19], 1);
    while at < powers.len() {
        powers[at] = powers[at - 1] * 10;
        at += 1;
    }
    powers
};

/// `digits / 10^scale`. The scale need not be the least that will do.
#[derive(Clone, Copy)]
pub struct Short {
    digits: i64,
    scale: u8,
}

impl Short {
    #[inline(always)]
    pub fn of(value: Value) -> Option<Short> {
        if let Some(digits) = value.as_small_int() {
            return Some(Short { digits, scale: 0 });
        }
        let Fixed { digits, scale } = *value.as_foreign::<Fixed>()?;
        Some(Short { digits: digits.try_into().ok()?, scale: scale.try_into().ok()? })
    }

    /// The result is not rooted.
    #[inline(always)]
    pub fn into_value(mut self, vm: &Vm) -> Value {
        // Whether a result ends in a zero is hard to predict, so the first is dropped without a branch.
        let shorter = Short { digits: self.digits / 10, scale: self.scale.saturating_sub(1) };
        self = select_unpredictable((self.scale > 0) & (shorter.digits * 10 == self.digits), shorter, self);
        while (self.scale > 0) & (self.digits % 10 == 0) {
            self = Short { digits: self.digits / 10, scale: self.scale - 1 };
        }
        match self.scale {
            0 => vm.heap.int(self.digits),
            scale => Gc::new(&vm.heap, Fixed { digits: self.digits.into(), scale: scale.into() }).into(),
        }
    }

    /// The digits at a scale that is no less than its own.
    #[inline(always)]
    fn at_scale(self, scale: u8) -> Option<i64> {
        self.digits.checked_mul(*POWERS_OF_TEN.get(usize::from(scale - self.scale))?)
    }

    /// Applies an operation of whole numbers that keeps the scale, such as a sum.
    #[inline(always)]
    pub fn aligned(self, other: Short, operation: fn(i64, i64) -> Option<i64>) -> Option<Short> {
        let scale = self.scale.max(other.scale);
        Some(Short { digits: operation(self.at_scale(scale)?, other.at_scale(scale)?)?, scale })
    }

    #[inline(always)]
    pub fn times(self, other: Short) -> Option<Short> {
        Some(Short {
            digits: self.digits.checked_mul(other.digits)?,
            scale: self.scale.checked_add(other.scale)?,
        })
    }

    #[inline(always)]
    pub fn order(self, other: Short) -> Option<Ordering> {
        self.aligned(other, i64::checked_sub).map(|difference| difference.digits.cmp(&0))
    }

    /// Cuts it to so many places. A half goes away from zero.
    #[inline(always)]
    pub fn rounded(self, places: u8) -> Option<Short> {
        let Some(cut @ 1..) = self.scale.checked_sub(places) else { return Some(self) };
        let unit = *POWERS_OF_TEN.get(usize::from(cut))?;
        Some(Short {
            digits: self.digits.checked_add(unit / 2 * self.digits.signum())? / unit,
            scale: places,
        })
    }
}
