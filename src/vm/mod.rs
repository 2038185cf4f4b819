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
mod alarm;
#[allow(unsafe_code)]
mod cache;
mod cache_entry;
mod call;
mod coroutine;
#[allow(unsafe_code)]
mod cursor;
mod embedding;
mod error;
mod frame;
mod general;
mod host;
mod insight;
mod instr;
mod interpret;
mod intrinsic;
mod language;
mod leaf;
pub mod limits;
pub mod lists;
mod lookup;
mod native;
#[allow(unsafe_code)]
mod native_stack;
mod plain_calls;
mod plan;
pub mod profile;
mod proto;
mod site;
#[allow(unsafe_code)]
mod stack;
mod steps;
mod tape;
mod tier;

use std::any::Any;
use std::cell::{OnceCell, RefCell};
use std::io;
use std::rc::Rc;

use davit_runtime::{Array, Closure, Collection, Gc, Heap, Object, Shape, Str, Trace, Value, Watch};

pub use address_space::Area;
pub use alarm::{Alarm, Interruption};
pub use cache::Cache;
pub use cache_entry::{CacheEntry, CacheKind};
pub use call::{Next, Pending};
pub use coroutine::{Coroutine, CoroutineState, MOST_NESTED};
pub use embedding::{Author, Command, Data, Embedding, names_among};
pub use error::{Fault, Location, Result, Signal, Stop, Uncaught};
pub use frame::{Frame, MAX_DEPTH};
pub use host::{Child, File, FileChange, FileInfo, Host, Launch, OpenMode, Stream, SystemHost, read_all};
pub use insight::Insight;
pub use instr::{Instr, Step};
pub use intrinsic::Intrinsic;
pub use language::{Language, LanguageInfo};
pub use leaf::{Direct, EntryOp, Leaf};
pub use native::{Dispatch, Native, Operation};
pub use native_stack::{NativeStack, StackBounds};
pub use plan::{Action, Args, Plan, Term, Test};
pub use proto::Proto;
pub use site::{Callees, Site};
pub use stack::{ValueStack, Window};
pub use tape::TapeHost;
pub use tier::{Backend, Entrance, Entry, EntryPoint, Link, Sample, Tiering};

use crate::bytecode;
pub use crate::intrinsics::Effects;
use crate::source::{Decoder, Diagnostic};
use crate::tree::Unit;

pub struct Vm {
    pub heap: Heap,
    pub(crate) stack: ValueStack,
    pub(crate) frames: Vec<Frame>,
    /// Script frames of all tiers, inlined ones too, so that every mode overflows at the same call.
    pub(crate) depth: u32,
    pub(crate) native_stack: StackBounds,
    /// A call's context on its way to compiled code, which sets this back to null.
    pub(crate) context: Value,
    pub(crate) caller_env: Value,
    pub(crate) tiering: Tiering,
    pub(crate) link: Link,
    pub(crate) probe: profile::Probe,
    pub(crate) temporaries: RefCell<Vec<Value>>,
    pub(crate) insights: insight::Insights,
    pub(crate) limits: Rc<limits::Limits>,
    pub(crate) alarm: Alarm,
    pub(crate) is_interruptible: bool,
    env_watch: RefCell<Watch>,
    /// The callee, context and arguments of a [`Vm::tail_call`].
    request: RefCell<Vec<Value>>,
    trail: RefCell<error::Trail>,
    pub(crate) coroutines: coroutine::Running,
    pub(crate) language: &'static LanguageInfo,
    state: OnceCell<Box<dyn language::State>>,
    host: RefCell<Box<dyn Host>>,
    input_decoder: RefCell<Decoder>,
}

impl Vm {
    /// A machine runs one language.
    pub fn new(
        language: &'static LanguageInfo,
        heap: Heap,
        host: Box<dyn Host>,
        tiering: Tiering,
        native_stack: StackBounds,
        limits: Rc<limits::Limits>,
    ) -> io::Result<Vm> {
        let vm = Vm {
            heap,
            stack: ValueStack::new()?,
            frames: Vec::new(),
            depth: 0,
            native_stack,
            context: Value::NULL,
            caller_env: Value::NULL,
            tiering,
            link: Link::new(),
            probe: profile::Probe::default(),
            temporaries: RefCell::default(),
            insights: insight::Insights::default(),
            alarm: limits.alarm().clone(),
            limits,
            is_interruptible: false,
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
        vm.state.get_or_init(|| state);
        vm.temporaries.borrow_mut().clear();
        Ok(vm)
    }

    /// The language's own state.
    #[inline]
    pub fn state<L: Language>(&self) -> &L {
        let state = self.state.get().and_then(|state| (&**state as &dyn Any).downcast_ref());
        state.expect("a language's code runs only under that language, once it has started")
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
        self.probe.log.iter().for_each(|log| log.note_loaded(self, proto));
        proto.note_closure();
        proto.is_main.set(true);
        let closure = self.root(Closure::new(&self.heap, proto.into(), env, 0, |_| Value::NULL));
        if self.tiering.is_ahead_of_time {
            // Calls get the code to resume a coroutine only once there has been one.
            if proto.may_yield() {
                Coroutine::new(self, closure);
            }
            self.compile_all(proto);
        }
        Ok(closure)
    }

    /// Changes the environment of a closure, which compiled code otherwise takes for a constant.
    pub fn set_env(&self, closure: Closure, env: Value) {
        closure.set_env(&self.heap, env);
        if Proto::of(closure).is_specialised.get() {
            self.env_watch.take().fire();
        }
    }

    pub(crate) fn env_watch(&self) -> Watch {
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
    pub(crate) fn unrooted<R>(&self, body: impl FnOnce() -> R) -> R {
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
    pub fn foreign<T: Trace>(&self, data: T) -> Gc<T> {
        self.root(Gc::new(&self.heap, data))
    }

    /// A list of values, to return from a native.
    #[inline]
    pub fn pack(&self, values: &[Value]) -> Value {
        self.root(self.heap.pack(values))
    }

    /// Collects if it is time to.
    #[inline(always)]
    pub(crate) fn safepoint(&mut self) {
        if self.heap.wants_collection() {
            self.collect(self.heap.next_collection());
        }
    }

    #[inline(always)]
    pub(crate) fn safepoint_keeping(&mut self, value: Value) -> Value {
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
        let coroutines: Vec<_> = self.active_coroutines().collect();
        if collection == Collection::Thorough {
            self.drop_hidden_references();
        }
        let collecting = self.probe.begin(profile::Phase::Collect);
        self.heap.collect(collection, |tracer| {
            self.stack.trace_and_tidy(tracer);
            self.frames.trace(tracer);
            [self.context, self.caller_env].trace(tracer);
            self.temporaries.get_mut().trace(tracer);
            self.trail.get_mut().trace(tracer);
            // Compiled code may allocate between a failed call and the handler that takes its signal.
            if let Some(signal) = &self.link.signal {
                signal.thrown().or((*signal == Signal::SUSPEND).then_some(self.link.yielded)).trace(tracer);
            }
            coroutines.trace(tracer);
            self.state.get().into_iter().for_each(|state| (**state).trace(tracer));
            self.tiering.backend.iter().for_each(|backend| backend.trace_frames(&self.link, tracer));
        });
        let records = self.heap.take_census();
        if !records.is_empty() {
            (self.language.drop_dead_references)(self, &records, collection);
        }
        drop(collecting);
        self.check_memory(collection);
    }
}
