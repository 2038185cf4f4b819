//! The one way into an engine's machine: onto its stack, under its limits.

use std::io;
use std::ops::{Deref, DerefMut};
use std::rc::Rc;

use davit_runtime::Collection;

use super::bridge::Bridge;
use super::{Engine, Error};
use crate::limits::Interruption;
use crate::vm::{Stop, Uncaught, Vm};

/// How the last visit left the machine.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Condition {
    Ready,
    /// It was stopped for its memory, most of which is probably garbage now.
    Bloated,
    /// It did not return.
    Broken,
}

/// Empty only while its engine is being dropped.
pub struct Machine(Option<Box<Vm>>);

impl Machine {
    pub fn new(vm: Box<Vm>) -> Machine {
        Machine(Some(vm))
    }
}

impl Deref for Machine {
    type Target = Vm;

    fn deref(&self) -> &Vm {
        self.0.as_deref().expect("the engine is not being dropped")
    }
}

impl DerefMut for Machine {
    fn deref_mut(&mut self) -> &mut Vm {
        self.0.as_deref_mut().expect("the engine is not being dropped")
    }
}

impl Drop for Engine {
    /// Syntax trees are dropped by recursion, for which the thread's own stack may be too small.
    fn drop(&mut self) {
        self.stack.run(|| self.vm.0 = None);
    }
}

impl Engine {
    /// Runs `body` with the clock ticking, and then sends out what has been printed.
    pub(super) fn enter<T>(
        &mut self,
        body: impl FnOnce(&mut Vm, &Rc<Bridge>) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let (vm, bridge, condition) = (&mut *self.vm, &self.bridge, self.condition);
        if condition == Condition::Broken {
            return Err(Error::setup(
                "this engine cannot be used again, because a panic has passed through it",
            ));
        }
        self.condition = Condition::Broken;
        self.watchdog.iter().for_each(|watchdog| watchdog.arm());
        let outcome = self.stack.run(|| {
            let _governing = vm.govern();
            match condition {
                Condition::Bloated => vm.collect(Collection::Full),
                _ => vm.safepoint(),
            }
            // If variables still hold too much, this visit gets its chance to clear them.
            vm.alarm.dismiss(Interruption::Memory);
            vm.scope(|vm| body(vm, bridge))
        });
        self.watchdog.iter().for_each(|watchdog| watchdog.disarm());
        bridge.failure.set(None);
        // The alarm goes on ringing until then, so that an interruption can end a write that blocks.
        let flushed = vm.host().flush();
        let reason = vm.alarm.take();
        self.condition =
            if reason == Some(Interruption::Memory) { Condition::Bloated } else { Condition::Ready };
        match (outcome, reason, flushed) {
            (Err(stop), ..) if stop.is_stop() => Err(stop),
            // Work that the alarm cut short may have ended in another error, or in a wrong result.
            (_, Some(reason), _) => Err(Stop::Interrupted(reason, Uncaught::default()).into()),
            (Ok(_), _, Err(error)) if error.kind() != io::ErrorKind::BrokenPipe => {
                Err(Error::script(format!("error: cannot write the output: {error}")))
            }
            (outcome, ..) => outcome,
        }
    }
}
