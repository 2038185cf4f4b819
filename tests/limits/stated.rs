//! The limits that `docs/limits.md` states for scripts and their data.

use crate::common::{Run, run_source};

const MANY: usize = 100_000;

struct Dialect {
    file: &'static str,
    /// Each has `@` where its content goes.
    print: &'static str,
    list: &'static str,
    length: &'static str,
    function: &'static str,
    call: &'static str,
    /// With `@` for the name's number.
    local: &'static str,
    comma: &'static str,
    /// Makes `a` and `b`, each nested a million deep.
    nest: &'static str,
    equal: &'static str,
}

const DIALECTS: [Dialect; 5] = [
    Dialect {
        file: "a.minid",
        print: "writeln(@)\n",
        list: "[@]",
        length: "#@",
        function: "function f(PARAMS) { @ return p0 }\n",
        call: "f(@)",
        local: "local v@ = p0 + @;",
        comma: ",",
        nest: "local a, b = [], []; for(i: 0 .. 1000000) { a = [a]; b = [b] } gc.collect()\n",
        equal: "a == b",
    },
    Dialect {
        file: "a.ani",
        print: "print(@)\n",
        list: "[@]",
        length: "@.len",
        function: "fn f(PARAMS) { @ return p0 }\n",
        call: "f(@)",
        local: "let v@ = p0 + @ v@ += 1 ",
        comma: ",",
        nest: "let a = [] let b = [] let i = 0 while i < 1000000 { a = [a] b = [b] i += 1 }\n",
        equal: "a == b",
    },
    Dialect {
        file: "a.mtr",
        print: "print(@)\n",
        list: "[@]",
        length: "@.size()",
        function: "f(PARAMS) { @ return p0 }\n",
        call: "f(@)",
        local: "v@ = p0 + @;",
        comma: ",",
        nest: "a = []; b = []; i = 0; while (i < 1000000) { a = [a]; b = [b]; i += 1 }\n",
        equal: "a == b",
    },
    Dialect {
        file: "a.ö",
        print: "debug @;\n",
        list: "[@]",
        length: "@.length",
        function: "func \"f PARAMS\" returning:true { @ return p0; };\n",
        call: "(f @)",
        local: "var v@ = (p0 + @);",
        comma: " ",
        nest: "var a = []; var b = []; for { var i = 0; } { (i < 1000000) } { i = (i + 1); } { a = [a]; b = [b]; };\n",
        equal: "(a == b)",
    },
    Dialect {
        file: "a.mt0",
        print: "<% @\n",
        list: "$(@)",
        length: "size(@)",
        function: "f = func @(PARAMS) { @ return: p0 }\n",
        call: "f(@)",
        local: "v@ = p0 + @;",
        comma: ",",
        nest: "a = $(); b = $(); do $(i = 0, i < 1000000, ++i) -> { a = $(a); b = $(b) }\n",
        equal: "a == b",
    },
];

fn fill(template: &str, content: &str) -> String {
    let (before, after) = template.rsplit_once('@').unwrap();
    [before, content, after].concat()
}

impl Dialect {
    fn show(&self, setup: &str, expression: &str) -> Run {
        run_source(self.file, &format!("{setup}{}", fill(self.print, expression)), &[])
    }

    fn series(&self, count: usize, item: impl Fn(usize) -> String) -> String {
        (0..count).map(item).collect::<Vec<_>>().join(self.comma)
    }

    /// Calls a function with so many parameters and locals. It gives 7.
    fn call_wide(&self, params: usize, locals: usize) -> Run {
        let body: String = (0..locals).map(|n| self.local.replace('@', &n.to_string())).collect();
        let function =
            fill(self.function, &body).replace("PARAMS", &self.series(params, |n| format!("p{n}")));
        self.show(&function, &fill(self.call, &self.series(params, |n| (n + 7).to_string())))
    }

    fn nested(&self, depth: usize) -> Run {
        let (open, close) = self.list.split_once('@').unwrap();
        self.show("", &fill(self.length, &format!("{}1{}", open.repeat(depth), close.repeat(depth))))
    }

    fn gives(&self, run: Run, output: &str) {
        assert_eq!((run.status, run.output().trim()), (Some(0), output), "{}: {}", self.file, run.errors());
    }

    fn refuses(&self, run: Run, phrase: &str) {
        let is_clear =
            run.errors().contains(phrase) && run.errors().contains(self.file) && run.errors().len() < 2000;
        assert!(run.status == Some(1) && is_clear, "{}: {:.2000}", self.file, run.errors());
    }
}

#[test]
fn brackets_nest_deeply_and_then_get_a_diagnostic() {
    for dialect in &DIALECTS {
        dialect.gives(dialect.nested(300), "1");
        dialect.refuses(dialect.nested(MANY), "nested more than");
        for (open, close) in [("(", ")"), ("{", "}")] {
            dialect.refuses(dialect.show("", &format!("{}1{}", open.repeat(MANY), close.repeat(MANY))), "");
        }
    }
}

#[test]
fn operators_chain_far_and_then_get_a_diagnostic() {
    for dialect in &DIALECTS {
        let chain = |count: usize| format!("(1{})", " + 1".repeat(count - 1));
        // Ö has no chains: each operator needs its own parentheses.
        if dialect.file == "a.ö" {
            dialect.refuses(dialect.show("", &chain(MANY)), "expected");
            dialect.refuses(
                dialect.show("", &format!("{}1{}", "(1 + ".repeat(MANY), ")".repeat(MANY))),
                "nested",
            );
        } else {
            dialect.gives(dialect.show("", &chain(19_000)), "19000");
            dialect.refuses(dialect.show("", &chain(MANY)), "chained");
        }
    }
}

#[test]
fn functions_have_many_parameters_and_locals_and_then_get_a_diagnostic() {
    for dialect in &DIALECTS {
        dialect.gives(dialect.call_wide(5_000, 5_000), "7");
        // A language that keeps some of these off the registers has no limit to reach.
        for run in [dialect.call_wide(40_000, 0), dialect.call_wide(1, 40_000)] {
            if run.status == Some(0) {
                dialect.gives(run, "7")
            } else {
                dialect.refuses(run, "more than 32,766")
            }
        }
    }
}

#[test]
fn a_literal_has_any_number_of_elements_and_constants() {
    for dialect in &DIALECTS {
        let items = dialect.series(MANY, |n| if n % 4 == 0 { n.to_string() } else { format!("\"s{n}\"") });
        dialect.gives(dialect.show("", &fill(dialect.length, &fill(dialect.list, &items))), "100000");
    }
}

#[test]
fn a_list_nested_a_million_deep_is_collected_compared_and_printed_without_a_crash() {
    for dialect in &DIALECTS {
        for expression in [dialect.equal, "a"] {
            let run = dialect.show(&format!("{}{}", dialect.nest, fill(dialect.print, "7")), expression);
            let is_reported = run.status == Some(1) && run.errors().starts_with("error: ");
            assert!(
                run.status == Some(0) || is_reported,
                "{}: {expression}: {:.500}",
                dialect.file,
                run.stderr
            );
            assert!(run.stdout.starts_with(b"7\n") && run.stat("collections") > 0, "{}", dialect.file);
        }
    }
}

#[test]
fn a_source_over_a_gibibyte_gets_a_diagnostic() {
    // Zeroed memory that is never read costs nothing.
    let script = davit::Script::new("huge", vec![0; (1 << 30) + 1]);
    let error = crate::common::builder("minid").build().unwrap().check(&script).unwrap_err();
    assert!(error.message().contains("larger than 1 GiB"), "{error}");
}
