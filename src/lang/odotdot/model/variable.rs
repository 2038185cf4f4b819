//! The operations on the variables of real scopes, and the flags that guard inlined forms.

use davit_runtime::{Gc, Global, GlobalState, Heap, Trace, Tracer, Types, Value};

use super::function::{Callable, require_function};
use super::plan::{Checks, Operand, store_field};
use super::record::Key;
use super::scope::{Scope, is_return};
use crate::vm::{Action, Operation, Plan, Term, Test, Vm};

/// A plan looks through at most this many scopes.
const FARTHEST: usize = 24;

/// The built-in names that inlined forms rely on.
const RELIED_ON: [&str; 10] =
    ["if", "while", "for", "catch", "switch", "lambda", "func", "array_func", "true", "false"];

/// For each name that forms rely on, a flag that is true until any real scope gains, changes or loses it.
pub struct Flags([Gc<Global>; RELIED_ON.len()]);

impl Flags {
    pub fn new(heap: &Heap) -> Flags {
        Flags(RELIED_ON.map(|_| Global::holding(heap, Value::TRUE)))
    }

    pub fn get(&self, name: &str) -> Option<Gc<Global>> {
        RELIED_ON.iter().position(|&known| known == name).map(|index| self.0[index])
    }

    /// Plans need not call this: each is made just before the general operation runs for the same name.
    pub fn disturb(&self, vm: &Vm, key: Value) {
        if let Some(flag) = key.as_str().and_then(|name| self.get(&name)) {
            flag.set(&vm.heap, Value::FALSE);
        }
    }
}

impl Trace for Flags {
    fn trace(&self, tracer: &mut Tracer) {
        self.0.trace(tracer);
    }
}

/// Where a plan has found a variable.
enum Home {
    Field(Operand),
    Cell(Gc<Global>),
}

/// Follows the scopes from operand 0 outwards to the variable that operand 1 names.
fn locate(vm: &Vm, operands: &[Value]) -> Option<(Checks, Home, Operand)> {
    let (key, name) = (operands[1], operands[1].as_str()?);
    let (mut checks, mut scope) = (Checks::default(), Operand::at(operands, 0));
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

/// `(scope, name)`
pub static READ: Operation =
    Operation::new("read", |vm, operands| Scope::given(operands[0]).read(vm, operands[1]))
        .planned(|vm, operands| locate(vm, operands).map(|(checks, _, value)| checks.load(value.term)));

/// `(scope, name)`, for a variable that must hold a Function.
pub static READ_FUNCTION: Operation = Operation::new("read_function", |vm, operands| {
    require_function(vm, Scope::given(operands[0]).read(vm, operands[1])?)
})
.planned(|vm, operands| {
    let (mut checks, home, function) = locate(vm, operands)?;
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
.planned(|vm, operands| {
    let (checks, home, _) = locate(vm, operands)?;
    Some(checks.then(match home {
        Home::Field(scope) => store_field(vm, &scope, operands[1].as_str()?, &Operand::at(operands, 2))?,
        Home::Cell(cell) => Plan::new(Action::SetGlobal(cell, Term::Operand(2))),
    }))
});

/// `(scope, name, value)`
pub static DECLARE: Operation = Operation::new("declare", |vm, operands| {
    Scope::given(operands[0]).declare(vm, operands[1], operands[2]).map(|()| Value::NULL)
})
.planned(|vm, operands| match Scope::of(operands[0])? {
    Scope::Fields(_) => {
        store_field(vm, &Operand::at(operands, 0), operands[1].as_str()?, &Operand::at(operands, 2))
    }
    Scope::Cells(cells) => {
        let store = Action::SetGlobal(cells.cell(&vm.heap, operands[1]).ok()?, Term::Operand(2));
        Some(Plan::new(store).guard(Term::Operand(0), Test::Is(operands[0])))
    }
});
