//! A profile, matched with the functions that a machine has loaded.

use davit_runtime::{Gc, Trace, Tracer, Types};
use foldhash::HashMap;

use super::places::{Copies, places};
use super::profile::{Function, FunctionId};
use super::{Instruction, Profile};
use crate::bytecode::Pc;
use crate::vm::{EntryPoint, Location, Proto, SiteKind};

/// An entry point that had fewer ticks than these in the profile gets no trained code.
const FEWEST_CALLS: u32 = 12;
const FEWEST_TURNS: u32 = 24;

pub struct Histories {
    /// The functions that have not been loaded yet, by text and copy.
    waiting: HashMap<(u64, u32), (FunctionId, Function)>,
    copies: Copies,
    /// Each has an instruction for every one of its function's.
    known: HashMap<Gc<Proto>, Function>,
    functions: HashMap<FunctionId, Gc<Proto>>,
    never_ran: Instruction,
}

impl Histories {
    pub fn new(profile: &Profile) -> Histories {
        let keyed = |(function, id): (&Function, u32)| {
            ((function.text, function.copy), (FunctionId(id), function.clone()))
        };
        let (copies, known, functions, never_ran) = Default::default();
        Histories {
            waiting: profile.functions.iter().zip(0..).map(keyed).collect(),
            copies,
            known,
            functions,
            never_ran,
        }
    }

    /// Finds the history of a function that has just been loaded, and says whether there is one.
    pub fn note_loaded(&mut self, proto: Gc<Proto>) -> bool {
        if self.waiting.is_empty() {
            return false;
        }
        let Some((id, mut function)) = self.waiting.remove(&self.copies.next(&proto)) else { return false };
        let recorded = std::mem::take(&mut function.instructions);
        let count = recorded.len();
        let mut by_place: HashMap<_, _> = recorded.into_iter().map(|it| (it.place.clone(), it)).collect();
        function.instructions =
            places(&proto).iter().map(|place| by_place.remove(place).unwrap_or_default()).collect();
        // The same text can come out as other bytecode, and a history with many gaps is worse than none.
        if by_place.len() * 4 > count {
            return false;
        }
        self.functions.insert(id, proto);
        self.known.insert(proto, function);
        true
    }

    pub fn of(&self, proto: Gc<Proto>) -> Option<&Function> {
        self.known.get(&proto)
    }

    pub fn at(&self, at: Location) -> &Instruction {
        self.of(at.proto).map_or(&self.never_ran, |history| &history.instructions[at.pc.index()])
    }

    pub fn function(&self, id: FunctionId) -> Option<Gc<Proto>> {
        self.functions.get(&id).copied()
    }

    /// The ways into a function that are worth trained code.
    pub fn hot_points(&self, proto: Gc<Proto>) -> Vec<EntryPoint> {
        let Some(history) = self.of(proto) else { return Vec::new() };
        let is_hot = |pc: Pc, least| {
            history.instructions[pc.index()].entry.as_ref().is_some_and(|it| it.ticks >= least)
        };
        let loops = proto
            .loop_ends
            .iter()
            .filter(|&&end| is_hot(end, FEWEST_TURNS))
            .map(|&end| EntryPoint::Loop(end));
        let resumed = proto.sites.iter().filter(|site| is_hot(site.pc, FEWEST_CALLS));
        let mut points: Vec<_> = loops.chain(resumed.map(|site| EntryPoint::Resume(site.pc))).collect();
        // The first call finds nothing confirmed, so a function that has just one goes straight to its loops.
        let is_called_again = history.calls >= if points.is_empty() { FEWEST_CALLS } else { 2 };
        points.extend(is_called_again.then_some(EntryPoint::Call));
        points
    }

    /// Adds a function's types and handlers to what the interpreter has recorded, for the JIT.
    pub fn seed(&self, proto: Gc<Proto>) {
        let Some(history) = self.of(proto) else { return };
        let parameters = proto.param_types.iter().zip(&history.parameters);
        parameters.for_each(|(seen, &bits)| seen.set(seen.get() | Types::from_bits(bits)));
        for (instr, recorded) in proto.code.iter().zip(&history.instructions) {
            let (site, [left, right]) = (proto.site_at(instr.pc), recorded.operands.map(Types::from_bits));
            match site.map(|site| site.kind) {
                Some(kind @ (SiteKind::Arith(_) | SiteKind::Compare(_))) => {
                    instr.note_operands(kind, left, right)
                }
                _ => instr.note(left, right),
            }
            site.iter()
                .for_each(|site| site.results.set(site.results.get() | Types::from_bits(recorded.results)));
            if recorded.has_caught {
                proto.note_caught(instr.pc);
            }
        }
    }

    /// Makes nonsense of a function's history, which may cost speed but nothing else.
    pub fn scramble(&mut self, proto: Gc<Proto>, random: &mut fastrand::Rng) {
        let Some(history) = self.known.get_mut(&proto) else { return };
        let real = history.instructions.clone();
        history.calls += random.u32(..2) * FEWEST_CALLS;
        for instruction in &mut history.instructions {
            let other = &real[random.usize(..real.len())];
            match random.u32(..16) {
                0 => *instruction = other.clone(),
                1 => instruction.plans.clone_from(&other.plans),
                2 => instruction.plans.extend(other.plans.iter().cloned()),
                3 => (instruction.operands, instruction.results) = (other.operands, other.results),
                4 => instruction.operands[random.usize(..2)] |= 1 << random.u32(..14),
                5 => instruction.callee = other.callee,
                6 => instruction.is_generic ^= true,
                7 => instruction.runs = random.u32(..) >> random.u32(8..32),
                8 => instruction
                    .plans
                    .iter_mut()
                    .flat_map(|plan| &mut plan.holes)
                    .for_each(|it| it.identity %= 2),
                _ => {}
            }
        }
    }

    pub fn visit(&self, tracer: &mut Tracer) {
        self.known.keys().for_each(|proto| proto.trace(tracer));
    }
}
