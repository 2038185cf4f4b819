//! The corners of MiniD's library that the conformance cases leave out, apart from files and processes.

use crate::common::{self, Dialect, checks_in, run_source};

/// `error(f)` gives what calling `f` throws, and `fails(f)` whether it does. They keep the line numbers.
const PRELUDE: &str = "local function error(f) { try f(); catch(e) return e; return null } \
                       local function fails(f) { return error(f) !is null } ";

const DIALECT: Dialect = Dialect { prelude: PRELUDE, ..Dialect::plain("test.minid") };
checks_in!(DIALECT);

/// For a script that is too large to run in every configuration.
#[track_caller]
fn check_once(source: &str, flags: &[&str], expected: &str) {
    run_source("test.minid", &format!("{PRELUDE}{source}"), flags).assert_prints(source, expected);
}

/// Compiled code runs, and `function` is compiled to code that calls no other.
#[track_caller]
fn check_inline(source: &str, expected: &str, function: &str) {
    assert!(check(source, expected).stat("compiled code entered") > 0, "{source}");
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("test.minid"), source).unwrap();
    let listing = common::davit(folder.path(), &["dump", "--stage", "ir", "test.minid"], b"").output();
    let is_inline = |code: &str| {
        let calls = ["= call ", "helper Call", "helper Site", "helper call", "helper site"];
        code.contains(&format!("function {function} ")) && !calls.iter().any(|call| code.contains(call))
    };
    assert!(listing.split("\n\n").any(is_inline), "{source}\n{listing}");
}

#[test]
fn a_wrong_argument_is_named_with_what_was_expected_and_given() {
    check(
        r#"writeln(error(\-> Vector("u8").insert("a", 1)))
        writeln(error(\-> Vector("u8", 1).append(1.5)))
        writeln(error(\-> Vector("u8") + Vector("i8")))
        writeln(error(\-> io.stdout.writeFloat(1)))
        writeln(error(\-> time.Timer.start(with Vector("u8"))))
        writeln(error(\-> [1].filter(\-> 1)))
        writeln(error(\-> loadJSON("[1,\n x]")))"#,
        "insert: expected an int for 'index', but was given a string|\
         append: expected an int or a Vector for 'items', but was given a float|\
         opAdd: expected a Vector of type u8 for 'operand', but was given one of type i8|\
         writeFloat: expected a float for 'number', but was given an int|\
         start: expected a Timer for 'this', but was given an instance of Vector|\
         filter: expected the function to return a bool, but it returned an int|\
         loadJSON: expected a value, but found 'x' at line 2, column 2",
    );
}

#[test]
fn modules_that_are_filled_late_look_as_if_they_never_were_empty() {
    check("writeln(#gc, fieldsOf(time.Timer).opApply()() !is null, \"sin\" in math)", "2truetrue");
    check(
        "math.pi = 3; hash.remove(os, \"system\"); writeln(math.pi, math.e > 2, \"system\" in os)",
        "3truefalse",
    );
    check(
        "local base = Object; Object = null; writeln(Vector.super is base, os.Process.super is base)",
        "truetrue",
    );
    check("hash.clear(stream); io.stdout.writeln(#stream)", "0");
    check(
        "writeln(getFuncEnv(io.join) is io, getFuncEnv(Vector.dup) is _G, modules.loaded.time is time)",
        "truetruetrue",
    );
}

