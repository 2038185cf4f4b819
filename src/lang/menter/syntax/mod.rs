//! From text to a syntax tree, and back again.

pub mod ast;
mod habits;
mod lexer;
mod parser;
mod primary;
mod unparse;

pub use lexer::KEYWORDS;
pub use parser::{exported_modules, exports, parse, parse_tolerantly};
