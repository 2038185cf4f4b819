//! Indexing and copying Lists, Maps and Strings.

use davit_runtime::{Array, Map, OutOfMemory, Types, Value};

use super::plans::{guarded, tag_guard};
use super::string::Bytes;
use super::types::{SCALARS, STRING, as_list, char_value, mismatch, to_char, to_integer};
use super::{key, text};
use crate::lang::common::builtin::{builtin, leaf, map_leaf, plan_of};
use crate::lang::methanol::library::Rules;
use crate::vm::{Action, Intrinsic, Leaf, Operation, Plan, Result, Term, Test, Vm};

#[derive(Clone, Copy)]
enum Container {
    List(Array),
    Map(Map),
    String(Bytes),
}

impl Container {
    fn of(value: Value) -> Option<Container> {
        let list = value.as_array().map(Container::List);
        list.or_else(|| value.as_map().map(Container::Map))
            .or_else(|| Bytes::of(value).map(Container::String))
    }

    fn expect(vm: &Vm, value: Value) -> Result<Container> {
        Container::of(value).ok_or_else(|| mismatch(vm, "a List, a Map or a String to index", value))
    }
}

/// Grows the List to include the position.
fn reach(vm: &Vm, list: Array, index: Value) -> Result<usize> {
    let position = list_position(vm, index)?;
    if position >= list.len() {
        list.resize(&vm.heap, position + 1)?;
    }
    Ok(position)
}

fn list_position(vm: &Vm, index: Value) -> Result<usize> {
    let index = to_integer(vm, index)?;
    usize::try_from(index)
        .map_err(|_| vm.error(format!("expected a List index of 0 or more, but found {index}")))
}

fn string_position(vm: &Vm, bytes: Bytes, index: Value) -> Result<usize> {
    let (index, len) = (to_integer(vm, index)?, bytes.len(vm));
    let position = usize::try_from(index).ok().filter(|&position| position < len);
    position.ok_or_else(|| vm.error(format!("the index {index} is outside a String of size {len}")))
}

/// Inserts a missing key.
#[inline]
pub fn entry(vm: &Vm, map: Map, key: Value) -> Result<Value> {
    match map.get(key) {
        Some(value) => Ok(value),
        None => Ok(map.set(&vm.heap, key, Value::NULL).map(|()| Value::NULL)?),
    }
}

pub fn get(vm: &Vm, container: Value, index: Value) -> Result<Value> {
    match Container::expect(vm, container)? {
        Container::List(list) => Ok(list.get(&vm.heap, reach(vm, list, index)?).unwrap_or_default()),
        Container::Map(map) => entry(vm, map, key::of(vm, index)?),
        Container::String(bytes) => {
            Ok(char_value(bytes.get(vm, string_position(vm, bytes, index)?).unwrap_or(0)))
        }
    }
}

pub fn set(vm: &Vm, container: Value, index: Value, value: Value) -> Result<()> {
    match Container::expect(vm, container)? {
        // Appending keeps a List of numbers unboxed, which padding it with nil would not.
        Container::List(list) if list_position(vm, index)? == list.len() => list.push(&vm.heap, value)?,
        Container::List(list) => _ = list.set(&vm.heap, reach(vm, list, index)?, value),
        Container::Map(map) => map.set(&vm.heap, key::of(vm, index)?, value)?,
        Container::String(bytes) => {
            let (position, byte) = (string_position(vm, bytes, index)?, to_char(vm, value)?);
            bytes.thaw(vm)?.set(&vm.heap, position, char_value(byte));
        }
    }
    Ok(())
}

// Compiled code looks for the very key that it is given, and leaves to these leaves any that it does not find.
static GET_ENTRY: &Leaf =
    map_leaf!(Find, "get_entry", Contained, Types::SINGLE, |vm: &Vm, map: Value, key: Value| {
        entry(vm, map.as_map()?, key::of_small(vm, key)?).ok()
    });
pub static PEEK_ENTRY: &Leaf =
    map_leaf!(Find, "peek_entry", Contained, Types::SINGLE, |vm: &Vm, map: Value, key: Value| {
        map.as_map()?.get(key::of_small(vm, key)?)
    });
static SET_ENTRY: &Leaf = map_leaf!(
    Replace,
    "set_entry",
    Contained,
    Types::NULL,
    |vm: &Vm, map: Value, key: Value, value: Value| {
        map.as_map()?.set(&vm.heap, key::of_small(vm, key)?, value).ok().map(|()| Value::NULL)
    }
);

