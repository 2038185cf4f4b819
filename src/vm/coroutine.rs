//! Coroutines. They have no stacks of their own.
//!
//! A native stack for each would cost pages of memory, and would hold return addresses into code that may be thrown away
//! while the coroutine sleeps. Instead a yield unwinds like an error, each frame saving its registers as it goes, and a
//! resume brings the frames back one at a time, as each is needed.
//!
//! Say that a coroutine runs `walk`, which has called `visit`, which yields in a loop:
//!
//! | Event | Saved frames | Running |
//! | --- | --- | --- |
//! | The first yield unwinds both frames. | `walk`, `visit` | |
//! | A resume brings back only the last. | `walk` | `visit` |
//! | `visit` yields again, and saves only itself. | `walk`, `visit` | |
//! | After a resume `visit` returns, and `walk` is brought back to take the result. | | `walk` |
//!
//! So a yield costs the same at any depth, once the frames under it are saved. A saved frame is in the interpreter's form,
//! whichever tier ran it, and can be resumed by either. The price is that a frame of Rust code cannot be saved. Each call
//! from Rust into a script is therefore a *barrier*, and a yield across one is an error.

use std::cell::{Cell, OnceCell};

use davit_runtime::{Closure, Gc, Mutable, Shape, Trace, Tracer, Value};

use super::call::Pending;
use super::{EntryPoint, Fault, Frame, Link, MAX_DEPTH, NativeArgs, Next, Proto, Result, Signal, Vm, Window};
use crate::bytecode::{Op, Pc};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum CoroutineState {
    Initial,
    Running,
    /// It has resumed another, which has not come back yet.
    Waiting,
    Suspended,
    Dead,
}

/// Compiled code that resumes one uses the fields that the crate can see.
pub struct Coroutine {
    pub(in crate::inner) state: Cell<CoroutineState>,
    function: Closure,
    /// Outermost first. The last stays here while compiled code runs it.
    frames: Frames,
    pub(in crate::inner) ready: Ready,
    /// While it is running or waiting: the coroutine that resumed it, and the number of barriers then.
    pub(in crate::inner) resumer: Cell<Option<Handle>>,
    pub(in crate::inner) barriers: Cell<u32>,
}

/// The last frame of a suspended coroutine, as compiled code needs it.
#[derive(Default)]
pub struct Ready {
    /// The [`super::Entry::place`] to resume it by, or zero if that is up to the machine.
    pub entry: Cell<usize>,
    /// Compiled code keeps this up to date, and not the frame's own.
    pub pc: Cell<Pc>,
    pub closure: Value,
    pub registers: usize,
    /// The depth of the frames under it.
    pub depth: u32,
}

/// How compiled code recognises a coroutine, and how far into the object its fields start.
#[derive(Clone, Copy)]
pub struct CoroutineLayout {
    pub shape: Shape,
    pub offset: i32,
}

/// How many finished frames to keep for the next frames that are saved.
const MOST_SPARE: usize = 64;

pub const MOST_NESTED: u32 = 110_000;

type Handle = Gc<Mutable<Coroutine>>;

/// A frame moves between three lists at each yield, so it is boxed.
type Frames = Vec<Box<Saved>>;

struct Saved {
    closure: Closure,
    proto: Gc<Proto>,
    pc: Pc,
    constructed: Value,
    registers: Vec<Value>,
    /// Of the coroutine's frames under it.
    depth: u32,
}

/// The machine's view of the coroutines that are running or waiting.
#[derive(Default)]
pub(in crate::inner) struct Running {
    pub current: Option<Handle>,
    /// How many there are.
    pub count: u32,
    /// Calls from Rust that are in progress. Their frames cannot be saved.
    pub barriers: u32,
    layout: OnceCell<CoroutineLayout>,
    /// The frames that the current yield has unwound, innermost first.
    unwound: Frames,
    /// What the next frame to be saved is constructing, if Rust made that call for it.
    constructed: Value,
    spare: Frames,
}

impl Coroutine {
    pub fn new(vm: &Vm, function: Closure) -> Handle {
        let (frames, ready, resumer, barriers) = Default::default();
        let state = CoroutineState::Initial.into();
        let handle = Gc::mutable(&vm.heap, Coroutine { state, function, frames, ready, resumer, barriers });
        vm.coroutines.layout.get_or_init(|| {
            let fields = std::ptr::from_ref::<Coroutine>(&handle.read(&vm.heap)).addr() as u64;
            CoroutineLayout {
                shape: Handle::shape(&vm.heap),
                offset: (fields - Value::from(handle).bits()) as i32,
            }
        });
        vm.root(handle)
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
            (self.frames, self.ready) = Default::default();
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

    #[inline]
    fn prepare(&mut self, vm: &Vm) {
        let Some(saved) = self.frames.last_mut() else { return };
        let is_direct = saved.constructed.is_null() && vm.tiering.backend.is_some();
        let entry = if is_direct { saved.proto.slot_at(vm, EntryPoint::Resume(saved.pc)).place() } else { 0 };
        let (closure, registers) = (saved.closure.into(), saved.registers.as_mut_ptr().expose_provenance());
        self.ready =
            Ready { entry: entry.into(), pc: saved.pc.into(), closure, registers, depth: saved.depth };
    }

    #[inline]
    fn push(&mut self, mut frame: Box<Saved>) {
        frame.depth = self.frames.last().map_or(0, |under| under.depth + under.proto.weight);
        self.frames.push(frame);
    }

    fn can_resume(&self) -> bool {
        matches!(self.state(), CoroutineState::Initial | CoroutineState::Suspended)
    }
}

impl Coroutine {
    pub(in crate::inner) fn visit(&self, tracer: &mut Tracer) {
        self.function.trace(tracer);
        for saved in &self.frames {
            [saved.closure.into(), saved.constructed].trace(tracer);
            saved.registers.trace(tracer);
        }
    }

