//! Growable arrays. Ints and floats stay raw until a store mixes them with something else.

use std::cell::Cell;
use std::ops::Range;

use crate::raw::{ArrayBody, Header, Ptr, copy_slots};
use crate::store::Store;
use crate::value::handle;
use crate::{Heap, Kind, OutOfMemory, Rep, Shape, Value};

/// So many elements are copied without a look at the limits.
const LONGEST_BULK: usize = 1 << 20;
/// A shorter array is quicker to copy than to lend.
const SHORTEST_LENT: usize = 32;

/// How an array shares its store with others.
#[derive(Clone, Copy)]
#[repr(u8)]
pub(crate) enum Sharing {
    None,
    /// With a slice, which sees its changes.
    Slice,
    /// With a copy, which must not.
    Lent,
    /// With several.
    LentAgain,
}

handle! {
    /// A window on a store. Its shape tells the representation of its elements.
    Array(ArrayBody), by identity
}

impl Array {
    pub const MAX_LEN: usize = i32::MAX as usize;

    #[inline]
    fn over(heap: &Heap, rep: Rep, store: Store, window: Range<usize>) -> Array {
        let header = Header::new(Kind::Array, Shape::array(rep));
        let (start, len) = ((window.start as u32).into(), (window.len() as u32).into());
        Array(Ptr::new(
            heap,
            ArrayBody { header, base: ArrayBody::base_of(store, window.start as u32).into(), start, len },
            |_| 0,
        ))
    }

    #[inline(always)]
    fn new_store(heap: &Heap, rep: Rep, capacity: usize, first: &[Cell<u64>]) -> Result<Store, OutOfMemory> {
        if capacity > Array::MAX_LEN {
            Err(OutOfMemory)
        } else {
            Store::starting_with(heap, rep, capacity, first)
        }
    }

    #[inline]
    pub fn new(heap: &Heap) -> Array {
        Array::over(heap, Rep::Boxed, Store::empty(heap), 0..0)
    }

    /// An empty array with room for so many elements.
    #[inline]
    pub fn with_capacity(heap: &Heap, rep: Rep, capacity: usize) -> Result<Array, OutOfMemory> {
        Ok(Array::over(heap, rep, Array::new_store(heap, rep, capacity, &[])?, 0..0))
    }

    pub fn filled(heap: &Heap, len: usize, value: Value) -> Result<Array, OutOfMemory> {
        let rep = Rep::of(value);
        let store = Array::new_store(heap, rep, len, &[])?;
        if let Some(bits @ 1..) = rep.encode(value) {
            heap.in_steps(len, 8, |range| store.slots()[range].iter().for_each(|slot| slot.set(bits)))?;
        }
        Ok(Array::over(heap, rep, store, 0..len))
    }

    #[inline]
    pub fn from_values(heap: &Heap, values: &[Value]) -> Result<Array, OutOfMemory> {
        let rep = values.iter().map(|&value| Rep::of(value)).reduce(Rep::join).unwrap_or(Rep::Boxed);
        let store = Array::new_store(heap, rep, values.len(), &[])?;
        for (slot, &value) in store.slots().iter().zip(values) {
            slot.set(rep.encode(value).unwrap_or_default());
        }
        Ok(Array::over(heap, rep, store, 0..values.len()))
    }

    /// An array of the values, of which there are about `count`.
    #[inline]
    pub fn collect(
        heap: &Heap,
        count: usize,
        values: impl Iterator<Item = Value>,
    ) -> Result<Array, OutOfMemory> {
        let mut values = values.peekable();
        let array =
            Array::with_capacity(heap, values.peek().map_or(Rep::Boxed, |&first| Rep::of(first)), count)?;
        values.try_for_each(|value| array.push(heap, value)).map(|()| array)
    }

    #[inline(always)]
    pub fn len(self) -> usize {
        self.0.len.get() as usize
    }

    #[inline]
    pub fn is_empty(self) -> bool {
        self.len() == 0
    }

    #[inline(always)]
    pub fn rep(self) -> Rep {
        self.0.header.shape.get().array_rep().unwrap_or(Rep::Boxed)
    }

    #[inline(always)]
    fn is_shared(self) -> bool {
        self.0.header.aux.get() != Sharing::None as u8
    }

    #[inline(always)]
    fn is_lent(self) -> bool {
        self.0.header.aux.get() >= Sharing::Lent as u8
    }

    /// Must come before any change to the elements of an array that may be lent.
    #[inline(always)]
    fn own(self, heap: &Heap) {
        if self.is_lent() {
            self.take_store(heap, self.with_slots(|slots| Store::unchecked(heap, self.rep(), slots)));
        }
    }

