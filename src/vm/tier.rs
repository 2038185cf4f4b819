//! The seam through which the machine reaches a compiler.

use std::fmt;

use davit_runtime::{Closure, Gc, Tracer, Value};

use super::{Location, Pending, Proto, Result, Signal, Vm, Window};
use crate::bytecode::Pc;

/// A way into a function.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum EntryPoint {
    Call,
    /// At the head of the loop that this instruction ends.
    Loop(Pc),
    /// With the result of this instruction, for a coroutine that was suspended in it.
    Resume(Pc),
    /// At any instruction, in place of the interpreter. It takes over the frames that trained code leaves.
    Recovery,
}

impl fmt::Display for EntryPoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            EntryPoint::Call => f.write_str("call"),
            EntryPoint::Loop(end) => write!(f, "loop ending {end:?}"),
            EntryPoint::Resume(pc) => write!(f, "resume after {pc:?}"),
            EntryPoint::Recovery => f.write_str("recovery"),
        }
    }
}

/// What compiled code is given.
#[derive(Clone, Copy, Default)]
pub struct NativeArgs {
    pub closure: Value,
    pub count: usize,
    pub words: [u64; NativeArgs::WORDS],
}

impl NativeArgs {
    pub const WORDS: usize = 4;

    /// For the call that is laid out at `at`. The code finds further arguments there.
    #[inline(always)]
    pub(in crate::inner) fn call(at: Window, count: usize) -> NativeArgs {
        let words =
            std::array::from_fn(|index| if index < count { at.at(1 + index) } else { Value::NULL }.bits());
        NativeArgs { closure: at.at(0), count, words }
    }

    /// For taking over a frame. A resumed one is also given the result that it was waiting for.
    #[inline(always)]
    pub(super) fn frame(closure: Closure, registers: *mut Value, result: Value) -> NativeArgs {
        NativeArgs {
            closure: closure.into(),
            count: 0,
            words: [registers.expose_provenance() as u64, result.bits(), 0, 0],
        }
    }
}

/// Compiled code that is to take the place of the interpreter's bottom frame.
///
/// The interpreter does not call it, but returns [`Signal::JUMP`] to whoever started it. Otherwise a chain of tail
/// calls that kept changing tier would nest one interpreter inside another without end.
#[derive(Clone, Copy, Default)]
pub struct Jump {
    pub address: usize,
    pub native_args: NativeArgs,
}

/// A run of the function that is to be compiled.
#[derive(Clone, Copy)]
pub struct Sample<'a> {
    pub closure: Closure,
    /// The frame, unless the entry point is a call.
    pub registers: &'a [Value],
}

/// The function stays interpreted.
pub struct Refused;

pub trait Backend {
    /// Hears of each unit's outermost function, before any of the unit runs.
    fn note_loaded(&self, vm: &Vm, main: Gc<Proto>);

    /// Whether it has made a function's code already, and installs it when [`Backend::provide`] is asked.
    fn holds(&self, proto: Gc<Proto>) -> bool;

    /// Sees first to a slot that is due and has no code. Says whether it has, so that nothing is to be compiled.
    fn provide(&self, vm: &Vm, proto: Gc<Proto>, point: EntryPoint, sample: Sample) -> bool;

    /// Compiles a function. The code goes into its slot, at once or in a later [`Backend::poll`].
    fn compile(
        &self,
        vm: &Vm,
        proto: Gc<Proto>,
        point: EntryPoint,
        sample: Option<Sample>,
    ) -> Result<(), Refused>;

    /// Installs whatever code has become ready, on behalf of a slot that is due. Says whether that must wait, because
    /// its own code is on the way or the compiler has enough to do.
    fn poll(&self, vm: &Vm, proto: Gc<Proto>, point: EntryPoint) -> bool;

    /// Whether it has compiled so little that whatever is hot should be compiled at once.
    fn is_fresh(&self) -> bool;

    /// Runs compiled code, with the value stack free from its top on.
    fn enter(&self, vm: &mut Vm, address: usize, native_args: &NativeArgs) -> Value;

    fn trace_frames(&self, link: &Link, tracer: &mut Tracer);

    /// Has every function compiled again before it next runs.
    fn discard_all(&self);

    /// Discards the code that takes objects for constants, so that it no longer keeps them alive. Every compiled
    /// frame must be waiting in a call.
    fn drop_assumptions(&self, link: &Link);

    /// Each compiled frame, innermost first, with the number of the interpreter's frames under it.
    fn locations(&self, link: &Link) -> Vec<(usize, Location)>;
}

