//! Makes the runs: one that records for each script, and then rounds in which every script and mode has a turn.

use std::io;
use std::process::Stdio;
use std::sync::Arc;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

use super::results::Results;
use super::shared_input::SharedInput;
use super::statistics::FEWEST_FOR_CONFIDENCE;
use crate::cli::compare;
use crate::cli::present::printable;
use crate::cli::tell;
use crate::cli::trial::{Ending, Mode, Outcome, Program, Trial};

/// Left to itself, it measures each script and mode for about this long, on average.
const TIME_EACH: Duration = Duration::from_secs(1);
const USUAL_ROUNDS: std::ops::RangeInclusive<usize> = 10..=100;
/// If a round takes longer than this, there are as few as will give an interval.
const LONG_ROUND: Duration = Duration::from_secs(5);

pub enum Failure {
    /// A script failed, or its modes differ.
    Script(String),
    System(io::Error),
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Failure {
        Failure::System(error)
    }
}

pub struct Session {
    pub results: Results,
    /// For each script, with the recorded run that all others must agree with.
    trials: Vec<(Trial, Outcome)>,
    modes: Vec<Mode>,
    /// Whether a script in a folder failed, and was left out.
    pub has_skipped: bool,
    /// It draws nothing unless standard error is a terminal.
    progress: ProgressBar,
}

impl Session {
    /// `results` has no runs yet, and a script for each of `trials`.
    pub fn record(
        mut results: Results,
        trials: Vec<(Program, Trial)>,
        modes: Vec<Mode>,
    ) -> Result<Session, Failure> {
        let (shared, planned) = (Arc::<SharedInput>::default(), trials.len());
        // This run is not timed, so it may as well be quick.
        let mode = modes.iter().copied().find(|&mode| mode == Mode::JIT).unwrap_or(modes[0]);
        let mut recorded = Vec::new();
        for ((program, trial), script) in trials.into_iter().zip(std::mem::take(&mut results.scripts)) {
            let is_in_folder = matches!(program, Program::InFolder(_));
            let input = match planned {
                _ if is_in_folder => Stdio::null(),
                1 => Stdio::inherit(),
                _ => shared.open()?,
            };
            let outcome = trial.record(mode, input)?;
            if outcome.ending == Ending::Status(0) {
                results.scripts.push(script);
                recorded.push((trial, outcome));
                continue;
            }
            let errors = String::from_utf8_lossy(&outcome.stderr);
            let message = format!("{errors}error: {} was not measured: {}", script.name(), outcome.ending);
            if !is_in_folder {
                return Err(Failure::Script(message));
            }
            tell(message);
        }
        if recorded.is_empty() {
            return Err(Failure::Script("error: every script failed, so nothing was measured".into()));
        }
        // Only now, since a script may have been asking for input at the terminal.
        let style = ProgressStyle::with_template("{bar:30} {pos}/{len} runs, {eta} left  {wide_msg}");
        let progress = ProgressBar::new(0).with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
        Ok(Session {
            results,
            has_skipped: recorded.len() < planned,
            trials: recorded,
            modes,
            progress: progress.with_finish(indicatif::ProgressFinish::AndClear),
        })
    }

    /// Whether the scripts printed the same as each other, at each size of a scan.
    pub fn scripts_agree(&self) -> bool {
        let outputs =
            || self.results.scripts.iter().zip(&self.trials).map(|(it, (_, run))| (it.size(), &run.stdout));
        outputs().all(|(size, output)| {
            outputs().find(|first| first.0 == size).is_some_and(|first| first.1 == output)
        })
    }

    pub fn clear_progress(&self) {
        self.progress.finish_and_clear();
    }

    /// Adds rounds to the results, and gives their number. Without `rounds`, it goes by how long they take.
    pub fn measure(&mut self, warm_up: usize, rounds: Option<usize>) -> Result<usize, Failure> {
        let (turns, start) = (self.trials.len() * self.modes.len(), Instant::now());
        let (mut wanted, mut done) = (rounds.unwrap_or(*USUAL_ROUNDS.start()), 0);
        self.progress.set_length(((warm_up + wanted) * turns) as u64);
        self.progress.reset();
        while done < warm_up + wanted {
            // Each round starts one further on, so that no mode always follows the same one.
            for turn in (0..turns).map(|turn| (turn + done) % turns) {
                self.run(turn / self.modes.len(), turn % self.modes.len(), done < warm_up)?;
            }
            done += 1;
            if rounds.is_none() && done == warm_up + 1 {
                wanted = rounds_for(start.elapsed() / done as u32, turns);
                self.progress.set_length(((warm_up + wanted) * turns) as u64);
            }
        }
        self.clear_progress();
        Ok(wanted)
    }

    fn run(&mut self, script: usize, mode: usize, is_warm_up: bool) -> Result<(), Failure> {
        let ((trial, recorded), results) = (&self.trials[script], &mut self.results.scripts[script]);
        let stage = if is_warm_up { " (warming up)" } else { "" };
        self.progress.set_message(format!(
            "{}, {}{stage}",
            printable(&results.name()),
            self.modes[mode].name
        ));
        let outcome = trial.replay(self.modes[mode], &[])?;
        if !outcome.agrees_with(recorded) {
            return Err(Failure::Script(disagreement(&results.name(), recorded, &outcome)));
        }
        let (series, summary) = (&mut results.modes[mode], outcome.summary);
        if is_warm_up { &mut series.warm_up_runs } else { &mut series.runs }.push(summary.measurement);
        (series.functions_compiled, series.warm_up_curve) =
            (summary.functions_compiled, summary.warm_up_curve);
        self.progress.inc(1);
        Ok(())
    }
}

fn rounds_for(round: Duration, turns: usize) -> usize {
    let affordable = (TIME_EACH * turns as u32).div_duration_f64(round) as usize;
    if round > LONG_ROUND {
        FEWEST_FOR_CONFIDENCE
    } else {
        affordable.clamp(*USUAL_ROUNDS.start(), *USUAL_ROUNDS.end())
    }
}

fn disagreement(script: &str, recorded: &Outcome, outcome: &Outcome) -> String {
    let heading = format!("error: {script} was not measured: {}", compare::heading(recorded, outcome));
    if outcome.timed_out() {
        return heading;
    }
    let advice = if (recorded.summary.observed_collector || outcome.summary.observed_collector)
        && outcome.has_exited()
    {
        "The script observes the garbage collector, whose timing and byte counts vary with the mode."
    } else {
        "`davit compare` can look for the cause."
    };
    format!("{heading}\n\n{}\n{advice}", compare::differences(recorded, outcome))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quick_scripts_get_more_rounds() {
        assert_eq!(
            [1, 100, 1000, 9000].map(|millis| rounds_for(Duration::from_millis(millis), 3)),
            [100, 30, 10, 6]
        );
    }
}
