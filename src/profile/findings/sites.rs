//! Findings about instructions that compiled code cannot do in one quick way.

use std::collections::BTreeMap;
use std::time::Duration;

use davit_runtime::Types;
use foldhash::HashMap;

use super::{Finding, Times, time_of};
use crate::bytecode::{Op, Operand};
use crate::profile::report::{Activity, Resolver, Sample};
use crate::vm::{Action, Advice, Callees, EntryOp, Intrinsic, Location, Proto, Site, SiteKind, Term};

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

/// Such as "int and float", if there is more than one type.
pub fn mixture(advice: &Advice, types: Types) -> Option<String> {
    if types.within(advice.one_number_type) {
        return None;
    }
    let names: Vec<_> = KINDS.iter().filter(|(kind, _)| types.meets(*kind)).map(|&(_, name)| name).collect();
    let (last, others) = names.split_last().filter(|(_, others)| !others.is_empty())?;
    Some(format!("{} and {last}", others.join(", ")))
}

/// What is wrong with a site.
struct Trouble {
    reason: String,
    cure: &'static str,
    /// Whether the site's time in the library is due to it as well. Otherwise that is the operation's real work.
    explains_library: bool,
}

/// The name of the field, if the site has one that is fixed and yet has had to look it up in a dictionary.
fn hashed_field(advice: &Advice, proto: &Proto, site: &Site) -> Option<String> {
    let key = match proto.chunk.ops[site.pc.index()] {
        Op::Get { operands, count: 2 } => operands.right,
        Op::Set { key, .. } => key,
        _ => return None,
    };
    let Operand::Constant(index) = key.operand() else { return None };
    let name = proto.chunk.constants[index].as_str()?;
    let probes = site.plans().iter().any(|cached| match cached.plan.action {
        Action::Load(Term::Intrinsic(Intrinsic::Leaf(leaf), _)) => {
            matches!(leaf.entry, Some((_, EntryOp::Find | EntryOp::FindOrNull | EntryOp::Replace)))
                || advice.hash_lookups.contains(&leaf.name)
        }
        _ => false,
    });
    probes.then(|| name.to_string())
}

fn trouble(advice: &Advice, proto: &Proto, site: &Site) -> Option<Trouble> {
    let lookup = |reason, cure| Some(Trouble { reason, cure, explains_library: true });
    if let Some(name) = hashed_field(advice, proto, site) {
        return lookup(
            format!("the field `{name}` {}", advice.hashed_field.reason),
            advice.hashed_field.cure,
        );
    }
    let (plans, is_call) = (site.plans().len(), matches!(site.kind, SiteKind::Call(..)));
    let (reason, cure) = match site.kind {
        _ if site.is_crowded() || plans >= MANY_PLANS && site.is_unpredictable() => {
            let reason =
                format!("sees too many types: {plans} or more kinds of value, which have to be looked up");
            return Some(Trouble { reason, cure: advice.many_shapes, explains_library: !is_call });
        }
        _ if plans >= MANY_PLANS => {
            (format!("sees many types: {plans} kinds of value, which it tries in turn"), advice.many_shapes)
        }
        SiteKind::Arith(_) | SiteKind::Compare(_) => {
            let seen = proto.code[site.pc.index()].seen.get();
            let mixture = seen.into_iter().find_map(|types| mixture(advice, types))?;
            let reason =
                format!("sees mixed types: an operand has been {mixture}, so it is tested each time");
            (reason, advice.mixed_types)
        }
        SiteKind::Call(..) if plans <= 1 && site.callees.get() == Callees::Many => (
            "calls several different functions, so none of them is inlined".into(),
            "Choose the function outside the loop, or give each function a call of its own.",
        ),
        SiteKind::Call(..) | SiteKind::Apply(..) => return None,
    };
    Some(Trouble { reason, cure, explains_library: false })
}

/// Gives at most one finding for a line, and the samples in the library that those do not account for.
pub fn find<'a>(
    resolver: &mut Resolver,
    samples: &'a [Sample],
    times: &Times,
) -> (Vec<Finding>, Vec<&'a Sample>) {
    let in_library = || samples.iter().filter(|sample| sample.stack.activity == Activity::Library);
    let key = |site: Location| (site.proto, site.pc);
    // With nothing compiled, no types have been relied on.
    if resolver.notes.code.is_empty() {
        return (Vec::new(), in_library().collect());
    }
    let mut site_times: HashMap<_, Duration> = HashMap::default();
    for sample in
        samples.iter().filter(|it| matches!(it.stack.activity, Activity::Native | Activity::Library))
    {
        sample
            .site
            .into_iter()
            .for_each(|site| *site_times.entry(key(site)).or_default() += sample.stack.time);
    }
    let (advice, mut lines) = (resolver.vm.language.advice, BTreeMap::<_, Vec<_>>::new());
    for &proto in resolver.notes.protos.values().filter(|proto| !proto.chunk.hidden) {
        for (site, trouble) in
            proto.sites.iter().filter_map(|site| Some((site, trouble(advice, &proto, site)?)))
        {
            let at = resolver.call(Location { proto, pc: site.pc }, false);
            lines.entry((at.function, at.line)).or_default().push(((proto, site.pc), trouble));
        }
    }
    let lookups: HashMap<_, _> = (lines.iter())
        .flat_map(|(&line, all)| all.iter().filter(|it| it.1.explains_library).map(move |it| (it.0, line)))
        .collect();
    let line_of = |sample: &Sample| lookups.get(&key(sample.site?)).copied();
    let mut costs = times.running.clone();
    for (line, sample) in in_library().filter_map(|sample| Some((line_of(sample)?, sample))) {
        *costs.entry(line).or_default() += sample.stack.time;
    }
    let findings = lines.iter().filter_map(|(&line, troubles)| {
        let (_, worst) = troubles.iter().rev().max_by_key(|(site, _)| time_of(&site_times, *site))?;
        Some(Finding::new(line, time_of(&costs, line), &worst.reason, worst.cure))
    });
    let findings = findings.filter(|finding| finding.cost >= times.noticeable).collect();
    (findings, in_library().filter(|sample| line_of(sample).is_none()).collect())
}
