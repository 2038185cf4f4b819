//! An instruction as the interpreter keeps it: with its feedback, its cache, and the step that suits both.

use std::cell::Cell;
use std::cmp::Ordering;

use davit_runtime::{Rep, Types};

use crate::bytecode::{Chunk, Holder, Op, Operand, Pc, Reg, Src};
use crate::tree::{FloatOp, IntOp, Relation, Results};
use crate::vm::{Cache, CacheEntry, CacheKind, Comparison, Operator, SiteKind};

/// A way to run one case of an instruction. Any other case goes the general way, which may pick a new step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[rustfmt::skip]
pub enum Step {
    General,
    Move, Capture, Env, Variable, SetVariable, CapturedVariable, SetCapturedVariable, Nth,
    // These also run the move that follows, as the start of a call has.
    TwoMoves, CaptureAndMove, CapturedVariableAndMove,
    AddInts, SubInts, MulInts, DivInts, RemInts, AndInts, OrInts, XorInts, ShlInts, ShrInts, UnsignedShrInts,
    AddFloats, SubFloats, MulFloats, DivFloats,
    // These are for a float with either a float or an int.
    AddMixed, SubMixed, MulMixed, DivMixed,
    // These are for a cache with one entry and a subject in a register.
    IntField, FloatField, BoxedField, SetIntField, SetFloatField, SetBoxedField,
    IntElement, FloatElement, BoxedElement, SetIntElement, SetFloatElement, SetBoxedElement,
    // For any cache.
    Get, Set,
    // For a global that the instruction itself names.
    Global, SetGlobal,
    // Steps that run the site's latest plan, where that is no cache entry.
    LoadByPlan, StoreByPlan,
    Jump, IfTrue, IfFalse, IfSameBits, IfOtherBits,
    IfIntLess, IfIntAtMost, IfIntGreater, IfIntAtLeast, IfIntEqual, IfIntUnequal, IfFloats, IfChars,
    Loop, CountNext, Call, Yield, Return,
}

/// The outcomes of a comparison on which it jumps.
#[derive(Clone, Copy, Default)]
pub struct Orders(u8);

impl Orders {
    fn new(relation: Relation, when: bool) -> Orders {
        let orders = [Ordering::Less, Ordering::Equal, Ordering::Greater].into_iter();
        Orders(
            orders.filter(|&order| relation.holds(order) == when).map(|order| 1 << (order as i8 + 1)).sum(),
        )
    }

    #[inline(always)]
    pub fn contains(self, order: Ordering) -> bool {
        self.0 >> (order as i8 + 1) & 1 == 1
    }
}

/// The fields after `op` repeat parts of it and of its site, in places that do not depend on its kind.
pub struct Instr {
    pub(in crate::inner::vm) step: Cell<Step>,
    pub cache: Cache,
    /// The kinds seen: of two operands, or of the one value that it loads or tests.
    pub seen: Cell<[Types; 2]>,
    /// Whether a handler that starts here has run.
    pub(in crate::inner::vm) has_caught: Cell<bool>,
    /// See [`crate::vm::feedback::counts`].
    pub(in crate::inner::vm) arrivals: Cell<u32>,
    pub pc: Pc,
    /// The number of its site, its loop or its global.
    pub slot: u32,
    pub op: Op,
    pub(in crate::inner::vm) dst: Reg,
    /// The first three that it reads.
    pub(in crate::inner::vm) sources: [Src; 3],
    /// Of a capture, of a value in a list, or of a call's arguments.
    pub(in crate::inner::vm) number: u16,
    /// In bytes, to the instruction that it jumps to.
    pub(in crate::inner::vm) distance: i32,
    pub(in crate::inner::vm) orders: Orders,
    pub(in crate::inner::vm) results: Results,
    /// Whether it is a call that needs no dispatch for a function, and whether its last argument is a list.
    pub(in crate::inner::vm) is_plain: bool,
    pub(in crate::inner::vm) is_open: bool,
}

