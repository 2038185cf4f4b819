//! Safe programs that once went wrong. `tests/limits` has three more: a regex that left a thread running, an engine on
//! a small thread, and the guard page under a closure that recurses without end.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use davit::{Error, Handle, Methods, UserData, Value};

use super::{common, everywhere, minid};

struct Ship(i64);

impl UserData for Ship {
    const NAME: &'static str = "Ship";

    fn add_methods(methods: &mut Methods<Ship>) {
        methods.add("size", |ship: &mut Ship| ship.0);
        methods.add("push", |ship: &mut Ship, step: i64| ship.0 += step);
        methods.add("opAdd", |ship: &Ship, other: Rc<RefCell<Ship>>| ship.0 + other.borrow().0);
        methods.add("opSub", |ship: &mut Ship, other: Rc<RefCell<Ship>>| ship.0 - other.borrow().0);
    }
}

#[test]
fn the_same_rc_is_the_same_object() -> Result<(), Error> {
    let (mut engine, ship) = (minid(), Rc::new(RefCell::new(Ship(77))));
    engine.eval::<()>("global seen = {}\nfunction visit(x) { seen[x] = true; return #seen }")?;
    for _ in 0..3 {
        assert_eq!(engine.call::<i64>("visit", (ship.clone(),))?, 1);
    }
    everywhere(false, |engine, dialect| {
        let same = dialect.function(engine, "same", &["a", "b"], "(a == b)")?;
        engine.set("moved", Ship(1))?;
        let (moved, back): (Handle, Rc<RefCell<Ship>>) = (engine.get("moved")?, engine.get("moved")?);
        assert!(same.call::<bool>(engine, (&moved, back))?);
        // Objects die and addresses are used again.
        for size in 0..50 {
            let ship = Rc::new(RefCell::new(Ship(size)));
            assert!(same.call::<bool>(engine, (ship.clone(), ship.clone()))?);
            engine.collect()?;
            assert_eq!(engine.make(ship)?.call_method::<i64>(engine, "size", ())?, size);
        }
        Ok(())
    });
    Ok(())
}

#[test]
fn menter_calls_methods_that_have_the_names_of_its_own() -> Result<(), Error> {
    let (mut engine, ship) = (common::builder("menter").build()?, Rc::new(RefCell::new(Ship(77))));
    engine.set("ship", ship.clone())?;
    assert_eq!(engine.eval::<i64>("ship.size()")?, 77);
    engine.eval::<()>("ship.push(1)")?;
    assert_eq!(ship.borrow().0, 78);
    Ok(())
}

#[test]
fn an_object_can_be_both_operands_unless_it_is_borrowed_mutably() -> Result<(), Error> {
    let mut engine = minid();
    engine.set("a", Ship(77))?;
    assert_eq!(engine.eval::<i64>("a + a")?, 154);
    assert!(
        engine.eval::<i64>("a - a").unwrap_err().message().contains("must take it by a shared reference")
    );
    Ok(())
}

#[test]
fn large_dead_values_do_not_pile_up() -> Result<(), Error> {
    struct Image(Rc<()>);

    impl UserData for Image {
        const NAME: &'static str = "Image";

        fn add_methods(methods: &mut Methods<Image>) {
            methods.owned_bytes(|_| 1 << 20);
        }
    }

    let (mut engine, count, most) = (minid(), Rc::new(()), Rc::new(Cell::new(0)));
    let seen = most.clone();
    engine.register("image", move || {
        let image = Image(count.clone());
        seen.update(|most| most.max(Rc::strong_count(&image.0)));
        image
    })?;
    engine.eval::<()>("for(i: 0 .. 2000) image()")?;
    assert!(most.get() < 32, "{} dead values at once", most.get());
    Ok(())
}

#[test]
fn reloading_a_function_does_not_use_up_the_cap() -> Result<(), Error> {
    let mut engine = common::builder("minid").max_memory(1 << 20).build()?;
    for _ in 0..300 {
        engine.eval::<()>("function work() { local s; for(i: 0 .. 600) s = toString(i); return s }")?;
        engine.call::<()>("work", ())?;
    }
    assert!(engine.stats().functions_compiled > 0);
    engine.eval("for(i: 0 .. 100000) toString(i)")
}

#[test]
fn a_cycle_is_refused_before_it_is_copied_again() -> Result<(), Error> {
    // Under this cap, a few copies of the array would be a stop for memory.
    let mut engine = common::builder("minid").max_memory(16 << 20).build()?;
    let error = engine.eval::<Value>("local a = array.new(100000, 0); a[-1] = a; return a").unwrap_err();
    assert!(error.message().contains("contains itself"), "{error}");
    assert_eq!(
        engine.eval::<Value>("local b = []; return [b, b]")?,
        Value::List(vec![Value::List(Vec::new()); 2])
    );
    Ok(())
}

#[test]
fn a_long_chain_of_handles_is_dropped_without_recursion() -> Result<(), Error> {
    struct Link(#[allow(dead_code)] Handle, #[allow(dead_code)] Rc<()>);

    impl UserData for Link {
        const NAME: &'static str = "Link";

        fn add_methods(_: &mut Methods<Link>) {}
    }

    let (mut engine, count) = (minid(), Rc::new(()));
    let shared = count.clone();
    engine.register("link", move |next: Handle| Link(next, shared.clone()))?;
    let head: Handle = engine.eval("local h; for(i: 0 .. 50000) h = link(h); return h")?;
    drop(engine);
    drop(head);
    assert_eq!(Rc::strong_count(&count), 1);
    Ok(())
}

#[test]
fn an_engine_in_a_thread_local_outlives_the_table_of_handles() {
    thread_local! {
        static KEPT: RefCell<Option<(davit::Engine, Handle, davit::Task<()>)>> = const { RefCell::new(None) };
    }
    let work = || {
        KEPT.with_borrow_mut(|kept| -> Result<(), Error> {
            let mut engine = davit::Engine::builder("minid").interruptible().build()?;
            let ship = engine.make(Ship(1))?;
            let forever: Handle = engine.eval("function() { while(true) {} }")?;
            let mut task = forever.start(&mut engine, ())?;
            assert!(task.resume(&mut engine, std::time::Duration::ZERO)?.is_pending());
            *kept = Some((engine, ship, task));
            Ok(())
        })
    };
    std::thread::spawn(work).join().unwrap().unwrap();
}
