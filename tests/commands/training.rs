//! `--save-profile` and `--use-profile`

use std::fs;
use std::path::Path;

use tempfile::TempDir;

use crate::common::{Run, davit};

const STORED: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/stored");
const SCRIPT: &str = "
class Point { this(x, y) { :x, :y = x, y } function length() = math.sqrt(:x * :x + :y * :y) }
function scale(x) = x * 2
function sum(n, unit) { local total = 0; for(i: 0 .. n) total += Point(3 * unit, 4).length() + scale(unit); return total }
function main(kind) { local total = 0; for(i: 0 .. 40) total += sum(50, kind == \"float\" ? 1.0 : 1); writeln(total) }";

/// A folder with the script, and its profile for ints.
fn trained() -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("a.minid"), SCRIPT).unwrap();
    let run = davit(folder.path(), &["run", "--save-profile", "p", "a.minid", "int"], b"");
    assert_eq!((run.status, &*run.output(), &*run.stderr), (Some(0), "14000.0\n", ""));
    folder
}

fn aot(folder: &Path, words: &[&str]) -> Run {
    davit(folder, &[&["run", "--stats", "--mode=aot", "--use-profile"], words].concat(), b"")
}

#[test]
fn trained_code_inlines_and_soon_stops_leaving() {
    let folder = trained();
    let run = aot(folder.path(), &["p", "a.minid", "int"]);
    assert_eq!((&*run.output(), run.errors()), ("14000.0\n", ""));
    assert_eq!((run.stat("interpreter entered"), run.stat("deoptimisations")), (0, 0));
    assert!(run.stat("trained code linked") > 0 && run.stat("trained code left") < 20, "{}", run.stderr);

    let words = ["dump", "--stage=ir", "--mode=aot", "--use-profile=p", "a.minid", "int"];
    let ir = davit(folder.path(), &words, b"").output();
    let sum = ir.split("function ").find(|code| code.starts_with("sum (call)")).unwrap();
    assert!(sum.contains("Math(Sqrt)") && !sum.contains("= call ") && !sum.contains("new Object"), "{sum}");
}

#[test]
fn other_input_goes_the_general_way_and_never_to_the_interpreter() {
    let run = aot(trained().path(), &["p", "a.minid", "float"]);
    assert_eq!((&*run.output(), run.stat("interpreter entered")), ("14000.0\n", 0));
    assert!(run.stat("trained code left") > 100, "{}", run.stderr);
}

#[test]
fn general_code_makes_the_arrays_that_trained_code_expects() {
    let source = "
        function pair(a, b) = [a, b]
        function sum(p) = p[0] + p[1]
        local ints, floats, total = pair(1, 2), pair(0.5, 0.5), 0
        for(i: 0 .. 500) total += sum(ints) + floats[i % 2]
        writeln(total)";
    let folder = tempfile::tempdir().unwrap();
    davit(folder.path(), &["run", "--save-profile=p", "-e", source], b"");
    let run = aot(folder.path(), &["p", "-e", source]);
    assert_eq!(run.output(), "1750.0\n");
    assert!(run.stat("trained code linked") > 0 && run.stat("trained code left") < 20, "{}", run.stderr);
}

#[test]
fn editing_one_function_keeps_the_profile_of_the_others() {
    let folder = trained();
    let edited = format!("// More lines.\n\n{}", SCRIPT.replace("= x * 2", "{ return x * 3 }"));
    fs::write(folder.path().join("a.minid"), edited).unwrap();
    assert_eq!(aot(folder.path(), &["p", "a.minid", "int"]).output(), "16000.0\n");
    let ir = davit(folder.path(), &["dump", "--stage=ir", "--mode=aot", "--use-profile=p", "a.minid"], b"")
        .output();
    let is_trained =
        |name: &str| ir.split("function ").any(|code| code.starts_with(name) && code.contains("tick"));
    assert!(is_trained("sum (call)") && is_trained("main (loop") && !is_trained("scale"), "{ir}");
}