    #[inline(always)]
    fn take_store(self, heap: &Heap, store: Store) {
        // One loan that ends in a copy has saved nothing, and the next would most likely end the same way.
        if self.0.header.aux.replace(Sharing::None as u8) == Sharing::Lent as u8 {
            self.0.header.tag.set(1);
        }
        self.0.move_to(store, 0);
        heap.barrier(self, store.into());
    }

    #[inline(always)]
    fn with_slots<R>(self, use_slots: impl FnOnce(&[Cell<u64>]) -> R) -> R {
        let start = self.0.start.get() as usize;
        use_slots(&self.0.store().slots()[start..start + self.len()])
    }

    #[inline(always)]
    fn with_slot<R>(self, index: usize, use_slot: impl FnOnce(&Cell<u64>) -> R) -> Option<R> {
        let store = self.0.store();
        (index < self.len()).then(|| store.slots().get(self.0.start.get() as usize + index))?.map(use_slot)
    }

    #[inline(always)]
    pub fn get(self, heap: &Heap, index: usize) -> Option<Value> {
        Some(self.rep().decode(self.with_slot(index, Cell::get)?, heap))
    }

    /// The elements, reading the length again at each step.
    pub fn iter(self, heap: &Heap) -> impl Iterator<Item = Value> {
        (0..).map_while(move |index| self.get(heap, index))
    }

    pub fn to_vec(self, heap: &Heap) -> Vec<Value> {
        let rep = self.rep();
        self.with_slots(|slots| slots.iter().map(|slot| rep.decode(slot.get(), heap)).collect())
    }

    /// Stores `value` if `index` is in range, and says whether it was.
    #[inline(always)]
    pub fn set(self, heap: &Heap, index: usize, value: Value) -> bool {
        if index < self.len() && !self.set_in_place(heap, index, value) {
            self.set_slowly(heap, index, value);
        }
        index < self.len()
    }

    #[cold]
    fn set_slowly(self, heap: &Heap, index: usize, value: Value) {
        self.own(heap);
        if !self.set_in_place(heap, index, value) {
            self.box_elements(heap);
            self.set_in_place(heap, index, value);
        }
    }

    /// Like [`Array::set`], but also refuses a value that would change the array's shape, and an array that is lent.
    #[inline(always)]
    pub fn set_in_place(self, heap: &Heap, index: usize, value: Value) -> bool {
        let Some(bits) = self.rep().encode(value).filter(|_| !self.is_lent()) else { return false };
        let (is_boxed, is_stored) = (self.rep() == Rep::Boxed, self.with_slot(index, |slot| slot.set(bits)));
        if is_boxed {
            heap.barrier(self.0.store(), value);
        }
        is_stored.is_some()
    }

    #[cold]
    fn box_elements(self, heap: &Heap) {
        self.own(heap);
        let (rep, store) = (self.rep(), self.0.store());
        if rep != Rep::Boxed {
            // Slots outside the window are zero, which is null once boxed.
            self.with_slots(|slots| {
                slots.iter().for_each(|slot| slot.set(rep.decode(slot.get(), heap).bits()))
            });
            store.become_boxed(heap);
            self.0.header.shape.set(Shape::array(Rep::Boxed));
        }
    }

    /// Makes room to grow to `len`, in a store that no other array shares.
    #[inline]
    fn reserve(self, heap: &Heap, len: usize) -> Result<(), OutOfMemory> {
        let room = self.0.store().slots().len() - self.0.start.get() as usize;
        if len > room || self.is_shared() { self.reallocate(heap, len) } else { Ok(()) }
    }

    fn reallocate(self, heap: &Heap, len: usize) -> Result<(), OutOfMemory> {
        // Most arrays stay short, and growing costs those more than a little spare room does.
        let ample = if self.len() < 16 { self.len() * 3 } else { self.len() * 2 };
        let capacity = len.max(ample.clamp(4, Array::MAX_LEN));
        self.take_store(heap, self.with_slots(|slots| Array::new_store(heap, self.rep(), capacity, slots))?);
        Ok(())
    }

    #[inline(always)]
    pub fn push(self, heap: &Heap, value: Value) -> Result<(), OutOfMemory> {
        let (store, len) = (self.0.store(), self.0.len.get());
        let free =
            store.slots().get(self.0.start.get() as usize + len as usize).filter(|_| !self.is_shared());
        let (Some(slot), Some(bits)) = (free, self.rep().encode(value)) else {
            return self.push_slowly(heap, value);
        };
        slot.set(bits);
        self.0.len.set(len + 1);
        if self.rep() == Rep::Boxed {
            heap.barrier(store, value);
        }
        Ok(())
    }

