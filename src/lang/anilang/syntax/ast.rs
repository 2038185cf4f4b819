//! The syntax tree. Compound assignments and interfaces are already written out, so subtrees may be shared.

use std::rc::Rc;

use crate::source::Span;

/// The name of a variable. That of an interface's member is `I::m`.
pub type Name = Rc<str>;

pub const SELF: &str = "self";

/// A statement, which every expression is too.
#[derive(Clone)]
pub struct Stmt {
    pub kind: Rc<Kind>,
    pub span: Span,
}

pub enum Kind {
    Bool(bool),
    Int(i64),
    Float(f64),
    String(Name),
    Variable(Name),
    List(Vec<Stmt>),
    Object(ObjectLiteral),
    Function(Function),
    Unary(UnaryOp, Stmt),
    Binary(BinaryOp, Stmt, Stmt),
    /// `container[key]`. A property is an index by a string literal.
    Index(Stmt, Stmt),
    Call(Stmt, Vec<Stmt>),
    Let(Name, Stmt),
    /// `fn name(...) {...}`, which assigns if the scope has the name already.
    Define(Name, Stmt),
    Assign(Name, Stmt),
    Store(Store),
    /// The declarations that an interface stands for.
    Interface(Vec<Stmt>),
    Block(Body),
    If(Stmt, Body, Option<Body>),
    /// The condition of a `while` belongs to the scope of the body.
    Loop(Option<Stmt>, Body),
    Break,
    Return(Option<Stmt>),
}

/// `container[key] = value`, where `container` is `root` with any further indices.
pub struct Store {
    pub root: Stmt,
    pub container: Stmt,
    pub key: Stmt,
    pub value: Stmt,
}

pub struct ObjectLiteral {
    pub entries: Vec<(Stmt, Stmt)>,
    /// How many more keys the object is likely to get.
    pub spare: usize,
}

pub struct Function {
    pub name: Option<Name>,
    pub params: Vec<Name>,
    pub body: Body,
}

/// Statements with a scope of their own.
#[derive(Default)]
pub struct Body {
    pub stmts: Vec<Stmt>,
    /// Includes every name that they declare in that scope.
    pub declared: Vec<Name>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum UnaryOp {
    Plus,
    Minus,
    Not,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum BinaryOp {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    Power,
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    And,
    Or,
    Range,
}

impl Kind {
    pub fn at(self, span: Span) -> Stmt {
        Stmt { kind: Rc::new(self), span }
    }
}

impl Stmt {
    /// The text, if this is a string literal.
    pub fn literal(&self) -> Option<&Name> {
        if let Kind::String(text) = &*self.kind { Some(text) } else { None }
    }
}

impl Function {
    pub fn takes_self(&self) -> bool {
        self.params.first().is_some_and(|first| &**first == SELF)
    }
}
