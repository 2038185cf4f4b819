//! Words after the file: the script gets them all, and davit warns of those that are likely to be slips.

use crate::common::{Run, davit};

const ECHO: &str = "function main(vararg) { writeln([vararg]) }";

fn run(file: &str, source: &str, words: &str) -> Run {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join(file), source).unwrap();
    davit(folder.path(), &words.split(' ').collect::<Vec<_>>(), b"")
}

/// The first word of each warning.
fn warned(words: &str) -> Vec<String> {
    let run = run("a.minid", ECHO, words);
    assert_eq!(run.status, Some(0), "{words}: {}", run.stderr);
    let warnings = run.stderr.lines().filter_map(|line| line.strip_prefix("warning: "));
    warnings.map(|warning| warning.split(' ').next().unwrap().to_owned()).collect()
}

#[test]
fn each_late_option_and_second_script_gets_a_warning() {
    assert_eq!(
        warned("compare a.minid --json b.minid --timeout=3 --help"),
        ["--json", "b.minid", "--timeout", "--help"]
    );
    assert_eq!(warned("dump a.minid --stage asm b.ani --mode aot"), ["--stage", "b.ani", "--mode"]);
    assert_eq!(
        warned("bench -r1 -w0 a.minid --runs 3 --json a.json -w2 --mode jit b.mtr"),
        ["--runs", "--json", "-w", "--mode", "b.mtr"]
    );
    if cfg!(target_os = "linux") {
        assert_eq!(warned("profile a.minid --flamegraph a.svg b.ö -e"), ["--flamegraph", "b.ö", "-e"]);
    }
}

#[test]
fn the_scripts_own_words_get_none() {
    for command in ["compare", "dump", "bench -r1 -w0"] {
        let words =
            format!("{command} a.minid 20 -1 --size=3 -release notes.md --in=b.ani -- --lang b.minid");
        assert_eq!(warned(&words), [""; 0], "{command}");
    }
    assert_eq!(warned("bench -r1 -w0 a.minid a.minid -- b.minid"), [""; 0]);
}

#[test]
fn the_script_still_gets_them() {
    let run = run("a.minid", ECHO, "dump --stage ir a.minid --stage asm b.minid");
    assert!(run.output().starts_with("[\"--stage\", \"asm\", \"b.minid\"]\n"), "{}", run.output());
}

#[test]
fn run_warns_of_arguments_that_the_script_cannot_read() {
    for (file, source, reason) in [
        ("a.minid", "writeln(7)", "it has no function named main"),
        ("a.minid", "global main = 7; writeln(main)", "it has no function named main"),
        ("a.minid", "function main() { writeln(7) }", "its function main has no parameters"),
        ("a.ani", "print(7)", "it does not ask the module davit"),
        ("a.mtr", "print(7)", "it does not ask the module davit"),
        ("a.ö", "print 7;", "it does not ask the module davit"),
        ("a.mt0", "<% 7", "it does not ask the module davit"),
    ] {
        let (bare, given) = (run(file, source, file), run(file, source, &format!("{file} --mode interp")));
        assert_eq!((bare.status, &*bare.stderr, bare.output().trim()), (Some(0), "", "7"));
        assert_eq!((given.status, &given.stdout), (Some(0), &bare.stdout));
        let expected =
            format!("warning: the script never reads its arguments (--mode interp), because {reason}");
        assert!(given.stderr.starts_with(&expected), "{}", given.stderr);
        assert!(
            given.stderr.ends_with("options go before the script\n") && given.stderr.lines().count() == 1
        );
    }
}

#[test]
fn run_gives_no_false_warning() {
    for source in [
        ECHO,
        "function main(size = 1) {}",
        "global main = writeln",
        "function wrap(f) = \\vararg -> f()\n@wrap function main() {}",
        "function echo(a) {}\nglobal main = bindContext(echo, null)",
        "throw 1\nfunction main(a) {}",
        "local local",
    ] {
        let run = run("a.minid", source, "a.minid 20");
        assert!(!run.stderr.contains("warning"), "{source}: {}", run.stderr);
    }
}
