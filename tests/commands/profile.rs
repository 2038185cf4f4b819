//! `davit profile` and `davit run --perf-map`, end to end. Samples are weighed by processor time, and each script
//! gives one line nearly all of that, so a busy machine does not change the outcome.

#![cfg(target_os = "linux")]

use std::fs;
use std::process::{Command, Stdio};

use serde_json::Value;

use crate::common::{self, Run, davit};

/// In each, line 3 is hot, and line 6 meets a new type late in the run. `TURNS` sets the work.
const PLANTED: [(&str, &str); 5] = [
    (
        "a.minid",
        "function mix(x) {
            for(i: 0 .. TURNS)
                x = (x * 31 + i) % 1009 * 17 % 1013 * 19 % 1019 * 23 % 1021
            return x
        }
        function twice(x) = x + x
        local values = array.new(3000, 1); values[2500] = 0.5
        foreach(n, value; values) { mix(n); twice(value) }",
    ),
    (
        "a.ani",
        "fn mix(x) { let i = 0
            while i < TURNS { i += 1
                x = (x * 31 + i) % 1009 * 17 % 1013 * 19 % 1019 * 23 % 1021
            }
            x }
        fn twice(x) { x + x }
        let values = [1, 0.5] let n = 0
        while n < 3000 { mix(n) twice(values[n / 2500]) n += 1 }",
    ),
    (
        "a.mtr",
        "mix(x) = {
            for (i in range(1, TURNS)) {
                x = (x * 31 + i) % 1009 * 17 % 1013 * 19 % 1019 * 23 % 1021
            }
            x }
        twice(x) = x + x
        values = range(0, 2999); values[2500] = \"a\"
        for (n in range(0, 2999)) { mix(n); twice(values[n]) }",
    ),
    (
        "a.ö",
        "func \"mix x\" returning:true {
            for { var i = 0; } { (i < TURNS) } { i = (i + 1); } {
                x = (((((((((x * x) + i) * x) + 17) * x) + i) * x) + 19) * ((x * i) + 23));
            };
            return x; };
        func \"twice x\" returning:true { return (x + x); };
        var value = [1];
        for { var n = 0; } { (n < 3000) } { n = (n + 1); } { value.push (mix n); };
        value.set 2500 \"a\";
        value.foreach \"each\" { twice each; };",
    ),
    (
        "a.mt0",
        "mix = func @(x) {
            do $(i = 0, i < TURNS, ++i) -> {
                x = (x * 31 + i) % 1009 * 17 % 1013 * 19 % 1019 * 23 % 1021
            }
            return: x }
        twice = func @(x) { return: x + x }
        values = $(1, 0.5)
        do $(n = 0, n < 3000, ++n) -> { a = mix(n); b = twice(values[n / 2500]) }",
    ),
];

/// Gives the flame graph too.
fn profile(file: &str, source: &str, flags: &[&str]) -> (Run, String) {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join(file), source).unwrap();
    let run = davit(folder.path(), &[&["profile", "--flamegraph", "out.svg"], flags, &[file]].concat(), b"");
    (run, fs::read_to_string(folder.path().join("out.svg")).unwrap_or_default())
}

/// The rows of the table whose headings end in `heading`.
fn rows<'a>(run: &'a Run, heading: &str) -> Vec<&'a str> {
    let from_heading = run.stderr.lines().skip_while(|line| !line.ends_with(heading));
    from_heading.skip(1).take_while(|line| !line.is_empty()).collect()
}

/// A percentage from the first row that contains `phrase`, in the table of functions or of lines.
#[track_caller]
fn share(run: &Run, table: &str, phrase: &str, column: &str) -> f64 {
    let columns = ["self", "total", "native", "interpreted", "library", "collector", "compiler"];
    let row = rows(run, table).into_iter().find(|row| row.contains(phrase));
    let cell = row.and_then(|row| row.split_whitespace().nth(columns.iter().position(|&it| it == column)?));
    cell.unwrap_or_else(|| panic!("no {phrase}:\n{}", run.stderr))
        .trim_end_matches('%')
        .parse()
        .unwrap_or(0.0)
}

