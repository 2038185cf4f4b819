//! Tiering: when to compile.
//!
//! Compiling an instruction costs about as much as interpreting it a few thousand times. Compiling too early wastes that
//! on code that is about to end, and leaves too little feedback. Compiling too late wastes time in the interpreter.
//!
//! Each way into a function (a call, a loop, a resumption) has a [`CodeSlot`]. It *ticks* at each call or turn, counting
//! down from the threshold, and moves between these states:
//!
//! ```text
//! counting ──reaches 0──> due ──compiled──> installed ──deoptimised──> counting, for longer each time
//!     ^                    │ └──over budget──> refused
//!     └──────put off───────┘
//! ```
//!
//! A slot that is due is put off for three reasons:
//!
//! - Its code is still on its way from the compiler's thread.
//! - It is a short loop inside code that is warm too. If `f` has a loop of ten turns, the loop is due first, but code for
//!   all of `f` is soon needed and includes it.
//! - It is large for the work that it has done. A `switch` with 100 busy arms runs one of them at each tick, so its time
//!   in the interpreter has not yet paid for compiling all of them.

use std::cell::Cell;
use std::rc::Rc;

use davit_runtime::{Closure, Gc, Tracer, Value};

use super::{Backend, EntryPoint, Location, MAX_DEPTH, Proto, Sample, Vm};
use crate::bytecode::Pc;

/// What compiling costs whatever the size, in instructions.
const OVERHEAD: f32 = 30.0;
/// The instructions of code must, on average, have run for this share of the threshold.
const THRESHOLD_SHARE: f32 = 2.0;
/// Once one of a function's slots has been refused, only so many more are tried. Each try costs in proportion to the
/// whole function, which may have thousands of loops.
const LAST_TRIES: u8 = 8;
/// Code that has run for this share of the threshold is warm.
const WARM_SHARE: u32 = 16;
/// A loop is put off for the code around it only so often.
const MOST_DEFERRALS: u8 = 64;

/// The state of one entry point.
pub struct CodeSlot {
    /// Of the compiled code, or zero.
    pub(in crate::inner) address: Cell<usize>,
    /// Counts down to compilation, and stays at zero while there is code.
    countdown: Cell<u32>,
    compilations: Cell<u32>,
    /// How often it has been put off for the code around it.
    deferrals: Cell<u8>,
    /// Whatever the backend needs kept alive with the code.
    code: Cell<Value>,
}

pub struct Tiering {
    pub(in crate::inner) backend: Option<Rc<dyn Backend>>,
    pub(in crate::inner) threshold: u32,
    /// The ticks after which a new slot is due.
    pub(in crate::inner) first_countdown: u32,
    /// Whether a slot may be compiled earlier or later than the threshold says.
    pub(in crate::inner) is_adaptive: bool,
    /// The ticks after which a slot that waits for its code asks again.
    pub(in crate::inner) poll_interval: u32,
    /// Whether functions are compiled as they are loaded, to code that assumes nothing.
    pub(in crate::inner) is_ahead_of_time: bool,
    /// Whether code that assumes nothing may run, which cannot be made to leave. See [`Vm::expect_insight`].
    pub(in crate::inner) has_lasting_code: bool,
    pub(in crate::inner) inlining_veto: Option<Box<InliningVeto>>,
    /// The instructions of all that the machine has loaded.
    pub(in crate::inner) program_size: Cell<usize>,
}

/// Says whether a callee must stay a real call, in code whose outermost function makes the call at this place.
type InliningVeto = dyn Fn(Location, &Proto) -> bool;

impl Tiering {
    /// Compiled code counts the depth only on entry, so it may inline no deeper than this.
    pub const DEEPEST_INLINING: u32 = 32;
    /// From this depth on everything is interpreted, which finds the exact call that overflows.
    pub const DEEPEST_ENTRY: u32 = MAX_DEPTH - Tiering::DEEPEST_INLINING - Proto::HEAVIEST;

    pub fn interpreter() -> Tiering {
        Tiering {
            backend: None,
            threshold: u32::MAX,
            first_countdown: u32::MAX,
            is_adaptive: false,
            poll_interval: 64,
            is_ahead_of_time: false,
            has_lasting_code: false,
            inlining_veto: None,
            program_size: Cell::new(0),
        }
    }

