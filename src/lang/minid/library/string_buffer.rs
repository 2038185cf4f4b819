//! The class `StringBuffer`, which is a Vector of code points.

use std::ops::{Deref, Range};

use davit_runtime::{Format, Gc, Packed, Str, Types, Unpacked, Value};

use super::array::iterator_by;
use super::format::format;
use super::params::{Char, Function, OrDefault, Rules, bad_result, mismatch, size};
use super::vector::{self, Bounds, Items, Shortcut, Vector, check_length, open_gap};
use super::{Installer, Library, classes, room};
use crate::lang::common::buffer::{self, Scratch};
use crate::lang::common::builtin::{Rest, leaf, leaves, params};
use crate::lang::minid::semantics::class::is_instance_of;
use crate::lang::minid::semantics::text::{text_of, valid_char, with_simple_text};
use crate::lang::minid::semantics::types::is_function;
use crate::lang::minid::semantics::{known_name, storage};
use crate::vm::{Intrinsic, Leaf, Result, Vm};

/// What a buffer is padded with.
const PADDING: u64 = 0xffff;

/// An instance whose constructor has run, and whose type has not been changed.
#[derive(Clone, Copy)]
pub struct Buffer(Vector);

params! {
    Buffer, "an initialized StringBuffer", |vm, value| Buffer::of(vm, value);
}

impl Deref for Buffer {
    type Target = Vector;

    fn deref(&self) -> &Vector {
        &self.0
    }
}

/// `(run, result, values...)`: appends simple texts, or else nothing.
pub static APPEND: &[Intrinsic] =
    leaves!("append text", Writes, Types::OBJECT, |vm: &Vm, run: Value, result: Value, values: &[Value]| {
        let run = run.as_foreign::<Packed>().filter(|run| run.format() == Format::U32)?;
        let len = run.len();
        let appended = values
            .iter()
            .try_for_each(|&value| with_simple_text(value, |text| append_text(vm, run, text).ok())?);
        if appended.is_none() {
            run.resize(&vm.heap, len).ok()?;
        }
        appended.map(|()| result)
    });

static STORE_CHAR: &Leaf =
    leaf!("store char", Writes, Types::NULL, |vm: &Vm, run: Value, index: i64, Char(code)| {
        run.as_foreign::<Packed>()?.set(index as usize, vm.int(code.into())).map(|()| Value::NULL)
    });

impl Buffer {
    pub fn of(vm: &Vm, value: Value) -> Option<Buffer> {
        let is_buffer = |vector: &Vector| {
            vector.format() == Format::U32 && is_instance_of(vm, value, Library::of(vm).string_buffer)
        };
        Vector::of(vm, value).filter(is_buffer).map(Buffer)
    }

    fn char_at(self, vm: &Vm, function: &str, index: i64) -> Result<Value> {
        Ok(Value::char(self.bits(self.position(vm, function, index)?) as u32))
    }

    fn text(self, vm: &Vm, range: Range<usize>) -> Result<Scratch> {
        let mut text = Scratch::new();
        for piece in room::pieces(range) {
            vm.poll()?;
            buffer::reserve(&mut text, piece.len())?;
            self.run.read_text(piece, &mut text).or_else(|code| valid_char(vm, code).map(drop))?;
        }
        Ok(text)
    }

    fn overwrite(self, vm: &Vm, start: usize, text: &str) -> Result<()> {
        (start..)
            .zip(text.chars())
            .try_for_each(|(index, code)| vm.poll().map(|()| self.set_bits(index, code.into())))
    }
}

pub(super) fn install_helpers(installer: &Installer) {
    installer.inline(
        "storeChar(run, index, char)",
        Intrinsic::Leaf(STORE_CHAR),
        |vm: &mut Vm, run: Value, index: Value, given: Value| {
            (STORE_CHAR.run)(vm, &[run, index, given]).ok_or_else(|| match given.as_char() {
                Some(_) => {
                    vm.error("the function has shortened the StringBuffer, so its result has no place")
                }
                None => bad_result(vm, "fill", "a char", given),
            })
        },
    );
}

