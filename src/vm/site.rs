//! What one instruction has learnt: its plans, its results and its callees.

use std::cell::{Cell, OnceCell, Ref, RefCell};
use std::rc::Rc;

use davit_runtime::{Collection, Dependent, Field, Gc, Global, Heap, Shape, Trace, Tracer, Types, Value};

use super::{Action, Args, Entry, Intrinsic, Plan, Proto, Term, Test};
use crate::bytecode::{Pc, SiteKind};

const MAX_PLANS: usize = 8;
const MANY_MISSES: u8 = 8;
const MANY_EXITS: u8 = 4;

pub struct Site {
    pub pc: Pc,
    pub kind: SiteKind,
    pub(super) quick: Cell<Quick>,
    plans: RefCell<Vec<Cached>>,
    pub results: Cell<Types>,
    pub callees: Cell<Callees>,
    /// Runs that no plan served, and that taught the site nothing.
    misses: Cell<u8>,
    exits: Cell<u8>,
    /// The way into compiled code for a coroutine that was suspended here.
    pub(super) resume: OnceCell<Box<Entry>>,
    subscriber: OnceCell<Rc<Subscriber>>,
}

pub struct Cached {
    pub plan: Plan,
    /// The number of operands it was made for.
    pub count: usize,
    pub(super) quick: Quick,
}

/// What a call site has ended up calling.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Callees {
    None,
    One(Value),
    /// Several closures of this function.
    OneProto(Gc<Proto>),
    Many,
}

/// The commonest plans, in a form that the interpreter's loop runs directly. The shape or the value is
/// that of operand 0, or at a call that of the first argument.
#[derive(Clone, Copy, Debug)]
pub(super) enum Quick {
    None,
    Field(Shape, Field),
    Element(Shape),
    Length(Shape),
    Global(Value, Gc<Global>),
    SetField(Shape, Field),
    AddField(Shape, Shape, Field),
    SetElement(Shape),
    SetGlobal(Value, Gc<Global>),
    Method(Shape, Gc<Global>, Value),
}

impl Quick {
    fn shape(self) -> Option<Shape> {
        match self {
            Quick::Field(shape, _)
            | Quick::Element(shape)
            | Quick::Length(shape)
            | Quick::SetField(shape, _)
            | Quick::AddField(shape, ..)
            | Quick::SetElement(shape)
            | Quick::Method(shape, ..) => Some(shape),
            Quick::None | Quick::Global(..) | Quick::SetGlobal(..) => None,
        }
    }

    fn of(plan: &Plan) -> Quick {
        use Term::Operand;
        let in_order = |terms: &[Term]| terms.iter().enumerate().all(|(index, term)| *term == Operand(index));
        match (&plan.guards[..], &plan.action) {
            (&[(Operand(0), Test::Shape(shape))], action) => match action {
                Action::Load(Term::Field(object, field)) if **object == Operand(0) => {
                    Quick::Field(shape, *field)
                }
                Action::Load(Term::Intrinsic(intrinsic, terms)) if in_order(terms) => match intrinsic {
                    Intrinsic::Element => Quick::Element(shape),
                    Intrinsic::SetElement => Quick::SetElement(shape),
                    Intrinsic::Length => Quick::Length(shape),
                    _ => Quick::None,
                },
                &Action::SetField { object: Operand(0), field, value: Operand(2) } => {
                    Quick::SetField(shape, field)
                }
                &Action::AddField { object: Operand(0), shape: next, field, value: Operand(2) } => {
                    Quick::AddField(shape, next, field)
                }
                _ => Quick::None,
            },
            (&[(Operand(0), Test::Is(env))], &Action::Load(Term::Global(global))) => {
                Quick::Global(env, global)
            }
            (&[(Operand(0), Test::Is(env))], &Action::SetGlobal(global, Operand(2))) => {
                Quick::SetGlobal(env, global)
            }
            (
                &[(Operand(1), Test::Shape(shape))],
                &Action::Call {
                    callee: Term::Global(method),
                    args: Args::Same,
                    context: Term::Const(context),
                    constructs: false,
                },
            ) => Quick::Method(shape, method, context),
            _ => Quick::None,
        }
    }
}

/// Drops a site's plans when their watches fire. The site owns it, so the function outlives it.
struct Subscriber {
    proto: Gc<Proto>,
    pc: Pc,
}

impl Dependent for Subscriber {
    fn invalidate(&self) {
        let site = self.proto.site(self.pc);
        site.quick.set(Quick::None);
        // A plan's own action can fire a watch. The next lookup tidies up in that case.
        if let Ok(mut plans) = site.plans.try_borrow_mut() {
            plans.retain(Cached::is_current);
        }
    }
}

impl Cached {
    #[inline]
    pub fn is_current(&self) -> bool {
        !self.plan.watches.iter().any(|watch| watch.has_fired())
    }
}

impl Site {
    pub(super) fn new(pc: Pc, kind: SiteKind) -> Site {
        Site {
            pc,
            kind,
            quick: Cell::new(Quick::None),
            plans: RefCell::default(),
            results: Cell::default(),
            callees: Cell::new(Callees::None),
            misses: Cell::new(0),
            exits: Cell::new(0),
            resume: OnceCell::new(),
            subscriber: OnceCell::new(),
        }
    }

