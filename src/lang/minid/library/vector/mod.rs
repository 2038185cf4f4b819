//! The class `Vector`: making one, and reading and assigning its items.

mod arithmetic;
mod bytes;
mod edit;
mod shortcut;

use std::ops::{Deref, Range};

use davit_runtime::{Array, Format, Gc, OutOfMemory, Packed, Str, Value};

pub(super) use bytes::{bits_from, for_each_format};
pub(super) use edit::{fill_by, open_gap};
pub(super) use shortcut::{Items, Shortcut};
pub use shortcut::{iterates_by_index, shortcut};

use super::array::{int_range, iterator_by};
use super::installer::Install;
use super::params::{OrDefault, Rules, mismatch, size};
use super::{Installer, Library, classes, room};
use crate::lang::common::builtin::{Returned, params};
use crate::lang::minid::semantics::index::{boundary, position};
use crate::lang::minid::semantics::storage;
use crate::lang::minid::semantics::text::{brief, push, push_raw};
use crate::vm::{Intrinsic, Result, Vm};

pub(super) const METHODS: &[Install] =
    &[install_methods, edit::install_methods, arithmetic::install_methods, bytes::install_methods];

/// In the order of the formats.
const TYPES: [(&str, Format); 10] = [
    ("i8", Format::I8),
    ("i16", Format::I16),
    ("i32", Format::I32),
    ("i64", Format::I64),
    ("u8", Format::U8),
    ("u16", Format::U16),
    ("u32", Format::U32),
    ("u64", Format::U64),
    ("f32", Format::F32),
    ("f64", Format::F64),
];

/// An instance whose constructor has run.
#[derive(Clone, Copy)]
pub struct Vector {
    pub instance: Value,
    pub run: Gc<Packed>,
}

params! {
    Vector, "an initialized Vector", |vm, value| Vector::of(vm, value);
}

impl Returned<Rules> for Vector {
    fn into_value(self, _: &Vm) -> Result<Value> {
        Ok(self.instance)
    }
}

impl Deref for Vector {
    type Target = Gc<Packed>;

    fn deref(&self) -> &Gc<Packed> {
        &self.run
    }
}

/// The limits of a range, as they were given.
pub type Bounds = [OrDefault<i64>; 2];

pub fn type_name(format: Format) -> &'static str {
    TYPES[format as usize].0
}

pub fn format_named(vm: &Vm, function: &str, name: Str) -> Result<Format> {
    TYPES.iter().find(|(known, _)| *known == &*name).map(|&(_, format)| format).ok_or_else(|| {
        let (known, given) = (TYPES.map(|(name, _)| name).join(" "), brief(vm, name.into()));
        vm.error(format!("{function}: expected one of {known} for 'type', but was given {given}"))
    })
}

/// What an item of this format must be.
fn expected_item(format: Format) -> &'static str {
    if format.is_float() { "a number" } else { "an int" }
}

fn encode(vm: &Vm, function: &str, param: &str, format: Format, item: Value) -> Result<u64> {
    format.encode(item).ok_or_else(|| mismatch(vm, function, param, expected_item(format), item))
}

/// Copies items between runs of one format, which may be the same run.
pub fn copy(vm: &Vm, target: &Packed, to: usize, source: &Packed, from: Range<usize>) -> Result<()> {
    let step =
        |piece: Range<usize>| vm.poll().map(|()| target.copy(to + (piece.start - from.start), source, piece));
    let mut pieces = room::pieces(from.clone());
    if to <= from.start { pieces.try_for_each(step) } else { pieces.rev().try_for_each(step) }
}

pub fn fill(vm: &Vm, run: &Packed, range: Range<usize>, bits: u64) -> Result<()> {
    room::pieces(range).try_for_each(|piece| vm.poll().map(|()| run.fill(piece, bits)))
}

impl Vector {
    #[inline]
    pub fn of(vm: &Vm, instance: Value) -> Option<Vector> {
        storage::get(vm, instance).map(|run| Vector { instance, run })
    }

    /// A plain Vector of zeros.
    pub fn new(vm: &Vm, format: Format, len: usize) -> Result<Vector> {
        let run = Packed::zeros(&vm.heap, format, len)?;
        Ok(Vector { instance: classes::instance(vm, Library::of(vm).vector, run)?, run })
    }

    fn from_bits(vm: &Vm, format: Format, items: impl ExactSizeIterator<Item = u64>) -> Result<Vector> {
        let new = Vector::new(vm, format, items.len())?;
        items.enumerate().try_for_each(|(index, bits)| vm.poll().map(|()| new.set_bits(index, bits)))?;
        Ok(new)
    }

