//! The objects that the builder is shown in place of those that a later run will have, for one compilation.
//!
//! Nothing collects during a compilation, so they need no roots, and they are garbage after it.

use std::sync::{Mutex, PoisonError};

use davit_runtime::{Array, Gc, Global, Object, Rep, Shape, Str, Tag, Types, Value};
use foldhash::HashMap;

use super::pattern::LeafKind;
use super::{Actual, Assumption, Check, Histories, Hole, Kind, Recorded, Requirement, digest};
use crate::ir::Symbol;
use crate::ir::feedback::SharedPlan;
use crate::vm::{Entries, Intrinsic, Leaf, Location, Native, Proto, Vm};

#[derive(Default)]
pub struct StandIns {
    pub assumptions: Vec<Assumption>,
    /// For each site that never leaves, the symbol that counts its tries at being confirmed.
    pub retries: HashMap<Location, Symbol>,
    /// How many symbols there are.
    pub count: u32,
    /// With the site, for a hole that is private to one.
    made: HashMap<(Hole, Option<Location>), (Actual, Requirement)>,
    symbols: HashMap<Actual, (Symbol, Types)>,
    callees: HashMap<Symbol, Value>,
}

impl StandIns {
    /// The symbol that a value stands in for, and the types that it can be bound to.
    pub fn symbol_of(&self, value: Value) -> Option<(Symbol, Types)> {
        self.symbols.get(&Actual::Value(value)).copied()
    }

    /// The symbol that a shape or a leaf stands in for.
    pub fn symbol_for(&self, actual: Actual) -> Option<Symbol> {
        self.symbols.get(&actual).map(|&(symbol, _)| symbol)
    }

    /// The stand-in, if it tells what calling the symbol's value does.
    pub fn callee(&self, symbol: Symbol) -> Option<Value> {
        self.callees.get(&symbol).copied()
    }

    fn new_symbol(&mut self) -> Symbol {
        self.count += 1;
        Symbol(self.count - 1)
    }

    /// The symbol that counts a site's tries, if it has assumptions.
    pub fn retries(&mut self, at: Location) -> Option<Symbol> {
        if !self.retries.contains_key(&at) && self.assumptions.iter().any(|assumption| assumption.at == at) {
            let symbol = self.new_symbol();
            self.retries.insert(at, symbol);
        }
        self.retries.get(&at).copied()
    }

    /// Makes a plan from its record, and assumes that the site will have it.
    ///
    /// Sites share symbols, so that a shape which one has tested needs no test at the next. But the plans of one site
    /// may differ only in what fills their holes, and be confirmed in any order. So such a site shares none.
    pub fn assume(
        &mut self,
        vm: &Vm,
        histories: &Histories,
        at: Location,
        recorded: &Recorded,
        is_one_of_several: bool,
    ) -> Option<SharedPlan> {
        let maker = Maker { vm, histories, owner: is_one_of_several.then_some(at), at };
        let (actuals, holes) = self.all(maker, &recorded.holes)?;
        let plan = recorded.pattern.fill(&actuals)?;
        let (flag, digest) = (self.new_symbol(), digest((&recorded.pattern, recorded.count)));
        if !is_one_of_several || !recorded.pattern.starts_with_shape() {
            self.assumptions.push(Assumption { at, digest, holes, flag });
            return Some(SharedPlan { plan, shapes: Vec::new(), flag: Some(flag) });
        }
        // The shape that is tested first gets a symbol that only this assumption binds. Until then it matches no
        // object, so the code needs no flag.
        let mut shapes = Vec::new();
        for hole in [&recorded.holes[0]].into_iter().chain(&recorded.shapes) {
            let (Actual::Shape(shape), first) = self.make_anew(maker, hole)? else { return None };
            let holes = [first].into_iter().chain(holes[1..].iter().cloned()).collect();
            let flag = self.new_symbol();
            self.assumptions.push(Assumption { at, digest, holes, flag });
            shapes.push(shape);
        }
        let plan = recorded.pattern.fill(&[&[Actual::Shape(shapes.remove(0))], &actuals[1..]].concat())?;
        Some(SharedPlan { plan, shapes, flag: None })
    }

    fn all(&mut self, maker: Maker, holes: &[Hole]) -> Option<(Vec<Actual>, Vec<Requirement>)> {
        let make = |hole: &Hole| {
            let key = (hole.clone(), maker.owner);
            if !self.made.contains_key(&key) {
                let made = self.make_anew(maker, hole)?;
                self.made.insert(key.clone(), made);
            }
            self.made.get(&key).cloned()
        };
        holes.iter().map(make).collect()
    }

