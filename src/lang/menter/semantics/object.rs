//! The one container, an ordered map, and its four ways of storing entries.
//!
//! A *list* has the keys 0, 1, 2... in order, and wraps an array. A *record* has only keys from the
//! program's text, and keeps them in its shape. A *linked* record is one that `$extends` has joined to another, and
//! has each value in a [`Slot`]. A *table* can hold anything, and is what the others
//! turn into, in place, once they no longer fit.

use davit_runtime::{Array, Field, FieldSlot, Gc, Object, Rep, Shape, Str, Tag, Template, Trace, Value};

use super::access::is_storable;
use super::number::Number;
use super::slot::{SLOT, Slot, unshared};
use super::table::Table;
use crate::lang::menter::state;
use crate::vm::{HostClass, Result, Vm};

/// A list's array, the table of an object that has one, or the value in a slot.
pub const CONTENTS: Field = Field { place: FieldSlot::Inline(0), rep: Rep::Boxed };
/// How many times a list has been popped. With the length, it shows an iteration that the keys changed.
pub const REMOVALS: Field = Field { place: FieldSlot::Inline(1), rep: Rep::Int };

/// The map of a table, for as long as a read gives just what that holds: no entry is in a slot, and no type function
/// hides one. After that it is null.
pub const PLAIN_ENTRIES: Field = Field { place: FieldSlot::Inline(1), rep: Rep::Boxed };

/// The capacities of the families of records. Each has room to turn into a list.
const CAPACITIES: [usize; 6] = [2, 4, 6, 8, 14, 30];

/// The owner of the families of linked records, which tells them from the others.
const LINKED: Value = Value::TRUE;

#[derive(Trace)]
pub struct Shapes {
    /// A list before its first field, before its second, and when complete.
    pub list_steps: [Shape; 3],
    whole_list: Template,
    /// A record of a `key` and a `value`.
    pub entry: Template,
    pub table: Shape,
    /// A slot before and after it gets its value.
    pub slot_steps: [Shape; 2],
    records: [Shape; CAPACITIES.len()],
    linked: [Shape; CAPACITIES.len()],
}

impl Shapes {
    pub fn new(vm: &Vm) -> Result<Shapes> {
        let family = |capacity| Shape::family(&vm.heap, Tag(0), Value::NULL, capacity);
        let with = |shape: Shape, name, field: Field| -> Result<Shape> {
            Ok(shape.with_field(&vm.heap, vm.string(name)?, field.rep).expect("a new family has room"))
        };
        let whole_list =
            Template::new(&vm.heap, Tag(0), [("items", CONTENTS.rep), ("removals", REMOVALS.rep)])?;
        let (root, slot) = (whole_list.root, Shape::family(&vm.heap, SLOT, Value::NULL, 1));
        Ok(Shapes {
            list_steps: [root, with(root, "items", CONTENTS)?, whole_list.shape],
            whole_list,
            entry: Template::new(&vm.heap, Tag(0), [("key", Rep::Boxed), ("value", Rep::Boxed)])?,
            table: with(with(root, "table", CONTENTS)?, "entries", PLAIN_ENTRIES)?,
            slot_steps: [slot, with(slot, "value", CONTENTS)?],
            records: CAPACITIES.map(family),
            linked: CAPACITIES.map(|capacity| Shape::family(&vm.heap, Tag(0), LINKED, capacity)),
        })
    }

    pub fn list(&self) -> Shape {
        self.list_steps[2]
    }

    /// The empty shape for a record that starts with `fields` entries.
    pub fn record(&self, fields: usize) -> Shape {
        let wanted = if fields == 0 { 4 } else { fields };
        self.records[CAPACITIES.iter().position(|&room| room >= wanted).unwrap_or(CAPACITIES.len() - 1)]
    }
}

/// A position or a count as a value. No container is too long for that.
pub fn index(position: usize) -> Value {
    Value::from(position as i32)
}

#[derive(Clone, Copy)]
pub enum Storage {
    List(Array),
    Record,
    Linked,
    Table(Gc<Table>),
}

/// A Menter object.
#[derive(Clone, Copy, PartialEq, Eq, Trace)]
pub struct Container(pub Object);

