//! How much address space an engine reserves. Only the pages in use take memory, so it is generous unless the
//! process has a limit, as under `ulimit -v`.

use std::io;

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

fn space_left() -> usize {
    let Some(limit) = getrlimit(Resource::As).current else { return usize::MAX };
    let sizes = std::fs::read_to_string("/proc/self/statm").unwrap_or_default();
    let pages: usize = sizes.split(' ').next().and_then(|pages| pages.parse().ok()).unwrap_or(0);
    usize::try_from(limit).unwrap_or(usize::MAX).saturating_sub(pages * rustix::param::page_size())
}
