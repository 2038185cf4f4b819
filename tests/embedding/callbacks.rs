//! Closures with a context, closures as values, modules, and the errors that pass through them.

use std::cell::Cell;
use std::io;
use std::num::ParseIntError;
use std::rc::Rc;
use std::time::Duration;

use davit::{
    Builder, Bytes, Context, Error, ErrorKind, Handle, Host, Module, Script, Stream, Value, Variadic,
};

use super::{common, everywhere, everywhere_with, minid};

fn apply(context: &mut Context, function: Handle, n: i64) -> Result<i64, Error> {
    function.call(context, (n,))
}

#[test]
fn a_hot_loop_is_called_back_through_rust() {
    everywhere(true, |engine, dialect| {
        let sum = Rc::new(Cell::new(0));
        let seen = sum.clone();
        engine.register("note", move |context: &mut Context, function: Handle, n: i64| {
            let list = context.make(vec![n])?;
            let first: i64 = list.get(context, 0)?;
            let more: i64 = context.call("add", (first, 1))?;
            seen.set(seen.get() + apply(context, function, more)? + context.get::<i64>("bonus")?);
            context.set("last", n)
        })?;
        engine.set("bonus", 2)?;
        engine.eval::<()>(dialect.define_add)?;
        dialect.function(engine, "twice", &["n"], "(n * 2)")?;
        engine.eval::<()>(&(dialect.repeat)(&(dialect.call)("note", &["twice", "i"])))?;
        assert_eq!((sum.get(), engine.get::<i64>("last")?), ((0..2000).map(|n| 2 * (n + 1) + 2).sum(), 1999));
        Ok(())
    });
}

#[test]
fn a_callback_may_be_entered_again_and_endless_recursion_is_an_error() {
    everywhere(false, |engine, dialect| {
        engine.register("down", |context: &mut Context, n: i64| match n {
            0 => Ok(0),
            n => context.call::<i64>("step", (n - 1,)).map(|depth| depth + 1),
        })?;
        let step = dialect.function(engine, "step", &["n"], &(dialect.call)("#down", &["n"]))?;
        assert_eq!(step.call::<i64>(engine, (42,))?, 42);
        Ok(())
    });
    let mut engine = minid();
    engine.register("again", |context: &mut Context| context.call::<()>("again", ())).unwrap();
    assert!(engine.eval::<()>("again()").unwrap_err().message().contains("stack overflow"));
}

#[test]
fn a_rust_error_comes_back_through_scripts_and_callbacks() {
    everywhere(false, |engine, dialect| {
        engine.register("apply", apply)?;
        engine.register("parse", |_: i64| "ten".parse::<i64>().map_err(Error::wrap))?;
        dialect.function(engine, "inner", &["n"], &(dialect.call)("#parse", &["n"]))?;
        for _ in 0..20 {
            let error = dialect.eval::<i64>(engine, &(dialect.call)("apply", &["inner", "1"])).unwrap_err();
            assert!(error.message().ends_with("parse: invalid digit found in string"), "{error}");
            assert!(!error.message().contains("apply") && error.thrown().is_some(), "{error}");
            assert!(
                error.downcast_ref::<ParseIntError>().is_some() && error.downcast_ref::<Error>().is_none()
            );
        }
        engine.register("attempt", |context: &mut Context, f: Handle| apply(context, f, 1).unwrap_or(41))?;
        let outer = format!("(n + {})", (dialect.call)("#attempt", &["#inner"]));
        assert_eq!(dialect.function(engine, "outer", &["n"], &outer)?.call::<i64>(engine, (1,))?, 42);
        Ok(())
    });
}

#[test]
fn what_a_script_throws_passes_through_a_callback_unchanged() -> Result<(), Error> {
    let mut engine = minid();
    engine.register("apply", apply)?;
    engine.eval::<()>("global fault = {code = 404}\nfunction fail(n) { throw fault }")?;
    assert!(engine.eval::<bool>("try apply(fail, 1); catch(e) return e is fault")?);
    let error = engine.eval::<()>("function outer() { apply(fail, 1) }\nouter()").unwrap_err();
    assert_eq!(error.thrown(), Some(&Value::Map(vec![(Value::String("code".into()), Value::Int(404))])));
    assert!(error.trace()[0].contains("in fail") && error.trace()[1].contains("in outer"), "{error}");

    let error = engine.run(&Script::new("main", "class E { code = 7 }\nthrow E()"), &[]).unwrap_err();
    let Some(Value::Handle(thrown)) = error.thrown() else { panic!("{error:?}") };
    assert_eq!(thrown.get::<i64>(&mut engine, "code")?, 7);
    // A copy of this would have 2^60 parts.
    let error = engine.eval::<()>("local a = []; for(i: 0 .. 60) a = [a, a]; throw {a = a}").unwrap_err();
    assert!(matches!(error.thrown(), Some(Value::Handle(_))));
    Ok(())
}

#[test]
fn no_callback_can_swallow_a_stop_or_an_exit() -> Result<(), Error> {
    everywhere_with(Builder::interruptible, false, |engine, dialect| {
        engine.register("swallow", |context: &mut Context| {
            let error = context.call::<()>("spin", (i64::MAX,)).unwrap_err();
            assert_eq!(error.kind(), ErrorKind::Timeout);
            context.get::<Handle>("spin").is_ok()
        })?;
        engine.eval::<()>(dialect.define_spin)?;
        engine.set_timeout(Some(Duration::from_millis(10)))?;
        assert_eq!(engine.call::<bool>("swallow", ()).unwrap_err().kind(), ErrorKind::Timeout);
        engine.set_timeout(None)?;
        engine.call::<()>("spin", (3,))
    });
    let mut engine = common::builder("methanol").build()?;
    engine.register("swallow", |context: &mut Context, f: Handle| _ = f.call::<()>(context, ()))?;
    let error = engine.eval::<()>("swallow(func @() { exit() })\nafter = 1").unwrap_err();
    assert_eq!((error.kind(), engine.get::<Option<i64>>("after")?), (ErrorKind::Exit(0), None));
    Ok(())
}

