//! Makes the profile of a run from what the interpreter has recorded.

use davit_runtime::{Gc, Trace, Tracer, Types, Value};
use foldhash::HashMap;

use super::assumption::implied_plan;
use super::places::{Copies, places};
use super::profile::{Function, FunctionId};
use super::{Actual, Callee, Entry, Hole, Instruction, Kind, Pattern, Profile, Recorded};
use crate::bytecode::Pc;
use crate::ir::feedback::{SharedPlan, shared_plans, targets};
use crate::vm::{CacheKind, Callees, EntryPoint, Location, Proto, Sample, Site, SiteKind, Vm};

/// A script may load code without end, and the recorder keeps alive all that it follows.
const MOST_FUNCTIONS: usize = 50_000;
/// Compiled code counts nothing, so code is interpreted for this many ticks first.
const TICKS_FOLLOWED: u32 = 20_000;
/// Every frame is looked at for so many ticks, and then one in so many. A prime meets every case of a short cycle.
const STRIDE: u32 = 31;

#[derive(Default)]
pub struct Recorder {
    /// The outermost function of each unit, in the order of loading.
    pub units: Vec<Gc<Proto>>,
    functions: usize,
    entries: HashMap<(Gc<Proto>, EntryPoint), Entry>,
}

impl Recorder {
    pub fn note_loaded(&mut self, main: Gc<Proto>) {
        self.functions = self.functions.saturating_add(Proto::family(main).len());
        if self.units.is_empty() || self.functions <= MOST_FUNCTIONS {
            self.units.push(main);
        }
    }

    /// Looks at a frame whose slot is due. Gives the ticks until the next look, unless it has seen enough.
    pub fn note_frame(&mut self, proto: Gc<Proto>, point: EntryPoint, sample: Sample) -> Option<u32> {
        if self.functions > MOST_FUNCTIONS && !self.entries.contains_key(&(proto, point)) {
            return None;
        }
        let count = sample.registers.len();
        let fresh = || Entry { ticks: 0, registers: vec![0; count], ones: (0..count as u16).collect() };
        let entry = self.entries.entry((proto, point)).or_insert_with(fresh);
        entry
            .registers
            .iter_mut()
            .zip(sample.registers)
            .for_each(|(seen, value)| *seen |= value.types().bits());
        entry.ones.retain(|&reg| sample.registers.get(usize::from(reg)) == Some(&Value::from(1)));
        let ticks = if entry.ticks < STRIDE { 1 } else { STRIDE };
        entry.ticks = entry.ticks.saturating_add(ticks);
        (entry.ticks < TICKS_FOLLOWED).then_some(ticks)
    }

    pub fn visit(&self, tracer: &mut Tracer) {
        self.units.trace(tracer);
    }

    pub fn profile(&self, vm: &Vm) -> Profile {
        let (mut copies, mut used) = (Copies::default(), Vec::new());
        for proto in self.units.iter().flat_map(|&main| Proto::family(main)) {
            let name = copies.next(&proto);
            used.extend((proto.calls.get() > 0).then_some((proto, name)));
        }
        let ids = used.iter().zip(0..).map(|(&(proto, _), id)| (proto, FunctionId(id))).collect();
        let mut writer = Writer { vm, recorder: self, ids, identities: HashMap::default() };
        Profile { functions: used.into_iter().map(|(proto, name)| writer.function(proto, name)).collect() }
    }
}

struct Writer<'a> {
    vm: &'a Vm,
    recorder: &'a Recorder,
    ids: HashMap<Gc<Proto>, FunctionId>,
    /// With its owner, for what may be equal to another by mere chance.
    identities: HashMap<(Actual, Option<Actual>), u32>,
}

