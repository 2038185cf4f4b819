//! The type functions of objects that put things in order.

use std::cmp::{Ordering, Reverse};

use davit_runtime::Value;

use super::Callback;
use super::objects::Selection;
use crate::lang::common::sort::sort_by;
use crate::lang::menter::semantics::call::visits_pairs;
use crate::lang::menter::semantics::number::Number;
use crate::lang::menter::semantics::object::{Container, index};
use crate::lang::menter::semantics::operators::order;
use crate::lang::menter::semantics::types::Type;
use crate::limits;
use crate::vm::{Result, Vm};

const SHORT: usize = 100_000;

type Pair = (Value, Value);

/// A program's comparator, or else the natural order.
#[derive(Clone, Copy)]
struct Comparator(Option<Value>);

impl Comparator {
    fn of(given: Option<Callback>) -> Comparator {
        let given = given.map(|Callback(function)| function);
        Comparator(given.filter(|&function| Type::of(function) != Type::Function || visits_pairs(function)))
    }

    #[inline]
    fn compare(self, vm: &mut Vm, a: Value, b: Value) -> Result<Ordering> {
        let Some(function) = self.0 else { return vm.poll().and_then(|()| order(vm, a, b)) };
        let answer = vm.scope(|vm| vm.call(function, &[a, b]))?;
        let whole = answer.as_small_int().or_else(|| Some(Number::of(answer)?.truncated()));
        Ok(whole.unwrap_or(0).cmp(&0))
    }
}

/// The entries as they are now, kept alive in case a comparator removes them.
fn snapshot(vm: &Vm, object: Container) -> Result<Vec<Pair>> {
    // The roots may take as much room again, and so may a sort.
    limits::admit_work(3 * object.len(vm) * size_of::<Pair>())?;
    Ok(object.iter(vm).map(|(key, value)| (vm.root(key), vm.root(value))).collect())
}

fn sorted(
    vm: &mut Vm,
    this: Container,
    comparator: Option<Callback>,
    by: impl Fn(Pair) -> Value,
) -> Result<Vec<Pair>> {
    let (comparator, mut entries) = (Comparator::of(comparator), snapshot(vm, this)?);
    if comparator.0.is_none() && entries.iter().all(|&entry| by(entry).is_small_int()) {
        // The standard sort is quicker, but cannot be stopped. So it makes short runs, and then has only to merge them.
        for length in std::iter::successors(Some(SHORT), |length| Some(length * 64)) {
            for run in entries.chunks_mut(length) {
                vm.poll()?;
                run.sort_by_key(|&entry| by(entry).as_small_int());
            }
            if length >= entries.len() {
                break;
            }
        }
    } else {
        sort_by(&mut entries, |a, b| comparator.compare(vm, by(a), by(b)).map(Ordering::is_lt))?;
    }
    Ok(entries)
}

pub fn sort(vm: &mut Vm, this: Container, comparator: Option<Callback>) -> Result<Value> {
    let result = Selection::from(vm, this);
    sorted(vm, this, comparator, |(_, value)| value)?
        .into_iter()
        .try_for_each(|(key, value)| result.add(vm, key, value))?;
    Ok(result.object.into())
}

pub fn sort_keys(vm: &mut Vm, this: Container, comparator: Option<Callback>) -> Result<Value> {
    let entries = sorted(vm, this, comparator, |(key, _)| key)?;
    collect(vm, entries)
}

fn collect(vm: &Vm, entries: Vec<Pair>) -> Result<Value> {
    let result = Container::new(vm);
    entries.into_iter().try_for_each(|(key, value)| result.define(vm, key, value))?;
    Ok(result.into())
}

/// The first value that no later one beats. The best so far gives way when it compares as `worse`.
fn extreme(vm: &mut Vm, this: Container, comparator: Option<Callback>, worse: Ordering) -> Result<Value> {
    let comparator = Comparator::of(comparator);
    let mut values = snapshot(vm, this)?.into_iter().map(|(_, value)| value);
    let first = values.next().unwrap_or(Value::NULL);
    values.try_fold(first, |best, value| {
        Ok(if comparator.compare(vm, best, value)? == worse { value } else { best })
    })
}

pub fn min(vm: &mut Vm, this: Container, comparator: Option<Callback>) -> Result<Value> {
    extreme(vm, this, comparator, Ordering::Greater)
}

pub fn max(vm: &mut Vm, this: Container, comparator: Option<Callback>) -> Result<Value> {
    extreme(vm, this, comparator, Ordering::Less)
}

pub fn frequency(vm: &mut Vm, this: Container) -> Result<Value> {
    let counts = Container::new(vm);
    for (_, value) in this.iter(vm) {
        let count = counts.get(vm, value).and_then(Value::as_small_int).unwrap_or(0);
        counts.define(vm, value, index(count as usize + 1))?;
    }
    let mut entries = snapshot(vm, counts)?;
    entries.sort_by_key(|(_, count)| Reverse(count.as_small_int()));
    collect(vm, entries)
}
