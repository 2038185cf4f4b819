//! Dropping the values that equal an earlier one.
//!
//! Equal values share a hash, but hashing all of a value may take for ever, since objects can share parts or contain
//! themselves. So a first hash looks only a little way in. Once a few unequal values have the same one, later values
//! with that hash go on to one that looks further.

use std::hash::BuildHasher;

use davit_runtime::Value;
use foldhash::HashMap;
use foldhash::fast::FixedState;

use super::objects::{Selection, includes};
use crate::lang::menter::semantics::object::Container;
use crate::limits;
use crate::vm::{Result, Vm};

/// How far a hash looks.
#[derive(Clone, Copy)]
struct Reach {
    levels: u32,
    entries: usize,
}

const REACHES: [Reach; 5] = [
    Reach { levels: 2, entries: usize::MAX },
    Reach { levels: 8, entries: 1 << 7 },
    Reach { levels: 32, entries: 1 << 11 },
    Reach { levels: 128, entries: 1 << 15 },
    Reach { levels: 512, entries: 1 << 19 },
];
/// So many values are compared one by one before the next reach is tried.
const MOST_ALIKE: usize = 4;

/// A hash that equal values share, whatever the order of their keys.
fn fingerprint(vm: &Vm, value: Value, reach: Reach) -> Result<u64> {
    let Some(object) = Container::of(value) else { return Ok(value.key_hash().into()) };
    let Some(spare) = reach.entries.checked_sub(object.len(vm)).filter(|_| reach.levels > 0) else {
        return Ok(0);
    };
    vm.check_stack()?;
    let inner = object.iter(vm).filter(|&(_, value)| Container::of(value).is_some()).count();
    let share = Reach { levels: reach.levels - 1, entries: spare / inner.max(1) };
    object.iter(vm).try_fold(0_u64, |sum, (key, value)| {
        Ok(sum.wrapping_add(FixedState::default().hash_one((key.key_hash(), fingerprint(vm, value, share)?))))
    })
}

/// The values so far, by the number of a reach and the hash at that reach.
#[derive(Default)]
struct Seen(HashMap<(usize, u64), Vec<Value>>);

impl Seen {
    /// Says whether the value is new.
    fn insert(&mut self, vm: &Vm, value: Value) -> Result<bool> {
        // An entry has a list of its own, and a place in two tables while one grows into the other.
        limits::admit_work(self.0.len() * 5 * size_of::<((usize, u64), Vec<Value>)>())?;
        for (number, reach) in REACHES.into_iter().enumerate() {
            let alike = self.0.entry((number, fingerprint(vm, value, reach)?)).or_default();
            if includes(vm, alike.iter().copied(), value)? {
                return Ok(false);
            }
            if alike.len() < MOST_ALIKE || number + 1 == REACHES.len() {
                alike.push(value);
                break;
            }
        }
        Ok(true)
    }
}

pub fn distinct(vm: &mut Vm, source: Container) -> Result<Value> {
    let (result, mut seen) = (Selection::from(vm, source), Seen::default());
    for (key, value) in source.iter(vm) {
        if seen.insert(vm, value)? {
            result.add(vm, key, value)?;
        }
    }
    Ok(result.object.into())
}
