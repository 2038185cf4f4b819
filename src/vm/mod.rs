//! The virtual machine: frames, the interpreter, feedback and coroutines. Knows no particular language.
//!
//! # Keeping values alive
//!
//! Objects never move, and the collector runs only under a method that takes `&mut Vm`. So code that has
//! just `&Vm` needs no care. Across a call into a script, these stay alive: a native's arguments and what
//! it [keeps](Native::keeping), the language's state, whatever the methods of `Vm` made or returned since
//! the native began, and everything that those still refer to. [`Vm::root`] covers the rest, such as an
//! element that the callee might remove from its array.

mod address_space;
mod advice;
mod call;
mod coroutine;
mod embedding;
mod error;
mod feedback;
mod frame;
mod hints;
mod hosted;
mod insight;
mod interpreter;
mod intrinsic;
mod invocation;
mod language;
mod leaf;
pub(in crate::inner) mod lists;
#[allow(unsafe_code)]
mod machine;
mod native;
#[allow(unsafe_code)]
mod native_stack;
mod operator;
pub(in crate::inner) mod probe;
mod proto;
mod restraint;
#[allow(unsafe_code)]
mod stack;
pub(in crate::inner) mod stopwatch;
mod tier;
#[allow(unsafe_code)]
mod traced;
mod warm_up;

use std::cell::{Cell, OnceCell, RefCell};
use std::io;
use std::path::PathBuf;
use std::rc::Rc;

use davit_runtime::{
    Array, Closure, Collection, Gc, Heap, Object, Shape, Storable, Str, Stress, Value, Watchpoint,
};

// The interface for front ends, with the `pub` methods of `Vm`.
pub use crate::intrinsics::Effects;
pub use advice::{Advice, Description, Explanation, Rule};
pub use coroutine::{Coroutine, CoroutineState, MOST_NESTED};
pub use embedding::{Author, Command, Data, Embedding, Exchange, Kind, TimedCall, names_among, next_field};
pub use error::{Fault, Location, Result, Signal, Stop, Uncaught};
pub use feedback::plan::{Action, Args, Plan, Term, Test};
pub use hints::{NOTE_COMPARISON, Trap};
pub use hosted::{Arithmetic, Forms, HostClass, HostField, Unbound};
pub use insight::Insight;
pub use intrinsic::Intrinsic;
pub use language::{Language, LanguageInfo};
pub use leaf::{Direct, Entries, EntryOp, Leaf};
pub use native::{Dispatch, Native, Operation};
pub use operator::{Comparison, Operator, Truth};
pub use proto::Proto;
pub use traced::with_scratch_heap;

// What the compiler, the profiler and the engine also need.
pub(in crate::inner) use address_space::Area;
pub(in crate::inner) use call::{Next, Pending};
pub(in crate::inner) use error::Scene;
pub(in crate::inner) use feedback::arrays::ArraySamples;
pub(in crate::inner) use feedback::cache::Cache;
pub(in crate::inner) use feedback::cache_entry::{CacheEntry, CacheKind};
pub(in crate::inner) use feedback::counts::Stretch;
pub(in crate::inner) use feedback::kind::SiteKind;
pub(in crate::inner) use feedback::print::FeedbackText;
pub(in crate::inner) use feedback::site::{Callees, Site};
pub(in crate::inner) use frame::{Frame, MAX_DEPTH};
pub(in crate::inner) use interpreter::instr::{Instr, Step};
pub(in crate::inner) use machine::Machine;
pub(in crate::inner) use native_stack::{NativeStack, StackBounds};
pub(in crate::inner) use stack::{ValueStack, Window};
pub(in crate::inner) use tier::{Backend, EntryPoint, Link, NativeArgs, Refused, Sample};
pub(in crate::inner) use traced::unsafe_traced;
pub(in crate::inner) use warm_up::{CodeSlot, Tiering};

use crate::bytecode;
use crate::host::{Host, Stream};
use crate::limits::{self, Alarm};
use crate::source::{Decoder, Diagnostic};
use crate::tree::Unit;

