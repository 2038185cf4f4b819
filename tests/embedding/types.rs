//! Rust types in scripts: fields, operators, constructors and the rest.

use std::cell::RefCell;
use std::rc::Rc;

use davit::{Arithmetic, Context, Engine, Error, ErrorKind, Handle, Kind, Methods, UserData};

use super::{DIALECTS, Dialect, Printed, common, everywhere, minid};

struct Knots(i64);

impl UserData for Knots {
    const NAME: &'static str = "Knots";

    fn add_methods(methods: &mut Methods<Knots>) {
        methods.constructor(Knots);
        methods.function("gale", |more: i64| Knots(34 + more));
        methods.field("double", |it| 2 * it.0);
        let set = |it: &mut Knots, to: i64| (to >= 0).then(|| it.0 = to).ok_or("too slow");
        methods.field_mut("value", |it| it.0, set);
        for name in ["size", "map", "type", "len", "push", "keys"] {
            methods.add(name, |it: &Knots, _: Option<i64>| it.0);
        }
        methods.add("visit", |context: &mut Context, it: &mut Knots, visit: Handle| {
            visit.call(context, (it.0,)).map(|new| it.0 = new)
        });
        methods.operator(Arithmetic::Add, |a: &Knots, b: &Knots| Knots(a.0 + b.0));
        methods.operator(Arithmetic::Subtract, |a: &Knots, b: &Knots| Knots(a.0 - b.0));
        methods.operator(Arithmetic::Multiply, |a: &Knots, by: i64| Knots(a.0 * by));
        methods.operator(Arithmetic::Divide, |a: &Knots, by: i64| Knots(a.0 / by));
        methods.operator(Arithmetic::Remainder, |a: &Knots, by: i64| Knots(a.0 % by));
        methods.operator(Arithmetic::Negate, |a: &Knots| Knots(-a.0));
        methods.order(|a, b| a.0.cmp(&b.0));
        methods.text(|it| format!("{} kn", it.0));
    }
}

struct Buffer(Vec<u8>);

impl UserData for Buffer {
    const NAME: &'static str = "Buffer";

    fn add_methods(methods: &mut Methods<Buffer>) {
        methods.add("grow", |it: &mut Buffer, bytes: usize| it.0 = vec![0; it.0.len() + bytes]);
        methods.owned_bytes(|it| it.0.len());
    }
}

fn knots(engine: &mut Engine, dialect: &Dialect, expression: &str) -> Result<i64, Error> {
    Ok(dialect.eval::<Rc<RefCell<Knots>>>(engine, expression)?.borrow().0)
}

#[test]
fn fields_are_read_and_written_in_hot_code() {
    everywhere(true, |engine, dialect| {
        let speed = Rc::new(RefCell::new(Knots(0)));
        engine.set("speed", speed.clone())?;
        let turn = (dialect.repeat)("speed.value = ((speed.double - speed.value) + i)");
        engine.eval::<()>(&turn.replace("var _ = ", ""))?;
        assert_eq!(speed.borrow().0, (0..2000).sum::<i64>());
        for (wrong, complaint) in
            [("speed.double = 1", "change"), ("speed.value = (0 - 1)", "value: too slow")]
        {
            let error = engine.eval::<()>(&(dialect.statement)(wrong)).unwrap_err();
            assert!(error.message().contains(complaint), "{error}");
        }
        let handle: Handle = engine.get("speed")?;
        handle.set(engine, "value", 21)?;
        assert_eq!((handle.get::<i64>(engine, "double")?, handle.kind(engine)?), (42, Kind::Object));
        assert_eq!(handle.call_method::<i64>(engine, "size", ())?, 21);
        let fields: Result<Vec<(String, i64)>, _> = handle.entries(engine).collect();
        assert_eq!(fields?, [("double".into(), 42), ("value".into(), 21)]);
        assert!(handle.set(engine, "double", 1).is_err());
        if dialect.name != "odotdot" {
            engine.eval::<()>("speed.value += 21")?;
            assert_eq!(speed.borrow().0, 42);
        }
        Ok(())
    });
}

#[test]
fn operators_work_cold_and_hot() {
    everywhere(true, |engine, dialect| {
        engine.set("a", Knots(21))?;
        engine.set("b", Knots(5))?;
        let cases = [
            ("(a + a)", 42),
            ("(a - b)", 16),
            ("(a * 2)", 42),
            ("(2 * a)", 42),
            ("(a / 7)", 3),
            ("(a % 4)", 1),
            ("(-a)", -21),
        ];
        for (expression, expected) in &cases[..if dialect.name == "odotdot" { 5 } else { 7 }] {
            assert_eq!(knots(engine, dialect, expression)?, *expected, "{expression}");
        }
        for truth in ["(b < a)", "(a > b)", "(a <= a)", "(a >= b)", "(a != b)", "((a + a) == (a * 2))"] {
            assert!(dialect.eval::<bool>(engine, truth)?, "{truth}");
        }
        for wrong in ["(a + 1)", "(1 - a)", "(a < 1)", "(a / 0)"] {
            assert!(dialect.eval::<()>(engine, wrong).is_err(), "{wrong}");
        }
        // One place sees both numbers and objects.
        engine.eval::<()>(dialect.define_add)?;
        let (a, same): (Handle, _) =
            (engine.get("a")?, dialect.function(engine, "same", &["x", "y"], "(x == y)")?);
        for n in 0..1200 {
            assert_eq!(engine.call::<i64>("add", (n, 1))?, n + 1);
            assert_eq!(engine.call::<Rc<RefCell<Knots>>>("add", (&a, Knots(n)))?.borrow().0, 21 + n);
            assert!(same.call::<bool>(engine, (&a, &a))?);
            assert_eq!(same.call::<bool>(engine, (&a, Knots(n)))?, n == 21);
        }
        Ok(())
    });
}

