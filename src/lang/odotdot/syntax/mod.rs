//! From source text to a syntax tree. Knows nothing of values or of what any name means.

mod ast;
mod habits;
mod lexer;
mod parser;

pub use ast::{
    Argument, Block, Call, Expr, ExprKind, File, Lookup, Name, Operator, Statement, StatementKind,
};
pub use lexer::{imported_names, is_name, is_space};
pub use parser::{RESULT, parse, parse_snippet, parse_tolerantly};
