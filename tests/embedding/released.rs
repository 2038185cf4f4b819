//! Ways of using the first release that additions could easily stop from compiling.

use std::cell::RefCell;
use std::fmt::Display;
use std::panic::RefUnwindSafe;
use std::rc::Rc;

use davit::{
    Engine, Error, ErrorKind, FromValue, Handle, HostFunction, HostMethod, IntoArgs, IntoValue, Methods,
    UserData,
};

use super::{everywhere, minid};

fn register_unary<A: FromValue + 'static, R: IntoValue>(
    engine: &mut Engine,
    f: impl FnMut(A) -> R + 'static,
) {
    engine.register("unary", f).unwrap();
}

fn register_named(engine: &mut Engine, f: impl HostFunction<(i64, i64)>) {
    engine.register::<(i64, i64)>("binary", f).unwrap();
}

fn add_named<T: UserData>(methods: &mut Methods<T>, method: impl HostMethod<T, (i64,)>) {
    methods.add::<(i64,)>("plus", method);
}

fn add_unary<T: UserData, A: FromValue + 'static, R: IntoValue + 'static>(
    methods: &mut Methods<T>,
    method: fn(&mut T, A) -> R,
) {
    methods.add("unary", method);
}

fn add_generic<T: UserData, A: FromValue + 'static>(
    methods: &mut Methods<T>,
    method: impl Fn(&mut T, A) + 'static,
) {
    methods.add("generic", method);
}

fn call_with(engine: &mut Engine, function: &Handle, args: impl IntoArgs) -> Result<i64, Error> {
    function.call(engine, args)
}

fn fail_with<E: Display>(engine: &mut Engine, error: E) -> Error {
    engine.set("never", Err::<i64, E>(error)).unwrap_err()
}

struct Total(i64);

impl UserData for Total {
    const NAME: &'static str = "Total";

    fn add_methods(methods: &mut Methods<Total>) {
        add_named(methods, |total: &mut Total, more: i64| total.0 + more);
        add_unary(methods, |_, n: i64| n);
        add_generic(methods, |_, _: String| ());
        methods.add("toString", |total: &mut Total| format!("total {}", total.0));
    }
}

#[test]
fn generic_code_and_inference_work_as_before() -> Result<(), Error> {
    fn is_unwind_safe<T: RefUnwindSafe + Unpin>() {}
    is_unwind_safe::<Error>();
    let mut engine = minid();
    register_unary(&mut engine, |n: i64| n + 1);
    register_named(&mut engine, |a: i64, b: i64| a * b);
    engine.register("inferred", |n| i64::max(n, 6))?;
    engine.register("boxed", Box::new(|n: i64| n) as Box<dyn FnMut(i64) -> i64>)?;
    engine.set("total", Total(1))?;
    assert_eq!(engine.eval::<i64>("boxed(binary(unary(5), inferred(-6)) + total.plus(5))")?, 42);
    assert_eq!(engine.eval::<String>("toString(total)")?, "total 1");
    let local = String::from("borrowed");
    assert_eq!(fail_with(&mut engine, &local).message(), "borrowed");

    let unary: Handle = engine.get("unary")?;
    assert_eq!(call_with(&mut engine, &unary, (1,))?, 2);
    let read: fn(&Handle, &mut Engine) -> Result<Handle, Error> = Handle::read;
    assert_eq!(read(&unary, &mut engine)?, unary);
    let shared = Rc::new(RefCell::new(Box::new(engine)));
    assert_eq!(unary.call::<i64>(&mut shared.borrow_mut(), (2,))?, 3);
    Ok(())
}

#[test]
fn scripts_still_bind_methods_and_add_fields_of_their_own() {
    everywhere(false, |engine, dialect| {
        engine.set("total", Total(40))?;
        if matches!(dialect.name, "anilang" | "menter") {
            engine.eval::<()>(if dialect.name == "menter" {
                "plus = total.plus"
            } else {
                "let plus = total.plus"
            })?;
            assert_eq!(engine.eval::<(i64, i64)>(r#"[plus(2), total["plus"](3)]"#)?, (42, 43));
        }
        if dialect.name != "methanol" {
            engine.eval::<()>(&(dialect.statement)("total.note = 7"))?;
            assert_eq!(engine.eval::<i64>("total.note")?, 7);
        }
        assert_eq!(dialect.eval::<i64>(engine, &(dialect.method)("total", "plus", &["2"]))?, 42);
        Ok(())
    });
}

#[test]
fn the_stop_of_another_engine_is_an_ordinary_error() -> Result<(), Error> {
    let mut engine = minid();
    let mut inner = Engine::builder("minid").interruptible().build()?;
    inner.interrupt_handle()?.interrupt();
    engine.register("inner", move || inner.eval::<()>("while(true) {}"))?;
    assert_eq!(engine.eval::<()>("inner()").unwrap_err().kind(), ErrorKind::Runtime);
    Ok(())
}
