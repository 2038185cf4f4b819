//! A hash map that keeps its keys in order of insertion, so that no order depends on an address.
//!
//! While its keys are consecutive ints it has no index: a key's distance from the first is its position.
//!
//! A copy shares its original's entries and index, and each map copies them when it first changes them. Replacing a
//! value leaves the index shared.

use std::cell::Cell;

use crate::layout::REMOVED_KEY;
use crate::raw::{Header, MapBody, Ptr};
use crate::store::Store;
use crate::value::handle;
use crate::{Array, Heap, Kind, OutOfMemory, Rep, Shape, Value};

const LARGEST: usize = 1 << 30;

handle! {
    /// Keys match by [`Value::same`].
    Map(MapBody), by identity
}

/// An index slot: zero if free, or else a key's hash above its entry's number plus one.
fn index_slot(hash: u32, entry: usize) -> u64 {
    u64::from(hash) << 32 | (entry as u64 + 1)
}

/// The free slot of the index at which a search for a key with this hash ended.
struct Vacancy {
    at: usize,
    hash: u32,
}

impl Map {
    #[inline]
    pub fn new(heap: &Heap) -> Map {
        let (header, empty) = (Header::new(Kind::Map, Shape::MAP), Store::empty(heap));
        let (used, live, first, origin) = Default::default();
        let body = MapBody { header, entries: empty.into(), index: empty.into(), used, live, first, origin };
        Map(Ptr::new(heap, body, |_| 0))
    }

    #[inline]
    pub fn len(self) -> usize {
        self.0.live.get() as usize
    }

    pub fn is_empty(self) -> bool {
        self.len() == 0
    }

    #[inline(always)]
    fn is_dense(self) -> bool {
        self.0.index.get().slots().is_empty()
    }

    #[inline(always)]
    fn dense_position(self, key: Value) -> usize {
        key.bits().wrapping_sub(self.0.origin.get()) as usize
    }

    /// The number of the key's entry.
    #[inline(always)]
    fn find(self, key: Value) -> Option<usize> {
        if self.is_dense() {
            return Some(self.dense_position(key)).filter(|&at| self.entry(at).is_some());
        }
        self.search(key).ok()
    }

    /// Looks in the index, which is not empty.
    #[inline(always)]
    fn search(self, key: Value) -> Result<usize, Vacancy> {
        match key.as_str() {
            Some(text) => self.probe(text.hash_code(), |found| found == key || found.as_str() == Some(text)),
            None if key.is_small_int() => self.probe(key.key_hash(), |found| found == key),
            None => self.probe(key.key_hash(), |found| found.same(key) || (found.is_nan() && key.is_nan())),
        }
    }

    #[inline(always)]
    fn probe(self, hash: u32, is_key: impl Fn(Value) -> bool) -> Result<usize, Vacancy> {
        let (index, entries) = (self.0.index.get(), self.0.entries.get());
        let (slots, mask) = (index.slots(), index.slots().len() - 1);
        let mut at = hash as usize & mask;
        loop {
            let slot = slots[at].get();
            let entry = (slot as u32).checked_sub(1).ok_or(Vacancy { at, hash })? as usize;
            if (slot >> 32) as u32 == hash && is_key(entries.value(2 * entry)) {
                return Ok(entry);
            }
            at = (at + 1) & mask;
        }
    }

    #[inline]
    pub fn get(self, key: Value) -> Option<Value> {
        self.find(key).map(|entry| self.0.entries.get().value(2 * entry + 1))
    }

    /// Makes the entries this map's alone, so that they can change.
    #[inline(always)]
    fn own_entries(self, heap: &Heap) -> Store {
        if self.0.header.tag.get() != 0 {
            self.unshare(heap, &self.0.entries, &self.0.header.tag, Rep::Boxed);
        }
        self.0.entries.get()
    }

    #[inline(always)]
    fn own_index(self, heap: &Heap) {
        if self.0.header.aux.get() != 0 {
            self.unshare(heap, &self.0.index, &self.0.header.aux, Rep::Int);
        }
    }

    #[inline(never)]
    fn unshare(self, heap: &Heap, store: &Cell<Store>, is_shared: &Cell<u8>, rep: Rep) {
        store.set(store.get().copy_unchecked(heap, rep));
        is_shared.set(0);
        heap.touch(self);
    }

    /// A key that exists keeps its place.
    #[inline]
    pub fn set(self, heap: &Heap, key: Value, value: Value) -> Result<(), OutOfMemory> {
        let used = self.0.used.get() as usize;
        let has_room = 2 * used < self.0.entries.get().slots().len();
        let entry = if self.is_dense() {
            match self.find(key) {
                None if has_room && key.is_small_int() && self.dense_position(key) == used => {
                    Some(self.add_entry(heap, key))
                }
                found => found,
            }
        } else {
            match self.search(key) {
                Err(Vacancy { at, hash }) if has_room => {
                    self.own_index(heap);
                    self.0.index.get().slots()[at].set(index_slot(hash, used));
                    Some(self.add_entry(heap, key))
                }
                found => found.ok(),
            }
        };
        let entry = match entry {
            Some(entry) => entry,
            None => self.rebuild(heap, key).map(|()| self.add_key(heap, key))?,
        };
        self.own_entries(heap).set_value(heap, 2 * entry + 1, value);
        Ok(())
    }

