//! The form in which a Map keeps a key: a private copy that matches by the rules of `==`.

use std::rc::Rc;

use davit_runtime::{Array, Gc, Keyed, Map, OwnsMemory, Trace, Value};

use super::code::Code;
use super::string::Bytes;
use crate::lang::common::nesting::Depth;
use crate::lang::methanol::syntax::ast::Block;
use crate::vm::{Result, Vm};

/// Hashing and comparing recurse over a key, and cannot fail.
const DEEPEST: usize = 10_000;

/// A key that the engine would otherwise match by identity. Its parts are keys too.
#[derive(Trace)]
#[trace(sized, keyed)]
enum Snapshot {
    List(Vec<Value>),
    Map(Map),
    Unit(Value, Rc<Block>),
    /// Matches nothing.
    NotANumber,
}

impl OwnsMemory for Snapshot {
    fn owned_bytes(&self) -> usize {
        if let Snapshot::List(items) = self { size_of_val(items.as_slice()) } else { 0 }
    }
}

impl Keyed for Snapshot {
    fn content_hash(&self) -> Option<u64> {
        let mix = |hash: u64, part: Value| hash.rotate_left(23).wrapping_mul(31) ^ u64::from(part.key_hash());
        match self {
            Snapshot::List(items) => Some(items.iter().copied().fold(1, mix)),
            Snapshot::Map(pairs) => {
                Some(pairs.iter().fold(0, |all, (key, value)| all ^ mix(mix(2, key), value)))
            }
            Snapshot::Unit(_, body) => Some(body.statements.len() as u64),
            Snapshot::NotANumber => None,
        }
    }

    fn same_content(&self, other: &Snapshot) -> bool {
        match (self, other) {
            (Snapshot::List(left), Snapshot::List(right)) => {
                left.len() == right.len() && left.iter().zip(right).all(|(left, right)| left.same(*right))
            }
            (Snapshot::Map(left), Snapshot::Map(right)) => {
                left.len() == right.len()
                    && left.iter().all(|(key, value)| right.get(key).is_some_and(|other| other.same(value)))
            }
            (Snapshot::Unit(_, left), Snapshot::Unit(_, right)) => left.statements == right.statements,
            _ => false,
        }
    }
}

/// The key for a value, if that takes no work.
#[inline]
pub fn of_simple(vm: &Vm, value: Value) -> Option<Value> {
    if !value.is_heap() {
        return (!value.as_float().is_some_and(f64::is_nan)).then_some(value);
    }
    match Bytes::of(value) {
        Some(bytes) => bytes.frozen(vm).map(Value::from),
        None => (value.is_int() || value.as_object().is_some()).then_some(value),
    }
}

pub fn of(vm: &Vm, value: Value) -> Result<Value> {
    of_nested(vm, value, Depth::at_most(DEEPEST + 1))
}

fn of_nested(vm: &Vm, value: Value, depth: Depth) -> Result<Value> {
    let Some(depth) = depth.deeper(vm)? else {
        return Err(vm.error("this cannot be a key: it contains itself, or is nested too deeply"));
    };
    let snapshot = if let Some(bytes) = Bytes::of(value) {
        return Ok(bytes.text(vm)?.into());
    } else if let Some(list) = value.as_array() {
        Snapshot::List(list.iter(&vm.heap).map(|item| of_nested(vm, item, depth)).collect::<Result<_>>()?)
    } else if let Some(map) = value.as_map() {
        let pairs = Map::new(&vm.heap);
        for (key, item) in map.iter() {
            pairs.set(&vm.heap, key, of_nested(vm, item, depth)?)?;
        }
        Snapshot::Map(pairs)
    } else if let Some(body) = Code::of(value).and_then(|code| code.as_unit().cloned()) {
        Snapshot::Unit(value, body)
    } else if value.as_float().is_some_and(f64::is_nan) {
        Snapshot::NotANumber
    } else {
        return Ok(value);
    };
    Ok(Gc::new(&vm.heap, snapshot).into())
}

/// A new value like the one that the key was made from.
pub fn to_value(vm: &Vm, key: Value) -> Result<Value> {
    let Some(snapshot) = key.as_foreign::<Snapshot>() else {
        return Ok(key.as_str().map_or(key, |text| Bytes::make(vm, text)));
    };
    Ok(match &*snapshot {
        Snapshot::List(items) => {
            let items = items.iter().map(|&item| to_value(vm, item)).collect::<Result<Vec<_>>>()?;
            Array::from_values(&vm.heap, &items)?.into()
        }
        Snapshot::Map(pairs) => {
            let map = Map::new(&vm.heap);
            for (key, item) in pairs.iter() {
                map.set(&vm.heap, key, to_value(vm, item)?)?;
            }
            map.into()
        }
        Snapshot::Unit(unit, _) => *unit,
        Snapshot::NotANumber => f64::NAN.into(),
    })
}
