//! A hash map that keeps its keys in order of insertion, so that no order depends on an address.

use crate::layout::REMOVED_KEY;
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
        let (used, live, first) = Default::default();
        let body = MapBody { header, entries: empty.into(), index: empty.into(), used, live, first };
        Map(Ptr::new(heap, body, |_| 0))
    }

    pub fn len(self) -> usize {
        self.0.live.get() as usize
    }

    pub fn is_empty(self) -> bool {
        self.len() == 0
    }

    /// The key's hash, and the number of its entry.
    #[inline(always)]
    fn find(self, key: Value) -> (u32, Option<usize>) {
        match key.as_str() {
            Some(text) => {
                (text.hash_code(), self.probe(text.hash_code(), |found| found.as_str() == Some(text)))
            }
            None => {
                let hash = key.key_hash();
                (
                    hash,
                    self.probe(hash, |found| {
                        found == key || found.same(key) || (found.is_nan() && key.is_nan())
                    }),
                )
            }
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
        self.find(key).1.map(|entry| self.0.entries.get().value(2 * entry + 1))
    }

    /// Replaces the value of a key that exists, and says whether it did.
    #[inline]
    pub fn replace(self, heap: &Heap, key: Value, value: Value) -> bool {
        let entry = self.find(key).1;
        entry.map(|entry| self.0.entries.get().set_value(heap, 2 * entry + 1, value)).is_some()
    }

    /// A key that exists keeps its place.
    #[inline]
    pub fn set(self, heap: &Heap, key: Value, value: Value) -> Result<(), OutOfMemory> {
        let (hash, found) = self.find(key);
        let entry = match found {
            Some(entry) => entry,
            None => {
                if 2 * self.0.used.get() as usize == self.0.entries.get().slots().len() {
                    self.rebuild(heap)?;
                }
                self.add_key(heap, key, hash)
            }
        };
        self.0.entries.get().set_value(heap, 2 * entry + 1, value);
        Ok(())
    }

    #[inline]
    fn add_key(self, heap: &Heap, key: Value, hash: u32) -> usize {
        let (index, entry) = (self.0.index.get(), self.0.used.get() as usize);
        let slots = index.slots();
        let mut at = hash as usize & (slots.len() - 1);
        while slots[at].get() != 0 {
            at = (at + 1) & (slots.len() - 1);
        }
        slots[at].set(index_slot(hash, entry));
        self.0.entries.get().set_value(heap, 2 * entry, key);
        self.0.used.set(entry as u32 + 1);
        self.0.live.set(self.0.live.get() + 1);
        entry
    }

    /// Drops removed entries and makes room for at least half as many again.
    #[cold]
    fn rebuild(self, heap: &Heap) -> Result<(), OutOfMemory> {
        let capacity = (self.len() + self.len() / 2 + 1).next_power_of_two().max(4);
        if capacity > LARGEST {
            return Err(OutOfMemory);
        }
        let (old, used) = (self.0.entries.get(), self.0.used.get() as usize);
        self.reset(
            heap,
            Store::new(heap, Rep::Boxed, 2 * capacity)?,
            Store::new(heap, Rep::Int, 2 * capacity)?,
        );
        for entry in (0..used).filter(|&entry| old.value(2 * entry) != REMOVED_KEY) {
            let key = old.value(2 * entry);
            let moved = self.add_key(heap, key, key.key_hash());
            self.0.entries.get().set_value(heap, 2 * moved + 1, old.value(2 * entry + 1));
        }
        Ok(())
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
        let (entries, entry) = (self.0.entries.get(), self.find(key).1?);
        let value = entries.value(2 * entry + 1);
        entries.set_value(heap, 2 * entry, REMOVED_KEY);
        entries.set_value(heap, 2 * entry + 1, Value::NULL);
        self.0.live.set(self.0.live.get() - 1);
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
