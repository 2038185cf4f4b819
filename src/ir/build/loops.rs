//! Loops: their variables' types, peeling, and entry in the middle.

use std::rc::Rc;

use davit_runtime::{Gc, Types};
use foldhash::{HashMap, HashSet};

use super::selection::Path;
use super::{Builder, Edge, Finished, Flow, Slot};
use crate::bytecode::{Op, Pc, Reg, Retention};
use crate::ir::{Binary, ExitReason, Inst, Pass, Unary};
use crate::tree::{IntOp, Relation};
use crate::vm::{Location, Proto};

/// Loops whose bodies have more values than this are not peeled.
const LARGEST_PEELED: usize = 700;
const FEWEST_PEELED_TURNS: f32 = 3.0;

pub struct Loop {
    pub head: Pc,
    /// The instruction that jumps back.
    pub end: Pc,
    /// The live registers that it may change.
    assigned: Vec<Reg>,
}

/// The loops of one function, by their heads.
#[derive(Default)]
pub struct Loops(HashMap<Pc, Loop>);

impl Loops {
    fn new(proto: &Proto, retention: Retention) -> Loops {
        let chunk = &proto.chunk;
        let ends = chunk
            .ops
            .iter()
            .enumerate()
            .filter(|(_, op)| matches!(op, Op::Loop { .. } | Op::CountNext { .. }));
        let loops = ends.filter_map(|(end, op)| {
            let (head, end) = (op.target()?, Pc(end as u32));
            let later = &chunk.handlers[chunk.handlers.partition_point(|handler| handler.target < head)..];
            let handlers = later.iter().take_while(|handler| handler.target <= end);
            let written = chunk.ops[head.index()..=end.index()].iter().filter_map(|op| op.dst());
            let written: HashSet<_> = written.chain(handlers.map(|handler| handler.dst)).collect();
            let assigned =
                proto.liveness(retention).before(head).iter().filter(|reg| written.contains(reg)).collect();
            Some((head, Loop { head, end, assigned }))
        });
        Loops(loops.collect())
    }

    pub fn starting_at(&self, pc: Pc) -> Option<&Loop> {
        self.0.get(&pc)
    }
}

/// What earlier attempts at building a function have found out. A loop is named by its frame's path and
/// its head.
#[derive(Default)]
pub struct Hints {
    /// The types that come round each loop.
    carried: HashMap<(Path, Pc, Reg), Types>,
    peeled: HashMap<(Path, Pc), bool>,
    loops: HashMap<Gc<Proto>, Rc<Loops>>,
    have_changed: bool,
    assume_nothing: bool,
}

impl Hints {
    pub fn begin(&mut self, assume_nothing: bool) {
        (self.have_changed, self.assume_nothing) = (false, assume_nothing);
    }

    pub fn have_changed(&self) -> bool {
        self.have_changed
    }

    pub fn loops_of(&mut self, proto: Gc<Proto>, retention: Retention) -> Rc<Loops> {
        self.loops.entry(proto).or_insert_with(|| Rc::new(Loops::new(&proto, retention))).clone()
    }
}

