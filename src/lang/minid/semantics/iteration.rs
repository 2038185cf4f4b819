//! The operations that numeric `for` and `foreach` are built from.

use davit_runtime::{Types, Value};

use super::search::Search;
use super::table::Table;
use super::types::{TABLE, Thread, Type, sort_of};
use crate::lang::minid::library;
use crate::vm::{
    Action, CoroutineState, Effects, EntryOp, Intrinsic, Leaf, Operation, Plan, Result, Term, Test, Vm,
};

/// `(limit)`: fails unless it is an int.
pub static CHECK_LIMIT: Operation = Operation::new("check limit", |vm, operands| {
    match operands[0].is_int() {
        true => Ok(Value::NULL),
        false => {
            Err(vm
                .error(format!("the limits of a 'for' loop must be ints, not {}", sort_of(vm, operands[0]))))
        }
    }
})
.planned(|_, _| Some(Plan::load(Term::Const(Value::NULL)).guard(Term::Operand(0), Test::Types(Types::INT))))
.usually(Types::INT);

/// The magnitude of a step. That of the smallest int wraps around, which adds and subtracts the same.
pub fn step_size(vm: &Vm, step: Value) -> Result<Value> {
    match step.as_int() {
        Some(0) => Err(vm.error("the step of a 'for' loop cannot be 0")),
        Some(step) => Ok(vm.int(step.wrapping_abs())),
        None => Err(vm.error(format!("the step of a 'for' loop must be an int, not {}", sort_of(vm, step)))),
    }
}

/// `(step)`
pub static STEP_SIZE: Operation =
    intrinsic_operation!("step size", Intrinsic::Stride, |vm, operands| step_size(vm, operands[0]));

/// An operation that is a leaf, which covers all the operands that it is given.
macro_rules! total {
    ($name:literal, $arity:literal, $returns:expr, $run:expr $(, $op:ident)?) => {{
        static LEAF: Leaf = Leaf::new($name, $arity, Effects::Pure, $returns, $run)$(.on_dictionaries(TABLE, EntryOp::$op))?.directly(direct!(LEAF));
        intrinsic_operation!($name, Intrinsic::Leaf(&LEAF), |_, _| Ok(Value::NULL))
    }};
}

/// `(high, low, step size)`: whether one step down from `high` stays at or above `low`.
pub static STEP_FITS: Operation = total!("step fits", 3, Types::BOOL, |_, operands| {
    let (high, low, step) = (operands[0].as_int()?, operands[1].as_int()?, operands[2].as_int()?);
    Some((high > low && high.abs_diff(low) >= step.unsigned_abs()).into())
});

/// How a `foreach` gets its values. The first three do what the library's `opApply` would, without calls.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    Forward,
    Backward,
    Pairs,
    Function,
    Thread,
    /// It has to ask `opApply`.
    Apply,
}

impl From<Mode> for Value {
    fn from(mode: Mode) -> Value {
        Value::from(mode as i32)
    }
}

fn mode(search: &mut Search, operands: &[Value]) -> Mode {
    let (subject, state) = (operands[0], operands[1]);
    let direct = match Type::of(subject) {
        Type::Array | Type::String => {
            search.recorder.guard(&Term::Operand(0), Test::Types(subject.types()));
            Mode::Forward
        }
        Type::Table if search.metamethod(&Term::Operand(0), subject, "opApply").is_none() => Mode::Pairs,
        Type::Instance if library::iterates_by_index(search, subject) => Mode::Forward,
        other => {
            search.like(&Term::Operand(0), subject);
            return match other {
                Type::Function => Mode::Function,
                Type::Thread => Mode::Thread,
                _ => Mode::Apply,
            };
        }
    };
    search.pin(&Term::Operand(1), state);
    match state.as_str().as_deref() {
        _ if state.is_null() => direct,
        Some("reverse") if direct == Mode::Forward => Mode::Backward,
        _ => Mode::Apply,
    }
}

/// `(container, state)`: gives the [`Mode`].
pub static MODE: Operation =
    Operation::new("foreach mode", |vm, operands| Ok(mode(&mut Search::once(vm), operands).into()))
        .planned(|vm, operands| {
            Search::plan(vm, |search| Some(Action::Load(Term::constant(mode(search, operands)))))
        })
        .usually(Types::ARRAY);

fn iterator_mode(iterator: Value) -> Option<Mode> {
    match Type::of(iterator) {
        Type::Function => Some(Mode::Function),
        Type::Thread => Some(Mode::Thread),
        _ => None,
    }
}

/// `(what opApply gave)`: gives the [`Mode`].
pub static ITERATOR_MODE: Operation = Operation::new("iterator mode", |vm, operands| {
    iterator_mode(operands[0]).map(Value::from).ok_or_else(|| {
        vm.error(format!("opApply must return a function or a thread, not {}", sort_of(vm, operands[0])))
    })
})
.planned(|_, operands| Some(Plan::load(Term::constant(iterator_mode(operands[0])?)).like(0, operands[0])));

pub fn state_of(vm: &Vm, thread: Value) -> Option<CoroutineState> {
    thread.as_foreign().map(|thread: Thread| thread.read(&vm.heap).state())
}

/// `(thread)`
pub static CHECK_INITIAL: Operation =
    Operation::new("check initial", |vm, operands| match state_of(vm, operands[0]) {
        Some(CoroutineState::Initial) => Ok(Value::NULL),
        _ => Err(vm.error("'foreach' needs a thread that has not been started")),
    });

/// `(thread)`
pub static IS_DEAD: Operation = total!("is dead", 1, Types::BOOL, |vm, operands| Some(
    (state_of(vm, operands[0])? == CoroutineState::Dead).into()
));

/// `(table, position)`: the position of the next pair after that one, or -1.
pub static NEXT_PAIR: Operation = total!(
    "next pair",
    2,
    Types::SMALL_INT,
    |vm, operands| {
        let next =
            Table::of(operands[0])?.next_position(&vm.heap, (operands[1].as_small_int()? + 1) as usize);
        Some(Value::from(next.map_or(-1, |position| position as i32)))
    },
    Next
);

#[inline]
fn pair(vm: &Vm, operands: &[Value]) -> Option<(Value, Value)> {
    Table::of(operands[0])?.entry(&vm.heap, operands[1].as_small_int()? as usize)
}

/// `(table, position)`: the key there.
pub static PAIR_KEY: Operation =
    total!("pair key", 2, Types::SINGLE, |vm, operands| Some(pair(vm, operands)?.0), Key);
/// `(table, position)`: the value there.
pub static PAIR_VALUE: Operation =
    total!("pair value", 2, Types::SINGLE, |vm, operands| Some(pair(vm, operands)?.1), Value);
