//! Each optimisation changes the IR as it should, and the code still gives the interpreter's results.
//!
//! `tests/snapshots` has the optimised IR of each case. `DAVIT_SNAPSHOTS=write` rewrites those files.

use std::path::Path;

use crate::common::{davit, run_everywhere};

/// The IR of `f`, which the script must make hot, with `flags`.
fn ir_of_f(source: &str, flags: &[&str]) -> String {
    let args = [&["dump", "--stage", "ir", "--jit-threshold", "50"], flags, &["-e", source]].concat();
    let listing = davit(Path::new("."), &args, b"").output();
    let last = listing
        .rsplit_once("function f (call)\n")
        .unwrap_or_else(|| panic!("f was not compiled:\n{listing}"))
        .1;
    last.split("\n\n").next().unwrap().to_owned()
}

/// Numbers values, blocks and shapes in order of appearance, so that a snapshot depends on nothing else.
fn renumbered(ir: &str) -> String {
    let mut seen: Vec<&str> = Vec::new();
    let words = ir.split_inclusive(|c: char| !c.is_ascii_alphanumeric()).map(|piece| {
        let word = piece.trim_end_matches(|c: char| !c.is_ascii_alphanumeric());
        let sort = word.trim_end_matches(|c: char| c.is_ascii_digit());
        if sort == word || !["v", "b", "shape"].contains(&sort) {
            return piece.to_owned();
        }
        seen.extend((!seen.contains(&word)).then_some(word));
        let number = seen.iter().filter(|known| known.starts_with(sort)).position(|&known| known == word);
        format!("{sort}{}{}", number.unwrap(), &piece[word.len()..])
    });
    words.chain(["\n".into()]).collect()
}

/// The snapshot is named after the running test.
fn check_snapshot(ir: &str) {
    let test = std::thread::current();
    let name = format!("tests/snapshots/{}.ir", test.name().unwrap().rsplit("::").next().unwrap());
    let (path, ir) = (Path::new(env!("CARGO_MANIFEST_DIR")).join(name), renumbered(ir));
    if std::env::var("DAVIT_SNAPSHOTS").as_deref() == Ok("write") {
        std::fs::write(&path, &ir).unwrap();
    }
    assert!(std::fs::read_to_string(&path).unwrap() == ir, "{path:?} differs from:\n{ir}");
}

/// A script that makes `f` hot, and has been seen to give the same result in every configuration.
#[track_caller]
fn hot(definitions: &str, call: &str) -> String {
    let source = format!("{definitions}\nlocal sum = 0\nfor(i: 0 .. 2000) sum += {call}\nwriteln(sum)");
    let run = run_everywhere("test.minid", &source);
    assert!(run.status == Some(0) && run.stat("compiled code entered") > 0, "{}", run.stderr);
    source
}

/// Checks how often `text` occurs in the IR of `f` without `pass`, and with it.
#[track_caller]
fn check(pass: &str, definitions: &str, call: &str, text: &str, expected: (usize, usize)) {
    let source = hot(definitions, call);
    let (without, with) =
        (ir_of_f(&source, &["--switch", &format!("disable={pass}")]), ir_of_f(&source, &[]));
    assert_eq!((without.matches(text).count(), with.matches(text).count()), expected, "{without}\n\n{with}");
    check_snapshot(&with);
}

/// For what the builder does, which no switch turns off: `text` is in the IR of the control's `f`, to which the
/// optimisation cannot apply, and not in the other's.
#[track_caller]
fn check_against(control: &str, definitions: &str, call: &str, text: &str) {
    let [without, with] = [control, definitions].map(|source| ir_of_f(&hot(source, call), &[]));
    assert!(without.contains(text) && !with.contains(text), "{without}\n\n{with}");
    check_snapshot(&with);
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
    let source = "local a = [1, 2, 3]; function f(a) { local s = 0; for(i: 0 .. 3) { s += a[i]; if(s < 0) break } return s }";
    check("peeling", source, "f(a)", "Element(Int)", (1, 2));
    check("numbering", source, "f(a)", "has IntArray", (2, 1));
}

#[test]
fn hoisting_takes_checks_out_of_a_loop_that_does_not_always_reach_them() {
    let source = hot(
        "local a = array.range(64)
        function f(a, n) { local s = 0; for(i: 0 .. n) { if(i & 1) { s += a[i]; if(s < 0) break } } return s }",
        "f(a, 8 + (i & 7))",
    );
    let [without, with] =
        [&["--switch=disable=hoisting", "--switch=disable=peeling"][..], &["--switch=disable=peeling"]]
            .map(|flags| ir_of_f(&source, flags));
    let is_before_the_test = |ir: &str| ir.find("has IntArray").unwrap() < ir.find("Int(And)").unwrap();
    assert!(!is_before_the_test(&without) && is_before_the_test(&with), "{without}\n\n{with}");
}

#[test]
fn the_most_frequent_call_is_inlined_first() {
    let body = |factor: u32| (1..66).map(|n| format!("n = n * {factor} ^ {n};")).collect::<String>();
    let source = format!(
        "function rare(n) {{ {} return n & 7 }} function usual(n) {{ {} return n & 7 }}
        function f(n) {{ local s = 0; if(n % 3 == 0) s = rare(n); return s + usual(n) }}",
        body(1001),
        body(1003)
    );
    let ir = ir_of_f(&hot(&source, "f(i)"), &[]);
    assert!(ir.contains("1003") && !ir.contains("1001"), "{ir}");
}

