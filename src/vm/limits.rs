//! What a machine may use, and how it is stopped when it uses more.
//!
//! The cap is checked after each collection, when it is known what is alive. Library code cannot collect, so
//! it may take the heap to twice the cap, garbage included, before it is stopped too.
//!
//! Every limit rings the alarm. While that rings, any error that is raised becomes the stop instead, so code
//! that has no machine at hand gives up with a plain [`OutOfMemory`].

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::sync::LazyLock;
use std::time::Duration;

use davit_runtime::{Collection, OutOfMemory, Overseer};

use super::{Alarm, Fault, Frame, Host, Interruption, Signal, Vm, Window};

/// How long a machine that can be interrupted waits for anything before it looks at the alarm.
pub const BETWEEN_POLLS: Duration = Duration::from_millis(20);
/// The stacks are counted each time that one has grown by this much.
const STACK_STEP: usize = 128 << 10;
/// Smaller buffers are not worth a check.
const SMALL_BUFFER: usize = 64 << 10;
/// A heap or an object below this size is not measured against the computer.
const MODEST: usize = 8 << 20;
/// The address space that must stay free for the collector, the compiler and the report of the stop.
const HEADROOM: usize = 96 << 20;

#[derive(Default)]
pub struct Limits {
    alarm: Alarm,
    pub cap: Cell<Option<usize>>,
    is_interruptible: Cell<bool>,
    is_importing: Cell<bool>,
}

thread_local! {
    /// Those of the machine that is running on this thread.
    static CURRENT: RefCell<Option<Rc<Limits>>> = const { RefCell::new(None) };
}

/// Four fifths of the memory that the computer, or the container, has. Past that the system may well kill
/// the process rather than refuse an allocation.
static CEILING: LazyLock<usize> = LazyLock::new(|| {
    let read = |path| std::fs::read_to_string(path).unwrap_or_default();
    let summary = read("/proc/meminfo");
    let field = |name| {
        let line = summary.lines().find_map(|line| line.strip_prefix(name))?;
        Some(line.trim_end_matches("kB").trim().parse::<usize>().ok()? << 10)
    };
    let computer = field("MemTotal:").map(|total| total + field("SwapTotal:").unwrap_or(0));
    let container = ["/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"];
    let container = container.into_iter().filter_map(|path| read(path).trim().parse().ok());
    container.chain(computer).min().unwrap_or(usize::MAX) / 5 * 4
});

/// Whether the system can give `request` more bytes to a process that holds so many, with room to spare.
fn system_has_room(in_use: usize, request: usize) -> bool {
    let total = in_use.saturating_add(request);
    // The probe is never touched, so it costs two system calls.
    let can_reserve = |bytes| {
        let mut probe = Vec::<u8>::new();
        let is_granted = probe.try_reserve_exact(bytes).is_ok();
        std::hint::black_box(probe);
        is_granted
    };
    total < MODEST || (total <= *CEILING && can_reserve(request + HEADROOM + in_use / 4))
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

    fn is_over_cap(&self, bytes: usize) -> bool {
        self.cap.get().is_some_and(|cap| bytes > cap)
    }
}

impl Overseer for Limits {
    fn admits(&self, in_use: usize, request: usize) -> bool {
        if self.is_over_cap(request.max(in_use.saturating_add(request) / 2))
            || (request == 0 && !system_has_room(in_use, 0))
        {
            self.alarm.ring(Interruption::Memory);
            return false;
        }
        match request {
            0 => !self.alarm.is_ringing(),
            // A script may catch this refusal, and carry on without its object.
            _ => request < MODEST || system_has_room(in_use, request),
        }
    }

    fn is_stopping(&self) -> bool {
        self.alarm.is_ringing()
    }
}

/// Like [`Vm::poll`], for code that has no machine at hand.
pub fn poll() -> Result<(), OutOfMemory> {
    admit_large(0)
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
    CURRENT.with_borrow(|current| {
        let Some(limits) = current else { return Ok(()) };
        if limits.is_over_cap(bytes) {
            limits.alarm.ring(Interruption::Memory);
        }
        if limits.alarm.is_ringing() { Err(OutOfMemory) } else { Ok(()) }
    })
}

/// Makes a machine's limits the thread's, until it is dropped. A host function may run another machine.
pub struct Governing(Option<Rc<Limits>>);

impl Drop for Governing {
    fn drop(&mut self) {
        _ = CURRENT.try_with(|current| current.replace(self.0.take()));
    }
}

impl Vm {
    /// Call it before anything is compiled. A machine with a cap must be interruptible.
    pub fn restrict(&mut self, cap: Option<usize>, is_interruptible: bool) {
        self.limits.cap.set(cap);
        self.heap.oversee(self.limits.clone(), cap.map(|cap| cap / 4));
        if let Some(cap) = cap {
            self.native_stack.restrict_code(cap / 4);
        }
        self.alarm.set_stack_limit(self.native_stack.compiled_limit);
        if is_interruptible {
            self.limits.is_interruptible.set(true);
            self.make_interruptible();
        }
    }

    /// Starts a visit to the machine.
    pub fn govern(&mut self) -> Governing {
        Governing(CURRENT.try_with(|current| current.replace(Some(self.limits.clone()))).ok().flatten())
    }

    /// The heap, with all that its objects hold outside it, machine code included.
    pub fn memory_in_use(&self) -> usize {
        self.heap.bytes_in_use()
    }

    fn stacks_in_use(&self) -> usize {
        self.native_stack.bytes_in_use() + self.stack.bytes_in_use() + self.frames.len() * size_of::<Frame>()
    }

    /// Stops the script if what a collection has left is too much.
    pub(super) fn check_memory(&mut self, collection: Collection) {
        if self.limits.cap.get().is_some() && collection != Collection::Young {
            self.stack.release_unused();
            self.native_stack.release_unused();
        }
        let in_use = self.memory_in_use() + self.stacks_in_use();
        if self.limits.is_over_cap(in_use) || !system_has_room(in_use, 0) {
            match collection {
                Collection::Young => self.collect(Collection::Full),
                Collection::Full | Collection::Thorough => self.alarm.ring(Interruption::Memory),
            }
        }
    }

    #[cold]
    pub(super) fn grow_value_stack(&self, at: Window, count: usize) -> Result<(), Signal> {
        self.admit_stacks(self.stack.grant(at, count, STACK_STEP))
    }

    #[cold]
    pub(super) fn grow_native_stack(&self) -> Result<(), Signal> {
        self.admit_stacks(self.native_stack.grant(STACK_STEP))
    }

    /// Recursion need not allocate, so no collection may come to check what it takes.
    fn admit_stacks(&self, fits: bool) -> Result<(), Signal> {
        let stacks = self.stacks_in_use();
        let with_garbage = stacks + self.memory_in_use();
        if self.limits.is_over_cap(stacks.max(with_garbage / 2))
            || (stacks > MODEST && with_garbage > *CEILING)
        {
            self.alarm.ring(Interruption::Memory);
        }
        self.poll()?;
        if fits { Ok(()) } else { Err(self.fault(Fault::StackOverflow)) }
    }

    /// Asks the host for a module. A sandbox may allow that where it allows no other file.
    pub fn importing<R>(&self, ask: impl FnOnce(&mut dyn Host) -> R) -> R {
        self.limits.is_importing.set(true);
        let answer = ask(&mut **self.host());
        self.limits.is_importing.set(false);
        answer
    }
}
