//! The run-time errors that newcomers to Ö meet, and what to write instead.

use crate::vm::Trap;

pub const TRAPS: &[Trap] = &[
    Trap::new("has no attribute", "len size count", "use 'length'"),
    Trap::new("an Array has no attribute", "append add", "use 'push'"),
    Trap::new("an Array has no attribute", "forEach each", "use 'foreach'"),
    Trap::new("has no attribute", "toString str", "use 'to_string'"),
    Trap::new(
        "+ is not defined for a String and an Integer",
        "",
        "convert it first, as in '(text + n.(to_string))'",
    ),
    Trap::new(
        "+ is not defined for an Integer and a String",
        "",
        "convert it first, as in '(n.(to_string) + text)'",
    ),
];
