//! What anilang's values and operations mean, with the plans that let compiled code do them inline.

pub mod arithmetic;
pub mod call;
pub mod character;
pub mod comparison;
mod descent;
pub mod print;
pub mod read;
pub mod store;
pub mod truth;
pub mod value;

use crate::vm::{Intrinsic, Leaf, Term};

fn leaf_term(leaf: &'static Leaf, operands: impl Into<Vec<Term>>) -> Term {
    Term::Intrinsic(Intrinsic::Leaf(leaf), operands.into())
}