#[test]
fn reflection_does_not_see_native_storage() {
    check(
        r#"local v = Vector("u8", 2, 7); v.tag = 1
        local fields = fieldsOf(v)
        writeln(#fields, hash.keys(fields), [name for name, value, owner in allFieldsOf(v) if owner is v])
        hash.remove(fields, "tag"); writeln(v[1])
        hash.clear(fields); writeln(v, #fields)"#,
        r#"1["tag"]["tag"]|7|Vector(u8)[7, 7]0"#,
    );
}

#[test]
fn items_of_every_type_are_inline() {
    for name in ["i8", "u8", "i16", "u16", "i32", "u32", "i64", "u64", "f32", "f64"] {
        let stored = |int: i64| match name {
            "i8" => (int as i8).into(),
            "u8" => (int as u8).into(),
            "i16" => (int as i16).into(),
            "u16" => (int as u16).into(),
            "u32" => (int as u32).into(),
            _ => int,
        };
        let sum: i64 = (0..1000).map(|index| stored((index - 500) * 333)).sum();
        let source = format!(
            r#"function work(v) {{
                for(i: 0 .. #v) v[i] = (i - 500) * 333
                local sum = 0
                foreach(item; v) sum += toInt(item)
                return sum
            }}
            local v = Vector("{name}", 1000); work(v); writeln(work(v), " ", toInt(v.sum()))"#
        );
        check_inline(&source, &format!("{sum} {sum}"), "work");
    }
}

#[test]
fn buffers_and_char_tests_are_inline() {
    check_inline(
        r#"function work(text, b) {
            foreach(c; text) if(c.isAlpha() || c.isDigit()) b ~= c
            for(i: 0 .. #b) if(b[i].isUpper()) b[i] = '*'
            return #b
        }
        local b = StringBuffer()
        for(i: 0 .. 300) work("a B,c1", b)
        writeln(#b, b[-4 ..])"#,
        "1200a*c1",
        "work",
    );
}

#[test]
fn inline_ordering_and_char_tests_agree_with_the_functions() {
    let run = check(
        r#"function ints(a: int, b: int) = [math.min(a, b), math.max(a, b), a <=> b]
        function floats(a: float, b: float) = [math.min(a, b), math.max(a, b), a <=> b]
        function kinds(c) = [c.isAlpha(), c.isDigit(), c.isPunct(), c.isSpace(), c.isCtrl(), c.isValid()]
        local counts = array.new(6, 0)
        for(i: 0 .. 1280) { ints(i, 600); floats(i * 1.0, 600.0); kinds(toChar(i % 128)).each(\k, holds { if(holds) counts[k]++ }) }
        writeln(ints(math.intMax, math.intMin), floats(math.nan, 1.0), floats(0.0, -0.0), counts)
        writeln(kinds('é'), kinds(toChar(0xD800)).any())"#,
        "[-9223372036854775808, 9223372036854775807, 1][1.0, 1.0, 0][-0.0, -0.0, 0][520, 100, 320, 60, 330, 1280]|\
         [true, false, false, false, false, true]false",
    );
    assert!(run.stat("compiled code entered") > 0);
}

#[test]
fn callbacks_are_inlined() {
    let numbers = "local a = [i * 7919 % 3001 for i in 0 .. 3000];";
    for (call, expected, routine) in [
        ("a.map(\\x -> x + 1)[1]", "1918", "Map"),
        ("#a.filter(\\i, x -> x < 10)", "10", "Filter"),
        ("a.reduce(\\sum, x -> sum ^ x) == a.reverse().reduce(\\sum, x -> sum ^ x)", "true", "Reduce"),
        ("a.sort(\\x, y -> y <=> x)[0]", "3000", "Sort"),
        ("Vector(\"f64\", 3000, \\i -> i).apply(\\x -> x / 2)[-1]", "1499.5", "ApplyToItems"),
    ] {
        check_inline(&format!("{numbers} writeln({call})"), expected, routine);
    }
}

#[test]
fn hot_vector_code_sees_changes_of_length_type_and_method() {
    check(
        r#"local v, log = Vector("i32", 4, -1), []
        function read(i) = v[i]
        for(turn: 0 .. 1500) {
            if(turn == 300) v.type("u8")
            if(turn == 600) #v = 2
            if(turn == 900) v.opIndex = \i -> "own"
            if(turn == 1200) { hash.remove(fieldsOf(v), "opIndex"); Vector.opIndex = \i -> "class" }
            local item = error(\{ throw read(3) })
            if(#log == 0 || log[-1] !is item) log.append(item)
        }
        writeln(log)"#,
        r#"[-1, 255, "opIndex: index 3 is out of range for a length of 2", "own", "class"]"#,
    );
    check(
        r#"class Odd : Vector { this() super("u8", 2, 5); function opIndex(i) = 0 }
        foreach(item; Odd()) write(item)
        local v = Vector("u8", 3)
        writeln(fails(\{ foreach(item; v, "reverse") #v = 0 }))"#,
        "55true",
    );
}

#[test]
fn no_bytes_read_as_anything_but_a_number() {
    check(
        r#"local nans = 0
        foreach(type; ["f64", "f32"]) {
            local v = Vector(type, 2, 1)
            for(turn: 0 .. 1000) {
                if(turn == 500) v.writeLong(0, -1)
                local boxed = [v[0], null]
                if(isFloat(boxed[0]) && math.isNan(boxed[0])) nans++
                v[-1] = turn
            }
            write(v.readInt(0), " ")
        }
        local computed, zero = Vector("f64", 1), 0.0
        for(turn: 0 .. 1000) computed[0] = zero / zero
        writefln("{} {:x}", nans, computed.readLong(0))"#,
        "-1 -1 1000 7ff8000000000000",
    );
}

#[test]
fn callbacks_may_change_what_they_are_called_from() {
    check(
        r#"local v = Vector("i32", 8, 1)
        writeln(fails(\-> v.apply(\x { #v = 0; return x })))
        #v = 4; writeln(fails(\-> v.fill(\i { v.type("f64"); return i })), #v)
        local b = StringBuffer("abcdef")
        writeln(fails(\-> b.insert(5, { function toString() { #b = 0; return "x" } })))
        b.append({ function toString() { b.type("u8"); return "€" } }, 1); writeln(fails(\-> b.toString()))
        local a = array.range(50)
        a.sort(\x, y { #a = 3; array.new(1000, "garbage"); return math.rand(3) - 1 }); writeln(#a)
        local r = regexp.Regexp("[a-z]")
        writeln(r.replace("a-b", \m { local c = m.match(); m.test("zzzzzz"); return c ~ c }))
        local s = stream.VectorOutStream(Vector("u8"))
        writeln(fails(\-> s.write({ function toString() { s.close(); return "x" } })))"#,
        "true|true2|true|true|3|aa-bb|true",
    );
}

#[test]
fn a_native_callback_sees_the_globals_of_the_script() {
    check(
        r#"global x = 5
        namespace Other { x = 6; function get() = ["x"].map(eval)[0] }
        writeln(["x", "Other.get()", "x"].map(eval), ["x"].all(isSet), ["x"].map(findGlobal)[0] is this)
        writeln(["x"].apply(bindContext(eval, null)), ["return x"].map(loadString)[0]())"#,
        "[5, 6, 5]truetrue|[5]5",
    );
}

#[test]
fn calls_nest_deeply_through_callbacks() {
    let source = "function f(n) = n == 0 ? 0 : 1 + (n % 40 == 0 ? [n - 1].map(f)[0] : f(n - 1))";
    check_once(&format!("{source}\nwriteln(f(199000))"), &[], "199000");
}

#[test]
fn expand_gives_any_number_of_values() {
    check("writeln([[].expand()], [[1].expand()], [[1 << 62, 2].expand()])", "[][1][4611686018427387904, 2]");
    check_once("local a, b = array.new(17000000, 7).expand(); writeln(a, b)", &[], "77");
}

#[test]
fn random_numbers_and_appending_are_inline_for_each_number_of_arguments() {
    check_inline(
        r#"function work(a) {
            a.append(math.rand(-3, 0), math.frand(2.0, 3.0)); a.append(math.rand(), math.frand(0.5), "s"); a.append(1, 2, 3, 4)
        }
        local a = []
        for(i: 0 .. 1000) work(a)
        local function column(k) = [a[i] for i in k .. #a, 9]
        local function kinds(k) = {[x] = true for x in column(k)}.keys().sort()
        writeln(#a, kinds(0), column(1).all(\x -> x >= 2 && x <= 3), #kinds(2), column(3).max() <= 0.5, a[-5 ..])
        writeln(math.isInf(math.frand(-math.floatMax, math.floatMax)))"#,
        r#"9000[-3, -2, -1]true1000true["s", 1, 2, 3, 4]|false"#,
        "work",
    );
    check("for(i: 0 .. 600) if(fails(\\-> math.rand(i, 598))) write(i)", "598599");
}

#[test]
fn making_copying_and_popping_arrays_is_inline() {
    check_inline(
        r#"function work(i) {
            local a = array.new(4)
            a[0], a[1], a[2] = i, 1, 2
            local copy = a.dup()
            a[1] = 100
            return copy.pop(0) + copy[0] + a.pop(-2) + #a + #copy
        }
        local sum = 0
        for(i: 0 .. 1000) sum += work(i)
        writeln(sum)"#,
        "508500",
        "work",
    );
    check(
        r#"local a = array.range(600)
        writeln(error(\{ while(true) a.pop(1) }), a, format("{}{1}{}{}{}{}|{}", 1, 'c', 0.5, [2], "s"))"#,
        "pop: index 1 is out of range for an array of length 1[0]1cc0.5[2]s|{invalid index}",
    );
}

/// Each loop would take minutes if a call looked at the whole string.
#[test]
fn searches_cost_only_as_much_as_they_pass() {
    check_once(
        r#"local s, counts = "éß,".repeat(60000) ~ "x".repeat(3000000), [0, 0, 0, 0]
        for(local i = s.find(','); i < #s; i = s.find(',', i + 1)) counts[0]++
        for(local i = s.ifind("SS"); i < #s; i = s.ifind("SS", i + 1)) counts[1]++
        for(local i = s.rfind('é'); i < #s; i = s.rfind('é', i)) counts[2]++
        for(local i = s.irfind("S,"); i < #s; i = s.irfind("S,", i)) if(s.istartsWith("ÉS") && s.iendsWith("X")) counts[3]++
        writeln(counts, s.icompare("É"), toFloat("0x" ~ "f".repeat(3000000)))"#,
        &[],
        "[60000, 60000, 60000, 60000]1inf",
    );
    check(
        r#"for(gap: 55 .. 70) {
            local s = "é".repeat(gap / 2) ~ "-".repeat(gap % 2) ~ "aß\u212a" ~ "é".repeat(gap / 2) ~ "-".repeat(gap % 2)
            local at = gap / 2 + gap % 2
            assert(s.ifind("ASSk") == at && s.irfind("ASSk") == at && s.irfind("ASSk", at + 1) == at && s.rfind("aß") == at)
            assert(s.irfind("sk") == at + 1 && s.irfind("ASSk", at) == #s)
        }
        writeln(error(\-> "a".irfind('a', 2)))"#,
        "irfind: 'start' is 2, which is out of range for a string of length 1",
    );
}

#[test]
fn sorting() {
    check(
        r#"class P { this(k, n) :k, :n = k, n; function opCmp(o) = :k - o.k }
        local ps = [P(i % 3, i) for i in 0 .. 7]
        writeln(ps.dup().sort().map(\p -> p.n), ps.sort("reverse").map(\p -> p.n))
        writeln([3, math.intMin, -1, math.intMax].sort("reverse"), fails(\-> [1, "a"].sort()))
        writeln(Vector.fromArray("f32", [2, -math.infinity, -1.5, 0]).sort())"#,
        "[0, 3, 6, 1, 4, 2, 5][2, 5, 1, 4, 0, 3, 6]|[9223372036854775807, 3, -1, -9223372036854775808]true|\
         Vector(f32)[-inf, -1.5, 0.0, 2.0]",
    );
    check_once(
        r#"local v = Vector("i32", 600000, \i -> i * 7919 % 600000 - 300000)
        writeln(v.sort() == Vector.range("i32", -300000, 300000))"#,
        &[],
        "true",
    );
}

#[test]
fn a_vector_may_be_its_own_source() {
    check(
        r#"local v = Vector.range("u8", 1, 4)
        v.append(9, v); writeln(v)
        local s = stream.VectorInoutStream(v)
        s.seek(5, 'b').writeVector(v, 3); writeln(v)
        s.seek(7, 'b').copy(s); writeln(#v)"#,
        "Vector(u8)[1, 2, 3, 9, 1, 2, 3]|Vector(u8)[1, 2, 3, 9, 1, 9, 1, 2, 3]|11",
    );
}

#[test]
fn json_keeps_the_value_of_a_float() {
    check(
        "writeln(toJSON([0.5, -0.0, 1e12, 0.1 + 0.2, -1e-7, 1234567890123.5, 12345678901.0, 1.23456789e200, math.infinity]))
        local x = 1.0e-300
        for(i: 0 .. 600) {
            x *= -9.87654321
            local back = loadJSON(toJSON({x = x}, true)).x
            assert(isFloat(back) && back == x)
        }",
        "[0.5,-0.0,1.000000e+12,0.30000000000000004,-1e-7,1234567890123.5,12345678901.0,1.23456789e200,inf]",
    );
}

#[test]
fn patterns() {
    check(
        r#"import regexp : Regexp
        foreach(bad; ["a**", "*", "a{2,1}", "a{", "[a", "[z-a]", "a)", "a>", `\`]) assert(fails(\-> Regexp(bad)), bad)
        writeln(Regexp(`[^\W\d-]+`, "g").match("a1-b_ é"), Regexp(`[]a-]+`).match("x]-a"), Regexp("").split("é"))
        writeln(Regexp(`\b<[ ]\w+>\.`).match("ab. cd."), Regexp(`\B`).replace("éé ab", "|"), Regexp("a||b").match("b"))
        writeln(Regexp("x").find("ééx"), Regexp(`\p\A\z`).test("pAz"), Regexp("[a&&b~~ #]+").match("&~ #"))"#,
        r#"["a", "b_"]["]-a"]["", "é", ""]|["cd"]|é|é| a|b[""]|2true["&~ #"]"#,
    );
    check(
        r#"foreach(p; [">a?b", "(?>a)*a", ">a+.", "^*<ab", "(?)*<a(b)+", "(a|>b){2}b"]) write(regexp.Regexp(p).match("ab"))"#,
        r#"["b"]["a"]["a"]["b"]["b"]["ab"]"#,
    );
    // Long searches take another way.
    check_once(
        r#"local text = "ab ".repeat(100000)
        writeln(#regexp.Regexp(`(a)b`, "g").match(text), " ", #regexp.Regexp(`<ab`).split(text[.. 3000]))"#,
        &["--timeout", "600"],
        "100000 1001",
    );
}

#[test]
fn json_and_dates_at_their_limits() {
    check(
        r#"writeln(loadJSON("[18446744073709551617, -0, -0.0, 1e999]"), #loadJSON(`{"a": 1, "a": null}`))
        writeln(toJSON([math.nan, '\x7f']) == "[nan,\"\x7f\"]", fails(\-> loadJSON(`["\u+123"]`)))
        writeln(toJSON({ function opApply() = {k = 1}.opApply() }))
        writeln(time.dateString("d", {year = 7, month = 1, day = 2}), fails(\-> time.dateString("d", {year = 1900, month = 2, day = 29})))"#,
        r#"[1, 0, -0.0, inf]0|truetrue|{"k":1}|1/2/0007true"#,
    );
}

#[test]
fn deep_data_is_an_error_or_works() {
    check_once(
        r#"local deep = []
        for(i: 0 .. 1000000) deep = [deep]
        writeln(fails(\-> toJSON(deep)), fails(\-> loadJSON("[".repeat(1000000))), #deep.flatten(), fails(\-> deep == deep))
        writeln(fails(\-> regexp.Regexp("(".repeat(40000) ~ ")".repeat(40000))), toString(deep).startsWith("[array"))
        for(i: 0 .. 850000) deep = deep[0]
        dumpVal(deep)"#,
        &[],
        &format!("truetrue0true|truetrue|{}{}", "[".repeat(150_001), "]".repeat(150_001)),
    );
}

#[test]
fn impossible_sizes_are_errors() {
    check(
        r#"local huge, s = 1 << 60, stream.VectorInStream(Vector("u8", 4, 255))
        local attempts = [
            \-> Vector("f64", huge), \-> Vector.range("i8", huge), \-> Vector.range("f32", 0, 1e300, 1e-300),
            \-> StringBuffer().opLengthAssign(math.intMax), \-> s.readVector("u64", huge), \-> s.readString(),
            \-> s.readChars(huge), \-> Vector("u8", 1).copyRange(0, 1, Vector("u8"), math.intMax),
            \-> Vector("u8", 1).readLong(math.intMin), \-> regexp.Regexp("(a{60000}){60000}")
        ]
        writeln(attempts.all(fails), #s.rawRead(huge), s.seek(math.intMax, 'e').seek(math.intMin, 'c').position())"#,
        "true00",
    );
}

#[test]
fn a_time_limit_stops_the_library() {
    for source in [
        "time.sleep(math.infinity)",
        "local a = [1]; for(i: 0 .. 60) a = [a, a]; toJSON(a)",
        "local a = []; for(i: 0 .. 60) a = [a, a]; a.flatten()",
        "regexp.Regexp(`(a+)+<ab`).test(\"a\".repeat(500_000))",
        "Vector(\"u8\", 2000000000).product()",
    ] {
        let run = run_source(
            "test.minid",
            &format!("try {{ {source} }} catch(e) {{}}; ").replace("; ", "\n"),
            &["--timeout", "0.2"],
        );
        assert!(run.stderr.contains("time limit"), "{source}\n{}", run.stderr);
    }
}

#[test]
fn a_copy_of_a_table_changes_alone() {
    let copies = "local a = {}; for(i: 0 .. 20) a[i * 3] = i; local b = hash.dup(a); local c = hash.dup(b);";
    check(
        &format!("{copies} a[3] = 7; b[6] = null; c.x = 1; writeln(a[3], b[3], c[6], #a, #b, #c)"),
        "712201921",
    );
}

#[test]
fn an_array_literal_that_usually_grows_still_starts_empty() {
    let grown =
        "function grown(n) { local a = []; write(#a ? \"!\" : \"\"); while(#a < n) a ~= #a; return a }";
    check(
        &format!("{grown} for(i: 0 .. 3000) grown(20); writeln(grown(0), grown(2) ~ 0.5)"),
        "[][0, 1, 0.5]",
    );
}
