//! The run-time errors that newcomers to Menter meet, and what to write instead.

use crate::vm::Trap;

pub const TRAPS: &[Trap] = &[
    Trap::new("there is no variable", "davit", "add 'import davit'"),
    Trap::new("the object has no key", "length len count", "use 'size()'"),
    Trap::new("cannot read \"length\" of", "", "use 'size()'"),
    Trap::new("cannot read \"len\" of", "", "use 'size()'"),
    Trap::new("the object has no key", "append add", "use 'push'"),
    Trap::new("the object has no key", "includes", "use 'containsValue'"),
    Trap::new(" a function and ", "", "a function is called only with parentheses, as in 'a.size()'"),
    Trap::new(" and a function", "", "a function is called only with parentheses, as in 'a.size()'"),
];
