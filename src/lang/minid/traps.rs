//! The run-time errors that newcomers to MiniD meet, and what to write instead.

use crate::vm::Trap;

pub const TRAPS: &[Trap] = &[
    Trap::new("an array has no", "push add push_back", "use 'append', or 'a ~= x'"),
    Trap::new("an array has no", "length len size count", "the length of a is '#a'"),
    Trap::new("a string has no", "length len size", "the length of s is '#s'"),
    Trap::new("an array has no", "includes contains", "write 'x in a'"),
    Trap::new("an array has no", "indexOf index", "use 'find'"),
    Trap::new("an array has no", "forEach", "use 'each', or 'foreach(x; a)'"),
    Trap::new("an array has no", "join", "the separator does the joining, as in '\", \".join(a)'"),
    Trap::new(" has no method", "slice substring substr", "take a slice with 'x[lo .. hi]'"),
    Trap::new("a string has no", "upper toUpperCase", "use 'toUpper'"),
    Trap::new("a string has no", "lower toLowerCase", "use 'toLower'"),
    Trap::new("a string has no", "trim", "use 'strip'"),
    Trap::new("a string has no", "indexOf", "use 'find'"),
    Trap::new(
        "cannot apply '+' to a string",
        "",
        "join text with '~', and convert other values first, as in '\"n = \" ~ toString(n)'",
    ),
    Trap::new(
        "cannot apply '+=' to a string",
        "",
        "join text with '~', and convert other values first, as in '\"n = \" ~ toString(n)'",
    ),
    Trap::new(
        "cannot apply '+' to",
        "string",
        "join text with '~', and convert other values first, as in '\"n = \" ~ toString(n)'",
    ),
    Trap::new("cannot apply '+' to an array", "", "join arrays with '~'"),
    Trap::new("cannot apply '~' to a string", "", "convert it first with 'toString', or use 'format'"),
    Trap::new("cannot apply '~=' to a string", "", "convert it first with 'toString', or use 'format'"),
    Trap::new("cannot apply '~' to", "string", "convert it first with 'toString', or use 'format'"),
    Trap::new("cannot apply '*' to a string", "", "use 'repeat', as in 's.repeat(3)'"),
];