impl Instr {
    pub(in crate::inner::vm) fn new(chunk: &Chunk, pc: Pc, slot: u32, site: Option<SiteKind>) -> Instr {
        let op = chunk.ops[pc.index()];
        let mut sources = [Src::from(Reg(0)); 3];
        sources.iter_mut().zip(op.sources()).for_each(|(place, src)| *place = src);
        let number = match op {
            Op::LoadCapture { index, .. }
            | Op::LoadVariable { from: Holder::Capture(index), .. }
            | Op::StoreVariable { to: Holder::Capture(index), .. }
            | Op::Nth { index, .. } => index,
            Op::Call { count, .. } => count,
            _ => 0,
        };
        let distance = op.target().map_or(0, |target| i64::from(target.0) - i64::from(pc.0));
        let distance = i32::try_from(distance * size_of::<Instr>() as i64);
        Instr {
            step: Cell::new(match distance {
                Ok(_) if site.is_some_and(SiteKind::is_yield) => Step::Yield,
                Ok(_) => first_step(chunk, pc),
                Err(_) => Step::General,
            }),
            cache: Cache::default(),
            seen: Cell::default(),
            has_caught: Cell::new(false),
            arrivals: Cell::new(0),
            pc,
            slot: if let Op::LoadGlobal { index, .. } | Op::StoreGlobal { index, .. } = op {
                index
            } else {
                slot
            },
            op,
            dst: op.dst().unwrap_or(Reg(0)),
            sources,
            number,
            distance: distance.unwrap_or(0),
            orders: match (op, site) {
                (Op::Compare { when, .. }, Some(SiteKind::Compare(comparison))) => {
                    Orders::new(comparison.relation, when)
                }
                _ => Orders::default(),
            },
            results: site.map_or(Results::First, SiteKind::results),
            is_plain: matches!(site, Some(SiteKind::Call(None, _))),
            is_open: matches!(op, Op::Call { open: true, .. }),
        }
    }

    #[inline(always)]
    pub fn note_arrival(&self) {
        self.arrivals.set(self.arrivals.get().wrapping_add(1));
    }

    #[inline(always)]
    pub fn note(&self, left: Types, right: Types) {
        let [first, second] = self.seen.get();
        self.seen.set([first | left, second | right]);
    }

    /// Notes the operands of an operator or a comparison, and picks the step for all that it has seen.
    #[inline(always)]
    pub(in crate::inner) fn note_operands(&self, kind: SiteKind, left: Types, right: Types) {
        let before = self.seen.get();
        self.note(left, right);
        if self.seen.get() != before {
            self.adapt(kind);
        }
    }

    fn adapt(&self, kind: SiteKind) {
        let step = match kind {
            SiteKind::Arith(operator) => arith_step(operator, self.seen.get()),
            SiteKind::Compare(comparison) if self.distance != 0 => {
                compare_step(comparison, self.orders, self.seen.get())
            }
            _ => None,
        };
        self.step.set(step.unwrap_or(Step::General));
    }

    pub(in crate::inner::vm) fn remember(&self, entry: CacheEntry, subject: u8, plans: usize) {
        self.cache.insert(entry, subject, plans);
        let by_rep = |rep, [int, float, boxed]: [Step; 3]| match rep {
            Some(Rep::Int) => int,
            Some(Rep::Float) => float,
            _ => boxed,
        };
        let (field, elements) = (Some(entry.field.rep), entry.shape.array_rep());
        let is_simple = !self.cache.has_several() && self.sources[0].reg().is_some();
        use Step::*;
        self.step.set(match (self.op, is_simple.then_some(entry.kind)) {
            (Op::Get { .. }, Some(CacheKind::Field)) => by_rep(field, [IntField, FloatField, BoxedField]),
            (Op::Get { .. }, Some(CacheKind::Element)) => {
                by_rep(elements, [IntElement, FloatElement, BoxedElement])
            }
            (Op::Get { .. }, _) => Get,
            (Op::Set { .. }, Some(CacheKind::SetField)) => {
                by_rep(field, [SetIntField, SetFloatField, SetBoxedField])
            }
            (Op::Set { .. }, Some(CacheKind::SetElement)) => {
                by_rep(elements, [SetIntElement, SetFloatElement, SetBoxedElement])
            }
            (Op::Set { .. }, _) => Set,
            _ => self.step.get(),
        });
    }

    /// Says that the site has just used a plan that only loads, and is no cache entry.
    pub(in crate::inner::vm) fn rely_on_plan(&self) {
        match self.op {
            Op::Get { .. } => self.step.set(Step::LoadByPlan),
            Op::Set { .. } => self.step.set(Step::StoreByPlan),
            _ => {}
        }
    }

    /// Empties the cache. Must follow the loss of any of the site's plans.
    pub(in crate::inner::vm) fn forget(&self) {
        self.cache.take();
        if let Op::Get { .. } | Op::Set { .. } = self.op {
            self.step.set(Step::General);
        }
    }
}

