//! From text to a syntax tree, and back again.

pub mod ast;
mod lexer;
mod parser;
mod primary;
mod unparse;

pub use parser::{exported_modules, parse};
