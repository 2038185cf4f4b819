//! The operations on the variables of real scopes, and the flags that guard inlined forms.

use davit_runtime::{Gc, Global, GlobalState, Heap, Trace, Types, Value};

use super::function::{Callable, require_function};
use super::plan::{Checks, Operand, store_field};
use super::record::{Key, field_key};
use super::scope::{Scope, is_return};
use super::text::Text;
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
fn locate(vm: &Vm, mut scope: Operand, key: Value) -> Option<(Checks, Home, Operand)> {
    let (mut checks, name) = (Checks::default(), key.as_str()?);
    for _ in 0..FARTHEST {
        let (found, parent) = match Scope::of(scope.value)? {
            Scope::Fields(_) => {
                let found = checks.field(vm, &scope, name).map(|value| (Home::Field(scope.clone()), value));
                (found, Some(checks.field(vm, &scope, Key::Parent.name(vm))?))
            }
            Scope::Cells(cells) => {
                let cell = cells.cell(&vm.heap, key).ok()?;
                checks.is(&scope);
                checks.watches.push(cell.presence_watch());
                let value = Operand { term: Term::Global(cell), value: cell.get(&vm.heap) };
                (cell.is_present().then_some((Home::Cell(cell), value)), cells.parent.map(Operand::constant))
            }
        };
        match found {
            Some((_, deleted)) if deleted.value == Value::UNSET => checks.is(&deleted),
            Some((home, value)) => {
                if is_return(vm, key) {
                    checks.test(&value.term, Test::Types(Types::SINGLE - Types::MARKER));
                }
                return Some((checks, home, value));
            }
            None => {}
        }
        scope = parent?;
    }
    None
}

pub fn plan_read(vm: &Vm, scope: Operand, key: Value) -> Option<Plan> {
    locate(vm, scope, key).map(|(checks, _, value)| checks.load(value.term))
}

pub fn plan_assign(vm: &Vm, scope: Operand, key: Value, value: &Operand) -> Option<Plan> {
    let (checks, home, _) = locate(vm, scope, key)?;
    Some(checks.then(plan_store(vm, home, key, value)?))
}

pub fn plan_declare(vm: &Vm, scope: Operand, key: Value, value: &Operand) -> Option<Plan> {
    let mut checks = Checks::default();
    let home = match Scope::of(scope.value)? {
        Scope::Fields(_) => Home::Field(scope),
        Scope::Cells(cells) => {
            checks.is(&scope);
            Home::Cell(cells.cell(&vm.heap, key).ok()?)
        }
    };
    Some(checks.then(plan_store(vm, home, key, value)?))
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
    let (mut checks, home, function) = locate(vm, Operand::at(operands, 0), operands[1])?;
    Callable::of(vm, function.value)?;
    match home {
        Home::Cell(cell) if cell.state() == GlobalState::Constant => checks.watches.push(cell.state_watch()),
        _ => checks.like(vm, &function),
    }
    Some(checks.load(function.term))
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
    let (mut checks, _) = (Checks::default(), Text::of(name.value)?);
    checks.is(name);
    Some(checks.then(plan(field_key(vm, name.value).ok()?)?))
}
