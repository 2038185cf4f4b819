//! Coroutines. They have no stacks of their own: a yield unwinds like an error, each frame saving itself
//! as it goes, and a resume brings the frames back one at a time, as each is needed.

use std::cell::Cell;

use davit_runtime::{Closure, Gc, Mutable, Trace, Tracer, Value};

use super::call::Pending;
use super::{Entrance, EntryPoint, Fault, Frame, Link, MAX_DEPTH, Next, Proto, Result, Signal, Vm, Window};
use crate::bytecode::Pc;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CoroutineState {
    Initial,
    Running,
    /// It has resumed another, which has not come back yet.
    Waiting,
    Suspended,
    Dead,
}

pub struct Coroutine {
    state: Cell<CoroutineState>,
    function: Closure,
    /// Outermost first. The last stays here while compiled code runs it.
    frames: Vec<Saved>,
}

/// How many emptied register lists to keep for the next frames that are saved.
const MOST_SPARE: usize = 64;

const MOST_NESTED: usize = 110_000;

type Handle = Gc<Mutable<Coroutine>>;

struct Saved {
    closure: Closure,
    proto: Gc<Proto>,
    pc: Pc,
    constructed: Value,
    registers: Vec<Value>,
}

/// The machine's view of the coroutines that are running or waiting.
#[derive(Default)]
pub(super) struct Running {
    /// Innermost last, each with the number of barriers when it was resumed.
    active: Vec<(Handle, u32)>,
    /// Calls from Rust that are in progress. Their frames cannot be saved.
    pub barriers: u32,
    /// The frames that the current yield has unwound, innermost first.
    unwound: Vec<Saved>,
    /// What the next frame to be saved is constructing, if Rust made that call for it.
    constructed: Value,
    spare: Vec<Vec<Value>>,
}

impl Coroutine {
    pub fn new(vm: &Vm, function: Closure) -> Handle {
        vm.root(Gc::mutable(
            &vm.heap,
            Coroutine { state: CoroutineState::Initial.into(), function, frames: Vec::new() },
        ))
    }

    pub fn state(&self) -> CoroutineState {
        self.state.get()
    }

    pub fn function(&self) -> Closure {
        self.function
    }

    /// Ends a coroutine, unless it is running or waiting. No clean-up runs.
    pub fn kill(&mut self) {
        if self.can_resume() {
            self.frames = Vec::new();
            self.state.set(CoroutineState::Dead);
        }
    }

    /// Makes a coroutine initial again, if it is dead.
    pub fn reset(&mut self, function: Closure) {
        if self.state() == CoroutineState::Dead {
            self.function = function;
            self.state.set(CoroutineState::Initial);
        }
    }

    fn can_resume(&self) -> bool {
        matches!(self.state(), CoroutineState::Initial | CoroutineState::Suspended)
    }
}

impl Trace for Coroutine {
    fn trace(&self, tracer: &mut Tracer) {
        self.function.trace(tracer);
        for saved in &self.frames {
            [saved.closure.into(), saved.constructed].trace(tracer);
            saved.registers.trace(tracer);
        }
    }

    fn external_size(&self) -> usize {
        // A new coroutine is charged for the frame that it is about to save.
        256 + self
            .frames
            .iter()
            .map(|saved| size_of::<Saved>() + size_of_val(&saved.registers[..]))
            .sum::<usize>()
    }
}

impl Running {
    fn recycle(&mut self, frame: Option<Saved>) {
        self.spare.extend(frame.filter(|_| self.spare.len() < MOST_SPARE).map(|frame| frame.registers));
    }
}

impl Trace for Running {
    fn trace(&self, tracer: &mut Tracer) {
        self.active.iter().for_each(|(coroutine, _)| coroutine.trace(tracer));
    }
}

impl Vm {
    pub fn current_coroutine(&self) -> Option<Handle> {
        self.coroutines.active.last().map(|&(coroutine, _)| coroutine)
    }

    /// Runs a coroutine until it yields or ends, and gives that list of values. `args` are its function's
    /// arguments the first time, and the results of its yield after that.
    pub fn resume(&mut self, coroutine: Handle, args: &[Value]) -> Result<Value> {
        let (state, function, can_resume) = {
            let body = coroutine.read(&self.heap);
            (body.state(), body.function, body.can_resume())
        };
        if !can_resume {
            return Err(self.refuse_resuming(state));
        }
        self.check_nesting()?;
        let (at, depth) = (self.stack.top, self.depth);
        self.set_current_state(CoroutineState::Waiting);
        self.coroutines.active.push((coroutine, self.coroutines.barriers));
        self.set_current_state(CoroutineState::Running);
        let mut outcome = if state == CoroutineState::Initial {
            self.start_coroutine(function, args)
        } else {
            Ok(self.heap.pack(args))
        };
        let (state, result) = loop {
            let mut body = coroutine.write(&self.heap);
            let waiting = body.frames.len();
            match (outcome, body.frames.last_mut()) {
                (Ok(Link::YIELDED), Some(saved)) => {
                    saved.pc = Pc(self.link.yielded_at.as_small_int().unwrap_or(0) as u32);
                    break (CoroutineState::Suspended, Ok(self.link.yielded));
                }
                (Err(Signal::SUSPEND), _) => {
                    let room = body.frames.capacity();
                    body.frames.extend(self.coroutines.unwound.drain(..).rev());
                    // A small first frame was charged for when the coroutine was made.
                    if body.frames.capacity() > room && body.external_size() > 1024 {
                        self.heap.note_external(body.external_size());
                    }
                    break (CoroutineState::Suspended, Ok(self.link.yielded));
                }
                (Err(Signal::HALT), None) => break (CoroutineState::Dead, Ok(Value::NOTHING)),
                (ended, None) => break (CoroutineState::Dead, ended),
                (delivered, Some(saved)) => {
                    self.depth = depth.saturating_add(waiting as u32 - 1);
                    let compiled =
                        delivered.as_ref().ok().and_then(|&result| self.code_to_resume(saved, result));
                    drop(body);
                    outcome = match compiled {
                        Some((address, entrance)) => self.enter(address, at, entrance),
                        None => self.interpret_saved(coroutine, at, delivered),
                    };
                    if compiled.is_some() && !matches!(outcome, Ok(Link::YIELDED)) {
                        let finished = coroutine.write(&self.heap).frames.pop();
                        self.coroutines.recycle(finished);
                    }
                }
            }
        };
        self.set_current_state(state);
        self.coroutines.active.pop();
        self.set_current_state(CoroutineState::Running);
        self.depth = depth;
        self.stack.set_top(at);
        result.map(|values| self.root(values))
    }