#[test]
fn a_profile_that_cannot_be_understood_is_left_out_with_a_warning() {
    let folder = trained();
    let good = fs::read(folder.path().join("p")).unwrap();
    let mut flipped = good.clone();
    flipped[good.len() / 2] ^= 1;
    for (bytes, reason) in [
        (&flipped[..], "it is damaged"),
        (&good[..good.len() / 2], "it is damaged"),
        (b"davit-profile 2 0\n{}", "it is from a newer davit"),
        (b"", "it is not a profile"),
        (b"\xff\x00", "it is not a profile"),
    ] {
        fs::write(folder.path().join("bad"), bytes).unwrap();
        let run = aot(folder.path(), &["bad", "a.minid", "int"]);
        assert_eq!((run.status, &*run.output()), (Some(0), "14000.0\n"));
        assert!(run.errors().starts_with(&format!("warning: the profile bad is not used, because {reason}")));
    }
    let run = aot(folder.path(), &["missing", "a.minid", "int"]);
    assert!(
        run.status == Some(2) && run.stderr.contains("cannot read the profile missing"),
        "{}",
        run.stderr
    );
}

#[test]
fn saving_loses_neither_a_script_nor_a_good_profile() {
    let folder = trained();
    let (path, before) = (folder.path(), fs::read(folder.path().join("p")).unwrap());
    for target in ["a.minid", "nowhere/p", "."] {
        let run = davit(path, &["run", "--save-profile", target, "a.minid"], b"");
        assert!(
            run.status == Some(2) && run.stdout.is_empty() && run.stderr.contains("cannot write"),
            "{target}"
        );
    }
    assert_eq!(davit(path, &["run", "--save-profile=p", "-e", "if("], b"").status, Some(1));
    assert_eq!(
        (fs::read(path.join("p")).unwrap(), &*fs::read_to_string(path.join("a.minid")).unwrap()),
        (before, SCRIPT)
    );
    assert_eq!(davit(path, &["run", "--save-profile=q", "-e", "throw 1"], b"").status, Some(1));
    assert_eq!(fs::read_dir(path).unwrap().count(), 3);
}

#[test]
fn a_profile_of_version_1_still_trains() {
    let run = aot(Path::new(STORED), &["saved-profile-1", "saved-profile-1.minid"]);
    assert_eq!((&*run.output(), run.errors()), ("247500.0\n", ""));
    assert!(run.stat("trained code linked") > 0 && run.stat("trained code left") < 20, "{}", run.stderr);
}

#[test]
fn without_a_profile_callees_are_guessed_by_name_and_tested() {
    let source = "
        global function half(x) = x / 2.0
        function sum(n) { local total = 0; for(i: 0 .. n) total += half(math.sqrt(i * i)); return total }
        writeln(sum(5))
        half = \\x -> x * 2
        math.sqrt = math.abs
        writeln(sum(5))";
    let davit = |words: &[&str]| davit(Path::new("."), &[words, &["--mode=aot", "-e", source]].concat(), b"");
    let run = davit(&["run", "--stats"]);
    assert_eq!((&*run.output(), run.stat("interpreter entered")), ("5.0\n60\n", 0));
    let ir = davit(&["dump", "--stage=ir"]).output();
    let sum = ir.split("function ").find(|code| code.starts_with("sum (call)")).unwrap();
    assert!(sum.contains("Math(Sqrt)") && sum.contains("Float(Div)"), "{sum}");
}

#[test]
fn compare_and_bench_take_a_profile() {
    let folder = trained();
    let run = davit(folder.path(), &["compare", "--use-profile=p", "a.minid", "float"], b"");
    assert!(run.status == Some(0) && run.output().contains("aot-trained"), "{}{}", run.output(), run.stderr);
    for option in ["--use-profile=p", "--train"] {
        let run = davit(folder.path(), &["bench", "--runs=2", option, "a.minid", "int"], b"");
        assert!(
            run.status == Some(0) && run.output().contains("aot-trained"),
            "{}{}",
            run.output(),
            run.stderr
        );
    }
}
