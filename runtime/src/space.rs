//! Where objects live: blocks of lines for small ones, and the system allocator for large ones.
//!
//! The collector marks the lines that survivors touch. Allocation bumps a cursor through each run of
//! unmarked lines, so nothing is ever swept or copied.

use std::alloc::{self, Layout};
use std::cell::Cell;
use std::ptr::NonNull;

use crate::OutOfMemory;
use crate::raw::Ref;

const BLOCK: usize = 32 * 1024;
pub(crate) const LINE: usize = 256;
const LINES: usize = BLOCK / LINE;
const HUGE_PAGE: usize = 2 << 20;
/// Blocks come from the system in chunks. A small script needs only the first, and pays only for the pages that it touches.
const FIRST_CHUNK: Layout = aligned(32 * BLOCK, BLOCK);
const LATER_CHUNK: Layout = aligned(HUGE_PAGE, HUGE_PAGE);
/// Objects above this size get memory of their own.
pub(crate) const LARGEST_SMALL: usize = BLOCK / 4;
/// Blocks with fewer free lines are not worth a visit.
const WORTH_REUSING: usize = LINES / 8;
const POISON: u8 = 0xDB;

const fn aligned(size: usize, alignment: usize) -> Layout {
    match Layout::from_size_align(size, alignment) {
        Ok(layout) => layout,
        Err(_) => panic!("an alignment is a power of two"),
    }
}

fn chunk_layout(number: usize) -> Layout {
    if number == 0 { FIRST_CHUNK } else { LATER_CHUNK }
}

/// Asks for huge pages under as much of this memory as they fit in. One fault then does the work of 512, and
/// a walk over the heap misses the processor's table of pages far less often.
fn prefer_huge_pages(memory: NonNull<u8>, size: usize) {
    let skipped = memory.align_offset(HUGE_PAGE);
    let len = size.saturating_sub(skipped) / HUGE_PAGE * HUGE_PAGE;
    if len > 0 {
        // SAFETY: the range lies inside the memory, and the advice does not change what that holds.
        #[cfg(target_os = "linux")]
        unsafe {
            libc::madvise(memory.add(skipped).as_ptr().cast(), len, libc::MADV_HUGEPAGE)
        };
    }
}

/// An aligned block. Its first line holds a mark for each line.
#[derive(Clone, Copy)]
struct Block(NonNull<[Cell<bool>; LINES]>);

impl Block {
    fn marks(&self) -> &[Cell<bool>; LINES] {
        // SAFETY: blocks live as long as their space, and `grow` initialises their marks.
        unsafe { self.0.as_ref() }
    }

    fn clear(self) {
        self.marks().iter().for_each(|mark| mark.set(false));
        self.marks()[0].set(true);
    }

    fn free_lines(self) -> usize {
        self.marks().iter().filter(|mark| !mark.get()).count()
    }

    fn line(self, index: usize) -> usize {
        self.0.as_ptr().expose_provenance() + index * LINE
    }
}

/// Free addresses from `start` up to `end`.
#[derive(Clone, Copy, Default)]
pub(crate) struct Hole {
    pub start: usize,
    pub end: usize,
}

/// What new memory must hold.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Fill {
    Anything,
    Zeros,
}

struct Large {
    object: NonNull<u8>,
    layout: Layout,
}

impl Drop for Large {
    fn drop(&mut self) {
        // SAFETY: `allocate_large` got this memory with this layout.
        unsafe { alloc::dealloc(self.object.as_ptr(), self.layout) }
    }
}

#[derive(Default)]
pub(crate) struct Space {
    chunks: Vec<NonNull<u8>>,
    /// The bytes at the end of the last chunk that are not blocks yet, and so have not been touched.
    uncarved: usize,
    empty: Vec<Block>,
    partial: Vec<Block>,
    full: Vec<Block>,
    /// The blocks allocated from since the last collection.
    young: Vec<Block>,
    /// The block being searched for holes, and the next line to look at.
    current: Option<(Block, usize)>,
    young_large: Vec<Large>,
    old_large: Vec<Large>,
}

impl Space {
    /// The next run of free lines, however short.
    pub fn next_hole(&mut self) -> Hole {
        loop {
            if let Some((block, from)) = self.current {
                let marks = block.marks();
                if let Some(start) = (from..LINES).find(|&line| !marks[line].get()) {
                    let end = (start..LINES).find(|&line| marks[line].get()).unwrap_or(LINES);
                    self.current = Some((block, end));
                    return Hole { start: block.line(start), end: block.line(end) };
                }
            }
            let Some(block) = self.partial.pop() else { return self.whole_block() };
            self.young.push(block);
            self.current = Some((block, 1));
        }
    }

    /// A hole that fits any small object.
    pub fn whole_block(&mut self) -> Hole {
        loop {
            if let Some(block) = self.empty.pop() {
                self.young.push(block);
                return Hole { start: block.line(1), end: block.line(LINES) };
            }
            self.grow();
        }
    }

