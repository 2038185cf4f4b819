//! The owner's say in how large a heap may grow, and in when long work on it must give up.

use std::ops::Range;
use std::rc::Rc;

use crate::{Heap, OutOfMemory};

/// Long work asks whether to go on after about this many bytes.
pub(crate) const STEP: usize = 4 << 20;

pub trait Overseer {
    /// Whether the heap may take `request` more bytes. Part of `in_use` may be garbage, because nothing can be
    /// collected at the moment. A request of 0 asks whether to go on allocating small objects.
    fn admits(&self, in_use: usize, request: usize) -> bool;

    /// Whether the result of the work in progress is no longer wanted.
    fn is_stopping(&self) -> bool;
}

impl Heap {
    /// A collection falls due after `between_collections` bytes at the latest.
    pub fn oversee(&mut self, overseer: Rc<dyn Overseer>, between_collections: Option<usize>) {
        (self.overseer, self.between_collections) = (Some(overseer), between_collections);
    }

    pub(crate) fn admits(&self, request: usize) -> bool {
        self.overseer.as_ref().is_none_or(|overseer| overseer.admits(self.bytes_in_use(), request))
    }

    /// Does work on `count` items of `size` bytes, a range at a time, unless it is told to stop.
    #[inline(always)]
    pub fn in_steps(
        &self,
        count: usize,
        size: usize,
        mut work: impl FnMut(Range<usize>),
    ) -> Result<(), OutOfMemory> {
        let mut start = 0;
        loop {
            let end = count.min(start + STEP / size);
            work(start..end);
            if end == count {
                return Ok(());
            }
            if self.overseer.as_ref().is_some_and(|overseer| overseer.is_stopping()) {
                return Err(OutOfMemory);
            }
            start = end;
        }
    }
}