    fn push_slowly(self, heap: &Heap, value: Value) -> Result<(), OutOfMemory> {
        if self.0.store().slots().is_empty() {
            return self.push_first(heap, value);
        }
        let len = self.len();
        self.reserve(heap, len + 1)?;
        self.0.len.set(len as u32 + 1);
        self.set(heap, len, value);
        Ok(())
    }

    /// The first element decides the representation.
    #[inline]
    fn push_first(self, heap: &Heap, value: Value) -> Result<(), OutOfMemory> {
        let rep = Rep::of(value);
        self.take_store(
            heap,
            Store::starting_with(heap, rep, 4, &[rep.encode(value).unwrap_or_default().into()])?,
        );
        self.0.header.shape.set(Shape::array(rep));
        self.0.len.set(1);
        Ok(())
    }

    #[inline]
    pub fn pop(self, heap: &Heap) -> Option<Value> {
        let last = self.get(heap, self.len().checked_sub(1)?);
        self.truncate(self.len() - 1);
        last
    }

    /// Appends the elements of `other`, which may be this array.
    pub fn extend(self, heap: &Heap, other: Array) -> Result<(), OutOfMemory> {
        let (len, added) = (self.len(), other.len());
        if added == 0 {
            return Ok(());
        }
        if self.0.store().slots().is_empty() {
            self.0.header.shape.set(Shape::array(other.rep()));
        }
        if self.rep() != other.rep() || added > LONGEST_BULK {
            let (mut values, mut pushed) = (other.iter(heap), Ok(()));
            heap.in_steps(added, 8, |range| {
                pushed = pushed.and_then(|()| {
                    values.by_ref().take(range.len()).try_for_each(|value| self.push(heap, value))
                });
            })?;
            return pushed;
        }
        self.reserve(heap, len + added)?;
        self.0.len.set((len + added) as u32);
        other.with_slots(|from| self.with_slots(|to| copy_slots(&to[len..], &from[..added])));
        if self.rep() == Rep::Boxed {
            (len..len + added).for_each(|at| {
                _ = self.with_slot(at, |slot| heap.barrier(self.0.store(), Value::of_bits(slot.get())))
            });
        }
        Ok(())
    }

    /// A new array of the elements of both.
    pub fn concat(self, heap: &Heap, other: Array) -> Result<Array, OutOfMemory> {
        let rep = if self.is_empty() { other.rep() } else { self.rep() };
        let joined = Array::with_capacity(heap, rep, self.len() + other.len())?;
        [self, other].into_iter().try_for_each(|part| joined.extend(heap, part)).map(|()| joined)
    }

    #[inline]
    pub fn truncate(self, len: usize) {
        if len < self.len() {
            if !self.is_shared() {
                self.with_slots(|slots| slots[len..].iter().for_each(|slot| slot.set(0)));
            }
            self.0.len.set(len as u32);
        }
    }

    /// Cuts the array, or pads it with nulls.
    pub fn resize(self, heap: &Heap, len: usize) -> Result<(), OutOfMemory> {
        if len > self.len() {
            self.box_elements(heap);
            self.reserve(heap, len)?;
            self.0.len.set(len as u32);
        }
        self.truncate(len);
        Ok(())
    }

    /// Inserts before `index`, or at the end if that is past it.
    pub fn insert(self, heap: &Heap, index: usize, value: Value) -> Result<(), OutOfMemory> {
        self.push(heap, value)?;
        self.with_slots(|slots| {
            let moved = &slots[index.min(slots.len() - 1)..];
            let last = moved[moved.len() - 1].get();
            copy_slots(&moved[1..], moved);
            moved[0].set(last);
        });
        Ok(())
    }

    /// Removes an element and closes the gap.
    #[inline]
    pub fn remove(self, heap: &Heap, index: usize) -> Option<Value> {
        if index.checked_add(1) == Some(self.len()) {
            return self.pop(heap);
        }
        let removed = self.get(heap, index)?;
        self.own(heap);
        if index == 0 && !self.is_shared() {
            // Moving the window instead of the elements makes an array a good queue.
            self.with_slots(|slots| slots[0].set(0));
            self.0.move_to(self.0.store(), self.0.start.get() + 1);
            self.0.len.set(self.0.len.get() - 1);
        } else {
            self.with_slots(|slots| copy_slots(&slots[index..], &slots[index + 1..]));
            self.truncate(self.len() - 1);
        }
        Some(removed)
    }

