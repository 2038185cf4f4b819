//! Recovery code, which can take over a frame at any instruction. It is the general path of trained code.
//!
//! A way into the middle of a loop would give that loop a second entry, which the passes do not allow. So the code has
//! just one loop, around a switch on the instruction to go on at, and the script's own loops go round that one.

use std::rc::Rc;

use davit_runtime::{Types, Value};

use super::{Builder, Edge, Flow};
use crate::bytecode::{Pc, Reg};
use crate::ir::{Constant, ExitReason, Input, Part, Terminator, Width};
use crate::vm::Location;

impl Builder<'_> {
    pub fn recover(&mut self) {
        let (whole, count) = (self.top().proto.whole(), self.top().proto.chunk.registers);
        self.top_mut().loops = Rc::default();
        for reg in Reg(0).run(count) {
            let slot = self.input(Input::Register(reg), Types::ANY);
            self.set(reg, slot);
        }
        // The place to go on at travels as one more register.
        let start = self.input(Input::Argument(1), Types::SMALL_INT);
        self.top_mut().registers.push(start);
        self.repeat(Pc(u32::MAX), &Vec::from_iter(Reg(0).run(count + 1)), |this| {
            let value = this.top_mut().registers.pop().expect("it was pushed above").val;
            let (Ok(source), mut cases) = (this.open(), Vec::new()) else { return Vec::new() };
            for pc in whole.indices() {
                if this.budget.check().is_err() {
                    return Vec::new();
                }
                let block = this.graph.add_block();
                this.block = Some(block);
                _ = this.go_to(Pc(pc as u32));
                cases.push((pc as i64, block));
            }
            let (_, otherwise) = cases.pop().expect("a function has an instruction");
            this.graph[source].end = Terminator::Switch { value, cases, otherwise };
            this.walk(whole.first, whole.last, None);
            // Only the jumps backward are left.
            let turns = std::mem::take(&mut this.top_mut().pending);
            turns.into_iter().filter_map(|(head, edges)| this.go_round(head, edges).ok()).collect()
        });
    }

    /// The path to the next turn of a loop, unless the loop has trained code to leave for.
    fn go_round(&mut self, head: Pc, edges: Vec<Edge>) -> Flow<Edge> {
        let proto = self.top().proto;
        self.arrive(head, edges);
        if let Some(&pc) = proto.loop_ends.iter().find(|&&end| proto.loop_ending(end).first == head) {
            let countdown = self.graph.constant(Constant::Address(Location { proto, pc }, Part::Countdown));
            let left = self.machine_int(countdown, 0, Width::U32);
            let is_due = self.is_equal_to(left, 0);
            self.check(is_due, false, ExitReason::LoopDue)?;
        }
        let (live, null) = (proto.liveness(self.retention).before(head), self.constant(Value::NULL));
        let kept = |reg: Reg| if live.contains(reg) { self.top().registers[reg.index()] } else { null };
        let mut registers: Vec<_> = Reg(0).run(proto.chunk.registers).map(kept).collect();
        registers.push(self.constant(Value::from(head.0 as i32)));
        self.suspend_path(registers)
    }
}
