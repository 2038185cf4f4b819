//! Errors, and the other ways in which a call can end without a result.

use std::fmt;
use std::rc::Rc;

use davit_runtime::{Gc, OutOfMemory, OwnsMemory, Trace, Value};

use super::hints::Clue;
use super::{Instr, Proto, Site, Vm};
use crate::bytecode::Pc;
use crate::limits::Interruption;
use crate::source::{Diagnostic, Source, Span};

/// A long stack trace shows this many frames at each end.
const SHOWN_FRAMES: usize = 10;

pub type Result<T, E = Signal> = std::result::Result<T, E>;

/// Why a call gave no result. Natives pass it on with `?`, or stop an error with [`Vm::catch`].
///
/// It is one word, the thrown value or else a token, so that a `Result<Value>` travels in registers.
#[derive(Debug, PartialEq, Eq)]
#[must_use]
pub struct Signal(Value);

impl Signal {
    /// Becomes a throw as soon as it meets the machine.
    const OUT_OF_MEMORY: Signal = Signal(Value::token(0));
    /// A native asks the machine to make a call in its place.
    pub(super) const REQUEST: Signal = Signal(Value::token(1));
    /// A coroutine yields. The values wait in the link.
    pub(in crate::inner) const SUSPEND: Signal = Signal(Value::token(2));
    pub(super) const HALT: Signal = Signal(Value::token(3));
    /// The report waits in the trail.
    const ABORT: Signal = Signal(Value::token(4));
    /// The alarm is ringing.
    pub(super) const INTERRUPT: Signal = Signal(Value::token(5));
    /// The link says where to.
    pub(in crate::inner) const JUMP: Signal = Signal(Value::token(6));
    const FIRST_EXIT: u64 = 1 << 8;

    /// Ends the program. No handler or clean-up runs.
    pub fn exit(status: u8) -> Signal {
        Signal(Value::token(Signal::FIRST_EXIT + u64::from(status)))
    }

    /// Ends the running coroutine, or else the program. No handler or clean-up runs.
    pub fn halt() -> Signal {
        Signal::HALT
    }

    fn as_exit(&self) -> Option<u8> {
        self.0.as_token()?.checked_sub(Signal::FIRST_EXIT)?.try_into().ok()
    }

    pub(in crate::inner) fn thrown(&self) -> Option<Value> {
        self.0.as_token().is_none().then_some(self.0)
    }
}

impl From<OutOfMemory> for Signal {
    fn from(_: OutOfMemory) -> Signal {
        Signal::OUT_OF_MEMORY
    }
}

/// An error before the language has made a value of it.
#[derive(Debug)]
pub enum Fault {
    Message(String),
    StackOverflow,
    OutOfMemory,
    Arity {
        function: String,
        expected: usize,
        given: usize,
    },
    /// The language's [`crate::vm::Truth`] refused this value.
    Condition(Value),
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Fault::Message(message) => f.write_str(message),
            Fault::StackOverflow => f.write_str("stack overflow: calls are nested too deeply"),
            Fault::OutOfMemory => OutOfMemory.fmt(f),
            Fault::Arity { function, expected, given } => {
                let plural = if *expected == 1 { "" } else { "s" };
                write!(f, "{function} takes {expected} argument{plural}, but was given {given}")
            }
            Fault::Condition(_) => f.write_str("a condition must be true or false"),
        }
    }
}

/// An instruction of a script function.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Trace)]
pub struct Location {
    pub proto: Gc<Proto>,
    pub(in crate::inner) pc: Pc,
}

impl Location {
    pub fn span(self) -> Span {
        self.proto.chunk.spans[self.pc.index()]
    }

    pub(in crate::inner) fn instr(&self) -> &Instr {
        &self.proto.code[self.pc.index()]
    }

    /// The instruction must be a site.
    pub(in crate::inner) fn site(&self) -> &Site {
        self.proto.site(self.pc)
    }

    /// What frames at these places add to the depth of calls.
    pub(in crate::inner) fn depth_of(frames: &[Location]) -> u32 {
        frames.iter().map(|frame| frame.proto.weight).sum()
    }
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "in {} at {}", self.proto.name(), self.proto.source().place(self.span()))
    }
}

/// The frames that the latest error has left.
#[derive(Default, Trace)]
#[trace(root)]
pub(super) struct Trail {
    latest: Stretch,
    /// Set by a rethrow, whose frame is in the list already.
    skip_next: bool,
    abort: Option<Stop>,
    /// What was thrown, once an error has reached the top.
    uncaught: Option<Value>,
    clue: Option<Clue>,
}

/// A part of a trail. Each clean-up on the error's way closes one, so that none has to copy those before it.
#[derive(Default, Trace)]
#[trace(sized)]
struct Stretch {
    earlier: Option<Gc<Stretch>>,
    /// Innermost first.
    locations: Vec<Location>,
}