pub(super) fn install_methods(installer: &Installer) {
    installer.add("constructor(this, text)", |vm: &mut Vm, this: Value, text: OrDefault<Str>| {
        let instance = classes::unconstructed(vm, Library::of(vm).string_buffer, this)?;
        let run = Packed::zeros(&vm.heap, Format::U32, 0)?;
        append_text(vm, run, text.0.as_deref().unwrap_or_default())?;
        storage::set(vm, instance, run)
    });
    installer.add("toString(this)", |vm: &mut Vm, this: Buffer| this.text(vm, 0..this.len()));
    for signature in ["append(this, value, more)", "opCatAssign(this, value, more)"] {
        installer.marked(signature, Shortcut::Append(Items::Chars), append);
    }
    installer.add("insert(this, index, value)", insert);
    for (signature, end) in [("format(this, values)", ""), ("formatln(this, values)", "\n")] {
        installer.add(signature, move |vm: &mut Vm, this: Buffer, Rest(values)| {
            format(vm, &values, &mut |vm: &Vm, text: &str| append_text(vm, this.run, text))?;
            append_text(vm, this.run, end).map(|()| this.0)
        });
    }
    installer.marked(
        "opIndex(this, index)",
        Shortcut::Get(Items::Chars),
        |vm: &mut Vm, this: Buffer, index: i64| this.char_at(vm, "opIndex", index),
    );
    installer.marked(
        "opIndexAssign(this, index, char)",
        Shortcut::Set(Items::Chars),
        |vm: &mut Vm, this: Buffer, index: i64, Char(code)| {
            this.position(vm, "opIndexAssign", index).map(|index| this.set_bits(index, code.into()))
        },
    );
    installer.add("opSlice(this, low, high)", |vm: &mut Vm, this: Buffer, low, high| {
        this.text(vm, this.range(vm, "opSlice", [low, high])?)
    });
    installer.add("opLengthAssign(this, length)", |vm: &mut Vm, this: Buffer, len: i64| {
        let (old, len) = (this.len(), size(vm, "opLengthAssign", "length", len)?);
        this.resize(&vm.heap, len)?;
        vector::fill(vm, &this, old..len, PADDING)
    });
    installer.add("fill(this, filler)", |vm: &mut Vm, this: Buffer, filler: Value| {
        fill_range(vm, "fill", this, [OrDefault(None), OrDefault(None)], filler)
    });
    for signature in ["fillRange(this, low, high, filler)", "opSliceAssign(this, low, high, filler)"] {
        installer.add(signature, |vm: &mut Vm, this, low, high, filler| {
            fill_range(vm, "fillRange", this, [low, high], filler)
        });
    }
    installer.marked(
        "opApply(this, mode)",
        Shortcut::Iterate(Items::Chars),
        |vm: &mut Vm, this: Buffer, mode| {
            Ok(iterator_by(vm, this.instance, mode, vector::len_of, |vm, this, index| {
                let refuse = || mismatch(vm, "iterator", "this", "a StringBuffer", this);
                Buffer::of(vm, this).ok_or_else(refuse)?.char_at(vm, "iterator", index)
            }))
        },
    );
}

#[inline]
fn append_text(vm: &Vm, run: Gc<Packed>, text: &str) -> Result<()> {
    if text.len() <= room::PIECE {
        return Ok(run.push_text(&vm.heap, text)?);
    }
    room::text_pieces(text).try_for_each(|piece| vm.poll().and_then(|()| Ok(run.push_text(&vm.heap, piece)?)))
}

fn append(vm: &mut Vm, this: Buffer, first: Value, Rest(more): Rest) -> Result<Vector> {
    let own_len = this.len();
    for value in [first].into_iter().chain(more) {
        if let Some(appended) = with_simple_text(value, |text| append_text(vm, this.run, text)) {
            appended?;
        } else if let Some(other) = Buffer::of(vm, value).filter(|other| other.format() == this.format()) {
            let (at, len) =
                (this.len(), if other.run == this.run { own_len.min(this.len()) } else { other.len() });
            open_gap(vm, this.0, at, len)?;
            vector::copy(vm, &this, at, &other, 0..len)?;
        } else {
            let text = text_of(vm, value)?;
            append_text(vm, this.run, &text)?;
        }
    }
    Ok(this.0)
}

fn insert(vm: &mut Vm, this: Buffer, index: i64, value: Value) -> Result<Vector> {
    if let Some(other) = Buffer::of(vm, value) {
        let (at, len) = (this.boundary(vm, "insert", index)?, other.len());
        open_gap(vm, this.0, at, len)?;
        return vector::copy(vm, &this, at, &other, 0..len).map(|()| this.0);
    }
    // A `toString` may change the buffer, so it runs before the index is checked.
    let text = text_of(vm, value)?;
    let at = this.boundary(vm, "insert", index)?;
    open_gap(vm, this.0, at, text.chars().count())?;
    this.overwrite(vm, at, &text).map(|()| this.0)
}

fn fill_range(vm: &mut Vm, function: &str, this: Buffer, bounds: Bounds, filler: Value) -> Result<Vector> {
    let range = this.range(vm, function, bounds)?;
    let check = |vm: &Vm, given| check_length(vm, function, "filler", range.len(), given);
    match (filler.unpack(), Buffer::of(vm, filler)) {
        (Unpacked::Char(code), _) => vector::fill(vm, &this, range, code.into())?,
        (Unpacked::Str(text), _) => {
            check(vm, text.char_count()).and_then(|()| this.overwrite(vm, range.start, &text))?
        }
        (Unpacked::Array(array), _) => {
            check(vm, array.len().min(range.len()))?;
            for (index, given) in range.zip(array.iter(&vm.heap)) {
                vm.poll()?;
                let code =
                    given.as_char().ok_or_else(|| mismatch(vm, function, "filler", "only chars", given))?;
                this.set_bits(index, code.into());
            }
        }
        (_, Some(other)) => check(vm, other.len())
            .and_then(|()| vector::copy(vm, &this, range.start, &other, 0..other.len()))?,
        _ if is_function(filler) => {
            let store = Library::of(vm).helpers.get(&vm.heap, known_name(vm, "storeChar"));
            vector::fill_by(vm, this.0, range, Function(filler), store.unwrap_or_default())?;
        }
        _ => {
            return Err(mismatch(
                vm,
                function,
                "filler",
                "a char, a function, a string, a StringBuffer or an array",
                filler,
            ));
        }
    }
    Ok(this.0)
}
