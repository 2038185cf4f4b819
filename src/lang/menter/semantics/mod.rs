//! Menter's values, and what its operations do with them.

pub mod access;
pub mod call;
pub mod iterate;
pub mod lists;
pub mod loader;
pub mod module;
pub mod number;
pub mod object;
pub mod operators;
pub mod text;
pub mod types;