    fn make_anew(&mut self, maker: Maker, hole: &Hole) -> Option<(Actual, Requirement)> {
        let (heap, (parts, required)) = (&maker.vm.heap, self.all(maker, &hole.parts)?);
        let (symbol, mut check, mut types) =
            (self.new_symbol(), Check::Kind(digest(&hole.kind)), Types::FOREIGN);
        let part =
            |index: usize| if let Actual::Value(value) = *parts.get(index)? { Some(value) } else { None };
        let actual = match hole.kind {
            Kind::RecordShape { tag, capacity } => {
                Actual::Shape(Shape::family(heap, Tag(tag), Value::NULL, capacity.into()))
            }
            Kind::ForeignShape => Actual::Shape(Shape::unused(heap)),
            Kind::Value { types: bits } => {
                types = Some(Types::from_bits(bits)).filter(|_| bits.is_power_of_two())?;
                Actual::Value(maker.value(types)?)
            }
            Kind::Closure(id) => {
                let proto = maker.histories.function(id);
                let closure = maker.closure(proto.unwrap_or(maker.at.proto));
                (check, types) = (proto.map_or(Check::any_closure(), Check::ClosureOf), Types::CLOSURE);
                self.callees.extend(proto.map(|_| (symbol, closure)));
                Actual::Value(closure)
            }
            Kind::Native { ref intrinsics, skip, has_subject, resumes } => {
                let all: Vec<_> = intrinsics.iter().map(|it| it.intrinsic(&parts)).collect::<Option<_>>()?;
                let mut native = Native::new("stand-in", |_, _| Ok(Value::NULL));
                native.intrinsic = all.first().map(|&first| (first, skip));
                native.overloads = lasting_overloads(all.get(1..).unwrap_or_default());
                native.subject = if has_subject { Some(part(0)?) } else { None };
                native.resumes = resumes;
                let native = Gc::new(heap, native).into();
                self.callees.insert(symbol, native);
                Actual::Value(native)
            }
            Kind::Leaf(ref kind) => Actual::Leaf(lasting_leaf(kind, symbol)),
            Kind::AbsentGlobal => Actual::Global(Global::absent(heap)),
            Kind::ConstantGlobal => Actual::Global(Global::holding(heap, part(0)?)),
            Kind::VaryingGlobal(rep) => {
                let rep = Rep::from(rep);
                let global = Global::holding(heap, if rep == Rep::Float { 0.5.into() } else { 1.into() });
                global.vary(heap, rep);
                check = Check::Varying(rep);
                Actual::Global(global)
            }
        };
        let key = if let Actual::Global(global) = actual { Actual::Value(global.into()) } else { actual };
        self.symbols.insert(key, (symbol, types));
        Some((actual, Requirement { symbol, check, parts: required }))
    }
}

#[derive(Clone, Copy)]
struct Maker<'a> {
    vm: &'a Vm,
    histories: &'a Histories,
    at: Location,
    /// The site, if it shares no symbols.
    owner: Option<Location>,
}

impl Maker<'_> {
    fn closure(self, proto: Gc<Proto>) -> Value {
        Proto::instantiate(&self.vm.heap, proto, Value::NULL, 0, |_| Value::NULL).into()
    }

    /// A new object. It is of the same kind where a plan can test for it, since the builder asks a test what it admits.
    fn value(self, types: Types) -> Option<Value> {
        let heap = &self.vm.heap;
        Some(match types {
            Types::STRING => Str::new(heap, "stand-in").ok()?.into(),
            Types::ARRAY => Array::new(heap).into(),
            Types::OBJECT => Object::new(heap, Shape::family(heap, Tag(0), Value::NULL, 0)).into(),
            Types::CLOSURE => self.closure(self.at.proto),
            Types::WIDE_INT => heap.int(i64::MAX),
            _ => Global::absent(heap).into(),
        })
    }
}

/// The builder wants leaves that last for ever. So each is made just once in a process.
fn lasting_leaf(kind: &LeafKind, symbol: Symbol) -> &'static Leaf {
    extern "C" fn never_called(_: &Vm, _: Value, _: Value, _: Value, _: Value, _: Value) -> Value {
        Value::FAILED
    }
    static KNOWN: Mutex<Option<HashMap<(LeafKind, Symbol), &'static Leaf>>> = Mutex::new(None);
    let make = || {
        let mut leaf = Leaf::new(
            kind.name.clone().leak(),
            kind.arity,
            kind.effects,
            Types::from_bits(kind.returns),
            |_, _| None,
        );
        leaf.direct = kind.is_direct.then_some(never_called);
        leaf.entry =
            kind.entry.map(|(tag, op)| (tag.map_or(Entries::Map, |tag| Entries::Dictionary(Tag(tag))), op));
        &*Box::leak(Box::new(leaf))
    };
    let mut known = KNOWN.lock().unwrap_or_else(PoisonError::into_inner);
    known.get_or_insert_default().entry((kind.clone(), symbol)).or_insert_with(make)
}

fn lasting_overloads(overloads: &[Intrinsic]) -> &'static [Intrinsic] {
    static KNOWN: Mutex<Vec<&'static [Intrinsic]>> = Mutex::new(Vec::new());
    let mut known = KNOWN.lock().unwrap_or_else(PoisonError::into_inner);
    known.iter().copied().find(|&known| known == overloads).unwrap_or_else(|| {
        let lasting = &*overloads.to_vec().leak();
        known.push(lasting);
        lasting
    })
}
