//! Times the calls of one function.
//!
//! A loop in the script's own language is put after its last line. So the function is found, and called, just
//! as the script would do it, and no call pays for a crossing from Rust. The loop asks a native function for
//! the size of each batch, and that is where the clock is read.

use std::cell::RefCell;
use std::rc::Rc;
use std::time::Duration;

use super::Phases;
use super::muted::Muted;
use crate::engine::bridge::no_memory;
use crate::engine::{Engine, Error, ErrorKind, Script};
use crate::source::Span;
use crate::vm::{Data, Native, Proto, Signal, Vm};

/// Batches grow until they take this long, which hides the cost of reading the clock.
const BATCH: Duration = Duration::from_millis(1);
/// A function is warm after so many calls, once nothing has been compiled for so long.
const WARM: (u64, Duration) = (2000, Duration::from_millis(10));
/// A function that is too slow for that spends its time in loops and callees, which are warm by now.
const LONGEST_WARM_UP: Duration = Duration::from_millis(250);
const MEASURED: Duration = Duration::from_millis(30);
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

#[derive(Default)]
struct Batches {
    calls: Calls,
    /// Of the batch that is running, or zero before the first.
    size: u64,
    done: u64,
    elapsed: Duration,
    since_compiling: Duration,
    is_warm: bool,
    /// Execution, collector and compile time when the batch began.
    before: [Duration; 3],
}

impl Batches {
    fn is_finished(&self) -> bool {
        self.calls.execution + self.calls.collector >= MEASURED
    }

    /// Ends a batch, given the times so far, and chooses the size of the next.
    fn advance(&mut self, now: [Duration; 3]) {
        let [execution, collector, compile] = [0, 1, 2].map(|phase| now[phase] - self.before[phase]);
        let (time, size) = (execution + collector + compile, self.size);
        self.before = now;
        self.size += if size == 0 || time < BATCH { size / 2 + 1 } else { 0 };
        if size == 0 {
            return;
        }
        (self.done, self.elapsed) = (self.done + size, self.elapsed + time);
        self.calls.curve.push((self.done as f64, time.as_secs_f64() / size as f64));
        let is_steady = compile.is_zero() || self.elapsed > PATIENCE && self.calls.curve.len() > 3;
        self.since_compiling = if is_steady { self.since_compiling + time } else { Duration::ZERO };
        if self.is_warm && is_steady {
            self.calls.count += size;
            self.calls.execution += execution;
            self.calls.collector += collector;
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
    batches.advance(vm.probe.times_so_far(|phases| [phases.execution, phases.collector, phases.compile]));
    if batches.is_finished() {
        return Err(Signal::exit(0));
    }
    Ok(vm.language.embedding.make(vm, Data::Int(batches.size as i64))?.unwrap_or_default())
}

/// Runs the top level of a script in an engine that has run nothing yet, prints the result of one call of the
/// function `name`, and then times calls of it, with their output thrown away.
pub fn time_calls(
    engine: &mut Engine,
    script: &Script,
    args: &[String],
    name: &str,
) -> Result<(Calls, Phases), Error> {
    let (source, batches) = (script.source()?, Rc::<RefCell<Batches>>::default());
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
        Ok(language.timing_loop(vm, name))
    })?;
    let extended = Script { bytes: format!("{}\n{timing_loop}\n", source.text()).into(), ..script.clone() };
    let (ending, phases) = super::time(engine, &extended, args);
    let is_in_loop = |error: &Error| {
        error
            .place()
            .is_some_and(|at| at.file == source.name() && at.line > source.text().split('\n').count())
    };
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
            "error: cannot call {name} at the end of the script: {}",
            error.message()
        ))),
        Err(error) => Err(error),
    }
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
    fn a_slow_function_or_one_that_never_settles_takes_few_calls() {
        assert_eq!(simulate(|_| (1_000_000_000, 0)).curve.len(), 2);
        assert_eq!(simulate(|_| (1_000_000_000, 1)).curve.len(), 4);
    }
}
