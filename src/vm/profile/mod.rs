//! Where the time goes: a stopwatch for the phases of a run, and a sampling profiler.
//!
//! The machine keeps a [`Probe`] up to date with a few plain stores. A timer signal reads that and the stacks
//! into raw marks (`sampler`), the compiler notes what its code stands for (`log`), and after the run the two
//! are put together in the script's terms (`report`, `findings`).

mod arguments;
mod findings;
mod log;
mod report;
#[allow(unsafe_code)]
mod sampler;
mod stopwatch;

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicUsize};

pub use findings::Finding;
pub use log::{Cause, Log, Place};
pub use report::{Activity, Call, Function, Profile, Stack};
pub use sampler::Sampler;
pub use stopwatch::{Phases, Stopwatch};

use super::{Location, Proto, Vm};
use crate::source::Span;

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
    in_library: AtomicBool,
    /// The address of the instruction that the interpreter began last.
    instruction: AtomicUsize,
    /// While profiled code calls Rust without a stub: its frame pointer, which is otherwise zero, and its place.
    pub(crate) caller_frame: AtomicUsize,
    pub(crate) caller_place: AtomicUsize,
    pub(crate) stopwatch: RefCell<Option<Stopwatch>>,
    /// There is one while profiling.
    pub(crate) log: Option<Rc<Log>>,
    /// The name of a source, and the offset in it from which on it is a loop that times a function.
    pub(crate) timing_loop: Option<(String, usize)>,
    /// Why the main file cannot read its arguments, if its language has said so.
    pub(crate) ignored_arguments: Cell<Option<&'static str>>,
}

/// Goes back to the phase before, when it is dropped.
pub struct During<'a> {
    probe: &'a Probe,
    outer: Phase,
}

impl Probe {
    #[inline(always)]
    pub(super) fn is_profiling(&self) -> bool {
        self.log.is_some()
    }

    #[inline(always)]
    pub(super) fn reach(&self, instruction: &super::Instr) {
        self.instruction.store(std::ptr::from_ref(instruction).addr(), Relaxed);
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

    /// Whether a call is the one that is being timed. Inlined into the loop, its work could be optimised away.
    pub fn is_timed(&self, caller: Location, callee: &Proto) -> bool {
        let Some((name, start)) = &self.timing_loop else { return false };
        let is_in_loop =
            |proto: &Proto, span: Span| proto.source().name() == name && span.range().start > *start;
        is_in_loop(&caller.proto, caller.span()) && !is_in_loop(callee, callee.span()) && !callee.chunk.hidden
    }

    fn phase(&self) -> Phase {
        [Phase::Execution, Phase::Parse, Phase::Compile, Phase::Collect]
            [usize::from(self.phase.load(Relaxed))]
    }

    fn switch_to(&self, phase: Phase) -> Phase {
        let ended = self.phase();
        self.phase.store(phase as u8, Relaxed);
        self.stopwatch.borrow_mut().iter_mut().for_each(|stopwatch| stopwatch.charge(ended));
        ended
    }
}

impl Drop for During<'_> {
    fn drop(&mut self) {
        self.probe.switch_to(self.outer);
    }
}

impl Vm {
    /// Counts the time until the result is dropped as parsing.
    pub fn parsing(&self) -> During<'_> {
        self.probe.begin(Phase::Parse)
    }
}
