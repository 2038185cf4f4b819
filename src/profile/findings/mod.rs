//! Works out what hurt a run, from the log, the samples and the feedback that the sites have gathered.
//!
//! The engine's own reasons are worded here. Whatever depends on the language comes from its [`crate::vm::Advice`].

mod compiler;
mod library;
mod sites;

use std::cmp::Reverse;
use std::time::Duration;

use foldhash::HashMap;

use super::report::{Activity, Call, Resolver, Sample};

/// Something with a known cause is mentioned if it takes one part in this many of the run.
const NOTICEABLE: u32 = 50;
/// Time in the library, or in code that is still cold, is to be expected. It is mentioned from one part in this many.
const LARGE: u32 = 8;
/// A cost that rests on fewer samples than this is chance.
const LEAST: Duration = Duration::from_millis(4);

/// Something that slowed the script down.
pub struct Finding {
    /// Where it is.
    pub at: Call,
    /// An estimate of the time that it accounts for, which is the most that a cure could save.
    pub cost: Duration,
    /// A sentence without its full stop.
    pub reason: String,
    /// What to do about it, in whole sentences.
    pub cure: String,
}

/// A function's number and a line of it.
type Line = (usize, usize);

impl Finding {
    fn new((function, line): Line, cost: Duration, reason: impl Into<String>, cure: &str) -> Finding {
        Finding {
            at: Call { function, line, is_inlined: false },
            cost,
            reason: reason.into(),
            cure: cure.into(),
        }
    }

    fn line(&self) -> Line {
        (self.at.function, self.at.line)
    }
}

/// The time of innermost calls.
#[derive(Default)]
struct Times {
    /// In the script's own code, compiled or not.
    running: HashMap<Line, Duration>,
    collecting: HashMap<Line, Duration>,
    compiling: HashMap<Line, Duration>,
    interpreted: HashMap<usize, Duration>,
    noticeable: Duration,
    large: Duration,
}

impl Times {
    fn new(samples: &[Sample], total: Duration) -> Times {
        let [noticeable, large] = [NOTICEABLE, LARGE].map(|parts| (total / parts).max(LEAST));
        let mut times = Times { noticeable, large, ..Times::default() };
        for (stack, call) in samples.iter().filter_map(|it| Some((&it.stack, it.stack.calls.first()?))) {
            let by_line = match stack.activity {
                Activity::Library => continue,
                Activity::Compiler => &mut times.compiling,
                Activity::Collector => &mut times.collecting,
                Activity::Native | Activity::Interpreted => &mut times.running,
            };
            *by_line.entry((call.function, call.line)).or_default() += stack.time;
            if stack.activity == Activity::Interpreted {
                *times.interpreted.entry(call.function).or_default() += stack.time;
            }
        }
        times
    }
}

fn time_of<K: std::hash::Hash + Eq>(times: &HashMap<K, Duration>, key: K) -> Duration {
    times.get(&key).copied().unwrap_or_default()
}

pub(super) fn find(
    resolver: &mut Resolver,
    samples: &[Sample],
    labels: &[String],
    total: Duration,
) -> Vec<Finding> {
    let (advice, mut times) = (resolver.vm.language.advice, Times::new(samples, total));
    let (mut findings, mut unexplained) = sites::find(resolver, samples, &times);
    for sample in unexplained.extract_if(.., |sample| is_due_to_slow_path(resolver, sample)) {
        let line = sample.stack.calls.first().map(|call| (call.function, call.line));
        if let Some(line) = line {
            *times.running.entry(line).or_default() += sample.stack.time;
        }
    }
    findings.extend(library::find(advice, &unexplained, labels, &mut times));
    findings.extend(compiler::find(resolver, &times));
    findings.extend(slow_paths(resolver, &times));
    let garbage = times.collecting.iter().filter(|&(_, &cost)| cost >= times.noticeable);
    let reason = "allocates enough to set off the collector";
    findings.extend(garbage.map(|(&line, &cost)| Finding::new(line, cost, reason, advice.garbage)));
    findings.sort_by_key(|finding| (Reverse(finding.cost), finding.at.line));
    findings
}

fn is_due_to_slow_path(resolver: &Resolver, sample: &Sample) -> bool {
    sample.work.as_ref().zip(sample.site).is_some_and(|(work, site)| {
        resolver.vm.language.advice.slow_path_work.contains(&&*work.name)
            && resolver.notes.slow_paths.iter().any(|path| path.file == site.proto.source().name())
    })
}

/// What the language said would slow a whole file down. It may account for all the time in that file's own code.
fn slow_paths(resolver: &mut Resolver, times: &Times) -> Vec<Finding> {
    let (notes, mut findings) = (resolver.notes, HashMap::default());
    for path in &notes.slow_paths {
        if findings.contains_key(&path.file) {
            continue;
        }
        let in_file =
            || notes.protos.values().filter(|it| it.source().name() == path.file && !it.chunk.hidden);
        let around = in_file().filter(|proto| proto.span().range().contains(&path.span.range().start));
        let top_level = || in_file().min_by_key(|proto| proto.span().start);
        let Some(&proto) = around.min_by_key(|proto| proto.span().range().len()).or_else(top_level) else {
            continue;
        };
        let line = (resolver.function(proto), proto.source().line(path.span));
        let own = times
            .running
            .iter()
            .filter(|((function, _), _)| resolver.functions[*function].file() == path.file);
        let cost = own.map(|(_, &time)| time).sum();
        findings.insert(&path.file, Finding::new(line, cost, path.explanation.reason, path.explanation.cure));
    }
    findings.into_values().collect()
}
