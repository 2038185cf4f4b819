//! The type functions of objects. Those that compare are in `ordering`.

use std::hash::BuildHasher;

use davit_runtime::Value;
use foldhash::HashMap;
use foldhash::fast::FixedState;

use super::{Arguments, Builtin, full, ordering, pure};
use crate::lang::menter::semantics::call::maps_pairs;
use crate::lang::menter::semantics::iterate::each;
use crate::lang::menter::semantics::number::Number;
use crate::lang::menter::semantics::object::{Container, index};
use crate::lang::menter::semantics::operators::{divide, equal};
use crate::lang::menter::semantics::text;
use crate::lang::menter::semantics::types::{Type, described};
use crate::limits;
use crate::vm::{Result, Vm};

pub static FUNCTIONS: [Builtin; 32] = [
    full("foldr", 1..=2, fold_right),
    full("keys", 0..=0, |vm, args| Ok(Container::list(vm, &args.object(vm, 0)?.keys(vm))?.into())),
    full("values", 0..=0, |vm, args| Ok(Container::list(vm, &args.object(vm, 0)?.values(vm))?.into())),
    full("distinct", 0..=0, distinct),
    full("sum", 0..=0, |vm, args| Ok(sum(vm, args)?.into_value(vm))),
    pure("containsValue", 1..=1, contains),
    full("frequency", 0..=0, ordering::frequency),
    full("pop", 0..=1, pop),
    pure("head", 0..=0, |vm, args| {
        Ok(args.object(vm, 0)?.iter(vm).next().map_or(Value::NULL, |entry| entry.1))
    }),
    full("avg", 0..=0, average),
    full("min", 0..=1, ordering::min),
    full("removeKey", 1..=1, |vm, args| remove_keys(vm, args, true)),
    pure("get", 1..=1, |vm, args| Ok(args.object(vm, 0)?.get(vm, args.value(1)).unwrap_or(Value::NULL))),
    full("foldl", 1..=2, fold_left),
    full("join", 1..=3, join),
    full("map", 1..=1, map),
    full("reduce", 1..=2, fold_left),
    full("filterKeys", 1..=1, filter_keys),
    full("max", 0..=1, ordering::max),
    pure("containsKey", 1..=1, |vm, args| Ok(args.object(vm, 0)?.get(vm, args.value(1)).is_some().into())),
    full("tail", 0..=0, tail),
    full("cross", 1..=2, cross),
    full("mapKeys", 1..=1, map_keys),
    full("sort", 0..=1, ordering::sort),
    full("push", 1..=2, push),
    full("filter", 1..=1, filter),
    full("entries", 0..=0, entries),
    pure("contains", 1..=1, contains),
    full("sortKey", 0..=1, ordering::sort_keys),
    pure("size", 0..=0, |vm, args| Ok(index(args.object(vm, 0)?.len(vm)))),
    full("rename", 2..=2, rename),
    full("retainKey", 1..=1, |vm, args| remove_keys(vm, args, false)),
];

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

fn holds(vm: &mut Vm, test: Value, args: &[Value]) -> Result<bool> {
    let answer = vm.call(test, args)?;
    vm.is_true(answer)
}

fn push(vm: &mut Vm, args: Arguments) -> Result<Value> {
    let object = args.object(vm, 0)?;
    if args.has(2) {
        object.define(vm, args.value(1), args.value(2))?
    } else {
        object.push(vm, args.value(1))?
    }
    Ok(object.into())
}

fn pop(vm: &mut Vm, args: Arguments) -> Result<Value> {
    let object = args.object(vm, 0)?;
    let key = match object.len(vm).checked_sub(1) {
        None => return Ok(Value::NULL),
        Some(last) if object.is_array(vm) => index(last),
        Some(_) if args.has(1) => args.value(1),
        Some(_) => return Err(args.error(vm, "expected a key, since the object is not an array")),
    };
    Ok(object.remove(vm, key)?.unwrap_or(Value::NULL))
}

