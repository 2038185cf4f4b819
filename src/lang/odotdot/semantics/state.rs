//! What one machine keeps for Ö.

use std::cell::{OnceCell, RefCell};

use davit_runtime::{Array, Gc, Global, Map, Str, Trace, Value};
use foldhash::HashMap;

use super::class::Classes;
use super::dispatch::Relays;
use super::operator::Operators;
use super::record::{Families, Keys};
use super::scope::Scope;
use super::variable::Flags;
use crate::lang::odotdot::library::Modules;
use crate::vm::{Result, Vm};

#[derive(Trace)]
#[trace(root)]
pub struct Odotdot {
    pub keys: Keys,
    pub families: Families,
    pub classes: Classes,
    pub builtins: Scope,
    /// The scope that snippets share, in the REPL and the Rust API.
    pub lasting: OnceCell<Scope>,
    /// What the built-in scope held at the start.
    pub originals: Map,
    pub flags: Flags,
    pub operators: Operators,
    pub relays: Relays,
    pub modules: Modules,
    /// The scope of each running block, in files that expose scopes.
    pub running: Array,
    /// The class of the innermost running `catch`, if its handler has no variable for the error. Otherwise null.
    pub ignored: Gc<Global>,
    /// The one string for each name in the program's text.
    names: RefCell<HashMap<Box<str>, Str>>,
}

#[inline]
pub fn of(vm: &Vm) -> &Odotdot {
    vm.state()
}

impl Odotdot {
    pub fn new(vm: &Vm) -> Result<Odotdot> {
        let (heap, keys, families) = (&vm.heap, Keys::new(vm)?, Families::new(&vm.heap));
        Ok(Odotdot {
            classes: Classes::new(vm)?,
            builtins: Scope::root(heap),
            lasting: OnceCell::new(),
            keys,
            families,
            originals: Map::new(heap),
            flags: Flags::new(heap),
            operators: Operators::new(heap),
            relays: Relays::default(),
            modules: Modules::new(heap),
            running: Array::new(heap),
            ignored: Global::holding(heap, Value::NULL),
            names: RefCell::default(),
        })
    }

    /// The [`super::record::field_key`] of a name that lasts as long as the machine.
    pub fn name(&self, vm: &Vm, name: &str) -> Result<Str> {
        if let Some(&known) = self.names.borrow().get(name) {
            return Ok(known);
        }
        let new = Str::concat(&vm.heap, &[if name.starts_with(' ') { " " } else { "" }, name])?;
        self.names.borrow_mut().insert(name.into(), new);
        Ok(new)
    }
}
