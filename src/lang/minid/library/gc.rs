//! The module `gc`.

use davit_runtime::Collection;

use super::Shelf;
use crate::vm::Vm;

pub(super) fn install(shelf: &Shelf) {
    shelf.add("collect()", |vm: &mut Vm| {
        vm.note_collector_observed();
        let before = vm.heap.bytes_in_use();
        vm.collect(Collection::Full);
        Ok(before.saturating_sub(vm.heap.bytes_in_use()))
    });
    shelf.add("allocated()", |vm: &mut Vm| {
        vm.note_collector_observed();
        Ok(vm.heap.bytes_in_use().max(1))
    });
}
