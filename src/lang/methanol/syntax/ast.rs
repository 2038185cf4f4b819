//! The syntax tree. `==` on it ignores where things stand, which is how Units compare.

use std::rc::Rc;

use davit_runtime::Plain;

use crate::source::Span;

pub type Name = Rc<str>;

#[derive(Plain)]
pub struct File {
    pub body: Rc<Block>,
    pub block_count: usize,
}

/// Numbers the blocks of one file.
#[derive(Clone, Copy, PartialEq, Eq, Plain)]
pub struct BlockId(pub usize);

#[derive(Plain)]
pub struct Block {
    pub id: BlockId,
    pub span: Span,
    pub has_arrow: bool,
    pub statements: Vec<Expr>,
}

impl PartialEq for Block {
    fn eq(&self, other: &Block) -> bool {
        self.has_arrow == other.has_arrow && self.statements == other.statements
    }
}

#[derive(Plain)]
pub struct Expr {
    pub kind: Kind,
    /// The operator, or the name that is called.
    pub span: Span,
}

impl PartialEq for Expr {
    fn eq(&self, other: &Expr) -> bool {
        self.kind == other.kind
    }
}

#[derive(PartialEq, Plain)]
pub enum Kind {
    Literal(Literal),
    /// `()`
    Nothing,
    Variable(Variable),
    List(Vec<Expr>),
    Map(Vec<Pair>),
    Unit(Rc<Block>),
    Box(Rc<Block>),
    Function(Rc<Function>),
    Loop(Box<Header>, Block),
    Class(Box<Class>),
    Break,
    Return(Box<Expr>),
    Unary(Unary, Box<Expr>),
    Binary(Binary, Box<[Expr; 2]>),
    /// `&&` and `||`, with the truth that ends them early.
    ShortCircuit(bool, Box<[Expr; 2]>),
    Ternary(Box<Expr>, Box<Expr>, Option<Box<Expr>>),
    /// `[target, value]`, here and in the next two.
    Assign(Box<[Expr; 2]>),
    Update(Binary, Box<[Expr; 2]>),
    TypeGuard(Mismatch, Box<[Expr; 2]>),
    Step(Step, Box<Expr>),
    Reference(Box<Expr>),
    Input(Box<Expr>),
    Delete(Variable),
    Index(Box<Expr>, Option<Box<Expr>>),
    Remove(Box<[Expr; 2]>),
    Field(Box<Expr>, Name),
    Call(Box<Expr>, Vec<Expr>),
    /// The receiver is the first of the arguments.
    Method(Variable, Vec<Expr>),
    /// `Class@method(args)`
    Static(Name, Name, Vec<Expr>),
}

#[derive(Clone, PartialEq, Plain)]
pub enum Literal {
    Nil,
    Boolean(bool),
    Integer(i64),
    Double(f64),
    Char(u8),
    /// One code point for each byte.
    String(Rc<str>),
}

#[derive(Clone, PartialEq, Plain)]
pub struct Variable {
    pub name: Name,
    pub has_hash: bool,
}

#[derive(PartialEq, Plain)]
pub struct Pair {
    pub key: Name,
    pub value: Option<Expr>,
}

#[derive(PartialEq, Plain)]
pub struct Function {
    pub params: Vec<Pair>,
    pub body: Block,
}

#[derive(PartialEq, Plain)]
pub struct Class {
    pub name: Name,
    pub members: Vec<Pair>,
    pub private: Vec<Name>,
}

#[derive(PartialEq, Plain)]
pub enum Header {
    While(Expr),
    Each(Name, Expr),
    /// `[init, condition, step]`
    Counted([Expr; 3]),
}

#[derive(Clone, Copy, PartialEq, Eq, Plain)]
pub enum Unary {
    Negate,
    Not,
    Complement,
    Write,
    WriteLine,
    TypeId,
    TypeName,
    DefaultValue,
    ObjectCopy,
}

#[derive(Clone, Copy, PartialEq, Eq, Plain)]
pub enum Binary {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    And,
    Or,
    Xor,
    ShiftLeft,
    ShiftRight,
    Differ,
    Equal,
    Unequal,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    Concat,
}

/// What `keeptype` and `typesafe` do about a value of another type.
#[derive(Clone, Copy, PartialEq, Eq, Plain)]
pub enum Mismatch {
    Convert,
    Fail,
}

#[derive(Clone, Copy, PartialEq, Eq, Plain)]
pub struct Step {
    pub by: i32,
    pub gives_old: bool,
}

impl Expr {
    pub fn is_target(&self) -> bool {
        matches!(self.kind, Kind::Variable(_) | Kind::Index(..) | Kind::Field(..))
    }

    /// The name, if this is one without a `#`.
    pub fn bare_word(&self) -> Option<&Name> {
        match &self.kind {
            Kind::Variable(Variable { name, has_hash: false }) => Some(name),
            _ => None,
        }
    }

    pub fn is_this(&self) -> bool {
        self.bare_word().is_some_and(|name| &**name == "this")
    }

    /// Whether, as a statement, its value is run or printed.
    pub fn executes_its_value(&self) -> bool {
        matches!(
            self.kind,
            Kind::Literal(_)
                | Kind::Variable(_)
                | Kind::Binary(Binary::Concat, _)
                | Kind::Ternary(..)
                | Kind::Unit(_)
        )
    }

    pub fn always_yields_nothing(&self) -> bool {
        matches!(
            self.kind,
            Kind::Nothing
                | Kind::Loop(..)
                | Kind::Class(_)
                | Kind::Break
                | Kind::Return(_)
                | Kind::Unary(Unary::Write | Unary::WriteLine, _)
                | Kind::TypeGuard(..)
                | Kind::Remove(_)
        )
    }
}
