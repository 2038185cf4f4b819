//! Stopping a script from outside.

use std::sync::Arc;
use std::sync::atomic::{AtomicU8, Ordering};

use super::{Result, Vm};

/// Why a script was stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Interruption {
    Requested = 1,
    Time,
    Memory,
}

/// What the flag holds for a request that cannot be dismissed. Otherwise it holds zero or an [`Interruption`].
const FOR_GOOD: u8 = u8::MAX;

/// A flag that any thread may raise. It stays raised until it is reset, so a script cannot outlast it.
#[derive(Clone, Debug, Default)]
pub struct Alarm(Arc<AtomicU8>);

impl Alarm {
    /// The first reason stands.
    pub fn ring(&self, reason: Interruption) {
        _ = self.0.compare_exchange(0, reason as u8, Ordering::Relaxed, Ordering::Relaxed);
    }

    /// Requests a stop that nothing resets, because the process is about to end. A signal handler may call it.
    #[cfg(feature = "cli")]
    pub fn ring_for_good(&self) {
        self.0.store(FOR_GOOD, Ordering::Relaxed);
    }

    pub fn is_ringing_for_good(&self) -> bool {
        self.0.load(Ordering::Relaxed) == FOR_GOOD
    }

    /// Resets it, and gives the reason if it was ringing.
    pub fn take(&self) -> Option<Interruption> {
        self.reason().inspect(|&reason| self.dismiss(reason))
    }

    /// Resets it if it rings for this reason.
    pub fn dismiss(&self, reason: Interruption) {
        _ = self.0.compare_exchange(reason as u8, 0, Ordering::Relaxed, Ordering::Relaxed);
    }

    #[inline(always)]
    pub fn is_ringing(&self) -> bool {
        self.0.load(Ordering::Relaxed) != 0
    }

    pub fn reason(&self) -> Option<Interruption> {
        let code = self.0.load(Ordering::Relaxed);
        [Interruption::Requested, Interruption::Time, Interruption::Memory]
            .into_iter()
            .find(|&reason| reason as u8 == code)
            .or((code == FOR_GOOD).then_some(Interruption::Requested))
    }

    /// Of a byte that is zero until the alarm rings.
    pub(crate) fn address(&self) -> usize {
        self.0.as_ptr().expose_provenance()
    }
}

impl Vm {
    /// The machine's alarm. Only code that is compiled after this call listens for it.
    pub fn make_interruptible(&mut self) -> Alarm {
        self.is_interruptible = true;
        self.alarm.clone()
    }

    /// Fails, with a signal that no script can catch, if the alarm is ringing. Long library loops call it.
    #[inline(always)]
    pub fn poll(&self) -> Result<()> {
        if self.alarm.is_ringing() { Err(self.interruption()) } else { Ok(()) }
    }
}