#[test]
fn modules_are_imported_as_each_language_imports() {
    let tides = Module::new("tides").constant("PERIOD", 12).function("height", |hour: i64| 5 * hour);
    everywhere(false, |engine, dialect| {
        engine.register_module(&tides)?;
        let import = match dialect.name {
            "anilang" => "",
            "odotdot" => r#"var tides = (import "tides");"#,
            "methanol" => r#"tides = make_box(load("tides"))"#,
            _ => "import tides",
        };
        let sum = format!("({} + tides.PERIOD)", (dialect.method)("tides", "height", &["6"]));
        engine.eval::<()>(import)?;
        assert_eq!(dialect.eval::<i64>(engine, &sum)?, 42);
        engine.run(&Script::new("main", format!("{import}\n{}", (dialect.print)(&sum))), &[])?;
        let error = dialect.eval::<()>(engine, &(dialect.method)("tides", "height", &["true"])).unwrap_err();
        assert!(error.message().contains("tides.height: argument 1: expected an int"), "{error}");
        assert!(engine.register_module(&Module::new("bad").constant("huge", u64::MAX)).is_err());
        Ok(())
    });
}

#[test]
fn closures_are_values_and_keep_their_identity() {
    everywhere(false, |engine, dialect| {
        engine.register("adder", |step: i64| Handle::function("add", move |n: i64| n + step))?;
        let call = dialect.function(engine, "run", &["f", "n"], &(dialect.call)("f", &["n"]))?;
        let add: Handle = engine.call("adder", (40,))?;
        assert_eq!(call.call::<i64>(engine, (&add, 2))?, 42);
        let is_same = if dialect.name == "minid" { "a is b" } else { "(a == b)" };
        let (same, one) =
            (dialect.function(engine, "same", &["a", "b"], is_same)?, Handle::function("one", || 1));
        assert!(same.call::<bool>(engine, (&one, &one))? && engine.make(&one)? == one);
        Ok(())
    });
}

#[test]
fn parameters_and_results_take_many_forms() {
    everywhere(false, |engine, dialect| {
        engine.register("join", |between: &str, Variadic(parts): Variadic<String>| parts.join(between))?;
        let joined = |parts| (dialect.call)("join", parts);
        assert_eq!(dialect.eval::<String>(engine, &joined(&[r#""-""#, r#""a""#, r#""bc""#]))?, "a-bc");
        let error = dialect.eval::<()>(engine, &joined(&[r#""-""#, r#""a""#, "1"])).unwrap_err();
        assert!(error.message().contains("join: argument 3"), "{error}");

        let echo = dialect.function(engine, "echo", &["x"], "x")?;
        engine.register("split", |n: i64| (n / 10, n % 10))?;
        assert_eq!(engine.call::<(i64, i64)>("split", (42,))?, (4, 2));
        assert_eq!(echo.call::<(i64, String)>(engine, ((1, "a"),))?, (1, "a".into()));
        assert!(echo.call::<(i64, i64)>(engine, (vec![1, 2, 3],)).is_err());

        for letter in ['a', 'ö'] {
            assert_eq!(echo.call::<char>(engine, (letter,))?, letter);
        }
        assert!(echo.call::<char>(engine, (&String::from("ab"),)).is_err());
        engine.register("total", |terms: &[i64]| terms.iter().sum::<i64>())?;
        assert_eq!(engine.call::<i64>("total", (&[40, 2][..],))?, 42);
        engine.register("reversed", |bytes: &[u8]| Bytes(bytes.iter().rev().copied().collect()))?;
        assert_eq!(engine.call::<Bytes>("reversed", (Bytes(vec![0, 0xff, 0x80]),))?.0, [0x80, 0xff, 0]);
        assert_eq!(engine.call::<Bytes>("reversed", ("aö",))?.0, [0xb6, 0xc3, b'a']);
        assert_eq!(engine.call::<Bytes>("reversed", (Bytes::default(),))?.0, [0; 0]);
        Ok(())
    });
}

#[test]
fn minid_has_several_results() -> Result<(), Error> {
    let mut engine = minid();
    engine.register("split", |n: i64| Ok::<_, Error>((n / 10, n % 10)))?;
    assert_eq!(engine.eval::<(i64, i64, Option<i64>)>("local a, b = split(42); return b, a")?, (2, 4, None));
    assert_eq!(engine.eval::<i64>("return 1, 2")?, 1);
    Ok(())
}

#[test]
fn a_panic_under_a_callback_ends_the_script_and_the_engine() -> Result<(), Error> {
    struct Deaf;

    impl Host for Deaf {
        fn write(&mut self, _: Stream, _: &[u8]) -> io::Result<()> {
            Ok(())
        }

        fn input(&mut self) -> &mut dyn io::BufRead {
            panic!("there is no input")
        }
    }

    let mut engine = common::builder("minid").host(Deaf).build()?;
    engine.register("swallow", |context: &mut Context, f: Handle| _ = f.call::<()>(context, ()))?;
    let error =
        engine.eval::<()>("try swallow(function() { try readln(); catch(e) {} }); catch(e) {}").unwrap_err();
    assert_eq!(error.message(), "the host panicked: there is no input");
    assert_eq!(engine.eval::<()>("1").unwrap_err().kind(), ErrorKind::Setup);
    Ok(())
}
