//! Owning a machine, and pausing a call on it.
//!
//! A call that may pause runs as a coroutine on the engine's native stack, so its frames of every tier simply stay
//! where they are. As it pauses it lends the machine back to its owner, just as it would to a native function. The
//! owner can then make other calls, whose frames go below the paused ones on each stack.
//!
//! Compiled frames have no unwind tables. So a paused call is dropped by resuming it with the alarm ringing.

use std::ops::{Deref, DerefMut};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::ptr::NonNull;
use std::thread;

use corosensei::{Coroutine, CoroutineResult, Yielder};

use super::{NativeStack, Result, Vm};
use crate::limits::Interruption;

/// What a call gives its owner when it pauses.
struct Loan {
    vm: NonNull<Vm>,
    /// How far down the native stack its frames reach.
    depth: usize,
}

#[derive(Default)]
pub struct Pausing {
    /// Set only while a call that may pause is running, and is not paused.
    yielder: Option<NonNull<Yielder<(), Loan>>>,
    /// The interpreter's frame that has paused between two instructions, if one has.
    pub frame: Option<usize>,
}

impl Vm {
    pub(in crate::inner) fn can_pause(&self) -> bool {
        self.pausing.yielder.is_some()
    }

    /// Returns when the call is resumed. Any script may have run meanwhile.
    pub(in crate::inner) fn pause_call(&mut self) -> Result<()> {
        self.poll()?;
        if let Some(yielder) = self.pausing.yielder.take() {
            let loan = Loan { vm: NonNull::from(&mut *self), depth: NativeStack::here() };
            // SAFETY: it is set, so this code is running inside the coroutine that it belongs to.
            unsafe { yielder.as_ref() }.suspend(loan);
            self.pausing.yielder = Some(yielder);
        }
        self.poll()
    }
}

/// A machine, with the call that is paused on it.
pub struct Machine {
    /// From a box.
    owned: NonNull<Vm>,
    /// The same, or else the paused call's loan of it.
    usable: NonNull<Vm>,
    stack: NativeStack,
    paused: Option<Coroutine<(), Loan, thread::Result<()>, NativeStack>>,
}

impl Machine {
    pub fn new(vm: Box<Vm>, stack: &NativeStack) -> Machine {
        let owned = NonNull::from(Box::leak(vm));
        Machine { owned, usable: owned, stack: stack.alias(), paused: None }
    }

    pub fn is_paused(&self) -> bool {
        self.paused.is_some()
    }

    /// Runs `call` until it ends or pauses. No other may be paused.
    pub fn start(&mut self, call: impl FnOnce(&mut Vm) + 'static) {
        assert!(!self.is_paused(), "the frames of two paused calls would be in each other's way");
        let mut owned = self.owned;
        self.paused = Some(Coroutine::with_stack(self.stack.alias(), move |yielder, ()| {
            // SAFETY: the owner is borrowed whenever this runs, and uses only the loan in between.
            let vm = unsafe { owned.as_mut() };
            vm.pausing.yielder = Some(yielder.into());
            let outcome = catch_unwind(AssertUnwindSafe(|| call(vm)));
            vm.pausing.yielder = None;
            outcome
        }));
        self.resume();
    }

    /// Runs the paused call until it ends or pauses again.
    pub fn resume(&mut self) {
        let Some(call) = &mut self.paused else { return };
        // The coroutine finds its own frames by the base of its stack.
        self.stack.protect(None);
        match call.resume(()) {
            CoroutineResult::Yield(loan) => {
                self.usable = loan.vm;
                self.stack.protect(Some(loan.depth));
            }
            CoroutineResult::Return(outcome) => {
                (self.usable, self.paused) = (self.owned, None);
                outcome.unwrap_or_else(|panic| resume_unwind(panic));
            }
        }
    }

    /// Ends the paused call, if there is one, as an interruption would.
    pub fn abandon(&mut self) {
        while self.is_paused() {
            let (_governing, was_ringing) = (self.govern(), self.alarm.is_ringing());
            self.alarm.ring(Interruption::Requested);
            self.resume();
            if !was_ringing {
                self.alarm.take();
            }
        }
    }
}

impl Deref for Machine {
    type Target = Vm;

    #[inline(always)]
    fn deref(&self) -> &Vm {
        // SAFETY: a paused call does nothing with the machine until `resume`, which borrows this exclusively.
        unsafe { self.usable.as_ref() }
    }
}

impl DerefMut for Machine {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut Vm {
        // SAFETY: as in `deref`.
        unsafe { self.usable.as_mut() }
    }
}

impl Drop for Machine {
    fn drop(&mut self) {
        self.abandon();
        // SAFETY: it came from a box, and no call is left that refers to it.
        let vm = unsafe { Box::from_raw(self.owned.as_ptr()) };
        // Syntax trees are dropped by recursion, for which the thread's own stack may be too small.
        self.stack.run(|| drop(vm));
    }
}
