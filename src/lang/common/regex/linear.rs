//! Matches a regular pattern in time linear in the text.
//!
//! Work that must be short goes to `regex-automata` in one call. Otherwise its lazy DFAs are stepped from here,
//! with polls: one forward to the end of the match, and one backward from there to its start.

use std::cell::{OnceCell, RefCell};
use std::ops::Range;

use davit_runtime::Plain;

use regex_automata::hybrid::LazyStateID;
use regex_automata::hybrid::dfa::{Cache, DFA};
use regex_automata::nfa::thompson::{self, WhichCaptures};
use regex_automata::util::prefilter::Prefilter;
use regex_automata::{Anchored, Input, MatchKind, meta};
use regex_syntax::hir::Hir;

use super::{Match, threads};
use crate::vm::{Result, Signal, Vm};

/// The bytes of an automaton times those of a text bound the work of a search. This much takes milliseconds.
const LITTLE_WORK: usize = 100_000_000;
/// The crate keeps every group's place for every state, so the bytes of an automaton times its groups are limited.
const LARGEST_GROUP_TABLE: usize = 32_000_000;
/// How far one look for a literal goes.
const LITERAL_WINDOW: usize = 1 << 20;

#[derive(Plain)]
pub struct Linear {
    pattern: Hir,
    group_count: usize,
    at_once: meta::Regex,
    size: usize,
    /// How many bytes are little work.
    stride: usize,
    /// Made for the first long text.
    stepped: OnceCell<Option<RefCell<Stepped>>>,
}

impl Linear {
    /// `None` if it is too large.
    pub fn new(pattern: Hir, group_count: usize) -> Option<Linear> {
        let at_once = meta::Builder::new().build_from_hir(&pattern).ok()?;
        let size = at_once.memory_usage().max(1000);
        let stride = (LITTLE_WORK / size / (1 + group_count / 16)).max(1);
        Some(Linear { pattern, group_count, at_once, size, stride, stepped: OnceCell::new() })
    }

    pub fn has_room_for_groups(&self) -> bool {
        self.size.saturating_mul(self.group_count) <= LARGEST_GROUP_TABLE
    }

    /// It allows for the automata that a long text would add.
    pub fn size(&self) -> usize {
        2 * self.size
    }

    pub fn find(&self, vm: &Vm, text: &str, from: usize) -> Result<Option<Match>> {
        if text.len() - from <= self.stride {
            return Ok(self.find_at_once(&Input::new(text).range(from..)));
        }
        let stepped = self.stepped.get_or_init(|| Stepped::new(&self.pattern).map(RefCell::new));
        let stepped = &mut *stepped.as_ref().ok_or_else(|| too_large(vm))?.borrow_mut();
        let Some(whole) = stepped.find(vm, text, from, self.stride)? else { return Ok(None) };
        if self.group_count == 0 {
            Ok(Some(Match(vec![Some(whole)])))
        } else if whole.len() <= self.stride {
            Ok(self.find_at_once(&Input::new(text).range(whole).anchored(Anchored::Yes)))
        } else {
            threads::groups(vm, stepped.forward.dfa.get_nfa(), text, whole, self.group_count)
        }
    }

    fn find_at_once(&self, input: &Input) -> Option<Match> {
        if self.group_count == 0 {
            return self.at_once.search(input).map(|whole| Match(vec![Some(whole.range())]));
        }
        let mut groups = self.at_once.create_captures();
        self.at_once.search_captures(input, &mut groups);
        let group = |number| Some(groups.get_group(number)?.range());
        groups.is_match().then(|| Match((0..=self.group_count).map(group).collect()))
    }
}

/// The automata are set never to give up, so no search is expected to meet this.
fn too_large(vm: &Vm) -> Signal {
    vm.error("the pattern is too large to match")
}

/// A lazy DFA. It shows a match one step late, when it has seen the byte that follows.
struct Automaton {
    dfa: DFA,
    cache: Cache,
}

impl Automaton {
    fn new(
        pattern: &Hir,
        nfa: thompson::Config,
        dfa: regex_automata::hybrid::dfa::Config,
    ) -> Option<Automaton> {
        let nfa = thompson::Compiler::new().configure(nfa).build_from_hir(pattern).ok()?;
        let dfa = DFA::builder().configure(dfa.skip_cache_capacity_check(true)).build_from_nfa(nfa).ok()?;
        Some(Automaton { cache: dfa.create_cache(), dfa })
    }

