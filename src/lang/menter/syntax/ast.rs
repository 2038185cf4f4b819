//! The syntax tree. It keeps enough of the spelling for a function to print as its source.

use std::rc::Rc;

use davit_runtime::Plain;

use crate::source::Span;

pub type Name = Rc<str>;

#[derive(Default, Plain)]
pub struct Program {
    pub imports: Vec<Import>,
    pub exports: Vec<Export>,
    pub statements: Vec<Ast>,
}

#[derive(Plain)]
pub struct Import {
    pub module: Name,
    /// The name that stands for the module. An inline import has none.
    pub alias: Option<Name>,
    pub span: Span,
}

#[derive(Plain)]
pub struct Export {
    pub module: Name,
    pub names: Vec<Name>,
}

#[derive(Plain)]
pub struct Ast {
    pub kind: Kind,
    /// Where an error points: the operator, the name or the call.
    pub span: Span,
}

#[derive(Plain)]
pub enum Kind {
    Null,
    Pass,
    Bool(bool),
    /// As written.
    Number(Name),
    Text(Name),
    Regex {
        pattern: Name,
        flags: Name,
    },
    Name(Name),
    UnaryFunction(Unary),
    BinaryFunction(Operator),
    Group(Box<Ast>),
    /// An array in round brackets, which opens no scope.
    Tuple(Vec<Ast>),
    Array(Vec<Ast>),
    Object(Vec<(Ast, Ast)>),
    Block(Vec<Ast>),
    Member(Box<Ast>, Name),
    Index(Box<Ast>, Box<Ast>),
    Call(Box<Ast>, Vec<Ast>),
    New(Box<Ast>, Vec<Ast>),
    Unary(Unary, Box<Ast>),
    Binary(Operator, Box<Ast>, Box<Ast>),
    Assign {
        target: Box<Ast>,
        operator: Option<Operator>,
        value: Box<Ast>,
    },
    Lambda(Rc<Lambda>),
    If {
        arms: Vec<(Ast, Ast)>,
        otherwise: Option<Box<Ast>>,
    },
    While {
        condition: Box<Ast>,
        body: Box<Ast>,
    },
    For {
        names: Vec<Name>,
        subject: Box<Ast>,
        body: Box<Ast>,
    },
    Return(Option<Box<Ast>>),
    Break,
    Continue,
    Native(Name, Vec<Name>),
}

#[derive(Plain)]
pub struct Lambda {
    pub params: Vec<Name>,
    pub body: Ast,
}

#[derive(Clone, Copy, PartialEq, Eq, Plain)]
pub enum Unary {
    Negate,
    Absolute,
    Not,
    Complement,
    Factorial,
    /// `++` or `--`.
    Step {
        up: bool,
        prefix: bool,
    },
}

/// The operators that spread over objects.
#[derive(Clone, Copy, PartialEq, Eq, Plain)]
pub enum Arithmetic {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    Modulo,
    Power,
    ShiftLeft,
    ShiftRight,
}

#[derive(Clone, Copy, PartialEq, Eq, Plain)]
pub enum Binary {
    Arithmetic(Arithmetic),
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    Equal,
    NotEqual,
    Reserved,
    And,
    Or,
    Concatenate,
}

#[derive(Clone, Copy, Plain)]
pub struct Operator {
    pub symbol: &'static str,
    pub meaning: Binary,
    /// Higher levels bind tighter.
    pub level: u8,
}

impl Operator {
    pub fn of(symbol: &'static str) -> Option<Operator> {
        let (meaning, level) = match symbol {
            "**" | "^" | "^^" => (Binary::Arithmetic(Arithmetic::Power), 12),
            "*" => (Binary::Arithmetic(Arithmetic::Multiply), 11),
            "/" => (Binary::Arithmetic(Arithmetic::Divide), 11),
            "%" => (Binary::Arithmetic(Arithmetic::Remainder), 11),
            "%%" => (Binary::Arithmetic(Arithmetic::Modulo), 11),
            "+" => (Binary::Arithmetic(Arithmetic::Add), 10),
            "-" => (Binary::Arithmetic(Arithmetic::Subtract), 10),
            "<<" => (Binary::Arithmetic(Arithmetic::ShiftLeft), 9),
            ">>" => (Binary::Arithmetic(Arithmetic::ShiftRight), 9),
            "<" => (Binary::Less, 8),
            "<=" => (Binary::LessOrEqual, 8),
            ">" => (Binary::Greater, 8),
            ">=" => (Binary::GreaterOrEqual, 8),
            "==" => (Binary::Equal, 7),
            "!=" => (Binary::NotEqual, 7),
            "&" => (Binary::Reserved, 6),
            "|" => (Binary::Reserved, 5),
            "&&" => (Binary::And, 4),
            "||" => (Binary::Or, 3),
            ":::" => (Binary::Concatenate, 2),
            "::" => (Binary::Concatenate, 1),
            _ => return None,
        };
        Some(Operator { symbol, meaning, level })
    }
}

