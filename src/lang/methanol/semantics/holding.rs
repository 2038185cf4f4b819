//! Whether any frame or box may hold a name. If none does, `#name` is the global, however deep the stack is.
//!
//! Frames do not report when they end, since that would slow every call. Instead, searches that pass frames in vain
//! are counted, and now and then one of them looks at the whole stack. A parameter that once shared a global's name is
//! thus forgotten. Each change discards the code that relied on the old answer, so the looks grow rarer.

use std::cell::{Cell, RefCell};

use davit_runtime::{Plain, Watchpoint};

/// Passing this many frames costs about as much as compiling a few functions again.
const MOST_PATIENCE: u32 = 1 << 20;

#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Plain)]
pub enum HeldIn {
    #[default]
    Nothing,
    Frames,
    /// A box outlives its place on the stack, so this is for good.
    Boxes,
}

#[derive(Default, Plain)]
pub struct Holding {
    place: Cell<HeldIn>,
    /// Fires when the name starts or ceases to be held.
    watch: RefCell<Watchpoint>,
    /// The frames that searches have passed in vain since the last look, and how many they may before the next.
    wasted: Cell<u32>,
    patience: Cell<u32>,
}

impl Holding {
    #[inline]
    pub fn place(&self) -> HeldIn {
        self.place.get()
    }

    pub fn watch(&self) -> Watchpoint {
        self.watch.borrow().clone()
    }

    #[inline]
    pub fn note(&self, place: HeldIn) {
        if place > self.place() && self.place.replace(place) == HeldIn::Nothing {
            self.watch.take().fire();
        }
    }

    /// Notes a search that passed so many frames without finding the name. `is_on_stack` takes the look.
    pub fn note_miss(&self, frames: u32, is_on_stack: impl FnOnce() -> bool) {
        self.wasted.set(self.wasted.get().saturating_add(frames));
        if self.place() != HeldIn::Frames || self.wasted.get() < self.patience.get() {
            return;
        }
        self.wasted.set(0);
        self.patience.set((16 * self.patience.get()).clamp(256, MOST_PATIENCE));
        if !is_on_stack() {
            self.place.set(HeldIn::Nothing);
            self.watch.take().fire();
        }
    }
}
