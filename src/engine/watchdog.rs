//! Stopping a script from another thread: on request, or when its time is up.

use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use super::{Engine, Error};
use crate::limits::{Alarm, Interruption};

/// Stops an engine's script from any thread.
///
/// ```
/// use davit::{Engine, ErrorKind};
///
/// # std::thread::spawn(|| (std::thread::sleep(std::time::Duration::from_secs(120)), std::process::exit(1)));
/// let mut engine = Engine::builder("minid").interruptible().build()?;
/// let handle = engine.interrupt_handle()?;
/// std::thread::spawn(move || handle.interrupt());
/// assert_eq!(engine.eval::<()>("while(true) {}").unwrap_err().kind(), ErrorKind::Interrupted);
/// assert_eq!(engine.eval::<i64>("6 * 7")?, 42);
/// # Ok::<(), davit::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct InterruptHandle(Alarm);

impl InterruptHandle {
    /// Makes what the engine is doing fail with [`ErrorKind::Interrupted`](crate::ErrorKind::Interrupted).
    /// If it is idle, that is the next thing that it is asked to do.
    pub fn interrupt(&self) {
        self.0.ring(Interruption::Requested);
    }
}

impl Engine {
    /// Fails unless the engine is [interruptible](crate::Builder::interruptible) or has a limit.
    pub fn interrupt_handle(&self) -> Result<InterruptHandle, Error> {
        if !self.vm.is_interruptible {
            return Err(Error::setup("this engine was not built to be interruptible"));
        }
        Ok(InterruptHandle(self.vm.alarm.clone()))
    }
}

/// A thread that rings an alarm at a deadline.
pub struct Watchdog {
    limit: Duration,
    shared: Arc<Shared>,
    thread: Option<JoinHandle<()>>,
}

#[derive(Default)]
struct Shared {
    orders: Mutex<Orders>,
    changed: Condvar,
}

#[derive(Default)]
struct Orders {
    deadline: Option<Instant>,
    /// Whether the thread waits with no end. Deadlines only move later, so otherwise it need not be woken.
    is_idle: bool,
    is_dismissed: bool,
}

impl Shared {
    fn orders(&self) -> MutexGuard<'_, Orders> {
        self.orders.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn watch(&self, alarm: &Alarm) {
        let mut orders = self.orders();
        while !orders.is_dismissed {
            if orders.deadline.take_if(|deadline| *deadline <= Instant::now()).is_some() {
                alarm.ring(Interruption::Time);
            }
            orders.is_idle = orders.deadline.is_none();
            orders = match orders.deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()))
            {
                Some(left) => {
                    self.changed.wait_timeout(orders, left).unwrap_or_else(PoisonError::into_inner).0
                }
                None => self.changed.wait(orders).unwrap_or_else(PoisonError::into_inner),
            };
        }
    }
}

impl Watchdog {
    pub fn start(alarm: Alarm, limit: Duration) -> Result<Watchdog, Error> {
        let shared = Arc::<Shared>::default();
        let theirs = shared.clone();
        let thread = std::thread::Builder::new().name("davit timeout".into());
        let thread = thread.spawn(move || theirs.watch(&alarm));
        let thread = thread.map_err(|error| Error::setup(format!("cannot start the timer: {error}")))?;
        Ok(Watchdog { limit, shared, thread: Some(thread) })
    }

    pub fn arm(&self) {
        let mut orders = self.shared.orders();
        orders.deadline = Instant::now().checked_add(self.limit);
        if orders.is_idle {
            self.shared.changed.notify_one();
        }
    }

    /// Once this returns, the thread does not ring.
    pub fn disarm(&self) {
        self.shared.orders().deadline = None;
    }
}

impl Drop for Watchdog {
    fn drop(&mut self) {
        self.shared.orders().is_dismissed = true;
        self.shared.changed.notify_one();
        _ = self.thread.take().map(JoinHandle::join);
    }
}
