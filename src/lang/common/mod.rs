//! What more than one front end needs.

pub mod buffer;
pub mod builtin;
pub mod data;
pub mod davit;
pub mod explain;
pub mod hosted;
pub mod imports;
pub mod nesting;
pub mod precedence;
pub mod recorder;
pub mod recovery;
pub mod regex;
pub mod routine;
pub mod scan;
pub mod search;
pub mod sort;
pub mod tokens;
pub mod variables;
