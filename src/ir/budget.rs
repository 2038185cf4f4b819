//! What one compilation may cost. A function that would cost more stays interpreted.
//!
//! Time is counted in steps rather than read from a clock, so a function is compiled or refused alike in every
//! run. Work that is linear in the size of the graph is bounded by that size, and need not be counted. Anything
//! that multiplies two sizes, such as blocks by live values, must be.

use std::cell::Cell;
use std::fmt;

use crate::limits::Alarm;
use crate::vm::Vm;

/// A step is about what it takes to copy a word, so this is a few tenths of a second.
const MOST_STEPS: usize = 1 << 28;
const MOST_BYTES: usize = 192 << 20;
/// However low the machine's cap is, an ordinary function must compile.
const LEAST_BYTES: usize = 12 << 20;

/// Why a function stays interpreted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Refusal {
    TooManyVariables,
    TooLarge,
    TooManyLive,
    Slow,
    Stopped,
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Refusal::TooManyVariables => "it has too many instructions and variables",
            Refusal::TooLarge => "its compiled form would be too large",
            Refusal::TooManyLive => "it has too many live variables at once",
            Refusal::Slow => "compiling it would take too long",
            Refusal::Stopped => "the script was stopped meanwhile",
        })
    }
}

pub struct Budget {
    steps: Cell<usize>,
    bytes: Cell<usize>,
    most_bytes: usize,
    refusal: Cell<Option<Refusal>>,
    alarm: Alarm,
}

impl Budget {
    pub fn new(vm: &Vm) -> Budget {
        let most_bytes =
            vm.limits.cap.get().map_or(MOST_BYTES, |cap| (cap / 2).clamp(LEAST_BYTES, MOST_BYTES));
        let (steps, bytes, refusal) = Default::default();
        Budget { steps, bytes, most_bytes, refusal, alarm: vm.alarm.clone() }
    }

    pub fn spend(&self, steps: usize) {
        self.steps.update(|spent| spent + steps);
        if self.steps.get() > MOST_STEPS {
            self.refusal.set(Some(Refusal::Slow));
        }
    }

    /// Counts memory that is held until it is released, and the time that it takes to fill.
    pub fn hold(&self, bytes: usize) {
        self.spend(bytes / 8);
        self.bytes.update(|held| held + bytes);
        if self.bytes.get() > self.most_bytes {
            self.refusal.set(Some(Refusal::TooLarge));
        }
    }

    pub fn release(&self, bytes: usize) {
        self.bytes.update(|held| held.saturating_sub(bytes));
    }

    /// Once this fails it always will. A pass may then stop where it is, since the graph will be thrown away.
    pub fn check(&self) -> Result<(), Refusal> {
        if self.alarm.is_ringing() {
            self.refusal.set(Some(Refusal::Stopped));
        }
        self.refusal.get().map_or(Ok(()), Err)
    }
}