impl Writer<'_> {
    fn function(&mut self, proto: Gc<Proto>, (text, copy): (u64, u32)) -> Function {
        let all = places(&proto).into_iter().zip(proto.runs(proto.whole())).zip(0..);
        let instructions = all.filter(|((_, runs), _)| *runs > 0.0).map(|((place, runs), pc)| Instruction {
            place,
            runs: runs as u32,
            ..self.instruction(Location { proto, pc: Pc(pc) })
        });
        Function {
            name: proto.name().into(),
            source: proto.source().name().into(),
            text,
            copy,
            calls: proto.calls.get(),
            parameters: proto.param_types.iter().map(|seen| seen.get().bits()).collect(),
            instructions: instructions.collect(),
        }
    }

    fn instruction(&mut self, at: Location) -> Instruction {
        let entry = |point| self.recorder.entries.get(&(at.proto, point)).cloned();
        let mut instruction = Instruction {
            operands: at.instr().seen.get().map(Types::bits),
            has_caught: at.proto.has_caught(at.pc),
            entry: entry(EntryPoint::Loop(at.pc)).or_else(|| entry(EntryPoint::Resume(at.pc))),
            ..Instruction::default()
        };
        instruction.plans.extend(implied_plan(at).map(|(plan, count)| self.plan(&plan.into(), count)));
        if let Some(site) = at.proto.site_at(at.pc) {
            self.site(at, site, &mut instruction);
        }
        instruction
    }

    fn site(&mut self, at: Location, site: &Site, instruction: &mut Instruction) {
        let mut counts: Vec<_> = site.plans().iter().map(|cached| cached.count).collect();
        counts.sort_unstable();
        counts.dedup();
        for count in counts {
            let plans = shared_plans(self.vm, site, count);
            instruction.plans.extend(plans.iter().map(|shared| self.plan(shared, count)));
        }
        let (callees, is_plain) = (site.callees.get(), matches!(site.kind, SiteKind::Call(None, _)));
        let id = |proto: Gc<Proto>| self.ids.get(&proto).copied();
        let function = |proto| id(proto).map_or(Callee::Many, Callee::Function);
        instruction.callee = match callees {
            Callees::None => Callee::None,
            Callees::One(callee) => callee.as_closure().map_or(Callee::None, |it| function(Proto::of(it))),
            Callees::OneProto(proto) => function(proto),
            Callees::Many => Callee::Many,
        };
        instruction.targets = targets(self.vm, at, callees).into_iter().filter_map(id).collect();
        instruction.results = site.results.get().bits();
        // The JIT learns from its exits that a plain call has callees of several sorts. Trained code cannot.
        let is_mixed = is_plain && callees == Callees::Many;
        instruction.calls_functions =
            is_mixed || (is_plain && instruction.plans.is_empty() && callees != Callees::None);
        let has_no_plan = instruction.plans.is_empty() && (site.has_missed() || site.is_crowded());
        instruction.is_generic = is_mixed || has_no_plan || site.is_unpredictable();
        instruction.has_declined = site.has_declined.get() || site.has_exited();
        let has = |kind| site.plans().iter().any(|cached| cached.cache_kind() == Some(kind));
        instruction.loads_members = !has(CacheKind::Field) && has(CacheKind::Global);
    }

    fn plan(&mut self, shared: &SharedPlan, count: usize) -> Recorded {
        let (pattern, actuals) = Pattern::of(&shared.plan);
        Recorded {
            count,
            pattern,
            holes: actuals.into_iter().map(|actual| self.hole(actual, None)).collect(),
            shapes: shared.shapes.iter().map(|&shape| self.hole(Actual::Shape(shape), None)).collect(),
        }
    }

    fn hole(&mut self, actual: Actual, owner: Option<Actual>) -> Hole {
        let (mut kind, parts) = actual.describe(self.vm);
        let value = if let Actual::Value(value) = actual { Some(value) } else { None };
        if let Some(id) = value.and_then(Value::as_closure).and_then(|it| self.ids.get(&Proto::of(it))) {
            kind = Kind::Closure(*id);
        }
        let is_data = value.is_some_and(|value| !value.types().meets(Types::CLOSURE | Types::FOREIGN));
        let next = self.identities.len() as u32;
        let identity = *self.identities.entry((actual, owner.filter(|_| is_data))).or_insert(next);
        Hole { identity, kind, parts: parts.into_iter().map(|part| self.hole(part, Some(actual))).collect() }
    }
}