    fn start_at(&mut self, vm: &Vm, text: &str, at: usize) -> Result<LazyStateID> {
        self.dfa
            .start_state_forward(&mut self.cache, &Input::new(text).range(at..))
            .map_err(|_| too_large(vm))
    }

    /// There is no byte beyond either end of the text.
    #[inline]
    fn step(&mut self, vm: &Vm, state: LazyStateID, byte: Option<&u8>) -> Result<LazyStateID> {
        let next = match byte {
            Some(&byte) => self.dfa.next_state(&mut self.cache, state, byte),
            None => self.dfa.next_eoi_state(&mut self.cache, state),
        };
        next.map_err(|_| too_large(vm))
    }
}

#[derive(Plain)]
struct Stepped {
    forward: Automaton,
    backward: Automaton,
    /// Finds the literals that every match starts with, far faster than the DFA would.
    literals: Option<Prefilter>,
}

impl Stepped {
    fn new(pattern: &Hir) -> Option<Stepped> {
        let literals =
            Prefilter::from_hir_prefix(MatchKind::LeftmostFirst, pattern).filter(Prefilter::is_fast);
        let forward = DFA::config().specialize_start_states(literals.is_some());
        let reversed = thompson::Config::new().reverse(true).which_captures(WhichCaptures::None);
        Some(Stepped {
            forward: Automaton::new(pattern, thompson::Config::new(), forward)?,
            backward: Automaton::new(pattern, reversed, DFA::config().match_kind(MatchKind::All))?,
            literals,
        })
    }

    fn find(&mut self, vm: &Vm, text: &str, mut from: usize, stride: usize) -> Result<Option<Range<usize>>> {
        while let Some(end) = self.end_of_match(vm, text, from, stride)? {
            if text.is_char_boundary(end) {
                return Ok(Some(self.start_of_match(vm, text, from..end, stride)?..end));
            }
            // The DFA works on bytes, and has found an empty match inside a character.
            from = text.ceil_char_boundary(end);
            vm.poll()?;
        }
        Ok(None)
    }

    fn end_of_match(&mut self, vm: &Vm, text: &str, mut at: usize, stride: usize) -> Result<Option<usize>> {
        let (mut state, mut end) = (self.forward.start_at(vm, text, at)?, None);
        while at <= text.len() {
            let pause = (at + stride).min(text.len() + 1);
            while at < pause {
                if state.is_start() && end.is_none() {
                    let candidate = self.next_candidate(text, at);
                    if candidate > at {
                        (at, state) = (candidate, self.forward.start_at(vm, text, candidate)?);
                    }
                }
                state = self.forward.step(vm, state, text.as_bytes().get(at))?;
                if state.is_match() {
                    end = Some(at);
                } else if state.is_dead() {
                    return Ok(end);
                }
                at += 1;
            }
            vm.poll()?;
        }
        Ok(end)
    }

    /// No match starts between `at` and the result.
    fn next_candidate(&self, text: &str, at: usize) -> usize {
        let Some(literals) = &self.literals else { return at };
        // The window is longer than the stretch that it clears, for a literal that starts near the end of that.
        let cleared = (at + LITERAL_WINDOW).min(text.len());
        let window = at..(cleared + literals.max_needle_len()).min(text.len());
        literals.find(text.as_bytes(), window.into()).map_or(cleared, |found| found.start.min(cleared))
    }

    /// The leftmost start of a match that ends where `within` does.
    fn start_of_match(&mut self, vm: &Vm, text: &str, within: Range<usize>, stride: usize) -> Result<usize> {
        let Automaton { dfa, cache } = &mut self.backward;
        let input = Input::new(text).range(within.clone()).anchored(Anchored::Yes);
        let mut state = dfa.start_state_reverse(cache, &input).map_err(|_| too_large(vm))?;
        let (mut start, mut until_poll) = (within.end, stride);
        for at in (within.start..within.end + 1).rev() {
            state = self.backward.step(vm, state, text.as_bytes()[..at].last())?;
            if state.is_match() {
                start = at;
            } else if state.is_dead() {
                break;
            }
            until_poll -= 1;
            if until_poll == 0 {
                until_poll = stride;
                vm.poll()?;
            }
        }
        Ok(start)
    }
}
