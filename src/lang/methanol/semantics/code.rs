//! What a Function or a Unit knows about itself.
//!
//! Nothing is captured, so each literal has just one closure. It is made when its file starts to run.

use std::rc::Rc;

use davit_runtime::{Gc, Global, Mutable, OwnsMemory, Trace, Value};

use crate::lang::common::scan::SYNTAX_PER_TOKEN;
use crate::lang::methanol::lower;
use crate::lang::methanol::lower::survey::Facts;
use crate::lang::methanol::syntax::ast::{Block, Function, Name};
use crate::source::Source;
use crate::tree::Unit;
use crate::vm::{Proto, Result, Vm};

/// One surveyed file.
#[derive(Trace)]
#[trace(sized)]
pub struct Program {
    pub source: Rc<Source>,
    pub facts: Facts,
    /// For each block, the cell for the closure that has it as its body.
    pub closures: Vec<Gc<Global>>,
}

impl OwnsMemory for Program {
    /// Its syntax tree lives on in the Functions and Units that are made from it.
    fn owned_bytes(&self) -> usize {
        self.source.token_count.get() * SYNTAX_PER_TOKEN
    }
}

/// The ways in which one Function literal can be compiled.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Form {
    Plain,
    /// Takes `this` before its parameters.
    Method,
    /// Has an open frame.
    Callback,
}

/// The data of a closure.
#[derive(Trace)]
pub enum Code {
    /// Its closure takes the frame to run in, and an init block or [`Value::UNSET`].
    Unit(Rc<Block>),
    /// Its closure takes [`Value::UNSET`] for each parameter that is to have its default.
    Function(Routine),
}

#[derive(Trace)]
pub struct Routine {
    pub name: Name,
    pub literal: Rc<Function>,
    pub form: Form,
    pub program: Gc<Program>,
    /// The closures of the other forms, which few Functions ever need.
    other_forms: [Mutable<Value>; 3],
}

impl Routine {
    pub fn new(name: Name, literal: Rc<Function>, form: Form, program: Gc<Program>) -> Routine {
        Routine { name, literal, form, program, other_forms: Default::default() }
    }

    /// Its closure in another form, if that has been compiled.
    pub fn known_form(&self, form: Form) -> Option<Value> {
        Some(self.other_forms[form as usize].get()).filter(|closure| !closure.is_null())
    }

    /// 1 if its first argument is `this`, and otherwise 0.
    pub fn receivers(&self) -> usize {
        usize::from(self.form == Form::Method)
    }

    pub fn takes(&self) -> usize {
        self.receivers() + self.literal.params.len()
    }
}

impl Code {
    pub fn of(value: Value) -> Option<Gc<Code>> {
        Proto::of(value.as_closure()?).data().as_foreign()
    }

    pub fn as_unit(&self) -> Option<&Rc<Block>> {
        if let Code::Unit(body) = self { Some(body) } else { None }
    }

    pub fn as_routine(&self) -> Option<&Routine> {
        if let Code::Function(routine) = self { Some(routine) } else { None }
    }
}

/// Runs lowered code, and gives its result.
pub fn run(vm: &mut Vm, unit: &Unit) -> Result<Value> {
    let main = vm.load(unit, Value::NULL).map_err(|diagnostic| vm.abort(diagnostic))?;
    vm.call(main.into(), &[])
}

/// A Function in another form, or `None` if the value is no Function.
pub fn in_form(vm: &mut Vm, function: Value, form: Form) -> Result<Option<Value>> {
    let Some(code) = Code::of(function) else { return Ok(None) };
    let Some(routine) = code.as_routine() else { return Ok(None) };
    if routine.form == form {
        return Ok(Some(function));
    }
    let kept = &routine.other_forms[form as usize];
    if kept.get().is_null() {
        let unit = lower::other_form(vm, routine, form).map_err(|diagnostic| vm.abort(diagnostic))?;
        let closure = run(vm, &unit)?;
        kept.set(&vm.heap, code, closure);
    }
    Ok(Some(kept.get()))
}
