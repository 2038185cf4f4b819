//! The type functions of objects. Those that compare are in `ordering`.

use davit_runtime::{Array, Map, Str, Types, Value};

use super::distinct::distinct;
use super::{Arguments, Builtin, Callback, Rules, ordering};
use crate::lang::common::builtin::{builtin, map_leaf};
use crate::lang::menter::semantics::access::plan_on_plain_entries;
use crate::lang::menter::semantics::call::maps_pairs;
use crate::lang::menter::semantics::iterate::each;
use crate::lang::menter::semantics::number::Number;
use crate::lang::menter::semantics::object::{Container, index};
use crate::lang::menter::semantics::operators::{divide, equal};
use crate::lang::menter::semantics::text;
use crate::lang::menter::semantics::types::{Type, described};
use crate::lang::menter::state;
use crate::vm::{Plan, Result, Term, Vm};

pub static FUNCTIONS: [Builtin; 32] = [
    builtin!("foldr", fold_right).taking(2, 3),
    builtin!("keys", |vm: &mut Vm, this: Container| listing(vm, this, |(key, _)| key)),
    builtin!("values", |vm: &mut Vm, this: Container| listing(vm, this, |(_, value)| value)),
    builtin!("distinct", distinct),
    builtin!("sum", |vm: &mut Vm, args: &Arguments, this: Container| sum(vm, args, this)),
    builtin!("containsValue", Contained, Types::SINGLE, contains),
    builtin!("frequency", ordering::frequency),
    builtin!("pop", pop),
    builtin!("head", Contained, Types::SINGLE, |vm: &Vm, this: Container| {
        Ok(this.iter(vm).next().map_or(Value::NULL, |entry| entry.1))
    }),
    builtin!("avg", average),
    builtin!("min", ordering::min),
    builtin!("removeKey", |vm: &mut Vm, this: Container, choice: Value| remove_keys(vm, this, choice, true)),
    builtin!("get", Contained, Types::SINGLE, |vm: &Vm, this: Container, key: Value| {
        Ok(this.get(vm, key).unwrap_or(Value::NULL))
    }),
    builtin!("foldl", fold_left).taking(2, 3),
    builtin!("join", join),
    builtin!("map", map),
    builtin!("reduce", fold_left).taking(2, 3),
    builtin!("filterKeys", filter_keys),
    builtin!("max", ordering::max),
    builtin!("containsKey", Contained, Types::SINGLE, |vm: &Vm, this: Container, key: Value| {
        Ok(this.get(vm, key).is_some())
    }),
    builtin!("tail", tail),
    builtin!("cross", cross),
    builtin!("mapKeys", map_keys),
    builtin!("sort", ordering::sort),
    builtin!("push", push),
    builtin!("filter", filter),
    builtin!("entries", entries),
    builtin!("contains", Contained, Types::SINGLE, contains),
    builtin!("sortKey", ordering::sort_keys),
    builtin!("size", Contained, Types::SINGLE, |vm: &Vm, this: Container| Ok(index(this.len(vm)))),
    builtin!("rename", rename),
    builtin!("retainKey", |vm: &mut Vm, this: Container, choice: Value| remove_keys(vm, this, choice, false)),
];

/// The functions that compiled code does itself on most tables.
pub fn plan_on_table(vm: &Vm, name: &str, values: &[Value], terms: &[Term]) -> Option<Plan> {
    let leaf = match (name, values.len()) {
        ("get", 2) => {
            map_leaf!(FindOrNull, "get", Contained, Types::SINGLE, |_: &Vm, map: Map, key: Value| {
                Some(map.get(key).unwrap_or(Value::NULL))
            })
        }
        ("containsKey", 2) => {
            map_leaf!(Has, "containsKey", Contained, Types::BOOL, |_: &Vm, map: Map, key: Value| Some(
                map.get(key).is_some()
            ))
        }
        _ => return None,
    };
    plan_on_plain_entries(vm, leaf, values[0], terms.to_vec())
}

/// A new object that takes some of another's entries. Those of an array are numbered afresh.
#[derive(Clone, Copy)]
pub struct Selection {
    pub object: Container,
    renumbers: bool,
}

impl Selection {
    pub fn from(vm: &Vm, source: Container) -> Selection {
        Selection { object: Container::new(vm), renumbers: source.is_array(vm) }
    }

