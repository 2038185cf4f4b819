//! A loaded function: its bytecode, with the feedback and compiled code that gather around it.

use std::cell::{Cell, OnceCell, RefCell};
use std::rc::Rc;

use davit_runtime::{Closure, Gc, Trace, Tracer, Types, Value, Watch};
use foldhash::HashMap;

use super::{Entry, EntryPoint, Site, Vm};
use crate::bytecode::{Chunk, Liveness, Op, Pc, Reg};
use crate::source::{Source, Span};

pub struct Proto {
    pub(crate) entry: Entry,
    pub(crate) chunk: Chunk,
    pub(crate) code: Box<[Instr]>,
    pub(crate) sites: Box<[Site]>,
    pub(super) loops: Box<[Entry]>,
    pub(crate) children: Box<[Gc<Proto>]>,
    pub(crate) param_types: Box<[Cell<Types>]>,
    /// Whether compiled code has taken one of its closures for a constant.
    pub(crate) is_specialised: Cell<bool>,
    closures: Cell<u8>,
    only_closure: OnceCell<Watch>,
    /// What each register has held when compiled code took over a frame at some instruction.
    entering: RefCell<HashMap<(Pc, Reg), Types>>,
    liveness: OnceCell<Liveness>,
}

pub(crate) struct Instr {
    pub op: Op,
    /// The number of its site, or of its loop.
    pub slot: u32,
    /// The kinds seen: of two operands, or of the one value that it loads or tests.
    pub seen: Cell<[Types; 2]>,
    /// Whether a handler that starts here has run.
    has_caught: Cell<bool>,
}

impl Instr {
    #[inline(always)]
    pub fn note(&self, left: Types, right: Types) {
        let [first, second] = self.seen.get();
        self.seen.set([first | left, second | right]);
    }
}

impl Proto {
    pub(super) fn load(vm: &Vm, mut chunk: Chunk) -> Gc<Proto> {
        let children =
            std::mem::take(&mut chunk.children).into_iter().map(|child| Proto::load(vm, child)).collect();
        let new = |&op| Instr { op, slot: u32::MAX, seen: Cell::default(), has_caught: Cell::new(false) };
        let mut code: Box<[Instr]> = chunk.ops.iter().map(new).collect();
        let mut loops = Vec::new();
        for instr in
            code.iter_mut().filter(|instr| matches!(instr.op, Op::Loop { .. } | Op::CountNext { .. }))
        {
            instr.slot = loops.len() as u32;
            loops.push(vm.tiering.new_entry());
        }
        let numbered = chunk.sites.iter().enumerate();
        numbered.for_each(|(slot, (pc, _))| code[pc.index()].slot = slot as u32);
        let proto = Proto {
            entry: vm.tiering.new_entry(),
            code,
            sites: chunk.sites.iter().map(|&(pc, kind)| Site::new(pc, kind)).collect(),
            loops: loops.into(),
            children,
            param_types: (0..chunk.params).map(|_| Cell::default()).collect(),
            is_specialised: Cell::new(false),
            closures: Cell::new(0),
            only_closure: OnceCell::new(),
            entering: RefCell::default(),
            liveness: OnceCell::new(),
            chunk,
        };
        Gc::new(&vm.heap, proto)
    }

    #[inline(always)]
    pub fn of(closure: Closure) -> Gc<Proto> {
        closure.code().as_foreign().expect("the machine makes every closure")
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

    pub(crate) fn accepts(&self, count: usize) -> bool {
        !self.chunk.exact_arity || count == self.param_count()
    }

    pub fn takes_context(&self) -> bool {
        self.chunk.context.is_some()
    }

    #[inline(always)]
    pub(crate) fn site(&self, pc: Pc) -> &Site {
        &self.sites[self.code[pc.index()].slot as usize]
    }

    /// The site at `pc`, if the instruction there has one.
    pub(crate) fn site_at(&self, pc: Pc) -> Option<&Site> {
        self.sites.get(self.code[pc.index()].slot as usize).filter(|site| site.pc == pc)
    }

    #[inline(always)]
    pub(crate) fn entry_at(&self, vm: &Vm, point: EntryPoint) -> &Entry {
        match point {
            EntryPoint::Call => &self.entry,
            EntryPoint::Loop(end) => &self.loops[self.code[end.index()].slot as usize],
            EntryPoint::Resume(pc) => self.site(pc).resume.get_or_init(|| Box::new(vm.tiering.new_entry())),
        }
    }

    /// Like [`Proto::entry_at`], for an entry that has been used before.
    pub(crate) fn known_entry(&self, point: EntryPoint) -> Option<&Entry> {
        match point {
            EntryPoint::Call => Some(&self.entry),
            EntryPoint::Loop(end) => self.loops.get(self.code[end.index()].slot as usize),
            EntryPoint::Resume(pc) => self.site(pc).resume.get().map(|entry| &**entry),
        }
    }

    pub(crate) fn liveness(&self) -> &Liveness {
        self.liveness
            .get_or_init(|| Liveness::new(&self.chunk, |child| &self.children[child as usize].chunk.captures))
    }

    /// Notes what a register holds at a hand-over, and gives all that it has held there.
    pub(crate) fn note_entering(&self, pc: Pc, reg: Reg, value: Value) -> Types {
        let mut entering = self.entering.borrow_mut();
        let seen = entering.entry((pc, reg)).or_default();
        *seen |= value.types();
        *seen
    }

    /// Replaces the feedback by nonsense, which may cost speed but nothing else.
    pub(crate) fn scramble(&self, random: &mut fastrand::Rng) {
        self.param_types.iter().for_each(|seen| seen.set(random_types(random, seen.get())));
        for instr in &self.code {
            instr.seen.set(instr.seen.get().map(|seen| random_types(random, seen)));
            instr.has_caught.set(random.bool());
        }
        for site in &self.sites {
            site.results.set(random_types(random, site.results.get()));
            site.callees.set(random.choice(&*self.sites).unwrap_or(site).callees.get());
            site.scramble_plans(random);
        }
    }

    pub(super) fn note_caught(&self, handler: Pc) {
        self.code[handler.index()].has_caught.set(true);
    }

    pub(crate) fn has_caught(&self, handler: Pc) -> bool {
        self.code[handler.index()].has_caught.get()
    }

    #[inline]
    pub(crate) fn note_closure(&self) {
        if self.closures.get() < 2 {
            self.closures.set(self.closures.get() + 1);
            self.only_closure.get().into_iter().for_each(Watch::fire);
        }
    }

    /// If just one closure of this function has been made, a watch on that staying so.
    pub(crate) fn only_closure(&self) -> Option<Watch> {
        (self.closures.get() == 1).then(|| self.only_closure.get_or_init(Watch::default).clone())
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

impl Trace for Proto {
    fn trace(&self, tracer: &mut Tracer) {
        self.entry.trace(tracer);
        self.chunk.trace(tracer);
        self.sites[..].trace(tracer);
        self.loops[..].trace(tracer);
        self.children[..].trace(tracer);
    }

    fn external_size(&self) -> usize {
        2 * size_of_val(&*self.code) + size_of_val(&*self.sites) + self.source().share_of_size()
    }
}
