//! A profile as text.

use davit::measure::Profile;

use super::ACTIVITIES;
use super::tally::{self, Tally};
use crate::cli::present::{Table, count, printable, seconds};

/// With fewer samples than this, the shares mean little.
const ENOUGH_SAMPLES: usize = 50;
const LONGEST_EXCERPT: usize = 48;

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
    let functions = tally::functions(profile).into_iter().filter(|(_, tally)| matters(tally));
    let functions = functions.take(top).map(|(function, tally)| {
        let (function, inlined) =
            (&profile.functions[function], if tally.was_inlined { " (inlined)" } else { "" });
        (tally, vec![format!("{}{inlined}", function.name), format!("{}:{}", function.file(), function.line)])
    });
    let lines = tally::lines(profile).into_iter().filter(|(_, tally)| matters(tally)).take(top).map(
        |((first, line), tally)| {
            let function = &profile.functions[first];
            (tally, vec![format!("{}:{line}", function.file()), excerpt(function.text_of_line(line))])
        },
    );
    let mut library = Table::new(&["self", "in the library", "mostly from"], &[1, 2]);
    for entry in tally::library(profile).into_iter().filter(|entry| entry.time >= 0.002 * sampled).take(top) {
        let place =
            entry.caller.map(|call| format!("{}:{}", profile.functions[call.function].file(), call.line));
        library.rows.push(vec![percent(entry.time), entry.name.into(), place.unwrap_or_default()]);
    }
    heading(name, profile, sampled)
        + &table(&["function", ""], functions.collect())
        + &table(&["line", ""], lines.collect())
        + &if library.rows.is_empty() { String::new() } else { format!("\n{}", library.text()) }
        + &findings(profile, top)
}

fn heading(name: &str, profile: &Profile, sampled: f64) -> String {
    let (time, samples) = (seconds(profile.time.as_secs_f64()), count(profile.stacks.len(), "sample"));
    let mut text = format!("{}: {time} of processor time, in {samples}\n", printable(name));
    if sampled > 0.0 {
        let times = ACTIVITIES.iter().zip(tally::activities(profile));
        let shares: Vec<_> =
            times.map(|((_, name), time)| format!("{name} {:.1}%", 100.0 * time / sampled)).collect();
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
        return "\nNothing hurt: no slow path that the engine knows of took noticeable time. To go faster, do less in the \
                lines at the top.\n"
            .into();
    }
    let mut table = Table::new(&["", "cost", "what hurt"], &[2]);
    for (index, finding) in profile.findings.iter().take(top).enumerate() {
        let function = &profile.functions[finding.at.function];
        let what =
            format!("{}:{}, in {}: {}", function.file(), finding.at.line, function.name, finding.reason);
        table.rows.push(vec![format!("{}.", index + 1), seconds(finding.cost.as_secs_f64()), what]);
        table.rows.push(vec![String::new(), String::new(), finding.cure.clone()]);
    }
    let more = profile.findings.len().checked_sub(top).filter(|&more| more > 0);
    let more = more.map(|more| format!("There are {more} more, which --top shows.\n"));
    format!("\n{}{}", table.text(), more.unwrap_or_default())
}
