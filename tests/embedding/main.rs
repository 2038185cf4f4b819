//! The Rust API, as a program that embeds the engine uses it.

mod access;
mod callbacks;
#[path = "../common/mod.rs"]
mod common;
mod control;
mod faults;
mod functions;
mod handles;
mod hosts;
mod released;
mod tasks;
mod types;
mod values;

use std::cell::RefCell;
use std::io;
use std::num::NonZeroU32;
use std::rc::Rc;

use davit::{Builder, Engine, Error, ErrorKind, FromValue, Handle, Host, Mode, Options, Script, Stream};

/// What differs between the languages, for the tests that run in all of them.
struct Dialect {
    name: &'static str,
    /// Defines `add(a, b)`.
    define_add: &'static str,
    /// Gives the value of an expression from an entry.
    give: fn(&str) -> String,
    call: fn(&str, &[&str]) -> String,
    method: fn(&str, &str, &[&str]) -> String,
    print: fn(&str) -> String,
    /// Runs a statement for each `i` from 0 to 1,999.
    repeat: fn(&str) -> String,
    /// Defines a function, given its name, its parameters and its result.
    define: fn(&str, &[&str], &str) -> String,
    /// An expression as a statement.
    statement: fn(&str) -> String,
    /// Defines `spin(n)`, which counts to `n` in a loop and gives the sum of the turns.
    define_spin: &'static str,
}

impl Dialect {
    fn eval<T: FromValue>(&self, engine: &mut Engine, expression: &str) -> Result<T, Error> {
        engine.eval(&(self.give)(expression))
    }

    /// Defines a function, and gives it. `#` marks the globals in its result, as Methan0l needs.
    fn function(
        &self,
        engine: &mut Engine,
        name: &str,
        params: &[&str],
        result: &str,
    ) -> Result<Handle, Error> {
        let result = if self.name == "methanol" { result.to_owned() } else { result.replace('#', "") };
        engine.eval::<()>(&(self.define)(name, params, &result))?;
        engine.get(name)
    }
}

const USUAL: Dialect = Dialect {
    name: "minid",
    define_add: "function add(a, b) = a + b",
    give: str::to_owned,
    call: |function, args| format!("{function}({})", args.join(", ")),
    method: |object, method, args| format!("{object}.{method}({})", args.join(", ")),
    print: |value| format!("print({value})"),
    repeat: |body| format!("for(i: 0 .. 2000) {body}"),
    define: |name, params, result| format!("function {name}({}) = {result}", params.join(", ")),
    statement: str::to_owned,
    define_spin: "function spin(n) { local sum = 0; for(i: 0 .. n) sum += i; return sum }",
};

const DIALECTS: [Dialect; 5] = [
    Dialect { print: |value| format!("writeln({value})"), ..USUAL },
    Dialect {
        name: "anilang",
        define_add: "fn add(a, b) { a + b }",
        define: |name, params, result| format!("fn {name}({}) {{ {result} }}", params.join(", ")),
        define_spin: "fn spin(n) { let sum = 0 let i = 0 while i < n { sum += i i += 1 } sum }",
        repeat: |body| format!("let i = 0 while i < 2000 {{ {body} i += 1 }}"),
        ..USUAL
    },
    Dialect {
        name: "menter",
        define_add: "add(a, b) = a + b",
        define: |name, params, result| format!("{name}({}) = {result}", params.join(", ")),
        define_spin: "spin(n) { all = 0; k = 0; while (k < n) { all += k; k += 1 }; all }",
        repeat: |body| format!("i = 0; while (i < 2000) {{ {body}; i += 1 }}"),
        ..USUAL
    },
    Dialect {
        name: "odotdot",
        define_add: r#"func "add a b" returning:true { return (a + b); };"#,
        define: |name, params, result| {
            format!(
                r#"func "{}" returning:true {{ return {result}; }};"#,
                [&[name], params].concat().join(" ")
            )
        },
        statement: |expression| format!("{expression};"),
        define_spin: r#"func "spin n" returning:true {
            var sum = 0; for { var i = 0; } { (i < n) } { i = (i + 1); } { sum = (sum + i); }; return sum; };"#,
        call: |function, args| format!("({function} {})", args.join(" ")),
        method: |object, method, args| format!("{object}.({method} {})", args.join(" ")),
        print: |value| format!("print {value};"),
        repeat: |body| {
            format!("for {{ var i = 0; }} {{ (i < 2000) }} {{ i = (i + 1); }} {{ var _ = {body}; }};")
        },
        ..USUAL
    },
    Dialect {
        name: "methanol",
        define_add: "add = func @(a, b) { return: a + b }",
        define: |name, params, result| {
            format!("{name} = func @({}) {{ return: {result} }}", params.join(", "))
        },
        define_spin: "spin = func @(n) { sum = 0; do $(i = 0, i < n, ++i) -> { sum += i }; return: sum }",
        give: |value| format!("return: {value}"),
        print: |value| format!("<% {value}"),
        repeat: |body| format!("do $(i = 0, i < 2000, ++i) -> {{ {body} }}"),
        ..USUAL
    },
];

#[derive(Clone, Default)]
struct Printed(Rc<RefCell<String>>);

impl Host for Printed {
    fn write(&mut self, _: Stream, bytes: &[u8]) -> io::Result<()> {
        self.0.borrow_mut().push_str(&String::from_utf8_lossy(bytes));
        Ok(())
    }
}

