//! Value numbering: removes repeated computations, loads and guards, and decides branches.
//!
//! A peeled loop's first turn dominates the others, so this is also what takes invariant work out of loops.

use davit_runtime::{Kind, Rep, layout};
use foldhash::HashMap;

use super::Renames;
use super::counters::Counters;
use super::memory::Memory;
use crate::ir::{
    Address, Binary, Block, Budget, Cfg, Constant, Graph, Inst, Region, Repr, Terminator, Unary, Val, Width,
    Writes,
};
use crate::tree::{IntOp, Relation};

/// So many elements of a new array are followed one by one.
const MOST_FOLLOWED: i64 = 8;
/// A loop of more blocks than this is taken to change all memory, so that nested loops cost no more than others.
const LARGEST_SEARCHED: usize = 600;

pub fn run(graph: &mut Graph, budget: &Budget) {
    let cfg = Cfg::new(graph);
    let mut pass = Numbering {
        renames: Renames::new(graph),
        at_end: vec![None; graph.blocks.len()],
        graph,
        cfg: &cfg,
        budget,
        computed: HashMap::default(),
        decided: HashMap::default(),
        memory: Memory::default(),
        counters: Counters::default(),
        block: Block::ENTRY,
    };
    cfg.order.iter().take_while(|_| budget.check().is_ok()).for_each(|&block| pass.visit(block));
    pass.at_end.iter().flatten().for_each(|memory| budget.release(memory.bytes()));
    pass.renames.apply(pass.graph);
}

struct Numbering<'a> {
    graph: &'a mut Graph,
    cfg: &'a Cfg,
    budget: &'a Budget,
    renames: Renames,
    /// Each pure instruction, and where it has been computed.
    computed: HashMap<(Inst, Repr), Vec<(Block, Val)>>,
    /// Each condition, and from where on its outcome is known.
    decided: HashMap<Val, Vec<(Block, bool)>>,
    /// `None` for a block that turned out to be unreachable.
    at_end: Vec<Option<Memory>>,
    memory: Memory,
    counters: Counters,
    block: Block,
}

