//! Both ends of calls, and the safepoints that they are.

use std::rc::Rc;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{self as clif, InstBuilder, SourceLoc, Value};

use super::condition::Condition;
use super::{Lowering, Reference};
use crate::ir::training::Actual;
use crate::ir::{Helper, HelperStyle, Input, StateId, Val};
use crate::jit::code::Safepoint;
use crate::jit::machine_code::Label;
use crate::jit::services::{self, Service};
use crate::jit::stubs::{self, CallInfo, REGISTER_ARGS, TRUSTED, at};
use crate::vm::{EntryPoint, Intrinsic, Location, Tiering};

impl Lowering<'_> {
    /// Leaves to the interpreter the calls that are about to fail, so that they fail in the same way.
    pub fn prologue(&mut self) {
        if self.status.point != EntryPoint::Call {
            return;
        }
        let refuse = self.cold_block();
        let too_deep = Condition::WithConstant(
            IntCC::UnsignedGreaterThanOrEqual,
            self.depth,
            Tiering::DEEPEST_ENTRY.into(),
        );
        self.leave_if(too_deep, refuse, &[]);
        // A function that calls nothing cannot recurse, and the stack has room to spare for any one frame.
        if self.graph.makes_calls() {
            self.check_native_stack(refuse);
        }
        let chunk = &self.status.proto.chunk;
        if chunk.exact_arity {
            let count = self.argument_count();
            self.leave_if(Condition::is(count, chunk.params.into()).not(), refuse, &[]);
        }
        let body = self.b.create_block();
        self.b.ins().jump(body, &[]);
        self.b.switch_to_block(refuse);
        self.b.ins().return_call(self.stubs.interpret, &self.params);
        self.b.switch_to_block(body);
    }

    /// Leaves if the stack is too low, or the alarm is ringing. The frame has been made by now, so its real size counts.
    pub fn check_native_stack(&mut self, too_low: clif::Block) {
        let (limit, pointer) = (self.alarm_flag(), self.b.ins().get_stack_pointer(I64));
        self.leave_if(Condition::Ints(IntCC::UnsignedLessThan, pointer, limit), too_low, &[]);
    }

    pub fn is_alarm_ringing(&mut self) -> Condition {
        let flag = self.alarm_flag();
        Condition::WithConstant(IntCC::SignedLessThan, flag, 0)
    }

    fn alarm_flag(&mut self) -> Value {
        let address = self.refer(Reference::Alarm, self.vm.alarm.address());
        self.b.ins().load(I64, TRUSTED, address, 0)
    }

    fn argument_count(&mut self) -> Value {
        self.b.ins().ushr_imm_u(self.params[1], i64::from(CallInfo::DEPTH_BITS))
    }

    pub fn input(&mut self, input: Input) -> Value {
        match input {
            Input::Closure => self.params[0],
            Input::Argument(index) if usize::from(index) < REGISTER_ARGS => {
                self.params[2 + usize::from(index)]
            }
            Input::Argument(index) => {
                let (count, top, null) =
                    (self.argument_count(), stubs::load_vm(&mut self.b, at::TOP), self.int(0));
                let given = self.b.ins().load(I64, TRUSTED, top, 8 * (1 + i32::from(index)));
                let is_given = self.b.ins().icmp_imm_u(IntCC::UnsignedGreaterThan, count, i64::from(index));
                self.b.ins().select(is_given, given, null)
            }
            Input::Rest(first) => {
                stubs::lay_out(&mut self.b, 1, &self.params[2..]);
                let service = self.service(Service::Rest(first.into()));
                stubs::call_rust(&mut self.b, self.host, services::contained, [service, self.params[1]])
            }
            Input::Context => {
                let (context, null) = (stubs::load_vm(&mut self.b, at::CONTEXT), self.int(0));
                stubs::store_vm(&mut self.b, at::CONTEXT, null);
                context
            }
            Input::Frame => self.params[2],
            Input::Register(reg) => self.b.ins().load(I64, TRUSTED, self.params[2], 8 * i32::from(reg.0)),
        }
    }

    /// The address of a service, which the code keeps.
    pub fn service(&mut self, service: Service) -> Value {
        let service = Rc::new(service);
        let address = Rc::as_ptr(&service).expose_provenance();
        self.services.push(service);
        self.refer(Reference::Service(self.services.len() - 1), address)
    }

    fn locations(&self, at: Option<StateId>) -> Vec<Location> {
        at.into_iter().flat_map(|state| self.graph.frames(state)).map(|frame| frame.location()).collect()
    }

    /// Stores what must survive the instruction `val`, and gives the slots. Objects never move, so roots are
    /// only stored, and where `is_certain` that this is on the block's main path, just once.
    pub fn store_roots(&mut self, val: Val, is_certain: bool) -> Vec<u32> {
        let mut roots = Vec::new();
        for &root in &self.roots.live[&val] {
            let (number, homes) = (self.roots.slots[&root], self.stored_in.entry(root).or_default());
            let is_stored = homes.iter().rev().take(8).any(|&home| self.cfg.dominates(home, self.block));
            homes.extend((is_certain && !is_stored).then_some(self.block));
            if !is_stored {
                let value = self.value(root);
                self.b.ins().stack_store(I64, value, self.root_area, 8 * number as i32);
            }
            roots.push(number);
        }
        roots
    }

    /// Makes the call that `emit` builds a safepoint for the instruction `val`.
    pub fn safepoint(
        &mut self,
        val: Val,
        is_certain: bool,
        locations: Vec<Location>,
        emit: impl FnOnce(&mut Self) -> clif::Inst,
    ) -> clif::Inst {
        let roots = self.store_roots(val, is_certain);
        self.b.set_srcloc(Label::Safepoint(self.safepoints.len()).into());
        self.safepoints.push(Safepoint { roots, locations, place: None });
        let call = emit(self);
        self.b.set_srcloc(SourceLoc::default());
        call
    }

    pub fn rare_call(&mut self, val: Val, service: Service) -> Value {
        let service = self.service(service);
        self.safepoint(val, false, Vec::new(), |this| this.b.ins().call(this.stubs.rare, &[service]));
        stubs::load_vm(&mut self.b, at::WORDS)
    }

    fn pass_above_top(&mut self, first: usize, values: &[Value]) {
        self.vm.stack.allow_overhang(first + values.len());
        self.references.overhang = self.references.overhang.max(first + values.len());
        stubs::lay_out(&mut self.b, first, values);
    }

    pub fn call_info(&mut self, count: usize, frames: &[Location]) -> Value {
        self.b.ins().iadd_imm_u(self.depth, CallInfo::new(count, Location::depth_of(frames)).0 as i64)
    }

    pub fn helper(&mut self, val: Val, helper: Helper, operands: &[Val], at: Option<StateId>) -> Value {
        let (values, locations) = (self.all(operands), self.locations(at));
        match helper {
            Helper::Resume => self.resume(val, values[0], values[1], locations),
            _ => self.call_helper(val, helper, &values, locations),
        }
    }

    pub fn call_helper(
        &mut self,
        val: Val,
        helper: Helper,
        operands: &[Value],
        locations: Vec<Location>,
    ) -> Value {
        // A leaf's symbol holds the address of its direct code if it has that, and otherwise its own.
        let bound = match helper {
            Helper::Intrinsic(Intrinsic::Leaf(leaf)) => self.bound(Actual::Leaf(leaf)),
            _ => None,
        };
        if let Some(direct) = services::direct(helper) {
            let direct = bound.unwrap_or_else(|| stubs::own_address(&mut self.b, direct as usize));
            return stubs::call_direct(&mut self.b, self.host, direct, operands);
        }
        self.pass_above_top(0, operands);
        if let Helper::Intrinsic(Intrinsic::Leaf(leaf)) = helper {
            let address = std::ptr::from_ref(leaf).expose_provenance();
            let leaf = bound.unwrap_or_else(|| stubs::own_address(&mut self.b, address));
            return stubs::call_rust(&mut self.b, self.host, services::leaf, [leaf, leaf]);
        }
        let service = Service::Helper { helper, count: operands.len(), locations: locations.clone() };
        match helper.style() {
            HelperStyle::Rare => self.rare_call(val, service),
            HelperStyle::Plain => {
                let service = self.service(service);
                stubs::call_rust(&mut self.b, self.host, services::contained, [service, service])
            }
            HelperStyle::Full => {
                let args = [self.service(service), self.call_info(0, &locations)];
                let call =
                    self.safepoint(val, true, locations, |this| this.b.ins().call(this.stubs.full, &args));
                self.b.inst_results(call)[0]
            }
        }
    }

    /// The address to call for a closure, and the arguments that go in registers.
    fn prepare_call(&mut self, operands: &[Val], frames: &[Location]) -> (clif::SigRef, Value, Vec<Value>) {
        let operands = self.all(operands);
        let (closure, code, args) = (operands[0], operands[1], &operands[2..]);
        self.pass_above_top(1 + REGISTER_ARGS, args.get(REGISTER_ARGS..).unwrap_or_default());
        let compiled = self.b.ins().load(I64, TRUSTED, code, stubs::ENTRY_ADDRESS);
        let interpret = self.refer(Reference::Interpreter, self.stubs.interpret_address);
        let target = self.b.ins().select(compiled, compiled, interpret);
        let mut passed = vec![closure, self.call_info(args.len(), frames)];
        passed
            .extend((0..REGISTER_ARGS).map(|index| args.get(index).copied().unwrap_or_else(|| self.int(0))));
        (self.b.import_signature(stubs::function_signature()), target, passed)
    }

    pub fn call(&mut self, val: Val, operands: &[Val], at: StateId) -> Value {
        let locations = self.locations(Some(at));
        let (signature, target, args) = self.prepare_call(operands, &locations);
        let call =
            self.safepoint(val, true, locations, |this| this.b.ins().call_indirect(signature, target, &args));
        self.b.inst_results(call)[0]
    }

    pub fn tail_call(&mut self, operands: &[Val]) {
        let (signature, target, args) = self.prepare_call(operands, &[]);
        self.b.ins().return_call_indirect(signature, target, &args);
    }

    pub fn tail_call_laid_out(&mut self) {
        let service =
            self.service(Service::Helper { helper: Helper::CallLaidOut, count: 0, locations: Vec::new() });
        self.b.ins().return_call(self.stubs.full, &[service, self.depth]);
    }
}
