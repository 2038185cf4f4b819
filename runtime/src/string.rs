//! Immutable UTF-8 strings, indexed by code point.
//!
//! A string's bytes follow it, or lie at the start of a buffer with room to spare. Appending to the
//! longest string in a buffer writes into that room, which makes a loop of appends linear.

use std::cell::Cell;
use std::fmt;
use std::hash::{BuildHasher, Hash, Hasher};
use std::ops::{Deref, Range};
use std::ptr::NonNull;

use crate::overseer::STEP;
use crate::raw::{Body, Header, Ptr, Ref};
use crate::store::Store;
use crate::value::handle;
use crate::{Heap, Kind, OutOfMemory, Rep, Shape, Tracer};

/// Shorter strings are cheaper to copy than to give a buffer.
const SHORTEST_BUFFERED: usize = 128;
/// A buffer is a raw store whose first slot counts the bytes written.
const BUFFER_START: usize = crate::layout::STORE_SLOTS as usize + 8;

/// `aux` is 1 if the bytes are in a buffer. Unless they are ASCII, a [`Cursor`] comes first in the tail.
#[repr(C)]
pub(crate) struct StrBody {
    header: Header,
    pub bytes: NonNull<u8>,
    pub len: u32,
    /// Zero until it is needed.
    pub hash: Cell<u32>,
}

/// The last place looked up, from which the next lookup starts. It makes scans linear.
#[repr(C, align(8))]
struct Cursor {
    chars: u32,
    char_index: Cell<u32>,
    byte_index: Cell<u32>,
}

// SAFETY: the body is `repr(C)` and starts with the header, and nothing else claims strings.
unsafe impl Body for StrBody {
    #[inline(always)]
    fn has_kind(kind: Kind) -> bool {
        kind == Kind::String
    }

    #[inline(always)]
    fn words(&self) -> usize {
        let cursor = if self.header.shape.get() == Shape::ASCII_STRING { 0 } else { size_of::<Cursor>() };
        let inline = if self.header.aux.get() == 0 { self.len as usize } else { 0 };
        (cursor + inline).div_ceil(8)
    }
}

handle! {
    /// Dereferences to `str`, and compares by content.
    Str(StrBody)
}

impl Str {
    pub const MAX_LEN: usize = i32::MAX as usize;

    #[inline]
    pub fn new(heap: &Heap, text: &str) -> Result<Str, OutOfMemory> {
        Str::copy(heap, text, count_chars(heap, &[text])?)
    }

    #[inline(always)]
    fn copy(heap: &Heap, text: &str, chars: usize) -> Result<Str, OutOfMemory> {
        let string = Str::allocate(heap, text.len(), chars, None)?;
        // SAFETY: the new string has room for the text, and nobody has seen it yet.
        unsafe { write_parts(heap, string.0.bytes, &[text])? };
        Ok(string)
    }

    /// A new string of a range of code points, if the range lies inside this one.
    #[inline]
    pub fn slice(self, heap: &Heap, range: Range<usize>) -> Option<Result<Str, OutOfMemory>> {
        Some(Str::copy(heap, self.chars_in(range.clone())?, range.len()))
    }

    #[inline]
    pub fn concat(heap: &Heap, parts: &[&str]) -> Result<Str, OutOfMemory> {
        let len = parts.iter().map(|part| part.len()).sum();
        let string = Str::allocate(heap, len, count_chars(heap, parts)?, None)?;
        // SAFETY: the new string has room for `len` bytes, and nobody has seen it yet.
        unsafe { write_parts(heap, string.0.bytes, parts)? };
        Ok(string)
    }

    /// A string whose bytes are in `buffer`, or else inline and still to be written.
    #[inline(always)]
    fn allocate(heap: &Heap, len: usize, chars: usize, buffer: Option<Store>) -> Result<Str, OutOfMemory> {
        if len > Str::MAX_LEN {
            return Err(OutOfMemory);
        }
        let header =
            Header::new(Kind::String, if chars == len { Shape::ASCII_STRING } else { Shape::UNICODE_STRING });
        header.aux.set(buffer.is_some().into());
        let mut body = StrBody { header, bytes: NonNull::dangling(), len: len as u32, hash: Cell::new(0) };
        let memory = heap.try_allocate(size_of::<StrBody>() + body.words() * 8)?;
        // SAFETY: `words` counts the cursor and the inline bytes, and a buffer is longer than its start.
        unsafe {
            let mut tail = memory.add(size_of::<StrBody>());
            if chars != len {
                tail.cast().write(Cursor { chars: chars as u32, char_index: 0.into(), byte_index: 0.into() });
                tail = tail.add(size_of::<Cursor>());
            }
            body.bytes = buffer.map_or(tail, |buffer| buffer.0.address().add(BUFFER_START));
            memory.cast().write(body);
            Ok(Str(Ptr::at(memory)))
        }
    }

