//! Feeds damaged programs to every front end. Each must give a diagnostic or a program, and never panic.

use std::cell::RefCell;
use std::path::Path;

use davit::{Options, Script};
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::{RngSeed, TestRunner};

use crate::common;

const FRAGMENTS: &[&str] = &[
    "(",
    ")",
    "[",
    "]",
    "{",
    "}",
    "\"",
    "'",
    "`",
    "\\",
    "/*",
    "/+",
    "#",
    "##",
    "r/",
    ",",
    ";",
    ":",
    "::",
    ".",
    "..",
    "=",
    "->",
    "!",
    "?",
    "@",
    "$",
    "-",
    "\n",
    "\n\t",
    "\r",
    "\0",
    "é",
    "\u{a0}",
    "𝄞",
    "0x",
    "1e",
    "99999999999999999999",
    " return ",
    " break ",
    " else ",
    " var ",
    " let ",
    " in ",
    " vararg ",
    " new ",
    " func ",
    " class ",
    "\\u",
    "\\U00110000",
];

#[derive(Clone, Debug)]
enum Damage {
    Cut(Index),
    Delete(Index, usize),
    Insert(Index, &'static str),
    Copy { from: Index, len: usize, to: Index },
    Byte(Index, u8),
}

fn damage() -> impl Strategy<Value = Damage> {
    let place = any::<Index>;
    prop_oneof![
        1 => place().prop_map(Damage::Cut),
        5 => (place(), 1..12usize).prop_map(|(at, len)| Damage::Delete(at, len)),
        5 => (place(), select(FRAGMENTS)).prop_map(|(at, text)| Damage::Insert(at, text)),
        5 => (place(), 1..60usize, place()).prop_map(|(from, len, to)| Damage::Copy { from, len, to }),
        1 => (place(), any::<u8>()).prop_map(|(at, byte)| Damage::Byte(at, byte)),
    ]
}

fn apply(mut text: Vec<u8>, damage: &Damage) -> Vec<u8> {
    let size = text.len();
    let run = |at: &Index, len: usize| at.index(size + 1)..size.min(at.index(size + 1) + len);
    let (range, replacement) = match damage {
        Damage::Cut(at) => (run(at, size), Vec::new()),
        Damage::Delete(at, len) => (run(at, *len), Vec::new()),
        Damage::Insert(at, fragment) => (run(at, 0), fragment.as_bytes().to_vec()),
        Damage::Copy { from, len, to } => (run(to, 0), text[run(from, *len)].to_vec()),
        Damage::Byte(at, byte) => (run(at, 1), vec![*byte]),
    };
    text.splice(range, replacement);
    text
}

fn survives_damage(language: &str) {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/conformance").join(language);
    let programs: Vec<_> = common::cases(&folder).iter().map(|case| std::fs::read(case).unwrap()).collect();
    let engine = RefCell::new(common::engine(language, Options::default()).unwrap());
    let cases = std::env::var("PROPTEST_CASES").map_or(2000, |count| count.parse().unwrap());
    let config = ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Default::default()
    };
    let inputs = (any::<Index>(), proptest::collection::vec(damage(), 1..4));
    let outcome = TestRunner::new(config).run(&inputs, |(program, damages)| {
        common::limit_thread();
        let text = damages.iter().fold(program.get(&programs).clone(), apply);
        if let Err(error) = engine.borrow_mut().check(&Script::new("damaged", text)) {
            prop_assert!(error.is_script_failure() && error.to_string().contains(" --> "), "{error}");
        }
        Ok(())
    });
    outcome.unwrap();
}

macro_rules! languages {
    ($($language:ident)*) => {$(
        #[test]
        fn $language() {
            survives_damage(stringify!($language));
        }
    )*};
}

languages!(minid anilang menter odotdot methanol);
