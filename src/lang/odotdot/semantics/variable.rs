//! The operations on the variables of real scopes, and the flags that guard inlined forms.

use davit_runtime::{Gc, Global, GlobalState, Heap, Trace, Types, Value};

use super::function::{Callable, require_function};
use super::plan::store_field;
use super::record::{Key, field_key};
use super::scope::{Scope, is_return};
use super::text::Text;
use crate::lang::common::recorder::{Operand, Recorder};
use crate::lang::odotdot::state;
use crate::vm::{Action, Operation, Plan, Term, Test, Vm};

/// A plan looks through at most this many scopes.
const FARTHEST: usize = 24;

/// The built-in names that inlined forms rely on.
const RELIED_ON: [&str; 10] =
    ["if", "while", "for", "catch", "switch", "lambda", "func", "array_func", "true", "false"];

/// For each name that forms rely on, a flag that is true until any real scope gains, changes or loses it.
#[derive(Trace)]
pub struct Flags([Gc<Global>; RELIED_ON.len()]);

impl Flags {
    pub fn new(heap: &Heap) -> Flags {
        Flags(RELIED_ON.map(|_| Global::holding(heap, Value::TRUE)))
    }

    pub fn get(&self, name: &str) -> Option<Gc<Global>> {
        RELIED_ON.iter().position(|&known| known == name).map(|index| self.0[index])
    }

    pub fn disturb(&self, vm: &Vm, key: Value) {
        if let Some(flag) = key.as_str().and_then(|name| self.get(&name)) {
            flag.set(&vm.heap, Value::FALSE);
        }
    }
}

/// Where a plan has found a variable.
enum Home {
    Field(Operand),
    Cell(Gc<Global>),
}

/// Follows the scopes outwards to a variable.
fn locate(vm: &Vm, mut scope: Operand, key: Value) -> Option<(Recorder, Home, Operand)> {
    let (mut recorder, name) = (Recorder::default(), key.as_str()?);
    for _ in 0..FARTHEST {
        let (found, parent) = match Scope::of(scope.value)? {
            Scope::Fields(_) => {
                let found = recorder.field(vm, &scope, name).map(|value| (Home::Field(scope.clone()), value));
                (found, Some(recorder.field(vm, &scope, Key::Parent.name(vm))?))
            }
            Scope::Cells(cells) => {
                let cell = cells.cell(&vm.heap, key).ok()?;
                recorder.is(&scope);
                recorder.watch([cell.presence_watch()]);
                let value = Operand { term: Term::Global(cell), value: cell.get(&vm.heap) };
                (cell.is_present().then_some((Home::Cell(cell), value)), cells.parent.map(Operand::constant))
            }
        };
        match found {
            Some((_, deleted)) if deleted.value == Value::UNSET => recorder.is(&deleted),
            Some((home, value)) => {
                if is_return(vm, key) {
                    recorder.guard(&value.term, Test::Types(Types::SINGLE - Types::MARKER));
                }
                return Some((recorder, home, value));
            }
            None => {}
        }
        scope = parent?;
    }
    None
}

pub fn plan_read(vm: &Vm, scope: Operand, key: Value) -> Option<Plan> {
    locate(vm, scope, key).map(|(recorder, _, value)| recorder.load(value.term))
}

pub fn plan_assign(vm: &Vm, scope: Operand, key: Value, value: &Operand) -> Option<Plan> {
    let (recorder, home, _) = locate(vm, scope, key)?;
    Some(recorder.then(plan_store(vm, home, key, value)?))
}

pub fn plan_declare(vm: &Vm, scope: Operand, key: Value, value: &Operand) -> Option<Plan> {
    let mut recorder = Recorder::default();
    let home = match Scope::of(scope.value)? {
        Scope::Fields(_) => Home::Field(scope),
        Scope::Cells(cells) => {
            recorder.is(&scope);
            Home::Cell(cells.cell(&vm.heap, key).ok()?)
        }
    };
    Some(recorder.then(plan_store(vm, home, key, value)?))
}

fn plan_store(vm: &Vm, home: Home, key: Value, value: &Operand) -> Option<Plan> {
    state::of(vm).flags.disturb(vm, key);
    match home {
        Home::Field(scope) => store_field(vm, &scope, key.as_str()?, value),
        Home::Cell(cell) => Some(Plan::new(Action::SetGlobal(cell, value.term.clone()))),
    }
}

/// `(scope, name)`
pub static READ: Operation =
    Operation::new("read", |vm, operands| Scope::given(operands[0]).read(vm, operands[1]))
        .planned(|vm, operands| plan_read(vm, Operand::at(operands, 0), operands[1]));

/// `(scope, name)`, for a variable that must hold a Function.
pub static READ_FUNCTION: Operation = Operation::new("read_function", |vm, operands| {
    require_function(vm, Scope::given(operands[0]).read(vm, operands[1])?)
})
.planned(|vm, operands| {
    let (mut recorder, home, function) = locate(vm, Operand::at(operands, 0), operands[1])?;
    Callable::of(vm, function.value)?;
    match home {
        Home::Cell(cell) if cell.state() == GlobalState::Constant => recorder.watch([cell.state_watch()]),
        _ => recorder.like(vm, &function),
    }
    Some(recorder.load(function.term))
});

/// `(scope, name, value)`
pub static ASSIGN: Operation = Operation::new("assign", |vm, operands| {
    Scope::given(operands[0]).assign(vm, operands[1], operands[2]).map(|()| Value::NULL)
})
.planned(|vm, operands| plan_assign(vm, Operand::at(operands, 0), operands[1], &Operand::at(operands, 2)));

/// `(scope, name, value)`
pub static DECLARE: Operation = Operation::new("declare", |vm, operands| {
    Scope::given(operands[0]).declare(vm, operands[1], operands[2]).map(|()| Value::NULL)
})
.planned(|vm, operands| plan_declare(vm, Operand::at(operands, 0), operands[1], &Operand::at(operands, 2)));

/// A plan for a variable whose name a script passes as a value. `plan` gets its key.
pub fn plan_named(vm: &Vm, name: &Operand, plan: impl FnOnce(Value) -> Option<Plan>) -> Option<Plan> {
    let (mut recorder, _) = (Recorder::default(), Text::of(name.value)?);
    recorder.is(name);
    Some(recorder.then(plan(field_key(vm, name.value).ok()?)?))
}
