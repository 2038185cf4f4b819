//! Where an array keeps its elements, and appending to one.

use davit_runtime::{Rep, Shape, Types, Value, layout};

use super::heap::rep_of;
use super::{Builder, Flow, Slot};
use crate::ir::{Address, Binary, ExitReason, Helper, Inst, Region, Repr, Unary, Val, Width};
use crate::tree::IntOp;

impl Builder<'_> {
    fn array_part(&mut self, array: Val, offset: i32) -> Slot {
        self.load_narrow(Width::U32, Address::word(array, offset, Region::ArrayWindow))
    }

    pub fn array_len(&mut self, array: Val) -> Slot {
        self.array_part(array, layout::ARRAY_LEN)
    }

    /// Checks that `index` is an int from zero up to `len`.
    pub fn check_index(&mut self, index: Slot, len: Slot) -> Flow<Val> {
        let wanted = if index.types.within(Types::INT) { Types::INT } else { Types::SMALL_INT };
        let index = self.narrow(index, wanted, ExitReason::Type)?;
        let is_inside = self.is_below(index.val, len.val);
        self.check(is_inside, true, ExitReason::Range)?;
        Ok(index.val)
    }

    pub fn element_address(&mut self, array: Val, index: Slot, region: Region) -> Flow<Address> {
        let len = self.array_len(array);
        let index = self.check_index(index, len)?;
        Ok(self.slot_address(array, index, region))
    }

    /// Like [`Builder::element_address`], for a store.
    pub fn changing_element(&mut self, array: Val, index: Slot, region: Region) -> Flow<Address> {
        if self.vm.language.lends_arrays {
            let (sharing, lent) = (self.sharing(array), self.int(layout::ARRAY_LENT.into()));
            let is_own = self.is_below(sharing, lent);
            self.check(is_own, true, ExitReason::Declined)?;
        }
        self.element_address(array, index, region)
    }

    fn sharing(&mut self, array: Val) -> Val {
        self.load_narrow(Width::U8, Address::word(array, layout::ARRAY_SHARED, Region::ArrayWindow)).val
    }

    /// The base points into the store, so it has a type that the collector passes over. The array keeps the store alive.
    fn array_base(&mut self, array: Val) -> Val {
        self.emit(
            Inst::Load(Address::word(array, layout::ARRAY_BASE, Region::ArrayWindow)),
            Repr::Boxed,
            Types::MARKER,
        )
    }

    fn slot_address(&mut self, array: Val, index: Val, region: Region) -> Address {
        Address {
            base: self.array_base(array),
            index: Some(index),
            ..Address::word(array, layout::STORE_SLOTS, region)
        }
    }

    /// The object that holds an array's elements.
    pub fn store_of(&mut self, array: Val) -> Val {
        let (base, start) = (self.array_base(array), self.array_part(array, layout::ARRAY_START).val);
        let (base, skipped) = (self.bits_of(base), self.int_op_with(IntOp::Shl, start, 3));
        let address = self.int_op(IntOp::Sub, base, skipped);
        self.emit(Inst::Unary(Unary::FromBits, address), Repr::Boxed, Types::HEAP)
    }

    /// Stores what [`Builder::encode`] gave as an element.
    pub fn store_element(&mut self, address: Address, stored: Slot) {
        self.effect(Inst::Store(address, stored.val));
        if self.needs_barrier(stored) {
            let store = self.store_of(address.owner);
            self.barrier(store, stored);
        }
    }

    /// Appends in place where the array has the room and a fitting shape, and otherwise asks the runtime.
    pub fn append(&mut self, array: Slot, value: Slot, known: Option<Rep>) -> Flow<Slot> {
        let (array, nothing) =
            (self.narrow(array, Types::ARRAY, ExitReason::Type)?, self.constant(Value::NOTHING));
        let mut reps = known.map_or_else(|| vec![rep_of(value.types), Rep::Boxed], |known| vec![known]);
        reps.dedup();
        self.gather(|this, outcomes| {
            for rep in reps {
                this.attempt(false, |this| {
                    this.check_shape(array, Shape::array(rep), ExitReason::Shape)?;
                    this.append_in_place(array.val, value, rep)?;
                    this.give(outcomes, nothing)
                })?;
            }
            this.mark_cold(true)?;
            let had_memory = this.helper(Helper::Push, &[array, value], Types::BOOL);
            this.check(had_memory.val, true, ExitReason::Declined)?;
            this.give(outcomes, nothing)
        })
    }

    fn check_unshared(&mut self, array: Val) -> Flow {
        let sharing = self.sharing(array);
        let is_alone = self.is_equal_to(sharing, 0);
        self.check(is_alone, true, ExitReason::Range)
    }

    pub fn pop_in_place(&mut self, array: Slot, rep: Rep) -> Flow<Slot> {
        let array = self.check_shape(array, Shape::array(rep), ExitReason::Shape)?.val;
        self.check_unshared(array)?;
        let (len, one) = (self.array_len(array).val, self.int(1));
        let index = self.compute(Inst::Binary(Binary::Int(IntOp::Sub), len, one), Types::SMALL_INT);
        let address = self.element_address(array, index, Region::Element(rep))?;
        let last = self.load(address, rep);
        // Slots past the end are zero.
        let zero = match rep {
            Rep::Int => self.int(0),
            Rep::Float => self.float(0.0),
            Rep::Boxed => self.constant(Value::NULL).val,
        };
        self.effect(Inst::Store(address, zero));
        let len =
            Address { width: Width::U32, ..Address::word(array, layout::ARRAY_LEN, Region::ArrayWindow) };
        self.effect(Inst::Store(len, index.val));
        Ok(last)
    }

    fn append_in_place(&mut self, array: Val, value: Slot, rep: Rep) -> Flow {
        self.check_unshared(array)?;
        let (start, len) = (self.array_part(array, layout::ARRAY_START).val, self.array_len(array).val);
        let (address, end) =
            (self.slot_address(array, len, Region::Element(rep)), self.int_op(IntOp::Add, start, len));
        let store = self.store_of(array);
        let capacity = self.store_len(store);
        let has_room = self.is_below(end, capacity);
        self.check(has_room, true, ExitReason::Range)?;
        let stored = self.encode(value, rep)?;
        self.store_element(address, stored);
        self.set_len(Address::word(array, layout::ARRAY_LEN, Region::ArrayWindow), len);
        Ok(())
    }

    /// The number of slots in a store.
    pub fn store_len(&mut self, store: Val) -> Val {
        self.load(Address::word(store, layout::STORE_LEN, Region::Fixed), Rep::Int).val
    }

    /// Stores a length that is one more than `last`.
    pub fn set_len(&mut self, address: Address, last: Val) {
        let one = self.int(1);
        let len = self.compute(Inst::Binary(Binary::Int(IntOp::Add), last, one), Types::SMALL_INT);
        self.effect(Inst::Store(Address { width: Width::U32, ..address }, len.val));
    }
}
