//! A profile in the formats that other programs read.

use std::collections::BTreeMap;

use davit::measure::Profile;
use serde_json::{Value, json};

use super::frames::{self, Frame};
use super::tally::{self, Tally};
use super::{ACTIVITIES, activity_name};
use crate::cli::present::printable;

const FORMAT: &str = "davit-profile";
const VERSION: u64 = 1;
/// The format requires this very text as its mark.
const SPEEDSCOPE_SCHEMA: &str = "https://www.speedscope.app/file-format-schema.json";

fn by_activity(times: [f64; ACTIVITIES.len()]) -> Value {
    ACTIVITIES.iter().zip(times).map(|(&(_, name), time)| (name.to_owned(), json!(time))).collect()
}

/// The whole tables and all the findings. Times are in seconds.
pub fn json(name: &str, profile: &Profile) -> String {
    let with_times = |mut entry: Value, tally: Tally| {
        (entry["self"], entry["total"]) = (tally.own().into(), tally.total.into());
        entry["activities"] = by_activity(tally.own);
        entry
    };
    let functions = tally::functions(profile).into_iter().map(|(index, tally)| {
        let function = &profile.functions[index];
        let (name, file, inlined) = (&function.name, function.file(), tally.was_inlined);
        with_times(json!({ "name": name, "file": file, "line": function.line, "inlined": inlined }), tally)
    });
    let lines = tally::lines(profile).into_iter().map(|((index, line), tally)| {
        let function = &profile.functions[index];
        with_times(
            json!({ "file": function.file(), "line": line, "text": function.text_of_line(line).trim() }),
            tally,
        )
    });
    let library = tally::library(profile).into_iter().map(|entry| {
        let (file, line) =
            entry.caller.map(|call| (profile.functions[call.function].file(), call.line)).unzip();
        json!({ "name": entry.name.replace('`', ""), "self": entry.time, "file": file, "line": line })
    });
    let findings = profile.findings.iter().map(|finding| {
        let function = &profile.functions[finding.at.function];
        json!({
            "file": function.file(),
            "line": finding.at.line,
            "function": function.name,
            "cost": finding.cost.as_secs_f64(),
            "reason": finding.reason,
            "cure": finding.cure,
        })
    });
    let all = json!({
        "format": FORMAT,
        "version": VERSION,
        "davit": env!("CARGO_PKG_VERSION"),
        "script": name,
        "time": profile.time.as_secs_f64(),
        "waiting": profile.waiting.as_secs_f64(),
        "samples": profile.stacks.len(),
        "activities": by_activity(tally::activities(profile)),
        "functions": Value::from_iter(functions),
        "lines": Value::from_iter(lines),
        "library": Value::from_iter(library),
        "findings": Value::from_iter(findings),
    });
    format!("{all:#}\n")
}

/// A frame's name, and its file and line if it has any.
fn describe(profile: &Profile, frame: Frame) -> (String, Option<(&str, usize)>) {
    match frame {
        Frame::Deeper => ("(outer calls)".into(), None),
        Frame::Function(index) => {
            let function = &profile.functions[index];
            (function.name.clone(), Some((function.file(), function.line)))
        }
        Frame::Line(None, activity) => (format!("[{}]", activity_name(activity)), None),
        Frame::Line(Some((index, line)), activity) => (
            format!("line {line} [{}]", activity_name(activity)),
            Some((profile.functions[index].file(), line)),
        ),
        Frame::Library(index) => (frames::library_name(profile, index), None),
    }
}

/// A line for each different stack: its frames with semicolons between them, and its microseconds.
pub fn folded(_: &str, profile: &Profile) -> String {
    let mut times: BTreeMap<Vec<Frame>, u128> = BTreeMap::new();
    for stack in &profile.stacks {
        *times.entry(frames::of(stack).into_iter().map(|(frame, _)| frame).collect()).or_default() +=
            stack.time.as_micros();
    }
    let name = |frame| {
        let (name, place) = describe(profile, frame);
        let place = place.map(|(file, line)| format!(" ({file}:{line})"));
        printable(&(name + &place.unwrap_or_default())).replace(';', ",")
    };
    let line = |(frames, time): (Vec<Frame>, u128)| {
        format!("{} {time}\n", Vec::from_iter(frames.into_iter().map(name)).join(";"))
    };
    times.into_iter().map(line).collect()
}

/// One sampled profile, in the order of time.
pub fn speedscope(name: &str, profile: &Profile) -> String {
    let (mut numbers, mut shared) = (BTreeMap::new(), Vec::new());
    let mut number = |frame| {
        *numbers.entry(frame).or_insert_with(|| {
            shared.push(match describe(profile, frame) {
                (name, Some((file, line))) => json!({ "name": name, "file": file, "line": line }),
                (name, None) => json!({ "name": name }),
            });
            shared.len() - 1
        })
    };
    let samples: Vec<Vec<usize>> = (profile.stacks.iter())
        .map(|stack| frames::of(stack).into_iter().map(|(frame, _)| number(frame)).collect())
        .collect();
    let weights: Vec<_> = profile.stacks.iter().map(|stack| stack.time.as_micros() as u64).collect();
    let all = json!({
        "$schema": SPEEDSCOPE_SCHEMA,
        "name": name,
        "exporter": concat!("davit@", env!("CARGO_PKG_VERSION")),
        "activeProfileIndex": 0,
        "shared": { "frames": shared },
        "profiles": [{
            "type": "sampled",
            "name": name,
            "unit": "microseconds",
            "startValue": 0,
            "endValue": weights.iter().sum::<u64>(),
            "samples": samples,
            "weights": weights,
        }],
    });
    format!("{all}\n")
}
