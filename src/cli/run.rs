//! `davit run`

use std::fs::{self, File};
use std::path::{Path, PathBuf};

use clap::Args;
use davit::ahead;
use davit::measure::{self, Calls, Phases};
use davit::{Error, ErrorKind, Stats, Tape};
use serde::{Deserialize, Serialize};

use super::input::Input;
use super::output::{Output, Permissions, refuse};
use super::present::printable;
use super::{report, tell};

#[derive(Args)]
pub struct Run {
    /// Report on the compiler and the collector, to standard error
    #[arg(long)]
    stats: bool,
    /// Name compiled code for Linux perf, in /tmp/perf-PID.map
    #[arg(long)]
    perf_map: bool,
    /// Record what the script does in this file, for --use-profile
    #[arg(long, value_name = "FILE")]
    save_profile: Option<PathBuf>,
    // These are for the runs that `davit compare` and `davit bench` start.
    #[arg(long, hide = true)]
    record: Option<PathBuf>,
    #[arg(long, hide = true)]
    replay: Option<PathBuf>,
    #[arg(long, hide = true)]
    summary: Option<PathBuf>,
    #[arg(long, hide = true, requires = "summary", conflicts_with = "sandbox")]
    #[arg(num_args = 3, allow_hyphen_values = true)]
    time_function: Option<Vec<String>>,
    #[command(flatten)]
    input: Input,
}

impl Run {
    pub fn execute(self) -> u8 {
        let tape = self.record.map(Tape::Record).or(self.replay.map(Tape::Replay));
        let open_output = |path: &Path| Output::create(path, self.input.file(), Permissions::Data);
        let profile_file = match self.save_profile.as_deref().map(open_output).transpose() {
            Ok(file) => file,
            Err(message) => return refuse(message),
        };
        let opened = self.input.open_with(|language| {
            let builder = self.input.settings.trained(language, tape);
            if profile_file.is_some() { ahead::recording(builder) } else { builder }.build()
        });
        let (mut engine, script, args) = match opened {
            Ok(opened) => opened,
            Err(error) => return report(error),
        };
        if self.perf_map {
            let path = format!("/tmp/perf-{}.map", std::process::id());
            // An earlier process may have left one. Making it anew follows no link that is in its place.
            _ = fs::remove_file(&path);
            match File::create_new(&path) {
                Ok(file) => measure::write_perf_map(&mut engine, file),
                Err(error) => {
                    tell(format!("error: cannot write {path}: {error}"));
                    return 2;
                }
            }
        }
        let ending = match (&self.summary, self.time_function.as_deref().and_then(super::trial::timed_call)) {
            (None, _) => engine.run(&script, &args),
            (Some(path), Some(call)) => {
                measure::time_calls(&mut engine, &script, &args, &call).map(|(calls, phases)| {
                    Summary::new(&engine.stats(), &phases).per_call(calls).write(path);
                    0
                })
            }
            (Some(path), None) => {
                let (ending, phases) = measure::time(&mut engine, &script, &args);
                let failure = ending.as_ref().err().map(Failure::from);
                Summary { failure, ..Summary::new(&engine.stats(), &phases) }.write(path);
                ending
            }
        };
        // A script that does not compile has done nothing, and must not cost the profile that is there.
        let has_run = !ending.as_ref().is_err_and(|error| error.kind() == ErrorKind::Compile);
        let mut status = ending.unwrap_or_else(|error| report(engine.explain(error)));
        if let Some(file) = profile_file.filter(|_| has_run)
            && let Err(message) = file.finish(&[&ahead::profile(&mut engine).to_bytes()])
        {
            status = refuse(message);
        }
        // The errors of a run for `compare` or `bench` are the script's alone.
        if let Some(reason) =
            engine.ignored_arguments().filter(|_| !args.is_empty() && self.summary.is_none())
        {
            let has_option = args.iter().any(|arg| arg.starts_with("--"));
            tell(
                unread_arguments(&args, reason)
                    + if has_option { "; options go before the script" } else { "" },
            );
        }
        if self.stats {
            tell(engine.stats());
        }
        status
    }
}

pub fn unread_arguments(args: &[String], reason: &str) -> String {
    const SHOWN: usize = 8;
    let words = printable(&args[..args.len().min(SHOWN)].join(" "));
    let more = if args.len() > SHOWN { " ..." } else { "" };
    format!("warning: the script never reads its arguments ({words}{more}), because {reason}")
}

/// The error that ended a run.
#[derive(Serialize, Deserialize)]
pub struct Failure {
    /// Whether the script, or a module of it, does not compile.
    pub is_rejection: bool,
    pub message: String,
    /// With the place and the trace.
    pub report: String,
}

impl From<&Error> for Failure {
    fn from(error: &Error) -> Failure {
        let is_rejection = error.kind() == ErrorKind::Compile;
        Failure { is_rejection, message: error.message().into(), report: error.to_string() }
    }
}

/// What a run tells the command that started it, apart from the script's own output.
#[derive(Default, Serialize, Deserialize)]
pub struct Summary {
    pub functions_compiled: u64,
    pub observed_collector: bool,
    pub failure: Option<Failure>,
    pub measurement: Measurement,
    /// For a script: seconds into the run, and compilations so far. For a function: calls so far, and seconds
    /// a call.
    pub warm_up_curve: Vec<(f64, f64)>,
}

/// The figures of one run. Times are in seconds. `davit bench --json` stores it.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Measurement {
    /// The sum of the next four. For a function it is one call, and the sum of just the last two.
    pub seconds: f64,
    pub parse: f64,
    pub compile: f64,
    pub execution: f64,
    pub collector: f64,
    /// In bytes, where the system tells.
    pub peak_memory: Option<u64>,
}

/// `getrusage` would count the memory of the process that started this one.
fn peak_memory() -> Option<u64> {
    let status = fs::read_to_string("/proc/self/status").ok()?;
    let kibibytes: u64 = status.split_once("VmHWM:")?.1.split_whitespace().next()?.parse().ok()?;
    Some(kibibytes << 10)
}

impl Summary {
    fn new(stats: &Stats, phases: &Phases) -> Summary {
        let [parse, compile, execution, collector] =
            [phases.parse, phases.compile, phases.execution, phases.collector].map(|time| time.as_secs_f64());
        let seconds = parse + compile + execution + collector;
        let compilations =
            phases.compilations.iter().zip(1..).map(|(at, count)| (at.as_secs_f64(), f64::from(count)));
        Summary {
            functions_compiled: stats.functions_compiled,
            observed_collector: stats.observed_collector,
            failure: None,
            measurement: Measurement {
                seconds,
                parse,
                compile,
                execution,
                collector,
                peak_memory: peak_memory(),
            },
            warm_up_curve: compilations.chain([(seconds, phases.compilations.len() as f64)]).collect(),
        }
    }

    fn per_call(self, calls: Calls) -> Summary {
        let [execution, collector] =
            [calls.execution, calls.collector].map(|time| time.as_secs_f64() / calls.count as f64);
        let measurement =
            Measurement { seconds: execution + collector, execution, collector, ..self.measurement };
        Summary { measurement, warm_up_curve: calls.curve, ..self }
    }

    fn write(&self, path: &Path) {
        _ = fs::write(path, serde_json::to_vec(self).unwrap_or_default());
    }

    /// A run that crashed has left nothing.
    pub fn read(path: &Path) -> Option<Summary> {
        serde_json::from_slice(&fs::read(path).ok()?).ok()
    }
}
