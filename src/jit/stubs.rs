//! The calling convention of compiled code, and the small functions through which it meets Rust.
//!
//! Every compiled function takes its closure, a [`CallInfo`] and its first four arguments, padded with
//! null. Further arguments lie above the top of the value stack, where they would be in a call that the
//! machine laid out. It gives one value, which is [`Value::FAILED`] if it raised a signal. The machine's
//! address is in the pinned register throughout.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{
    self, AbiParam, ExtFuncData, ExternalName, FuncRef, Function, GlobalValueData, InstBuilder, MemFlagsData,
    Signature, UserExternalName, UserFuncName,
};
use cranelift_codegen::isa::{CallConv, TargetFrontendConfig};
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use davit_runtime::{Value, layout};

use super::machine_code::Target;
use super::services;
use crate::vm::{Leaf, NativeArgs, Proto, Vm};

pub const REGISTER_ARGS: usize = NativeArgs::WORDS;
pub const TRUSTED: MemFlagsData = MemFlagsData::trusted();
/// A service gives this to have its stub go on with the link's [`crate::vm::Jump`].
pub const JUMP: Value = Value::marker(255);

/// Offsets from the machine's address.
pub mod at {
    use super::{Vm, layout, offset_of};

    const HEAP: i32 = offset_of!(Vm, heap) as i32;
    pub const CURSOR: i32 = HEAP + layout::HEAP_CURSOR;
    pub const LIMIT: i32 = HEAP + layout::HEAP_LIMIT;
    pub const WANTS_COLLECTION: i32 = HEAP + layout::HEAP_WANTS_COLLECTION;
    pub const TOP: i32 = offset_of!(Vm, stack.top) as i32;
    pub const JUMP_ADDRESS: i32 = offset_of!(Vm, link.jump.address) as i32;
    pub const JUMP_CLOSURE: i32 = offset_of!(Vm, link.jump.native_args.closure) as i32;
    pub const JUMP_WORDS: i32 = offset_of!(Vm, link.jump.native_args.words) as i32;
    pub const CONTEXT: i32 = offset_of!(Vm, context) as i32;
    pub const CALLER_ENV: i32 = offset_of!(Vm, caller_env) as i32;
    pub const STUB_FRAME: i32 = offset_of!(Vm, link.stub_frame) as i32;
    pub const GUARDS_RUN: i32 = offset_of!(Vm, link.guards_run) as i32;
    pub const YIELDED: i32 = offset_of!(Vm, link.yielded) as i32;
    pub const YIELDED_AT: i32 = offset_of!(Vm, link.yielded_at) as i32;
    pub const NEXT_ENTRY: i32 = offset_of!(Vm, link.next_entry) as i32;
    pub const CURRENT_COROUTINE: i32 = offset_of!(Vm, coroutines.current) as i32;
    pub const COROUTINES: i32 = offset_of!(Vm, coroutines.count) as i32;
    pub const BARRIERS: i32 = offset_of!(Vm, coroutines.barriers) as i32;
    pub const WORDS: i32 = offset_of!(Vm, link.words) as i32;
}

/// From a function's heap object to the address of its compiled code.
pub const ENTRY_ADDRESS: i32 = layout::FOREIGN_DATA + offset_of!(Proto, entry.address) as i32;

/// The number of arguments above the caller's depth, in one register.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct CallInfo(pub u64);

impl CallInfo {
    pub const DEPTH_BITS: u32 = 20;
    pub const DEPTH_MASK: u64 = (1 << CallInfo::DEPTH_BITS) - 1;

    pub fn new(count: usize, depth: u32) -> CallInfo {
        CallInfo((count as u64) << CallInfo::DEPTH_BITS | u64::from(depth))
    }

    pub fn count(self) -> usize {
        (self.0 >> CallInfo::DEPTH_BITS) as usize
    }

    pub fn depth(self) -> u32 {
        (self.0 & CallInfo::DEPTH_MASK) as u32
    }
}

