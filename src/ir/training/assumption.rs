//! What trained code assumes of a site, and the test of whether that holds in this run.

use std::hash::{BuildHasher, Hash};

use davit_runtime::{Gc, Rep, Types, Watchpoint};

use super::{Actual, Kind, Pattern};
use crate::bytecode::Op;
use crate::ir::Symbol;
use crate::vm::{Args, Callees, Location, Native, Plan, Proto, Site, SiteKind, Term, Test, Vm};

/// That an instruction has a plan of a certain pattern.
pub struct Assumption {
    pub at: Location,
    /// Of the pattern and its number of operands.
    pub digest: u64,
    pub holes: Vec<Requirement>,
    /// Set once it has been confirmed.
    pub flag: Symbol,
}

/// What may fill a hole.
#[derive(Clone)]
pub struct Requirement {
    pub symbol: Symbol,
    pub check: Check,
    pub parts: Vec<Requirement>,
}

#[derive(Clone, Copy)]
pub enum Check {
    /// The digest of its [`Kind`].
    Kind(u64),
    ClosureOf(Gc<Proto>),
    /// A global that varies in this way, or can be made to.
    Varying(Rep),
}

/// What it takes to confirm an assumption.
#[derive(Default)]
pub struct Binding {
    pub symbols: Vec<(Symbol, Actual)>,
    /// The code is good only until one of these fires.
    pub watches: Vec<Watchpoint>,
}

/// A hash that is the same in every run of one build of davit.
pub fn digest(item: impl Hash) -> u64 {
    foldhash::quality::FixedState::default().hash_one(item)
}

/// A plan, with its number of operands, for what an instruction does without asking its language.
pub(super) fn implied_plan(at: Location) -> Option<(Plan, usize)> {
    match at.instr().op {
        Op::LoadGlobal { index, .. } | Op::StoreGlobal { index, .. } => {
            Some((Plan::load(Term::Global(at.proto.chunk.globals[index as usize])), 0))
        }
        Op::NewObject { root, .. } => Some((Plan::load(Term::New(root)), 0)),
        Op::Call { count, .. } if matches!(at.site().kind, SiteKind::Call(None, _)) => {
            let Callees::One(callee) = at.site().callees.get() else { return None };
            callee.as_foreign::<Native>().filter(|_| at.site().plans().is_empty())?;
            let plan = Plan::call(Term::Const(callee), Args::Same).guard(Term::Operand(0), Test::Is(callee));
            Some((plan, 1 + usize::from(count)))
        }
        _ => None,
    }
}

/// A plan that an instruction has in this run.
pub struct Offer {
    pub digest: u64,
    pub actuals: Vec<Actual>,
    watches: Vec<Watchpoint>,
}

impl Offer {
    /// Those of an instruction, latest first, without the first `skipped` of its site.
    pub fn all(at: Location, skipped: usize) -> Vec<Offer> {
        let offer = |plan: &Plan, count: usize| {
            let (pattern, actuals) = Pattern::of(plan);
            Offer { digest: digest((&pattern, count)), actuals, watches: plan.watches.clone() }
        };
        let mut all = Vec::from_iter(implied_plan(at).map(|(plan, count)| offer(&plan, count)));
        if let Some(plans) = at.proto.site_at(at.pc).map(Site::plans) {
            let searched = plans.iter().take(Site::MOST_SEARCHED).skip(skipped);
            all.extend(searched.rev().map(|cached| offer(&cached.plan, cached.count)));
        }
        all
    }
}

impl Assumption {
    /// What it takes for a plan to bear it out, if that one can. Only if `may_fire` can asking change the state of a
    /// global, and so fire a watchpoint.
    pub fn binding(&self, vm: &Vm, offer: &Offer, may_fire: bool) -> Option<Binding> {
        if (offer.digest, offer.actuals.len()) != (self.digest, self.holes.len()) {
            return None;
        }
        let (mut binding, mut pairs) = (Binding::default(), self.holes.iter().zip(&offer.actuals));
        pairs.all(|(hole, &actual)| hole.admits(vm, actual, may_fire, &mut binding)).then_some(())?;
        binding.watches.extend(offer.watches.iter().cloned());
        Some(binding).filter(|binding| !binding.watches.iter().any(Watchpoint::has_fired))
    }
}

impl Requirement {
    fn admits(&self, vm: &Vm, actual: Actual, may_fire: bool, binding: &mut Binding) -> bool {
        let fits = match (self.check, actual) {
            (Check::ClosureOf(proto), Actual::Value(value)) => {
                value.as_closure().map(Proto::of) == Some(proto)
            }
            (Check::Varying(rep), Actual::Global(global)) if may_fire => global.vary(&vm.heap, rep),
            (Check::Varying(rep), _) => actual.describe(vm).0 == Kind::VaryingGlobal(rep.into()),
            (Check::ClosureOf(_), _) => false,
            (Check::Kind(wanted), _) => {
                let (kind, parts) = actual.describe(vm);
                digest(kind) == wanted
                    && parts.len() == self.parts.len()
                    && self
                        .parts
                        .iter()
                        .zip(parts)
                        .all(|(part, actual)| part.admits(vm, actual, may_fire, binding))
            }
        };
        if let Actual::Global(global) = actual {
            binding.watches.push(global.state_watch());
        }
        binding.symbols.push((self.symbol, actual));
        fits
    }
}

impl Check {
    pub(super) fn any_closure() -> Check {
        Check::Kind(digest(Kind::Value { types: Types::CLOSURE.bits() }))
    }
}
