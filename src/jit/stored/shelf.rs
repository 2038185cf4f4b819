//! The stored code that a machine has, by function and entry point, and the units that it belongs to.

use std::cell::{Ref, RefCell, RefMut};
use std::ops::Range;
use std::rc::{Rc, Weak};

use davit_runtime::{Gc, Trace, Tracer};
use foldhash::{HashMap, HashSet};

use crate::jit::code::Status;
use crate::vm::{EntryPoint, Proto, Vm};

/// The [image](super::image) of one piece of code. Those of an executable share a buffer.
#[derive(Clone)]
pub struct Bytes(pub Rc<Vec<u8>>, pub Range<usize>);

impl Bytes {
    pub fn get(&self) -> &[u8] {
        &self.0[self.1.clone()]
    }
}

/// The code for one entry point.
#[derive(Clone, Default)]
pub struct Choice {
    pub trained: Option<Bytes>,
    /// It assumes nothing.
    pub general: Option<Bytes>,
    /// How often the trained code has been linked.
    pub links: u32,
}

/// The number of a unit, and a function's place in its [family](Proto::family).
#[derive(Clone, Copy)]
pub struct Home {
    pub unit: usize,
    pub index: usize,
}

/// It keeps their functions alive, and so all that stored code names.
#[derive(Default)]
pub struct Units {
    /// A unit that has not been loaded has no functions.
    pub all: Vec<Vec<Gc<Proto>>>,
    homes: HashMap<Gc<Proto>, Home>,
}

impl Units {
    /// Gives a unit its number, or else a new one.
    pub fn add(&mut self, number: Option<usize>, functions: Vec<Gc<Proto>>) {
        let unit = number.unwrap_or(self.all.len());
        self.homes.extend(functions.iter().enumerate().map(|(index, &proto)| (proto, Home { unit, index })));
        self.all.resize_with(self.all.len().max(unit + 1), Vec::new);
        self.all[unit] = functions;
    }

    pub fn home(&self, proto: Gc<Proto>) -> Option<Home> {
        self.homes.get(&proto).copied()
    }

    pub fn function(&self, home: Home) -> Option<Gc<Proto>> {
        self.all.get(home.unit)?.get(home.index).copied()
    }

    pub fn function_count(&self) -> usize {
        self.homes.len()
    }
}

#[derive(Default)]
pub struct Shelf {
    units: RefCell<Units>,
    choices: RefCell<HashMap<Gc<Proto>, HashMap<EntryPoint, Choice>>>,
    /// The entry points whose trained code names a unit that has not been loaded yet.
    waiting: RefCell<HashSet<(Gc<Proto>, EntryPoint)>>,
    linked: RefCell<Vec<Weak<Status>>>,
}

impl Shelf {
    pub fn units(&self) -> Ref<'_, Units> {
        self.units.borrow()
    }

    pub fn units_mut(&self) -> RefMut<'_, Units> {
        self.units.borrow_mut()
    }

    /// Whether a call of the function is provided for.
    pub fn holds(&self, proto: Gc<Proto>) -> bool {
        self.choice(proto, EntryPoint::Call).is_some()
    }

    pub fn choice(&self, proto: Gc<Proto>, point: EntryPoint) -> Option<Choice> {
        self.choices.borrow().get(&proto)?.get(&point).cloned()
    }

    pub fn choices(&self, proto: Gc<Proto>) -> Vec<(EntryPoint, Choice)> {
        Vec::from_iter(self.choices.borrow().get(&proto).cloned().unwrap_or_default())
    }

    pub fn edit(&self, proto: Gc<Proto>, point: EntryPoint, change: impl FnOnce(&mut Choice)) {
        change(self.choices.borrow_mut().entry(proto).or_default().entry(point).or_default());
    }

    pub fn remove(&self, proto: Gc<Proto>, point: EntryPoint) {
        self.choices.borrow_mut().entry(proto).or_default().remove(&point);
    }

    /// Makes each slot that has stored code due, so that it is linked when it is first needed.
    pub fn offer(&self, vm: &Vm, proto: Gc<Proto>) {
        /// A function whose loops have trained code gets there by way of a frame, unless it is called this often.
        const FRAMED_CALLS: u32 = 16;
        let choices = self.choices(proto);
        let has_trained = choices.iter().any(|(_, choice)| choice.trained.is_some());
        for (point, choice) in choices {
            let is_put_off = point == EntryPoint::Call && has_trained && choice.trained.is_none();
            let slot = proto.slot_at(vm, point);
            if slot.address.get() == 0 {
                slot.wait(if is_put_off { FRAMED_CALLS } else { 0 });
            }
        }
    }

    /// Says that an entry point's trained code cannot be linked until more has been loaded. Gives whether that is news.
    pub fn postpone(&self, proto: Gc<Proto>, point: EntryPoint) -> bool {
        self.waiting.borrow_mut().insert((proto, point))
    }

    /// Gives all that has been postponed another try, now that a unit has been loaded.
    pub fn wake(&self, vm: &Vm) {
        for (proto, point) in self.waiting.take() {
            let slot = proto.slot_at(vm, point);
            if slot.compilations() == 0 && self.choice(proto, point).is_some() {
                slot.discard(0);
            }
        }
    }

    pub fn note_linked(&self, status: &Rc<Status>) {
        self.linked.borrow_mut().push(Rc::downgrade(status));
    }

    /// The stored code that has been linked, and is still alive.
    pub fn linked(&self) -> Vec<Rc<Status>> {
        let mut linked = self.linked.borrow_mut();
        linked.retain(|status| status.strong_count() > 0);
        linked.iter().filter_map(Weak::upgrade).collect()
    }

    /// Leaves a function to the interpreter and the JIT from now on.
    pub fn withdraw(&self, vm: &Vm, proto: Gc<Proto>) {
        for (point, _) in self.choices.borrow_mut().remove(&proto).unwrap_or_default() {
            let slot = proto.slot_at(vm, point);
            if slot.compilations() == 0 {
                slot.discard(0);
                slot.wait(vm.tiering.threshold);
            }
        }
    }

    pub fn visit(&self, tracer: &mut Tracer) {
        // Each keeps the functions inside it.
        self.units().all.iter().filter_map(|unit| unit.first()).for_each(|main| main.trace(tracer));
    }
}
