//! What follows from a declaration. The languages' own tests cover calls and their errors.

use davit_runtime::{Str, Types, Value};

use super::{Arguments, Arity, Builtin, Convention, builtin, leaf};
use crate::vm::{Effects, Signal, Vm};

struct Rules;

impl Convention for Rules {
    type Context = ();
    type Details = ();
    const NO_CONTEXT: () = ();
    const USUAL_DETAILS: () = ();

    fn mismatch(vm: &Vm, _: &Arguments<Rules>, _: usize, expected: &str) -> Signal {
        vm.error(expected)
    }
}

fn leaf_arities(builtin: &Builtin<Rules>) -> Vec<usize> {
    (0..10).filter_map(|count| builtin.leaf(count)).map(|leaf| leaf.arity).collect()
}

#[test]
fn parameters_give_the_arity() {
    let optional = builtin!("f(a, b)", |_: &mut Vm, _: &Arguments<Rules>, a: Str, _: Option<i64>| Ok(a));
    assert_eq!((optional.name, optional.arity), ("f", Arity { least: 1, most: 2 }));
    let variadic = builtin!("g", |_: &mut Vm, _: Value, rest: &[Value]| Ok(rest.len()));
    assert_eq!((variadic.name, variadic.arity), ("g", Arity { least: 1, most: Arity::ANY }));
}

#[test]
fn only_stated_effects_make_a_leaf() {
    let full = builtin!("f", |_: &mut Vm, x: f64| Ok(x));
    assert!(leaf_arities(&full).is_empty() && full.operation.plan.is_none());
    let pure = builtin!("f(x)", Pure, Types::FLOAT, |_: &Vm, x: f64| Ok(x));
    let leaf = pure.leaf(1).unwrap();
    assert_eq!((leaf.name, leaf.effects), ("f", Effects::Pure));
    assert!(pure.operation.plan.is_some());
}

#[test]
fn each_number_of_operands_has_a_direct_leaf() {
    let optional = builtin!("f", Pure, Types::INT, |_: &Vm, a: i64, b: Option<i64>| Ok(b.unwrap_or(a)));
    assert_eq!(leaf_arities(&optional), [1, 2]);
    let variadic = builtin!("g", Pure, Types::INT, |_: &Vm, _: i64, rest: &[Value]| Ok(rest.len()));
    assert_eq!(leaf_arities(&variadic), [1, 2, 3, 4, 5]);
    assert!((1..=5).all(|count| variadic.leaf(count).unwrap().direct.is_some()));
    let partial = leaf!("h", Pure, Types::INT, |_: &Vm, a: i64, b: i64| a.checked_add(b));
    assert!(partial.arity == 2 && partial.direct.is_some());
}
