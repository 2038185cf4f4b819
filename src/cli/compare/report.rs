//! Comparisons as text and as JSON.

use serde_json::json;
use similar::TextDiff;

use super::{Cause, Comparison, Verdict};
use crate::cli::present::printable;
use crate::cli::trial::Outcome;

/// The lines shown before and after the first one that differs.
const CONTEXT: usize = 3;
/// The lines shown of what a crashed run wrote to standard error, which end in any message about the crash.
const LAST_WORDS: usize = 6;

fn speed_up(outcome: &Outcome, reference: &Outcome) -> f64 {
    reference.time.as_secs_f64() / outcome.time.as_secs_f64()
}

/// Ahead-of-time mode is left aside, since it compiles even what never runs.
fn compiled_nothing(comparison: &Comparison) -> bool {
    comparison
        .outcomes
        .iter()
        .filter(|outcome| !outcome.mode.is_ahead_of_time())
        .all(|outcome| outcome.summary.functions_compiled == 0)
}

pub fn full(comparison: &Comparison) -> String {
    let Comparison { script, outcomes, verdict } = comparison;
    let reference = &outcomes[0];
    match verdict {
        Verdict::Unfinished => {
            format!("{script}: the interpreter did not finish in time, so nothing was compared\n")
        }
        Verdict::Rejected => format!("{script}: does not compile, so nothing was compared\n"),
        Verdict::Agree | Verdict::FailAlike => {
            let mut text = format!("{script}: all modes agree ({})\n\n{}", reference.ending, table(outcomes));
            if let Verdict::FailAlike = verdict {
                text += "\nThe script fails in every mode, so it was compared only as far as it got.\n";
            }
            if compiled_nothing(comparison) {
                text += "\nNothing was compiled, so this says nothing about the JIT.\n";
            } else if outcomes[1].summary.functions_compiled == 0 {
                text += "\nNothing was compiled at the normal threshold: the script never got hot.\n";
            }
            if outcomes.iter().any(|outcome| outcome.summary.observed_collector) {
                text +=
                    "\nThe script observes the garbage collector, so its results may vary with the mode.\n";
            }
            text
        }
        Verdict::Differ { index, cause, reproduce } => {
            let outcome = &outcomes[*index];
            let heading = format!("{script}: {}", heading(reference, outcome));
            format!(
                "{heading}\n\n{}\n{}\nTo reproduce: {reproduce}\n",
                differences(reference, outcome),
                explanation(cause)
            )
        }
    }
}

/// For one script among many.
pub fn brief(comparison: &Comparison) -> String {
    match comparison.verdict {
        Verdict::Agree if compiled_nothing(comparison) => {
            format!("{}: agrees, with nothing compiled\n", comparison.script)
        }
        Verdict::Agree => format!("{}: agrees\n", comparison.script),
        Verdict::FailAlike => {
            let reference = &comparison.outcomes[0];
            let message =
                reference.summary.failure.as_ref().and_then(|failure| failure.message.lines().next());
            let reason = message.map_or(reference.ending.to_string(), printable);
            format!("{}: fails in every mode: {reason}\n", comparison.script)
        }
        Verdict::Rejected => full(comparison),
        Verdict::Unfinished | Verdict::Differ { .. } => format!("\n{}\n", full(comparison)),
    }
}

pub fn tally(comparisons: &[Comparison]) -> String {
    let [mut agreeing, mut failing, mut rejected, mut unfinished, mut differing] = [0; 5];
    for comparison in comparisons {
        *match comparison.verdict {
            Verdict::Agree => &mut agreeing,
            Verdict::FailAlike => &mut failing,
            Verdict::Rejected => &mut rejected,
            Verdict::Unfinished => &mut unfinished,
            Verdict::Differ { .. } => &mut differing,
        } += 1;
    }
    let others = [
        (failing, "failed in the same way in every mode"),
        (rejected, "did not compile"),
        (unfinished, "did not finish in the interpreter"),
        (differing, "differed, crashed or hung in some mode"),
    ];
    let others =
        others.iter().filter(|(count, _)| *count > 0).map(|(count, fate)| format!("{count} {fate}\n"));
    format!(
        "\n{agreeing} of {} scripts agree in all modes\n{}",
        comparisons.len(),
        others.collect::<String>()
    )
}

fn table(outcomes: &[Outcome]) -> String {
    let row =
        |cells: [&str; 4]| format!("{:<18}{:>12}{:>10}{:>20}\n", cells[0], cells[1], cells[2], cells[3]);
    let rows = outcomes.iter().map(|outcome| {
        let time = format!("{:.1} ms", outcome.time.as_secs_f64() * 1e3);
        let speed_up = format!("{:.2}x", speed_up(outcome, &outcomes[0]));
        row([outcome.mode.name, &time, &speed_up, &outcome.summary.functions_compiled.to_string()])
    });
    row(["mode", "time", "speed-up", "functions compiled"]) + &rows.collect::<String>()
}

