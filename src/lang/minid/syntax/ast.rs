//! MiniD's syntax tree.

use davit_runtime::{Str, Value};
use foldhash::HashSet;

use crate::lang::minid::semantics::arithmetic::{Arithmetic, Prefix};
use crate::lang::minid::semantics::types::Type;
use crate::source::Span;
use crate::tree::When;
use crate::vm::{Comparison, Operator};

pub struct Program {
    /// Those of the `module` line.
    pub decorators: Vec<Call>,
    pub body: Vec<Stmt>,
    pub has_vararg: bool,
    /// See [`Function::assigned_inside`].
    pub assigned_inside: HashSet<Str>,
    pub is_hidden: bool,
}

#[derive(Clone, Copy)]
pub struct Name {
    pub text: Str,
    pub span: Span,
}

pub struct Expr {
    pub kind: ExprKind,
    /// Where its errors point: for an operation, at the operator.
    pub span: Span,
    /// Its value, if it is built from constants only.
    pub constant: Option<Value>,
}

pub enum ExprKind {
    Literal(Value),
    Name(Str),
    This,
    Vararg,
    Paren(Box<Expr>),
    Unary(Unary, Box<Expr>),
    Binary(Binary, Box<[Expr; 2]>),
    And(Box<[Expr; 2]>),
    Or(Box<[Expr; 2]>),
    /// A chain of `~`, with neighbouring constant text joined.
    Concat(Vec<Expr>),
    Conditional(Box<[Expr; 3]>),
    /// The value and the name.
    Field(Box<[Expr; 2]>),
    Index(Box<[Expr; 2]>),
    /// A bound that was left out is null.
    Slice(Box<[Expr; 3]>),
    Call(Box<Call>),
    Yield(Vec<Expr>),
    Definition(Box<Definition>),
    Array(Vec<Expr>),
    /// Keys and values.
    Table(Vec<[Expr; 2]>),
    ArrayComprehension(Box<Expr>, Vec<Clause>),
    TableComprehension(Box<[Expr; 2]>, Vec<Clause>),
}

