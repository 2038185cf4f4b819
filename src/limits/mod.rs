//! What a machine may use, and how it is stopped when it uses more.
//!
//! The cap is checked after each collection, when it is known what is alive. Library code and the
//! compiler cannot collect, so they are stopped when the heap, garbage included, and their own buffers together
//! would reach twice the cap.
//!
//! Every limit rings the alarm. While that rings, any error that is raised becomes the stop instead, so code
//! that has no machine at hand gives up with a plain [`OutOfMemory`].

mod alarm;
mod system;

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::time::Duration;

use davit_runtime::{OutOfMemory, Overseer};

use self::system::{CEILING, MODEST, has_room as system_has_room};
pub use alarm::{Alarm, Interruption};

/// How long a machine that can be interrupted waits for anything before it looks at the alarm.
pub const BETWEEN_POLLS: Duration = Duration::from_millis(20);
/// Smaller buffers are not worth a check.
const SMALL_BUFFER: usize = 64 << 10;

#[derive(Default)]
pub struct Limits {
    alarm: Alarm,
    pub cap: Cell<Option<usize>>,
    is_interruptible: Cell<bool>,
    is_importing: Cell<bool>,
    /// What the heap held when it last asked for room or was collected. It has grown by a nursery at most.
    heap_bytes: Cell<usize>,
    /// The stacks, at the last collection.
    other_bytes: Cell<usize>,
    /// The sum of all [`Claim`]s.
    claimed_bytes: Cell<usize>,
    /// The largest buffer admitted since the last collection. Nobody says when a buffer is dropped, but most are
    /// soon copied to the heap, which makes a collection due.
    buffer_bytes: Cell<usize>,
}

thread_local! {
    /// Those of the machine that is running on this thread.
    static CURRENT: RefCell<Option<Rc<Limits>>> = const { RefCell::new(None) };
}

impl Limits {
    pub fn alarm(&self) -> &Alarm {
        &self.alarm
    }

    pub fn is_interruptible(&self) -> bool {
        self.is_interruptible.get()
    }

    /// Whether the host is being asked for a module, rather than for a script's data.
    pub fn is_importing(&self) -> bool {
        self.is_importing.get()
    }

    /// Runs `ask` with that being so.
    pub fn importing<R>(&self, ask: impl FnOnce() -> R) -> R {
        self.is_importing.set(true);
        let answer = ask();
        self.is_importing.set(false);
        answer
    }

    pub fn make_interruptible(&self) {
        self.is_interruptible.set(true);
    }

    /// Starts a visit to the machine.
    #[inline]
    pub fn govern(self: &Rc<Self>) -> Governing {
        Governing(CURRENT.try_with(|current| current.replace(Some(self.clone()))).ok().flatten())
    }

    /// Notes what a collection has left, and says whether that is within the limits.
    pub fn admits_survivors(&self, heap_bytes: usize, stack_bytes: usize) -> bool {
        self.heap_bytes.set(heap_bytes);
        self.other_bytes.set(stack_bytes);
        self.buffer_bytes.set(0);
        !self.is_over_cap(self.held()) && system_has_room(self.held(), 0)
    }

    /// Whether the stacks may be so large, beside a heap that may hold garbage.
    pub fn admits_stacks(&self, heap_bytes: usize, stack_bytes: usize) -> bool {
        let total = heap_bytes + stack_bytes;
        !self.is_over_cap(stack_bytes.max(total / 2)) && (stack_bytes <= MODEST || total <= *CEILING)
    }

    fn is_over_cap(&self, bytes: usize) -> bool {
        self.cap.get().is_some_and(|cap| bytes > cap)
    }

    /// Whether all that the machine holds would be too much with a buffer of this size. Under the smallest caps
    /// there is still room to compile a library.
    fn is_over_peak(&self, buffer: usize) -> bool {
        let total = self.held().saturating_add(buffer);
        total > MODEST && self.is_over_cap(total / 2)
    }

    fn held(&self) -> usize {
        self.heap_bytes.get() + self.other_bytes.get() + self.claimed_bytes.get()
    }

