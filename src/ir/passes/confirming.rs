//! Leaves trained code with at most one test of its assumptions in each block.
//!
//! The builder tests before each site that its assumption has been confirmed. A confirmed one stays so, which makes a
//! second test needless. And if the first site of a block has run then so have the others, so one test serves them all.

use foldhash::HashMap;

use crate::ir::{Block, Cfg, Graph, Inst, Symbol, Val};

pub fn run(graph: &mut Graph) {
    let cfg = Cfg::new(graph);
    let mut tested: HashMap<Symbol, Vec<Block>> = HashMap::default();
    for &block in &cfg.order {
        let (mut first, mut joined): (Option<Val>, _) = (None, Vec::new());
        let mut insts = std::mem::take(&mut graph[block].insts);
        insts.retain(|&val| {
            let Inst::Guard { condition, expected: true, .. } = graph[val].inst else { return true };
            let Inst::IsConfirmed(flags) = &graph[condition].inst else { return true };
            for &flag in flags {
                let homes = tested.entry(flag).or_default();
                if !homes.iter().rev().take(8).any(|&home| cfg.dominates(home, block)) {
                    homes.push(block);
                    joined.push(flag);
                }
            }
            !joined.is_empty() && *first.get_or_insert(condition) == condition
        });
        graph[block].insts = insts;
        if let Some(condition) = first {
            graph[condition].inst = Inst::IsConfirmed(joined);
        }
    }
}
