//! The shared home of long strings.
//!
//! ```text
//!  capacity  start  end  first  last | room | h e l l o ,   w o r l d | room | counts
//! ```
//!
//! The bytes from `start` to `end` have been written and never change, and each string is a stretch of them. A string
//! that reaches one end grows by writing into the room there, so a loop that appends or prepends is linear.
//!
//! A buffer of text that is not ASCII also has a count of code points for the start of each block of bytes, so that the
//! place of a code point is found by binary search. Only differences of counts mean anything, which lets them be filled
//! in as they are needed, in both directions. Those of the blocks from `first` to `last` are known.

use std::cell::Cell;
use std::ops::Range;
use std::ptr::NonNull;

use super::{len_of, write_parts};
use crate::store::Store;
use crate::{Heap, OutOfMemory, Rep};

const BLOCK: usize = 128;

/// The words in front of the bytes.
#[derive(Clone, Copy)]
enum Word {
    Capacity,
    Start,
    End,
    First,
    Last,
}

const WORDS: usize = 5;
/// As [`Word::First`], says that no count is known yet.
const NO_BLOCK: usize = usize::MAX;

/// Numbers of bytes at the two ends.
#[derive(Clone, Copy, Default)]
pub struct Room {
    pub front: usize,
    pub back: usize,
}

#[derive(Clone, Copy)]
pub struct Buffer(pub Store);

impl Buffer {
    /// An empty one, in which `len` bytes can be pushed at the back with that room to spare.
    pub fn new(heap: &Heap, len: usize, room: Room, counts_chars: bool) -> Result<Buffer, OutOfMemory> {
        let capacity = room.front + len + room.back;
        let counts = if counts_chars { capacity / BLOCK + 1 } else { 0 };
        let buffer = Buffer(Store::new(heap, Rep::Int, WORDS + capacity.div_ceil(8) + counts)?);
        for (word, number) in [
            (Word::Capacity, capacity),
            (Word::Start, room.front),
            (Word::End, room.front),
            (Word::First, NO_BLOCK),
        ] {
            buffer.set(word, number);
        }
        Ok(buffer)
    }

    #[inline(always)]
    fn get(self, word: Word) -> usize {
        self.0.slots()[word as usize].get() as usize
    }

    #[inline(always)]
    fn set(self, word: Word, number: usize) {
        self.0.slots()[word as usize].set(number as u64);
    }

    #[inline(always)]
    pub fn capacity(self) -> usize {
        self.get(Word::Capacity)
    }

    #[inline(always)]
    pub fn address(self, offset: usize) -> NonNull<u8> {
        assert!(offset <= self.capacity());
        // SAFETY: the store has room for the capacity after its words.
        unsafe { self.0.0.address().add(crate::layout::STORE_SLOTS as usize + 8 * WORDS + offset) }
    }

    /// How far a stretch can grow at each end.
    #[inline(always)]
    pub fn room_around(self, stretch: Range<usize>) -> Room {
        Room {
            front: if stretch.start == self.get(Word::Start) { stretch.start } else { 0 },
            back: if stretch.end == self.get(Word::End) { self.capacity() - stretch.end } else { 0 },
        }
    }

    #[inline]
    pub fn push_front(self, heap: &Heap, parts: &[&str]) -> Result<(), OutOfMemory> {
        let start = self.get(Word::Start).checked_sub(len_of(parts)).ok_or(OutOfMemory)?;
        // SAFETY: the parts fit in the room, which no string covers.
        unsafe { write_parts(heap, self.address(start), parts)? };
        self.set(Word::Start, start);
        Ok(())
    }

    #[inline(always)]
    pub fn push_back(self, heap: &Heap, parts: &[&str]) -> Result<(), OutOfMemory> {
        let end = Some(self.get(Word::End) + len_of(parts))
            .filter(|&end| end <= self.capacity())
            .ok_or(OutOfMemory)?;
        // SAFETY: as in `push_front`.
        unsafe { write_parts(heap, self.address(self.get(Word::End)), parts)? };
        self.set(Word::End, end);
        Ok(())
    }

    fn counts(&self) -> &[Cell<u64>] {
        &self.0.slots()[WORDS + self.capacity().div_ceil(8)..]
    }

    pub fn counts_chars(self) -> bool {
        !self.counts().is_empty()
    }

    fn bytes(&self, stretch: Range<usize>) -> &[u8] {
        assert!(
            self.get(Word::Start) <= stretch.start
                && stretch.start <= stretch.end
                && stretch.end <= self.get(Word::End)
        );
        // SAFETY: these bytes have been written, and never change.
        unsafe { std::slice::from_raw_parts(self.address(stretch.start).as_ptr(), stretch.len()) }
    }

    fn scan(self, stretch: Range<usize>) -> u64 {
        self.bytes(stretch).iter().filter(|&&byte| starts_char(byte)).count() as u64
    }

    /// The counts for the blocks that start inside a stretch or at its end, and the number of the first of those.
    fn counts_within(&self, stretch: &Range<usize>) -> Option<(&[Cell<u64>], usize)> {
        let (counts, low, high) = (self.counts(), stretch.start.div_ceil(BLOCK), stretch.end / BLOCK);
        if counts.is_empty() || low > high {
            return None;
        }
        if self.get(Word::First) == NO_BLOCK {
            // Starting high leaves room to count down.
            counts[low].set(1 << 40);
            [Word::First, Word::Last].into_iter().for_each(|word| self.set(word, low));
        }
        let (first, last, inside) = (self.get(Word::First), self.get(Word::Last), |block| {
            self.scan(block * BLOCK..(block + 1) * BLOCK)
        });
        (low..first).rev().for_each(|block| counts[block].set(counts[block + 1].get() - inside(block)));
        (last..high).for_each(|block| counts[block + 1].set(counts[block].get() + inside(block)));
        self.set(Word::First, first.min(low));
        self.set(Word::Last, last.max(high));
        Some((&counts[low..=high], low))
    }

    pub fn count_chars(self, stretch: Range<usize>) -> usize {
        let Some((counts, first)) = self.counts_within(&stretch) else { return self.scan(stretch) as usize };
        let (last, middle) = (first + counts.len() - 1, counts[counts.len() - 1].get() - counts[0].get());
        (self.scan(stretch.start..first * BLOCK) + middle + self.scan(last * BLOCK..stretch.end)) as usize
    }

    /// Where the code point numbered `index` of a stretch starts, or else the end of the stretch.
    pub fn find_char(self, stretch: Range<usize>, index: usize) -> usize {
        let (mut from, mut skipped) = (stretch.start, index as u64);
        if let Some((counts, first)) = self.counts_within(&stretch) {
            let wanted = counts[0].get() - self.scan(stretch.start..first * BLOCK) + index as u64;
            if let Some(block) = counts.partition_point(|count| count.get() <= wanted).checked_sub(1) {
                (from, skipped) = ((first + block) * BLOCK, wanted - counts[block].get());
            }
        }
        let mut starts =
            self.bytes(from..stretch.end).iter().zip(from..).filter(|&(&byte, _)| starts_char(byte));
        starts.nth(skipped as usize).map_or(stretch.end, |(_, offset)| offset)
    }
}

fn starts_char(byte: u8) -> bool {
    byte & 0xC0 != 0x80
}
