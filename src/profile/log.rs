//! What the loader and the compiler tell the profiler as a script runs.

use std::any::Any;
use std::cell::RefCell;
use std::collections::BTreeMap;
use std::ops::Range;
use std::rc::Rc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use davit_runtime::{Array, Gc, Value};
use foldhash::HashMap;

use super::sampler::{self, Mark};
use super::work::Claim;
use crate::source::{Source, Span};
use crate::vm::probe::{Observer, Worker};
use crate::vm::{EntryPoint, Explanation, Location, Proto, Vm};

/// Stands for an instruction with the calls that it is inlined into.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct OriginId(pub u32);

/// How a deoptimisation came about.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Cause {
    /// A check of a value failed.
    Guard,
    /// The code got to a part that had been left out.
    Unreached,
    /// Something changed that the code took for a constant.
    Watchpoint,
}

pub(super) struct Deoptimisation {
    pub proto: Gc<Proto>,
    pub point: EntryPoint,
    /// How often that entry had been compiled by then.
    pub compilations: u32,
    pub cause: Cause,
    pub reason: &'static str,
    /// The top of the stack at the time.
    pub marks: Vec<Mark>,
}

/// Something in a file that makes all of it slower.
pub(super) struct SlowPath {
    pub file: String,
    pub span: Span,
    pub explanation: Explanation,
}

#[derive(Default)]
pub(super) struct Notes {
    pub may_compile: bool,
    /// Every function that was loaded, by its bits as a value.
    pub protos: HashMap<u64, Gc<Proto>>,
    /// Each is innermost first.
    pub places: Vec<Vec<Location>>,
    numbers: HashMap<Vec<(Gc<Proto>, u32)>, OriginId>,
    /// Each holds from its address up to the next.
    pub code: BTreeMap<usize, Option<OriginId>>,
    pub compile_times: HashMap<Gc<Proto>, Duration>,
    pub refusals: Vec<(Gc<Proto>, String)>,
    pub deoptimisations: Vec<Deoptimisation>,
    pub claims: Vec<Claim>,
    pub slow_paths: Vec<SlowPath>,
}

pub struct Log {
    /// Keeps every loaded function alive, so that a mark means the same at the end as when it was taken.
    loaded: Array,
    /// All compiled code and its stubs lie between these addresses, and no Rust code does.
    code_start: AtomicUsize,
    code_end: AtomicUsize,
    /// The samples so far.
    pub(super) ticks: AtomicUsize,
    pub(super) notes: RefCell<Notes>,
}

impl Log {
    /// No script may be running, so that the list of functions is rooted for good.
    pub fn new(vm: &Vm) -> Log {
        let loaded = vm.root(Array::new(&vm.heap));
        let notes = Notes { may_compile: vm.tiering.backend.is_some(), ..Notes::default() }.into();
        Log { loaded, code_start: usize::MAX.into(), code_end: 0.into(), ticks: 0.into(), notes }
    }

    /// The machine's log, while it is being profiled.
    pub fn of(vm: &Vm) -> Option<Rc<Log>> {
        (vm.probe.observer.clone()? as Rc<dyn Any>).downcast().ok()
    }

    pub fn place(&self, locations: Vec<Location>) -> OriginId {
        let notes = &mut *self.notes.borrow_mut();
        let key = locations.iter().map(|location| (location.proto, location.pc.0)).collect();
        *notes.numbers.entry(key).or_insert_with(|| {
            notes.places.push(locations);
            OriginId(notes.places.len() as u32 - 1)
        })
    }

    /// Each of `places` holds from its address on. `stubs` is the address of the first stub.
    pub fn note_code(
        &self,
        stubs: usize,
        range: Range<usize>,
        places: impl Iterator<Item = (usize, OriginId)>,
    ) {
        let code = &mut self.notes.borrow_mut().code;
        code.extend(places.map(|(address, place)| (address, Some(place))));
        code.entry(range.end).or_default();
        self.code_start.fetch_min(stubs.min(range.start), Relaxed);
        self.code_end.fetch_max(range.end, Relaxed);
    }

    /// A signal handler may call this.
    pub(super) fn is_code(&self, address: usize) -> bool {
        (self.code_start.load(Relaxed)..=self.code_end.load(Relaxed)).contains(&address)
    }

    pub fn note_compilation(&self, proto: Gc<Proto>, time: Duration, refusal: Option<&String>) {
        let mut notes = self.notes.borrow_mut();
        *notes.compile_times.entry(proto).or_default() += time;
        notes.refusals.extend(refusal.map(|reason| (proto, reason.clone())));
    }

    /// Unless a watch has fired, the interpreter's frames must have been rebuilt.
    pub fn note_deoptimisation(
        &self,
        proto: Gc<Proto>,
        point: EntryPoint,
        cause: Cause,
        reason: &'static str,
    ) {
        let compilations = proto.known_slot(point).map_or(0, |entry| entry.compilations());
        let marks = sampler::top_of_stack(cause == Cause::Watchpoint);
        let event = Deoptimisation { proto, point, compilations, cause, reason, marks };
        self.notes.borrow_mut().deoptimisations.push(event);
    }
}

impl Observer for Log {
    fn note_loaded(&self, vm: &Vm, proto: Gc<Proto>) {
        if self.loaded.push(&vm.heap, proto.into()).is_ok() {
            self.notes.borrow_mut().protos.insert(Value::from(proto).bits(), proto);
        }
        proto.children.iter().for_each(|&child| self.note_loaded(vm, child));
    }

    fn note_work(&self, vm: &Vm, samples: usize, worker: Worker, operands: &[Value]) {
        let claim = Claim::new(vm, self.ticks.load(Relaxed), samples, worker, operands);
        self.notes.borrow_mut().claims.push(claim);
    }

    fn note_slow_path(&self, source: &Source, span: Span, explanation: Explanation) {
        self.notes.borrow_mut().slow_paths.push(SlowPath { file: source.name().into(), span, explanation });
    }
}
