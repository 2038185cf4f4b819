//! `davit bench`, end to end. No test depends on how long anything takes; the statistics have tests of their own.

use std::fs;

use crate::common::{Run, davit, davit_with};
use serde_json::{Value, json};
use tempfile::TempDir;

/// Each prints, and defines `work`, which prints too.
const SCRIPTS: [(&str, &str); 5] = [
    (
        "a.minid",
        "local function work() { local s = 0; for(i: 0 .. 9) s += i; write(\"\"); return s }\nfor(i: 0 .. 900) work()\nwriteln(\"noisy\")",
    ),
    ("a.ani", "fn work() { print(7) }\nlet i = 0\nwhile i < 900 { work()\ni += 1 }\nprint(\"noisy\") // end"),
    ("a.mtr", "work() = { print(7); 7 }\nfor (i in range(1, 900)) work()\nprint(\"noisy\")"),
    (
        "a.ö",
        "func \"work\" { print 7; };\nfor { var i = 0; } { (i < 900) } { i = (i + 1); } { work; };\nprint \"noisy\";",
    ),
    ("a.mt0", "work = func @() { <% 7 }\ndo $(i = 0, i < 900, ++i) -> { work() }\n<% \"noisy\""),
];

/// Results for `a.minid` in the first released format, with made-up times: hours for `interp`, and microseconds
/// for `jit`. It must never be changed.
const VERSION_1: &str = include_str!("../stored/bench-1.json");

struct Folder(TempDir);

impl Folder {
    fn with(files: &[(&str, &str)]) -> Folder {
        let folder = tempfile::tempdir().unwrap();
        SCRIPTS
            .iter()
            .chain(files)
            .for_each(|(name, text)| fs::write(folder.path().join(name), text).unwrap());
        Folder(folder)
    }

    /// `words` are split at spaces.
    fn bench(&self, words: &str) -> Run {
        self.bench_with(&words.split(' ').collect::<Vec<_>>(), "")
    }

    fn bench_with(&self, args: &[&str], input: &str) -> Run {
        davit(self.0.path(), &[&["bench"], args].concat(), input.as_bytes())
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.0.path().join(name)).unwrap()
    }

    fn json(&self) -> Value {
        serde_json::from_str(&self.read("out.json")).unwrap()
    }
}

