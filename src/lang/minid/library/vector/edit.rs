//! The methods of Vectors that fill, move, add and remove items.

use std::ops::Range;

use davit_runtime::{Array, Format, Packed, Tag, Value};

use super::{Bounds, Items, Operand, Shortcut, Vector, check_length, copy, encode, expected_item, fill};
use crate::lang::common::builtin::Rest;
use crate::lang::minid::library::params::{Function, OrDefault, bad_result};
use crate::lang::minid::library::{FIRST_ACCESSORS, Installer, Library, Routine};
use crate::lang::minid::semantics::types::is_function;
use crate::vm::{Intrinsic, Native, Result, Vm};

pub(super) fn install_methods(installer: &Installer) {
    installer.add("fill(this, filler)", |vm: &mut Vm, this: Vector, filler: Value| {
        fill_range(vm, "fill", this, [OrDefault(None), OrDefault(None)], filler)
    });
    for signature in ["fillRange(this, low, high, filler)", "opSliceAssign(this, low, high, filler)"] {
        installer.add(signature, |vm: &mut Vm, this, low, high, filler| {
            fill_range(vm, "fillRange", this, [low, high], filler)
        });
    }
    installer.add("copyRange(this, low, high, source, sourceLow, sourceHigh)", copy_range);
    installer.add("insert(this, index, items)", insert);
    installer.add("remove(this, low, high)", |vm: &mut Vm, this: Vector, low: i64, high: OrDefault<i64>| {
        check_filled(vm, "remove", this)?;
        let low = this.boundary(vm, "remove", low)? as i64;
        let bounds = [low, high.or(low + 1)].map(|bound| OrDefault(Some(bound)));
        remove(vm, this, this.range(vm, "remove", bounds)?).map(|()| this)
    });
    installer.add("pop(this, index)", |vm: &mut Vm, this: Vector, index: OrDefault<i64>| {
        check_filled(vm, "pop", this)?;
        let index = this.position(vm, "pop", index.or(-1))?;
        let item = this.get(&vm.heap, index).unwrap_or_default();
        remove(vm, this, index..index + 1).map(|()| item)
    });
    for signature in ["append(this, items, more)", "opCatAssign(this, items, more)"] {
        installer.marked(
            signature,
            Shortcut::Append(Items::Numbers),
            |vm: &mut Vm, this: Vector, first: Value, Rest(more)| {
                let operands =
                    [first].into_iter().chain(more).map(|value| this.operand(vm, "append", "items", value));
                operands
                    .collect::<Result<Vec<_>>>()?
                    .into_iter()
                    .try_for_each(|operand| put(vm, this, this.len(), operand))
            },
        );
    }
    installer.add("opCat(this, other)", |vm: &mut Vm, this: Vector, other: Value| {
        let (other, new) = (this.operand(vm, "opCat", "other", other)?, this.dup(vm)?);
        put(vm, new, new.len(), other).map(|()| new)
    });
    installer.add("opCat_r(this, other)", |vm: &mut Vm, this: Vector, other: Value| {
        let (other, new) = (this.operand(vm, "opCat_r", "other", other)?, this.dup(vm)?);
        put(vm, new, 0, other).map(|()| new)
    });
    installer.add("apply(this, function)", apply);
    installer
        .add("map(this, function)", |vm: &mut Vm, this: Vector, function| apply(vm, this.dup(vm)?, function));
    installer.add("reverse(this)", |vm: &mut Vm, this: Vector| {
        for (low, high) in (0..this.len() / 2).zip((0..this.len()).rev()) {
            vm.poll()?;
            let bits = this.bits(low);
            this.set_bits(low, this.bits(high));
            this.set_bits(high, bits);
        }
        Ok(this)
    });
}

pub(super) fn check_filled(vm: &Vm, function: &str, this: Vector) -> Result<()> {
    if this.is_empty() { Err(vm.error(format!("{function}: the Vector is empty"))) } else { Ok(()) }
}

fn fill_range(vm: &mut Vm, function: &str, this: Vector, bounds: Bounds, filler: Value) -> Result<Vector> {
    let range = this.range(vm, function, bounds)?;
    if is_function(filler) {
        fill_by(vm, this, range, Function(filler), accessors(vm, this.format())?[1])?;
    } else if let Some(array) = filler.as_array() {
        check_length(vm, function, "filler", range.len(), array.len())?;
        fill_from_array(vm, function, "filler", this, range, array)?;
    } else {
        match this.operand(vm, function, "filler", filler)? {
            Operand::Item(bits) => fill(vm, &this, range, bits)?,
            Operand::Peer(source, len) => {
                check_length(vm, function, "filler", range.len(), len)?;
                copy(vm, &this, range.start, &source, 0..len)?;
            }
        }
    }
    Ok(this)
}

