//! Lowers Ö to the tree.
//!
//! A call such as `if c { ... }` is a *form*: it is inlined, behind a test that `if` is still the built-in.
//! Any other block *escapes*, and is compiled when it is first run, once for each [`Variant`].
//!
//! A scope from which a block or a function escapes is *real*, and so are those around it. The rest are
//! *virtual*, and their variables are variables of the tree. So at any point there is a real scope with a
//! few virtual ones inside it, all in the same function. If a guard fails there, that function makes them
//! real and leaves the rest of their code to [`super::semantics::resume`].

mod control;
mod expression;
mod forms;
mod function;
mod helpers;
mod loops;
mod scopes;

use std::ops::Range;
use std::rc::Rc;

use davit_runtime::{Plain, Value};

use self::forms::Analysis;
pub use self::helpers::{Helper, helper};
use self::scopes::{Activation, Real};
use super::semantics::frames::Origin;
use super::semantics::function::Position;

use super::semantics::scope::Scope;
use super::semantics::signature::{Ending, Signature};
use super::syntax::{Block, Call, File, Name};
use super::{Odotdot, state};
use crate::source::Span;
use crate::tree::{Expr, Function, Names, Unit};
use crate::vm::{Result, Signal, Vm};

/// A way to run a block. Each is a function of one scope, and runs with return if it has an ending.
#[derive(PartialEq, Eq, Hash, Plain)]
pub enum Variant {
    In(Option<Ending>),
    InChild(Option<Ending>),
    /// Also takes a sequence, and runs in one new child for each element, which has this name.
    Foreach(Name),
    /// Gives a Function that closes over the scope.
    Function(Rc<Signature>),
}

/// Part of a block, as a function of a scope and of the value of the expression whose span is `hole`.
#[derive(Plain)]
pub enum Piece {
    /// A form, as the ordinary call that it looks like.
    Call { call: Rc<Call>, position: Position, hole: Option<Span> },
    /// Its frames are those of the statements within `bounds`.
    Statements { block: Rc<Block>, range: Range<usize>, hole: Option<Span>, bounds: Span },
    /// The remaining turns of a loop that has these blocks.
    Turns { blocks: [Option<Rc<Block>>; 4], bounds: Span },
}

struct Lowerer<'a> {
    vm: &'a Vm,
    state: &'a Odotdot,
    file: &'a Rc<File>,
    names: Names,
    analysis: Analysis,
    this: Activation,
    /// The first allocation that failed. Lowering goes on, and its output is dropped.
    failure: Option<Signal>,
}

/// A function without parameters that runs a file in `scope`.
pub fn file(vm: &Vm, file: &Rc<File>, block: &Rc<Block>, scope: Scope) -> Result<Unit> {
    let _parsing = vm.parsing();
    super::advice::note_file(vm, file);
    let mut lowerer = Lowerer::new(vm, file, Names::default(), Real::Fixed(scope));
    lowerer.this.runs_once = true;
    lowerer.finish_file(block)
}

/// The same, for a function that may be called again.
pub fn repeatable_file(vm: &Vm, file: &Rc<File>, block: &Rc<Block>, scope: Scope) -> Result<Unit> {
    Lowerer::new(vm, file, Names::default(), Real::Fixed(scope)).finish_file(block)
}

pub fn variant(vm: &Vm, file: &Rc<File>, block: &Rc<Block>, variant: &Variant) -> Result<Unit> {
    let mut names = Names::default();
    let mut params = vec![names.var("scope")];
    let mut lowerer = Lowerer::new(vm, file, names, Real::Held(params[0]));
    lowerer.this.body = Some(block.span);
    let body = match variant {
        Variant::In(None) => lowerer.block(block),
        Variant::In(Some(ending)) => lowerer.with_return(block, *ending),
        Variant::InChild(ending) => lowerer.run(block.span, block, Vec::new(), *ending),
        Variant::Foreach(name) => {
            params.push(lowerer.names.var("sequence"));
            lowerer.each_of_sequence(params[1], name, block)
        }
        Variant::Function(signature) => lowerer.function(block, signature),
    };
    lowerer.finish(Function::new("<block>", block.span, params, body))
}

pub fn piece(vm: &Vm, file: &Rc<File>, piece: &Piece) -> Result<Unit> {
    let mut names = Names::default();
    let (scope, value) = (names.var("scope"), names.var("hole"));
    let mut lowerer = Lowerer::new(vm, file, names, Real::Held(scope));
    if let Piece::Call { hole, .. } | Piece::Statements { hole, .. } = piece {
        lowerer.this.hole = hole.map(|span| (span, value));
    }
    let (span, body) = match piece {
        Piece::Call { call, position, .. } => (call.span, lowerer.ordinary_call(call, *position)),
        Piece::Statements { block, range, bounds, .. } => {
            (*bounds, without_value(lowerer.statements(block, range.clone())))
        }
        Piece::Turns { blocks, bounds } => {
            (*bounds, lowerer.turns_of(&blocks.each_ref().map(Option::as_ref)))
        }
    };
    lowerer.finish(Function::new("<piece>", span, vec![scope, value], body))
}

fn without_value(mut steps: Vec<Expr>) -> Expr {
    steps.push(Expr::null());
    Expr::block(steps)
}

impl<'a> Lowerer<'a> {
    fn new(vm: &'a Vm, file: &'a Rc<File>, names: Names, real: Real) -> Lowerer<'a> {
        let (state, analysis, this) = (state::of(vm), Analysis::new(file), Activation::new(real, None));
        Lowerer { vm, state, file, names, analysis, this, failure: None }
    }

    fn finish_file(mut self, block: &Rc<Block>) -> Result<Unit> {
        let body = self.block(block);
        self.finish(Function::new("<file>", block.span, Vec::new(), body))
    }

    fn finish(self, main: Function) -> Result<Unit> {
        let main = self.with_origin(main, None);
        self.failure.map_or(Ok(Unit { source: self.file.source.clone(), names: self.names, main }), Err)
    }

    fn with_origin(&self, function: Function, signature: Option<Rc<Signature>>) -> Function {
        let data = self.vm.foreign(Origin { file: self.file.clone(), signature }).into();
        Function { data, hidden: self.file.is_library, ..function }
    }

    fn allocated(&mut self, made: Result<impl Into<Value>>) -> Value {
        made.map(Into::into).unwrap_or_else(|signal| {
            self.failure.get_or_insert(signal);
            Value::NULL
        })
    }
}
