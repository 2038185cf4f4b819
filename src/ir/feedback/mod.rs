//! All that the IR builder asks about how a function is likely to run.
//!
//! The builder is one compiler for every mode. What differs is who answers: the interpreter's [`Live`] record of what
//! has happened, a profile of another run for [`Trained`] code, or the [`Defaults`] for code that has never run. An answer is only ever a hint. The builder checks
//! whatever it relies on, so a wrong one costs speed and nothing else.

mod defaults;
mod directory;
mod live;
mod primitive;
mod trained;

use std::cell::Ref;

use davit_runtime::{Closure, Gc, Global, GlobalState, Shape, Types, Value, Watchpoint};

pub use defaults::Defaults;
pub use directory::{Directory, Guess};
pub use live::{Live, shared_plans, targets};
pub use primitive::Primitive;
pub use trained::Trained;

use super::Symbol;
use super::training::StandIns;
use crate::bytecode::Reg;
use crate::vm::{CacheKind, Callees, Location, Operation, Plan, Proto, SiteKind};

pub trait Feedback {
    /// Whether the code may rest on guards and watchpoints. If not, it never returns to the interpreter.
    fn speculates(&self) -> bool;

    /// The kinds of an instruction's two operands, or of the one value that it loads or tests. None means that it is
    /// not expected to run.
    fn operand_types(&self, at: Location) -> [Types; 2];
    fn result_types(&self, at: Location) -> Types;
    fn parameter_types(&self, proto: Gc<Proto>, parameter: Reg) -> Types;
    /// The kinds that a register holds when compiled code takes over its frame.
    fn register_types(&self, at: Location, reg: Reg) -> Types;
    /// Whether the register, which is a loop's step, is worth taking for 1 there.
    fn counts_in_ones(&self, step: Reg) -> bool;
    /// Whether the types for an instruction are guesses rather than its history.
    fn is_guesswork(&self, at: Location) -> bool;

    /// Whether an instruction outside all loops runs at most once, so that only the size of its code matters.
    fn runs_once(&self, at: Location) -> bool;
    /// How often an instruction has run, if that is known. Only the ratios within one function mean anything.
    fn runs(&self, at: Location) -> Option<f32>;
    /// How often a function has been called, on the same scale.
    fn calls(&self, proto: Gc<Proto>) -> Option<f32>;
    /// Whether guards may run before their loop, in code whose outermost function is this.
    fn may_hoist(&self, proto: Gc<Proto>) -> bool;
    fn is_handler_used(&self, handler: Location) -> bool;
    fn fast_paths(&self, at: Location, operands: &[Operand], runs_once: bool) -> FastPaths;
    /// What to do when a short cut that the builder has thought of by itself does not apply.
    fn on_miss(&self, at: Location) -> Miss;

    fn callees(&self, at: Location) -> Callees;
    /// The script functions that a site has called, as far as they are known one by one.
    fn targets(&self, at: Location) -> Vec<Gc<Proto>>;
    /// How many of a function's instructions would be compiled, if it may be inlined into code that is at `root`.
    fn inlined_size(&self, root: Location, callee: Gc<Proto>) -> Option<usize>;
    /// The instructions of the whole program.
    fn program_size(&self) -> usize;

    /// The function's only closure.
    fn only_closure(&self, proto: Gc<Proto>) -> Option<Assumed<Closure>>;
    fn global_state(&self, global: Gc<Global>) -> Option<Assumed<GlobalState>>;
    /// That the closures of a function keep their environments.
    fn fixed_env(&self, proto: Gc<Proto>) -> Option<Watchpoint>;

    /// What a call that has never run may well call.
    fn guess(&self, _: Location) -> Option<Guess> {
        None
    }

    /// What stands in for objects and shapes in the answers, if those are from another run.
    fn stand_ins(&self) -> Option<Ref<'_, StandIns>> {
        None
    }

    /// A plan that loads the stand-in for the global that an instruction names, or makes an object of its shape.
    fn named(&self, _: Location) -> Option<SharedPlan> {
        None
    }
}

/// A fact that holds until its watchpoint fires.
pub struct Assumed<T> {
    pub fact: T,
    pub until: Watchpoint,
}

/// What the builder knows of an operand.
#[derive(Clone, Copy)]
pub struct Operand {
    pub types: Types,
    pub constant: Option<Value>,
    /// Whether it is the running closure's environment.
    pub is_env: bool,
}

/// The cases of a site that are worth code of their own, in the order in which they are tried.
pub struct FastPaths {
    pub primitives: Vec<Primitive>,
    pub plans: Vec<SharedPlan>,
    /// Whether to try a plain call of a function, which needs no plan.
    pub calls_functions: bool,
    /// What the site's inline cache is likely to hold, unless the site is a call. It is read only before the generic path.
    pub cache: Option<CacheKind>,
    pub otherwise: Miss,
    /// Counts the generic path's tries at confirming the plans, if they need that.
    pub retries: Option<Symbol>,
}

/// A plan whose first guard also lets further shapes pass, as those of records that inherit one field do.
#[derive(Clone)]
pub struct SharedPlan {
    pub plan: Plan,
    pub shapes: Vec<Shape>,
    /// For a plan from a profile: it may be used only once this says that the language has confirmed it.
    pub flag: Option<Symbol>,
}

impl From<Plan> for SharedPlan {
    fn from(plan: Plan) -> SharedPlan {
        SharedPlan { plan, shapes: Vec::new(), flag: None }
    }
}

/// Where control goes when no fast path applies.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Miss {
    SideExit,
    /// The generic path has the machine run the operation, as the interpreter would.
    Generic {
        /// Whether the fast paths, if there are any, should take nearly every case.
        is_rare: bool,
    },
}

/// What the kinds that have been `seen` suggest of a value that is `known` to be of certain types.
pub fn likely_types(seen: Types, known: Types) -> Types {
    // A value that cannot surprise needs no history, and an inlined function's may be of other callers.
    let is_certain = known.within(Types::INT) || known.bits().is_power_of_two();
    let seen = if seen.meets(Types::WIDE_INT) { seen | Types::INT } else { seen };
    if is_certain { known } else { seen & known }
}

/// A guess at what a site's cache will hold, from the look of its operands.
fn likely_cache_kind(at: Location, operands: &[Operand]) -> Option<CacheKind> {
    let SiteKind::Apply(Operation { plan: Some(_), .. }, _) = at.site().kind else { return None };
    let is_named = operands.get(1).and_then(|key| key.constant).is_some_and(Value::is_heap);
    let [load, store] = match (operands.first()?.is_env, is_named) {
        (true, _) => [CacheKind::Global, CacheKind::SetGlobal],
        (_, true) => [CacheKind::Field, CacheKind::SetField],
        _ => [CacheKind::Element, CacheKind::SetElement],
    };
    [CacheKind::Length, load, store].get(operands.len() - 1).copied()
}
