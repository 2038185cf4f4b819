//! The reports of mistakes that show only when a script runs.

use std::fs;
use std::path::Path;

use crate::common::{davit, run_everywhere};

/// `DAVIT_SNAPSHOTS=write` rewrites the files instead.
#[test]
fn beginners_mistakes_are_explained_alike_in_every_mode() {
    let tests = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests");
    for language in davit::languages() {
        let folder = tests.join("mistakes").join(language);
        let mut files =
            Vec::from_iter(fs::read_dir(&folder).unwrap().map(|entry| entry.unwrap().file_name()));
        files.sort();
        let mut reports = String::new();
        for file in files.iter().map(|file| file.to_str().unwrap()) {
            let report = |flags: &[&str]| davit(&folder, &[flags, &[file]].concat(), b"").stderr;
            let interpreted = report(&["--mode", "interp"]);
            if interpreted.contains("stack trace") || file.starts_with("bad-import") {
                assert_eq!(report(&["--mode", "aot"]), interpreted);
                reports += &(interpreted + "\n");
            }
        }
        let path = tests.join(format!("snapshots/run_{language}.txt"));
        if std::env::var("DAVIT_SNAPSHOTS").as_deref() == Ok("write") {
            fs::write(&path, &reports).unwrap();
        }
        assert_eq!(reports, fs::read_to_string(path).unwrap());
    }
}

fn hints(file: &str, source: &str) -> Vec<String> {
    let run = run_everywhere(file, source);
    run.errors().lines().filter_map(|line| line.strip_prefix("help: ")).map(String::from).collect()
}

#[test]
fn hints_come_from_compiled_code_too() {
    let source = "function f(n) { assert(n * 2 != 1200) }\nfor(i: 0 .. 700) f(i)";
    assert_eq!(hints("a.minid", source), ["the left side is 1200"]);
    let source = "let i = 0\nwhile true { i += 1\nassert(1, [i, 'ab'] != [600, 'ab'], i < 600) }";
    assert_eq!(
        hints("a.ani", source),
        ["the left side is [600, \"ab\"], and the right side is [600, \"ab\"]"]
    );
    assert_eq!(hints("a.mtr", "import io\nio.raed(\"x\")"), ["did you mean 'read'?"]);
}

#[test]
fn a_caught_error_has_no_hint_and_leaves_none_behind() {
    let caught = "try [1].apend(2); catch(e) writeln(e)\n";
    assert_eq!(run_everywhere("a.minid", caught).output(), "an array has no method 'apend'\n");
    assert_eq!(hints("a.minid", &format!("{caught}throw \"other\"")), [""; 0]);
    assert_eq!(hints("a.minid", "try [1].apend(2); finally writeln()"), ["did you mean 'append'?"]);
}

#[test]
fn the_prompt_suggests_names_from_earlier_entries() {
    let run = davit(Path::new("."), &["--lang", "anilang"], b"let count = 1\ncuont\ncount + 'a'.len + []\n");
    assert_eq!(
        Vec::from_iter(run.stderr.lines().filter(|line| line.starts_with("help"))),
        ["help: did you mean 'count'?"]
    );
}