impl From<Container> for Value {
    fn from(container: Container) -> Value {
        container.0.into()
    }
}

impl Container {
    #[inline]
    pub fn of(value: Value) -> Option<Container> {
        value.as_object().map(Container)
    }

    /// An empty list. Storing into it never changes a shape that compiled code relies on.
    pub fn new(vm: &Vm) -> Container {
        Container::wrapping(vm, Array::new(&vm.heap))
    }

    pub fn record(vm: &Vm, fields: usize) -> Container {
        Container(vm.object(state(vm).shapes.record(fields)))
    }

    pub fn list(vm: &Vm, values: &[Value]) -> Result<Container> {
        Ok(Container::wrapping(vm, Array::from_values(&vm.heap, values)?))
    }

    #[inline]
    pub fn wrapping(vm: &Vm, items: Array) -> Container {
        let list = state(vm).shapes.whole_list.make(&vm.heap, &[items.into(), index(0)]);
        Container(vm.root(list.expect("these are a list's fields")))
    }

    fn become_list(self, vm: &Vm, items: Array) {
        let [_, holder, list] = state(vm).shapes.list_steps;
        self.0.extend(&vm.heap, holder, CONTENTS, items.into());
        self.0.extend(&vm.heap, list, REMOVALS, index(0));
    }

    #[inline]
    pub fn storage(self, vm: &Vm) -> Storage {
        let (shapes, shape) = (&state(vm).shapes, self.0.shape());
        if shape != shapes.list() && shape != shapes.table {
            return if shape.owner(&vm.heap) == LINKED { Storage::Linked } else { Storage::Record };
        }
        let contents = self.0.load(&vm.heap, CONTENTS);
        let list = contents.as_array().map(Storage::List);
        list.or_else(|| contents.as_foreign().map(Storage::Table)).expect("the shape promises contents")
    }

    #[inline]
    pub fn items(self, vm: &Vm) -> Option<Array> {
        if let Storage::List(items) = self.storage(vm) { Some(items) } else { None }
    }

    /// Such an object is a record that must keep its family, so it can turn into nothing else.
    pub fn is_from_rust(self, vm: &Vm) -> bool {
        HostClass::of(vm, self.into()).is_some()
    }

    /// Turns this into a table. Entries keep their positions.
    fn table(self, vm: &Vm) -> Result<Gc<Table>> {
        if self.is_from_rust(vm) {
            return Err(vm.error("an object from Rust can only be given a few entries with names"));
        }
        if let Storage::Table(table) = self.storage(vm) {
            return Ok(table);
        }
        let table = Table::new(vm, self.removals(vm));
        let entries: Vec<_> = match self.storage(vm) {
            Storage::Linked => self.0.iter(&vm.heap).collect(),
            Storage::List(items) if !items.is_empty() => {
                self.iter(vm).try_for_each(|(key, value)| Table::define(table, vm, key, value))?;
                Vec::new()
            }
            _ => self.iter(vm).collect(),
        };
        self.0.clear(&vm.heap);
        self.0.extend(&vm.heap, state(vm).shapes.table, CONTENTS, table.into());
        self.0.store(&vm.heap, PLAIN_ENTRIES, table.map.into());
        entries.into_iter().try_for_each(|(key, stored)| self.define_in_table(vm, key, stored))?;
        Ok(table)
    }

    /// `stored` is a value or a slot. Only one that a read would not give as it is changes the object's fields.
    #[inline]
    fn define_in_table(self, vm: &Vm, key: Value, stored: Value) -> Result<()> {
        let table = if let Storage::Table(table) = self.storage(vm) { table } else { self.table(vm)? };
        let len = table.map.len();
        Table::define(table, vm, key, stored)?;
        if table.has_slots.get() || (table.map.len() > len && !is_storable(vm, self.into(), key)) {
            self.0.store(&vm.heap, PLAIN_ENTRIES, Value::NULL);
        }
        Ok(())
    }

    pub fn len(self, vm: &Vm) -> usize {
        match self.storage(vm) {
            Storage::List(items) => items.len(),
            Storage::Record | Storage::Linked => self.0.len(&vm.heap),
            Storage::Table(table) => table.map.len(),
        }
    }