impl Trail {
    fn restart(&mut self, earlier: Option<Gc<Stretch>>) {
        self.latest.earlier = earlier;
        self.latest.locations.clear();
        self.skip_next = earlier.is_some();
    }

    /// Innermost first.
    fn locations(&self) -> Vec<Location> {
        let closed: Vec<_> = std::iter::successors(self.latest.earlier, |stretch| stretch.earlier).collect();
        let earlier = closed.iter().rev().flat_map(|stretch| &stretch.locations);
        earlier.chain(&self.latest.locations).copied().collect()
    }
}

impl OwnsMemory for Stretch {
    fn owned_bytes(&self) -> usize {
        size_of_val(self.locations.as_slice())
    }
}

/// An error that waits while a clean-up runs.
#[derive(Trace)]
struct Caught {
    thrown: Value,
    trail: Gc<Stretch>,
}

/// A signal of any kind that waits while the embedding program looks at it.
#[derive(Trace)]
pub struct Aside {
    signal: Value,
    trail: Gc<Stretch>,
    abort: Option<Stop>,
}

/// How a program ended, other than by reaching its end.
#[derive(Clone)]
pub enum Stop {
    Exit(u8),
    /// With the place and the calls that were in progress, but no message.
    Interrupted(Interruption, Uncaught),
    Rejected(Diagnostic),
    Uncaught(Uncaught),
}

/// An error that reached the top, ready to show.
#[derive(Clone, Debug, Default)]
pub struct Uncaught {
    pub message: String,
    pub place: Option<Diagnostic>,
    /// Innermost first.
    pub frames: Vec<String>,
}

/// The text around an uncaught error, for whoever wants to look for its cause there.
pub struct Scene {
    pub place: Diagnostic,
    /// The call of the function that failed, if that is in the same file.
    pub call: Option<Span>,
}

impl Uncaught {
    pub fn saying(mut self, message: String) -> Uncaught {
        self.place.iter_mut().for_each(|place| place.message.clone_from(&message));
        Uncaught { message, ..self }
    }
}

impl fmt::Display for Uncaught {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some(place) = &self.place else { return write!(f, "error: {}", self.message) };
        write!(f, "{place}\nstack trace, innermost call first:")?;
        self.frames.iter().try_for_each(|frame| write!(f, "\n  {frame}"))
    }
}

impl Vm {
    /// While the alarm rings, the error is most likely its doing, and no script may catch it.
    pub fn throw(&self, thrown: Value) -> Signal {
        self.trail.borrow_mut().restart(None);
        if self.alarm.is_ringing() { Signal::INTERRUPT } else { Signal(thrown) }
    }

    pub(super) fn leave_clue(&self, clue: Option<Clue>) {
        self.trail.borrow_mut().clue = clue;
    }

    /// Starts the trace of a stop.
    #[cold]
    #[inline(never)]
    pub(super) fn interruption(&self) -> Signal {
        _ = self.throw(Value::NULL);
        Signal::INTERRUPT
    }

    #[cold]
    pub fn error(&self, message: impl Into<String>) -> Signal {
        self.fault(Fault::Message(message.into()))
    }

    #[cold]
    pub fn fault(&self, fault: Fault) -> Signal {
        self.throw(self.unrooted(|| (self.language.error_value)(self, &fault)).unwrap_or(Value::NULL))
    }

    /// Ends the program with a compile error. No handler or clean-up runs.
    pub fn abort(&self, diagnostic: Diagnostic) -> Signal {
        self.trail.borrow_mut().abort = Some(Stop::Rejected(diagnostic));
        Signal::ABORT
    }

    /// Ends the program with an uncaught error whose stack the language has recorded itself. `frames` are
    /// the lines of that stack, innermost first.
    pub fn fail(&self, message: String, place: Option<(&Rc<Source>, Span)>, frames: Vec<String>) -> Signal {
        let place = place.map(|(source, span)| Diagnostic::new(source, span, message.clone()));
        self.trail.borrow_mut().abort = Some(Stop::Uncaught(Uncaught { message, place, frames }));
        Signal::ABORT
    }

    /// The thrown value, if the signal is an error that scripts may catch. Any other must be passed on.
    pub fn catch(&self, signal: Signal) -> Result<Value> {
        let signal = self.as_throw(signal);
        signal.thrown().map(|thrown| self.root(thrown)).ok_or(signal)
    }

    pub(in crate::inner) fn as_throw(&self, signal: Signal) -> Signal {
        if signal == Signal::OUT_OF_MEMORY { self.fault(Fault::OutOfMemory) } else { signal }
    }

    /// Notes that the current error has reached a frame.
    pub(in crate::inner) fn note_unwinding(&mut self, location: Location) {
        let trail = self.trail.get_mut();
        if !std::mem::take(&mut trail.skip_next) && !location.proto.chunk.hidden {
            trail.latest.locations.push(location);
        }
    }

