//! When objects die is the same in every mode, as far as a script can tell, and unwinding leaves little behind.

use crate::MODES;
use crate::common::{Run, davit, run_source};

const WAYS: [&[&str]; 4] = [&["--mode", "interp"], &[], &["--jit-threshold", "3"], &["--mode", "aot"]];

/// `gone(w)` says whether a full collection ends the reference.
const PRELUDE: &str = "function gone(w) { gc.collect(); return deref(w) is null }\n";

fn check_with(source: &str, flags: &[&str], expected: &str) {
    for way in WAYS {
        let run = run_source("a.minid", source, &[way, flags].concat());
        assert_eq!((run.status, run.output().trim()), (Some(0), expected), "{way:?}: {}", run.stderr);
        assert!(way.contains(&"interp") || run.stat("compiled code entered") > 0, "{way:?}: {}", run.stderr);
    }
}

/// Makes `probe(ask)` hot with false, and then prints what it gives for true.
fn check_probe(definitions: &str, expected: &str) {
    check_with(
        &format!("{PRELUDE}{definitions}\nfor(i: 0 .. 700) probe(false)\nwriteln(probe(true))"),
        &[],
        expected,
    );
}

#[test]
fn a_variable_keeps_its_object_to_the_end_of_its_scope() {
    let hook = "global w\nlocal hook = bindContext(function(ask) = ask && gone(w), null)\n";
    for body in [
        "function probe(ask) { local x = {}; w = weakref(x); local answer = hook(ask); return answer }",
        "function inner(x, ask) { w = weakref(x); return !!hook(ask) }\nfunction probe(ask) = !!inner({}, ask)",
        "function probe(ask) { local box = [{}]; w = weakref(box[0]); return !!hook(ask) }",
        "function probe(ask) { local x = {}; local f = \\-> x; w = weakref(x); return !!hook(ask) }",
        "function probe(ask) { local answer; try throw {}; catch(e) { w = weakref(e); answer = hook(ask) } return answer }",
        "local c = coroutine function() { local x = {}; w = weakref(x); while(true) yield() }
        function probe(ask) { c(); return !!hook(ask) }",
    ] {
        check_probe(&format!("{hook}{body}"), "false");
    }
}

#[test]
fn nothing_hidden_keeps_a_dead_object() {
    let hook = "global w\nlocal hook = bindContext(function(ask) = ask && gone(w), null)\n";
    for body in [
        "function probe(ask) { { local a, b, c, x = 1, 2, 3, {}; w = weakref(x) } return !!hook(ask) }",
        "function probe(ask) { local x = {}; w = weakref(x); x = null; return !!hook(ask) }",
        "function probe(ask) { try try throw {}; finally {} catch(e) w = weakref(e); return !!hook(ask) }",
        "global g = \\-> 1\nw = weakref(g)
        local drop = bindContext(function(ask) { if(ask) g = null }, null)
        function probe(ask) { g(); drop(ask); return !!hook(ask) }",
        "local c = coroutine function() { while(true) { { local a, b, x = 1, 2, {}; w = weakref(x); yield() } yield() } }
        function probe(ask) { c(); c(); return !!hook(ask) }",
    ] {
        check_probe(&format!("{hook}{body}"), "true");
    }
}

#[test]
fn a_module_may_bring_the_weak_references() {
    let folder = tempfile::tempdir().unwrap();
    let module = "module watch\nlocal w\nglobal function note(x) { w = weakref(x) }
        global function gone() { gc.collect(); return deref(w) is null }";
    std::fs::write(folder.path().join("watch.minid"), module).unwrap();
    let main =
        "import watch\nlocal x = {}\nwatch.note(x)\nfor(i: 0 .. 2000) toString(i)\nwriteln(watch.gone())";
    std::fs::write(folder.path().join("a.minid"), main).unwrap();
    for way in WAYS {
        let run = davit(folder.path(), &[&["run"], way, &["a.minid"]].concat(), b"");
        assert_eq!(run.output(), "false\n", "{way:?}: {}", run.stderr);
    }
}

#[test]
fn a_program_without_weak_references_keeps_nothing_for_them() {
    let listing = |prefix: &str| {
        let source = format!(
            "{prefix} function f(n) {{ local a = [toString(n)]; toString(n); return n }} for(i: 0 .. 600) f(i)"
        );
        davit(".".as_ref(), &["dump", "--stage", "clif", "-e", &source], b"").output()
    };
    let (plain, watched) = (listing(""), listing("local w = weakref;"));
    assert!(plain.contains("explicit_slot") && plain.len() < watched.len());
}

