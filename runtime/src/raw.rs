//! Pointers to heap objects, and the layout of each kind. Everything above this works through `Cell`s.
//!
//! Every dereference here leans on the crate's rooting rule: a handle in use points at a live object.

use std::cell::Cell;
use std::ops::Deref;
use std::ptr::NonNull;

use crate::space::{self, Fill};
use crate::store::Store;
use crate::{Heap, Kind, OutOfMemory, Shape, Value};

/// The collector's view of an object.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[repr(u8)]
pub(crate) enum Age {
    Young = 0,
    /// Young, and noted as stored into a large old object.
    Kept = 1,
    /// Old, and noted as pointing at something young.
    Dirty = 2,
    /// The two colours of old objects. Each full collection swaps them, which unmarks everything.
    OldEven = 4,
    OldOdd = 5,
}

#[repr(C)]
pub(crate) struct Header {
    pub shape: Cell<Shape>,
    pub kind: Cell<Kind>,
    pub age: Cell<Age>,
    pub tag: Cell<u8>,
    /// A small number whose meaning depends on the kind.
    pub aux: Cell<u8>,
}

impl Header {
    #[inline(always)]
    pub fn new(kind: Kind, shape: Shape) -> Header {
        let zero = || Cell::new(0);
        Header { shape: shape.into(), kind: kind.into(), age: Age::Young.into(), tag: zero(), aux: zero() }
    }
}

/// The fixed part of an object, which a run of words may follow.
///
/// # Safety
/// The type is `repr(C)`, starts with a [`Header`], is aligned to eight bytes at most, and is the only
/// one that claims its kinds. `words` never changes.
pub(crate) unsafe trait Body {
    fn has_kind(kind: Kind) -> bool;
    fn words(&self) -> usize;
}

