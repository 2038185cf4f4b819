//! The storage of an object that can have any keys.

use std::cell::Cell;

use davit_runtime::{Gc, Map, Mutable, Trace, Value};

use super::number::Number;
use super::object::index;
use super::ranking::Ranking;
use super::slot::{Slot, unshared};
use crate::vm::{Result, Vm};

/// A table is searched this many times for its largest key before it ranks its keys.
const MOST_SEARCHES: u8 = 4;

#[derive(Trace)]
pub struct Table {
    /// An entry that `$extends` shares holds a [`Slot`].
    pub map: Map,
    pub has_slots: Cell<bool>,
    pub removals: Cell<i64>,
    /// How many keys are ints from zero up.
    naturals: Cell<usize>,
    /// The largest numeric key, which the map keeps alive. Null if there is none, and unset if not known.
    largest: Mutable<Value>,
    searches: Cell<u8>,
    /// Every numeric key, and some that have been removed. Only a table that often loses its largest key has it.
    ranking: Mutable<Option<Ranking>>,
}

fn is_natural(key: Value) -> bool {
    key.as_small_int().is_some_and(|int| int >= 0)
}

impl Table {
    pub fn new(vm: &Vm, removals: i64) -> Gc<Table> {
        let (map, largest) = (Map::new(&vm.heap), Mutable::new(Value::UNSET));
        let (has_slots, naturals, searches, ranking) = Default::default();
        Gc::new(
            &vm.heap,
            Table { map, has_slots, removals: removals.into(), naturals, largest, searches, ranking },
        )
    }

    pub fn define(this: Gc<Table>, vm: &Vm, key: Value, stored: Value) -> Result<()> {
        let len = this.map.len();
        this.map.set(&vm.heap, key, stored)?;
        this.has_slots.update(|has| has || Slot::of(stored).is_some());
        if this.map.len() > len {
            this.naturals.update(|count| count + usize::from(is_natural(key)));
            if this.largest.get() != Value::UNSET && Number::of(key) > Number::of(this.largest.get()) {
                this.largest.set(&vm.heap, this, key);
            }
            // A ranking that is mostly of removed keys, or has no room, is made again when it is needed.
            if let Some(ranking) = this.ranking.get()
                && Number::of(key).is_some()
                && (ranking.count() > 2 * len + 8 || ranking.add(vm, key).is_err())
            {
                this.ranking.take();
            }
        }
        Ok(())
    }

    pub fn remove(this: Gc<Table>, vm: &Vm, key: Value) -> Option<Value> {
        let was_last = key.same(this.largest.get());
        let was_array = was_last && Table::is_array(this, vm);
        let removed = this.map.remove(&vm.heap, key)?;
        this.removals.update(|count| count + 1);
        this.naturals.update(|count| count - usize::from(is_natural(key)));
        if was_last {
            let len = this.map.len();
            this.largest.set(
                &vm.heap,
                this,
                if was_array && len > 0 { index(len - 1) } else { Value::UNSET },
            );
        }
        Some(unshared(vm, removed))
    }

    pub fn largest(this: Gc<Table>, vm: &Vm) -> Value {
        if this.largest.get() == Value::UNSET {
            this.largest.set(&vm.heap, this, Table::find_largest(this, vm).unwrap_or(Value::NULL));
        }
        this.largest.get()
    }

    fn find_largest(this: Gc<Table>, vm: &Vm) -> Option<Value> {
        let numbers = || this.map.iter().map(|(key, _)| key).filter(|&key| Number::of(key).is_some());
        this.searches.update(|count| count.saturating_add(1));
        if this.searches.get() > MOST_SEARCHES && this.ranking.get().is_none() {
            this.ranking.set(&vm.heap, this, Ranking::of(vm, numbers()).ok());
        }
        let Some(ranking) = this.ranking.get() else { return numbers().max_by_key(|&key| Number::of(key)) };
        while this.map.get(ranking.top(vm)?).is_none() {
            ranking.drop_top(vm);
        }
        ranking.top(vm)
    }

    pub fn is_array(this: Gc<Table>, vm: &Vm) -> bool {
        let len = this.map.len();
        this.naturals.get() == len && (len == 0 || Table::largest(this, vm) == index(len - 1))
    }
}
