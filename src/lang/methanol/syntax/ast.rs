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
    /// `target = value`
    Assign(Box<[Expr; 2]>),
    /// `target += value` and its kin.
    Update(Binary, Box<[Expr; 2]>),
    /// `*[target] keeptype: value`, or `typesafe`.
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

    /// The name and the arguments, if this calls a name. A receiver is the first argument.
    pub fn named_call(&self) -> Option<(&Variable, &[Expr])> {
        match &self.kind {
            Kind::Method(name, args) => Some((name, args)),
            Kind::Call(callee, args) => match &callee.kind {
                Kind::Variable(name) => Some((name, args)),
                _ => None,
            },
            _ => None,
        }
    }

    /// Whether this calls a name with the variable as an argument, or with another call that does.
    pub fn passes(&self, name: &Name) -> bool {
        let is_passed = |arg: &Expr| arg.bare_word() == Some(name) || arg.passes(name);
        self.named_call().is_some_and(|(_, args)| args.iter().any(is_passed))
    }

    /// The expressions and statements that stand directly in this one, except for those of a Function or a box.
    pub fn parts(&self) -> Vec<&Expr> {
        fn values(pairs: &[Pair]) -> Vec<&Expr> {
            pairs.iter().filter_map(|pair| pair.value.as_ref()).collect()
        }
        match &self.kind {
            Kind::Literal(_)
            | Kind::Nothing
            | Kind::Variable(_)
            | Kind::Break
            | Kind::Delete(_)
            | Kind::Function(_)
            | Kind::Box(_) => Vec::new(),
            Kind::List(all) | Kind::Method(_, all) | Kind::Static(_, _, all) => all.iter().collect(),
            Kind::Map(pairs) => values(pairs),
            Kind::Class(class) => values(&class.members),
            Kind::Unit(block) => block.statements.iter().collect(),
            Kind::Loop(header, body) => {
                let header: &[Expr] = match &**header {
                    Header::While(only) | Header::Each(_, only) => std::slice::from_ref(only),
                    Header::Counted(all) => all,
                };
                header.iter().chain(&body.statements).collect()
            }
            Kind::Return(only)
            | Kind::Unary(_, only)
            | Kind::Step(_, only)
            | Kind::Reference(only)
            | Kind::Input(only)
            | Kind::Field(only, _) => vec![only],
            Kind::Binary(_, both)
            | Kind::ShortCircuit(_, both)
            | Kind::Assign(both)
            | Kind::Update(_, both)
            | Kind::TypeGuard(_, both)
            | Kind::Remove(both) => both.iter().collect(),
            Kind::Ternary(condition, then, otherwise) => {
                [condition, then].into_iter().chain(otherwise).map(|part| &**part).collect()
            }
            Kind::Index(container, index) => {
                [container].into_iter().chain(index).map(|part| &**part).collect()
            }
            Kind::Call(callee, args) => [&**callee].into_iter().chain(args).collect(),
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

    /// Whether, as a statement, it works out a value that is then neither stored nor shown.
    pub fn drops_its_value(&self) -> bool {
        let is_formula = matches!(
            self.kind,
            Kind::List(_)
                | Kind::Unary(..)
                | Kind::Binary(..)
                | Kind::ShortCircuit(..)
                | Kind::Index(_, Some(_))
                | Kind::Field(..)
                | Kind::Call(..)
                | Kind::Method(..)
                | Kind::Static(..)
        );
        is_formula && !self.executes_its_value() && !self.always_yields_nothing()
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