#[derive(Clone, Copy)]
pub enum Stub {
    /// `(machine, code, closure, info, arguments...)`, called from Rust.
    Enter,
    /// `(service, info)`: runs a service that may do anything.
    Full,
    /// `(service)`: keeps every register, and leaves the result in the first of the link's words.
    Rare,
    /// Stands in for the code of a function that has none.
    Interpret,
}

fn signature(convention: CallConv, params: usize) -> Signature {
    let returns = if convention == CallConv::PreserveAll { 0 } else { 1 };
    Signature {
        params: vec![AbiParam::new(I64); params],
        returns: vec![AbiParam::new(I64); returns],
        call_conv: convention,
    }
}

pub fn function_signature() -> Signature {
    signature(CallConv::Tail, 2 + REGISTER_ARGS)
}

pub fn constant(builder: &mut FunctionBuilder, bits: u64) -> ir::Value {
    builder.ins().iconst(I64, bits as i64)
}

/// A word that is filled in when the code is linked.
pub fn relocated(builder: &mut FunctionBuilder, target: Target) -> ir::Value {
    let name = ExternalName::User(builder.func.declare_imported_user_function(target.into()));
    let symbol = GlobalValueData::Symbol { name, offset: 0.into(), colocated: false, tls: false };
    let symbol = builder.create_global_value(symbol);
    builder.ins().symbol_value(I64, symbol)
}

/// The address of a function or a static of davit's own. Stored code may hold no other address as it is.
pub fn own_address(builder: &mut FunctionBuilder, address: usize) -> ir::Value {
    relocated(builder, Target::own(address))
}

/// Calls one of the entry points in [`services`].
pub fn call_rust(
    builder: &mut FunctionBuilder,
    host: CallConv,
    entry: services::ServiceFn,
    args: [ir::Value; 2],
) -> ir::Value {
    let (vm, target) = (builder.ins().get_pinned_reg(I64), own_address(builder, entry as usize));
    let signature = builder.import_signature(signature(host, 3));
    let call = builder.ins().call_indirect(signature, target, &[vm, args[0], args[1]]);
    builder.inst_results(call)[0]
}

/// Calls a [`crate::vm::Direct`], which takes its operands in registers.
pub fn call_direct(
    builder: &mut FunctionBuilder,
    host: CallConv,
    target: ir::Value,
    operands: &[ir::Value],
) -> ir::Value {
    let vm = builder.ins().get_pinned_reg(I64);
    let mut args = [&[vm], operands].concat();
    args.resize_with(1 + Leaf::DIRECT_OPERANDS, || constant(builder, Value::NULL.bits()));
    let signature = builder.import_signature(signature(host, args.len()));
    let call = builder.ins().call_indirect(signature, target, &args);
    builder.inst_results(call)[0]
}

/// Writes values just above the top of the value stack, from slot `first` on.
pub fn lay_out(builder: &mut FunctionBuilder, first: usize, values: &[ir::Value]) {
    if !values.is_empty() {
        let top = load_vm(builder, at::TOP);
        values
            .iter()
            .enumerate()
            .for_each(|(n, &value)| _ = builder.ins().store(TRUSTED, value, top, 8 * (first + n) as i32));
    }
}

pub fn load_vm(builder: &mut FunctionBuilder, offset: i32) -> ir::Value {
    let vm = builder.ins().get_pinned_reg(I64);
    builder.ins().load(I64, TRUSTED, vm, offset)
}

pub fn store_vm(builder: &mut FunctionBuilder, offset: i32, value: ir::Value) {
    let vm = builder.ins().get_pinned_reg(I64);
    builder.ins().store(TRUSTED, value, vm, offset);
}

/// Marks where the compiled frames end, for whoever walks them during the call.
fn call_marking_frame(
    builder: &mut FunctionBuilder,
    host: CallConv,
    entry: services::ServiceFn,
    args: [ir::Value; 2],
) -> ir::Value {
    let frame = builder.ins().get_frame_pointer(I64);
    store_vm(builder, at::STUB_FRAME, frame);
    let (result, none) = (call_rust(builder, host, entry, args), constant(builder, 0));
    store_vm(builder, at::STUB_FRAME, none);
    result
}

