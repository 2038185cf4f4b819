//! Hints for the syntax errors that people bring to Ö from other languages.

use crate::lang::common::explain::{Cue, Habit};

pub const HABITS: &[Habit] = &[
    (Cue::At(","), "separate items with spaces"),
    (Cue::At("// /*"), "comments start with '#'"),
    (Cue::At("'"), "strings take double quotes"),
    (Cue::Between(".", "0 1 2 3 4 5 6 7 8 9"), "Ö has no floats"),
    (Cue::At("& | !"), "the logical functions are '(and a b)', '(or a b)' and '(not a)'"),
    (Cue::At("%"), "Ö has no remainder or division built in"),
    (Cue::Line("let const local"), "declare variables with 'var'"),
    (Cue::At("+= -= *= ++ --"), "write 'x = (x + 1);'"),
    (Cue::Between("(", ")"), "to call without arguments, write 'f;' as a statement or '(f)' for the result"),
    (Cue::Found("expected ';', but found '}'"), "the last statement of a block needs its ';' too"),
    (Cue::Found("';', but found 'var'"), "is a ';' missing at the end of the statement before?"),
    (Cue::Found("';', but found the end"), "every statement ends with ';', even after a '}'"),
    (Cue::Found("or ';', but found '='"), "is a ';' missing at the end of the statement before?"),
];
