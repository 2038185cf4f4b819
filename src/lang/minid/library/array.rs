//! The module `array`, and the methods that build and edit arrays.

use davit_runtime::{Array, OutOfMemory, Str, Types, Value};
use foldhash::HashSet;

use super::params::{OrDefault, Rules, size};
use super::{Installer, closure};
use crate::lang::common::builtin::{Rest, Start, builtin, leaves, native};
use crate::lang::minid::semantics::index::{element, position, sequence_len};
use crate::lang::minid::semantics::text::text_of;
use crate::vm::{Intrinsic, Result, Vm};

static APPEND: &[Intrinsic] =
    leaves!("append", Writes, Types::NOTHING, |vm: &Vm, this: Array, values: &[Value]| {
        let len = this.len();
        let pushed = values.iter().try_for_each(|&value| this.push(&vm.heap, value));
        // A leaf that declines must leave no trace.
        pushed.inspect_err(|_| this.truncate(len)).ok()
    });

static POP_AT: &[Intrinsic] = leaves!("pop", Writes, Types::SINGLE, |vm: &Vm, this: Array, index: i64| this
    .remove(&vm.heap, position(index, this.len())?));

fn new(vm: &Vm, len: i64, value: Option<Value>) -> Result<Array> {
    Ok(Array::filled(&vm.heap, size(vm, "new", "length", len)?, value.unwrap_or_default())?)
}

pub(super) fn install(installer: &Installer) {
    installer.leaf(&builtin!("new(length, value)", Pure, Types::ARRAY, new));
    installer.add("range(low, high, step)", range);
}

pub(super) fn install_methods(installer: &Installer) {
    installer.leaf(&builtin!("dup(this)", Pure, Types::ARRAY, |vm: &Vm, this: Array| {
        Ok(this.copy(&vm.heap, 0..this.len())?)
    }));
    installer.add("expand(this)", |vm: &mut Vm, this: Array| Ok(vm.heap.pack_elements(this)?));
    installer.overloaded(
        "append(this, values)",
        Intrinsic::Push,
        APPEND,
        |vm: &mut Vm, this: Array, Rest(values)| {
            Ok(values.into_iter().try_for_each(|value| this.push(&vm.heap, value))?)
        },
    );
    installer.add("set(this, values)", |vm: &mut Vm, this: Array, Rest(values)| {
        this.resize(&vm.heap, values.len())?;
        values.into_iter().enumerate().for_each(|(index, value)| _ = this.set(&vm.heap, index, value));
        Ok(this)
    });
    installer.add("fill(this, value)", |vm: &mut Vm, this: Array, value: Value| {
        (0..this.len()).try_for_each(|index| vm.poll().map(|()| _ = this.set(&vm.heap, index, value)))
    });
    installer.overloaded("pop(this, index)", Intrinsic::Pop, POP_AT, |vm: &mut Vm, this, index| {
        pop(vm, this, index)
    });
    installer.add("reverse(this)", |vm: &mut Vm, this: Array| {
        this.reverse(&vm.heap);
        Ok(this)
    });
    installer.add("flatten(this)", flatten);
    installer.add("toString(this)", |vm: &mut Vm, this: Array| text_of(vm, this.into()));
    installer
        .add("opApply(this, mode)", |vm: &mut Vm, this: Array, mode| Ok(iterator(vm, this.into(), mode)));
}

/// The ints that the arguments of `range` stand for.
pub fn int_range(
    vm: &Vm,
    first: i64,
    second: Option<i64>,
    step: Option<i64>,
) -> Result<impl ExactSizeIterator<Item = i64> + use<>> {
    let ((low, high), step) = (second.map_or((0, first), |high| (first, high)), step.unwrap_or(1));
    if step <= 0 {
        return Err(vm.error(format!("range: 'step' must be positive, but is {step}")));
    }
    let len = usize::try_from(low.abs_diff(high).div_ceil(step as u64)).map_err(|_| OutOfMemory)?;
    let step = if high < low { -step } else { step };
    Ok((0..len).map(move |index| low.wrapping_add(step.wrapping_mul(index as i64))))
}

fn range(vm: &mut Vm, first: i64, second: Option<i64>, step: Option<i64>) -> Result<Array> {
    let ints = int_range(vm, first, second, step)?;
    let array = Array::filled(&vm.heap, ints.len(), Value::from(0))?;
    for (index, int) in ints.enumerate() {
        vm.poll()?;
        array.set(&vm.heap, index, vm.heap.int(int));
    }
    Ok(array)
}

#[inline]
fn pop(vm: &Vm, this: Array, index: Option<i64>) -> Result<Value> {
    let len = this.len();
    let removed = match index {
        None => this.pop(&vm.heap),
        Some(index) => position(index, len).and_then(|index| this.remove(&vm.heap, index)),
    };
    removed.ok_or_else(|| match (index, len) {
        (None, _) | (_, 0) => vm.error("pop: the array is empty"),
        (Some(index), _) => {
            vm.error(format!("pop: index {index} is out of range for an array of length {len}"))
        }
    })
}

fn flatten(vm: &mut Vm, this: Array) -> Result<Array> {
    let (flat, mut path, mut open) =
        (Array::new(&vm.heap), vec![(this, 0..)], HashSet::from_iter([Value::from(this)]));
    while let Some((array, indices)) = path.last_mut() {
        vm.poll()?;
        match indices.next().and_then(|index| array.get(&vm.heap, index)) {
            Some(element) => match element.as_array() {
                Some(inner) if open.insert(element) => path.push((inner, 0..)),
                Some(_) => return Err(vm.error("flatten: the array contains itself")),
                None => flat.push(&vm.heap, element)?,
            },
            None => {
                open.remove(&Value::from(*array));
                path.pop();
            }
        }
    }
    Ok(flat)
}

/// What `opApply` gives for an array or a string.
pub fn iterator(vm: &Vm, sequence: Value, mode: OrDefault<Str>) -> [Value; 3] {
    iterator_by(
        vm,
        sequence,
        mode,
        |_, this| sequence_len(this),
        |vm, this, index| element(vm, this, vm.int(index)),
    )
}

/// The same for any sequence. `element` fails for a value of which `len` knows nothing.
pub fn iterator_by(
    vm: &Vm,
    sequence: Value,
    mode: OrDefault<Str>,
    len: fn(&Vm, Value) -> Option<usize>,
    element: fn(&Vm, Value, i64) -> Result<Value>,
) -> [Value; 3] {
    let is_reversed = mode.0.as_deref() == Some("reverse");
    let next = native::<Rules, _>(
        "iterator(this, index)",
        Start::Receiver,
        move |vm: &mut Vm, this: Value, previous: i64| {
            let index = previous.saturating_add(if is_reversed { -1 } else { 1 });
            let is_done =
                if is_reversed { index < 0 } else { len(vm, this).is_some_and(|len| index >= len as i64) };
            Ok(if is_done { Value::NOTHING } else { vm.pack(&[vm.int(index), element(vm, this, index)?]) })
        },
    );
    let start = if is_reversed { len(vm, sequence).unwrap_or(0) as i64 } else { -1 };
    [closure(vm, next, &[]).into(), sequence, vm.int(start)]
}
