//! Compiled patterns, and searching with them in a way that can be stopped.
//!
//! The crates cannot cut a search short. So in a machine that can be interrupted, one that may be long runs on a
//! thread of its own, which a stopped script leaves to finish by itself.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError};

use foldhash::HashMap;
use regex_automata::{Input, meta};

use super::syntax::{Dialect, translate};
use crate::lang::common::regex_size;
use crate::lang::minid::library::Library;
use crate::lang::minid::semantics::text::push;
use crate::vm::limits::{self, BETWEEN_POLLS};
use crate::vm::{Result, Vm};

const LONGEST_PATTERN: usize = 100_000;
const MOST_CACHED: usize = 32;
const BACKTRACK_LIMIT: usize = 100_000_000;
/// A search is short if the bytes of its automaton times those of its text stay below this.
const LITTLE_WORK: usize = 200_000_000;
const LARGEST_BATCH: usize = 4096;

pub enum Automaton {
    /// It takes time linear in the text.
    Regular(meta::Regex),
    /// With an estimate of its size.
    Backtracking(fancy_regex::Regex, usize),
}

/// The latest patterns, since scripts often construct the same one in a loop.
#[derive(Default)]
pub struct Cache(RefCell<HashMap<String, Arc<Automaton>>>);

/// The bytes that each group matched. The first, which is always there, is the whole.
#[derive(Clone)]
pub struct Match(pub Vec<Option<Range<usize>>>);

impl Match {
    pub fn whole(&self) -> Range<usize> {
        self.0[0].clone().unwrap_or_default()
    }

    /// Where the next search starts, which may be past the end.
    pub fn resumption(&self, text: &str) -> usize {
        let whole = self.whole();
        whole.end
            + if whole.is_empty() { text[whole.end..].chars().next().map_or(1, char::len_utf8) } else { 0 }
    }
}

/// The error says why the search was given up.
type Found = Result<Option<Match>, String>;

impl Automaton {
    /// The error says what is wrong with the pattern.
    pub fn new(vm: &Vm, pattern: &str) -> Result<Arc<Automaton>, &'static str> {
        const TOO_LARGE: &str = "it is too large, or nested too deeply";
        let mut cache = Library::of(vm).patterns.0.borrow_mut();
        if let Some(known) = cache.get(pattern) {
            return Ok(known.clone());
        }
        if pattern.len() > LONGEST_PATTERN {
            return Err(TOO_LARGE);
        }
        let automaton = Arc::new(match translate(pattern)? {
            (translated, Dialect::Regular) => {
                Automaton::Regular(meta::Regex::new(&translated).map_err(|_| TOO_LARGE)?)
            }
            (translated, Dialect::LookAround) => {
                let built =
                    fancy_regex::RegexBuilder::new(&translated).backtrack_limit(BACKTRACK_LIMIT).build();
                Automaton::Backtracking(built.map_err(|_| TOO_LARGE)?, regex_size::estimate(&translated))
            }
        });
        if cache.len() == MOST_CACHED {
            cache.clear();
        }
        if regex_size::may_cache(automaton.size(), MOST_CACHED) {
            cache.insert(pattern.to_owned(), automaton.clone());
        }
        Ok(automaton)
    }

    pub fn size(&self) -> usize {
        match self {
            Automaton::Regular(regex) => regex.memory_usage(),
            Automaton::Backtracking(_, size) => *size,
        }
    }

    fn find(&self, text: &str, from: usize) -> Found {
        if from > text.len() {
            return Ok(None);
        }
        let groups = match self {
            Automaton::Regular(regex) if regex.captures_len() == 1 => {
                regex.search(&Input::new(text).range(from..)).map(|whole| vec![Some(whole.range())])
            }
            Automaton::Regular(regex) => {
                let mut groups = regex.create_captures();
                regex.search_captures(&Input::new(text).range(from..), &mut groups);
                groups.is_match().then(|| groups.iter().map(|group| Some(group?.range())).collect())
            }
            Automaton::Backtracking(regex, _) => {
                let groups = regex.captures_from_pos(text, from).map_err(|error| error.to_string())?;
                groups.map(|groups| groups.iter().map(|group| Some(group?.range())).collect())
            }
        };
        Ok(groups.map(Match))
    }

    fn is_quick_on(&self, len: usize) -> bool {
        matches!(self, Automaton::Regular(regex) if regex.memory_usage().max(1000).saturating_mul(len) < LITTLE_WORK)
    }
}

/// The searches in one text.
#[derive(Default)]
pub struct Searcher {
    /// A copy of the text that may outlive the machine.
    shared: Option<Arc<String>>,
    /// What a thread has found in advance, each with where its search started.
    ahead: VecDeque<(usize, Found)>,
    /// How many matches the last thread was asked for.
    batch: usize,
}

impl Searcher {
    pub fn find(
        &mut self,
        vm: &Vm,
        automaton: &Arc<Automaton>,
        text: &str,
        from: usize,
    ) -> Result<Option<Match>> {
        vm.poll()?;
        let found = match self.ahead.pop_front().filter(|(start, _)| *start == from) {
            Some((_, found)) => found,
            None if !limits::is_interruptible() || automaton.is_quick_on(text.len().saturating_sub(from)) => {
                automaton.find(text, from)
            }
            None => {
                self.search_aside(vm, automaton.clone(), text, from)?;
                return self.find(vm, automaton, text, from);
            }
        };
        found.map_err(|reason| vm.error(format!("Regexp: the search was given up: {reason}")))
    }

    fn search_aside(&mut self, vm: &Vm, automaton: Arc<Automaton>, text: &str, from: usize) -> Result<()> {
        let text = match self.shared.clone() {
            Some(shared) => shared,
            None => {
                let mut copy = String::new();
                push(&mut copy, text)?;
                self.shared.insert(Arc::new(copy)).clone()
            }
        };
        self.batch = (self.batch * 2).clamp(1, LARGEST_BATCH);
        let ((sender, receiver), batch) = (mpsc::channel(), self.batch);
        let search = move || {
            let next = |(_, found): &(usize, Found)| {
                let from = found.as_ref().ok()?.as_ref()?.resumption(&text);
                Some((from, automaton.find(&text, from)))
            };
            let mut all = VecDeque::from([(from, automaton.find(&text, from))]);
            while let Some(more) = all.back().filter(|_| all.len() < batch).and_then(next) {
                all.push_back(more);
            }
            _ = sender.send(all);
        };
        let failure = |reason: &dyn std::fmt::Display| vm.error(format!("Regexp: cannot search: {reason}"));
        std::thread::Builder::new().spawn(search).map_err(|error| failure(&error))?;
        self.ahead = loop {
            match receiver.recv_timeout(BETWEEN_POLLS) {
                Err(RecvTimeoutError::Timeout) => vm.poll()?,
                received => break received.map_err(|error| failure(&error))?,
            }
        };
        Ok(())
    }
}