    fn slice(self, vm: &Vm, range: Range<usize>) -> Result<Vector> {
        let new = Vector::new(vm, self.format(), range.len())?;
        copy(vm, &new, 0, &self, range).map(|()| new)
    }

    fn dup(self, vm: &Vm) -> Result<Vector> {
        self.slice(vm, 0..self.len())
    }

    fn out_of_range(self, vm: &Vm, function: &str, what: String) -> crate::vm::Signal {
        vm.error(format!("{function}: {what} is out of range for a length of {}", self.len()))
    }

    /// The place of an item.
    #[inline]
    pub fn position(self, vm: &Vm, function: &str, index: i64) -> Result<usize> {
        position(index, self.len()).ok_or_else(|| self.out_of_range(vm, function, format!("index {index}")))
    }

    /// A place before an item, or at the end.
    pub fn boundary(self, vm: &Vm, function: &str, index: i64) -> Result<usize> {
        boundary(index, self.len()).ok_or_else(|| self.out_of_range(vm, function, format!("index {index}")))
    }

    pub fn range(self, vm: &Vm, function: &str, [low, high]: Bounds) -> Result<Range<usize>> {
        let (low, high) = (low.or(0), high.or(self.len() as i64));
        match (boundary(low, self.len()), boundary(high, self.len())) {
            (Some(start), Some(end)) if start <= end => Ok(start..end),
            _ => Err(self.out_of_range(vm, function, format!("{low} .. {high}"))),
        }
    }

    fn item(self, vm: &Vm, function: &str, index: i64) -> Result<Value> {
        Ok(self.get(&vm.heap, self.position(vm, function, index)?).unwrap_or_default())
    }

    /// A Vector of the same type as this.
    fn peer(self, vm: &Vm, function: &str, param: &str, value: Value) -> Result<Vector> {
        let ours = type_name(self.format());
        match Vector::of(vm, value) {
            Some(other) if other.format() == self.format() => Ok(other),
            Some(other) => Err(vm.error(format!(
                "{function}: expected a Vector of type {ours} for '{param}', but was given one of type {}",
                type_name(other.format())
            ))),
            None => Err(mismatch(vm, function, param, &format!("a Vector of type {ours}"), value)),
        }
    }

    fn operand(self, vm: &Vm, function: &str, param: &str, value: Value) -> Result<Operand> {
        match self.format().encode(value) {
            Some(bits) => Ok(Operand::Item(bits)),
            None if value.as_object().is_some() => {
                self.peer(vm, function, param, value).map(|peer| Operand::Peer(peer.run, peer.len()))
            }
            None => Err(mismatch(
                vm,
                function,
                param,
                &format!("{} or a Vector", expected_item(self.format())),
                value,
            )),
        }
    }
}

#[derive(Clone, Copy)]
enum Operand {
    Item(u64),
    /// With the length that it had when the call began.
    Peer(Gc<Packed>, usize),
}

pub fn check_length(vm: &Vm, function: &str, param: &str, wanted: usize, given: usize) -> Result<()> {
    if given != wanted {
        return Err(
            vm.error(format!("{function}: expected {wanted} items in '{param}', but was given {given}"))
        );
    }
    Ok(())
}

pub fn len_of(vm: &Vm, value: Value) -> Option<usize> {
    Vector::of(vm, value).map(|vector| vector.len())
}

pub(super) fn install_helpers(installer: &Installer) {
    installer.inline("itemCount(run)", Intrinsic::ItemCount, |vm: &mut Vm, run: Value| {
        Ok(Intrinsic::ItemCount.apply(vm, &[run]).unwrap_or_default())
    });
}

