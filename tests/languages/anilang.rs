//! The corners of anilang that the conformance cases leave out.

use std::path::Path;

use crate::common::{Dialect, checks_in, davit, run_everywhere, run_source};

const DIALECT: Dialect = Dialect::plain("test.ani");
checks_in!(DIALECT);

/// The file is refused before any of it runs.
#[track_caller]
fn rejected(source: &str, message: &str) {
    let run = run_source("test.ani", &format!("print('ran') {source}"), &[]);
    assert_eq!((run.status, run.output()), (Some(1), String::new()), "{source}");
    assert!(run.stderr.contains(message) && run.stderr.contains("test.ani:1:"), "{source}\n{}", run.stderr);
}

#[test]
fn tokens_and_grammar() {
    check("print(007, 1., .5, 1..5, '\\n\\'', -3 ^ 2, 2 ^ 3 ^ 2, 2 * 7 % 4)", "7 1 0.5 1 -> 5 n' 9 64 6");
    check("let _é1 = 1 let b = 2\n-1 b + = 4 b &&= 0 b ||= 9 print(_é1, b)", "1 9");
    check("let a = 1 print({}, { a }, { a, }, { (a + 1) }, { f() { 2 } }.f())", "{} 1 {\"a\": 1} 2 2");
    check("let k = 'x' print({ (k): 1, k + 'y': 2 }, { if true { 3 } })", "{\"x\": 1, \"xy\": 2} 3");
    check("fn f() { (return) 1 } let r = if true { 1 } .. 3 print(f(), r)", "null 1 -> 3");
}

#[test]
fn syntax_errors_say_what_was_expected() {
    rejected("let a = 1;", "unexpected character ';'");
    rejected("'open", "expected ' to close");
    rejected("/* open", "expected '*/'");
    rejected("9223372036854775808", "expected an int of at most");
    rejected("let a = [1,]", "expected an expression");
    rejected("a ^= 2", "expected an expression");
    rejected("f().x = 1", "expected a plain name");
    rejected("I::x = 1", "expected a plain name");
    rejected("let a = 1 + 2 if a { (a) = 1 }", "expected a plain name");
    rejected("let o = { a, b }", "expected ':'");
    rejected("return 1", "expected a function");
    rejected("loop { interface I { x = break } }", "expected a loop");
    rejected("fn f(a, a) {}", "already a parameter");
    rejected("interface I { I() {} fn I() {} }", "expected one constructor");
    rejected("if true { 1", "expected '}'");
}

#[test]
fn huge_programs_run_or_are_refused() {
    rejected(&"(".repeat(100_000), "nested more than");
    rejected(&format!("{}1{}", "interface I { x = ".repeat(60), " }".repeat(60)), "nested too deeply");
    rejected(&format!("{}1{}", "a[".repeat(60), "] += 1".repeat(60)), "nested too deeply");
    let source = format!("let n = 0 let a = [{}0] print(a[0], a[-2])", "n += 1, ".repeat(70_000));
    assert_eq!(run_source("test.ani", &source, &[]).output(), "70000 1\n");
}

#[test]
fn evaluation_goes_from_right_to_left() {
    let log = "let log = '' fn t(mark, v) { log += mark return v } ";
    let order = |source: &str, expected| check(&format!("{log} {source} print(log)"), expected);
    order("t('f', fn(a, b) {})(t('a', 1), t('b', 2))", "baf");
    order("t('a', 0) && t('b', 1) || t('c', 1)", "cba");
    order("let o = { (t('k', 'a')): t('v', 1), (t('K', 'b')): t('V', 2) }", "VKvk");
    order("let x = [[1]] x[t('i', 0)][t('j', 0)] += t('v', 1)", "vjiji");
    order("t('r', { f: fn(a) {} })[t('k', 'f')](t('a', 1))", "akr");
    check("let n = 1 print(n + (n = 10), (n = 2) + n, (n = 5) < n, n == (n = 7))", "20 7 true true");
    check("fn f(n) { [(n = 2) + n, n, n = 5, n] } print(f(1))", "[7, 5, 5, 1]");
    check("print(a + (let a = 2), [b, let b = 3])", "4 [3, 3]");
    fails("let a = []\nprint(a[0] +\n a[1])", 3, "index 1");
}

#[test]
fn statements_have_values() {
    check("let a = [1] let s = 'x' let o = {} print(a[0] = 2, s[0] = 'yz', o['k'] = 3)", "[2] yz 3");
    check("let o = { p: {} } print(o.p.q = 1)", "{\"p\": {\"q\": 1}}");
    check(
        "print(if false { 1 }, loop { 1 + (break) }, while false {}, if { let x = 1 } { 2 })",
        "null null null 2",
    );
    check("print(interface I { a = 1 }, interface J { J(x) {} b = 2 })", "fn () 2");
}