#[track_caller]
fn assert_hurt(run: &Run, phrases: &[&str]) {
    let says_all = |row: &&str| phrases.iter().all(|phrase| row.contains(phrase));
    assert!(
        run.status == Some(0) && rows(run, "what hurt").iter().any(says_all),
        "{phrases:?}\n{}",
        run.stderr
    );
}

#[test]
fn the_hot_line_and_the_type_change_are_named_in_every_language() {
    for (file, source) in PLANTED {
        let (run, _) = profile(file, &source.replace("TURNS", "8000"), &[]);
        let hot = format!("{file}:3 ");
        assert!(
            rows(&run, "line")[0].contains(&hot) && rows(&run, "function")[0].contains("mix"),
            "{}",
            run.stderr
        );
        assert!(share(&run, "line", &hot, "native") > 25.0, "{}", run.stderr);
        assert_hurt(&run, &[&format!("{file}:6, in twice: deoptimised"), "new type"]);
    }
}

#[test]
fn the_hot_line_is_found_in_the_other_modes() {
    for (mode, turns, column) in [("interp", "1000", "interpreted"), ("aot", "8000", "native")] {
        let (run, _) = profile("a.minid", &PLANTED[0].1.replace("TURNS", turns), &["--mode", mode]);
        assert!(share(&run, "line", "a.minid:3 ", column) > 40.0, "{}", run.stderr);
        assert!(share(&run, "line", "a.minid:8 ", "total") > 50.0, "{}", run.stderr);
    }
}

#[test]
fn inlined_calls_keep_their_place_on_the_stack() {
    let source = "function inner(x) = (x * 31 + 7) % 1009 * 17 % 1013 * 19 % 1019
        function outer(x) { local y = inner(x); return y + 1 }
        local x = 0; for(i: 0 .. 30000000) x = outer(x); writeln(x)";
    let (run, svg) = profile("a.minid", source, &[]);
    assert!(share(&run, "function", "inner (inlined)", "native") > 40.0, "{}", run.stderr);
    assert!(share(&run, "function", "outer (inlined)", "total") > 40.0, "{}", run.stderr);
    let height = |title: &str| -> u32 {
        let frame = svg.lines().find(|line| line.contains(&format!("<title>{title}"))).unwrap();
        frame.split(" y=\"").nth(1).unwrap().split('"').next().unwrap().parse().unwrap()
    };
    let frames =
        ["a.minid:1, native", "inner at a.minid:1, inlined", "outer at a.minid:2", "&lt;top-level&gt;"];
    assert!(frames.map(height).is_sorted_by(|above, below| above < below), "{svg}");
}

#[test]
fn the_library_and_the_collector_are_charged_to_the_line_that_called_them() {
    let source = "local text, kept = \"äö\".repeat(20000), array.range(60000).map(\\n -> [n])
        function shout() { text.toUpper() }
        function sweep() { gc.collect() }
        function during(work) { for(i: 0 .. 2) [1].each(work) }
        for(i: 0 .. TURNS) during(WORK)";
    for flags in [&["--mode", "interp"], &["--jit-threshold", "1"]] {
        for (work, turns, line, column) in
            [("shout", "150", ":2 ", "library"), ("sweep", "60", ":3 ", "collector")]
        {
            let (run, _) = profile("a.minid", &source.replace("WORK", work).replace("TURNS", turns), flags);
            let own = share(&run, "line", line, column);
            assert!(own > 10.0 && own > 0.6 * share(&run, "line", line, "self"), "{}", run.stderr);
            assert!(share(&run, "function", "during", "total") >= own, "{}", run.stderr);
        }
    }
}

#[test]
fn a_site_that_sees_too_many_types_is_named() {
    let shapes: Vec<_> = (0..12).map(|n| format!("{{ field{n} = 0, size = 1 }}")).collect();
    let source = format!(
        "local all, sum = [{}], 0\nfor(i: 0 .. 2000000) foreach(each; all)\nsum += each.size\nwriteln(sum)",
        shapes.join(", ")
    );
    assert_hurt(&profile("a.minid", &source, &[]).0, &["a.minid:3, in <top-level>: sees too many types"]);
}