/// Each mode, and an eager JIT under collector stress.
fn builders(language: &str) -> [(Builder, bool); 4] {
    let mut stressed = Options::default();
    (stressed.gc_stress, stressed.jit_threshold) = (true, NonZeroU32::new(2));
    let builder = || common::builder(language);
    [
        (builder().mode(Mode::Interp), false),
        (builder(), true),
        (builder().mode(Mode::Aot), true),
        (builder().options(stressed), true),
    ]
}

/// Runs a test in every language and mode. If it is `hot`, compiled code must have run.
fn everywhere(hot: bool, test: impl Fn(&mut Engine, &Dialect) -> Result<(), Error>) {
    everywhere_with(|builder| builder, hot, test);
}

fn everywhere_with(
    adapt: fn(Builder) -> Builder,
    hot: bool,
    test: impl Fn(&mut Engine, &Dialect) -> Result<(), Error>,
) {
    for dialect in &DIALECTS {
        for (index, (builder, compiles)) in builders(dialect.name).into_iter().enumerate() {
            println!("{}, builder {index}", dialect.name);
            let mut engine = adapt(builder.host(Printed::default())).build().unwrap();
            test(&mut engine, dialect).unwrap_or_else(|error| panic!("{error}"));
            assert!(!hot || (engine.stats().entries > 0) == compiles, "{}", engine.stats());
        }
    }
}

fn minid() -> Engine {
    common::builder("minid").build().unwrap()
}

#[test]
fn the_released_types_keep_their_traits() {
    fn is_plain_data<T: Clone + Send + Sync + std::panic::UnwindSafe + std::fmt::Debug>() {}
    is_plain_data::<(Error, Options, Script, davit::Stats, davit::InterruptHandle)>();
}

#[test]
fn a_script_function_called_from_rust_gets_hot() {
    everywhere(true, |engine, dialect| {
        engine.eval::<()>(dialect.define_add)?;
        let add: Handle = engine.get("add")?;
        for n in 0..600 {
            assert_eq!(engine.call::<i64>("add", (n, 1))?, n + 1);
            assert_eq!(add.call::<i64>(engine, (n, 1_i64 << 60))?, n + (1 << 60));
        }
        assert_eq!(engine.call::<()>("missing", ()).unwrap_err().kind(), ErrorKind::Host);
        Ok(())
    });
}

#[test]
fn a_program_is_compiled_once_and_run_often() {
    everywhere(true, |engine, dialect| {
        let program = engine.compile(&Script::new("rule", (dialect.give)("(x * 2)")))?;
        for x in 0..600 {
            engine.set("x", x)?;
            assert_eq!(engine.execute::<i64>(&program)?, x * 2);
        }
        assert!(engine.stats().functions_compiled < 5, "{}", engine.stats());
        Ok(())
    });
}

#[test]
fn main_files_see_what_rust_has_set_and_print_to_the_host() {
    for dialect in &DIALECTS {
        let printed = Printed::default();
        let mut engine = common::builder(dialect.name).host(printed.clone()).build().unwrap();
        engine.set("x", 21).unwrap();
        engine.register("double", |n: i64| n * 2).unwrap();
        let script = Script::new("main", (dialect.print)(&(dialect.call)("double", &["x"])));
        assert_eq!(engine.run(&script, &[]).unwrap(), 0);
        assert_eq!(engine.run(&script, &[]).unwrap(), 0);
        assert_eq!(printed.0.take(), "42\n42\n", "{}", dialect.name);
    }
}

#[test]
fn errors_have_a_file_a_span_and_a_trace_and_leave_the_engine_usable() {
    everywhere(false, |engine, dialect| {
        let error = engine.compile(&Script::new("bad", "\n  )")).unwrap_err();
        let place = error.place().unwrap();
        assert_eq!((error.kind(), &*place.file), (ErrorKind::Compile, "bad"));
        assert_eq!((place.line, place.column, place.end_line, place.end_column), (2, 3, 2, 4));

        let library = engine.compile(&Script::new("library", format!("\n\n{}", dialect.define_add)))?;
        engine.execute::<()>(&library)?;
        let add: Handle = engine.get("add")?;
        let error = engine.call::<()>("add", (1, add)).unwrap_err();
        let place = error.place().unwrap();
        assert_eq!((error.kind(), &*place.file, place.line), (ErrorKind::Runtime, "library", 3));
        assert!(error.trace()[0].contains("library") && error.to_string().contains(error.message()));
        assert_eq!(engine.call::<i64>("add", (1, 2))?, 3);
        Ok(())
    });
}

#[test]
fn an_exit_is_a_status_for_a_file_and_an_error_for_a_value() {
    let mut engine = common::builder("methanol").build().unwrap();
    assert_eq!(engine.run(&Script::new("a", "exit()"), &[]).unwrap(), 0);
    assert_eq!(engine.eval::<i64>("exit()").unwrap_err().kind(), ErrorKind::Exit(0));
    assert_eq!(engine.eval::<i64>("return: 1").unwrap(), 1);
}

#[test]
fn a_thread_with_a_small_stack_can_hold_deep_scripts() {
    let body = || {
        for dialect in &DIALECTS {
            let mut engine = common::builder(dialect.name).build().unwrap();
            engine.eval::<()>(dialect.define_add).unwrap();
            let deep = (0..300).fold("0".to_owned(), |inner, _| (dialect.call)("add", &["1", &inner]));
            assert_eq!(engine.eval::<i64>(&(dialect.give)(&deep)).unwrap(), 300);
        }
    };
    std::thread::Builder::new().stack_size(256 << 10).spawn(body).unwrap().join().unwrap();
}
