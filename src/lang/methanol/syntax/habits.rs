//! Hints for the syntax errors that people bring to Methan0l from other languages.

use crate::lang::common::explain::{Cue, Habit};

pub const HABITS: &[Habit] = &[
    (Cue::At("//"), "comments are written '/* ... */'"),
    (Cue::Between("/", "/"), "comments are written '/* ... */'"),
    (Cue::Line("#"), "comments are written '/* ... */', and '#name' is an outer variable"),
    (Cue::Line("while"), "write a loop as 'do $(condition) -> { ... }'"),
    (Cue::Line("for foreach"), "write 'do $(x, list) -> { ... }' or 'do $(i = 0, i < n, ++i) -> { ... }'"),
    (Cue::Line("if elif"), "write 'condition ? -> { ... } : -> { ... }'"),
    (Cue::At("["), "write a List as '$(1, 2)'"),
    (Cue::Line("let var const local int"), "there are no declarations; write 'x = 1'"),
    (Cue::Line("def fn func function"), "define a Function with 'name = func @(a, b) { ... }'"),
    (Cue::Between("func", "("), "the parameters go in '@( )', as in 'func @(a, b) { ... }'"),
    (Cue::Between("class", ""), "write 'class: Name @( field => 0, method => func @() { ... } )'"),
    (Cue::Between("break", ""), "write 'break!'"),
    (Cue::Found("between single quotes"), "a String takes double quotes"),
    (Cue::Found("after the statement, but found ':'"), "write a Map as '@(key => value)'"),
    (Cue::At("and or"), "the logical operators are '&&', '||' and '!'"),
    (Cue::Between(",", ")"), "a list of items takes no trailing comma"),
    (Cue::Line("print echo puts"), "write '<% value' to print a line"),
];
