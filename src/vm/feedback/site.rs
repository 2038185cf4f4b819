//! What one instruction has learnt: its plans, its results and its callees.
//!
//! The engine does not know what `p.x` means. In one language it searches a chain of classes, and in another it calls
//! a getter. Asking the language each time would be slow, and a compiler could not see through the answer. So each such
//! instruction has a *site*, which asks once for a [`Plan`] and keeps it:
//!
//! | Run | `p` | What happens |
//! | --- | --- | --- |
//! | 1 | `{x = 1}` | A miss. The language gives the plan "if `p` has shape 23, load field 0". |
//! | 2 | `{x = 5}` | The same shape, so the inline cache serves it and nobody is asked. |
//! | 3 | `{y = 0, x = 5}` | A miss. A second plan is kept: "if `p` has shape 25, load field 1". |
//!
//! The compiler later makes a test and a load of each plan. It must also decide what happens when no test passes, and
//! two counters tell it:
//!
//! - `misses` counts the runs from which the site learnt nothing, because the language had no plan or the site was
//!   full. After a few, compiled code calls the general operation.
//! - Otherwise it leaves for the interpreter, which keeps the code small and the types known. `exits` counts that, so
//!   that a site at which code keeps leaving gets the general operation too.

use std::cell::{Cell, OnceCell, Ref, RefCell};
use std::rc::Rc;

use davit_runtime::{Collection, Dependent, Gc, Heap, Shape, Trace, Tracer, Types, Value};

use crate::bytecode::Pc;
use crate::vm::{Action, CacheEntry, CacheKind, CodeSlot, Instr, Intrinsic, Plan, Proto, SiteKind, Vm};

/// A site keeps up to this many plans, if they are for its cache.
const MAX_ENTRIES: usize = 1024;
/// With this many misses, or this many exits, a site counts as unpredictable.
const MANY_MISSES: u8 = 8;
const MANY_EXITS: u8 = 4;
/// With this many misses, a site mostly stops asking for plans. Making one costs far more than the operation.
const HOPELESS_MISSES: u8 = 4 * MANY_MISSES;
/// It still asks at every so many misses, in case the program has moved on to values that can be planned for.
const RETRY_INTERVAL: u8 = 32;

pub struct Site {
    pub pc: Pc,
    pub kind: SiteKind,
    plans: RefCell<Vec<Cached>>,
    /// The number of the last plan used that only loads, and has no cache entry.
    latest: Cell<Option<u8>>,
    pub results: Cell<Types>,
    pub callees: Cell<Callees>,
    /// Runs that no plan served, and that taught the site nothing.
    misses: Cell<u8>,
    exits: Cell<u8>,
    /// Whether it has called a native whose intrinsic did not apply.
    pub has_declined: Cell<bool>,
    /// The way into compiled code for a coroutine that was suspended here.
    pub(in crate::inner::vm) resume: OnceCell<Box<CodeSlot>>,
    subscriber: OnceCell<Rc<Subscriber>>,
}

pub struct Cached {
    pub plan: Plan,
    /// The number of operands it was made for.
    pub count: usize,
    /// With the number of its subject.
    entry: Option<(CacheEntry, u8)>,
    whole: Option<Intrinsic>,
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

/// Drops a site's plans when their watches fire. The site owns it, so the function outlives it.
struct Subscriber {
    proto: Gc<Proto>,
    pc: Pc,
}

impl Dependent for Subscriber {
    fn invalidate(&self) {
        let site = self.proto.site(self.pc);
        site.forget(&self.proto);
        // A plan's own action can fire a watch. The next lookup tidies up in that case.
        if let Ok(mut plans) = site.plans.try_borrow_mut() {
            plans.retain(Cached::is_current);
        }
    }
}

impl Cached {
    pub fn cache_kind(&self) -> Option<CacheKind> {
        self.entry.map(|(entry, _)| entry.kind)
    }

