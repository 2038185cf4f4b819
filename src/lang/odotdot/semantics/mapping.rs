//! Mappings: ordinary ones, and the live views of a scope's variables and of a class's members.

use davit_runtime::{Gc, Keyed, Map, Trace, Types, Value};

use super::builtin::Rules;
use super::class::{Class, Known, Table, family};
use super::error::wrong_class;
use super::option::{self, Maybe};
use super::record::{INSTANCE, Key, field_key, tagged};
use super::scope::Scope;
use crate::lang::common::builtin::builtin;
use crate::vm::{Operation, Result, Vm};

#[derive(Clone, Copy)]
pub enum Mapping {
    Plain(Map),
    Variables(Scope),
    Members(Gc<Members>),
}

#[derive(Trace)]
pub struct Members(pub Gc<Class>, pub Table);

/// Stands for an Option as a key, so that the map compares it by content.
#[derive(Trace)]
#[trace(keyed)]
struct OptionKey {
    depth: usize,
    inner: Value,
}

impl Keyed for OptionKey {
    fn content_hash(&self) -> Option<u64> {
        Some(u64::from(self.inner.key_hash()) + ((self.depth as u64) << 32))
    }

    fn same_content(&self, other: &OptionKey) -> bool {
        self.depth == other.depth && self.inner.same(other.inner)
    }
}

/// Whether a value is a key, and is kept in a map as it is.
#[inline]
pub fn is_plain_key(vm: &Vm, key: Value) -> bool {
    key.as_array().is_none() && (key.as_object().is_none() || is_plain_object(vm, key))
}

fn is_plain_object(vm: &Vm, key: Value) -> bool {
    Maybe::of(vm, key).is_none() && Mapping::of(vm, key).is_none()
}

fn map_key(vm: &Vm, key: Value) -> Result<Value> {
    let (depth, inner) = option::innermost(vm, key);
    if !is_plain_key(vm, inner) {
        return Err(wrong_class(vm, "a value that can be a key", inner));
    }
    Ok(if depth == 0 { key } else { vm.foreign(OptionKey { depth, inner }).into() })
}

fn script_key(vm: &Vm, key: Value) -> Result<Value> {
    let Some(key) = key.as_foreign::<OptionKey>() else { return Ok(vm.root(key)) };
    (0..key.depth).try_fold(key.inner, |inner, _| option::some(vm, inner))
}

/// The entries of a new Mapping.
pub static NEW_MAP: Operation =
    builtin!("new_map", Pure, Types::MAP, |vm: &Vm| Ok(Value::from(Map::new(&vm.heap)))).always();

/// A Mapping whose entries are those of a scope or of [`Members`].
pub fn view(vm: &Vm, entries: Value) -> Result<Value> {
    let view = vm.object(family(vm, Known::Mapping.class(vm)));
    Key::Entries.set(vm, view, entries)?;
    Ok(view.into())
}

impl Mapping {
    pub fn of(vm: &Vm, value: Value) -> Option<Mapping> {
        let entries = Key::Entries.get(vm, tagged(value, INSTANCE)?)?;
        let view = || {
            Scope::of(entries).map(Mapping::Variables).or_else(|| entries.as_foreign().map(Mapping::Members))
        };
        entries.as_map().map(Mapping::Plain).or_else(view)
    }

    pub fn len(self, vm: &Vm) -> Result<usize> {
        Ok(match self {
            Mapping::Plain(map) => map.len(),
            Mapping::Variables(scope) => scope.variables(vm)?.len(),
            Mapping::Members(members) => members.0.table(members.1).len(),
        })
    }

    pub fn get(self, vm: &Vm, key: Value) -> Result<Option<Value>> {
        let key = map_key(vm, key)?;
        Ok(match self {
            Mapping::Plain(map) => map.get(key),
            Mapping::Variables(scope) => scope.own(vm, field_key(vm, key)?),
            Mapping::Members(members) => members.0.table(members.1).get(key),
        })
    }

    pub fn set(self, vm: &Vm, key: Value, value: Value) -> Result<()> {
        let key = map_key(vm, key)?;
        match self {
            Mapping::Plain(map) => Ok(map.set(&vm.heap, key, value)?),
            Mapping::Variables(scope) => scope.declare(vm, field_key(vm, key)?, value),
            Mapping::Members(members) => members.0.define(vm, members.1, key, value),
        }
    }

    pub fn remove(self, vm: &Vm, key: Value) -> Result<Option<Value>> {
        let key = map_key(vm, key)?;
        match self {
            Mapping::Plain(map) => Ok(map.remove(&vm.heap, key)),
            Mapping::Variables(scope) => scope.delete(vm, field_key(vm, key)?),
            Mapping::Members(members) => Ok(members.0.undefine(vm, members.1, key)),
        }
    }

    /// The first entry from `position` on, which moves past it.
    pub fn next_entry(self, vm: &Vm, position: &mut usize) -> Result<Option<(Value, Value)>> {
        let Mapping::Plain(map) = self else {
            *position += 1;
            return Ok(self.entries(vm)?.get(*position - 1).copied());
        };
        let Some(found) = map.next_position(*position) else { return Ok(None) };
        *position = found + 1;
        map.entry(found).map(|(key, value)| Ok((script_key(vm, key)?, value))).transpose()
    }

    /// A copy of the entries, all of which are rooted.
    pub fn entries(self, vm: &Vm) -> Result<Vec<(Value, Value)>> {
        let stored = match self {
            Mapping::Plain(map) => map.iter().collect(),
            Mapping::Variables(scope) => scope.variables(vm)?,
            Mapping::Members(members) => members.0.table(members.1).iter().collect(),
        };
        stored.into_iter().map(|(key, value)| Ok((script_key(vm, key)?, vm.root(value)))).collect()
    }
}