    /// What a handler's register receives.
    pub(in crate::inner) fn caught(&mut self, thrown: Value, keeps_trace: bool) -> Value {
        if !keeps_trace {
            return thrown;
        }
        let trail = self.close_stretch();
        Gc::new(&self.heap, Caught { thrown, trail }).into()
    }

    fn close_stretch(&mut self) -> Gc<Stretch> {
        let latest = &mut self.trail.get_mut().latest;
        let trail = Gc::new(&self.heap, std::mem::take(latest));
        latest.earlier = Some(trail);
        trail
    }

    /// Keeps what it takes to [raise](Vm::raise_again) a signal again, whatever runs meanwhile.
    pub(in crate::inner) fn set_aside(&mut self, signal: &Signal) -> Value {
        let (trail, abort) = (self.close_stretch(), self.trail.get_mut().abort.clone());
        self.foreign(Aside { signal: signal.0, trail, abort }).into()
    }

    pub(in crate::inner) fn raise_again(&mut self, aside: Value) -> Signal {
        let aside = aside.as_foreign::<Aside>().expect("only what was set aside is raised again");
        let trail = self.trail.get_mut();
        trail.restart(Some(aside.trail));
        (trail.skip_next, trail.abort) = (false, aside.abort.clone());
        if self.alarm.is_ringing() { Signal::INTERRUPT } else { Signal(aside.signal) }
    }

    /// A language that reports an error by [`Vm::fail`] says with this what was thrown.
    pub fn note_uncaught(&self, thrown: Value) {
        self.trail.borrow_mut().uncaught = Some(thrown);
    }

    /// What was thrown, after a [`Vm::stop`] that found an uncaught error.
    pub(in crate::inner) fn take_uncaught(&mut self) -> Option<Value> {
        self.trail.get_mut().uncaught.take().map(|thrown| self.root(thrown))
    }

    pub(in crate::inner) fn rethrow(&self, caught: Value) -> Signal {
        let caught = caught.as_foreign::<Caught>().expect("only what a handler kept is thrown again");
        self.trail.borrow_mut().restart(Some(caught.trail));
        Signal(caught.thrown)
    }

    /// The calls that the latest error has left, innermost first. It needs [`super::Insight::Traces`].
    pub fn latest_trace(&self) -> Vec<Location> {
        self.trail.borrow().locations()
    }

    /// Says how a signal that reached the top ends the program.
    pub fn stop(&mut self, signal: Signal) -> Stop {
        let thrown = match self.catch(signal) {
            Ok(thrown) => thrown,
            Err(Signal::INTERRUPT) => {
                let reason = self.alarm.reason().unwrap_or(Interruption::Requested);
                return Stop::Interrupted(reason, self.take_trail());
            }
            Err(signal) => {
                let exit = Stop::Exit(signal.as_exit().unwrap_or(0));
                let trail = self.trail.get_mut();
                return match (trail.abort.take(), trail.uncaught) {
                    (Some(Stop::Uncaught(report)), Some(thrown)) => {
                        let clue = trail.clue.take();
                        self.explained(report, thrown, clue, None)
                    }
                    (stop, _) => stop.unwrap_or(exit),
                };
            }
        };
        let call = match self.latest_trace()[..] {
            [inner, outer, ..] if Rc::ptr_eq(inner.proto.source(), outer.proto.source()) => {
                Some(outer.span())
            }
            _ => None,
        };
        let trail = self.take_trail();
        let message = (self.language.describe)(self, thrown)
            .unwrap_or_else(|_| "an error was thrown, and describing it failed too".into());
        self.note_uncaught(thrown);
        let (mut report, clue) = (trail.saying(message), self.trail.get_mut().clue.take());
        report.place = report.place.map(|place| place.with_hints(self.about_thrown(thrown)));
        self.explained(report, thrown, clue, call)
    }

    fn explained(
        &mut self,
        mut report: Uncaught,
        thrown: Value,
        clue: Option<Clue>,
        call: Option<Span>,
    ) -> Stop {
        report.place = report.place.map(|place| self.add_hints(place, thrown, clue));
        self.scene = report.place.clone().map(|place| Scene { place, call });
        Stop::Uncaught(report)
    }

    fn take_trail(&mut self) -> Uncaught {
        let (locations, describe) = (self.latest_trace(), Location::to_string);
        self.trail.get_mut().restart(None);
        let frames = match locations.len().checked_sub(2 * SHOWN_FRAMES) {
            Some(hidden @ 2..) => {
                let (inner, outer) = (&locations[..SHOWN_FRAMES], &locations[SHOWN_FRAMES + hidden..]);
                let gap = format!("... {hidden} more calls ...");
                inner.iter().map(describe).chain([gap]).chain(outer.iter().map(describe)).collect()
            }
            _ => locations.iter().map(describe).collect(),
        };
        let place = locations.first().map(|at| Diagnostic::new(at.proto.source(), at.span(), ""));
        Uncaught { message: String::new(), place, frames }
    }
}
