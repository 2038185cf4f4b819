//! The executable memory of one engine. No page of it is ever both writable and executable.

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::ops::Range;
use std::rc::Rc;

use memmap2::MmapRaw;

use crate::vm::Area;

/// A direct call must reach from any of it to the stubs, which on AArch64 means 128 MiB.
const AREA: Area = Area {
    full: if cfg!(target_arch = "aarch64") { 128 << 20 } else { 256 << 20 },
    least: 1 << 20,
    share: 16,
};
/// Each function starts a cache line.
const ALIGNMENT: usize = 64;

pub struct CodeSpace {
    memory: MmapRaw,
    holes: RefCell<Holes>,
    reuses: Cell<bool>,
}

/// The addresses of one function, which are free again when this is dropped.
pub struct Extent {
    space: Rc<CodeSpace>,
    pub range: Range<usize>,
}

impl CodeSpace {
    pub fn new(most_bytes: Option<usize>) -> io::Result<Rc<CodeSpace>> {
        let (memory, mut holes) = (MmapRaw::from(AREA.reserve()?), Holes::default());
        let start = memory.as_ptr().expose_provenance();
        holes.add(start..start + memory.len().min(most_bytes.unwrap_or(usize::MAX)));
        Ok(Rc::new(CodeSpace { memory, holes: holes.into(), reuses: Cell::new(true) }))
    }

    /// From now on an address never stands for a second function, as profilers need.
    pub fn stop_reusing(&self) {
        self.reuses.set(false);
    }

    pub fn allocate(self: &Rc<Self>, bytes: usize) -> io::Result<Extent> {
        let start = self.holes.borrow_mut().take(bytes.next_multiple_of(ALIGNMENT));
        let start = start.ok_or_else(|| io::Error::other("there is no memory left for code"))?;
        Ok(Extent { space: self.clone(), range: start..start + bytes })
    }
}

impl Extent {
    /// Fills it, and makes it executable.
    pub fn write(&mut self, code: &[u8]) -> io::Result<()> {
        assert_eq!(code.len(), self.range.len());
        let (page, memory) = (rustix::param::page_size(), self.space.memory.as_mut_ptr());
        let pages = self.range.start / page * page..self.range.end.next_multiple_of(page);
        let protect = |access| {
            // SAFETY: the pages lie in the mapping. Other functions may share them, but only this thread runs
            // those, and it does not until they are executable again.
            match unsafe { libc::mprotect(memory.with_addr(pages.start).cast(), pages.len(), access) } {
                0 => Ok(()),
                _ => Err(io::Error::last_os_error()),
            }
        };
        protect(libc::PROT_READ | libc::PROT_WRITE)?;
        let start = memory.with_addr(self.range.start);
        // SAFETY: the range is this extent's own, is writable, and has the length of the code.
        let flushed = unsafe {
            start.copy_from_nonoverlapping(code.as_ptr(), code.len());
            jit_icache_coherence::clear_cache(start.cast(), code.len())
        };
        protect(libc::PROT_READ | libc::PROT_EXEC)?;
        flushed
            .and_then(|()| jit_icache_coherence::pipeline_flush_mt())
            .map_err(|error| io::Error::other(error.to_string()))
    }
}

impl Drop for Extent {
    fn drop(&mut self) {
        if self.space.reuses.get() {
            self.space.holes.borrow_mut().add(self.range.start..self.range.end.next_multiple_of(ALIGNMENT));
        }
    }
}

/// The free ranges, of which no two touch.
#[derive(Default)]
struct Holes {
    /// From each one's start to its end.
    by_address: BTreeMap<usize, usize>,
    /// Each one's length and start.
    by_length: BTreeSet<(usize, usize)>,
}

impl Holes {
    fn add(&mut self, mut range: Range<usize>) {
        if let Some((&start, _)) =
            self.by_address.range(..range.start).next_back().filter(|hole| *hole.1 == range.start)
        {
            self.remove(start);
            range.start = start;
        }
        range.end = self.remove(range.end).unwrap_or(range.end);
        if !range.is_empty() {
            self.by_address.insert(range.start, range.end);
            self.by_length.insert((range.len(), range.start));
        }
    }

    /// Gives the end of the hole that starts here, if one does.
    fn remove(&mut self, start: usize) -> Option<usize> {
        let end = self.by_address.remove(&start)?;
        self.by_length.remove(&(end - start, start));
        Some(end)
    }

    /// Takes from the smallest hole that is large enough.
    fn take(&mut self, bytes: usize) -> Option<usize> {
        let &(_, start) = self.by_length.range((bytes, 0)..).next()?;
        let end = self.remove(start)?;
        self.add(start + bytes..end);
        Some(start)
    }
}

#[cfg(test)]
mod tests {
    use super::CodeSpace;

    #[test]
    fn freed_neighbours_join() {
        let space = CodeSpace::new(Some(4096)).unwrap();
        let [first, second, third, _fourth] =
            [1000, 1024, 1000, 1024].map(|bytes| space.allocate(bytes).unwrap());
        assert!(space.allocate(1).is_err());
        let start = first.range.start;
        drop((first, third));
        assert!(space.allocate(2000).is_err());
        drop(second);
        assert_eq!(space.allocate(3072).unwrap().range.start, start);
    }
}
