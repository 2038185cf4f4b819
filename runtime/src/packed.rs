//! Resizable runs of numbers of one machine format, which can also be read and written as bytes.
//!
//! Which NaN an operation gives depends on how it was compiled, and bytes would show that. So a run of floats
//! is normally *loose*: compiled code stores whatever NaN it has, and all of them read as the same bits.
//! Once some other NaN is put there by its bits, the run is *exact*, and compiled code leaves it alone.

use std::cell::Cell;
use std::ops::Range;

use crate::raw::{copy_slots, parts_of};
use crate::store::Store;
use crate::{Gc, Heap, OutOfMemory, Rep, Tracer, Value};

/// How a number is laid out. Its *bits* are those bytes, little-endian, with zeros above them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum Format {
    I8,
    I16,
    I32,
    I64,
    U8,
    U16,
    U32,
    U64,
    F32,
    F64,
}

impl Format {
    /// In bytes.
    #[inline(always)]
    pub fn size(self) -> usize {
        match self {
            Format::I8 | Format::U8 => 1,
            Format::I16 | Format::U16 => 2,
            Format::I32 | Format::U32 | Format::F32 => 4,
            Format::I64 | Format::U64 | Format::F64 => 8,
        }
    }

    #[inline(always)]
    pub fn is_float(self) -> bool {
        matches!(self, Format::F32 | Format::F64)
    }

    #[inline(always)]
    pub fn is_signed_int(self) -> bool {
        matches!(self, Format::I8 | Format::I16 | Format::I32 | Format::I64)
    }

    /// The bits that a number of this format can have.
    #[inline(always)]
    pub fn mask(self) -> u64 {
        u64::MAX >> (64 - 8 * self.size())
    }

    /// For an integer format. A `U64` from 2^63 up is negative.
    #[inline(always)]
    pub fn int(self, bits: u64) -> i64 {
        let spare = if self.is_signed_int() { 64 - 8 * self.size() } else { 0 };
        (bits << spare) as i64 >> spare
    }

    /// For a float format.
    #[inline(always)]
    pub fn float(self, bits: u64) -> f64 {
        if self == Format::F32 { f32::from_bits(bits as u32).into() } else { f64::from_bits(bits) }
    }

    /// Wraps an int to an integer format.
    #[inline(always)]
    pub fn int_bits(self, int: i64) -> u64 {
        int as u64 & self.mask()
    }

    /// Rounds to a float format. Every NaN gives the same bits.
    #[inline(always)]
    pub fn float_bits(self, float: f64) -> u64 {
        match (self, float.is_nan()) {
            (Format::F32, true) => 0x7fc0_0000,
            (Format::F32, false) => (float as f32).to_bits().into(),
            (_, true) => 0x7ff8 << 48,
            (_, false) => float.to_bits(),
        }
    }

    /// An integer format takes an int, and a float format any number.
    #[inline(always)]
    pub fn encode(self, value: Value) -> Option<u64> {
        Some(if self.is_float() {
            self.float_bits(value.as_number()?)
        } else {
            self.int_bits(value.as_int()?)
        })
    }

    #[inline(always)]
    pub fn decode(self, heap: &Heap, bits: u64) -> Value {
        if self.is_float() { self.float(bits).into() } else { heap.int(self.int(bits)) }
    }

    /// The same bits, unless they are an unusual NaN.
    #[inline(always)]
    fn usual(self, bits: u64) -> u64 {
        if self.is_float() && self.float(bits).is_nan() { self.float_bits(f64::NAN) } else { bits }
    }
}

/// A run of items. Methods that take a position without giving an `Option` panic if it is out of range.
#[repr(C)]
pub struct Packed {
    pub(crate) store: Cell<Store>,
    pub(crate) len: Cell<u32>,
    /// Compiled code tests `format` and `is_exact` as one number, which is the format's unless the run is exact.
    pub(crate) format: Cell<Format>,
    is_exact: Cell<bool>,
}

impl Packed {
    pub(crate) fn visit(&self, tracer: &mut Tracer) {
        tracer.visit(self.store.get().into());
    }
}

fn new_store(heap: &Heap, format: Format, capacity: usize) -> Result<Store, OutOfMemory> {
    if capacity > Packed::MAX_LEN {
        return Err(OutOfMemory);
    }
    Store::new(heap, Rep::Int, (capacity * format.size()).div_ceil(8))
}

impl Packed {
    pub const MAX_LEN: usize = i32::MAX as usize;

    pub fn zeros(heap: &Heap, format: Format, len: usize) -> Result<Gc<Packed>, OutOfMemory> {
        let store = new_store(heap, format, len)?.into();
        Ok(Gc::new(
            heap,
            Packed { store, len: (len as u32).into(), format: format.into(), is_exact: false.into() },
        ))
    }

    #[inline(always)]
    pub fn format(&self) -> Format {
        self.format.get()
    }

