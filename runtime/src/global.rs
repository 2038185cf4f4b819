//! A watched cell, for globals, class members and other variables that seldom change.

use std::cell::Cell;

use crate::watchpoint::LazyWatchpoint;
use crate::{Coding, Gc, Heap, Rep, Tracer, Value, Watchpoint};

/// What a global's history lets compiled code assume.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum GlobalState {
    /// It does not exist, and reads as [`Value::UNSET`].
    Absent,
    /// It has only ever held one value.
    Constant,
    /// It has changed, but only among values of this representation.
    Varying(Rep),
}

pub struct Global {
    pub(crate) bits: Cell<u64>,
    state: Cell<GlobalState>,
    pub(crate) coding: Cell<&'static Coding>,
    state_watch: LazyWatchpoint,
    presence_watch: LazyWatchpoint,
}

impl Global {
    /// A global that does not exist yet.
    pub fn absent(heap: &Heap) -> Gc<Global> {
        let (state_watch, presence_watch) = Default::default();
        let (bits, state) = (Value::UNSET.bits().into(), GlobalState::Absent.into());
        Gc::new(heap, Global { bits, state, coding: Coding::WATCHED.into(), state_watch, presence_watch })
    }

    pub fn holding(heap: &Heap, value: Value) -> Gc<Global> {
        let global = Global::absent(heap);
        global.set(heap, value);
        global
    }

    #[inline(always)]
    pub fn state(&self) -> GlobalState {
        self.state.get()
    }

    #[inline(always)]
    pub fn is_present(&self) -> bool {
        self.state() != GlobalState::Absent
    }

    /// Fires when [`Global::state`] changes.
    pub fn state_watch(&self) -> Watchpoint {
        self.state_watch.get()
    }

    /// Fires when the global comes into being or is removed.
    pub fn presence_watch(&self) -> Watchpoint {
        self.presence_watch.get()
    }

    #[inline(always)]
    fn rep(&self) -> Rep {
        match self.state() {
            GlobalState::Varying(rep) => rep,
            GlobalState::Absent | GlobalState::Constant => Rep::Boxed,
        }
    }

    #[inline(always)]
    pub fn get(&self, heap: &Heap) -> Value {
        self.rep().decode(self.bits.get(), heap)
    }

    fn replace_state(&self, state: GlobalState) -> GlobalState {
        self.coding.set(if let GlobalState::Varying(rep) = state { rep.coding() } else { Coding::WATCHED });
        self.state.replace(state)
    }

    /// Makes the global absent again.
    pub fn remove(&self) {
        if self.is_present() {
            self.bits.set(Value::UNSET.bits());
            self.replace_state(GlobalState::Absent);
            self.state_watch.fire();
            self.presence_watch.fire();
        }
    }
}

impl Gc<Global> {
    #[inline(always)]
    pub fn set(self, heap: &Heap, value: Value) {
        if let GlobalState::Varying(rep) = self.state()
            && let Some(bits) = rep.encode(value)
        {
            self.bits.set(bits);
        } else {
            self.change_state(heap, value);
        }
        heap.barrier(self, value);
    }

    /// Goes to the state [`GlobalState::Varying`] now, if later stores could bring it there. Says whether it is in it.
    pub fn vary(self, heap: &Heap, rep: Rep) -> bool {
        let (value, wanted) = (self.get(heap), GlobalState::Varying(rep));
        let may_change = self.state() == GlobalState::Constant || (self.is_present() && rep == Rep::Boxed);
        if let Some(bits) = rep.encode(value).filter(|_| may_change && self.state() != wanted) {
            self.replace_state(wanted);
            self.bits.set(bits);
            heap.barrier(self, value);
            self.state_watch.fire();
        }
        self.state() == wanted
    }

    #[cold]
    fn change_state(self, heap: &Heap, value: Value) {
        let state = match self.state() {
            GlobalState::Absent => GlobalState::Constant,
            GlobalState::Constant if self.get(heap) == value => return,
            // Null is how a variable usually waits for its first real value.
            GlobalState::Constant if self.get(heap).is_null() => GlobalState::Varying(Rep::of(value)),
            GlobalState::Constant => GlobalState::Varying(Rep::of(self.get(heap)).join(Rep::of(value))),
            GlobalState::Varying(_) => GlobalState::Varying(Rep::Boxed),
        };
        if self.replace_state(state) == GlobalState::Absent {
            self.presence_watch.fire();
        }
        self.bits.set(self.rep().encode(value).expect("the state was chosen to fit"));
        self.state_watch.fire();
    }
}

impl Global {
    pub(crate) fn visit(&self, tracer: &mut Tracer) {
        if self.rep() == Rep::Boxed {
            tracer.visit(Value::of_bits(self.bits.get()));
        }
    }
}
