//! What Rust can do with an engine that it has entered, whether from outside or from a script's call.

use std::fmt;
use std::ops::DerefMut;
use std::rc::Rc;

use davit_runtime::{Tag, Value as Raw};

use super::bridge::{Bridge, Crossing, no_memory};
use super::error::Cause;
use super::native::Lent;
use super::roots::Root;
use super::{Engine, Error, ErrorKind, FromValue, Handle, IntoArgs, IntoValue};
use crate::host::gate;
use crate::vm::{self, Fault, Signal, Vm};

/// A Rust error is attached to the value that scripts see in its place, for this purpose.
const CAUSE: Tag = Tag(253);
/// Each callback that an error passes gets its whole trace, which would take too long if they nested without bound.
const MOST_CALLBACKS: usize = 250;

/// A Rust function's way into the engine that is calling it. A [registered](Engine::register) closure or a
/// [method](crate::Methods::add) gets one if its first parameter is `&mut Context`. Such a closure must be `Fn`, since
/// the script may call it again while it runs.
///
/// If the closure returns the error of a call that it made, the script gets what was thrown, unchanged. A stop or
/// an exit ends the script whatever the closure returns.
///
/// ```
/// use davit::{Context, Engine, Error, Handle};
///
/// let mut engine = Engine::builder("minid").build()?;
/// engine.register("twice", |context: &mut Context, step: Handle, start: i64| -> Result<i64, Error> {
///     let once: i64 = step.call(context, (start,))?;
///     step.call(context, (once,))
/// })?;
/// assert_eq!(engine.eval::<i64>("twice(\\n -> n + 20, 2)")?, 42);
/// # Ok::<(), davit::Error>(())
/// ```
pub struct Context<'a> {
    pub(super) vm: &'a mut Vm,
    pub(super) bridge: &'a Rc<Bridge>,
    /// Whether a script is waiting for the code that has this.
    is_callback: bool,
    /// A signal that no script could catch, and so no callback may: as an error, and set aside.
    ending: Option<(Error, Root)>,
}

impl fmt::Debug for Context<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Context").finish_non_exhaustive()
    }
}

/// An [`Engine`], a [`Context`], or a pointer to either, such as a `Box` or a `RefMut`.
///
/// ```
/// use davit::{AsContext, Context, Engine, Error, Handle};
///
/// let mut engine = Engine::builder("minid").build()?;
/// fn first(list: &Handle, engine: &mut impl AsContext) -> Result<i64, Error> {
///     list.get(engine, 0)
/// }
///
/// engine.register("first", |context: &mut Context, list: Handle| first(&list, context))?;
/// let list: Handle = engine.eval("[first([42])]")?;
/// assert_eq!(first(&list, &mut engine)?, 42);
/// # Ok::<(), davit::Error>(())
/// ```
pub trait AsContext {
    #[doc(hidden)]
    fn with_context<T>(&mut self, body: impl FnOnce(&mut Context) -> Result<T, Error>) -> Result<T, Error>;
}

impl AsContext for Engine {
    #[inline]
    fn with_context<T>(&mut self, body: impl FnOnce(&mut Context) -> Result<T, Error>) -> Result<T, Error> {
        self.visit(body)
    }
}

impl AsContext for Context<'_> {
    /// A callback may go on for long, so each of its steps lets go of what it has made.
    fn with_context<T>(&mut self, body: impl FnOnce(&mut Context) -> Result<T, Error>) -> Result<T, Error> {
        if let Some((error, _)) = &self.ending {
            return Err(error.clone());
        }
        self.vm.safepoint();
        self.vm.poll().map_err(|signal| self.failure(signal))?;
        let mark = self.vm.temporaries.get_mut().len();
        let outcome = body(self);
        self.vm.temporaries.get_mut().truncate(mark);
        outcome
    }
}

impl<P: DerefMut<Target: AsContext>> AsContext for P {
    #[inline]
    fn with_context<T>(&mut self, body: impl FnOnce(&mut Context) -> Result<T, Error>) -> Result<T, Error> {
        (**self).with_context(body)
    }
}

