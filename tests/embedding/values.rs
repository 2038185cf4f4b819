//! Conversions and handles.

use std::collections::BTreeMap;

use davit::{Engine, Error, ErrorKind, FromValue, Handle, IntoValue, Script, Serde, Value};
use serde::{Deserialize, Serialize};

use crate::{everywhere, minid};

fn round_trip<T: IntoValue + FromValue + Clone + PartialEq + std::fmt::Debug>(engine: &mut Engine, value: T) {
    engine.set("held", value.clone()).unwrap();
    assert_eq!(engine.get::<T>("held").unwrap(), value);
}

#[test]
fn plain_values_come_back_as_they_went() {
    everywhere(false, |engine, dialect| {
        round_trip(engine, i64::MIN);
        round_trip(engine, true);
        round_trip(engine, None::<u8>);
        round_trip(engine, "Öl 🚤".to_owned());
        round_trip(engine, vec![vec![Some(1), None], vec![]]);
        round_trip(engine, BTreeMap::from([("a".to_owned(), 1), ("b".to_owned(), 2)]));
        match dialect.name {
            "odotdot" => assert_eq!(engine.set("held", 0.5).unwrap_err().kind(), ErrorKind::Host),
            _ => round_trip(engine, 0.5),
        }
        Ok(())
    });
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
enum Rig {
    Bare,
    Sloop(u8),
    Ketch { main: u8, mizzen: u8 },
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Boat {
    name: String,
    tender: Option<Box<Boat>>,
    rigs: Vec<Rig>,
    berth: (u16, bool),
}

#[test]
fn serde_types_come_back_as_they_went() {
    let tender = Boat { name: "dinghy".into(), tender: None, rigs: Vec::new(), berth: (0, false) };
    let rigs = vec![Rig::Bare, Rig::Sloop(1), Rig::Ketch { main: 2, mizzen: 3 }];
    let boat = Boat { name: "Ösel".into(), tender: Some(tender.into()), rigs, berth: (7, true) };
    everywhere(false, |engine, _| {
        round_trip(engine, Serde(boat.clone()));
        assert!(engine.get::<Serde<Rig>>("held").is_err());
        Ok(())
    });
    let error = minid().eval::<Serde<Boat>>("return {name = \"a\"}").unwrap_err();
    assert_eq!(error.message(), "missing field `rigs`");
}

#[test]
fn what_does_not_convert_is_an_error_that_says_why() {
    let mut engine = minid();
    let errors = [
        (engine.eval::<u8>("256").err(), "expected an int that fits in u8, but found 256"),
        (engine.eval::<String>("1").err(), "expected a string, but found an int"),
        (engine.eval::<Value>("local a = []; a.append(a); return a").err(), "contains itself"),
        (engine.set("a", u64::MAX).err(), "fits in i64"),
        (engine.get::<i64>("nobody").err(), "no variable named 'nobody'"),
    ];
    for (error, phrase) in errors {
        let error = error.unwrap();
        assert!(error.kind() == ErrorKind::Host && error.message().contains(phrase), "{error}");
    }
}

#[test]
fn handles_stay_valid_across_collections() {
    everywhere(false, |engine, _| {
        let mut handles = Vec::new();
        for n in 0..40 {
            engine.set("held", vec![n.to_string()])?;
            handles.push(engine.get::<Handle>("held")?);
            engine.set("held", "garbage".repeat(50_000))?;
        }
        assert!(engine.stats().young_collections > 2);
        for (n, handle) in handles.iter().enumerate() {
            assert_eq!(handle.read::<Vec<String>>(engine)?, [n.to_string()]);
        }
        Ok(())
    });
}

#[test]
fn a_handle_keeps_its_value_alive_until_it_is_dropped() -> Result<(), Error> {
    let mut engine = minid();
    let handle: Handle = engine.eval("local a = [1]; local weak = weakref(a); return a")?;
    let is_dead = "a = null; gc.collect(); return deref(weak) is null";
    assert!(!engine.eval::<bool>(is_dead)?);
    drop(handle);
    assert!(engine.eval::<bool>(is_dead)?);
    Ok(())
}

#[test]
fn another_engine_refuses_handles_and_programs() -> Result<(), Error> {
    let (mut first, mut second) = (minid(), minid());
    let (handle, program) = (first.eval::<Handle>("\\x -> x")?, first.compile(&Script::new("a", "1"))?);
    let stolen = handle.clone();
    second.register("steal", move || stolen.clone())?;
    drop(first);
    let errors = [
        handle.call::<()>(&mut second, ()),
        handle.read::<()>(&mut second),
        second.set("f", vec![handle.clone()]),
        second.execute(&program),
        second.eval("steal()"),
    ];
    for error in errors {
        assert!(error.unwrap_err().message().contains("belongs to another engine"));
    }
    Ok(())
}
