//! Hints for the syntax errors that people bring to anilang from other languages.

use crate::lang::common::explain::{Cue, Habit};

pub const HABITS: &[Habit] = &[
    (Cue::Line("for foreach"), "anilang has no 'for'; use 'while'"),
    (Cue::At(";"), "statements need no ';', so remove it"),
    (Cue::At("#"), "comments start with '//'"),
    (Cue::Between(",", "]"), "a list takes no trailing comma"),
    (Cue::Between(",", ")"), "arguments and parameters take no trailing comma"),
    (Cue::At("?"), "write 'if c { a } else { b }', which has a value"),
    (Cue::At("& |"), "the logical operators are '&&' and '||', and there are no bitwise ones"),
    (Cue::Between("*", "*"), "for a power, write 'a ^ b'"),
    (Cue::Between("== !=", "="), "compare with '==' or '!='"),
    (Cue::Between("= -", ">"), "write a function as 'fn(x) { x + 1 }'"),
    (Cue::At("and or"), "the logical operators are '&&', '||' and '!'"),
    (Cue::Between("not", ""), "the logical operators are '&&', '||' and '!'"),
    (Cue::Between("mut", ""), "every variable can be assigned, so write just 'let name = value'"),
    (Cue::Line("def function func"), "define a function with 'fn name(a, b) { ... }'"),
    (Cue::Line("class struct"), "describe objects with 'interface Name { ... }'"),
    (Cue::Line("elif elseif elsif"), "write 'else if'"),
    (Cue::AtIn("if while else fn", ":"), "a body goes in braces, and there are no type annotations"),
    (Cue::Found("expected '=', but"), "a variable needs a value at once, as in 'let name = 0'"),
];
