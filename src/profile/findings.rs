//! Works out what hurt a run, from the log, the samples and the feedback that the sites have gathered.

use std::collections::BTreeMap;
use std::time::Duration;

use davit_runtime::{Gc, Types};
use foldhash::{HashMap, HashSet};

use super::log::{Cause, Deoptimisation};
use super::report::{Activity, Call, Resolver, Stack};
use crate::vm::{Callees, Location, Proto, Site, SiteKind};

/// A site or a source of garbage is mentioned if its line takes one part in this many of the run.
const NOTICEABLE: u32 = 50;
/// Time in the library, or in code that is still cold, is to be expected. It is mentioned from one part in this many.
const LARGE: u32 = 5;
/// A cost that rests on fewer samples than this is chance.
const LEAST: Duration = Duration::from_millis(4);
/// From this many plans on, a site's checks cost more than its work.
const MANY_PLANS: usize = 4;

const KINDS: [(Types, &str); 10] = [
    (Types::INT, "int"),
    (Types::FLOAT, "float"),
    (Types::NULL, "null"),
    (Types::BOOL, "bool"),
    (Types::CHAR, "char"),
    (Types::STRING, "string"),
    (Types::ARRAY, "array"),
    (Types::MAP, "map"),
    (Types::CLOSURE, "function"),
    (Types::OBJECT.or(Types::FOREIGN), "object"),
];

/// Something that slowed the script down.
pub struct Finding {
    /// Where it is.
    pub at: Call,
    /// An estimate of the time that it accounts for, which is the most that a cure could save.
    pub cost: Duration,
    /// A sentence without its full stop.
    pub reason: String,
}

/// A function's number and a line of it.
type Line = (usize, usize);

/// The time of innermost calls.
#[derive(Default)]
struct Times {
    running: HashMap<Line, Duration>,
    collecting: HashMap<Line, Duration>,
    in_library: HashMap<Line, Duration>,
    interpreted: HashMap<usize, Duration>,
}

fn time_of<K: std::hash::Hash + Eq>(times: &HashMap<K, Duration>, key: K) -> Duration {
    times.get(&key).copied().unwrap_or_default()
}

pub(super) fn find(resolver: &mut Resolver, stacks: &[Stack], total: Duration) -> Vec<Finding> {
    let mut times = Times::default();
    for (stack, call) in stacks.iter().filter_map(|stack| Some((stack, stack.calls.first()?))) {
        let by_line = match stack.activity {
            Activity::Compiler => continue,
            Activity::Collector => &mut times.collecting,
            Activity::Native | Activity::Interpreted | Activity::Library => &mut times.running,
        };
        *by_line.entry((call.function, call.line)).or_default() += stack.time;
        if stack.activity == Activity::Library {
            *times.in_library.entry((call.function, call.line)).or_default() += stack.time;
        } else if stack.activity == Activity::Interpreted {
            *times.interpreted.entry(call.function).or_default() += stack.time;
        }
    }
    let mut findings = deoptimisations(resolver, &times);
    findings.extend(left_interpreted(resolver, &times));
    let garbage = by_line(&times.collecting, "allocates enough to set off the collector");
    let noticeable = varied_sites(resolver, &times).into_iter().chain(garbage);
    findings.extend(noticeable.filter(|finding| finding.cost >= (total / NOTICEABLE).max(LEAST)));
    let library =
        by_line(&times.in_library, "spends its time in the library, which compiling does not speed up");
    let large: Vec<_> = (library.chain(never_hot(resolver, &times)))
        .filter(|finding| finding.cost >= (total / LARGE).max(LEAST))
        .filter(|finding| {
            findings.iter().all(|known| known.at != finding.at || 2 * known.cost < finding.cost)
        })
        .collect();
    findings.extend(large);
    findings.sort_by_key(|finding| (std::cmp::Reverse(finding.cost), finding.at.line));
    findings
}

/// Such as "int and float", if there is more than one kind.
fn mixture(types: Types) -> Option<String> {
    let names: Vec<_> = KINDS.iter().filter(|(kind, _)| types.meets(*kind)).map(|&(_, name)| name).collect();
    let (last, others) = names.split_last().filter(|(_, others)| !others.is_empty())?;
    Some(format!("{} and {last}", others.join(", ")))
}

/// The mixture that an instruction has met: in an operand, in its result, or in an argument of its function.
fn mixture_at(Location { proto, pc }: Location) -> Option<String> {
    let results = proto.site_at(pc).map(|site| site.results.get());
    let arguments = proto.param_types.iter().filter(|_| pc.index() == 0).map(|seen| seen.get());
    let seen = proto.code[pc.index()].seen.get().into_iter().chain(results).chain(arguments);
    seen.filter(|&types| types != Types::ANY).find_map(mixture)
}

