//! The one cell for a foreign object's handles.

use std::cell::{Ref, RefCell, RefMut};

use crate::{Gc, Heap, Storable, Trace, Tracer, Value, foreign};

/// Foreign data that changes: a whole object, or a field of one. Writing passes the barrier, and borrows the heap, so
/// it cannot last across a collection or a call into a script.
#[derive(Default)]
pub struct Mutable<T>(RefCell<T>);

impl<T> Mutable<T> {
    pub fn new(data: T) -> Mutable<T> {
        Mutable(RefCell::new(data))
    }

    #[inline]
    pub fn borrow(&self) -> Ref<'_, T> {
        self.0.borrow()
    }

    #[inline]
    pub fn get(&self) -> T
    where
        T: Copy,
    {
        *self.0.borrow()
    }

    /// Emptying needs no barrier.
    pub fn take(&self) -> T
    where
        T: Default,
    {
        self.0.take()
    }

    /// `owner` is the object of which this is a field.
    #[inline]
    pub fn edit<'a>(&'a self, heap: &'a Heap, owner: impl Into<Value>) -> RefMut<'a, T> {
        let owner = owner.into();
        assert!(foreign::contains(owner, self), "a field is changed through its own object");
        heap.touch(owner);
        self.0.borrow_mut()
    }

    #[inline]
    pub fn set(&self, heap: &Heap, owner: impl Into<Value>, data: T) {
        *self.edit(heap, owner) = data;
    }
}

impl<T: Storable> Gc<Mutable<T>> {
    pub fn mutable(heap: &Heap, data: T) -> Self {
        Gc::new(heap, Mutable::new(data))
    }

    #[inline]
    pub fn read<'a>(&'a self, _heap: &'a Heap) -> Ref<'a, T> {
        self.borrow()
    }

    #[inline]
    pub fn write<'a>(&'a self, heap: &'a Heap) -> RefMut<'a, T> {
        heap.touch(*self);
        (**self).0.borrow_mut()
    }
}

// SAFETY: it traces its content.
unsafe impl<T: Trace> Trace for Mutable<T> {
    fn trace(&self, tracer: &mut Tracer) {
        self.0.borrow().trace(tracer);
    }

    fn external_size(&self) -> usize {
        self.0.borrow().external_size()
    }

    fn key_hash(&self) -> Option<u64> {
        self.0.borrow().key_hash()
    }

    fn same_key(&self, other: &Self) -> bool {
        self.0.borrow().same_key(&other.0.borrow())
    }
}

// SAFETY: `edit` and `write` are the only ways to store into it.
unsafe impl<T: Storable> Storable for Mutable<T> {}
