//! Feedback from a profile: this run is taken to be like the one that was recorded.

use std::cell::{Ref, RefCell};

use davit_runtime::{Closure, Gc, Global, GlobalState, Types, Value, Watchpoint};
use foldhash::HashMap;

use super::primitive::primitives;
use super::{
    Assumed, Defaults, FastPaths, Feedback, Miss, Operand, SharedPlan, likely_cache_kind, likely_types,
};
use crate::bytecode::{Op, Reg, Src};
use crate::ir::training::{Actual, Callee, Entry, Histories, Hole, Instruction, Pattern, Recorded, StandIns};
use crate::vm::{CacheKind, Callees, EntryPoint, Location, Plan, Proto, SiteKind, Vm};

const GENERIC: Miss = Miss::Generic { is_rare: false };

pub struct Trained<'a> {
    vm: &'a Vm,
    histories: &'a Histories,
    /// What frames have held at the entry point, unless that is a call.
    entry: Option<&'a Entry>,
    stand_ins: RefCell<StandIns>,
    /// By instruction and number of operands. The builder asks many times, and must get the same symbols.
    plans: RefCell<HashMap<(Location, usize), Vec<SharedPlan>>>,
}

impl<'a> Trained<'a> {
    pub fn new(vm: &'a Vm, histories: &'a Histories, proto: Gc<Proto>, point: EntryPoint) -> Trained<'a> {
        let entry = match point {
            EntryPoint::Loop(pc) | EntryPoint::Resume(pc) => {
                histories.at(Location { proto, pc }).entry.as_ref()
            }
            EntryPoint::Call | EntryPoint::Recovery => None,
        };
        Trained { vm, histories, entry, stand_ins: RefCell::default(), plans: RefCell::default() }
    }

    fn at(&self, at: Location) -> &'a Instruction {
        self.histories.at(at)
    }

    fn plans(&self, at: Location, operands: &[Operand]) -> Vec<SharedPlan> {
        let make = || {
            let all = self.at(at).plans.iter().filter(|recorded| recorded.count == operands.len());
            let is_one_of_several = all.clone().map(|recorded| 1 + recorded.shapes.len()).sum::<usize>() > 1;
            let plan = |recorded| {
                let assume = || {
                    self.stand_ins.borrow_mut().assume(
                        self.vm,
                        self.histories,
                        at,
                        recorded,
                        is_one_of_several,
                    )
                };
                self.usual_plan(at, operands, recorded).map(SharedPlan::from).or_else(assume)
            };
            all.filter_map(plan).collect()
        };
        self.plans.borrow_mut().entry((at, operands.len())).or_insert_with(make).clone()
    }

    /// The recorded plan itself, if the language gives it without running anything. That needs no confirming.
    fn usual_plan(&self, at: Location, operands: &[Operand], recorded: &Recorded) -> Option<Plan> {
        let operation = at.proto.site_at(at.pc)?.kind.operation().filter(|it| !it.usual.is_empty())?;
        // What is a constant in one inlined copy of a function may be none in the next.
        let op = Some(at.instr().op).filter(|op| !matches!(op, Op::Apply { .. }))?;
        let as_written = |(src, operand): (Src, &Operand)| Operand {
            constant: operand.constant.filter(|_| src.reg().is_none()),
            ..*operand
        };
        let operands: Vec<_> = op.sources().zip(operands).map(as_written).collect();
        let defaults = Defaults { vm: self.vm, point: EntryPoint::Call, is_stored: true, directory: None };
        defaults.usual_plans(operation, &operands).into_iter().find(|plan| {
            let (pattern, actuals) = Pattern::of(plan);
            let is_same_leaf = |(actual, hole): (&Actual, &Hole)| {
                matches!(actual, Actual::Leaf(_)) && actual.describe(self.vm).0 == hole.kind
            };
            pattern == recorded.pattern && actuals.iter().zip(&recorded.holes).all(is_same_leaf)
        })
    }
}

