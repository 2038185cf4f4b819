//! Moves work that is the same in every turn to the front of its loop.
//!
//! Peeling does that for small loops without calls, and only for what every turn does. This pass takes the rest. In
//!
//! ```text
//! for(i: 0 .. n) if(wanted(i)) total += weights[i]
//! ```
//!
//! it tests once that `weights` is an object. If nothing in the loop can change an array, it also tests the shape and
//! loads the length just once. A guard that has moved leaves by the exit of the loop's [`Inst::BeforeLoop`].
//!
//! An instruction may be safe only because of an earlier test of its operands. So a test that stays in the loop *pins*
//! what it tests, and nothing that uses a pinned value moves after that.

use foldhash::HashSet;

use super::memory::may_change;
use crate::ir::{
    Address, Binary, Block, Budget, Cfg, Constant, Graph, Inst, Region, Repr, SideExit, Terminator, Unary,
    Val, Writes,
};

/// Loops of more blocks are left alone, so that nested ones cost no more than others.
const LARGEST: usize = 600;
/// The steps from a test back to the value that it is about.
const DEEPEST_TEST: usize = 4;

pub fn run(graph: &mut Graph, budget: &Budget) {
    let cfg = Cfg::new(graph);
    // Inner loops come first, so that what leaves one can go on to leave the next.
    for &head in cfg.order.iter().rev().take_while(|_| budget.check().is_ok()) {
        if let Some(mut found) = Loop::at(graph, &cfg, head) {
            budget.spend(found.own.len() * (16 + found.writes.len()));
            found.hoist(graph, &cfg);
        }
    }
    for block in 0..graph.blocks.len() {
        let mut insts = std::mem::take(&mut graph.blocks[block].insts);
        insts.retain(|&val| graph[val].inst != Inst::BeforeLoop && anchor(graph, val).is_none());
        graph.blocks[block].insts = insts;
    }
}

fn anchor(graph: &Graph, val: Val) -> Option<&SideExit> {
    match &graph[val].inst {
        Inst::Guard { condition, exit, .. } if graph[*condition].inst == Inst::BeforeLoop => Some(exit),
        _ => None,
    }
}

struct Loop {
    /// The block that jumps to it.
    before: Block,
    exit: SideExit,
    /// Each comes after those that dominate it.
    blocks: Vec<Block>,
    writes: Vec<Writes>,
    /// The values that it still defines.
    own: HashSet<Val>,
    /// Those of them that could move.
    invariant: HashSet<Val>,
    pinned: HashSet<Val>,
}

impl Loop {
    fn at(graph: &Graph, cfg: &Cfg, head: Block) -> Option<Loop> {
        let mut entering = cfg.forward_predecessors(head);
        let before =
            entering.next().filter(|_| entering.next().is_none() && cfg.predecessors(head).len() > 1)?;
        let Terminator::Jump(..) = graph[before].end else { return None };
        // The exit starts the loop afresh, so nothing may have happened since it.
        let last = graph[before].insts.iter().rev().find(|&&val| !graph[val].inst.is_pure())?;
        let (exit, mut blocks) = (anchor(graph, *last)?.clone(), cfg.loop_body(head, LARGEST)?);
        cfg.sort(&mut blocks);
        let insts = || blocks.iter().flat_map(|&block| &graph[block].insts).copied();
        let writes =
            insts().map(|val| graph[val].inst.writes()).filter(|it| !matches!(it, Writes::Nothing)).collect();
        let own = insts().chain(blocks.iter().flat_map(|&block| &graph[block].params).copied()).collect();
        Some(Loop {
            before,
            exit,
            blocks,
            writes,
            own,
            invariant: HashSet::default(),
            pinned: HashSet::default(),
        })
    }

