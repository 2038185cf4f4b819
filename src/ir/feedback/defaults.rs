//! Feedback for code that has never run: anything may happen, and small numbers and arrays are the likeliest.

use davit_runtime::{Array, Closure, Gc, Global, GlobalState, Str, Types, Value, Watchpoint};

use super::primitive::primitives;
use super::{
    Assumed, Directory, FastPaths, Feedback, Guess, Miss, Operand, Primitive, SharedPlan, likely_cache_kind,
};
use crate::bytecode::Reg;
use crate::ir::training::{Actual, Pattern};
use crate::vm::{
    CacheKind, Callees, EntryPoint, Intrinsic, Location, Operation, Plan, Proto, Term, Test, Vm,
};

#[derive(Clone, Copy)]
pub struct Defaults<'a> {
    pub vm: &'a Vm,
    pub point: EntryPoint,
    /// Whether the code is to be stored, and so cannot name an object that only the language knows of.
    pub is_stored: bool,
    /// Without one, no callee is guessed.
    pub directory: Option<&'a Directory>,
}

const GENERIC: Miss = Miss::Generic { is_rare: true };

impl Feedback for Defaults<'_> {
    fn speculates(&self) -> bool {
        false
    }

    fn operand_types(&self, _: Location) -> [Types; 2] {
        [Types::ANY; 2]
    }

    fn result_types(&self, _: Location) -> Types {
        Types::ANY
    }

    fn parameter_types(&self, _: Gc<Proto>, _: Reg) -> Types {
        Types::ANY
    }

    fn register_types(&self, _: Location, _: Reg) -> Types {
        Types::ANY
    }

    fn counts_in_ones(&self, _: Reg) -> bool {
        false
    }

    fn is_guesswork(&self, _: Location) -> bool {
        true
    }

    fn runs_once(&self, at: Location) -> bool {
        let is_in_loop = || at.proto.loop_ends.iter().any(|&end| at.proto.loop_ending(end).contains(at.pc));
        if self.point == EntryPoint::Recovery { !is_in_loop() } else { at.proto.is_main.get() }
    }

    fn runs(&self, _: Location) -> Option<f32> {
        None
    }

    fn calls(&self, _: Gc<Proto>) -> Option<f32> {
        None
    }

    fn may_hoist(&self, _: Gc<Proto>) -> bool {
        false
    }

    fn is_handler_used(&self, _: Location) -> bool {
        true
    }

    fn fast_paths(&self, at: Location, operands: &[Operand], runs_once: bool) -> FastPaths {
        let (kind, known) =
            (at.site().kind, |side: usize| operands.get(side).map_or(Types::NONE, |it| it.types));
        // Recovery code asks the language at each site, since those answers are what confirms a profile.
        let guessed = kind.operation().filter(|_| self.point != EntryPoint::Recovery);
        let usual = guessed.map_or(Types::NONE, |operation| operation.usual);
        let planned = kind.operation().filter(|_| !(usual.is_empty() || runs_once && usual == Types::ARRAY));
        let plans = planned.map(|operation| self.usual_plans(operation, operands)).unwrap_or_default();
        let cache = match likely_cache_kind(at, operands) {
            kind if usual.is_empty() => kind,
            // The plans have dealt with arrays, but not with strings.
            Some(CacheKind::Element) if usual == Types::ARRAY => Some(CacheKind::Char),
            _ => None,
        };
        FastPaths {
            primitives: usual_primitives(primitives(kind, [known(0), known(1)]), operands, runs_once),
            plans: plans.into_iter().map(SharedPlan::from).collect(),
            calls_functions: false,
            cache,
            otherwise: GENERIC,
            retries: None,
        }
    }

    fn on_miss(&self, _: Location) -> Miss {
        GENERIC
    }

    fn callees(&self, _: Location) -> Callees {
        Callees::Many
    }

    fn targets(&self, _: Location) -> Vec<Gc<Proto>> {
        Vec::new()
    }

    fn guess(&self, at: Location) -> Option<Guess> {
        self.directory.filter(|_| self.point != EntryPoint::Recovery)?.guess(at)
    }

    fn inlined_size(&self, root: Location, callee: Gc<Proto>) -> Option<usize> {
        let is_vetoed = self.vm.tiering.inlining_veto.as_ref().is_some_and(|veto| veto(root, &callee));
        (!is_vetoed).then_some(callee.code.len())
    }

    fn program_size(&self) -> usize {
        self.vm.tiering.program_size.get()
    }

    fn only_closure(&self, _: Gc<Proto>) -> Option<Assumed<Closure>> {
        None
    }

    fn global_state(&self, _: Gc<Global>) -> Option<Assumed<GlobalState>> {
        None
    }

    fn fixed_env(&self, _: Gc<Proto>) -> Option<Watchpoint> {
        None
    }
}

