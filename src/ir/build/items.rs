//! The intrinsics on packed runs of numbers, inline.
//!
//! A run changes its format only inside a full call, so its parts can share the regions of arrays.

use davit_runtime::{Format, Gc, Packed, Rep, Types, Value, layout};

use super::{Builder, Slot};
use crate::ir::{Address, Binary, ExitReason, Inst, Region, Terminator, Unary, Val, Width};
use crate::tree::{IntOp, Relation};
use crate::vm::Intrinsic;

fn window(run: Val, offset: i32, width: Width) -> Address {
    Address { width, ..Address::word(run, offset, Region::ArrayWindow) }
}

impl Builder<'_> {
    /// Checks that a value is a run, of `format` if that is given. Gives it and its length.
    pub fn packed(&mut self, value: Slot, format: Option<Format>) -> Option<(Val, Slot)> {
        let run = self.check_shape(value, Gc::<Packed>::shape(&self.vm.heap), ExitReason::Shape)?.val;
        if let Some(format) = format {
            let found = self
                .compute(Inst::Load(window(run, layout::PACKED_FORMAT, Width::Quarter)), Types::SMALL_INT);
            let wanted = self.int(format as i64);
            let fits = self.compare(Relation::Equal, found.val, wanted);
            self.check(fits, true, ExitReason::Shape)?;
        }
        Some((run, self.compute(Inst::Load(window(run, layout::PACKED_LEN, Width::Half)), Types::SMALL_INT)))
    }

    fn item_address(&mut self, run: Val, index: Val, format: Format) -> Address {
        let store = self.load_part(window(run, layout::PACKED_STORE, Width::Word));
        let width = [Width::Byte, Width::Quarter, Width::Half, Width::Word][format.size().ilog2() as usize];
        let rep = if format == Format::F64 { Rep::Float } else { Rep::Int };
        Address {
            index: Some(index),
            width,
            ..Address::word(store, layout::STORE_SLOTS, Region::Element(rep))
        }
    }

    fn checked_item(&mut self, run: Slot, index: Slot, format: Format) -> Option<Address> {
        let (run, len) = self.packed(run, Some(format))?;
        let index = self.check_index(index, len)?;
        Some(self.item_address(run, index, format))
    }

    /// Exactly what a load of the item would give, since a later load may be replaced by it.
    fn item_bits(&mut self, value: Slot, format: Format) -> Option<Val> {
        if !format.is_float() {
            let (int, mask) =
                (self.narrow(value, Types::INT, ExitReason::Type)?, self.int(format.mask() as i64));
            return Some(if format.size() == 8 { int.val } else { self.int_op(IntOp::And, int.val, mask) });
        }
        let number = self.narrow(value, Types::NUMBER, ExitReason::Type)?;
        let float = self.as_float(number);
        Some(match format {
            Format::F32 => self.compute(Inst::Unary(Unary::FloatToSingleBits, float), Types::SMALL_INT).val,
            _ => float,
        })
    }

    pub fn item(&mut self, format: Format, operands: &[Slot]) -> Option<Slot> {
        let address = self.checked_item(operands[0], operands[1], format)?;
        if format.size() == 8 {
            return Some(self.load(address, if format.is_float() { Rep::Float } else { Rep::Int }));
        }
        let bits = self.compute(Inst::Load(address), Types::SMALL_INT).val;
        Some(if format.is_float() {
            self.compute(Inst::Unary(Unary::SingleBitsToFloat, bits), Types::FLOAT)
        } else if format.is_signed_int() {
            let spare = self.int(64 - 8 * format.size() as i64);
            let raised = self.int_op(IntOp::Shl, bits, spare);
            self.compute(Inst::Binary(Binary::Int(IntOp::Shr), raised, spare), Types::SMALL_INT)
        } else {
            Slot { val: bits, types: Types::SMALL_INT }
        })
    }

    pub fn set_item(&mut self, format: Format, operands: &[Slot]) -> Option<Slot> {
        let (address, bits) =
            (self.checked_item(operands[0], operands[1], format)?, self.item_bits(operands[2], format)?);
        self.effect(Inst::Store(address, bits));
        Some(self.constant(Value::NOTHING))
    }

    /// Appends in place where the run has the room, and otherwise asks the runtime.
    pub fn push_item(&mut self, format: Format, operands: &[Slot]) -> Option<Slot> {
        let ((run, len), bits) =
            (self.packed(operands[0], Some(format))?, self.item_bits(operands[1], format)?);
        let (address, done) = (self.item_address(run, len.val, format), self.graph.add_block());
        self.attempt(false, |this| {
            let slots = this.load(Address::word(address.owner, layout::STORE_LEN, Region::Fixed), Rep::Int);
            let (per_slot, most) = (this.int(8 / format.size() as i64), this.int(Packed::MAX_LEN as i64));
            for limit in [this.int_op(IntOp::Mul, slots.val, per_slot), most] {
                let has_room = this.flag(Inst::Binary(Binary::Below, len.val, limit));
                this.check(has_room, true, ExitReason::Range)?;
            }
            this.effect(Inst::Store(address, bits));
            let one = this.int(1);
            let longer = this.compute(Inst::Binary(Binary::Int(IntOp::Add), len.val, one), Types::SMALL_INT);
            this.effect(Inst::Store(window(run, layout::PACKED_LEN, Width::Half), longer.val));
            this.end(Terminator::Jump(done, Vec::new()));
            None
        });
        self.graph[self.block?].is_cold = true;
        let null = self.constant(Value::NULL);
        self.call_intrinsic(Intrinsic::PushItem(format), &[operands[0], operands[1], null])?;
        self.end(Terminator::Jump(done, Vec::new()));
        self.block = Some(done);
        Some(operands[2])
    }
}