    pub fn add(self, vm: &Vm, key: Value, value: Value) -> Result<()> {
        if self.renumbers { self.object.push(vm, value) } else { self.object.define(vm, key, value) }
    }
}

/// A list of what `part` makes of each entry.
fn listing(vm: &Vm, source: Container, part: impl Fn((Value, Value)) -> Value) -> Result<Container> {
    Ok(Container::wrapping(vm, Array::collect(&vm.heap, source.len(vm), source.iter(vm).map(part))?))
}

fn holds(vm: &mut Vm, test: Value, args: &[Value]) -> Result<bool> {
    let answer = vm.call(test, args)?;
    vm.is_true(answer)
}

fn push(vm: &mut Vm, object: Container, first: Value, second: Option<Value>) -> Result<Value> {
    match second {
        Some(value) => object.define(vm, first, value)?,
        None => object.push(vm, first)?,
    }
    Ok(object.into())
}

fn pop(vm: &mut Vm, args: &Arguments, object: Container, key: Option<Value>) -> Result<Value> {
    let key = match object.len(vm).checked_sub(1) {
        None => return Ok(Value::NULL),
        Some(last) if object.is_array(vm) => index(last),
        Some(_) => key.ok_or_else(|| args.error(vm, "expected a key, since the object is not an array"))?,
    };
    Ok(object.remove(vm, key)?.unwrap_or(Value::NULL))
}

/// Removes the keys for which the choice, a key or a function, comes out as `when`.
fn remove_keys(vm: &mut Vm, object: Container, choice: Value, when: bool) -> Result<Value> {
    let mut doomed = Vec::new();
    let is_test = Type::of(choice).is_function();
    if when && !is_test {
        return object.remove(vm, choice).map(|_| object.into());
    }
    let kept_alive = Container::new(vm);
    each(vm, object, |vm, key, _| {
        if when == if is_test { holds(vm, choice, &[key])? } else { key.same(choice) } {
            doomed.push(key);
            kept_alive.push(vm, key)?;
        }
        Ok(())
    })?;
    // From the end, so that a list that loses its tail stays a list.
    doomed.into_iter().rev().try_for_each(|key| object.remove(vm, key).map(drop))?;
    Ok(object.into())
}

fn rename(vm: &mut Vm, object: Container, old: Value, new: Value) -> Result<Value> {
    if let Some(value) = object.remove(vm, old)? {
        object.define(vm, new, value)?;
    }
    Ok(object.into())
}

pub fn includes(vm: &Vm, values: impl IntoIterator<Item = Value>, wanted: Value) -> Result<bool> {
    let mut answers = values.into_iter().map(|value| equal(vm, value, wanted));
    answers.find(|answer| !matches!(answer, Ok(false))).unwrap_or(Ok(false))
}

fn contains(vm: &Vm, this: Container, wanted: Value) -> Result<Value> {
    if let (Some(items), None) = (this.items(vm), Container::of(wanted)) {
        return Ok(items.position(&vm.heap, wanted).is_some().into());
    }
    Ok(includes(vm, this.iter(vm).map(|(_, value)| value), wanted)?.into())
}

fn entries(vm: &mut Vm, source: Container) -> Result<Container> {
    let template = state(vm).shapes.entry;
    listing(vm, source, |(key, value)| {
        template.make(&vm.heap, &[key, value]).map_or(Value::NULL, Value::from)
    })
}

fn tail(vm: &mut Vm, source: Container) -> Result<Value> {
    if let Some(items) = source.items(vm) {
        return Ok(Container::wrapping(vm, items.copy(&vm.heap, 1..items.len())?).into());
    }
    let result = Selection::from(vm, source);
    source.iter(vm).skip(1).try_for_each(|(key, value)| result.add(vm, key, value))?;
    Ok(result.object.into())
}

fn map(vm: &mut Vm, source: Container, Callback(callback): Callback) -> Result<Value> {
    let result = Container::new(vm);
    let first = usize::from(!maps_pairs(callback));
    each(vm, source, |vm, key, value| {
        let mapped = vm.call(callback, &[key, value][first..])?;
        result.define(vm, key, mapped)
    })?;
    Ok(result.into())
}

fn map_keys(vm: &mut Vm, source: Container, Callback(callback): Callback) -> Result<Value> {
    let result = Container::new(vm);
    each(vm, source, |vm, key, value| {
        let mapped = vm.call(callback, &[key])?;
        result.define(vm, mapped, value)
    })?;
    Ok(result.into())
}

