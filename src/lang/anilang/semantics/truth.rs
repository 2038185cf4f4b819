//! Which values count as true.

use davit_runtime::{Types, Value};

use super::methods;
use super::value::{FUNCTION, TEXT, View, view};
use crate::vm::{Effects, HostClass, Intrinsic, Leaf, Operation, Plan, Term, Test, Truth, Vm};

pub const TRUTH: Truth = Truth {
    always: FUNCTION,
    never: Types::NULL,
    nonzero: Types::INT,
    slow: |vm, value| Some(is_truthy(vm, value)),
};

/// `(value)`: something just as true or false, that the engine can test without the slow path.
pub static TESTABLE: Operation =
    Operation::new("testable", |vm, value| Ok(testable(vm, value[0]))).planned(|vm, value| {
        let term = match view(vm, value[0]) {
            View::List(_) => Term::Intrinsic(Intrinsic::Length, vec![Term::Operand(0)]),
            View::String(_) => {
                let text = Term::Operand(0).field(TEXT);
                let plan = Plan::load(Term::Intrinsic(Intrinsic::Length, vec![text.clone()]));
                return Some(plan.like(0, value[0]).guard(text, Test::Types(Types::STRING)));
            }
            // A shape fixes the number of keys, and a dictionary never loses the key that made it one.
            View::Object(_) => Term::Const(testable(vm, value[0])),
            View::Float(_) | View::Range(..) | View::Draft(_) => {
                Term::Intrinsic(Intrinsic::Leaf(&IS_TRUTHY), vec![Term::Operand(0)])
            }
            _ => Term::Operand(0),
        };
        Some(Plan::load(term).like(0, value[0]))
    });

static IS_TRUTHY: Leaf = Leaf::new("is truthy", 1, Effects::Contained, Types::BOOL, |vm, value| {
    Some(is_truthy(vm, value[0]).into())
});

/// `(value)`: gives null if it is truthy.
pub static CONFIRM: Leaf = Leaf::new("confirm", 1, Effects::Contained, Types::NULL, |vm, value| {
    is_truthy(vm, value[0]).then_some(Value::NULL)
});

fn testable(vm: &Vm, value: Value) -> Value {
    match view(vm, value) {
        View::List(list) => vm.int(list.len() as i64),
        View::String(text) => vm.int(text.char_count() as i64),
        View::Object(_) | View::Float(_) | View::Range(..) | View::Draft(_) => is_truthy(vm, value).into(),
        _ => value,
    }
}

fn is_truthy(vm: &Vm, value: Value) -> bool {
    match view(vm, value) {
        View::Null => false,
        View::Bool(truth) => truth,
        View::Int(int) => int != 0,
        View::Float(float) => float.abs() > f64::EPSILON,
        View::Range(start, end) => start != end,
        View::String(text) => !text.is_empty(),
        View::Draft(draft) => draft.char_count() > 0,
        View::List(list) => !list.is_empty(),
        View::Object(object) => {
            object.len(&vm.heap) > 0 || methods::len(vm, object) > 0 || HostClass::of(vm, value).is_some()
        }
        View::Function(_) | View::Builtin(_) => true,
    }
}
