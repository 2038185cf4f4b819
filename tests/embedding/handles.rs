//! Working on scripts' values in place, and sending values to other threads.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;

use davit::{Error, Handle, Kind, Methods, Serde, UserData, Value};

use super::{everywhere, minid};

#[test]
fn lists_and_maps_are_changed_in_place() {
    everywhere(false, |engine, dialect| {
        let list = engine.make(vec![1, 2])?;
        engine.set("list", &list)?;
        list.set(engine, 0, "one")?;
        list.set(engine, 2, 1i64 << 60)?;
        assert_eq!(engine.get::<(String, i64, i64)>("list")?, ("one".into(), 2, 1 << 60));
        assert_eq!((list.len(engine)?, list.kind(engine)?, list.get::<i64>(engine, 1)?), (3, Kind::List, 2));
        assert_eq!((list.get(engine, 3)?, list.get(engine, -1)?), (None::<i64>, None::<i64>));
        assert!(list.get::<i64>(engine, 3).unwrap_err().message().ends_with("has nothing at 3"));
        assert!(dialect.name == "menter" || list.set(engine, 9, 0).is_err());
        let converted: Vec<_> = list.entries::<usize, i64>(engine).map(Result::ok).collect();
        assert_eq!(converted, [None, Some((1, 2)), Some((2, 1 << 60))]);

        let map = engine.make(BTreeMap::from([("size", 1)]))?;
        map.set(engine, "b", 2)?;
        map.set(engine, "size", 40)?;
        assert_eq!(
            (map.len(engine)?, map.kind(engine)?, map.get::<i64>(engine, "size")?),
            (2, Kind::Map, 40)
        );
        assert_eq!(map.get::<Option<i64>>(engine, "missing")?, None);
        let entries: Result<Vec<(String, i64)>, _> = map.entries(engine).collect();
        assert_eq!(entries?, [("size".into(), 40), ("b".into(), 2)]);

        let samples =
            [(Value::Null, Kind::Null), (Value::Bool(true), Kind::Bool), (Value::Int(1), Kind::Int)];
        for (value, kind) in samples.into_iter().chain([(Value::String("a".into()), Kind::String)]) {
            let handle = engine.make(value)?;
            assert_eq!(handle.kind(engine)?, kind);
            assert!(handle.len(engine).is_err() && handle.get::<()>(engine, 0).is_err());
            assert!(
                handle.set(engine, 0, 0).is_err() && handle.call_method::<()>(engine, "nothing", ()).is_err()
            );
            assert_eq!(
                handle.entries::<(), ()>(engine).map(|entry| entry.is_err()).collect::<Vec<_>>(),
                [true]
            );
        }
        assert_eq!(dialect.function(engine, "f", &["x"], "x")?.kind(engine)?, Kind::Function);
        Ok(())
    });
}

#[test]
fn the_objects_of_scripts_have_fields_and_methods() {
    everywhere(false, |engine, dialect| {
        let boat: Handle = engine.eval(match dialect.name {
            "minid" => "class Boat { this() { :crew = 6 } function times(n) = :crew * n }\nBoat()",
            "anilang" => "{ crew: 6, times: fn(self, n) { self.crew * n } }",
            "menter" => "{crew: 6, times: n -> self.crew * n}",
            "odotdot" => {
                r#"class "Boat" { method "setup" { this.crew = 6; };
                    method "times n" returning:true { return (this.crew * n); }; };
                (new Boat)"#
            }
            _ => "class: Boat @(crew => 6, times => func @(n) { return: this.crew * n })\nreturn: Boat.new()",
        })?;
        assert_eq!(boat.call_method::<i64>(engine, "times", (7,))?, 42);
        boat.set(engine, "crew", 2)?;
        assert_eq!(
            (boat.get::<i64>(engine, "crew")?, boat.call_method::<i64>(engine, "times", (7,))?),
            (2, 14)
        );
        assert_eq!(boat.get::<Option<i64>>(engine, "cargo")?, None);
        assert_eq!(boat.entries(engine).next().transpose()?, Some((String::from("crew"), 2)));
        assert!(boat.call_method::<()>(engine, "sink", ()).is_err());
        Ok(())
    });
}

#[test]
fn a_hot_rule_reads_records() {
    #[derive(serde::Serialize)]
    struct Order {
        a: i64,
        price: i64,
        note: Option<&'static str>,
    }

    everywhere(true, |engine, dialect| {
        let read = |name| match dialect.name {
            "odotdot" => format!(r#"order.(get "{name}")"#),
            "methanol" => format!(r#"order["{name}"]"#),
            _ => format!("order.{name}"),
        };
        let rule =
            dialect.function(engine, "rule", &["order"], &format!("({} * {})", read("a"), read("price")))?;
        for a in 0..2000 {
            let order = Order { a, price: 3, note: (a % 7 == 0).then_some("rush") };
            assert_eq!(rule.call::<i64>(engine, (Serde(order),))?, 3 * a);
        }
        Ok(())
    });
}

struct Cargo(#[allow(dead_code)] Rc<()>);

impl UserData for Cargo {
    const NAME: &'static str = "Cargo";

    fn add_methods(_: &mut Methods<Cargo>) {}
}

#[test]
fn values_go_to_other_threads_but_an_rc_never_does() -> Result<(), Error> {
    let (mut engine, count) = (minid(), Rc::new(()));
    engine.set("cargo", Cargo(count.clone()))?;
    let value: Value = engine.eval("local all = [cargo, \\x -> x]; cargo = null; return all")?;
    let away = std::thread::spawn(move || {
        let Value::List(items) = &value else { unreachable!() };
        let refusal = <Rc<RefCell<Cargo>> as davit::FromValue>::from_value(items[0].clone()).err().unwrap();
        assert!(refusal.message().contains("another thread") && minid().set("x", items[1].clone()).is_err());
        value
    });
    let value = away.join().unwrap();
    engine.set("all", value.clone())?;
    assert_eq!(engine.eval::<i64>("local f = all[1]; all = null; return f(42)")?, 42);
    std::thread::spawn(move || drop(value)).join().unwrap();
    assert_eq!(Rc::strong_count(&count), 2);
    engine.collect()?;
    assert_eq!(Rc::strong_count(&count), 1);
    Ok(())
}
