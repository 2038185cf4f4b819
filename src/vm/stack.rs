//! The two stacks: one of values for registers and arguments, and a large native one to run on.
//! Both are reserved whole and never move; only the pages in use take memory.

use std::io;
use std::num::NonZeroUsize;

use davit_runtime::{Tracer, Value};
use memmap2::{MmapMut, MmapOptions};

use crate::bytecode::Reg;

const VALUE_SLOTS: usize = 1 << 26;
/// A window reaches this far, so none may start nearer than this to the end.
const REACH: usize = 1 << 17;
const NATIVE_BYTES: usize = 1 << 30;

fn reserve(bytes: usize) -> io::Result<MmapMut> {
    MmapOptions::new().len(bytes).no_reserve_swap().map_anon()
}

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
    pub(crate) top: Window,
    /// Nothing has been written above this, plus `overhang`, since the last collection.
    highest: Window,
    overhang: std::cell::Cell<usize>,
    bottom: Window,
    limit: Window,
    _memory: MmapMut,
}

impl ValueStack {
    pub fn new() -> io::Result<ValueStack> {
        let mut memory = reserve(VALUE_SLOTS * size_of::<Value>())?;
        let bottom = Window(memory.as_mut_ptr().cast());
        let limit = bottom.plus(VALUE_SLOTS - REACH);
        Ok(ValueStack { top: bottom, highest: bottom, overhang: 8.into(), bottom, limit, _memory: memory })
    }

    #[inline(always)]
    pub fn has_room(&self, at: Window, count: usize) -> bool {
        at.plus(count) <= self.limit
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

    pub fn restrict(&mut self, bytes: usize) {
        self.limit = self.limit.min(self.bottom.plus((bytes / size_of::<Value>()).min(VALUE_SLOTS)));
    }

    /// Declares that compiled code may write this many slots above the top.
    pub fn allow_overhang(&self, slots: usize) {
        self.overhang.set(self.overhang.get().max(slots));
    }

    pub(super) fn trace_and_tidy(&mut self, tracer: &mut Tracer) {
        let slots_below = |window: Window| (window.0.addr() - self.bottom.0.addr()) / size_of::<Value>();
        let (live, written) = (slots_below(self.top), slots_below(self.highest) + self.overhang.get());
        self.bottom.values(live).iter().for_each(|&value| tracer.visit(value));
        self.top.fill((live..written).map(|_| Value::NULL));
        self.highest = self.top;
    }
}

/// The stack that scripts, parsers and compilers run on, so that none depends on the host thread's.
pub struct NativeStack(MmapMut);

impl NativeStack {
    pub fn new() -> io::Result<NativeStack> {
        reserve(NATIVE_BYTES).map(NativeStack)
    }

    /// No call starts below this address. Compiled functions with small frames do not check it, so the
    /// room below is enough for the deepest nest of those, and then for any library function.
    pub fn call_limit(&self) -> usize {
        self.0.as_ptr().addr() + NATIVE_BYTES / 8 * 5
    }

    pub fn run<R>(&mut self, body: impl FnOnce() -> R) -> R {
        corosensei::on_stack(self, body)
    }

    /// Roughly the stack pointer.
    #[inline(always)]
    pub fn here() -> usize {
        let marker = 0u8;
        (&raw const marker).addr()
    }
}

// SAFETY: both ends are page-aligned and belong to a live mapping. Instead of a guard page, everything
// that recurses on this stack checks `call_limit` or has a stated depth limit.
unsafe impl corosensei::stack::Stack for NativeStack {
    fn base(&self) -> NonZeroUsize {
        self.limit().saturating_add(NATIVE_BYTES)
    }

    fn limit(&self) -> NonZeroUsize {
        NonZeroUsize::new(self.0.as_ptr().expose_provenance()).expect("nothing is mapped at address zero")
    }
}
