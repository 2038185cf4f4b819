//! Corners of Ö that its conformance cases leave out.

use crate::common::{CONFIGURATIONS, Dialect, Run, davit, run_everywhere, run_source};

const FILE: &str = "test.ö";

/// `expected` has real line breaks.
#[track_caller]
fn check(source: &str, expected: &str) {
    assert_eq!(Dialect::plain(FILE).check(source, &expected.replace('\n', "|")).errors(), "");
}

/// Each expression, after `setup`, must have the debug string beside it, or throw an error of that class.
#[track_caller]
fn check_each(setup: &str, cases: &[(&str, &str)]) {
    let attempt = |(code, _): &(&str, &str)| {
        let statement =
            if code.ends_with(';') { format!("{code} print \"ok\";") } else { format!("debug {code};") };
        format!("catch {{ {statement} }} [Error \"e\"] {{ print (get_class e).name; }};\n")
    };
    let run = run_everywhere(FILE, &format!("{setup}\n{}", cases.iter().map(attempt).collect::<String>()));
    let output = run.output();
    assert_eq!((output.lines().count(), run.errors()), (cases.len(), ""), "{output}");
    let results = cases.iter().zip(output.lines());
    assert_eq!(Vec::from_iter(results.filter(|((_, expected), actual)| expected != actual)), []);
}

/// Runs `main.ö` among other files, in each configuration.
fn run_among(files: &[(&str, &str)], verify: impl Fn(Run)) {
    for configuration in CONFIGURATIONS {
        let folder = tempfile::tempdir().unwrap();
        std::fs::create_dir(folder.path().join("lib")).unwrap();
        files.iter().for_each(|(name, text)| std::fs::write(folder.path().join(name), text).unwrap());
        verify(davit(folder.path(), &[&["run"], configuration.flags, &["main.ö"]].concat(), b""));
    }
}

#[test]
fn syntax_errors_say_where_and_what_was_expected() {
    for (source, place, message) in [
        ("print 007;", "1:7", "without leading zeros"),
        ("print -9223372036854775808;", "1:7", "magnitude"),
        ("print \"a\nb\";", "1:7", "expected '\"'"),
        ("print 1;\nvar var = 1;", "2:5", "expected the name of a variable"),
        ("a + b;", "1:3", "an operator needs parentheses"),
        ("print (1 + 2 + 3);", "1:14", "operators do not chain"),
        ("print (- 1);", "1:8", "expected an expression"),
        ("f a:1 a:2;", "1:7", "only once"),
        ("a::b = 1;", "1:6", "before '='"),
        ("f { a; b };", "1:10", "expected an argument or ';'"),
        ("a `f` b c;", "1:9", "expected ';'"),
        ("f {", "1:4", "the end of the file"),
        (&format!("f {};", "[".repeat(100_000)), "1:1003", "nested"),
    ] {
        let run = run_source(FILE, source, &[]);
        assert_eq!((run.status, run.output()), (Some(1), String::new()));
        assert!(
            run.stderr.contains(&format!("{FILE}:{place}")) && run.stderr.contains(message),
            "{}",
            run.stderr
        );
    }
}

#[test]
fn every_spelling_of_the_extension_is_known() {
    for file in ["a.ö", "a.o\u{308}", "a.odotdot"] {
        assert_eq!(run_source(file, "print\u{1c}1;", &[]).output(), "1\n");
    }
    check("", "");
}

