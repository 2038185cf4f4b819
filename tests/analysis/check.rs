//! `davit check`, and the hints of syntax errors.

use std::fs;
use std::path::Path;

use serde_json::{Value, json};

use crate::common::{Run, davit};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// `DAVIT_SNAPSHOTS=write` rewrites the file instead.
fn assert_snapshot(name: &str, actual: &str) {
    let path = Path::new(ROOT).join("tests/snapshots").join(name);
    if std::env::var("DAVIT_SNAPSHOTS").as_deref() == Ok("write") {
        fs::write(&path, actual).unwrap();
    }
    assert_eq!(actual, fs::read_to_string(path).unwrap(), "{name} differs");
}

pub fn folder_of(files: &[(&str, &str)]) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in files {
        let path = folder.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, text).unwrap();
    }
    folder
}

fn check(files: &[(&str, &str)], args: &[&str]) -> Run {
    davit(folder_of(files).path(), &[&["check"], args].concat(), b"")
}

fn short(file: &str, text: &str) -> String {
    check(&[(file, text)], &["--message-format", "short", file]).output()
}

#[test]
fn beginners_mistakes_are_explained() {
    for language in davit::languages() {
        let run = davit(&Path::new(ROOT).join("tests/mistakes"), &["check", language], b"");
        assert_eq!(run.status, Some(1));
        assert_snapshot(&format!("check_{language}.txt"), &run.stderr);
    }
}

/// Each line of the snapshot is a case that makes its mistake on purpose.
#[test]
fn the_conformance_cases_get_no_false_warnings() {
    let run =
        davit(&Path::new(ROOT).join("tests"), &["check", "--message-format", "short", "conformance"], b"");
    assert_snapshot("check_conformance.txt", &run.output());
}

#[test]
fn the_benchmarks_and_examples_get_no_warnings() {
    let run = davit(ROOT.as_ref(), &["check", "--deny-warnings", "benches", "examples"], b"");
    assert_eq!((run.status, &*run.stderr), (Some(0), ""));
}

#[test]
fn running_explains_the_first_syntax_error_too() {
    let folder = Path::new(ROOT).join("tests/mistakes");
    for language in ["minid", "anilang", "menter", "methanol"] {
        for entry in fs::read_dir(folder.join(language)).unwrap() {
            let path = entry.unwrap().path();
            let note = match path.file_stem().unwrap().to_str().unwrap() {
                "missing-paren" => "note: this '(' is never closed",
                "missing-brace" => "note: by the indentation, it is this '{' that lacks its '}'",
                "open-string" => "note: this string runs past the end of its line",
                "foreign-let" | "foreign-comment" | "semicolon" => "\nhelp: ",
                _ => continue,
            };
            let run = davit(&folder, &[path.to_str().unwrap()], b"");
            assert!(run.status == Some(1) && run.stderr.contains(note), "{}", run.stderr);
        }
    }
}

#[test]
fn errors_inside_blocks_are_found_one_by_one() {
    for (file, text) in [
        ("a.minid", "function f()\n{\n\tlocal a = * 1\n\tlocal b = a\n\tif(b) { f(1 2) }\n}\nf(,)\n"),
        ("a.ani", "fn f()\n{\n\tlet a = * 1\n\tlet b = a\n\tif b { f(1 2) }\n}\nf(,)\n"),
        ("a.mtr", "\nf() {\n\ta = * 1\n\tb = a\n\tif (b) { f(1 2) }\n}\nf(,)\n"),
        ("a.ö", "func \"f\"\n{\n\tvar a = * 1;\n\tvar b = a;\n\tif b { f =; };\n};\nf +;\n"),
        ("a.mt0", "f = func @()\n{\n\ta = / 1\n\tb = a\n\tb ? -> { #f(1, /) }\n}\nf(,)\n"),
    ] {
        let output = short(file, text);
        let lines: Vec<_> = output.lines().map(|line| line.split(':').nth(1).unwrap()).collect();
        assert_eq!(lines, ["3", "5", "7"], "{output}");
    }
}

#[test]
fn a_string_of_several_lines_is_not_blamed_for_a_later_error() {
    assert_eq!(
        short("a.minid", "writeln(\"a\nb\")\nlocal = 1"),
        "a.minid:3:7: error: expected a name, but found '='\n"
    );
}