    /// Whether compiled code can treat it as a run of `format`.
    #[inline(always)]
    pub fn is_plainly(&self, format: Format) -> bool {
        self.format() == format && !self.is_exact.get()
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.len.get() as usize
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    pub fn byte_len(&self) -> usize {
        self.len() * self.format().size()
    }

    /// The number of the slot that an item lies in, and how far up.
    #[inline(always)]
    fn place(&self, index: usize) -> (usize, usize) {
        assert!(index < self.len());
        let offset = index * self.format().size();
        (offset / 8, offset % 8 * 8)
    }

    #[inline(always)]
    fn load(&self, index: usize) -> u64 {
        let (slot, shift) = self.place(index);
        self.store.get().slots()[slot].get() >> shift & self.format().mask()
    }

    #[inline(always)]
    fn store(&self, index: usize, bits: u64) {
        let ((slot, shift), mask) = (self.place(index), self.format().mask());
        self.store.get().slots()[slot].update(|word| word & !(mask << shift) | (bits & mask) << shift);
    }

    #[inline(always)]
    pub fn bits(&self, index: usize) -> u64 {
        if self.is_exact.get() { self.load(index) } else { self.format().usual(self.load(index)) }
    }

    #[inline(always)]
    pub fn set_bits(&self, index: usize, bits: u64) {
        if self.format().usual(bits) != bits {
            self.become_exact();
        }
        self.store(index, bits);
    }

    #[cold]
    fn become_exact(&self) {
        if self.format().is_float() && !self.is_exact.get() {
            (0..self.len()).for_each(|index| self.store(index, self.bits(index)));
            self.is_exact.set(true);
        }
    }

    #[inline(always)]
    pub fn get(&self, heap: &Heap, index: usize) -> Option<Value> {
        (index < self.len()).then(|| self.format().decode(heap, self.load(index)))
    }

    /// Stores `value` if `index` is in range and the format takes it.
    #[inline(always)]
    pub fn set(&self, index: usize, value: Value) -> Option<()> {
        let bits = self.format().encode(value)?;
        (index < self.len()).then(|| self.store(index, bits))
    }

    /// Splits a range of items into those before its first whole slot, the whole slots, and the items after them.
    #[inline]
    fn by_slots(&self, items: Range<usize>) -> [Range<usize>; 3] {
        assert!(items.end <= self.len());
        let per_slot = 8 / self.format().size();
        let start = items.start.next_multiple_of(per_slot).min(items.end);
        let whole = (items.end - start) / per_slot;
        [items.start..start, start / per_slot..start / per_slot + whole, start + whole * per_slot..items.end]
    }

    pub fn fill(&self, items: Range<usize>, bits: u64) {
        let ([head, slots, tail], format) = (self.by_slots(items), self.format());
        head.chain(tail).for_each(|index| self.set_bits(index, bits));
        if !slots.is_empty() {
            self.set_bits(slots.start * 8 / format.size(), bits);
            let word = u64::MAX / format.mask() * (bits & format.mask());
            self.store.get().slots()[slots].iter().for_each(|slot| slot.set(word));
        }
    }

    /// Copies items from a run of the same format, which may be this one, as if through a temporary.
    pub fn copy(&self, to: usize, source: &Packed, from: Range<usize>) {
        assert!(from.end <= source.len() && self.format() == source.format());
        assert!(to + from.len() <= self.len());
        let (size, ours, theirs) = (self.format().size(), self.store.get(), source.store.get());
        if !self.is_exact.get() && !source.is_exact.get() {
            let bytes = &parts_of::<u8>(theirs.slots())[from.start * size..from.end * size];
            return copy_slots(&parts_of(ours.slots())[to * size..], bytes);
        }
        let item = |index: usize| self.set_bits(to + index, source.bits(from.start + index));
        if to <= from.start { (0..from.len()).for_each(item) } else { (0..from.len()).rev().for_each(item) }
    }

    /// Appends to `text` the items of a run of [`Format::U32`], as code points. Fails with one that is not valid.
    pub fn read_text(&self, items: Range<usize>, text: &mut String) -> Result<(), u32> {
        let store = self.store.get();
        let codes = &parts_of::<u32>(store.slots())[..self.len()][items];
        for piece in codes.chunks(256) {
            let (mut bytes, mut all_bits) = ([0; 256], 0);
            for (byte, code) in bytes.iter_mut().zip(piece) {
                (*byte, all_bits) = (code.get() as u8, all_bits | code.get());
            }
            match str::from_utf8(&bytes[..piece.len()]) {
                Ok(ascii) if all_bits < 128 => text.push_str(ascii),
                _ => piece.iter().try_for_each(|code| {
                    char::from_u32(code.get()).map(|it| text.push(it)).ok_or(code.get())
                })?,
            }
        }
        Ok(())
    }

    /// Splits a range of bytes by items: the item, the bytes of it that count, and their place in the range.
    fn pieces(&self, bytes: Range<usize>) -> impl Iterator<Item = (usize, Range<usize>, Range<usize>)> {
        let size = self.format().size();
        (bytes.start / size..bytes.end.div_ceil(size)).map(move |index| {
            let first = index * size;
            let (start, end) = (first.max(bytes.start), (first + size).min(bytes.end));
            (index, start - first..end - first, start - bytes.start..end - bytes.start)
        })
    }

    pub fn read_bytes(&self, offset: usize, bytes: &mut [u8]) {
        for (index, within, part) in self.pieces(offset..offset + bytes.len()) {
            let item = self.bits(index);
            within.zip(&mut bytes[part]).for_each(|(at, byte)| *byte = (item >> (8 * at)) as u8);
        }
    }

    pub fn write_bytes(&self, offset: usize, bytes: &[u8]) {
        for (index, within, part) in self.pieces(offset..offset + bytes.len()) {
            let put = |item: u64, (at, &byte): (usize, &u8)| {
                item & !(0xff << (8 * at)) | u64::from(byte) << (8 * at)
            };
            self.set_bits(index, within.zip(&bytes[part]).fold(self.bits(index), put));
        }
    }

    /// Takes the same bytes for items of another format, if they make a whole number that is not too large.
    pub fn reinterpret(&self, format: Format) -> Option<()> {
        let len = self.byte_len() / format.size();
        if len * format.size() != self.byte_len() || len > Packed::MAX_LEN {
            return None;
        }
        self.become_exact();
        self.format.set(format);
        self.len.set(len as u32);
        let is_unusual = |index| format.usual(self.load(index)) != self.load(index);
        self.is_exact.set(format.is_float() && (0..len).any(is_unusual));
        Some(())
    }
}

impl Gc<Packed> {
    #[inline]
    fn capacity(self) -> usize {
        ((self.store.get().slots().len() * 8) >> self.format().size().trailing_zeros()).min(Packed::MAX_LEN)
    }

