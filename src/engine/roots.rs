//! The values that Rust keeps alive in an engine.
//!
//! A root is only a number, so it may go to any thread. Its value is never looked at without its engine.

use std::cell::RefCell;
use std::sync::{Arc, Mutex, PoisonError};

use davit_runtime::{Trace, Tracer, Value as Raw};

/// The slots of a table that have been given up, on whatever thread. Its address also tells tables apart.
#[derive(Default)]
pub struct Released(Mutex<Vec<usize>>);

impl Released {
    pub fn push(&self, slot: usize) {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).push(slot);
    }

    pub fn pop(&self) -> Option<usize> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).pop()
    }
}

#[derive(Default)]
pub struct Roots {
    values: RefCell<Vec<Raw>>,
    free: RefCell<Vec<usize>>,
    released: Arc<Released>,
}

/// Keeps one value alive, until its last clone is dropped.
#[derive(Clone)]
pub struct Root(Arc<Slot>);

struct Slot {
    released: Arc<Released>,
    index: usize,
    /// Of the value. Objects never move, so they are its identity.
    bits: u64,
}

impl Drop for Slot {
    fn drop(&mut self) {
        self.released.push(self.index);
    }
}

impl PartialEq for Root {
    fn eq(&self, other: &Root) -> bool {
        Arc::ptr_eq(&self.0.released, &other.0.released) && self.0.bits == other.0.bits
    }
}

impl Roots {
    /// The caller passes the table's owner through the barrier.
    pub fn add(&self, value: Raw) -> Root {
        let mut values = self.values.borrow_mut();
        let index = self.free.borrow_mut().pop().or_else(|| self.released.pop()).unwrap_or_else(|| {
            values.push(Raw::NULL);
            values.len() - 1
        });
        values[index] = value;
        Root(Arc::new(Slot { released: self.released.clone(), index, bits: value.bits() }))
    }

    /// Gives `None` for another engine's root.
    #[inline]
    pub fn get(&self, root: &Root) -> Option<Raw> {
        Arc::ptr_eq(&root.0.released, &self.released).then(|| self.values.borrow()[root.0.index])
    }

    pub fn visit(&self, tracer: &mut Tracer) {
        let mut values = self.values.borrow_mut();
        while let Some(index) = self.released.pop() {
            values[index] = Raw::NULL;
            self.free.borrow_mut().push(index);
        }
        values.trace(tracer);
    }
}