impl Stub {
    /// Each calls only those before it.
    pub const ALL: [Stub; 4] = [Stub::Enter, Stub::Full, Stub::Rare, Stub::Interpret];

    fn signature(self, host: CallConv) -> Signature {
        match self {
            Stub::Enter => signature(host, 4 + REGISTER_ARGS),
            Stub::Full => signature(CallConv::Tail, 2),
            Stub::Rare => signature(CallConv::PreserveAll, 1),
            Stub::Interpret => function_signature(),
        }
    }

    /// Lets a function call the stub directly.
    pub fn import(self, function: &mut Function, host: CallConv) -> FuncRef {
        let name = function.declare_imported_user_function(UserExternalName::new(0, self as u32));
        let (name, signature) = (ExternalName::User(name), function.import_signature(self.signature(host)));
        function.import_function(ExtFuncData { name, signature, colocated: true, patchable: false })
    }

    pub fn define(self, config: TargetFrontendConfig) -> Function {
        let (host, mut scratch) = (config.default_call_conv, FunctionBuilderContext::new());
        let mut function = Function::with_name_signature(UserFuncName::default(), self.signature(host));
        let mut builder = FunctionBuilder::new(&mut function, &mut scratch);
        let entry = builder.create_block();
        builder.append_block_params_for_function_params(entry);
        builder.switch_to_block(entry);
        let params = builder.block_params(entry).to_vec();
        let body = match self {
            Stub::Enter => enter,
            Stub::Full => full,
            Stub::Rare => rare,
            Stub::Interpret => interpret,
        };
        body(&mut builder, host, &params);
        builder.seal_all_blocks();
        builder.finalize(config);
        function
    }
}

fn enter(builder: &mut FunctionBuilder, _: CallConv, params: &[ir::Value]) {
    // Cranelift does not save the pinned register, and Rust expects it back.
    let outer = builder.ins().get_pinned_reg(I64);
    builder.ins().set_pinned_reg(params[0]);
    let signature = builder.import_signature(function_signature());
    let call = builder.ins().call_indirect(signature, params[1], &params[2..]);
    let result = builder.inst_results(call)[0];
    builder.ins().set_pinned_reg(outer);
    builder.ins().return_(&[result]);
}

fn full(builder: &mut FunctionBuilder, host: CallConv, params: &[ir::Value]) {
    let result = call_marking_frame(builder, host, services::full, [params[0], params[1]]);
    let (jump, done) = (builder.create_block(), builder.create_block());
    let is_jump = builder.ins().icmp_imm_u(IntCC::Equal, result, JUMP.bits() as i64);
    builder.ins().brif(is_jump, jump, &[], done, &[]);
    builder.switch_to_block(done);
    builder.ins().return_(&[result]);
    builder.switch_to_block(jump);
    let words = (at::JUMP_WORDS..).step_by(8).take(REGISTER_ARGS);
    let args: Vec<_> = [at::JUMP_CLOSURE, at::WORDS]
        .into_iter()
        .chain(words)
        .map(|offset| load_vm(builder, offset))
        .collect();
    let (target, signature) =
        (load_vm(builder, at::JUMP_ADDRESS), builder.import_signature(function_signature()));
    builder.ins().return_call_indirect(signature, target, &args);
}

fn rare(builder: &mut FunctionBuilder, host: CallConv, params: &[ir::Value]) {
    let result = call_marking_frame(builder, host, services::contained, [params[0], params[0]]);
    store_vm(builder, at::WORDS, result);
    builder.ins().return_(&[]);
}

fn interpret(builder: &mut FunctionBuilder, host: CallConv, params: &[ir::Value]) {
    lay_out(builder, 0, &[&params[..1], &params[2..]].concat());
    let (full, no_service) = (Stub::Full.import(builder.func, host), constant(builder, 0));
    builder.ins().return_call(full, &[no_service, params[1]]);
}
