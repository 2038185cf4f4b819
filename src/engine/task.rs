//! Calls that pause: when their slice of time is over, or to wait for a future.
//!
//! The future is polled by the task, on its caller's own stack, so no executor meets the engine's.

use std::any::Any;
use std::cell::Cell;
use std::fmt;
use std::future::poll_fn;
use std::pin::Pin;
use std::rc::Rc;
use std::task::{self, Poll, Waker};
use std::time::{Duration, Instant};

use davit_runtime::Value as Raw;

use super::bridge::{Crossing, no_memory};
use super::native::contain;
use super::roots::Root;
use super::watchdog::{Deadlines, after};
use super::{Context, Engine, Error, FromValue, Handle, IntoArgs, IntoValue, Value};
use crate::vm;

/// How long an `async` call runs before it lets its executor do other work.
const ASYNC_SLICE: Duration = Duration::from_millis(2);
/// A shorter slice could be over before the script has taken a step.
const SHORTEST_SLICE: Duration = Duration::from_micros(50);

/// The output of a future, ready to convert.
pub type Answer = Box<dyn FnOnce(&Crossing) -> Result<Raw, Error>>;
pub type Awaited = Pin<Box<dyn Future<Output = Answer>>>;

/// A future as the result of a Rust function. The script waits for it, and gets its output, as if the function had
/// returned that. It is an error unless the script runs under [`Engine::call_async`] or as a [`Task`].
///
/// ```
/// use davit::{Async, Engine};
///
/// let mut engine = Engine::builder("minid").build()?;
/// # fn block_on<T>(future: impl Future<Output = T>) -> T {
/// #     let (mut future, mut context) = (std::pin::pin!(future), std::task::Context::from_waker(std::task::Waker::noop()));
/// #     loop { if let std::task::Poll::Ready(output) = future.as_mut().poll(&mut context) { return output } }
/// # }
/// engine.register("fetch", |id: i64| Async(async move { id * 7 }))?;
/// engine.eval::<()>("function total() = fetch(2) + fetch(4)")?;
/// assert_eq!(block_on(engine.call_async::<i64>("total", ()))?, 42);
/// # Ok::<(), davit::Error>(())
/// ```
#[derive(Debug)]
pub struct Async<F>(pub F);

impl<F: Future<Output: IntoValue> + 'static> IntoValue for Async<F> {
    fn into_value(self) -> Result<Value, Error> {
        Err(Error::new("a future can only be the result of a function"))
    }

    fn export_results(self, crossing: &Crossing) -> Result<Raw, Error> {
        crossing.bridge.awaited.set(Some(Box::pin(async {
            let output = self.0.await;
            Box::new(|crossing: &Crossing| output.export_results(crossing)) as Answer
        })));
        Ok(Raw::NULL)
    }
}

/// Finishes a call of a Rust function that has returned, by waiting for any future that it gave.
pub fn settle(context: &mut Context, mut result: Result<Raw, Error>) -> vm::Result<Result<Raw, Error>> {
    while let Some(awaited) = context.bridge.awaited.take() {
        if let Err(signal) = context.pass_ending().and_then(|()| context.vm.poll()) {
            _ = contain(|| drop(awaited));
            return Err(signal);
        }
        if !context.vm.can_pause() {
            _ = contain(|| drop(awaited));
            return Ok(Err(Error::new("it is async, so the script must run as a task or under call_async")));
        }
        context.bridge.awaited.set(Some(awaited));
        let resumed = context.vm.pause_call();
        let (_unpolled, answer) = (context.bridge.awaited.take(), context.bridge.answer.take());
        resumed?;
        result = contain(|| answer.map_or(Ok(Raw::NULL), |answer| answer(&context.crossing()))).flatten();
    }
    context.pass_ending().map(|()| result)
}

