//! Coroutines. They have no stacks of their own: a yield unwinds like an error, each frame saving itself
//! as it goes, and a resume brings the frames back one at a time, as each is needed.

use davit_runtime::{Closure, Gc, Mutable, Trace, Tracer, Value};

use super::call::Pending;
use super::error::Kind;
use super::{EntryPoint, Fault, Frame, MAX_DEPTH, Proto, Result, Signal, Vm, Window};
use crate::bytecode::{Op, Pc};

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
    state: CoroutineState,
    function: Closure,
    /// Outermost first.
    frames: Vec<Saved>,
}

type Handle = Gc<Mutable<Coroutine>>;

struct Saved {
    closure: Closure,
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
            Coroutine { state: CoroutineState::Initial, function, frames: Vec::new() },
        ))
    }

    pub fn state(&self) -> CoroutineState {
        self.state
    }

    pub fn function(&self) -> Closure {
        self.function
    }

    /// Ends a coroutine that is not running or waiting. No clean-up runs.
    pub fn kill(&mut self) {
        self.frames = Vec::new();
        self.state = CoroutineState::Dead;
    }

    /// Makes a dead coroutine initial again.
    pub fn reset(&mut self, function: Closure) {
        (self.function, self.state) = (function, CoroutineState::Initial);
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
        let Coroutine { state, function, .. } = *coroutine.read(&self.heap);
        if !matches!(state, CoroutineState::Initial | CoroutineState::Suspended) {
            return Err(self.error(format!(
                "cannot resume a coroutine that is {}",
                format!("{state:?}").to_lowercase()
            )));
        }
        self.check_stack()?;
        let (at, depth) = (self.stack.top, self.depth);
        self.set_current_state(CoroutineState::Waiting);
        self.coroutines.active.push((coroutine, self.coroutines.barriers));
        self.set_current_state(CoroutineState::Running);
        let mut result = if state == CoroutineState::Initial {
            self.lay_out(at, function.into(), args)
                .and_then(|()| self.settle(at, Pending::plain(args.len())))
                .and_then(|next| self.finish(at, next))
        } else {
            Ok(self.heap.pack(args))
        };
        let result = loop {
            let mut body = coroutine.write(&self.heap);
            if let Err(Signal(Kind::Suspend(yielded))) = result {
                body.frames.extend(self.coroutines.unwound.drain(..).rev());
                body.state = CoroutineState::Suspended;
                break Ok(yielded);
            }
            let Some(saved) = body.frames.pop() else {
                body.kill();
                break if let Err(Signal(Kind::Halt)) = result { Ok(Value::NOTHING) } else { result };
            };
            self.depth = depth.saturating_add(body.frames.len() as u32);
            drop(body);
            result = self.continue_frame(at, saved, result);
        };
        self.coroutines.active.pop();
        self.set_current_state(CoroutineState::Running);
        self.depth = depth;
        self.stack.set_top(at);
        result.map(|values| self.root(values))
    }

    fn set_current_state(&self, state: CoroutineState) {
        if let Some(coroutine) = self.current_coroutine() {
            coroutine.write(&self.heap).state = state;
        }
    }

    /// Hands a saved frame the outcome that it was waiting for, and runs it to its end or the next yield.
    fn continue_frame(&mut self, at: Window, saved: Saved, outcome: Result<Value>) -> Result<Value> {
        let Saved { closure, pc, constructed, registers } = saved;
        let (proto, base, floor) = (Proto::of(closure), at.plus(1), self.frames.len());
        if self.depth >= MAX_DEPTH || !self.stack.has_room(base, registers.len()) {
            return Err(self.fault(Fault::StackOverflow));
        }
        base.fill(registers.iter().copied());
        self.coroutines.spare.push(registers);
        self.push(Frame { closure, proto, base, pc, constructed });
        let start = outcome.map(|result| self.deliver(result));
        // After a comparison the frame may go on in either of two places.
        if start.is_ok() && !matches!(proto.code[pc.index()].op, Op::Compare { .. }) {
            let point = EntryPoint::Resume(pc);
            proto.entry_at(self, point).tick();
            if let Some(result) = self.enter_midway(point) {
                return result;
            }
        }
        let result = self.interpret(floor, start);
        self.follow_jump(at, result)
    }

    pub(super) fn suspend(&self, values: Value) -> Signal {
        match self.coroutines.active.last() {
            Some(&(_, barriers)) if barriers == self.coroutines.barriers => Signal(Kind::Suspend(values)),
            Some(_) => self.error("cannot yield from inside a call that a library function made"),
            None => self.error("cannot yield outside a coroutine"),
        }
    }

    pub(super) fn note_constructed(&mut self, signal: &Signal, constructed: Value) {
        if let Kind::Suspend(_) = signal.0 {
            self.coroutines.constructed = constructed;
        }
    }

    pub(super) fn save_frame(&mut self, frame: Frame) {
        let mut registers = self.coroutines.spare.pop().unwrap_or_default();
        registers.clear();
        registers.extend_from_slice(frame.base.values(frame.proto.chunk.registers.into()));
        let noted = std::mem::take(&mut self.coroutines.constructed);
        let constructed = if noted.is_null() { frame.constructed } else { noted };
        self.coroutines.unwound.push(Saved { closure: frame.closure, pc: frame.pc, constructed, registers });
    }
}
