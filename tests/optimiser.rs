//! Each optimisation changes the IR as it should, and the code still gives the interpreter's results.

mod common;

use common::{davit, run_everywhere};

/// The IR of `f`, which the script must make hot, with `flags`.
fn ir_of_f(source: &str, flags: &[&str]) -> String {
    let args = [&["dump", "--stage", "ir", "--jit-threshold", "50"], flags, &["-e", source]].concat();
    let listing = davit(std::path::Path::new("."), &args, b"").output();
    let last = listing
        .rsplit_once("function f (call)\n")
        .unwrap_or_else(|| panic!("f was not compiled:\n{listing}"))
        .1;
    last.split("\n\n").next().unwrap().to_owned()
}

/// Checks how often `text` occurs in the IR of `f` without `pass`, and with it.
#[track_caller]
fn check(pass: &str, definitions: &str, call: &str, text: &str, expected: (usize, usize)) {
    let source = format!("{definitions}\nlocal sum = 0\nfor(i: 0 .. 2000) sum += {call}\nwriteln(sum)");
    let run = run_everywhere("test.minid", &source);
    assert!(run.status == Some(0) && run.stat("compiled code entered") > 0, "{}", run.stderr);
    let (without, with) =
        (ir_of_f(&source, &["--switch", &format!("disable={pass}")]), ir_of_f(&source, &[]));
    assert_eq!((without.matches(text).count(), with.matches(text).count()), expected, "{without}\n\n{with}");
}

#[test]
fn inlining_removes_calls_of_functions_closures_and_methods() {
    let source = "class C { function twice(n) = n * 2 }
        local c = C(); function apply(g, n) = g(n)
        function f(n) = 1 + apply(\\x -> x + n, n) + c.twice(n)";
    check("inlining", source, "f(i)", "= call ", (2, 0));
}

#[test]
fn peeling_takes_checks_out_of_a_loop() {
    // With the first turn peeled there are two loads of an element, and still one check of the shape.
    let source = "local a = [1, 2, 3]; function f(a) { local s = 0; for(i: 0 .. 3) s += a[i]; return s }";
    check("peeling", source, "f(a)", "Element(Int)", (1, 2));
    check("numbering", source, "f(a)", "has IntArray", (2, 1));
}

#[test]
fn numbering_removes_repeated_loads_and_forwards_stores() {
    let source = "local p = {x = 1, y = 2}; function f(p, n) { p.y = n; return p.x * p.x + p.y }";
    check("numbering", source, "f(p, i)", "= load ", (3, 1));
}

#[test]
fn simplifying_joins_what_decided_branches_leave() {
    let source = "function f(n) { if(n >= 0) { if(n >= 0) return n } return -1 }";
    check("simplify", source, "f(i)", "jump", (2, 0));
}

#[test]
fn dead_code_goes() {
    check("dead", "function f(n) { local unused = n * 7; return n }", "f(i)", "Int(Mul)", (1, 0));
}

#[test]
fn escape_analysis_removes_short_lived_objects() {
    let source = "class V { this(x, y) { :x = x; :y = y } function plus(o) = V(:x + o.x, :y + o.y) }
        function pair(n) { return n, n + 1 }
        function f(n) { local a, b = pair(n); return V(a, 0.5).plus(V(b, 1.5)).x }";
    check("escape", source, "f(i)", "new Object", (3, 0));
}