#[test]
fn ordinary_collections_drop_dead_entries() {
    // The objects grow old in a function, since a register of a running frame may hold one until `gc.collect`.
    let source = "local keys, values, named = {}, {}, {only = 1}
        function count() = #keys + #values + #named
        function fill() {
            local old = [[i] for i in 0 .. 100]
            foreach(i, x; old) { keys[weakref(x)] = i; values[i] = weakref(x) }
            named.only = weakref(old)
            for(i: 0 .. 300000) toString(i)
            return 0 + count()
        }
        local before = fill()
        for(local turns = 0; count() > 0 && turns < 5000000; turns++) toString(turns)
        writeln(before, ' ', count())";
    check_with(source, &[], "201 0");
}

#[test]
fn a_loop_over_a_table_never_meets_an_entry_that_was_just_dropped() {
    let source = "local t, nulls = {}, 0
        for(i: 0 .. 40) {
            for(j: 0 .. 5) t[weakref([j])] = [j]
            foreach(k, v; t) if(k is null || v is null || #toString(i) == 0) nulls++
        }
        writeln(nulls)";
    for way in WAYS {
        let run = run_source("a.minid", source, &[way, &["--switch", "collect-always"]].concat());
        assert_eq!(run.output(), "0\n", "{way:?}: {}", run.stderr);
    }
}

#[test]
fn only_what_depends_on_the_moments_of_collection_counts_as_observing_them() {
    let observes = |code: &str| {
        let mut engine = crate::common::builder("minid").build().unwrap();
        engine.eval::<()>(code).unwrap();
        engine.stats().observed_collector
    };
    assert!(!observes("local w = weakref({}); gc.collect(); assert(deref(w) is null)"));
    assert!(!observes(
        "local x = {}; local w = weakref(x); for(i: 0 .. 300000) toString(i); assert(deref(w) is x)"
    ));
    assert!(observes("local w = weakref({}); while(deref(w) !is null) toString(1000000)"));
    assert!(observes("local t = {[weakref({})] = 1}; while(#t > 0) toString(1000000)"));
    assert!(observes("local freed = gc.collect(); assert(freed >= 0)"));
    assert!(observes("assert(gc.allocated() > 0)"));
}

#[test]
fn an_error_passes_through_many_handlers_in_little_space() {
    for handler in
        ["finally open--", "catch(e) { open--; throw e }", "catch(e) { open--; \"*\".repeat(2000); throw e }"]
    {
        let source = format!(
            "global open = 0
            function descend(n) {{ open++; try {{ if(n == 0) throw \"bottom\"; descend(n - 1) }} {handler} }}
            try descend(60000); catch(e) writeln(e, ' ', open)"
        );
        check_with(&source, &["--max-memory", "48M"], "bottom 0");
    }
}

#[test]
fn a_trace_is_whole_after_many_clean_ups() {
    let source = "function descend(n) { try { if(n == 0) throw \"bottom\"; descend(n - 1) } finally {} }\ndescend(999)";
    for way in WAYS {
        let Run { stderr, .. } = run_source("a.minid", source, way);
        assert!(stderr.contains("... 981 more calls ...") && stderr.contains("in <top-level>"), "{stderr}");
    }
}

#[test]
fn a_traceback_names_inlined_functions_too() {
    let source = "function inner(n) { throw n }\nfunction outer(n) { inner(n); return 1 }
        function once(n) { try outer(n); catch(e) return thread.traceback() }
        local traces = {}
        for(i: 0 .. 1000) traces[once(i)] = true
        foreach(trace, _; traces) writeln(trace)";
    let expected = run_source("a.minid", source, WAYS[0]).output();
    let names: Vec<_> = expected.lines().map(|line| line.split(' ').nth(1).unwrap()).collect();
    assert_eq!(names, ["inner", "outer", "once"]);
    check_with(source, &[], expected.trim());
}

#[test]
fn an_engine_reloads_a_script_for_ever() {
    // Neither the cap nor the space for code would last if dead code stayed.
    for mode in &MODES[1..] {
        let mut options = davit::Options::default();
        (options.mode, options.switches) = (*mode, vec!["code-limit=1000000".into()]);
        options.jit_threshold = std::num::NonZeroU32::new(2);
        let mut engine =
            crate::common::builder("minid").options(options).max_memory(1 << 20).build().unwrap();
        for _ in 0..1200 {
            engine
                .eval::<()>("function work() { local s; for(i: 0 .. 5) s = toString(i); return s }")
                .unwrap();
            assert_eq!(engine.call::<String>("work", ()).unwrap(), "4");
        }
        let stats = engine.stats();
        assert!(stats.functions_compiled >= 1200 && stats.left_interpreted.is_empty(), "{stats}");
    }
}
