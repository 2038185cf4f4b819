//! Recognises a loop that runs straight through, and whose every way out is a matter of its counter.

use crate::ir::{Binary, Block, Cfg, Graph, Inst, Repr, Terminator, Unary, Val};
use crate::tree::{IntOp, Relation};

/// In longer loops the checks and the jump are too small a part.
const MOST_KEPT: usize = 24;

pub struct Counted {
    pub head: Block,
    /// The block that jumps to it.
    pub before: Block,
    pub counter: Val,
    pub step: Val,
    /// The counter, and then the values that differ from it by the same in every turn.
    pub rising: Vec<Val>,
    /// The checks pass while each of these rising values is small, not negative, and below its bound.
    pub bounds: Vec<(Val, Option<Val>)>,
    /// The instructions, apart from those checks and the test of the alarm.
    pub kept: Vec<Val>,
    pub listens: bool,
    /// What it passes to its next turn.
    pub carried: Vec<Val>,
    /// Its parameters and instructions.
    own: Vec<Val>,
}

impl Counted {
    pub fn find(graph: &Graph, cfg: &Cfg, head: Block) -> Option<Counted> {
        let &[before, last] = cfg.predecessors(head) else { return None };
        let is_jump = |block: Block| matches!(graph[block].end, Terminator::Jump(..));
        if !cfg.is_back_edge(last, head)
            || cfg.is_back_edge(before, head)
            || !is_jump(before)
            || !is_jump(last)
        {
            return None;
        }
        let (body, mut block) = (cfg.loop_body(head, 4 * MOST_KEPT)?, head);
        let (mut insts, mut stays) = (graph[head].insts.clone(), Vec::new());
        while block != last {
            let Terminator::Branch { condition, then, otherwise } = graph[block].end else { return None };
            let truth = body.contains(&then);
            block = if truth { then } else { otherwise };
            if truth == body.contains(&otherwise)
                || cfg.predecessors(block).len() > 1
                || insts.len() > 4 * MOST_KEPT
            {
                return None;
            }
            stays.push((condition, truth));
            insts.extend(&graph[block].insts);
        }
        let (params, carried) = (&graph[head].params, graph[last].end.operands());
        if params.len() + insts.len() > 8 * MOST_KEPT {
            return None;
        }
        params.iter().zip(carried).find_map(|(&counter, &next)| {
            let Inst::Binary(Binary::Int(IntOp::Add), from, step) = graph[next].inst else { return None };
            let own = params.iter().chain(&insts).copied().collect();
            let (rising, bounds, kept, carried) = (vec![counter], Vec::new(), Vec::new(), carried.to_vec());
            let found =
                Counted { head, before, counter, step, rising, bounds, kept, listens: false, carried, own };
            let counts_up =
                from == counter && found.is_invariant(step) && graph.as_int(step).is_none_or(|step| step > 0);
            counts_up.then(|| found.sort(graph, &insts, &stays))?
        })
    }

    pub fn is_invariant(&self, val: Val) -> bool {
        !self.own.contains(&val)
    }

    fn sort(mut self, graph: &Graph, insts: &[Val], stays: &[(Val, bool)]) -> Option<Counted> {
        for &val in insts {
            match graph[val].inst {
                Inst::Guard { condition, .. } if graph[condition].inst == Inst::IsInterrupted => {
                    self.listens = true
                }
                Inst::Guard { condition, expected, .. } if self.bound(graph, condition, expected) => {}
                Inst::Helper { .. } | Inst::Call { .. } | Inst::New(..) => return None,
                Inst::Binary(Binary::Int(op @ (IntOp::Add | IntOp::Sub)), left, right) => {
                    let rises = |a: Val, b: Val| self.rising.contains(&a) && self.is_invariant(b);
                    self.rising.extend(
                        (rises(left, right) || (op == IntOp::Add && rises(right, left))).then_some(val),
                    );
                    self.kept.push(val);
                }
                _ => self.kept.push(val),
            }
        }
        let is_bounded = stays.iter().all(|&(condition, truth)| self.bound(graph, condition, truth))
            && self.bounds.iter().any(|(_, bound)| bound.is_some());
        let cost = self.kept.iter().filter(|&&val| graph[val].repr != Repr::Bool).count();
        (is_bounded && cost <= MOST_KEPT).then_some(self)
    }

    /// Notes the bound under which `condition` is `truth`, and says whether there is one.
    fn bound(&mut self, graph: &Graph, condition: Val, truth: bool) -> bool {
        use Relation::{Equal, Greater, GreaterOrEqual, Less, LessOrEqual};
        let (rising, bound) = match (&graph[condition].inst, truth) {
            (&Inst::Unary(Unary::Not, operand), _) => return self.bound(graph, operand, !truth),
            (&Inst::Unary(Unary::IsSmall, int), true) => (int, None),
            (&Inst::Binary(Binary::Overflows(IntOp::AddExact | IntOp::SubExact), int, by), false)
                if graph[by].types == davit_runtime::Types::SMALL_INT =>
            {
                (int, None)
            }
            (&Inst::Binary(Binary::Below | Binary::Compare(Less | LessOrEqual), low, high), true)
            | (&Inst::Binary(Binary::Compare(Equal | Greater | GreaterOrEqual), low, high), false)
                if self.rising.contains(&low) =>
            {
                (low, Some(high))
            }
            (&Inst::Binary(Binary::Compare(Greater | GreaterOrEqual), high, low), true)
            | (&Inst::Binary(Binary::Compare(Equal | Less | LessOrEqual), high, low), false) => {
                (low, Some(high))
            }
            _ => return false,
        };
        let holds = self.rising.contains(&rising) && bound.is_none_or(|bound| self.is_invariant(bound));
        if holds && !self.bounds.contains(&(rising, bound)) {
            self.bounds.push((rising, bound));
        }
        holds
    }
}
