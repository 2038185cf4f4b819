//! The Rust value behind a script's object.

use std::any::Any;
use std::cell::{Cell, OnceCell, RefCell};
use std::rc::Rc;

use davit_runtime::{Gc, Tag, Trace, Tracer, Value as Raw};
use foldhash::HashMap;

use super::bridge::{Bridge, Crossing};
use super::native::{Lent, contain};
use super::{Error, UserData};
use crate::vm::Vm;

/// A subject is attached to its object for this purpose, out of the script's reach.
const SUBJECT: Tag = Tag(255);
/// No value is believed to own more, so that sums of sizes cannot overflow.
const LARGEST: usize = 1 << 38;

/// The object of each shared value, by its address. It keeps none alive: a subject takes its entry along when it dies.
pub type Objects = Rc<RefCell<HashMap<usize, Raw>>>;

/// Gives the bytes that a value owns, unless it is borrowed.
pub type Measure = Rc<dyn Fn(&dyn Any) -> Option<usize>>;

/// A [`UserData`] value or a closure, with its type erased.
#[derive(Clone)]
pub struct Shared {
    value: Lent<Rc<dyn Any>>,
    make: Make,
}

/// Makes a new object for a value, and says how to measure that.
type Make = fn(&Crossing, &Shared) -> Result<(Raw, Option<Measure>), Error>;

impl Shared {
    pub fn new(value: Rc<dyn Any>, make: Make) -> Shared {
        Shared { value: Lent::new(value), make }
    }

    pub fn address(&self) -> usize {
        Rc::as_ptr(&self.value).addr()
    }

    pub fn downcast<T: 'static>(&self) -> Option<Rc<T>> {
        Rc::clone(&self.value).downcast().ok()
    }

    /// The object that the value has in this engine, which is made if there is none.
    pub fn object(self, crossing: &Crossing) -> Result<Raw, Error> {
        if let Some(&known) = crossing.bridge.objects.borrow().get(&self.address()) {
            return Ok(crossing.vm.root(known));
        }
        let subject = self.adopt(crossing)?;
        subject.list(crossing.bridge);
        Ok(subject.object)
    }

    /// Makes an object for a value that has none.
    pub fn adopt(self, crossing: &Crossing) -> Result<Gc<Subject>, Error> {
        let (object, measure) = (self.make)(crossing, &self)?;
        let (owned, listed_in) = Default::default();
        let subject = crossing.vm.foreign(Subject { shared: self, object, measure, owned, listed_in });
        crossing.vm.heap.attach(object, SUBJECT, subject.into());
        Ok(subject)
    }
}

/// It keeps its object alive and the other way round, so one collection frees both.
pub struct Subject {
    shared: Shared,
    pub object: Raw,
    measure: Option<Measure>,
    /// What that last gave.
    owned: Cell<usize>,
    /// A value that was moved to the script cannot come a second time until Rust has been given its `Rc`.
    listed_in: OnceCell<Objects>,
}

impl Subject {
    #[inline]
    pub fn of(vm: &Vm, value: Raw) -> Option<Gc<Subject>> {
        vm.heap.attachment(value, SUBJECT)?.as_foreign()
    }

    #[inline]
    pub fn cell<T: UserData>(&self) -> Option<&RefCell<T>> {
        self.shared.value.downcast_ref()
    }

    /// The value, for Rust to keep.
    pub fn share(&self, bridge: &Bridge) -> &Shared {
        self.list(bridge);
        &self.shared
    }

    fn list(&self, bridge: &Bridge) {
        self.listed_in.get_or_init(|| {
            bridge.objects.borrow_mut().insert(self.shared.address(), self.object);
            bridge.objects.clone()
        });
    }

    /// Tells the collector if the value has grown.
    #[inline]
    pub fn note_change(&self, vm: &Vm) {
        if self.measure.is_some() {
            let before = self.owned.get();
            let growth = self.measured().saturating_sub(before);
            if growth > 0 {
                vm.heap.note_external(growth);
            }
        }
    }

    fn measured(&self) -> usize {
        let ask = |measure: &Measure| contain(|| measure(&**self.shared.value)).ok()?;
        if let Some(bytes) = self.measure.as_ref().and_then(ask) {
            self.owned.set(bytes.min(LARGEST));
        }
        self.owned.get()
    }

    pub fn visit(&self, tracer: &mut Tracer) {
        self.object.trace(tracer);
    }

    pub fn owned_bytes(&self) -> usize {
        size_of_val(&**self.shared.value) + self.measured()
    }
}

impl Drop for Subject {
    fn drop(&mut self) {
        if let Some(objects) = self.listed_in.get() {
            objects.borrow_mut().remove(&self.shared.address());
        }
    }
}