    pub fn compiling(backend: Rc<dyn Backend>, threshold: u32) -> Tiering {
        Tiering { backend: Some(backend), threshold, first_countdown: threshold, ..Tiering::interpreter() }
    }

    pub fn ahead_of_time(backend: Rc<dyn Backend>) -> Tiering {
        Tiering { is_ahead_of_time: true, has_lasting_code: true, ..Tiering::compiling(backend, 1) }
    }

    pub(super) fn note_loaded(&self, proto: &Proto) {
        self.program_size.update(|size| size.saturating_add(proto.code.len()));
        proto.children.iter().for_each(|child| self.note_loaded(child));
    }

    pub(super) fn new_slot(&self) -> CodeSlot {
        let (address, compilations, deferrals, code) = Default::default();
        CodeSlot { address, countdown: Cell::new(self.first_countdown), compilations, deferrals, code }
    }
}

impl CodeSlot {
    /// Counts a call or a turn, and says whether there is code or should be.
    #[inline(always)]
    pub(super) fn tick(&self) -> bool {
        let left = self.countdown.get().saturating_sub(1);
        self.countdown.set(left);
        left == 0
    }

    #[inline(always)]
    pub(super) fn is_due(&self) -> bool {
        self.countdown.get() == 0
    }

    /// Whether the next tick will find it due.
    #[inline(always)]
    pub(super) fn is_nearly_due(&self) -> bool {
        self.countdown.get() <= 1
    }

    /// Leaves the function interpreted.
    pub fn refuse(&self) {
        self.countdown.set(u32::MAX);
    }

    /// Makes it due after so many ticks, or at once.
    pub fn wait(&self, ticks: u32) {
        self.countdown.set(ticks);
    }

    /// Where compiled code finds the countdown, which has 32 bits.
    pub fn countdown_place(&self) -> usize {
        self.countdown.as_ptr().expose_provenance()
    }

    /// Installs stored code, which counts as no compilation. The caller must pass the function through the barrier.
    pub fn lend(&self, address: usize, code: Value) {
        self.install(address, code);
        self.compilations.update(|count| count - 1);
    }

    /// Whether it runs stored code, and so has kept the interpreter from learning about the function.
    pub fn is_lent(&self) -> bool {
        self.address.get() != 0 && self.compilations() == 0
    }

    fn is_refused(&self) -> bool {
        self.countdown.get() > u32::MAX / 2
    }

    /// Counts a compilation whose assumptions failed before its code was ready.
    pub fn abandon(&self, threshold: u32) {
        self.compilations.update(|count| count + 1);
        self.discard(threshold);
    }

    /// Where compiled code finds the address of this entry's code.
    pub fn place(&self) -> usize {
        self.address.as_ptr().expose_provenance()
    }

    pub fn compilations(&self) -> u32 {
        self.compilations.get()
    }

    /// The caller must pass the function through the write barrier.
    pub fn install(&self, address: usize, code: Value) {
        self.address.set(address);
        self.code.set(code);
        self.countdown.set(0);
        self.compilations.set(self.compilations.get() + 1);
    }

    /// Goes back to interpreting, for longer each time, so that new feedback gathers.
    pub fn discard(&self, threshold: u32) {
        self.address.set(0);
        self.code.set(Value::NULL);
        self.countdown.set(threshold.saturating_mul(self.compilations().saturating_pow(2)));
    }
}

impl CodeSlot {
    pub(in crate::inner) fn visit(&self, tracer: &mut Tracer) {
        tracer.visit(self.code.get());
    }
}

impl Vm {
    /// The address of the code for an entry whose [`CodeSlot::tick`] said so, compiling it if need be.
    #[inline(always)]
    pub(super) fn code_for(
        &self,
        closure: Closure,
        entry: &CodeSlot,
        point: EntryPoint,
        frame: &[Value],
    ) -> Option<usize> {
        if self.depth >= Tiering::DEEPEST_ENTRY || !self.native_stack.has_room_for_code() {
            return None;
        }
        if entry.address.get() == 0 {
            self.warm_up(Proto::of(closure), entry, point, Sample { closure, registers: frame });
        }
        Some(entry.address.get()).filter(|&address| address != 0)
    }

