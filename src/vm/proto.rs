//! A loaded function: its bytecode, with the feedback and compiled code that gather around it.

use std::cell::{Cell, OnceCell, RefCell};
use std::rc::Rc;

use davit_runtime::{Collection, Gc, Trace, Tracer, Types, Value, Watchpoint};
use foldhash::HashMap;

use super::interpreter::cursor;
use super::{CodeSlot, EntryPoint, Instr, Site, Vm};
use crate::bytecode::{Chunk, Liveness, Op, Pc, Reg, Retention};
use crate::source::{Source, Span};

pub struct Proto {
    pub(in crate::inner) entry: CodeSlot,
    pub(super) recovery: CodeSlot,
    pub(in crate::inner) chunk: Chunk,
    pub(in crate::inner) code: Box<[Instr]>,
    /// The number of arguments that need no padding, dropping or collecting.
    pub(super) plain_count: usize,
    /// How many calls its frame counts for: one for each thousand registers, or part of that. So the limit on depth
    /// also keeps the interpreter within its stack, and every mode overflows at the same call.
    pub(in crate::inner) weight: u32,
    pub(in crate::inner) sites: Box<[Site]>,
    pub(super) loops: Box<[CodeSlot]>,
    pub(in crate::inner) children: Box<[Gc<Proto>]>,
    pub(in crate::inner) param_types: Box<[Cell<Types>]>,
    /// [`Proto::takes_context`], where compiled code can read it.
    pub(in crate::inner) wants_context: bool,
    /// How often the interpreter has begun it.
    pub(in crate::inner) calls: Cell<u32>,
    /// How many more compilations it may have, if one has been refused.
    pub(super) tries_left: Cell<Option<u8>>,
    /// The last instruction of each of `loops`.
    pub(in crate::inner) loop_ends: Box<[Pc]>,
    /// Whether compiled code has taken one of its closures for a constant.
    pub(in crate::inner) is_specialised: Cell<bool>,
    /// Whether its code has left at a guard that was moved out of a loop.
    pub(in crate::inner) has_failed_early: Cell<bool>,
    /// Whether it is the body of a whole unit.
    pub(in crate::inner) is_main: Cell<bool>,
    closures: Cell<u8>,
    only_closure: OnceCell<Watchpoint>,
    /// What each register has held when compiled code took over a frame at some instruction.
    entering: RefCell<HashMap<(Pc, Reg), Types>>,
    /// For each kind of [`Retention`].
    liveness: [OnceCell<Box<Liveness>>; 2],
}

impl Proto {
    const REGISTERS_PER_CALL: u32 = 1000;
    pub(super) const HEAVIEST: u32 = (Reg::LIMIT as u32).div_ceil(Proto::REGISTERS_PER_CALL);

    pub(super) fn load(vm: &Vm, mut chunk: Chunk) -> Gc<Proto> {
        let children =
            std::mem::take(&mut chunk.children).into_iter().map(|child| Proto::load(vm, child)).collect();
        assert!(cursor::is_closed(&chunk), "the compiler ends each function with a return");
        let (mut loops, mut sites) = (Vec::new(), chunk.sites.iter().zip(0..).peekable());
        let code = chunk.ops.iter().zip((0..).map(Pc)).map(|(op, pc)| {
            if let Op::Loop { .. } | Op::CountNext { .. } = op {
                loops.push(vm.tiering.new_slot());
                return Instr::new(&chunk, pc, loops.len() as u32 - 1, None);
            }
            let site = sites.next_if(|((place, _), _)| *place == pc);
            Instr::new(
                &chunk,
                pc,
                site.map_or(u32::MAX, |(_, slot)| slot),
                site.map(|(&(_, request), _)| request.into()),
            )
        });
        let code: Box<[Instr]> = code.collect();
        let ends_loop = |instr: &&Instr| matches!(instr.op, Op::Loop { .. } | Op::CountNext { .. });
        let proto = Proto {
            entry: vm.tiering.new_slot(),
            recovery: vm.tiering.new_slot(),
            wants_context: chunk.context.is_some(),
            calls: Cell::new(0),
            loop_ends: code.iter().filter(ends_loop).map(|instr| instr.pc).collect(),
            code,
            plain_count: if chunk.rest.is_none() { chunk.params.into() } else { usize::MAX },
            weight: u32::from(chunk.registers).div_ceil(Proto::REGISTERS_PER_CALL).max(1),
            sites: chunk.sites.iter().map(|&(pc, request)| Site::new(pc, request.into())).collect(),
            loops: loops.into(),
            children,
            param_types: (0..chunk.params).map(|_| Cell::default()).collect(),
            is_specialised: Cell::new(false),
            has_failed_early: Cell::new(false),
            tries_left: Cell::new(None),
            is_main: Cell::new(false),
            closures: Cell::new(0),
            only_closure: OnceCell::new(),
            entering: RefCell::default(),
            liveness: Default::default(),
            chunk,
        };
        Gc::new(&vm.heap, proto)
    }