    pub fn plans(&self) -> Ref<'_, Vec<Cached>> {
        self.plans.borrow()
    }

    /// Makes the plan for `shape` the quick one, if there is another such plan than the present one.
    #[inline(never)]
    pub(super) fn switch_quick(&self, shape: Option<Shape>) -> bool {
        let fits = |quick: Quick| quick.shape().is_some() && quick.shape() == shape;
        let plans = self.plans();
        let found = plans.iter().find(|cached| fits(cached.quick) && cached.is_current());
        !fits(self.quick.get()) && found.map(|cached| self.quick.set(cached.quick)).is_some()
    }

    /// Whether asking for another plan is worth the trouble. After many misses, it is tried now and then.
    pub(super) fn wants_plans(&self) -> bool {
        let misses = self.misses.get();
        (misses < 4 * MANY_MISSES || misses.is_multiple_of(32)) && self.plans().len() < MAX_PLANS
    }

    /// Keeps a plan if it is new, and otherwise counts a miss.
    pub(super) fn learn(&self, heap: &Heap, proto: Gc<Proto>, plan: Option<Plan>, count: usize) {
        let mut plans = self.plans.borrow_mut();
        plans.retain(Cached::is_current);
        let Some(mut plan) = plan.filter(|plan| plan.reusable) else { return self.note_miss() };
        let shapes: Vec<_> = plan.shapes().filter(|shape| shape.tag(heap).is_some()).collect();
        plan.watches.extend(shapes.iter().map(|shape| shape.watch(heap)));
        let cached = Cached { quick: Quick::of(&plan), plan, count };
        let is_known = plans.iter().any(|known| known.count == count && known.plan == cached.plan);
        let is_stale = !cached.is_current() || shapes.iter().any(|shape| shape.is_deprecated(heap));
        if is_known || is_stale || plans.len() == MAX_PLANS {
            return self.note_miss();
        }
        let subscriber = self.subscriber.get_or_init(|| Rc::new(Subscriber { proto, pc: self.pc }));
        cached.plan.watches.iter().for_each(|watch| watch.subscribe(Rc::<Subscriber>::downgrade(subscriber)));
        self.quick.set(cached.quick);
        plans.push(cached);
        heap.touch(proto);
    }

    pub(super) fn note_miss(&self) {
        let misses = self.misses.get();
        let next =
            if self.has_exited() && misses < MANY_MISSES { MANY_MISSES } else { misses.wrapping_add(1) };
        self.misses.set(if next == 0 { 4 * MANY_MISSES } else { next });
    }

    /// Notes that compiled code left here. If the interpreter learns nothing from that, it must not again.
    pub fn note_exit(&self) {
        self.exits.set(self.exits.get().saturating_add(1));
    }

    /// Forgets and reorders plans, and makes up a history of misses.
    pub(super) fn scramble_plans(&self, random: &mut fastrand::Rng) {
        self.quick.set(Quick::None);
        let mut plans = self.plans.borrow_mut();
        plans.retain(|_| random.u8(..8) > 0);
        random.shuffle(&mut plans);
        self.misses.set(random.u8(..=MANY_MISSES));
        self.exits.set(random.u8(..=MANY_EXITS));
    }

    pub fn has_exited(&self) -> bool {
        self.exits.get() > 0
    }

    pub fn has_missed(&self) -> bool {
        self.misses.get() > 0
    }

    /// Whether compiled code should fall back on the general operation here, instead of leaving.
    pub fn is_unpredictable(&self) -> bool {
        self.misses.get() >= MANY_MISSES || self.exits.get() >= MANY_EXITS
    }

    #[inline(always)]
    pub fn note_result(&self, result: Value) {
        self.results.set(self.results.get() | result.types());
    }

    #[inline(always)]
    pub(super) fn note_callee(&self, heap: &Heap, proto: Gc<Proto>, callee: Value) {
        let code = |value: Value| value.as_closure().map(Proto::of);
        let callees = match self.callees.get() {
            Callees::Many => return,
            Callees::One(known) if known == callee => return,
            Callees::OneProto(known) if code(callee) == Some(known) => return,
            Callees::None => Callees::One(callee),
            Callees::One(known) => code(known)
                .filter(|&known| code(callee) == Some(known))
                .map_or(Callees::Many, Callees::OneProto),
            Callees::OneProto(_) => Callees::Many,
        };
        self.callees.set(callees);
        heap.touch(proto);
    }
}

impl Trace for Site {
    fn trace(&self, tracer: &mut Tracer) {
        if tracer.collection() == Collection::Thorough {
            self.quick.set(Quick::None);
            self.callees.set(Callees::None);
            self.plans.take();
        }
        self.plans().iter().for_each(|cached| cached.plan.trace(tracer));
        self.resume.get().into_iter().for_each(|entry| entry.trace(tracer));
        match self.callees.get() {
            Callees::One(callee) => callee.trace(tracer),
            Callees::OneProto(proto) => proto.trace(tracer),
            Callees::None | Callees::Many => {}
        }
    }
}