impl Defaults<'_> {
    /// The plans that an operation gives for samples of its usual operands.
    pub(super) fn usual_plans(&self, operation: &Operation, operands: &[Operand]) -> Vec<Plan> {
        let (vm, heap) = (self.vm, &self.vm.heap);
        let arrays = [Value::NULL, 0.5.into(), 1.into()]
            .map(|element| Some(Array::filled(heap, 1, element).ok()?.into()));
        let text = operation.usual.meets(Types::STRING).then(|| Str::new(heap, "").ok().map(Value::from));
        let samples =
            [Value::NULL, 1.into(), 0.5.into()].into_iter().chain(text.into_iter().chain(arrays).flatten());
        let mut plans = Vec::new();
        for sample in samples.filter(|sample| sample.types().within(operation.usual)) {
            let is_array = sample.as_array().is_some();
            let fill = |(index, operand): (usize, &Operand)| match operand.constant {
                known if is_array && index > 0 => known.filter(|known| !known.is_int()).unwrap_or(0.into()),
                known => known.unwrap_or(sample),
            };
            let given: Vec<_> = operands.iter().enumerate().map(fill).collect();
            let plan = vm.unrooted(|| (operation.plan?)(vm, &given));
            plans.extend(
                plan.filter(|plan| plan.reusable && plan.watches.is_empty() && !plans.contains(plan)),
            );
        }
        let on_records =
            |leaf| Plan::intrinsic(Intrinsic::Leaf(leaf)).guard(Term::Operand(0), Test::Types(Types::OBJECT));
        plans.extend(operation.record_leaf.map(on_records));
        let has_name = |actual: &Actual| match *actual {
            Actual::Value(value) => operands.iter().any(|operand| operand.constant == Some(value)),
            Actual::Leaf(_) => true,
            Actual::Shape(_) | Actual::Global(_) => false,
        };
        plans.retain(|plan| !self.is_stored || Pattern::of(plan).1.iter().all(has_name));
        plans
    }
}

/// The cases that the operands are sure to fall under, or else those for small numbers.
fn usual_primitives(cases: Vec<Primitive>, operands: &[Operand], runs_once: bool) -> Vec<Primitive> {
    let fits = |wanted: [Types; 2]| (0..2).all(|side| operands[side].types.within(wanted[side]));
    let is_named = |class| operands.iter().any(|operand| operand.types == class);
    let is_int = |side: usize| operands[side].types.within(Types::INT);
    let mut usual = Vec::new();
    for case in cases {
        let narrowed = |rare: Types| {
            let operands =
                [0, 1].map(|side| case.operands[side] - if is_int(side) { Types::NONE } else { rare });
            Primitive { operands, stays_small: true, ..case }
        };
        match case.class {
            _ if fits(case.operands) => usual.push(case),
            _ if runs_once => {}
            Types::FLOAT if is_int(0) || is_int(1) => usual.push(narrowed(Types::INT)),
            Types::FLOAT => {
                usual.extend([narrowed(Types::INT), Primitive { is_rare: true, ..narrowed(Types::WIDE_INT) }])
            }
            class if class == Types::INT || is_named(class) => usual.push(narrowed(Types::WIDE_INT)),
            _ => {}
        }
    }
    usual.retain(|case| !case.operands.contains(&Types::NONE));
    usual
}