/// Hands a Map, a key and any other operands to a leaf. A String goes as its text, which is the form that the Map keeps.
fn plan_on_map(vm: &Vm, leaf: &'static Leaf, operands: &[Value]) -> Plan {
    let mut terms = Vec::from_iter((0..operands.len()).map(Term::Operand));
    let (key, guards) = Bytes::text_term(vm, operands, 1)
        .unwrap_or_else(|| (Term::Operand(1), vec![(Term::Operand(1), Test::like(operands[1]))]));
    terms[1] = key;
    guarded(guards, Action::Load(Term::Intrinsic(Intrinsic::Leaf(leaf), terms))).like(0, operands[0])
}

/// `(container, index)`
pub static GET: Operation = Operation::new("get_item", |vm, operands| get(vm, operands[0], operands[1]))
    .planned(|vm, operands| match Container::of(operands[0])? {
        Container::List(_) => Some(Plan::intrinsic(Intrinsic::Element).like(0, operands[0])),
        Container::Map(_) => Some(plan_on_map(vm, GET_ENTRY, operands)),
        Container::String(bytes) => bytes.plan(vm, Some(Intrinsic::CharAt), Intrinsic::Element),
    });

/// `(container, index)`: like [`GET`], but gives [`Value::UNSET`] rather than add an element.
pub static PEEK: Operation = Operation::new("peek_item", |vm, operands| {
    let (container, index) = (operands[0], operands[1]);
    let found = match Container::expect(vm, container)? {
        Container::List(list) => list.get(&vm.heap, list_position(vm, index)?),
        Container::Map(map) => map.get(key::of(vm, index)?),
        Container::String(_) => Some(get(vm, container, index)?),
    };
    Ok(found.unwrap_or(Value::UNSET))
})
.planned(|vm, operands| {
    if operands[0].as_map().is_some() {
        Some(plan_on_map(vm, PEEK_ENTRY, operands))
    } else {
        GET.plan?(vm, operands)
    }
});

/// `(container, index, value)`
pub static SET: Operation = Operation::new("set_item", |vm, operands| {
    set(vm, operands[0], operands[1], operands[2]).map(|()| Value::NULL)
})
.planned(|vm, operands| match Container::of(operands[0])? {
    Container::List(_) => Some(Plan::intrinsic(Intrinsic::SetElement).like(0, operands[0])),
    Container::Map(_) => Some(plan_on_map(vm, SET_ENTRY, operands)),
    Container::String(bytes) => {
        let plan = bytes.plan(vm, None, Intrinsic::SetElement)?;
        Some(plan.guard(Term::Operand(2), Test::Types(Types::CHAR)))
    }
});

/// `(container, value)`
pub static APPEND: Operation = Operation::new("append", |vm, operands| {
    match Container::of(operands[0]) {
        Some(Container::List(list)) => list.push(&vm.heap, operands[1])?,
        Some(Container::String(bytes)) => {
            let text = text::of(vm, operands[1])?;
            bytes.append(vm, &text)?;
        }
        _ => return Err(mismatch(vm, "a List or a String to append to", operands[0])),
    }
    Ok(Value::NULL)
})
.planned(|vm, operands| match Container::of(operands[0])? {
    Container::List(_) => Some(Plan::intrinsic(Intrinsic::Push).like(0, operands[0])),
    Container::String(bytes) => bytes.plan_append(vm, operands[1]),
    Container::Map(_) => None,
});

/// `(list)`: the index that `list[]` stands for.
pub static END: Operation =
    Operation::new("end", |vm, operands| Ok(vm.int(as_list(vm, operands[0])?.len() as i64)));

/// `(container, index)`
pub static REMOVE: Operation = Operation::new("remove_item", |vm, operands| {
    let (heap, index) = (&vm.heap, operands[1]);
    match Container::expect(vm, operands[0])? {
        Container::List(list) => list.remove(heap, reach(vm, list, index)?),
        Container::Map(map) => map.remove(heap, key::of(vm, index)?),
        Container::String(bytes) => {
            let position = string_position(vm, bytes, index)?;
            bytes.thaw(vm)?.remove(heap, position)
        }
    };
    Ok(Value::NULL)
})
.planned(|_, operands| {
    let plan =
        plan_of(leaf!("remove_item", Writes, Types::NULL, |vm: &Vm, container: Value, index: Value| {
            match Container::of(container)? {
                Container::List(list) => _ = list.remove(&vm.heap, index.as_small_int()? as usize)?,
                Container::Map(map) => _ = map.remove(&vm.heap, key::of_small(vm, index)?),
                Container::String(_) => return None,
            }
            Some(Value::NULL)
        }));
    Bytes::of(operands[0]).is_none().then_some(plan)
});

