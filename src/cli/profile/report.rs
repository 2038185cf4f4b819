//! A profile as text.

use std::collections::BTreeMap;
use std::hash::Hash;

use davit::measure::{Call, Profile};

use super::ACTIVITIES;
use crate::cli::present::{Table, count, printable, seconds};

/// With fewer samples than this, the shares mean little.
const ENOUGH_SAMPLES: usize = 50;
const LONGEST_EXCERPT: usize = 48;

/// The seconds of a function or a line.
#[derive(Default)]
struct Tally {
    /// While it was innermost, in the order of [`ACTIVITIES`].
    own: [f64; ACTIVITIES.len()],
    /// While it was anywhere on the stack.
    total: f64,
    /// The sample that added to that last, so that a recursive call counts once.
    last_stack: Option<usize>,
    was_inlined: bool,
}

impl Tally {
    fn own(&self) -> f64 {
        self.own.iter().sum()
    }
}

/// The costliest first.
fn tally<K: Ord + Hash>(profile: &Profile, key: impl Fn(&Call) -> K) -> Vec<(K, Tally)> {
    let mut tallies: foldhash::HashMap<K, Tally> = Default::default();
    for (index, stack) in profile.stacks.iter().enumerate() {
        let time = stack.time.as_secs_f64();
        for call in &stack.calls {
            let tally = tallies.entry(key(call)).or_default();
            tally.was_inlined |= call.is_inlined;
            tally.total += if tally.last_stack.replace(index) == Some(index) { 0.0 } else { time };
        }
        let column = ACTIVITIES.iter().position(|&(activity, _)| activity == stack.activity);
        if let Some((innermost, column)) = stack.calls.first().zip(column) {
            tallies.entry(key(innermost)).or_default().own[column] += time;
        }
    }
    let mut tallies: Vec<_> = tallies.into_iter().collect();
    tallies.sort_by(|(first, a), (second, b)| {
        b.own().total_cmp(&a.own()).then(b.total.total_cmp(&a.total)).then(first.cmp(second))
    });
    tallies
}

pub fn excerpt(line: &str) -> String {
    let mut characters = line.trim().chars();
    let start: String = characters.by_ref().take(LONGEST_EXCERPT).collect();
    if characters.next().is_some() { start + "…" } else { start }
}

pub fn text(name: &str, profile: &Profile, top: usize) -> String {
    let sampled: f64 = profile.stacks.iter().map(|stack| stack.time.as_secs_f64()).sum();
    let percent = |time: f64| if time > 0.0 { format!("{:.1}%", 100.0 * time / sampled) } else { "-".into() };
    let table = |last: &[&str], rows: Vec<(Tally, Vec<String>)>| {
        let headings = [&["self", "total"][..], &ACTIVITIES.map(|(_, name)| name), last].concat();
        let mut table = Table::new(&headings, &[headings.len() - last.len(), headings.len() - 1]);
        for (tally, words) in rows {
            let shares = [tally.own(), tally.total].into_iter().chain(tally.own).map(percent);
            table.rows.push(shares.chain(words).collect());
        }
        if table.rows.is_empty() { String::new() } else { format!("\n{}", table.text()) }
    };
    // What is left out would show as 0.0% or next to it.
    let matters = |tally: &Tally| tally.total >= 0.002 * sampled;
    let functions = tally(profile, |call| call.function).into_iter().filter(|(_, tally)| matters(tally));
    let functions = functions.take(top).map(|(function, tally)| {
        let (function, inlined) =
            (&profile.functions[function], if tally.was_inlined { " (inlined)" } else { "" });
        (tally, vec![format!("{}{inlined}", function.name), format!("{}:{}", function.file(), function.line)])
    });
    // Several functions may share a line, and the first of its file stands for them.
    let mut files = BTreeMap::new();
    let firsts: Vec<usize> = (profile.functions.iter().enumerate())
        .map(|(index, function)| *files.entry(function.file()).or_insert(index))
        .collect();
    let lines = tally(profile, |call| (firsts[call.function], call.line));
    let lines =
        lines.into_iter().filter(|(_, tally)| matters(tally)).take(top).map(|((first, line), tally)| {
            let function = &profile.functions[first];
            (tally, vec![format!("{}:{line}", function.file()), excerpt(function.text_of_line(line))])
        });
    heading(name, profile, sampled)
        + &table(&["function", ""], functions.collect())
        + &table(&["line", ""], lines.collect())
        + &findings(profile, top)
}

fn heading(name: &str, profile: &Profile, sampled: f64) -> String {
    let (time, samples) = (seconds(profile.time.as_secs_f64()), count(profile.stacks.len(), "sample"));
    let mut text = format!("{}: {time} of processor time, in {samples}\n", printable(name));
    if sampled > 0.0 {
        let shares = ACTIVITIES.map(|(activity, name)| {
            let stacks = profile.stacks.iter().filter(|stack| stack.activity == activity);
            let time: std::time::Duration = stacks.map(|stack| stack.time).sum();
            format!("{name} {:.1}%", 100.0 * time.as_secs_f64() / sampled)
        });
        text += &format!("{}\n", shares.join(", "));
    }
    if profile.waiting > profile.time.max(std::time::Duration::from_millis(100)) / 4 {
        let waiting = seconds(profile.waiting.as_secs_f64());
        text +=
            &format!("Another {waiting} went in waiting: for input, output, a sleep or a busy machine.\n");
    }
    if profile.stacks.len() < ENOUGH_SAMPLES {
        text += "That is too few samples to go by. Give the script more work.\n";
    }
    text
}

fn findings(profile: &Profile, top: usize) -> String {
    if profile.findings.is_empty() {
        return "\nNothing hurt: no deoptimisation, mixture of types or uncompiled function cost any time.\n"
            .into();
    }
    let mut table = Table::new(&["", "cost", "what hurt"], &[2]);
    for (index, finding) in profile.findings.iter().take(top).enumerate() {
        let function = &profile.functions[finding.at.function];
        let what =
            format!("{}:{}, in {}: {}", function.file(), finding.at.line, function.name, finding.reason);
        table.rows.push(vec![format!("{}.", index + 1), seconds(finding.cost.as_secs_f64()), what]);
    }
    let more = profile.findings.len().checked_sub(top).filter(|&more| more > 0);
    let more = more.map(|more| format!("There are {more} more, which --top shows.\n"));
    format!("\n{}{}", table.text(), more.unwrap_or_default())
}
