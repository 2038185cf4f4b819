//! Times the calls of one function.
//!
//! A loop in the script's own language is put after its last line. So the function is found, and called, just
//! as the script would do it, and no call pays for a crossing from Rust. The loop asks a native function for
//! the size of each batch, and that is where the clock is read. With a set-up, it is also read around each call.

use std::cell::RefCell;
use std::rc::Rc;
use std::time::Duration;

use super::Phases;
use super::muted::Muted;
use crate::engine::bridge::no_memory;
use crate::engine::{Engine, Error, ErrorKind, Script};
use crate::source::Span;
use crate::vm::{Data, Native, Proto, Signal, TimedCall, Vm};

/// Batches grow until they take this long, which hides the cost of reading the clock.
const BATCH: Duration = Duration::from_millis(1);
/// A function is warm after so many calls, once nothing has been compiled for so long.
const WARM: (u64, Duration) = (2000, Duration::from_millis(10));
/// A function that is too slow for that spends its time in loops and callees, which are warm by now.
const LONGEST_WARM_UP: Duration = Duration::from_millis(250);
const MEASURED: Duration = Duration::from_millis(30);
/// With a set-up that takes far longer than the call, the measuring ends after this long in all.
const LONGEST_MEASURED: Duration = Duration::from_millis(300);
/// After this long, a function that keeps compiling new code is taken as it is.
const PATIENCE: Duration = Duration::from_secs(2);

/// The calls that were timed.
#[derive(Clone, Default)]
pub struct Calls {
    /// How many there were, not counting the warm-up.
    pub count: u64,
    /// Their time, apart from the collector's.
    pub execution: Duration,
    /// The collector's.
    pub collector: Duration,
    /// For each batch, warm-up included: the calls up to its end, and its seconds a call.
    pub curve: Vec<(f64, f64)>,
}

/// Execution, collector and compile time so far.
type Reading = [Duration; 3];

/// The readings of the clock in a batch whose turns have a set-up. See [`TimedCall::turn`].
#[derive(Default)]
struct Laps {
    /// How many are still to come.
    left: u64,
    last: Reading,
    /// The execution time between the two that have nothing between them.
    empty: Duration,
    execution: Duration,
    collector: Duration,
}

impl Laps {
    const READINGS: u64 = 3;

    fn note(&mut self, now: Reading) {
        self.left -= 1;
        let (execution, collector) = (now[0] - self.last[0], now[1] - self.last[1]);
        match self.left % Laps::READINGS {
            0 => (self.execution, self.collector) = (self.execution + execution, self.collector + collector),
            1 => self.empty += execution,
            _ => {}
        }
        self.last = now;
    }
}

#[derive(Default)]
struct Batches {
    calls: Calls,
    /// Of the batch that is running, or zero before the first.
    size: u64,
    done: u64,
    elapsed: Duration,
    since_compiling: Duration,
    /// The time of the batches that count, set-up included.
    measured: Duration,
    is_warm: bool,
    /// When the batch began.
    before: Reading,
    /// Only if there is a set-up.
    laps: Option<Laps>,
}

impl Batches {
    fn is_finished(&self) -> bool {
        self.calls.execution + self.calls.collector >= MEASURED || self.measured >= LONGEST_MEASURED
    }

    /// Takes a reading, which may be of a lap.
    fn note(&mut self, now: Reading) {
        match &mut self.laps {
            Some(laps) if laps.left > 0 => laps.note(now),
            _ => self.advance(now),
        }
    }

    /// Ends a batch, and chooses the size of the next.
    fn advance(&mut self, now: Reading) {
        let [mut execution, mut collector, compile] = [0, 1, 2].map(|phase| now[phase] - self.before[phase]);
        let (time, size) = (execution + collector + compile, self.size);
        self.before = now;
        self.size += if size == 0 || time < BATCH { size / 2 + 1 } else { 0 };
        if let Some(laps) = &mut self.laps {
            (execution, collector) = (laps.execution.saturating_sub(laps.empty), laps.collector);
            *laps = Laps { left: Laps::READINGS * self.size, last: now, ..Laps::default() };
        }
        if size == 0 {
            return;
        }
        (self.done, self.elapsed) = (self.done + size, self.elapsed + time);
        self.calls
            .curve
            .push((self.done as f64, (execution + collector + compile).as_secs_f64() / size as f64));
        let is_steady = compile.is_zero() || self.elapsed > PATIENCE && self.calls.curve.len() > 3;
        self.since_compiling = if is_steady { self.since_compiling + time } else { Duration::ZERO };
        if self.is_warm && is_steady {
            self.calls.count += size;
            self.calls.execution += execution;
            self.calls.collector += collector;
            self.measured += time;
        }
        self.is_warm |=
            self.done >= WARM.0 && self.since_compiling >= WARM.1 || self.elapsed >= LONGEST_WARM_UP;
    }
}

fn next_batch(vm: &mut Vm, batches: &mut Batches) -> crate::vm::Result<davit_runtime::Value> {
    if batches.size == 0 {
        // The number of calls differs from run to run, so what they do cannot be recorded or compared.
        _ = vm.host().flush();
        *vm.host() = Box::new(Muted::default());
    }
    batches.note(vm.probe.times_so_far(|phases| [phases.execution, phases.collector, phases.compile]));
    if batches.is_finished() {
        return Err(Signal::exit(0));
    }
    Ok(vm.language.embedding.make(vm, Data::Int(batches.size as i64))?.unwrap_or_default())
}

