//! The corners of Menter that the conformance cases leave out.

use crate::common::{Dialect, Run, checks_in, davit, run_everywhere, run_source};

/// A file that imports `reflect` could gain or lose any variable, so nothing is assumed about its names.
const NO_SHORT_CUTS: &str = "\nimport reflect";

const DIALECT: Dialect = Dialect { no_short_cuts: Some(NO_SHORT_CUTS), ..Dialect::plain("test.mtr") };
checks_in!(DIALECT);

/// Checks the texts of some expressions.
#[track_caller]
fn shows(expressions: &str, expected: &str) {
    check(&format!("print({expressions})"), expected);
}

fn run_files(files: &[(&str, &str)]) -> Run {
    let folder = tempfile::tempdir().unwrap();
    files.iter().for_each(|(name, text)| std::fs::write(folder.path().join(name), text).unwrap());
    davit(folder.path(), &["run", "--gc-stress", files[0].0], b"")
}

#[test]
fn tokens() {
    shows("007, 3., .25, 0x1F, 0b11, 0o7, 0xFFFFFFFFFFFFFFFFF", "7 3 0.25 31 3 7 295147905179352825855");
    shows(r#""\u00e9\q\uD83D\uDE00", r/a\/\d\\b/, 1 ## gone ## + 1"#, r"éq😀 a/\d\b 2");
    check("#\nprint(1) ## never closed\nprint(2)", "1");
    fails("x = 1\ny = \"open\n", 2, "close this string");
    fails("x = )\ny = \"open\n", 1, "expected an expression");
    fails("o = {}\no.in = 1", 2, "expected a name");
    fails("print(1)\nr/a/g", 2, "no flag 'g'");
}

#[test]
fn line_breaks() {
    check("x = 5\n\n# note\n- 2\nprint(x)", "3");
    check("x = [1,\n2]\n[3]\nprint(x\n)", "[1, 2]");
    check("print([{\na = 1\na + 1\n}])", "[2]");
    check("if (false) print(1);\n\nelse print(2)", "2");
    check("f(x) { x } print(f(1)) { print(2) }", "1|2");
    fails("x =\n\n  1", 1, "expected an expression");
    fails("if (true)\n{ 1 }", 1, "indent the next line");
}

#[test]
fn precedence() {
    shows("2 ** 3 ** 2, -2 ** 2, -3!, 2 ** 3!, 3! ** 2, 2 ** -2", "64 -4 1 40320 36 0.25");
    shows("2 * if (false) 1 else 3 + 4, 3 |> x -> x + 1 |> x -> x * 2, 1 :: 2 ::: 3", "14 8 [1, 2, 3]");
    shows(
        "[-)(2), [+)(-2), (!](4), [!)(0), [++)(1), (++](1), (::)(1, 2), (&&)(1, 0)",
        "-2 2 24 true 2 1 [1, 2] false",
    );
    fails("a = 1\na + 1 = 2", 2, "to assign to");
    fails("o = {f: () -> 1}\no.f() = 1", 2, "to assign to");
    fails("1\n& 2", 2, "reserved");
}

#[test]
fn numbers_widen_and_narrow() {
    shows("9223372036854775807 + 1, -9223372036854775807 - 2", "9223372036854775808 -9223372036854775809");
    shows("(1 << 200) >> 199, -5 >> 1, 1 << -1, -1 >> 500, 5.9 << 1.9", "2 -3 0 -1 10");
    shows(
        "1 / 3 * 3, -2 / 3, 1 / 200000000000000000000, 5.5 % -2, -7 %% -3",
        "0.99999999999999999999 -0.66666666666666666667 0.00000000000000000001 1.5 -4",
    );
    shows("30! / 28!, 40! % 41, -(40! + 0.5) % 41, (PI * PI - PI * PI) + 1", "870 40 -40.5 1");
    shows(
        "round(1250, -2), round(-0.5), floor(-PI), ceil(E), round(E, 3), floor(7 / 2), floor(-7 / 2)",
        "1300 -1 -4 3 2.718 3 -4",
    );
    shows(
        r#"toNum("2.5E-3"), toNum("+1e3"), toNum(".5"), 2 ** 64, 10 ** 23, ~1.5"#,
        "0.0025 1000 0.5 18446744073709552000 100000000000000000000000 -2.5",
    );
    check("o = {}; o[40!] = 1; o[0.50] = 2; o[PI - PI] = 3; print(o[39! * 40], o[1 / 2], o[0])", "1 2 3");
    fails("1 << 99999999999", 1, "memory");
    fails("1000000000000!", 1, "memory");
    fails("range(1, 10 ** 15)", 1, "memory");
    fails("10 ** 400", 1, "not a finite number");
    fails("toNum(\" 1\")", 1, "not a number");
}

#[test]
fn objects_change_their_storage() {
    check(
        "a = [1, 2]; b = a; a.x = 3; print(b); a.removeKey(\"x\"); a.push(4); print(b)",
        "{0: 1, 1: 2, x: 3}|[1, 2, 4]",
    );
    check("a = {}; a[1] = \"x\"; a[0] = \"y\"; print(a, a.pop(), a, a.push(5))", "[y, 5] x [y, 5] [y, 5]");
    shows(
        "{1.5: 0}.push(1), {}.push(-1, 0).push(1), {}.push(-0.5, 0).push(1)",
        "{1.5: 0, 2.5: 1} {-1: 0, 0: 1} {-0.5: 0, 0.5: 1}",
    );
    check(
        "o = {size: 3, items: 1}; o.max = 1; o[null] = 2; k = \"map\"; o[k] = 3; print(o, o[null], o.size())",
        "{size: 3, items: 1} null 2",
    );
    check("o = []; o.push(o); print(o, [o, o] == [o, o])", "[<circular-reference>] true");
    let fields: Vec<_> = (0..100).map(|at| format!("k{at}: {at}")).collect();
    check(&format!("o = {{{}}}; o.k99 += 1; print(o.size(), o.k0, o.k99)", fields.join(", ")), "100 0 100");
    fails("a = {b: null}\na.b.c = 1", 2, "cannot store");
    fails("[1][-1]", 1, "no key -1");
}

#[test]
fn literals() {
    shows(
        "{a: print(1), b: print(2), a: print(3)}, {1: 0, 1.0: 5, \"1\": 6}",
        "3|2|{a: null, b: null} {1: 5, 1: 6}",
    );
    check(
        "k = [\"a\", 7]; print({a: print(1), b: 2, k[0]: 3, k[1]: 4}.keys().map(x -> x.type()))",
        "[string, string, string]",
    );
    shows(
        "[1, self[0] + 1, this.size()], {$name: 1, $$x: 2}, {n: 1, f: () -> [super.n]}.f()",
        "[1, 2, 2] {name: 1, $x: 2} [1]",
    );
    fails("[t = 1, t]", 1, "no variable 't'");
    check("(t = 1, t); print(t)", "1");
}

#[test]
fn variables_exist_from_their_first_assignment() {
    check("f = () -> { t = 1; t }; f(); t = 5; f(); print(t)", "1");
    check("f() { g = () -> late; late = 2; g() } print(f())", "2");
    check("n = 0; while (n < 3) { if (n > 0) print(kept); kept = n; n++ }", "0|1");
    check("n -= 5; l ::= 1; z = null; z *= 3; a.b[2].c += 1; print(n, l, z, a)", "5 1 3 {b: {2: {c: 1}}}");
    check("x = 1; x += { x = 10; 1 }; print(x); root = 2; print(root)", "11|2");
    check("f() { g = () -> { v = 1 }; g(); v = 2; g(); v } print(f())", "1");
    fails("for (i in [1, 2]) {\n  if (i == 2) print(t)\n  t = i\n}", 2, "no variable 't'");
    fails("if (false) t = 1 else\n  print(t)", 2, "no variable 't'");
    fails("x = \"a\"\nx++", 2, "needs a number");
}

#[test]
fn loop_variables() {
    check("f(i) { for (i in [7]) pass; i } print(f(1))", "7");
    check("i = 0; f() { if (true) for (i in \"ab\") pass; i } print(f(), i)", "b 0");
    check("fs = []; for (c in \"ab\") fs.push(() -> c); print(fs.map(f -> f()))", "[a, b]");
    check("for (i in [1, 2]) { for (i in [8, 9]) pass; print(i) }", "9|9");
    check("f(s) { for (v in s) pass; v } print(f([3]))", "3");
    fails("f(s) { for (v in s) pass; v }\nf([3]); f(\"a\")", 1, "no variable 'v'");
    fails("for (v in []) pass\nv", 2, "no variable 'v'");
    fails("for ((k, v) in \"a\") pass", 1, "one variable");
}

#[test]
fn loops() {
    check("for (i in range(3, 1)) print(i); for (i in range(1, 8, 3)) { print(i); i = 99 }", "3|2|1|1|4|7");
    check("for (i in range(9, 1, 5)) print(i); for (i in range(0, 1, 0.5)) print(i)", "9|4|0|0.5|1");
    check("range = (a, b) -> \"xy\"; for (c in range(1, 2)) print(c)", "x|y");
    shows(
        "for (i in [1, 2]) i * 2, for (i in [1, 2]) if (i == 2) continue else i, while (true) break",
        "4 null null",
    );
    check("l = [1, 2]; for (v in l) if (v == 2) l.push(3); print(l)", "[1, 2, 3]");
    check("[1, 2].forEach(v -> { if (v == 1) break; print(v) }); return; print(3)", "2");
    fails("l = [1, 2]\nfor (v in l) { l.pop(); l.push(0) }", 2, "keys were added");
    fails("l = [1, 2]\nl.map(v -> l.x = 1)", 2, "keys were added");
    fails("l = [1, 2]\nl.foldr(0, (a, v) -> l.push(1))", 2, "keys were added");
    fails("for (i in range(1, 2, 0)) pass", 1, "must be positive");
}

#[test]
fn receivers_and_types() {
    check("f = () -> self.n; o = {n: 1, f: f}; print(o.f(), o[\"f\"](), [f].size())", "1 1 1");
    check("f = () -> () -> self.n; o = {n: 1, f: f}; p = {n: 2, g: o.f()}; print(p.g())", "1");
    check("T(a) { U = b -> args; [args, new U(2), U(3)] } print(new T(1))", "[{a: 1}, {b: 2}, {a: 1}]");
    check(
        "P() = {n: 1, get2: () -> self.n}; c = {$extends: P()}; c.n = 2; c.push(\"n\", 3); print(c.n, c.get2())",
        "3 2",
    );
    fails("f = () -> self\no = {f: f}\ng = o.f\ng()", 1, "no variable 'self'");
    fails("T(a) = {$fields: [b]}\nnew T(1)", 1, "no argument");
    shows(
        "(+).type(), print.type(), [].push.type(), (x -> x).type(), r/a/.matcher(\"\"), \"\".iterator()",
        "native_function native_function value_function function a <<iterator>>",
    );
}

#[test]
fn functions_print_as_source() {
    shows(
        "() -> { while (a) b(); (+); [-); (1, 2); \"s\".f() }",
        "() -> { while (a) b(); (+); [-); (1, 2); \"s\".f() }",
    );
    shows(
        "x -> {}, x -> if (x) return else -x, () -> for ([k, v] in o) 0x1F",
        "(x) -> { } (x) -> { if (x) return else { -x } } () -> { for ((k, v) : o) 0x1F }",
    );
}

#[test]
fn collections() {
    shows(
        "[0.3, 0.1].sort((a, b) -> a - b), [2, 1].sort(x -> x), [1, 3, 2].max((-)), [].min()",
        "[0.3, 0.1] [1, 2] 3 null",
    );
    shows("[[1], {0: 1}, {a: 1, b: 2}, {b: 2, a: 1}, 1, 1.0].distinct()", "[[1], {a: 1, b: 2}, 1]");
    shows(
        "[].reduce((+)), [].reduce(5, (+)), [\"a\", \"b\", \"c\"].foldr((+)), {a: 1}.map((k, v) -> k + v)",
        "null 5 cba {a: a1}",
    );
    shows(
        "[1, 2].map(toStr), [5, 6].forEach((+)), [1].cross([[2]]), [\"\", \"a\"].join(\",\", \"<\")",
        "[1, 2] 7 [[2, 1]] <,a",
    );
    fails("[].map(3)", 1, "expected a function");
    fails("[1].map(\n  (a, b, c) -> 1)", 1, "3 arguments");
    fails("{a: 1}.pop()", 1, "expected a key");
}

#[test]
fn patterns_are_javas() {
    shows(
        r#""a.b".split("."), "abc".split(""), ",a,,".split(","), "".split(","), "ab".replace("", "-")"#,
        "[] [a, b, c] [, a] [] -a-b-",
    );
    shows(
        r#""é".matches(r/\w/), "É".matches(r/é/i), "A".matches(r/a/i), "\r".matches("."), "ab".matches("a|ab")"#,
        "false false true false true",
    );
    shows(
        r#""a\n".replaceAll("$", "!").size(), "a\nb".replaceAll(r/^/m, ">").size(), "baaa".replaceAll("a*", "-")"#,
        "4 5 -b--",
    );
    shows(
        r#""aa b".replaceAll(r/(?<x>\w)\1/, "${x}\\$$0"), "a-b".replaceAll("[\\w&&[^a]]", "X"), "a cat".replaceAll(r/\\b/, "_")"#,
        "a$aa b a-X _a_ _cat_",
    );
    shows(
        r#""a]-<".replaceAll("[\\]\\-]|\\<", "."), "a,bb,c".split("(?<=b{1,2}),"), "x1".matches("[^\\d]\\S")"#,
        "a... [a,bb, c] true",
    );
    check(
        "m = r/(x)?b/.matcher(\"éb\"); m.find(); print(m.start(0), m.group(1), m.end(1), m.find())",
        "1 null -1 false",
    );
    fails("\"a\".split(\"(\")", 1, "malformed pattern");
    fails("\"a\".split(\"*\")", 1, "malformed pattern");
    fails("\"a\".split(\"{\")", 1, "malformed pattern");
    fails("\"a\".replaceAll(\"a\", \"$1\")", 1, "of a group");
}

/// The expected texts are what Java 17 gives.
#[test]
fn patterns_have_javas_classes_escapes_and_flags() {
    let cases = [
        (r"\p{Punct}+", "a$+<=>^`|~«", "a[$+<=>^`|~]«"),
        (r"\p{Alnum}+|(?U)\p{Upper}", "Äé1b", "[Ä]é[1b]"),
        (r"\h\v", "a\u{a0}\n \u{2028}", "a[\u{a0}\n][ \u{2028}]"),
        (r"\p{InGreek}\p{IsLatin}\p{Lu}\P{javaLowerCase}", "αéÉ1", "[αéÉ1]"),
        (r"\cA\0101\x41\x{41}\u0041\uD83D\uDE00\e", "\u{1}AAAA😀\u{1b}", "[\u{1}AAAA😀\u{1b}]"),
        (r"[^a[b]]|[a-z&&[^ac]]", "abc", "a[b][c]"),
        (r"[]a-][\Q^]\E]", "-^]]", "[-^][]]]"),
        (r"\R|\X", "e\u{301}\r\n", "[e\u{301}][\r\n]"),
        (r"(?i)é[é]k|(?u)ñ", "ÉÉK ééK Ñ", "ÉÉK [ééK] [Ñ]"),
        (r"((?i)a)a|(?i:b)b", "AA Aa BB Bb", "AA [Aa] BB [Bb]"),
        (r"(?i)(a)\1", "aA", "[aA]"),
        ("(?x) a [b c] \\  # no more", "ab a  ", "[ab ]a  "),
        (r"(?m)^.$(?-m)|^x", "a\r\nb\nxx", "[a]\r\n[b]\nxx"),
        (r"(?d).+", "a\rb\nc", "[a\rb]\n[c]"),
        (r"(?U)\b\w+\b", "né à", "[né] [à]"),
        (r"a*+a|(?>b|bc)d", "aa bcd bd", "aa bcd [bd]"),
        (r"\G\d", "12a3", "[1][2]a3"),
        (r"(?<=a|bcd?)(?<!xa)\d", "a1 bc2 bcd3 xa4", "a[1] bc[2] bcd[3] xa4"),
        (r"(?<q>['`]).*?\k<q>\10?", "'a`b'' c", "['a`b''] c"),
        (r"x{1,2000000}", "axx", "a[xx]"),
    ];
    let quoted = |text: &str| text.encode_utf16().map(|unit| format!("\\u{unit:04x}")).collect::<String>();
    let script = cases.map(|(pattern, text, _)| {
        format!("print(\"{}\".replaceAll(\"{}\", \"[$0]\") + \"@\")\n", quoted(text), quoted(pattern))
    });
    let run = run_source("test.mtr", &script.concat(), &[]);
    let output = run.output();
    let expected = cases.map(|(.., expected)| expected);
    assert_eq!(Vec::from_iter(output.split_terminator("@\n")), expected, "{}", run.stderr);
    shows(
        r#""ab".matches("(?x) a b # done"), "abcdefghijk".replaceAll("(.)" * 11, "$11$10$12"), "a".replaceAll("(a)", "$10")"#,
        "true kja2 a0",
    );
}

#[test]
fn a_malformed_pattern_says_what_is_wrong() {
    for (pattern, flaw) in [
        (r"\\p{Nope}", "no class of characters is named 'Nope'"),
        (r"\\N{DIGIT ONE}", "not supported"),
        (r"\\y", "has no meaning"),
        ("(?q)", "neither a flag"),
        ("(?<a>.)(?<a>.)", "two groups"),
        (r"\\k<a>", "no earlier group"),
        ("[b-a]", "runs backward"),
        ("[a", "never closed"),
        ("a{2,1}", "wrong order"),
        (&"(".repeat(9999), "nested too deeply"),
        (&"[".repeat(9999), "nested too deeply"),
        (&r"\\pL".repeat(9999), "too large"),
    ] {
        let run = run_source("test.mtr", &format!("\"a\".split(\"{pattern}\")"), &[]);
        assert!(run.status == Some(1) && run.stderr.contains(flaw), "{pattern}\n{}", run.stderr);
    }
}

#[test]
fn a_last_comma_needs_a_line_break() {
    check(
        "f(a, b,\n) = a + b\ng = (x, # one\n) -> [x,\n\n]\nprint(f(1, 2,\n), g(3), {a: 1,\n    }, {a: 1, b: 2,\n},\n)",
        "3 [3] {a: 1} {a: 1, b: 2}",
    );
    for source in ["[1, 2,]", "x = {a: 1, b: 2,}", "print(1\n,)", "[,\n]", "[1,,\n]"] {
        let run = run_source("test.mtr", source, &[]);
        assert!(run.stderr.contains("expected an expression"), "{source}\n{}", run.stderr);
    }
}

#[test]
fn an_update_of_a_hidden_key_is_an_error() {
    fails("till = {}\ntill.sum += 5", 2, "names a type function");
    fails("o = {size: [1]}\no.size ::= 2", 2, "names a type function");
    fails(
        "c = {}\nfor (i in range(1, 5000)) c[if (i < 5000) \"k\" + i % 9 else \"max\"] += 1",
        2,
        "update \"max\"",
    );
    check("o = {}; o.size = 1; o[null] += 1; print(o.size())", "0");
}

#[test]
fn a_built_in_module_can_be_assigned_to() {
    check(
        "import math as m\nt = 0; for (i in range(1, 4000)) { if (i == 3001) m.PI = 1; t += floor(PI) }\nm.PI += 1; m[\"PI\"]++; print(t, PI)",
        "10000 3",
    );
    check(
        "import math\nmath.floor = x -> 7; math.range = (a, b) -> [b]\nfor (i in range(1, 3)) print(i, floor(i / 2))",
        "3 7",
    );
    fails("import math\nmath.tau = 6", 2, "does not export");
}

#[test]
fn modules() {
    let counter = ("c.mtr", "n = 0; hidden = 1; size() = ++n\nexport [n, size] as counter");
    let broken = ("a.mtr", "counter ) (");
    let main = "import counter inline; import counter as c\nn = 5; c.n += 1\nprint(c.size(), n, c[\"n\"], c.symbols.keys())";
    assert_eq!(run_files(&[("main.mtr", main), counter, broken]).output(), "7 7 7 [n, hidden, size]\n");
    let run = run_files(&[("main.mtr", "import counter\nx = counter"), counter]);
    assert!(run.stderr.contains("is not a value") && run.stderr.contains("main.mtr:2"), "{}", run.stderr);
    let run = run_files(&[("main.mtr", "print(1); import bad"), ("b.mtr", "export [x] as bad\nx = )")]);
    assert!(run.stdout.is_empty() && run.stderr.contains("b.mtr:2"), "{}", run.stderr);
}

#[test]
fn reflection() {
    let source = "import reflect inline; import io\nb = 1; a = 2; removeVariable(\"b\"); b = 3\n\
                  print(getVariables(), getImports().keys(), callFunctionByName(\"abs\", [-1]))";
    check(source, "{a: 2, b: 3} [reflect, io, system, math] 1");
    fails("import reflect\nx = 1; reflect.removeVariable(\"x\")\nx", 3, "no variable 'x'");
}

#[test]
fn depth_is_bounded_without_a_crash() {
    check("f(n) = if (n == 0) 0 else [n - 1].map(f)[0] + 1; print(f(5000))", "5000");
    let overflow = run_source("test.mtr", "f(n) = f(n) + 1\nf(1)", &[]);
    assert!(overflow.status == Some(1) && overflow.stderr.contains("stack overflow"), "{}", overflow.stderr);
    fails(&"[".repeat(5000), 1, "nested more than");
    let deep =
        run_source("test.mtr", "l = []; for (i in range(1, 200000)) l = [l]; print(toStr(l).size())", &[]);
    assert_eq!(deep.output(), "400002\n");
}

#[test]
fn hot_code_is_compiled() {
    let source = "
f(points) = points.map(p -> p.x * p.y).filter(n -> n % 2 == 0).reduce(0, (+))
points = range(1, 50).map(n -> {x: n, y: n + 1})
total = 0
for (turn in range(1, 300)) {
  if (turn == 250) points[0].x = 0.5
  total += f(points)
}
print(total)";
    let run = run_everywhere("test.mtr", source);
    assert_eq!(run.output(), "13259898\n");
    assert!(run.stat("functions compiled") > 0, "{}", run.stderr);
}

#[test]
fn compiled_sums_with_a_constant_overflow_at_the_ends() {
    let source = "wrap(x) { if (x >= 5) x - 5 else x - 7 }
        edges = [9223372036854775807, 9223372036854775805, -9223372036854775802, -9223372036854775806]
        for (i in range(0, 2999)) {
          x = if (i < 2996) i else edges[i - 2996]
          y = [x + 2, x + -3, wrap(x)]
          if (i >= 2996) print(y)
        }";
    let run = run_everywhere("test.mtr", source);
    let expected = "[9223372036854775809, 9223372036854775804, 9223372036854775802]
[9223372036854775807, 9223372036854775802, 9223372036854775800]
[-9223372036854775800, -9223372036854775805, -9223372036854775809]
[-9223372036854775804, -9223372036854775809, -9223372036854775813]
";
    assert_eq!(run.output(), expected, "{}", run.stderr);
    assert!(run.stat("compiled code entered") > 0);
}
