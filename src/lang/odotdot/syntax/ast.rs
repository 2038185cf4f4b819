//! The syntax tree. It lives as long as any of its blocks does, because a block is compiled anew for each
//! way in which it is run.

use std::rc::Rc;

use davit_runtime::Plain;

use crate::source::{Source, Span};

pub type Name = Rc<str>;

/// What all the code of one file shares.
#[derive(Plain)]
pub struct File {
    pub source: Rc<Source>,
    /// One for each statement, in the order in which they start.
    pub(super) places: Vec<Position>,
    /// Whether the file may ask a stack frame for its scope.
    pub exposes_scopes: bool,
    /// Library code adds no frames to a stack.
    pub is_library: bool,
}

#[derive(Plain)]
pub(super) struct Position {
    pub span: Span,
    /// The token whose line a frame reports.
    pub anchor: Span,
    /// The place of the statement around this one.
    pub parent: Option<usize>,
}

impl File {
    /// The home of code that was put together at run time.
    pub fn without_text() -> Rc<File> {
        let source = Source::new("<block>", "");
        Rc::new(File { source, places: Vec::new(), exposes_scopes: false, is_library: true })
    }

    /// The anchors of the statements that are around `span` and within `bounds`, innermost first.
    pub fn anchors(&self, span: Span, bounds: Span) -> impl Iterator<Item = Span> {
        let covers = |outer: Span, inner: Span| outer.start <= inner.start && inner.end <= outer.end;
        let last = self.places.partition_point(|place| place.span.start <= span.start).checked_sub(1);
        std::iter::successors(last, |&index| self.places[index].parent)
            .map(|index| &self.places[index])
            .skip_while(move |place| !covers(place.span, span))
            .take_while(move |place| covers(bounds, place.span))
            .map(|place| place.anchor)
    }
}

#[derive(Plain)]
pub struct Block {
    pub span: Span,
    pub statements: Vec<Statement>,
}

#[derive(Plain)]
pub struct Statement {
    /// It is wider than the span of any expression in the statement, and narrower than that of its block.
    pub span: Span,
    pub kind: StatementKind,
}

#[derive(Plain)]
pub enum StatementKind {
    Declare(Name, Option<Expr>),
    Assign(Name, Expr),
    SetAttribute(Expr, Name, Expr),
    Call(Rc<Call>),
    /// A statement of another block, by its index, in a block that `new Block` made.
    Borrowed(Rc<File>, Rc<Block>, usize),
}

#[derive(Plain)]
pub struct Expr {
    pub span: Span,
    pub kind: ExprKind,
}

#[derive(Plain)]
pub enum ExprKind {
    Integer(i64),
    String(Rc<str>),
    Name(Name),
    List(Vec<Expr>),
    Block(Rc<Block>),
    Attribute(Box<Expr>, Name, Lookup),
    Call(Rc<Call>),
    Binary(Operator, Box<[Expr; 2]>),
}

#[derive(Clone, Copy, PartialEq, Eq, Plain)]
pub enum Lookup {
    /// With `.`
    Plain,
    /// With `::`
    Classic,
}

#[derive(Plain)]
pub struct Call {
    pub span: Span,
    pub callee: Expr,
    pub args: Vec<Argument>,
}

#[derive(Plain)]
pub struct Argument {
    /// Its name, if it is an option.
    pub option: Option<Name>,
    pub value: Expr,
}

#[derive(Clone, Copy, PartialEq, Eq, Plain)]
pub enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    Equal,
    NotEqual,
    Less,
    Greater,
    LessOrEqual,
    GreaterOrEqual,
}

impl Expr {
    pub fn as_name(&self) -> Option<&Name> {
        if let ExprKind::Name(name) = &self.kind { Some(name) } else { None }
    }

    pub fn as_string(&self) -> Option<&Rc<str>> {
        if let ExprKind::String(text) = &self.kind { Some(text) } else { None }
    }

    pub fn as_block(&self) -> Option<&Rc<Block>> {
        if let ExprKind::Block(block) = &self.kind { Some(block) } else { None }
    }
}

impl Call {
    pub fn has_options(&self) -> bool {
        self.args.iter().any(|arg| arg.option.is_some())
    }

    pub fn is_to(&self, name: &str) -> bool {
        self.callee.as_name().is_some_and(|callee| &**callee == name)
    }
}

impl Block {
    /// The names that its own `var` statements declare.
    pub fn declarations(&self) -> impl Iterator<Item = &Name> {
        self.statements.iter().filter_map(|statement| match &statement.kind {
            StatementKind::Declare(name, _) => Some(name),
            _ => None,
        })
    }
}