    pub(in crate::inner) fn owned_bytes(&self) -> usize {
        // A new coroutine is charged for the frame that it is about to save.
        256 + self
            .frames
            .iter()
            .map(|saved| size_of::<Saved>() + size_of_val(&saved.registers[..]))
            .sum::<usize>()
    }
}

impl Running {
    /// Adds a frame to those that the current yield has unwound. `fill` gets its registers, all null.
    #[inline(always)]
    pub fn save(&mut self, closure: Closure, pc: Pc, constructed: Value, fill: impl FnOnce(&mut [Value])) {
        let (proto, noted) = (Proto::of(closure), std::mem::take(&mut self.constructed));
        let blank = || Box::new(Saved { closure, proto, pc, constructed, registers: Vec::new(), depth: 0 });
        let mut saved = self.spare.pop().unwrap_or_else(blank);
        saved.registers.clear();
        saved.registers.resize(proto.chunk.registers.into(), Value::NULL);
        fill(&mut saved.registers);
        saved.constructed = if noted.is_null() { constructed } else { noted };
        (saved.closure, saved.proto, saved.pc) = (closure, proto, pc);
        self.unwound.push(saved);
    }

    #[inline]
    fn recycle(&mut self, frame: Option<Box<Saved>>) {
        if let Some(frame) = frame.filter(|_| self.spare.len() < MOST_SPARE) {
            self.spare.push(frame);
        }
    }
}

impl Vm {
    pub fn current_coroutine(&self) -> Option<Handle> {
        self.coroutines.current
    }

    /// Those that are running or waiting.
    pub(super) fn active_coroutines(&self) -> impl Iterator<Item = Handle> {
        std::iter::successors(self.coroutines.current, |coroutine| coroutine.read(&self.heap).resumer.get())
    }

    /// Known once there has been a coroutine.
    pub(in crate::inner) fn coroutine_layout(&self) -> Option<CoroutineLayout> {
        self.coroutines.layout.get().copied()
    }

    /// Runs a coroutine until it yields or ends, and gives that list of values. `args` are its function's
    /// arguments the first time, and the results of its yield after that.
    pub fn resume(&mut self, coroutine: Handle, args: &[Value]) -> Result<Value> {
        if !coroutine.read(&self.heap).can_resume() {
            return Err(self.refuse_resuming(coroutine.read(&self.heap).state()));
        }
        self.check_nesting()?;
        self.set_current_state(CoroutineState::Waiting);
        let (state, function) = {
            let body = &mut *coroutine.write(&self.heap);
            body.ready.entry.set(0);
            if let Some(saved) = body.frames.last_mut() {
                saved.pc = body.ready.pc.get();
            }
            body.resumer.set(self.coroutines.current.replace(coroutine));
            body.barriers.set(self.coroutines.barriers);
            (body.state.replace(CoroutineState::Running), body.function)
        };
        self.coroutines.count += 1;
        let (at, depth) = (self.stack.top, self.depth);
        let outcome = if state == CoroutineState::Initial {
            self.start_coroutine(function, args)
        } else {
            Ok(self.heap.pack(args))
        };
        self.run_saved(coroutine, at, depth, outcome).map(|values| self.root(values))
    }

    /// Takes over from compiled code that resumed the current coroutine, whose last frame is now gone.
    pub(in crate::inner) fn finish_resuming(&mut self, outcome: Result<Value>) -> Result<Value> {
        let coroutine = self.coroutines.current.expect("compiled code has resumed one");
        self.drop_last_frame(coroutine);
        self.run_saved(coroutine, self.stack.top, self.depth, outcome)
    }

    fn drop_last_frame(&mut self, coroutine: Handle) {
        let finished = coroutine.write(&self.heap).frames.pop();
        self.coroutines.recycle(finished);
    }

