//! The engine objects behind Ö's values: their families, their hidden fields and their slots.
//!
//! The name of a hidden field starts with one space. [`field_key`] keeps scripts away from such names.

use std::cell::RefCell;

use davit_runtime::{Heap, Mutable, Object, Shape, Str, Tag, Trace, Value};
use foldhash::HashMap;

use super::class::Class;
use super::function::Function;
use super::plan::store_field;
use super::scope::Scope;
use super::text::{self, Text};
use crate::lang::common::recorder::Operand;
use crate::lang::odotdot::state;
use crate::vm::{Operation, Result, Vm};

/// An array has no room for slots, so the few that get any have them attached.
const ARRAY_SLOTS: Tag = Tag(0);

/// The owner of the family is the class.
pub const INSTANCE: Tag = Tag(1);
pub const SCOPE: Tag = Tag(2);
pub const BLOCK: Tag = Tag(3);
pub const OPTION: Tag = Tag(4);
pub const RETURN: Tag = Tag(5);
/// A classic function. The owner of the family is its number of parameters.
pub const CLASSIC: Tag = Tag(6);
/// An object that scripts never hold.
const INTERNAL: Tag = Tag(7);

#[derive(Clone, Copy)]
pub enum Key {
    Parent,
    Scope,
    Code,
    Value,
    Marker,
    Ended,
    Name,
    Slots,
    View,
    Entries,
    Message,
    Stack,
    Trace,
    Next,
}

#[derive(Trace)]
pub struct Keys {
    hidden: Vec<Str>,
    /// The name of the variable `return`.
    pub returns: Str,
}

impl Keys {
    pub fn new(vm: &Vm) -> Result<Keys> {
        let names = [
            " parent", " scope", " code", " value", " marker", " ended", " name", " slots", " view",
            " entries", " message", " stack", " trace", " next",
        ];
        let hidden = names.iter().map(|name| vm.string(name)).collect::<Result<_>>()?;
        Ok(Keys { hidden, returns: vm.string("return")? })
    }
}

impl Key {
    #[inline]
    pub fn name(self, vm: &Vm) -> Str {
        state::of(vm).keys.hidden[self as usize]
    }

    #[inline]
    pub fn get(self, vm: &Vm, object: Object) -> Option<Value> {
        object.get(&vm.heap, self.name(vm).into())
    }

    pub fn set(self, vm: &Vm, object: Object, value: impl Into<Value>) -> Result<()> {
        Ok(object.set_field(&vm.heap, self.name(vm), value.into())?)
    }
}

/// The empty shapes.
#[derive(Trace)]
#[trace(root)]
pub struct Families {
    pub scope: Shape,
    pub block: Shape,
    pub option: Shape,
    pub returns: Shape,
    /// For the options of a call, and for slots that are kept apart from their value.
    pub internal: Shape,
    classic: RefCell<HashMap<usize, Shape>>,
}

impl Families {
    pub fn new(heap: &Heap) -> Families {
        let family = |tag, capacity| Shape::family(heap, tag, Value::NULL, capacity);
        Families {
            scope: family(SCOPE, 4),
            block: family(BLOCK, 2),
            option: family(OPTION, 1),
            returns: family(RETURN, 3),
            internal: family(INTERNAL, 2),
            classic: RefCell::default(),
        }
    }

    pub fn classic(&self, heap: &Heap, params: usize) -> Shape {
        let new = || Shape::family(heap, CLASSIC, heap.int(params as i64), 1);
        *self.classic.borrow_mut().entry(params).or_insert_with(new)
    }
}

#[inline]
pub fn tagged(value: Value, tag: Tag) -> Option<Object> {
    value.as_object().filter(|object| object.tag() == tag)
}

/// The key under which an object keeps the variable or slot that a script calls `name`.
pub fn field_key(vm: &Vm, name: Value) -> Result<Value> {
    let plain = Text::of(name).filter(|_| name.as_str().is_none_or(|name| name.starts_with(' ')));
    let Some(plain) = plain.and_then(Text::to_utf8) else { return Ok(name) };
    Ok(vm.root(Str::concat(&vm.heap, &[if plain.starts_with(' ') { " " } else { "" }, &plain])?).into())
}

/// The fields of an object that are not hidden, by the names that scripts use.
pub fn visible_fields(vm: &Vm, fields: impl Iterator<Item = (Value, Value)>) -> Result<Vec<(Value, Value)>> {
    let named = fields.filter_map(|(key, value)| {
        let Some(key) = key.as_str() else { return Some(Ok((key, vm.root(value)))) };
        let name = key.strip_prefix(' ').map_or(Some(&*key), |rest| rest.starts_with(' ').then_some(rest))?;
        Some(text::string(vm, name).map(|name| (name, vm.root(value))))
    });
    named.collect()
}

pub fn set_keyed(vm: &Vm, object: Object, key: Value, value: Value) -> Result<()> {
    let stored = match key.as_str() {
        Some(name) => object.set_field(&vm.heap, name, value),
        None => object.set(&vm.heap, key, value),
    };
    Ok(stored?)
}

/// Where a foreign object keeps its slots, once it has any.
#[derive(Default, Trace)]
pub struct Slots(Mutable<Option<Object>>);

/// The object that holds the slots of `value`, if there is one yet.
pub fn slots(vm: &Vm, value: Value) -> Option<Object> {
    if let Some(object) = value.as_object() {
        return match object.tag() {
            OPTION => None,
            SCOPE => Key::Slots.get(vm, object)?.as_object(),
            _ => Some(object),
        };
    }
    if let Some(closure) = value.as_closure() {
        // Lowered code captures its scope, which leaves the environment free for this.
        return closure.env().as_object();
    }
    if value.as_array().is_some() {
        return vm.heap.attachment(value, ARRAY_SLOTS)?.as_object();
    }
    with_foreign_slots(value, |slots| slots.0.get())?
}

/// Gives `None` for a value that takes no slots.
pub fn make_slots(vm: &Vm, value: Value) -> Result<Option<Object>> {
    if let Some(known) = slots(vm, value) {
        return Ok(Some(known));
    }
    let new = vm.object(state::of(vm).families.internal);
    if let Some(scope) = tagged(value, SCOPE) {
        Key::Slots.set(vm, scope, new)?;
    } else if let Some(closure) = value.as_closure() {
        vm.set_env(closure, new.into());
    } else if value.as_array().is_some() {
        vm.heap.attach(value, ARRAY_SLOTS, new.into());
    } else if with_foreign_slots(value, |slots| slots.0.set(&vm.heap, value, Some(new))).is_none() {
        return Ok(None);
    }
    Ok(Some(new))
}

fn with_foreign_slots<R>(value: Value, access: impl FnOnce(&Slots) -> R) -> Option<R> {
    if let Some(class) = value.as_foreign::<Class>() {
        Some(access(&class.slots))
    } else if let Some(function) = value.as_foreign::<Function>() {
        Some(access(&function.slots))
    } else if let Some(Scope::Cells(cells)) = Scope::of(value) {
        Some(access(&cells.slots))
    } else {
        None
    }
}

/// `(object, key, value)`: fills a field of an object that lowered code has just made.
pub static FILL: Operation = Operation::new("fill", |vm, operands| {
    if let Some(object) = operands[0].as_object() {
        set_keyed(vm, object, operands[1], operands[2])?;
    }
    Ok(Value::NULL)
})
.planned(|vm, operands| {
    store_field(vm, &Operand::at(operands, 0), operands[1].as_str()?, &Operand::at(operands, 2))
});
