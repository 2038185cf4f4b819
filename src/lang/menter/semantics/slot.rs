//! The box for an entry that `$extends` may share between objects. No program ever holds one.
//!
//! It is an object with one field, so that a plan can reach through it. For the same reason no leaf may store into one.

use davit_runtime::{Object, Tag, Value};

use super::object::CONTENTS;
use crate::lang::menter::state;
use crate::vm::Vm;

pub const SLOT: Tag = Tag(1);

#[derive(Clone, Copy)]
pub struct Slot(Object);

impl From<Slot> for Value {
    fn from(slot: Slot) -> Value {
        slot.0.into()
    }
}

impl Slot {
    pub fn new(vm: &Vm, value: Value) -> Slot {
        let [empty, full] = state(vm).shapes.slot_steps;
        let object = Object::new(&vm.heap, empty);
        object.extend(&vm.heap, full, CONTENTS, value);
        Slot(object)
    }

    #[inline]
    pub fn of(stored: Value) -> Option<Slot> {
        stored.as_object().filter(|object| object.tag() == SLOT).map(Slot)
    }

    pub fn set(self, vm: &Vm, value: Value) {
        self.0.store(&vm.heap, CONTENTS, value);
    }
}

/// The value of an entry, which may be in a slot.
#[inline]
pub fn unshared(vm: &Vm, stored: Value) -> Value {
    Slot::of(stored).map_or(stored, |slot| slot.0.load(&vm.heap, CONTENTS))
}
