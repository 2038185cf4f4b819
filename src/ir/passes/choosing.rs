//! Replaces a branch whose arms only work out a word or two by a choice between their results, which no
//! processor can mispredict.
//!
//! What an arm's instructions are known to give holds only inside the arm, so numbering must not run after this.

use davit_runtime::Types;

use crate::ir::{Binary, Block, Budget, Cfg, Graph, Inst, Repr, Terminator, Val};
use crate::tree::IntOp;

const LONGEST_ARM: usize = 3;
const MOST_CHOICES: usize = 2;

pub fn run(graph: &mut Graph, budget: &Budget) {
    let cfg = Cfg::new(graph);
    let converted = cfg.order.iter().filter(|&&block| convert(graph, &cfg, block).is_some()).count();
    if converted > 0 {
        super::simplify::run(graph, budget);
    }
}

fn convert(graph: &mut Graph, cfg: &Cfg, block: Block) -> Option<()> {
    let Terminator::Branch { condition, then, otherwise } = graph[block].end else { return None };
    let ((target, mut args), (other_target, others)) = (arm(graph, cfg, then)?, arm(graph, cfg, otherwise)?);
    let differing: Vec<_> =
        (0..args.len()).filter(|&index| others.get(index) != Some(&args[index])).collect();
    // Processors have no cheap choice between floats.
    let is_word = |&index: &usize| graph[args[index]].repr != Repr::Float;
    if target != other_target || differing.len() > MOST_CHOICES || !differing.iter().all(is_word) {
        return None;
    }
    let mut insts: Vec<_> =
        [then, otherwise].into_iter().flat_map(|arm| std::mem::take(&mut graph[arm].insts)).collect();
    for index in differing {
        let param = &graph[graph[target].params[index]];
        args[index] =
            graph.add(Inst::Select([condition, args[index], others[index]]), param.repr, param.types);
        insts.push(args[index]);
    }
    graph[block].insts.append(&mut insts);
    graph[block].end = Terminator::Jump(target, args);
    Some(())
}

/// Where an arm leads and with what, if it can just as well always run. Even a rare one is taken, since only a loop
/// without branches can be unrolled.
fn arm(graph: &Graph, cfg: &Cfg, block: Block) -> Option<(Block, Vec<Val>)> {
    let data = &graph[block];
    let Terminator::Jump(target, args) = &data.end else { return None };
    let is_short = data.insts.len() <= LONGEST_ARM && data.insts.iter().all(|&val| is_cheap(graph, val));
    (is_short && cfg.predecessors(block).len() == 1).then(|| (*target, args.clone()))
}

fn is_cheap(graph: &Graph, val: Val) -> bool {
    match graph[val].inst {
        Inst::Binary(Binary::Int(IntOp::Div | IntOp::DivExact | IntOp::Rem), _, divisor) => {
            graph.as_int(divisor).is_some_and(|divisor| divisor > 1 && divisor.count_ones() == 1)
        }
        Inst::Binary(Binary::Int(_), ..) => true,
        Inst::Box(_, types) => types.within(Types::SMALL_INT | Types::BOOL),
        _ => false,
    }
}
