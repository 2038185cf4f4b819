//! What anilang's values and operations mean, with the plans that let compiled code do them inline.

pub mod arithmetic;
pub mod call;
pub mod character;
pub mod comparison;
pub mod draft;
pub mod methods;
pub mod print;
pub mod read;
pub mod slice;
pub mod store;
pub mod truth;
pub mod value;

use std::hash::Hash;

use crate::lang::common::nesting::{Nesting, Step};
use crate::vm::{Intrinsic, Leaf, Result, Term, Vm};

fn leaf_term(leaf: &'static Leaf, operands: impl Into<Vec<Term>>) -> Term {
    Term::Intrinsic(Intrinsic::Leaf(leaf), operands.into())
}

/// Steps into a container, or a pair of them. `verb` says what the recursion does.
fn enter<K: Hash + Eq>(vm: &Vm, nesting: &mut Nesting<K>, verb: &str, container: K) -> Result<()> {
    match nesting.enter(vm, container)? {
        Step::Entered => Ok(()),
        Step::Cycle | Step::TooDeep => Err(vm.error(format!("cannot {verb} a value that contains itself"))),
    }
}
