//! The corners of Methan0l that the conformance cases leave out.

use crate::common::{self, Dialect, checks_in, davit, run_everywhere};

/// Mentioning `load` turns off every short cut that depends on seeing the whole program.
const NO_SHORT_CUTS: &str = "\nfalse ? load(nil)";

const DIALECT: Dialect = Dialect { no_short_cuts: Some(NO_SHORT_CUTS), ..Dialect::plain("test.mt0") };
checks_in!(DIALECT);

fn run_with(files: &[(&str, &str)], input: &str) -> common::Run {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in files {
        let path = folder.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, text).unwrap();
    }
    davit(folder.path(), &["run", "--gc-stress", files[0].0], input.as_bytes())
}

#[test]
fn tokens() {
    check("007; 0x1F; 0b101; 1 000 000; 1 000.5; <% 144.sqrt()", "7|31|5|1000000|1000.500000|12.000000");
    check(r#""a\"b\n"; '\t' :: '\''; <% size("é")"#, "a\"bn|\t'|2");
    check("type int; typeboolean; type  reference; type foo = 3; typefoo; type = 4; type", "1|4|11|3|4");
    check("x = 1 /* a\nb */ x", "1");
    check("if false ? \"a\"\nelse: \"b\"", "b");
}

#[test]
fn line_breaks() {
    check("a = 5\n-2\na\nb = 1\n+ 2\n* 3\nb", "5|7");
    check("f = 1\n(f)\nl = $(1,\n2\n- 1)\n<% l\n[1]\n<% l\n.size()", "1|1|2");
    check("n = 1\nn\n++n\nn\n!n", "1|2");
    check("<% $({\n1\n-1!\n}$())", "1|{-1}");
}

#[test]
fn precedence() {
    check("<% true ? 1 : 2 :: 3; <% false ? 1 : true ? 2 : 3; <% true ? false ? 1 : 2", "13|2|2");
    check("<% 1 + 2 << 1 | 1 ^ 3 & 2; <% typeid(1) == 1; <% !5; <% -2 * ~1", "7|4|true|4");
    check("<% true ^^ true && false || true; a = b = 2; <% (a += 1) + b", "true|5");
    check("f = #() { false ? 1 : 2! }; <% f()", "2");
}

#[test]
fn syntax_errors() {
    fails("<% 1\n1 + 2 = 3", 2, "expected a name, an element or a field");
    fails("a b", 1, "expected ';' or a line break");
    fails("\n9223372036854775808", 2, "no larger than");
    fails("x = (1\n", 2, "expected ')'");
    fails("\"open", 1, "close this String");
    fails("/* open", 1, "close this comment");
    fails("'ab'", 1, "one byte");
    fails("do $(1, 2) {}", 1, "expected a name");
    fails("$(1,)", 1, "expected an expression");
    fails("}", 1, "expected a statement");
    fails(&"(".repeat(100_000), 1, "nested");
}

#[test]
fn conversions_and_arithmetic() {
    check(
        r#"<% $("40" + 2, 'a' + 1, nil + true, " -2.75x" + 0, "1e2" * 1.0, ".5e" + 0.0)"#,
        "{42, 98, 1, -2, 100.000000, 0.500000}",
    );
    check("<% $(7.5 % 2, -7 % 2, -7 / 2, -\"3\", 1 << 65, -8 >> 1)", "{1.000000, -1, -3, -3.000000, 2, -4}");
    check(
        "<% $(1 / 0.0, 0.0 / 0, -0.0, convert(0.0 / 0, typeint))",
        "{inf, nan, -0.000000, -9223372036854775808}",
    );
    check("<% $(6 & 3, 'a' | 1, 2 & true, \"true\" | nil, 1.0 && 1)", "{2, 97, false, true, true}");
    check("<% convert(200, typechar) + 0; <% convert(1, typelist); s = \"x\"; ++s; s", "-56|nil|x");
    check("<% $(defval: typeint, defval: typelist, typename: {}, typename: #() {})", "{0, {}, unit, func}");
    fails("'a' + 1.0", 1, "converts to a Double");
    fails("x = 1 +\n2 <\n'a'", 2, "converts to a Double");
    fails("\"99999999999999999999\" + 0", 1, "64-bit");
    fails("convert(1, 12)", 1, "type id");
    fails("5 % 0.5", 1, "division by zero");
}

#[test]
fn equality() {
    check(
        "<% $(1 == 1.0, 'a' == \"a\", $(1, \"a\") == $(1, \"a\"), @(a => 1, b) == @(b, a => 1))",
        "{false, false, true, true}",
    );
    check("n = $(0.0 / 0); <% n == n; <% { a = (1) } == { a = 1; }; <% { 1 } == { 2 }", "false|true|false");
    check(
        "make = #() { #() {}! }; <% make() == make(); <% #() {} == #() {}; <% box {} == box {}",
        "true|false|false",
    );
}

#[test]
fn type_guards() {
    check("x = 1; *[x] keeptype: \"42\"; <% x + 1; *[x] keeptype: 7; x; *[x] typesafe: x = 9; x", "43|42|9");
    fails("x = 1\n*[x] typesafe: \"a\"", 2, "expected an Integer, but found a String");
}

#[test]
fn executing() {
    check("-5; 1 + 2; $(1); nil; (); true ? n = 3; false ? 1", "nil|3");
    check("f = #() {}; g = #() { f()! }; true ? f(); true ? g(); true ? missing(); true ? err(\"\")", "nil");
    check("#(a => 2) { a }; u = true ? { 1 } : { 2 }; \"-\"; u", "2|-|1");
    check("a = 1; l = $(1); -> { @(a => 2, m => l); m[0] = 5; a }; a; l", "2|1|{5}");
    check("t = measure_time(\"shown\"); <% typename: t; measure_time({ 1 })", "shown|double|1");
    check("5; 6!; 7", "5|Main returned: 6");
    check("f = #() { 1; exit(); 2 }; f(); 3", "1");
}

#[test]
fn copying_and_sharing() {
    check("a = $($(1)); b = a; b[0][0] = 2; b[0] = 3; a", "{{2}}");
    check("s = \"ab\"; t = s; t[0] = 'x'; l = $(s); l[0][] = 1; f = #(p) { p[~0] }; f(s); s; t", "b1|xb");
    check("f = #() { \"ab\"! }; f()[0] = 'x'; <% f()", "ab");
    check("a = b = $(1); a[] = 2; b; g = #() { #b! }; c = g(); c[] = 3; b", "{1}|{1}");
    check(
        "m = @(); k = $(1, \"s\"); m[k] = 1; k[1][] = 2; <% m[$(1, \"s\")]; list_of(m, keys)[0][] = 1; m",
        "1|{{{1, s}: 1}}",
    );
}

#[test]
fn indexing() {
    check(
        "l = $(); l[2]; l; l[~4]; l[]; <% size(l); l[\"1\"] = 7; l[] += 2; l",
        "{nil, nil, nil}|5|{nil, 7, nil, nil, nil, 2}",
    );
    check(
        "m = @(7 => 1, 7 => 2, 1.5); m[7]; m[7.0] = 3; m[~\"1.500000\"]; m",
        "{{7: 1}, {7: nil}, {7.000000: 3}}",
    );
    check(
        "m = @(); m[{ 1 }] = 1; m[@(a, b)] = 2; <% m[{ 1; }] :: m[@(b, a)]; m[0.0 / 0]; m[0.0 / 0]; <% m.size()",
        "12|4",
    );
    check("i = 0; l = $(5, 6); l[i++] += 1; l[i++] = i; <% l :: i", "{6, 1}2");
    check("s = \"é\"; <% s[0] + 0; s[] = s[0]; s[] = s[1]; s; s[1] = 168; <% s.substr(0, 2)", "-61|éé|è");
    fails("$(1)[-1]", 1, "0 or more");
    fails("\"a\"[1]", 1, "outside");
    fails("m = @()\nm[] = 1", 2, "append");
    fails("x[0] = 1", 1, "found nil");
    fails("$()[9223372036854775807]", 1, "memory");
}

#[test]
fn frames() {
    check("{ a = 1; { a = 2; b = 3 }; a; b }; a", "2|nil|nil");
    check("a = nil; { a = 1 }; a; delete: a; { a = 2 }; a", "1|nil");
    check("u = { v = v + 1 }; f = #() { u = #u; u; v; v = 5; u; v }; v = 100; f(); v", "nil|6|100");
    check("f = #(x) { #x; -> { #x; x = 2; { #x } } }; x = 7; f(1)", "7|1|7");
    check("f = #() { #made = 1 }; -> { f(); made += 1 }; made", "2");
    check(
        "do $(i = 0, i < 2, ++i) { kept; kept = i }; i; i = 9; do $(i = 0, i < 2, ++i) {}; i",
        "nil|0|nil|2",
    );
    check("x = 1; l = $(5, 6); do $(x, l) { l[] = 0; x }; x", "5|6|1");
    check("x = 1; -> { @(x => 2); u = { delete: x }; u; x }", "1");
}

#[test]
fn returns_and_breaks() {
    check("do $(x, range(3)) { x == 1 ? -> { break!; 9 }; x == 2 ? break!; x }", "0|1");
    check("f = #() { do $(true) { { 1! }; 2! } }; <% f(); g = #() { return: break; 1 }; true ? g()", "2");
    check("w = -> { 5! }; f = #(w) { -> { <% w$(); 6 }; 7! }; <% f(w); <% { w; 8! }$()", "5|5");
    check("w = -> { a + b! }; f = #(w, b) { w$({ a = 1 }); 0! }; <% f(w, 2)", "3");
    check("1; break!; 2", "1");
}

#[test]
fn a_unit_can_run_itself_deeply() {
    check("i = 0; again = { i += 1; i < 20000 ? again }; again; i", "20000");
}

#[test]
fn parameters() {
    check("f = #(a => 1, b) { a :: b }; f(5); g = #(l => $()) { l[] = 1; l }; g(); g()", "5nil|{1}|{1}");
    check("f = #(a, b => a, c => #a) { b :: c }; a = 1; g = #(a) { #f(0) }; g(2)", "21");
    check("f = #(a => made = 4) {}; -> { f(); made }; made", "4|nil");
    check("missing(<% 1); 5.missing(<% 2); f = #() {}; f(<% 3); size(4, <% 4)", "4");
    fails("u = {}\n\nu$(1)", 3, "expected a Unit");
    fails("x = 1\nx()", 2, "a Function or a Unit");
    fails("\n\"a\".substr()", 2, "at least 2");
}

#[test]
fn references() {
    check(
        "l = $(1); r = **l[2]; l; r = 5; l; m = @(); q = **m[1]; q += 2; m",
        "{1, nil, nil}|{1, nil, 5}|{{1: 2}}",
    );
    check(
        "a = **b; c = **a; c = 3; b; <% $(**b, size(**b)); f = #(x) { g = #(y) { ++y }; g(**x) }; f(**b); a",
        "3|{3, 0}|4",
    );
    check("f = #() { v = 1; #keep = **v; v = 2 }; f(); keep", "2");
    check("b = box { v = 1; get = #() { v! } }; r = **b.v; r = 2; <% b.get(); b.v = 3; r", "2|3");
    check("class: C @(f => 1, reset => #() { 7! }); o = C.new(); r = **o.f; r++; <% o.f :: o.reset()", "27");
    check("l = $(1); r = **l[0]; clear(l); r.reset(x); r = 4; x", "4");
    check("class: C @(construct => #(p) { p = 1 }); C.new(**x); x", "1");
    fails("r = **x\n#() { r.reset(y) }", 2, "alias");
    fails("l = $(1); r = **l[0]\nclear(l)\n<% r", 3, "no longer exists");
    fails("x = 1; r = **x\nx.reset(r)", 2, "alias");
}

#[test]
fn boxes() {
    check(
        "b = box { n = 0; up = #() { n += 1 } }; b.up(); b.extra = 5; b.get = #() { #extra + n! }; <% b.get() :: b.no",
        "6nil",
    );
    check("n = 1; b = box { n += 1; \"ran\" }; b; <% b.n :: n", "ran|ran|21");
    check(
        "help = #() { v! }; b = box { v = 3; f = #() { #help()! } }; <% b.f() :: help() :: b.size()",
        "3nil0",
    );
    check("b = make_box({ x = 1 }); import(box { y = 2 }); <% b.x :: y :: typename: b", "12unit");
    check("b = box { depth += 1; depth == 2 ? #b }; b; <% b.depth", "3");
}

#[test]
fn callbacks() {
    check("l = $(1, 2); sum = 0; l.for_each(#(x) { x *= 2; sum += x; 0! }); l; sum", "{2, 4}|6");
    check(
        "m = @(a => 1); show = #(k, v, end => \"!\") { k :: v :: seen :: end }; f = #(g, seen) { #m.for_each(g) }; f(show, 2); show(1, 2)",
        "a12!|12nil!",
    );
    check("n = 1; <% map($(1, 2), #(x) { x :: n :: #n! })", "{1nil1, 2nil1}");
    check("l = range(4); l.for_each(#(x) { x; resize(l, 2) })", "0|1");
}

#[test]
fn classes() {
    check(
        "class: A = @(l => $(), n); class: A @(other); a = new(A); A.new().l[] = 1; <% a.l :: a.n :: a.no()",
        "{1}nilnil",
    );
    check(
        "m = #() { this.v! }; class: A @(get => m, v => 4); <% A.new().get() :: A@get() :: m == m",
        "4niltrue",
    );
    check(
        "class: A @(up => #() { this.n += 1! }); A@up(); <% A@up(); class: B @(); <% A@class_id() == B@class_id()",
        "2|false",
    );
    check("class: A @(to_string => #() { #unit! }); -> { unit = 5; <% $(A.new()) }", "{5}");
    fails("class: A @()\n<% A.new()", 2, "to_string");
    fails("class: A @()\nA.new().x = 1", 2, "no field");
    fails("\nA.new()", 2, "no class");
    fails("x = 1\nx.y", 2, "an Object or a box");
    fails("class: A @(construct => #(a) {})\nA.new()", 2, "at least 1");
}

#[test]
fn built_ins() {
    check(
        "<% $(range(2, 9, 3), range(3, 1, 0), resize($(1), 2), join($(1, $(2))))",
        "{{2, 5, 8}, {}, {1, nil}, 1{2}}",
    );
    check(
        "<% $(substr(12345, 1, 2), \"ab\".substr(2), \"abab\".find('a', 1), find(\"a\", \"\", 5))",
        "{23, , 2, -1}",
    );
    check(
        "<% \",a,\".split(\",\") :: \"ab\".repeat(2) :: \"x\".repeat(-1) :: to_base(-1, 16)",
        "{, a, }ababFFFFFFFF",
    );
    check("<% format(\"{2}{}{1}{}{0}{\", 1, 2, 3)", "2312{0}{");
    check(
        "s = \"aaa\"; s.replace(\"a\", \"bb\", 2); s.insert(0, 1); s.erase(2, 1); s; s.erase(1); s",
        "1bbba|1",
    );
    check(
        "<% $(pow(2, 62), pow(2, -1), pow(2, 0.5), abs(\"-3\"), floor(2), logn(2, 8))",
        "{4611686018427387904, 0, 1.414214, 3, 2.000000, 3.000000}",
    );
    fails("range(0, 1, 0)", 1, "step");
    fails("format(\"{}\")", 1, "no argument 1");
    fails("\"ab\".repeat(1 << 40)", 1, "memory");
    fails("die(\"é\")", 1, "é");
}

#[test]
fn random_numbers_follow_the_mersenne_twister() {
    // The 10,000th output for the seed 5489 is 9981545732273789042.
    let skip = "r = Random.new(5489); do $(i = 1, i < 10000, ++i) { r.next_int() }";
    check(&format!("{skip}; <% r.next_int() :: \" \" :: r.get_seed()"), "-8465198341435762574 5489");
    check("<% Random.new().get_seed(); <% Random.new().next_boolean(1)", "nil|true");
}

#[test]
fn data_that_contains_itself_is_an_error_to_show() {
    fails("l = $(1); l[0] = $(l)\n<% l", 2, "contains itself");
    fails("l = $(1); l[0] = $(l)\n@()[l]", 2, "contains itself");
    fails("l = $(1); l[0] = $(l)\nl == l", 2, "deeply");
}

#[test]
fn input() {
    let script =
        ">>a; %>b; l = $(); >>l[]; <% $(a + 1, b, l[0] == true, read_line(), read_line(), typename: >>c)";
    assert_eq!(
        run_with(&[("a.mt0", script)], " -4 1.5x\ntrue rest\nlast").output(),
        "{-3, 1.500000, true,  rest, last, string}\n"
    );
}

#[test]
fn files() {
    let script = r#"f = File.new("d/a.txt"); <% $(f, f.size(), f.extension(), f.close(), f.open(), f.eof)
        do $(!f.eof) { <% f.read_line() }
        n = 0; File.new("d").for_each(#(path) { ++n }); n
        f.close(); f.read_line()"#;
    let run = run_with(&[("a.mt0", script), ("d/a.txt", "x\ny\n"), ("d/e/b", "")], "");
    assert_eq!(run.output(), "{d/a.txt, 4, .txt, false, true, false}\nx\ny\n3\n");
    assert!(run.stderr.contains("not open") && run.stderr.contains("a.mt0:4"), "{}", run.stderr);
}

#[test]
fn loaded_code_shares_frames() {
    let script = "f = #(x) { load(\"b.mt0\").import(); x :: y }; f(1); y\nload(\"bad.mt0\")";
    let run = run_with(&[("a.mt0", script), ("b.mt0", "x += 1; y = 3"), ("bad.mt0", "\n\n(")], "");
    assert_eq!(run.output(), "23\nnil\n");
    assert!(run.stderr.contains("bad.mt0:3") && run.stderr.contains("a.mt0:2"), "{}", run.stderr);
}

#[test]
fn the_example_finds_its_way() {
    let run = run_everywhere("maze.mt0", include_str!("../../examples/maze.mt0"));
    assert!(run.output().ends_with("The way out takes 34 steps.\n"), "{}", run.stderr);
}

#[test]
fn a_base_prefix_may_be_a_capital() {
    check("<% $(0XfF, 0B11, 0b1111 0000, true ? 0xF else: 1)", "{255, 3, 240, 15}");
    fails("x = 0X", 1, "digits in base 16");
}

#[test]
fn aliases_follow_a_variable_that_is_declared_again() {
    check("f = func @() { x = 1; r = **x; @(x => 5); <% r; r = 6; <% x }; f()", "5|6");
    check("x = 1; r = **x; import({ @(x => 5) }); <% r", "5");
    check("x = 1; r = **x; { @(x => 5) }; <% r", "1");
    check("x = 1; r = **x; @(r => 5); <% x :: r", "15");
    check("do $(x, $(1, 2, 3)) -> { x == 1 ? (r = **x) :: \"\"; %% r }", "1|123");
    check("b = box { x = 1; @(x => 2) }; r = **b.x; b.x = 7; b$(); <% r", "2");
}

#[test]
fn a_default_imports_into_the_frame_of_the_caller() {
    let setup = "setup = func @(done => import({ speed = 4 })) { }\n";
    check(&format!("{setup}setup(); <% speed"), "4");
    check(&format!("{setup}do $(i, $(1)) -> {{ setup(); <% speed }}; <% speed"), "4|nil");
    check(&format!("{setup}b = box {{ #setup(); get = func @() {{ speed! }} }}; <% b.get()"), "4");
    check("f = func @(a => { n = 2 }.import()) { }; g = func @() { #f(); <% n }; g(); <% n", "2|nil");
}

#[test]
fn this_may_come_to_hold_a_box() {
    let settings = "b = box { get = func @() { level! } }\n";
    for method in [
        "func @(t) { this = t; this.level = 5 }",
        "func @(t) { this = **t; this.level += 5 }",
        "func @(t) { @(this => t); r = **this.level; r = 5 }",
        "func @(t) { do $(this, $(t)) -> { this.level = 5 } }",
        "func @(t) { import({ this = t }); this.level = 5 }",
    ] {
        check(&format!("{settings}class: C @(set => {method}); C.new().set(b); <% b.get()"), "5");
    }
}

#[test]
fn a_copy_that_shares_storage_is_still_a_copy() {
    let lists = "a = range(40); b = a; c = b\n";
    let show = "\n<% a[1] :: \" \" :: b[1] :: \" \" :: c[1] :: \" \" :: size(a) + size(b) + size(c)";
    for (change, expected) in [
        ("a[1] = 9", "9 1 1 120"),
        ("b[1] = 0.5", "1 0.500000 1 120"),
        ("c[] = 9; c[1] += 1", "1 1 2 121"),
        ("b[~0]", "1 2 1 119"),
        ("r = **a[1]; d = a; r = 9; b = d", "9 1 1 120"),
        ("b.for_each(func @(z) { z += 1 })", "1 2 1 120"),
        ("resize(a, 2); resize(b, 41)", "1 1 1 83"),
    ] {
        check(&format!("{lists}{change}{show}"), expected);
    }
    check(
        "a = @(x => 1, y => 2); b = a; c = b; a[\"x\"] = 3; b[~\"y\"]; c[4] = 5; <% a; <% b; <% c",
        "{{x: 3}, {y: 2}}|{{x: 1}}|{{x: 1}, {y: 2}, {4: 5}}",
    );
}

#[test]
fn a_loop_over_a_range_counts() {
    let sum = |bounds: &str| format!("n = 0; do $(i, range({bounds})) -> {{ n += i; i = 0 }}; <% n");
    check(&sum("3000"), "4498500");
    check(&sum("5, 5"), "0");
    check(&sum("1, 10, 4"), "15");
    check(&format!("range = func @(n) {{ $(n, n)! }}; {}", sum("7")), "14");
}

#[test]
fn chars_are_equal_or_not_but_have_no_order() {
    let same = "n = 0; s = \"ab\"; do $(i, range(3000)) -> { s[i % 2] == 'a' ? -> { n += 1 } }";
    check(&format!("{same}; <% n"), "1500");
    fails(&format!("{same}\n<% s[0] < 'b'"), 2, "");
}
