//! `davit compare`, end to end.

use std::fs;
use std::path::Path;

use crate::common::{Run, davit, davit_with};
use tempfile::TempDir;

/// Wrong under the planted fault `narrow-box`, once `widen` is compiled.
const WIDENS: &str = "function tame(n) = n + 1
function widen(n) = [n << 50, null][0]
for(i: 0 .. 600) tame(i)
writeln(\"start\")
foreach(v; array.range(700).map(widen)) writeln(isInt(v))
";

fn folder(files: &[(&str, &str)]) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    files.iter().for_each(|(name, text)| fs::write(folder.path().join(name), text).unwrap());
    folder
}

fn compare(name: &str, source: &str, input: &str) -> Run {
    davit(folder(&[(name, source)]).path(), &["compare", name], input.as_bytes())
}

fn planted(folder: &Path, fault: &str, args: &[&str]) -> Run {
    davit_with(folder, args, b"", &[("DAVIT_PLANT", fault)])
}

#[track_caller]
fn assert_says(run: &Run, status: i32, phrases: &[&str]) {
    let output = run.output();
    assert!(
        run.status == Some(status) && phrases.iter().all(|phrase| output.contains(phrase)),
        "{output}{}",
        run.stderr
    );
}

#[test]
fn agreement_shows_a_table_and_not_the_output() {
    let run = compare("a.minid", WIDENS, "");
    assert_says(
        &run,
        0,
        &["all modes agree", "interp", "jit, threshold 1", "aot", "speed-up", "functions compiled"],
    );
    assert!(!run.output().contains("start") && !run.output().contains("Nothing was compiled"));
}

#[test]
fn it_says_when_nothing_was_compiled() {
    assert_says(&compare("a.minid", "writeln(1)", ""), 0, &["Nothing was compiled"]);
}

#[test]
fn failing_alike_is_agreement_and_shows_the_error() {
    let run = compare("a.minid", "for(i: 0 .. 900) writeln(1 / (800 - i))", "");
    assert_says(&run, 0, &["agree (exit status 1)", "fails in every mode"]);
    assert!(run.stderr.starts_with("error: ") && run.stderr.contains("a.minid:1:"), "{}", run.stderr);
}

#[test]
fn a_script_that_does_not_compile_shows_the_error_and_fails() {
    for name in ["a.minid", "a.ani", "a.mtr", "a.ö", "a.mt0"] {
        let folder = folder(&[(name, "\nf(1, ]")]);
        let run = davit(folder.path(), &["compare", name], b"");
        assert_says(&run, 1, &["does not compile"]);
        assert!(
            !run.output().contains("agree") && run.stderr.contains(&format!("{name}:2:")),
            "{}",
            run.stderr
        );
        assert_eq!(run.stderr, davit(folder.path(), &["check", name], b"").stderr);
    }
}

#[test]
fn a_folder_counts_failed_scripts_apart() {
    let folder = folder(&[("a.minid", "writeln(1)"), ("b.minid", "throw \"no wind\""), ("c.minid", "f(1")]);
    let run = davit(folder.path(), &["compare", "."], b"");
    let tally =
        "1 of 3 scripts agree in all modes\n1 failed in the same way in every mode\n1 did not compile\n";
    assert_says(&run, 1, &["b.minid: fails in every mode: no wind", "c.minid: does not compile", tally]);
    assert!(run.stderr.contains("c.minid:1:"), "{}", run.stderr);

    let run = davit(folder.path(), &["compare", "--json", "."], b"");
    let report: serde_json::Value = serde_json::from_slice(&run.stdout).unwrap();
    assert_eq!((run.status, &report["agree"]), (Some(1), &false.into()));
    for (index, (verdict, failed)) in
        [("agree", false), ("agree", true), ("rejected", true)].into_iter().enumerate()
    {
        let script = &report["scripts"][index];
        assert!(script["verdict"] == verdict && script["failed"] == failed, "{script}");
        assert_eq!(script["error"].is_string(), failed);
    }
    fs::remove_file(folder.path().join("c.minid")).unwrap();
    assert_says(&davit(folder.path(), &["compare", "."], b""), 0, &["1 of 2 scripts agree"]);
}

#[test]
fn a_crash_of_the_interpreter_is_called_that() {
    let run = compare("a.minid", "writeln(1); os.system(\"kill -KILL $PPID\")", "");
    assert_says(&run, 1, &["a.minid: interp crashed", "the other modes were not tried"]);
    assert!(!run.output().contains("differs"), "{}", run.output());
}

#[test]
fn input_clock_random_numbers_and_identities_are_replayed() {
    let minid = "writeln(readln(), math.rand(), readln(), {}, [{}], \\{})\nlocal t = {}; for(i: 0 .. 900) t[[i]] = i; foreach(k, v; t) writeln(k, v)";
    assert_says(&compare("a.minid", minid, "one\ntwo\n"), 0, &["all modes agree"]);
    assert_says(
        &compare("a.mt0", "<% now(); <% Random.new().next_int(); >>word; <% word", "word"),
        0,
        &["all modes agree"],
    );
    assert_says(&compare("a.mtr", "print(getEnv(\"PATH\")); print(random())", ""), 0, &["all modes agree"]);
}