pub struct Vm {
    pub heap: Heap,
    pub(in crate::inner) stack: ValueStack,
    pub(in crate::inner) frames: Vec<Frame>,
    /// Script frames of all tiers, inlined ones too, so that every mode overflows at the same call.
    pub(in crate::inner) depth: u32,
    pub(in crate::inner) native_stack: StackBounds,
    /// A call's context on its way to compiled code, which sets this back to null.
    pub(in crate::inner) context: Value,
    pub(in crate::inner) caller_env: Value,
    pub(in crate::inner) tiering: Tiering,
    pub(in crate::inner) link: Link,
    pub(in crate::inner) probe: probe::Probe,
    pub(in crate::inner) temporaries: RefCell<Vec<Value>>,
    pub(in crate::inner) insights: insight::Insights,
    pub(in crate::inner) limits: Rc<limits::Limits>,
    pub(in crate::inner) alarm: Alarm,
    pub(in crate::inner) is_interruptible: bool,
    /// Why the main file cannot read its arguments, if its language has said so.
    pub(in crate::inner) ignored_arguments: Cell<Option<&'static str>>,
    pub(in crate::inner) invocation: RefCell<invocation::Invocation>,
    /// Where the latest error that reached the top was raised.
    pub(in crate::inner) scene: Option<error::Scene>,
    /// Where every language looks for modules, after its own places.
    pub import_folders: Vec<PathBuf>,
    /// Fires when scripts are first given a Rust type.
    pub no_host_classes: Watchpoint,
    pausing: machine::Pausing,
    has_room_for_plan: bool,
    array_samples: ArraySamples,
    env_watch: RefCell<Watchpoint>,
    /// The callee, context and arguments of a [`Vm::tail_call`].
    request: RefCell<Vec<Value>>,
    trail: RefCell<error::Trail>,
    pub(in crate::inner) coroutines: coroutine::Running,
    pub(in crate::inner) language: &'static LanguageInfo,
    state: OnceCell<traced::AnyState>,
    host: RefCell<Box<dyn Host>>,
    input_decoder: RefCell<Decoder>,
}

impl Vm {
    /// A machine runs one language.
    pub(in crate::inner) fn new(
        language: &'static LanguageInfo,
        stress: Option<Stress>,
        host: Box<dyn Host>,
        tiering: Tiering,
        native_stack: StackBounds,
        limits: Rc<limits::Limits>,
    ) -> io::Result<Vm> {
        let vm = Vm {
            heap: traced::new_heap(stress),
            stack: ValueStack::new()?,
            frames: Vec::new(),
            depth: 0,
            has_room_for_plan: false,
            array_samples: ArraySamples::default(),
            native_stack,
            context: Value::NULL,
            caller_env: Value::NULL,
            tiering,
            link: Link::new(),
            probe: probe::Probe::default(),
            temporaries: RefCell::default(),
            insights: insight::Insights::default(),
            alarm: limits.alarm().clone(),
            limits,
            is_interruptible: false,
            ignored_arguments: Cell::default(),
            invocation: RefCell::default(),
            scene: None,
            import_folders: Vec::new(),
            no_host_classes: Watchpoint::default(),
            pausing: machine::Pausing::default(),
            env_watch: RefCell::default(),
            request: RefCell::default(),
            trail: RefCell::default(),
            coroutines: coroutine::Running::default(),
            language,
            state: OnceCell::new(),
            host: RefCell::new(host),
            input_decoder: RefCell::default(),
        };
        let state = (language.start)(&vm).map_err(|_| io::ErrorKind::OutOfMemory)?;
        vm.state.get_or_init(|| traced::AnyState::new(state));
        vm.temporaries.borrow_mut().clear();
        Ok(vm)
    }

    /// The language's own state.
    #[inline]
    pub fn state<L: Language>(&self) -> &L {
        let state = self.state.get().and_then(traced::AnyState::get);
        state.expect("a language's code runs only under that language, once it has started")
    }

