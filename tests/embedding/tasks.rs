//! Calls that pause: in slices of time, and for futures.

use std::cell::Cell;
use std::future::{pending, poll_fn};
use std::pin::pin;
use std::rc::Rc;
use std::task::{self, Poll, Waker};
use std::time::Duration;

use davit::{Async, Builder, Context, Engine, Error, ErrorKind, FromValue, Handle, Task};

use super::{common, everywhere, everywhere_with, minid};

const SLICE: Duration = Duration::from_micros(300);

/// Runs a task to its end, and counts its pauses.
fn finish<T: FromValue + 'static>(
    engine: &mut Engine,
    mut task: Task<T>,
    mut between: impl FnMut(&mut Engine) -> Result<(), Error>,
) -> Result<(T, usize), Error> {
    for pauses in 0.. {
        match task.resume(engine, SLICE)? {
            Poll::Ready(result) => return Ok((result, pauses)),
            Poll::Pending => between(engine)?,
        }
    }
    unreachable!()
}

/// Gives way once.
async fn later<T>(output: T) -> T {
    let mut is_due = false;
    let wait = poll_fn(|context| {
        context.waker().wake_by_ref();
        if std::mem::replace(&mut is_due, true) { Poll::Ready(()) } else { Poll::Pending }
    });
    wait.await;
    output
}

#[test]
fn a_loop_pauses_and_the_engine_serves_other_calls_meanwhile() {
    everywhere_with(Builder::interruptible, true, |engine, dialect| {
        engine.eval::<()>(dialect.define_spin)?;
        // The loop grows until it is too long for a few slices, however fast the computer is.
        for n in (12..).map(|power| 1i64 << power) {
            let task = engine.start::<i64>("spin", (n,))?;
            let (sum, pauses) = finish(engine, task, |engine| {
                assert_eq!(engine.call::<i64>("spin", (10,))?, 45);
                engine.collect()
            })?;
            assert_eq!(sum, n * (n - 1) / 2);
            if pauses >= 3 {
                break;
            }
        }
        Ok(())
    });
}

#[test]
fn compiled_code_goes_on_after_a_pause() -> Result<(), Error> {
    for (builder, _) in super::builders("minid").into_iter().filter(|&(_, compiles)| compiles) {
        let mut engine = builder.interruptible().build()?;
        engine.eval::<()>("function forever() { local n = 0; while(true) n++ }")?;
        let mut task = engine.start::<()>("forever", ())?;
        while engine.stats().loop_entries < 5 {
            assert!(task.resume(&mut engine, SLICE)?.is_pending());
        }
    }
    Ok(())
}

#[test]
fn recursion_callbacks_and_coroutines_pause_too() -> Result<(), Error> {
    for (builder, _) in super::builders("minid") {
        let mut engine = builder.interruptible().build()?;
        engine.register("through", |context: &mut Context, f: Handle| f.call::<i64>(context, ()))?;
        engine.eval::<()>(
            "global done = false
            function tree(n) = done || n == 0 ? 0 : tree(n - 1) + tree(n - 1)
            function work() {
                local kept = [toString(4), weakref(_G)]
                local inner = coroutine function() { yield([2].map(\\x -> x + through(\\ -> tree(80)))[0]) }
                try return toString(inner()).repeat(1) ~ kept[0]; finally done = false
            }",
        )?;
        let (task, mut pauses) = (engine.start::<String>("work", ())?, 0);
        let (result, _) = finish(&mut engine, task, |engine| {
            pauses += 1;
            assert!(engine.eval::<()>("yield(1)").is_err());
            engine.collect()?;
            engine.eval(if pauses == 20 { "done = true" } else { "tree(2)" })
        })?;
        assert!(result == "24" && pauses >= 20);
    }
    Ok(())
}

#[test]
fn a_paused_call_keeps_its_dynamic_scope_to_itself() -> Result<(), Error> {
    let mut engine = common::builder("methanol").interruptible().build()?;
    engine.register("wait", || Async(later(())))?;
    engine
        .eval::<()>("x = 1\npeek = func @() { return: #x }\nwork = { x = 42; #wait(); return: #peek() }")?;
    engine.eval::<()>("main = func @() { return: #work() }")?;
    let task = engine.start::<i64>("main", ())?;
    let peek = |engine: &mut Engine| {
        (0..600).try_for_each(|_| engine.call("peek", ()).map(|x: i64| assert_eq!(x, 1)))
    };
    let (x, pauses) = finish(&mut engine, task, peek)?;
    assert!(x == 42 && pauses > 0);
    Ok(())
}

