//! Inline caches, unrolled loops and direct resumption give the interpreter's results at their edges, and code
//! that is compiled ahead of time never needs the interpreter.

use std::fs;
use std::path::Path;

use crate::common::{Dialect, Run, cases, davit, run_source};
use crate::pitfalls;

/// Runs a MiniD script in every configuration, and checks that compiled code printed `expected`.
#[track_caller]
fn check(source: &str, expected: &str) {
    let run = Dialect::plain("test.minid").check(source, &expected.replace('\n', "|"));
    assert!(run.stat("compiled code entered") > 0, "{}", run.stderr);
}

#[track_caller]
fn assert_never_interpreted(run: &Run) {
    let is_native = run.stderr.contains("interpreter entered: 0\n") && run.stat("compiled code entered") > 0;
    assert!(is_native && run.stat("deoptimisations") == 0, "{}", run.stderr);
}

#[test]
fn ahead_of_time_code_runs_no_bytecode_in_any_language() {
    let kernels = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/conformance");
    let hot = cases(&kernels).into_iter().filter(|case| case.parent().unwrap().ends_with("hot"));
    let mut languages = std::collections::BTreeSet::new();
    for case in hot.filter(|case| !case.with_extension("err").exists()) {
        if languages.insert(case.extension().unwrap().to_owned()) {
            let run = davit(&kernels, &["run", "--mode", "aot", "--stats", case.to_str().unwrap()], b"");
            assert_eq!(run.stdout, fs::read(case.with_extension("out")).unwrap(), "{case:?}");
            assert_never_interpreted(&run);
        }
    }
    assert_eq!(languages.len(), 5);
}

#[test]
fn ahead_of_time_code_catches_yields_and_changes_types_by_itself() {
    let source = "global x = 1
        function fail() { throw 7 }
        function inner() { yield(2); fail() }
        local source = coroutine function() { try { inner() } catch(e) yield(e) }
        for(i: 0 .. 3) { try { fail() } catch(e) x = i == 1 ? x + 0.5 : x + e }
        writeln(x, ' ', source(), ' ', source())";
    let run = run_source("test.minid", source, &["--mode", "aot"]);
    assert_eq!(run.output(), "15.5 2 7\n");
    assert_never_interpreted(&run);
}

#[test]
fn functions_are_compiled_before_the_first_statement() {
    let run = run_source("test.minid", "throw 1\nfunction a() = \\-> 1", &["--mode", "aot"]);
    assert_eq!((run.status, run.stat("functions compiled")), (Some(1), 3), "{}", run.stderr);
}

#[test]
fn a_constraint_makes_a_parameter_raw_ahead_of_time() {
    let tests = |source| {
        let listing =
            davit(Path::new("."), &["dump", "--stage", "ir", "--mode", "aot", "-e", source], b"").output();
        listing.split_once("function f (call)").unwrap().1.matches("= is ").count()
    };
    assert_eq!(tests("function f(x: float) = x * x + x / 3.0"), 1);
    assert!(tests("function f(x) = x * x + x / 3.0") > 3);
}

#[test]
fn a_site_serves_more_shapes_than_it_has_room_for() {
    let source = "local all = [(class { this() { :n = 0 } function step() { :n += i; return :n } })() for i in 0 .. 200]
        local sum = 0
        for(round: 0 .. 20) foreach(o; all) sum += o.step() - o.n + 1
        writeln(sum, ' ', all[199].n)";
    check(source, "4000 3980");
}

#[test]
fn a_cache_follows_changes_of_methods_fields_and_globals() {
    let source = "class C { this() { :v = 1 } function get() = :v }
        global g = 1; local c, sum = C(), 0
        for(i: 0 .. 4000) {
            if(i == 1000) { c.v = 1 << 50; g = 0.5 }
            if(i == 2000) { c.v = 0.5; g = 1 << 50 }
            if(i == 3000) { C.get = \\-> 3; g = 2 }
            g = g
            sum += (c.get() + g) % 7
        }
        writeln(sum)";
    check(source, "16000.0");
}