    fn shape(&self) -> Option<Shape> {
        self.entry.map(|(entry, _)| entry.shape)
    }

    #[inline]
    pub fn is_current(&self) -> bool {
        !self.plan.watches.iter().any(|watch| watch.has_fired())
    }
}

impl Site {
    /// The most plans that are worth trying in turn.
    pub const MOST_TRIED: usize = 8;
    /// Plans beyond this many are found through the cache alone.
    pub const MOST_SEARCHED: usize = 64;
    /// About what a plan takes, with its guards and its places in the cache.
    pub const BYTES_PER_PLAN: usize = size_of::<Cached>() + 512;

    pub(in crate::inner::vm) fn new(pc: Pc, kind: SiteKind) -> Site {
        Site {
            pc,
            kind,
            plans: RefCell::default(),
            latest: Cell::new(None),
            results: Cell::default(),
            callees: Cell::new(Callees::None),
            misses: Cell::new(0),
            exits: Cell::new(0),
            has_declined: Cell::new(false),
            resume: OnceCell::new(),
            subscriber: OnceCell::new(),
        }
    }

    pub fn plans(&self) -> Ref<'_, Vec<Cached>> {
        self.plans.borrow()
    }

    /// Must follow the loss or the reordering of any plans.
    pub(in crate::inner::vm) fn forget(&self, proto: &Proto) {
        self.latest.set(None);
        proto.code[self.pc.index()].forget();
    }

    /// Makes a current plan quicker to find next time.
    #[inline]
    pub(in crate::inner::vm) fn prefer(&self, instr: &Instr, index: usize, cached: &Cached) {
        match (cached.entry, &cached.plan.action) {
            (Some((entry, subject)), _) => instr.remember(entry, subject, index),
            (None, Action::Load(_)) => {
                self.latest.set(Some(index as u8));
                instr.rely_on_plan();
            }
            (None, _) => {}
        }
    }

    /// Tries the last plan used that only loads.
    #[inline(never)]
    pub(in crate::inner::vm) fn load_as_before(&self, vm: &Vm, operands: &[Value]) -> Option<Value> {
        let (index, plans) = (self.latest.get()?, self.plans());
        let cached = plans.get(usize::from(index)).filter(|cached| cached.plan.admits(vm, operands))?;
        match (cached.whole, &cached.plan.action) {
            (Some(intrinsic), _) => intrinsic.apply(vm, operands.get(..intrinsic.arity())?),
            (None, Action::Load(term)) => term.eval(vm, operands),
            (None, _) => None,
        }
    }

    /// Whether a plan that is for just one name or object may still be of use.
    pub(in crate::inner::vm) fn has_room(&self) -> bool {
        self.misses.get() < MANY_MISSES && self.plans().len() < Site::MOST_TRIED
    }

    pub fn is_crowded(&self) -> bool {
        self.plans().len() > Site::MOST_TRIED
    }

    /// Whether asking for another plan is worth the trouble. After many misses, it is tried now and then.
    pub(in crate::inner::vm) fn wants_plans(&self) -> bool {
        let misses = self.misses.get();
        (misses < HOPELESS_MISSES || misses.is_multiple_of(RETRY_INTERVAL))
            && self.plans().len() < MAX_ENTRIES
    }