/// What is wrong with a run that does not agree, in a few words.
pub fn heading(reference: &Outcome, outcome: &Outcome) -> String {
    if outcome.has_exited() {
        format!("{} differs from {}", outcome.mode.name, reference.mode.name)
    } else {
        format!("{} {}", outcome.mode.name, outcome.ending)
    }
}

pub fn differences(reference: &Outcome, outcome: &Outcome) -> String {
    let (ours, theirs) = (reference.mode.name, outcome.mode.name);
    let mut text = String::new();
    if reference.ending != outcome.ending {
        text += &format!("{ours}: {}\n", reference.ending);
    }
    if reference.ending != outcome.ending || !outcome.has_exited() {
        text += &format!("{theirs}: {}\n", outcome.ending);
    }
    let mut streams = vec![("standard output", &reference.stdout, &outcome.stdout)];
    if outcome.has_exited() {
        streams.push(("standard error", &reference.stderr, &outcome.stderr));
    } else {
        // The output of a run that was cut short stops wherever its buffer was last flushed, which means nothing.
        streams.retain(|(_, whole, part)| !whole.starts_with(part));
        let errors = String::from_utf8_lossy(&outcome.stderr);
        let lines: Vec<_> = errors.lines().filter(|line| !line.is_empty()).collect();
        text.extend(lines[lines.len().saturating_sub(LAST_WORDS)..].iter().map(|line| format!("  {line}\n")));
    }
    for (name, old, new) in streams.into_iter().filter(|(_, old, new)| old != new) {
        let lines = |bytes: &'_ [u8]| {
            bytes.split_inclusive(|&byte| byte == b'\n').map(<[u8]>::to_vec).collect::<Vec<_>>()
        };
        let (old, new) = (lines(old), lines(new));
        let first = old.iter().zip(&new).take_while(|(a, b)| a == b).count();
        let around = |lines: &[Vec<u8>]| {
            String::from_utf8_lossy(
                &lines[first.saturating_sub(CONTEXT)..lines.len().min(first + 1 + CONTEXT)].concat(),
            )
            .into_owned()
        };
        text += &format!("{name} differs at line {}:\n--- {ours}\n+++ {theirs}\n", first + 1);
        for change in TextDiff::from_lines(around(&old), around(&new)).iter_all_changes() {
            text += &format!("{}{change}", change.tag());
        }
    }
    text
}

fn explanation(cause: &Cause) -> String {
    match cause {
        Cause::Collector => {
            "The script observes the garbage collector, whose timing and byte counts vary with the mode. \
                             That may be all there is to this, so the JIT is not blamed."
                .into()
        }
        Cause::Interpreter => "Nothing was compiled in that run, and the other modes were not tried.".into(),
        Cause::Unknown => {
            "No compiled function explains this: it also shows with nothing compiled, or not in every run."
                .into()
        }
        Cause::Compiled(culprit) => {
            let pass = culprit.pass.map_or(
                "Turning off any one pass does not cure it, so suspect the IR builder or the code generator."
                    .into(),
                |pass| {
                    format!(
                        "The pass responsible is '{pass}': the difference goes with --switch disable={pass}."
                    )
                },
            );
            format!("It begins with compilation {}, of {}.\n{pass}", culprit.number, culprit.function)
        }
    }
}

pub fn json(comparisons: &[Comparison]) -> String {
    let scripts: Vec<_> = comparisons.iter().map(script_json).collect();
    let agree = comparisons.iter().all(Comparison::agrees);
    format!("{:#}\n", json!({ "agree": agree, "scripts": scripts }))
}

fn script_json(comparison: &Comparison) -> serde_json::Value {
    let Comparison { script, outcomes, verdict } = comparison;
    let modes = outcomes.iter().map(|outcome| {
        json!({
            "mode": outcome.mode.name,
            "ending": outcome.ending.to_string(),
            "seconds": outcome.time.as_secs_f64(),
            "speed_up": speed_up(outcome, &outcomes[0]),
            "functions_compiled": outcome.summary.functions_compiled,
        })
    });
    let (name, difference) = match verdict {
        Verdict::Agree | Verdict::FailAlike => ("agree", json!(null)),
        Verdict::Rejected => ("rejected", json!(null)),
        Verdict::Unfinished => ("unfinished", json!(null)),
        Verdict::Differ { index, cause, reproduce } => {
            let culprit = if let Cause::Compiled(culprit) = cause { Some(culprit) } else { None };
            let difference = json!({
                "mode": outcomes[*index].mode.name,
                "diff": differences(&outcomes[0], &outcomes[*index]),
                "explanation": explanation(cause),
                "function": culprit.map(|culprit| &culprit.function),
                "pass": culprit.and_then(|culprit| culprit.pass),
                "reproduce": reproduce,
            });
            ("differ", difference)
        }
    };
    json!({
        "script": script,
        "verdict": name,
        "failed": matches!(verdict, Verdict::FailAlike | Verdict::Rejected),
        "error": comparison.error().filter(|_| outcomes[0].has_exited()),
        "observes_collector": outcomes.iter().any(|outcome| outcome.summary.observed_collector),
        "modes": modes.collect::<Vec<_>>(),
        "difference": difference,
    })
}
