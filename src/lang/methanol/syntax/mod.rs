//! From source text to the syntax tree. Knows nothing of frames or of run-time values.

pub mod ast;
mod habits;
mod lexer;
mod parser;
mod primary;

pub use lexer::{KEYWORDS, loaded_paths};
pub use parser::{parse, parse_tolerantly};