#[test]
fn integers() {
    check_each(
        "var n = 5; var big = 9223372036854775807;",
        &[
            ("[(n-1) (n- 1) (n*-1) (n--1) (n-0) -0]", "[4 4 (0-5) 6 5 0]"),
            ("[n-1]", "[5 (0-1)]"),
            ("(n -1)", "TypeError"),
            ("(big + 1).(to_string)", "\"-9223372036854775808\""),
            ("(big * big)", "1"),
            ("(n / 1)", "TypeError"),
            ("((big - 1) `same_object` (big - 1))", "true"),
            ("[(new Integer \"-007\") (\"12\"::to_integer)]", "[(0-7) 12]"),
            ("(new Integer \"+1\")", "ValueError"),
            ("(new Integer \"--1\")", "ValueError"),
            ("(new Integer \"\")", "ValueError"),
            ("(new Integer \"-9223372036854775808\")", "ValueError"),
            ("([-5 [\"a\\\"\"]]::to_string)", "\"[-5 [\\\"a\\\"\\\"]]\""),
        ],
    );
}

#[test]
fn strings_and_bytes() {
    check_each(
        "var lone = (chr 55296); func \"bytes a\" returning:true { (new ByteArray a) };
         func \"flaw a\" returning:true { catch { (bytes a).to_string \"UTF8\"; } [ValueError \"e\"] { return e.message; }; };",
        &[
            ("\"aaa\".(replace \"aa\" \"b\")", "\"ab\""),
            ("\"a\".(replace \"\" \"b\")", "ValueError"),
            ("[\"\".(split \",\") \"aaa\".(split \"aa\") \" ö\\t b \".(split_by_whitespace)]", "[[\"\"] [\"\" \"a\"] [\"ö\" \"b\"]]"),
            ("[\"åäö\".(slice -1 2) \"åäö\".(slice 2 1) \"x\".(slice 0) \"x\".(slice 1)]", "[\"åä\" \"\" \"x\" \"\"]"),
            ("[(\"ab\".(slice 1) == \"b\") ((\"a\" + \"\") == \"a\") (\"a\" == \"ab\")]", "[true true false]"),
            ("\"a\".(get -1)", "ValueError"),
            ("(\"a\" < \"b\")", "TypeError"),
            ("[((lone + \"ab\").(slice 1) == \"ab\") ((lone + lone) == (lone + lone)) (\"a\" + lone).length]", "[true true 2]"),
            ("print (lone + \"a\");", "ValueError"),
            ("lone.(to_byte_array \"utf-8\")", "ValueError"),
            ("(chr 1114112)", "ValueError"),
            ("(chr 1114111).(to_byte_array \"utf-8\").length", "4"),
            ("\"a\".(to_byte_array \"latin\")", "ValueError"),
            ("(flaw [130])", "\"invalid start byte 0x82\""),
            ("(flaw [226 40])", "\"unexpected end of string\""),
            ("(flaw [195 40])", "\"invalid continuation byte 0x28\""),
            ("(flaw [237 160 128])", "\"invalid Unicode code point U+D800\""),
            ("(flaw [240 130 130 172])", "\"overlong encoding: 0xf0 0x82 0x82 0xac\""),
            ("(bytes [256])", "ValueError"),
            ("(bytes [\"a\"])", "TypeError"),
            ("((bytes [1 0 2]).(split (bytes [0])) == [(bytes [1]) (bytes [2])])", "true"),
            ("\"ab\".size = 1;", "AttribError"),
        ],
    );
}

