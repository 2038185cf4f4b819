//! Limits stop regular expressions on the script's own thread, and change nothing else about them.

use std::path::Path;
use std::time::Duration;

use davit::ErrorKind;

use crate::answer;
use crate::common::{self, davit, run_source};

/// A language, code that makes a text `s`, and one search of it that would take far too long.
const SLOW_SEARCHES: [(&str, &str, &str); 8] = [
    ("menter", r#"s = "a" * 40 + "!""#, r#"s.matches("(a+)+\\1b")"#),
    // Each of these steps reads far, and seldom goes back.
    ("menter", r#"s = "a" * 3000000"#, r#"s.split("a*+b")"#),
    ("menter", r#"s = "a" * 3000000"#, r#"s.split("(?=(a{1000000}))\\1b")"#),
    (
        "menter",
        r#"s = "a""#,
        r#"s.matches("(?:(?:.?){2000000000}(?!)|){2000000000}" + "(|)" * 60 + "(?=b)")"#,
    ),
    // Every byte makes a new, large state of the DFA.
    ("menter", r#"s = "a" * 3000000"#, r#"s.split("[ab]{60000}c")"#),
    ("minid", r#"global s = "a".repeat(3_000_000)"#, r#"regexp.Regexp(`[ab]{60000}c`).test(s)"#),
    // The match is found at once, but its groups are not.
    ("minid", r#"global s = "a".repeat(3_000_000)"#, r#"regexp.Regexp(`(a*)`.repeat(200)).test(s)"#),
    ("minid", r#"global s = "a".repeat(500_000)"#, r#"regexp.Regexp(`(a+)+<ab`).test(s)"#),
];

#[test]
fn a_timeout_stops_a_single_search() {
    for (language, setup, search) in SLOW_SEARCHES {
        // A busy machine may use up a short limit on something else, so longer ones are tried.
        let is_shown = |millis| {
            let mut engine =
                common::builder(language).timeout(Duration::from_millis(millis)).build().unwrap();
            engine.eval::<()>(setup).is_ok()
                && engine.eval::<()>(search).is_err_and(|error| error.kind() == ErrorKind::Timeout)
                && answer(&mut engine, language).ok() == Some(42)
        };
        assert!([100, 400, 2_000].into_iter().any(is_shown), "{search}");
    }
}

/// The REPL outlives its stopped entries, so a search that ran on would be among its threads.
#[cfg(target_os = "linux")]
#[test]
fn a_stopped_search_leaves_no_thread() {
    let count = "writeln(\"threads: \", #io.listDirs(\"/proc/self/task\"))\n";
    let search = "regexp.Regexp(`(a+)+<ab`).test(\"a\".repeat(500_000))\n";
    let input = [count, search, search, count].concat();
    let run = davit(Path::new("."), &["repl", "--lang", "minid", "--timeout", "0.3"], input.as_bytes());
    let output = run.output();
    let counts: Vec<_> = output.lines().filter_map(|line| Some(line.split_once("threads: ")?.1)).collect();
    assert_eq!(run.stderr.matches("time limit").count(), 2, "{}", run.stderr);
    assert!(matches!(counts[..], [before, after] if before == after), "{output}");
}

#[test]
fn many_searches_of_a_long_text_fit_in_a_limit() {
    let limits = ["--sandbox", "--max-memory", "64M", "--timeout", "2"];
    let menter = "m = r/\\w+/.matcher(\"word \" * 40000)\nn = 0\nwhile (m.find()) n += 1\nprint(n)";
    let minid =
        "local n = 0; foreach(m; regexp.Regexp(`\\w+>[ ]`).search(\"word \".repeat(40000))) n++; writeln(n)";
    for (file, source) in [("find-with-limit.mtr", menter), ("find-with-limit.minid", minid)] {
        for mode in ["interp", "jit", "aot"] {
            let run = run_source(file, source, &[&limits[..], &["--mode", mode]].concat());
            assert_eq!(run.output(), "40000\n", "{file}: {}", run.stderr);
        }
    }
}

/// A long text is searched in steps and a short one at once, so each must give what the other does.
#[test]
fn a_long_text_gives_the_matches_of_a_short_one() {
    let source = r#"
        local sample, filler = "ab aab\néé_x abab 12.5 b\nfoo=bar €", "\n" ~ "~".repeat(1_100_000)
        function found(pattern, text) {
            local all = ""
            foreach(m; regexp.Regexp(pattern).search(text)) {
                if(#m.pre() >= #sample) break
                all ~= format("{} {} {} {};", #m.pre(), m.match(), m.match(1), m.match(2))
            }
            return all
        }
        foreach(p; [`a*b`, `(a|ab)(b)?`, `\B`, `\b`, `^`, `$`, `x*`, `^(\w+)=(\w+)`, `b$`, `é+?`, `foo|12|€`, `(q){0}(\d)`])
            assert(#found(p, sample ~ "\n") > 0 && found(p, sample ~ "\n") == found(p, sample ~ filler), p)
        // Literals are looked for a mebibyte at a time.
        for(at: 1048570 .. 1048580) assert(regexp.Regexp(`needle\d`).find(filler[.. at] ~ "needle1" ~ filler) == at)
        local r = regexp.Regexp(`(x)?(~+?)(~{3})\b(é|z|zz)`)
        writeln(r.test(filler[.. 300_000] ~ "zz"), " ", #r.match(1), " ", #r.match(2), " ", r.match(3), r.match(4))"#;
    let run = run_source("test.minid", source, &[]);
    assert_eq!(run.output(), "true 0 299996 ~~~z\n", "{}", run.stderr);
}

#[test]
fn nested_repetitions_do_not_take_exponential_time() {
    let source = r#"s = "a" * 60 + "!"
print(s.matches("^(\\w+\\s?)*$"), s.matches("((a+)+)+$"), (s + "aa").replaceAll("(a|aa)+$", "<$1>").substring(59))"#;
    let run = run_source("test.mtr", source, &[]);
    assert_eq!(run.output(), "false false a!<a>\n", "{}", run.stderr);
}

#[test]
fn the_choices_of_a_search_count_toward_the_cap() {
    let source = r#"print(("ab" * 1000000).matches("(a|b)*(?=c)"))"#;
    let run = run_source("test.mtr", source, &["--max-memory", "16M"]);
    assert!(run.stderr.contains("memory limit"), "{}", run.stderr);
    let run = run_source("test.mtr", source, &[]);
    assert!(run.stderr.contains("too costly"), "{}", run.stderr);
}
