//! The module `hash`, and the methods of tables and namespaces.

use std::cell::Cell;

use davit_runtime::{Array, Gc, Heap, Str, Types, Value};

use super::params::{Function, OrDefault, Rules, mismatch};
use super::{Installer, Routine, closure};
use crate::lang::common::builtin::{builtin, params};
use crate::lang::minid::semantics::field::holder_name;
use crate::lang::minid::semantics::namespace::Namespace;
use crate::lang::minid::semantics::table::{Key, Table};
use crate::lang::minid::semantics::types::is_function;
use crate::lang::minid::semantics::{call, index, iteration, known_name};
use crate::vm::{CoroutineState, Native, Result, Signal, Vm};

#[derive(Clone, Copy)]
enum Hash {
    Table(Table),
    Namespace(Gc<Namespace>),
}

params! {
    Hash, "a table or a namespace", |_, value| {
        Table::of(value).map(Hash::Table).or_else(|| value.as_foreign().map(Hash::Namespace))
    };
}

impl From<Hash> for Value {
    fn from(hash: Hash) -> Value {
        match hash {
            Hash::Table(table) => table.into(),
            Hash::Namespace(namespace) => namespace.into(),
        }
    }
}

impl Hash {
    /// The first pair from `position` on, which it then moves past that pair.
    fn next(self, heap: &Heap, position: &Cell<usize>) -> Option<[Value; 2]> {
        let (found, key, value) = match self {
            Hash::Namespace(namespace) => namespace.entry_from(heap, position.get())?,
            Hash::Table(table) => {
                let found = table.next_position(heap, position.get())?;
                table.entry(heap, found).map(|(key, value)| (found, key, value))?
            }
        };
        position.set(found + 1);
        Some([key, value])
    }

    fn get(self, heap: &Heap, key: Value) -> Option<Value> {
        match self {
            Hash::Table(table) => Some(table.get(heap, key)).filter(|value| !value.is_null()),
            Hash::Namespace(namespace) => namespace.get(heap, key.as_str()?),
        }
    }

    /// The keys (0) or the values (1).
    fn column(self, vm: &Vm, part: usize) -> Result<Array> {
        let (array, position) = (vm.array(&[])?, Cell::new(0));
        while let Some(pair) = self.next(&vm.heap, &position) {
            vm.poll()?;
            array.push(&vm.heap, pair[part])?;
        }
        Ok(array)
    }
}

pub(super) fn install(installer: &Installer) {
    install_shared(installer);
    installer.add("apply(hash, mode)", iterator);
    installer.add("get(hash, key)", |vm: &mut Vm, hash: Hash, key: Value| match hash {
        Hash::Table(table) => Ok(table.get(&vm.heap, key)),
        Hash::Namespace(namespace) => {
            let name = field_name(vm, "get", key)?;
            namespace.get(&vm.heap, name).ok_or_else(|| no_field(vm, "get", namespace, name))
        }
    });
    installer.add("set(hash, key, value)", |vm: &mut Vm, hash: Hash, key: Value, value: Value| match hash {
        Hash::Table(_) if key.is_null() => Err(mismatch(vm, "set", "key", "anything but null", key)),
        Hash::Table(table) => table.put(vm, key, value, Key::Computed),
        Hash::Namespace(namespace) => namespace.set(&vm.heap, field_name(vm, "set", key)?, value),
    });
    installer.add("remove(hash, key)", |vm: &mut Vm, hash: Hash, key: Value| match hash {
        Hash::Table(table) => vm.perform(&index::SET, &[table.into(), key, Value::NULL]).map(drop),
        Hash::Namespace(namespace) => {
            let name = field_name(vm, "remove", key)?;
            if namespace.remove(&vm.heap, name) {
                Ok(())
            } else {
                Err(no_field(vm, "remove", namespace, name))
            }
        }
    });
}

pub(super) fn install_table_methods(installer: &Installer) {
    install_shared(installer);
    install_namespace_methods(installer);
}

pub(super) fn install_namespace_methods(installer: &Installer) {
    installer.add("opApply(this, mode)", iterator);
}

