//! Stopping a script from outside.

use std::sync::Arc;
use std::sync::atomic::AtomicIsize;
use std::sync::atomic::Ordering::Relaxed;

/// Why a script was stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Interruption {
    Requested = -2,
    Time = -3,
    Memory = -4,
}

/// What the flag holds for a request that cannot be dismissed.
const FOR_GOOD: isize = -5;
/// What it holds for a request to pause. That gets the attention of loops and calls, but it is not ringing: work that
/// cannot pause just goes on.
const PAUSE: isize = -1;

/// A flag that any thread may raise. It stays raised until it is reset, so a script cannot outlast it.
///
/// While it is quiet, the flag holds the lowest address that compiled code may use of the native stack. While it
/// rings it is negative, which as an address is above every stack. So one comparison with the stack pointer tells
/// compiled code of both.
#[derive(Clone, Debug, Default)]
pub struct Alarm(Arc<Shared>);

#[derive(Debug, Default)]
struct Shared {
    flag: AtomicIsize,
    quiet: AtomicIsize,
}

impl Alarm {
    #[inline]
    fn exchange(&self, old: isize, new: isize) {
        // A plain load is far cheaper than an exchange that fails, and every call from Rust comes here.
        if self.0.flag.load(Relaxed) == old {
            _ = self.0.flag.compare_exchange(old, new, Relaxed, Relaxed);
        }
    }

    /// The first reason stands.
    pub fn ring(&self, reason: Interruption) {
        _ = self.0.flag.try_update(Relaxed, Relaxed, |flag| (flag >= PAUSE).then_some(reason as isize));
    }

    /// Asks for a pause, unless it is ringing.
    pub fn request_pause(&self) {
        _ = self.0.flag.try_update(Relaxed, Relaxed, |flag| (flag >= 0).then_some(PAUSE));
    }

    pub fn withdraw_pause(&self) {
        self.exchange(PAUSE, self.0.quiet.load(Relaxed));
    }

    /// Requests a stop that nothing resets, because the process is about to end. A signal handler may call it.
    #[cfg(feature = "cli")]
    pub fn ring_for_good(&self) {
        self.0.flag.store(FOR_GOOD, Relaxed);
    }

    pub fn is_ringing_for_good(&self) -> bool {
        self.0.flag.load(Relaxed) == FOR_GOOD
    }

    /// Resets it, and gives the reason if it was ringing.
    #[inline]
    pub fn take(&self) -> Option<Interruption> {
        self.is_ringing().then(|| self.reason())?.inspect(|&reason| self.dismiss(reason))
    }

    /// Resets it if it rings for this reason.
    #[inline]
    pub fn dismiss(&self, reason: Interruption) {
        self.exchange(reason as isize, self.0.quiet.load(Relaxed));
    }

    #[inline(always)]
    pub fn is_ringing(&self) -> bool {
        self.0.flag.load(Relaxed) < PAUSE
    }

    /// Whether it is ringing, or asks for a pause. Compiled code cannot tell the two apart.
    #[inline(always)]
    pub fn is_raised(&self) -> bool {
        self.0.flag.load(Relaxed) < 0
    }

    pub fn reason(&self) -> Option<Interruption> {
        let code = self.0.flag.load(Relaxed);
        [Interruption::Requested, Interruption::Time, Interruption::Memory]
            .into_iter()
            .find(|&reason| reason as isize == code)
            .or((code == FOR_GOOD).then_some(Interruption::Requested))
    }

    pub(crate) fn set_stack_limit(&self, address: usize) {
        self.exchange(self.0.quiet.swap(address as isize, Relaxed), address as isize);
    }

    /// Of the flag.
    pub(crate) fn address(&self) -> usize {
        self.0.flag.as_ptr().expose_provenance()
    }
}