#[test]
fn a_family_of_methods_is_not_inlined_into_itself() {
    let class = |name: &str, sign: &str| {
        format!("class {name} {{ this(l, r) {{ :l = l; :r = r }} function f() = :l.f() {sign} :r.f() }}\n")
    };
    let classes = [("A", "+"), ("B", "-"), ("C", "^")].map(|(name, sign)| class(name, sign)).concat();
    let source = classes
        + "class N { function f() = 1 }
        local kinds = [A, B, C]
        function tree(depth, n) = depth == 0 ? N() : kinds[n % 3](tree(depth - 1, n + 1), tree(depth - 1, n / 3))
        local root = tree(6, 5)";
    let source = hot(&source, "root.f()");
    let args = ["dump", "--stage", "ir", "--jit-threshold", "200", "-e", &source];
    let listing = davit(Path::new("."), &args, b"").output();
    let methods: Vec<_> = listing.split("\n\n").filter(|ir| ir.contains("f (call)")).collect();
    assert!(methods.len() >= 3 && methods.iter().all(|ir| ir.lines().count() < 250), "{listing}");
}

#[test]
fn numbering_removes_repeated_loads_and_forwards_stores() {
    let source = "local p = {x = 1, y = 2}; function f(p, n) { p.y = n; return p.x * p.x + p.y }";
    check("numbering", source, "f(p, i)", "= load ", (3, 1));
}

#[test]
fn a_loop_that_tests_its_counter_needs_no_range_check() {
    let walk = |start: &str| {
        format!(
            "local a = array.range(9)
            function f(a, n) {{ local s = 0; for(local i = {start}; i < #a; i++) s += a[i]; return s }}"
        )
    };
    check_against(&walk("n"), &walk("0"), "f(a, i & 1)", "exit Range");
}

#[test]
fn simplifying_joins_what_decided_branches_leave() {
    let source = "function f(n) { if(n >= 0) { if(n >= 0) return n } return -1 }";
    check("simplify", source, "f(i)", "jump", (2, 0));
}

#[test]
fn a_rare_short_branch_does_not_keep_a_loop_from_being_unrolled() {
    let source = hot(
        "local a = array.range(200)
        function f(a) { local s = 0; for(i: 0 .. #a) { local x = a[i]; if(x >= 199) x -= 199; s += x } return s }",
        "f(a)",
    );
    let ir = ir_of_f(&source, &[]);
    assert!(ir.matches("Element(Int)").count() > 4, "{ir}");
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

#[test]
fn numbering_sees_through_small_arrays_and_extra_arguments() {
    let source = "function add(a, b) = a + b
        function relay(vararg) = add(vararg)
        function f(n) { local both = [n, n + 1]; return relay(both[0], both[1]) + #both }";
    check("numbering", source, "f(i)", "new Array", (2, 0));
}

#[test]
fn choosing_removes_a_short_branch() {
    check(
        "choosing",
        "function f(n) { local odd = 0; if(n % 2 == 1) odd += n; return odd }",
        "f(i)",
        "select",
        (0, 1),
    );
}

#[test]
fn unrolling_does_four_turns_without_checks() {
    let source =
        "local a = array.range(23); function f(a) { local s = 0; for(i: 0 .. #a) s += a[i]; return s }";
    check("unrolling", source, "f(a)", "Element(Int)", (2, 6));
}

#[test]
fn unrolling_works_on_pairs_of_floats() {
    let source = "local a, b = array.new(23, 0.5), array.new(23, 1.5)
        function f(a, b, k) { for(i: 0 .. #a) a[i] += k * b[i]; return a[22] + a[3] }";
    check("unrolling", source, "f(a, b, 0.25)", ": pair = load", (0, 4));
}

#[test]
fn one_test_serves_the_shapes_that_inherit_a_field() {
    let source = "class A { this() { :x = 1; :y = 2 } } class B : A {} class C : A {}
        local all = [A(), B(), C()]; function f(o) = o.x + o.y";
    check("numbering", source, "f(all[i % 3])", "has any of", (2, 1));
}

#[test]
fn a_function_that_calls_itself_last_is_a_loop() {
    let source = "function f(n, sum) { if(n == 0) return sum; return f(n - 1, sum + n) }";
    check_against(&source.replace("return f(", "return 1 + f("), source, "f(i % 9, 0)", "call");
}

#[test]
fn results_of_different_lengths_are_never_made() {
    let source = "function halves(n) { if(n % 2 == 0) return n / 2, 0; if(n % 3 == 0) return n / 2, 1, 2 }
        function f(n) { local half, rest = halves(n); return rest is null ? 0 : half + rest }";
    let control = "function f(n) { if(n % 2 == 0) return n / 2, 0; return n / 2, 1, 2 }";
    check_against(control, source, "f(i)", "new Pack");
}

#[test]
fn an_object_is_made_only_on_the_path_that_keeps_it() {
    let source = "global kept; class P { this(a) { :a = a } }
        function f(n) { local p = P(n); if(n % 5 == 0) kept = p; return n % 5 == 0 ? 0 : n }";
    let source = hot(source, "f(i)");
    let is_made_before_the_branch = |flags: &[&str]| {
        let ir = ir_of_f(&source, flags);
        ir.find("new ").unwrap() < ir.find("branch").unwrap()
    };
    assert!(is_made_before_the_branch(&["--switch", "disable=escape"]));
    assert!(!is_made_before_the_branch(&[]));
}

#[test]
fn a_closure_that_is_made_and_passed_on_is_inlined() {
    let source = "function twice(g, n) = g(g(n))
        function f(n) = twice(\\z -> z + n, 1)";
    let ir = ir_of_f(&hot(source, "f(i)"), &[]);
    assert!(!ir.contains("call") && !ir.contains("new "), "{ir}");
}