#[test]
fn an_unrolled_loop_fails_at_the_same_element() {
    let source = "function fill(a, from, to, step, v) { for(i: from .. to, step) a[i] = v }
        local a, sum = array.new(21, 0.0), 0
        for(i: 0 .. 2000) {
            a.fill(0.0)
            try { fill(a, i % 5 - 2, i % 29 + 3, 1 + i % 3, 1.0) } catch(e) sum += 1000
            foreach(v; a) sum += v
        }
        writeln(sum)";
    check(source, "667618.0");
}

#[test]
fn paired_turns_respect_arrays_that_are_the_same() {
    let source = "function shift(to, from) { for(i: 0 .. #to - 1) to[i + 1] = from[i] + 1.0 }
        function double(to, from) { for(i: 0 .. #to) to[i] += from[i] }
        local a, b = array.new(30, 0.0), array.new(30, 0.0)
        for(i: 0 .. 1000) { shift(a, b); double(a, b) }
        shift(a, a); double(a, a)
        writeln(a[29])";
    check(source, "58.0");
}

#[test]
fn a_coroutine_resumed_from_compiled_code_keeps_its_states() {
    let source = "local outer
        local inner = coroutine function() { for(i: 0 .. 3000) yield(outer.isWaiting() ? [i] : null) }
        outer = coroutine function() { while(local item = inner()) yield(outer.isRunning() ? item[0] : -1, 1); throw 5 }
        local sum = 0
        try while(true) { local a, b = outer(); sum += a + b + (inner.isSuspended() ? 0 : 1) } catch(e) sum += e
        writeln(sum, ' ', inner.state(), ' ', outer.state())";
    check(source, "4501505 dead dead");
}

#[test]
fn dictionaries_agree_after_removals_and_with_any_key() {
    let source = "local t, sum = {}, 0
        local keys = [1, 'c', \"k\", 0.5, 1 << 50, true, t, -7]
        for(i: 0 .. 4000) {
            local key = i % 3 == 0 ? \"\" ~ \"k\" ~ toString(i % 2) : keys[i % 8]
            t[key] = i % 11 == 0 ? null : (t[key] || 0) + 1
            foreach(v; t) sum += v
        }
        writeln(sum)";
    check(source, "218857");
}

#[test]
fn short_strings_are_compared_by_all_their_bytes_and_no_others() {
    let source = "local text, t, equal = \"abcdefghijklmnopqrstuvwxyz\", {}, 0
        for(round: 0 .. 30) for(len: 0 .. 20) for(at: 0 .. len + 1) {
            local a, b = text[0 .. len], (text[0 .. at] ~ \"?\" ~ text[at + 1 ..])[0 .. len]
            if(a == b) equal++
            t[b] = (t[b] || 0) + 1
        }
        writeln(equal, ' ', #t, ' ', t.abcdefghi)";
    check(source, "600 210 30");
}

#[test]
fn a_site_serves_more_shapes_than_it_searches_or_keeps() {
    for count in [100, 1500] {
        pitfalls::check(&format!(
            "class Item {{ function weight() = (:grams)  function own() = :n }}
            local classes = [(class : Item {{ grams = i }}) for i in 0 .. {count}]
            local items = [c() for c in classes]
            foreach(i, item; items) item.n = i
            for(round: 0 .. 6) {{
                if(round == 2) classes[{count} - 1].grams = 0.5
                if(round == 3) classes[{count} - 2].weight = function() = -1
                if(round == 4) items[{count} - 3].grams = 7
                local total = 0
                foreach(item; items) total += item.weight() + item.own()
                writeln(total)
            }}"
        ));
    }
}

#[test]
fn a_method_by_a_computed_name_follows_the_name_and_the_class() {
    pitfalls::check(
        "class V { function a() = 1  function b() = 2  function opMethod(name) = #name }
        local v, names = V(), [\"a\", \"b\", \"missing\"]
        for(round: 0 .. 5) {
            if(round == 1) V.missing = function() = 10
            if(round == 2) v.a = function() = 100
            if(round == 3) names ~= [\"n\" ~ toString(i) for i in 0 .. 20]
            local total = 0
            for(i: 0 .. 200) total += v.(names[i % #names])()
            writeln(total)
        }",
    );
}
