//! What one machine keeps for Ö.

use std::cell::{OnceCell, RefCell};

use davit_runtime::{Array, Map, Str, Trace, Tracer};
use foldhash::HashMap;

use super::library::Modules;
use super::model::class::Classes;
use super::model::dispatch::Relays;
use super::model::operator::Operators;
use super::model::record::{Families, Keys};
use super::model::scope::Scope;
use super::model::variable::Flags;
use crate::vm::{Result, Vm};

pub struct Odotdot {
    pub(super) keys: Keys,
    pub(super) families: Families,
    pub(super) classes: Classes,
    pub(super) builtins: Scope,
    /// The scope of the entries.
    pub(super) lasting: OnceCell<Scope>,
    /// What the built-in scope held at the start.
    pub(super) originals: Map,
    pub(super) flags: Flags,
    pub(super) operators: Operators,
    pub(super) relays: Relays,
    pub(super) modules: Modules,
    /// The scope of each running block, in files that expose scopes.
    pub(super) running: Array,
    /// The one string for each name in the program's text.
    names: RefCell<HashMap<Box<str>, Str>>,
}

#[inline]
pub fn of(vm: &Vm) -> &Odotdot {
    vm.state()
}

impl Odotdot {
    pub(super) fn new(vm: &Vm) -> Result<Odotdot> {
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
            names: RefCell::default(),
        })
    }

    /// The [`super::model::record::field_key`] of a name that lasts as long as the machine.
    pub(super) fn name(&self, vm: &Vm, name: &str) -> Result<Str> {
        if let Some(&known) = self.names.borrow().get(name) {
            return Ok(known);
        }
        let new = Str::concat(&vm.heap, &[if name.starts_with(' ') { " " } else { "" }, name])?;
        self.names.borrow_mut().insert(name.into(), new);
        Ok(new)
    }
}

impl Trace for Odotdot {
    fn trace(&self, tracer: &mut Tracer) {
        self.keys.trace(tracer);
        self.families.trace(tracer);
        self.classes.trace(tracer);
        self.builtins.trace(tracer);
        self.lasting.get().copied().trace(tracer);
        self.originals.trace(tracer);
        self.flags.trace(tracer);
        self.operators.trace(tracer);
        self.relays.trace(tracer);
        self.modules.trace(tracer);
        self.running.trace(tracer);
        self.names.borrow().trace(tracer);
    }
}
