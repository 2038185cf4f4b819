//! The methods of arrays that visit each element, most of them with a function.
//!
//! That function may change the array, so each element is read just before its turn.

use std::cmp::Ordering;

use davit_runtime::{Array, Value};

use super::Shelf;
use super::params::Function;
use crate::lang::minid::semantics::comparison::compare;
use crate::lang::minid::semantics::types::Type;
use crate::vm::{Result, Vm};

const NO_THIS: Value = Value::NULL;

pub(super) fn install_methods(shelf: &Shelf) {
    shelf.add("apply(this, function)", |vm: &mut Vm, this: Array, function: Function| {
        visit(vm, this, |vm, index, element| {
            let result = function.call(vm, &[this.into(), element])?;
            this.set(&vm.heap, index, result);
            Ok(())
        })?;
        Ok(this)
    });
    shelf.add("map(this, function)", |vm: &mut Vm, this: Array, function: Function| {
        gather(vm, this, |vm, _, element| function.call(vm, &[this.into(), element]).map(Some))
    });
    shelf.add("filter(this, function)", |vm: &mut Vm, this: Array, function: Function| {
        gather(vm, this, |vm, index, element| {
            Ok(function.test(vm, "filter", &[this.into(), vm.int(index as i64), element])?.then_some(element))
        })
    });
    shelf.add("each(this, function)", |vm: &mut Vm, this: Array, function: Function| {
        search(vm, this, |vm, index, element| {
            Ok(function.call(vm, &[this.into(), vm.int(index as i64), element])? == Value::FALSE)
        })?;
        Ok(this)
    });
    shelf.add("reduce(this, function)", |vm: &mut Vm, this: Array, function: Function| {
        let mut sum = Value::NULL;
        visit(vm, this, |vm, index, element| {
            sum = if index == 0 { element } else { function.call(vm, &[NO_THIS, sum, element])? };
            Ok(())
        })?;
        Ok(sum)
    });
    shelf
        .add("all(this, function)", |vm: &mut Vm, this, function| Ok(!has_truth(vm, this, function, false)?));
    shelf.add("any(this, function)", |vm: &mut Vm, this, function| has_truth(vm, this, function, true));
    shelf.add("find(this, value)", |vm: &mut Vm, this: Array, wanted: Value| {
        let matches = |vm: &mut Vm, _, element| {
            Ok(Type::of(element) == Type::of(wanted) && compare(vm, wanted, element)?.is_eq())
        };
        Ok(search(vm, this, matches)?.unwrap_or(this.len()))
    });
    shelf.add("findIf(this, function)", |vm: &mut Vm, this: Array, function: Function| {
        Ok(search(vm, this, |vm, _, element| function.test(vm, "findIf", &[NO_THIS, element]))?
            .unwrap_or(this.len()))
    });
    shelf.add(
        "count(this, value, function)",
        |vm: &mut Vm, this: Array, wanted: Value, function: Option<Function>| {
            count(vm, this, |vm, element| match function {
                Some(function) => function.test(vm, "count", &[NO_THIS, element, wanted]),
                None => compare(vm, element, wanted).map(Ordering::is_eq),
            })
        },
    );
    shelf.add("countIf(this, function)", |vm: &mut Vm, this: Array, function: Function| {
        count(vm, this, |vm, element| function.test(vm, "countIf", &[NO_THIS, element]))
    });
    shelf.add("min(this)", |vm: &mut Vm, this| {
        extreme(vm, "min", this, |vm, a, b| compare(vm, a, b).map(Ordering::is_lt))
    });
    shelf.add("max(this)", |vm: &mut Vm, this| {
        extreme(vm, "max", this, |vm, a, b| compare(vm, a, b).map(Ordering::is_gt))
    });
    shelf.add("extreme(this, function)", |vm: &mut Vm, this: Array, function: Function| {
        extreme(vm, "extreme", this, |vm, element, best| {
            function.test(vm, "extreme", &[NO_THIS, element, best])
        })
    });
}

/// The first index for which `stops` is true. The element stays alive during its turn.
fn search(
    vm: &mut Vm,
    array: Array,
    mut stops: impl FnMut(&mut Vm, usize, Value) -> Result<bool>,
) -> Result<Option<usize>> {
    for index in 0..array.len() {
        let Some(element) = array.get(&vm.heap, index) else { break };
        if vm.scope(|vm| stops(vm, index, vm.root(element)))? {
            return Ok(Some(index));
        }
    }
    Ok(None)
}

fn visit(
    vm: &mut Vm,
    array: Array,
    mut action: impl FnMut(&mut Vm, usize, Value) -> Result<()>,
) -> Result<()> {
    search(vm, array, |vm, index, element| action(vm, index, element).map(|()| false)).map(drop)
}

/// A new array of the values that `produce` gives.
fn gather(
    vm: &mut Vm,
    array: Array,
    produce: impl Fn(&mut Vm, usize, Value) -> Result<Option<Value>>,
) -> Result<Array> {
    let results = vm.array(&[])?;
    visit(vm, array, |vm, index, element| {
        Ok(produce(vm, index, element)?.map_or(Ok(()), |result| results.push(&vm.heap, result))?)
    })?;
    Ok(results)
}

fn has_truth(vm: &mut Vm, array: Array, function: Option<Function>, wanted: bool) -> Result<bool> {
    let found = search(vm, array, |vm, _, element| {
        let value = function.map_or(Ok(element), |function| function.call(vm, &[NO_THIS, element]))?;
        Ok(vm.is_true(value)? == wanted)
    });
    Ok(found?.is_some())
}

fn count(vm: &mut Vm, array: Array, counts: impl Fn(&mut Vm, Value) -> Result<bool>) -> Result<usize> {
    let mut total = 0;
    visit(vm, array, |vm, _, element| counts(vm, element).map(|counts| total += usize::from(counts)))?;
    Ok(total)
}

fn extreme(
    vm: &mut Vm,
    name: &str,
    array: Array,
    beats: impl Fn(&mut Vm, Value, Value) -> Result<bool>,
) -> Result<[Value; 2]> {
    let mut best = None;
    visit(vm, array, |vm, index, element| {
        if best.map_or(Ok(true), |(best, _)| beats(vm, element, vm.root(best)))? {
            best = Some((element, index));
        }
        Ok(())
    })?;
    best.map(|(best, index)| [best, vm.int(index as i64)])
        .ok_or_else(|| vm.error(format!("{name}: the array is empty")))
}