    /// The map has room, and has just been rebuilt, so it shares nothing but an empty index.
    #[inline(always)]
    fn add_key(self, heap: &Heap, key: Value) -> usize {
        if !self.is_dense() {
            self.add_slot(index_slot(key.key_hash(), self.0.used.get() as usize));
        }
        self.add_entry(heap, key)
    }

    #[inline(always)]
    fn add_entry(self, heap: &Heap, key: Value) -> usize {
        let entry = self.0.used.get() as usize;
        self.own_entries(heap).set_value(heap, 2 * entry, key);
        self.0.used.set(entry as u32 + 1);
        self.0.live.set(self.0.live.get() + 1);
        entry
    }

    #[inline(always)]
    fn add_slot(self, slot: u64) {
        let index = self.0.index.get();
        let slots = index.slots();
        let mut at = (slot >> 32) as usize & (slots.len() - 1);
        while slots[at].get() != 0 {
            at = (at + 1) & (slots.len() - 1);
        }
        slots[at].set(slot);
    }

    /// Takes a slot out of the index. A probe stops at the first free slot, so each later slot of the run moves back
    /// into the gap if its own probe passes that way. No trace is left to lengthen the next probe.
    fn remove_slot(self, slot: u64) {
        let index = self.0.index.get();
        let (slots, mask) = (index.slots(), index.slots().len() - 1);
        let home = |slot: u64| (slot >> 32) as usize & mask;
        let run_from = |start: usize| (start..).map(|at| at & mask).take_while(|&at| slots[at].get() != 0);
        let Some(mut gap) = run_from(home(slot)).find(|&at| slots[at].get() == slot) else { return };
        for at in run_from(gap + 1) {
            let distance_from = |start: usize| at.wrapping_sub(start) & mask;
            if distance_from(home(slots[at].get())) >= distance_from(gap) {
                slots[gap].set(slots[at].get());
                gap = at;
            }
        }
        slots[gap].set(0);
    }

    /// Drops removed entries and makes room for at least half as many again, of which `next` is the first.
    #[inline(never)]
    fn rebuild(self, heap: &Heap, next: Value) -> Result<(), OutOfMemory> {
        // Names that are computed usually fill a row, and seldom a very short one.
        let least = if next.as_str().is_some() { 8 } else { 4 };
        let capacity = (self.len() + self.len() / 2 + 1).next_power_of_two().max(least);
        if capacity > LARGEST {
            return Err(OutOfMemory);
        }
        let (old, used) = (self.0.entries.get(), self.0.used.get() as usize);
        let live = || (0..used).filter(|&entry| old.value(2 * entry) != REMOVED_KEY);
        let origin = next.bits().wrapping_sub(self.len() as u64);
        let is_next =
            |(key, position): (Value, u64)| key.is_small_int() && key.bits().wrapping_sub(origin) == position;
        if self.is_dense() && used == self.len() && origin == self.0.origin.get() && next.is_small_int() {
            self.0.entries.set(Store::starting_with(
                heap,
                Rep::Boxed,
                2 * capacity,
                &old.slots()[..2 * used],
            )?);
            self.0.header.tag.set(0);
            heap.touch(self);
            return Ok(());
        }
        let is_dense = live().map(|entry| old.value(2 * entry)).chain([next]).zip(0..).all(is_next);
        let (old_index, was_dense) = (self.0.index.get(), self.is_dense());
        let index = Store::new(heap, Rep::Int, if is_dense { 0 } else { 2 * capacity })?;
        // If no entry moves, the index has each key's hash, so no key need be looked at.
        let (len, stays) = (self.len(), used == self.len() && !was_dense && !is_dense);
        let kept = &old.slots()[..if stays { 2 * used } else { 0 }];
        let entries = Store::starting_with(heap, Rep::Boxed, 2 * capacity, kept)?;
        self.reset(heap, entries, index);
        self.0.origin.set(origin);
        if stays {
            old_index
                .slots()
                .iter()
                .map(Cell::get)
                .filter(|&slot| slot != 0)
                .for_each(|slot| self.add_slot(slot));
            [&self.0.used, &self.0.live].iter().for_each(|count| count.set(len as u32));
            return Ok(());
        }
        for entry in live() {
            let moved = self.add_key(heap, old.value(2 * entry));
            entries.set_value(heap, 2 * moved + 1, old.value(2 * entry + 1));
        }
        Ok(())
    }

    /// A new map with the same entries at the same positions.
    #[inline]
    pub fn copy(self, heap: &Heap) -> Result<Map, OutOfMemory> {
        let (entries, index) = (self.0.entries.get(), self.0.index.get());
        if entries.slots().len() > Store::LONGEST_UNCHECKED {
            return Ok(self.with_stores(heap, entries.copy(heap, Rep::Boxed)?, index.copy(heap, Rep::Int)?));
        }
        let copy = self.with_stores(heap, entries, index);
        for header in [&self.0.header, &copy.0.header] {
            header.tag.set(1);
            header.aux.set(1);
        }
        Ok(copy)
    }

