//! Lowers a graph to Cranelift's IR, an instruction at a time.

mod arith;
mod boxing;
mod calls;
mod condition;
mod exits;
mod memory;
mod places;
mod references;
mod resume;

use std::num::NonZeroU64;
use std::rc::Rc;

use cranelift_codegen::ir::types::{F64, F64X2, I8, I64};
use cranelift_codegen::ir::{
    self as clif, BlockArg, FuncRef, Function, InstBuilder, StackSlot, StackSlotData, StackSlotKind,
    UserFuncName,
};
use cranelift_codegen::isa::CallConv;
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext, Switch};
use foldhash::HashMap;

use self::condition::Condition;
use self::exits::Exits;
pub use self::references::{Reference, References};
use super::assembler::Assembler;
use super::code::{Safepoint, Status};
use super::roots::Roots;
use super::services::Service;
use super::stubs::{self, Stub, at};
use crate::ir::training::StandIns;
use crate::ir::{Block, Budget, Cfg, Constant, Graph, Inst, Refusal, Repr, Terminator, Val, VmField};
use crate::vm::Vm;

const CRANELIFT_BYTES_PER_INSTRUCTION: usize = 900;

/// What the machine code will need beside it.
pub struct Lowered {
    pub status: Rc<Status>,
    pub services: Vec<Rc<Service>>,
    /// By the source location of their calls.
    pub safepoints: Vec<Safepoint>,
    /// Empty unless it is to be stored.
    pub references: References,
}

/// How long the code is to last.
#[derive(Clone, Copy)]
pub enum Lifetime<'a> {
    /// It runs in this machine, and may hold its addresses.
    Machine,
    Stored(Option<&'a StandIns>),
}

pub fn lower(
    vm: &Vm,
    graph: &Graph,
    assembler: &Assembler,
    status: Rc<Status>,
    budget: &Budget,
    failing_guard: Option<NonZeroU64>,
    lifetime: Lifetime,
) -> Result<(Function, Lowered), Refusal> {
    let mut function = Function::with_name_signature(UserFuncName::default(), stubs::function_signature());
    let host = assembler.config().default_call_conv;
    let [full, rare, interpret] =
        [Stub::Full, Stub::Rare, Stub::Interpret].map(|stub| stub.import(&mut function, host));
    let (cfg, mut scratch) = (Cfg::new(graph), FunctionBuilderContext::new());
    let roots = Roots::find(graph, &cfg, budget)?;
    let root_area = StackSlotData::new(StackSlotKind::ExplicitSlot, 8 * roots.slot_count, 3);
    let root_area = function.create_sized_stack_slot(root_area);
    let mut b = FunctionBuilder::new(&mut function, &mut scratch);
    let entry = b.create_block();
    b.append_block_params_for_function_params(entry);
    b.switch_to_block(entry);
    let params = b.block_params(entry).to_vec();
    let mut lowering = Lowering {
        vm,
        graph,
        cfg: &cfg,
        status: &status,
        budget,
        failing_guard,
        lifetime,
        references: References::default(),
        host,
        stubs: Imports { full, rare, interpret, interpret_address: assembler.address_of(Stub::Interpret) },
        depth: b.ins().band_imm_u(params[1], stubs::CallInfo::DEPTH_MASK as i64),
        params,
        b,
        blocks: HashMap::default(),
        block: Block::ENTRY,
        values: vec![None; graph.size()],
        roots: &roots,
        root_area,
        stored_in: HashMap::default(),
        exits: Exits::default(),
        services: Vec::new(),
        safepoints: Vec::new(),
    };
    lowering.function()?;
    let Lowering { mut b, services, safepoints, references, .. } = lowering;
    b.seal_all_blocks();
    b.finalize(assembler.config());
    Ok((function, Lowered { status, services, safepoints, references }))
}

struct Imports {
    full: FuncRef,
    rare: FuncRef,
    interpret: FuncRef,
    interpret_address: usize,
}

#[derive(Clone, Copy)]
enum Held {
    Value(clif::Value),
    /// Worked out afresh at each use, where Cranelift can fuse it with the branch.
    Condition(Condition),
}

struct Lowering<'a> {
    vm: &'a Vm,
    graph: &'a Graph,
    cfg: &'a Cfg,
    status: &'a Rc<Status>,
    budget: &'a Budget,
    failing_guard: Option<NonZeroU64>,
    lifetime: Lifetime<'a>,
    references: References,
    host: CallConv,
    stubs: Imports,
    b: FunctionBuilder<'a>,
    params: Vec<clif::Value>,
    /// The caller's.
    depth: clif::Value,
    blocks: HashMap<Block, clif::Block>,
    block: Block,
    values: Vec<Option<Held>>,
    roots: &'a Roots,
    root_area: StackSlot,
    /// The blocks from which on each reference is known to be in its slot.
    stored_in: HashMap<Val, Vec<Block>>,
    exits: Exits,
    services: Vec<Rc<Service>>,
    safepoints: Vec<Safepoint>,
}

