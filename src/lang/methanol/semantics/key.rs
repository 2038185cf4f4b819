//! The form in which a Map keeps a key: a private copy that matches by the rules of `==`.

use std::rc::Rc;

use davit_runtime::{Array, Gc, Keyed, Map, OwnsMemory, Trace, Types, Value};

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

/// The snapshot of a short List, such as a position. It owns no memory, so it is cheap to make and to collect.
#[derive(Trace)]
#[trace(keyed)]
struct Tuple {
    len: usize,
    /// Padded with nil.
    items: [Value; Tuple::LONGEST],
}

impl Tuple {
    const LONGEST: usize = 4;

    fn items(&self) -> &[Value] {
        &self.items[..self.len]
    }

    /// `None` if there are too many keys, or one is missing.
    #[inline]
    fn make(vm: &Vm, keys: impl Iterator<Item = Option<Value>>) -> Option<Value> {
        let mut tuple = Tuple { len: 0, items: [Value::NULL; Tuple::LONGEST] };
        for key in keys {
            *tuple.items.get_mut(tuple.len)? = key?;
            tuple.len += 1;
        }
        Some(Gc::new(&vm.heap, tuple).into())
    }
}

fn mix(hash: u64, part: Value) -> u64 {
    hash.rotate_left(23).wrapping_mul(31) ^ u64::from(part.key_hash())
}

fn are_same(left: &[Value], right: &[Value]) -> bool {
    left.len() == right.len() && left.iter().zip(right).all(|(left, right)| left.same(*right))
}

impl Keyed for Tuple {
    fn content_hash(&self) -> Option<u64> {
        Some(self.items().iter().copied().fold(1, mix))
    }

    fn same_content(&self, other: &Tuple) -> bool {
        are_same(self.items(), other.items())
    }
}

impl OwnsMemory for Snapshot {
    fn owned_bytes(&self) -> usize {
        if let Snapshot::List(items) = self { size_of_val(items.as_slice()) } else { 0 }
    }
}

impl Keyed for Snapshot {
    fn content_hash(&self) -> Option<u64> {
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
            (Snapshot::List(left), Snapshot::List(right)) => are_same(left, right),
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
        // A bare text is a key already.
        None => value.types().within(Types::INT | Types::OBJECT | Types::STRING).then_some(value),
    }
}

/// The same, and for a short List of such values.
#[inline]
pub fn of_small(vm: &Vm, value: Value) -> Option<Value> {
    match value.as_array() {
        Some(list) => Tuple::make(vm, list.iter(&vm.heap).map(|item| of_simple(vm, item))),
        None => of_simple(vm, value),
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
        let keys: Vec<_> =
            list.iter(&vm.heap).map(|item| of_nested(vm, item, depth)).collect::<Result<_>>()?;
        if let Some(tuple) = Tuple::make(vm, keys.iter().copied().map(Some)) {
            return Ok(tuple);
        }
        Snapshot::List(keys)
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
    let to_list = |keys: &[Value]| -> Result<Value> {
        let items = keys.iter().map(|&item| to_value(vm, item)).collect::<Result<Vec<_>>>()?;
        Ok(Array::from_values(&vm.heap, &items)?.into())
    };
    if let Some(tuple) = key.as_foreign::<Tuple>() {
        return to_list(tuple.items());
    }
    let Some(snapshot) = key.as_foreign::<Snapshot>() else {
        return Ok(key.as_str().map_or(key, |text| Bytes::make(vm, text)));
    };
    Ok(match &*snapshot {
        Snapshot::List(items) => to_list(items)?,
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