    /// A new map with the same keys, for these values in order. `None` unless there is one for each position.
    #[inline]
    pub fn with_values(self, heap: &Heap, values: Array) -> Option<Map> {
        let used = self.0.used.get() as usize;
        if values.len() != used
            || self.len() != used
            || self.0.index.get().slots().len() > Store::LONGEST_UNCHECKED
        {
            return None;
        }
        let entries = Store::starting_with(heap, Rep::Boxed, 2 * used, self.0.entries.get().slots()).ok()?;
        for (entry, value) in entries.slots().chunks_exact(2).zip(values.iter(heap)) {
            entry[1].set(value.bits());
        }
        let made = self.with_stores(heap, entries, self.0.index.get());
        [self, made].into_iter().for_each(|map| map.0.header.aux.set(1));
        Some(made)
    }

    #[inline(always)]
    fn with_stores(self, heap: &Heap, entries: Store, index: Store) -> Map {
        let body = MapBody {
            header: Header::new(Kind::Map, Shape::MAP),
            entries: entries.into(),
            index: index.into(),
            origin: self.0.origin.clone(),
            used: self.0.used.clone(),
            live: self.0.live.clone(),
            first: self.0.first.clone(),
        };
        Map(Ptr::new(heap, body, |_| 0))
    }

    fn reset(self, heap: &Heap, entries: Store, index: Store) {
        self.0.entries.set(entries);
        self.0.index.set(index);
        [&self.0.used, &self.0.live, &self.0.first].iter().for_each(|count| count.set(0));
        [&self.0.header.tag, &self.0.header.aux].iter().for_each(|is_shared| is_shared.set(0));
        heap.touch(self);
    }

    pub fn clear(self, heap: &Heap) {
        self.reset(heap, Store::empty(heap), Store::empty(heap));
    }

    pub fn remove(self, heap: &Heap, key: Value) -> Option<Value> {
        let (entry, entries) = (self.find(key)?, self.own_entries(heap));
        self.own_index(heap);
        let value = entries.value(2 * entry + 1);
        if !self.is_dense() {
            self.remove_slot(index_slot(key.key_hash(), entry));
        }
        entries.set_value(heap, 2 * entry, REMOVED_KEY);
        entries.set_value(heap, 2 * entry + 1, Value::NULL);
        self.0.live.set(self.0.live.get() - 1);
        // This keeps a map that serves as a stack dense.
        if self.is_dense() && entry + 1 == self.0.used.get() as usize {
            self.0.used.set(entry as u32);
        }
        if entry == self.0.first.get() as usize {
            self.0.first.set(self.next_position(entry).map_or(self.0.used.get(), |next| next as u32));
        }
        Some(value)
    }

    /// The first position from `from` on that holds an entry. Positions hold until a key is added.
    #[inline]
    pub fn next_position(self, from: usize) -> Option<usize> {
        let entries = self.0.entries.get();
        let candidates = from.max(self.0.first.get() as usize)..self.0.used.get() as usize;
        candidates.into_iter().find(|&entry| entries.value(2 * entry) != REMOVED_KEY)
    }

    /// The key and value at a position.
    #[inline]
    pub fn entry(self, position: usize) -> Option<(Value, Value)> {
        let entries = self.0.entries.get();
        let key = (position < self.0.used.get() as usize).then(|| entries.value(2 * position))?;
        (key != REMOVED_KEY).then(|| (key, entries.value(2 * position + 1)))
    }

    pub fn keys(self, heap: &Heap) -> Result<Array, OutOfMemory> {
        Array::collect(heap, self.len(), self.iter().map(|(key, _)| key))
    }

    pub fn values(self, heap: &Heap) -> Result<Array, OutOfMemory> {
        Array::collect(heap, self.len(), self.iter().map(|(_, value)| value))
    }

    #[inline]
    pub fn iter(self) -> impl Iterator<Item = (Value, Value)> {
        let positions =
            (self.0.first.get() as usize..).take_while(move |&at| at < self.0.used.get() as usize);
        positions.filter_map(move |position| self.entry(position))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_index_holds_just_the_keys_that_are_present() {
        let heap = Heap::empty(None);
        let (map, mut present) = (Map::new(&heap), [false; 300]);
        let mut state = 1u32;
        for _ in 0..20_000 {
            state = state.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
            let number = (state >> 16) as usize % present.len();
            let key = Value::from(3 * number as i32);
            assert_eq!(map.remove(&heap, key).is_some(), present[number]);
            present[number] = state >> 8 & 1 == 1;
            if present[number] {
                map.set(&heap, key, key).unwrap();
            }
            let slots = map.0.index.get().slots().iter().filter(|slot| slot.get() != 0).count();
            assert!(slots == map.len() || map.is_dense());
        }
    }
}
