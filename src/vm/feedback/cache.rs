//! An instruction's inline cache: a table of entries, in which the low bits of a shape give its place.

use std::cell::Cell;
use std::ptr::NonNull;

use davit_runtime::{Shape, Value};

use crate::vm::CacheEntry;

/// A table grows to this size, or to this many places for each plan of its site. After that, a newcomer takes the
/// place of an entry that is in its way.
const LARGE: usize = 128;
const PLACES_PER_PLAN: usize = 3;

const EMPTY: &CacheEntry = &CacheEntry::NONE;

/// Compiled code reads the three public fields.
pub struct Cache {
    /// The first of `mask + 1` entries.
    pub(in crate::inner) table: Cell<NonNull<CacheEntry>>,
    pub(in crate::inner) mask: Cell<u32>,
    /// The number of the operand whose shape decides.
    pub(in crate::inner) subject: Cell<u8>,
    /// Whether the table came from a box.
    is_owned: Cell<bool>,
}

impl Default for Cache {
    fn default() -> Cache {
        let (mask, subject, is_owned) = Default::default();
        Cache { table: NonNull::from_ref(EMPTY).into(), mask, subject, is_owned }
    }
}

impl Cache {
    #[inline(always)]
    fn at(&self, number: u32) -> CacheEntry {
        // SAFETY: the table has `mask + 1` entries, and nothing else refers to one while it is read.
        unsafe { self.table.get().add((number & self.mask.get()) as usize).read() }
    }

    /// The entry of a cache that has only one.
    #[inline(always)]
    pub fn first(&self) -> CacheEntry {
        self.at(0)
    }

    pub fn has_several(&self) -> bool {
        self.mask.get() > 0
    }

    #[inline(always)]
    pub fn find(&self, subject: Value) -> Option<CacheEntry> {
        Some(self.at(subject.shape()?.number())).filter(|entry| entry.fits(subject))
    }

    /// Empties the cache, and gives the table that it had.
    pub fn take(&self) -> Vec<CacheEntry> {
        let (table, len) = (self.table.replace(NonNull::from_ref(EMPTY)), self.mask.take() as usize + 1);
        if !self.is_owned.take() {
            return Vec::new();
        }
        // SAFETY: `insert` leaked a box of this length, and the cache has just let go of it.
        unsafe { Box::from_raw(NonNull::slice_from_raw_parts(table, len).as_ptr()) }.into_vec()
    }

    pub fn insert(&self, entry: CacheEntry, subject: u8, plans: usize) {
        let place = |entry: &CacheEntry, len: usize| entry.shape.number() as usize & (len - 1);
        let mut table = self.take();
        if self.subject.replace(subject) != subject || table.is_empty() {
            table = vec![entry];
        }
        while table.len() < LARGE.max(PLACES_PER_PLAN * plans)
            && ![Shape::NONE, entry.shape].contains(&table[place(&entry, table.len())].shape)
        {
            let len = 2 * table.len();
            let known = std::mem::replace(&mut table, vec![CacheEntry::NONE; len]);
            let present = known.into_iter().filter(|known| known.shape != Shape::NONE);
            present.for_each(|known| table[place(&known, len)] = known);
        }
        let len = table.len();
        table[place(&entry, len)] = entry;
        self.mask.set(len as u32 - 1);
        self.table.set(NonNull::from_mut(Box::leak(table.into_boxed_slice())).cast());
        self.is_owned.set(true);
    }
}

impl Drop for Cache {
    fn drop(&mut self) {
        self.take();
    }
}
