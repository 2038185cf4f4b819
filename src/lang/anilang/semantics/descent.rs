//! Keeps a recursion over containers from going on for ever, or past the end of the stack.

use std::collections::HashSet;

use davit_runtime::Value;

use crate::vm::{Result, Vm};

/// Most values are shallower than this, and are spared the search for cycles.
const UNWATCHED_LEVELS: usize = 32;

/// The containers that a recursion is inside, `N` at each level.
#[derive(Default)]
pub struct Descent<const N: usize> {
    depth: usize,
    open: HashSet<[u64; N]>,
}

impl<const N: usize> Descent<N> {
    /// `verb` says what the recursion does.
    pub fn enter(&mut self, vm: &Vm, verb: &str, containers: [Value; N]) -> Result<()> {
        vm.check_stack()?;
        self.depth += 1;
        if self.depth > UNWATCHED_LEVELS && !self.open.insert(containers.map(Value::bits)) {
            return Err(vm.error(format!("cannot {verb} a value that contains itself")));
        }
        Ok(())
    }

    pub fn leave(&mut self, containers: [Value; N]) {
        if self.depth > UNWATCHED_LEVELS {
            self.open.remove(&containers.map(Value::bits));
        }
        self.depth -= 1;
    }
}
