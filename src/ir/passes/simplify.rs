//! Tidies control flow: drops unreachable blocks and needless parameters, and joins straight runs.

use super::Renames;
use crate::ir::{Block, BlockData, Budget, Cfg, Graph, Terminator, Val};

pub fn run(graph: &mut Graph, budget: &Budget) {
    let cfg = Cfg::new(graph);
    for (index, block) in graph.blocks.iter_mut().enumerate() {
        if !cfg.is_reachable(Block(index as u32)) {
            *block = BlockData::default();
        }
    }
    remove_needless_params(graph, &cfg, budget);
    for &block in &cfg.order {
        while let Terminator::Jump(next, _) = graph[block].end
            && cfg.predecessors(next).len() == 1
        {
            let BlockData { mut insts, end, .. } = std::mem::take(&mut graph[next]);
            graph[block].insts.append(&mut insts);
            graph[block].end = end;
        }
    }
}

/// A parameter is needless if it only ever receives itself and one other value.
fn remove_needless_params(graph: &mut Graph, cfg: &Cfg, budget: &Budget) {
    let mut renames = Renames::new(graph);
    let mut changed = true;
    while std::mem::take(&mut changed) && budget.check().is_ok() {
        for &block in &cfg.order {
            budget.spend(4 * (1 + graph[block].params.len() * cfg.predecessors(block).len()));
            for (index, &param) in graph[block].params.iter().enumerate() {
                let received = cfg
                    .predecessors(block)
                    .iter()
                    .map(|&from| renames.get(graph[from].end.operands()[index]));
                if renames.get(param) == param
                    && let Some(only) = only(received.filter(|&val| val != param))
                {
                    renames.set(param, only);
                    changed = true;
                }
            }
        }
    }
    graph.retain_params(|param| renames.get(param) == param);
    renames.apply(graph);
}

fn only(mut vals: impl Iterator<Item = Val>) -> Option<Val> {
    vals.next().filter(|&first| vals.all(|val| val == first))
}
