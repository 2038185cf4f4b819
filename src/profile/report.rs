//! Turns raw samples into functions and lines.

use std::rc::Rc;
use std::time::Duration;

use davit_runtime::Gc;
use foldhash::HashMap;

use super::findings::{self, Finding};
use super::log::{Notes, OriginId};
use super::sampler::{Mark, Samples};
use crate::bytecode::Pc;
use crate::source::Source;
use crate::vm::{Location, Proto};

/// What the processor was running.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Activity {
    /// Compiled code.
    Native,
    /// Bytecode.
    Interpreted,
    /// A library function, or the general form of an operation.
    Library,
    /// The garbage collector.
    Collector,
    /// The parser or the compiler.
    Compiler,
}

/// A function as it is written, however many forms of it were loaded.
pub struct Function {
    /// What stack traces call it.
    pub name: String,
    /// Where it starts.
    pub line: usize,
    source: Rc<Source>,
}

impl Function {
    /// The name of its file.
    pub fn file(&self) -> &str {
        self.source.name()
    }

    /// A line of that file.
    pub fn text_of_line(&self, line: usize) -> &str {
        self.source.text().split('\n').nth(line.saturating_sub(1)).unwrap_or_default()
    }
}

/// A call in progress.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Call {
    /// An index into [`Profile::functions`].
    pub function: usize,
    /// The line that it has got to.
    pub line: usize,
    /// Whether it was compiled as a part of its caller.
    pub is_inlined: bool,
}

/// One sample.
pub struct Stack {
    /// Innermost first. There are none before the script starts.
    pub calls: Vec<Call>,
    /// Whether there were further calls under these.
    pub is_cut: bool,
    /// What the innermost call was busy with.
    pub activity: Activity,
    /// The processor time that the sample stands for.
    pub time: Duration,
}

/// Where the time of a run went.
pub struct Profile {
    /// The processor time of the whole run.
    pub time: Duration,
    /// The rest of its real time.
    pub waiting: Duration,
    /// Those that the samples and the findings mention.
    pub functions: Vec<Function>,
    /// In the order in which they were taken.
    pub stacks: Vec<Stack>,
    /// The costliest first.
    pub findings: Vec<Finding>,
}

impl Proto {
    /// The instruction at an address that the interpreter gave the probe, if it is one of this function's.
    fn pc_at(&self, address: usize) -> Option<Pc> {
        let index = address.checked_sub(self.code.as_ptr().addr())? / size_of_val(self.code.first()?);
        (index < self.code.len()).then_some(Pc(index as u32))
    }
}

/// An instruction that cannot fail, such as a move or a jump, often has only its function's span. It is counted
/// with the nearest before it that has its own, and the end of a loop with the loop's head.
fn line_of(Location { proto, pc }: Location) -> usize {
    const NEARBY: usize = 64;
    let head = proto.chunk.ops[pc.index()].target().filter(|&target| target <= pc);
    let (before, after) = proto.chunk.spans.split_at(head.unwrap_or(pc).index());
    let before = before.iter().rev().take(if head.is_some() { 0 } else { NEARBY });
    let mut spans =
        [&proto.chunk.spans[pc.index()]].into_iter().chain(before).chain(after.iter().take(NEARBY));
    proto.source().line(spans.find(|&&span| span != proto.span()).copied().unwrap_or(proto.span()))
}

pub(super) struct Resolver<'a> {
    pub notes: &'a Notes,
    pub functions: Vec<Function>,
    by_proto: HashMap<Gc<Proto>, usize>,
    by_place: HashMap<(String, u32, String), usize>,
}

impl Resolver<'_> {
    pub fn function(&mut self, proto: Gc<Proto>) -> usize {
        *self.by_proto.entry(proto).or_insert_with(|| {
            let (source, name) = (proto.source().clone(), proto.name().to_owned());
            *self.by_place.entry((source.name().into(), proto.span().start, name.clone())).or_insert_with(
                || {
                    self.functions.push(Function { name, line: source.line(proto.span()), source });
                    self.functions.len() - 1
                },
            )
        })
    }

    pub fn call(&mut self, location: Location, is_inlined: bool) -> Call {
        Call { function: self.function(location.proto), line: line_of(location), is_inlined }
    }

    /// The locations that marks stand for, innermost first, and whether each is inlined. Marks that stand for
    /// nothing are dropped, and so are the functions that a front end hides.
    pub fn locations(&self, marks: &[Mark]) -> Vec<(Location, bool)> {
        let (notes, mut all, mut instruction) = (self.notes, Vec::new(), None);
        let at_place = |place: Option<OriginId>| {
            let locations =
                place.and_then(|place| notes.places.get(place.0 as usize)).map_or(&[][..], Vec::as_slice);
            locations.iter().enumerate().map(|(index, &location)| (location, index + 1 < locations.len()))
        };
        for &mark in marks {
            match mark {
                Mark::Instruction(address) => instruction = Some(address),
                Mark::OriginId(place) => all.extend(at_place(Some(place))),
                Mark::Address(address) => {
                    all.extend(at_place(
                        notes.code.range(..=address).next_back().and_then(|(_, &place)| place),
                    ));
                }
                Mark::Frame(bits, pc) => all.extend(notes.protos.get(&bits).map(|&proto| {
                    let exact = instruction.take().and_then(|address| proto.pc_at(address));
                    let pc = exact.unwrap_or(if pc.index() < proto.chunk.spans.len() { pc } else { Pc(0) });
                    (Location { proto, pc }, false)
                })),
            }
        }
        all.retain(|(location, _)| !location.proto.chunk.hidden);
        all
    }
}

impl Profile {
    pub(super) fn new(notes: &Notes, samples: &Samples, time: Duration, waiting: Duration) -> Profile {
        let (functions, by_proto, by_place) = Default::default();
        let (mut resolver, mut marks) =
            (Resolver { notes, functions, by_proto, by_place }, &samples.marks[..]);
        // Deep stacks repeat a few marks very often, and this time is a part of what profiling costs.
        let mut known: HashMap<&[Mark], Vec<Call>> = HashMap::default();
        let stacks = samples.ticks.iter().map(|tick| {
            let (own, mut calls) =
                (marks.split_off(..tick.marks).unwrap_or_default(), Vec::with_capacity(tick.marks));
            for frame in own.chunk_by(|mark, _| matches!(mark, Mark::Instruction(_))) {
                calls.extend_from_slice(known.entry(frame).or_insert_with(|| {
                    let locations = resolver.locations(frame).into_iter();
                    locations.map(|(location, is_inlined)| resolver.call(location, is_inlined)).collect()
                }));
            }
            Stack { calls, is_cut: tick.is_cut, activity: tick.activity, time: tick.time }
        });
        let stacks: Vec<_> = stacks.collect();
        let findings = findings::find(&mut resolver, &stacks, time);
        Profile { time, waiting, functions: resolver.functions, stacks, findings }
    }
}