#[test]
fn names_mean_what_is_declared_by_then() {
    check("let x = 1 { fn f() { x += 10 } print(f()) let x = x + 1 print(f()) } print(x)", "11|22|11");
    check("fn g() { fn f() { y } let y = 4 f() } fn h() { z } let z = 5 print(g(), h())", "4 5");
    check(
        "let fs = [] let i = 0 while (let n = i += 1) < 3 { fs.push(fn() { n }) } print(fs[0](), fs[1]())",
        "1 2",
    );
    check("let f = 1 fn g() { f } fn f() { 2 } print(g()()) if false { nowhere }", "2");
    check("if let a = 0 {} else if let b = 2 { print(b) } print(a) let b = 3", "2|0");
    check("let show = print fn print(x) { show(x, x) } print(1)", "1 1");
    fails("fn f() {\n later }\nf() let later = 1", 2, "'later' is not declared");
    fails("let print = 1", 1, "already declared");
    fails("interface I { I(self) {} }\nI(1)", 1, "'self' is already declared");
}

#[test]
fn self_is_passed_to_a_call_that_is_one_short() {
    let object = "let o = { v: 1, get(self) { self.v }, add(self, n) { self.v + n }, id(x) { x } } ";
    let calls = "print(o.get(), o.get(o), (o.get)(), o['g' + 'et'](), o.add(2), o.id(5), o.get.call(o))";
    check(&format!("{object}{calls}"), "1 1 1 1 3 5 1");
    fails(&format!("{object}let g = o.get g()"), 1, "takes 1 argument");
    fails(&format!("{object}let a = [o.get] a[0]()"), 1, "takes 1 argument");
    fails(&format!("{object}o.id()"), 1, "takes 1 argument");
    fails(&format!("{object}o.v()"), 1, "expected a function");
}

#[test]
fn one_call_site_serves_every_kind_of_callee() {
    let source = "
        let big = {} big['pu' + 'sh'] = fn(self, x) { 100 }
        let all = [{ push(self, x) { 1 } }, { push(x) { 10 } }, big, [], { push: assert }]
        let total = 0 let i = 0 let key = 'push'
        while i < 5000 {
            total += (all[i % 5].push(1) || 0) + (all[i % 5][key](1) || 0)
            i += 1
        }
        print(total, all[3].len)";
    check(source, "222000 2000");
}

#[test]
fn interfaces_repeat_their_members() {
    let source = "let n = 0 let p = 'outer'
        interface I { a = n += 1 b = n += 1 fn get(self) { p } fn plain() {} I(p) { if !p { return 7 } } }
        let o = I('inner') print(I::a, I::b, o.a, o.b, o.get(), I::get(o), o.get == I::get, I(0))";
    check(source, "1 2 4 3 inner outer false 7");
}

#[test]
fn numbers() {
    let min = "let min = -9223372036854775807 - 1 ";
    check(&format!("{min}print(min / -1 == min, min % -1, -min == min, 2 ^ 64, 0 ^ 0)"), "true 0 true 0 1");
    check(
        "print(-7 / 2, -7 % 2, 7.5 % 2, 2 ^ -1.0, 9007199254740993 == 9007199254740992.0)",
        "-3 -1 1.5 0.5 true",
    );
    check(
        "let nan = -1 ^ 0.5 print(nan == nan, nan != nan, !nan, !(2.0 ^ -52), !(2.0 ^ -51))",
        "false true true true false",
    );
    fails("2 ^ -1", 1, "exponent");
    fails("1.5 % 0", 1, "division by zero");
    fails("-1 ^ 0.5 < 1", 1, "cannot order NaN");
    fails("+'a'", 1, "expected a number");
    fails("1..2.0", 1, "expected two ints");
}

#[test]
fn comparisons() {
    check("print([1, 'a'] == [1.0, 'a'], [1] == ['1'], { a: 1, b: 2 } == { b: 2, a: 1 })", "true false true");
    check(
        "print(false < true, 'a' < 'é', 'b' <= 'a', [1] < [1, 0], [2, {}] > [1, 5])",
        "true true false true true",
    );
    check(
        "let a = [] a.push(a) print(a == a, print == print, a.pop == a.pop, (1..2) == (1..2))",
        "true true false true",
    );
    fails("1 == print()", 1, "cannot compare an int with null");
    fails("[1] < ['a']", 1, "cannot order an int and a string");
    fails("let a = [] a.push(a) let b = [] b.push(b) a == b", 1, "contains itself");
}

#[test]
fn strings_are_shared_and_literals_are_fresh() {
    check(
        "fn f() { 'ab' } let a = f() let b = a b[0] = 'é!' print(a, f(), a.len, a[-1], a[1..1], a[0..-1])",
        "é!b ab 4 b  é!",
    );
    check("let s = 'aa' let c = s[0] c[0] = 'z' let t = s + '' t[0..2] = '' print(s, s[1], !t)", "aa a true");
    check("let k = 'a' let o = { (k): 1 } k[0] = 'b' o[k] = 2 k[0] = 'c' print(o)", "{\"a\": 1, \"b\": 2}");
    fails("'é'[1]", 1, "out of range");
    fails("let s = 'a' s[0] = 1", 1, "expected a string");
    fails("'a'.text", 1, "no property 'text'");
}

