//! Typed SSA: the form in which hot code is optimised. Knows no language, and nothing of Cranelift.
//!
//! Every instruction defines at most one value, and has that value's number. What makes an instruction
//! safe, such as the guard before a load, shows only in the order. So just one careful pass moves any.

mod budget;
mod build;
mod cfg;
pub mod feedback;
mod fold;
mod helper;
mod inst;
mod passes;
mod print;
mod state;
pub mod training;
mod verify;

use davit_runtime::{Gc, Types, Watchpoint};
use foldhash::HashMap;

pub use budget::{Budget, Refusal};
pub use build::{Request, Ticks, build};
pub use cfg::Cfg;
pub use helper::{Helper, HelperStyle};
pub use inst::{
    Address, Allocation, Binary, Constant, Input, Inst, Part, Region, Unary, VmField, Width, Writes,
};
pub use passes::{Pass, optimise};
pub use state::{ExitReason, FrameState, SideExit, StateId, Virtual, Word};
pub use verify::verify;

use crate::vm::{Location, Proto};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Val(u32);

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Block(u32);

/// A word beside trained code, which is filled as the script runs. See [`training`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Symbol(pub u32);

/// How a value is held.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Repr {
    Boxed,
    /// Also an address inside an object.
    Int,
    Float,
    Bool,
    /// Two words, or two floats, which no exit or safepoint needs.
    Pair,
    /// The instruction gives no value.
    None,
}

pub struct Node {
    pub inst: Inst,
    pub repr: Repr,
    /// What the value can be, wherever it is used.
    pub types: Types,
}

#[derive(Default)]
pub struct BlockData {
    pub params: Vec<Val>,
    pub insts: Vec<Val>,
    pub end: Terminator,
    pub is_cold: bool,
}

/// Only the target of a jump has parameters.
#[derive(Clone, Default)]
pub enum Terminator {
    /// The block is unfinished, or has been removed.
    #[default]
    Open,
    Jump(Block, Vec<Val>),
    Branch {
        condition: Val,
        then: Block,
        otherwise: Block,
    },
    Switch {
        value: Val,
        cases: Vec<(i64, Block)>,
        otherwise: Block,
    },
    Return(Val),
    /// Calls a closure in place of this function. The operands are as for [`Inst::Call`].
    TailCall(Vec<Val>),
    /// A tail call whose callee and arguments a helper has laid out on the value stack.
    TailCallLaidOut,
    SideExit(Box<SideExit>),
}

/// The bytecode that an instruction came from.
#[derive(Clone, Copy)]
pub struct Origin {
    pub location: Location,
    /// The frame that waits for its function, if that is inlined.
    pub parent: Option<StateId>,
}

pub struct Graph {
    pub name: String,
    /// Whether it has guards and watches, or else is good for anything that the function may meet.
    pub speculates: bool,
    /// Whether its shapes may be stand-ins, of which two can turn out to be the same.
    is_trained: bool,
    /// The functions of which it makes closures without counting them.
    pub instantiated: Vec<Gc<Proto>>,
    nodes: Vec<Node>,
    pub blocks: Vec<BlockData>,
    pub states: Vec<FrameState>,
    /// The code is good only until one of these fires.
    pub watches: Vec<Watchpoint>,
    pub inlined: Vec<Gc<Proto>>,
    /// Filled only for the profiler.
    pub origins: HashMap<Val, Origin>,
    constants: HashMap<Constant, Val>,
}

impl Val {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

impl Block {
    pub const ENTRY: Block = Block(0);

    pub fn index(self) -> usize {
        self.0 as usize
    }
}

impl Repr {
    /// The best way to hold a value of these types.
    pub fn of(types: Types) -> Repr {
        match types {
            _ if types.is_empty() => Repr::Boxed,
            _ if types.within(Types::INT) => Repr::Int,
            Types::FLOAT => Repr::Float,
            Types::BOOL => Repr::Bool,
            _ => Repr::Boxed,
        }
    }
}

impl Terminator {
    pub fn successors(&self) -> impl DoubleEndedIterator<Item = Block> {
        let (cases, rest): (&[_], _) = match self {
            Terminator::Jump(target, _) => (&[], [Some(*target), None]),
            Terminator::Branch { then, otherwise, .. } => (&[], [Some(*then), Some(*otherwise)]),
            Terminator::Switch { cases, otherwise, .. } => (cases, [Some(*otherwise), None]),
            _ => (&[], [None, None]),
        };
        cases.iter().map(|case| case.1).chain(rest.into_iter().flatten())
    }

    /// Not counting what an exit needs.
    pub fn operands_mut(&mut self) -> &mut [Val] {
        match self {
            Terminator::Jump(_, operands) | Terminator::TailCall(operands) => operands,
            Terminator::Branch { condition: only, .. }
            | Terminator::Switch { value: only, .. }
            | Terminator::Return(only) => std::slice::from_mut(only),
            Terminator::Open | Terminator::TailCallLaidOut | Terminator::SideExit(_) => &mut [],
        }
    }