/// Removes the keys for which the choice, a key or a function, comes out as `when`.
fn remove_keys(vm: &mut Vm, args: Arguments, when: bool) -> Result<Value> {
    let (object, choice, mut doomed) = (args.object(vm, 0)?, args.value(1), Vec::new());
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

fn rename(vm: &mut Vm, args: Arguments) -> Result<Value> {
    let object = args.object(vm, 0)?;
    if let Some(value) = object.remove(vm, args.value(1))? {
        object.define(vm, args.value(2), value)?;
    }
    Ok(object.into())
}

fn includes(vm: &Vm, values: impl IntoIterator<Item = Value>, wanted: Value) -> Result<bool> {
    let mut answers = values.into_iter().map(|value| equal(vm, value, wanted));
    answers.find(|answer| !matches!(answer, Ok(false))).unwrap_or(Ok(false))
}

fn contains(vm: &Vm, args: Arguments) -> Result<Value> {
    Ok(includes(vm, args.object(vm, 0)?.iter(vm).map(|(_, value)| value), args.value(1))?.into())
}

/// A hash that equal values share. It looks `levels` deep into objects, whatever the order of their keys.
fn fingerprint(vm: &Vm, value: Value, levels: u32) -> u64 {
    let Some(object) = Container::of(value) else { return value.key_hash().into() };
    let entry = |(key, value): (Value, Value)| {
        FixedState::default().hash_one((key.key_hash(), fingerprint(vm, value, levels - 1)))
    };
    if levels == 0 { 0 } else { object.iter(vm).map(entry).fold(0, u64::wrapping_add) }
}

fn distinct(vm: &mut Vm, args: Arguments) -> Result<Value> {
    let source = args.object(vm, 0)?;
    let (result, mut seen) = (Selection::from(vm, source), HashMap::<u64, Vec<Value>>::default());
    for (key, value) in source.iter(vm) {
        // An entry has a list of its own, and a place in two tables while one grows into the other.
        limits::admit_work(seen.len() * 5 * size_of::<(u64, Vec<Value>)>())?;
        let alike = seen.entry(fingerprint(vm, value, 2)).or_default();
        if !includes(vm, alike.iter().copied(), value)? {
            alike.push(value);
            result.add(vm, key, value)?;
        }
    }
    Ok(result.object.into())
}

fn entries(vm: &mut Vm, args: Arguments) -> Result<Value> {
    let (result, names) = (Container::new(vm), [vm.string("key")?, vm.string("value")?]);
    for (key, value) in args.object(vm, 0)?.iter(vm) {
        let entry = Container::record(vm, names.len());
        names
            .into_iter()
            .zip([key, value])
            .try_for_each(|(name, part)| entry.define_field(vm, name, part))?;
        result.push(vm, entry.into())?;
    }
    Ok(result.into())
}

fn tail(vm: &mut Vm, args: Arguments) -> Result<Value> {
    let source = args.object(vm, 0)?;
    if let Some(items) = source.items(vm) {
        return Ok(Container::wrapping(vm, items.copy(&vm.heap, 1..items.len())?).into());
    }
    let result = Selection::from(vm, source);
    source.iter(vm).skip(1).try_for_each(|(key, value)| result.add(vm, key, value))?;
    Ok(result.object.into())
}

fn map(vm: &mut Vm, args: Arguments) -> Result<Value> {
    let (source, callback, result) = (args.object(vm, 0)?, args.function(vm, 1)?, Container::new(vm));
    let first = usize::from(!maps_pairs(callback));
    each(vm, source, |vm, key, value| {
        let mapped = vm.call(callback, &[key, value][first..])?;
        result.define(vm, key, mapped)
    })?;
    Ok(result.into())
}

fn map_keys(vm: &mut Vm, args: Arguments) -> Result<Value> {
    let (source, callback, result) = (args.object(vm, 0)?, args.function(vm, 1)?, Container::new(vm));
    each(vm, source, |vm, key, value| {
        let mapped = vm.call(callback, &[key])?;
        result.define(vm, mapped, value)
    })?;
    Ok(result.into())
}

fn filter(vm: &mut Vm, args: Arguments) -> Result<Value> {
    let (source, test) = (args.object(vm, 0)?, args.function(vm, 1)?);
    let result = Selection::from(vm, source);
    each(
        vm,
        source,
        |vm, key, value| if holds(vm, test, &[value])? { result.add(vm, key, value) } else { Ok(()) },
    )?;
    Ok(result.object.into())
}

fn filter_keys(vm: &mut Vm, args: Arguments) -> Result<Value> {
    let (source, test, result) = (args.object(vm, 0)?, args.function(vm, 1)?, Container::new(vm));
    each(
        vm,
        source,
        |vm, key, value| if holds(vm, test, &[key])? { result.define(vm, key, value) } else { Ok(()) },
    )?;
    Ok(result.into())
}

fn sum(vm: &Vm, args: Arguments) -> Result<Number> {
    args.object(vm, 0)?.iter(vm).try_fold(Number::ZERO, |total, (_, value)| match Number::of(value) {
        Some(number) => Ok(total.plus(&number)?),
        None => Err(args.error(vm, format!("expected only numbers, but found {}", described(value)))),
    })
}

fn average(vm: &mut Vm, args: Arguments) -> Result<Value> {
    match args.object(vm, 0)?.len(vm) {
        0 => Err(args.error(vm, "the object is empty")),
        count => Ok(divide(vm, &sum(vm, args)?, &(count as i64).into())?.into_value(vm)),
    }
}

/// The state of `foldl` or `foldr`.
struct Fold {
    callback: Value,
    total: Option<Value>,
}

impl Fold {
    fn new(vm: &Vm, args: Arguments) -> Result<Fold> {
        Ok(Fold {
            callback: args.function(vm, args.all.len() - 1)?,
            total: args.has(2).then(|| args.value(1)),
        })
    }

    fn add(&mut self, vm: &mut Vm, value: Value) -> Result<()> {
        self.total = Some(self.total.map_or(Ok(value), |total| vm.call(self.callback, &[total, value]))?);
        Ok(())
    }
}

fn fold_left(vm: &mut Vm, args: Arguments) -> Result<Value> {
    let (source, mut fold) = (args.object(vm, 0)?, Fold::new(vm, args)?);
    each(vm, source, |vm, _, value| fold.add(vm, value))?;
    Ok(fold.total.unwrap_or(Value::NULL))
}

fn fold_right(vm: &mut Vm, args: Arguments) -> Result<Value> {
    let (source, mut fold) = (args.object(vm, 0)?, Fold::new(vm, args)?);
    // The walk goes forward, but takes each value from the other end.
    let mut keys = source.keys(vm);
    each(vm, source, |vm, _, _| {
        let value = keys.pop().and_then(|key| source.get(vm, key));
        fold.add(vm, value.unwrap_or(Value::NULL))
    })?;
    Ok(fold.total.unwrap_or(Value::NULL))
}

fn join(vm: &mut Vm, args: Arguments) -> Result<Value> {
    let (separator, mut joined) = (args.string(vm, 1)?, String::new());
    let affix = |joined: &mut String, at| {
        if args.has(at) { text::append(joined, &args.string(vm, at)?) } else { Ok(()) }
    };
    affix(&mut joined, 2)?;
    for (at, (_, value)) in args.object(vm, 0)?.iter(vm).enumerate() {
        text::append(&mut joined, if at == 0 { "" } else { &separator })?;
        text::write(vm, &mut joined, value)?;
    }
    affix(&mut joined, 3)?;
    text::string(vm, &joined)
}

fn cross(vm: &mut Vm, args: Arguments) -> Result<Value> {
    let (ours, theirs, result) = (args.object(vm, 0)?, args.object(vm, 1)?, Container::new(vm));
    let test = args.has(2).then(|| args.function(vm, 2)).transpose()?;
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