    /// Hands each saved frame the outcome of the one above it, until the coroutine yields or ends.
    #[inline(always)]
    fn run_saved(
        &mut self,
        coroutine: Handle,
        at: Window,
        depth: u32,
        mut outcome: Result<Value>,
    ) -> Result<Value> {
        let (state, result) = loop {
            let mut body = coroutine.write(&self.heap);
            match (outcome, body.frames.last_mut()) {
                (Ok(Link::YIELDED), Some(saved)) => {
                    saved.pc = Pc(self.link.yielded_at.as_small_int().unwrap_or(0) as u32);
                    body.prepare(self);
                    break (CoroutineState::Suspended, Ok(self.link.yielded));
                }
                (Err(Signal::SUSPEND), _) => {
                    let room = body.frames.capacity();
                    while let Some(frame) = self.coroutines.unwound.pop() {
                        body.push(frame);
                    }
                    body.prepare(self);
                    // A small first frame was charged for when the coroutine was made.
                    if body.frames.capacity() > room && body.external_size() > 1024 {
                        self.heap.note_external(body.external_size());
                    }
                    break (CoroutineState::Suspended, Ok(self.link.yielded));
                }
                (Err(Signal::HALT), None) => break (CoroutineState::Dead, Ok(Value::NOTHING)),
                (ended, None) => break (CoroutineState::Dead, ended),
                (delivered, Some(saved)) => {
                    self.depth = depth.saturating_add(saved.depth);
                    let result = match delivered {
                        Ok(result) => Some(result),
                        Err(_) => self.tiering.is_ahead_of_time.then_some(Value::FAILED),
                    };
                    let compiled =
                        if let Some(result) = result { self.code_to_resume(saved, result) } else { None };
                    drop(body);
                    outcome = match compiled {
                        Some((address, native_args)) => {
                            self.link.signal = delivered.err().map(|signal| self.as_throw(signal));
                            self.enter(address, at, native_args)
                        }
                        None => self.interpret_saved(coroutine, at, delivered),
                    };
                    if compiled.is_some() && !matches!(outcome, Ok(Link::YIELDED)) {
                        self.drop_last_frame(coroutine);
                    }
                }
            }
        };
        self.set_current_state(state);
        self.coroutines.current = coroutine.read(&self.heap).resumer.get();
        self.coroutines.count -= 1;
        self.set_current_state(CoroutineState::Running);
        self.depth = depth;
        self.stack.set_top(at);
        result
    }

    /// Each call from Rust takes much more native stack than a script's, and differently much in each
    /// mode. Counting them makes every mode give up at the same one.
    #[inline(always)]
    pub(super) fn check_nesting(&self) -> Result<()> {
        if self.coroutines.barriers + self.coroutines.count >= MOST_NESTED {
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
    fn code_to_resume(&self, saved: &mut Saved, result: Value) -> Option<(usize, NativeArgs)> {
        self.tiering.backend.as_ref()?;
        let point = EntryPoint::Resume(saved.pc);
        let entry = saved.proto.slot_at(self, point);
        let address =
            entry.tick().then(|| self.code_for(saved.closure, entry, point, &saved.registers))??;
        let constructed = std::mem::take(&mut saved.constructed);
        let result = if constructed.is_null() || result == Value::FAILED { result } else { constructed };
        Some((address, NativeArgs::frame(saved.closure, saved.registers.as_mut_ptr(), result)))
    }

    /// Hands the last saved frame the outcome that it was waiting for, and runs it to its end or a yield.
    #[inline(never)]
    fn interpret_saved(&mut self, coroutine: Handle, at: Window, outcome: Result<Value>) -> Result<Value> {
        let saved = coroutine.write(&self.heap).frames.pop().expect("the caller has looked at it");
        let (Saved { closure, proto, pc, constructed, .. }, base, floor) =
            (&*saved, at.plus(1), self.frames.len());
        if self.depth >= MAX_DEPTH {
            return outcome.and_then(|_| Err(self.fault(Fault::StackOverflow)));
        }
        self.check_room(base, saved.registers.len())?;
        at.put(0, Value::NULL);
        base.fill(saved.registers.iter().copied());
        self.push(Frame { closure: *closure, proto: *proto, base, pc: *pc, constructed: *constructed });
        self.coroutines.recycle(Some(saved));
        let start = outcome.map(|result| self.deliver(result));
        let result = self.interpret(floor, start);
        self.follow_jump(at, result)
    }

    pub(in crate::inner) fn suspend(&mut self, values: Value) -> Signal {
        self.link.yielded = values;
        match self.coroutines.current.map(|coroutine| coroutine.read(&self.heap).barriers.get()) {
            Some(barriers) if barriers == self.coroutines.barriers => Signal::SUSPEND,
            Some(_) => self.error("cannot yield from inside a call that a library function made"),
            None => self.error("cannot yield outside a coroutine"),
        }
    }

    pub(super) fn note_constructed(&mut self, signal: &Signal, constructed: Value) {
        if *signal == Signal::SUSPEND {
            self.coroutines.constructed = constructed;
        }
    }

    #[inline(always)]
    pub(super) fn save_frame(&mut self, frame: Frame) {
        self.clear_dead_registers(&frame);
        self.coroutines.save(frame.closure, frame.pc, frame.constructed, |registers| {
            let count = match frame.proto.chunk.ops[frame.pc.index()] {
                Op::Call { callee, .. } => callee.index(),
                _ => registers.len(),
            };
            registers[..count].copy_from_slice(frame.base.values(count));
        });
    }
}
