//! Namespaces, and the globals that live in them.

use davit_runtime::{Gc, Global, Heap, Map, Mutable, Object, Str, Trace, Value};

use super::field::name_operand;
use super::search::Search;
use super::storage;
use super::types::sort_of;
use crate::lang::common::davit;
use crate::lang::minid::library::{LazyMembers, provide_davit};
use crate::lang::minid::{MiniD, repl};
use crate::vm::{Action, Operation, Result, Signal, Term, Vm};

/// Named cells. A class keeps its fields in one too.
#[derive(Trace)]
pub struct Namespace {
    pub name: Str,
    pub parent: Option<Gc<Namespace>>,
    present: Map,
    /// The cells of names that plans rely on being missing. Kept apart, they cannot affect the order.
    absent: Map,
    /// If there is one, the namespace has no cells, and shows this instance's own fields instead.
    instance: Option<Object>,
    /// The builtins that it gets when it is first used.
    pub lazy: Mutable<Option<LazyMembers>>,
}

impl Namespace {
    pub fn new(vm: &Vm, name: Str, parent: Option<Gc<Namespace>>) -> Gc<Namespace> {
        vm.foreign(Namespace::empty(&vm.heap, name, parent))
    }

    pub fn empty(heap: &Heap, name: Str, parent: Option<Gc<Namespace>>) -> Namespace {
        let (present, absent) = (Map::new(heap), Map::new(heap));
        Namespace { name, parent, present, absent, instance: None, lazy: Mutable::default() }
    }

    pub fn view(vm: &Vm, name: Str, instance: Object) -> Gc<Namespace> {
        vm.foreign(Namespace { instance: Some(instance), ..Namespace::empty(&vm.heap, name, None) })
    }

    #[inline]
    fn present(&self, heap: &Heap) -> Map {
        if let Some(lazy) = self.lazy.get() {
            lazy.install(heap);
        }
        self.present
    }

    /// A namespace and its ancestors, from the inside out.
    pub fn lineage(start: Gc<Namespace>) -> impl Iterator<Item = Gc<Namespace>> {
        std::iter::successors(Some(start), |namespace| namespace.parent)
    }

    /// Its name after those of its ancestors, without the empty name of the root.
    pub fn path(start: Gc<Namespace>) -> String {
        let names: Vec<Str> = Namespace::lineage(start).map(|namespace| namespace.name).collect();
        let named = names.iter().rev().map(Str::as_str).filter(|name| !name.is_empty());
        named.collect::<Vec<_>>().join(".")
    }

    pub fn len(&self, heap: &Heap) -> usize {
        if self.instance.is_some() { self.names(heap).count() } else { self.present(heap).len() }
    }

    /// The cell of a field. A view gives a copy, which is good for reading once.
    pub fn cell(&self, heap: &Heap, name: Str) -> Option<Gc<Global>> {
        match self.instance {
            Some(instance) => Some(Global::holding(heap, instance.get(heap, name.into())?)),
            None => self.present(heap).get(name.into())?.as_foreign(),
        }
    }

    /// The cell that holds a field, or that will if the field is ever made. A view has none.
    pub fn reserve(&self, heap: &Heap, name: Str) -> Option<Gc<Global>> {
        if self.instance.is_some() {
            return None;
        }
        self.cell(heap, name).or_else(|| self.absent.get(name.into())?.as_foreign()).or_else(|| {
            let cell = Global::absent(heap);
            self.absent.set(heap, name.into(), cell.into()).ok().map(|()| cell)
        })
    }

    pub fn get(&self, heap: &Heap, name: Str) -> Option<Value> {
        self.cell(heap, name).map(|cell| cell.get(heap))
    }

    pub fn set(&self, heap: &Heap, name: Str, value: Value) -> Result<()> {
        if let Some(instance) = self.instance {
            return Ok(instance.set_field(heap, name, value)?);
        }
        let cell = match self.cell(heap, name) {
            Some(cell) => cell,
            None => {
                let reserved = self.absent.remove(heap, name.into()).and_then(Value::as_foreign);
                let cell = reserved.unwrap_or_else(|| Global::absent(heap));
                self.present.set(heap, name.into(), cell.into())?;
                cell
            }
        };
        cell.set(heap, value);
        Ok(())
    }

    /// Says whether there was such a field.
    pub fn remove(&self, heap: &Heap, name: Str) -> bool {
        if let Some(instance) = self.instance {
            return matches!(instance.remove(heap, name.into()), Ok(Some(_)));
        }
        let cell = self.present(heap).remove(heap, name.into()).and_then(Value::as_foreign::<Global>);
        cell.map(|cell| cell.remove()).is_some()
    }