impl Builder<'_> {
    /// The three registers of a counting loop. The front end has made sure that they are ints, though on
    /// this path the builder may not know it, or may know that it is never taken.
    fn counters(&mut self, index: Reg) -> Flow<[Slot; 3]> {
        let mut int = |offset| {
            let slot = self.get(index.plus(offset).into());
            if !slot.types.meets(Types::INT) {
                return self.fail(ExitReason::Type);
            }
            let int = self.typed(slot.val, slot.types & Types::INT);
            Ok(self.refine(slot, int))
        };
        Ok([int(0)?, int(1)?, int(2)?])
    }

    /// Gives the first value that the index will not take.
    pub fn count_start(&mut self, index: Reg) -> Flow<Slot> {
        let [first, bound, step] = self.counters(index)?.map(|slot| slot.val);
        let mut last = bound;
        if self.graph.as_int(step).is_none_or(|step| step.unsigned_abs() != 1) {
            let (up, down) = (self.int_op(IntOp::Sub, bound, first), self.int_op(IntOp::Sub, first, bound));
            // The step's sign says nothing if it is the smallest int, which goes either way.
            let descends = self.compare(Relation::Less, bound, first);
            let distance = self.compute(Inst::Select([descends, down, up]), Types::INT).val;
            let stride = self.compute(Inst::Unary(Unary::IntAbs, step), Types::INT).val;
            let turns = self.compute(Inst::Binary(Binary::UnsignedDiv, distance, stride), Types::INT).val;
            let travelled = self.int_op(IntOp::Mul, turns, step);
            last = self.int_op(IntOp::Add, first, travelled);
        }
        Ok(self.compute(Inst::Binary(Binary::Int(IntOp::Add), last, step), Types::INT))
    }

    /// Leaves if the alarm is ringing, in a machine that can be interrupted.
    pub fn listen(&mut self) -> Flow {
        self.tick_turn()?;
        if !self.vm.is_interruptible {
            return Ok(());
        }
        let (is_ringing, exit) = (self.flag(Inst::IsInterrupted), self.exit_before(ExitReason::Interrupted));
        self.guard(is_ringing, false, exit)
    }

    pub fn count_next(&mut self, index: Reg, head: Pc) -> Finished {
        self.listen()?;
        let [now, end, step] = self.counters(index)?;
        let next = self.int_op(IntOp::Add, now.val, step.val);
        let is_done = self.compare(Relation::Equal, next, end.val);
        self.split(is_done, false, |this| this.go_on())?;
        // Small steps between small ints stay small.
        let types =
            if now.types | end.types | step.types == Types::SMALL_INT { now.types } else { Types::INT };
        self.set(index, Slot { val: next, types });
        self.go_to(head)
    }

    /// Makes a loop of `turn`, which gives the paths that go round again.
    pub fn repeat(&mut self, name: Pc, assigned: &[Reg], turn: impl FnOnce(&mut Self) -> Vec<Edge>) {
        let (path, header, entering) =
            (self.top().instance.path, self.graph.add_block(), self.top().registers.clone());
        for &reg in assigned {
            let carried = self.hints.carried.get(&(path, name, reg)).copied().unwrap_or_default();
            let types =
                if self.hints.assume_nothing { Types::ANY } else { entering[reg.index()].types | carried };
            let param = self.add_param(header, types);
            self.set(reg, param);
        }
        let assumed = self.top().registers.clone();
        if let Ok(edge) = self.suspend_path(entering) {
            self.connect(edge, header, assigned);
        }
        self.block = Some(header);
        for edge in turn(self) {
            for &reg in assigned {
                let carried = edge.registers[reg.index()].types;
                if !carried.within(assumed[reg.index()].types) {
                    *self.hints.carried.entry((path, name, reg)).or_default() |= carried;
                    self.hints.have_changed = true;
                }
            }
            self.connect(edge, header, assigned);
        }
    }

    /// Whether the counts show that a second copy of the loop's body would not be repaid.
    fn is_short_or_rare(&self, head: Pc) -> bool {
        let proto = self.top().proto;
        let runs = |pc| self.feedback.runs(Location { proto, pc });
        let starts = head.0.checked_sub(1).map_or(self.feedback.calls(proto), |before| runs(Pc(before)));
        let (Some(turns), Some(starts)) = (runs(head), starts) else { return false };
        (starts >= 8.0 && turns < FEWEST_PEELED_TURNS * starts) || turns * self.top().instance.scale < 0.25
    }

    pub fn build_loop(&mut self, found: &Loop) {
        let Loop { head, end, ref assigned } = *found;
        let path = self.top().instance.path;
        // Walking the body once, with its back edge leading to the loop proper, peels it. The same gives a
        // path that starts in the middle a way round to the head.
        let starts_inside = self.top().pending.range(head.next()..end.next()).next().is_some();
        if starts_inside || self.hints.peeled.get(&(path, head)) == Some(&true) {
            self.walk(head, end, Some(head));
        }
        let Some(edges) = self.top_mut().pending.remove(&head) else { return };
        self.arrive(head, edges);
        let may_hoist =
            self.feedback.may_hoist(self.frames[0].proto) && !self.disabled.contains(&Pass::Hoisting);
        if may_hoist && !self.is_short_or_rare(head) {
            let (anchor, exit) = (self.flag(Inst::BeforeLoop), self.exit_before(ExitReason::Hoisted));
            _ = self.guard(anchor, true, exit);
        }

        let (size, loops, calls) = (self.graph.size(), self.loops_built, self.calls_built);
        self.repeat(head, assigned, |this| {
            _ = this.go_to(head);
            this.walk(head, end, Some(head));
            this.top_mut().pending.remove(&head).unwrap_or_default()
        });
        // A call makes the code forget what the first turn learnt, and peeling an outer loop gains little.
        let is_worth_peeling = (loops, calls) == (self.loops_built, self.calls_built)
            && self.graph.size() - size <= LARGEST_PEELED
            && !self.is_short_or_rare(head);
        let may_peel = !self.hints.assume_nothing && !self.disabled.contains(&Pass::Peeling);
        if may_peel && !self.hints.peeled.contains_key(&(path, head)) {
            self.hints.peeled.insert((path, head), is_worth_peeling);
            self.hints.have_changed |= is_worth_peeling;
        }
        self.loops_built += 1;
    }
}
