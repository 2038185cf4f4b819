//! Removes instructions and block parameters whose values nothing needs.

use crate::ir::{Cfg, Graph, Inst, Terminator, Val};

pub fn run(graph: &mut Graph) {
    let cfg = Cfg::new(graph);
    let mut needed: Vec<Val> = Vec::new();
    let mut received = vec![Vec::new(); graph.size()];
    for &block in &cfg.order {
        needed.extend(graph[block].insts.iter().filter(|&&val| !graph[val].inst.is_removable()));
        match &graph[block].end {
            Terminator::Jump(target, args) => {
                graph[*target]
                    .params
                    .iter()
                    .zip(args)
                    .for_each(|(param, &arg)| received[param.index()].push(arg));
            }
            _ => graph.each_end_use(block, |used| needed.push(used)),
        }
    }
    let mut live = vec![false; graph.size()];
    while let Some(val) = needed.pop() {
        if !std::mem::replace(&mut live[val.index()], true) {
            match graph[val].inst {
                Inst::Phi => needed.append(&mut received[val.index()]),
                _ => graph.each_use(val, |used| needed.push(used)),
            }
        }
    }
    graph.blocks.iter_mut().for_each(|block| block.insts.retain(|val| live[val.index()]));
    graph.retain_params(|param| live[param.index()]);
}