#[test]
fn mappings() {
    check_each(
        "func \"some v\" returning:true { (new Option v) };
         var m = (new Mapping [[1 \"int\"] [true \"bool\"] [(some (some \"ab\")) \"option\"] [none 0]] x:2);",
        &[
            (
                "[m.(get 1) m.(get true) m.(get (some (some (\"a\" + \"b\")))) m.(get \"x\")]",
                "[\"int\" \"bool\" \"option\" 2]",
            ),
            ("(m::items).(get 2)", "[<Option: <Option: \"ab\">> \"option\"]"),
            ("m.(get (some \"ab\"))", "KeyError"),
            ("m.set [] 1;", "TypeError"),
            ("m.(get_with_fallback (some m) 1)", "TypeError"),
            ("(new Mapping [[1]])", "ValueError"),
            ("(new Mapping [1])", "TypeError"),
            ("((new Mapping a:1 b:2) == (new Mapping b:2 a:1))", "true"),
            ("((new Mapping a:1) == (new Mapping a:\"1\"))", "TypeError"),
            ("((new Mapping a:1)::equals (new Mapping a:\"1\"))", "false"),
            ("((new Mapping a:-1)::to_debug_string)", "\"<Mapping: [[\\\"a\\\" -1]]>\""),
            ("m.foreach \"k\" { };", "AttribError"),
        ],
    );
}

#[test]
fn functions() {
    check_each(
        "func \"twice a a\" returning:true { a }; func \"maybe a b?\" returning:true { [a b] };
         var classic = (func \"a\" { }); var define = func.(partial \"made\");",
        &[
            ("(twice 1 2)", "2"),
            ("[(maybe 1) (maybe b:none 1)]", "[[1 none] [1 <Option: none>]]"),
            ("(maybe 1 c:2)", "ArgError"),
            ("(maybe)", "ArgError"),
            ("[(classic 1 2 3) classic.returning]", "[none true]"),
            ("(classic)", "ArgError"),
            ("(classic 1 a:1)", "ArgError"),
            ("((array_func { arguments }) 1 2)", "[1 2]"),
            ("(lambda \"a? b\" { })", "ArgError"),
            ("(lambda \"var\" { })", "ValueError"),
            ("(lambda \"\" { } returning:1)", "TypeError"),
            ("func \" \" { };", "ValueError"),
            ("(func \"a\" { } returning:true)", "ArgError"),
            ("((define { made }) 7)", "7"),
            ("call define [{ }]; made;", "ok"),
            ("((func \" parent\" { {}.definition_scope.local_vars.(get \" parent\") }) 7)", "7"),
            ("print 1 2;", "ArgError"),
            ("(not 1 2)", "ArgError"),
            ("(and false 1)", "TypeError"),
            ("[(and) (or) (or false false) (zip)]", "[true false false []]"),
            ("(zip [1 2] [3])", "ValueError"),
            ("assert true 1;", "TypeError"),
            ("twice.name = 1;", "TypeError"),
        ],
    );
}

#[test]
fn a_callee_is_found_and_checked_before_its_arguments_run() {
    check(
        r#"func "loud" returning:true { print "argument"; return 1; };
        catch { { } (loud); } TypeError { print "not a function"; };
        catch { [].absent (loud); } AttribError { print "no method"; };
        class "C" { method "m x" { print "old"; }; };
        func "swap" returning:true { C.getters.delete "m"; return 1; };
        (new C).m (swap);"#,
        "not a function\nno method\nold",
    );
}

#[test]
fn every_mutable_value_takes_slots() {
    check(
        r#"func "f" { }; class "C" { };
        [[] (new Mapping) f print (func { }) { } {}.definition_scope (new Scope {}.definition_scope) C
         (new Error "")].foreach "x" { x.note = 1; x.note = (x.note + 1); assert (x.note == 2); };
        debug (new Scope {}.definition_scope).local_vars.length;
        [1 true none (new Option 1) (new ByteArray []) { f; }.ast_statements.(get 0)].foreach "x" {
            catch { x.note = 1; print "took it"; } AttribError { };
        };"#,
        "0",
    );
}

#[test]
fn classes() {
    check_each(
        r#"class "Base" { abstract "size"; attrib "a b"; getter "fixed" { 1 }; };
        class "Loose" inherits:ArbitraryAttribs { getter "fixed" { 1 }; };
        class "Table" inherits:Mapping { method "setup" { }; };
        class "Quiet" inherits:KeyError { method "setup" { }; };
        class "Number" inherits:Bool { };
        Base.getters.set "mute" (lambda "this" { });
        Base.setters.set "bad" 1;
        var loose = (new Loose); loose.fixed = 2;"#,
        &[
            ("(new Base).size", "AttribError"),
            ("(new Base).fixed = 2;", "AttribError"),
            ("loose.fixed", "1"),
            ("(new Base).mute", "TypeError"),
            ("(new Base).bad = 1;", "TypeError"),
            ("(new Base 1)", "ArgError"),
            ("(new Number)", "TypeError"),
            ("(new Table).length", "0"),
            ("(new Quiet)", "<Quiet: \"\">"),
            ("Base.getters.(get \"fixed\")", "<Function \"getter of fixed\">"),
            ("[Object.baseclass Array.baseclass]", "[none <Option: <Class \"ArrayLike\">>]"),
            ("(Base.getters `same_object` Base.getters)", "true"),
            ("((Array.getters.(get \"pop\") 1))", "TypeError"),
            ("[].add", "AttribError"),
            ("(class { var x = 1; })", "TypeError"),
            ("class \"Early\" { Early; };", "VariableError"),
            ("class \"C\" { attrib 1; };", "TypeError"),
            ("class \"C\" inherits:1 { };", "TypeError"),
        ],
    );
}

#[test]
fn operator_functions_may_give_anything() {
    check_each(
        r#"var operators = (import "<std>/operators"); var calls = []; var x = (new Object);
        operators.lt_array.push (lambda "a b" returning:true { calls.push a; return (new Option (a `same_object` x)); });
        operators.eq_array.push (lambda "a b" returning:true { (new Option "odd") });
        operators.mul_array.push (lambda "a b" returning:true { 1 });
        operators.sub_array.push (lambda "a b" { });"#,
        &[
            ("[(x < 1) (x > 1) calls.(get 1)]", "[true false 1]"),
            ("[(x == 1) (1 == 2) ((new Option x) == (new Option 1))]", "[\"odd\" false \"odd\"]"),
            ("(x != 1)", "TypeError"),
            ("(x <= 1)", "TypeError"),
            ("([x] == [1])", "TypeError"),
            ("if (x == 1) { };", "TypeError"),
            ("(x * 1)", "TypeError"),
            ("(x - 1)", "TypeError"),
            ("[(operators.add_array.(get 0) 1 2) (operators.add_array.(get 0) 1 x)]", "[<Option: 3> none]"),
        ],
    );
}

#[test]
fn control_functions_check_their_arguments() {
    check_each(
        "var named = [Error \"caught\"];",
        &[
            ("if 1 { };", "TypeError"),
            ("if true { print 1; } else:2;", "TypeError"),
            ("while { 1 } { };", "TypeError"),
            ("while { } { };", "ValueError"),
            ("catch { print 1; } Object { };", "TypeError"),
            ("catch { print 1; } [Error] { };", "ValueError"),
            ("catch { print 1; } [Error 1] { };", "TypeError"),
            ("catch { error \"a\"; } named { caught.message = \"b\"; };", "ok"),
            ("throw 1;", "TypeError"),
            ("({ }.run_with_return)", "ValueError"),
            ("({ }::run_with_return)", "none"),
            ("({ return 1 2; }::run_with_return)", "ArgError"),
            ("1.foreach \"x\" { };", "AttribError"),
        ],
    );
}

#[test]
fn return_is_deleted_from_every_scope_but_that_of_a_switch() {
    check(
        r#"func "f" returning:true { {}.definition_scope };
        debug (f).local_vars.length;
        debug (switch 1 { {}.definition_scope }).local_vars.length;
        func "outer" returning:true {
            func "inner" returning:true { (lambda "" { return "outer's"; }) };
            (inner);
            return "not reached";
        };
        print (outer);"#,
        "0\n3\nouter's",
    );
}

#[test]
fn blocks_can_be_put_together_from_statements() {
    check(
        r#"var nodes = { var x = 1; print x; x = (x + 1); return x; }.ast_statements;
        var block = (new Block {}.definition_scope [nodes.(get 0) nodes.(get 2) nodes.(get 2) nodes.(get 3)]);
        debug (block.run_with_return);
        debug ((lambda "" (new Block {}.definition_scope block.ast_statements) returning:true));"#,
        "3\n3",
    );
}

/// Each construct has to be finished as general code, with its variables, when `if` changes under it.
#[test]
fn a_form_can_be_replaced_inside_any_other() {
    let body = r#"
        func "work n" returning:true {
            var log = [];
            for { var i = 0; } { if (i < 3) { return true; }; return false; } { i = (i + 1); } {
                var last = (switch i {
                    case 1 {
                        ["a" "b"].foreach "letter" {
                            catch { step; if true { log.push letter; }; error "!"; } [Error "e"] {
                                step;
                                if true { log.push e.stack.length; };
                            };
                        };
                    };
                    step;
                    if (i == 2) { return last; };
                    default { (i + n) };
                });
                step;
                log.push last;
            };
            return log;
        };
        [0 1 2 3 4 5 6 7 8 9 10].foreach "when" { left = when; debug (work 5); if = built_in; };"#;
    let prelude = r#"var left = 0; var built_in = if; var wrapped = if.(partial); var last = "outer";
        func "step" { left = (left - 1); built_in (left == 0) { if = wrapped; }; };"#;
    check(&format!("{prelude}{body}"), ["[5 \"a\" 8 \"b\" 8 6 6]"; 11].join("\n").as_str());
}

#[test]
fn a_replaced_form_sees_the_variables_of_inlined_scopes() {
    check(
        r#"var kept = none;
        func "hijack" { while = (lambda "condition body" { kept = body.definition_scope; }); };
        func "f a" returning:true {
            var b = 2;
            hijack;
            while { true } { };
            kept.set_var "b" 20;
            kept.local_vars.set "c" 300;
            return ((a + b) + c);
        };
        debug [(f 1) kept.local_vars.length];"#,
        "[321 3]",
    );
}

#[test]
fn an_uncaught_error_shows_every_frame() {
    let run =
        run_everywhere(FILE, "func \"f\" {\n  catch {\n    if\n 1 { };\n  } KeyError { };\n};\nprint 1;\nf;");
    let places = ["at test.ö:4:2", "at test.ö:2:9", "at test.ö:8:2"].join("\n  ");
    assert_eq!((run.status, run.output().as_str()), (Some(1), "1\n"));
    assert!(
        run.errors().starts_with("error: TypeError: ") && run.errors().contains(&places),
        "{}",
        run.stderr
    );

    let stale = run_everywhere(FILE, "func \"f\" returning:true { return return; };\n(f) 1;");
    assert!(
        stale.errors().contains("MarkerError") && stale.errors().contains("test.ö:2:"),
        "{}",
        stale.stderr
    );
}

#[test]
fn print_stack_shows_source_lines() {
    let main =
        "func \"f\" {\n\tthrow (new KeyError \"no\");\n};\ncatch { f; } [Error \"e\"] { e.print_stack; };";
    run_among(&[("main.ö", main)], |run| {
        let output = run.output();
        let lines: Vec<_> = output.lines().collect();
        assert_eq!(
            (lines.len(), lines[0], lines[2]),
            (7, "KeyError: no", "    throw (new KeyError \"no\");")
        );
        assert!(lines[1].starts_with("  in file /") && lines[1].ends_with("/main.ö, line 2"), "{output}");
        assert!(lines[3].starts_with("  by file /"), "{output}");
    });
}

#[test]
fn what_is_too_deep_throws_a_value_error() {
    let source = r#"func "down" { down; }; var via = if; func "around" { via true { around; }; };
        var a = []; a.push a; var b = []; b.push b;
        [{ down; } { around; } { debug a; } { debug (a == b); } { debug (a::equals b); }].foreach "attempt" {
            catch { attempt::run; } ValueError { print "too deep"; };
        };
        down;"#;
    for flags in [&["--mode", "interp"][..], &[]] {
        let run = run_source(FILE, source, flags);
        assert_eq!((run.status, run.output()), (Some(1), "too deep\n".repeat(5)));
        assert!(run.errors().lines().count() < 20, "{}", run.stderr);
    }
}

#[test]
fn modules() {
    let main = r#"var a = (import "lib/a");
        debug [a.b.x (a.b `same_object` (import "lib/../lib/b"))];
        catch { import "lib/a.ö"; } [ValueError "e"] { print e.message; };
        catch { import "<std>/absent"; } ValueError { print "absent"; };
        catch { import "lib/broken"; } Error { print "not reached"; };"#;
    let files = [
        ("main.ö", main),
        ("lib/a.ö", "export { var b = (import \"b\"); };"),
        ("lib/b.ö", "export { var x = 1; };"),
        ("lib/broken.ö", "print 1;\n)"),
    ];
    run_among(&files, |run| {
        assert_eq!(run.output(), "[1 true]\nimport \"lib/a\" instead of \"lib/a.ö\"\nabsent\n");
        assert!(run.status == Some(1) && run.stderr.contains("lib/broken.ö:2:"), "{}", run.stderr);
    });
    let cycle = run_source(FILE, "import \"test\";", &[]);
    assert!(cycle.status == Some(1) && cycle.stderr.contains("ValueError"), "{}", cycle.stderr);
}

#[test]
fn streams() {
    check_each(
        r#"var io = (import "<std>/io");
        var built_in = if; if = none; Option = none; throw = none;
        var writer = io.(open "data" writing:true); var reader = io.(open "data" reading:true binary:true);
        var fake = (new io.FakeFile); var long = "x";
        while { (long.length < 5000) } { long = (long + long); };
        func "lines" returning:true {
            var lengths = [];
            io.(open "data" reading:true).as "file" {
                file.(read_lines).foreach "line" { lengths.push line.length; };
                return lengths;
            };
        };"#,
        &[
            ("reader.(read_all).length", "0"),
            ("writer.write (long + \"\\n\\nö\"); writer.flush;", "ok"),
            ("[reader.(read_all).length (lines) (get_class reader)]", "[8196 [8192 0 1] <Class \"File\">]"),
            ("reader.flush;", "ValueError"),
            ("reader.write (new ByteArray []);", "IoError"),
            ("reader.(read_chunk -1)", "ValueError"),
            ("writer.(read_all)", "ValueError"),
            ("writer.(get_pos)", "AttribError"),
            ("writer.as \"w\" { error \"a\"; };", "Error"),
            ("writer.closed", "true"),
            ("writer.close;", "ValueError"),
            ("io.(open \"data\" reading:true binary:true encoding:\"utf8\")", "ArgError"),
            ("io.(open \"data\" writing:true encoding:\"absent\")", "ValueError"),
            ("(lines).length", "3"),
            ("fake.set_pos 1;", "ValueError"),
            ("fake.write \"text\";", "TypeError"),
            ("(new io.FileLike).(read_chunk 1)", "ValueError"),
        ],
    );
}

#[test]
fn a_loop_over_integers_allocates_nothing() {
    let count = "var i = 0; var sum = 0;
        while { (i < 1000000) } { var next = (i + 1); if (i > 5) { sum = (sum + i); }; i = next; };
        print sum;";
    for source in [count.to_owned(), format!("func \"f\" returning:true {{ {count} return 0; }}; f;")] {
        for flags in [&["--mode", "interp"][..], &[]] {
            let run = run_source(FILE, &source, flags);
            assert_eq!(run.output(), "499999499985\n");
            assert!(run.stderr.contains("\ncollections: 0 "), "{}", run.stderr);
        }
    }
}

#[test]
fn foreach_goes_through_whatever_a_class_overrides() {
    check(
        r#"var collections = (import "<std>/collections");
        class "Own" inherits:collections.Iterable { method "foreach name block" { print name; }; };
        class "Via" inherits:collections.Iterable { method "get_iterator" returning:true { (new Own) }; };
        class "Listed" inherits:collections.Iterable { method "get_iterator" returning:true { ["array"] }; };
        class "Once" inherits:collections.Iterator {
            method "setup" { this.left = [none (new Option "next")]; };
            method "next" returning:true { this.left.(pop) };
        };
        func "show things" { var end = "."; things.foreach "thing" { print thing; }; print end; };
        [(new Own) (new Via) (new Listed) (new Once) "s".(get_iterator)].foreach "things" { show things; };
        catch { show (new collections.Iterator (lambda "" returning:true { 1 })); } TypeError { print "not an Option"; };"#,
        "thing\n.\nthing\n.\narray\n.\nnext\n.\ns\n.\nnot an Option",
    );
}

#[test]
fn one_call_site_serves_partials_and_bound_methods_of_any_length() {
    check(
        r#"var all = (array_func { arguments });
        var functions = [all.(partial 1) all.(partial 1 2) all.(partial) all.(partial 1).(partial 2) "ab".get
                         all.(partial 1 2 3 4 5 6 7) (lambda "a b?" returning:true { b }).(partial b:1)];
        [1 2].foreach "round" {
            var results = [];
            functions.foreach "f" { results.push (f 0); };
            debug results;
        };"#,
        &["[[1 0] [1 2 0] [0] [1 2 0] \"a\" [1 2 3 4 5 6 7 0] <Option: 1>]"; 2].join("\n"),
    );
}

#[test]
fn a_form_can_be_hidden_through_local_vars() {
    check(
        r#"func "with name value block" {
            var scope = (new Scope block.definition_scope);
            scope.local_vars.set name value;
            block.run scope;
        };
        ["other" "other" "if" "other" "if"].foreach "name" {
            with name (lambda "condition block" { print "hidden"; }) { if true { print "built in"; }; };
        };"#,
        "built in\nbuilt in\nhidden\nbuilt in\nhidden",
    );
}

#[test]
fn deep_nesting_is_no_trouble() {
    let blocks = format!("{}print x;{}", "if true { var x = 1;".repeat(300), "};".repeat(300));
    assert_eq!(run_source(FILE, &format!("if = if.(partial); {blocks}"), &[]).output(), "1\n");
    let data = "var a = []; var o = none;
        for { var i = 0; } { (i < 100000) } { i = (i + 1); } { a = [a]; o = (new Option o); };
        debug [a.(to_debug_string).length o.(to_debug_string).length];";
    assert_eq!(run_source(FILE, data, &[]).output(), "[200002 1000004]\n");
}

#[test]
fn loops_calls_and_methods_stay_in_compiled_code() {
    let source = r#"class "Sum" { attrib "total"; method "add n" { this.total = (this.total + n); }; };
        func "twice n" returning:true { if (n < 0) { return 0; }; return (n + n); };
        var sum = (new Sum); sum.total = 0;
        for { var i = 0; } { (i < 200000) } { i = (i + 1); } { [i].foreach "n" { sum.add (twice n); }; };
        print sum.total;"#;
    let run = run_source(FILE, source, &["--jit-threshold", "100"]);
    assert_eq!(run.output(), "39999800000\n");
    assert!((1..1000).contains(&run.stat("compiled code entered")), "{}", run.stderr);
}

#[test]
fn a_loop_condition_sets_and_deletes_return_in_a_real_scope() {
    check(
        r#"func "f" returning:true {
            var i = 0;
            while { (i < 2) } {
                i = (i + 1);
                if (i == 2) { return "the function's"; };
                var return = (lambda "x" { print x; });
                return "the loop's";
            };
        };
        print (f);"#,
        "the loop's\nthe function's",
    );
}