/// What compiled code and the machine pass each other.
pub struct Link {
    /// The native frame through which compiled code has called Rust, or zero.
    pub stub_frame: usize,
    /// For each entry into compiled code that is in progress: the stub frame before it, and the number of
    /// the interpreter's frames under it.
    entries: Vec<(usize, usize)>,
    /// Why a call failed.
    pub signal: Option<Signal>,
    pub laid_out: Pending,
    pub jump: Jump,
    /// What a coroutine is yielding, and with [`Link::YIELDED`], the place of the instruction and the
    /// [`CodeSlot::place`] for coming back to it, as ints.
    pub yielded: Value,
    pub yielded_at: Value,
    pub next_entry: Value,
    /// How often the machine has entered compiled code: in all, and at a loop.
    pub entry_count: u64,
    pub loop_entry_count: u64,
    /// How often the interpreter has started to run bytecode.
    pub interpreted_count: u64,
    /// Set when recovery code leaves a frame at the head of a loop that has better code.
    pub is_loop_due: bool,
    /// Counted only by code that is to make guards fail.
    pub guards_run: u64,
    /// Raw words: the values that an exit saves, or the results of a stub.
    pub words: [u64; Link::WORDS],
}

impl Link {
    pub const WORDS: usize = 2048;
    /// What a resumed frame's code gives when it has yielded again, and saved the frame itself.
    pub const YIELDED: Value = Value::marker(253);

    pub(super) fn new() -> Link {
        Link {
            stub_frame: 0,
            entries: Vec::new(),
            signal: None,
            laid_out: Pending::plain(0),
            jump: Jump::default(),
            yielded: Value::NULL,
            yielded_at: Value::NULL,
            next_entry: Value::NULL,
            entry_count: 0,
            loop_entry_count: 0,
            interpreted_count: 0,
            is_loop_due: false,
            guards_run: 0,
            words: [0; Link::WORDS],
        }
    }

    pub(in crate::inner) fn reserve_entries(&mut self, count: usize) {
        self.entries.reserve(count);
    }

    pub(in crate::inner) fn stretch_count(&self) -> usize {
        self.entries.len()
    }

    /// Each stretch of compiled frames, innermost first: its stub frame, and the number of the
    /// interpreter's frames under it.
    pub fn stretches(&self) -> impl Iterator<Item = (usize, usize)> {
        let stub_frames =
            std::iter::once(self.stub_frame).chain(self.entries.iter().rev().map(|entry| entry.0));
        stub_frames.zip(self.entries.iter().rev().map(|entry| entry.1))
    }
}

impl Vm {
    /// Runs compiled code, which may use the value stack from `at` on.
    #[inline(always)]
    pub(super) fn enter(&mut self, address: usize, at: Window, native_args: NativeArgs) -> Result<Value> {
        let backend = self.tiering.backend.clone().expect("only a backend installs code");
        self.stack.set_top(at);
        let (stub_frame, depth) = (std::mem::take(&mut self.link.stub_frame), self.depth);
        self.link.entries.push((stub_frame, self.frames.len()));
        self.link.entry_count += 1;
        let result = backend.enter(self, address, &native_args);
        self.link.entries.pop();
        (self.link.stub_frame, self.depth) = (stub_frame, depth);
        self.outcome(result)
    }

    /// Ends the interpreter's bottom frame with a [`Jump`].
    pub(in crate::inner) fn jump(&mut self, address: usize, native_args: NativeArgs) -> Signal {
        self.link.jump = Jump { address, native_args };
        Signal::JUMP
    }

    /// What the result of compiled code stands for.
    #[inline(always)]
    pub(in crate::inner) fn outcome(&mut self, result: Value) -> Result<Value> {
        if result == Value::FAILED {
            Err(self.link.signal.take().expect("a failure comes with its signal"))
        } else {
            Ok(result)
        }
    }

    /// Where each running script function is, innermost first.
    pub fn backtrace(&self) -> Vec<Location> {
        let compiled =
            self.tiering.backend.as_ref().map(|backend| backend.locations(&self.link)).unwrap_or_default();
        let interpreted =
            self.frames.iter().enumerate().rev().map(|(under, frame)| (under, frame.location()));
        // Compiled frames lie under the interpreted one that has as many under it.
        let mut all: Vec<_> = interpreted.chain(compiled).collect();
        all.sort_by_key(|&(under, _)| std::cmp::Reverse(under));
        all.into_iter()
            .map(|(_, location)| location)
            .filter(|location| !location.proto.chunk.hidden)
            .collect()
    }
}
