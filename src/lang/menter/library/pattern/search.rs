//! Searching with a compiled pattern, in a way that can be stopped.
//!
//! A search cannot be cut short from outside. So in a machine that can be interrupted, one that may be long
//! runs on a thread of its own, which a stopped script leaves behind to finish by itself.

use std::cell::OnceCell;
use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError};

use fancy_regex::{Error, Regex, RegexBuilder};

use super::Match;
use crate::vm::{Result, Vm, limits};

const BACKTRACK_LIMIT: usize = 100_000_000;
/// A search of so short a text that backtracks so little is done on the spot.
const SHORT_TEXT: usize = 1_000;
const FEW_BACKTRACKS: usize = 10_000;
/// A thread finds this many matches at a time.
const BATCH: usize = 4_096;

type Found<T> = Result<T, Box<Error>>;

pub struct Automaton {
    /// In a machine that can be interrupted, it gives up early.
    first: Regex,
    /// The same with the whole allowance, once that has been needed.
    patient: OnceCell<Arc<Regex>>,
}

fn build(pattern: &str, backtracks: usize) -> Found<Regex> {
    Ok(RegexBuilder::new(pattern).backtrack_limit(backtracks).build()?)
}

fn find(regex: &Regex, text: &str, from: usize) -> Found<Option<Match>> {
    let groups = match regex.captures_len() {
        _ if from > text.len() => None,
        1 => regex.find_from_pos(text, from)?.map(|whole| vec![Some(whole.range())]),
        _ => regex
            .captures_from_pos(text, from)?
            .map(|groups| groups.iter().map(|group| Some(group?.range())).collect()),
    };
    Ok(groups.map(Match))
}

impl Automaton {
    pub fn new(pattern: &str) -> Found<Automaton> {
        let backtracks = if limits::is_interruptible() { FEW_BACKTRACKS } else { BACKTRACK_LIMIT };
        Ok(Automaton { first: build(pattern, backtracks)?, patient: OnceCell::new() })
    }

    pub fn group_count(&self) -> usize {
        self.first.captures_len() - 1
    }

    fn patient(&self) -> Found<Arc<Regex>> {
        if let Some(known) = self.patient.get() {
            return Ok(known.clone());
        }
        let regex = build(self.first.as_str(), BACKTRACK_LIMIT)?;
        Ok(self.patient.get_or_init(|| regex.into()).clone())
    }
}

/// The searches that one automaton makes in one text.
#[derive(Default)]
pub struct Search {
    /// Whether every match will be wanted, each from where the last one ends.
    takes_all: bool,
    ahead: VecDeque<Found<Option<Match>>>,
    /// A copy of the text that may outlive the machine.
    shared: Option<Arc<str>>,
}

impl Search {
    pub fn for_all() -> Search {
        Search { takes_all: true, ..Search::default() }
    }

    pub fn find(&mut self, vm: &Vm, automaton: &Automaton, text: &str, from: usize) -> Result<Option<Match>> {
        vm.poll()?;
        let can_wait = !limits::is_interruptible();
        let on_the_spot = || {
            let is_short = can_wait || text.len() <= SHORT_TEXT;
            is_short.then(|| find(&automaton.first, text, from)).filter(|found| can_wait || found.is_ok())
        };
        let found = match self.ahead.pop_front().or_else(on_the_spot) {
            Some(found) => found,
            None => match automaton.patient() {
                Ok(regex) => self.find_on_thread(vm, regex, text, from)?,
                Err(error) => Err(error),
            },
        };
        found.map_err(|error| vm.error(format!("the pattern is too costly to match: {error}")))
    }

    fn find_on_thread(
        &mut self,
        vm: &Vm,
        regex: Arc<Regex>,
        text: &str,
        mut from: usize,
    ) -> Result<Found<Option<Match>>> {
        let (text, (sender, receiver)) =
            (self.shared.get_or_insert_with(|| text.into()).clone(), mpsc::channel());
        let count = if self.takes_all { BATCH } else { 1 };
        let work = move || {
            for _ in 0..count {
                let found = find(&regex, &text, from);
                let next = found.as_ref().ok().and_then(|found| Some(found.as_ref()?.resume(&text)));
                let (Ok(()), Some(next)) = (sender.send(found), next) else { break };
                from = next;
            }
        };
        let no_thread = |error| vm.error(format!("cannot start a thread for the search: {error}"));
        std::thread::Builder::new().name("davit regex".into()).spawn(work).map_err(no_thread)?;
        loop {
            match receiver.recv_timeout(limits::BETWEEN_POLLS) {
                Ok(found) => self.ahead.push_back(found),
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => break,
            }
            vm.poll()?;
        }
        self.ahead.pop_front().ok_or_else(|| vm.error("the search failed"))
    }
}