#[test]
fn dropping_a_paused_call_leaks_nothing() {
    everywhere_with(Builder::interruptible, false, |engine, dialect| {
        let count = Rc::new(());
        let held = Rc::downgrade(&count);
        engine.register("hold", move |context: &mut Context| {
            let _on_the_stack = held.upgrade();
            context.call::<()>("spin", (i64::MAX,))
        })?;
        engine.eval::<()>(dialect.define_spin)?;
        let mut task = engine.start::<()>("hold", ())?;
        while Rc::strong_count(&count) == 1 {
            assert!(task.resume(engine, SLICE)?.is_pending());
        }
        let mut second = engine.start::<i64>("spin", (10,))?;
        assert_eq!(second.resume(engine, SLICE).unwrap_err().kind(), ErrorKind::Setup);
        drop(task);
        assert_eq!((finish(engine, second, |_| Ok(()))?.0, Rc::strong_count(&count)), (45, 1));
        Ok(())
    });
}

#[test]
fn an_engine_can_be_dropped_under_its_task() -> Result<(), Error> {
    let start = || -> Result<(Engine, Task<()>), Error> {
        let mut engine = common::builder("minid").interruptible().build()?;
        engine.eval::<()>("function forever() { while(true) try {} catch(e) {} }")?;
        let mut task = engine.start("forever", ())?;
        assert!(task.resume(&mut engine, Duration::ZERO)?.is_pending());
        Ok((engine, task))
    };
    let ((first, mut orphan), (mut second, task)) = (start()?, start()?);
    drop(first);
    assert_eq!(
        orphan.resume(&mut second, SLICE).unwrap_err().message(),
        "this task belongs to another engine"
    );
    std::mem::forget(task);
    assert_eq!(second.eval::<i64>("6 * 7")?, 42);
    Ok(())
}

#[test]
fn limits_and_errors_end_a_task() -> Result<(), Error> {
    let mut engine = common::builder("minid").interruptible().build()?;
    engine.eval::<()>("function forever() { while(true) {} }\nfunction fail() { throw 7 }")?;
    let mut task = engine.start::<()>("fail", ())?;
    assert_eq!(task.resume(&mut engine, Duration::MAX).unwrap_err().thrown(), Some(&davit::Value::Int(7)));
    assert_eq!(task.resume(&mut engine, SLICE).unwrap_err().message(), "this task has ended");

    let (task, handle) = (engine.start::<()>("forever", ())?, engine.interrupt_handle()?);
    let interrupt = |_: &mut Engine| {
        handle.interrupt();
        Ok(())
    };
    assert_eq!(finish(&mut engine, task, interrupt).unwrap_err().kind(), ErrorKind::Interrupted);
    engine.set_timeout(Some(Duration::from_millis(30)))?;
    let task = engine.start::<()>("forever", ())?;
    assert_eq!(finish(&mut engine, task, |_| Ok(())).unwrap_err().kind(), ErrorKind::Timeout);
    assert_eq!(
        pollster::block_on(engine.call_async::<()>("forever", ())).unwrap_err().kind(),
        ErrorKind::Timeout
    );
    Ok(())
}

#[test]
fn hot_scripts_wait_for_futures() {
    everywhere(true, |engine, dialect| {
        engine
            .register("fetch", |n: i64| Async(later(if n < 0 { Err("no such row") } else { Ok(vec![n]) })))?;
        engine.register("first", |row: Vec<i64>| row[0])?;
        let fetched = (dialect.call)("#first", &[&(dialect.call)("#fetch", &["n"])]);
        let total = dialect.function(engine, "total", &["n"], &format!("(n + {fetched})"))?;
        for n in 0..1500 {
            assert_eq!(pollster::block_on(total.call_async::<i64>(engine, (n,)))?, 2 * n);
        }
        let error = pollster::block_on(total.call_async::<i64>(engine, (-1,))).unwrap_err();
        assert!(error.message().ends_with("fetch: no such row"), "{error}");
        assert!(total.call::<i64>(engine, (1,)).unwrap_err().message().contains("fetch: it is async"));
        Ok(())
    });
}

#[test]
fn dropping_a_future_ends_its_call_at_once_and_a_panic_in_one_is_an_error() -> Result<(), Error> {
    let (mut engine, count, cleaned) = (minid(), Rc::new(()), Rc::new(Cell::new(false)));
    let (held, seen) = (Rc::downgrade(&count), cleaned.clone());
    engine.register("never", move || {
        let held = held.upgrade();
        Async(async move {
            pending::<()>().await;
            drop(held)
        })
    })?;
    engine.register("after", move || seen.set(true))?;
    engine.register("burst", || {
        Async(async {
            later(()).await;
            [0][std::hint::black_box(1)]
        })
    })?;
    engine.eval::<()>("function wait() { try never(); catch(e) after() }\nfunction risk() { try burst(); catch(e) return e }")?;
    {
        let call = pin!(engine.call_async::<()>("wait", ()));
        assert!(call.poll(&mut task::Context::from_waker(Waker::noop())).is_pending());
        assert_eq!(Rc::strong_count(&count), 2);
    }
    assert_eq!((Rc::strong_count(&count), cleaned.get()), (1, false));
    assert!(pollster::block_on(engine.call_async::<String>("risk", ()))?.starts_with("burst: panicked"));
    assert!(engine.set("future", Async(later(1))).is_err());
    Ok(())
}
