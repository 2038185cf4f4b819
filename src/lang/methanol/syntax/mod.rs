//! From source text to the syntax tree. Knows nothing of frames or of run-time values.

pub mod ast;
mod lexer;
mod parser;
mod primary;

pub use parser::parse;
