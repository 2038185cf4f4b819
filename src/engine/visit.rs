//! The one way into an engine's machine: onto its stack, under its limits.

use std::io;
use std::rc::Rc;

use davit_runtime::Collection;

use super::bridge::{Bridge, Crossing};
use super::watchdog::{Deadlines, after};
use super::{Context, Engine, Error};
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

impl Engine {
    /// Runs `body` with the clock ticking, and then sends out what has been printed.
    #[inline]
    pub(super) fn enter<T>(
        &mut self,
        body: impl FnOnce(&mut Vm, &Rc<Bridge>) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let condition = self.prepare()?;
        self.governed(Deadlines { stop: after(self.timeout), pause: None }, |engine| {
            let (vm, bridge) = (&mut *engine.vm, &engine.bridge);
            engine.stack.run(|| {
                match condition {
                    Condition::Bloated => vm.collect(Collection::Full),
                    _ => vm.safepoint(),
                }
                // If variables still hold too much, this visit gets its chance to clear them.
                vm.alarm.dismiss(Interruption::Memory);
                vm.scope(|vm| body(vm, bridge))
            })
        })
    }

    /// Like [`Engine::enter`], with a context.
    #[inline]
    pub(super) fn visit<T>(
        &mut self,
        body: impl FnOnce(&mut Context) -> Result<T, Error>,
    ) -> Result<T, Error> {
        self.enter(|vm, bridge| body(&mut Context::outermost(vm, bridge)))
    }

    /// Like [`Engine::enter`], for work that runs no script.
    pub(super) fn cross<T>(&mut self, body: impl FnOnce(&Crossing) -> Result<T, Error>) -> Result<T, Error> {
        self.enter(|vm, bridge| body(&Crossing::new(vm, bridge)))
    }

    /// Clears away a paused call whose task has been dropped, and fails if the engine is of no more use.
    #[inline]
    pub(super) fn prepare(&mut self) -> Result<Condition, Error> {
        if self.ticket.as_ref().is_some_and(|ticket| ticket.strong_count() == 0) {
            self.abandon();
        }
        match self.condition {
            Condition::Broken => {
                Err(Error::setup("this engine cannot be used again, because a panic has passed through it"))
            }
            usable => Ok(usable),
        }
    }

    #[cold]
    pub(super) fn abandon(&mut self) {
        self.ticket = None;
        self.vm.abandon();
        self.bridge.failure.set(None);
    }

    /// Puts the engine's limits around `run`, which goes onto the engine's stack.
    #[inline]
    pub(super) fn governed<T>(
        &mut self,
        deadlines: Deadlines,
        run: impl FnOnce(&mut Engine) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let is_timed = deadlines.first().is_some();
        self.condition = Condition::Broken;
        if is_timed && let Some(watchdog) = &self.watchdog {
            watchdog.arm(deadlines);
        }
        let governing = self.vm.govern();
        let outcome = run(self);
        drop(governing);
        let vm = &*self.vm;
        if let Some(watchdog) = self.watchdog.as_ref().filter(|_| is_timed) {
            watchdog.disarm();
            vm.alarm.withdraw_pause();
        }
        self.bridge.failure.set(None);
        // The alarm goes on ringing until then, so that an interruption can end a write that blocks.
        let flushed = vm.host().flush();
        let reason = vm.alarm.take();
        self.condition = match reason {
            _ if self.bridge.has_panicked.get() => Condition::Broken,
            Some(Interruption::Memory) => Condition::Bloated,
            _ => Condition::Ready,
        };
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
