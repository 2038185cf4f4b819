//! The corners of MiniD that the conformance cases leave out.

use crate::common::{self, Dialect, checks_in, davit, run_source};

/// `fails(f)` says whether calling `f` throws. It stands on the first line, which keeps line numbers.
const PRELUDE: &str = "local function fails(f) { try f(); catch(e) return true; return false } ";

const DIALECT: Dialect = Dialect { prelude: PRELUDE, ..Dialect::plain("test.minid") };
checks_in!(DIALECT);

/// The file is refused before any of it runs.
#[track_caller]
fn rejected(source: &str, message: &str) {
    let run = run_source("test.minid", &format!("writeln(1); {source}"), &[]);
    assert!(run.status == Some(1) && run.stdout.is_empty(), "{source}\n{}", run.stderr);
    assert!(run.stderr.lines().next().unwrap().contains(message), "{source}\n{}", run.stderr);
}

#[test]
fn tokens() {
    check(
        r"writeln([017, 0X_1f, 0B1_0, 1._, .5, 1e_1, 1_0.0_1E+1, 1e999])",
        "[17, 31, 2, 1.0, 0.5, 10.0, 100.1, inf]",
    );
    check(
        r#"writeln("\65\0659\x41\u00e9\U0001F600", @"a""\n", `a``b`, ''', toInt('\v'))"#,
        "AA9Aé😀a\"\\na`b'11",
    );
    check("writeln(1 /+ a /+ b +/ +/ + /* /* */ 2, #\"a\r\n\rb\")", "34");
    check("writeln(fails(\\-> 1.e3))", "true");
    rejected("f() /*\n*/ g()", "expected ';' or the end of the line, but found 'g'");
    rejected("x = 0x", "expected a hexadecimal digit");
    rejected(r#"x = "\128""#, "can only go up to");
    rejected(r#"x = "\uD800""#, "not a valid character");
    rejected(r#"x = "\uFFFF""#, "not a valid character");
    rejected(r#"x = "\x4""#, "expected 2 hexadecimal digits");
    rejected("é = 1", "unexpected character");
    rejected("x = ''", "one character");
    rejected("/+ /+ +/", "never closed");
}

#[test]
fn where_statements_end() {
    check("local a = [[7]]\n[0]\n[0]\n+ 1\nwriteln\n$ a\n, 2", "82");
    check("local i = 0; writeln(i)\n++i\nwriteln(i)", "0|1");
    check("false || write(1); true && write(2); true ? write(3) : 0; null || (1 && write(4))", "1234");
    rejected("f()\n;", "expected a statement, but found ';'");
    rejected("a && f() || g()", "expected ';'");
    rejected("a || b", "no effect");
    rejected("f() + 1", "expected ';'");
    rejected("!f()", "expected a statement");
    rejected("(a) = 1", "cannot be assigned");
    rejected("a.super = 1", "cannot be assigned");
    rejected("x = a < b == c", "cannot be chained");
    rejected("x = [1, 2", "expected ']', but found the end of the file");
    rejected("module late", "expected a statement, but found 'module'");
}

#[test]
fn constants() {
    check("switch(6) { case 2 * 3: write('a'); case #\"abc\", \"xy\"[1], 1 < 2 ? 9 : 8: write('b') }", "ab");
    check(
        "writeln(fails(\\-> \"a\" ~ 1), fails(\\-> 1 in \"a\"), fails(\\{ \"abc\"[0] = 'x' }))",
        "truetruetrue",
    );
    check("local a = []; a ~= \"a\" ~ 'b' ~ a ~ \"c\"; writeln(a)", r#"["ab", "ab", "c"]"#);
    rejected("if(false) x = true || 1 % 0", "divided by zero");
    rejected("x = -'c'", "cannot negate a char");
    rejected("x = #1", "length of an int");
    rejected("x = \"abc\"[2 .. 1]", "out of range");
    rejected("x = 1 <=> 'a'", "cannot apply '<=>'");
    rejected("x = 1 as C", "cannot be a literal");
    rejected("function f(vararg) = vararg[1.0]", "must be an int");
    rejected("function f(vararg) = vararg['a' ..]", "must be ints or null");
    rejected("x.(1 + 1)()", "must be a string");
    rejected("{ scope(failure) x = 1 / 0 }", "divided by zero");
    rejected("switch(x) { case 0.0, -0.0: }", "same value");
    rejected("switch(x) { case 2.0: case 1 .. 3: }", "overlaps");
    rejected("switch(x) { case 2 .. 2: case 2: }", "same value");
}

#[test]
fn scopes() {
    check(
        "local x = 1; { local f = \\x -> x; write(f(2)) } if(local y = 0) {} else { local y = 3; write(y) }",
        "23",
    );
    check("writeln((\\a, a -> a)(1, 2)); foreach(v, v; [5]) writeln(v)", "2|5");
    check("local n = 0; do { n++; if(n < 3) continue; local done = true } while(!done) writeln(n)", "3");
    check("do { scope(exit) write('x'); local again = false } while(write('c') || again)", "xc");
    check(
        "if(true) { function g() = 1 } function h() { function i() {} } h(); writeln(g(), isSet(\"i\"))",
        "1false",
    );
    rejected("local i; x = [i for i in 0 .. 2]", "'i' is already a local");
    rejected("local e; try f(); catch(e) {}", "'e' is already a local");
    rejected("import a = math : a", "'a' is already a local");
    rejected("global a, a", "declared twice");
    rejected("function f(vararg) = \\-> #vararg", "declares it");
    rejected("while(x) f(\\{ break })", "inside a loop or a switch");
}

#[test]
fn for_headers() {
    check("for(local i, j = 0, 3, local k; i < j; i = i + 1, j--, ++i) write(i, j, k)", "03null");
    check("local i, j; for(write('a'), i = 0, j = 5; i < 2; i += 1, write(j)) {}", "a55");
    // The initializers share their variables with the first turn only.
    check("for(local i = 0, local f = \\-> i; i < 5; i++) { i++; write(f()) }", "111");
    check(
        "local fs = []; for(local i = 0; i < 3; i++) { fs ~= \\-> i; continue } writeln([f() for f in fs])",
        "[0, 1, 2]",
    );
}

#[test]
fn numeric_for_at_the_ends_of_the_ints() {
    let run = |header: &str, expected| {
        check(
            &format!("local lo, hi = math.intMin, math.intMax; for(i: {header}) write(i, ' '); write('.')"),
            expected,
        );
    };
    run("hi - 3 .. hi, 2", "9223372036854775804 9223372036854775806 .");
    run("lo + 3 .. lo, -2", "-9223372036854775807 .");
    run("lo .. hi, hi", "-9223372036854775808 -1 9223372036854775806 .");
    run("lo .. hi, lo", "-9223372036854775808 0 .");
    run("hi .. lo, lo", "-1 .");
    run("2 .. 0, 3", ".");
    run("lo .. lo", ".");
    check("writeln(fails(\\-> [i for i in 0 .. 2, 0]), fails(\\-> [i for i in 0 .. 1.5]))", "truetrue");
}

#[test]
fn foreach_protocols() {
    check("foreach(i, c, extra; \"ab\", \"reverse\") write(i, c, extra)", "1bnull0anull");
    check("foreach(v; [1, 2], \"other\") write(v); write(fails(\\{ foreach(v; [1], 5) {} }))", "12true");
    check("local a = [1, 2, 3]; write(fails(\\{ foreach(v; a, \"reverse\") #a = 0 }))", "true");
    check(
        "foreach(k, v; {opApply = 1}) write(k, v); foreach(k, v; namespace N { opApply }) write(k, v)",
        "opApply1opApplynull",
    );
    check(
        "class C { function opApply() = 1 } write(fails(\\{ foreach(v; C()) {} }), fails(\\{ foreach(v; C) {} }))",
        "truetrue",
    );
    check(
        "local t = coroutine \\c { write(this, c); write(yield(null, 1)) }; foreach(v; t, 's', 'c') write(v)",
        "sc1c",
    );
    check(
        "local function each(c) { foreach(v; c) write(v) } for(i: 0 .. 2) { each([1]); each(\"b\"); each({x = 3}) }",
        "1b31b3",
    );
}

#[test]
fn late_reads() {
    let setup = "local x; local function set(v) { x = v; return 0 } ";
    check(&format!("{setup}x = [1]; writeln((x)[set([2])], x[set([3]) ..])"), "2[2]");
    check(&format!("{setup}x = 1; writeln({{[x] = set(2)}}[2], x is set(0))"), "0true");
    check(
        &format!(
            "{setup}x = \"a\"; writeln(x.repeat(set(\"b\") + 2)); x ~= toString(set(\"c\")); writeln(x)"
        ),
        "bb|c0",
    );
    check("local n = 1; local t = coroutine \\-> n + yield(); t(); n = 10; writeln(t(1))", "11");
    check(
        "local function note(v) { write('.', #v); return v } note(\"abc\").(note(\"startsWith\"))(note(\"\"))",
        ".3.10.0",
    );
}

#[test]
fn constraints() {
    let classes = "class A {} class B : A {} class C {} ";
    check(
        &format!(
            "{classes}local f = \\x: A|int -> 0; writeln([fails(\\-> f(v)) for v in [B(), 1, C(), A, null]])"
        ),
        "[false, false, true, true, true]",
    );
    check(
        &format!(
            "{classes}local f = \\x: instance(write('e') || 5)|int -> 0; f(1); write(fails(\\-> f(A())))"
        ),
        "eetrue",
    );
    check("writeln((\\a: !null = null, b: int = a -> b)(), fails(\\-> (\\a: float -> a)(1)))", "nulltrue");
    check("local f = \\this: string, vararg -> this; writeln(f(with \"s\"), fails(f))", "strue");
    fails("function f(\nx: int|float) {}\nf('c')", 2, "f: expected int|float for 'x', but was given a char");
}

#[test]
fn home_classes() {
    let classes = "class A { function m() = 'A' } class B : A { function m() = 'B' } class C : B {} local f = \\-> super.m(); ";
    check(
        &format!("{classes}writeln(f(with C()), f(with B), fails(f), fails(\\-> f(with {{}})))"),
        "BAtruetrue",
    );
    check(
        &format!(
            "{classes}local c = C(); c.own = f; B.late = f; writeln(c.own(), c.late(), C.late(), c.late(with B()))"
        ),
        "BAAA",
    );
    check(
        &format!(
            "{classes}B.opAdd = f; B.opIndex = f; B.toString = \\-> \"\" ~ super.m(); writeln(C() + 1, C()[0], C())"
        ),
        "AAA",
    );
    check(
        &format!("{classes}B.n = f; writeln(fails(\\-> B().n(with 5)), fails(\\-> Object.m()))"),
        "truetrue",
    );
    fails("class A { this() {\nsuper() } }\nA()", 2, "class Object has no such method");
}

#[test]
fn callables_in_fields() {
    check(
        "namespace N { P = class { this(x) :x = x }\n co = coroutine \\a { yield(a); return this } } writeln(N.P(3).x, N.co(4), N.co() is N)",
        "34true",
    );
    check(
        "local t = {f = {function opCall(a) = :n + a, n = 1}}; for(i: 0 .. 3) write(t.f(i), t.f(with 0, i))",
        "112233",
    );
    check("class A { constructor = 1 } writeln(fails(\\-> A()))", "true");
    check(
        "class A { function m() = 1 function opMethod(n) = n } local a = A(); for(i: 0 .. 4) { if(i == 2) A.m = null; write(a.m()) }",
        "11mm",
    );
}

#[test]
fn a_key_set_to_null_is_gone() {
    let table = "local t = {a = 1, b = null, keys = 3}; t.a = null; t.keys = null; t.c = 2; ";
    check(
        &format!("{table}writeln(#t, t.keys(), \"a\" in t, hasField(t, \"b\"), t.dup().values(), t.take())"),
        "1[\"c\"]falsefalse[2]c2",
    );
    check(&format!("{table}t[1] = 1; writeln(#t); foreach(k, v; t) write(k)"), "2|c1");
    check(
        &format!("{table}t.opIndex = \\k -> k; for(i: 0 .. 3) {{ write(t.a); t.a = i == 0 ? 5 : null }}"),
        "a5a",
    );
    check(
        &format!(
            "{table}t.opIndexAssign = \\k, v {{ write(k) }}; for(i: 0 .. 2) {{ t.a = 1; t.c = i == 0 ? null : 1 }}"
        ),
        "aac",
    );
}

#[test]
fn hooks_appear_while_code_is_hot() {
    check(
        "local t, s = {[0] = 0}, 0; for(i: 0 .. 6) { if(i == 3) t[\"opIn\" ~ toString(\"dex\")] = \\k -> 10; s += t[i] || 1 } writeln(s)",
        "33",
    );
    check(
        "local t = {[0] = 0}; for(i: 0 .. 5) { if(i == 3) t.opIndexAssign = \\k, v { write(k) }; t[i] = 1; t[0] = i } writeln(#t, t[0])",
        "3444",
    );
    check("class A {} for(i: 0 .. 4) { if(i == 2) A.opFieldAssign = \\n, v { write(v) }; A().x = i }", "23");
    check(
        "class A { x = 1 } class B : A {} local b = B(); for(i: 0 .. 6) { if(i == 2) B.x = 2; if(i == 4) b.x = 3; write(b.x) }",
        "112233",
    );
    check(
        "for(i: 0 .. 6) { if(i == 2) :isInt = \\x -> 0; if(i == 4) hash.remove(this, \"isInt\"); write(isInt(i)) }",
        "truetrue00truetrue",
    );
    check(
        "local t, o = {a = 0, b = 0}, Object(); for(i: 0 .. 3) foreach(k; [\"a\", \"b\"]) { t[k] += #t; o.(k) = i } writeln(t.a, t.b, o.b)",
        "662",
    );
}

#[test]
fn an_error_is_raised_every_time() {
    let attempts = [
        "t.(n)",
        "t.(n) = 1",
        "t[null] = n",
        "t.(n)()",
        "~(n + 0.5)",
        "n in \"a\"",
        "t as n",
        "[n][n]",
        "t < t",
        "#t = n",
        "\"a\" ~ n",
        "t[n ..]",
        "n.super",
    ];
    let statement = |attempt: &str| {
        if attempt.contains(" = ") { attempt.to_owned() } else { format!("return {attempt}") }
    };
    let functions = attempts.map(|attempt| format!("\\{{ {} }}", statement(attempt))).join(", ");
    check(
        &format!("local t, n = {{[1] = 1}}, 1; for(i: 0 .. 3) write([{functions}].all(fails))"),
        "truetruetrue",
    );
}

#[test]
fn instances_with_very_many_fields() {
    let source = "class A { shared = 1; function m() = :f70 } local a = A(); for(i: 0 .. 100) a.(format(\"f{}\", i)) = i
        for(i: 0 .. 4) { if(i == 2) { a.shared = null; a.m = \\-> 0 } write(a.m(), a.shared, ' ') }";
    check(source, "701 701 0null 0null ");
}

#[test]
fn comparison_metamethods() {
    let class =
        "class A { this(n) :n = n; function opCmp(o) = :n - (isInt(o) ? o : o.n) function opEquals(o) = o } ";
    check(
        &format!("{class}for(i: 0 .. 3) write(A(5) <=> i, i <=> A(5), i < A(1), A(i) >= A(1), ' ')"),
        "5-5truefalse 4-4falsetrue 3-3falsetrue ",
    );
    check(
        &format!(
            "{class}for(i: 0 .. 2) write(true == A(0), A(0) != false, fails(\\-> A(0) == 1), fails(\\-> {{}} < A(0)))"
        ),
        &"true".repeat(8),
    );
    check(
        &format!(
            "{class}for(i: 0 .. 3) switch(A(i)) {{ case A(1): write('a'); break; case {{}}, 2: write('t'); default: write('d') }}"
        ),
        "dad",
    );
    check(
        "local i, f = 9007199254740993, 9007199254740992.0; writeln(i == f, i <= f, math.intMax == 2.0 * 4611686018427387904)",
        "falsetruefalse",
    );
    fails("local t = {opCmp = \\-> 1.5}\nwriteln(t < t)", 2, "opCmp must return an int, not a float");
}

#[test]
fn updates_keep_their_object() {
    let source = "local t = {function opAddAssign(n) = yield(n), function opInc() = write(#[]), function opCatAssign(vararg) = #vararg}
        local co = coroutine \\{ local x = t; for(i: 0 .. 3) { x += i; x++; x ~= i ~ i } return x is t }
        writeln(co(), co(), co(), co())";
    check(source, "000012true");
}

#[test]
fn floats_as_text() {
    check(
        "writeln([5e-324, math.floatMax, 0.1, 999999.9999996, 9999999999.9999999, 1e-10])",
        "[0.494066e-323, 1.797693e+308, 0.1, 1000000.0, 1.000000e+10, 0.0]",
    );
    check(
        "writefln(\"{:e0} {:f1} {:e} {:f30}\", 1e22, -0.0, 0.0, 1.0 / 3)",
        "1e+22 -0.0 0.00 0.333333333333333300000000000000",
    );
}

#[test]
fn the_library_at_its_limits() {
    check(
        "writeln(fails(\\-> \"ab\".repeat(math.intMax)), \"\".repeat(math.intMax), fails(\\-> array.new(1 << 40)))",
        "truetrue",
    );
    check(
        "writeln(fails(\\-> array.range(math.intMin, math.intMax)), fails(\\{ #[] = math.intMax }))",
        "truetrue",
    );
    check(
        "writeln(array.range(math.intMax, math.intMin, math.intMax), #format(\"{,99999999999999999999}\", 1))",
        "[9223372036854775807, 0, -9223372036854775807]10000",
    );
    check(
        "local c = toChar(0xD800); writeln(c.isValid(), c in \"a\", fails(\\-> \"\" ~ c), fails(\\-> toString([c])))",
        "falsefalsetruetrue",
    );
    check(
        "writeln(\"aßb\".ifind(\"SB\"), \"aßb\".irfind('s'), \"aaa\".rfind(\"aa\", 1), \"é\".rfind('é', 0), \"a\".find('a', 9))",
        "11011",
    );
    check(
        "writeln(toFloat(\"-0x10\"), toFloat(\"5.\"), fails(\\-> toFloat(\"infinity\")), fails(\\-> \"1\".toInt(99)))",
        "-16.05.0truetrue",
    );
    check("local a = [0]; for(i: 0 .. 3000) a = [a]; writeln(a.flatten())", "[0]");
    check("local t = {}; t.a = [t, 'c']; dumpVal(t)", "{[\"a\"] = [{...}, 'c']}");
    check(
        "local a = []; local o = {opCmp = \\{ #a = 0; return -1 }}; foreach(m; [\"sort\", \"makeHeap\", \"sortHeap\", \"min\", \"popHeap\"]) { a.set(o, o, o, o); a.(m)(); write(#a) }",
        "00000",
    );
    check(
        "local old = setFuncEnv(math.sin, this); writeln(old is math, getFuncEnv(math.sin) is this, gc.collect() >= 0, gc.allocated() > 0)",
        "truetruetruetrue",
    );
}

#[test]
fn errors_say_what_went_wrong() {
    fails("local t = {}\nt.a.b = 1", 2, "cannot assign the field 'b' of null");
    fails("class P {}\nP().size()", 2, "an instance of P has no method 'size'");
    fails("\nwriteln(math.tau)", 2, "namespace math has no field 'tau'");
    fails("local a = [1]\na[-2] = 0", 2, "index -2 is out of range for an array of length 1");
    fails("local n = 1\nlocal s = \"n\"\n~ n", 3, "cannot apply '~' to a string and an int");
    fails("local t = {}\nt += 1", 2, "cannot apply '+=' to a table and an int without opAddAssign");
    fails("local n = 0\nn %= n", 2, "an int cannot be divided by zero");
    fails("\ntotal = 1", 2, "there is no variable named 'total' to assign");
    fails("\nswitch(\"a\"[0]) { case 1: }", 2, "no case for 'a'");
    fails("\nmath.sqrt(\"4\")", 2, "sqrt: expected a number for 'x', but was given a string");
    fails("\nimport no.such", 2, "there is no no/such.minid");
    fails("\nassert(false)", 2, "Assertion failure at test.minid(2:1)");
    fails("class E { function toString() = \"my error\" }\nthrow E()", 2, "error: my error");
    fails("\nthrow {}", 2, "error: table 0x00000001");
    fails("function f() {\nscope(failure) {}\nscope(exit) {}\nthrow 1 }\nf()", 4, "error: 1");
}

#[test]
fn huge_programs_never_crash() {
    let run = |source: String| run_source("test.minid", &source, &[]);
    for (open, close) in
        [("(", ")"), ("[", "]"), ("-!", ""), ("\\->", ""), ("class:", "{}"), ("f$", ""), ("1?1:", "")]
    {
        let deep = run(format!("x = {}1{}", open.repeat(50_000), close.repeat(50_000)));
        assert!(deep.status == Some(1) && deep.stderr.contains("nested more than"), "{open}");
    }
    for long in ["x.y", "@d", "scope(exit) f()\n", "if(x) {} else "] {
        assert_eq!(run(format!("{} function f() {{}}", long.repeat(50_000))).status, Some(1), "{long}");
    }
    let chain = run(format!(
        "local x = 1; writeln(x{}); {} writeln(2)",
        " + x".repeat(15_000),
        "if(!x) {} else ".repeat(5_000)
    ));
    assert_eq!(chain.output(), "15001\n2\n");
}

#[test]
fn modules_report_their_own_file() {
    let folder = tempfile::tempdir().unwrap();
    let files = [
        ("main.md", "import good; import(\"bad\")"),
        ("good.md", "@show module good\nlocal n = 1\nglobal x = n\nfunction show(m) { writeln(nameOf(m)) }"),
        ("bad.minid", "\nlocal = 1"),
    ];
    for (name, text) in files {
        std::fs::write(folder.path().join(name), text).unwrap();
    }
    let run = davit(folder.path(), &["run", "main.md"], b"");
    assert_eq!(run.output(), "good\n");
    assert!(
        run.stderr.contains("bad.minid:2:7: expected a name") && run.stderr.contains("main.md:1"),
        "{}",
        run.stderr
    );
}

#[test]
fn the_example_conserves_energy() {
    let run = davit(env!("CARGO_MANIFEST_DIR").as_ref(), &["run", "examples/nbody.minid", "2000"], b"");
    let energies: Vec<f64> =
        run.output().lines().map(|line| line.rsplit(' ').next().unwrap().parse().unwrap()).collect();
    assert!(
        matches!(energies[..], [before, after] if before != after && (before - after).abs() < 1e-3),
        "{}",
        run.output()
    );
}

#[test]
fn caches_and_attributes_do_not_keep_objects_from_a_collection() {
    let source = "function use(f, o) = f() + o.n
        function make() {
            local class C { n = 1 }
            local o, held = C(), [1]
            local f = \\-> #held
            attrs(o, {owner = o}); fieldsOf(o).m = f
            for(i: 0 .. 2000) use(f, o)
            return [weakref(x) for x in [C, o, f, held]]
        }
        local refs = make()
        gc.collect()
        writeln([deref(r) is null for r in refs])";
    let run = common::run_everywhere("test.minid", source);
    assert_eq!(run.output(), "[true, true, true, true]\n");
    assert!(run.stat("compiled code entered") > 0);
}

#[test]
fn only_a_decorator_may_have_its_arguments_on_the_next_line() {
    check(
        "namespace by { function times(f, n) = \\-> f() * n }
        class C {
            @by.times
            (2)
            @by.times
            (with null, 3)
            function one() = 1
        }
        writeln(C().one())",
        "6",
    );
    fails("writeln\n(1)", 2, "could call the line above");
}
