//! How much address space an engine reserves. Only the pages in use take memory, so it is generous unless the
//! process has a limit, as under `ulimit -v`.

use std::cell::Cell;
use std::io;
use std::ops::{Deref, DerefMut};
use std::thread::LocalKey;

use memmap2::{MmapMut, MmapOptions};
use rustix::process::{Resource, getrlimit};

/// One of the areas that an engine reserves whole, so that nothing in it ever moves.
#[derive(Clone, Copy)]
pub struct Area {
    /// In bytes: the size that it has where address space is plentiful, and the least that is of use.
    pub full: usize,
    pub least: usize,
    /// It takes no more than one part in so many of the address space that is left.
    pub share: usize,
}

impl Area {
    /// A system that counts reservations against its memory may refuse one, and is then asked for less.
    pub fn reserve(self) -> io::Result<MmapMut> {
        const GRAIN: usize = 1 << 16;
        let mut bytes = self.full.min(space_left() / self.share / GRAIN * GRAIN);
        loop {
            match MmapOptions::new().len(bytes.max(self.least)).no_reserve_swap().map_anon() {
                Err(_) if bytes > self.least => bytes = bytes / 2 / GRAIN * GRAIN,
                outcome => return outcome,
            }
        }
    }
}

/// Where a thread keeps an area of the last engine that it dropped.
pub type Spare = LocalKey<Cell<Option<MmapMut>>>;

/// An area that goes to the thread's next engine when this one is dropped. Mapping it, and the faults on its first
/// pages, would be much of the cost of making an engine.
pub struct Recycled {
    /// Empty only while it is being dropped.
    pages: Option<MmapMut>,
    spare: &'static Spare,
    /// Makes the pages as good as new and gives most back to the system, or says that it could not.
    tidy: fn(&mut MmapMut) -> bool,
}

impl Recycled {
    pub fn new(
        spare: &'static Spare,
        reserve: impl FnOnce() -> io::Result<MmapMut>,
        tidy: fn(&mut MmapMut) -> bool,
    ) -> io::Result<Recycled> {
        let pages = spare.try_with(Cell::take).ok().flatten().map_or_else(reserve, Ok)?;
        Ok(Recycled { pages: Some(pages), spare, tidy })
    }
}

impl Deref for Recycled {
    type Target = MmapMut;

    #[inline]
    fn deref(&self) -> &MmapMut {
        self.pages.as_ref().expect("it is not being dropped")
    }
}

impl DerefMut for Recycled {
    fn deref_mut(&mut self) -> &mut MmapMut {
        self.pages.as_mut().expect("it is not being dropped")
    }
}

impl Drop for Recycled {
    fn drop(&mut self) {
        // Only Linux promises that pages which were given back read as zeros.
        let is_worthwhile = cfg!(target_os = "linux") && getrlimit(Resource::As).current.is_none();
        if let Some(pages) = self.pages.take_if(|pages| is_worthwhile && (self.tidy)(pages)) {
            _ = self.spare.try_with(|spare| spare.set(Some(pages)));
        }
    }
}

fn space_left() -> usize {
    let Some(limit) = getrlimit(Resource::As).current else { return usize::MAX };
    let sizes = std::fs::read_to_string("/proc/self/statm").unwrap_or_default();
    let pages: usize = sizes.split(' ').next().and_then(|pages| pages.parse().ok()).unwrap_or(0);
    usize::try_from(limit).unwrap_or(usize::MAX).saturating_sub(pages * rustix::param::page_size())
}
