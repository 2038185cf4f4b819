//! What `davit bench` and `davit profile` need of an engine. It is not part of the stable API.

mod calls;
mod muted;

use std::fs::File;

pub use self::calls::{Calls, time_calls};
use super::{Engine, Error, Script};
use crate::jit::PerfMap;
use crate::profile::Sampler;
pub use crate::profile::{Activity, Call, Finding, Function, Profile, Stack};
pub use crate::vm::TimedCall;
pub use crate::vm::stopwatch::Phases;
use crate::vm::stopwatch::Stopwatch;

/// What [`Engine::run`] gives.
pub type Ending = Result<u8, Error>;

/// Runs a script, and times its phases.
pub fn time(engine: &mut Engine, script: &Script, args: &[String]) -> (Ending, Phases) {
    engine.vm.probe.stopwatch.replace(Some(Stopwatch::start()));
    let ending = engine.run(script, args);
    (ending, engine.vm.probe.times_so_far(Phases::clone))
}

/// Runs a script in an engine that has run nothing yet, and samples it.
pub fn profile(mut engine: Engine, script: &Script, args: &[String]) -> Result<(Ending, Profile), Error> {
    Sampler::run(&mut engine, |engine| (&mut engine.vm, &engine.stack), |engine| engine.run(script, args))
        .map_err(|error| Error::setup(format!("cannot start the profiler: {error}")))
}

/// From now on, lists compiled code in `file` for Linux perf.
pub fn write_perf_map(engine: &mut Engine, file: File) {
    engine.record.borrow_mut().perf_map = Some(PerfMap::new(file));
}
