//! The optimiser's passes, and the order in which they run. Any of them can be left out.

mod dead;
mod escape;
mod memory;
mod numbering;
mod simplify;

use super::{Graph, Val, verify};

struct Pass {
    name: &'static str,
    run: fn(&mut Graph),
}

const SIMPLIFY: Pass = Pass { name: "simplify", run: simplify::run };
const NUMBERING: Pass = Pass { name: "numbering", run: numbering::run };
const DEAD: Pass = Pass { name: "dead", run: dead::run };
const ESCAPE: Pass = Pass { name: "escape", run: escape::run };

/// Numbering runs twice because the branches that it decides leave blocks to merge, with more to learn.
const PASSES: [Pass; 8] = [SIMPLIFY, NUMBERING, SIMPLIFY, NUMBERING, SIMPLIFY, DEAD, ESCAPE, DEAD];

pub fn optimise(graph: &mut Graph) {
    for pass in PASSES {
        (pass.run)(graph);
        debug_assert_eq!(verify(graph), Ok(()), "after {}:\n{graph}", pass.name);
    }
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
