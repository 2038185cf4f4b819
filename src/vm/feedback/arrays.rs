//! What becomes of short array literals, so that compiled code can make them with room for that.
//!
//! A literal's store has no room to spare, and each time that an array outgrows its store costs a call. So when the
//! interpreter runs `[]` or `[x]`, it looks at the array that the same instruction made last. The instruction's two sets
//! of types then say what was found as the first added element, and as the first that a small store has no room for.

use std::cell::Cell;

use davit_runtime::{Array, Heap, Types, Value};

use crate::vm::Instr;

const SAMPLES: usize = 64;

/// The latest array of some instructions, by their addresses. It keeps none alive, so each collection empties it.
pub struct ArraySamples([Cell<Option<(usize, Array)>>; SAMPLES]);

impl Default for ArraySamples {
    fn default() -> ArraySamples {
        ArraySamples([const { Cell::new(None) }; SAMPLES])
    }
}

impl ArraySamples {
    const SMALL: usize = 4;
    const LARGE: usize = 12;

    pub fn note(&self, heap: &Heap, instr: &Instr, new: Array) {
        if new.len() >= ArraySamples::SMALL {
            return;
        }
        let address = std::ptr::from_ref(instr).addr();
        let earlier = self.0[address / size_of::<Instr>() % SAMPLES].replace(Some((address, new)));
        if let Some((_, array)) = earlier.filter(|&(maker, _)| maker == address) {
            let types = |index| array.get(heap, index).map_or(Types::NOTHING, Value::types);
            instr.note(types(new.len()), types(ArraySamples::SMALL));
        }
    }

    /// The capacity for an instruction that has seen these types, if its arrays have all grown.
    pub fn capacity([first, later]: [Types; 2]) -> Option<usize> {
        let is_always_there = |seen: Types| !seen.is_empty() && !seen.meets(Types::NOTHING);
        is_always_there(first)
            .then(|| if is_always_there(later) { ArraySamples::LARGE } else { ArraySamples::SMALL })
    }
}