pub static SIZE: Operation = Operation::new("size", size).planned(plan_size);

fn size(vm: &mut Vm, operands: &[Value]) -> Result<Value> {
    Ok(vm.int(match Container::of(operands[0]) {
        Some(Container::List(list)) => list.len(),
        Some(Container::Map(map)) => map.len(),
        Some(Container::String(bytes)) => bytes.len(vm),
        None => 0,
    } as i64))
}

fn plan_size(vm: &Vm, operands: &[Value]) -> Option<Plan> {
    let &[container] = operands else { return None };
    let plan = match Container::of(container)? {
        Container::List(_) => Plan::intrinsic(Intrinsic::Length),
        Container::Map(_) => plan_of(leaf!("map_size", Contained, Types::SMALL_INT, |_: &Vm, map: Value| {
            Value::small_int(map.as_map()?.len() as i64)
        })),
        Container::String(bytes) => return bytes.plan(vm, Some(Intrinsic::Length), Intrinsic::Length),
    };
    Some(plan.like(0, container))
}

/// `(keys, values)`, as two arrays: a new Map. Of two equal keys the first wins.
pub static NEW_MAP: Operation = Operation::new("new_map", |vm, operands| {
    let (heap, map) = (&vm.heap, Map::new(&vm.heap));
    for (key, value) in as_list(vm, operands[0])?.iter(heap).zip(as_list(vm, operands[1])?.iter(heap)) {
        if map.get(key).is_none() {
            map.set(heap, key, value)?;
        }
    }
    Ok(map.into())
});

/// `(model, values)`: a new Map with the keys of a constant one, whose index it shares, and the values in an array.
pub static LIKE_MAP: Operation =
    builtin!("new_map", Contained, Types::MAP, |vm: &Vm, model: Value, values: Value| {
        let made = model
            .as_map()
            .zip(values.as_array())
            .and_then(|(model, values)| model.with_values(&vm.heap, values));
        Ok(Value::from(made.ok_or(OutOfMemory)?))
    })
    .always();

fn copy(vm: &Vm, value: Value) -> Result<Value> {
    Ok(match Container::of(value) {
        Some(Container::List(list)) => list.copy_on_write(&vm.heap)?.into(),
        Some(Container::Map(map)) => map.copy(&vm.heap)?.into(),
        Some(Container::String(bytes)) => Bytes::make(vm, bytes.text(vm)?),
        None => value,
    })
}

fn plan_copy(vm: &Vm, operands: &[Value]) -> Option<Plan> {
    let (value, operand) = (operands[0], Term::Operand(0));
    let guards = match Container::of(value) {
        Some(Container::List(_)) => {
            let plan = plan_of(leaf!("copy_list", Writes, Types::ARRAY, |vm: &Vm, list: Value| {
                copy(vm, list).ok()
            }));
            return Some(plan.guard(operand, Test::Types(Types::ARRAY)));
        }
        Some(Container::String(_)) => {
            let (text, guards) = Bytes::text_term(vm, operands, 0)?;
            return Some(guarded(guards, Action::Load(Bytes::making(vm, text))));
        }
        Some(Container::Map(_)) => {
            let plan =
                plan_of(leaf!("copy_map", Contained, Types::MAP, |vm: &Vm, map: Value| copy(vm, map).ok()));
            return Some(plan.guard(operand, Test::Types(Types::MAP)));
        }
        None if value.as_object().is_some() => {
            vec![(operand.clone(), Test::Types(Types::OBJECT)), tag_guard(operand, STRING, false)]
        }
        None => vec![(operand, Test::Types(SCALARS | Types::CLOSURE | Types::FOREIGN))],
    };
    Some(guarded(guards, Action::Load(Term::Operand(0))))
}

/// What `=` does to a value before it stores it.
pub static COPY: Operation = Operation::new("copy", |vm, operands| copy(vm, operands[0])).planned(plan_copy);

pub static IS_LIST: Operation =
    Operation::new("is_list", |_, operands| Ok(operands[0].as_array().is_some().into()))
        .always(|_, _| Some(Plan::intrinsic(Intrinsic::HasType(Types::ARRAY))));

/// Gives its operand, or fails.
pub static EXPECT_LIST: Operation =
    Operation::new("expect_list", |vm, operands| Ok(as_list(vm, operands[0])?.into()))
        .always(|_, _| Some(Plan::load(Term::Operand(0)).guard(Term::Operand(0), Test::Types(Types::ARRAY))));