#[derive(Clone, Copy)]
pub enum Unary {
    Numeric(&'static Prefix),
    Not,
    Length,
    Coroutine,
    /// `.super`
    Super,
}

#[derive(Clone, Copy)]
pub enum Binary {
    Arithmetic(&'static Arithmetic),
    Compare(&'static Comparison),
    Order,
    Is,
    In,
    As,
}

pub struct Call {
    pub callee: Callee,
    pub with: Option<Expr>,
    pub args: Vec<Expr>,
    pub span: Span,
}

pub enum Callee {
    Value(Expr),
    /// The receiver and the name.
    Method(Box<[Expr; 2]>),
    /// The name.
    Super(Expr),
}

pub struct Clause {
    pub header: LoopHeader,
    pub filter: Option<Expr>,
}

pub enum LoopHeader {
    Numeric { index: Name, limits: Box<[Expr; 2]>, step: Option<Box<Expr>> },
    Foreach { names: Vec<Name>, containers: Vec<Expr> },
}

/// A function, class or namespace.
pub struct Definition {
    /// One that is written without a name gets one that tells its place.
    pub name: Name,
    pub kind: DefinitionKind,
}

pub enum DefinitionKind {
    Function(Function),
    Class {
        base: Option<Expr>,
        members: Vec<Member>,
        /// A guess at how many fields an instance gets from this class.
        instance_fields: usize,
    },
    Namespace {
        parent: Option<Expr>,
        members: Vec<Member>,
    },
}

pub struct Function {
    pub span: Span,
    pub this_constraint: Option<Constraint>,
    pub params: Vec<Param>,
    pub has_vararg: bool,
    pub body: Box<Stmt>,
    /// Every name that a function inside this one assigns. No call can change any other of its locals.
    pub assigned_inside: HashSet<Str>,
}

pub struct Param {
    pub name: Name,
    pub constraint: Option<Constraint>,
    pub default: Option<Expr>,
}

pub struct Constraint {
    pub span: Span,
    pub admits: Admits,
}

pub enum Admits {
    Any,
    NotNull,
    /// Values of these types, and instances of these classes.
    Only(Vec<Type>, Vec<Expr>),
}

pub struct Member {
    pub decorators: Vec<Call>,
    pub name: Name,
    pub value: Expr,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Storage {
    Local,
    Global,
}

pub enum Stmt {
    Block(Vec<Stmt>),
    /// An expression that is run for its effects.
    Effect(Expr),
    Variables(Storage, Vec<Name>, Vec<Expr>),
    Declaration {
        decorators: Vec<Call>,
        storage: Option<Storage>,
        definition: Box<Definition>,
    },
    /// Targets and sources.
    Assign(Vec<Expr>, Vec<Expr>),
    /// An operation assignment, with its target and its source.
    Update {
        span: Span,
        update: Update,
        sides: Box<[Expr; 2]>,
    },
    Import {
        module: Expr,
        alias: Option<Name>,
        selections: Vec<Selection>,
    },
    Assert {
        span: Span,
        condition: Expr,
        message: Option<Expr>,
    },
    /// A chain of `else if`, and its last `else`.
    If(Vec<(Condition, Stmt)>, Option<Box<Stmt>>),
    While(Condition, Box<Stmt>),
    DoWhile(Box<Stmt>, Expr),
    For {
        initializers: Vec<Stmt>,
        condition: Option<Expr>,
        increments: Vec<Stmt>,
        body: Box<Stmt>,
    },
    Each(LoopHeader, Box<Stmt>),
    Switch {
        value: Expr,
        cases: Vec<Case>,
        default: Option<Vec<Stmt>>,
    },
    Break(Span),
    Continue(Span),
    Return(Span, Vec<Expr>),
    Throw(Span, Expr),
    Try {
        body: Box<Stmt>,
        catch: Option<(Name, Box<Stmt>)>,
        finally: Option<Box<Stmt>>,
    },
    ScopeAction(When, Box<Stmt>),
}

#[derive(Clone, Copy)]
pub enum Update {
    Arithmetic(&'static Operator),
    Append,
    /// `?=`
    IfNull,
}

pub struct Selection {
    pub local: Name,
    pub field: Name,
}

pub struct Condition {
    pub variable: Option<Name>,
    pub value: Expr,
}

pub struct Case {
    pub patterns: Vec<Pattern>,
    pub body: Vec<Stmt>,
}

pub enum Pattern {
    Value(Expr),
    Range(Box<[Expr; 2]>),
}

impl Expr {
    pub fn literal(span: Span, value: impl Into<Value>) -> Expr {
        let value = value.into();
        Expr { kind: ExprKind::Literal(value), span, constant: Some(value) }
    }

    pub fn without_parens(&self) -> &Expr {
        if let ExprKind::Paren(inner) = &self.kind { inner.without_parens() } else { self }
    }

    pub fn is_vararg(&self) -> bool {
        matches!(self.kind, ExprKind::Vararg)
    }

    /// Whether it can give any number of values.
    pub fn is_multiple(&self) -> bool {
        match &self.kind {
            ExprKind::Call(_) | ExprKind::Yield(_) | ExprKind::Vararg => true,
            ExprKind::Slice(parts) => parts[0].is_vararg(),
            _ => false,
        }
    }
}

impl ExprKind {
    /// An expression that is no constant.
    pub fn at(self, span: Span) -> Expr {
        Expr { kind: self, span, constant: None }
    }
}

impl Name {
    /// The name as a string constant.
    pub fn literal(self) -> Expr {
        Expr::literal(self.span, self.text)
    }

    /// The name as a variable.
    pub fn variable(self) -> Expr {
        ExprKind::Name(self.text).at(self.span)
    }
}
