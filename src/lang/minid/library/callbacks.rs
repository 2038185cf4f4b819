//! The methods of arrays that visit each element. Those that take a function leave the loop to a [`Routine`].

use std::cmp::Ordering;

use davit_runtime::{Array, Value};

use super::params::Function;
use super::{Installer, Routine};
use crate::lang::minid::semantics::comparison::compare;
use crate::lang::minid::semantics::types::Type;
use crate::vm::{Result, Vm};

const PLAIN: [(&str, Routine); 7] = [
    ("apply(this, function)", Routine::Apply),
    ("map(this, function)", Routine::Map),
    ("filter(this, function)", Routine::Filter),
    ("each(this, function)", Routine::Each),
    ("reduce(this, function)", Routine::Reduce),
    ("findIf(this, function)", Routine::FindIf),
    ("countIf(this, function)", Routine::CountIf),
];

pub(super) fn install_methods(installer: &Installer) {
    for (signature, routine) in PLAIN {
        installer.marked(signature, routine, move |vm: &mut Vm, this, function| {
            routine.finish(vm, this, function)
        });
    }
    for (signature, routine, deciding) in
        [("all(this, function)", Routine::All, false), ("any(this, function)", Routine::Any, true)]
    {
        installer.marked(signature, routine, move |vm: &mut Vm, this, function: Option<Function>| {
            match function {
                Some(function) => routine.finish(vm, this, function),
                None => {
                    let found = search(vm, this, |vm, _, element| Ok(vm.is_true(element)? == deciding))?;
                    Ok((found.is_some() == deciding).into())
                }
            }
        });
    }
    installer.add("find(this, value)", |vm: &mut Vm, this: Array, wanted: Value| {
        let kind = Type::of(wanted);
        let matches =
            |vm: &mut Vm, _, element| Ok(Type::of(element) == kind && compare(vm, wanted, element)?.is_eq());
        Ok(search(vm, this, matches)?.unwrap_or(this.len()))
    });
    installer.add("count(this, value, function)", count);
    installer.add("min(this)", |vm: &mut Vm, this| extreme(vm, "min", this, Ordering::Less));
    installer.add("max(this)", |vm: &mut Vm, this| extreme(vm, "max", this, Ordering::Greater));
    installer.add("extreme(this, function)", |vm: &mut Vm, this: Array, function: Function| {
        if this.is_empty() {
            return Err(vm.error("extreme: the array is empty"));
        }
        Routine::Extreme.run_with(vm, this, function, &[])
    });
}

/// The first index for which `stops` is true. An `opCmp` may change the array, so each element is read just
/// before its turn.
fn search(
    vm: &mut Vm,
    array: Array,
    mut stops: impl FnMut(&mut Vm, usize, Value) -> Result<bool>,
) -> Result<Option<usize>> {
    for index in 0..array.len() {
        vm.poll()?;
        let Some(element) = array.get(&vm.heap, index) else { break };
        if stops(vm, index, element)? {
            return Ok(Some(index));
        }
    }
    Ok(None)
}

fn count(vm: &mut Vm, array: Array, wanted: Value, function: Option<Function>) -> Result<Value> {
    if let Some(function) = function {
        return Routine::Count.run_with(vm, array, function, &[wanted]);
    }
    let mut total = 0;
    search(vm, array, |vm, _, element| {
        total += i64::from(compare(vm, element, wanted)?.is_eq());
        Ok(false)
    })?;
    Ok(vm.int(total))
}

fn extreme(vm: &mut Vm, name: &str, array: Array, wanted: Ordering) -> Result<[Value; 2]> {
    let mut best = None;
    search(vm, array, |vm, index, element| {
        if best.map_or(Ok(wanted), |(best, _)| compare(vm, element, best))? == wanted {
            best = Some((element, index));
        }
        Ok(false)
    })?;
    best.map(|(best, index)| [best, vm.int(index as i64)])
        .ok_or_else(|| vm.error(format!("{name}: the array is empty")))
}
