//! Real scopes: those that a script can get hold of. The others live in variables of the tree.
//!
//! Variables go by [`super::record::field_key`]. Every call that runs with return deletes `return`, so
//! that one variable is not removed but set to [`Value::UNSET`], which keeps the scope's shape.

use davit_runtime::{Gc, Global, Heap, Map, Object, Trace, Value};

use super::class::Known;
use super::error::raise;
use super::record::{Key, SCOPE, Slots, set_keyed, tagged, visible_fields};
use super::text::Text;
use crate::lang::odotdot::state;
use crate::vm::{Result, Signal, Vm};

#[derive(Clone, Copy, Trace)]
pub enum Scope {
    /// Quick to make: the variables are fields.
    Fields(Object),
    /// For scopes that are made once: compiled code takes their unchanged variables for constants.
    Cells(Gc<Cells>),
}

#[derive(Trace)]
pub struct Cells {
    pub parent: Option<Gc<Cells>>,
    /// From keys to globals, some of which are absent.
    cells: Map,
    pub slots: Slots,
}

impl Cells {
    fn known(&self, key: Value) -> Option<Gc<Global>> {
        self.cells.get(key)?.as_foreign()
    }

    /// The cell of a variable, which need not exist.
    pub fn cell(&self, heap: &Heap, key: Value) -> Result<Gc<Global>> {
        self.known(key).map(Ok).unwrap_or_else(|| {
            let cell = Global::absent(heap);
            self.cells.set(heap, key, cell.into())?;
            Ok(cell)
        })
    }
}

impl From<Scope> for Value {
    fn from(scope: Scope) -> Value {
        match scope {
            Scope::Fields(object) => object.into(),
            Scope::Cells(cells) => cells.into(),
        }
    }
}

pub fn is_return(vm: &Vm, key: Value) -> bool {
    key.as_str() == Some(state::of(vm).keys.returns)
}

impl Scope {
    #[inline]
    pub fn of(value: Value) -> Option<Scope> {
        tagged(value, SCOPE).map(Scope::Fields).or_else(|| value.as_foreign().map(Scope::Cells))
    }

    /// For an operand that lowered code supplies.
    #[inline]
    pub fn given(value: Value) -> Scope {
        Scope::of(value).expect("lowered code passes a scope here")
    }

    pub fn root(heap: &Heap) -> Scope {
        Scope::Cells(Gc::new(heap, Cells { parent: None, cells: Map::new(heap), slots: Slots::default() }))
    }

    pub fn child(self, vm: &Vm) -> Result<Scope> {
        let child = vm.object(state::of(vm).families.scope);
        Key::Parent.set(vm, child, self)?;
        Ok(Scope::Fields(child))
    }

    pub fn parent(self, vm: &Vm) -> Option<Scope> {
        match self {
            Scope::Fields(object) => Scope::of(Key::Parent.get(vm, object)?),
            Scope::Cells(cells) => cells.parent.map(Scope::Cells),
        }
    }

    /// A variable of this very scope.
    pub fn own(self, vm: &Vm, key: Value) -> Option<Value> {
        let value = match self {
            Scope::Fields(object) => object.get(&vm.heap, key)?,
            Scope::Cells(cells) => cells.known(key)?.get(&vm.heap),
        };
        (value != Value::UNSET).then_some(value)
    }

    /// The nearest scope that has a variable, and its value.
    fn find(self, vm: &Vm, key: Value) -> Result<(Scope, Value)> {
        let mut scopes = std::iter::successors(Some(self), |scope| scope.parent(vm));
        scopes.find_map(|scope| Some((scope, scope.own(vm, key)?))).ok_or_else(|| undefined(vm, key))
    }

    pub fn read(self, vm: &Vm, key: Value) -> Result<Value> {
        Ok(self.find(vm, key)?.1)
    }

    pub fn assign(self, vm: &Vm, key: Value, value: Value) -> Result<()> {
        self.find(vm, key)?.0.declare(vm, key, value)
    }

    pub fn declare(self, vm: &Vm, key: Value, value: Value) -> Result<()> {
        state::of(vm).flags.disturb(vm, key);
        self.provide(vm, key, value)
    }

    /// Declares a variable that inlined forms need not be told of, as it has its usual value.
    pub fn provide(self, vm: &Vm, key: Value, value: Value) -> Result<()> {
        match self {
            Scope::Fields(object) => set_keyed(vm, object, key, value),
            Scope::Cells(cells) => cells.cell(&vm.heap, key).map(|cell| cell.set(&vm.heap, value)),
        }
    }

    pub fn declare_named(self, vm: &Vm, name: &str, value: impl Into<Value>) -> Result<()> {
        self.declare(vm, state::of(vm).name(vm, name)?.into(), value.into())
    }

    pub fn delete(self, vm: &Vm, key: Value) -> Result<Option<Value>> {
        let Some(value) = self.own(vm, key) else { return Ok(None) };
        state::of(vm).flags.disturb(vm, key);
        match self {
            _ if is_return(vm, key) => self.provide(vm, key, Value::UNSET)?,
            Scope::Fields(object) => _ = object.remove(&vm.heap, key)?,
            Scope::Cells(cells) => cells.cell(&vm.heap, key)?.remove(),
        }
        Ok(Some(value))
    }

    /// The variables of this very scope, by the names that scripts use.
    pub fn variables(self, vm: &Vm) -> Result<Vec<(Value, Value)>> {
        let keys: Vec<_> = match self {
            Scope::Fields(object) => object.iter(&vm.heap).map(|(key, _)| key).collect(),
            Scope::Cells(cells) => cells.cells.iter().map(|(key, _)| key).collect(),
        };
        visible_fields(vm, keys.into_iter().filter_map(|key| Some((key, self.own(vm, key)?))))
    }

    /// A child with cells, if this has cells too. A plan relies on cells having only cells above them.
    pub fn lasting_child(self, vm: &Vm) -> Result<Scope> {
        let Scope::Cells(parent) = self else { return self.child(vm) };
        let cells = Cells { parent: Some(parent), cells: Map::new(&vm.heap), slots: Slots::default() };
        Ok(Scope::Cells(vm.foreign(cells)))
    }
}

#[cold]
fn undefined(vm: &Vm, key: Value) -> Signal {
    let name = Text::of(key).map(Text::lossy).unwrap_or_default();
    let hint = if name == "return" { "; only a function made with returning:true has one" } else { "" };
    raise(vm, Known::VariableError, format!("there is no variable named '{name}'{hint}"))
}