#[test]
fn the_errors_of_a_hopeless_text_are_bounded() {
    assert!(short("a.mtr", &"x = (\n".repeat(900)).lines().count() <= 100);
}

#[test]
fn compiling_finds_what_parsing_cannot() {
    assert!(short("a.minid", "break").starts_with("a.minid:1:1: error: 'break' can only be used inside"));
    assert!(short("a.minid", "local x = 1 / 0").starts_with("a.minid:1:13: error: "));
}

#[test]
fn warnings_change_the_status_only_when_denied() {
    let files = [("a.ani", "prnt(1)")];
    assert_eq!(check(&files, &["a.ani"]).status, Some(0));
    assert_eq!(check(&files, &["--deny-warnings", "a.ani"]).status, Some(1));
    assert_eq!(check(&files, &["a.ani", "missing.ani"]).status, Some(2));
    assert_eq!(check(&[("empty/notes.md", "")], &["empty"]).status, Some(2));
}

#[test]
fn imports_are_followed_and_reported_once() {
    for (main, module) in [
        (("a.minid", "import lib.b\nlib.b.f()"), ("lib/b.minid", "import a\nlocal = 1")),
        (("a.mtr", "import b inline\nf()"), ("c.mtr", "export [f] as b\nf() = * 1")),
        (("a.ö", "var b = (import \"lib/b\");"), ("lib/b.ö", "\nvar = 1;")),
        (("a.mt0", "x = 1; import(load(\"b.mt0\")); f()"), ("b.mt0", "<% x\ny = / 1")),
    ] {
        for args in [&[main.0][..], &[".", main.0]] {
            let run = check(&[main, module], &[&["--message-format", "short"], args].concat());
            let output = run.output();
            assert!(output.contains(&format!("{}:2:", module.0)) && output.lines().count() == 1, "{output}");
            assert_eq!(run.status, Some(1));
        }
    }
}

#[test]
fn the_name_davit_is_known_everywhere() {
    for (file, text) in [
        ("a.minid", "davit.exit(0)"),
        ("a.ani", "davit.exit(0)"),
        ("a.mtr", "davit.exit(0)"),
        ("a.ö", "davit.exit 0;"),
        ("a.mt0", "davit.exit(0)"),
    ] {
        assert_eq!(short(file, text), "");
    }
}

#[test]
fn a_slip_in_a_member_of_a_library_module_is_found() {
    assert!(
        short("a.minid", "writeln(math.sqr(2))").ends_with("has no member 'sqr' (did you mean 'sqrt'?)\n")
    );
    assert_eq!(short("a.minid", "math.sqr = \\x -> x * x\nwriteln(math.sqr(2))"), "");
}

#[test]
fn json_has_places_notes_and_hints() {
    let run = check(
        &[("a.mtr", "\u{feff}é = 1\r\nprnt(é)\r\nx = (1\r\ny = 2")],
        &["--message-format", "json", "a.mtr"],
    );
    let mut records: Vec<Value> =
        run.output().lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    for record in &mut records {
        assert!(
            record
                .as_object_mut()
                .unwrap()
                .remove("rendered")
                .unwrap()
                .as_str()
                .unwrap()
                .contains(" --> a.mtr:")
        );
    }
    let stored = fs::read_to_string(Path::new(ROOT).join("tests/stored/check-1.json")).unwrap();
    assert_eq!(json!(records), serde_json::from_str::<Value>(&stored).unwrap());
}

#[test]
fn misspelt_commands_and_options_get_a_suggestion() {
    let folder = folder_of(&[("rum", "writeln(1)")]);
    for (args, meant) in [
        (["bnech", "a.minid"], "'bench'"),
        (["--mdoe", "jit"], "'--mode'"),
        (["check", "--deny-warning"], "'--deny-warnings'"),
    ] {
        let run = davit(folder.path(), &args, b"");
        assert!(run.status == Some(2) && run.stderr.contains(meant), "{}", run.stderr);
    }
    assert!(!davit(folder.path(), &["rum"], b"").stderr.contains("did you mean"));
}
