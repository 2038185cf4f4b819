//! The pieces of plans that several operations and library functions share.

use davit_runtime::{Rep, Str, Value};

use crate::lang::common::recorder::{Operand, Recorder};
use crate::vm::{Action, Intrinsic, Leaf, Plan, Term, Vm};

pub fn intrinsic(intrinsic: Intrinsic, operands: &[Operand]) -> Term {
    Term::Intrinsic(intrinsic, operands.iter().map(|operand| operand.term.clone()).collect())
}

/// A plan for a leaf that changes nothing, if it covers these operands.
pub fn pure_leaf(vm: &Vm, leaf: &'static Leaf, operands: &[Operand]) -> Option<Plan> {
    let values: Vec<_> = operands.iter().map(|operand| operand.value).collect();
    (values.len() == leaf.arity).then(|| (leaf.run)(vm, &values))??;
    Some(Plan::load(intrinsic(Intrinsic::Leaf(leaf), operands)))
}

pub fn fits(rep: Rep, value: Value) -> bool {
    rep.join(Rep::of(value)) == rep
}

/// Sets or adds a field. A value that does not fit gets no plan, since storing it changes the shape.
pub fn store_field(vm: &Vm, object: &Operand, name: Str, value: &Operand) -> Option<Plan> {
    let mut recorder = Recorder::default();
    match recorder.store(vm, object, name, value)? {
        Action::SetField { field, .. } if !fits(field.rep, value.value) => None,
        action => Some(recorder.finish(action)),
    }
}
