//! Watched flags: facts that caches and compiled code rely on until they are told otherwise.

use std::cell::{Cell, RefCell};
use std::fmt;
use std::rc::{Rc, Weak};

/// Something that must stop being used when a fact changes.
pub trait Dependent {
    fn invalidate(&self);
}

/// A flag that is set at most once. A fact that can change again takes a new one each time.
#[derive(Clone, Default)]
pub struct Watchpoint(Rc<State>);

#[derive(Default)]
struct State {
    fired: Cell<bool>,
    dependents: RefCell<Vec<Weak<dyn Dependent>>>,
}

impl Watchpoint {
    #[inline]
    pub fn has_fired(&self) -> bool {
        self.0.fired.get()
    }

    pub fn fire(&self) {
        self.0.fired.set(true);
        self.0
            .dependents
            .take()
            .iter()
            .filter_map(Weak::upgrade)
            .for_each(|dependent| dependent.invalidate());
    }

    pub fn subscribe(&self, dependent: Weak<dyn Dependent>) {
        let mut dependents = self.0.dependents.borrow_mut();
        if dependents.last().is_some_and(|last| last.ptr_eq(&dependent)) {
            return;
        }
        // Tidying only when the list would grow keeps the cost constant per subscription.
        if dependents.len() == dependents.capacity() {
            dependents.retain(|known| known.strong_count() > 0);
            dependents.sort_unstable_by_key(|known| known.as_ptr().cast::<()>());
            dependents.dedup_by(|a, b| a.ptr_eq(b));
            let room = dependents.len();
            dependents.reserve(room);
        }
        dependents.push(dependent);
    }
}

impl PartialEq for Watchpoint {
    fn eq(&self, other: &Watchpoint) -> bool {
        Rc::ptr_eq(&self.0, &other.0)
    }
}

impl fmt::Debug for Watchpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if self.has_fired() { "fired" } else { "watching" })
    }
}

/// A watch that is made when somebody first asks for it, and anew after each firing.
#[derive(Default)]
pub(crate) struct LazyWatchpoint(RefCell<Option<Watchpoint>>);

impl LazyWatchpoint {
    pub fn get(&self) -> Watchpoint {
        self.0.borrow_mut().get_or_insert_default().clone()
    }

    pub fn fire(&self) {
        if let Some(watch) = self.0.take() {
            watch.fire();
        }
    }
}
