//! One test for each kind of fault that JITs and collectors are known for. Each makes code hot on tame
//! input, changes something, and compares all that the run shows with the interpreter's.

use crate::common::{self, Run, run_source};

const FILE: &str = "test.minid";

/// Runs with `flags`, checks the run against the interpreter's, and checks that compiled code ran.
pub fn agrees(source: &str, flags: &[&str]) -> Run {
    agrees_in(FILE, source, flags)
}

fn agrees_in(file: &str, source: &str, flags: &[&str]) -> Run {
    let (expected, run) = (run_source(file, source, &["--mode", "interp"]), run_source(file, source, flags));
    assert!(!expected.stdout.is_empty(), "the test prints nothing: {}", expected.stderr);
    assert_eq!(
        (run.status, run.output(), run.errors()),
        (expected.status, expected.output(), expected.errors()),
        "{flags:?}"
    );
    assert!(run.stat("compiled code entered") > 0, "nothing was compiled with {flags:?}");
    run
}

/// Compares at several thresholds, and gives the run at 20, which the scripts' warm-up loops pass.
pub fn check(source: &str) -> Run {
    agrees(source, &["--jit-threshold", "1"]);
    agrees(source, &["--jit-threshold", "5", "--gc-stress"]);
    let run = agrees(source, &["--jit-threshold", "20"]);
    assert_eq!(run.status, Some(0), "{}", run.stderr);
    run
}

fn check_leaves(source: &str) {
    assert!(check(source).stat("deoptimisations") > 0, "compiled code never left");
}

fn check_collecting(source: &str) {
    for threshold in ["1", "10"] {
        let run = agrees(source, &["--jit-threshold", threshold, "--switch", "collect-always"]);
        assert!(run.status == Some(0) && run.stat("collections") > 50, "{}", run.stderr);
    }
}

/// A function for each way of combining `a` and `b`, warmed on `tame` and then given all pairs of `wild`.
/// Each is also tried with either operand a constant.
fn operator_table(forms: &[&str], tame: &str, wild: &[&str]) -> String {
    let mut functions = Vec::new();
    for form in forms {
        functions.push(format!("\\a, b -> {form}"));
        for constant in wild {
            functions.push(format!("function(a, c) {{ local b = {constant}; return {form} }}"));
            functions.push(format!("function(c, b) {{ local a = {constant}; return {form} }}"));
        }
    }
    let (functions, wild) = (functions.join(",\n"), wild.join(", "));
    format!(
        "function show(f, a, b) {{ try {{ local r = f(a, b); write(r, ' ', isFloat(r) ? 1 / r : 0, ' ') }} catch(e) write(e) }}
        foreach(f; [{functions}]) {{
            for(i: 0 .. 30) try f({tame}); catch(e) {{}}
            foreach(a; [{wild}]) foreach(b; [{wild}]) show(f, a, b)
            writeln()
        }}"
    )
}

#[test]
fn signed_zeros_and_nans_survive() {
    let forms = [
        "a + b", "a - b", "a * b", "a / b", "a % b", "-a", "a < b", "a <= b", "a >= b", "a == b", "a is b",
        "!a",
    ];
    let forms =
        [&forms[..], &["a <=> b", "math.min(a, b)", "math.max(a, b)", "math.abs(a)", "toInt(a)"]].concat();
    let source = operator_table(&forms, "1.5, 2.5", &["0.0", "-0.0", "math.nan", "-math.infinity", "0"]);
    agrees(&source, &["--jit-threshold", "20"]);
}

