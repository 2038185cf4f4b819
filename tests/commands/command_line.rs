//! The commands `run`, `check` and `dump`, and the reports that they give.

use std::io::Read;
use std::path::Path;

use crate::common::{self, Run, davit, run_everywhere, run_source};

fn in_project(args: &[&str]) -> Run {
    davit(Path::new(env!("CARGO_MANIFEST_DIR")), args, b"")
}

#[test]
fn a_compile_error_shows_its_place_and_what_was_expected() {
    let run = run_source("a.minid", "writeln(1)\nlocal x = (1 + )\n", &[]);
    let expected = "error: expected an expression, but found ')'\n --> a.minid:2:16\n  |\n2 | local x = (1 + )\n  |                ^\n";
    assert_eq!((run.status, run.output().as_str(), run.errors()), (Some(1), "", expected));
}

#[test]
fn an_uncaught_error_keeps_the_output_and_shows_a_trace() {
    let run = run_everywhere("a.minid", "function f() { throw \"no\" }\nwrite(\"kept\")\nf()\n");
    assert_eq!((run.status, run.output().as_str()), (Some(1), "kept"));
    let lines: Vec<_> = run.errors().lines().collect();
    assert_eq!(lines[..2], ["error: no", " --> a.minid:1:16"]);
    assert_eq!(
        lines[5..],
        ["stack trace, innermost call first:", "  in f at a.minid:1:16", "  in <top-level> at a.minid:3:1"]
    );
}

#[test]
fn scripts_come_from_files_arguments_and_standard_input() {
    let echo = "function main(vararg) { writeln([vararg]) }";
    assert_eq!(in_project(&["run", "-e", echo, "a", "--stats"]).output(), "[\"a\", \"--stats\"]\n");
    assert_eq!(davit(Path::new("."), &["-", "-1"], echo.as_bytes()).output(), "[\"-1\"]\n");
    assert_eq!(in_project(&["--lang", "anilang", "-e", "print(2 ^ 5)"]).output(), "32\n");
}

#[test]
fn wrong_usage_has_status_2_and_says_what_is_known() {
    let cases: [(&[&str], &str); 5] = [
        (&["Cargo.toml"], ".minid, .md (minid), .ani (anilang), .mtr (menter), .ö"),
        (&["missing.minid"], "cannot read missing.minid"),
        (&["--lang", "lua", "-e", ""], "minid, anilang, menter, odotdot, methanol"),
        (&["--jit-threshold", "0", "-e", ""], "--jit-threshold"),
        (&["--switch", "disable=nothing", "-e", ""], "the passes are"),
    ];
    for (args, phrase) in cases {
        let run = in_project(args);
        assert!(run.status == Some(2) && run.stderr.contains(phrase), "{args:?}: {}", run.stderr);
    }
}

#[test]
fn check_reports_every_file_and_runs_none() {
    let errors = "tests/conformance/minid/errors";
    let files = ["empty-statement", "uncaught-exception", "break-outside-a-loop"]
        .map(|name| format!("{errors}/{name}.minid"));
    let run = in_project(&["check", &files[0], &files[1], &files[2]]);
    assert_eq!((run.status, run.stdout.len(), run.stderr.matches("error: ").count()), (Some(1), 0, 2));
    assert_eq!(in_project(&["check", &files[1]]).status, Some(0));
}

#[test]
fn dump_shows_each_stage() {
    let source = "local sum = 0; for(i: 0 .. 1000) sum += i";
    for (stage, phrase) in [
        ("tree", "(count i."),
        ("bytecode", "CountNext"),
        ("ir", "Int(Add)"),
        ("clif", "iadd"),
        ("asm", "block0:"),
    ] {
        let run = in_project(&["dump", "--stage", stage, "-e", source]);
        assert!(run.status == Some(0) && run.output().contains(phrase), "{stage}: {}", run.output());
    }
}

#[test]
fn stats_count_what_the_jit_and_the_collector_did() {
    let source = "local x, a = 0; for(i: 0 .. 200000) { x += i < 9000 ? 1 : 0.5; a = [a !is null] }";
    let (jit, interp) =
        (run_source("a.minid", source, &[]), run_source("a.minid", source, &["--mode", "interp"]));
    for name in ["functions compiled", "loop entries", "deoptimisations", "a value of a new type"] {
        assert!(jit.stat(name) > 0 && interp.stat(name) == 0, "{name}: {}", jit.stderr);
    }
    assert!(jit.stderr.contains("compile time: ") && interp.stat("collections") > 0);
}

#[test]
fn every_example_runs_compiled_code() {
    for entry in std::fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("examples")).unwrap() {
        let path = entry.unwrap().path();
        // The hosts in Rust are run by the tests of embedding.
        if path.extension() == Some("rs".as_ref()) {
            continue;
        }
        let run = in_project(&["run", "--stats", "--jit-threshold", "3", path.to_str().unwrap()]);
        assert!(run.status == Some(0) && run.stat("compiled code entered") > 0, "{path:?}: {}", run.stderr);
    }
}

#[test]
fn a_closed_pipe_ends_the_run_quietly() {
    let mut child = common::start(common::command().args(["-e", "while(true) try writeln(1); catch(e) {}"]));
    child.stdout.take().unwrap().read_exact(&mut [0; 4]).unwrap();
    let output = child.finish();
    assert_eq!((output.status.code(), output.stderr), (Some(0), Vec::new()));
}