pub(super) fn fill_from_array(
    vm: &Vm,
    function: &str,
    param: &str,
    this: Vector,
    range: Range<usize>,
    array: Array,
) -> Result<()> {
    for (index, item) in range.zip(array.iter(&vm.heap)) {
        vm.poll()?;
        this.set_bits(index, encode(vm, function, param, this.format(), item)?);
    }
    Ok(())
}

/// `store` is a function of the storage, an index and what `filler` gave.
pub fn fill_by(vm: &mut Vm, this: Vector, range: Range<usize>, filler: Function, store: Value) -> Result<()> {
    let args = [vm.int(range.start as i64), vm.int(range.end as i64), store];
    Routine::FillItems.run_with(vm, vm.root(this.run), filler, &args).map(drop)
}

fn apply(vm: &mut Vm, this: Vector, function: Function) -> Result<Vector> {
    let accessors = accessors(vm, this.format())?;
    Routine::ApplyToItems.run_with(vm, vm.root(this.run), function, &accessors).map(|_| this)
}

/// The functions with which routines load and store items. They take any run, and are inline for `format`.
fn accessors(vm: &Vm, format: Format) -> Result<[Value; 2]> {
    let (owner, purpose) = (Library::of(vm).helpers.into(), Tag(FIRST_ACCESSORS.0 + format as u8));
    let known = vm.heap.attachment(owner, purpose).and_then(Value::as_array);
    if let Some(known) = known {
        return Ok([0, 1].map(|index| known.get(&vm.heap, index).unwrap_or_default()));
    }
    let place = |args: &[Value]| Some((args[1].as_foreign::<Packed>()?, args[2].as_int()? as usize));
    let load = Native::new("load", move |vm, args| {
        Ok(place(args).and_then(|(run, index)| run.get(&vm.heap, index)).unwrap_or_default())
    });
    let store = Native::new("store", move |vm, args| {
        let Some((run, index)) = place(args).filter(|(run, index)| *index < run.len()) else {
            return Err(vm.error("the function has shortened the Vector, so its result has no place"));
        };
        let refuse = || bad_result(vm, "Vector", expected_item(run.format()), args[3]);
        run.set(index, args[3]).map(|()| Value::NOTHING).ok_or_else(refuse)
    });
    let pair = [load.inlined_as(Intrinsic::Item(format), 1), store.inlined_as(Intrinsic::SetItem(format), 1)];
    let pair = pair.map(|native| vm.foreign(native).into());
    vm.heap.attach(owner, purpose, vm.array(&pair)?.into());
    Ok(pair)
}

fn copy_range(
    vm: &mut Vm,
    this: Vector,
    low: OrDefault<i64>,
    high: OrDefault<i64>,
    source: Value,
    source_low: OrDefault<i64>,
    source_high: OrDefault<i64>,
) -> Result<Vector> {
    let (to, source) =
        (this.range(vm, "copyRange", [low, high])?, this.peer(vm, "copyRange", "source", source)?);
    let source_low = source_low.or(0);
    let bounds = [source_low, source_high.or(source_low.saturating_add(to.len() as i64))];
    let from = source.range(vm, "copyRange", bounds.map(|bound| OrDefault(Some(bound))))?;
    check_length(vm, "copyRange", "source", to.len(), from.len())?;
    copy(vm, &this, to.start, &source, from).map(|()| this)
}

/// Makes room for `count` items before `at`. The gap still has the items that were there, so a Vector that is
/// put into itself can be copied from its start.
pub fn open_gap(vm: &Vm, this: Vector, at: usize, count: usize) -> Result<()> {
    let len = this.len();
    this.resize(&vm.heap, len + count)?;
    copy(vm, &this, at + count, &this, at..len)
}

fn put(vm: &Vm, this: Vector, at: usize, operand: Operand) -> Result<()> {
    match operand {
        Operand::Item(bits) => open_gap(vm, this, at, 1).map(|()| this.set_bits(at, bits)),
        Operand::Peer(source, len) => {
            open_gap(vm, this, at, len).and_then(|()| copy(vm, &this, at, &source, 0..len))
        }
    }
}

fn insert(vm: &mut Vm, this: Vector, index: i64, items: Value) -> Result<Vector> {
    put(vm, this, this.boundary(vm, "insert", index)?, this.operand(vm, "insert", "items", items)?)
        .map(|()| this)
}

fn remove(vm: &Vm, this: Vector, range: Range<usize>) -> Result<()> {
    copy(vm, &this, range.start, &this, range.end..this.len())?;
    Ok(this.resize(&vm.heap, this.len() - range.len())?)
}
