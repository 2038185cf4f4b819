//! Allocation, the write barrier, and the decision that it is time to collect.

use std::alloc::{Layout, handle_alloc_error};
use std::cell::{Cell, OnceCell, RefCell};
use std::fmt;
use std::ptr::NonNull;
use std::rc::Rc;

use crate::collect::Schedule;
use crate::foreign::{Finalisers, ForeignShapes};
use crate::overseer::{Overseer, STEP};
use crate::raw::{Age, Header, Ptr, Ref, StoreBody, WideInt};
use crate::shape::Shapes;
use crate::space::{self, Fill, Hole, LARGEST_SMALL, LINE, Space};
use crate::store::Store;
use crate::string::Letters;
use crate::weak::WeakTables;
use crate::{Kind, Object, Shape, Value};

/// Scanning a store with more slots than this costs more than keeping what was stored into it.
const LARGEST_RESCANNED: usize = 512;

/// An object was too large to allocate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct OutOfMemory;

impl fmt::Display for OutOfMemory {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("out of memory")
    }
}

impl std::error::Error for OutOfMemory {}

/// How eagerly a heap that is under test asks for collections.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stress {
    /// After every allocation at first, and then at gaps that let long programs end.
    Often,
    /// At every safepoint, and each one a full one.
    Always,
}

/// All the objects of one engine.
pub struct Heap {
    pub(crate) cursor: Cell<usize>,
    pub(crate) limit: Cell<usize>,
    pub(crate) wants_collection: Cell<bool>,
    /// Where objects go that are longer than a line and miss the current hole.
    pub(crate) overflow: Cell<Hole>,
    /// Bytes handed out since the last collection; under stress, objects.
    pub(crate) allocated: Cell<usize>,
    /// The part of that by which foreign objects have grown. They may be old, and those a young collection
    /// does not measure.
    pub(crate) grown: Cell<usize>,
    pub(crate) stress: Option<Stress>,
    pub(crate) schedule: Schedule,
    pub(crate) overseer: Option<Rc<dyn Overseer>>,
    pub(crate) between_collections: Option<usize>,
    /// Whether the overseer has said no to code that goes on allocating though a collection is long due.
    is_refusing: Cell<bool>,
    has_made_wide_int: Cell<bool>,
    /// Extra roots for the next young collection.
    pub(crate) remembered: RefCell<Vec<Ref>>,
    pub(crate) shapes: RefCell<Shapes>,
    pub(crate) foreign_shapes: ForeignShapes,
    pub(crate) weak: RefCell<WeakTables>,
    pub(crate) census: Vec<Object>,
    pub(crate) letters: Letters,
    pub(crate) empty_store: OnceCell<Store>,
    // Declared before `space`, so that finalisers run while their objects' memory is still there.
    pub(crate) finalisers: RefCell<Finalisers>,
    pub(crate) space: RefCell<Space>,
}

impl Heap {
    pub(crate) fn empty(stress: Option<Stress>) -> Heap {
        Heap {
            stress,
            schedule: if stress.is_some() { Schedule::stressed() } else { Schedule::default() },
            wants_collection: Cell::new(stress == Some(Stress::Always)),
            cursor: Default::default(),
            limit: Default::default(),
            overflow: Default::default(),
            allocated: Default::default(),
            grown: Default::default(),
            overseer: Default::default(),
            between_collections: Default::default(),
            is_refusing: Default::default(),
            has_made_wide_int: Default::default(),
            remembered: Default::default(),
            shapes: Default::default(),
            foreign_shapes: Default::default(),
            weak: Default::default(),
            census: Default::default(),
            letters: Default::default(),
            empty_store: Default::default(),
            finalisers: Default::default(),
            space: Default::default(),
        }
    }

    /// Whether the owner should call [`Heap::collect`] at its next safepoint.
    #[inline(always)]
    pub fn wants_collection(&self) -> bool {
        self.wants_collection.get()
    }

    /// Counts memory that an existing foreign object has taken from outside the heap.
    pub fn note_external(&self, bytes: usize) {
        self.grown.update(|grown| grown.saturating_add(bytes));
        self.charge(bytes);
    }

    pub(crate) fn charge(&self, bytes: usize) {
        let cost = if self.stress.is_some() { 1 + bytes / 1024 } else { bytes };
        let before = self.allocated.replace(self.allocated.get().saturating_add(cost));
        let due = self.schedule.nursery.min(self.between_collections.unwrap_or(usize::MAX));
        let steps_late = |allocated: usize| allocated.saturating_sub(due) / STEP;
        if self.allocated.get() >= due {
            self.wants_collection.set(true);
        }
        match steps_late(self.allocated.get()) {
            0 => self.is_refusing.set(false),
            steps if steps > steps_late(before) => self.is_refusing.set(!self.admits(0)),
            _ => {}
        }
    }