#[track_caller]
fn assert_says(run: &Run, status: i32, phrases: &[&str]) {
    let all = run.output() + &run.stderr;
    assert!(
        run.status == Some(status) && phrases.iter().all(|phrase| all.contains(phrase)),
        "{:?}\n{all}",
        run.status
    );
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

#[test]
fn every_language_is_measured_in_every_mode() {
    for (name, _) in SCRIPTS {
        let folder = Folder::with(&[]);
        let run = folder.bench(&format!("--runs 2 --json out.json {name}"));
        assert_says(
            &run,
            0,
            &["2 runs of each mode", "95% interval", "speed-up", "collector", "peak memory"],
        );
        assert!(!run.output().contains("noisy") && run.stderr.is_empty(), "{}", run.stderr);
        let stored = folder.json();
        assert_eq!((&stored["format"], &stored["version"]), (&json!("davit-bench"), &json!(1)));
        for (series, mode) in
            stored["scripts"][0]["modes"].as_array().unwrap().iter().zip(["interp", "jit", "aot"])
        {
            let [parse, compile, execution, collector, seconds] =
                ["parse", "compile", "execution", "collector", "seconds"]
                    .map(|key| number(&series["runs"][1][key]));
            assert_eq!((series["mode"].as_str(), compile > 0.0), (Some(mode), mode != "interp"), "{name}");
            assert!(
                parse > 0.0
                    && execution > 0.0
                    && (parse + compile + execution + collector - seconds).abs() < 1e-9
            );
            assert_eq!(series["warm_up_runs"].as_array().unwrap().len(), 1);
        }
    }
}

#[test]
fn the_collector_and_the_memory_are_the_scripts_own() {
    let folder = Folder::with(&[("big.minid", "local a = array.new(5000000, 1); gc.collect()")]);
    assert_says(
        &folder.bench("-r 1 -w 0 --modes interp --json out.json big.minid a.minid"),
        0,
        &["do not print the same"],
    );
    let [big, small] = [0, 1].map(|script| folder.json()["scripts"][script]["modes"][0]["runs"][0].clone());
    assert!(number(&big["collector"]) > 0.0 && number(&small["collector"]) == 0.0);
    assert!(!cfg!(target_os = "linux") || number(&big["peak_memory"]) > number(&small["peak_memory"]) + 30e6);
}

#[test]
fn left_to_itself_it_makes_enough_runs_for_an_interval() {
    let folder = Folder::with(&[("b.minid", "")]);
    assert_says(&folder.bench("--modes interp,interp --json out.json b.minid"), 0, &[]);
    let modes = &folder.json()["scripts"][0]["modes"];
    assert!(modes.as_array().unwrap().len() == 1 && modes[0]["runs"].as_array().unwrap().len() >= 6);
}

#[test]
fn input_is_shared_and_effects_happen_once() {
    let append = r#"var io = (import "<std>/io");
        var before = (io.open "log" reading:true).(read_all);
        (io.open "log" writing:true).as "file" { file.write (before + "x"); };"#;
    let check = "assert(readln() == \"one\"); writeln(math.rand())";
    let folder = Folder::with(&[("b.ö", append), ("log", ""), ("b.minid", check), ("c.minid", check)]);
    assert_says(&folder.bench("-r 2 b.ö"), 0, &["all printed the same"]);
    assert_eq!(folder.read("log"), "x");
    assert_says(&folder.bench_with(&["-r1", "b.minid"], "one\n"), 0, &["all printed the same"]);
    assert_says(&folder.bench_with(&["-r1", "b.minid", "c.minid"], "one\n"), 0, &["Side by side"]);
}

#[test]
fn arguments_follow_the_scripts() {
    let folder = Folder::with(&[("b.minid", "function main(vararg) { assert(#vararg == 2) }")]);
    for (words, scripts, args) in [
        ("b.minid a.ani 5 a.mtr", 2, ["5", "a.mtr"]),
        ("b.minid -- a.ani x", 1, ["a.ani", "x"]),
        ("b.minid notes.md -1", 1, ["notes.md", "-1"]),
    ] {
        assert_says(&folder.bench(&format!("-r1 -w0 --modes jit --json out.json {words}")), 0, &[]);
        let stored = &folder.json()["scripts"];
        assert_eq!((stored.as_array().unwrap().len(), &stored[0]["args"]), (scripts, &json!(args)));
    }
    assert_says(&folder.bench("-r1 b.minid --runs 5"), 0, &["warning: --runs comes after the script"]);
}

#[test]
fn modes_that_print_differently_fail() {
    let widens =
        "function widen(n) = [n << 50, null][0]\nforeach(v; array.range(700).map(widen)) writeln(isInt(v))";
    let folder = Folder::with(&[("b.minid", widens)]);
    let args = ["bench", "--json", "out.json", "b.minid"];
    let run = davit_with(folder.0.path(), &args, b"", &[("DAVIT_PLANT", "narrow-box")]);
    assert_says(
        &run,
        1,
        &["b.minid was not measured: interp differs from jit", "standard output differs at line"],
    );
    assert!(!folder.0.path().join("out.json").exists());
}

#[test]
fn a_script_that_fails_or_never_ends_is_not_measured() {
    let folder = Folder::with(&[("b.minid", "throw \"no\""), ("c.minid", "while(true) {}")]);
    assert_says(
        &folder.bench("b.minid"),
        1,
        &["error: no\n --> b.minid:1:1", "b.minid was not measured: exit status 1"],
    );
    assert_says(
        &folder.bench("--timeout 0.1 c.minid"),
        1,
        &["c.minid was not measured: did not finish in time"],
    );
}

#[test]
fn a_function_is_timed_after_it_has_been_compiled() {
    for (name, _) in SCRIPTS {
        let folder = Folder::with(&[]);
        let run = folder.bench(&format!("-r1 -w0 --timeout 200 --function work --json out.json {name}"));
        assert_says(&run, 0, &[&format!("work in {name}"), "median a call", "all printed the same"]);
        for series in folder.json()["scripts"][0]["modes"].as_array().unwrap() {
            let (calls, seconds) = (series["warm_up_curve"].as_array().unwrap(), number(&series["median"]));
            assert!(seconds > 0.0 && calls[0][0] == 1.0 && number(&calls.last().unwrap()[0]) > 2.0, "{name}");
            assert_eq!(number(&series["functions_compiled"]) > 0.0, series["mode"] != "interp", "{name}");
        }
    }
}

#[test]
fn a_function_that_cannot_be_timed_is_explained() {
    let files = [
        ("b.minid", "function f() = 1\nreturn"),
        ("c.minid", "function f() {"),
        ("d.minid", "function f() { throw \"no\" }"),
        ("b.ö", "var io = (import \"<std>/io\");\nfunc \"f\" { (io.open \"log\" writing:true).close; };"),
    ];
    let folder = Folder::with(&files);
    for (name, _) in SCRIPTS {
        assert_says(
            &folder.bench(&format!("--timeout 200 --function nothing {name}")),
            1,
            &["cannot call nothing at the end"],
        );
    }
    assert_says(&folder.bench("--function f b.minid"), 1, &["the script ended before f could be timed"]);
    assert_says(&folder.bench("--function f c.minid"), 1, &["the end of the file\n --> c.minid:1:"]);
    assert_says(
        &folder.bench("--function f d.minid"),
        1,
        &["error: no\n --> d.minid:1:16", "in the loop of davit"],
    );
    assert_says(&folder.bench("--function f b.ö"), 1, &["a function that is timed may not write files"]);
}

#[test]
fn a_scan_measures_each_size_and_fits_each_mode() {
    let folder =
        Folder::with(&[("b.minid", "function main(n, word) { assert(toInt(n) % 10 == 0 && #word == 3) }")]);
    let run = folder.bench(
        "-r1 -w0 --modes interp,jit -P n 10 30 -D 10 -L w a\\,b,xyz --json out.json --csv out.csv --html out.html \
         b.minid {n} {w}",
    );
    assert_says(&run, 0, &["b.minid {n} xyz (w = xyz): the median time", "growth", "about ", "Side by side"]);
    let stored = folder.json();
    assert_eq!(stored["scripts"][4]["args"], json!(["20", "xyz"]));
    assert_eq!(stored["scripts"][4]["parameters"], json!({ "n": "20", "w": "xyz" }));
    assert!(stored["growth"].as_array().unwrap().len() == 4 && stored["growth"][3]["exponent"].is_f64());
    let (csv, html) = (folder.read("out.csv"), folder.read("out.html"));
    let rows: Vec<_> = csv.lines().collect();
    assert!(rows.len() == 13 && rows[0].ends_with(",execution_speed_up,parameter_n,parameter_w"), "{csv}");
    assert!(
        rows[1].starts_with("b.minid,\"10 a,b\",,interp,1,") && rows[1].ends_with(",1,1,10,\"a,b\""),
        "{csv}"
    );
    assert!(
        html.matches("<h3>Time against n").count() == 2
            && html.contains("All on one scale")
            && !html.contains("NaN")
    );
    let again = "-r1 -w0 --modes jit -L n 20,40 -L w xyz --baseline out.json b.minid {n} {w}";
    assert_says(&folder.bench(again), 0, &["inconclusive: needs about", "not in the baseline"]);
}

#[test]
fn the_set_up_runs_before_every_call_in_every_language() {
    // Each fails unless it is given a fresh list, and its second argument whole.
    for (language, code, setup) in [
        ("minid", "function f(a, b) { a ~= b; assert(#a == 2 && b == \"x,y\") }", "local a = [1]"),
        ("anilang", "fn f(a, b) { a.push(b) assert(a.len == 2, b == 'x,y') }", "let a = [1]"),
        ("menter", "f(a, b) = { a.push(b); if (a.size() != 2 || b != \"x,y\") fail() }", "a = [1]"),
        ("odotdot", "func \"f a b\" { a.push b; assert (a == [\"\" \"x,y\"]); };", "var a = [\"\"]"),
        ("methanol", "f = func @(a, b) { a[] = b; a != $(1, \"x,y\") ? die(\"no\") }", "a = $(1)"),
    ] {
        let args = ["-r1", "-w0", "--modes=jit", "--lang", language, "--setup", setup, "-e", code];
        let run = Folder::with(&[]).bench_with(&[&["--function", "f(a, \"x,y\")"], &args[..]].concat(), "");
        assert_says(&run, 0, &["f(a, \"x,y\") in <code>: 1 run"]);
    }
}

#[test]
fn functions_are_set_side_by_side() {
    let folder = Folder::with(&[("b.minid", "function twice(x) = 2 * x\nfunction square(x) = x * x")]);
    let bench = |more: &str| folder.bench(&format!("-r1 -w0 --modes jit --function twice(2) {more} b.minid"));
    let run = bench("--function square(2) --json out.json");
    assert_says(
        &run,
        0,
        &["the functions give the same result", "between ", "is inconclusive: it would take about"],
    );
    assert_eq!(
        (&folder.json()["function"], &folder.json()["scripts"][1]["function"]),
        (&json!("twice(2)"), &json!("square(2)"))
    );
    assert_says(
        &bench("--function square(3) --baseline out.json"),
        0,
        &["do not give the same", "not in the baseline"],
    );
}

#[test]
fn execution_has_a_speed_up_of_its_own() {
    let folder = Folder::with(&[]);
    assert_says(
        &folder.bench("-r1 -w0 --modes interp,aot --json out.json a.minid"),
        0,
        &["execution speed-up"],
    );
    let modes = &folder.json()["scripts"][0]["modes"];
    let [interp, aot] = [0, 1].map(|mode| number(&modes[mode]["runs"][0]["execution"]));
    let speed_up = &modes[1]["execution_speed_up"];
    assert!((number(&speed_up["ratio"]) * aot / interp - 1.0).abs() < 1e-9);
    assert_eq!((&speed_up["verdict"], &speed_up["is_noise"]), (&json!("inconclusive"), &json!(true)));
}

#[test]
fn code_standard_input_and_folders_are_taken() {
    let folder = Folder::with(&[]);
    let check = "function main(x) { assert(x == \"-5\") }";
    let run = folder.bench_with(&["-r1", "-w0", "-e", check, "-e", "", "--", "-5"], "");
    assert_says(&run, 0, &["<code 1> -5: 1 run", "<code 2>", "Side by side"]);
    assert_says(&folder.bench_with(&["-r1", "--lang", "menter", "-"], "print(1)"), 0, &["<stdin>: 1 run"]);
    for (args, input, name) in
        [(&["-e", check, "--", "-5"][..], "", "<code>"), (&["-"], "writeln(1)", "<stdin>")]
    {
        let run = davit(folder.0.path(), &[&["compare"], args].concat(), input.as_bytes());
        assert_says(&run, 0, &[&format!("{name}: all modes agree (exit status 0)")]);
    }
    fs::create_dir(folder.0.path().join("in")).unwrap();
    assert_says(&folder.bench("in"), 2, &["there are no scripts in it"]);
    for (name, text) in
        [("main.minid", "import near"), ("near.minid", "module near"), ("bad.ani", "nothing()")]
    {
        fs::write(folder.0.path().join("in").join(name), text).unwrap();
    }
    assert_says(
        &folder.bench("-r1 -w0 --modes jit in"),
        1,
        &["in/bad.ani was not measured", "in/main.minid: 1 run"],
    );
}

#[test]
fn names_stay_text_in_every_report() {
    let name = "<img src=x onerror=\"f('&')\">|*a*.minid";
    let folder = Folder::with(&[(name, "")]);
    let flags =
        ["-r3", "--html", "out.html", "--markdown", "out.md", name, "a.ani", "</title><script>\u{1b}"];
    let run = folder.bench_with(&flags, "");
    assert!(run.status == Some(0) && !run.output().contains('\u{1b}'), "{}", run.stderr);
    let (html, markdown) = (folder.read("out.html"), folder.read("out.md"));
    assert!(html.contains("&lt;img src=x onerror=&quot;f(&#39;&amp;&#39;)&quot;&gt;|*a*.minid"));
    assert!(["<img", "<script", "://", "NaN", "inf,"].iter().all(|banned| !html.contains(banned)), "{html}");
    assert_eq!((html.matches("<svg").count(), html.matches("Warm-up curve").count()), (11, 2));
    assert!(markdown.contains(r#"| interp | \<img src=x onerror="f('\&')"\>\|\*a\*.minid | "#), "{markdown}");
}

#[test]
fn a_baseline_of_the_first_format_decides_the_exit_status() {
    let folder = Folder::with(&[("old.json", VERSION_1)]);
    let against = |words: &str| folder.bench(&format!("-r3 -w0 --baseline old.json {words}"));
    assert_says(
        &against("--modes interp,aot a.minid"),
        0,
        &["no significant slow-down beyond 10%", "faster", "not in the baseline"],
    );
    assert_says(
        &against("--json out.json ./a.minid a.ani"),
        1,
        &["1 significant slow-down beyond 10%", "REGRESSION", "another machine"],
    );
    assert_eq!(folder.json()["scripts"][1]["script"], "a.ani");
    assert_says(
        &against("--max-regression 999999999% --modes jit a.minid"),
        0,
        &["slower, within the limit"],
    );
    assert_says(&against("--modes interp a.mtr"), 0, &["a.mtr is compared with a.minid"]);
}

#[test]
fn what_it_saves_serves_as_a_baseline_and_may_replace_it() {
    let folder = Folder::with(&[]);
    assert_says(&folder.bench("-r3 --modes jit --json out.json a.minid"), 0, &[]);
    let run =
        folder.bench("-r4 --modes jit --baseline out.json --max-regression 99999999 --json out.json a.minid");
    assert_says(&run, 0, &["Against out.json"]);
    assert_eq!(folder.json()["scripts"][0]["modes"][0]["runs"].as_array().unwrap().len(), 4);
}

#[test]
fn wrong_usage_is_found_before_anything_runs() {
    let later = VERSION_1.replace("\"version\": 1", "\"version\": 2");
    let files = [
        ("old.json", VERSION_1),
        ("later.json", &later),
        ("cut.json", &VERSION_1[..200]),
        ("other.json", "{\"version\": 1}"),
        ("empty.json", r#"{"format": "davit-bench", "version": 1}"#),
        ("s.md", "writeln(1)"),
    ];
    let folder = Folder::with(&files);
    for (words, phrase) in [
        ("--baseline none.json a.minid", "cannot use the baseline none.json: No such file"),
        ("--baseline later.json a.minid", "format version 2, which needs a newer davit"),
        ("--baseline cut.json a.minid", "it is not JSON"),
        ("--baseline other.json a.minid", "not written by davit bench"),
        ("--baseline empty.json a.minid", "it is damaged"),
        ("--baseline old.json a.ani a.mtr", "only a.minid (interp, jit)"),
        ("--baseline old.json --function work a.minid", "it timed whole scripts, not the function work"),
        ("--max-regression 5 a.minid", "--baseline"),
        ("--json a.ani a.minid", "that is the name of a script"),
        ("--markdown s.md s.md", "would replace the script"),
        ("--html none/out.html a.minid", "there is no folder none"),
        ("--runs 0 a.minid", "--runs"),
        ("--modes fast a.minid", "interp, jit, aot"),
        ("--function work(1 a.minid", "a call such as"),
        ("--setup x a.minid", "--function"),
        ("-P n 1 9 a.minid", "{n} is not in the script's arguments"),
        ("-P n 9 1 a.minid {n}", "is above its greatest"),
        ("-P n 1 x a.minid {n}", "needs numbers"),
        ("-P n 1 9 -D 0 a.minid {n}", "must be above 0"),
        ("-P n 1 1e300 -D 1 a.minid {n}", "more than 1000 combinations"),
        ("-P n 1 9 -L n 1,2 a.minid {n}", "given twice"),
        ("--csv s.md s.md", "would replace the script"),
        ("a.minid typo.minid", "cannot read typo.minid"),
    ] {
        assert_says(&folder.bench(words), 2, &[phrase]);
    }
}
