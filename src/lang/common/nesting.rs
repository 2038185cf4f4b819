//! Keeps a recursion over nested data from going on for ever, or past the end of the stack.
//!
//! The guard only says what it met. Whether that is an error, and in what words, is up to the language.

use std::hash::Hash;

use davit_runtime::Value;
use foldhash::HashSet;

use crate::vm::{Result, Vm};

/// How many more levels a recursion may go down. Enough by itself where a cycle counts as too deep.
///
/// A fixed limit gives the same result in every mode, which the room left on the stack would not.
#[derive(Clone, Copy)]
pub struct Depth(usize);

impl Depth {
    pub const fn at_most(levels: usize) -> Depth {
        Depth(levels)
    }

    /// One level further down, or `None` past the limit. Fails if the stack is full or the script must stop.
    #[inline]
    pub fn deeper(self, vm: &Vm) -> Result<Option<Depth>> {
        vm.check_stack()?;
        Ok(self.0.checked_sub(1).map(Depth))
    }
}

/// The containers that a recursion is inside. One that compares two values has a pair at each level.
///
/// It goes by identity and roots nothing, so a recursion that calls scripts must root what it enters.
pub struct Nesting<K = Value> {
    level: usize,
    limit: usize,
    unchecked_levels: usize,
    open: HashSet<K>,
}

#[must_use]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Step {
    /// Only this one must be followed by [`Nesting::leave`].
    Entered,
    /// The recursion is inside that container already.
    Cycle,
    TooDeep,
}

/// Finds a cycle as soon as it closes, and goes as deep as the stack allows.
impl<K> Default for Nesting<K> {
    fn default() -> Self {
        Nesting::at_most(usize::MAX)
    }
}

impl<K> Nesting<K> {
    pub fn at_most(levels: usize) -> Self {
        Nesting { level: 0, limit: levels, unchecked_levels: 0, open: HashSet::default() }
    }

    /// Spares shallow data, as most is, the search for cycles. A cycle is still found, but some turns later, so
    /// this suits a recursion for which any cycle is an error.
    pub fn lazy() -> Self {
        Nesting { unchecked_levels: 32, ..Nesting::default() }
    }
}

impl<K: Hash + Eq> Nesting<K> {
    /// Fails if the stack is full or the script must stop.
    pub fn enter(&mut self, vm: &Vm, container: K) -> Result<Step> {
        vm.check_stack()?;
        Ok(self.push(container))
    }

    fn push(&mut self, container: K) -> Step {
        if self.level == self.limit {
            return Step::TooDeep;
        }
        if self.level >= self.unchecked_levels && !self.open.insert(container) {
            return Step::Cycle;
        }
        self.level += 1;
        Step::Entered
    }

    pub fn leave(&mut self, container: K) {
        self.level -= 1;
        if self.level >= self.unchecked_levels {
            self.open.remove(&container);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Step::{Cycle, Entered, TooDeep};
    use super::*;

    #[test]
    fn a_shared_container_is_no_cycle() {
        let mut nesting = Nesting::default();
        assert_eq!(['a', 'b', 'a'].map(|name| nesting.push(name)), [Entered, Entered, Cycle]);
        nesting.leave('b');
        assert_eq!(nesting.push('b'), Entered);
    }

    #[test]
    fn the_limit_counts_open_containers() {
        let mut nesting = Nesting::at_most(2);
        assert_eq!(['a', 'b', 'c'].map(|name| nesting.push(name)), [Entered, Entered, TooDeep]);
        nesting.leave('b');
        assert_eq!(nesting.push('c'), Entered);
    }

    #[test]
    fn a_lazy_guard_still_finds_a_cycle() {
        let mut nesting = Nesting::lazy();
        assert_eq!((0..100).position(|turn| nesting.push(turn % 3) == Cycle), Some(35));
    }
}