    /// This string followed by `parts`, in time that is amortised linear in `parts`.
    pub fn append(self, heap: &Heap, parts: &[&str]) -> Result<Str, OutOfMemory> {
        let len = self.len() + parts.iter().map(|part| part.len()).sum::<usize>();
        let chars = self.char_count() + count_chars(heap, parts)?;
        let fits = |buffer: &Store| {
            buffer.slots()[0].get() == self.len() as u64 && len <= (buffer.slots().len() - 1) * 8
        };
        let reused = self.buffer().filter(fits);
        let buffer = match reused {
            None if self.len() >= SHORTEST_BUFFERED && len <= Str::MAX_LEN => {
                Some(Store::new(heap, Rep::Int, 1 + (len + len / 2).div_ceil(8))?)
            }
            other => other,
        };
        let string = Str::allocate(heap, len, chars, buffer)?;
        // SAFETY: there is room for `len` bytes, and no other string covers those written here.
        unsafe {
            if reused.is_none() {
                write_parts(heap, string.0.bytes, &[&self])?;
            }
            write_parts(heap, string.0.bytes.add(self.len()), parts)?;
        }
        if let Some(buffer) = buffer {
            buffer.slots()[0].set(len as u64);
        }
        Ok(string)
    }

    fn buffer(self) -> Option<Store> {
        if self.0.header.aux.get() == 0 {
            return None;
        }
        // SAFETY: a buffered string's bytes are at `BUFFER_START` in its store.
        unsafe { Ref::at(self.0.bytes.sub(BUFFER_START)) }.cast().map(Store)
    }

    #[inline(always)]
    fn cursor(&self) -> Option<&Cursor> {
        // SAFETY: `allocate` puts a cursor after every string that is not ASCII.
        (!self.is_ascii()).then(|| unsafe { self.0.address().add(size_of::<StrBody>()).cast().as_ref() })
    }

    /// Visits the buffer, and gives the string's own size.
    pub(crate) fn scan(self, tracer: &mut Tracer) -> usize {
        if let Some(buffer) = self.buffer() {
            tracer.visit(buffer.into());
        }
        self.0.size()
    }

    #[inline(always)]
    pub fn as_str(&self) -> &str {
        // SAFETY: the bytes were copied from whole `str`s and never change.
        unsafe {
            str::from_utf8_unchecked(std::slice::from_raw_parts(self.0.bytes.as_ptr(), self.0.len as usize))
        }
    }

    #[inline(always)]
    pub fn is_ascii(self) -> bool {
        self.0.header.shape.get() == Shape::ASCII_STRING
    }

    #[inline]
    pub fn char_count(self) -> usize {
        self.cursor().map_or(self.len(), |cursor| cursor.chars as usize)
    }

    /// Where the code point numbered `index` starts. The count of code points gives the end.
    #[inline]
    pub fn byte_offset(self, index: usize) -> Option<usize> {
        if index > self.char_count() {
            return None;
        }
        let Some(cursor) = self.cursor() else { return Some(index) };
        let last = (cursor.char_index.get() as usize, cursor.byte_index.get() as usize);
        let starts = [last, (0, 0), (self.char_count(), self.len())];
        let (mut chars, mut offset) = starts.into_iter().min_by_key(|start| start.0.abs_diff(index))?;
        while chars != index {
            let forward = chars < index;
            offset = if forward {
                self.ceil_char_boundary(offset + 1)
            } else {
                self.floor_char_boundary(offset - 1)
            };
            chars = if forward { chars + 1 } else { chars - 1 };
        }
        cursor.char_index.set(index as u32);
        cursor.byte_index.set(offset as u32);
        Some(offset)
    }