impl Context<'_> {
    /// As [`Engine::call`].
    ///
    /// ```
    /// use davit::{Context, Engine};
    ///
    /// let mut engine = Engine::builder("minid").build()?;
    /// engine.register("ask", |context: &mut Context| context.call::<i64>("answer", ()))?;
    /// assert_eq!(engine.eval::<i64>("function answer() = 42\nask()")?, 42);
    /// # Ok::<(), davit::Error>(())
    /// ```
    pub fn call<T: FromValue>(&mut self, name: &str, args: impl IntoArgs) -> Result<T, Error> {
        self.with_context(|context| context.call_named(name, args))
    }

    /// As [`Engine::get`]. It sees the lasting scope, and not the variables of the script's calls.
    ///
    /// ```
    /// use davit::{Context, Engine};
    ///
    /// let mut engine = Engine::builder("minid").build()?;
    /// engine.register("doubled", |context: &mut Context| context.get::<i64>("depth").map(|n| 2 * n))?;
    /// assert_eq!(engine.eval::<i64>("global depth = 21; doubled()")?, 42);
    /// # Ok::<(), davit::Error>(())
    /// ```
    pub fn get<T: FromValue>(&mut self, name: &str) -> Result<T, Error> {
        self.with_context(|context| context.crossing().get(name))
    }

    /// As [`Engine::set`].
    ///
    /// ```
    /// use davit::{Context, Engine};
    ///
    /// let mut engine = Engine::builder("minid").build()?;
    /// engine.register("sound", |context: &mut Context| context.set("depth", 42))?;
    /// assert_eq!(engine.eval::<i64>("sound(); return depth")?, 42);
    /// # Ok::<(), davit::Error>(())
    /// ```
    pub fn set(&mut self, name: &str, value: impl IntoValue) -> Result<(), Error> {
        self.with_context(|context| context.crossing().set(name, value))
    }

    /// As [`Engine::make`].
    ///
    /// ```
    /// use davit::{Context, Engine, Handle};
    ///
    /// let mut engine = Engine::builder("minid").build()?;
    /// engine.register("filled", |context: &mut Context, fill: Handle| {
    ///     let list = context.make(vec![1])?;
    ///     fill.call::<()>(context, (&list,))?;
    ///     list.len(context)
    /// })?;
    /// assert_eq!(engine.eval::<i64>("filled(function(list) { list ~= 2 })")?, 2);
    /// # Ok::<(), davit::Error>(())
    /// ```
    pub fn make(&mut self, value: impl IntoValue) -> Result<Handle, Error> {
        self.with_context(|context| context.crossing().keep(value))
    }
}

