//! What gets compiled and when, and that code which arrives late is still right.

use davit::{Engine, Options};

use crate::common::{builder, run_source};
use crate::pitfalls::{agrees, check};

/// Has more hot loops than an engine compiles before it turns to the second thread.
fn sums(turns: u32) -> String {
    "local sum = 0\n".to_owned() + &format!("for(i: 0 .. {turns}) sum += 2\n").repeat(40)
}

fn engine(in_background: bool) -> Engine {
    let mut options = Options::default();
    options.background_compilation = in_background;
    builder("minid").options(options).build().unwrap()
}

#[test]
fn an_embedder_chooses_whether_there_is_a_second_thread() {
    let has_spare_core = std::thread::available_parallelism().is_ok_and(|cores| cores.get() > 1);
    for in_background in [false, true] {
        let mut engine = engine(in_background);
        assert_eq!(engine.eval::<i64>(&(sums(100_000) + "return sum")).unwrap(), 8_000_000);
        let stats = engine.stats();
        assert!(stats.entries > 0);
        assert_eq!(!stats.background_compile_time.is_zero(), in_background && has_spare_core);
    }
}

#[test]
fn a_given_threshold_keeps_to_one_thread() {
    let run = agrees(&(sums(2000) + "writeln(sum)"), &["--jit-threshold", "500"]);
    assert!(!run.stderr.contains("second thread"), "{}", run.stderr);
}

#[test]
fn engines_may_be_dropped_while_their_code_is_on_its_way() {
    for turns in (0..6).map(|n| 2000 + 700 * n) {
        assert_eq!(engine(true).eval::<u32>(&(sums(turns) + "return sum")).unwrap(), 80 * turns);
    }
    let mut last = engine(true);
    last.eval::<()>(&sums(100_000)).unwrap();
    assert!(last.stats().entries >= 40);
}

#[test]
fn what_changes_before_code_arrives_is_seen() {
    let changes = [
        "scale = 5",
        "scale = 0.5",
        "C.get = function() = 9",
        "helper = \\n -> -n",
        "c.x = 2.5",
        "{ c = C(); gc.collect() }",
    ];
    for change in changes {
        let source = format!(
            "global scale = 3; global helper = \\n -> n + 1
            class C {{ this() {{ :x = 1 }} function get() = :x }}
            global c = C()
            function f(n) = helper(n) * scale + c.get()
            local sum = 0
            for(i: 0 .. 2000) {{ if(i == 30) {change}; sum += f(i) }}
            writeln(sum)"
        )
        .replace("};", "}\n");
        for late in ["install-late=5", "install-late=40"] {
            agrees(&source, &["--jit-threshold", "20", "--switch", late, "--gc-stress"]);
        }
    }
}

#[test]
fn a_rare_exit_keeps_the_code_and_a_frequent_one_does_not() {
    let body: String = (1..120).map(|n| format!("t = (t * 3 + {n}) & 0xffff;")).collect();
    let deoptimisations = |period: u32| {
        let source = format!(
            "function f(t, odd) {{ {body} if(odd) t += #toString(t); return t }}
            local sum, list = 0, array.range(30000)
            list.each(function(i, n) {{ sum += f(n, n > 5000 && n % {period} == 0) }})
            writeln(sum)"
        );
        agrees(&source, &["--switch", "install-late=0"]).stat("deoptimisations")
    };
    assert!(deoptimisations(10) > deoptimisations(14000));
}

#[test]
fn a_loop_is_compiled_without_the_code_after_it() {
    let source = "local sum = 0; for(i: 0 .. 20000) sum += i; writeln(sum); foreach(c; \"abc\") writeln(c)";
    assert_eq!(agrees(source, &["--switch", "install-late=0"]).stat("deoptimisations"), 0);
}

#[test]
fn code_that_has_hardly_run_is_not_compiled() {
    let run = run_source("a.minid", "local sum = 0; for(i: 0 .. 20) for(j: 0 .. 5) sum += j", &[]);
    assert_eq!((run.status, run.stat("functions compiled")), (Some(0), 0));
}

#[test]
fn a_guard_that_was_moved_out_of_a_loop_fails_nothing_early() {
    check(
        "function f(a, n, limit) { local s = 0; for(i: 0 .. n) { if(i < limit) s += a[i] + #toString(i) } return s }
        local ints = array.range(50)
        for(i: 0 .. 100) f(ints, 50, 40)
        foreach(a; [null, 3, [], [1.5], {}]) writeln(f(a, 50, 0))
        writeln(f([1.5, 2], 50, 2))",
    );
}

#[test]
fn a_counter_that_may_be_negative_keeps_its_range_check() {
    for (start, step) in [("-n", "i++"), ("0", "i += i == 2 && n > 0 && s < 9 ? -20 : 1"), ("-1", "i++")] {
        check(&format!(
            "function f(a, n) {{ local s = 0; for(local i = {start}; i < #a; {step}) s += a[i]; return s }}
            for(i: 0 .. 100) f(array.range(5), 0)
            foreach(a; [array.range(5), array.range(1)[0 .. 0]]) try writeln(f(a, 9)); catch(e) writeln(e)"
        ));
    }
}

#[test]
fn the_remainder_of_floats_is_exact() {
    check(
        "function f(a, b) = a % b
        for(i: 0 .. 100) f(i + 0.5, 7.0)
        local all = [0.0, -0.0, 0.1, 1.0, -1.0, 3.0, 7.5, -7.5, 1e-310, 1e15, 9007199254740993.0, 1e308, math.infinity, math.nan]
        foreach(a; all) foreach(b; all) { for(i: 0 .. 30) f(i + 0.5, 7.0); writefln(\"{:e17} {}\", f(a, b), 1.0 / f(a, b) > 0) }",
    );
}

#[test]
fn popping_and_stepping_agree_at_their_edges() {
    check(
        "function pop(a, n) { local s = 0; for(i: 0 .. n) s += a.pop(); return s }
        function walk(from, to, step) { local s = 0; for(i: from .. to, step) s = s * 3 + i; return s }
        for(i: 0 .. 100) { pop(array.range(9), 8); walk(0, 20, 1 + i % 3) }
        foreach(a; [[1, 2, 3], [1.5, 2.5], [], array.range(9)[2 .. 4], [1, 2.5, 1 << 60]]) {
            try writeln(pop(a, 3)); catch(e) writeln(e)
            writeln(#a)
        }
        foreach(to; [-7, 0, 7]) foreach(step; [1, 3, -2, 0, 100]) { try writeln(walk(0, to, step)); catch(e) writeln(e) }",
    );
}
