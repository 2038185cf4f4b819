//! Finds the references that must survive each instruction that may collect, and gives each a slot in the frame.

use std::cmp::Reverse;
use std::collections::{BTreeSet, BinaryHeap};

use davit_runtime::Types;
use foldhash::HashMap;

use crate::ir::{Block, Budget, Cfg, Graph, Inst, Refusal, Repr, Val};

pub struct Roots {
    /// For each instruction that may collect.
    pub live: HashMap<Val, Vec<Val>>,
    pub slots: HashMap<Val, u32>,
    pub slot_count: u32,
}

impl Roots {
    pub fn find(graph: &Graph, cfg: &Cfg, budget: &Budget) -> Result<Roots, Refusal> {
        let live = live_across(graph, cfg, budget)?;
        // A reference has its slot from the first safepoint that needs it to the last, in the order of the blocks.
        // Two that are ever needed together overlap in that order, so they never share.
        let safepoints =
            cfg.order.iter().flat_map(|&block| &graph[block].insts).filter_map(|val| live.get(val));
        let last_use: HashMap<Val, usize> = safepoints
            .clone()
            .enumerate()
            .flat_map(|(at, roots)| roots.iter().map(move |&root| (root, at)))
            .collect();
        let (mut slots, mut taken) = (HashMap::default(), BinaryHeap::new());
        for (at, roots) in safepoints.enumerate() {
            for &root in roots {
                slots.entry(root).or_insert_with(|| {
                    let is_free = taken.peek().is_some_and(|&(Reverse(end), _)| end < at);
                    let freed = is_free.then(|| taken.pop()).flatten();
                    let slot = freed.map_or(taken.len() as u32, |(_, slot)| slot);
                    taken.push((Reverse(last_use[&root]), slot));
                    slot
                });
            }
        }
        Ok(Roots { live, slots, slot_count: taken.len() as u32 })
    }
}

fn live_across(graph: &Graph, cfg: &Cfg, budget: &Budget) -> Result<HashMap<Val, Vec<Val>>, Refusal> {
    let mut entering = vec![BTreeSet::new(); graph.blocks.len()];
    let mut roots = HashMap::default();
    let mut changed = true;
    while std::mem::take(&mut changed) {
        for &block in cfg.order.iter().rev() {
            let live = scan_block(graph, block, &entering, &mut roots, budget)?;
            let growth = live.len() - entering[block.index()].len();
            budget.hold(8 * growth);
            budget.spend(16 * (1 + live.len()) * cfg.predecessors(block).len());
            changed |=
                growth > 0 && cfg.predecessors(block).iter().any(|&from| cfg.is_back_edge(from, block));
            entering[block.index()] = live;
        }
    }
    Ok(roots)
}

/// Goes backward through a block, and gives what is live on entering it.
fn scan_block(
    graph: &Graph,
    block: Block,
    entering: &[BTreeSet<Val>],
    roots: &mut HashMap<Val, Vec<Val>>,
    budget: &Budget,
) -> Result<BTreeSet<Val>, Refusal> {
    // The code itself keeps its constants alive.
    let is_reference = |val: Val| {
        graph[val].repr == Repr::Boxed
            && graph[val].types.meets(Types::HEAP)
            && graph.as_constant(val).is_none()
    };
    let mut note = |val: Val, live: &BTreeSet<Val>| {
        let known = roots.insert(val, live.iter().copied().collect()).map_or(0, |known| known.len());
        budget.hold(8 * (live.len() - known));
        budget.spend(16 * live.len());
        budget.check()
    };
    budget.check()?;
    let mut live = BTreeSet::new();
    graph[block].end.successors().for_each(|next| live.extend(&entering[next.index()]));
    graph.each_end_use(block, |used| live.extend(is_reference(used).then_some(used)));
    for &val in graph[block].insts.iter().rev() {
        live.remove(&val);
        // A callee looks after its own operands, but a new object's words are stored after any collection.
        let is_allocation = matches!(graph[val].inst, Inst::New(..));
        if graph[val].inst.may_collect() && !is_allocation {
            note(val, &live)?;
        }
        graph.each_use(val, |used| live.extend(is_reference(used).then_some(used)));
        if is_allocation {
            note(val, &live)?;
        }
    }
    graph[block].params.iter().for_each(|param| _ = live.remove(param));
    Ok(live)
}