impl Numbering<'_> {
    fn visit(&mut self, block: Block) {
        self.block = block;
        if !self.enter() {
            return;
        }
        let mut insts = std::mem::take(&mut self.graph[block].insts);
        insts.retain(|&val| self.keep(val));
        self.graph[block].insts = insts;
        self.graph[block]
            .end
            .operands_mut()
            .iter_mut()
            .for_each(|operand| *operand = self.renames.get(*operand));
        if let Terminator::Branch { condition, then, otherwise } = self.graph[block].end
            && let Some(truth) = self.outcome(condition)
        {
            self.graph[block].end = Terminator::Jump(if truth { then } else { otherwise }, Vec::new());
        }
        self.budget.hold(self.memory.bytes());
        self.at_end[block.index()] = Some(std::mem::take(&mut self.memory));
    }

    /// Works out what holds at the start of the block, and says whether it can be reached.
    fn enter(&mut self) -> bool {
        let block = self.block;
        let leads_here = |from: &Block| {
            let turns_away = matches!(self.graph[*from].end, Terminator::Jump(target, _) if target != block);
            self.at_end[from.index()].is_some() && !turns_away
        };
        let sources: Vec<_> = self.cfg.forward_predecessors(block).filter(leads_here).collect();
        let mut memories = sources.iter().filter_map(|from| self.at_end[from.index()].as_ref());
        let Some(first) = memories.next() else { return block == Block::ENTRY };
        self.memory = first.clone();
        for other in memories {
            self.budget.spend(self.memory.len() * other.len());
            self.memory.meet(other);
        }
        if let [only] = *self.cfg.predecessors(block)
            && let Terminator::Branch { condition, then, .. } = self.graph[only].end
        {
            self.decide(condition, then == block);
        }
        self.forget_loop_writes();
        self.budget.spend(self.graph[block].params.len() * self.cfg.predecessors(block).len());
        self.counters.note_params(self.graph, self.cfg, block);
        true
    }

    /// What the loop that starts here may change does not hold at its head.
    fn forget_loop_writes(&mut self) {
        let Some(body) = self.cfg.loop_body(self.block, LARGEST_SEARCHED) else {
            return self.memory.forget(self.graph, &Writes::Everything);
        };
        for member in body {
            self.budget.spend(self.graph[member].insts.len() * (4 + self.memory.len()));
            for &val in &self.graph[member].insts {
                let mut writes = self.graph[val].inst.writes();
                if let Writes::Within(_, owner) = &mut writes {
                    *owner = self.renames.get(*owner);
                }
                self.memory.forget(self.graph, &writes);
            }
        }
    }

    fn outcome(&self, condition: Val) -> Option<bool> {
        match self.graph[condition].inst {
            Inst::Const(constant) => Some(constant == Constant::Bool(true)),
            Inst::Unary(Unary::Not, operand) => self.outcome(operand).map(|truth| !truth),
            _ => self.available(self.decided.get(&condition)),
        }
    }

    fn available<T: Copy>(&self, places: Option<&Vec<(Block, T)>>) -> Option<T> {
        // The latest few are the likely ones, and looking no further keeps the pass linear.
        places?
            .iter()
            .rev()
            .take(8)
            .find(|(home, _)| self.cfg.dominates(*home, self.block))
            .map(|&(_, item)| item)
    }

    fn decide(&mut self, condition: Val, truth: bool) {
        self.decided.entry(condition).or_default().push((self.block, truth));
        match self.graph[condition].inst {
            Inst::Unary(Unary::Not, operand) => self.decide(operand, !truth),
            // The builder tests a shape immediately before it acts on the answer.
            Inst::HasShape(object, shape, region) if truth => self.memory.note_shape(object, shape, region),
            Inst::HasAnyShape(object, _) if truth => self.memory.note_any_shape(object, condition),
            _ => {}
        }
    }

    fn keep(&mut self, val: Val) -> bool {
        let mut inst = std::mem::replace(&mut self.graph[val].inst, Inst::Phi);
        inst.each_operand_mut(|operand| *operand = self.renames.get(*operand));
        if let Inst::Load(address) | Inst::Store(address, _) = &mut inst {
            *address = self.plainest(*address);
        }
        let (known, is_redundant) = match inst {
            Inst::Guard { condition, expected, .. } => (None, self.outcome(condition) == Some(expected)),
            Inst::Barrier { value, .. } => (None, !self.graph[value].types.meets(davit_runtime::Types::HEAP)),
            _ => (self.known_value(&inst, self.graph[val].repr), false),
        };
        if let Some(known) = known {
            self.renames.set(val, known);
        }
        self.graph[val].inst = inst;
        let is_kept = known.is_none() && !is_redundant;
        if is_kept {
            self.learn(val);
        }
        is_kept
    }

    /// Gives a fixed element of a new array the form that a part of any new object has.
    fn plainest(&self, address: Address) -> Address {
        match (&self.graph[address.base].inst, address.index.and_then(|index| self.graph.as_int(index))) {
            (Inst::New(..), Some(index @ 0..MOST_FOLLOWED))
                if matches!(address.region, Region::Element(_)) =>
            {
                Address::word(address.base, address.offset + 8 * index as i32, address.region)
            }
            _ => address,
        }
    }

    fn learn_array(&mut self, array: Val, rep: Rep, [store, window]: [Val; 2]) {
        let Some(len) = self.graph.as_int(window).map(|window| layout::window_len(window as u64)) else {
            return;
        };
        // The capacity, and then the elements.
        let Inst::New(_, content) = self.graph[store].inst.clone() else { return };
        let part = |offset, width| Address { width, ..Address::word(array, offset, Region::ArrayWindow) };
        self.memory.note_content(part(layout::ARRAY_BASE, Width::U64), store);
        self.memory
            .note_content(part(layout::ARRAY_START, Width::U32), self.graph.constant(Constant::Int(0)));
        self.memory.note_content(
            part(layout::ARRAY_LEN, Width::U32),
            self.graph.constant(Constant::Int(len.into())),
        );
        for (index, &element) in (0..MOST_FOLLOWED as i32).zip(&content[1..]) {
            let address = Address::word(store, layout::STORE_SLOTS + 8 * index, Region::Element(rep));
            self.memory.note_content(address, element);
        }
    }

    fn known_value(&mut self, inst: &Inst, repr: Repr) -> Option<Val> {
        let has_shape = match inst {
            Inst::HasShape(object, shape, _) => self.memory.has_any_shape(self.graph, *object, &[*shape]),
            Inst::HasAnyShape(object, shapes) => self.memory.has_any_shape(self.graph, *object, shapes),
            _ => None,
        };
        if let Some(known) = has_shape {
            return Some(self.graph.constant(Constant::Bool(known)));
        }
        match *inst {
            Inst::Binary(Binary::Overflows(IntOp::SubExact), whole, part)
                if self.graph.as_int(part) >= Some(0) && self.is_at_least(whole, part) =>
            {
                Some(self.graph.constant(Constant::Bool(false)))
            }
            Inst::Binary(Binary::Below, index, len)
                if self.counters.least(self.graph, index) >= Some(0) && self.is_less(index, len) =>
            {
                Some(self.graph.constant(Constant::Bool(true)))
            }
            _ if inst.is_pure() => self
                .graph
                .fold(inst, repr)
                .or_else(|| self.available(self.computed.get(&(inst.clone(), repr)))),
            Inst::Load(address) => self.memory.content(address),
            _ => None,
        }
    }

    /// Whether a test on the way here has shown that `left >= right`.
    fn is_at_least(&self, left: Val, right: Val) -> bool {
        use Relation::{Greater, GreaterOrEqual, Less, LessOrEqual};
        self.has_shown(
            left,
            right,
            &[(GreaterOrEqual, true), (Greater, true), (Less, false), (LessOrEqual, false)],
        )
    }

    fn is_less(&self, left: Val, right: Val) -> bool {
        self.has_shown(left, right, &[(Relation::Less, true), (Relation::GreaterOrEqual, false)])
    }

    fn has_shown(&self, left: Val, right: Val, any: &[(Relation, bool)]) -> bool {
        any.iter().any(|&(relation, truth)| {
            let tests =
                self.computed.get(&(Inst::Binary(Binary::Compare(relation), left, right), Repr::Bool));
            self.available(tests).and_then(|test| self.outcome(test)) == Some(truth)
        })
    }

    fn learn(&mut self, val: Val) {
        let inst = &self.graph[val].inst;
        self.memory.forget(self.graph, &inst.writes());
        match *inst {
            _ if inst.is_pure() => {
                self.computed.entry((inst.clone(), self.graph[val].repr)).or_default().push((self.block, val))
            }
            Inst::Guard { condition, expected, .. } => self.decide(condition, expected),
            Inst::Load(address) => self.memory.note_content(address, val),
            Inst::Store(address, content) => self.memory.note_content(address, content),
            Inst::SetShape(object, shape) => self.memory.note_shape(object, shape, Region::ObjectShape),
            Inst::New(allocation, ref words) => match allocation.kind {
                Kind::Object => self.memory.note_shape(val, allocation.shape, Region::ObjectShape),
                Kind::Array => {
                    self.memory.note_shape(val, allocation.shape, Region::ArrayShape);
                    self.learn_array(
                        val,
                        allocation.shape.array_rep().unwrap_or(Rep::Boxed),
                        [words[0], words[1]],
                    );
                }
                Kind::Variable => self
                    .memory
                    .note_content(Address::word(val, layout::VARIABLE_VALUE, Region::Variable), words[0]),
                _ => {}
            },
            _ => {}
        }
    }
}
