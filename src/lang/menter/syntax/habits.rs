//! Hints for the syntax errors that people bring to Menter from other languages.

use crate::lang::common::explain::{Cue, Habit};

pub const HABITS: &[Habit] = &[
    (Cue::At("// /*"), "comments start with '#'"),
    (Cue::Between("/", "/ *"), "comments start with '#'"),
    (Cue::At("' `"), "strings take double quotes"),
    (Cue::Line("let var const local val int"), "there are no declarations; write 'x = 1'"),
    (
        Cue::Line("def fn func function fun"),
        "define a function with 'name(a, b) { ... }' or 'name(a, b) = ...'",
    ),
    (Cue::Line("class"), "a type is a function that gives an object, as in 'Point(x, y) = {x: x, y: y}'"),
    (Cue::Line("from"), "write 'import name inline' to use a module's members by their own names"),
    (Cue::Between("if elif while for", ""), "put parentheses around what follows the keyword"),
    (Cue::AtIn("for", "= of"), "write 'for (x in list)', or 'for (i in range(first, last))' to count"),
    (Cue::At("?"), "write 'if (c) a else b', which has a value"),
    (Cue::At("and or"), "the logical operators are '&&', '||' and '!'"),
    (Cue::Between("not", ""), "the logical operators are '&&', '||' and '!'"),
    (Cue::Between("=", ">"), "write a function as 'x -> x + 1'"),
    (Cue::Between(",", "] ) }"), "a trailing comma needs the closing bracket on a later line"),
    (Cue::Between("print", ""), "a call needs parentheses, as in 'print(x)'"),
];
