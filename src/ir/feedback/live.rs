//! Feedback from what the interpreter has recorded: the future is taken to be like the past.

use std::cell::RefCell;

use davit_runtime::{Closure, Gc, Global, GlobalState, Shape, Types, Value, Watchpoint};
use foldhash::HashMap;

use super::primitive::primitives;
use super::{Assumed, FastPaths, Feedback, Miss, Operand, SharedPlan, likely_cache_kind, likely_types};
use crate::bytecode::{Pc, Reg};
use crate::vm::{Action, CacheKind, Callees, Location, Plan, Proto, Sample, Site, SiteKind, Term, Test, Vm};

/// A longer function is never inlined, however little of it has run.
const LONGEST_SEARCHED: usize = 1760;

pub struct Live<'a> {
    vm: &'a Vm,
    sample: Sample<'a>,
    /// How often this entry point has been compiled before.
    compilations: u32,
    runs: RefCell<HashMap<Gc<Proto>, Vec<f32>>>,
}

const GENERIC: Miss = Miss::Generic { is_rare: false };

impl Feedback for Live<'_> {
    fn speculates(&self) -> bool {
        true
    }

    fn operand_types(&self, at: Location) -> [Types; 2] {
        at.instr().seen.get()
    }

    fn result_types(&self, at: Location) -> Types {
        at.site().results.get()
    }

    fn parameter_types(&self, proto: Gc<Proto>, parameter: Reg) -> Types {
        proto.param_types[parameter.index()].get()
    }

    fn register_types(&self, at: Location, reg: Reg) -> Types {
        at.proto.note_entering(at.pc, reg, self.sample.registers[reg.index()])
    }

    fn counts_in_ones(&self, step: Reg) -> bool {
        // Nothing records steps, so a wrong guess shows only in the need to compile again.
        self.compilations < 3 && self.sample.registers[step.index()] == Value::from(1)
    }

    fn is_guesswork(&self, _: Location) -> bool {
        false
    }

    fn runs_once(&self, _: Location) -> bool {
        false
    }

    fn runs(&self, Location { proto, pc }: Location) -> Option<f32> {
        Some(self.runs.borrow_mut().entry(proto).or_insert_with(|| proto.runs(proto.whole()))[pc.index()])
    }

    fn calls(&self, proto: Gc<Proto>) -> Option<f32> {
        Some(proto.calls.get() as f32)
    }

    fn may_hoist(&self, proto: Gc<Proto>) -> bool {
        !proto.has_failed_early.get()
    }

    fn is_handler_used(&self, handler: Location) -> bool {
        handler.proto.has_caught(handler.pc)
    }

    fn fast_paths(&self, at: Location, operands: &[Operand], _: bool) -> FastPaths {
        let (site, seen) = (at.site(), self.operand_types(at));
        let likely =
            |side: usize| operands.get(side).map_or(Types::NONE, |it| likely_types(seen[side], it.types));
        let primitives =
            if seen[0].is_empty() { Vec::new() } else { primitives(site.kind, [likely(0), likely(1)]) };
        let plans = shared_plans(self.vm, site, operands.len());
        let calls_functions = matches!(site.kind, SiteKind::Call(None, _))
            && (site.has_exited() || (plans.is_empty() && site.callees.get() != Callees::None));
        let has_paths = !primitives.is_empty() || !plans.is_empty() || calls_functions;
        let is_generic = site.is_unpredictable() || (!has_paths && (site.has_missed() || site.is_crowded()));
        let otherwise = if is_generic { GENERIC } else { Miss::SideExit };
        // What looks like a field of an object may be one of its class.
        let has = |kind| site.plans().iter().any(|cached| cached.cache_kind() == Some(kind));
        let cache = match likely_cache_kind(at, operands) {
            Some(CacheKind::Field) if !has(CacheKind::Field) && has(CacheKind::Global) => {
                Some(CacheKind::Global)
            }
            likely => likely,
        };
        FastPaths { primitives, plans, calls_functions, cache, otherwise, retries: None }
    }

    fn on_miss(&self, at: Location) -> Miss {
        if at.proto.site_at(at.pc).is_some_and(Site::has_exited) { GENERIC } else { Miss::SideExit }
    }

    fn callees(&self, at: Location) -> Callees {
        if at.site().is_unpredictable() { Callees::Many } else { at.site().callees.get() }
    }

    fn targets(&self, at: Location) -> Vec<Gc<Proto>> {
        targets(self.vm, at, self.callees(at))
    }

    fn inlined_size(&self, root: Location, callee: Gc<Proto>) -> Option<usize> {
        let is_vetoed = self.vm.tiering.inlining_veto.as_ref().is_some_and(|veto| veto(root, &callee));
        let is_allowed = callee.code.len() <= LONGEST_SEARCHED && !is_vetoed && !callee.entry.is_lent();
        is_allowed.then(|| size_in_use(&callee))
    }

    fn program_size(&self) -> usize {
        self.vm.tiering.program_size.get()
    }

    fn only_closure(&self, proto: Gc<Proto>) -> Option<Assumed<Closure>> {
        proto.only_closure().map(|until| Assumed { fact: self.sample.closure, until })
    }

    fn global_state(&self, global: Gc<Global>) -> Option<Assumed<GlobalState>> {
        Some(Assumed { fact: global.state(), until: global.state_watch() })
    }

    fn fixed_env(&self, proto: Gc<Proto>) -> Option<Watchpoint> {
        proto.is_specialised.set(true);
        Some(self.vm.env_watch())
    }
}