impl<'a> Context<'a> {
    #[inline(always)]
    pub(super) fn outermost(vm: &'a mut Vm, bridge: &'a Rc<Bridge>) -> Context<'a> {
        Context { vm, bridge, is_callback: false, ending: None }
    }

    #[inline(always)]
    pub(super) fn callback(vm: &'a mut Vm, bridge: &'a Rc<Bridge>) -> Context<'a> {
        Context { vm, bridge, is_callback: true, ending: None }
    }

    #[inline(always)]
    pub(super) fn crossing(&self) -> Crossing<'_> {
        Crossing::new(self.vm, self.bridge)
    }

    /// Runs code of the language.
    #[inline]
    pub(super) fn run(&mut self, mut body: impl FnMut(&mut Vm) -> vm::Result<Raw>) -> Result<Raw, Error> {
        let language = self.vm.language.embedding;
        let outcome =
            if self.is_callback { self.call_back(&mut body) } else { language.outermost(self.vm, &mut body) };
        outcome.map_err(|signal| self.failure(signal))
    }

    fn call_back(&mut self, body: &mut dyn FnMut(&mut Vm) -> vm::Result<Raw>) -> vm::Result<Raw> {
        let (vm, waiting) = (&mut *self.vm, self.bridge.callbacks.get());
        if waiting == MOST_CALLBACKS {
            return Err(vm.fault(Fault::StackOverflow));
        }
        self.bridge.callbacks.set(waiting + 1);
        let (frames, depth) = (vm.frames.len(), vm.depth);
        // A panic leaves the script's calls half done, so the callback must not be able to catch it and go on.
        let outcome = gate::contain(|| body(vm)).unwrap_or_else(|panic| {
            vm.frames.truncate(frames);
            vm.depth = depth;
            self.bridge.has_panicked.set(true);
            Err(vm.fail(format!("the host {panic}"), None, Vec::new()))
        });
        self.bridge.callbacks.set(waiting);
        outcome
    }

    pub(super) fn call_named<T: FromValue>(&mut self, name: &str, args: impl IntoArgs) -> Result<T, Error> {
        let callee = self.crossing().function(name)?;
        self.call_value(callee, args)
    }

    #[inline]
    pub(super) fn call_value<T: FromValue>(&mut self, callee: Raw, args: impl IntoArgs) -> Result<T, Error> {
        let mut args = args.export_all(&self.crossing())?;
        self.call_exported(callee, args.as_mut())
    }

    /// `args` are as [`IntoArgs`] gives them.
    #[inline]
    pub(super) fn call_exported<T: FromValue>(&mut self, callee: Raw, args: &[Raw]) -> Result<T, Error> {
        let language = self.vm.language.embedding;
        let results = self.run(|vm| language.call(vm, callee, &args[1 - language.hidden_arguments()..]))?;
        T::import_results(&self.crossing(), results)
    }

    /// The error for a signal that has reached Rust.
    #[cold]
    #[inline(never)]
    pub(super) fn failure(&mut self, signal: Signal) -> Error {
        let signal = self.vm.as_throw(signal);
        let (is_ending, aside) =
            (signal.thrown().is_none(), self.is_callback.then(|| self.vm.set_aside(&signal)));
        let mut error = Error::from(self.vm.stop(signal));
        if let Some(thrown) = self.vm.take_uncaught().filter(|_| error.kind() == ErrorKind::Runtime) {
            let cause = self.vm.heap.attachment(thrown, CAUSE).and_then(Raw::as_foreign::<Lent<Cause>>);
            error.note_thrown(self.crossing().copy_thrown(thrown), cause.map(|cause| Cause::clone(&cause)));
        }
        match aside.map(|aside| self.crossing().root(aside)) {
            Some(aside) if is_ending => self.ending = Some((error.clone(), aside)),
            Some(aside) => error.note_aside(aside),
            None => {}
        }
        error
    }

    /// Fails if a call has met a signal that ends the script.
    #[inline]
    pub(super) fn pass_ending(&mut self) -> vm::Result<()> {
        let aside = self.ending.as_ref().and_then(|(_, aside)| self.bridge.roots.get(aside));
        aside.map_or(Ok(()), |aside| Err(self.vm.raise_again(aside)))
    }

    /// The signal for the error of a Rust function. `message` is for one that no script has thrown.
    #[cold]
    pub(super) fn raise(&mut self, error: &Error, message: String) -> Signal {
        if let Some(aside) = error.aside().and_then(|aside| self.bridge.roots.get(aside)) {
            return self.vm.raise_again(aside);
        }
        let signal = self.vm.language.embedding.error(self.vm, message);
        if let (Some(thrown), Some(cause)) = (signal.thrown().filter(|it| it.is_heap()), error.rust_cause()) {
            self.vm.heap.attach(thrown, CAUSE, self.vm.foreign(Lent::new(cause.clone())).into());
        }
        signal
    }
}

/// The lasting scope.
impl Crossing<'_> {
    fn variable(&self, name: &str) -> Result<Option<Raw>, Error> {
        self.language().get(self.vm, name).map_err(no_memory)
    }

    pub(super) fn function(&self, name: &str) -> Result<Raw, Error> {
        self.variable(name)?.ok_or_else(|| Error::new(format!("there is no function named '{name}'")))
    }

    pub(super) fn get<T: FromValue>(&self, name: &str) -> Result<T, Error> {
        let missing = |_| Error::new(format!("there is no variable named '{name}'"));
        match self.variable(name)? {
            Some(value) => T::import(self, value),
            None => T::import(self, Raw::NULL).map_err(missing),
        }
    }

    pub(super) fn set(&self, name: &str, value: impl IntoValue) -> Result<(), Error> {
        self.language().set(self.vm, name, value.export(self)?).map_err(no_memory)
    }

    pub(super) fn keep(&self, value: impl IntoValue) -> Result<Handle, Error> {
        Ok(self.handle(value.export(self)?))
    }
}
