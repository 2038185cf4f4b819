//! The run-time errors that newcomers to anilang meet, and what to write instead.

use crate::vm::Trap;

pub const TRAPS: &[Trap] = &[
    Trap::new("has no property", "length size count", "use 'len'"),
    Trap::new("a list has no property", "append add push_back", "use 'push'"),
    Trap::new(
        "a list has no property",
        "map filter forEach each sort join contains includes",
        "a list has only 'len', 'push' and 'pop'; write a 'while' loop",
    ),
    Trap::new("a string has no property", "substring substr slice", "take a slice with 's[lo..hi]'"),
    Trap::new("has no property", "toString to_string", "turn a number into text with 'davit.text(n)'"),
    Trap::new(
        "but was given a string and an int",
        "",
        "turn a number into text with 'davit.text(n)', or give 'print' several arguments",
    ),
    Trap::new(
        "but was given a string and a float",
        "",
        "turn a number into text with 'davit.text(n)', or give 'print' several arguments",
    ),
    Trap::new(
        "but was given an int and a string",
        "",
        "turn a number into text with 'davit.text(n)', or give 'print' several arguments",
    ),
    Trap::new(
        "but was given a float and a string",
        "",
        "turn a number into text with 'davit.text(n)', or give 'print' several arguments",
    ),
];