#[test]
fn a_function_left_interpreted_and_a_changed_global_are_named() {
    let source = "global step = 1\nfunction add(x) = x + step\nfor(i: 0 .. 900) [i].map(add)\nstep = 2";
    assert_hurt(
        &profile("a.minid", source, &[]).0,
        &["a.minid:4, in <top-level>: deoptimised", "watched global"],
    );
    let (run, _) = profile("a.minid", source, &["--switch", "compile-limit=0"]);
    assert_hurt(&run, &["a.minid:2, in add: left interpreted: a switch says so"]);
}

#[test]
fn time_in_the_library_and_in_code_that_stays_cold_is_named() {
    let (run, _) =
        profile("a.minid", "local text = \"äö\".repeat(20000)\nfor(i: 0 .. 300) text.toUpper()", &[]);
    assert_hurt(&run, &["a.minid:2, in <top-level>: `string.toUpper` goes through", "80,000 bytes"]);
    let (run, _) =
        profile("a.minid", &PLANTED[0].1.replace("TURNS", "300"), &["--jit-threshold", "4000000000"]);
    assert_hurt(&run, &["a.minid:1, in mix: left interpreted: no one copy of it ran often enough"]);
}

/// Each spends nearly all its time on one slow idiom: the file, its text, and what the first finding must say.
const SLOW: [(&str, &str, &[&str]); 13] = [
    (
        "a.minid",
        "local a = []\nfor(i: 0 .. 9000) a = a ~ i",
        &[":2,", "`~` on an array copies", "keeps growing", "`a ~= x`"],
    ),
    (
        "a.minid",
        "local all, n = array.range(9000), 0\nfor(i: 0 .. 40000) if(-i in all) n++",
        &[":2,", "`in` on an array compares", "(about 9,000 elements)", "`seen[x] = true`"],
    ),
    (
        "a.minid",
        "local all, s = [{}, {}], 0\nforeach(t; all) { t[#all] = 1; t.x = 2 }\nfor(i: 0 .. 20000000) s += all[i & 1].x",
        &[":3,", "the field `x` is looked up in a hash map", "computed key"],
    ),
    ("a.minid", "for(i: 0 .. 4000)\neval(\"1 + 2 * 3 - 4 * 5 + 6\")", &[":2,", "once, outside the loop"]),
    (
        "a.ani",
        "let a = [] let i = 0\nwhile i < 9000 { a = a + [i] i += 1 }",
        &[":2,", "`+` on a list copies", "`xs.push(x)`"],
    ),
    (
        "a.ani",
        "let o = {x: 1} let k = 'k' let s = 0\nwhile k.len < 40 { o[k] = 1 k += 'k' }\nwhile s < 4000000 { s += o.x }",
        &[":3,", "the field `x` is looked up in a hash map"],
    ),
    (
        "a.mtr",
        "x = 1\nfor (i in range(1, 20000)) x = x * 1.0001",
        &[":2,", "`*` on a long number", "keeps growing", "digits)", "`x = round("],
    ),
    (
        "a.mtr",
        "o = {x: 1}; s = 0\nfor (i in range(1, 40)) o[\"k\" + i] = 1\nwhile (s < 20000000) s += o.x",
        &[":3,", "the field `x` is looked up in a hash map"],
    ),
    (
        "a.mt0",
        "a = range(20000)\ndo $(i = 0, i < 9000, ++i) -> { b = a; b[0] = i }",
        &[":2,", "the copy of", "(about 20,000 elements)", "`row = **grid[y]`"],
    ),
    (
        "a.mt0",
        "s = 0\ndo $(i = 0, i < 20000000, ++i) -> { s += i % 7 }\nfalse ? load(\"x.mt0\")",
        &[":3,", "a call of `load`", "Remove the `load`"],
    ),
    (
        "a.ö",
        "var a = [];\nfor { var i = 0; } { (i < 4000) } { i = (i + 1); } { a::contains i; a.push i; };",
        &[":2,", "`contains` compares", "Mapping"],
    ),
    (
        "a.ö",
        "var a = [];\nfor { var i = 0; } { (i < 60000) } { i = (i + 1); } { catch { a.get 1; } [Error \"e\"] { }; };",
        &[":2,", "`get` keeps raising errors"],
    ),
    (
        "a.ö",
        "var s = 0;\nfor { var i = 0; } { (i < 100000) } { i = (i + 1); } { s = (s + i); };\nif false { s.scope.stack; };",
        &[":3,", "every scope is kept as an object"],
    ),
];

