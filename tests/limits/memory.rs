//! The memory cap, and running out without one.

use std::path::Path;

use davit::{ErrorKind, Mode};

use crate::common::{self, davit};
use crate::{MODES, answer};

const CAP: usize = 4 << 20;

const GREEDY: &[(&str, &str)] = &[
    ("minid", "{ local a; while(true) try a = [a]; catch(e) {} }"),
    ("minid", "{ local a = []; while(true) a ~= 1 }"),
    ("minid", "{ local t = {}; for(i: 0 .. math.intMax) t[i] = i }"),
    ("minid", r#"{ local s = "a"; while(true) try s ~= s; catch(e) {} }"#),
    ("minid", r#"try "ab".repeat(100_000_000); catch(e) {}"#),
    ("minid", "try array.new(100_000_000); catch(e) {}"),
    ("minid", "{ local f; while(true) { local g = f; f = \\-> g } }"),
    (
        "minid",
        "function down(a, b, c, d, e, f) = down(b, c, d, e, f, a + 1) + a * b * c * d * e * f\ndown(0, 0, 0, 0, 0, 0)",
    ),
    (
        "minid",
        "function sink(n) { if(n == 0) yield(); else sink(n - 1) }
         { local all = array.new(300); for(i: 0 .. #all) { all[i] = coroutine sink; all[i](1000) } }",
    ),
    ("minid", r#"{ local all = []; for(i: 0 .. 99) all ~= loadString("//" ~ "x".repeat(100_000)) }"#),
    ("minid", r#"{ local v = Vector("i64", 9); while(true) v ~= v }"#),
    ("minid", r#"{ local all = []; for(i: 0 .. 99) all ~= regexp.Regexp(`\w{2000}` ~ toString(i)) }"#),
    ("anilang", "{ let a = [] loop { a = [a] } }"),
    (
        "anilang",
        "{ let s = 'a' while s.len < 100000 { s += s } let a = [s] while a.len < 1000 { a += a } print(a) }",
    ),
    ("menter", "if (true) { a = []; while (true) a = [a] }"),
    ("menter", "range(1, 100000000).size()"),
    ("menter", "if (true) { a = []; x = 1 << 800000; while (true) a.push(x + a.size()) }"),
    ("odotdot", "if true { var a = []; while { true } { catch { a = [a]; } Error { }; }; };"),
    ("methanol", "{ a = $(); do $(true) -> { a[] = $(1) } }"),
    ("methanol", "{ s = \"\"; do $(true) -> { s[] = \"0123456789abcdef\" } }"),
];

#[test]
fn the_cap_stops_every_kind_of_growth_and_the_engine_goes_on() {
    for (language, code) in GREEDY {
        for mode in MODES {
            let mut engine = common::builder(language).mode(mode).max_memory(CAP).build().unwrap();
            let error = engine.eval::<()>(code).err();
            assert_eq!(
                error.as_ref().map(|error| error.kind()),
                Some(ErrorKind::Memory),
                "{mode:?}: {code}: {error:?}"
            );
            assert_eq!(answer(&mut engine, language).unwrap(), 42);
        }
    }
}

#[test]
fn garbage_does_not_count() {
    let mut engine = common::builder("minid").max_memory(CAP).build().unwrap();
    let code = "local kept = array.new(100_000); for(i: 0 .. 3000) kept[0] = array.new(10_000)";
    engine.eval::<()>(code).unwrap();
    assert!(engine.stats().entries > 0);
}

#[test]
fn a_variable_that_holds_too_much_can_be_cleared() {
    let mut engine = common::builder("minid").max_memory(CAP).build().unwrap();
    assert_eq!(engine.eval::<()>("local a; while(true) a = [a]").unwrap_err().kind(), ErrorKind::Memory);
    engine.eval::<()>("a = null").unwrap();
    engine.eval::<()>("for(i: 0 .. 100) a = array.new(100_000)").unwrap();
}

#[test]
fn machine_code_counts() {
    // The functions are kept, since the code of dead ones is freed.
    let code = r#"local make = "return function(a) { for(i: 0 .. 9) a = a * i + a / 3 - a % 5; return a }"
        local kept = [loadString(make)() for i in 0 .. 200]"#;
    let kind = |mode| {
        let mut engine = common::builder("minid").mode(mode).max_memory(1 << 20).build().unwrap();
        engine.eval::<()>(code).err().map(|error| error.kind())
    };
    assert_eq!((kind(Mode::Interp), kind(Mode::Aot)), (None, Some(ErrorKind::Memory)));
}

#[test]
fn the_command_reports_the_cap_with_status_1() {
    let run =
        davit(Path::new("."), &["--max-memory", "8M", "-e", "write(1); local a; while(true) a = [a]"], b"");
    assert_eq!((run.status, run.output().as_str()), (Some(1), "1"));
    assert!(run.stderr.contains("memory limit"), "{}", run.stderr);
}

#[test]
fn without_a_cap_an_impossible_allocation_is_a_script_error() {
    let impossible = [
        ("minid", "array.new(1 << 40)"),
        ("minid", "local a = []; #a = 1 << 40"),
        ("minid", "array.range(1 << 40)"),
        ("minid", r#""ab".repeat(1 << 62)"#),
        ("menter", r#""ab" * 1000000000000"#),
        ("menter", "range(1, 1000000000000)"),
        ("menter", "1 << 1000000000000"),
        ("methanol", r#"repeat("ab", 1000000000000)"#),
        ("methanol", "a = $(); a[1000000000000] = 1"),
    ];
    for (language, code) in impossible {
        let error = common::builder(language).build().unwrap().eval::<()>(code).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Runtime, "{code}: {error}");
    }
}

#[cfg(target_os = "linux")]
#[test]
fn using_up_the_address_space_is_an_error_and_not_an_abort() {
    for code in
        ["local a; while(true) a = [a, array.new(100)]", "local a = []; while(true) a ~= [array.new(999999)]"]
    {
        let mut shell = std::process::Command::new("/bin/sh");
        shell.args(["-c", "ulimit -v 2300000 && exec \"$@\"", "sh", env!("CARGO_BIN_EXE_davit"), "-e", code]);
        let output = common::output(&mut shell);
        let report = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.code() == Some(1) && report.contains("memory"), "{code}: {report}");
    }
}
