//! The manual's example programs print what it shows.
//!
//! An example is a block of code that is tagged with its language, and an `output` block after it has what it prints.
//! One that is also tagged `continued` runs after the examples before it, and shows only its own output. Of an error,
//! the first line is shown. With `DAVIT_SNAPSHOTS=write`, the test instead rewrites the outputs.
//!
//! In the page of a library, each row of a table ends with an example and its result.

use std::fs;
use std::path::Path;

use crate::common::davit;
use crate::readme::manual;

const LANGUAGES: [&str; 5] = ["minid", "anilang", "menter", "odotdot", "methanol"];

/// The standard output and the first line of any error.
fn run(language: &str, source: &str) -> String {
    let run = davit(Path::new(env!("CARGO_MANIFEST_DIR")), &["run", "--lang", language, "-e", source], b"");
    run.output() + &run.stderr.lines().next().map(|line| format!("{line}\n")).unwrap_or_default()
}

/// The page with the outputs that its examples really have, and the number of examples.
fn with_real_outputs(page: &str) -> (String, usize) {
    let (mut program, mut printed, mut added, mut count) = (String::new(), String::new(), None, 0);
    let mut pieces: Vec<String> = page.split("```").map(str::to_owned).collect();
    for block in pieces.iter_mut().skip(1).step_by(2) {
        let (tags, code) = block.split_once('\n').expect("a fence ends its line");
        let language = tags.split(' ').next().unwrap();
        if language == "output" {
            *block = format!("output\n{}", added.take().expect("an output follows an example"));
        } else if LANGUAGES.contains(&language) {
            assert_eq!(added.take().unwrap_or_default(), "", "this output is not shown:\n{program}");
            if !tags.ends_with(" continued") {
                (program, printed) = Default::default();
            }
            program += code;
            let before = std::mem::replace(&mut printed, run(language, &program));
            added = Some(printed.strip_prefix(&before).unwrap_or(&printed).to_owned());
            count += 1;
        }
    }
    assert_eq!(added.unwrap_or_default(), "", "this output is not shown:\n{program}");
    (pieces.join("```"), count)
}

#[test]
fn examples_print_what_the_manual_shows() {
    let mut examples = 0;
    for path in manual() {
        let page = fs::read_to_string(&path).unwrap();
        let (real, count) = with_real_outputs(&page);
        if std::env::var("DAVIT_SNAPSHOTS").as_deref() == Ok("write") {
            fs::write(&path, &real).unwrap();
        } else {
            assert!(real == page, "{path:?} should be:\n{real}");
        }
        examples += count;
    }
    assert!(examples >= 20, "only {examples} examples were found");
}

/// A program that runs an example, and shows the value of its last expression.
fn showing(language: &str, example: &str) -> String {
    let (mut depth, mut last) = (0, 0);
    for (index, character) in example.char_indices() {
        match character {
            '(' | '[' | '{' => depth += 1,
            ')' | ']' | '}' => depth -= 1,
            ';' if depth == 0 => last = index + 1,
            _ => {}
        }
    }
    let (before, value) = example.split_at(last);
    match language {
        "minid" => {
            let text = "\\v_ -> isString(v_) || isChar(v_) ? [v_].toString()[1 .. -1] : toString(v_)";
            format!("{before} write(\", \".join([{value}].map({text}).expand()))")
        }
        "anilang" => format!("print((fn() {{ {example} }})())"),
        "menter" => format!("{before} print({value})"),
        "odotdot" => format!("{before} debug {value};"),
        _ => format!("{before} <% {value}"),
    }
}

#[test]
fn each_library_entry_gives_the_result_beside_it() {
    for language in LANGUAGES {
        let path = format!("{}/docs/languages/{language}-library.md", env!("CARGO_MANIFEST_DIR"));
        let (page, mut count) = (fs::read_to_string(path).unwrap(), 0);
        for row in page.lines() {
            let cells: Vec<_> = row.trim_end_matches(" |").split(" | ").collect();
            let code = |index: usize| cells.get(index)?.strip_prefix('`')?.strip_suffix('`');
            let (true, Some(example), Some(shown)) = (row.starts_with("| `"), code(2), code(3)) else {
                continue;
            };
            // The table of date styles has four columns too, and starts each pair with a letter.
            if example.len() == 1 {
                continue;
            }
            let folder = tempfile::tempdir().unwrap();
            fs::write(folder.path().join("notes.txt"), "one\ntwo\n").unwrap();
            let run = davit(
                folder.path(),
                &["run", "--lang", language, "-e", &showing(language, example)],
                b"hello\n",
            );
            let output = run.output();
            let output =
                if language == "minid" { &output } else { output.strip_suffix('\n').unwrap_or(&output) };
            let result = format!("{output}{}", run.stderr.lines().next().unwrap_or_default());
            assert_eq!(result.replace('\n', "⏎"), shown, "{example}");
            count += 1;
        }
        assert!(count >= 10, "{language} has only {count} examples");
    }
}