    /// Adds one empty block.
    fn grow(&mut self) {
        if self.uncarved == 0 {
            let layout = chunk_layout(self.chunks.len());
            let spare =
                self.chunks.is_empty().then(|| SPARE.try_with(|spare| spare.0.take()).ok()?).flatten();
            // SAFETY: the layout has a size.
            let Some(chunk) = spare.or_else(|| NonNull::new(unsafe { alloc::alloc(layout) })) else {
                alloc::handle_alloc_error(layout)
            };
            prefer_huge_pages(chunk, layout.size());
            self.chunks.push(chunk);
            self.uncarved = layout.size();
        }
        let last = self.chunks.len() - 1;
        let (chunk, offset) = (self.chunks[last], chunk_layout(last).size() - self.uncarved);
        self.uncarved -= BLOCK;
        // SAFETY: the block lies inside the chunk, and zero is a valid mark.
        let block = unsafe {
            chunk.add(offset).write_bytes(0, LINES);
            Block(chunk.add(offset).cast())
        };
        block.clear();
        self.empty.push(block);
    }

    /// Memory for one object.
    pub fn allocate_large(&mut self, size: usize, fill: Fill) -> Result<NonNull<u8>, OutOfMemory> {
        let layout = Layout::from_size_align(size.max(8), 8).map_err(|_| OutOfMemory)?;
        let allocate = if fill == Fill::Zeros { alloc::alloc_zeroed } else { alloc::alloc };
        // SAFETY: the layout has a size.
        let object = NonNull::new(unsafe { allocate(layout) }).ok_or(OutOfMemory)?;
        prefer_huge_pages(object, size);
        self.young_large.push(Large { object, layout });
        Ok(object)
    }

    /// Forgets all line marks, ahead of a full collection.
    pub fn unmark(&mut self) {
        self.young.append(&mut self.partial);
        self.young.append(&mut self.full);
        self.young.iter().for_each(|block| block.clear());
        self.young_large.append(&mut self.old_large);
    }

    /// Makes what the collector did not reach available again.
    pub fn reclaim(&mut self, poison: bool, is_live: impl Fn(Ref) -> bool) {
        self.current = None;
        for block in self.young.drain(..) {
            match block.free_lines() {
                free if free == LINES - 1 => self.empty.push(block),
                free if free >= WORTH_REUSING => self.partial.push(block),
                _ => self.full.push(block),
            }
        }
        for large in self.young_large.drain(..) {
            // SAFETY: an object's header is written before anything can collect.
            if is_live(unsafe { Ref::at(large.object) }) {
                self.old_large.push(large);
            } else if poison {
                // SAFETY: the object is dead, and this is its whole extent.
                unsafe { large.object.write_bytes(POISON, large.layout.size()) };
                std::hint::black_box(large.object);
            }
        }
    }
}

impl Drop for Space {
    fn drop(&mut self) {
        for (number, &chunk) in self.chunks.iter().enumerate().skip(1) {
            // SAFETY: `grow` got each chunk with this layout.
            unsafe { alloc::dealloc(chunk.as_ptr(), chunk_layout(number)) }
        }
        let first = Spare(Cell::new(self.chunks.first().copied()));
        _ = SPARE.try_with(|spare| spare.0.set(spare.0.get().or_else(|| first.0.take())));
    }
}

/// The first chunk of a heap that is gone. Its pages are in memory already, which makes the next heap quick to start.
struct Spare(Cell<Option<NonNull<u8>>>);

thread_local! {
    static SPARE: Spare = const { Spare(Cell::new(None)) };
}

impl Drop for Spare {
    fn drop(&mut self) {
        if let Some(chunk) = self.0.get() {
            // SAFETY: `grow` got it with this layout, and its heap has let go of it.
            unsafe { alloc::dealloc(chunk.as_ptr(), FIRST_CHUNK) }
        }
    }
}

/// Marks the lines under an object that lies in a block, and gives the bytes newly held.
#[inline(always)]
pub(crate) fn mark_lines(object: Ref, size: usize) -> usize {
    let offset = object.address().addr().get() % BLOCK;
    // SAFETY: blocks are aligned to their size, so this steps back to the block's start.
    let block = Block(unsafe { object.address().sub(offset) }.cast());
    let lines = &block.marks()[offset / LINE..=(offset + size - 1) / LINE];
    lines.iter().filter(|mark| !mark.replace(true)).count() * LINE
}

/// The memory at an address inside a hole.
#[inline(always)]
pub(crate) fn memory_at(address: usize) -> NonNull<u8> {
    // SAFETY: holes lie inside blocks, which are never at address zero.
    unsafe { NonNull::new_unchecked(std::ptr::with_exposed_provenance_mut(address)) }
}

/// Zeroes `size` bytes of a new object.
#[inline(always)]
pub(crate) fn zero(memory: NonNull<u8>, size: usize) {
    // SAFETY: the crate passes only memory that it has just allocated, of at least this size.
    unsafe {
        // Two writes of a fixed size, which may overlap, beat a call of `memset` on a small object.
        let ends = |part| [0, size - part].into_iter().for_each(|at| memory.add(at).write_bytes(0, part));
        match size {
            0 => {}
            8 => ends(8),
            16..=32 => ends(16),
            33..=64 => ends(32),
            65..=128 => ends(64),
            _ => memory.write_bytes(0, size),
        }
    }
}
