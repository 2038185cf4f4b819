//! Deliberate miscompilations, which show that the tests and `davit compare` can find such a thing. Only
//! test builds contain them. The environment variable `DAVIT_PLANT` picks one, and it acts as a part of its pass.

use davit_runtime::Types;

use super::{Pass, Renames};
use crate::ir::{Binary, Constant, Graph, Inst, Region, Repr};

pub fn corrupt(graph: &mut Graph, pass: Pass) {
    match (std::env::var("DAVIT_PLANT").as_deref(), pass) {
        (Ok("stale-load"), Pass::Numbering) => ignore_aliasing(graph),
        (Ok("narrow-box"), Pass::Numbering) => rewrite(graph, |inst| {
            if let Inst::Box(_, types @ Types::INT) = inst {
                *types = Types::SMALL_INT;
            }
        }),
        (Ok("nan-order"), Pass::Simplify) => rewrite(graph, |inst| {
            if let Inst::Binary(Binary::FloatCompare { unordered, .. }, ..) = inst {
                *unordered = !*unordered;
            }
        }),
        (Ok("no-invalidation"), Pass::Dead) => {
            let (valid, mut renames) = (graph.constant(Constant::Bool(true)), Renames::new(graph));
            let insts = graph.blocks.iter().flat_map(|block| &block.insts);
            insts.filter(|&&val| graph[val].inst == Inst::IsValid).for_each(|&val| renames.set(val, valid));
            renames.apply(graph);
        }
        (Ok("wrong-recipe"), Pass::Escape) => swap_recipe_words(graph),
        (Ok("crash"), Pass::Escape) => std::process::abort(),
        (Ok("hang"), Pass::Escape) => std::thread::sleep(std::time::Duration::from_secs(600)),
        _ => {}
    }
}

fn rewrite(graph: &mut Graph, change: impl Fn(&mut Inst)) {
    graph.nodes.iter_mut().for_each(|node| change(&mut node.inst));
}

/// Takes a field to be unchanged by stores through other names.
fn ignore_aliasing(graph: &mut Graph) {
    let mut renames = Renames::new(graph);
    for block in &graph.blocks {
        let mut known = foldhash::HashMap::default();
        for &val in &block.insts {
            match graph[val].inst {
                Inst::Store(address, content) => _ = known.insert(address, content),
                Inst::Load(address) if matches!(address.region, Region::Field(_)) => {
                    if let Some(earlier) = known.insert(address, val) {
                        renames.set(val, earlier);
                    }
                }
                _ => {}
            }
        }
    }
    renames.apply(graph);
}

/// Rebuilds a removed object with two of its int fields the wrong way round.
fn swap_recipe_words(graph: &mut Graph) {
    let is_int: Vec<_> = graph.nodes.iter().map(|node| node.repr == Repr::Int).collect();
    let corrupt = |exit: &mut crate::ir::SideExit| {
        for object in
            exit.virtuals.iter_mut().filter(|object| object.allocation.kind == davit_runtime::Kind::Object)
        {
            if let [_, first, second, ..] = &mut object.words[..]
                && is_int[first.val.index()]
                && is_int[second.val.index()]
            {
                std::mem::swap(&mut first.val, &mut second.val);
            }
        }
    };
    rewrite(graph, |inst| {
        if let Inst::Guard { exit, .. } = inst {
            corrupt(exit);
        }
    });
    for block in &mut graph.blocks {
        if let crate::ir::Terminator::SideExit(exit) = &mut block.end {
            corrupt(exit);
        }
    }
}
