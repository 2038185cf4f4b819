//! Finds the ints that only count upwards, as `i` does in `for(local i = 0; i < #a; i++)`.
//!
//! Such an int is never negative, so the loop's own test already shows that `a[i]` is in range. It starts small and
//! takes small steps, so it would need centuries to overflow.

use foldhash::HashMap;

use crate::ir::{Binary, Block, Cfg, Graph, Inst, Terminator, Val};
use crate::tree::IntOp;

const LARGEST_START: i64 = 1 << 32;
const LARGEST_STEP: i64 = 8;

/// The least value of each block parameter that is a counter.
#[derive(Default)]
pub struct Counters(HashMap<Val, i64>);

impl Counters {
    /// Blocks must be given in the order of [`Cfg::order`].
    pub fn note_params(&mut self, graph: &Graph, cfg: &Cfg, block: Block) {
        for (index, &param) in graph[block].params.iter().enumerate() {
            let least = cfg.predecessors(block).iter().try_fold(LARGEST_START, |least, &from| {
                let Terminator::Jump(target, args) = &graph[from].end else { return None };
                let arg = *args.get(index).filter(|_| *target == block)?;
                if cfg.is_back_edge(from, block) {
                    (without_step(graph, arg).0 == param).then_some(least)
                } else {
                    self.least(graph, arg).map(|start| start.min(least))
                }
            });
            self.0.extend(least.map(|least| (param, least)));
        }
    }

    pub fn least(&self, graph: &Graph, val: Val) -> Option<i64> {
        let (base, step) = without_step(graph, val);
        let constant = graph.as_int(base).filter(|start| (-LARGEST_START..LARGEST_START).contains(start));
        constant.or_else(|| self.0.get(&base).copied()).map(|least| least + step)
    }
}

/// Splits `x + 1` into `x` and 1, and anything else into itself and 0.
fn without_step(graph: &Graph, val: Val) -> (Val, i64) {
    match graph[val].inst {
        Inst::Binary(Binary::Int(IntOp::Add | IntOp::AddExact), base, step)
            if let Some(step @ 0..=LARGEST_STEP) = graph.as_int(step) =>
        {
            (base, step)
        }
        _ => (val, 0),
    }
}
