//! The parts of a program whose meaning the language supplies.
//!
//! Such a meaning is Rust code that runs on the machine. The tree and the bytecode only carry it there, so they know
//! it by these traits, and need not know the machine. Each has one implementation, whose name lacks the `Any`.

use std::any::Any;

pub trait Meaning: Any {
    /// For dumps.
    fn name(&self) -> &'static str;
}

pub trait AnyOperator: Meaning {}
pub trait AnyComparison: Meaning {}
pub trait AnyOperation: Meaning {}
pub trait AnyDispatch: Meaning {}
