//! The run-time errors that newcomers to Methan0l meet, and what to write instead.

use crate::vm::Trap;

pub const TRAPS: &[Trap] = &[Trap::new(
    "expected a String that starts with a",
    "",
    "arithmetic reads a String as a number; to join text, use '::'",
)];