impl Feedback for Trained<'_> {
    fn speculates(&self) -> bool {
        true
    }

    fn operand_types(&self, at: Location) -> [Types; 2] {
        self.at(at).operands.map(Types::from_bits)
    }

    fn result_types(&self, at: Location) -> Types {
        Types::from_bits(self.at(at).results)
    }

    fn parameter_types(&self, proto: Gc<Proto>, parameter: Reg) -> Types {
        let seen = self.histories.of(proto).and_then(|history| history.parameters.get(parameter.index()));
        seen.map_or(Types::ANY, |&bits| Types::from_bits(bits))
    }

    fn register_types(&self, _: Location, reg: Reg) -> Types {
        let seen = self.entry.and_then(|entry| entry.registers.get(reg.index()));
        seen.map_or(Types::ANY, |&bits| Types::from_bits(bits))
    }

    fn counts_in_ones(&self, step: Reg) -> bool {
        self.entry.is_some_and(|entry| entry.ones.contains(&step.0))
    }

    fn is_guesswork(&self, _: Location) -> bool {
        false
    }

    fn runs_once(&self, _: Location) -> bool {
        false
    }

    fn runs(&self, at: Location) -> Option<f32> {
        Some(self.at(at).runs as f32)
    }

    fn calls(&self, proto: Gc<Proto>) -> Option<f32> {
        Some(self.histories.of(proto).map_or(0.0, |history| history.calls as f32))
    }

    // A guard that fails early is put back by compiling again, which trained code cannot do.
    fn may_hoist(&self, _: Gc<Proto>) -> bool {
        false
    }

    fn is_handler_used(&self, handler: Location) -> bool {
        self.at(handler).has_caught
    }

    fn fast_paths(&self, at: Location, operands: &[Operand], _: bool) -> FastPaths {
        let (history, seen) = (self.at(at), self.operand_types(at));
        let likely =
            |side: usize| operands.get(side).map_or(Types::NONE, |it| likely_types(seen[side], it.types));
        let primitives =
            if seen[0].is_empty() { Vec::new() } else { primitives(at.site().kind, [likely(0), likely(1)]) };
        let plans = self.plans(at, operands);
        let calls_functions = history.calls_functions && matches!(at.site().kind, SiteKind::Call(None, _));
        let has_paths = !primitives.is_empty() || !plans.is_empty() || calls_functions;
        let is_generic = history.is_generic || (!has_paths && history.results != 0 && seen[0].is_empty());
        let retries = is_generic.then(|| self.stand_ins.borrow_mut().retries(at)).flatten();
        let cache = match likely_cache_kind(at, operands) {
            Some(CacheKind::Field) if history.loads_members => Some(CacheKind::Global),
            likely => likely,
        };
        let otherwise = if is_generic { GENERIC } else { Miss::SideExit };
        FastPaths { primitives, plans, calls_functions, cache, otherwise, retries }
    }

    fn on_miss(&self, at: Location) -> Miss {
        if self.at(at).has_declined { GENERIC } else { Miss::SideExit }
    }

    fn callees(&self, at: Location) -> Callees {
        match self.at(at).callee {
            Callee::None => Callees::None,
            Callee::Function(id) => self.histories.function(id).map_or(Callees::Many, Callees::OneProto),
            Callee::Many => Callees::Many,
        }
    }

    fn targets(&self, at: Location) -> Vec<Gc<Proto>> {
        self.at(at).targets.iter().filter_map(|&id| self.histories.function(id)).collect()
    }

    fn inlined_size(&self, root: Location, callee: Gc<Proto>) -> Option<usize> {
        let is_vetoed = self.vm.tiering.inlining_veto.as_ref().is_some_and(|veto| veto(root, &callee));
        let history = self.histories.of(callee).filter(|_| !is_vetoed)?;
        Some(history.instructions.iter().filter(|instruction| instruction.runs > 0).count())
    }

    fn program_size(&self) -> usize {
        // Trained code costs a run only the time to load it, so a program gets the budget of a smaller one.
        self.vm.tiering.program_size.get() / 2
    }

    fn only_closure(&self, _: Gc<Proto>) -> Option<Assumed<Closure>> {
        None
    }

    fn global_state(&self, global: Gc<Global>) -> Option<Assumed<GlobalState>> {
        // The real global's watch is subscribed to when the stand-in's symbol is bound.
        let is_stand_in = self.stand_ins.borrow().symbol_of(Value::from(global)).is_some();
        is_stand_in.then(|| Assumed { fact: global.state(), until: global.state_watch() })
    }

    fn fixed_env(&self, _: Gc<Proto>) -> Option<Watchpoint> {
        None
    }

    fn stand_ins(&self) -> Option<Ref<'_, StandIns>> {
        Some(self.stand_ins.borrow())
    }

    fn named(&self, at: Location) -> Option<SharedPlan> {
        self.plans(at, &[]).pop()
    }
}