fn install_methods(installer: &Installer) {
    installer.add("constructor(this, type, length, filler)", construct);
    installer.add_static("fromArray(type, array)", |vm: &mut Vm, name: Str, array: Array| {
        let new = Vector::new(vm, format_named(vm, "fromArray", name)?, array.len())?;
        edit::fill_from_array(vm, "fromArray", "array", new, 0..array.len(), array).map(|()| new)
    });
    installer.add_static("range(type, low, high, step)", range);
    installer.marked("opLength(this)", Shortcut::Length, |_: &mut Vm, this: Vector| Ok(this.len()));
    installer.add("opLengthAssign(this, length)", |vm: &mut Vm, this: Vector, len: i64| {
        Ok(this.resize(&vm.heap, size(vm, "opLengthAssign", "length", len)?)?)
    });
    installer.marked(
        "opIndex(this, index)",
        Shortcut::Get(Items::Numbers),
        |vm: &mut Vm, this: Vector, index: i64| this.item(vm, "opIndex", index),
    );
    installer.marked(
        "opIndexAssign(this, index, item)",
        Shortcut::Set(Items::Numbers),
        |vm: &mut Vm, this: Vector, index: i64, item: Value| {
            let index = this.position(vm, "opIndexAssign", index)?;
            encode(vm, "opIndexAssign", "item", this.format(), item).map(|bits| this.set_bits(index, bits))
        },
    );
    installer.add("opSlice(this, low, high)", |vm: &mut Vm, this: Vector, low, high| {
        this.slice(vm, this.range(vm, "opSlice", [low, high])?)
    });
    installer.marked(
        "opApply(this, mode)",
        Shortcut::Iterate(Items::Numbers),
        |vm: &mut Vm, this: Vector, mode| {
            Ok(iterator_by(vm, this.instance, mode, len_of, |vm, this, index| {
                Vector::of(vm, this)
                    .ok_or_else(|| mismatch(vm, "iterator", "this", "a Vector", this))?
                    .item(vm, "iterator", index)
            }))
        },
    );
    installer.add("dup(this)", |vm: &mut Vm, this: Vector| this.dup(vm));
    installer.add("toArray(this)", |vm: &mut Vm, this: Vector| {
        let array = Array::filled(&vm.heap, this.len(), this.format().decode(&vm.heap, 0))?;
        for index in 0..this.len() {
            vm.poll()?;
            array.set(&vm.heap, index, this.get(&vm.heap, index).unwrap_or_default());
        }
        Ok(array)
    });
    installer.add("toString(this)", to_string);
    installer.add("opEquals(this, other)", |vm: &mut Vm, this: Vector, other: Value| {
        let other = this.peer(vm, "opEquals", "other", other)?;
        let is_same = |index| vm.poll().is_ok() && this.bits(index) == other.bits(index);
        let are_equal = this.len() == other.len() && (0..this.len()).all(is_same);
        vm.poll().map(|()| are_equal)
    });
}

fn construct(vm: &mut Vm, this: Value, name: Str, len: OrDefault<i64>, filler: Option<Value>) -> Result<()> {
    let instance = classes::unconstructed(vm, Library::of(vm).vector, this)?;
    let (format, len) = (format_named(vm, "Vector", name)?, size(vm, "Vector", "length", len.or(0))?);
    storage::set(vm, instance, Packed::zeros(&vm.heap, format, len)?)?;
    filler.map_or(Ok(()), |filler| classes::call_method(vm, "fill", &[this, filler]))
}

fn range(vm: &mut Vm, name: Str, first: Value, second: Option<Value>, step: Option<Value>) -> Result<Vector> {
    let format = format_named(vm, "range", name)?;
    for (param, given) in [("low", Some(first)), ("high", second), ("step", step)] {
        given.map(|given| encode(vm, "range", param, format, given)).transpose()?;
    }
    if !format.is_float() {
        let [first, second, step] = [Some(first), second, step].map(|given| given?.as_int());
        let ints = int_range(vm, first.unwrap_or_default(), second, step)?;
        return Vector::from_bits(vm, format, ints.map(|int| format.int_bits(int)));
    }
    let [low, high, step] =
        [second.and(Some(first)), second.or(Some(first)), step].map(|given| given?.as_number());
    let (mut next, high, step) = (low.unwrap_or(0.0), high.unwrap_or(0.0), step.unwrap_or(1.0));
    let (distance, signed_step) = ((high - next).abs(), if high < next { -step } else { step });
    if step <= 0.0 || step.is_nan() || !distance.is_finite() {
        return Err(vm.error("range: 'step' must be positive, and the limits finite"));
    }
    // A remainder is exact, where a quotient could be rounded to a whole number.
    let rest = distance % step;
    let len = ((distance - rest) / step).round() + f64::from(rest > 0.0);
    let len = Some(len as usize).filter(|&len| len <= Packed::MAX_LEN).ok_or(OutOfMemory)?;
    let advance = |_| {
        let following = next + signed_step;
        format.float_bits(std::mem::replace(&mut next, following))
    };
    Vector::from_bits(vm, format, (0..len).map(advance))
}

fn to_string(vm: &mut Vm, this: Vector) -> Result<String> {
    let mut text = format!("Vector({})[", type_name(this.format()));
    for index in 0..this.len() {
        vm.poll()?;
        push(&mut text, if index > 0 { ", " } else { "" })?;
        push_raw(vm, &mut text, this.get(&vm.heap, index).unwrap_or_default())?;
    }
    push(&mut text, "]").map(|()| text)
}
