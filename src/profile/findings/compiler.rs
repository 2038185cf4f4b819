//! Findings about code that was thrown away, never compiled, or compiled again and again.

use std::collections::BTreeMap;
use std::time::Duration;

use davit_runtime::{Gc, Types};
use foldhash::{HashMap, HashSet};

use super::sites::mixture;
use super::{Finding, Times, time_of};
use crate::profile::log::{Cause, Deoptimisation};
use crate::profile::report::Resolver;
use crate::vm::{Advice, Location, Proto};

const LOAD_ONCE: &str = "Load or evaluate code once, outside the loop, and call the function that it gives.";
/// A function that has been loaded this often is being loaded in a loop.
const MANY_LOADS: usize = 20;

pub fn find(resolver: &mut Resolver, times: &Times) -> Vec<Finding> {
    let mut findings = deoptimisations(resolver, times);
    findings.extend(refusals(resolver, times));
    let large = never_hot(resolver, times).into_iter().chain(reloading(resolver, times));
    findings.extend(large.filter(|finding| finding.cost >= times.large));
    findings
}

/// What an instruction has met: in its operands, in its result, and in the arguments of its function.
fn types_at(Location { proto, pc }: Location) -> Vec<Types> {
    let results = proto.site_at(pc).map(|site| site.results.get());
    let arguments = proto.param_types.iter().filter(|_| pc.index() == 0).map(|seen| seen.get());
    let seen = proto.code[pc.index()].seen.get().into_iter().chain(results).chain(arguments);
    seen.filter(|&types| types != Types::ANY).collect()
}

/// The reason and the cure.
fn explain(advice: &Advice, event: &Deoptimisation, location: Location) -> (String, &'static str) {
    let seen = types_at(location);
    let outgrew = |types: &Types| types.within(advice.one_number_type) && !types.within(Types::INT);
    let cure = match event.cause {
        Cause::Guard if let Some(mixture) = seen.iter().find_map(|&types| mixture(advice, types)) => {
            return (format!("{} (it has seen {mixture})", event.reason), advice.mixed_types);
        }
        Cause::Guard if seen.iter().any(outgrew) => {
            let reason = "a number no longer fits in a machine integer";
            return (reason.into(), "Keep the numbers of a hot loop whole and within 64 bits, if you can.");
        }
        Cause::Guard => {
            "A few are harmless. If it costs much, give this line the same kind of value throughout the run."
        }
        Cause::Unreached => "This is harmless: the code is compiled again with the new part.",
        Cause::Watchpoint => {
            "Set globals and methods before the hot code first runs, and pass it what changes as an argument."
        }
    };
    (event.reason.into(), cure)
}

fn deoptimisations(resolver: &mut Resolver, times: &Times) -> Vec<Finding> {
    // Code that is left at its end, and never needed again, has done its job.
    let was_compiled_again = |event: &Deoptimisation| {
        event.proto.known_slot(event.point).is_some_and(|entry| entry.compilations() > event.compilations)
    };
    let (notes, advice) = (resolver.notes, resolver.vm.language.advice);
    let events: Vec<_> = (notes.deoptimisations.iter())
        .filter(|event| event.cause != Cause::Unreached || was_compiled_again(event))
        .collect();
    let mut counts: HashMap<Gc<Proto>, u32> = HashMap::default();
    events.iter().for_each(|event| *counts.entry(event.proto).or_default() += 1);

    let mut groups = BTreeMap::new();
    for event in events {
        let mut locations = resolver.locations(&event.marks).into_iter();
        let Some((location, _)) = locations.find(|(location, _)| !location.proto.chunk.hidden) else {
            continue;
        };
        let (at, function) = (resolver.call(location, false), resolver.function(event.proto));
        // The function warmed up and was compiled once at the start, and once more for each of these.
        let lost = time_of(&notes.compile_times, event.proto) + time_of(&times.interpreted, function);
        let (count, finding) = groups.entry((at.function, at.line, event.reason)).or_insert_with(|| {
            let (reason, cure) = explain(advice, event, location);
            (0, Finding::new((at.function, at.line), Duration::ZERO, reason, cure))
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

fn refusals(resolver: &mut Resolver, times: &Times) -> Vec<Finding> {
    let mut findings = BTreeMap::new();
    for (proto, reason) in resolver.notes.refusals.iter().filter(|(proto, _)| !proto.chunk.hidden) {
        let (function, line) = (resolver.function(*proto), proto.source().line(proto.span()));
        let cost = time_of(&times.interpreted, function) + time_of(&resolver.notes.compile_times, *proto);
        let cure = "Move its hot loop into a small function of its own.";
        let finding = || Finding::new((function, line), cost, format!("left interpreted: {reason}"), cure);
        findings.entry(function).or_insert_with(finding);
    }
    findings.into_values().collect()
}

/// The functions that the compiler was never asked for.
fn never_hot(resolver: &mut Resolver, times: &Times) -> Vec<Finding> {
    let notes = resolver.notes;
    let compiled: HashSet<_> = notes.compile_times.keys().map(|&proto| resolver.function(proto)).collect();
    let cold =
        times.interpreted.iter().filter(|(function, _)| notes.may_compile && !compiled.contains(function));
    let finding = |(&function, &cost): (&usize, _)| {
        let reason = "left interpreted: no one copy of it ran often enough to be compiled";
        Finding::new((function, resolver.functions[function].line), cost, reason, LOAD_ONCE)
    };
    cold.map(finding).collect()
}

/// The lines that keep the parser busy, in a run that loads some code many times.
fn reloading(resolver: &Resolver, times: &Times) -> Vec<Finding> {
    let mut loads: HashMap<_, usize> = HashMap::default();
    for proto in resolver.notes.protos.values().filter(|proto| !proto.chunk.hidden) {
        *loads.entry((proto.source().name(), proto.span().start)).or_default() += 1;
    }
    let most = loads.into_values().max().filter(|&most| most >= MANY_LOADS);
    let reason = |most| format!("spends its time parsing and compiling: some code was loaded {most} times");
    let finding = |(&line, &cost)| Some(Finding::new(line, cost, reason(most?), LOAD_ONCE));
    times.compiling.iter().filter_map(finding).collect()
}
