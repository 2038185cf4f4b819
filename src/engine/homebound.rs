//! Lets a [`Handle`](crate::Handle) go to another thread although it refers to an `Rc`.
//!
//! The `Rc` stays in a table of the thread that it belongs to, and the handle has only its number. So it is used and
//! dropped on that thread alone. Dropping goes through a queue, so a long chain of handles takes no stack either.

use std::cell::{Cell, RefCell};
use std::sync::Arc;

use super::Error;
use super::roots::Released;
use super::subject::Shared;

#[derive(Default)]
struct Table {
    slots: RefCell<Vec<Option<Shared>>>,
    free: RefCell<Vec<usize>>,
    released: Arc<Released>,
    is_sweeping: Cell<bool>,
}

thread_local! {
    static TABLE: Table = Table::default();
}

pub struct Homebound {
    /// It has none if it was made while its thread was ending.
    place: Option<(Arc<Released>, usize)>,
    pub address: usize,
}

impl Homebound {
    pub fn new(shared: Shared) -> Arc<Homebound> {
        sweep();
        let address = shared.address();
        let place = TABLE.try_with(|table| {
            let mut slots = table.slots.borrow_mut();
            let index = table.free.borrow_mut().pop().unwrap_or_else(|| {
                slots.push(None);
                slots.len() - 1
            });
            slots[index] = Some(shared);
            (table.released.clone(), index)
        });
        Arc::new(Homebound { place: place.ok(), address })
    }

    pub fn get(&self) -> Result<Shared, Error> {
        let at_home = |table: &Table| {
            let (_, index) = self.place.as_ref().filter(|(home, _)| Arc::ptr_eq(home, &table.released))?;
            table.slots.borrow()[*index].clone()
        };
        let found = TABLE.try_with(at_home).ok().flatten();
        found.ok_or_else(|| Error::new("this Rust value belongs to another thread"))
    }
}

impl Drop for Homebound {
    fn drop(&mut self) {
        if let Some((home, index)) = &self.place {
            home.push(*index);
        }
        sweep();
    }
}

/// Drops those of this thread's values whose handles are gone.
pub fn sweep() {
    _ = TABLE.try_with(|table| {
        if table.is_sweeping.replace(true) {
            return;
        }
        while let Some(index) = table.released.pop() {
            // Its `drop` may make and drop handles, so the table must not be borrowed by then.
            let value = table.slots.borrow_mut()[index].take();
            table.free.borrow_mut().push(index);
            drop(value);
        }
        table.is_sweeping.set(false);
    });
}