macro_rules! body {
    ($(#[$doc:meta])* $name:ident: $kinds:pat, |$this:ident| $words:expr,
     { $($(#[$field_doc:meta])* $field:ident: $type:ty,)* }) => {
        $(#[$doc])*
        #[repr(C)]
        pub(crate) struct $name {
            pub header: Header,
            $($(#[$field_doc])* pub $field: $type,)*
        }

        // SAFETY: the layout is declared just above, and each use below names other kinds.
        unsafe impl Body for $name {
            #[inline(always)]
            fn has_kind(kind: Kind) -> bool {
                matches!(kind, $kinds)
            }

            #[inline(always)]
            fn words(&self) -> usize {
                let $this = self;
                $words
            }
        }
    };
}

body!(WideInt: Kind::WideInt, |_this| 0, { int: Cell<i64>, });
body!(VariableBody: Kind::Variable, |_this| 0, { value: Cell<Value>, });
body!(StoreBody: Kind::Store | Kind::RawStore, |this| this.len, { len: usize, });
body!(PackBody: Kind::Pack, |this| this.len, { len: usize, });
body!(
    /// `aux` says how another array shares the store, and `tag` is 1 if lending it does not pay.
    ArrayBody: Kind::Array, |_this| 0, {
    /// The address of the store plus `8 * start`, so that finding an element takes one load.
    base: Cell<NonNull<u8>>,
    start: Cell<u32>,
    len: Cell<u32>,
});

impl ArrayBody {
    #[inline(always)]
    pub fn base_of(store: Store, start: u32) -> NonNull<u8> {
        assert!(start as usize <= store.slots().len());
        // SAFETY: that is inside the store.
        unsafe { store.0.address().add(8 * start as usize) }
    }

    #[inline(always)]
    pub fn store(&self) -> Store {
        // SAFETY: the two fields are only ever set together, from `base_of`.
        Store(unsafe { Ptr::at(self.base.get().sub(8 * self.start.get() as usize)) })
    }

    #[inline(always)]
    pub fn move_to(&self, store: Store, start: u32) {
        self.base.set(ArrayBody::base_of(store, start));
        self.start.set(start);
    }
}

body!(
    /// `aux` counts the inline slots.
    ObjectBody: Kind::Object, |this| this.header.aux.get().into(), {
    /// Null, a store for the fields that do not fit inline, or the map of a dictionary.
    extra: Cell<Value>,
});
body!(
    /// The header's `tag` and `aux` together count the captures.
    ClosureBody: Kind::Closure,
    |this| u16::from_le_bytes([this.header.tag.get(), this.header.aux.get()]).into(), {
    code: Value,
    env: Cell<Value>,
});
body!(
    /// `tag` is 1 while a copy shares the entries, and `aux` while one shares the index.
    MapBody: Kind::Map, |_this| 0, {
    /// Keys and values in turn, in order of insertion.
    entries: Cell<Store>,
    /// Empty while the keys are consecutive.
    index: Cell<Store>,
    /// In that case, the bits of the key for position zero.
    origin: Cell<u64>,
    /// Entries written, counting removed ones.
    used: Cell<u32>,
    live: Cell<u32>,
    /// No live entry lies before this one.
    first: Cell<u32>,
});

/// A pointer to an object whose body is a `T`.
#[repr(transparent)]
pub(crate) struct Ptr<T>(NonNull<T>);

/// A pointer to any object.
pub(crate) type Ref = Ptr<Header>;

impl<T> Clone for Ptr<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Ptr<T> {}

impl<T> Deref for Ptr<T> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        // SAFETY: the object is live, and is only ever changed through its cells.
        unsafe { self.0.as_ref() }
    }
}

impl<T> Ptr<T> {
    /// # Safety
    /// `address` holds a live object that starts with an initialised `T`.
    #[inline(always)]
    pub unsafe fn at(address: NonNull<u8>) -> Ptr<T> {
        Ptr(address.cast())
    }

    #[inline(always)]
    pub fn address(self) -> NonNull<u8> {
        self.0.cast()
    }

    #[inline(always)]
    pub fn erase(self) -> Ref {
        Ptr(self.0.cast())
    }
}

impl<T: Body> Ptr<T> {
    /// Allocates a small object, and fills its words from `word`.
    #[inline(always)]
    pub fn new(heap: &Heap, body: T, mut word: impl FnMut(usize) -> u64) -> Ptr<T> {
        let words = body.words();
        let object = heap.allocate(size_of::<T>() + words * 8).cast::<T>();
        // SAFETY: the allocation has room for the body and its words.
        unsafe {
            object.write(body);
            (0..words).for_each(|index| object.add(1).cast::<u64>().add(index).write(word(index)));
        }
        Ptr(object)
    }

    /// Allocates an object of any size. Its words are as many of `first` as fit, and then zeros.
    #[inline(always)]
    pub fn starting_with(heap: &Heap, body: T, first: &[Cell<u64>]) -> Result<Ptr<T>, OutOfMemory> {
        let (words, copied) = (body.words(), first.len().min(body.words()));
        let size = words.checked_mul(8).and_then(|size| size.checked_add(size_of::<T>()));
        // Large memory comes zeroed from the system, and then takes no room until it is used.
        let fill =
            if copied < words && (copied == 0 || words > 1 << 14) { Fill::Zeros } else { Fill::Anything };
        let object = heap.try_allocate(size.ok_or(OutOfMemory)?, fill)?.cast::<T>();
        // SAFETY: the allocation has room for the body and its words, and overlaps nothing.
        unsafe {
            object.write(body);
            let tail = object.add(1).cast::<u64>();
            copy_words(tail.as_ptr(), first.as_ptr().cast(), copied);
            if fill == Fill::Anything {
                space::zero(tail.add(copied).cast(), 8 * (words - copied));
            }
        }
        Ok(Ptr(object))
    }

    #[inline(always)]
    pub fn tail(&self) -> &[Cell<u64>] {
        // SAFETY: both constructors initialise `words` words after the body.
        unsafe { std::slice::from_raw_parts(self.0.add(1).cast().as_ptr(), self.words()) }
    }

    #[inline(always)]
    pub fn size(self) -> usize {
        size_of::<T>() + self.words() * 8
    }
}

impl Ref {
    #[inline(always)]
    pub fn of(value: Value) -> Option<Ref> {
        let address = std::ptr::with_exposed_provenance_mut(value.bits() as usize);
        // SAFETY: heap values are addresses from 4096 up.
        value.is_heap().then(|| Ptr(unsafe { NonNull::new_unchecked(address) }))
    }

    #[inline(always)]
    pub fn value(self) -> Value {
        Value::of_bits(self.0.as_ptr().expose_provenance() as u64)
    }

    #[inline(always)]
    pub fn kind(self) -> Kind {
        self.kind.get()
    }

    /// Starts to bring the object's header into the cache.
    #[inline(always)]
    pub fn prefetch(self) {
        // SAFETY: a prefetch has no effect that a program can see, and every x86-64 has it.
        #[cfg(target_arch = "x86_64")]
        unsafe {
            std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(self.0.as_ptr().cast())
        };
    }

    #[inline(always)]
    pub fn cast<T: Body>(self) -> Option<Ptr<T>> {
        T::has_kind(self.kind()).then_some(Ptr(self.0.cast()))
    }
}

impl Value {
    /// # Safety
    /// `bits` came from [`Value::bits`] or from compiled code, and any object it points at is live.
    #[inline(always)]
    pub const unsafe fn from_bits(bits: u64) -> Value {
        Value::of_bits(bits)
    }
}

/// # Safety
/// Both have room for `count` words, and they do not overlap.
#[inline(always)]
unsafe fn copy_words(to: *mut u64, from: *const u64, count: usize) {
    // SAFETY: the caller's promise.
    unsafe {
        // Two moves of a fixed size, which may overlap each other, beat a call of `memcpy` on a few words.
        let ends = |size| {
            [0, count - size]
                .into_iter()
                .for_each(|at| to.add(at).copy_from_nonoverlapping(from.add(at), size))
        };
        match count {
            0 => {}
            1 => ends(1),
            2..=4 => ends(2),
            5..=8 => ends(4),
            9..=16 => ends(8),
            _ => to.copy_from_nonoverlapping(from, count),
        }
    }
}

/// Copies as many slots as both have. They may overlap. It passes no barrier, which a young store does not need.
#[inline]
pub(crate) fn copy_slots<T: Copy>(to: &[Cell<T>], from: &[Cell<T>]) {
    // SAFETY: both have so many, and cells may be written through a shared reference.
    unsafe { std::ptr::copy(from.as_ptr(), to.as_ptr().cast_mut(), to.len().min(from.len())) }
}

/// The same memory as smaller numbers. Every machine that davit runs on keeps the low end of a slot first.
#[inline(always)]
pub(crate) fn parts_of<T: Part>(slots: &[Cell<u64>]) -> &[Cell<T>] {
    // SAFETY: any bits are a `Part`, which is no larger than a slot and divides it.
    unsafe { std::slice::from_raw_parts(slots.as_ptr().cast(), size_of_val(slots) / size_of::<T>()) }
}

pub(crate) trait Part: Copy {}

impl Part for u8 {}
impl Part for u32 {}
