//! The server survives any text, and tolerant parsing agrees with strict parsing on whether there is an error.

use std::cell::RefCell;
use std::path::Path;

use davit::Script;
use davit::inspect::{self, Inspector, Source};
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::{Config, RngSeed, TestRunner};
use serde_json::json;

use crate::client::Client;
use crate::common::{builder, cases};

const SCRAPS: &[&str] = &[
    "",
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
    "##",
    "#",
    "\n",
    "\r",
    ";",
    ",",
    ".",
    "=",
    ":",
    "::",
    "@",
    "$(",
    "->",
    "😀",
    "é",
    "\0",
    "\u{feff}",
    "0x",
    "1e",
    "r/",
    " class ",
    " fn ",
    " import ",
    " interface ",
    " func ",
    " var ",
    " else ",
];

fn question(client: &mut Client, at: (u32, u32)) {
    for what in ["completion", "hover", "definition", "references", "documentSymbol", "semanticTokens/full"] {
        client.ask(what, at);
    }
}

#[test]
fn damaged_text_gets_answers() {
    let mut programs = cases(&Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/conformance"));
    programs.retain(|path| std::fs::read_to_string(path).is_ok_and(|text| text.len() < 2_000));
    let (client, inspector) = (RefCell::new(Client::new()), RefCell::new(Inspector::new().unwrap()));
    let harm = prop::collection::vec((any::<Index>(), 0..12_usize, select(SCRAPS)), 1..6);
    let config = Config {
        rng_seed: RngSeed::Fixed(19),
        failure_persistence: None,
        max_shrink_iters: 0,
        ..Config::default()
    };
    let outcome = TestRunner::new(config).run(
        &(select(programs), harm, 0..30_u32, 0..40_u32),
        |(path, harm, line, column)| {
            let mut text = std::fs::read_to_string(&path).unwrap();
            for (at, length, scrap) in harm {
                let start = text.floor_char_boundary(at.index(text.len() + 1));
                text.replace_range(start..text.floor_char_boundary(start + length), scrap);
            }
            let language = davit::language_for(&path).unwrap();
            let mut analysis = inspector.borrow_mut().analyse(language, &Source::new("a", &text)).unwrap();
            inspect::compile(&mut analysis).unwrap();
            let strict = builder(language).build().unwrap().check(&Script::new("a", &*text));
            prop_assert_eq!(analysis.has_errors(), strict.is_err(), "{}", text);

            let client = &mut *client.borrow_mut();
            client.open(&format!("/a.{}", path.extension().unwrap().to_str().unwrap()), &text);
            question(client, (line, column));
            client.change(
                json!([{ "range": crate::client::range((line, column), (column, line)), "text": "." }]),
            );
            question(client, (line, column + 1));
            Ok(())
        },
    );
    outcome.unwrap();
}

#[test]
fn extreme_text_gets_answers() {
    let mut client = Client::new();
    for extension in ["minid", "ani", "mtr", "odotdot", "mt0"] {
        for text in [
            "{".repeat(3_000),
            "(\n".repeat(1_200),
            "}".repeat(3_000),
            format!("x = a{}", ".b".repeat(19_000)),
        ] {
            client.open(&format!("/a.{extension}"), &text);
            client.ask("documentSymbol", (0, 0));
            client.ask("completion", (0, 2_000));
        }
    }
}