    /// Replaces the elements in `range`, which is cut to fit, by those of `items`, which may be this array.
    /// Only the shorter side moves, so an edit near either end takes amortised constant time.
    pub fn splice(self, heap: &Heap, range: Range<usize>, items: Array) -> Result<(), OutOfMemory> {
        let items = if items == self { items.copy(heap, 0..items.len())? } else { items };
        let (range, old_len) = (self.clamp(range), self.len());
        let (end, len) = (range.start + items.len(), old_len - range.len() + items.len());
        if self.is_shared() {
            self.reallocate(heap, old_len)?;
        }
        if len != old_len && range.start < old_len - range.end {
            self.move_head(heap, range.start, len)?;
        } else if len != old_len {
            self.reserve(heap, len)?;
            self.0.len.set(len.max(old_len) as u32);
            self.with_slots(|slots| copy_slots(&slots[end..], &slots[range.end..old_len]));
            self.truncate(len);
        }
        items.iter(heap).zip(range.start..).for_each(|(item, index)| _ = self.set(heap, index, item));
        Ok(())
    }

    /// Changes the length to `len` by moving the start of the window, and the first `head` elements with it.
    fn move_head(self, heap: &Heap, head: usize, len: usize) -> Result<(), OutOfMemory> {
        if len > self.0.start.get() as usize + self.len() {
            let store = Array::new_store(heap, self.rep(), 2 * len, &[])?;
            let start = len + len / 2 - self.len();
            self.with_slots(|slots| copy_slots(&store.slots()[start..], slots));
            self.0.move_to(store, start as u32);
            heap.barrier(self, store.into());
        }
        let (store, old_start) = (self.0.store(), self.0.start.get() as usize);
        let (slots, start) = (store.slots(), old_start + self.len() - len);
        copy_slots(&slots[start..], &slots[old_start..old_start + head]);
        slots[old_start.min(start)..start].iter().for_each(|slot| slot.set(0));
        self.0.move_to(store, start as u32);
        self.0.len.set(len as u32);
        Ok(())
    }

    /// The first index of an element that is the [same](Value::same) as `wanted`.
    pub fn position(self, heap: &Heap, wanted: Value) -> Option<usize> {
        let by_bits = self.rep() == Rep::Int || !wanted.types().meets(crate::Types::BY_CONTENT);
        if by_bits {
            let bits = self.rep().encode(wanted)?;
            return self.with_slots(|slots| slots.iter().position(|slot| slot.get() == bits));
        }
        self.iter(heap).position(|element| element.same(wanted))
    }

    pub fn reverse(self, heap: &Heap) {
        self.own(heap);
        self.with_slots(|slots| {
            let (front, back) = slots.split_at(slots.len() / 2);
            front.iter().zip(back.iter().rev()).for_each(|(a, b)| a.swap(b));
        });
    }

    fn clamp(self, range: Range<usize>) -> Range<usize> {
        let end = range.end.min(self.len());
        range.start.min(end)..end
    }

    /// A new array with the elements in `range`, which is cut to fit.
    pub fn copy(self, heap: &Heap, range: Range<usize>) -> Result<Array, OutOfMemory> {
        let range = self.clamp(range);
        let store =
            self.with_slots(|slots| Array::new_store(heap, self.rep(), range.len(), &slots[range.clone()]))?;
        Ok(Array::over(heap, self.rep(), store, 0..range.len()))
    }

    /// A copy that may borrow this array's store until either of them changes. Compiled code allows for that only in a
    /// language that says that it lends arrays.
    #[inline]
    pub fn copy_on_write(self, heap: &Heap) -> Result<Array, OutOfMemory> {
        let (header, start) = (&self.0.header, self.0.start.get() as usize);
        let is_suited = (SHORTEST_LENT..=Store::LONGEST_UNCHECKED).contains(&self.len());
        if !is_suited || header.tag.get() != 0 || header.aux.get() == Sharing::Slice as u8 {
            return self.copy(heap, 0..self.len()).inspect(|copy| copy.0.header.tag.set(header.tag.get()));
        }
        let copy = Array::over(heap, self.rep(), self.0.store(), start..start + self.len());
        header.aux.set(if self.is_lent() { Sharing::LentAgain } else { Sharing::Lent } as u8);
        copy.0.header.aux.set(Sharing::Lent as u8);
        Ok(copy)
    }

    /// A new array that shares the elements in `range`, which is cut to fit, until either array grows.
    pub fn share(self, heap: &Heap, range: Range<usize>) -> Array {
        // Neither array could change the representation without the other's knowing.
        self.box_elements(heap);
        let (range, start) = (self.clamp(range), self.0.start.get() as usize);
        let slice = Array::over(heap, Rep::Boxed, self.0.store(), start + range.start..start + range.end);
        [self, slice].into_iter().for_each(|array| array.0.header.aux.set(Sharing::Slice as u8));
        slice
    }
}