    pub fn operands(&self) -> &[Val] {
        match self {
            Terminator::Jump(_, operands) | Terminator::TailCall(operands) => operands,
            Terminator::Branch { condition: only, .. }
            | Terminator::Switch { value: only, .. }
            | Terminator::Return(only) => std::slice::from_ref(only),
            Terminator::Open | Terminator::TailCallLaidOut | Terminator::SideExit(_) => &[],
        }
    }
}

impl Graph {
    fn new(name: String, speculates: bool) -> Graph {
        let (nodes, states, watches, inlined, origins, constants) = Default::default();
        Graph {
            name,
            speculates,
            is_trained: false,
            instantiated: Vec::new(),
            nodes,
            blocks: vec![BlockData::default()],
            states,
            watches,
            inlined,
            origins,
            constants,
        }
    }

    /// The number of values ever made, removed ones included.
    pub fn size(&self) -> usize {
        self.nodes.len()
    }

    fn add_block(&mut self) -> Block {
        self.blocks.push(BlockData::default());
        Block(self.blocks.len() as u32 - 1)
    }

    /// Makes a value without putting it in a block.
    fn add(&mut self, inst: Inst, repr: Repr, types: Types) -> Val {
        self.nodes.push(Node { inst, repr, types });
        Val(self.nodes.len() as u32 - 1)
    }

    /// Puts an instruction at the end of a block, unless its value is known already.
    fn append(&mut self, block: Block, inst: Inst, repr: Repr, types: Types) -> Val {
        self.fold(&inst, repr).unwrap_or_else(|| {
            let val = self.add(inst, repr, types);
            self[block].insts.push(val);
            val
        })
    }

    /// Constants belong to no block, and may be used anywhere.
    fn constant(&mut self, constant: Constant) -> Val {
        if let Some(&known) = self.constants.get(&constant) {
            return known;
        }
        let (repr, types) = constant.repr_and_types();
        let val = self.add(Inst::Const(constant), repr, types);
        self.constants.insert(constant, val);
        val
    }

    pub fn as_constant(&self, val: Val) -> Option<Constant> {
        if let Inst::Const(constant) = self[val].inst { Some(constant) } else { None }
    }

    /// A constant that differs from every other such.
    pub fn as_known(&self, val: Val) -> Option<Constant> {
        self.as_constant(val).filter(|constant| constant.is_known())
    }

    pub fn as_int(&self, val: Val) -> Option<i64> {
        if let Inst::Const(Constant::Int(int)) = self[val].inst { Some(int) } else { None }
    }

    pub fn nodes(&self) -> &[Node] {
        &self.nodes
    }

    /// Whether it may run another script function, by any way but an exit.
    pub fn makes_calls(&self) -> bool {
        let calls = |&val: &Val| match self[val].inst {
            Inst::Helper { helper, .. } => helper.style() == HelperStyle::Full,
            ref other => matches!(other, Inst::Call { .. }),
        };
        let ends_in_call = |block: &BlockData| matches!(block.end, Terminator::TailCall(_));
        self.blocks.iter().any(|block| ends_in_call(block) || block.insts.iter().any(calls))
    }

    /// Visits all that an instruction reads, including what its exit needs.
    pub fn each_use(&self, val: Val, mut visit: impl FnMut(Val)) {
        self[val].inst.each_operand(&mut visit);
        if let Inst::Guard { exit, .. } = &self[val].inst {
            exit.each_use(self, visit);
        }
    }

    pub fn each_end_use(&self, block: Block, mut visit: impl FnMut(Val)) {
        self[block].end.operands().iter().for_each(|&operand| visit(operand));
        if let Terminator::SideExit(exit) = &self[block].end {
            exit.each_use(self, visit);
        }
    }

    /// Rewrites every use of every value.
    fn rename(&mut self, new_name: impl Fn(Val) -> Val) {
        let rename = |val: &mut Val| *val = new_name(*val);
        for block in &mut self.blocks {
            for val in &block.insts {
                let inst = &mut self.nodes[val.index()].inst;
                inst.each_operand_mut(rename);
                if let Inst::Guard { exit, .. } = inst {
                    exit.each_own_value_mut(rename);
                }
            }
            block.end.operands_mut().iter_mut().for_each(rename);
            if let Terminator::SideExit(exit) = &mut block.end {
                exit.each_own_value_mut(rename);
            }
        }
        self.states.iter_mut().for_each(|state| state.values_mut().for_each(rename));
    }
}

macro_rules! index_by {
    ($($id:ty => $field:ident: $item:ty;)*) => {$(
        impl std::ops::Index<$id> for Graph {
            type Output = $item;

            fn index(&self, id: $id) -> &$item {
                &self.$field[id.0 as usize]
            }
        }

        impl std::ops::IndexMut<$id> for Graph {
            fn index_mut(&mut self, id: $id) -> &mut $item {
                &mut self.$field[id.0 as usize]
            }
        }
    )*};
}

index_by! {
    Val => nodes: Node;
    Block => blocks: BlockData;
    StateId => states: FrameState;
}