    /// Keeps a plan if it is new, and otherwise counts a miss.
    pub(in crate::inner::vm) fn learn(
        &self,
        heap: &Heap,
        proto: Gc<Proto>,
        plan: Option<Plan>,
        count: usize,
    ) {
        let mut plans = self.plans.borrow_mut();
        // A long list is left to the subscriber, since this may run at every miss.
        if plans.len() <= Site::MOST_SEARCHED && !plans.iter().all(Cached::is_current) {
            plans.retain(Cached::is_current);
            self.forget(&proto);
        }
        let Some(mut plan) = plan.filter(|plan| plan.reusable && plans.len() < MAX_ENTRIES) else {
            return self.note_miss();
        };
        let shapes: Vec<_> = plan.shapes().filter(|shape| shape.tag(heap).is_some()).collect();
        plan.watches.extend(shapes.iter().map(|shape| shape.watch(heap)));
        let instr = &proto.code[self.pc.index()];
        let entry = match self.kind {
            SiteKind::Apply(..) => CacheEntry::of(heap, &mut plan, None),
            SiteKind::Call(..) if count == 1 + usize::from(instr.number) && count > 1 => {
                CacheEntry::of(heap, &mut plan, Some(count))
            }
            _ => None,
        };
        let cached = Cached { entry, whole: plan.action.whole_intrinsic(), plan, count };
        let is_same = |known: &Cached| {
            (known.shape(), known.count) == (cached.shape(), count) && known.plan == cached.plan
        };
        let is_stale = !cached.is_current() || shapes.iter().any(|shape| shape.is_deprecated(heap));
        if is_stale || (entry.is_none() && plans.len() >= Site::MOST_TRIED) {
            return self.note_miss();
        }
        if let Some(index) = plans.iter().position(is_same) {
            if index >= Site::MOST_SEARCHED {
                self.prefer(instr, plans.len(), &cached);
            }
            return self.note_miss();
        }
        let subscriber = self.subscriber.get_or_init(|| Rc::new(Subscriber { proto, pc: self.pc }));
        cached.plan.watches.iter().for_each(|watch| watch.subscribe(Rc::<Subscriber>::downgrade(subscriber)));
        self.prefer(instr, plans.len(), &cached);
        // Most sites never have a second plan.
        if plans.len() < Site::MOST_TRIED {
            plans.reserve_exact(1);
        }
        plans.push(cached);
        heap.note_external(Site::BYTES_PER_PLAN);
        heap.touch(proto);
    }

    /// Counts a run that taught the site nothing.
    pub(in crate::inner::vm) fn note_miss(&self) {
        let misses = self.misses.get();
        self.misses.set(if self.has_exited() && misses < MANY_MISSES {
            // Compiled code has left here, and would do so again if it were compiled from the same plans.
            MANY_MISSES
        } else {
            // The count must keep moving to time the retries, but never come round to "predictable".
            misses.checked_add(1).unwrap_or(HOPELESS_MISSES)
        });
    }

    /// Notes that compiled code left here. If the interpreter learns nothing from that, it must not again.
    pub fn note_exit(&self) {
        self.exits.set(self.exits.get().saturating_add(1));
    }

    /// Forgets and reorders plans, and makes up a history of misses.
    pub(in crate::inner::vm) fn scramble_plans(&self, proto: &Proto, random: &mut fastrand::Rng) {
        self.forget(proto);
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
    pub(in crate::inner::vm) fn note_callee(&self, heap: &Heap, proto: Gc<Proto>, callee: Value) {
        let code = |value: Value| value.as_closure().map(Proto::of);
        let callees = match self.callees.get() {
            Callees::Many => return,
            Callees::One(known) if known == callee => return,
            Callees::OneProto(known) if code(callee) == Some(known) => return,
            Callees::None => Callees::One(callee),
            Callees::One(known) => match code(known) {
                Some(shared) if code(callee) == Some(shared) => Callees::OneProto(shared),
                _ => Callees::Many,
            },
            Callees::OneProto(_) => Callees::Many,
        };
        self.callees.set(callees);
        heap.touch(proto);
    }
}

impl Site {
    pub(in crate::inner) fn visit(&self, tracer: &mut Tracer) {
        if tracer.collection() == Collection::Thorough {
            self.callees.set(Callees::None);
            self.plans.take();
        }
        self.plans().iter().for_each(|cached| cached.plan.trace(tracer));
        if let Some(slot) = self.resume.get() {
            slot.trace(tracer);
        }
        match self.callees.get() {
            Callees::One(callee) => callee.trace(tracer),
            Callees::OneProto(proto) => proto.trace(tracer),
            Callees::None | Callees::Many => {}
        }
    }
}