/// Runs the top level of a script in an engine that has run nothing yet, prints the result of one call, and then times
/// more of them, with their output thrown away.
pub fn time_calls(
    engine: &mut Engine,
    script: &Script,
    args: &[String],
    call: &TimedCall,
) -> Result<(Calls, Phases), Error> {
    let (source, name, has_setup) = (script.source()?, &call.name, !call.setup.is_empty());
    let batches =
        Rc::new(RefCell::new(Batches { laps: has_setup.then(Laps::default), ..Batches::default() }));
    let shared = batches.clone();
    let timing_loop = engine.enter(|vm, _| {
        let native = Native::new("davit_batch", move |vm, _| next_batch(vm, &mut shared.borrow_mut()));
        let language = vm.language.embedding;
        language.set(vm, "davit_batch", language.function(vm, vm.foreign(native))).map_err(no_memory)?;
        let (file, loop_start) = (source.name().to_owned(), source.text().len());
        // Inlined into the loop that times it, the function's work could be optimised away.
        vm.tiering.inlining_veto = Some(Box::new(move |call, callee| {
            let is_in_loop =
                |proto: &Proto, span: Span| proto.source().name() == file && span.range().start > loop_start;
            is_in_loop(&call.proto, call.span()) && !is_in_loop(callee, callee.span()) && !callee.chunk.hidden
        }));
        Ok(language.timing_loop(vm, call))
    })?;
    let extended = Script { bytes: format!("{}\n{timing_loop}\n", source.text()).into(), ..script.clone() };
    let (ending, phases) = super::time(engine, &extended, args);
    let last_line = source.text().split('\n').count();
    let is_in_loop =
        |error: &Error| error.place().is_some_and(|at| at.file == source.name() && at.line > last_line);
    match ending {
        _ if batches.borrow().is_finished() => Ok((batches.take().calls, phases)),
        Ok(_) => Err(Error::script(format!("error: the script ended before {name} could be timed"))),
        Err(error)
            if error.kind() == ErrorKind::Compile
                && let Err(own) = engine.check(script) =>
        {
            Err(own)
        }
        Err(error) if is_in_loop(&error) => Err(Error::script(format!(
            "error: cannot call {name}{} at the end of the script: {}",
            if has_setup { " after its set-up" } else { "" },
            error.message()
        ))),
        Err(error) if error.kind() == ErrorKind::Runtime => {
            Err(without_loop(&error, source.name(), last_line))
        }
        Err(error) => Err(error),
    }
}

/// Takes the timing loop out of an error's trace, since the script has no such lines.
fn without_loop(error: &Error, file: &str, last_line: usize) -> Error {
    let line_of = |call: &str| call.rsplit_once(&format!(" at {file}:"))?.1.split(':').next()?.parse().ok();
    let in_loop =
        error.trace().iter().filter(|call| line_of(call).is_some_and(|line: usize| line > last_line));
    Error::script(
        in_loop.fold(error.to_string(), |report, call| report.replace(call, "in the loop of davit bench")),
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    /// `cost` gives the nanoseconds of execution and of compiling for a call, by its number.
    fn simulate(cost: impl Fn(u64) -> (u64, u64)) -> Calls {
        let (mut batches, mut now) = (Batches::default(), [Duration::ZERO; 3]);
        while !batches.is_finished() {
            for (execution, compile) in (batches.done..batches.done + batches.size).map(&cost) {
                now[0] += Duration::from_nanos(execution);
                now[2] += Duration::from_nanos(compile);
            }
            batches.advance(now);
        }
        batches.calls
    }

    #[test]
    fn neither_the_warm_up_nor_a_late_compilation_counts() {
        let calls = simulate(|call| match call {
            ..500 => (9000, 0),
            500 | 100_000 => (9000, 2_000_000),
            _ => (200, 0),
        });
        assert_eq!(calls.execution, Duration::from_nanos(200 * calls.count));
        assert_eq!(calls.curve[0], (1.0, 9e-6));
    }

    #[test]
    fn neither_a_set_up_nor_reading_the_clock_counts() {
        let (mut batches, mut now) =
            (Batches { laps: Some(Laps::default()), ..Batches::default() }, Duration::ZERO);
        let mut read_after = |batches: &mut Batches, nanoseconds: u64| {
            now += Duration::from_nanos(nanoseconds + 300);
            batches.note([now, Duration::ZERO, Duration::ZERO]);
        };
        while !batches.is_finished() {
            (0..batches.size).flat_map(|_| [90_000, 0, 50]).for_each(|work| read_after(&mut batches, work));
            read_after(&mut batches, 0);
        }
        assert_eq!(batches.calls.execution, Duration::from_nanos(50 * batches.calls.count));
        assert!((1..4000).contains(&batches.calls.count));
    }

    #[test]
    fn a_slow_function_or_one_that_never_settles_takes_few_calls() {
        assert_eq!(simulate(|_| (1_000_000_000, 0)).curve.len(), 2);
        assert_eq!(simulate(|_| (1_000_000_000, 1)).curve.len(), 4);
    }
}