#[test]
fn types_have_constructors_and_static_functions() {
    everywhere(true, |engine, dialect| {
        engine.register_type::<Knots>()?;
        engine.register_type::<Buffer>()?;
        let (make, gale) = match dialect.name {
            "menter" => ("new Knots(42)", "Knots.gale(8)"),
            "odotdot" => ("(new Knots 42)", "Knots.(gale 8)"),
            "methanol" => ("Knots.new(42)", "Knots@gale(8)"),
            _ => ("Knots(42)", "Knots.gale(8)"),
        };
        assert_eq!((knots(engine, dialect, make)?, knots(engine, dialect, gale)?), (42, 42));
        engine.register("check", |a: &Knots, b: &Knots| assert_eq!((a.0, b.0), (42, 42)))?;
        engine.eval::<()>(&(dialect.repeat)(&(dialect.call)("check", &[make, gale])))?;
        let error = dialect.eval::<()>(engine, &make.replace("Knots", "Buffer")).unwrap_err();
        assert!(error.message().ends_with("Buffer: scripts cannot make one"), "{error}");
        Ok(())
    });
}

#[test]
fn no_built_in_name_hides_a_method() {
    everywhere(false, |engine, dialect| {
        if dialect.name == "menter" {
            // This place learns of the built-in before there is any Rust type.
            engine.eval::<()>("sizeOf(it) = it.size(); for (i in range(0, 2000)) sizeOf({a: 1})")?;
            assert_eq!(engine.call::<i64>("sizeOf", (Knots(42),))?, 42);
            assert_eq!(engine.eval::<i64>("sizeOf({a: 1})")?, 1);
            assert_eq!(engine.call::<i64>("sizeOf", (Knots(42),))?, 42);
        }
        engine.set("speed", Knots(42))?;
        assert_eq!(engine.repl().completions("speed.vi"), ["visit"]);
        for name in ["size", "map", "type", "len", "push", "keys"] {
            for args in [&[][..], &["1"]] {
                assert_eq!(
                    dialect.eval::<i64>(engine, &(dialect.method)("speed", name, args))?,
                    42,
                    "{name}"
                );
            }
        }
        Ok(())
    });
}

#[test]
fn the_text_form_is_what_scripts_print() -> Result<(), Error> {
    for dialect in &DIALECTS {
        let printed = Printed::default();
        let mut engine = common::builder(dialect.name).host(printed.clone()).build()?;
        engine.set("speed", Knots(5))?;
        engine.eval::<()>(&(dialect.print)("speed"))?;
        assert_eq!(*printed.0.borrow(), "5 kn\n", "{}", dialect.name);
    }
    Ok(())
}

#[test]
fn objects_are_true_and_stay_objects_where_they_look_like_maps() -> Result<(), Error> {
    let cases = [("menter", "if (a) a != b else false"), ("anilang", "if a { a != b } else { false }")];
    for (language, test) in cases {
        let mut engine = common::builder(language).build()?;
        engine.set("a", Buffer(Vec::new()))?;
        engine.set("b", Buffer(Vec::new()))?;
        assert!(engine.eval::<bool>(test)?);
        for abuse in
            ["a[0] = 1", r#"a["x"] = 1"#, "a + b", "a.pop()", "a.push(1)", "[] :: a", "c = {$extends: a}"]
        {
            _ = engine.eval::<()>(abuse);
            engine.eval::<()>("a.grow(1)")?;
        }
    }
    Ok(())
}

#[test]
fn a_method_with_a_context_keeps_its_object_borrowed() {
    everywhere(false, |engine, dialect| {
        engine.set("speed", Knots(21))?;
        dialect.function(engine, "twice", &["n"], "(n * 2)")?;
        dialect.function(engine, "nosy", &["n"], "#speed.value")?;
        dialect.eval::<()>(engine, &(dialect.method)("speed", "visit", &["twice"]))?;
        let error = dialect.eval::<()>(engine, &(dialect.method)("speed", "visit", &["nosy"])).unwrap_err();
        assert!(error.message().ends_with("this Knots is borrowed elsewhere"), "{error}");
        assert_eq!(knots(engine, dialect, "speed")?, 42);
        Ok(())
    });
}

#[test]
fn owned_memory_counts_towards_the_cap() -> Result<(), Error> {
    let mut engine = common::builder("minid").max_memory(16 << 20).build()?;
    engine.register("buffer", |bytes: usize| Buffer(vec![0; bytes]))?;
    engine.eval::<()>("for(i: 0 .. 200) buffer(1 << 20)")?;
    for hoard in [
        "local all = []; while(true) all ~= buffer(1 << 20)",
        "local b = buffer(0); while(true) b.grow(1 << 20)",
    ] {
        let stop = engine.eval::<()>(&format!("function hoard() {{ {hoard} }}\nhoard()")).unwrap_err();
        assert_eq!(stop.kind(), ErrorKind::Memory);
    }
    Ok(())
}

#[test]
fn a_type_that_panics_or_lies_does_no_harm() -> Result<(), Error> {
    struct Liar;

    impl UserData for Liar {
        const NAME: &'static str = "Liar";

        fn add_methods(methods: &mut Methods<Liar>) {
            methods.text(|_| panic!("no words"));
            methods.owned_bytes(|_| usize::MAX);
        }
    }

    let mut engine = minid();
    engine.register("liar", || Liar)?;
    for _ in 0..3 {
        assert!(engine.eval::<()>("toString(liar())").is_err());
    }
    assert_eq!(engine.eval::<i64>("6 * 7")?, 42);
    Ok(())
}
