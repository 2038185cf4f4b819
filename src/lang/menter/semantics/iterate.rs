//! Iterators, and the operations through which a `for` loop uses them.

use davit_runtime::{Gc, Mutable, Str, Trace, Types, Value};

use super::object::Container;
use super::text;
use super::types::described;
use crate::lang::common::builtin::builtin;
use crate::lang::menter::library::{Matcher, Rules};
use crate::vm::{Operation, Result, Vm};

pub const KEYS_CHANGED: &str = "keys were added to the object or removed from it during the iteration";

pub static BEGIN: Operation = Operation::new("begin", |vm, v| Ok(iterator(vm, v[0])?.into()));
/// Gives the next value, or unset at the end.
pub static NEXT: Operation = builtin!("next", Contained, Types::SINGLE, |vm: &Vm, iterator| {
    Ok(iteration(iterator).write(&vm.heap).advance(vm)?.unwrap_or(Value::UNSET))
})
.always();
/// Gives the key of the value that was taken last.
pub static KEY: Operation = builtin!("key", Contained, Types::SINGLE, |vm: &Vm, iterator| {
    let key = iteration(iterator).read(&vm.heap).key();
    key.ok_or_else(|| vm.error("a loop over a string takes one variable, not two"))
})
.always();
pub static YIELDS_PAIRS: Operation = builtin!("yields_pairs", Contained, Types::BOOL, |vm: &Vm, iterator| {
    Ok(iteration(iterator).read(&vm.heap).key().is_some())
})
.always();

fn iteration(value: Value) -> Gc<Mutable<Iteration>> {
    value.as_foreign().expect("a loop keeps its iterator")
}

/// A walk over an object, which notices when the keys change.
#[derive(Trace)]
pub struct Entries {
    object: Container,
    position: usize,
    left: usize,
    /// The size and the count of removals, one of which changes with any change of keys.
    version: (usize, i64),
}

impl Entries {
    pub fn new(vm: &Vm, object: Container) -> Entries {
        Entries { object, position: 0, left: object.len(vm), version: (object.len(vm), object.removals(vm)) }
    }

    pub fn advance(&mut self, vm: &Vm) -> Result<Option<(Value, Value)>> {
        if self.left == 0 {
            return Ok(None);
        }
        if self.version != (self.object.len(vm), self.object.removals(vm)) {
            return Err(vm.error(KEYS_CHANGED));
        }
        self.left -= 1;
        Ok(self.object.next_entry(vm, &mut self.position))
    }
}

/// Visits each key and value, which stay alive meanwhile.
pub fn each(
    vm: &mut Vm,
    object: Container,
    mut visit: impl FnMut(&mut Vm, Value, Value) -> Result<()>,
) -> Result<()> {
    let mut entries = Entries::new(vm, object);
    while let Some((key, value)) = entries.advance(vm)? {
        vm.scope(|vm| {
            let (key, value) = (vm.root(key), vm.root(value));
            visit(vm, key, value)
        })?;
    }
    Ok(())
}

#[derive(Trace)]
pub enum Iteration {
    Pairs { entries: Entries, key: Value },
    Characters { text: Str, offset: usize },
}

impl Iteration {
    pub fn has_next(&self) -> bool {
        match self {
            Iteration::Pairs { entries, .. } => entries.left > 0,
            Iteration::Characters { text, offset } => *offset < text.len(),
        }
    }

    /// The key of the last value, if this runs over pairs.
    pub fn key(&self) -> Option<Value> {
        if let Iteration::Pairs { key, .. } = self { Some(*key) } else { None }
    }

    pub fn advance(&mut self, vm: &Vm) -> Result<Option<Value>> {
        match self {
            Iteration::Pairs { entries, key } => {
                Ok(entries.advance(vm)?.inspect(|entry| *key = entry.0).map(|(_, value)| value))
            }
            Iteration::Characters { text, offset } => {
                let next = text[*offset..].chars().next().inspect(|next| *offset += next.len_utf8());
                next.map(|next| text::character(vm, next)).transpose()
            }
        }
    }
}

pub fn iterator(vm: &Vm, subject: Value) -> Result<Gc<Mutable<Iteration>>> {
    let pairs = |object| Iteration::Pairs { entries: Entries::new(vm, object), key: Value::NULL };
    let iteration = if let Some(object) = Container::of(subject) {
        pairs(object)
    } else if let Some(text) = subject.as_str() {
        Iteration::Characters { text, offset: 0 }
    } else if let Some(matcher) = subject.as_foreign::<Mutable<Matcher>>() {
        pairs(matcher.write(&vm.heap).groups(vm)?)
    } else {
        return subject
            .as_foreign()
            .ok_or_else(|| vm.error(format!("cannot iterate over {}", described(subject))));
    };
    Ok(vm.root(Gc::mutable(&vm.heap, iteration)))
}
