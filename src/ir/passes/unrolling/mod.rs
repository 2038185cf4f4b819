//! Puts a quicker copy in front of each small loop that counts upward.
//!
//! The copy does several turns at a time, for as long as a test made beforehand shows that no index can leave
//! its array and that the loop cannot end. It has none of those checks. The loop itself then does the rest.

mod counted;
mod pairs;

use davit_runtime::Types;
use foldhash::HashMap;

use self::counted::Counted;
use crate::ir::{
    Address, Binary, Block, Cfg, Constant, FrameState, Graph, Inst, Region, Repr, StateId, Terminator, Val,
    Writes,
};
use crate::tree::{IntOp, Relation};

const TURNS: i64 = 4;
/// The copy runs only if all that it counts with is below this, so that none of its sums can overflow.
const RANGE: i64 = 1 << 40;

pub fn run(graph: &mut Graph) {
    let cfg = Cfg::new(graph);
    let loops: Vec<_> = cfg.order.iter().filter_map(|&head| Counted::find(graph, &cfg, head)).collect();
    for found in &loops {
        Unroller { graph, found, block: found.before }.unroll();
    }
    if !loops.is_empty() {
        super::dead::run(graph);
    }
}

/// From the loop's values to those that stand for them in one turn of the copy.
type Names = HashMap<Val, Val>;

fn name(names: &Names, val: Val) -> Val {
    names.get(&val).copied().unwrap_or(val)
}

struct Unroller<'a> {
    graph: &'a mut Graph,
    found: &'a Counted,
    block: Block,
}