#[test]
fn hot_character_tests_take_any_string() {
    let source = "let all = ['a', 'b', '', 'ab', 'é', 'ba'[1], 'aé'[0]] let i = 0 let same = 0 let less = 0
        while i < 7000 {
            if all[i % 7] == 'a' { same += 1 }
            if 'b' > all[i % 7] { less += 1 }
            if 'abc'[i % 6 - 3] != 'c' { less += 0 }
            i += 1
        }
        print(same, less, 'a' == 'ab', 'a' < 'b')";
    check(source, "3000 5000 false true");
    fails("1 == 'a'", 1, "cannot compare an int with a string");
}

#[test]
fn hot_conditions_take_any_value() {
    let source = "let keyed = {} keyed['a' + 'b'] = 1
        let pairs = [[[], [0]], ['', 'é'], [{}, { a: 0 }], [0.0, 0.5], [1..1, 1..2], [0, keyed], [false, print]]
        let i = 0 let n = 0
        while i < 7000 { if !pairs[i % 7][0] && pairs[i % 7][1] { n += 1 } i += 1 }
        let list = [1]
        print(n, if list.pop() && list { 'full' } else { 'empty' })";
    check(source, "7000 empty");
}

#[test]
fn lists_and_ranges() {
    check(
        "let a = [1, 2, 3] a[1..2] = a a[-1] = 0.5 a[0..0] = [] print(a, a[-2..5])",
        "[1, 1, 2, 3, 0.5] [3, 0.5]",
    );
    check(
        "let a = [1] let push = a.push print(push(2), a.pop(), push, (3..4).end)",
        "null 1 native function on [2] 4",
    );
    fails("[1][1..1]", 1, "out of range");
    fails("[1][0.0]", 1, "cannot index a list with a float");
    fails("[].pop()", 1, "empty list");
    fails("[].push(1, 2)", 1, "takes 1 argument");
    fails("let r = 1..2 r.start = 0", 1, "cannot assign");
}

#[test]
fn printing() {
    check(
        "print(10.0 ^ 21, -0.0, [1.0, 10.0 ^ 16, 1..2, \"it's\", '\\'\"'])",
        "1000000000000000000000 -0 [1.0, 1e16, 1..2, \"it's\", '\\'\"']",
    );
    check(
        "print([{ a: 'x\ny', 'b\n': [], c: fn(p, q) {} }])",
        "[{|    \"a\": 'x|    y',|    \"b\\n\": [],|    \"c\": fn (p, q),|}]",
    );
    fails("let a = [] a.push(a.push) print(a)", 1, "contains itself");
}

#[test]
fn deep_values_do_not_overflow_the_stack() {
    let source = "fn nest() { let a = [] let i = 0 while (i += 1) < 200000 { a = [a] } a }
        print(nest() == nest(), nest() < nest()) print(nest())";
    let run = run_source("test.ani", source, &[]);
    assert!(run.output().starts_with("true false\n[[[") && run.status == Some(0), "{}", run.stderr);
}

#[test]
fn hot_code_is_compiled_and_still_fails_in_the_right_place() {
    let source = "interface Stack { items = [] fn add(self, x) { self.items.push(x) } fn take(self) {
            self.items.pop() } }
        let stack = Stack() let sum = 0 let i = 0
        while (i += 1) <= 20000 { stack.add(i) }
        loop { sum += stack.take() if !stack.items { print(sum) } }";
    let run = run_everywhere("test.ani", source);
    assert_eq!((run.status, run.output()), (Some(1), "200010000\n".into()));
    assert!(run.stderr.contains("test.ani:2:"), "{}", run.stderr);
    assert!(run.stat("functions compiled") > 0 && run.stat("loop entries") > 0, "{}", run.stderr);
}

#[test]
fn the_example_runs() {
    let run = davit(Path::new(env!("CARGO_MANIFEST_DIR")), &["run", "examples/calculator.ani"], b"");
    let expected = "1 + 2 * 3 = 7\n(1 + 2) * 3 = 9\n22 / 7 = 3.142857142857143\n100 - 10 - 1 = 89\n";
    assert_eq!(run.output(), expected);
}

#[test]
fn objects_share_a_method_but_each_reads_as_its_own() {
    let pair = "interface T { T(n) { self.n = n } fn get(self) { self.n } } let a = T(1) let b = T(2) ";
    check(
        &format!("{pair}let g = a.get b.get = fn() {{ 9 }} print(g(b), a.get(), b.get(), T(3).get())"),
        "2 1 9 3",
    );
    check(&format!("{pair}print(a.get == a.get, a.get == b.get, a['get'](), b['get']())"), "true false 1 2");
}
