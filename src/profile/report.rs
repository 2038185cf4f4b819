//! Turns raw samples into functions and lines.

use std::rc::Rc;
use std::time::Duration;

use davit_runtime::Gc;
use foldhash::HashMap;

use super::findings::{self, Finding};
use super::log::{Notes, OriginId};
use super::sampler::{Mark, Samples};
use super::work::{self, Work};
use crate::bytecode::{Op, Pc};
use crate::source::Source;
use crate::vm::{Location, Proto, Vm};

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
    /// Innermost first, with the turns of a recursion folded into one. There are none before the script starts.
    pub calls: Rc<[Call]>,
    /// Whether there were further calls under these.
    pub is_cut: bool,
    /// What the innermost call was busy with.
    pub activity: Activity,
    /// If that was the library, an index into [`Profile::library`].
    pub library: Option<usize>,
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
    /// The library functions and operations that the samples mention, with code in backticks.
    pub library: Vec<String>,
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
    pub vm: &'a Vm,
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
    /// nothing are dropped.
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
        all
    }

    fn resolve(&mut self, marks: &[Mark]) -> Resolved {
        let locations = self.locations(marks);
        let hidden = locations.iter().take_while(|(location, _)| location.proto.chunk.hidden);
        let shown = || locations.iter().filter(|(location, _)| !location.proto.chunk.hidden);
        let mut calls: Vec<_> =
            shown().map(|&(location, is_inlined)| self.call(location, is_inlined)).collect();
        calls.dedup();
        Resolved {
            calls: calls.into(),
            site: shown().next().map(|&(location, _)| location),
            routine: hidden.last().map(|(location, _)| location.proto),
        }
    }
}

/// What the marks of a sample stand for.
#[derive(Clone)]
struct Resolved {
    calls: Rc<[Call]>,
    site: Option<Location>,
    /// A part of the library that is written as script code, if `site` had called one and that was on top.
    routine: Option<Gc<Proto>>,
}

/// A [`Stack`], with what only the findings need.
pub(super) struct Sample {
    pub stack: Stack,
    /// The innermost instruction of the script's own.
    pub site: Option<Location>,
    pub work: Option<Work>,
}

/// Each different stack is resolved once, since this time is a part of what profiling costs.
fn samples(resolver: &mut Resolver, raw: &Samples) -> Vec<Sample> {
    let (claims, mut marks) = (work::claims_by_sample(&resolver.notes.claims), &raw.marks[..]);
    let mut known: HashMap<&[Mark], Resolved> = HashMap::default();
    let samples = raw.ticks.iter().map(|tick| {
        let own = marks.split_off(..tick.marks).unwrap_or_default();
        let Resolved { calls, site, routine } =
            known.entry(own).or_insert_with(|| resolver.resolve(own)).clone();
        // A library function also claims the samples of the script code that it calls.
        let claim = claims.get(tick.serial).copied().flatten().filter(|claim| claim.level == tick.level);
        let activity = match tick.activity {
            Activity::Native | Activity::Interpreted if routine.is_some() => Activity::Library,
            Activity::Interpreted if claim.is_some_and(|claim| claim.is_leaf) => Activity::Library,
            other => other,
        };
        let claimed = claim.map(|claim| claim.work(resolver.vm, site));
        let work = match (activity, routine) {
            (Activity::Library, Some(routine)) => Some(Work::function(routine.name().into())),
            (Activity::Library, None) => claimed,
            _ => None,
        };
        let stack = Stack { calls, is_cut: tick.is_cut, activity, library: None, time: tick.time };
        Sample { stack, site, work }
    });
    samples.collect()
}

/// Gives the labels of the library's work. The time on the way to a function or an operation counts for it.
fn name_library(vm: &Vm, samples: &mut [Sample]) -> Vec<String> {
    let key = |site: Location| (site.proto, site.pc);
    let claimed: HashMap<_, _> =
        samples.iter().filter_map(|sample| Some((key(sample.site?), sample.work.clone()?))).collect();
    let (mut labels, mut numbers) = (Vec::new(), HashMap::default());
    for Sample { stack, site, work } in samples.iter_mut().filter(|it| it.stack.activity == Activity::Library)
    {
        if work.is_none() {
            *work =
                site.and_then(|site| claimed.get(&key(site)).cloned().or_else(|| Work::asked_for(vm, site)));
        }
        let is_call =
            site.is_some_and(|site| matches!(site.proto.chunk.ops[site.pc.index()], Op::Call { .. }));
        let unnamed = if is_call { "a call that goes through the engine" } else { "the engine's own work" };
        let label = work.as_ref().map_or_else(|| unnamed.into(), |work| work.label(vm));
        stack.library = Some(*numbers.entry(label).or_insert_with_key(|label| {
            labels.push(label.clone());
            labels.len() - 1
        }));
    }
    labels
}

impl Profile {
    pub(super) fn new(vm: &Vm, notes: &Notes, raw: &Samples, time: Duration, waiting: Duration) -> Profile {
        let (functions, by_proto, by_place) = Default::default();
        let mut resolver = Resolver { vm, notes, functions, by_proto, by_place };
        let mut samples = samples(&mut resolver, raw);
        let library = name_library(vm, &mut samples);
        let findings = findings::find(&mut resolver, &samples, &library, time);
        let stacks = samples.into_iter().map(|sample| sample.stack).collect();
        Profile { time, waiting, functions: resolver.functions, library, stacks, findings }
    }
}
