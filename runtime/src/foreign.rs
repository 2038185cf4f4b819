//! Rust values on the heap: the one way for a language or the engine to add a kind of object.

use std::any::TypeId;
use std::cell::{Cell, RefCell};
use std::fmt;
use std::ops::Deref;

use crate::raw::{Header, Ptr, Ref};
use crate::{Collection, Heap, Kind, Shape, Storable, Tracer, Value};

#[repr(C)]
pub(crate) struct Foreign<T> {
    header: Header,
    table: &'static Table,
    pub data: T,
}

/// What the collector and maps need to know of a type. Each function takes objects of that type only.
struct Table {
    type_id: TypeId,
    size: usize,
    scan: unsafe fn(Ref, &mut Tracer) -> Size,
    drop: unsafe fn(Ref),
    key_hash: unsafe fn(Ref) -> Option<u64>,
    same_key: unsafe fn(Ref, Ref) -> bool,
}

pub(crate) struct Size {
    pub inline: usize,
    pub external: usize,
}

/// A handle to a `T` on the heap. To change what it refers to, make `T` or a field of it a [`crate::Mutable`].
#[repr(transparent)]
pub struct Gc<T>(Ptr<Foreign<T>>);

impl<T: Storable> Gc<T> {
    const TABLE: Table = Table {
        type_id: TypeId::of::<T>(),
        size: Self::SIZE,
        scan: |object, tracer| {
            // SAFETY: see `Table`.
            let data = unsafe { Gc::<T>::assume(object) };
            T::trace(&data, tracer);
            Size { inline: Gc::<T>::SIZE, external: T::external_size(&data) }
        },
        // SAFETY: see `Table`; finalisers run once, on dead objects.
        drop: |object| unsafe { object.address().cast::<Foreign<T>>().drop_in_place() },
        // SAFETY: see `Table`.
        key_hash: |object| T::key_hash(&*unsafe { Gc::<T>::assume(object) }),
        // SAFETY: see `Table`.
        same_key: |left, right| unsafe { T::same_key(&Gc::assume(left), &Gc::assume(right)) },
    };
    const SIZE: usize = size_of::<Foreign<T>>();

    #[inline]
    pub fn new(heap: &Heap, data: T) -> Gc<T> {
        const { assert!(align_of::<T>() <= 8, "heap objects are aligned to eight bytes") };
        let external = data.external_size();
        if external > 0 {
            heap.charge(external);
        }
        let header = Header::new(Kind::Foreign, Gc::<T>::shape(heap));
        let memory = heap.allocate(Self::SIZE);
        // SAFETY: the memory is fresh, and has the size and alignment of the object.
        let object = unsafe {
            memory.cast().write(Foreign { header, table: const { &Self::TABLE }, data });
            Ptr::<Foreign<T>>::at(memory)
        };
        if std::mem::needs_drop::<T>() {
            heap.finalisers.borrow_mut().young.push(object.erase());
        }
        Gc(object)
    }

    /// The shape that all objects of this type have.
    #[inline]
    pub fn shape(heap: &Heap) -> Shape {
        let table: &'static Table = const { &Self::TABLE };
        let address = std::ptr::from_ref(table).addr();
        let recent = &heap.foreign_shapes.recent[address / size_of::<Table>() % RECENT_SHAPES];
        match recent.get() {
            Some((known, shape)) if known == address => shape,
            _ => {
                let shape = ForeignShapes::find(heap, table.type_id);
                recent.set(Some((address, shape)));
                shape
            }
        }
    }

    /// # Safety
    /// `object` was made by `Gc::<T>::new`.
    #[inline(always)]
    unsafe fn assume(object: Ref) -> Gc<T> {
        // SAFETY: the caller's promise.
        Gc(unsafe { Ptr::at(object.address()) })
    }
}

impl Value {
    /// # Safety
    /// The value was made by `Gc::<T>::new`.
    #[inline(always)]
    pub unsafe fn assume_foreign<T: Storable>(self) -> Gc<T> {
        debug_assert!(self.as_foreign::<T>().is_some());
        // SAFETY: the caller's promise, which also makes it a heap object.
        unsafe { Gc::assume(Ref::of(self).unwrap_unchecked()) }
    }

