//! Finds the references that must survive each instruction that may collect.

use std::collections::BTreeSet;

use davit_runtime::Types;
use foldhash::HashMap;

use crate::ir::{Block, Cfg, Graph, Inst, Repr, Val};

pub fn live_across(graph: &Graph, cfg: &Cfg) -> HashMap<Val, Vec<Val>> {
    let mut entering = vec![BTreeSet::new(); graph.blocks.len()];
    let mut roots = HashMap::default();
    let mut changed = true;
    while std::mem::take(&mut changed) {
        for &block in cfg.order.iter().rev() {
            let live = scan_block(graph, block, &entering, &mut roots);
            let has_grown = live.len() != entering[block.index()].len();
            changed |= has_grown && cfg.predecessors(block).iter().any(|&from| cfg.is_back_edge(from, block));
            entering[block.index()] = live;
        }
    }
    roots
}

/// Goes backward through a block, and gives what is live on entering it.
fn scan_block(
    graph: &Graph,
    block: Block,
    entering: &[BTreeSet<Val>],
    roots: &mut HashMap<Val, Vec<Val>>,
) -> BTreeSet<Val> {
    // The code itself keeps its constants alive.
    let is_reference = |val: Val| {
        graph[val].repr == Repr::Boxed
            && graph[val].types.meets(Types::HEAP)
            && graph.as_constant(val).is_none()
    };
    let mut live = BTreeSet::new();
    graph[block].end.successors().into_iter().for_each(|next| live.extend(&entering[next.index()]));
    graph.each_end_use(block, |used| live.extend(is_reference(used).then_some(used)));
    for &val in graph[block].insts.iter().rev() {
        live.remove(&val);
        // A callee looks after its own operands, but a new object's words are stored after any collection.
        let is_allocation = matches!(graph[val].inst, Inst::New(..));
        if graph[val].inst.may_collect() && !is_allocation {
            roots.insert(val, live.iter().copied().collect());
        }
        graph.each_use(val, |used| live.extend(is_reference(used).then_some(used)));
        if is_allocation {
            roots.insert(val, live.iter().copied().collect());
        }
    }
    graph[block].params.iter().for_each(|param| _ = live.remove(param));
    live
}
