//! Weak references, and the module `gc`.

use davit_runtime::{Collection, Types, Value, WeakRef};

use super::Shelf;
use super::params::mismatch;
use crate::lang::minid::semantics::table::{Key, Table};
use crate::vm::{Result, Vm};

/// These have no lifetime, and stand for their own weak references.
const PLAIN: Types = Types::NULL.or(Types::BOOL).or(Types::NUMBER).or(Types::CHAR);

pub(super) fn install_base(shelf: &Shelf) {
    shelf.add("weakref(value)", |vm: &mut Vm, value: Value| {
        vm.note_collector_observed();
        Ok(if value.types().within(PLAIN) { value } else { WeakRef::to(&vm.heap, value).into() })
    });
    shelf.add("deref(reference)", |vm: &mut Vm, reference: Value| {
        let plain = reference.types().within(PLAIN).then_some(reference);
        let target = plain.or_else(|| Some(reference.as_foreign::<WeakRef>()?.target()));
        target.ok_or_else(|| mismatch(vm, "deref", "reference", "a weakref", reference))
    });
}

pub(super) fn install(shelf: &Shelf) {
    shelf.add("collect()", collect);
    shelf.add("allocated()", |vm: &mut Vm| {
        vm.note_collector_observed();
        Ok(vm.heap.bytes_in_use().max(1))
    });
}

fn collect(vm: &mut Vm) -> Result<usize> {
    vm.note_collector_observed();
    let before = vm.heap.bytes_in_use();
    // Only a weak reference could tell that a cache had kept something.
    vm.collect(if vm.heap.has_weak_references() { Collection::Thorough } else { Collection::Full });
    let freed = before.saturating_sub(vm.heap.bytes_in_use());
    let is_dead = |value: Value| value.as_foreign::<WeakRef>().is_some_and(|weak| weak.target().is_null());
    for table in vm.heap.take_census().into_iter().filter_map(|object| Table::of(object.into())) {
        let dead: Vec<_> =
            table.iter(&vm.heap).filter(|&(key, value)| is_dead(key) || is_dead(value)).collect();
        dead.into_iter().try_for_each(|(key, _)| table.put(vm, key, Value::NULL, Key::Computed))?;
    }
    Ok(freed)
}
