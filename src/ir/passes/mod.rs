//! The optimiser's passes, and the order in which they run. Any of them can be left out.

mod choosing;
mod confirming;
mod counters;
mod dead;
mod escape;
mod hoisting;
mod memory;
mod numbering;
#[cfg(feature = "planted-faults")]
mod planted;
mod simplify;
mod unrolling;

use super::{Budget, Graph, Refusal, Val, verify};

/// An optimisation that can be turned off by itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pass {
    /// Done by the builder.
    Inlining,
    /// Done by the builder.
    Peeling,
    Simplify,
    Numbering,
    Hoisting,
    Dead,
    Escape,
    Choosing,
    Unrolling,
}

impl Pass {
    pub const ALL: [Pass; 9] = [
        Pass::Inlining,
        Pass::Peeling,
        Pass::Simplify,
        Pass::Numbering,
        Pass::Hoisting,
        Pass::Dead,
        Pass::Escape,
        Pass::Choosing,
        Pass::Unrolling,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Pass::Inlining => "inlining",
            Pass::Peeling => "peeling",
            Pass::Simplify => "simplify",
            Pass::Numbering => "numbering",
            Pass::Hoisting => "hoisting",
            Pass::Dead => "dead",
            Pass::Escape => "escape",
            Pass::Choosing => "choosing",
            Pass::Unrolling => "unrolling",
        }
    }
}

pub fn optimise(graph: &mut Graph, disabled: &[Pass], budget: &Budget) -> Result<(), Refusal> {
    use Pass::{Choosing, Dead, Escape, Hoisting, Numbering, Simplify, Unrolling};
    // Numbering runs twice because the branches that it decides leave blocks to merge, with more to learn.
    let order = [
        Simplify, Numbering, Simplify, Hoisting, Numbering, Simplify, Dead, Escape, Dead, Choosing, Unrolling,
    ];
    for pass in order.into_iter().filter(|pass| !disabled.contains(pass)) {
        // By now the blocks are as long as they get.
        if pass == Dead && graph.is_trained {
            confirming::run(graph);
        }
        match pass {
            Pass::Inlining | Pass::Peeling => {}
            Simplify => simplify::run(graph, budget),
            Numbering => numbering::run(graph, budget),
            Hoisting => hoisting::run(graph, budget),
            Dead => dead::run(graph),
            Escape => escape::run(graph, budget),
            Choosing => choosing::run(graph, budget),
            Unrolling => unrolling::run(graph),
        }
        budget.check()?;
        #[cfg(feature = "planted-faults")]
        planted::corrupt(graph, pass);
        debug_assert_eq!(verify(graph), Ok(()), "after {pass:?}:\n{graph}");
    }
    Ok(())
}

/// The values that a pass has replaced by others.
struct Renames(Vec<Option<Val>>);

impl Renames {
    fn new(graph: &Graph) -> Renames {
        Renames(vec![None; graph.size()])
    }

    fn set(&mut self, old: Val, new: Val) {
        self.0[old.index()] = Some(new);
    }

    fn get(&self, mut val: Val) -> Val {
        while let Some(&Some(new)) = self.0.get(val.index()) {
            val = new;
        }
        val
    }

    fn apply(&self, graph: &mut Graph) {
        graph.rename(|val| self.get(val));
    }
}

impl Graph {
    /// Removes the block parameters that `keep` rejects, with their arguments.
    fn retain_params(&mut self, keep: impl Fn(Val) -> bool) {
        let kept: Vec<Vec<bool>> =
            self.blocks.iter().map(|block| block.params.iter().map(|&param| keep(param)).collect()).collect();
        for block in &mut self.blocks {
            block.params.retain(|&param| keep(param));
            if let super::Terminator::Jump(target, args) = &mut block.end {
                let mut kept = kept[target.index()].iter();
                args.retain(|_| kept.next() == Some(&true));
            }
        }
    }
}
