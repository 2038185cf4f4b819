//! The small common language that every front end lowers to. Knows no surface syntax.
//!
//! Everything is an expression, and operands are evaluated from left to right. Variables are resolved,
//! but front ends need not say what a function captures: using an outer function's variable is enough.
//!
//! A list of values is itself one value: [`Value::NOTHING`] for none, and a pack for two or more. Only
//! nodes that say so give or take such a list. It may wait in a variable, but never goes into a container.

mod build;
mod meaning;
mod primitive;
mod print;
mod walk;

use std::rc::Rc;

use davit_runtime::{Gc, Global, Shape, Value};

pub use meaning::{AnyComparison, AnyDispatch, AnyOperation, AnyOperator, Meaning};
pub use primitive::{FloatOp, IntOp, Relation, Unordered};

use crate::source::{Source, Span};

/// One compiled text: a file, or a string given to `eval`.
pub struct Unit {
    pub source: Rc<Source>,
    pub names: Names,
    /// It captures nothing.
    pub main: Function,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Var(u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Label(u32);

/// Hands out the variables and labels of a unit.
#[derive(Default)]
pub struct Names {
    vars: Vec<Box<str>>,
    labels: u32,
}

impl Names {
    /// `name` only shows in dumps.
    pub fn var(&mut self, name: &str) -> Var {
        self.vars.push(name.into());
        Var(self.vars.len() as u32 - 1)
    }

    pub fn label(&mut self) -> Label {
        self.labels += 1;
        Label(self.labels)
    }

    pub fn var_count(&self) -> usize {
        self.vars.len()
    }
}

impl Var {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

pub struct Function {
    /// For stack traces and dumps.
    pub name: String,
    pub span: Span,
    /// A receiver, in a language that has one, is simply the first parameter.
    pub params: Vec<Var>,
    pub surplus: Surplus,
    /// Receives the context of the plan that made the call, or null.
    pub context: Option<Var>,
    /// Its value is returned, and may be a list.
    pub body: Expr,
    /// Whatever the language wants to know of a closure later, through its `Proto`.
    pub data: Value,
    /// Library code: stack traces leave it out, so that errors point at its caller.
    pub hidden: bool,
}

/// What becomes of a call whose arguments do not match the parameters in number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Surplus {
    /// Missing arguments are null, and extra ones are dropped.
    Dropped,
    /// Missing arguments are null, and extra ones go into this variable as an array.
    Collected(Var),
    /// The call raises an error.
    Refused,
}

/// How much of a call's results is wanted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Results {
    /// The first value, or null.
    First,
    /// The whole list.
    All,
    /// The whole list, which the function returns at once. Outside `Try` and `Finally`, the callee takes
    /// over the caller's frame.
    Tail,
}

/// When a [`Node::Finally`] runs its clean-up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum When {
    Always,
    OnError,
    OnSuccess,
}

pub struct Expr {
    pub node: Node,
    /// Where an error in this node points.
    pub span: Span,
}

pub enum Node {
    Const(Value),
    Get(Var),
    /// Makes a new variable each time it runs, which lives to the end of the `Block` that this stands
    /// directly in. The value cannot use the variable. Gives the value.
    Let(Var, Box<Expr>),
    /// Gives the value.
    Set(Var, Box<Expr>),
    /// A `Set` that runs at most once for each `Let`, on a variable that holds null or a marker. If there
    /// is no other, compiled code may take the variable for a constant.
    Init(Var, Box<Expr>),
    /// Gives [`Value::UNSET`] while the global is absent.
    Global(Gc<Global>),
    /// Gives the value.
    SetGlobal(Gc<Global>, Box<Expr>),
    /// The environment of the running closure.
    Env,

    /// Gives its last expression's value, or null.
    Block(Vec<Expr>),
    /// Conditions go by the language's table of truth.
    If(Box<[Expr; 3]>),
    /// Gives the operand that decides.
    And(Box<[Expr; 2]>),
    Or(Box<[Expr; 2]>),
    Not(Box<Expr>),
    /// Repeats until something jumps out.
    Loop(Box<Expr>),
    /// Runs the body with `var` at `first`, `first + step` and so on, as far as `bound` inclusive. The
    /// operands are `[first, bound, step, body]`. The first three must give ints, with a step that is not
    /// zero and leads toward `bound`, so the body runs at least once. Each turn has a new `var`. Gives null.
    Count(Var, Box<[Expr; 4]>),
    /// Gives the body's value, or that of a `Break` to the label.
    Labelled(Label, Box<Expr>),
    Break(Label, Box<Expr>),
    /// Runs its steps in order, and gives null. A step may skip ahead with `Goto` or `Switch`.
    Ladder(Vec<(Label, Expr)>),
    /// Goes to the start of a later step of an enclosing `Ladder`.
    Goto(Label),
    /// Goes to the step of the case that is the [`Value::same`] as the operand, or else gives null. No
    /// `Finally` may stand between this and the `Ladder`.
    Switch(Box<Expr>, Vec<(Value, Label)>),
    /// The value may be a list.
    Return(Box<Expr>),
    Throw(Box<Expr>),
    /// `[body, handler]`. The handler finds the thrown value in the variable.
    Try(Var, Box<[Expr; 2]>),
    /// `[body, clean-up]`. Gives the body's value. If the clean-up ends normally, whatever took control
    /// out of the body goes on.
    Finally(When, Box<[Expr; 2]>),
    /// Suspends the running coroutine with a list of values, and gives the list it is resumed with.
    Yield(Box<Expr>),

    Arith(&'static dyn AnyOperator, Box<[Expr; 2]>),
    Compare(&'static dyn AnyComparison, Box<[Expr; 2]>),
    /// [`Value::same`].
    Same(Box<[Expr; 2]>),
    /// Gives the operation's first result.
    Apply(&'static dyn AnyOperation, Vec<Expr>),
    Call(Box<Call>),

    /// A closure whose environment is that of the running one, or else the operand.
    Closure(Box<Function>, Option<Box<Expr>>),
    /// A new object, given the empty shape of its family.
    Object(Shape),
    Array(Items),
    /// Gives the items as a list.
    Pack(Items),
    /// Gives the elements of an array as a list.
    Spread(Box<Expr>),
    /// One value of a list, or null.
    Nth(Box<Expr>, u16),
}

#[derive(Default)]
pub struct Items {
    pub exprs: Vec<Expr>,
    /// Whether the last expression gives a list, all of whose values count.
    pub open: bool,
}

pub struct Call {
    /// Decides what to call. Without it, closures and natives are called as they are, and anything else
    /// goes to the language's own dispatch.
    pub dispatch: Option<&'static dyn AnyDispatch>,
    /// With a dispatch, this can be anything that it understands, such as a method's name.
    pub callee: Expr,
    pub args: Items,
    pub results: Results,
}