    pub fn name(&self) -> &str {
        &self.chunk.name
    }

    pub fn source(&self) -> &Rc<Source> {
        &self.chunk.source
    }

    pub fn span(&self) -> Span {
        self.chunk.span
    }

    /// [`crate::tree::Function::data`].
    pub fn data(&self) -> Value {
        self.chunk.data
    }

    pub fn param_count(&self) -> usize {
        self.chunk.params.into()
    }

    pub fn collects_surplus(&self) -> bool {
        self.chunk.rest.is_some()
    }

    /// Whether it, or a function inside it, has a yield.
    pub(in crate::inner) fn may_yield(&self) -> bool {
        self.sites.iter().any(|site| site.kind.is_yield())
            || self.children.iter().any(|child| child.may_yield())
    }

    /// A function and all those inside it, each before its own.
    pub(in crate::inner) fn family(outermost: Gc<Proto>) -> Vec<Gc<Proto>> {
        let (mut all, mut waiting) = (Vec::new(), vec![outermost]);
        while let Some(proto) = waiting.pop() {
            all.push(proto);
            waiting.extend(proto.children.iter().rev());
        }
        all
    }

    /// The ways in that every run of it may need: its call, and the return from each yield.
    pub(in crate::inner) fn usual_entry_points(&self) -> impl Iterator<Item = EntryPoint> {
        let yields = self.sites.iter().filter(|site| site.kind.is_yield());
        [EntryPoint::Call].into_iter().chain(yields.map(|site| EntryPoint::Resume(site.pc)))
    }

    pub(in crate::inner) fn accepts(&self, count: usize) -> bool {
        !self.chunk.exact_arity || count == self.param_count()
    }

    pub fn takes_context(&self) -> bool {
        self.chunk.context.is_some()
    }

    #[inline(always)]
    pub(in crate::inner) fn site(&self, pc: Pc) -> &Site {
        &self.sites[self.code[pc.index()].slot as usize]
    }

    /// The site at `pc`, if the instruction there has one.
    pub(in crate::inner) fn site_at(&self, pc: Pc) -> Option<&Site> {
        self.sites.get(self.code[pc.index()].slot as usize).filter(|site| site.pc == pc)
    }

    #[inline(always)]
    pub(in crate::inner) fn slot_at(&self, vm: &Vm, point: EntryPoint) -> &CodeSlot {
        match point {
            EntryPoint::Call => &self.entry,
            EntryPoint::Recovery => &self.recovery,
            EntryPoint::Loop(end) => &self.loops[self.code[end.index()].slot as usize],
            EntryPoint::Resume(pc) => self.site(pc).resume.get_or_init(|| Box::new(vm.tiering.new_slot())),
        }
    }

    /// Like [`Proto::slot_at`], for an entry that has been used before.
    pub(in crate::inner) fn known_slot(&self, point: EntryPoint) -> Option<&CodeSlot> {
        match point {
            EntryPoint::Call => Some(&self.entry),
            EntryPoint::Recovery => Some(&self.recovery),
            EntryPoint::Loop(end) => self.loops.get(self.code[end.index()].slot as usize),
            EntryPoint::Resume(pc) => self.site(pc).resume.get().map(|entry| &**entry),
        }
    }

