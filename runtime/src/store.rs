//! Fixed runs of slots: the storage behind containers, and lists of multiple values.

use std::cell::Cell;

use crate::raw::{Header, PackBody, Ptr, Ref, StoreBody};
use crate::value::handle;
use crate::{Array, Heap, Kind, OutOfMemory, Rep, Shape, Value};

handle! {
    /// Slots that start as zero, which is null where they are boxed.
    Store(StoreBody)
}

impl Store {
    /// A container may put off the copy of so many slots. When that is made at last, it is too late to refuse it,
    /// so it must be small beside any memory cap.
    pub(crate) const LONGEST_UNCHECKED: usize = 1 << 18;

    #[inline]
    pub(crate) fn new(heap: &Heap, rep: Rep, len: usize) -> Result<Store, OutOfMemory> {
        Store::starting_with(heap, rep, len, &[])
    }

    /// A new store whose first slots are copies. It is young, so they need no barrier.
    #[inline(always)]
    pub(crate) fn starting_with(
        heap: &Heap,
        rep: Rep,
        len: usize,
        first: &[Cell<u64>],
    ) -> Result<Store, OutOfMemory> {
        if len == 0 {
            return Ok(Store::empty(heap));
        }
        Ptr::starting_with(heap, StoreBody { header: Store::header(rep), len }, first).map(Store)
    }

    #[inline]
    pub(crate) fn copy(self, heap: &Heap, rep: Rep) -> Result<Store, OutOfMemory> {
        Store::starting_with(heap, rep, self.slots().len(), self.slots())
    }

    /// The copy that a container put off.
    pub(crate) fn copy_unchecked(self, heap: &Heap, rep: Rep) -> Store {
        Store::unchecked(heap, rep, self.slots())
    }

    pub(crate) fn unchecked(heap: &Heap, rep: Rep, slots: &[Cell<u64>]) -> Store {
        if slots.is_empty() {
            return Store::empty(heap);
        }
        let body = StoreBody { header: Store::header(rep), len: slots.len() };
        Store(Ptr::new(heap, body, |index| slots[index].get()))
    }

    #[inline(always)]
    fn header(rep: Rep) -> Header {
        Header::new(if rep == Rep::Boxed { Kind::Store } else { Kind::RawStore }, Shape::STORE)
    }

    #[inline]
    pub(crate) fn empty(heap: &Heap) -> Store {
        *heap.empty_store.get_or_init(|| {
            let body = StoreBody { header: Header::new(Kind::Store, Shape::STORE), len: 0 };
            Store(Ptr::new(heap, body, |_| 0))
        })
    }

    #[inline(always)]
    pub(crate) fn of(value: Value) -> Option<Store> {
        Ref::of(value)?.cast().map(Store)
    }

    #[inline(always)]
    pub(crate) fn slots(&self) -> &[Cell<u64>] {
        self.0.tail()
    }

    #[inline(always)]
    pub(crate) fn value(self, index: usize) -> Value {
        Value::of_bits(self.slots()[index].get())
    }

    #[inline(always)]
    pub(crate) fn set_value(self, heap: &Heap, index: usize, value: Value) {
        self.slots()[index].set(value.bits());
        heap.barrier(self, value);
    }

    /// Declares that every slot now holds a boxed value.
    pub(crate) fn become_boxed(self, heap: &Heap) {
        self.0.header.kind.set(Kind::Store);
        heap.touch(self);
    }
}

handle! {
    /// Two or more values on their way from a call to whatever takes them apart.
    Pack(PackBody)
}

impl Pack {
    #[inline]
    pub fn count(self) -> usize {
        self.0.len
    }

    #[inline]
    pub fn get(self, index: usize) -> Value {
        self.0.tail().get(index).map_or(Value::NULL, |slot| Value::of_bits(slot.get()))
    }
}

impl Heap {
    /// The one value that stands for `values`: [`Value::NOTHING`], the only value, or a [`Pack`].
    #[inline]
    pub fn pack(&self, values: &[Value]) -> Value {
        match values {
            [] => Value::NOTHING,
            [only] => *only,
            _ => {
                let body = PackBody { header: Header::new(Kind::Pack, Shape::PACK), len: values.len() };
                Pack(Ptr::new(self, body, |index| values[index].bits())).into()
            }
        }
    }

    /// The same for the elements of an array, which may be too many.
    pub fn pack_elements(&self, array: Array) -> Result<Value, OutOfMemory> {
        if array.len() < 2 {
            return Ok(array.get(self, 0).unwrap_or(Value::NOTHING));
        }
        let body = PackBody { header: Header::new(Kind::Pack, Shape::PACK), len: array.len() };
        let (pack, mut values) = (Ptr::starting_with(self, body, &[])?, array.iter(self));
        self.in_steps(array.len(), 8, |range| {
            pack.tail()[range].iter().zip(&mut values).for_each(|(slot, value)| slot.set(value.bits()));
        })?;
        Ok(Pack(pack).into())
    }
}