impl<'a> Live<'a> {
    pub fn new(vm: &'a Vm, sample: Sample<'a>, compilations: u32) -> Live<'a> {
        Live { vm, sample, compilations, runs: RefCell::default() }
    }
}

/// A site's plans for this many operands, with those joined that differ only in the shape of a record.
pub fn shared_plans(vm: &Vm, site: &Site, count: usize) -> Vec<SharedPlan> {
    let record_shape = |plan: &Plan| -> Option<Shape> {
        let &(_, Test::Shape(shape)) = plan.guards.first()? else { return None };
        shape.tag(&vm.heap).map(|_| shape)
    };
    let mut shared: Vec<SharedPlan> = Vec::new();
    if site.plans().len() > Site::MOST_SEARCHED {
        return shared;
    }
    for cached in site.plans().iter().filter(|cached| cached.count == count && cached.is_current()) {
        let plan = &cached.plan;
        let is_alike = |known: &Plan| {
            record_shape(known).is_some()
                && (&known.guards[0].0, &known.guards[1..]) == (&plan.guards[0].0, &plan.guards[1..])
                && known.action == plan.action
        };
        if let Some(shape) = record_shape(plan)
            && let Some(known) = shared.iter_mut().find(|known| is_alike(&known.plan))
        {
            known.plan.watches.extend(plan.watches.iter().cloned());
            known.shapes.push(shape);
        } else {
            shared.push(plan.clone().into());
        }
    }
    // With so many, looking in the cache is quicker than trying each.
    if shared.len() > Site::MOST_TRIED { Vec::new() } else { shared }
}

/// The script functions that a site with these callees has called, as far as they are known one by one.
pub fn targets(vm: &Vm, at: Location, callees: Callees) -> Vec<Gc<Proto>> {
    let code = |callee: Value| callee.as_closure().map(Proto::of);
    match callees {
        Callees::None => Vec::new(),
        Callees::One(callee) => Vec::from_iter(code(callee)),
        Callees::OneProto(proto) => vec![proto],
        Callees::Many => {
            let mut targets = Vec::new();
            for cached in at.site().plans().iter().take(Site::MOST_SEARCHED) {
                let callee = match cached.plan.action {
                    Action::Call { callee: Term::Const(callee), .. } => Some(callee),
                    Action::Call { callee: Term::Global(global), .. } => Some(global.get(&vm.heap)),
                    _ => None,
                };
                targets.extend(callee.and_then(code).filter(|proto| !targets.contains(proto)));
            }
            targets
        }
    }
}

/// Counts the instructions that lie behind no site that has never run.
fn size_in_use(proto: &Proto) -> usize {
    let (chunk, mut size) = (&proto.chunk, 0);
    let mut is_reached = vec![false; chunk.ops.len()];
    let handlers = chunk.handlers.iter().map(|handler| handler.target).filter(|&pc| proto.has_caught(pc));
    handlers.chain([Pc(0)]).for_each(|pc| is_reached[pc.index()] = true);
    let never_ran = |site: &Site| {
        let is_blank = site.plans().is_empty() && !site.has_missed() && site.callees.get() == Callees::None;
        is_blank && matches!(site.kind, SiteKind::Apply(..) | SiteKind::Call(..))
    };
    // One pass is enough, because a loop is entered only at its head.
    for pc in (0..chunk.ops.len() as u32).map(Pc) {
        if is_reached[pc.index()] && !proto.site_at(pc).is_some_and(never_ran) {
            size += 1;
            chunk.successors(pc).for_each(|next| is_reached[next.index()] = true);
        }
    }
    size
}