    /// The way to the language's values, for code that serves all languages.
    pub fn embedding(&self) -> &'static dyn Embedding {
        self.language.embedding
    }

    pub fn is_true(&self, value: Value) -> Result<bool> {
        self.language.truth.of(self, value).ok_or_else(|| self.fault(Fault::Condition(value)))
    }

    pub fn host(&self) -> std::cell::RefMut<'_, Box<dyn Host>> {
        self.host.borrow_mut()
    }

    /// Lends standard input, with the decoder that has seen all that was read from it.
    pub fn with_input<R>(&self, read: impl FnOnce(&mut Decoder, &mut dyn io::BufRead) -> R) -> R {
        read(&mut self.input_decoder.borrow_mut(), self.host().input())
    }

    /// A language's `run` calls this once it is certain that the main file will never see its arguments.
    /// `reason` is for the user, and follows "because".
    pub fn note_arguments_ignored(&self, reason: &'static str) {
        self.ignored_arguments.set(Some(reason));
    }

    /// Writes to standard output. If the reader has gone away, the program ends quietly.
    pub fn print(&self, bytes: impl AsRef<[u8]>) -> Result<()> {
        self.poll()?;
        let written = self.host().write(Stream::Output, bytes.as_ref());
        written.map_err(|error| match error.kind() {
            io::ErrorKind::BrokenPipe => Signal::exit(0),
            _ => self.error(format!("cannot write the output: {error}")),
        })
    }

    /// Compiles a unit into a closure whose environment is `env`.
    pub fn load(&self, unit: &Unit, env: Value) -> Result<Closure, Diagnostic> {
        let _parsing = self.parsing();
        let proto = Proto::load(self, bytecode::compile(&self.heap, unit)?);
        if let Some(observer) = &self.probe.observer {
            observer.note_loaded(self, proto);
        }
        self.tiering.note_loaded(&proto);
        proto.note_closure();
        proto.is_main.set(true);
        let closure = self.root(Proto::instantiate(&self.heap, proto, env, 0, |_| Value::NULL));
        // Calls get the code to resume a coroutine only once there has been one.
        if self.tiering.has_lasting_code && proto.may_yield() {
            Coroutine::new(self, closure);
        }
        if let Some(backend) = &self.tiering.backend {
            backend.note_loaded(self, proto);
        }
        if self.tiering.is_ahead_of_time {
            self.compile_all(proto);
        }
        Ok(closure)
    }

    /// A closure that differs from this one only in its identity.
    pub fn copy_closure(&self, closure: Closure) -> Closure {
        let proto = Proto::of(closure);
        proto.note_closure();
        let count = proto.chunk.captures.len() as u16;
        self.root(Proto::instantiate(&self.heap, proto, closure.env(), count, |index| closure.capture(index)))
    }

    /// Changes the environment of a closure, which compiled code otherwise takes for a constant.
    pub fn set_env(&self, closure: Closure, env: Value) {
        closure.set_env(&self.heap, env);
        if Proto::of(closure).is_specialised.get() {
            self.env_watch.take().fire();
        }
    }

    pub(in crate::inner) fn env_watch(&self) -> Watchpoint {
        self.env_watch.borrow().clone()
    }

    /// The environment of the script function that called this native. Read it before calling anything.
    pub fn caller_env(&self) -> Value {
        self.caller_env
    }

    /// Keeps `handle` alive until the running native returns.
    #[inline]
    pub fn root<T: Into<Value> + Copy>(&self, handle: T) -> T {
        if handle.into().is_heap() {
            self.temporaries.borrow_mut().push(handle.into());
        }
        handle
    }

    /// Lets go of whatever `body` roots, its result included. Long loops use it to stay small.
    #[inline(always)]
    pub fn scope<R>(&mut self, body: impl FnOnce(&mut Vm) -> R) -> R {
        let mark = self.temporaries.get_mut().len();
        let result = body(self);
        self.temporaries.get_mut().truncate(mark);
        result
    }

    /// [`Vm::scope`] for code that cannot collect.
    #[inline(always)]
    pub(in crate::inner) fn unrooted<R>(&self, body: impl FnOnce() -> R) -> R {
        let mark = self.temporaries.borrow().len();
        let result = body();
        self.temporaries.borrow_mut().truncate(mark);
        result
    }

    #[inline]
    pub fn int(&self, int: i64) -> Value {
        Value::small_int(int).unwrap_or_else(|| self.root(self.heap.int(int)))
    }

    #[inline]
    pub fn string(&self, text: &str) -> Result<Str> {
        // A long text is usually in a buffer, which nobody may have counted.
        limits::admit_work(text.len())?;
        Ok(self.root(Str::new(&self.heap, text)?))
    }

    #[inline]
    pub fn array(&self, values: &[Value]) -> Result<Array> {
        Ok(self.root(Array::from_values(&self.heap, values)?))
    }

    #[inline]
    pub fn object(&self, root: Shape) -> Object {
        self.root(Object::new(&self.heap, root))
    }

    #[inline]
    pub fn foreign<T: Storable>(&self, data: T) -> Gc<T> {
        self.root(Gc::new(&self.heap, data))
    }

    /// A list of values, to return from a native.
    #[inline]
    pub fn pack(&self, values: &[Value]) -> Value {
        self.root(self.heap.pack(values))
    }

    /// Collects if it is time to.
    #[inline(always)]
    pub(in crate::inner) fn safepoint(&mut self) {
        if self.heap.wants_collection() {
            self.collect(self.heap.next_collection());
        }
    }

    #[inline(always)]
    pub(in crate::inner) fn safepoint_keeping(&mut self, value: Value) -> Value {
        if self.heap.wants_collection() {
            self.scope(|vm| {
                vm.root(value);
                vm.safepoint();
            });
        }
        value
    }

    #[cold]
    pub fn collect(&mut self, collection: Collection) {
        if collection == Collection::Thorough {
            self.drop_hidden_references();
            self.leave_clue(None);
        }
        self.free_garbage(collection);
        let records = self.heap.take_census();
        if !records.is_empty() {
            let _collecting = self.probe.begin(probe::Phase::Collect);
            (self.language.drop_dead_references)(self, &records, collection);
        }
        self.check_memory(collection);
    }
}
