//! Exits. Each passes its live values, raw, to a block that it shares with all that have as many ints and
//! floats. That block saves them and leaves; the boxing happens in Rust.

use cranelift_codegen::ir::types::{F64, I64};
use cranelift_codegen::ir::{Block, BlockArg, InstBuilder};
use foldhash::HashMap;

use super::Lowering;
use super::condition::Condition;
use crate::ir::{ExitReason, Refusal, Repr, SideExit, Val};
use crate::jit::deopt::ExitPlan;
use crate::jit::services::Service;
use crate::jit::stubs::{self, at};
use crate::vm::Link;

/// What the register allocator needs for each value that an exit saves.
const CRANELIFT_BYTES_PER_ARGUMENT: usize = 200;

#[derive(Default)]
pub struct Exits {
    blocks: HashMap<SideExit, Block>,
    unfilled: Vec<(Block, SideExit)>,
}

impl Lowering<'_> {
    pub fn guard(&mut self, condition: Val, expected: bool, exit: &SideExit) {
        let (fails, block) = (self.condition(condition).equals(!expected), self.exit_block(exit));
        self.leave_if(fails, block, &[]);
        // These ask whether a helper has done its work. To leave after it has would be to do it twice.
        let follows_effect = matches!(exit.reason, ExitReason::Declined | ExitReason::Signal);
        if let Some(period) = self.failing_guard.filter(|_| !follows_effect) {
            let before = stubs::load_vm(&mut self.b, at::GUARDS_RUN);
            let (count, period) = (self.b.ins().iadd_imm_u(before, 1), self.int(period.get() as i64));
            stubs::store_vm(&mut self.b, at::GUARDS_RUN, count);
            let phase = self.b.ins().urem(count, period);
            self.leave_if(Condition::is(phase, 0), block, &[]);
        }
    }

    pub fn exit_block(&mut self, exit: &SideExit) -> Block {
        // The reason for an exit after an instruction is found out when it is taken.
        let exit = SideExit {
            reason: if exit.result.is_some() { ExitReason::Type } else { exit.reason },
            ..exit.clone()
        };
        self.exits.blocks.get(&exit).copied().unwrap_or_else(|| {
            let block = self.cold_block();
            self.exits.blocks.insert(exit.clone(), block);
            self.exits.unfilled.push((block, exit));
            block
        })
    }

    pub fn fill_exits(&mut self) -> Result<(), Refusal> {
        let mut shared: Vec<((usize, usize), Block)> = Vec::new();
        for (block, exit) in std::mem::take(&mut self.exits.unfilled) {
            let mut saved = Vec::new();
            exit.each_use(self.graph, |val| {
                saved.extend(self.graph.as_constant(val).is_none().then_some(val))
            });
            saved.sort_unstable_by_key(|&val| (self.graph[val].repr == Repr::Float, val));
            saved.dedup();
            if saved.len() > Link::WORDS {
                return Err(Refusal::TooManyLive);
            }
            self.budget.hold(exit.roots(self.graph).count() * SideExit::BYTES_PER_VALUE);
            self.budget.hold(saved.len() * CRANELIFT_BYTES_PER_ARGUMENT);
            self.budget.check()?;
            self.b.switch_to_block(block);
            let plan = ExitPlan::new(self.graph, &exit, &saved, self.status).bind_shapes(self.stand_ins());
            let mut args = vec![self.service(Service::SideExit(plan.into()))];
            for &val in &saved {
                let value = self.value(val);
                args.push(if self.graph[val].repr == Repr::Bool {
                    self.b.ins().uextend(I64, value)
                } else {
                    value
                });
            }
            let floats = saved.iter().filter(|&&val| self.graph[val].repr == Repr::Float).count();
            let counts = (args.len() - floats, floats);
            let target =
                shared.iter().find(|known| known.0 == counts).map(|known| known.1).unwrap_or_else(|| {
                    let target = self.cold_block();
                    (0..args.len()).for_each(|index| {
                        _ = self.b.append_block_param(target, if index < counts.0 { I64 } else { F64 })
                    });
                    shared.push((counts, target));
                    target
                });
            self.b.ins().jump(target, &args.into_iter().map(BlockArg::from).collect::<Vec<_>>());
        }
        for (_, block) in shared {
            self.b.switch_to_block(block);
            let params = self.b.block_params(block).to_vec();
            (at::WORDS..)
                .step_by(8)
                .zip(&params[1..])
                .for_each(|(offset, &value)| stubs::store_vm(&mut self.b, offset, value));
            self.b.ins().return_call(self.stubs.full, &[params[0], self.depth]);
        }
        Ok(())
    }
}
