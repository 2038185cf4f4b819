//! `davit compare`: runs a script in each mode, and explains any difference.

mod bisect;
mod report;

use std::cell::OnceCell;
use std::ffi::OsString;
use std::io;
use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::time::Duration;

use clap::Args;
use davit::signals::{self, Role};

use self::bisect::Culprit;
pub use self::report::{differences, heading};
use super::input::{Imports, Language};
use super::limits::seconds;
use super::trial::{Ending, Mode, Outcome, Program, Trial};
use super::{catch_signals, colour, late_words, report as report_error, show, tell};

#[derive(Args)]
pub struct Compare {
    #[command(flatten)]
    language: Language,
    #[command(flatten)]
    imports: Imports,
    /// Compare ahead-of-time code that is trained on this profile too
    #[arg(long, value_name = "FILE")]
    use_profile: Option<PathBuf>,
    #[arg(skip)]
    trained: OnceCell<Option<Mode>>,
    /// Print the report as JSON
    #[arg(long)]
    json: bool,
    /// Stop any run after this long [default: ten times the interpreter's time, and 10 more]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    timeout: Option<Duration>,
    /// Take this code instead of a file
    #[arg(short = 'e', value_name = "CODE", allow_hyphen_values = true)]
    code: Option<String>,
    /// A script (`-` for standard input) and then its arguments, or a folder of scripts
    #[arg(value_name = "FILE", required_unless_present = "code", trailing_var_arg = true)]
    words: Vec<OsString>,
}

/// What came of one script.
struct Comparison {
    script: String,
    /// The interpreter's comes first.
    outcomes: Vec<Outcome>,
    verdict: Verdict,
}

impl Comparison {
    fn agrees(&self) -> bool {
        matches!(self.verdict, Verdict::Agree | Verdict::FailAlike)
    }

    /// The report of the error that ended the interpreter's run.
    fn error(&self) -> Option<&str> {
        self.outcomes[0].summary.failure.as_ref().map(|failure| &*failure.report)
    }
}

enum Verdict {
    Agree,
    /// The modes agree, on an uncaught error or a status other than 0.
    FailAlike,
    /// The script does not compile, so that the modes say the same of it means nothing.
    Rejected,
    /// The interpreter ran out of time, so there is nothing to compare with.
    Unfinished,
    /// The outcome at `index` is the first that differs from the interpreter's.
    Differ {
        index: usize,
        cause: Cause,
        reproduce: String,
    },
}

enum Cause {
    /// The script looked at what the collector does, which no two modes need agree on.
    Collector,
    Compiled(Culprit),
    /// The interpreter crashed.
    Interpreter,
    /// The difference is there with nothing compiled, or comes and goes.
    Unknown,
}

impl Compare {
    pub fn execute(self) -> u8 {
        let target = Path::new(if self.code.is_some() { "<code>".as_ref() } else { &*self.words[0] });
        let program = match &self.code {
            Some(text) => Some(Ok(Program::Code { name: "<code>".into(), text: text.clone() })),
            None if self.words[0] == "-" => Some(Program::from_standard_input()),
            None if target.is_dir() => None,
            None => match self.language.of_file(target) {
                Ok(_) => Some(Ok(Program::File(target.into()))),
                Err(error) => return report_error(error),
            },
        };
        late_words::warn("compare", self.arguments());
        self.trained();
        catch_signals(Role::Supervisor);
        let outcome = if let Some(program) = program {
            program.and_then(|program| self.script(&program)).map(|comparison| {
                self.show_error(&comparison);
                let text = if self.json {
                    report::json(std::slice::from_ref(&comparison))
                } else {
                    report::full(&comparison)
                };
                show(&text).max(u8::from(!comparison.agrees()))
            })
        } else {
            self.folder(target)
        };
        outcome.unwrap_or_else(|error| {
            if signals::caught().is_none() {
                tell(format!("error: cannot compare {}: {error}", target.display()));
            }
            2
        })
    }

    fn arguments(&self) -> &[OsString] {
        &self.words[usize::from(self.code.is_none())..]
    }

    /// Shows the error that all modes end in, as `davit run` would. JSON has a field for it.
    fn show_error(&self, comparison: &Comparison) {
        if !self.json
            && matches!(comparison.verdict, Verdict::FailAlike | Verdict::Rejected)
            && let Some(error) = comparison.error()
        {
            tell(colour::report(error.into()));
        }
    }

    /// The mode for the profile, which is read the first time.
    fn trained(&self) -> Option<Mode> {
        *self.trained.get_or_init(|| self.use_profile.as_deref().map(Mode::trained_on))
    }

    fn folder(&self, folder: &Path) -> io::Result<u8> {
        let mut comparisons = Vec::new();
        for script in Program::all_in(folder)? {
            let mut comparison = self.script(&script)?;
            if !self.json {
                show(&report::brief(&comparison));
            }
            if let Verdict::Rejected = comparison.verdict {
                self.show_error(&comparison);
            }
            if comparison.agrees() {
                comparison.outcomes.iter_mut().for_each(Outcome::forget_output);
            }
            comparisons.push(comparison);
        }
        let all_agree = comparisons.iter().all(Comparison::agrees);
        Ok(show(&if self.json { report::json(&comparisons) } else { report::tally(&comparisons) })
            .max(u8::from(!all_agree)))
    }

    /// A script in a folder of them gets no input.
    fn script(&self, program: &Program) -> io::Result<Comparison> {
        let mut trial = Trial::new(program, self.language.name(), self.arguments(), self.timeout)?
            .importing(&self.imports.folders);
        let input = if let Program::InFolder(_) = program { Stdio::null() } else { Stdio::inherit() };
        let mut outcomes = vec![trial.record(Mode::INTERPRETED, input)?];
        trial.allow(outcomes[0].time * 10 + Duration::from_secs(10));
        let verdict = if outcomes[0].timed_out() {
            Verdict::Unfinished
        } else if !outcomes[0].has_exited() {
            // The recording breaks off, so there is nothing to replay.
            let reproduce = trial.command_line(Mode::INTERPRETED, &[]);
            Verdict::Differ { index: 0, cause: Cause::Interpreter, reproduce }
        } else {
            for mode in Mode::COMPILED.into_iter().chain(self.trained()) {
                outcomes.push(trial.replay(mode, &[])?);
            }
            judge(&trial, &outcomes)?
        };
        Ok(Comparison { script: program.name(), outcomes, verdict })
    }
}

fn judge(trial: &Trial, outcomes: &[Outcome]) -> io::Result<Verdict> {
    let Some(index) = outcomes.iter().position(|outcome| !outcome.agrees_with(&outcomes[0])) else {
        return Ok(match &outcomes[0].summary.failure {
            Some(failure) if failure.is_rejection => Verdict::Rejected,
            _ if outcomes[0].ending != Ending::Status(0) => Verdict::FailAlike,
            _ => Verdict::Agree,
        });
    };
    let (reference, outcome) = (&outcomes[0], &outcomes[index]);
    let mode = bisect::repeatable(trial, reference, outcome.mode)?;
    let cause = if (reference.summary.observed_collector || outcome.summary.observed_collector)
        && outcome.has_exited()
    {
        Cause::Collector
    } else {
        bisect::find(trial, reference, mode)?.map_or(Cause::Unknown, Cause::Compiled)
    };
    let switches =
        if let Cause::Compiled(culprit) = &cause { vec![bisect::limit(culprit.number)] } else { Vec::new() };
    Ok(Verdict::Differ { index, cause, reproduce: trial.command_line(mode, &switches) })
}
