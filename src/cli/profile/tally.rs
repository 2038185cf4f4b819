//! Adds up a profile's samples by function, by line and by library function.

use std::collections::BTreeMap;
use std::hash::Hash;

use davit::measure::{Call, Profile};

use super::ACTIVITIES;

/// The seconds of a function or a line.
#[derive(Default)]
pub struct Tally {
    /// While it was innermost, in the order of [`ACTIVITIES`].
    pub own: [f64; ACTIVITIES.len()],
    /// While it was anywhere on the stack.
    pub total: f64,
    /// The sample that added to that last, so that a recursive call counts once.
    last_stack: Option<usize>,
    pub was_inlined: bool,
}

impl Tally {
    pub fn own(&self) -> f64 {
        self.own.iter().sum()
    }
}

/// The costliest first.
fn tally<K: Ord + Hash>(profile: &Profile, key: impl Fn(&Call) -> K) -> Vec<(K, Tally)> {
    let mut tallies: foldhash::HashMap<K, Tally> = Default::default();
    for (index, stack) in profile.stacks.iter().enumerate() {
        let time = stack.time.as_secs_f64();
        for call in stack.calls.iter() {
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

/// The seconds of the whole run, in the order of [`ACTIVITIES`].
pub fn activities(profile: &Profile) -> [f64; ACTIVITIES.len()] {
    ACTIVITIES.map(|(activity, _)| {
        let stacks = profile.stacks.iter().filter(|stack| stack.activity == activity);
        stacks.map(|stack| stack.time).sum::<std::time::Duration>().as_secs_f64()
    })
}

/// By index into [`Profile::functions`].
pub fn functions(profile: &Profile) -> Vec<(usize, Tally)> {
    tally(profile, |call| call.function)
}

/// By function and line. Several functions may share a line, so the first of its file stands for them.
pub fn lines(profile: &Profile) -> Vec<((usize, usize), Tally)> {
    let mut files = BTreeMap::new();
    let firsts: Vec<usize> = (profile.functions.iter().enumerate())
        .map(|(index, function)| *files.entry(function.file()).or_insert(index))
        .collect();
    tally(profile, |call| (firsts[call.function], call.line))
}

/// The seconds of a library function or an operation.
pub struct LibraryTally<'a> {
    pub name: &'a str,
    pub time: f64,
    /// The line that accounts for most of them.
    pub caller: Option<Call>,
}

/// The costliest first.
pub fn library(profile: &Profile) -> Vec<LibraryTally<'_>> {
    let mut callers = vec![BTreeMap::<_, f64>::new(); profile.library.len()];
    for (index, stack) in profile.stacks.iter().filter_map(|stack| Some((stack.library?, stack))) {
        let line = stack.calls.first().map(|call| (call.function, call.line));
        *callers[index].entry(line).or_default() += stack.time.as_secs_f64();
    }
    let tallies = profile.library.iter().zip(callers).map(|(name, callers)| {
        let most = callers.iter().max_by(|a, b| a.1.total_cmp(b.1)).and_then(|(&line, _)| line);
        let caller = most.map(|(function, line)| Call { function, line, is_inlined: false });
        LibraryTally { name, time: callers.values().sum(), caller }
    });
    let mut tallies: Vec<_> = tallies.collect();
    tallies.sort_by(|a, b| b.time.total_cmp(&a.time));
    tallies
}
