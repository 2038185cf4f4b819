//! Reading a slice whose bounds are written in place, which needs no range. The operands are
//! `(container, start, end)`, and the bounds are known to be ints.

use davit_runtime::{OutOfMemory, Types, Value};

use super::read::{slice, unindexable};
use super::value::{View, new_range, new_string, view};
use crate::lang::anilang::library::Rules;
use crate::lang::common::builtin::builtin;
use crate::vm::{Operation, Result, Vm};

const SLICES: Types = Types::ARRAY.or(Types::OBJECT);

pub static SLICE: Operation = builtin!("slice", Contained, SLICES, read_slice).always();
/// Gives the slice of a string as a bare text.
pub static INSPECTED: Operation =
    builtin!("inspected slice", Contained, SLICES.or(Types::STRING), inspect).always();

pub fn read_slice(vm: &Vm, container: Value, start: i64, end: i64) -> Result<Value> {
    let part = inspect(vm, container, start, end)?;
    Ok(part.as_str().map_or(part, |text| new_string(vm, text)))
}

#[inline]
fn inspect(vm: &Vm, container: Value, start: i64, end: i64) -> Result<Value> {
    Ok(match view(vm, container) {
        View::List(list) => list.copy(&vm.heap, slice(vm, start, end, list.len())?)?.into(),
        View::String(text) => {
            text.slice(&vm.heap, slice(vm, start, end, text.char_count())?).ok_or(OutOfMemory)??.into()
        }
        View::Draft(draft) => draft.slice(vm, slice(vm, start, end, draft.char_count())?)?.into(),
        _ => {
            let range = new_range(vm, vm.int(start), vm.int(end)).unwrap_or_default();
            return Err(unindexable(vm, container, range));
        }
    })
}
