//! A hash map that keeps its keys in order of insertion, so that no order depends on an address.
//!
//! While its keys are consecutive ints it has no index: a key's distance from the first is its position.

use std::cell::Cell;

use crate::layout::REMOVED_KEY;
use crate::raw::copy_slots;
use crate::raw::{Header, MapBody, Ptr};
use crate::store::Store;
use crate::value::handle;
use crate::{Heap, Kind, OutOfMemory, Rep, Shape, Value};

const LARGEST: usize = 1 << 30;

handle! {
    /// Keys match by [`Value::same`].
    Map(MapBody), by identity
}

/// An index slot: zero if free, or else a key's hash above its entry's number plus one.
fn index_slot(hash: u32, entry: usize) -> u64 {
    u64::from(hash) << 32 | (entry as u64 + 1)
}

impl Map {
    pub fn new(heap: &Heap) -> Map {
        let (header, empty) = (Header::new(Kind::Map, Shape::MAP), Store::empty(heap));
        let (used, live, first, origin) = Default::default();
        let body = MapBody { header, entries: empty.into(), index: empty.into(), used, live, first, origin };
        Map(Ptr::new(heap, body, |_| 0))
    }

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
        match key.as_str() {
            _ if self.is_dense() => Some(self.dense_position(key)).filter(|&at| self.entry(at).is_some()),
            Some(text) => self.probe(text.hash_code(), |found| found.as_str() == Some(text)),
            None if key.is_small_int() => self.probe(key.key_hash(), |found| found == key),
            None => self.probe(key.key_hash(), |found| found.same(key) || (found.is_nan() && key.is_nan())),
        }
    }

    #[inline(always)]
    fn probe(self, hash: u32, is_key: impl Fn(Value) -> bool) -> Option<usize> {
        let (index, entries) = (self.0.index.get(), self.0.entries.get());
        let slots = index.slots();
        let mask = slots.len().checked_sub(1)?;
        let mut at = hash as usize & mask;
        loop {
            let slot = slots[at].get();
            let entry = (slot as u32).checked_sub(1)? as usize;
            if (slot >> 32) as u32 == hash && is_key(entries.value(2 * entry)) {
                return Some(entry);
            }
            at = (at + 1) & mask;
        }
    }

    #[inline]
    pub fn get(self, key: Value) -> Option<Value> {
        self.find(key).map(|entry| self.0.entries.get().value(2 * entry + 1))
    }

    /// Replaces the value of a key that exists, and says whether it did.
    #[inline]
    pub fn replace(self, heap: &Heap, key: Value, value: Value) -> bool {
        let entry = self.find(key);
        entry.map(|entry| self.0.entries.get().set_value(heap, 2 * entry + 1, value)).is_some()
    }

    /// A key that exists keeps its place.
    #[inline]
    pub fn set(self, heap: &Heap, key: Value, value: Value) -> Result<(), OutOfMemory> {
        let entry = match self.find(key) {
            Some(entry) => entry,
            None => {
                let used = self.0.used.get() as usize;
                let has_place = !self.is_dense() || (key.is_small_int() && self.dense_position(key) == used);
                if !has_place || 2 * used == self.0.entries.get().slots().len() {
                    self.rebuild(heap, key)?;
                }
                self.add_key(heap, key)
            }
        };
        self.0.entries.get().set_value(heap, 2 * entry + 1, value);
        Ok(())
    }

    #[inline(always)]
    fn add_key(self, heap: &Heap, key: Value) -> usize {
        let entry = self.0.used.get() as usize;
        if !self.is_dense() {
            self.add_slot(index_slot(key.key_hash(), entry));
        }
        self.0.entries.get().set_value(heap, 2 * entry, key);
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
            let entries = Store::new(heap, Rep::Boxed, 2 * capacity)?;
            copy_slots(entries.slots(), &old.slots()[..2 * used]);
            self.0.entries.set(entries);
            heap.touch(self);
            return Ok(());
        }
        let is_dense = live().map(|entry| old.value(2 * entry)).chain([next]).zip(0..).all(is_next);
        let (old_index, was_dense) = (self.0.index.get(), self.is_dense());
        let index = Store::new(heap, Rep::Int, if is_dense { 0 } else { 2 * capacity })?;
        let (entries, len) = (Store::new(heap, Rep::Boxed, 2 * capacity)?, self.len());
        self.reset(heap, entries, index);
        self.0.origin.set(origin);
        if used == len && !was_dense && !is_dense {
            // No entry moves, and the index has each key's hash, so no key need be looked at.
            copy_slots(entries.slots(), &old.slots()[..2 * used]);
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
    pub fn copy(self, heap: &Heap) -> Result<Map, OutOfMemory> {
        let copy_of = |store: Store, rep| {
            Store::new(heap, rep, store.slots().len()).inspect(|copy| copy_slots(copy.slots(), store.slots()))
        };
        let body = MapBody {
            header: Header::new(Kind::Map, Shape::MAP),
            entries: copy_of(self.0.entries.get(), Rep::Boxed)?.into(),
            index: copy_of(self.0.index.get(), Rep::Int)?.into(),
            origin: self.0.origin.clone(),
            used: self.0.used.clone(),
            live: self.0.live.clone(),
            first: self.0.first.clone(),
        };
        Ok(Map(Ptr::new(heap, body, |_| 0)))
    }

    fn reset(self, heap: &Heap, entries: Store, index: Store) {
        self.0.entries.set(entries);
        self.0.index.set(index);
        [&self.0.used, &self.0.live, &self.0.first].iter().for_each(|count| count.set(0));
        heap.touch(self);
    }

    pub fn clear(self, heap: &Heap) {
        self.reset(heap, Store::empty(heap), Store::empty(heap));
    }

    pub fn remove(self, heap: &Heap, key: Value) -> Option<Value> {
        let (entries, entry) = (self.0.entries.get(), self.find(key)?);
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

    pub fn iter(self) -> impl Iterator<Item = (Value, Value)> {
        let positions = std::iter::successors(self.next_position(0), move |&at| self.next_position(at + 1));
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
