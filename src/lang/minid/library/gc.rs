//! Weak references, and the module `gc`.

use davit_runtime::{Collection, Gc, Object, Types, Value, WeakRef};

use super::Installer;
use super::params::mismatch;
use crate::lang::minid::semantics::table::Table;
use crate::vm::{Insight, Result, Vm};

/// These have no lifetime, and stand for their own weak references.
const PLAIN: Types = Types::NULL.or(Types::BOOL).or(Types::NUMBER).or(Types::CHAR);

pub(super) fn install_base(installer: &Installer) {
    installer.add("weakref(value)", |vm: &mut Vm, value: Value| {
        vm.allow_insight(Insight::Lifetimes);
        Ok(if value.types().within(PLAIN) { value } else { WeakRef::to(&vm.heap, value).into() })
    });
    installer.add("deref(reference)", |vm: &mut Vm, reference: Value| {
        let plain = reference.types().within(PLAIN).then_some(reference);
        let target = plain.or_else(|| Some(target_of(vm, reference.as_foreign()?)));
        target.ok_or_else(|| mismatch(vm, "deref", "reference", "a weakref", reference))
    });
}

pub(super) fn install(installer: &Installer) {
    installer.add("collect()", collect);
    installer.add("allocated()", |vm: &mut Vm| {
        vm.note_collector_observed();
        Ok(vm.heap.bytes_in_use().max(1))
    });
}

/// Null once the target has been collected.
pub(super) fn target_of(vm: &Vm, reference: Gc<WeakRef>) -> Value {
    if reference.target().is_null() && vm.heap.has_cleared_by_chance() {
        vm.note_collector_observed();
    }
    reference.target()
}

fn collect(vm: &mut Vm) -> Result<usize> {
    // What dies here is the same in every mode, but the garbage that earlier collections have left is not.
    if vm.is_result_used() {
        vm.note_collector_observed();
    }
    let before = vm.heap.bytes_in_use();
    // Only a weak reference could tell that a cache had kept something.
    vm.collect(if vm.heap.has_weak_references() { Collection::Thorough } else { Collection::Full });
    Ok(before.saturating_sub(vm.heap.bytes_in_use()))
}

/// Removes from every table the entries whose key or value is a dead weak reference.
pub fn drop_dead_entries(vm: &Vm, records: &[Object], collection: Collection) {
    let is_dead = |value: Value| value.as_foreign::<WeakRef>().is_some_and(|weak| weak.target().is_null());
    for table in records.iter().filter_map(|&object| Table::of(object.into())) {
        let has_lost_any = table.remove_where(&vm.heap, |key, value| is_dead(key) || is_dead(value));
        if has_lost_any && collection != Collection::Thorough {
            vm.note_collector_observed();
        }
    }
}
