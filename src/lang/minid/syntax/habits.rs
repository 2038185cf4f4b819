//! Hints for the syntax errors that people bring to MiniD from other languages.

use crate::lang::common::explain::{Cue, Habit};

pub const HABITS: &[Habit] = &[
    (Cue::Line("let var const auto int float string bool"), "declare variables with 'local'"),
    (Cue::Line("def fn func fun"), "define a function with 'function name(a, b) { ... }'"),
    (
        Cue::LineWith("for foreach", "in of"),
        "to go through a container, write 'foreach(x; a)'; to count, 'for(i: 0 .. n)'",
    ),
    (Cue::Line("elif elseif elsif"), "write 'else if'"),
    (Cue::Line("from require include using #include"), "write 'import name', or 'import name : a, b'"),
    (Cue::Line("#"), "comments start with '//', and '#' gives a length"),
    (Cue::Between("== !=", "="), "compare with '==', or with 'is' for identity"),
    (Cue::LineWith("if while", "and or not"), "the logical operators are '&&', '||' and '!'"),
    (Cue::Between("if while for foreach switch", ""), "put parentheses around what follows the keyword"),
    (Cue::AtIn("if while else assert", "="), "'=' assigns; did you mean '=='?"),
    (Cue::At("and or"), "the logical operators are '&&', '||' and '!'"),
    (Cue::Between("new", ""), "there is no 'new'; call the class, as in 'Point(1, 2)'"),
    (Cue::At("extends"), "write 'class Derived : Base'"),
    (Cue::Between("*", "*"), "for a power, write 'math.pow(a, b)'"),
    (Cue::Between("=", ">"), "write a short function as '\\x -> x + 1'"),
    (Cue::At("++ --"), "'++' and '--' are statements, and give no value"),
    (Cue::Found("expected '=', but found ':'"), "the entries of a table are written '{key = value}'"),
    (
        Cue::Found("expected a name, '[' or '}', but found '\""),
        "put a key that is no plain name in brackets: '{[\"key\"] = value}'",
    ),
    (Cue::Line("print"), "write 'writeln(x)'"),
];