fn first_step(chunk: &Chunk, pc: Pc) -> Step {
    let (op, precedes_move) =
        (chunk.ops[pc.index()], matches!(chunk.ops.get(pc.index() + 1), Some(Op::Move { .. })));
    let is_plain_constant = |src: Src| matches!(src.operand(), Operand::Constant(index) if !chunk.constants[index].types().meets(Types::BY_CONTENT));
    let either = |when, [yes, no]: [Step; 2]| if when { yes } else { no };
    match op {
        Op::Move { .. } if precedes_move => Step::TwoMoves,
        Op::LoadCapture { .. } if precedes_move => Step::CaptureAndMove,
        Op::LoadVariable { from: Holder::Capture(_), .. } if precedes_move => Step::CapturedVariableAndMove,
        Op::Move { .. } => Step::Move,
        Op::LoadCapture { .. } => Step::Capture,
        Op::LoadEnv { .. } => Step::Env,
        Op::LoadVariable { from, .. } => {
            either(from.reg().is_some(), [Step::Variable, Step::CapturedVariable])
        }
        Op::StoreVariable { to, .. } => {
            either(to.reg().is_some(), [Step::SetVariable, Step::SetCapturedVariable])
        }
        Op::LoadGlobal { .. } => Step::Global,
        Op::StoreGlobal { .. } => Step::SetGlobal,
        Op::Nth { .. } => Step::Nth,
        Op::Call { .. } => Step::Call,
        Op::Jump { .. } => Step::Jump,
        Op::Test { when, .. } => either(when, [Step::IfTrue, Step::IfFalse]),
        Op::Same { left, right, when, .. } if is_plain_constant(left) || is_plain_constant(right) => {
            either(when, [Step::IfSameBits, Step::IfOtherBits])
        }
        Op::Loop { .. } => Step::Loop,
        Op::CountNext { .. } => Step::CountNext,
        Op::Return { .. } => Step::Return,
        _ => Step::General,
    }
}

fn arith_step(operator: &Operator, [left, right]: [Types; 2]) -> Option<Step> {
    if left | right == Types::SMALL_INT {
        return Some(match operator.int? {
            // The steps decline on overflow, so they serve both kinds.
            IntOp::Add | IntOp::AddExact => Step::AddInts,
            IntOp::Sub | IntOp::SubExact => Step::SubInts,
            IntOp::Mul | IntOp::MulExact => Step::MulInts,
            IntOp::Div => Step::DivInts,
            IntOp::Rem => Step::RemInts,
            IntOp::And => Step::AndInts,
            IntOp::Or => Step::OrInts,
            IntOp::Xor => Step::XorInts,
            IntOp::Shl => Step::ShlInts,
            IntOp::Shr => Step::ShrInts,
            IntOp::UnsignedShr => Step::UnsignedShrInts,
            IntOp::DivExact => return None,
        });
    }
    let [floats, mixed] = match operator.float? {
        FloatOp::Add => [Step::AddFloats, Step::AddMixed],
        FloatOp::Sub => [Step::SubFloats, Step::SubMixed],
        FloatOp::Mul => [Step::MulFloats, Step::MulMixed],
        FloatOp::Div | FloatOp::DivNonZero => [Step::DivFloats, Step::DivMixed],
        FloatOp::Rem | FloatOp::RemNonZero => return None,
    };
    (left | right).meets(Types::FLOAT).then_some(if left | right == Types::FLOAT { floats } else { mixed })
}

fn compare_step(comparison: &Comparison, orders: Orders, [left, right]: [Types; 2]) -> Option<Step> {
    let on = [Ordering::Less, Ordering::Equal, Ordering::Greater].map(|order| orders.contains(order));
    match (left | right, on) {
        (Types::SMALL_INT, [true, false, false]) => Some(Step::IfIntLess),
        (Types::SMALL_INT, [true, true, false]) => Some(Step::IfIntAtMost),
        (Types::SMALL_INT, [false, false, true]) => Some(Step::IfIntGreater),
        (Types::SMALL_INT, [false, true, true]) => Some(Step::IfIntAtLeast),
        (Types::SMALL_INT, [false, true, false]) => Some(Step::IfIntEqual),
        (Types::SMALL_INT, [true, false, true]) => Some(Step::IfIntUnequal),
        (Types::FLOAT, _) => comparison.direct.meets(Types::FLOAT).then_some(Step::IfFloats),
        (Types::CHAR, _) => comparison.direct.meets(Types::CHAR).then_some(Step::IfChars),
        _ => None,
    }
}
