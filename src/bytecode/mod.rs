//! Register bytecode, and the one compiler from the tree to it. Knows no language.
//!
//! Control flow is structured: every backward jump ends a loop that is entered only at its head.

mod captures;
mod compile;
mod control;
mod expression;
mod liveness;
mod op;
mod print;

use std::rc::Rc;

use davit_runtime::{Gc, Global, Map, Shape, Trace, Tracer, Value};

pub use compile::compile;
pub use liveness::{Liveness, RegSet, Retention};
pub use op::{Binary, Holder, Op, Operand, Pc, Reg, Src};

use crate::source::{Source, Span};
use crate::tree::{AnyComparison, AnyDispatch, AnyOperation, AnyOperator, Results};

/// One function's code.
pub struct Chunk {
    pub name: String,
    pub source: Rc<Source>,
    pub span: Span,
    pub data: Value,
    pub hidden: bool,
    /// They arrive in the first registers.
    pub params: u16,
    pub exact_arity: bool,
    /// Receives the surplus arguments as an array.
    pub rest: Option<Reg>,
    pub context: Option<Reg>,
    pub registers: u16,
    /// Where the enclosing function finds what this one captures.
    pub captures: Vec<Holder>,
    pub ops: Vec<Op>,
    pub spans: Vec<Span>,
    /// The instructions that ask the language what to do, in order.
    pub sites: Vec<(Pc, Request)>,
    pub constants: Vec<Value>,
    pub globals: Vec<Gc<Global>>,
    pub switches: Vec<SwitchTable>,
    /// In the order of their targets, so inner handlers come before outer ones.
    pub handlers: Vec<Handler>,
    /// Each handler, or none, is the innermost from its instruction up to the next in this list.
    innermost_handlers: Vec<(Pc, Option<Handler>)>,
    pub locals: Vec<Local>,
    pub children: Vec<Chunk>,
}

/// What the instruction at a site is to do.
#[derive(Clone, Copy)]
pub enum Request {
    Arith(&'static dyn AnyOperator),
    Compare(&'static dyn AnyComparison),
    Apply(&'static dyn AnyOperation, Results),
    Call(Option<&'static dyn AnyDispatch>, Results),
    List(ListOp),
}

/// The engine's own operations, all of which deal in lists of values.
#[derive(Clone, Copy)]
pub enum ListOp {
    /// `(values..., list)`: gives them all as one list.
    Join,
    /// `(array, values..., list)`: appends them all, and gives the array.
    Extend,
    /// `(array)`: gives its elements as a list.
    Spread,
    /// `(list)`: suspends the coroutine.
    Yield,
}

impl ListOp {
    pub const fn name(self) -> &'static str {
        match self {
            ListOp::Join => "join",
            ListOp::Extend => "extend",
            ListOp::Spread => "spread",
            ListOp::Yield => "yield",
        }
    }
}

pub struct SwitchTable {
    /// From each case to its place in `targets`.
    pub cases: Map,
    pub targets: Vec<Pc>,
}

impl SwitchTable {
    pub fn case_of(cases: Map, value: Value) -> Option<usize> {
        // As a key, a NaN would find itself.
        cases.get(value).filter(|_| !value.is_nan())?.as_small_int().map(|index| index as usize)
    }
}

/// A variable's register, and the instructions for which it is in scope.
#[derive(Clone, Copy)]
pub struct Local {
    pub reg: Reg,
    pub start: Pc,
    pub end: Pc,
}

/// Where control goes when an instruction in `start..end` throws.
#[derive(Clone, Copy, Debug)]
pub struct Handler {
    pub start: Pc,
    pub end: Pc,
    pub target: Pc,
    pub dst: Reg,
    /// Whether `dst` gets the error with its trace, for `Rethrow`, rather than the thrown value.
    pub keeps_trace: bool,
}

impl Chunk {
    pub fn handler_at(&self, pc: Pc) -> Option<Handler> {
        let begun = self.innermost_handlers.partition_point(|&(start, _)| start <= pc);
        self.innermost_handlers[..begun].last()?.1
    }

    /// Ranges nest, so one sweep with a stack of those that are open finds the innermost everywhere.
    fn index_handlers(&mut self) {
        let mut outer_first = self.handlers.clone();
        outer_first.sort_by_key(|handler| (handler.start, std::cmp::Reverse(handler.target)));
        let mut open: Vec<Handler> = Vec::new();
        for next in
            outer_first.into_iter().filter(|handler| handler.start < handler.end).map(Some).chain([None])
        {
            while let Some(closed) = open.pop_if(|last| next.is_none_or(|next| last.end <= next.start)) {
                self.innermost_handlers.push((closed.end, open.last().copied()));
            }
            open.extend(next);
            self.innermost_handlers.extend(next.map(|handler| (handler.start, next)));
        }
    }

    /// The instructions that may run after the one at `pc`, handlers aside.
    pub fn successors(&self, pc: Pc) -> impl Iterator<Item = Pc> {
        let op = self.ops[pc.index()];
        let cases =
            if let Op::Switch { table, .. } = op { &self.switches[table as usize].targets[..] } else { &[] };
        op.falls_through().then(|| pc.next()).into_iter().chain(op.target()).chain(cases.iter().copied())
    }

    fn shapes(&self) -> impl Iterator<Item = Shape> {
        self.ops.iter().filter_map(|op| if let Op::NewObject { root, .. } = op { Some(*root) } else { None })
    }
}

impl Chunk {
    pub fn visit(&self, tracer: &mut Tracer) {
        self.data.trace(tracer);
        self.constants.trace(tracer);
        self.globals.trace(tracer);
        self.switches.iter().for_each(|table| table.cases.trace(tracer));
        self.shapes().for_each(|shape| tracer.visit_shape(shape));
    }
}
