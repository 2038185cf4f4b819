//! What anilang's values and operations mean, with the plans that let compiled code do them inline.

pub mod arithmetic;
pub mod call;
pub mod comparison;
mod descent;
pub mod print;
pub mod read;
pub mod store;
pub mod value;

use davit_runtime::{Types, Value};

use crate::vm::{Effects, Intrinsic, Leaf, Term, Vm};

/// A leaf that changes no list, variable or field.
const fn leaf(
    name: &'static str,
    arity: usize,
    returns: Types,
    run: fn(&Vm, &[Value]) -> Option<Value>,
) -> Leaf {
    Leaf { name, arity, effects: Effects::Contained, returns, run }
}

fn leaf_term(leaf: &'static Leaf, operands: impl Into<Vec<Term>>) -> Term {
    Term::Intrinsic(Intrinsic::Leaf(leaf), operands.into())
}