    /// Uninitialised memory for an object, whose header must be written before the next collection.
    /// `size` is a multiple of eight, and bounded by the program's text rather than by its data.
    #[inline(always)]
    pub fn allocate(&self, size: usize) -> NonNull<u8> {
        let start = self.cursor.get();
        if start + size > self.limit.get() || size > LARGEST_SMALL {
            return self.allocate_slowly(size);
        }
        self.cursor.set(start + size);
        space::memory_at(start)
    }

    #[cold]
    fn allocate_slowly(&self, size: usize) -> NonNull<u8> {
        if self.stands_alone(size) {
            let memory = self.place_alone(size, Fill::Anything);
            return memory.unwrap_or_else(|_| handle_alloc_error(Layout::new::<Header>()));
        }
        let mut space = self.space.borrow_mut();
        if size <= LINE {
            let hole = space.next_hole();
            self.charge(hole.end - hole.start);
            self.cursor.set(hole.start + size);
            self.limit.set(hole.end);
            return space::memory_at(hole.start);
        }
        let mut hole = self.overflow.get();
        if hole.start + size > hole.end {
            hole = space.whole_block();
            self.charge(hole.end - hole.start);
        }
        self.overflow.set(Hole { start: hole.start + size, ..hole });
        space::memory_at(hole.start)
    }

    /// Like [`Heap::allocate`], for a size that a script chose.
    #[inline(always)]
    pub(crate) fn try_allocate(&self, size: usize, fill: Fill) -> Result<NonNull<u8>, OutOfMemory> {
        let start = self.cursor.get();
        if size > LARGEST_SMALL || start + size > self.limit.get() {
            return self.try_allocate_slowly(size, fill);
        }
        self.cursor.set(start + size);
        if fill == Fill::Zeros {
            space::zero(space::memory_at(start), size);
        }
        Ok(space::memory_at(start))
    }

    #[cold]
    fn try_allocate_slowly(&self, size: usize, fill: Fill) -> Result<NonNull<u8>, OutOfMemory> {
        if self.stands_alone(size) {
            let is_admitted = size <= LARGEST_SMALL || self.admits(size);
            return if is_admitted { self.place_alone(size, fill) } else { Err(OutOfMemory) };
        }
        if self.is_refusing.get() && self.wants_collection() {
            return Err(OutOfMemory);
        }
        let memory = self.allocate_slowly(size);
        if fill == Fill::Zeros {
            space::zero(memory, size);
        }
        Ok(memory)
    }

    /// Under stress every object has memory of its own, so that each can be poisoned as it dies.
    #[inline(always)]
    fn stands_alone(&self, size: usize) -> bool {
        size > LARGEST_SMALL || self.stress.is_some()
    }

    fn place_alone(&self, size: usize, fill: Fill) -> Result<NonNull<u8>, OutOfMemory> {
        let memory = self.space.borrow_mut().allocate_large(size, fill)?;
        self.charge(size);
        Ok(memory)
    }

    /// The write barrier: call it with each value stored into an existing object.
    #[inline(always)]
    pub fn barrier(&self, owner: impl Into<Value>, stored: Value) {
        if let Some(stored) = Ref::of(stored)
            && let Some(owner) = Ref::of(owner.into())
            && owner.age.get() >= Age::OldEven
            && stored.age.get() == Age::Young
        {
            self.remember_store(owner, stored);
        }
    }

    #[cold]
    fn remember_store(&self, owner: Ref, stored: Ref) {
        // A kept value survives even if it is overwritten, so once there are many, a rescan is cheaper.
        let largest = LARGEST_RESCANNED.max(4 * self.remembered.borrow().len());
        if owner.cast::<StoreBody>().is_some_and(|store| store.len > largest) {
            stored.age.set(Age::Kept);
            self.remembered.borrow_mut().push(stored);
        } else {
            self.touch(owner.value());
        }
    }

    /// The write barrier for an object that may have changed in any way.
    #[inline]
    pub fn touch(&self, owner: impl Into<Value>) {
        if let Some(owner) = Ref::of(owner.into())
            && owner.age.get() >= Age::OldEven
        {
            owner.age.set(Age::Dirty);
            self.remembered.borrow_mut().push(owner);
        }
    }

    #[inline(always)]
    pub fn int(&self, int: i64) -> Value {
        Value::small_int(int).unwrap_or_else(|| self.wide_int(int))
    }

    pub fn has_made_wide_int(&self) -> bool {
        self.has_made_wide_int.get()
    }

    #[inline(never)]
    fn wide_int(&self, int: i64) -> Value {
        self.has_made_wide_int.set(true);
        let body = WideInt { header: Header::new(Kind::WideInt, Shape::WIDE_INT), int: int.into() };
        Ptr::new(self, body, |_| 0).erase().value()
    }
}