#[test]
fn a_slow_idiom_gets_its_cause_and_its_cure_first() {
    for (file, source, phrases) in SLOW {
        let (run, _) = profile(file, source, &[]);
        // What a deoptimisation costs depends on the compiler's speed, and not on the script.
        let findings = rows(&run, "what hurt");
        let first =
            findings.chunks(2).map(<[_]>::concat).find(|it| !it.contains("deoptimised")).unwrap_or_default();
        assert!(phrases.iter().all(|phrase| first.contains(phrase)), "{source}\n{}", run.stderr);
        assert!(!run.stderr.contains("int and object"), "{}", run.stderr);
    }
}

const TWO_CALLS: &str = "local text = \"äö;\".repeat(9000)
    function work() = text.toUpper().split(\";\")
    for(i: 0 .. 60) work()";

#[test]
fn the_library_calls_of_one_line_are_told_apart_in_every_mode() {
    for mode in ["interp", "jit", "aot"] {
        let (run, svg) = profile("a.minid", TWO_CALLS, &["--mode", mode]);
        for name in ["string.toUpper", "string.split"] {
            let is_its_row = |row: &&str| row.contains(&format!("`{name}`")) && row.ends_with("a.minid:2");
            assert!(rows(&run, "mostly from").iter().any(is_its_row), "{}", run.stderr);
            assert!(svg.contains(&format!("<title>{name}, in the library")) && svg.contains("id=\"search\""));
        }
    }
}

/// Whether `new` has every field of `old`, with a value of the same type.
fn has_fields_of(new: &Value, old: &Value) -> bool {
    match (new, old) {
        (Value::Object(_), Value::Object(old)) => old.iter().all(|(key, old)| has_fields_of(&new[key], old)),
        (Value::Array(_), Value::Array(_)) => has_fields_of(&new[0], &old[0]),
        _ => std::mem::discriminant(new) == std::mem::discriminant(old),
    }
}

#[test]
fn the_three_exports_tell_the_same_story() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("a;b.minid"), TWO_CALLS).unwrap();
    let args = ["profile", "--json", "p", "--folded", "f", "--speedscope", "s", "a;b.minid"];
    assert_eq!(davit(folder.path(), &args, b"").status, Some(0));
    let [json, folded, speedscope] =
        ["p", "f", "s"].map(|name| fs::read_to_string(folder.path().join(name)).unwrap());
    let [json, speedscope, first_version] = [&*json, &speedscope, include_str!("../stored/profile-1.json")]
        .map(|text| serde_json::from_str::<Value>(text).unwrap());
    assert!(has_fields_of(&json, &first_version) && json["version"] == 1, "{json:#}");

    let stacks = folded.lines().map(|line| line.rsplit_once(' ').unwrap());
    let total: u64 = stacks.map(|(_, time)| time.parse::<u64>().unwrap()).sum();
    assert!(folded.contains(";work (a,b.minid:2);line 2 [library] (a,b.minid:2);string.split "), "{folded}");

    let (frames, sampled) = (speedscope["shared"]["frames"].as_array().unwrap(), &speedscope["profiles"][0]);
    let [samples, weights] = ["samples", "weights"].map(|key| sampled[key].as_array().unwrap());
    assert!(
        sampled["type"] == "sampled" && sampled["unit"] == "microseconds" && sampled["endValue"] == total
    );
    assert!(samples.len() == weights.len() && json["samples"] == samples.len());
    let name = |index: &Value| frames[index.as_u64().unwrap() as usize]["name"].as_str().unwrap();
    let stacks: Vec<Vec<_>> =
        samples.iter().map(|it| it.as_array().unwrap().iter().map(name).collect()).collect();
    assert!(stacks.contains(&vec!["<top-level>", "work", "line 2 [library]", "string.split"]));
}