    pub fn removals(self, vm: &Vm) -> i64 {
        match self.storage(vm) {
            Storage::List(_) => self.0.load(&vm.heap, REMOVALS).as_int().unwrap_or(0),
            Storage::Record | Storage::Linked => 0,
            Storage::Table(table) => table.removals.get(),
        }
    }

    /// Whether the keys are the ints below the size, in any order.
    pub fn is_array(self, vm: &Vm) -> bool {
        match self.storage(vm) {
            Storage::List(_) => true,
            Storage::Record | Storage::Linked => self.len(vm) == 0 && !self.is_from_rust(vm),
            Storage::Table(table) => Table::is_array(table, vm),
        }
    }

    #[inline]
    pub fn get(self, vm: &Vm, key: Value) -> Option<Value> {
        match self.storage(vm) {
            Storage::List(items) => items.get(&vm.heap, key.as_small_int()? as usize),
            Storage::Record => self.0.get(&vm.heap, key),
            Storage::Linked => self.0.get(&vm.heap, key).map(|slot| unshared(vm, slot)),
            Storage::Table(table) => table.map.get(key).map(|stored| unshared(vm, stored)),
        }
    }

    /// The key's slot, if its value is in one.
    #[inline]
    pub fn slot(self, vm: &Vm, key: Value) -> Option<Slot> {
        Slot::of(match self.storage(vm) {
            Storage::Linked => self.0.get(&vm.heap, key)?,
            Storage::Table(table) if table.has_slots.get() => table.map.get(key)?,
            _ => return None,
        })
    }

    /// Gives the key a value that no other object shares.
    pub fn define(self, vm: &Vm, key: Value, value: Value) -> Result<()> {
        match self.storage(vm) {
            Storage::List(items) if store_item(vm, items, key, value)? => {}
            Storage::Record if self.0.get(&vm.heap, key).is_some() => self.0.set(&vm.heap, key, value)?,
            Storage::Linked if self.0.get(&vm.heap, key).is_some() => {
                self.0.set(&vm.heap, key, Slot::new(vm, value).into())?
            }
            Storage::Record if let Some(name) = key.as_str().filter(|_| self.is_from_rust(vm)) => {
                self.set_field(vm, name, value)?
            }
            Storage::Record if key == index(0) && self.is_array(vm) => {
                self.become_list(vm, Array::from_values(&vm.heap, &[value])?)
            }
            _ => self.define_in_table(vm, key, value)?,
        }
        Ok(())
    }

    /// Like [`Container::define`], for a key from the program's text.
    pub fn define_field(self, vm: &Vm, name: Str, value: Value) -> Result<()> {
        match self.storage(vm) {
            Storage::Record => self.set_field(vm, name, value),
            Storage::Linked => self.set_field(vm, name, Slot::new(vm, value).into()),
            _ => self.define(vm, name.into(), value),
        }
    }

    fn set_field(self, vm: &Vm, name: Str, stored: Value) -> Result<()> {
        self.0.set_field(&vm.heap, name, stored)?;
        if self.0.dictionary().is_some() {
            self.table(vm)?;
        }
        Ok(())
    }

    /// Stores under the largest numeric key plus one.
    pub fn push(self, vm: &Vm, value: Value) -> Result<()> {
        let key = match self.storage(vm) {
            Storage::List(items) => return Ok(items.push(&vm.heap, value)?),
            Storage::Record | Storage::Linked => index(0),
            Storage::Table(table) => {
                match Number::of(Table::largest(table, vm)).filter(|top| *top > Number::from(-1)) {
                    Some(largest) => largest.plus(&Number::ONE)?.into_value(vm),
                    None => index(0),
                }
            }
        };
        self.define(vm, key, value)
    }

    pub fn remove(self, vm: &Vm, key: Value) -> Result<Option<Value>> {
        match self.items(vm) {
            _ if self.get(vm, key).is_none() => Ok(None),
            Some(items) if key == index(items.len() - 1) => {
                self.0.store(&vm.heap, REMOVALS, vm.int(self.removals(vm) + 1));
                Ok(items.pop(&vm.heap))
            }
            _ => Ok(Table::remove(self.table(vm)?, vm, key)),
        }
    }