impl Unroller<'_> {
    fn unroll(&mut self) {
        let Counted { head, before, counter, step, .. } = *self.found;
        let (params, entering) =
            (self.graph[head].params.clone(), self.graph[before].end.operands().to_vec());
        let start: Names = params.iter().copied().zip(entering.iter().copied()).collect();
        let (is_in_range, limit) = self.limit(start.clone());
        self.go_on_if(is_in_range, true, &entering);
        let has_room = self.less(start[&counter], limit);
        self.go_on_if(has_room, true, &entering);
        let invariants = pairs::can_pair(self.graph, self.found).then(|| self.double_invariants());

        let copy = self.graph.add_block();
        self.graph[self.block].end = Terminator::Jump(copy, entering);
        self.block = copy;
        let mut carried: Vec<_> = params.iter().map(|&param| self.add_like(param, Inst::Phi)).collect();
        self.graph[copy].params = carried.clone();
        let place = params.iter().position(|&param| param == counter).unwrap_or_default();
        let (first_count, mut first_turn) = (carried[place], None);
        let mut known = Vec::new();
        for turn in (0..TURNS).step_by(if invariants.is_some() { 2 } else { 1 }) {
            let mut names: Names = params.iter().copied().zip(carried).collect();
            names.insert(counter, self.steps_on(first_count, step, turn));
            for &val in &self.found.kept {
                let mut inst = self.renamed(val, &names);
                self.share_index(&mut inst, val, first_turn.as_ref(), turn);
                let copied = match &invariants {
                    Some(invariants) => self.emit_paired(val, inst, invariants),
                    None => self.emit_forwarding(val, inst, &mut known),
                };
                names.insert(val, copied);
                let origin = self.graph.origins.get(&val).copied();
                self.graph.origins.extend(origin.map(|origin| (copied, origin)));
            }
            carried = self.found.carried.iter().map(|&val| name(&names, val)).collect();
            first_turn.get_or_insert(names);
        }
        carried[place] = self.steps_on(first_count, step, TURNS);
        if self.found.listens {
            let is_ringing = self.emit(Inst::IsInterrupted, Repr::Bool, Types::BOOL);
            self.go_on_if(is_ringing, false, &carried);
        }
        let has_room = self.less(carried[place], limit);
        self.go_on_if(has_room, true, &carried);
        self.graph[self.block].end = Terminator::Jump(copy, carried);
    }

    /// Whether the copy may run at all, and the count below which it may start a round of turns.
    fn limit(&mut self, mut start: Names) -> (Val, Val) {
        let Counted { counter, step, .. } = *self.found;
        for &val in &self.found.rising[1..] {
            let inst = self.renamed(val, &start);
            start.insert(val, self.emit_like(val, inst));
        }
        let one = self.graph.constant(Constant::Int(1));
        let (mut all_bits, mut least_room) = (self.int_op(IntOp::Sub, step, one), None);
        let bounds =
            self.found.bounds.iter().flat_map(|&(rising, bound)| [start[&rising]].into_iter().chain(bound));
        let mut watched: Vec<_> = bounds.chain([start[&counter], step]).collect();
        watched.sort_unstable();
        watched.dedup();
        watched.into_iter().for_each(|val| all_bits = self.int_op(IntOp::Or, all_bits, val));
        for (rising, bound) in self.found.bounds.iter().filter_map(|&(rising, bound)| Some((rising, bound?)))
        {
            let room = self.int_op(IntOp::Sub, bound, start[&rising]);
            least_room = Some(least_room.map_or(room, |least| {
                let is_less = self.less(room, least);
                self.emit(Inst::Select([is_less, room, least]), Repr::Int, Types::INT)
            }));
        }
        let range = self.graph.constant(Constant::Int(RANGE));
        let is_in_range = self.emit(Inst::Binary(Binary::Below, all_bits, range), Repr::Bool, Types::BOOL);
        let end = self.int_op(IntOp::Add, start[&counter], least_room.unwrap_or(one));
        (is_in_range, self.steps_on(end, step, 1 - TURNS))
    }

    /// Goes to the loop proper, with these arguments, unless `condition` is `expected`.
    fn go_on_if(&mut self, condition: Val, expected: bool, args: &[Val]) {
        let (on, off) = (self.graph.add_block(), self.graph.add_block());
        self.graph[off].end = Terminator::Jump(self.found.head, args.to_vec());
        let (then, otherwise) = if expected { (on, off) } else { (off, on) };
        self.graph[self.block].end = Terminator::Branch { condition, then, otherwise };
        self.block = on;
    }

    /// Has a later turn use the first one's index, with an offset.
    fn share_index(&self, inst: &mut Inst, original: Val, first_turn: Option<&Names>, turn: i64) {
        if let Inst::Load(address) | Inst::Store(address, _) = inst
            && let Inst::Load(old) | Inst::Store(old, _) = self.graph[original].inst
            && let Some(index) = old.index.filter(|index| self.found.rising.contains(index))
            && let (Some(first_turn), Some(step @ 1..=1024)) =
                (first_turn, self.graph.as_int(self.found.step))
        {
            address.index = Some(name(first_turn, index));
            address.offset += (turn * step) as i32 * address.width.bytes();
        }
    }

    /// Emits an instruction, unless it loads an element that is `known` from an earlier turn.
    fn emit_forwarding(&mut self, original: Val, mut inst: Inst, known: &mut Vec<(Address, Val)>) -> Val {
        // The counter is far from overflowing here, so `a[j + 1]` can be named as `a[j]` is in the next turn.
        if let Inst::Load(address) | Inst::Store(address, _) = &mut inst
            && let Inst::Load(old) | Inst::Store(old, _) = self.graph[original].inst
            && old.index.is_some_and(|index| self.found.rising.contains(&index))
            && let Some(Inst::Binary(Binary::Int(op @ (IntOp::Add | IntOp::Sub)), index, by)) =
                address.index.map(|index| &self.graph[index].inst)
            && let Some(by @ -1024..=1024) = self.graph.as_int(*by)
        {
            address.index = Some(*index);
            address.offset += if *op == IntOp::Add { by } else { -by } as i32 * address.width.bytes();
        }
        match (&inst, inst.writes()) {
            (&Inst::Load(address @ Address { region: Region::Element(_), .. }), _) => {
                let earlier = known.iter().find(|(place, _)| *place == address).map(|&(_, content)| content);
                let content = earlier.unwrap_or_else(|| self.emit_like(original, inst));
                known.push((address, content));
                return content;
            }
            (&Inst::Store(address @ Address { region: Region::Element(_), .. }, content), _) => {
                let is_neighbour = |place: &Address| {
                    *place != address && Address { offset: address.offset, ..*place } == address
                };
                known.retain(|(place, _)| place.region != address.region || is_neighbour(place));
                // A narrow store cuts its value short.
                known.extend((address.width.bytes() == 8).then_some((address, content)));
            }
            (_, Writes::Nothing) => {}
            _ => known.clear(),
        }
        self.emit_like(original, inst)
    }

    fn renamed(&mut self, val: Val, names: &Names) -> Inst {
        let mut inst = self.graph[val].inst.clone();
        inst.each_operand_mut(|operand| *operand = name(names, *operand));
        if let Inst::Guard { exit, .. } = &mut inst {
            exit.state = self.renamed_state(exit.state, names);
            exit.each_own_value_mut(|val| *val = name(names, *val));
        }
        inst
    }

    fn renamed_state(&mut self, state: StateId, names: &Names) -> StateId {
        let parent = self.graph[state].parent.map(|parent| self.renamed_state(parent, names));
        let mut copy = FrameState { parent, ..self.graph[state].clone() };
        copy.values_mut().for_each(|val| *val = name(names, *val));
        self.graph.add_state(copy)
    }

    fn add_like(&mut self, original: Val, inst: Inst) -> Val {
        self.graph.add(inst, self.graph[original].repr, self.graph[original].types)
    }

    fn emit_like(&mut self, original: Val, inst: Inst) -> Val {
        self.emit(inst, self.graph[original].repr, self.graph[original].types)
    }

    fn emit(&mut self, inst: Inst, repr: Repr, types: Types) -> Val {
        self.graph.append(self.block, inst, repr, types)
    }

    fn int_op(&mut self, op: IntOp, left: Val, right: Val) -> Val {
        self.emit(Inst::Binary(Binary::Int(op), left, right), Repr::Int, Types::INT)
    }

    fn less(&mut self, left: Val, right: Val) -> Val {
        self.emit(Inst::Binary(Binary::Compare(Relation::Less), left, right), Repr::Bool, Types::BOOL)
    }

    /// `from + count * step`
    fn steps_on(&mut self, from: Val, step: Val, count: i64) -> Val {
        let count = self.graph.constant(Constant::Int(count));
        let distance = self.int_op(IntOp::Mul, step, count);
        self.int_op(IntOp::Add, from, distance)
    }
}