#[test]
fn an_export_never_replaces_the_script() {
    let (run, _) = profile("a.md", "writeln(1)", &["--json", "a.md"]);
    assert!(run.status == Some(2) && run.stderr.contains("would replace the script"), "{}", run.stderr);
}

#[test]
fn the_script_runs_as_usual() {
    let (run, svg) = profile("a.minid", "writeln(\"kept\")\nthrow \"no\"", &[]);
    assert_eq!((run.status, &*run.output()), (Some(1), "kept\n"));
    let (run_of_nothing, no_svg) = profile("a.minid", ")", &[]);
    assert!(
        run.stderr.starts_with("error: no\n")
            && run.stderr.contains("of processor time")
            && svg.ends_with("</svg>\n")
    );
    assert!(
        run_of_nothing.status == Some(1) && !run_of_nothing.stderr.contains("processor") && no_svg.is_empty()
    );
    let (run, _) = profile("a.mtr", "sleep(300)\nprint(1)", &[]);
    assert!(run.output() == "1\n" && run.stderr.contains("went in waiting"), "{}", run.stderr);
}

#[test]
fn a_script_that_is_stopped_still_has_a_profile() {
    let (run, _) = profile("a.minid", "local x = 0\nwhile(true) x++", &["--timeout", "1"]);
    assert!(run.status != Some(0) && rows(&run, "line")[0].contains("a.minid:2 "), "{}", run.stderr);
}

#[test]
fn deep_stacks_and_coroutines_are_sampled_safely() {
    let source =
        "function down(n) { if(n == 0) { for(i: 0 .. 3000) yield(i); return 0 } return down(n - 1) + 1 }
        function spin() { local x = 1; for(i: 0 .. 3000000) x = x * 3 % 1009; return x / 1009 }
        function deep(n) = n == 0 ? spin() : [n - 1].map(deep)[0] + 1
        function endless(n) = endless(n + 1) + 1
        local c = coroutine \\-> down(5000)
        while(!c.isDead()) c()
        try endless(0); catch(e) {}
        writeln(deep(5000))";
    for mode in ["interp", "jit", "aot"] {
        let (run, svg) = profile("a.minid", source, &["--mode", mode]);
        assert_eq!((run.status, &*run.output()), (Some(0), "5000\n"), "{}", run.stderr);
        assert!(svg.contains("the outer calls of a very deep stack"), "{mode}");
    }
}

#[test]
fn names_stay_text_in_the_flame_graph() {
    let source = "local x = 0; for(i: 0 .. 3000000) x += i < 5 /*]]>\u{1}<b>*/ ? 1 : 2";
    let (_, svg) = profile("<b>&\".minid", source, &["--mode", "interp"]);
    assert!(
        svg.contains("&lt;b&gt;&amp;&quot;.minid:1, interpreted")
            && !svg.contains("<b>")
            && !svg.contains('\u{1}')
    );
}

#[test]
fn a_perf_map_names_compiled_code() {
    let mut command = Command::new(env!("CARGO_BIN_EXE_davit"));
    command.args(["run", "--perf-map", "-e", "function hot(x) = x + 1\nfor(i: 0 .. 2000)\nhot(i)"]);
    // `perf record` sets this, which has Cranelift write to the same file.
    let mut child = common::start(command.env("PERF_BUILDID_DIR", "").stdin(Stdio::null()));
    let path = format!("/tmp/perf-{}.map", child.id());
    assert!(child.wait().success());
    let map = fs::read_to_string(&path).unwrap();
    fs::remove_file(path).unwrap();
    let (mut end, mut names) = (0, Vec::new());
    for line in map.lines() {
        let parts: Vec<_> = line.splitn(3, ' ').collect();
        let [start, size] = [0, 1].map(|index| u64::from_str_radix(parts[index], 16).unwrap());
        assert!(start >= end && size > 0, "{map}");
        end = start + size;
        names.push(parts[2]);
    }
    assert_eq!(names, ["davit call stubs", "hot at <code>:1", "<top-level>, from the loop at <code>:2"]);
}