impl Unary {
    pub fn prefix(symbol: &str) -> Option<Unary> {
        match symbol {
            "-" => Some(Unary::Negate),
            "+" => Some(Unary::Absolute),
            "!" => Some(Unary::Not),
            "~" => Some(Unary::Complement),
            "++" | "--" => Some(Unary::Step { up: symbol == "++", prefix: true }),
            _ => None,
        }
    }

    pub fn postfix(symbol: &str) -> Option<Unary> {
        match symbol {
            "!" => Some(Unary::Factorial),
            "++" | "--" => Some(Unary::Step { up: symbol == "++", prefix: false }),
            _ => None,
        }
    }

    pub fn is_postfix(self) -> bool {
        matches!(self, Unary::Factorial | Unary::Step { prefix: false, .. })
    }

    pub fn symbol(self) -> &'static str {
        match self {
            Unary::Negate => "-",
            Unary::Absolute => "+",
            Unary::Not | Unary::Factorial => "!",
            Unary::Complement => "~",
            Unary::Step { up: true, .. } => "++",
            Unary::Step { up: false, .. } => "--",
        }
    }
}

impl Kind {
    pub fn at(self, span: Span) -> Ast {
        Ast { kind: self, span }
    }
}

impl Ast {
    /// The expression inside any parentheses.
    pub fn bare(&self) -> &Ast {
        if let Kind::Group(inner) = &self.kind { inner.bare() } else { self }
    }

    /// Whether this ends in `.name` or `[index]`.
    pub fn is_path(&self) -> bool {
        matches!(self.kind, Kind::Member(..) | Kind::Index(..))
    }

    /// The variable at the start of an assignment's target.
    pub fn root(&self) -> Option<&Name> {
        match &self.bare().kind {
            Kind::Name(name) => Some(name),
            Kind::Member(base, _) | Kind::Index(base, _) => base.root(),
            _ => None,
        }
    }

    /// Visits each direct part that is evaluated, a function's body included.
    pub fn each_part(&self, visit: &mut impl FnMut(&Ast)) {
        match &self.kind {
            Kind::Null
            | Kind::Pass
            | Kind::Bool(_)
            | Kind::Number(_)
            | Kind::Text(_)
            | Kind::Regex { .. }
            | Kind::Name(_)
            | Kind::UnaryFunction(_)
            | Kind::BinaryFunction(_)
            | Kind::Return(None)
            | Kind::Break
            | Kind::Continue
            | Kind::Native(..) => {}
            Kind::Group(only) | Kind::Member(only, _) | Kind::Unary(_, only) | Kind::Return(Some(only)) => {
                visit(only)
            }
            Kind::Tuple(items) | Kind::Array(items) | Kind::Block(items) => items.iter().for_each(visit),
            Kind::Object(entries) => {
                entries.iter().map(|(key, _)| key).filter(|key| key.is_path()).for_each(&mut *visit);
                entries.iter().for_each(|(_, value)| visit(value));
            }
            Kind::Index(first, second)
            | Kind::Binary(_, first, second)
            | Kind::Assign { target: first, value: second, .. }
            | Kind::While { condition: first, body: second }
            | Kind::For { subject: first, body: second, .. } => {
                visit(first);
                visit(second);
            }
            Kind::Call(callee, args) | Kind::New(callee, args) => {
                visit(callee);
                args.iter().for_each(visit);
            }
            Kind::Lambda(lambda) => visit(&lambda.body),
            Kind::If { arms, otherwise } => {
                let parts = arms.iter().flat_map(|(condition, branch)| [condition, branch]);
                parts.chain(otherwise.as_deref()).for_each(visit);
            }
        }
    }
}
