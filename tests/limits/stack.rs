//! Recursion ends at the same call in every mode, whatever the frames' size, and tail calls take no stack.

use std::process::Command;

use davit::ErrorKind;

use crate::MODES;
use crate::common::{Run, run_source};

/// Runs in each mode, and checks that all print `expected`. Gives the run with the JIT.
fn check(source: &str, flags: &[&str], expected: &str) -> Run {
    let [_, jit, _] = ["interp", "jit", "aot"].map(|mode| {
        let run = run_source("a.minid", source, &[&["--mode", mode], flags].concat());
        assert_eq!((run.status, run.output().trim()), (Some(0), expected), "{mode}: {}", run.stderr);
        assert!(mode == "interp" || run.stat("compiled code entered") > 0, "{mode}: {}", run.stderr);
        run
    });
    jit
}

/// Recurses until that fails, in a function with so many variables, and prints how deep it got.
fn endless(variables: usize, are_live: bool) -> String {
    let names: Vec<_> = (0..variables).map(|n| format!("v{n}")).collect();
    let declarations: String = names.iter().map(|name| format!("local {name} = seen[0];")).collect();
    let uses = if are_live { names.join(", ") } else { "0".into() };
    format!(
        "global deepest = 0
        function descend(n, end, seen) {{
            deepest = n
            {declarations}
            if(n != end) descend(n + 1, end, seen)
            return [{uses}]
        }}
        for(i: 0 .. 300) descend(1, 3, [\"x\"])
        try descend(1, -1, [\"x\"]); catch(e) writeln(deepest, ' ', e)"
    )
}

const OVERFLOW: &str = "stack overflow: calls are nested too deeply";

#[test]
fn frames_of_any_size_reach_the_stated_depth() {
    // The compiled frames of the second outgrow their part of the native stack, and the interpreter goes on.
    for (variables, are_live) in [(1, true), (150, true), (300, false)] {
        check(&endless(variables, are_live), &[], &format!("249999 {OVERFLOW}"));
    }
}

#[test]
fn a_frame_counts_once_for_each_thousand_registers() {
    // The variables are in a branch that never runs, so that their slots take no memory.
    let declarations: String = (0..2500).map(|n| format!("local v{n} = n;")).collect();
    let source = format!(
        "global deepest = 0
        function descend(n) {{ deepest = n; if(n < 0) {{ {declarations} }} return 1 + descend(n + 1) }}
        try descend(1); catch(e) writeln(deepest, ' ', e)"
    );
    check(&source, &[], &format!("83333 {OVERFLOW}"));
}

#[test]
fn references_share_the_slots_of_a_frame() {
    let steps = "{ local text = toString(n); total += #toString(total) + #text }\n".repeat(200);
    let source = format!("function f(n) {{ local total = 0\n{steps} return total }} for(i: 0 .. 600) f(i)");
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("a.minid"), source).unwrap();
    let listing = crate::common::davit(folder.path(), &["dump", "--stage", "clif", "a.minid"], b"").output();
    let sizes =
        listing.split("explicit_slot ").skip(1).map(|rest| rest.split([',', '\n']).next().unwrap().parse());
    let largest: u32 = sizes.map(Result::unwrap).max().unwrap();
    assert!((8..=64).contains(&largest), "{largest} bytes of roots");
}

#[test]
fn tail_calls_take_no_stack_while_the_tier_keeps_changing() {
    let source =
        "function ping(n, sum) { for(i: 0 .. 3) sum += i; if(n == 0) return sum; return pong(n - 1, sum) }
        function pong(n, sum) { for(i: 0 .. 2) sum += i; return ping(n, sum) }
        writeln(ping(300000, 0))";
    // Loops get hot before calls do, so a limit on compilations leaves each function half compiled.
    for switch in ["compile-limit=1", "compile-limit=2", "fail-guard=7", "fail-compilation=3"] {
        let run = run_source("a.minid", source, &["--max-memory", "8M", "--switch", switch]);
        assert_eq!((run.status, run.output().trim()), (Some(0), "1200003"), "{switch}: {}", run.stderr);
        assert!(run.stat("compiled code entered") > 0);
    }
}

#[test]
fn recursion_through_the_library_ends_alike_in_every_mode() {
    let source = "global deepest = 0
        function descend(n) { deepest = n; local t = {toString = function() = descend(n + 1)}; return format(\"{}\", t) }
        try descend(1); catch(e) writeln(deepest, ' ', e)";
    let expected = run_source("a.minid", source, &["--mode", "interp"]).output();
    assert!(expected.contains(OVERFLOW) && expected.split(' ').next().unwrap().len() == 6, "{expected}");
    check(source, &[], expected.trim());
}

#[test]
fn deep_stacks_count_towards_the_cap() {
    for mode in MODES {
        let mut engine = crate::common::builder("minid").mode(mode).max_memory(4 << 20).build().unwrap();
        let stop = engine
            .eval::<i64>("function f(n) = 1 + f(n + 1)\ntry return f(0); catch(e) return 0")
            .unwrap_err();
        assert_eq!(stop.kind(), ErrorKind::Memory, "{stop}");
    }
}

#[test]
fn it_starts_compiles_and_recurses_in_a_gibibyte_of_address_space() {
    let script =
        "function f(n) = n == 0 ? 0 : 1 + f(n - 1)\nwriteln(f(240000), ' ', #array.new(20000000, 0))";
    let shell = "ulimit -v 1048576 && exec \"$0\" run --stats --timeout 100 -e \"$1\"";
    let output =
        crate::common::output(Command::new("sh").args(["-c", shell, env!("CARGO_BIN_EXE_davit"), script]));
    let errors = String::from_utf8_lossy(&output.stderr);
    assert_eq!(String::from_utf8_lossy(&output.stdout), "240000 20000000\n", "{errors}");
    assert!(errors.starts_with("functions compiled: ") && !errors.contains("compiled: 0"), "{errors}");
}

#[test]
fn an_engine_starts_on_a_small_thread() {
    let work = || crate::common::builder("minid").build().unwrap().eval::<i64>("6 * 7").unwrap();
    assert_eq!(std::thread::Builder::new().stack_size(48 << 10).spawn(work).unwrap().join().unwrap(), 42);
}

#[cfg(target_os = "linux")]
#[test]
fn the_native_stack_ends_in_a_guard_page() {
    let mut engine = crate::common::builder("minid").build().unwrap();
    let here = || {
        let marker = 0u8;
        std::ptr::from_ref(std::hint::black_box(&marker)).addr() as i64
    };
    engine.register("here", here).unwrap();
    let address = engine.eval::<i64>("here()").unwrap() as u64;
    let maps = std::fs::read_to_string("/proc/self/maps").unwrap();
    let bound =
        |line: &str, index| u64::from_str_radix(line.split(['-', ' ']).nth(index).unwrap(), 16).unwrap();
    let lines: Vec<_> = maps.lines().collect();
    let pair =
        lines.windows(2).find(|pair| (bound(pair[1], 0)..bound(pair[1], 1)).contains(&address)).unwrap();
    assert!(pair[0].contains(" ---p ") && bound(pair[0], 1) == bound(pair[1], 0), "{pair:?}");
}
