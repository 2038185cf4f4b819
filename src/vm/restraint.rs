//! Keeps the machine within its [limits](crate::limits).

use davit_runtime::Collection;

use super::{Fault, Frame, Result, Signal, Vm, Window};
use crate::host::Host;
use crate::limits::{Alarm, Governing, Interruption};

/// The stacks are counted each time that one has grown by this much.
const STACK_STEP: usize = 128 << 10;

impl Vm {
    /// The machine's alarm. Only code that is compiled after this call listens for it.
    pub(in crate::inner) fn make_interruptible(&mut self) -> Alarm {
        self.is_interruptible = true;
        self.alarm.clone()
    }

    /// Fails, with a signal that no script can catch, if the alarm is ringing. Long library loops call it.
    #[inline(always)]
    pub fn poll(&self) -> Result<()> {
        if self.alarm.is_ringing() { Err(self.interruption()) } else { Ok(()) }
    }

    /// [`Vm::poll`], where the top frame is between two instructions, so that the machine can also pause.
    #[inline(always)]
    pub(super) fn heed_alarm(&mut self) -> Result<()> {
        if self.alarm.is_raised() { self.stop_or_pause() } else { Ok(()) }
    }

    #[cold]
    #[inline(never)]
    fn stop_or_pause(&mut self) -> Result<()> {
        self.alarm.withdraw_pause();
        if !self.can_pause() {
            return self.poll();
        }
        self.pausing.frame = self.frames.len().checked_sub(1);
        let outcome = self.pause_call();
        self.pausing.frame = None;
        outcome
    }

    /// A machine with a cap must be interruptible, which it can become only before anything is compiled.
    pub(in crate::inner) fn restrict(&mut self, cap: Option<usize>, is_interruptible: bool) {
        self.limits.cap.set(cap);
        self.heap.oversee(self.limits.clone(), cap.map(|cap| cap / 4));
        self.native_stack.restrict_code(cap.map(|cap| cap / 4));
        self.alarm.set_stack_limit(self.native_stack.compiled_limit);
        if is_interruptible {
            self.limits.make_interruptible();
            self.make_interruptible();
        }
    }

    /// Starts a visit to the machine.
    #[inline]
    pub(in crate::inner) fn govern(&self) -> Governing {
        self.limits.govern()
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
        if !self.limits.admits_survivors(self.memory_in_use(), self.stacks_in_use()) {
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
        if !self.limits.admits_stacks(self.memory_in_use(), self.stacks_in_use()) {
            self.alarm.ring(Interruption::Memory);
        }
        self.poll()?;
        if fits { Ok(()) } else { Err(self.fault(Fault::StackOverflow)) }
    }

    /// Asks the host for a module. A sandbox may allow that where it allows no other file.
    pub fn importing<R>(&self, ask: impl FnOnce(&mut dyn Host) -> R) -> R {
        self.limits.importing(|| ask(&mut **self.host()))
    }
}
