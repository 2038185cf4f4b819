//! What more than one front end needs.

pub mod buffer;
pub mod builtin;
pub mod data;
pub mod imports;
pub mod precedence;
pub mod regex;
pub mod routine;
pub mod scan;
pub mod sort;
pub mod tokens;
