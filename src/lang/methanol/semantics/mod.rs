//! Methan0l's values, and what its operations do with them.

pub mod alias;
pub mod call;
pub mod class;
pub mod code;
pub mod container;
pub mod frames;
pub mod key;
pub mod operators;
pub mod plans;
pub mod search;
pub mod string;
pub mod text;
pub mod types;