/// A call of a script's function that runs for a slice of time, and then pauses until it is resumed. That works in
/// compiled code too, and inside callbacks.
///
/// While it is paused, its engine can be used for anything but another task or `async` call. Dropping it ends the
/// call as an interruption would, the next time that the engine is used.
///
/// ```
/// use std::{task::Poll, time::Duration};
/// use davit::Engine;
///
/// let mut engine = Engine::builder("minid").interruptible().build()?;
/// engine.eval::<()>("global wind = 0; function drift() { while(wind == 0) {} return wind }")?;
/// let mut task = engine.start::<i64>("drift", ())?;
/// assert_eq!(task.resume(&mut engine, Duration::from_millis(1))?, Poll::Pending);
/// engine.set("wind", 42)?;
/// assert_eq!(task.resume(&mut engine, Duration::from_secs(60))?, Poll::Ready(42));
/// # Ok::<(), davit::Error>(())
/// ```
#[must_use = "a task does nothing until it is resumed"]
pub struct Task<T> {
    /// An array of the callee and its arguments.
    call: Root,
    state: State,
    /// The call leaves its outcome here. This is also the engine's ticket, so the call has only a weak reference.
    outcome: Rc<Cell<Option<Result<T, Error>>>>,
    /// Of the engine's time limit.
    time_left: Option<Duration>,
}

enum State {
    Ready,
    Paused,
    Waiting(Awaited),
    Ended,
}

impl<T> fmt::Debug for Task<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Task").finish_non_exhaustive()
    }
}

impl<T: FromValue + 'static> Task<T> {
    fn new(
        engine: &mut Engine,
        find: impl FnOnce(&Crossing) -> Result<Raw, Error>,
        args: impl IntoArgs,
    ) -> Result<Task<T>, Error> {
        let call = engine.cross(|crossing| {
            let (callee, mut args) = (find(crossing)?, args.export_all(crossing)?);
            let call = crossing.vm.array(&[&[callee], &*args.as_mut()].concat()).map_err(no_memory)?;
            Ok(crossing.root(call.into()))
        })?;
        Ok(Task { call, state: State::Ready, outcome: Rc::default(), time_left: engine.timeout })
    }

    /// Runs the call for about `slice`, and gives its result if it has ended. It pauses at the next loop turn or call
    /// of a script's function, so one long call of the library or of Rust makes it late. It also pauses while an
    /// [`Async`] function waits, whose future each resumption polls.
    ///
    /// The engine must be [interruptible](crate::Builder::interruptible) or have a limit. A time limit is on the sum of
    /// the slices.
    pub fn resume(&mut self, engine: &mut Engine, slice: Duration) -> Result<Poll<T>, Error> {
        engine.start_watchdog()?;
        self.advance(engine, slice.max(SHORTEST_SLICE), Waker::noop())
    }

    fn advance(&mut self, engine: &mut Engine, slice: Duration, waker: &Waker) -> Result<Poll<T>, Error> {
        engine.prepare()?;
        Crossing::new(&engine.vm, &engine.bridge).expect_own(&self.call, "task")?;
        let pause = after(Some(slice));
        loop {
            match &mut self.state {
                State::Ended => return Err(Error::new("this task has ended")),
                State::Ready if engine.vm.is_paused() => {
                    return Err(Error::setup("this engine has a paused call already"));
                }
                State::Waiting(awaited) if !engine.vm.alarm.is_ringing() => {
                    let answer =
                        match contain(|| awaited.as_mut().poll(&mut task::Context::from_waker(waker))) {
                            Ok(Poll::Pending) => return Ok(Poll::Pending),
                            Ok(Poll::Ready(answer)) => answer,
                            Err(panic) => Box::new(|_: &Crossing| Err(panic)),
                        };
                    engine.bridge.answer.set(Some(answer));
                }
                State::Ready | State::Paused | State::Waiting(_) => {}
            }
            if let Some(result) = self.run(engine, pause)? {
                return Ok(Poll::Ready(result));
            }
            if matches!(self.state, State::Paused) || pause.is_some_and(|pause| pause <= Instant::now()) {
                waker.wake_by_ref();
                return Ok(Poll::Pending);
            }
        }
    }

    /// Runs the call until it ends or pauses.
    fn run(&mut self, engine: &mut Engine, pause: Option<Instant>) -> Result<Option<T>, Error> {
        let is_new = matches!(std::mem::replace(&mut self.state, State::Ended), State::Ready);
        let started = Instant::now();
        let mut awaited = None;
        let outcome = engine.governed(Deadlines { stop: after(self.time_left), pause }, |engine| {
            if is_new {
                self.begin(engine)
            } else {
                engine.vm.resume()
            }
            awaited = engine.bridge.awaited.take();
            self.outcome.take().transpose()
        });
        self.time_left = self.time_left.map(|left| left.saturating_sub(started.elapsed()));
        match outcome {
            Ok(None) => self.state = awaited.map_or(State::Paused, State::Waiting),
            // A stop may have come just after a pause.
            Ok(Some(_)) | Err(_) => engine.abandon(),
        }
        outcome
    }

    fn begin(&self, engine: &mut Engine) {
        let (call, bridge, outcome) =
            (self.call.clone(), engine.bridge.clone(), Rc::downgrade(&self.outcome));
        engine.ticket = Some(Rc::downgrade(&(self.outcome.clone() as Rc<dyn Any>)));
        engine.vm.start(move |vm| {
            let result = vm.scope(|vm| {
                let call = bridge.roots.get(&call).and_then(Raw::as_array).expect("a task holds an array");
                let call = call.to_vec(&vm.heap);
                Context::outermost(vm, &bridge).call_exported(call[0], &call[1..])
            });
            outcome
                .upgrade()
                .into_iter()
                .zip([result])
                .for_each(|(outcome, result)| outcome.set(Some(result)));
        });
    }

    async fn finish(self, engine: &mut Engine) -> Result<T, Error> {
        /// A future has its engine at hand when it is dropped, so its call can end at once.
        struct Running<'a, T>(Task<T>, &'a mut Engine);

        impl<T> Drop for Running<'_, T> {
            fn drop(&mut self) {
                if matches!(self.0.state, State::Paused | State::Waiting(_)) {
                    self.1.abandon();
                }
            }
        }

        if engine.vm.is_interruptible {
            engine.start_watchdog()?;
        }
        let mut running = Running(self, engine);
        poll_fn(|context| running.0.advance(running.1, ASYNC_SLICE, context.waker())?.map(Ok)).await
    }
}

