//! The form of a long string that is being edited, in which an assignment does not copy the text.
//!
//! A draft is a gap buffer: its characters lie on both sides of some spare room, which moves to wherever the length
//! changes. Indexing, slicing and the length work on it directly. Anything else asks for its whole text.

use std::cell::{Cell, RefCell};
use std::ops::Range;

use davit_runtime::{Gc, Mutable, OwnsMemory, Plain, Str, Trace};

use crate::limits;
use crate::vm::{Result, Vm};

/// A shorter text is as quick to copy.
const SHORTEST: usize = 512;
/// So many edits copy a long text for each one that makes a draft. That keeps the quicker reads of a plain text for
/// most strings that are seldom edited, and makes drafts that are dropped at once cost little.
const COPIES_PER_DRAFT: u32 = 32;

/// Decides which edits make a draft.
#[derive(Default, Plain)]
pub struct Copies(Cell<u32>);

impl Copies {
    /// Counts an edit that has copied `text`.
    pub fn call_for_draft(&self, text: Str) -> bool {
        if text.len() < SHORTEST {
            return false;
        }
        self.0.update(|count| (count + 1) % COPIES_PER_DRAFT);
        self.0.get() == 0
    }
}

#[derive(Trace)]
pub struct Draft {
    buffer: Gc<Buffer>,
    /// The whole text, once it has been asked for. From then on the draft takes no edits.
    text: Mutable<Option<Str>>,
}

#[derive(Plain)]
#[trace(sized)]
struct Buffer(RefCell<Characters>);

impl OwnsMemory for Buffer {
    fn owned_bytes(&self) -> usize {
        self.0.borrow().cells.capacity()
    }
}

#[derive(Plain)]
struct Characters {
    cells: Vec<u8>,
    /// The bytes of a cell: one if all are ASCII, or else those of a `char`.
    width: usize,
    /// In cells.
    gap: Range<usize>,
    utf8_len: usize,
}

impl Characters {
    fn count(&self) -> usize {
        self.cells.len() / self.width - self.gap.len()
    }

    fn place(&self, index: usize) -> usize {
        if index < self.gap.start { index } else { index + self.gap.len() }
    }

    fn get(&self, index: usize) -> char {
        let place = self.place(index);
        if self.width == 1 {
            return self.cells[place].into();
        }
        char::from_u32(u32::from_ne_bytes(self.cells.as_chunks().0[place])).unwrap_or_default()
    }

    fn set(&mut self, index: usize, character: char) {
        let place = self.place(index);
        match self.width {
            1 => self.cells[place] = character as u8,
            _ => self.cells.as_chunks_mut().0[place] = u32::from(character).to_ne_bytes(),
        }
    }

    fn move_gap(&mut self, to: usize) {
        let (Range { start, end }, width) = (self.gap.clone(), self.width);
        self.gap = to..to + (end - start);
        let (from, place) = if to < start { (to..start, self.gap.end) } else { (end..self.gap.end, start) };
        self.cells.copy_within(from.start * width..from.end * width, place * width);
    }

    /// Says whether `new` fits. If not, nothing has changed.
    fn splice(&mut self, range: Range<usize>, new: Str) -> bool {
        let count = new.char_count();
        if count > range.len() + self.gap.len() || (self.width == 1 && !new.is_ascii()) {
            return false;
        }
        self.utf8_len -= range.clone().map(|index| self.get(index).len_utf8()).sum::<usize>();
        self.utf8_len += new.len();
        if count != range.len() {
            self.move_gap(range.end);
            self.gap.start = range.start + count;
        }
        new.chars().zip(range.start..).for_each(|(character, index)| self.set(index, character));
        true
    }
}

impl Draft {
    pub fn new(vm: &Vm, text: Str) -> Result<Gc<Draft>> {
        let (count, width) = (text.char_count(), if text.is_ascii() { 1 } else { size_of::<char>() });
        let gap = count..count + count / 2;
        limits::admit_work(gap.end * width)?;
        let mut characters = Characters { cells: vec![0; gap.end * width], width, gap, utf8_len: text.len() };
        text.chars().enumerate().for_each(|(index, character)| characters.set(index, character));
        Ok(vm.foreign(Draft { buffer: vm.foreign(Buffer(characters.into())), text: Mutable::new(None) }))
    }

    pub fn char_count(&self) -> usize {
        self.buffer.0.borrow().count()
    }

    pub fn utf8_len(&self) -> usize {
        self.buffer.0.borrow().utf8_len
    }

    /// The index is in range.
    pub fn char_at(&self, index: usize) -> char {
        self.buffer.0.borrow().get(index)
    }

    /// The range lies inside the text.
    pub fn slice(&self, vm: &Vm, range: Range<usize>) -> Result<Str> {
        if let Some(part) = self.known_text().and_then(|text| text.slice(&vm.heap, range.clone())) {
            return Ok(part?);
        }
        let characters = self.buffer.0.borrow();
        limits::admit_work(range.len() * characters.width)?;
        vm.string(&range.map(|index| characters.get(index)).collect::<String>())
    }

    /// Replaces a range that lies inside the text, and says whether it could.
    pub fn splice(&self, range: Range<usize>, new: Str) -> bool {
        self.known_text().is_none() && self.buffer.0.borrow_mut().splice(range, new)
    }

    pub fn known_text(&self) -> Option<Str> {
        self.text.get()
    }

    pub fn text(this: Gc<Draft>, vm: &Vm) -> Result<Str> {
        let text = this.known_text().map_or_else(|| this.slice(vm, 0..this.char_count()), Ok)?;
        this.text.set(&vm.heap, this, Some(text));
        Ok(text)
    }
}
