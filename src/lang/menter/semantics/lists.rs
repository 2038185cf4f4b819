//! The small steps out of which lowered code builds, walks and changes lists.

use davit_runtime::{Field, Types, Value};

use super::access::items_of;
use super::object::{CONTENTS, Container, REMOVALS, index};
use crate::lang::common::builtin::builtin;
use crate::lang::menter::library::Rules;
use crate::lang::menter::state;
use crate::vm::{Action, Intrinsic, Operation, Plan, Term, Test, Vm};

/// Adds a field to a list under construction: `(list, unused, value)`.
macro_rules! building {
    ($name:literal, $field:expr, $step:literal) => {
        Operation::new($name, |vm, v| {
            object(v[0]).0.extend(&vm.heap, state(vm).shapes.list_steps[$step], $field, v[2]);
            Ok(Value::NULL)
        })
        .planned(|vm, v| Some(plan_building(vm, $field, $step).like(0, v[0])))
    };
}

pub static ADD_CONTENTS: Operation = building!("add_contents", CONTENTS, 1);
pub static ADD_REMOVALS: Operation = building!("add_removals", REMOVALS, 2);

pub static IS_LIST: Operation = Operation::new("is_list", |vm, v| Ok(is_list(vm, v[0]).into()))
    .planned(|vm, v| Some(Plan::load(Term::constant(is_list(vm, v[0]))).like(0, v[0])));

/// `(object)`: its size. The object was a list, and still is unless its keys have changed.
pub static LENGTH: Operation = Operation::new("length", |vm, v| Ok(index(object(v[0]).len(vm))))
    .planned(|vm, v| is_list(vm, v[0]).then(|| plan_length(vm, 0)));
/// `(object)`: how many keys it has lost, by which a loop notices a change.
pub static REMOVAL_COUNT: Operation = Operation::new("removals", |vm, v| {
    Ok(vm.int(object(v[0]).removals(vm)))
})
.planned(|vm, v| is_list(vm, v[0]).then(|| Plan::load(Term::Operand(0).field(REMOVALS)).like(0, v[0])));

/// `(list, unused, count)`
pub static SET_REMOVAL_COUNT: Operation = Operation::new("set_removals", |vm, v| {
    object(v[0]).0.store(&vm.heap, REMOVALS, v[2]);
    Ok(Value::NULL)
})
.planned(|_, v| {
    let action = Action::SetField { object: Term::Operand(0), field: REMOVALS, value: Term::Operand(2) };
    Some(Plan::new(action).like(0, v[0]))
});

/// `(list, value)`
pub static APPEND: Operation =
    Operation::new("append", |vm, v| object(v[0]).push(vm, v[1]).map(|()| Value::NULL)).planned(|_, v| {
        Some(Plan::load(Term::Intrinsic(Intrinsic::Push, vec![items_of(0), Term::Operand(1)])).like(0, v[0]))
    });

/// Takes the last item of a list, or gives null. The caller counts the removal.
pub static TAKE_LAST: Operation =
    builtin!("take_last", Writes, Types::SINGLE, |vm: &Vm, list| Ok(take_last(vm, list))).always();

fn object(value: Value) -> Container {
    Container::of(value).expect("lowered code has checked for a list")
}

fn take_last(vm: &Vm, list: Value) -> Value {
    object(list).items(vm).and_then(|items| items.pop(&vm.heap)).unwrap_or(Value::NULL)
}

pub fn is_list(vm: &Vm, value: Value) -> bool {
    value.shape() == Some(state(vm).shapes.list())
}

/// The length of the list that is operand `at`.
pub fn plan_length(vm: &Vm, at: usize) -> Plan {
    Plan::load(Term::Intrinsic(Intrinsic::Length, vec![items_of(at)]))
        .guard(Term::Operand(at), Test::Shape(state(vm).shapes.list()))
        .guard(items_of(at), Test::Types(Types::ARRAY))
}

fn plan_building(vm: &Vm, field: Field, step: usize) -> Plan {
    let shape = state(vm).shapes.list_steps[step];
    Plan::new(Action::AddField { object: Term::Operand(0), shape, field, value: Term::Operand(2) })
}
