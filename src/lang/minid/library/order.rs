//! The methods of arrays that sort them, search them in order, and use them as heaps.

use std::cmp::Ordering;

use davit_runtime::{Array, Value};

use super::Shelf;
use super::params::{Function, bad_result, param};
use crate::lang::common::sort::sort_by;
use crate::lang::minid::semantics::comparison::compare;
use crate::lang::minid::semantics::types::is_function;
use crate::vm::{Result, Vm};

/// How to sort, other than upward.
#[derive(Clone, Copy)]
enum Order {
    Reverse,
    By(Function),
}

param!(Order, "a function or \"reverse\"", |value| match value.as_str().as_deref() {
    Some("reverse") => Some(Order::Reverse),
    _ => is_function(value).then_some(Order::By(Function(value))),
});

pub(super) fn install_methods(shelf: &Shelf) {
    shelf.add("sort(this, order)", sort);
    shelf.add("bsearch(this, value)", bsearch);
    shelf.add("makeHeap(this)", |vm: &mut Vm, this: Array| {
        (0..this.len()).rev().try_for_each(|index| sink(vm, this, index, this.len()))?;
        Ok(this)
    });
    shelf.add("pushHeap(this, value)", |vm: &mut Vm, this: Array, value: Value| {
        let mut at = this.len();
        this.push(&vm.heap, value)?;
        while at > 0 && is_less(vm, this, (at - 1) / 2, at)? {
            swap(vm, this, (at - 1) / 2, at);
            at = (at - 1) / 2;
        }
        Ok(this)
    });
    shelf.add("popHeap(this)", |vm: &mut Vm, this: Array| {
        swap(vm, this, 0, this.len().saturating_sub(1));
        let top = vm.root(this.pop(&vm.heap).ok_or_else(|| vm.error("popHeap: the array is empty"))?);
        sink(vm, this, 0, this.len()).map(|()| top)
    });
    shelf.add("sortHeap(this)", |vm: &mut Vm, this: Array| {
        for end in (1..this.len()).rev() {
            swap(vm, this, 0, end);
            sink(vm, this, 0, end)?;
        }
        Ok(this)
    });
}

fn sort(vm: &mut Vm, this: Array, order: Option<Order>) -> Result<Array> {
    // A comparison may change the array, so a copy is sorted.
    let mut elements: Vec<Value> = this.iter(&vm.heap).map(|element| vm.root(element)).collect();
    sort_by(&mut elements, |left, right| match order {
        None => compare(vm, left, right).map(Ordering::is_lt),
        Some(Order::Reverse) => compare(vm, left, right).map(Ordering::is_gt),
        Some(Order::By(function)) => {
            let result = function.call(vm, &[Value::NULL, left, right])?;
            result.as_int().map(i64::is_negative).ok_or_else(|| bad_result(vm, "sort", "an int", result))
        }
    })?;
    elements.into_iter().enumerate().for_each(|(index, element)| _ = this.set(&vm.heap, index, element));
    Ok(this)
}

fn bsearch(vm: &mut Vm, this: Array, wanted: Value) -> Result<usize> {
    let mut range = 0..this.len();
    while !range.is_empty() {
        let middle = range.start.midpoint(range.end);
        let Some(element) = this.get(&vm.heap, middle) else { break };
        match compare(vm, wanted, element)? {
            Ordering::Equal => return Ok(middle),
            Ordering::Less => range.end = middle,
            Ordering::Greater => range.start = middle + 1,
        }
    }
    Ok(this.len())
}

/// An `opCmp` may shorten the array, so this and `swap` pass over places that have gone.
fn is_less(vm: &mut Vm, array: Array, left: usize, right: usize) -> Result<bool> {
    let pair = array.get(&vm.heap, left).zip(array.get(&vm.heap, right));
    pair.map_or(Ok(false), |(left, right)| compare(vm, left, right).map(Ordering::is_lt))
}

fn swap(vm: &Vm, array: Array, left: usize, right: usize) {
    if let (Some(first), Some(second)) = (array.get(&vm.heap, left), array.get(&vm.heap, right)) {
        array.set(&vm.heap, left, second);
        array.set(&vm.heap, right, first);
    }
}

/// Moves the element at `at` down the heap that is the first `len` elements.
fn sink(vm: &mut Vm, heap: Array, mut at: usize, len: usize) -> Result<()> {
    while 2 * at + 1 < len {
        let left = 2 * at + 1;
        let child = left + usize::from(left + 1 < len && is_less(vm, heap, left, left + 1)?);
        if !is_less(vm, heap, at, child)? {
            break;
        }
        swap(vm, heap, at, child);
        at = child;
    }
    Ok(())
}
