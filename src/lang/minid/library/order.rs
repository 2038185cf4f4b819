//! The methods of arrays that sort them, search them in order, and use them as heaps.

use std::cmp::Ordering;

use davit_runtime::{Array, Rep, Value};

use super::params::{Function, Rules};
use super::{Installer, Routine, room};
use crate::lang::common::builtin::params;
use crate::lang::common::sort::sort_by;
use crate::lang::minid::semantics::comparison::{compare, constant_order, primitive_order};
use crate::lang::minid::semantics::types::is_function;
use crate::vm::{Result, Vm};

/// How to sort, other than upward.
#[derive(Clone, Copy)]
enum Order {
    Reverse,
    By(Function),
}

params! {
    Order, "a function or \"reverse\"", |_, value| match value.as_str().as_deref() {
        Some("reverse") => Some(Order::Reverse),
        _ => is_function(value).then_some(Order::By(Function(value))),
    };
}

pub(super) fn install_methods(installer: &Installer) {
    installer.marked("sort(this, order)", Routine::Sort, sort);
    installer.add("bsearch(this, value)", bsearch);
    installer.add("makeHeap(this)", |vm: &mut Vm, this: Array| {
        (0..this.len()).rev().try_for_each(|index| sink(vm, this, index, this.len()))?;
        Ok(this)
    });
    installer.add("pushHeap(this, value)", |vm: &mut Vm, this: Array, value: Value| {
        let mut at = this.len();
        this.push(&vm.heap, value)?;
        while at > 0 && is_less(vm, this, (at - 1) / 2, at)? {
            swap(vm, this, (at - 1) / 2, at);
            at = (at - 1) / 2;
        }
        Ok(this)
    });
    installer.add("popHeap(this)", |vm: &mut Vm, this: Array| {
        swap(vm, this, 0, this.len().saturating_sub(1));
        let top = vm.root(this.pop(&vm.heap).ok_or_else(|| vm.error("popHeap: the array is empty"))?);
        sink(vm, this, 0, this.len()).map(|()| top)
    });
    installer.add("sortHeap(this)", |vm: &mut Vm, this: Array| {
        for end in (1..this.len()).rev() {
            swap(vm, this, 0, end);
            sink(vm, this, 0, end)?;
        }
        Ok(this)
    });
}

fn sort(vm: &mut Vm, this: Array, order: Option<Order>) -> Result<Value> {
    let is_reversed = match order {
        Some(Order::By(function)) => return Routine::Sort.finish(vm, this, function),
        order => order.is_some(),
    };
    if this.rep() == Rep::Int {
        return sort_ints(vm, this, is_reversed).map(|()| this.into());
    }
    let mut elements = room::collect(vm, this.len(), this.iter(&vm.heap))?;
    if elements.iter().any(|element| element.as_object().is_some()) {
        let routine = if is_reversed { Routine::Descending } else { Routine::Ascending };
        let function = Function(routine.copy_for(vm, Value::NULL)?);
        return Routine::Sort.run_with(vm, this, function, &[]);
    }
    // The sort takes as much room again.
    room::reserve(&mut Vec::<Value>::new(), elements.len())?;
    let wanted = if is_reversed { Ordering::Greater } else { Ordering::Less };
    sort_by(&mut elements, |left, right| match primitive_order(left, right) {
        Some(order) => vm.poll().map(|()| order == wanted),
        None => constant_order(vm, "<=>", &[left, right]).map(|order| order == wanted as i64),
    })?;
    elements.into_iter().enumerate().for_each(|(index, element)| _ = this.set(&vm.heap, index, element));
    Ok(this.into())
}

/// Equal ints cannot be told apart, so this need not be stable.
fn sort_ints(vm: &Vm, array: Array, is_reversed: bool) -> Result<()> {
    let flipped = if is_reversed { i64::MAX } else { i64::MIN };
    let keys = array.iter(&vm.heap).filter_map(Value::as_int).map(|int| (int ^ flipped) as u64);
    let mut keys = room::collect(vm, array.len(), keys)?;
    room::sort_keys(vm, &mut keys)?;
    keys.into_iter()
        .enumerate()
        .for_each(|(index, key)| _ = array.set(&vm.heap, index, vm.heap.int(key as i64 ^ flipped)));
    Ok(())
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
        vm.poll()?;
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