    /// Each call from Rust takes much more native stack than a script's, and differently much in each
    /// mode. Counting them makes every mode give up at the same one.
    #[inline(always)]
    pub(super) fn check_nesting(&self) -> Result<()> {
        if self.coroutines.barriers as usize + self.coroutines.active.len() >= MOST_NESTED {
            return Err(self.fault(Fault::StackOverflow));
        }
        self.check_stack()
    }

    #[cold]
    fn refuse_resuming(&self, state: CoroutineState) -> Signal {
        self.error(format!("cannot resume a coroutine that is {}", format!("{state:?}").to_lowercase()))
    }

    #[inline(never)]
    fn start_coroutine(&mut self, function: Closure, args: &[Value]) -> Result<Value> {
        let at = self.stack.top;
        self.lay_out(at, function.into(), args)?;
        self.finish(at, Next::Enter(function, Pending::plain(args.len())))
    }

    #[inline(always)]
    fn set_current_state(&self, state: CoroutineState) {
        if let Some(coroutine) = self.current_coroutine() {
            coroutine.read(&self.heap).state.set(state);
        }
    }

    /// Counts a resumption, and gives the way into compiled code for it, if there is one.
    #[inline(always)]
    fn code_to_resume(&self, saved: &mut Saved, result: Value) -> Option<(usize, Entrance)> {
        let point = EntryPoint::Resume(saved.pc);
        let entry = saved.proto.entry_at(self, point);
        let address =
            entry.tick().then(|| self.code_for(saved.closure, entry, point, &saved.registers))??;
        let constructed = std::mem::take(&mut saved.constructed);
        let result = if constructed.is_null() { result } else { constructed };
        Some((address, Entrance::frame(saved.closure, saved.registers.as_mut_ptr(), result)))
    }

    /// Hands the last saved frame the outcome that it was waiting for, and runs it to its end or a yield.
    #[inline(never)]
    fn interpret_saved(&mut self, coroutine: Handle, at: Window, outcome: Result<Value>) -> Result<Value> {
        let saved = coroutine.write(&self.heap).frames.pop().expect("the caller has looked at it");
        let (Saved { closure, proto, pc, constructed, .. }, base, floor) =
            (&saved, at.plus(1), self.frames.len());
        let has_room = self.depth < MAX_DEPTH && self.stack.has_room(base, saved.registers.len());
        if !has_room {
            return outcome.and_then(|_| Err(self.fault(Fault::StackOverflow)));
        }
        base.fill(saved.registers.iter().copied());
        self.push(Frame { closure: *closure, proto: *proto, base, pc: *pc, constructed: *constructed });
        self.coroutines.recycle(Some(saved));
        let start = outcome.map(|result| self.deliver(result));
        let result = self.interpret(floor, start);
        self.follow_jump(at, result)
    }

    pub(super) fn suspend(&mut self, values: Value) -> Signal {
        self.link.yielded = values;
        match self.coroutines.active.last() {
            Some(&(_, barriers)) if barriers == self.coroutines.barriers => Signal::SUSPEND,
            Some(_) => self.error("cannot yield from inside a call that a library function made"),
            None => self.error("cannot yield outside a coroutine"),
        }
    }

    pub(super) fn note_constructed(&mut self, signal: &Signal, constructed: Value) {
        if *signal == Signal::SUSPEND {
            self.coroutines.constructed = constructed;
        }
    }

    pub(super) fn save_frame(&mut self, frame: Frame) {
        let mut registers = self.coroutines.spare.pop().unwrap_or_default();
        registers.clear();
        registers.extend_from_slice(frame.base.values(frame.proto.chunk.registers.into()));
        let noted = std::mem::take(&mut self.coroutines.constructed);
        let constructed = if noted.is_null() { frame.constructed } else { noted };
        self.coroutines.unwound.push(Saved {
            closure: frame.closure,
            proto: frame.proto,
            pc: frame.pc,
            constructed,
            registers,
        });
    }
}
