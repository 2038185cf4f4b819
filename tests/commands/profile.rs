//! `davit profile` and `davit run --perf-map`, end to end. Samples are weighed by processor time, and each script
//! gives one line nearly all of that, so a busy machine does not change the outcome.

#![cfg(target_os = "linux")]

use std::fs;
use std::process::{Command, Stdio};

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
    assert_hurt(&run, &["a.minid:2, in <top-level>: spends its time in the library"]);
    let (run, _) =
        profile("a.minid", &PLANTED[0].1.replace("TURNS", "300"), &["--jit-threshold", "4000000000"]);
    assert_hurt(&run, &["a.minid:1, in mix: left interpreted: no one copy of it ran often enough"]);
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