    /// Adds the entries of `parent`, each as one slot that both objects use.
    pub fn inherit(self, vm: &Vm, parent: Container) -> Result<()> {
        parent.link(vm)?;
        if matches!(parent.storage(vm), Storage::Linked) {
            self.link(vm)?;
            return parent.0.iter(&vm.heap).try_for_each(|(key, slot)| self.add_slot(vm, key, slot));
        }
        self.table(vm)?;
        for (key, stored) in parent.table(vm)?.map.iter() {
            let slot = Slot::of(stored).unwrap_or_else(|| Slot::new(vm, stored)).into();
            [parent, self].into_iter().try_for_each(|object| object.define_in_table(vm, key, slot))?;
        }
        Ok(())
    }

    /// Moves the values of a record into slots. Entries keep their positions.
    fn link(self, vm: &Vm) -> Result<()> {
        if !matches!(self.storage(vm), Storage::Record) || self.is_from_rust(vm) {
            return Ok(());
        }
        let entries: Vec<_> = self.0.iter(&vm.heap).collect();
        self.0.clear(&vm.heap);
        entries.into_iter().try_for_each(|(key, value)| self.add_slot(vm, key, Slot::new(vm, value).into()))
    }

    /// An empty record becomes a linked one with its first slot.
    fn add_slot(self, vm: &Vm, key: Value, slot: Value) -> Result<()> {
        let shapes = &state(vm).shapes;
        let first_shape = |name| {
            let family = shapes.records.iter().position(|&empty| empty == self.0.shape())?;
            shapes.linked[family].with_field(&vm.heap, name, CONTENTS.rep)
        };
        match (self.storage(vm), key.as_str()) {
            (Storage::Linked, Some(name)) => self.set_field(vm, name, slot),
            (Storage::Record, Some(name)) if let Some(shape) = first_shape(name) => {
                self.0.extend(&vm.heap, shape, CONTENTS, slot);
                Ok(())
            }
            _ => self.define_in_table(vm, key, slot),
        }
    }

    /// The key and value of the first entry from `position` on, which moves past it.
    #[inline]
    pub fn next_entry(self, vm: &Vm, position: &mut usize) -> Option<(Value, Value)> {
        let entry = match self.storage(vm) {
            Storage::List(items) => (index(*position), items.get(&vm.heap, *position)?),
            Storage::Record => self.0.entry(&vm.heap, *position)?,
            Storage::Linked => {
                self.0.entry(&vm.heap, *position).map(|(key, slot)| (key, unshared(vm, slot)))?
            }
            Storage::Table(table) => {
                *position = table.map.next_position(*position)?;
                table.map.entry(*position).map(|(key, stored)| (key, unshared(vm, stored)))?
            }
        };
        *position += 1;
        Some(entry)
    }

    /// The entries, for code that calls no script meanwhile.
    pub fn iter(self, vm: &Vm) -> impl Iterator<Item = (Value, Value)> {
        let mut position = 0;
        std::iter::from_fn(move || self.next_entry(vm, &mut position))
    }

    pub fn keys(self, vm: &Vm) -> Vec<Value> {
        self.iter(vm).map(|(key, _)| key).collect()
    }

    pub fn values(self, vm: &Vm) -> Vec<Value> {
        let each = || self.iter(vm).map(|(_, value)| value).collect();
        self.items(vm).map_or_else(each, |items| items.to_vec(&vm.heap))
    }

    /// Stores each entry of `other` under its own key.
    pub fn merge(self, vm: &Vm, other: Container) -> Result<()> {
        other.iter(vm).try_for_each(|(key, value)| self.define(vm, key, value))
    }
}

/// Replaces or appends an item of a list, unless the key would make it something else.
pub fn store_item(vm: &Vm, items: Array, key: Value, value: Value) -> Result<bool> {
    if key == index(items.len()) {
        items.push(&vm.heap, value)?;
        return Ok(true);
    }
    Ok(key.as_small_int().is_some_and(|at| items.set(&vm.heap, at as usize, value)))
}
