//! Finds the groups of a long match by following every path through the NFA at once, which is Pike's method.
//! A "thread" here is one such path.

use std::ops::Range;
use std::rc::Rc;

use regex_automata::nfa::thompson::{NFA, State};
use regex_automata::util::primitives::StateID;

use super::Match;
use crate::vm::{Result, Vm};

/// The start and the end of each group so far. Threads share them until one differs.
type Edges = Rc<[Option<usize>]>;

struct Threads<'a> {
    nfa: &'a NFA,
    text: &'a [u8],
    /// Those that wait for a byte or have matched, the preferred one first.
    waiting: Vec<(StateID, Edges)>,
    /// The last position at which each state was reached. The first thread to get there wins.
    reached: Vec<Option<usize>>,
    unexplored: Vec<(StateID, Edges)>,
}

/// `whole` must be the preferred match from its start.
pub fn groups(vm: &Vm, nfa: &NFA, text: &str, whole: Range<usize>, count: usize) -> Result<Option<Match>> {
    let (text, reached) = (text.as_bytes(), vec![None; nfa.states().len()]);
    let mut threads = Threads { nfa, text, waiting: Vec::new(), reached, unexplored: Vec::new() };
    threads.add(nfa.start_anchored(), vec![None; 2 * (count + 1)].into(), whole.start);
    let mut current = Vec::new();
    for at in whole {
        vm.poll()?;
        std::mem::swap(&mut current, &mut threads.waiting);
        for (state, edges) in current.drain(..) {
            let next = match nfa.state(state) {
                State::ByteRange { trans } => trans.matches_byte(text[at]).then_some(trans.next),
                State::Sparse(transitions) => transitions.matches_byte(text[at]),
                State::Dense(transitions) => transitions.matches_byte(text[at]),
                // This match is too short, so a preferred thread will make a longer one.
                _ => break,
            };
            if let Some(next) = next {
                threads.add(next, edges, at + 1);
            }
        }
    }
    let matched = threads.waiting.iter().find(|(state, _)| matches!(nfa.state(*state), State::Match { .. }));
    Ok(matched.map(|(_, edges)| Match(edges.chunks(2).map(|group| Some(group[0]?..group[1]?)).collect())))
}

impl Threads<'_> {
    /// Adds a thread for each state that `first` leads to without taking a byte.
    fn add(&mut self, first: StateID, edges: Edges, at: usize) {
        self.unexplored.push((first, edges));
        while let Some((state, mut edges)) = self.unexplored.pop() {
            if self.reached[state.as_usize()].replace(at) == Some(at) {
                continue;
            }
            match self.nfa.state(state) {
                State::ByteRange { .. } | State::Sparse(_) | State::Dense(_) | State::Match { .. } => {
                    self.waiting.push((state, edges));
                }
                State::Look { look, next } => {
                    if self.nfa.look_matcher().matches(*look, self.text, at) {
                        self.unexplored.push((*next, edges));
                    }
                }
                State::Union { alternates } => {
                    self.unexplored.extend(alternates.iter().rev().map(|&next| (next, edges.clone())));
                }
                State::BinaryUnion { alt1, alt2 } => {
                    self.unexplored.extend([(*alt2, edges.clone()), (*alt1, edges)]);
                }
                State::Capture { next, slot, .. } => {
                    Rc::make_mut(&mut edges)[slot.as_usize()] = Some(at);
                    self.unexplored.push((*next, edges));
                }
                State::Fail => {}
            }
        }
    }
}