    fn hoist(&mut self, graph: &mut Graph, cfg: &Cfg) {
        let mut cold = HashSet::default();
        for block in self.blocks.clone() {
            let is_cold =
                graph[block].is_cold || cfg.forward_predecessors(block).all(|from| cold.contains(&from));
            cold.extend(is_cold.then_some(block));
            for val in graph[block].insts.clone() {
                self.visit(graph, val, is_cold);
            }
            if let Terminator::Branch { condition: tested, .. } | Terminator::Switch { value: tested, .. } =
                graph[block].end
            {
                self.pin(graph, tested, DEEPEST_TEST);
            }
        }
        self.blocks.iter().for_each(|&block| graph[block].insts.retain(|val| self.own.contains(val)));
    }

    fn visit(&mut self, graph: &mut Graph, val: Val, is_cold: bool) {
        let mut is_free = true;
        graph[val]
            .inst
            .each_operand(|operand| is_free &= self.is_invariant(operand) && !self.pinned.contains(&operand));
        match graph[val].inst {
            Inst::Guard { .. } if is_free && !is_cold => self.move_out(graph, val),
            Inst::Guard { condition, .. } => self.pin(graph, condition, DEEPEST_TEST),
            _ if is_free && self.is_repeatable(graph, val) => {
                self.invariant.insert(val);
                // A condition or a box is cheaper to make again than to keep in a register.
                if !is_cold && graph[val].repr != Repr::Bool && !matches!(graph[val].inst, Inst::Box(..)) {
                    self.move_out(graph, val);
                }
            }
            _ => {}
        }
    }

    fn is_invariant(&self, val: Val) -> bool {
        !self.own.contains(&val) || self.invariant.contains(&val)
    }

    /// Whether an instruction gives the same each time, if its operands do.
    fn is_repeatable(&self, graph: &Graph, val: Val) -> bool {
        let is_kept =
            |object, region| !self.writes.iter().any(|writes| may_change(graph, writes, object, region));
        match graph[val].inst {
            Inst::Load(Address {
                region: Region::Unknown | Region::Dictionary | Region::Entry | Region::SavedFrame,
                ..
            }) => false,
            // The test of an index may compare it with something that varies, and so pin nothing.
            Inst::Load(Address { index: Some(_), .. }) => false,
            Inst::Load(address) => is_kept(address.holder(), address.region),
            Inst::HasShape(object, _, region) => is_kept(object, region),
            Inst::HasAnyShape(object, _) => is_kept(object, Region::ObjectShape),
            Inst::Unary(Unary::FromBits, _) | Inst::Helper { .. } => false,
            ref other => other.is_pure(),
        }
    }

    /// Moves an instruction, after those of its operands that are still in the loop.
    fn move_out(&mut self, graph: &mut Graph, val: Val) {
        if !self.own.remove(&val) {
            return;
        }
        graph[val].inst.clone().each_operand(|operand| self.move_out(graph, operand));
        if let Inst::Guard { exit, .. } = &mut graph[val].inst {
            **exit = self.exit.clone();
        }
        graph[self.before].insts.push(val);
    }

    /// Pins the values that `test` says something about.
    fn pin(&mut self, graph: &Graph, test: Val, depth: usize) {
        // A constant object may change its shape like any other.
        let is_fixed = |constant| !matches!(constant, Constant::Boxed(value) if value.is_heap());
        if depth == 0 || graph.as_known(test).is_some_and(is_fixed) {
            return;
        }
        self.pinned.insert(test);
        let inst = &graph[test].inst;
        let mut has_varying_operand = false;
        inst.each_operand(|operand| has_varying_operand |= !self.is_invariant(operand));
        let says_more = match inst {
            Inst::HasShape(..) | Inst::HasAnyShape(..) | Inst::Unary(Unary::Not, _) => true,
            Inst::Binary(Binary::Both | Binary::Either, ..) => true,
            // Comparing a counter with a length, say, shows nothing about the length.
            other => other.is_pure() && !has_varying_operand,
        };
        if says_more {
            inst.each_operand(|operand| self.pin(graph, operand, depth - 1));
        }
    }
}