    /// Ask [`Proto::has_affordable_liveness`] first, unless the function is small.
    pub(in crate::inner) fn liveness(&self, retention: Retention) -> &Liveness {
        let captures = |child: u32| &self.children[child as usize].chunk.captures[..];
        self.liveness[retention as usize]
            .get_or_init(|| Box::new(Liveness::new(&self.chunk, retention, captures)))
    }

    pub(in crate::inner) fn has_affordable_liveness(&self) -> bool {
        self.liveness.iter().any(|known| known.get().is_some()) || Liveness::is_affordable(&self.chunk)
    }

    /// Notes what a register holds at a hand-over, and gives all that it has held there.
    pub(in crate::inner) fn note_entering(&self, pc: Pc, reg: Reg, value: Value) -> Types {
        let mut entering = self.entering.borrow_mut();
        let seen = entering.entry((pc, reg)).or_default();
        *seen |= value.types();
        *seen
    }

    /// Replaces the feedback by nonsense, which may cost speed but nothing else.
    pub(in crate::inner) fn scramble(&self, random: &mut fastrand::Rng) {
        self.param_types.iter().for_each(|seen| seen.set(random_types(random, seen.get())));
        for instr in &self.code {
            instr.seen.set(instr.seen.get().map(|seen| random_types(random, seen)));
            instr.has_caught.set(random.bool());
            instr.arrivals.set(random.u32(..) >> random.u32(16..32));
        }
        for site in &self.sites {
            site.results.set(random_types(random, site.results.get()));
            site.callees.set(random.choice(&*self.sites).unwrap_or(site).callees.get());
            site.scramble_plans(self, random);
        }
    }

    pub(in crate::inner) fn note_caught(&self, handler: Pc) {
        self.code[handler.index()].has_caught.set(true);
        self.code[handler.index()].note_arrival();
    }

    pub(in crate::inner) fn has_caught(&self, handler: Pc) -> bool {
        self.code[handler.index()].has_caught.get()
    }

    #[inline]
    pub(in crate::inner) fn note_closure(&self) {
        if self.closures.get() < 2 {
            self.closures.set(self.closures.get() + 1);
            if let Some(watchpoint) = self.only_closure.get() {
                watchpoint.fire();
            }
        }
    }

    /// If just one closure of this function has been made, a watch on that staying so.
    pub(in crate::inner) fn only_closure(&self) -> Option<Watchpoint> {
        (self.closures.get() == 1).then(|| self.only_closure.get_or_init(Watchpoint::default).clone())
    }
}

fn random_types(random: &mut fastrand::Rng, real: Types) -> Types {
    use Types as T;
    let kinds = [
        T::SMALL_INT,
        T::INT,
        T::FLOAT,
        T::BOOL,
        T::CHAR,
        T::NULL,
        T::STRING,
        T::OBJECT,
        T::NOTHING,
        T::PACK,
    ];
    let other = random.choice(kinds).unwrap_or_default();
    random.choice([real, real, real | other, real | other, other, T::NONE, T::ANY]).unwrap_or_default()
}

impl Proto {
    pub(in crate::inner) fn visit(&self, tracer: &mut Tracer) {
        if tracer.collection() == Collection::Thorough {
            self.sites.iter().for_each(|site| site.forget(self));
        }
        self.entry.trace(tracer);
        self.recovery.trace(tracer);
        self.chunk.trace(tracer);
        self.sites[..].trace(tracer);
        self.loops[..].trace(tracer);
        self.children[..].trace(tracer);
    }

    pub(in crate::inner) fn owned_bytes(&self) -> usize {
        size_of_val(&*self.code)
            + size_of_val(&*self.chunk.ops)
            + size_of_val(&*self.sites)
            + self.sites.iter().map(|site| site.plans().len() * Site::BYTES_PER_PLAN).sum::<usize>()
            + self.source().share_of_size()
    }
}
