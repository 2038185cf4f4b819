//! Rust closures and types in scripts.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use davit::{Error, ErrorKind, FromValue, Methods, Script, Stage, UserData, Value};

use crate::{builders, common, everywhere, minid};

#[test]
fn a_hot_loop_calls_a_closure_once_in_each_turn() {
    everywhere(true, |engine, dialect| {
        let seen = Rc::new(RefCell::new(Vec::new()));
        let theirs = seen.clone();
        engine.register("note", move |n: i64, text: String| theirs.borrow_mut().push((n, text)))?;
        engine.register("name", |n: i64| format!("#{n}"))?;
        let call = dialect.call;
        engine.eval::<()>(&(dialect.repeat)(&call("note", &["i", &call("name", &["i"])])))?;
        assert!(seen.take().into_iter().eq((0..2000).map(|n| (n, format!("#{n}")))));
        Ok(())
    });
}

#[test]
fn equal_calls_are_all_made_and_every_argument_arrives() {
    everywhere(true, |engine, dialect| {
        let total = Rc::new(Cell::new(0));
        let (four, five) = (total.clone(), total.clone());
        engine.register("four", move |a: i64, b: i64, c: i64, d: i64| four.update(|n| n + a * b - c * d))?;
        engine
            .register("five", move |_: (), _: (), a: i64, b: i64, c: i64| five.update(|n| n + a * b - c))?;
        engine.register("wide", |a: u8, b: u8, c: u8, d: u8, e: u8| a + 2 * b + 3 * c + 4 * d + 5 * e)?;
        let call = dialect.call;
        let (four, wide) = (call("four", &["7", "5", "3", "2"]), call("wide", &["5", "4", "3", "2", "1"]));
        engine.eval::<()>(&(dialect.repeat)(&call("five", &[&four, &four, &wide, "2", "28"])))?;
        assert_eq!(total.get(), 2000 * 100);
        Ok(())
    });
}

#[test]
fn a_float_from_rust_cannot_pass_for_a_reference() -> Result<(), Error> {
    let mut engine = minid();
    engine.register("odd", |n: u64| f64::from_bits(!n))?;
    assert!(engine.eval::<bool>("for(i: 0 .. 2000) if(!math.isNan(odd(i << 8))) return false; return true")?);
    Ok(())
}

#[test]
fn compiled_code_calls_a_plain_closure_directly() -> Result<(), Error> {
    let mut engine = minid();
    engine.register("next", |n: i64| n + 1)?;
    let script = Script::new("a", "local n = 0; for(i: 0 .. 2000) n = next(n)");
    let ir = engine.dump(&script, &[], Stage::Ir)?;
    assert!(ir.contains("host function") && !ir.contains("helper site"), "{ir}");
    Ok(())
}

#[test]
fn a_failure_or_a_panic_in_a_hot_closure_is_a_script_error() {
    everywhere(true, |engine, dialect| {
        for (panics, message) in [(false, "check: too far"), (true, "check: panicked: overboard")] {
            let calls = Rc::new(Cell::new(0));
            let theirs = calls.clone();
            engine.register("check", move |n: i64| {
                theirs.update(|count| count + 1);
                assert!(n < 1500 || !panics, "overboard");
                if n < 1500 { Ok(n) } else { Err("too far") }
            })?;
            let error = engine.eval::<()>(&(dialect.repeat)(&(dialect.call)("check", &["i"]))).unwrap_err();
            assert!(error.kind() == ErrorKind::Runtime && error.message().ends_with(message), "{error}");
            assert_eq!((calls.get(), error.place().map(|place| place.line)), (1501, Some(1)));
            assert_eq!(engine.call::<i64>("check", (1,))?, 1);
        }
        Ok(())
    });
}

#[test]
fn a_script_can_catch_the_failures_of_a_closure() -> Result<(), Error> {
    for (builder, _) in builders("minid") {
        let mut engine = builder.build()?;
        engine.register("even", |n: i64| if n < 1000 || n % 2 == 0 { Ok(1) } else { Err("odd") })?;
        let code = "{ local n = 0; for(i: 0 .. 9000) try n += even(i); catch(e) n += 10000; return n }";
        assert_eq!(engine.eval::<i64>(code)?, 5000 + 4000 * 10000);
    }
    Ok(())
}