    /// Decides what to do about a slot that is due and has no code.
    #[cold]
    fn warm_up(&self, proto: Gc<Proto>, slot: &CodeSlot, point: EntryPoint, sample: Sample) {
        let Some(backend) = &self.tiering.backend else { return };
        if backend.provide(self, proto, point, sample) {
            return;
        }
        if backend.poll(self, proto, point) {
            return slot.countdown.set(self.tiering.poll_interval);
        }
        if slot.address.get() != 0 || !slot.is_due() {
            return;
        }
        let may_delay = self.tiering.is_adaptive && slot.compilations() == 0;
        let shortfall = || if backend.is_fresh() { None } else { self.shortfall(&proto, point) };
        if may_delay && let Some(ticks) = self.deferral(&proto, slot, point).or_else(shortfall) {
            slot.countdown.set(ticks);
        } else {
            self.compile(proto, point, Some(sample));
        }
    }

    /// The ticks for which a loop should wait for the code around it. A short loop is hot before its function or its
    /// outer loop is, but code for those would soon be needed too, and includes it.
    fn deferral(&self, proto: &Proto, slot: &CodeSlot, point: EntryPoint) -> Option<u32> {
        let (EntryPoint::Loop(end), threshold) = (point, self.tiering.threshold) else { return None };
        let turns = |last: Pc| proto.code[proto.loop_ending(last).first.index()].arrivals.get();
        let loops = proto.loop_ends.iter().zip(&proto.loops);
        let around = loops.filter(|&(&last, _)| last != end && proto.loop_ending(last).contains(end));
        let mut inner_first =
            around.map(|(&last, slot)| (turns(last), slot)).chain([(proto.calls.get(), &proto.entry)]);
        let (_, outer) = inner_first.rfind(|&(ticks, _)| ticks >= threshold / WARM_SHARE)?;
        if outer.compilations() > 0 {
            // Its code has just come, so start counting afresh.
            return (slot.deferrals.take() > 0).then_some(threshold);
        }
        if slot.deferrals.get() == MOST_DEFERRALS || outer.is_refused() {
            return None;
        }
        slot.deferrals.update(|count| count + 1);
        outer.countdown.update(|left| left.min(1));
        Some(threshold)
    }

    /// The ticks that code still lacks, if each runs so little of it that its time does not yet justify its size.
    fn shortfall(&self, proto: &Proto, point: EntryPoint) -> Option<u32> {
        let (stretch, ticks) = match point {
            EntryPoint::Call => (proto.whole(), proto.calls.get()),
            EntryPoint::Loop(end) => {
                let body = proto.loop_ending(end);
                (body, proto.code[body.first.index()].arrivals.get())
            }
            EntryPoint::Resume(_) | EntryPoint::Recovery => return None,
        };
        let (runs, threshold) = (proto.runs(stretch), self.tiering.threshold as f32);
        let (work, size) = (runs.iter().sum::<f32>(), runs.iter().filter(|&&runs| runs > 0.0).count());
        let needed = (size as f32 + OVERHEAD) * threshold / THRESHOLD_SHARE;
        let lacking = ticks as f32 * (needed / work.max(1.0) - 1.0);
        (lacking >= 1.0 && (ticks as f32) < 16.0 * threshold).then(|| (lacking * 1.1).min(threshold) as u32)
    }

    #[cold]
    fn compile(&self, proto: Gc<Proto>, point: EntryPoint, sample: Option<Sample>) {
        let (Some(backend), slot) = (&self.tiering.backend, proto.slot_at(self, point)) else { return };
        match proto.tries_left.get() {
            Some(0) => return slot.refuse(),
            left => proto.tries_left.set(left.map(|left| left - 1)),
        }
        match backend.compile(self, proto, point, sample) {
            Ok(()) if slot.address.get() == 0 => slot.countdown.set(self.tiering.poll_interval),
            Ok(()) => {}
            // One that was cut short gets another turn.
            Err(_) if self.alarm.is_ringing() => slot.countdown.set(self.tiering.threshold),
            Err(_) => {
                proto.tries_left.update(|left| left.or(Some(LAST_TRIES)));
                slot.refuse()
            }
        }
    }

    /// Compiles a function and those inside it, for calls and for coming back from each yield.
    pub(super) fn compile_all(&self, outermost: Gc<Proto>) {
        let is_held = |proto| self.tiering.backend.as_ref().is_some_and(|backend| backend.holds(proto));
        for proto in Proto::family(outermost).into_iter().filter(|&proto| !is_held(proto)) {
            let points = proto.usual_entry_points().take_while(|_| self.poll().is_ok());
            points.for_each(|point| self.compile(proto, point, None));
        }
    }
}