    pub fn clear(&self, heap: &Heap) {
        if let Some(instance) = self.instance {
            storage::clear_fields(heap, instance);
        }
        self.present(heap)
            .iter()
            .filter_map(|(_, cell)| cell.as_foreign::<Global>())
            .for_each(|cell| cell.remove());
        self.present.clear(heap);
    }

    /// The first field from a position on: its position, name and value.
    pub fn entry_from(&self, heap: &Heap, from: usize) -> Option<(usize, Value, Value)> {
        if let Some(instance) = self.instance {
            let position = instance.next_position(heap, from)?;
            let (name, value) = instance.entry(heap, position)?;
            return if storage::is_key(name) {
                self.entry_from(heap, position + 1)
            } else {
                Some((position, name, value))
            };
        }
        let position = self.present(heap).next_position(from)?;
        let (name, cell) = self.present.entry(position)?;
        Some((position, name, cell.as_foreign::<Global>()?.get(heap)))
    }

    pub fn names(&self, heap: &Heap) -> impl Iterator<Item = Str> {
        let shown = self.instance.into_iter().flat_map(|instance| storage::fields(heap, instance));
        self.present(heap).iter().chain(shown).filter_map(|(name, _)| name.as_str())
    }
}

/// Where code whose environment is `env` finds a global: there, or else in the topmost ancestor.
pub fn find_global(
    search: &mut Search,
    env: Gc<Namespace>,
    name: Str,
) -> Option<(Gc<Namespace>, Gc<Global>)> {
    let mut look = |namespace| Some((namespace, search.member(namespace, name)?));
    let found = look(env).or_else(|| look(repl::around_guest(env)?));
    found.or_else(|| look(Namespace::lineage(env).skip(1).last()?))
}

fn global_place(search: &mut Search, operands: &[Value]) -> Option<(Gc<Namespace>, Gc<Global>)> {
    search.pin(&Term::Operand(0), operands[0]);
    find_global(search, operands[0].as_foreign()?, operands[1].as_str()?)
}

fn global_cell(search: &mut Search, operands: &[Value]) -> Option<Gc<Global>> {
    global_place(search, operands).map(|(_, cell)| cell)
}

fn no_global(vm: &Vm, name: Value, advice: &str) -> Signal {
    name_operand(vm, name)
        .map_or_else(|signal| signal, |name| vm.error(format!("there is no variable named '{name}'{advice}")))
}

#[cold]
fn missing_global(vm: &Vm, env: Value, name: Value) -> Result<Value> {
    let sees_library =
        || env.as_foreign().and_then(|env| Namespace::lineage(env).last()) == Some(MiniD::of(vm).root);
    if name.as_str().as_deref() == Some(davit::NAME) && sees_library() {
        return provide_davit(vm).map(Value::from);
    }
    Err(no_global(vm, name, ""))
}

/// `(environment, name)`
pub static GET_GLOBAL: Operation = Operation::new("global", |vm, operands| {
    let cell = global_cell(&mut Search::once(vm), operands);
    cell.map_or_else(|| missing_global(vm, operands[0], operands[1]), |cell| Ok(cell.get(&vm.heap)))
})
.planned(|vm, operands| {
    Search::plan(vm, |search| Some(Action::Load(Term::Global(global_cell(search, operands)?))))
});

/// `(environment, name, value)`
pub static SET_GLOBAL: Operation = Operation::new("set global", |vm, operands| {
    let (owner, _) = global_place(&mut Search::once(vm), operands)
        .ok_or_else(|| no_global(vm, operands[1], " to assign; declare it with 'local' or 'global'"))?;
    owner.set(&vm.heap, name_operand(vm, operands[1])?, operands[2]).map(|()| Value::NULL)
})
.planned(|vm, operands| {
    Search::plan(vm, |search| Some(Action::SetGlobal(global_cell(search, operands)?, Term::Operand(2))))
});

/// `(environment, name, value)`. Gives the value.
pub static DECLARE_GLOBAL: Operation = Operation::new("declare global", |vm, operands| {
    let name = name_operand(vm, operands[1])?;
    let is_free = |&env: &Gc<Namespace>| env.cell(&vm.heap, name).is_none() || repl::is_lasting(vm, env);
    match operands[0].as_foreign().filter(is_free) {
        Some(env) => env.set(&vm.heap, name, operands[2]).map(|()| operands[2]),
        None => Err(vm.error(format!("the global '{name}' has been declared already"))),
    }
});

/// `(name, parent)`
pub static NEW_NAMESPACE: Operation = Operation::new("new namespace", |vm, operands| {
    let (name, parent) = (name_operand(vm, operands[0])?, operands[1].as_foreign());
    if parent.is_none() && !operands[1].is_null() {
        let given = sort_of(vm, operands[1]);
        return Err(
            vm.error(format!("the parent of namespace {name} must be a namespace or null, not {given}"))
        );
    }
    Ok(Namespace::new(vm, name, parent).into())
});
