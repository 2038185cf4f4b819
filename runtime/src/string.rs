//! Immutable UTF-8 strings, indexed by code point.
//!
//! A short string's bytes follow it. A long one is a stretch of a [buffer](buffer), which others may share.

mod buffer;

use std::cell::Cell;
use std::fmt;
use std::hash::{BuildHasher, Hash, Hasher};
use std::ops::{Deref, Range};
use std::ptr::NonNull;

use self::buffer::{Buffer, Room};
use crate::overseer::STEP;
use crate::raw::{Body, Header, Ptr};
use crate::space::Fill;
use crate::value::handle;
use crate::{Heap, Kind, OutOfMemory, Shape, Tracer};

/// Shorter strings are cheaper to copy than to give a buffer. One that is being added to gets one sooner.
const SHORTEST_BUFFERED: usize = 256;
const SHORTEST_GROWING: usize = 128;
/// A slice keeps alive a buffer of at most this many times its size.
const MOST_WASTE: usize = 4;
/// Walking so many code points is quicker than asking a buffer where one is.
const LONGEST_WALK: usize = 64;

/// Unless the bytes are ASCII, a [`Cursor`] comes first in the tail. Then come the bytes, or if `aux` is 1, their buffer.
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
        let inline = if self.header.aux.get() == 0 { self.len as usize } else { size_of::<Buffer>() };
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
        match *text.as_bytes() {
            [byte] => heap.letters.get(byte).map_or_else(|| Str::letter(heap, text), Ok),
            _ => Str::of_parts(heap, &[text], text.len(), chars),
        }
    }

    #[cold]
    fn letter(heap: &Heap, text: &str) -> Result<Str, OutOfMemory> {
        let string = Str::of_parts(heap, &[text], 1, 1)?;
        heap.letters.0[usize::from(text.as_bytes()[0])].set(Some(string));
        Ok(string)
    }

    /// `len` and `chars` are those of all the parts.
    #[inline(always)]
    fn of_parts(heap: &Heap, parts: &[&str], len: usize, chars: usize) -> Result<Str, OutOfMemory> {
        if len >= SHORTEST_BUFFERED {
            return Str::buffered(heap, &[parts], len, chars, Room::default());
        }
        let string = Str::allocate(heap, len, chars, None)?;
        // SAFETY: the new string has room for the parts, and nobody has seen it yet.
        unsafe { write_parts(heap, string.0.bytes, parts)? };
        Ok(string)
    }

    #[inline(never)]
    fn buffered(
        heap: &Heap,
        groups: &[&[&str]],
        len: usize,
        chars: usize,
        room: Room,
    ) -> Result<Str, OutOfMemory> {
        if len > Str::MAX_LEN {
            return Err(OutOfMemory);
        }
        let buffer = Buffer::new(heap, len, room, chars != len)?;
        groups.iter().try_for_each(|parts| buffer.push_back(heap, parts))?;
        Str::allocate(heap, len, chars, Some((buffer, room.front)))
    }

    /// A string of a range of code points, if the range lies inside this one. A large part shares the text.
    #[inline(always)]
    pub fn slice(self, heap: &Heap, range: Range<usize>) -> Option<Result<Str, OutOfMemory>> {
        // Scanners take one letter at a time.
        if self.is_ascii()
            && let Some(&[byte]) = self.as_bytes().get(range.clone())
            && let Some(letter) = heap.letters.get(byte)
        {
            return Some(Ok(letter));
        }
        self.any_slice(heap, range)
    }

    #[inline]
    fn any_slice(self, heap: &Heap, range: Range<usize>) -> Option<Result<Str, OutOfMemory>> {
        Some(self.part_with(heap, self.chars_in(range.clone())?, range.len()))
    }

    /// A string of `text`, which shares this one's bytes if it is a large part of them.
    #[inline]
    pub fn part(self, heap: &Heap, text: &str) -> Result<Str, OutOfMemory> {
        self.part_with(
            heap,
            text,
            if self.is_ascii() && self.offset_of(text).is_some() {
                text.len()
            } else {
                count_chars(heap, &[text])?
            },
        )
    }

    #[inline(always)]
    fn offset_of(self, text: &str) -> Option<usize> {
        let offset = text.as_ptr().addr().checked_sub(self.as_ptr().addr())?;
        (offset + text.len() <= self.len()).then_some(offset)
    }

    #[inline(always)]
    fn part_with(self, heap: &Heap, text: &str, chars: usize) -> Result<Str, OutOfMemory> {
        match (self.offset_of(text), self.buffer()) {
            (Some(_), _) if text.len() == self.len() => Ok(self),
            (Some(offset), Some((buffer, start)))
                if text.len() >= SHORTEST_GROWING.max(buffer.capacity() / MOST_WASTE) =>
            {
                Str::allocate(heap, text.len(), chars, Some((buffer, start + offset)))
            }
            _ => Str::copy(heap, text, chars),
        }
    }

    #[inline]
    pub fn concat(heap: &Heap, parts: &[&str]) -> Result<Str, OutOfMemory> {
        Str::of_parts(heap, parts, len_of(parts), count_chars(heap, parts)?)
    }

    /// A string whose bytes are written in a buffer from an offset on, or else are inline and still to be written.
    #[inline(always)]
    fn allocate(
        heap: &Heap,
        len: usize,
        chars: usize,
        buffer: Option<(Buffer, usize)>,
    ) -> Result<Str, OutOfMemory> {
        let header =
            Header::new(Kind::String, if chars == len { Shape::ASCII_STRING } else { Shape::UNICODE_STRING });
        header.aux.set(buffer.is_some().into());
        let mut body = StrBody { header, bytes: NonNull::dangling(), len: len as u32, hash: Cell::new(0) };
        let memory = heap.try_allocate(size_of::<StrBody>() + body.words() * 8, Fill::Anything)?;
        // SAFETY: `words` counts the cursor, and the inline bytes or the buffer.
        unsafe {
            let mut tail = memory.add(size_of::<StrBody>());
            if chars != len {
                tail.cast().write(Cursor { chars: chars as u32, char_index: 0.into(), byte_index: 0.into() });
                tail = tail.add(size_of::<Cursor>());
            }
            body.bytes = tail;
            if let Some((buffer, offset)) = buffer {
                tail.cast().write(buffer);
                body.bytes = buffer.address(offset);
            }
            memory.cast().write(body);
            Ok(Str(Ptr::at(memory)))
        }
    }

    /// This string followed by `parts`, in time that is amortised linear in `parts`.
    #[inline]
    pub fn append(self, heap: &Heap, parts: &[&str]) -> Result<Str, OutOfMemory> {
        match parts {
            [only] if only.len() < SHORTEST_GROWING => self.append_counted(heap, only, count_short(only)),
            _ => self.surround(heap, &[], parts),
        }
    }

    /// The usual cases of [`Str::surround`], for one part that has so many code points.
    #[inline(always)]
    fn append_counted(self, heap: &Heap, part: &str, chars: usize) -> Result<Str, OutOfMemory> {
        let (len, chars) = (self.len() + part.len(), self.char_count() + chars);
        if len < SHORTEST_GROWING {
            return Str::of_parts(heap, &[&self, part], len, chars);
        }
        if let Some((buffer, start)) = self.buffer().filter(|_| chars == len && len <= Str::MAX_LEN)
            && part.len() <= buffer.room_around(start..start + self.len()).back
        {
            buffer.push_back(heap, &[part])?;
            return Str::allocate(heap, len, chars, Some((buffer, start)));
        }
        self.surround(heap, &[], &[part])
    }

    /// This string followed by `other`, in time that is amortised linear in the shorter.
    #[inline]
    pub fn join(self, heap: &Heap, other: Str) -> Result<Str, OutOfMemory> {
        if self.len() >= other.len() || other.len() < SHORTEST_GROWING / 2 {
            self.append_counted(heap, &other, other.char_count())
        } else {
            other.surround(heap, &[&self], &[])
        }
    }

    /// This string between others, in time that is amortised linear in those.
    #[inline(never)]
    pub fn surround(self, heap: &Heap, before: &[&str], after: &[&str]) -> Result<Str, OutOfMemory> {
        let added = Room { front: len_of(before), back: len_of(after) };
        let len = added.front + self.len() + added.back;
        let chars = count_chars(heap, before)? + self.char_count() + count_chars(heap, after)?;
        if self.len() >= SHORTEST_GROWING {
            return self.grow(heap, [before, after], added, len, chars);
        }
        if len >= SHORTEST_BUFFERED {
            return Str::buffered(heap, &[before, &[&self], after], len, chars, Room::default());
        }
        let string = Str::allocate(heap, len, chars, None)?;
        // SAFETY: the new string has room for `len` bytes, and nobody has seen it yet.
        unsafe {
            write_parts(heap, string.0.bytes, before)?;
            write_parts(heap, string.0.bytes.add(added.front), &[&self])?;
            write_parts(heap, string.0.bytes.add(len - added.back), after)?;
        }
        Ok(string)
    }

    fn grow(
        self,
        heap: &Heap,
        [before, after]: [&[&str]; 2],
        added: Room,
        len: usize,
        chars: usize,
    ) -> Result<Str, OutOfMemory> {
        let mut spare = Room::default();
        if let Some((buffer, start)) = self.buffer() {
            spare = buffer.room_around(start..start + self.len());
            let fits = added.front <= spare.front && added.back <= spare.back && len <= Str::MAX_LEN;
            if fits && (chars == len || buffer.counts_chars()) {
                buffer.push_front(heap, before)?;
                buffer.push_back(heap, after)?;
                return Str::allocate(heap, len, chars, Some((buffer, start - added.front)));
            }
        }
        // An end keeps its room when the other runs out, so that a string can grow at both.
        let more = |added: usize, spare: usize| if added > 0 { len / 2 } else { spare.min(len / 2) };
        let room = Room { front: more(added.front, spare.front), back: more(added.back, spare.back) };
        Str::buffered(heap, &[before, &[&self], after], len, chars, room)
    }

    /// With the offset of the string's bytes there.
    #[inline(always)]
    fn buffer(self) -> Option<(Buffer, usize)> {
        (self.0.header.aux.get() != 0).then(|| {
            // SAFETY: `allocate` makes the buffer the last word of such a string.
            let buffer =
                unsafe { self.0.address().add(self.0.size() - size_of::<Buffer>()).cast::<Buffer>().read() };
            (buffer, self.0.bytes.addr().get() - buffer.address(0).addr().get())
        })
    }

    #[inline(always)]
    fn cursor(&self) -> Option<&Cursor> {
        // SAFETY: `allocate` puts a cursor after every string that is not ASCII.
        (!self.is_ascii()).then(|| unsafe { self.0.address().add(size_of::<StrBody>()).cast().as_ref() })
    }

    /// Visits the buffer, and gives the string's own size.
    pub(crate) fn scan(self, tracer: &mut Tracer) -> usize {
        if let Some((buffer, _)) = self.buffer() {
            tracer.visit(buffer.0.into());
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
    #[inline(always)]
    pub fn byte_offset(self, index: usize) -> Option<usize> {
        if index > self.char_count() {
            return None;
        }
        self.cursor().map_or(Some(index), |cursor| self.seek(cursor, index))
    }

    #[inline(never)]
    fn seek(self, cursor: &Cursor, index: usize) -> Option<usize> {
        let last = (cursor.char_index.get() as usize, cursor.byte_index.get() as usize);
        let starts = [last, (0, 0), (self.char_count(), self.len())];
        let (mut chars, mut offset) = starts.into_iter().min_by_key(|start| start.0.abs_diff(index))?;
        if chars.abs_diff(index) > LONGEST_WALK
            && let Some((buffer, start)) = self.buffer()
        {
            (chars, offset) = (index, buffer.find_char(start..start + self.len(), index) - start);
        }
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

    /// How many code points lie before a byte that starts one.
    #[inline]
    pub fn char_index(self, offset: usize) -> usize {
        match self.buffer() {
            _ if self.is_ascii() => offset,
            Some((buffer, start)) if offset > 4 * LONGEST_WALK => {
                buffer.count_chars(start..start + offset.min(self.len()))
            }
            _ => self[..offset].chars().count(),
        }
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

/// The strings of one ASCII character, each made once.
pub(crate) struct Letters([Cell<Option<Str>>; 128]);

impl Default for Letters {
    fn default() -> Letters {
        Letters([const { Cell::new(None) }; 128])
    }
}

impl Letters {
    #[inline(always)]
    fn get(&self, byte: u8) -> Option<Str> {
        self.0.get(usize::from(byte))?.get()
    }

    pub fn visit(&self, tracer: &mut Tracer) {
        self.0.iter().filter_map(Cell::get).for_each(|letter| tracer.visit(letter.into()));
    }
}

#[inline(always)]
fn len_of(parts: &[&str]) -> usize {
    parts.iter().map(|part| part.len()).sum()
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
                0 => {}
                1 => ends(1),
                2..=3 => ends(2),
                4..=7 => ends(4),
                8..=16 => ends(8),
                17..=32 => ends(16),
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