fn deoptimisations(resolver: &mut Resolver, times: &Times) -> Vec<Finding> {
    // Code that is left at its end, and never needed again, has done its job.
    let was_compiled_again = |event: &Deoptimisation| {
        event.proto.known_slot(event.point).is_some_and(|entry| entry.compilations() > event.compilations)
    };
    let notes = resolver.notes;
    let events: Vec<_> = (notes.deoptimisations.iter())
        .filter(|event| event.cause != Cause::Unreached || was_compiled_again(event))
        .collect();
    let mut counts: HashMap<Gc<Proto>, u32> = HashMap::default();
    events.iter().for_each(|event| *counts.entry(event.proto).or_default() += 1);

    let mut groups = BTreeMap::new();
    for event in events {
        let Some(&(location, _)) = resolver.locations(&event.marks).first() else { continue };
        let (at, function) = (resolver.call(location, false), resolver.function(event.proto));
        // The function warmed up and was compiled once at the start, and once more for each of these.
        let lost = time_of(&notes.compile_times, event.proto) + time_of(&times.interpreted, function);
        let (count, finding) = groups.entry((at.function, at.line, event.reason)).or_insert_with(|| {
            let mixture = mixture_at(location).filter(|_| event.cause == Cause::Guard);
            let seen = mixture.map(|mixture| format!(" (it has seen {mixture})")).unwrap_or_default();
            (0, Finding { at, cost: Duration::ZERO, reason: format!("{}{seen}", event.reason) })
        });
        *count += 1;
        finding.cost += lost / (counts[&event.proto] + 1);
    }
    let describe = |(count, finding): (u32, Finding)| {
        let how_often = if count == 1 { "once".into() } else { format!("{count} times") };
        Finding { reason: format!("deoptimised {how_often}: {}", finding.reason), ..finding }
    };
    groups.into_values().map(describe).collect()
}

fn left_interpreted(resolver: &mut Resolver, times: &Times) -> Vec<Finding> {
    let mut findings = BTreeMap::new();
    for (proto, reason) in resolver.notes.refusals.iter().filter(|(proto, _)| !proto.chunk.hidden) {
        let (function, line) = (resolver.function(*proto), proto.source().line(proto.span()));
        findings.entry(function).or_insert_with(|| Finding {
            at: Call { function, line, is_inlined: false },
            cost: time_of(&times.interpreted, function) + time_of(&resolver.notes.compile_times, *proto),
            reason: format!("left interpreted: {reason}"),
        });
    }
    findings.into_values().collect()
}

/// Why compiled code cannot settle on one way of doing a site, if that is so.
fn variety(proto: &Proto, site: &Site) -> Option<String> {
    let plans = site.plans().len();
    match site.kind {
        _ if site.is_crowded() || plans >= MANY_PLANS && site.is_unpredictable() => {
            Some(format!("sees too many types: {plans} or more kinds of value, which have to be looked up"))
        }
        _ if plans >= MANY_PLANS => {
            Some(format!("sees many types: {plans} kinds of value, which it tries in turn"))
        }
        SiteKind::Arith(_) | SiteKind::Compare(_) => {
            let mixture = proto.code[site.pc.index()].seen.get().into_iter().find_map(mixture)?;
            Some(format!("sees mixed types: an operand has been {mixture}, so it is tested each time"))
        }
        SiteKind::Call(..) if plans <= 1 && site.callees.get() == Callees::Many => {
            Some("calls several different functions, so none of them is inlined".into())
        }
        SiteKind::Call(..) | SiteKind::Apply(..) => None,
    }
}

fn varied_sites(resolver: &mut Resolver, times: &Times) -> Vec<Finding> {
    // With nothing compiled, no types have been relied on.
    if resolver.notes.code.is_empty() {
        return Vec::new();
    }
    let mut findings = BTreeMap::new();
    for &proto in resolver.notes.protos.values().filter(|proto| !proto.chunk.hidden) {
        for (site, reason) in proto.sites.iter().filter_map(|site| Some((site, variety(&proto, site)?))) {
            let at = resolver.call(Location { proto, pc: site.pc }, false);
            let line = (at.function, at.line);
            findings.entry(line).or_insert(Finding { at, cost: time_of(&times.running, line), reason });
        }
    }
    findings.into_values().collect()
}

/// The functions that the compiler was never asked for.
fn never_hot(resolver: &mut Resolver, times: &Times) -> Vec<Finding> {
    let notes = resolver.notes;
    let compiled: HashSet<_> = notes.compile_times.keys().map(|&proto| resolver.function(proto)).collect();
    let cold =
        times.interpreted.iter().filter(|(function, _)| notes.may_compile && !compiled.contains(function));
    let finding = |(&function, &cost): (&usize, _)| Finding {
        at: Call { function, line: resolver.functions[function].line, is_inlined: false },
        cost,
        reason: "left interpreted: no one copy of it ran often enough to be compiled".into(),
    };
    cold.map(finding).collect()
}

fn by_line(times: &HashMap<Line, Duration>, reason: &str) -> impl Iterator<Item = Finding> {
    times.iter().map(move |(&(function, line), &cost)| Finding {
        at: Call { function, line, is_inlined: false },
        cost,
        reason: reason.into(),
    })
}
