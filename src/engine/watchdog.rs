//! Stopping a script from another thread, on request or when its time is up, and ending its slices.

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
        self.expect_interruptible().map(|()| InterruptHandle(self.vm.alarm.clone()))
    }

    pub(super) fn expect_interruptible(&self) -> Result<(), Error> {
        if self.vm.is_interruptible {
            Ok(())
        } else {
            Err(Error::setup("this engine was not built to be interruptible"))
        }
    }

    pub(super) fn start_watchdog(&mut self) -> Result<(), Error> {
        self.expect_interruptible()?;
        if self.watchdog.is_none() {
            self.watchdog = Some(Watchdog::start(self.vm.alarm.clone())?);
        }
        Ok(())
    }
}

#[derive(Clone, Copy, Default)]
pub struct Deadlines {
    pub stop: Option<Instant>,
    pub pause: Option<Instant>,
}

impl Deadlines {
    #[inline]
    pub fn first(self) -> Option<Instant> {
        self.stop.into_iter().chain(self.pause).min()
    }
}

/// The moment when a time from now is over, unless that is never.
#[inline]
pub fn after(time: Option<Duration>) -> Option<Instant> {
    time.and_then(|time| Instant::now().checked_add(time))
}

/// A thread that raises an alarm at its deadlines.
pub struct Watchdog {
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
    deadlines: Deadlines,
    /// When the thread will next look at them. It need be woken only for one that is earlier.
    wakes_at: Option<Instant>,
    is_dismissed: bool,
}

impl Shared {
    fn orders(&self) -> MutexGuard<'_, Orders> {
        self.orders.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn watch(&self, alarm: &Alarm) {
        let mut orders = self.orders();
        while !orders.is_dismissed {
            let now = Instant::now();
            if orders.deadlines.stop.take_if(|deadline| *deadline <= now).is_some() {
                alarm.ring(Interruption::Time);
            }
            if orders.deadlines.pause.take_if(|deadline| *deadline <= now).is_some() {
                alarm.request_pause();
            }
            orders.wakes_at = orders.deadlines.first();
            orders = match orders.wakes_at.map(|deadline| deadline.saturating_duration_since(now)) {
                Some(left) => {
                    self.changed.wait_timeout(orders, left).unwrap_or_else(PoisonError::into_inner).0
                }
                None => self.changed.wait(orders).unwrap_or_else(PoisonError::into_inner),
            };
        }
    }
}

impl Watchdog {
    pub fn start(alarm: Alarm) -> Result<Watchdog, Error> {
        let shared = Arc::<Shared>::default();
        let theirs = shared.clone();
        let thread = std::thread::Builder::new().name("davit timeout".into());
        let thread = thread.spawn(move || theirs.watch(&alarm));
        let thread = thread.map_err(|error| Error::setup(format!("cannot start the timer: {error}")))?;
        Ok(Watchdog { shared, thread: Some(thread) })
    }

    pub fn arm(&self, deadlines: Deadlines) {
        let mut orders = self.shared.orders();
        orders.deadlines = deadlines;
        if orders.wakes_at.is_none_or(|wakes_at| deadlines.first().is_some_and(|first| first < wakes_at)) {
            self.shared.changed.notify_one();
        }
    }

    /// Once this returns, the thread does not ring.
    pub fn disarm(&self) {
        self.shared.orders().deadlines = Deadlines::default();
    }
}

impl Drop for Watchdog {
    fn drop(&mut self) {
        self.shared.orders().is_dismissed = true;
        self.shared.changed.notify_one();
        _ = self.thread.take().map(JoinHandle::join);
    }
}