fn offset_of_field(field: VmField) -> i32 {
    match field {
        VmField::Context => at::CONTEXT,
        VmField::CallerEnv => at::CALLER_ENV,
        VmField::Yielded => at::YIELDED,
        VmField::YieldedAt => at::YIELDED_AT,
        VmField::NextEntry => at::NEXT_ENTRY,
        VmField::Cursor => at::CURSOR,
        VmField::Limit => at::LIMIT,
    }
}

fn machine_type(repr: Repr) -> clif::Type {
    match repr {
        Repr::Float => F64,
        Repr::Bool => I8,
        Repr::Pair => F64X2,
        Repr::Boxed | Repr::Int | Repr::None => I64,
    }
}

impl Lowering<'_> {
    fn function(&mut self) -> Result<(), Refusal> {
        for &block in &self.cfg.order {
            let (lowered, data) = (self.b.create_block(), &self.graph[block]);
            for &param in &data.params {
                self.values[param.index()] = Some(Held::Value(
                    self.b.append_block_param(lowered, machine_type(self.graph[param].repr)),
                ));
            }
            // What only cold blocks lead to is cold, unless it is a loop.
            let is_cold =
                |from: &Block| self.blocks.get(from).is_some_and(|&from| self.b.func.layout.is_cold(from));
            let follows_cold = self.cfg.predecessors(block).iter().all(is_cold);
            if block != Block::ENTRY
                && (data.is_cold || follows_cold || matches!(data.end, Terminator::SideExit(_)))
            {
                self.b.set_cold_block(lowered);
            }
            self.blocks.insert(block, lowered);
        }
        self.prologue();
        self.b.ins().jump(self.blocks[&Block::ENTRY], &[]);
        for &block in &self.cfg.order {
            self.block = block;
            self.b.switch_to_block(self.blocks[&block]);
            for &val in &self.graph[block].insts {
                let before = self.b.func.dfg.num_insts();
                self.values[val.index()] = self.labelled_instruction(val);
                // Cranelift cannot be stopped once it has begun, so it is given only what it will finish soon.
                self.budget
                    .hold(CRANELIFT_BYTES_PER_INSTRUCTION * (1 + self.b.func.dfg.num_insts() - before));
                self.budget.check()?;
            }
            self.terminator(&self.graph[block].end);
        }
        self.fill_exits()
    }

    fn value(&mut self, val: Val) -> clif::Value {
        match (self.graph.as_constant(val), self.values[val.index()]) {
            (Some(Constant::Float(bits)), _) => self.b.ins().f64const(f64::from_bits(bits)),
            (Some(Constant::Bound(symbol, _)), _) => self.symbol(symbol),
            (Some(Constant::Address(at, part)), _) => self.refer(Reference::Part(at, part), part.address(at)),
            (Some(Constant::Boxed(value)), _) if value.is_heap() => {
                self.refer(Reference::Value(value), value.bits() as usize)
            }
            (Some(constant), _) => {
                self.b.ins().iconst(machine_type(self.graph[val].repr), constant.bits() as i64)
            }
            (_, Some(Held::Value(value))) => value,
            (_, Some(Held::Condition(condition))) => self.evaluate(condition),
            (None, None) => unreachable!("definitions are lowered before their uses"),
        }
    }

    fn all(&mut self, vals: &[Val]) -> Vec<clif::Value> {
        vals.iter().map(|&val| self.value(val)).collect()
    }

    fn int(&mut self, int: i64) -> clif::Value {
        self.b.ins().iconst(I64, int)
    }

    /// A block for the path on which the current one goes on, which is as cold as that is.
    fn continuation(&mut self) -> clif::Block {
        let block = self.b.create_block();
        if self.b.current_block().is_some_and(|current| self.b.func.layout.is_cold(current)) {
            self.b.set_cold_block(block);
        }
        block
    }

    fn cold_block(&mut self) -> clif::Block {
        let block = self.b.create_block();
        self.b.set_cold_block(block);
        block
    }

    /// Goes to `target` where the condition holds. Cranelift's register allocator takes a branch's first
    /// target for the unlikely one.
    fn leave_if(&mut self, condition: Condition, target: clif::Block, args: &[BlockArg]) {
        let (flag, next) = (self.evaluate(condition), self.continuation());
        self.b.ins().brif(flag, target, args, next, &[]);
        self.b.switch_to_block(next);
    }

    /// Gives `usual`, or where the condition holds, what `rare` computes on a cold path.
    fn unless(
        &mut self,
        condition: Condition,
        usual: impl FnOnce(&mut Self) -> clif::Value,
        rare: impl FnOnce(&mut Self) -> clif::Value,
    ) -> clif::Value {
        let (cold, done) = (self.cold_block(), self.continuation());
        self.leave_if(condition, cold, &[]);
        let value = usual(self);
        let result = self.b.append_block_param(done, self.b.func.dfg.value_type(value));
        self.b.ins().jump(done, &[value.into()]);
        self.b.switch_to_block(cold);
        let value = rare(self);
        self.b.ins().jump(done, &[value.into()]);
        self.b.switch_to_block(done);
        result
    }

    fn instruction(&mut self, val: Val) -> Option<Held> {
        let repr = self.graph[val].repr;
        let value = match self.graph[val].inst {
            Inst::Const(_) | Inst::Phi => return self.values[val.index()],
            Inst::Input(input) => self.input(input),
            Inst::Unary(op, operand) => return Some(self.unary(op, operand)),
            Inst::Binary(op, left, right) => return Some(self.binary(op, left, right)),
            Inst::Select(operands) => {
                let [condition, then, otherwise] = operands.map(|operand| self.value(operand));
                self.b.ins().select(condition, then, otherwise)
            }
            Inst::Box(raw, types) => self.boxed(val, raw, types),
            Inst::Unbox(boxed, types) => return Some(self.unboxed(boxed, types, repr)),
            Inst::HasType { value, known, wanted } => {
                let (known, value) = (known & self.graph[value].types, self.value(value));
                return Some(Held::Condition(self.has_type(value, known, wanted)));
            }
            Inst::Nth { list, known, index } => self.nth(list, known, index),
            Inst::HasShape(object, shape, _) => return Some(Held::Condition(self.has_shape(object, shape))),
            Inst::HasAnyShape(object, ref shapes) => {
                return Some(Held::Condition(self.has_any_shape(object, shapes)));
            }
            Inst::Load(address) => self.load(address, repr),
            Inst::New(allocation, ref words) => self.new_object(val, allocation, words),
            Inst::WantsCollection => {
                let vm = self.b.ins().get_pinned_reg(I64);
                self.b.ins().load(I8, stubs::TRUSTED, vm, at::WANTS_COLLECTION)
            }
            Inst::IsInterrupted => return Some(Held::Condition(self.is_alarm_ringing())),
            Inst::GetVm(field) => stubs::load_vm(&mut self.b, offset_of_field(field)),
            Inst::BeforeLoop => return Some(Held::Condition(Condition::Known(true))),
            Inst::IsValid => {
                let flag = self.refer(Reference::Validity, self.status.is_valid.as_ptr().expose_provenance());
                self.b.ins().load(I8, stubs::TRUSTED, flag, 0)
            }
            Inst::IsConfirmed(ref flags) => return Some(Held::Condition(self.is_confirmed(flags))),
            Inst::Tick => return Some(Held::Condition(self.tick())),
            Inst::Helper { helper, ref operands, at } => self.helper(val, helper, operands, at),
            Inst::Call { ref operands, at } => self.call(val, operands, at),
            ref effect => {
                self.effect(effect);
                return None;
            }
        };
        Some(Held::Value(value))
    }

    fn effect(&mut self, inst: &Inst) {
        match *inst {
            Inst::SetShape(object, shape) => self.set_shape(object, shape),
            Inst::Confirm(retries) => self.confirm(retries),
            Inst::Store(address, value) => self.store(address, value),
            Inst::Barrier { owner, value, known } => {
                let (known, owner, value) =
                    (known & self.graph[value].types, self.value(owner), self.value(value));
                self.barrier(owner, value, known);
            }
            Inst::SetVm(field, value) => {
                let value = self.value(value);
                stubs::store_vm(&mut self.b, offset_of_field(field), value);
            }
            Inst::Guard { condition, expected, ref exit } => self.guard(condition, expected, exit),
            _ => unreachable!("the others give values"),
        }
    }

    fn terminator(&mut self, end: &Terminator) {
        match end {
            Terminator::Open => unreachable!("the verifier rejects open blocks"),
            Terminator::Jump(target, args) => {
                let args: Vec<BlockArg> = self.all(args).into_iter().map(BlockArg::from).collect();
                self.b.ins().jump(self.blocks[target], &args);
            }
            Terminator::Branch { condition, then, otherwise }
                if let Condition::Known(truth) = self.condition(*condition) =>
            {
                self.b.ins().jump(self.blocks[if truth { then } else { otherwise }], &[]);
            }
            Terminator::Branch { condition, then, otherwise } => {
                let (then, otherwise) = (self.blocks[then], self.blocks[otherwise]);
                let is_swapped = self.b.func.layout.is_cold(otherwise);
                let flag = self.evaluate(self.condition(*condition).equals(!is_swapped));
                let (first, second) = if is_swapped { (otherwise, then) } else { (then, otherwise) };
                self.b.ins().brif(flag, first, &[], second, &[]);
            }
            Terminator::Switch { value, cases, otherwise } => {
                let (value, mut switch) = (self.value(*value), Switch::new());
                cases
                    .iter()
                    .for_each(|(case, target)| switch.set_entry((*case as u64).into(), self.blocks[target]));
                switch.emit(&mut self.b, value, self.blocks[otherwise]);
            }
            Terminator::Return(result) => {
                let result = self.value(*result);
                self.b.ins().return_(&[result]);
            }
            Terminator::TailCall(operands) => self.tail_call(operands),
            Terminator::TailCallLaidOut => self.tail_call_laid_out(),
            Terminator::SideExit(exit) => {
                let exit = self.exit_block(exit);
                self.b.ins().jump(exit, &[]);
            }
        }
    }
}
