//! Processor time, and its division among the phases of a run.

use std::time::Duration;

use rustix::time::{ClockId, clock_gettime};

use super::probe::Phase;

/// The processor time of this thread, which other programs on a busy machine do not add to.
#[derive(Clone, Copy)]
pub struct Clock(ClockId);

impl Clock {
    /// Some sandboxes count processor time only in ticks of several milliseconds. There it is the real time.
    pub fn new() -> Clock {
        let processor = Clock(ClockId::ThreadCPUTime);
        let first = processor.read();
        if (0..20).any(|_| processor.read() != first) { processor } else { Clock(ClockId::Monotonic) }
    }

    /// A signal handler may call this.
    pub fn read(self) -> Duration {
        clock_gettime(self.0).try_into().unwrap_or_default()
    }
}

/// The processor time of a run. No time counts twice.
#[derive(Clone, Debug, Default)]
pub struct Phases {
    /// From source text to bytecode, imported and evaluated code included.
    pub parse: Duration,
    /// From bytecode to native code.
    pub compile: Duration,
    /// Running the script, with the library functions that it calls.
    pub execution: Duration,
    /// Collecting garbage.
    pub collector: Duration,
    /// How far into the run each compilation ended.
    pub compilations: Vec<Duration>,
}

pub struct Stopwatch {
    clock: Clock,
    start: Duration,
    last: Duration,
    pub phases: Phases,
}

impl Stopwatch {
    pub fn start() -> Stopwatch {
        let clock = Clock::new();
        let start = clock.read();
        Stopwatch { clock, start, last: start, phases: Phases::default() }
    }

    /// Gives a phase the time since the last charge.
    pub fn charge(&mut self, phase: Phase) {
        let (now, phases) = (self.clock.read(), &mut self.phases);
        let total = match phase {
            Phase::Execution => &mut phases.execution,
            Phase::Parse => &mut phases.parse,
            Phase::Collect => &mut phases.collector,
            Phase::Compile => {
                phases.compilations.push(now.saturating_sub(self.start));
                &mut phases.compile
            }
        };
        *total += now.saturating_sub(std::mem::replace(&mut self.last, now));
    }
}