#[test]
fn files_are_written_once() {
    let source = r#"var io = (import "<std>/io");
        var before = (io.open "log.txt" reading:true).(read_all);
        (io.open "log.txt" writing:true).as "file" { file.write (before + "x"); };
        print before;"#;
    let folder = folder(&[("a.ö", source), ("log.txt", "-")]);
    assert_says(&davit(folder.path(), &["compare", "a.ö"], b""), 0, &["agree (exit status 0)"]);
    assert_eq!(fs::read_to_string(folder.path().join("log.txt")).unwrap(), "-x");
}

#[test]
fn a_different_write_is_a_difference() {
    let source = r#"var io = (import "<std>/io");
        var last = 0;
        var seen = [];
        func "widen n" { last = (n * 1125899906842624); };
        for { var i = 1; } { (i < 700) } { i = (i + 1); } { widen i; seen.push last; };
        var text = "broken";
        catch { text = seen.(get 690).(to_string); } TypeError {};
        (io.open "out.txt" writing:true).as "file" { file.write text; };"#;
    let run = planted(folder(&[("a.ö", source)]).path(), "narrow-box", &["compare", "a.ö"]);
    assert_says(&run, 1, &["the recorded run went on to write to out.txt"]);
}

#[test]
fn a_miscompilation_is_traced_to_its_function_and_pass() {
    let folder = folder(&[("a b.minid", WIDENS)]);
    let run = planted(folder.path(), "narrow-box", &["compare", "a b.minid"]);
    let phrases = [
        "jit differs from interp",
        "standard output differs at line 501",
        "-true\n",
        "+false\n",
        "widen at a b.minid:2:",
        "'numbering'",
    ];
    assert_says(&run, 1, &phrases);

    let output = run.output();
    let command = output.split("To reproduce: davit ").nth(1).unwrap().trim().replace("'a b.minid'", "");
    let words: Vec<_> = command.split_whitespace().chain(["a b.minid"]).collect();
    assert!(planted(folder.path(), "narrow-box", &words).output().contains("false"));
    assert!(!davit(folder.path(), &words, b"").output().contains("false"));
}

#[test]
fn a_crash_or_a_hang_is_called_that() {
    let folder = folder(&[("a.minid", "function f(n) = n\nfor(i: 0 .. 99) writeln(f(i))")]);
    let crash = planted(folder.path(), "crash", &["compare", "a.minid"]);
    assert_says(&crash, 1, &["threshold 1: crashed", "a.minid:1:", "'escape'"]);
    let hang = planted(folder.path(), "hang", &["compare", "--timeout", "2", "a.minid"]);
    assert_says(&hang, 1, &["threshold 1: did not finish in time", "'escape'"]);
    for (run, heading) in
        [(crash, "jit, threshold 1 crashed"), (hang, "jit, threshold 1 did not finish in time")]
    {
        let output = run.output();
        assert!(
            output.starts_with(&format!("a.minid: {heading}")) && !output.contains("differs"),
            "{output}"
        );
    }
}

#[test]
fn a_script_that_never_ends_is_not_compared() {
    let run = davit(
        folder(&[("a.minid", "while(true) {}")]).path(),
        &["compare", "--timeout", "0.2", "a.minid"],
        b"",
    );
    assert_says(&run, 1, &["the interpreter did not finish"]);
}

#[test]
fn watching_the_collector_is_not_blamed_on_the_jit() {
    let run = compare("a.minid", "for(i: 0 .. 9000) local a = [i]\nwriteln(gc.allocated())", "");
    assert_says(&run, 1, &["observes the garbage collector"]);
    assert!(!run.output().contains("pass responsible"));
}

#[test]
fn a_folder_is_compared_script_by_script() {
    let files = [
        ("good.minid", "import helper"),
        ("helper.minid", "writeln(1)"),
        ("bad.minid", WIDENS),
        ("README.md", "# Notes"),
    ];
    let folder = folder(&files);
    assert_says(&davit(folder.path(), &["compare", "."], b""), 0, &["3 of 3 scripts agree"]);
    let run = planted(folder.path(), "narrow-box", &["compare", "--json", "."]);
    let report: serde_json::Value = serde_json::from_slice(&run.stdout).unwrap();
    assert_eq!((run.status, &report["agree"]), (Some(1), &false.into()));
    assert_eq!(report["scripts"][0]["difference"]["pass"], "numbering");
    assert_eq!(report["scripts"][1]["verdict"], "agree");
    assert_eq!(report["scripts"][1]["modes"][0]["ending"], "exit status 0");
}

#[test]
fn a_missing_file_is_wrong_usage() {
    let run = davit(folder(&[]).path(), &["compare", "none.minid"], b"");
    assert!(run.status == Some(2) && run.stderr.contains("cannot read none.minid"), "{}", run.stderr);
}