impl Engine {
    /// Makes a [`Task`] of a call of the function in a variable. The example is there.
    pub fn start<T: FromValue + 'static>(
        &mut self,
        name: &str,
        args: impl IntoArgs,
    ) -> Result<Task<T>, Error> {
        Task::new(self, |crossing| crossing.function(name), args)
    }

    /// Like [`Engine::call`], for a script that calls [`Async`] functions. The example is there.
    ///
    /// Any executor can run the future, on the engine's thread. Dropping it ends the call. A time limit counts only
    /// the time for which the script runs. If the engine is [interruptible](crate::Builder::interruptible) or has a
    /// limit, a busy script gives way to the executor every 2 ms.
    pub async fn call_async<T: FromValue + 'static>(
        &mut self,
        name: &str,
        args: impl IntoArgs,
    ) -> Result<T, Error> {
        self.start(name, args)?.finish(self).await
    }
}

impl Handle {
    /// As [`Engine::start`].
    ///
    /// ```
    /// use davit::{Engine, Handle};
    ///
    /// let mut engine = Engine::builder("minid").interruptible().build()?;
    /// let twice: Handle = engine.eval("\\n -> 2 * n")?;
    /// let mut task = twice.start::<i64>(&mut engine, (21,))?;
    /// assert_eq!(task.resume(&mut engine, std::time::Duration::from_secs(60))?, std::task::Poll::Ready(42));
    /// # Ok::<(), davit::Error>(())
    /// ```
    pub fn start<T: FromValue + 'static>(
        &self,
        engine: &mut Engine,
        args: impl IntoArgs,
    ) -> Result<Task<T>, Error> {
        Task::new(engine, |crossing| crossing.follow(self), args)
    }

    /// As [`Engine::call_async`].
    ///
    /// ```
    /// use davit::{Engine, Handle};
    ///
    /// let mut engine = Engine::builder("minid").build()?;
    /// # fn block_on<T>(future: impl Future<Output = T>) -> T {
    /// #     let (mut future, mut context) = (std::pin::pin!(future), std::task::Context::from_waker(std::task::Waker::noop()));
    /// #     loop { if let std::task::Poll::Ready(output) = future.as_mut().poll(&mut context) { return output } }
    /// # }
    /// let twice: Handle = engine.eval("\\n -> 2 * n")?;
    /// assert_eq!(block_on(twice.call_async::<i64>(&mut engine, (21,)))?, 42);
    /// # Ok::<(), davit::Error>(())
    /// ```
    pub async fn call_async<T: FromValue + 'static>(
        &self,
        engine: &mut Engine,
        args: impl IntoArgs,
    ) -> Result<T, Error> {
        self.start(engine, args)?.finish(engine).await
    }
}