/// The functions that are methods of tables too.
fn install_shared(installer: &Installer) {
    installer.add("keys(hash)", |vm: &mut Vm, hash: Hash| hash.column(vm, 0));
    installer.add("values(hash)", |vm: &mut Vm, hash: Hash| hash.column(vm, 1));
    installer.leaf(&builtin!("dup(table)", Pure, Types::OBJECT, |vm: &Vm, table: Table| table.copy(vm)));
    installer.add("clear(hash)", |vm: &mut Vm, hash: Hash| {
        match hash {
            Hash::Table(table) => table.clear(&vm.heap),
            Hash::Namespace(namespace) => namespace.clear(&vm.heap),
        }
        Ok(())
    });
    installer.add("take(hash)", |vm: &mut Vm, hash: Hash| {
        hash.next(&vm.heap, &Cell::new(0)).ok_or_else(|| vm.error("take: there is nothing to take"))
    });
    installer.add("each(hash, function)", |vm: &mut Vm, hash: Hash, function: Function| {
        Routine::EachPair.run_with(vm, hash, function, &[])
    });
}

fn field_name(vm: &Vm, function: &str, key: Value) -> Result<Str> {
    key.as_str().ok_or_else(|| mismatch(vm, function, "key", "a string", key))
}

fn no_field(vm: &Vm, function: &str, namespace: Gc<Namespace>, name: Str) -> Signal {
    vm.error(format!("{function}: {} has no field '{name}'", holder_name(vm, namespace.into())))
}

/// What [`Routine::EachPair`] needs. Each takes a table or a namespace, and a position.
pub(super) fn install_helpers(installer: &Installer) {
    #[inline]
    fn entry(vm: &Vm, hash: Hash, position: i64) -> Option<(usize, [Value; 2])> {
        let position = Cell::new(position as usize);
        let pair = hash.next(&vm.heap, &position)?;
        Some((position.get() - 1, pair))
    }
    installer.leaf(&builtin!(
        "nextPosition(hash, position)",
        Contained,
        Types::SMALL_INT,
        |vm: &Vm, hash, at| {
            Ok(Value::from(entry(vm, hash, at).map_or(-1, |(position, _)| position as i32)))
        }
    ));
    installer.leaf(&builtin!("keyAt(hash, position)", Contained, Types::SINGLE, |vm: &Vm, hash, at| {
        Ok(entry(vm, hash, at).map_or(Value::NULL, |(_, [key, _])| key))
    }));
    installer.leaf(&builtin!("valueAt(hash, position)", Contained, Types::SINGLE, |vm: &Vm, hash, at| {
        Ok(entry(vm, hash, at).map_or(Value::NULL, |(_, [_, value])| value))
    }));
}

fn iterator(vm: &mut Vm, hash: Hash, mode: OrDefault<Str>) -> Result<Gc<Native>> {
    let snapshot = (mode.0.as_deref() == Some("modify")).then(|| hash.column(vm, 0)).transpose()?;
    let position = Cell::new(0);
    let next = Native::new("iterator", move |vm, _| {
        let pair = match snapshot {
            None => hash.next(&vm.heap, &position),
            Some(keys) => std::iter::from_fn(|| keys.get(&vm.heap, position.replace(position.get() + 1)))
                .find_map(|key| Some([key, hash.get(&vm.heap, key)?])),
        };
        Ok(pair.map_or(Value::NOTHING, |pair| vm.pack(&pair)))
    });
    Ok(closure(vm, next, &[hash.into(), snapshot.map_or(Value::NULL, Value::from)]))
}

/// Visits the pairs that `foreach` would give for a value that is no iterator itself.
pub fn for_each_pair(
    vm: &mut Vm,
    container: Value,
    mut visit: impl FnMut(&mut Vm, Value, Value) -> Result<()>,
) -> Result<()> {
    let (name, position) = (known_name(vm, "opApply").into(), Cell::new(0));
    if let Some(table) = Table::of(container).filter(|table| table.get(&vm.heap, name).is_null()) {
        while let Some([key, value]) = Hash::Table(table).next(&vm.heap, &position) {
            vm.poll()?;
            vm.scope(|vm| visit(vm, vm.root(key), vm.root(value)))?;
        }
        return Ok(());
    }
    let start = vm.call_through(&call::APPLY, name, &[container, Value::NULL])?;
    let (iterator, state, mut control) = (start.nth(0), start.nth(1), start.nth(2));
    vm.perform(&iteration::ITERATOR_MODE, &[iterator])?;
    let is_thread = !is_function(iterator);
    if is_thread {
        vm.perform(&iteration::CHECK_INITIAL, &[iterator])?;
    }
    loop {
        let more = vm.scope(|vm| {
            let pair = vm.call_in(state, iterator, &[state, control])?;
            control = if is_thread { control } else { pair.first() };
            let is_done = if is_thread {
                iteration::state_of(vm, iterator) == Some(CoroutineState::Dead)
            } else {
                control.is_null()
            };
            if is_done { Ok(false) } else { visit(vm, pair.nth(0), pair.nth(1)).map(|()| true) }
        })?;
        if !more {
            return Ok(());
        }
    }
}