#[test]
fn the_sign_of_a_nan_cannot_be_seen() {
    let source = "local x, t = -math.infinity, {}
        for(i: 0 .. 40) { x += -x; local y = -x * x; t[x] = i; t[-y] = i; writeln(x, ' ', y, ' ', -y, ' ', #t) }";
    assert!(check(source).output().lines().all(|line| line == "nan nan nan 1"));
}

#[test]
fn extreme_ints_wrap_or_fail_alike() {
    let forms = [
        "a + b",
        "a - b",
        "a * b",
        "a / b",
        "a % b",
        "-a",
        "a << b",
        "a >> b",
        "a >>> b",
        "a & b",
        "[a + b][0]",
    ];
    let wild = ["math.intMin", "math.intMax", "-1", "0", "64", "7", "1 << 48"];
    agrees(&operator_table(&forms, "9, 2", &wild), &["--jit-threshold", "20"]);
    check(
        "function count(a, b, s) { local n, last = 0, [0]; for(i: a .. b, s) { n++; last[0] = i } return n, last[0] }
        for(i: 0 .. 30) count(0, 9, 2)
        writeln(count(math.intMax - 5, math.intMax, 3)); writeln(count(math.intMin + 5, math.intMin, 2))
        writeln(count(-1, math.intMax, math.intMax)); writeln(count(math.intMin, math.intMax, math.intMin))",
    );
}

#[test]
fn inlined_builtins_check_their_arguments() {
    check(
        r#"function relay(f, vararg) = f(vararg)
        foreach(f; [\x -> math.sqrt(x), \x -> math.sqrt(), \x -> math.sqrt(x, 1), \x -> toInt(x), \x -> toChar(x), \x -> math.abs(x),
                    \x -> math.floor(x), \x -> isInt(x), \x -> #x, \x -> relay(math.sqrt, x), function(x) { [].append(with x, 1) }]) {
            for(i: 0 .. 30) try f(4); catch(e) {}
            foreach(x; [9, 2.5, 1e30, 'a', "7", null, true, [1]]) try writeln([f(x)]); catch(e) writeln(e)
        }"#,
    );
}

#[test]
fn loads_are_repeated_after_a_call_or_a_resize() {
    check(
        "function change(a, o, i) { if(i > 50) { #a = i % 2 + 1; a[0] = i; o.x = i } }
        function read(a, o, i) { local before = #a + a[0] + o.x; change(a, o, i); a ~= 0.5; return before - #a - a[0] - o.x }
        local a, o = [1], {x = 1}
        for(i: 0 .. 100) writeln(read(a, o, i))",
    );
}

#[test]
fn one_object_may_have_two_names() {
    check(
        "function fields(a, b) { a.x = 1; b.x = 2; return a.x }
        function elements(a, b) { local sum = 0; for(i: 0 .. 3) { sum += a[0]; b[0] = sum + 1 } return sum }
        local p, q, r, s = {x = 0}, {x = 0}, [1, null], [2, null]
        for(i: 0 .. 40) { fields(p, q); elements(r, s) }
        writeln(fields(p, p), ' ', elements(r, r), ' ', elements(s, s[0 .. 1]))",
    );
}

#[test]
fn a_local_can_change_from_outside() {
    check(
        "function run() {
            local n, sum = 1, 0
            local setters = [\\v {}, \\v { n = v }]
            for(i: 0 .. 100) { sum += n; setters[i > 60 ? 1 : 0](i + 0.5); sum += n }
            return sum
        }
        writeln(run())",
    );
    let scope = r#"func "run" { var n = 1; var sum = 0;
        for { var i = 0; } { (i < 100) } { i = (i + 1); } {
            if (i == 70) { {}.definition_scope.parent_scope.(get_value).parent_scope.(get_value).local_vars.set "n" 5; };
            sum = (sum + n);
        }; print sum; }; run;"#;
    assert_eq!(agrees_in("test.ö", scope, &["--jit-threshold", "20"]).output(), "220\n");
}

#[test]
fn types_change_round_a_loop_and_at_its_entry() {
    check_leaves(
        r#"function run(a, b, c) {
            local sum = 0
            for(outer: 0 .. 30) for(inner: 0 .. outer) { a, b, c = b, c, a; if(isInt(a) || isFloat(a)) sum += a; if(outer == 25) sum += 0.5 }
            writeln(a, b, c, sum)
        }
        run(1, 2, 3); run(1, 2.5, "s"); run(null, 1 << 60, 'c')"#,
    );
}

#[test]
fn any_guard_can_fail() {
    let source = "global effects = 0
        class V { this(x, y) { :x = x; :y = y; effects++ } function plus(o) = V(:x + o.x, :y + o.y) }
        function inner(v, a, i) { a[i & 1] += 1; local w = v.plus(V(i, 0.5)); effects++; return w, i }
        local v, a, t = V(0, 0.0), [0, 0], {}
        for(i: 0 .. 40) { local w, j = inner(v, a, i); v = w; a ~= j; t[j] = effects; writeln(v.x, ' ', v.y, ' ', a[0], ' ', #a, ' ', #t, ' ', effects) }";
    let undisturbed = agrees(source, &["--jit-threshold", "8"]).stat("compiled code entered");
    for nth in 100..160 {
        let run = agrees(source, &["--jit-threshold", "8", "--switch", &format!("fail-guard={nth}")]);
        // An exit that does not cost the code its place shows as another entry.
        assert!(run.stat("deoptimisations") > 0 || run.stat("compiled code entered") > undisturbed);
    }
}

#[test]
fn a_removed_object_is_rebuilt_as_it_was() {
    check_leaves(
        "class P { this(x) { :x = x } }
        function run(i) {
            local p = P(i); local same, holder = p, {inner = p, list = [p, 0.5], f = \\-> p}
            p.x = i + 1; same.x = (1 << 60) + i
            if(i == 70) writeln(p is same, holder.inner is p, holder.list[0] is holder.f(), ' ', holder.inner.x, ' ', holder.list[1])
            return p.x
        }
        for(i: 0 .. 80) run(i)",
    );
}

#[test]
fn assumptions_break_under_running_code() {
    check_leaves(
        "global rate = 1
        class C { function get() = 1  function opAdd(n) = n }
        local other = coroutine \\{ yield(); rate = 3; yield(); C.opAdd = \\n -> -n; yield() }
        local far = [\\{}, \\{ C.get = \\-> 2 }, other, \\{ _G.toInt = \\x -> 9 }]
        local c, sum = C(), 0
        for(i: 0 .. 900) { far[i % 150 == 149 ? [1, 2, 2, 2, 3, 0][i / 150] : 0](); sum += rate * c.get() + (c + 1) + toInt(0.5) }
        writeln(sum)",
    );
}

#[test]
fn wrong_feedback_only_costs_speed() {
    let source = include_str!("../conformance/minid/programs/exact-linear-algebra.minid");
    for seed in 0..8 {
        agrees(source, &["--jit-threshold", "5", "--switch", &format!("random-feedback={seed}")]);
    }
}

#[test]
fn every_way_out_runs_the_clean_up() {
    check(
        r#"function run(i) {
            for(j: 0 .. 3) try {
                try { if(i % 5 == 0) throw "a"; if(i % 5 == 1) return "b"; if(i % 5 == 2) break; if(i % 5 == 3) continue; yield(j) }
                catch(e) { if(i % 2 == 0) throw e ~ "!"; write(e) }
                finally { write('f'); if(i % 7 == 0) yield("in finally") }
            } finally { write('g'); if(i % 11 == 0) throw "replaced" }
        }
        for(i: 0 .. 200) { local co = coroutine \-> run(i); try while(!co.isDead()) write([co()]); catch(e) write(e); writeln() }"#,
    );
}

#[test]
fn an_uncaught_error_has_the_same_trace() {
    let source = "function inner(i) = 10 / (60 - i) + 1
        function tail(i) = inner(i)
        function outer(i) { try return tail(i); finally write('.') }
        for(i: 0 .. 100) [i].each(\\_, v -> outer(v) + 1)";
    let run = agrees(source, &["--jit-threshold", "10"]);
    assert!(
        run.errors().contains("in inner at test.minid:1:")
            && run.errors().contains("in outer at test.minid:3:"),
        "{}",
        run.stderr
    );
}

#[test]
fn endless_recursion_is_an_error_at_the_same_depth() {
    let source = "global depth
        function plain() { depth++; return 1 + plain() }
        function native() { depth++; [0].each(\\-> native()) }
        class A { this() { depth++; A() } function opAdd(n) { depth++; return (this + n) + 1 } }
        function resumes() { depth++; (coroutine resumes)() }
        foreach(f; [plain, native, A, coroutine plain, resumes]) { depth = 0; try f(); catch(e) writeln(e, ' ', depth) }
        writeln(\"still usable\")
        plain()";
    for threshold in ["1", "500"] {
        let run = agrees(source, &["--jit-threshold", threshold]);
        assert!(
            run.output().ends_with("still usable\n") && run.errors().contains("more calls"),
            "{}",
            run.stderr
        );
    }
}

#[test]
fn tail_calls_between_tiers_take_no_space() {
    let source = "function even(n) { if(n == 0) return true; return odd(n - 1) }
        function odd(n) { if(n == 0) return false; return relay.go(n - 1) }
        global relay = {go = {function opCall(n) = even(n)}}
        writeln(even(3000000))";
    for switch in ["compile-limit=1", "fail-compilation=2", "disable=inlining"] {
        assert_eq!(agrees(source, &["--switch", switch]).output(), "true\n");
    }
}

#[test]
fn live_values_are_roots() {
    check_collecting(
        r#"local co = coroutine \{ local kept = [toString(1 << 60)]; for(i: 0 .. 99) { local t = {i = i}; kept = [kept[0], t, yield(t, [i])]; write(kept[1].i) } }
        function pass(vararg) = [vararg].map(\x -> [x, (1 << 60) + 1])
        function relay(f, i) { local box = {n = i}; try return f(box, toString(i)); finally write(box.n) }
        for(i: 0 .. 40) {
            local only = {text = "n" ~ toString(i)}
            local t, a = co([i])
            writeln(relay(pass, i)[1][0], only.text, t.i, a, [3, 1, 2].sort(\x, y -> [x][0] <=> [y][0]))
        }"#,
    );
}

#[test]
fn a_thrown_value_is_a_root_on_its_way_to_the_handler() {
    check_collecting(
        "function fail(i) { for(j: 0 .. 2) [0].each(\\{ if(i % 3 == 0) throw [i] }) }
        for(i: 0 .. 60) { local made = {i = i}; try fail(i); catch(e) writeln(e, made.i); writeln([made][0] is made) }",
    );
}

#[test]
fn objects_made_late_do_not_collect_what_is_being_passed() {
    check_collecting(
        "local co = coroutine \\{ local a, b; while(true) { a, b = [1], [2]; yield([3]); write(a, b) } }
        local targets = [\\x -> x, {function opCall(x) = x}, toString, {function opCall(x) = [x]}]
        function call(i) { local late = [i]; return targets[i % 4]([i, late][0]) }
        for(i: 0 .. 60) writeln(co(), call(i))",
    );
}

#[test]
fn junk_is_not_taken_for_a_pointer() {
    check_collecting(
        "function litter(i) { local a, b, c, d = [i], {}, toString(i), [[]]; return 0 }
        function fresh(i) { local late = [i]; local x; if(i & 1) x = 1.0e-310 * i; else x = [i]; local y = [x]; return isFloat(x) ? 0 : y[0][0] + late[0] }
        local raw = {n = 0x7F0000001000, f = 6.9e-310}
        for(i: 0 .. 60) { raw.n += 8; write(litter(i), fresh(i), [raw.n, raw.n]) }",
    );
}

#[test]
fn every_store_passes_the_barrier() {
    check_collecting(
        "class C { this() { :a = null } shared }
        global g
        local o, t, d, small, big, copy, list, up = C(), {a = 0}, {[1] = 0}, [null], array.new(2000), [null], [null], null
        function capture(v) { up = v }
        for(i: 0 .. 40) {
            o.a = [i]; o.(\"f\" ~ toString(i % 9)) = [i]; o.late = [i]; t.a = [i]; d[i] = [i]; small[0] = [i]; big[i] = [i]
            copy[0 .. 1] = [[i]]; list ~= [[i]]; capture([i]); g = [i]; C.shared = [i]
            local f = \\-> i
            writeln(o.a, o.late, t.a, d[i], small[0], big[i], copy[0], list[-1], up, g, C.shared, f())
        }",
    );
}

#[test]
fn constants_and_keys_outlive_collections() {
    check(
        "local key, index = {}, {}
        index[key] = [7]
        local function find() = index[key][0]
        for(i: 0 .. 200) { index[{}] = i; if(i % 50 == 49) gc.collect(); write(find()) }",
    );
}

/// The heap stays small while `body` runs many times, in compiled code.
fn check_level(body: &str, turns: u32) -> Run {
    let source = format!(
        "global peak, kept = 0, null
        for(round: 0 .. 20) {{ for(i: 0 .. {turns} / 20) {{ {body} }} peak = math.max(peak, gc.allocated()) }}
        writeln(peak < 40 << 20)"
    );
    let run = run_source(FILE, &source, &["--jit-threshold", "10"]);
    assert!(run.output() == "true\n" && run.stat("compiled code entered") > 0, "{body}: {}", run.stderr);
    run
}

#[test]
fn the_collector_runs_in_compiled_loops() {
    check_level("local a = {next = null}; a.next = {next = a}; kept = a", 5_000_000);
    check_level("kept = (1 << 60) + i; if(i == 0) kept = null", 10_000_000);
    check_level("kept = toString(i)", 3_000_000);
    check_level("kept = array.new(100000)", 2_000);
    check_level("kept = coroutine \\{ yield() }; kept()", 400_000);
}

#[test]
fn old_code_and_classes_are_freed() {
    let body = "local class C { this() { :n = 1 } } local f = loadString(\"local s = 0; for(i: 0 .. 12) s += vararg[0].n; return s\"); kept = f(C())";
    assert!(check_level(body, 1_000).stat("functions compiled") > 900);
    check_level("local class C { this() { :n = i } } kept = C()", 200_000);

    let resident_pages =
        || std::fs::read_to_string("/proc/self/statm").ok()?.split(' ').nth(1)?.parse::<u64>().ok();
    let run_engines = |count| {
        for _ in 0..count {
            let mut engine = common::engine("minid", davit::Options::default()).unwrap();
            engine.run(&davit::Script::new("loop", "local a; for(i: 0 .. 2000) a = [i]"), &[]).unwrap();
            assert!(engine.stats().entries > 0);
        }
        resident_pages()
    };
    if let (Some(early), Some(late)) = (run_engines(100), run_engines(1000)) {
        assert!(late < early + 5_000, "{early} pages grew to {late}");
    }
}

#[test]
fn code_outlives_its_invalidation_while_it_runs() {
    check_leaves(
        "global step = \\-> [1]
        function deep(n, wait) { local text = \"kept\"; if(n == 0) { wait(); return 0 } return deep(n - 1, wait) + step()[0] + #text }
        for(i: 0 .. 30) deep(3, \\{})
        local co = coroutine \\-> deep(50, \\{ yield() })
        co()
        writeln(deep(50, \\{ step = \\-> [2]; deep = \\-> 0; gc.collect(); gc.collect() }), ' ', co())",
    );
}

#[test]
fn recompiling_ends() {
    // The global comes and goes, and the index and the division always leave the fast path.
    let source = r#"local a, sum = [1], 0
        for(i: 0 .. 30000) {
            this.extra = i; sum += extra + a[-1]; hash.remove(this, "extra")
            try sum += 1 / (i & 1); catch(e) {}
        }
        writeln(sum)"#;
    let run = agrees(source, &["--jit-threshold", "1"]);
    assert!(run.status == Some(0) && run.stat("functions compiled") < 100, "{}", run.stderr);
}

#[test]
fn huge_functions_compile_or_say_why_not() {
    let repeat = |count, line: fn(usize) -> String| (0..count).map(line).collect::<String>();
    let branches = repeat(1500, |n| format!("if(i == {n}) sum += f({n})\n"));
    let live =
        repeat(2500, |n| format!("local v{n} = f(i + {n})\n")) + &repeat(2500, |n| format!("sum += v{n}\n"));
    for body in [branches, live] {
        let source = format!(
            "function f(n) = n\nlocal sum = 0\nfor(round: 0 .. 2) for(i: 0 .. 1500) {{ {body} }}\nwriteln(sum)"
        );
        let run = agrees(&source, &["--jit-threshold", "2000"]);
        assert!(run.stat("loop entries") > 0 || run.stderr.contains("left interpreted: "), "{}", run.stderr);
    }
}

#[test]
fn a_failed_compilation_changes_nothing() {
    let source = include_str!("../conformance/minid/hot/call-targets-change.minid");
    for switch in ["fail-compilation=1", "fail-compilation=2", "fail-compilation=3", "code-limit=6000"] {
        let run = agrees(source, &["--jit-threshold", "3", "--switch", switch]);
        let reason = if switch.starts_with("code") { "no memory left for code" } else { "a switch says so" };
        assert!(run.stderr.contains(reason), "{switch}: {}", run.stderr);
    }
    let (none, expected) =
        (run_source(FILE, source, &["--switch", "code-limit=1"]), run_source(FILE, source, &[]));
    assert_eq!((none.output(), none.stat("functions compiled")), (expected.output(), 0));
}

#[test]
fn the_runtime_is_in_reach_of_distant_code() {
    // Code memory is mapped after the two stacks, so it lies terabytes from the program's own code. Every
    // call into Rust must therefore go through a full address, as must Cranelift's own, such as for floor.
    let source = r#"local t, a, s = {}, [], ""
        for(i: 0 .. 99) { t[i] = i % 2.5; a ~= [(1 << 60) + i]; s ~= toString(math.floor(i / 3.0)); try throw [s < "5"].dup(); catch(e) {} }
        writeln(#t, #a, s)"#;
    agrees(source, &["--jit-threshold", "5"]);
    let folder = tempfile::tempdir().unwrap();
    let listing =
        common::davit(folder.path(), &["dump", "--stage", "clif", "--jit-threshold", "5", "-e", source], b"")
            .output();
    let declared: Vec<_> = listing.lines().map(str::trim).filter(|line| line.starts_with("fn")).collect();
    assert!(
        listing.contains("call_indirect") && declared.iter().all(|line| line.contains("= colocated u0:")),
        "{declared:?}"
    );
}
