//! Builds one bytecode instruction.

use davit_runtime::{Rep, Types, Value};

use super::heap::{common_rep, rep_of};
use super::{Builder, Finished, Made, Slot};
use crate::bytecode::{Holder, Op};
use crate::ir::{ExitReason, Helper, Inst};
use crate::vm::ArraySamples;

impl Builder<'_> {
    /// Ends the current path, by sending it on to other instructions or out of the function.
    pub fn instruction(&mut self) -> Finished {
        let (proto, pc, closure) = (self.top().proto, self.top().pc, self.top().closure);
        let (op, seen) = (proto.code[pc.index()].op, self.feedback.operand_types(self.here()));
        let sources: Vec<_> = op.sources().map(|src| self.get(src)).collect();
        let result = match op {
            Op::Move { .. } => sources[0],
            Op::LoadConstant { index, .. } => self.constant(proto.chunk.constants[index as usize]),
            Op::LoadCapture { index, .. } => {
                let capture = self.capture(closure, index);
                self.expect(capture, seen[0])?
            }
            Op::LoadEnv { .. } => self.env(closure),
            Op::NewVariable { .. } => self.new_variable(sources[0]),
            Op::LoadVariable { from, settles, .. } => {
                let variable = self.held(from);
                let value = self.load_variable(variable, settles);
                self.expect(value, seen[0])?
            }
            Op::StoreVariable { to, .. } => {
                let variable = self.held(to);
                self.store_variable(variable, sources[sources.len() - 1]);
                return self.go_on();
            }
            Op::LoadGlobal { index, .. } => {
                let global = self.named_global(index)?;
                let value = self.load_global(global)?;
                self.expect(value, seen[0])?
            }
            Op::StoreGlobal { index, .. } => {
                let global = self.named_global(index)?;
                self.store_global(global, sources[0])?;
                return self.go_on();
            }
            Op::NewClosure { .. } if seen[0].is_empty() => {
                return self.fail(ExitReason::Unreached);
            }
            Op::NewClosure { child, .. } => {
                let child = proto.children[child as usize];
                let captures = child.chunk.captures.iter().map(|&holder| self.held(holder)).collect();
                self.new_closure(child, sources[0], captures)
            }
            Op::NewObject { root, .. } => {
                let root = self.named_root(root)?;
                self.new_object(root)
            }
            Op::NewArray { .. } if let Some(capacity) = ArraySamples::capacity(seen) => {
                // A profile knows only the interpreter's empty arrays, which are boxed.
                let rep = common_rep(&sources).unwrap_or(rep_of(seen[0]));
                match self.graph.is_trained && sources.is_empty() && rep != Rep::Boxed {
                    true => self.new_array(&[]),
                    false => self.new_array_with(&sources, rep, capacity.max(sources.len())),
                }
            }
            // With feedback, a register that holds numbers is known to.
            Op::NewArray { .. } if self.graph.speculates => self.new_array(&sources),
            Op::NewArray { .. } => self.fitting_array(&sources)?,
            Op::NewPack { .. } => self.new_pack(sources),
            Op::Nth { index, .. } => {
                let value = self.nth(sources[0], index);
                self.expect(value, seen[0])?
            }

            Op::Arith(_)
            | Op::Compare { .. }
            | Op::Get { .. }
            | Op::Set { .. }
            | Op::Apply { .. }
            | Op::Call { .. } => return self.site(sources),

            Op::Jump { target } => return self.go_to(target),
            Op::Loop { target } => return self.listen().and_then(|()| self.go_to(target)),
            Op::Test { when, target, .. } => return self.test(sources[0], seen[0], when, target),
            Op::Same { when, target, .. } => {
                let same = self.same([sources[0], sources[1]], seen)?;
                return self.branch(same, when, target);
            }
            Op::Switch { table, .. } => {
                return self.switch(sources[0], seen[0], &proto.chunk.switches[table as usize]);
            }
            Op::CountStart { index } => self.count_start(index)?,
            Op::CountNext { index, target } => return self.count_next(index, target),
            Op::Return { .. } => return self.leave_with(sources[0]),
            Op::Throw { .. } | Op::Rethrow { .. } => {
                return self.throw(sources[0], matches!(op, Op::Rethrow { .. }));
            }
        };
        self.set(op.dst().expect("the others have returned"), result);
        self.go_on()
    }

    fn held(&mut self, holder: Holder) -> Slot {
        match holder {
            Holder::Reg(reg) => self.get(reg.into()),
            Holder::Capture(index) => self.capture(self.top().closure, index),
        }
    }

    pub fn nth(&mut self, list: Slot, index: u16) -> Slot {
        let null = self.constant(Value::NULL);
        match self.made.get(&list.val) {
            Some(Made::Pack(values)) => values.get(usize::from(index)).copied().unwrap_or(null),
            _ if list.types == Types::NOTHING || (index > 0 && !list.types.meets(Types::PACK)) => null,
            _ if !list.types.meets(Types::MULTIPLE) => list,
            _ => self.boxed_result(Inst::Nth { list: list.val, known: list.types, index }, Types::SINGLE),
        }
    }

    fn throw(&mut self, value: Slot, is_rethrow: bool) -> Finished {
        match self.handler() {
            // Nobody will see the trace, so this is just a jump.
            Some((frame, handler))
                if !is_rethrow && !handler.keeps_trace && !self.vm.insights.keeps_traces() =>
            {
                self.enter_handler(frame, handler, value)
            }
            _ => {
                self.helper(if is_rethrow { Helper::Rethrow } else { Helper::Throw }, &[value], Types::NULL);
                self.propagate()
            }
        }
    }
}
