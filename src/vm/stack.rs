//! The stack of values, for registers and arguments.

use std::cell::Cell;
use std::io;

use davit_runtime::{Tracer, Value};
use memmap2::{MmapMut, UncheckedAdvice};

use super::address_space::{Area, Recycled};
use crate::bytecode::Reg;

/// In full, it holds the most calls that there can be, whatever their size: see [`super::Proto::weight`].
const AREA: Area = Area { full: 2 << 30, least: 8 << 20, share: 4 };
/// A window reaches this far, so none may start nearer than this to the end.
const REACH: usize = 1 << 17;

/// A place on the value stack, from which registers count. It is good for as long as its machine.
///
/// Every slot holds null or a live value: each collection traces those below the top and clears the rest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[repr(transparent)]
pub struct Window(*mut Value);

impl Window {
    #[inline(always)]
    pub fn get(self, reg: Reg) -> Value {
        self.at(reg.index())
    }

    #[inline(always)]
    pub fn set(self, reg: Reg, value: Value) {
        self.put(reg.index(), value);
    }

    /// `index` is a register's, or is below a count that [`ValueStack::has_room`] allowed.
    #[inline(always)]
    pub fn at(self, index: usize) -> Value {
        // SAFETY: see above; the slot is inside the mapping, and all bits of it are initialised.
        unsafe { self.0.add(index).read() }
    }

    #[inline(always)]
    pub fn put(self, index: usize, value: Value) {
        // SAFETY: as in `at`.
        unsafe { self.0.add(index).write(value) }
    }

    #[inline(always)]
    pub fn plus(self, slots: usize) -> Window {
        Window(self.0.wrapping_add(slots))
    }

    pub fn address(self) -> *mut Value {
        self.0
    }

    /// The slot before a frame's registers, from which it was called.
    #[inline(always)]
    pub fn previous(self) -> Window {
        Window(self.0.wrapping_sub(1))
    }

    /// The first `count` slots, which nobody may write while the slice is in use.
    #[inline(always)]
    pub fn values(&self, count: usize) -> &[Value] {
        // SAFETY: as in `at`. Calls made meanwhile start at the top, which is above these slots.
        unsafe { std::slice::from_raw_parts(self.0, count) }
    }

    #[inline]
    pub fn fill(self, values: impl IntoIterator<Item = Value>) {
        values.into_iter().enumerate().for_each(|(index, value)| self.put(index, value));
    }
}

pub struct ValueStack {
    /// The first free slot. Compiled code leaves it alone, and passes arguments just above it.
    pub(in crate::inner) top: Window,
    /// Nothing has been written above this, plus `overhang`, since the last collection.
    highest: Window,
    overhang: Cell<usize>,
    bottom: Window,
    /// How far the stack may grow before the machine next counts its memory, and how far in all.
    granted: Cell<Window>,
    limit: Window,
    memory: Recycled,
}

thread_local! {
    static SPARE: Cell<Option<MmapMut>> = const { Cell::new(None) };
}

/// Makes every slot null again, and keeps only the first page.
fn tidy(memory: &mut MmapMut) -> bool {
    let kept = rustix::param::page_size();
    memory[..kept].fill(0);
    // SAFETY: the stack is being dropped, so nothing reads these slots.
    unsafe { memory.unchecked_advise_range(UncheckedAdvice::DontNeed, kept, memory.len() - kept) }.is_ok()
}

impl ValueStack {
    pub fn new() -> io::Result<ValueStack> {
        let mut memory = Recycled::new(&SPARE, || AREA.reserve(), tidy)?;
        let bottom = Window(memory.as_mut_ptr().cast());
        let limit = bottom.plus(memory.len() / size_of::<Value>() - REACH);
        let (overhang, granted) = (Cell::new(8), Cell::new(bottom));
        Ok(ValueStack { top: bottom, highest: bottom, overhang, bottom, granted, limit, memory })
    }

    #[inline(always)]
    pub fn has_room(&self, at: Window, count: usize) -> bool {
        at.plus(count) <= self.granted.get()
    }

    /// Makes room for `count` slots from `at` and for `step` more bytes, unless the stack is used up.
    pub fn grant(&self, at: Window, count: usize, step: usize) -> bool {
        self.granted.set(at.plus(count + step / size_of::<Value>()).min(self.limit));
        self.has_room(at, count)
    }

    fn bytes_below(&self, window: Window) -> usize {
        window.0.addr() - self.bottom.0.addr()
    }

    fn bytes_granted(&self) -> usize {
        self.bytes_below(self.granted.get())
    }

    pub fn bytes_in_use(&self) -> usize {
        self.bytes_below(self.top)
    }

    /// Gives back to the system the pages that deeper calls have used and left. Follows a collection.
    pub fn release_unused(&mut self) {
        let from = self.bytes_in_use().next_multiple_of(rustix::param::page_size());
        if let Some(unused) = self.bytes_granted().checked_sub(from) {
            // SAFETY: the collection has made these slots null, which is also how they read afterwards.
            _ = unsafe { self.memory.unchecked_advise_range(UncheckedAdvice::DontNeed, from, unused) };
            self.granted.set(self.top);
        }
    }

    /// Whether the slots below `end` may be written without [`ValueStack::set_top`].
    #[inline(always)]
    pub fn has_reached(&self, end: Window) -> bool {
        end <= self.highest
    }

    #[inline(always)]
    pub fn set_top(&mut self, top: Window) {
        self.top = top;
        self.highest = self.highest.max(top);
    }

    /// Declares that compiled code may write this many slots above the top.
    pub fn allow_overhang(&self, slots: usize) {
        self.overhang.set(self.overhang.get().max(slots));
    }

    pub(super) fn trace_and_tidy(&mut self, tracer: &mut Tracer) {
        let slots_below = |window| self.bytes_below(window) / size_of::<Value>();
        let (live, written) = (slots_below(self.top), slots_below(self.highest) + self.overhang.get());
        self.bottom.values(live).iter().for_each(|&value| tracer.visit(value));
        self.top.fill((live..written).map(|_| Value::NULL));
        self.highest = self.top;
    }
}
