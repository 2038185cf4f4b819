//! `davit compare`: runs a script in each mode, and explains any difference.

mod bisect;
mod report;

use std::ffi::OsString;
use std::io;
use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::time::Duration;

use clap::Args;
use davit::signals::{self, Role};

use self::bisect::Culprit;
pub use self::report::{differences, heading};
use super::input::{Language, is_surely_script};
use super::limits::seconds;
use super::trial::{Ending, Mode, Outcome, Trial};
use super::{catch_signals, colour, late_words, report as report_error, show, tell};

#[derive(Args)]
pub struct Compare {
    #[command(flatten)]
    language: Language,
    /// Print the report as JSON
    #[arg(long)]
    json: bool,
    /// Stop any run after this long [default: ten times the interpreter's time, and 10 more]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    timeout: Option<Duration>,
    /// A script and then its arguments, or a folder of scripts
    #[arg(value_name = "FILE", required = true, trailing_var_arg = true)]
    words: Vec<OsString>,
}

/// What came of one script.
struct Comparison {
    script: PathBuf,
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
        let target = Path::new(&self.words[0]);
        if !target.is_dir()
            && let Err(error) = self.language.of_file(target)
        {
            return report_error(error);
        }
        late_words::warn("compare", &self.words[1..]);
        catch_signals(Role::Supervisor);
        let outcome = if target.is_dir() {
            self.folder(target)
        } else {
            self.script(target, false).map(|comparison| {
                self.show_error(&comparison);
                let text = if self.json {
                    report::json(std::slice::from_ref(&comparison))
                } else {
                    report::full(&comparison)
                };
                show(&text).max(u8::from(!comparison.agrees()))
            })
        };
        outcome.unwrap_or_else(|error| {
            if signals::caught().is_none() {
                tell(format!("error: cannot compare {}: {error}", target.display()));
            }
            2
        })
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

    fn folder(&self, folder: &Path) -> io::Result<u8> {
        let mut scripts = Vec::new();
        find_scripts(folder, &mut scripts)?;
        if scripts.is_empty() {
            return Err(io::Error::other("there are no scripts in it"));
        }
        let mut comparisons = Vec::new();
        for script in scripts {
            let mut comparison = self.script(&script, true)?;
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

    /// A script in a folder of them runs where it lies, and without input.
    fn script(&self, script: &Path, in_folder: bool) -> io::Result<Comparison> {
        let mut trial = Trial::new(script, self.language.name(), &self.words[1..], in_folder, self.timeout)?;
        let input = if in_folder { Stdio::null() } else { Stdio::inherit() };
        let mut outcomes = vec![trial.record(Mode::INTERPRETED, input)?];
        trial.allow(outcomes[0].time * 10 + Duration::from_secs(10));
        let verdict = if outcomes[0].timed_out() {
            Verdict::Unfinished
        } else if !outcomes[0].has_exited() {
            // The recording breaks off, so there is nothing to replay.
            let reproduce = trial.command_line(Mode::INTERPRETED, &[]);
            Verdict::Differ { index: 0, cause: Cause::Interpreter, reproduce }
        } else {
            for mode in Mode::COMPILED {
                outcomes.push(trial.replay(mode, &[])?);
            }
            judge(&trial, &outcomes)?
        };
        Ok(Comparison { script: script.to_owned(), outcomes, verdict })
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

/// Links to folders are not followed, since they may lead round in a circle.
fn find_scripts(folder: &Path, scripts: &mut Vec<PathBuf>) -> io::Result<()> {
    let mut entries = std::fs::read_dir(folder)?.collect::<io::Result<Vec<_>>>()?;
    entries.sort_by_key(std::fs::DirEntry::file_name);
    for entry in entries.iter().filter(|entry| !entry.file_name().as_encoded_bytes().starts_with(b".")) {
        let path = entry.path();
        if entry.file_type()?.is_dir() {
            find_scripts(&path, scripts)?;
        } else if is_surely_script(&path) {
            scripts.push(path);
        }
    }
    Ok(())
}
