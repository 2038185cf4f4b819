//! The intrinsics on packed runs of numbers, inline.
//!
//! A run changes its format only inside a full call, so its parts can share the regions of arrays.

use davit_runtime::{Format, Gc, Packed, Rep, Types, Value, layout};

use super::outcomes::Outcomes;
use super::{Builder, Flow, Slot};
use crate::ir::{Address, Binary, ExitReason, Inst, Region, Unary, Val, Width};
use crate::tree::{IntOp, Relation};
use crate::vm::Intrinsic;

fn window(run: Val, offset: i32, width: Width) -> Address {
    Address { width, ..Address::word(run, offset, Region::ArrayWindow) }
}

impl Builder<'_> {
    /// Checks that a value is a run, of `format` if that is given. Gives it and its length.
    pub fn packed(&mut self, value: Slot, format: Option<Format>) -> Flow<(Val, Slot)> {
        let run = self.check_shape(value, Gc::<Packed>::shape(&self.vm.heap), ExitReason::Shape)?.val;
        if let Some(format) = format {
            let found =
                self.compute(Inst::Load(window(run, layout::PACKED_FORMAT, Width::U16)), Types::SMALL_INT);
            let wanted = self.int(format as i64);
            let fits = self.compare(Relation::Equal, found.val, wanted);
            self.check(fits, true, ExitReason::Shape)?;
        }
        Ok((run, self.compute(Inst::Load(window(run, layout::PACKED_LEN, Width::U32)), Types::SMALL_INT)))
    }

    fn item_address(&mut self, run: Val, index: Val, format: Format) -> Address {
        let store = self.load_part(window(run, layout::PACKED_STORE, Width::U64));
        let width = [Width::U8, Width::U16, Width::U32, Width::U64][format.size().ilog2() as usize];
        let rep = if format == Format::F64 { Rep::Float } else { Rep::Int };
        Address {
            index: Some(index),
            width,
            ..Address::word(store, layout::STORE_SLOTS, Region::Element(rep))
        }
    }

    fn checked_item(&mut self, run: Slot, index: Slot, format: Format) -> Flow<Address> {
        let (run, len) = self.packed(run, Some(format))?;
        let index = self.check_index(index, len)?;
        Ok(self.item_address(run, index, format))
    }

    /// Exactly what a load of the item would give, since a later load may be replaced by it.
    fn item_bits(&mut self, value: Slot, format: Format) -> Flow<Val> {
        if !format.is_float() {
            let (int, mask) =
                (self.narrow(value, Types::INT, ExitReason::Type)?, self.int(format.mask() as i64));
            return Ok(if format.size() == 8 { int.val } else { self.int_op(IntOp::And, int.val, mask) });
        }
        let number = self.narrow(value, Types::NUMBER, ExitReason::Type)?;
        let float = self.as_float(number);
        Ok(match format {
            Format::F32 => self.compute(Inst::Unary(Unary::FloatToSingleBits, float), Types::SMALL_INT).val,
            _ => float,
        })
    }

    pub fn item(&mut self, format: Format, run: Slot, index: Slot) -> Flow<Slot> {
        let address = self.checked_item(run, index, format)?;
        if format.size() == 8 {
            return Ok(self.load(address, if format.is_float() { Rep::Float } else { Rep::Int }));
        }
        let bits = self.compute(Inst::Load(address), Types::SMALL_INT).val;
        Ok(if format.is_float() {
            self.compute(Inst::Unary(Unary::SingleBitsToFloat, bits), Types::FLOAT)
        } else if format.is_signed_int() {
            let spare = self.int(64 - 8 * format.size() as i64);
            let raised = self.int_op(IntOp::Shl, bits, spare);
            self.compute(Inst::Binary(Binary::Int(IntOp::Shr), raised, spare), Types::SMALL_INT)
        } else {
            Slot { val: bits, types: Types::SMALL_INT }
        })
    }

    pub fn set_item(&mut self, format: Format, run: Slot, index: Slot, number: Slot) -> Flow<Slot> {
        let (address, bits) = (self.checked_item(run, index, format)?, self.item_bits(number, format)?);
        self.effect(Inst::Store(address, bits));
        Ok(self.constant(Value::NOTHING))
    }

    /// Appends in place where the run has the room, and otherwise asks the runtime.
    pub fn push_item(&mut self, format: Format, packed: Slot, number: Slot) -> Flow {
        let ((run, len), bits) = (self.packed(packed, Some(format))?, self.item_bits(number, format)?);
        let (address, null) = (self.item_address(run, len.val, format), self.constant(Value::NULL));
        let in_place = |this: &mut Self, outcomes: &mut Outcomes| {
            let slots = this.store_len(address.owner);
            for limit in [
                this.int_op_with(IntOp::Mul, slots, 8 / format.size() as i64),
                this.int(Packed::MAX_LEN as i64),
            ] {
                let has_room = this.is_below(len.val, limit);
                this.check(has_room, true, ExitReason::Range)?;
            }
            this.effect(Inst::Store(address, bits));
            this.set_len(window(run, layout::PACKED_LEN, Width::U32), len.val);
            this.give(outcomes, null)
        };
        let by_runtime = |this: &mut Self| {
            this.call_intrinsic(Intrinsic::PushItem(format), &[packed, number, null]).map(|_| null)
        };
        self.usually(in_place, by_runtime).map(drop)
    }
}