    #[inline]
    pub fn char_at(self, index: usize) -> Option<char> {
        self[self.byte_offset(index)?..].chars().next()
    }

    /// The text of a range of code points.
    #[inline]
    pub fn chars_in(&self, range: Range<usize>) -> Option<&str> {
        self.get(self.byte_offset(range.start)?..self.byte_offset(range.end)?)
    }

    /// By code points. Strings usually differ early, sooner than a call of `memcmp` would get going.
    #[inline]
    pub fn order(self, other: Str) -> std::cmp::Ordering {
        let (left, right) = (self.as_bytes(), other.as_bytes());
        match left.iter().zip(right).take(16).find(|(a, b)| a != b) {
            Some((a, b)) => a.cmp(b),
            None if left.len().min(right.len()) <= 16 => left.len().cmp(&right.len()),
            None => left.cmp(right),
        }
    }

    #[inline]
    pub fn hash_code(self) -> u32 {
        if self.0.hash.get() == 0 {
            let mut hasher = foldhash::fast::FixedState::default().build_hasher();
            hasher.write(self.as_bytes());
            let hash = hasher.finish();
            self.0.hash.set(((hash >> 32) as u32 ^ hash as u32).max(1));
        }
        self.0.hash.get()
    }
}

#[inline]
fn count_chars(heap: &Heap, parts: &[&str]) -> Result<usize, OutOfMemory> {
    let mut count = 0;
    for part in parts {
        count += if part.len() > STEP { count_long(heap, part)? } else { count_short(part) };
    }
    Ok(count)
}

#[inline]
fn count_short(text: &str) -> usize {
    if text.is_ascii() { text.len() } else { text.chars().count() }
}

#[cold]
fn count_long(heap: &Heap, text: &str) -> Result<usize, OutOfMemory> {
    let (mut count, edge) = (0, |at| text.floor_char_boundary(at));
    heap.in_steps(text.len(), 1, |range| count += count_short(&text[edge(range.start)..edge(range.end)]))?;
    Ok(count)
}

/// # Safety
/// `to` has room for all the parts, and overlaps none of them.
#[inline(always)]
unsafe fn write_parts(heap: &Heap, mut to: NonNull<u8>, parts: &[&str]) -> Result<(), OutOfMemory> {
    for part in parts {
        // SAFETY: the caller's promise.
        unsafe {
            let (from, len) = (part.as_ptr(), part.len());
            // Two moves of a fixed size, which may overlap, beat a call of `memcpy` on a short part.
            let ends = |size| {
                [0, len - size]
                    .into_iter()
                    .for_each(|at| to.as_ptr().add(at).copy_from_nonoverlapping(from.add(at), size))
            };
            match len {
                1 => ends(1),
                2..=3 => ends(2),
                4..=7 => ends(4),
                8..=16 => ends(8),
                _ => heap.in_steps(len, 1, |range| {
                    to.as_ptr().add(range.start).copy_from_nonoverlapping(from.add(range.start), range.len())
                })?,
            }
            to = to.add(len);
        }
    }
    Ok(())
}

/// Most keys are so short that a call of `memcmp` would cost more than the comparison.
#[inline(always)]
fn same_bytes(left: &[u8], right: &[u8]) -> bool {
    fn ends<const N: usize>(bytes: &[u8]) -> (Option<&[u8; N]>, Option<&[u8; N]>) {
        (bytes.first_chunk(), bytes.last_chunk())
    }
    match left.len() {
        len if len != right.len() => false,
        0..=1 => left.first() == right.first(),
        2..=3 => ends::<2>(left) == ends::<2>(right),
        4..=7 => ends::<4>(left) == ends::<4>(right),
        8..=16 => ends::<8>(left) == ends::<8>(right),
        _ => left == right,
    }
}

impl Deref for Str {
    type Target = str;

    #[inline(always)]
    fn deref(&self) -> &str {
        self.as_str()
    }
}

impl PartialEq for Str {
    #[inline]
    fn eq(&self, other: &Str) -> bool {
        self.0.address() == other.0.address() || same_bytes(self.as_bytes(), other.as_bytes())
    }
}

impl Eq for Str {}

impl Hash for Str {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u32(self.hash_code());
    }
}

impl fmt::Debug for Str {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(self.as_str(), f)
    }
}

impl fmt::Display for Str {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self)
    }
}
