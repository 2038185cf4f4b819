//! Representations as numbers, for compiled code that learns which one it has only as it runs.

use crate::Rep;
use crate::layout::{FLOAT_OFFSET, INT_OFFSET};

/// A stored word plus `bias` is a value. It is the right one if it lies less than `readable` above `low`,
/// and a value can be stored if it lies less than `writable` above. Both sums wrap around.
#[derive(Debug)]
#[repr(C)]
pub struct Coding {
    pub bias: u64,
    pub low: u64,
    pub readable: u64,
    pub writable: u64,
}

impl Coding {
    /// Of a place that holds a boxed value, and must hear of every store.
    pub(crate) const WATCHED: &Coding = &Coding { writable: 0, ..*Rep::Boxed.coding() };
}

impl Rep {
    pub const fn coding(self) -> &'static Coding {
        const fn new(bias: u64, low: u64, span: u64) -> Coding {
            Coding { bias, low, readable: span, writable: span }
        }
        const INTS: u64 = 2 * INT_OFFSET as u64;
        match self {
            Rep::Int => const { &new(-INT_OFFSET as u64, INTS.wrapping_neg(), INTS) },
            Rep::Float => const { &new(FLOAT_OFFSET, FLOAT_OFFSET, (FLOAT_OFFSET + INTS).wrapping_neg()) },
            Rep::Boxed => const { &new(0, 0, u64::MAX) },
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::{Rep, Value};

    #[test]
    fn codings_agree_with_representations() {
        let ints = [0, -1, (1 << 48) - 2, -(1 << 48)].map(|int| Value::small_int(int).unwrap());
        let floats = [0.0, -0.0, f64::MAX, f64::NEG_INFINITY, f64::NAN].map(Value::from);
        let others = [Value::NULL, Value::TRUE, Value::char(u32::MAX)];
        for value in ints.into_iter().chain(floats).chain(others) {
            for rep in [Rep::Int, Rep::Float, Rep::Boxed] {
                let coding = rep.coding();
                let fits = value.bits().wrapping_sub(coding.low) < coding.writable;
                assert_eq!(fits.then(|| value.bits().wrapping_sub(coding.bias)), rep.encode(value));
            }
        }
    }
}