    fn admit_work(&self, bytes: usize) -> Result<(), OutOfMemory> {
        if self.is_over_peak(bytes) {
            self.alarm.ring(Interruption::Memory);
        }
        // A buffer that grows asks at every step, but the system need be asked only now and then.
        let is_much_larger = bytes / MODEST > self.buffer_bytes.get() / MODEST;
        if self.alarm.is_ringing() || (is_much_larger && !system_has_room(self.held(), bytes)) {
            return Err(OutOfMemory);
        }
        self.buffer_bytes.update(|largest| largest.max(bytes));
        Ok(())
    }
}

impl Overseer for Limits {
    fn admits(&self, in_use: usize, request: usize) -> bool {
        self.heap_bytes.set(in_use);
        if self.is_over_cap(request.max(in_use.saturating_add(request) / 2))
            || self.is_over_peak(request.saturating_add(self.buffer_bytes.get()))
            || (request == 0 && !system_has_room(in_use, 0))
        {
            self.alarm.ring(Interruption::Memory);
            return false;
        }
        match request {
            0 => !self.alarm.is_ringing(),
            // A script may catch this refusal, and carry on without its object.
            _ if request >= MODEST && !system_has_room(in_use, request) => false,
            _ => {
                self.heap_bytes.set(in_use + request);
                true
            }
        }
    }

    fn is_stopping(&self) -> bool {
        self.alarm.is_ringing()
    }
}

/// Fails if the script must stop. It is for code that has no machine at hand.
pub fn poll() -> Result<(), OutOfMemory> {
    ask(|limits| if limits.alarm.is_ringing() { Err(OutOfMemory) } else { Ok(()) })
}

/// With no machine running, there are no limits.
fn ask(question: impl FnOnce(&Limits) -> Result<(), OutOfMemory>) -> Result<(), OutOfMemory> {
    CURRENT.with_borrow(|current| current.as_deref().map_or(Ok(()), question))
}

/// Whether long work is worth doing in pieces, with a [`poll`] between them.
pub fn is_interruptible() -> bool {
    CURRENT.with_borrow(|current| current.as_ref().is_some_and(|limits| limits.is_interruptible()))
}

pub fn cap() -> Option<usize> {
    CURRENT.with_borrow(|current| current.as_ref()?.cap.get())
}

/// Fails if a buffer outside the heap may not grow to this size, or if it is large and the script must stop.
#[inline]
pub fn admit(bytes: usize) -> Result<(), OutOfMemory> {
    if bytes < SMALL_BUFFER { Ok(()) } else { admit_large(bytes) }
}

fn admit_large(bytes: usize) -> Result<(), OutOfMemory> {
    ask(|limits| {
        if limits.is_over_cap(bytes) {
            limits.alarm.ring(Interruption::Memory);
        }
        limits.admit_work(bytes)
    })
}

/// Like [`admit`], for the sum of several buffers that will soon be dropped. That may be more than the cap.
#[inline]
pub fn admit_work(bytes: usize) -> Result<(), OutOfMemory> {
    if bytes < SMALL_BUFFER { Ok(()) } else { ask(|limits| limits.admit_work(bytes)) }
}

/// Memory outside the heap that counts as in use until this is dropped.
pub struct Claim {
    limits: Option<Rc<Limits>>,
    bytes: usize,
}

impl Claim {
    pub fn of(bytes: usize) -> Claim {
        let limits = CURRENT.with_borrow(Option::clone);
        if let Some(limits) = &limits {
            limits.claimed_bytes.update(|total| total + bytes);
        }
        Claim { limits, bytes }
    }

    /// The sum of the running machine's claims.
    pub fn total() -> usize {
        CURRENT.with_borrow(|current| current.as_ref().map_or(0, |limits| limits.claimed_bytes.get()))
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        if let Some(limits) = &self.limits {
            limits.claimed_bytes.update(|total| total - self.bytes);
        }
    }
}

/// Fails if the claims have become too much.
pub fn admit_claims() -> Result<(), OutOfMemory> {
    ask(|limits| {
        limits.admit_work(0)?;
        if system_has_room(limits.held(), 0) { Ok(()) } else { Err(OutOfMemory) }
    })
}

/// Makes a machine's limits the thread's, until it is dropped. A host function may run another machine.
pub struct Governing(Option<Rc<Limits>>);

impl Drop for Governing {
    #[inline]
    fn drop(&mut self) {
        _ = CURRENT.try_with(|current| current.replace(self.0.take()));
    }
}
