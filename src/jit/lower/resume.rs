//! Resuming a coroutine whose last frame has compiled code, without a word to the machine if it yields again.
//! This does what [`crate::vm::Vm::resume`] would.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{Block, InstBuilder, Value};
use davit_runtime::layout;

use super::Lowering;
use super::condition::Condition;
use crate::ir::{Helper, Val};
use crate::jit::services::Service;
use crate::jit::stubs::{self, TRUSTED, at};
use crate::vm::{Coroutine, CoroutineState, Link, Location, MOST_NESTED, Tiering};

impl Lowering<'_> {
    pub fn resume(&mut self, val: Val, coroutine: Value, passed: Value, locations: Vec<Location>) -> Value {
        let start = self.vm.coroutine_layout().expect("the builder has asked").offset;
        macro_rules! field {
            ($($path:tt)*) => { start + offset_of!(Coroutine, $($path)*) as i32 };
        }
        self.store_roots(val, true);
        let usual = |this: &mut Self, declined| {
            let (vm, entry) = (this.b.ins().get_pinned_reg(I64), this.word(coroutine, field!(ready.entry)));
            this.leave_if(Condition::is(entry, 0), declined, &[]);
            let code = this.word(entry, 0);
            this.leave_if(Condition::is(code, 0), declined, &[]);
            let (own, below) = (this.call_info(0, &locations), this.half(coroutine, field!(ready.depth)));
            let depth = this.b.ins().iadd(own, below);
            let (count, barriers) = (this.half(vm, at::COROUTINES), this.half(vm, at::BARRIERS));
            let nesting = this.b.ins().iadd(count, barriers);
            for (level, most) in [(depth, Tiering::DEEPEST_ENTRY), (nesting, MOST_NESTED)] {
                let is_too_deep =
                    Condition::WithConstant(IntCC::UnsignedGreaterThanOrEqual, level, most.into());
                this.leave_if(is_too_deep, declined, &[]);
            }
            this.check_native_stack(declined);

            let (resumer, none) = (this.word(vm, at::CURRENT_COROUTINE), this.int(0));
            this.b.ins().store(TRUSTED, none, coroutine, field!(ready.entry));
            this.b.ins().store(TRUSTED, resumer, coroutine, field!(resumer));
            this.b.ins().istore32(TRUSTED, barriers, coroutine, field!(barriers));
            this.switch_coroutine(coroutine, resumer, field!(state), true);
            let args = [
                this.word(coroutine, field!(ready.closure)),
                depth,
                this.word(coroutine, field!(ready.registers)),
                passed,
                none,
                none,
            ];
            let signature = this.b.import_signature(stubs::function_signature());
            let call = this.safepoint(val, true, locations.clone(), |this| {
                this.b.ins().call_indirect(signature, code, &args)
            });
            let outcome = this.b.inst_results(call)[0];

            let suspend = |this: &mut Self, has_left: Block| {
                this.leave_if(Condition::is(outcome, Link::YIELDED.bits()).not(), has_left, &[]);
                let (pc, entry) = (
                    stubs::load_vm(&mut this.b, at::YIELDED_AT),
                    stubs::load_vm(&mut this.b, at::NEXT_ENTRY),
                );
                let entry = this.b.ins().iadd_imm_s(entry, layout::INT_OFFSET);
                this.b.ins().istore32(TRUSTED, pc, coroutine, field!(ready.pc));
                this.b.ins().store(TRUSTED, entry, coroutine, field!(ready.entry));
                let resumer = this.word(coroutine, field!(resumer));
                this.switch_coroutine(coroutine, resumer, field!(state), false);
                this.touch(coroutine);
                stubs::load_vm(&mut this.b, at::YIELDED)
            };
            this.or_else(suspend, |this| this.call_helper(val, Helper::FinishResume, &[outcome], locations))
        };
        self.or_else(usual, |this| this.int(Helper::DECLINED.bits() as i64))
    }

    /// Gives what `usual` does, or if that leaves for the block that it is given, what `otherwise` does.
    fn or_else(
        &mut self,
        usual: impl FnOnce(&mut Self, Block) -> Value,
        otherwise: impl FnOnce(&mut Self) -> Value,
    ) -> Value {
        let (missed, done) = (self.cold_block(), self.continuation());
        let (result, value) = (self.b.append_block_param(done, I64), usual(self, missed));
        self.b.ins().jump(done, &[value.into()]);
        self.b.switch_to_block(missed);
        let value = otherwise(self);
        self.b.ins().jump(done, &[value.into()]);
        self.b.switch_to_block(done);
        result
    }

    fn word(&mut self, base: Value, offset: i32) -> Value {
        self.b.ins().load(I64, TRUSTED, base, offset)
    }

    fn half(&mut self, base: Value, offset: i32) -> Value {
        self.b.ins().uload32(TRUSTED, base, offset)
    }

    /// Goes into `coroutine` from its resumer, which may be null, or comes back.
    fn switch_coroutine(&mut self, coroutine: Value, resumer: Value, state: i32, goes_in: bool) {
        use CoroutineState::{Running, Suspended, Waiting};
        let (states, current, change) =
            if goes_in { ([Waiting, Running], coroutine, 1) } else { ([Running, Suspended], resumer, -1) };
        // Without a resumer, the first store is overwritten by the second.
        let other = self.b.ins().select(resumer, resumer, coroutine);
        for (object, new) in [other, coroutine].into_iter().zip(states) {
            let new = self.int(new as i64);
            self.b.ins().istore8(TRUSTED, new, object, state);
        }
        stubs::store_vm(&mut self.b, at::CURRENT_COROUTINE, current);
        let vm = self.b.ins().get_pinned_reg(I64);
        let count = self.half(vm, at::COROUTINES);
        let count = self.b.ins().iadd_imm_s(count, change);
        self.b.ins().istore32(TRUSTED, count, vm, at::COROUTINES);
    }

    /// The same test as [`davit_runtime::Heap::touch`].
    fn touch(&mut self, object: Value) {
        let age = self.b.ins().uload8(I64, TRUSTED, object, layout::AGE);
        let is_old = Condition::WithConstant(IntCC::UnsignedGreaterThanOrEqual, age, layout::OLD_AGE.into());
        let (remember, done) = (self.cold_block(), self.continuation());
        self.leave_if(is_old, remember, &[]);
        self.b.ins().jump(done, &[]);
        self.b.switch_to_block(remember);
        stubs::lay_out(&mut self.b, 0, &[object]);
        let service = self.service(Service::Touch);
        self.b.ins().call(self.stubs.rare, &[service]);
        self.b.ins().jump(done, &[]);
        self.b.switch_to_block(done);
    }
}
