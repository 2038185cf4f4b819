//! What the machine is doing, for the tools that measure it.

use std::any::Any;
use std::cell::RefCell;
use std::rc::Rc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicUsize};

use davit_runtime::{Gc, Value};

use super::stopwatch::{Phases, Stopwatch};
use super::{Explanation, Leaf, Native, Operation, Proto, Vm};
use crate::source::{Source, Span};

/// A profiler. While there is one, the interpreter says where it is at each instruction.
pub trait Observer: Any {
    fn note_loaded(&self, vm: &Vm, proto: Gc<Proto>);

    /// `worker` has just returned, and the latest `samples` unclaimed samples were taken while it ran.
    fn note_work(&self, vm: &Vm, samples: usize, worker: Worker, operands: &[Value]);

    fn note_slow_path(&self, source: &Source, span: Span, explanation: Explanation);
}

/// A piece of a language's Rust code.
#[derive(Clone, Copy)]
pub enum Worker<'a> {
    /// With whether it raised an error.
    Native(&'a Native, bool),
    /// With whether it raised an error.
    Operation(&'a Operation, bool),
    Leaf(&'a Leaf),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Phase {
    Execution,
    /// From source text to bytecode.
    Parse,
    Compile,
    Collect,
}

/// What the machine is doing. The atomic fields are read by a signal on the machine's own thread.
#[derive(Default)]
pub struct Probe {
    phase: AtomicU8,
    pub(in crate::inner) in_library: AtomicBool,
    /// The samples that no [`Worker`] has claimed. See [`Vm::claim_samples`].
    pub(in crate::inner) unclaimed: AtomicUsize,
    /// The address of the instruction that the interpreter began last.
    pub(in crate::inner) instruction: AtomicUsize,
    /// While profiled code calls Rust without a stub: its frame pointer, which is otherwise zero, and its place.
    pub(in crate::inner) caller_frame: AtomicUsize,
    pub(in crate::inner) caller_place: AtomicUsize,
    pub(in crate::inner) stopwatch: RefCell<Option<Stopwatch>>,
    pub(in crate::inner) observer: Option<Rc<dyn Observer>>,
}

/// Goes back to the phase before, when it is dropped.
pub struct During<'a> {
    probe: &'a Probe,
    outer: Phase,
}

impl Probe {
    #[inline(always)]
    pub(in crate::inner) fn is_profiling(&self) -> bool {
        self.observer.is_some()
    }

    #[inline(always)]
    pub(super) fn reach(&self, instruction: &super::Instr) {
        self.instruction.store(std::ptr::from_ref(instruction).addr(), Relaxed);
    }

    #[inline(always)]
    pub(super) fn unclaimed(&self) -> usize {
        self.unclaimed.load(Relaxed)
    }

    /// Says whether a language's Rust code is running, rather than the interpreter.
    #[inline(always)]
    pub(super) fn set_in_library(&self, in_library: bool) {
        self.in_library.store(in_library, Relaxed);
    }

    pub fn begin(&self, phase: Phase) -> During<'_> {
        During { probe: self, outer: self.switch_to(phase) }
    }

    /// Reads the stopwatch, which is started now if it was not before.
    pub fn times_so_far<R>(&self, read: impl FnOnce(&Phases) -> R) -> R {
        let mut stopwatch = self.stopwatch.borrow_mut();
        let stopwatch = stopwatch.get_or_insert_with(Stopwatch::start);
        stopwatch.charge(self.phase());
        read(&stopwatch.phases)
    }

    pub(in crate::inner) fn phase(&self) -> Phase {
        [Phase::Execution, Phase::Parse, Phase::Compile, Phase::Collect]
            [usize::from(self.phase.load(Relaxed))]
    }

    fn switch_to(&self, phase: Phase) -> Phase {
        let ended = self.phase();
        self.phase.store(phase as u8, Relaxed);
        if let Some(stopwatch) = &mut *self.stopwatch.borrow_mut() {
            stopwatch.charge(ended);
        }
        ended
    }
}

impl Drop for During<'_> {
    fn drop(&mut self) {
        self.probe.switch_to(self.outer);
    }
}

impl Vm {
    /// Follows a worker's return, given [`Probe::unclaimed`] from before its call.
    ///
    /// A signal handler cannot look at the heap, so it cannot tell what a library function is working on. The function
    /// says so itself if it finds that it was sampled, and otherwise pays for just this comparison.
    #[inline(always)]
    pub(super) fn claim_samples(&self, before: usize, worker: Worker, operands: &[Value]) {
        if self.probe.unclaimed() != before {
            self.report_work(before, worker, operands);
        }
    }

    #[cold]
    #[inline(never)]
    fn report_work(&self, before: usize, worker: Worker, operands: &[Value]) {
        let samples = self.probe.unclaimed.swap(before, Relaxed).saturating_sub(before);
        if let Some(observer) = &self.probe.observer {
            observer.note_work(self, samples, worker, operands);
        }
    }

    /// Tells the profiler, if there is one, that what is at `span` makes all the code of its file slower.
    pub fn note_slow_path(&self, source: &Source, span: Span, explanation: Explanation) {
        if let Some(observer) = &self.probe.observer {
            observer.note_slow_path(source, span, explanation);
        }
    }

    /// Counts the time until the result is dropped as parsing.
    pub fn parsing(&self) -> During<'_> {
        self.probe.begin(Phase::Parse)
    }
}
