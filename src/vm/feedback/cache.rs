//! An instruction's inline cache: a table of entries, in which the low bits of a shape give its place.
//!
//! A site's plans are trees that take a search to run. The commonest kinds, such as "load field 0", fit in a flat
//! [`CacheEntry`], and this table finds the right one in constant time however many shapes the site has seen. Shapes are
//! numbered in order of creation, so their low bits make a good hash, and nothing is probed:
//!
//! ```text
//! mask 3    place 0    place 1    place 2    place 3
//!           empty      shape 25   empty      shape 23     23 & 3 = 3, 25 & 3 = 1
//! ```
//!
//! A lookup loads the entry at `shape & mask` and compares its shape. Adding shape 27, whose place is taken, doubles the
//! table. An empty cache points to one shared entry that matches nothing, so a lookup never tests for a missing table.

use std::cell::Cell;
use std::ptr::NonNull;

use davit_runtime::{Shape, Value};

use crate::vm::CacheEntry;

/// Any table may grow to this size. Once it can grow no more, a new entry replaces the one that is in its place.
const LARGE: usize = 128;
/// A site with many plans may have a larger table, with this many places for each.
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