fn filter(vm: &mut Vm, source: Container, Callback(test): Callback) -> Result<Value> {
    let result = Selection::from(vm, source);
    each(
        vm,
        source,
        |vm, key, value| if holds(vm, test, &[value])? { result.add(vm, key, value) } else { Ok(()) },
    )?;
    Ok(result.object.into())
}

fn filter_keys(vm: &mut Vm, source: Container, Callback(test): Callback) -> Result<Value> {
    let result = Container::new(vm);
    each(
        vm,
        source,
        |vm, key, value| if holds(vm, test, &[key])? { result.define(vm, key, value) } else { Ok(()) },
    )?;
    Ok(result.into())
}

fn sum(vm: &Vm, args: &Arguments, this: Container) -> Result<Number> {
    this.iter(vm).try_fold(Number::ZERO, |total, (_, value)| match Number::of(value) {
        Some(number) => Ok(total.plus(&number)?),
        None => Err(args.error(vm, format!("expected only numbers, but found {}", described(value)))),
    })
}

fn average(vm: &mut Vm, args: &Arguments, this: Container) -> Result<Value> {
    match this.len(vm) {
        0 => Err(args.error(vm, "the object is empty")),
        count => Ok(divide(vm, &sum(vm, args, this)?, &(count as i64).into())?.into_value(vm)),
    }
}

/// The state of `foldl` or `foldr`.
struct Fold {
    callback: Value,
    total: Option<Value>,
}

impl Fold {
    /// The callback is the last argument, and a start may come before it.
    fn new(vm: &Vm, args: &Arguments) -> Result<Fold> {
        let last = args.values.len() - 1;
        Ok(Fold { callback: args.get::<Callback>(vm, last)?.0, total: (last == 2).then(|| args.value(1)) })
    }

    fn add(&mut self, vm: &mut Vm, value: Value) -> Result<()> {
        self.total = Some(self.total.map_or(Ok(value), |total| vm.call(self.callback, &[total, value]))?);
        Ok(())
    }
}

fn fold_left(vm: &mut Vm, args: &Arguments, source: Container) -> Result<Value> {
    let mut fold = Fold::new(vm, args)?;
    each(vm, source, |vm, _, value| fold.add(vm, value))?;
    Ok(fold.total.unwrap_or(Value::NULL))
}

fn fold_right(vm: &mut Vm, args: &Arguments, source: Container) -> Result<Value> {
    let mut fold = Fold::new(vm, args)?;
    // The walk goes forward, but takes each value from the other end.
    let mut keys = source.keys(vm);
    each(vm, source, |vm, _, _| {
        let value = keys.pop().and_then(|key| source.get(vm, key));
        fold.add(vm, value.unwrap_or(Value::NULL))
    })?;
    Ok(fold.total.unwrap_or(Value::NULL))
}

fn join(
    vm: &mut Vm,
    args: &Arguments,
    this: Container,
    separator: Str,
    prefix: Option<Str>,
    _suffix: Option<Value>,
) -> Result<Value> {
    let mut joined = String::new();
    text::append(&mut joined, prefix.as_deref().unwrap_or_default())?;
    for (at, (_, value)) in this.iter(vm).enumerate() {
        text::append(&mut joined, if at == 0 { "" } else { &separator })?;
        text::write(vm, &mut joined, value)?;
    }
    text::append(&mut joined, args.get::<Option<Str>>(vm, 3)?.as_deref().unwrap_or_default())?;
    text::string(vm, &joined)
}

fn cross(vm: &mut Vm, ours: Container, theirs: Container, test: Option<Callback>) -> Result<Value> {
    let result = Container::new(vm);
    let test = test.map(|Callback(test)| test);
    each(vm, ours, |vm, _, a| {
        each(vm, theirs, |vm, _, b| {
            let is_wanted = test.map_or(Ok(true), |test| holds(vm, test, &[a, b]))?;
            if is_wanted { result.push(vm, crossed(vm, a, b)?.into()) } else { Ok(()) }
        })
    })?;
    Ok(result.into())
}

fn crossed(vm: &Vm, a: Value, b: Value) -> Result<Container> {
    let item = Container::new(vm);
    [a, b].into_iter().filter_map(Container::of).try_for_each(|object| item.merge(vm, object))?;
    [a, b]
        .into_iter()
        .filter(|&side| Container::of(side).is_none())
        .try_for_each(|side| item.push(vm, side))?;
    Ok(item)
}