    #[inline]
    pub fn as_foreign<T: Storable>(self) -> Option<Gc<T>> {
        let object = Ref::of(self)?;
        // SAFETY: the table names the type that the object was made with.
        (table(object)?.type_id == TypeId::of::<T>()).then(|| unsafe { Gc::assume(object) })
    }
}

#[inline(always)]
fn table(object: Ref) -> Option<&'static Table> {
    // SAFETY: every foreign object starts like one with no data.
    (object.kind() == Kind::Foreign).then(|| unsafe { Ptr::<Foreign<()>>::at(object.address()) }.table)
}

pub(crate) fn scan(object: Ref, tracer: &mut Tracer) -> Size {
    let table = table(object).expect("only foreign objects come here");
    // SAFETY: the table is the object's own.
    unsafe { (table.scan)(object, tracer) }
}

/// Whether `part` lies inside the foreign object `owner`.
#[inline]
pub(crate) fn contains<T>(owner: Value, part: &T) -> bool {
    let offset = std::ptr::from_ref(part).addr().wrapping_sub(owner.bits() as usize);
    Ref::of(owner).and_then(table).is_some_and(|table| offset < table.size)
}

pub(crate) fn key_hash(value: Value) -> Option<u64> {
    let object = Ref::of(value)?;
    // SAFETY: the table is the object's own.
    unsafe { (table(object)?.key_hash)(object) }
}

pub(crate) fn same_key(left: Value, right: Value) -> bool {
    let (Some(left), Some(right)) = (Ref::of(left), Ref::of(right)) else { return false };
    let (Some(ours), Some(theirs)) = (table(left), table(right)) else { return false };
    // SAFETY: both objects are of the table's type.
    ours.type_id == theirs.type_id && unsafe { (ours.same_key)(left, right) }
}

const RECENT_SHAPES: usize = 32;

/// The shape of each foreign type.
#[derive(Default)]
pub(crate) struct ForeignShapes {
    all: RefCell<Vec<(TypeId, Shape)>>,
    /// By the address of a table. A type may have several, so this is only a cache.
    recent: [Cell<Option<(usize, Shape)>>; RECENT_SHAPES],
}

impl ForeignShapes {
    #[cold]
    fn find(heap: &Heap, type_id: TypeId) -> Shape {
        let mut all = heap.foreign_shapes.all.borrow_mut();
        if let Some(&(_, shape)) = all.iter().find(|(id, _)| *id == type_id) {
            return shape;
        }
        let shape = heap.shapes.borrow_mut().permanent();
        all.push((type_id, shape));
        shape
    }
}

/// The foreign objects that need dropping.
#[derive(Default)]
pub(crate) struct Finalisers {
    young: Vec<Ref>,
    old: Vec<Ref>,
}

impl Finalisers {
    pub fn run(&mut self, collection: Collection, is_live: impl Fn(Ref) -> bool) {
        if collection != Collection::Young {
            self.young.append(&mut self.old);
        }
        for object in self.young.drain(..) {
            if is_live(object) {
                self.old.push(object);
            } else if let Some(table) = table(object) {
                // SAFETY: the object is dead, its memory is not reused yet, and it leaves the list here.
                unsafe { (table.drop)(object) }
            }
        }
    }
}

impl Drop for Finalisers {
    fn drop(&mut self) {
        self.run(Collection::Full, |_| false);
    }
}

impl<T> Clone for Gc<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Gc<T> {}

impl<T> Deref for Gc<T> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        &self.0.data
    }
}

impl<T> PartialEq for Gc<T> {
    fn eq(&self, other: &Self) -> bool {
        self.0.address() == other.0.address()
    }
}

impl<T> Eq for Gc<T> {}

impl<T> std::hash::Hash for Gc<T> {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        self.0.address().hash(state);
    }
}

impl<T> fmt::Debug for Gc<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "<{}>", std::any::type_name::<T>().rsplit("::").next().unwrap_or_default())
    }
}

impl<T> From<Gc<T>> for Value {
    #[inline(always)]
    fn from(handle: Gc<T>) -> Value {
        handle.0.erase().value()
    }
}
