//! Chooses the calls to inline.
//!
//! Inlining saves a few nanoseconds for each call, and costs tens of microseconds for each instruction. So there is a
//! budget of instructions, and the most frequent calls get it first. The builder meets calls in the order of the text,
//! which is no use for that, so the choice is made beforehand from the feedback. A callee that only the builder can
//! know, such as a closure passed to an inlined function, competes for what is left.

use std::collections::BinaryHeap;
use std::hash::BuildHasher;

use davit_runtime::Gc;
use foldhash::{HashMap, HashSet};

use crate::ir::feedback::Feedback;
use crate::vm::{Callees, Location, Proto, Stretch};

/// The budgets, in instructions: for calls that run about once each time the code does, and for those in loops.
const BUDGET: usize = 60;
const LOOP_BUDGET: usize = 280;
const LARGEST: usize = 80;
/// A program of fewer instructions than this has few functions to compile, so each can have more: in inverse
/// proportion, and up to so many times as much.
const LARGE_PROGRAM: usize = 1500;
const MOST_GENEROUS: usize = 4;
/// A function this small that calls no other is hardly larger than its call, so it has a budget of its own.
const TINY: usize = 16;
const TINY_BUDGET: usize = 800;
/// The least frequencies that are worth inlining.
const RARE: f32 = 0.05;
const RARE_FOR_TINY: f32 = 0.01;

/// Tells one inlined copy of a function from the others, across fresh starts and peeled turns.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Path(u64);

impl Path {
    pub fn to(self, call: Location, callee: Gc<Proto>) -> Path {
        Path(foldhash::fast::FixedState::default().hash_one((self, call.pc, callee)))
    }
}

/// A function in the code that is being compiled: the outermost one, or an inlined copy.
#[derive(Clone)]
pub struct Instance {
    pub path: Path,
    /// Turns a count of its instructions' runs into a frequency: the runs for each time that the code is entered, or
    /// its loop turns.
    pub scale: f32,
    /// The functions that are running, ending with this one.
    pub stack: Vec<Gc<Proto>>,
    /// The call in the outermost function that it is inside.
    root: Option<Location>,
}

impl Instance {
    pub fn outermost(proto: Gc<Proto>, ticks: f32) -> Instance {
        Instance { path: Path::default(), scale: 1.0 / ticks.max(1.0), stack: vec![proto], root: None }
    }
}

/// A call that might be inlined, as the copy that it would give.
pub struct Candidate {
    pub instance: Instance,
    proto: Gc<Proto>,
    frequency: f32,
    /// Whether the site calls one of the functions that are running, as the methods of a tree's nodes do. Inlining such
    /// a family into itself multiplies the code at every level.
    is_in_family: bool,
}

impl Candidate {
    pub fn new(feedback: &dyn Feedback, caller: &Instance, at: Location, proto: Gc<Proto>) -> Candidate {
        let targets = feedback.targets(at);
        let frequency = caller.scale * feedback.runs(at).unwrap_or(0.0) / targets.len().max(1) as f32;
        let instance = Instance {
            path: caller.path.to(at, proto),
            scale: frequency / feedback.calls(proto).unwrap_or(0.0).max(1.0),
            stack: [&caller.stack[..], &[proto]].concat(),
            root: caller.root.or(Some(at)),
        };
        let is_in_family = targets.iter().chain([&proto]).any(|target| caller.stack.contains(target));
        Candidate { instance, proto, frequency, is_in_family }
    }

    pub fn size(&self, feedback: &dyn Feedback) -> Option<usize> {
        feedback.inlined_size(self.instance.root?, self.proto)
    }
}

#[derive(Default)]
pub struct Selection {
    decided: HashMap<Path, bool>,
    appealed: HashSet<Path>,
    /// Whether all the code is a loop.
    is_loop: bool,
    spent: usize,
    spent_in_loops: usize,
    spent_on_tiny: usize,
}

impl Selection {
    /// For the calls in a stretch of the outermost function.
    pub fn new(feedback: &dyn Feedback, outermost: &Instance, stretch: Stretch, is_loop: bool) -> Selection {
        let mut selection = Selection { is_loop, ..Selection::default() };
        selection.choose(feedback, candidates(feedback, outermost, outermost.stack[0], stretch));
        selection
    }

    /// A call that involves a closure which the builder knows is of no family, and gets a second hearing if it was
    /// taken for one.
    pub fn includes(&mut self, feedback: &dyn Feedback, candidate: Candidate, knows_closure: bool) -> bool {
        let path = candidate.instance.path;
        let is_appeal = knows_closure
            && candidate.is_in_family
            && self.decided.get(&path) != Some(&true)
            && self.appealed.insert(path);
        if is_appeal || !self.decided.contains_key(&path) {
            self.choose(
                feedback,
                vec![Candidate { is_in_family: candidate.is_in_family && !is_appeal, ..candidate }],
            );
        }
        self.decided[&path]
    }

    /// Decides on these, and on the calls inside those that it takes.
    fn choose(&mut self, feedback: &dyn Feedback, mut all: Vec<Candidate>) {
        // The bits of positive floats are in their order. Of equals, the first in the text wins.
        let key = |(index, it): (usize, &Candidate)| (it.frequency.to_bits(), std::cmp::Reverse(index));
        let mut queue = BinaryHeap::from_iter(all.iter().enumerate().map(key));
        while let Some((_, std::cmp::Reverse(index))) = queue.pop() {
            let (next, known) = (&all[index], all.len());
            let is_taken = self.afford(feedback, next);
            self.decided.insert(next.instance.path, is_taken);
            if is_taken {
                all.extend(candidates(feedback, &next.instance, next.proto, next.proto.whole()));
                queue.extend(all.iter().enumerate().skip(known).map(key));
            }
        }
    }

    fn afford(&mut self, feedback: &dyn Feedback, candidate: &Candidate) -> bool {
        let &Candidate { proto, frequency, is_in_family, .. } = candidate;
        let Some(size) = candidate.size(feedback).filter(|_| frequency >= RARE_FOR_TINY) else {
            return false;
        };
        let share = |budget: usize| {
            (budget * LARGE_PROGRAM / feedback.program_size().max(1)).clamp(budget, MOST_GENEROUS * budget)
        };
        let (spent, budget) = if size <= TINY && calls_no_script(feedback, proto) {
            (&mut self.spent_on_tiny, TINY_BUDGET)
        } else if size > share(LARGEST) || frequency < RARE || is_in_family {
            return false;
        } else if self.is_loop || frequency >= 2.0 {
            (&mut self.spent_in_loops, share(LOOP_BUDGET))
        } else {
            (&mut self.spent, share(BUDGET))
        };
        let fits = *spent + size <= budget;
        *spent += if fits { size } else { 0 };
        fits
    }
}

fn candidates(
    feedback: &dyn Feedback,
    caller: &Instance,
    proto: Gc<Proto>,
    stretch: Stretch,
) -> Vec<Candidate> {
    let sites = proto
        .sites
        .iter()
        .filter(|site| stretch.contains(site.pc))
        .map(|site| Location { proto, pc: site.pc });
    let calls = sites.flat_map(|at| feedback.targets(at).into_iter().map(move |target| (at, target)));
    calls.map(|(at, target)| Candidate::new(feedback, caller, at, target)).collect()
}

fn calls_no_script(feedback: &dyn Feedback, proto: Gc<Proto>) -> bool {
    proto.sites.iter().all(|site| match feedback.callees(Location { proto, pc: site.pc }) {
        Callees::None => true,
        Callees::One(callee) => callee.as_closure().is_none(),
        Callees::OneProto(_) | Callees::Many => false,
    })
}
