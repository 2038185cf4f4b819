//! The native stack that scripts, parsers and compilers run on, so that none depends on the host thread's.
//!
//! It grows downward through these parts:
//!
//! ```text
//! base  ┬ compiled frames, and Rust's
//!       ┼ compiled_limit: further calls are interpreted, and the interpreter's frames take no native stack
//!       │ calls that pass through Rust, such as a library function's callbacks
//!       ┼ call_limit: further calls raise a stack overflow
//!       │ room for the parser, the compiler or a library function to finish
//!       ┴ guard pages, in case a host's own closure recurses without end
//! ```

use std::cell::Cell;
use std::io;
use std::num::NonZeroUsize;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::rc::Rc;

use memmap2::{MmapMut, UncheckedAdvice};

use super::address_space::{Area, Recycled};

const AREA: Area = Area { full: 1 << 30, least: GUARD + RESERVE + (16 << 20), share: 4 };
/// A whole number of pages on any system.
const GUARD: usize = 1 << 16;
const RESERVE: usize = 64 << 20;

pub struct NativeStack(Rc<Memory>);

struct Memory {
    pages: Recycled,
    /// New frames start here: at the base, or below those of a paused call.
    ceiling: Cell<usize>,
}

thread_local! {
    static SPARE: Cell<Option<MmapMut>> = const { Cell::new(None) };
}

fn reserve() -> io::Result<MmapMut> {
    let mut memory = AREA.reserve()?;
    // SAFETY: these are the first pages of a new mapping, which nothing refers to yet.
    if unsafe { libc::mprotect(memory.as_mut_ptr().cast(), GUARD, libc::PROT_NONE) } != 0 {
        return Err(io::Error::last_os_error());
    }
    Ok(memory)
}

/// Keeps only the pages that any engine uses.
fn tidy(memory: &mut MmapMut) -> bool {
    const KEPT: usize = 256 << 10;
    // SAFETY: the stack is being dropped, so it holds no frame.
    unsafe { memory.unchecked_advise_range(UncheckedAdvice::DontNeed, 0, memory.len() - KEPT) }.is_ok()
}

impl NativeStack {
    pub fn new() -> io::Result<NativeStack> {
        let memory = Recycled::new(&SPARE, reserve, tidy)?;
        let ceiling = Cell::new(memory.as_ptr().expose_provenance() + memory.len());
        Ok(NativeStack(Rc::new(Memory { pages: memory, ceiling })))
    }

    /// The same stack. Only one of the two may be run on at a time.
    pub(super) fn alias(&self) -> NativeStack {
        NativeStack(self.0.clone())
    }

    /// Keeps new frames away from those of a call that has paused at this depth, or with `None` from nothing.
    pub(super) fn protect(&self, depth: Option<usize>) {
        // Pausing takes a few small frames more than its caller could measure.
        const MARGIN: usize = 1 << 14;
        self.0.ceiling.set(depth.map_or(self.range().end, |depth| (depth - MARGIN) / MARGIN * MARGIN));
    }

    /// The addresses that can be read.
    pub fn range(&self) -> std::ops::Range<usize> {
        let start = self.0.pages.as_ptr().expose_provenance();
        start + GUARD..start + self.0.pages.len()
    }

    pub fn bounds(&self) -> StackBounds {
        let (base, call_limit) = (self.range().end, self.range().start + RESERVE);
        StackBounds {
            compiled_limit: StackBounds::lowest_for_code(base, call_limit),
            granted: Cell::new(base),
            call_limit,
            base,
            memory: self.0.clone(),
        }
    }

    #[inline]
    pub fn run<R>(&mut self, body: impl FnOnce() -> R) -> R {
        // A panic cannot unwind from one stack to another.
        let outcome = corosensei::on_stack(self, || catch_unwind(AssertUnwindSafe(body)));
        outcome.unwrap_or_else(|panic| resume_unwind(panic))
    }

    /// Roughly the stack pointer.
    #[inline(always)]
    pub fn here() -> usize {
        let marker = 0u8;
        (&raw const marker).addr()
    }
}

// SAFETY: both ends are aligned and belong to a live mapping, whose lowest pages cannot be touched.
unsafe impl corosensei::stack::Stack for NativeStack {
    #[inline]
    fn base(&self) -> NonZeroUsize {
        NonZeroUsize::new(self.0.ceiling.get()).expect("nothing is mapped at address zero")
    }

    fn limit(&self) -> NonZeroUsize {
        NonZeroUsize::new(self.0.pages.as_ptr().expose_provenance())
            .expect("nothing is mapped at address zero")
    }
}

/// A machine's view of the native stack that it runs on.
pub struct StackBounds {
    /// Compiled code compares the stack pointer with this once it has made its frame.
    pub(in crate::inner) compiled_limit: usize,
    /// How far down calls may go before the machine next counts the memory of its stacks.
    granted: Cell<usize>,
    call_limit: usize,
    base: usize,
    memory: Rc<Memory>,
}

impl StackBounds {
    /// A function whose compiled frame would be larger stays interpreted.
    pub const LARGEST_FRAME: usize = 512 << 10;

    /// Whether any compiled frame would fit. So when compiled code has refused a call for lack of stack, the
    /// machine never sends that call back to it.
    #[inline(always)]
    pub fn has_room_for_code(&self) -> bool {
        NativeStack::here() > self.compiled_limit + StackBounds::LARGEST_FRAME
    }

    #[inline(always)]
    pub fn has_room(&self) -> bool {
        NativeStack::here() >= self.granted.get()
    }

    /// Allows calls for `step` more bytes, unless the stack is used up.
    pub fn grant(&self, step: usize) -> bool {
        self.granted.set(NativeStack::here().saturating_sub(step).max(self.call_limit));
        self.has_room()
    }

    /// Compiled frames are not counted as they are made, so under a cap they get only a part of it.
    pub fn restrict_code(&mut self, bytes: Option<usize>) {
        let limit = bytes.map_or(0, |bytes| self.base.saturating_sub(bytes + StackBounds::LARGEST_FRAME));
        self.compiled_limit = StackBounds::lowest_for_code(self.base, self.call_limit).max(limit);
    }

    fn lowest_for_code(base: usize, call_limit: usize) -> usize {
        base - (base - call_limit) / 4
    }

    pub fn bytes_in_use(&self) -> usize {
        self.base.saturating_sub(NativeStack::here())
    }

    /// Gives back to the system the pages that deeper calls have used and left.
    pub fn release_unused(&self) {
        let (start, here) = (self.memory.pages.as_ptr().addr(), NativeStack::here());
        let deepest = self.granted.get().min(self.compiled_limit) - start;
        if (start..self.base).contains(&here) {
            let (from, to) = (deepest / GUARD * GUARD, (here - start).saturating_sub(GUARD) / GUARD * GUARD);
            // SAFETY: this thread is running on the stack, well above these pages, so they hold no frame.
            _ = unsafe {
                self.memory.pages.unchecked_advise_range(
                    UncheckedAdvice::DontNeed,
                    from,
                    to.saturating_sub(from),
                )
            };
            self.granted.set(here);
        }
    }
}
