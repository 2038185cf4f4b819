//! Building text and lists of a size that a script chooses, within the machine's limits.

use std::cell::Cell;
use std::ops::{Deref, DerefMut};

use davit_runtime::{OutOfMemory, Str};

use crate::limits;

/// More than this is copied a piece at a time, so that the script can be stopped meanwhile.
const PIECE: usize = 1 << 20;

/// The largest scratch text that is kept for the next use.
const MOST_SCRATCH: usize = 32 << 10;

thread_local! {
    static SCRATCH: Cell<String> = const { Cell::new(String::new()) };
}

/// An empty text that usually has room already, for building a string without asking the system's allocator.
pub struct Scratch(String);

impl Scratch {
    #[inline]
    pub fn new() -> Scratch {
        Scratch(SCRATCH.try_with(Cell::take).unwrap_or_default())
    }
}

impl Drop for Scratch {
    #[inline]
    fn drop(&mut self) {
        if self.0.capacity() <= MOST_SCRATCH {
            self.0.clear();
            _ = SCRATCH.try_with(|kept| kept.set(std::mem::take(&mut self.0)));
        }
    }
}

impl Deref for Scratch {
    type Target = String;

    fn deref(&self) -> &String {
        &self.0
    }
}

impl DerefMut for Scratch {
    fn deref_mut(&mut self) -> &mut String {
        &mut self.0
    }
}

/// Makes room for `more` bytes, unless the result would be too long for a string.
#[inline]
pub fn reserve(text: &mut String, more: usize) -> Result<(), OutOfMemory> {
    let len = text.len().checked_add(more).filter(|&len| len <= Str::MAX_LEN).ok_or(OutOfMemory)?;
    limits::admit(len)?;
    text.try_reserve(more).map_err(|_| OutOfMemory)
}

/// Makes room for `more` items.
#[inline]
pub fn reserve_items<T>(items: &mut Vec<T>, more: usize) -> Result<(), OutOfMemory> {
    limits::admit(items.len().saturating_add(more).saturating_mul(size_of::<T>()))?;
    items.try_reserve(more).map_err(|_| OutOfMemory)
}

/// For a name, a path or a message that a script gives. It is copied several times on its way to the system or into
/// an error, which no honest one is long enough to notice.
pub fn admit_name(name: &str) -> Result<(), OutOfMemory> {
    limits::admit_work(6 * name.len())
}

#[inline]
pub fn push(text: &mut String, more: &str) -> Result<(), OutOfMemory> {
    if text.len() + more.len() <= text.capacity().min(MOST_SCRATCH) {
        text.push_str(more);
        return Ok(());
    }
    push_long(text, more)
}

fn push_long(text: &mut String, mut more: &str) -> Result<(), OutOfMemory> {
    reserve(text, more.len())?;
    while more.len() > PIECE {
        let (piece, rest) = more.split_at(more.floor_char_boundary(PIECE));
        text.push_str(piece);
        more = rest;
        limits::poll()?;
    }
    text.push_str(more);
    Ok(())
}

pub fn repeat(text: &str, count: usize) -> Result<String, OutOfMemory> {
    let len = text.len().saturating_mul(count);
    if len <= PIECE {
        return Ok(text.repeat(count));
    }
    let mut repeated = String::new();
    reserve(&mut repeated, len)?;
    let run = text.repeat(PIECE / text.len());
    let run = if run.is_empty() { text } else { &run };
    while repeated.len() < len {
        let missing = len - repeated.len();
        push(&mut repeated, &run[..run.len().min(missing)])?;
    }
    Ok(repeated)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn long_repeats_are_exact() {
        for (text, count) in [("aé", PIECE), (&*"é".repeat(PIECE), 3), ("", usize::MAX)] {
            assert!(repeat(text, count).unwrap() == text.repeat(count));
        }
        assert_eq!(repeat("ab", usize::MAX), Err(OutOfMemory));
    }
}
