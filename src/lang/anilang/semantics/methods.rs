//! Methods that the objects of one literal share.
//!
//! By the specification each object gets a new function for each of its methods, so a vector with two numbers and
//! ten methods would be eleven objects. If a method captures nothing, only its identity tells those functions apart,
//! and only a script that reads it as a value can see that. So such a method is kept once, with the objects' family.
//! A call uses it as it is, and a read first gives the object a copy of its own.

use davit_runtime::{Closure, Gc, Map, Object, Str, Trace, Value};

use crate::vm::{Operation, Result, Vm};

/// The owner of a family whose objects share methods.
#[derive(Trace)]
pub struct Methods {
    /// All the keys of the literal, in order.
    keys: Vec<Str>,
    shared: Map,
}

/// `(methods, name, function)`
pub static SHARE: Operation = Operation::new("share method", |vm, operands| {
    if let Some(methods) = operands[0].as_foreign::<Methods>() {
        methods.shared.set(&vm.heap, operands[1], operands[2])?;
    }
    Ok(Value::NULL)
});

impl Methods {
    /// [`SHARE`] must fill it before any of its objects is made.
    pub fn new(vm: &Vm, keys: Vec<Str>) -> Gc<Methods> {
        vm.foreign(Methods { keys, shared: Map::new(&vm.heap) })
    }

    fn of(vm: &Vm, object: Object) -> Option<Gc<Methods>> {
        object.owner(&vm.heap).as_foreign()
    }
}

/// The method under a key for which the object has no value of its own.
pub fn shared(vm: &Vm, object: Object, key: Value) -> Option<Closure> {
    Methods::of(vm, object)?.shared.get(key).filter(|_| object.get(&vm.heap, key).is_none())?.as_closure()
}

/// The value under a key. This may change the object's shape, so no leaf may use it.
pub fn get(vm: &Vm, object: Object, key: Str) -> Result<Option<Value>> {
    if let Some(own) = object.get(&vm.heap, key.into()) {
        return Ok(Some(own));
    }
    let Some(method) = shared(vm, object, key.into()) else { return Ok(None) };
    let own = vm.copy_closure(method).into();
    object.set_field(&vm.heap, key, own)?;
    Ok(Some(own))
}

pub fn len(vm: &Vm, object: Object) -> usize {
    let lacking = |methods: Gc<Methods>| {
        methods.shared.iter().filter(|&(key, _)| object.get(&vm.heap, key).is_none()).count()
    };
    object.len(&vm.heap) + Methods::of(vm, object).map_or(0, lacking)
}

/// The keys and values in order. A method may be the shared one, so these are only for looking at.
pub fn entries(vm: &Vm, object: Object) -> impl Iterator<Item = (Value, Value)> {
    let methods = Methods::of(vm, object);
    let of_literal = (0..).map_while(move |position| {
        let key = Value::from(*methods?.keys.get(position)?);
        Some((key, object.get(&vm.heap, key).or_else(|| methods?.shared.get(key))?))
    });
    let is_later = move |key: Value| {
        methods.is_none_or(|methods| !methods.keys.iter().any(|&known| key.same(known.into())))
    };
    of_literal.chain(object.iter(&vm.heap).filter(move |&(key, _)| is_later(key)))
}