    /// Makes sure that growing to `len` will not fail.
    #[inline]
    pub fn reserve(self, heap: &Heap, len: usize) -> Result<(), OutOfMemory> {
        if len > self.capacity() {
            let store = new_store(heap, self.format(), len.max((self.len() * 2).clamp(8, Packed::MAX_LEN)))?;
            copy_slots(store.slots(), &self.store.get().slots()[..self.byte_len().div_ceil(8)]);
            self.store.set(store);
            heap.barrier(self, store.into());
        }
        Ok(())
    }

    /// Cuts the run, or pads it with zeros.
    pub fn resize(self, heap: &Heap, len: usize) -> Result<(), OutOfMemory> {
        let (old, capacity) = (self.len(), self.capacity());
        self.reserve(heap, len)?;
        self.len.set(len as u32);
        // What lies past the old capacity is new, and zero already.
        self.fill(old.min(len)..len.min(capacity), 0);
        Ok(())
    }

    /// Appends the code points of a text, as items of whatever format the run has.
    #[inline]
    pub fn push_text(self, heap: &Heap, text: &str) -> Result<(), OutOfMemory> {
        if self.format() != Format::U32 {
            return text.chars().try_for_each(|character| self.push_bits(heap, character.into()));
        }
        let is_ascii = text.is_ascii();
        let (start, count) = (self.len(), if is_ascii { text.len() } else { text.chars().count() });
        self.reserve(heap, start + count)?;
        let store = self.store.get();
        let codes = &parts_of::<u32>(store.slots())[start..start + count];
        if is_ascii {
            codes.iter().zip(text.as_bytes()).for_each(|(code, &byte)| code.set(byte.into()));
        } else {
            codes.iter().zip(text.chars()).for_each(|(code, character)| code.set(character.into()));
        }
        self.len.set((start + count) as u32);
        Ok(())
    }

    #[inline]
    pub fn push_bits(self, heap: &Heap, bits: u64) -> Result<(), OutOfMemory> {
        self.reserve(heap, self.len() + 1)?;
        self.len.update(|len| len + 1);
        self.set_bits(self.len() - 1, bits);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const LEN: usize = 21;

    fn items(run: &Packed) -> Vec<u64> {
        (0..run.len()).map(|index| run.bits(index)).collect()
    }

    #[test]
    fn copies_and_fills_agree_with_a_slice_at_every_alignment() {
        let heap = Heap::empty(None);
        for format in [Format::U8, Format::I16, Format::F32, Format::U64] {
            let run = Packed::zeros(&heap, format, LEN).unwrap();
            for (start, end) in (0..=LEN).flat_map(|end| (0..=end).map(move |start| (start, end))) {
                for to in 0..=LEN - (end - start) {
                    (0..LEN).for_each(|index| run.set_bits(index, index as u64 + 1));
                    let mut model = items(&run);
                    run.copy(to, &run, start..end);
                    model.copy_within(start..end, to);
                    assert_eq!(items(&run), model);
                    run.fill(start..end, 200);
                    model[start..end].fill(200);
                    assert_eq!(items(&run), model);
                }
            }
        }
    }

    #[test]
    fn an_unusual_nan_keeps_its_bits_but_reads_as_a_float() {
        let heap = Heap::empty(None);
        let [run, copy] = [(); 2].map(|()| Packed::zeros(&heap, Format::F64, 2).unwrap());
        run.write_bytes(8, &[0xff; 8]);
        copy.copy(0, &run, 0..2);
        assert_eq!(items(&copy), [0, u64::MAX]);
        assert!(copy.get(&heap, 1).unwrap().is_nan() && !copy.is_plainly(Format::F64));
    }
}