#[test]
fn wrong_arguments_are_script_errors() {
    everywhere(false, |engine, dialect| {
        engine.register("half", |n: i64| n / 2)?;
        for (args, phrase) in
            [(&["\"a\""][..], "argument 1: expected an int"), (&["1", "2"], "takes 1 argument")]
        {
            let error = engine.eval::<()>(&(dialect.call)("half", args)).unwrap_err();
            assert!(error.message().contains(phrase), "{error}");
        }
        Ok(())
    });
}

struct Tally(i64);

impl UserData for Tally {
    const NAME: &'static str = "Tally";

    fn add_methods(methods: &mut Methods<Tally>) {
        methods.add("bump", |tally: &mut Tally, by: i64| tally.0 += by);
        methods.add("total", |tally: &mut Tally| tally.0);
        methods.add("absorb", |tally: &mut Tally, other: Rc<RefCell<Tally>>| tally.0 += other.borrow().0);
    }
}

#[test]
fn scripts_call_the_methods_of_rust_types() {
    everywhere(true, |engine, dialect| {
        let (shared, method) = (Rc::new(RefCell::new(Tally(0))), dialect.method);
        engine.set("tally", shared.clone())?;
        engine.register("fresh", Tally)?;
        engine.eval::<()>(&(dialect.repeat)(&method("tally", "bump", &["i"])))?;
        engine.eval::<()>(&method("tally", "absorb", &[&(dialect.call)("fresh", &["1000"])]))?;
        assert_eq!(engine.eval::<i64>(&(dialect.give)(&method("tally", "total", &[])))?, 2_000_000);
        assert!(Rc::ptr_eq(&engine.get("tally")?, &shared));

        assert!(engine.eval::<()>(&method("tally", "absorb", &["tally"])).is_err());
        assert!(engine.eval::<()>(&method("tally", "absorb", &["1"])).is_err());
        let _borrowed = shared.borrow();
        let error = engine.eval::<()>(&method("tally", "total", &[])).unwrap_err();
        assert!(error.message().contains("borrowed elsewhere"), "{error}");
        Ok(())
    });
}

#[test]
fn rust_values_are_dropped_by_the_collector_or_with_the_engine() -> Result<(), Error> {
    let (mut engine, shared) = (minid(), Rc::new(RefCell::new(Tally(0))));
    engine.set("tally", shared.clone())?;
    engine.eval::<()>("tally = null; gc.collect()")?;
    assert_eq!(Rc::strong_count(&shared), 1);

    let (theirs, handle) = (shared.clone(), engine.eval::<davit::Handle>("[]")?);
    engine.register("keep", move || (theirs.borrow().0 == 0).then(|| handle.clone()))?;
    drop(engine);
    assert_eq!(Rc::strong_count(&shared), 1);
    Ok(())
}

#[test]
fn a_panic_in_a_conversion_is_an_error() {
    #[derive(Debug)]
    struct Touchy;
    impl FromValue for Touchy {
        fn from_value(_: Value) -> Result<Touchy, Error> {
            panic!("touched")
        }
    }
    let mut engine = minid();
    assert_eq!(engine.eval::<Touchy>("1").unwrap_err().message(), "panicked: touched");
    assert_eq!(engine.eval::<i64>("1").unwrap(), 1);
}

#[test]
fn a_closure_can_run_another_engine() -> Result<(), Error> {
    let (mut outer, mut inner) = (minid(), common::builder("menter").max_memory(8 << 20).build()?);
    outer.register("menter", move |code: String| inner.eval::<i64>(&code))?;
    assert_eq!(outer.eval::<i64>(r#"local n = 0; for(i: 0 .. 600) n += menter("3!"); return n"#)?, 3600);
    assert_eq!(outer.eval::<i64>(r#"#"x".repeat(9 << 20)"#)?, 9 << 20);
    Ok(())
}
