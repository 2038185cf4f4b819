//! Intrinsics, inline. Each must agree with [`Intrinsic::apply`], which runs whatever has no inline form.

use davit_runtime::{Rep, Shape, Tag, Types, Value, layout};

use super::heap::rep_of;
use super::{Builder, Edge, Slot};
use crate::bytecode::Reg;
use crate::ir::{Address, Binary, Constant, ExitReason, Helper, Inst, Region, Terminator, Unary, Val, Width};
use crate::tree::{IntOp, Relation};
use crate::vm::Intrinsic;

impl Builder<'_> {
    /// `shape` is that of the first operand, if it has just been checked.
    pub fn intrinsic(
        &mut self,
        intrinsic: Intrinsic,
        operands: &[Slot],
        shape: Option<Shape>,
    ) -> Option<Slot> {
        let Some(&first) = operands.first() else { return self.call_intrinsic(intrinsic, operands) };
        let (rep, is_ascii) = (shape.and_then(Shape::array_rep), shape == Some(Shape::ASCII_STRING));
        let (is_int, is_float) = (first.types.within(Types::INT), first.types == Types::FLOAT);
        let unary = |this: &mut Self, op, operand, types| Some(this.compute(Inst::Unary(op, operand), types));
        match (intrinsic, rep) {
            (Intrinsic::Element, Some(rep)) => {
                let address = self.element(first.val, operands[1], rep)?;
                Some(self.load(address, rep))
            }
            (Intrinsic::SetElement, Some(rep)) => {
                let (address, stored) =
                    (self.element(first.val, operands[1], rep)?, self.encode(operands[2], rep)?);
                self.store(address, address.owner, stored);
                Some(self.constant(Value::NULL))
            }
            (Intrinsic::Length, _) if first.types == Types::ARRAY => {
                Some(self.array_part(first.val, layout::ARRAY_LEN))
            }
            (Intrinsic::Length, _) if is_ascii => Some(self.string_len(first.val)),
            (Intrinsic::CharAt, _) if is_ascii => self.ascii_char(first.val, operands[1]),
            (Intrinsic::Push, _) => self.push(first, operands[1], rep),
            (Intrinsic::Negate, _) if is_int => {
                let zero = self.int(0);
                Some(Slot { val: self.int_op(IntOp::Sub, zero, first.val), types: Types::INT })
            }
            (Intrinsic::Complement, _) if is_int => {
                let ones = self.int(-1);
                Some(Slot { val: self.int_op(IntOp::Xor, first.val, ones), types: Types::INT })
            }
            (Intrinsic::Abs, _) if is_int => unary(self, Unary::IntAbs, first.val, Types::INT),
            (Intrinsic::Negate, _) if is_float => unary(self, Unary::FloatNegate, first.val, Types::FLOAT),
            (Intrinsic::Abs, _) if is_float => unary(self, Unary::FloatAbs, first.val, Types::FLOAT),
            (Intrinsic::Sqrt | Intrinsic::Floor | Intrinsic::Ceil | Intrinsic::ToFloat, _) => {
                let number = self.narrow(first, Types::NUMBER, ExitReason::Type)?;
                let float = self.as_float(number);
                match intrinsic {
                    Intrinsic::Sqrt => unary(self, Unary::Sqrt, float, Types::FLOAT),
                    Intrinsic::Floor => unary(self, Unary::Floor, float, Types::FLOAT),
                    Intrinsic::Ceil => unary(self, Unary::Ceil, float, Types::FLOAT),
                    _ => Some(self.slot(float)),
                }
            }
            (Intrinsic::ToInt, _) if is_int => Some(first),
            (Intrinsic::ToInt, _) if first.types == Types::CHAR => {
                unary(self, Unary::CharToInt, first.val, Types::SMALL_INT)
            }
            (Intrinsic::ToInt, _) if is_float => {
                let (size, limit) = (
                    unary(self, Unary::FloatAbs, first.val, Types::FLOAT)?,
                    self.float(Intrinsic::INT_RANGE),
                );
                let fits = self.float_compare(Relation::Less, false, size.val, limit);
                self.check(fits, true, ExitReason::Range)?;
                unary(self, Unary::FloatToInt, first.val, Types::INT)
            }
            (Intrinsic::ToChar, _) if is_int => unary(self, Unary::IntToChar, first.val, Types::CHAR),
            (Intrinsic::IsAmong(&set), _) => self.is_among(first, set),
            (Intrinsic::Order | Intrinsic::Min | Intrinsic::Max, _) => self.ordered(intrinsic, operands),
            (Intrinsic::ItemCount, _) => self.packed(first, None).map(|(_, len)| len),
            (Intrinsic::Item(format), _) => self.item(format, operands),
            (Intrinsic::SetItem(format), _) => self.set_item(format, operands),
            (Intrinsic::PushItem(format), _) => self.push_item(format, operands),
            (Intrinsic::Code, _) if first.types == Types::CLOSURE => Some(self.code_of(first)),
            (Intrinsic::HasType(types), _) => {
                Some(Slot { val: self.has_type(first, types), types: Types::BOOL })
            }
            (Intrinsic::HasTag(tag), _) => self.has_tag(first, tag),
            _ => self.call_intrinsic(intrinsic, operands),
        }
    }

    pub fn call_intrinsic(&mut self, intrinsic: Intrinsic, operands: &[Slot]) -> Option<Slot> {
        let types = if let Intrinsic::Leaf(leaf) = intrinsic { leaf.returns } else { Types::SINGLE };
        let result = self.helper(Helper::Intrinsic(intrinsic), operands, types | Types::MARKER);
        let is_declined = self.has_bits(result, Value::FAILED);
        self.check(is_declined, false, ExitReason::Declined)?;
        self.poll();
        Some(self.typed(result.val, types))
    }

    fn is_among(&mut self, character: Slot, set: u128) -> Option<Slot> {
        let character = self.narrow(character, Types::CHAR, ExitReason::Type)?;
        let code = self.compute(Inst::Unary(Unary::CharToInt, character.val), Types::SMALL_INT).val;
        let [one, half, end, low, high] =
            [1, 64, 128, set as i64, (set >> 64) as i64].map(|int| self.int(int));
        let is_ascii = self.flag(Inst::Binary(Binary::Below, code, end));
        self.check(is_ascii, true, ExitReason::Declined)?;
        let is_low = self.flag(Inst::Binary(Binary::Below, code, half));
        let word = self.compute(Inst::Select([is_low, low, high]), Types::INT).val;
        let shifted = self.int_op(IntOp::UnsignedShr, word, code);
        let bit = self.int_op(IntOp::And, shifted, one);
        Some(Slot { val: self.compare(Relation::Equal, bit, one), types: Types::BOOL })
    }

    /// `Order`, `Min` or `Max`, which are inline for two ints or two floats.
    fn ordered(&mut self, intrinsic: Intrinsic, operands: &[Slot]) -> Option<Slot> {
        let (left, right, types) = (operands[0].val, operands[1].val, operands[0].types | operands[1].types);
        let [is_less, is_greater] = match [Relation::Less, Relation::Greater] {
            both if types.within(Types::INT) => both.map(|relation| self.compare(relation, left, right)),
            both if types == Types::FLOAT => {
                both.map(|relation| self.float_compare(relation, false, left, right))
            }
            _ => return self.call_intrinsic(intrinsic, operands),
        };
        if intrinsic != Intrinsic::Order {
            let first_wins = if intrinsic == Intrinsic::Min { is_less } else { is_greater };
            return Some(self.compute(Inst::Select([first_wins, left, right]), types));
        }
        let [below, level, above] = [-1, 0, 1].map(|int| self.int(int));
        let otherwise = self.compute(Inst::Select([is_greater, above, level]), Types::SMALL_INT).val;
        Some(self.compute(Inst::Select([is_less, below, otherwise]), Types::SMALL_INT))
    }

    fn narrow_part(&mut self, object: Val, offset: i32, width: Width, region: Region) -> Slot {
        self.compute(Inst::Load(Address { width, ..Address::word(object, offset, region) }), Types::SMALL_INT)
    }

    fn array_part(&mut self, array: Val, offset: i32) -> Slot {
        self.narrow_part(array, offset, Width::Half, Region::ArrayWindow)
    }

    fn string_len(&mut self, string: Val) -> Slot {
        self.narrow_part(string, layout::STRING_LEN, Width::Half, Region::Fixed)
    }

    /// Checks that `index` is an int from zero up to `len`.
    pub fn check_index(&mut self, index: Slot, len: Slot) -> Option<Val> {
        let wanted = if index.types.within(Types::INT) { Types::INT } else { Types::SMALL_INT };
        let index = self.narrow(index, wanted, ExitReason::Type)?;
        let is_inside = self.flag(Inst::Binary(Binary::Below, index.val, len.val));
        self.check(is_inside, true, ExitReason::Range)?;
        Some(index.val)
    }

    fn element(&mut self, array: Val, index: Slot, rep: Rep) -> Option<Address> {
        let len = self.array_part(array, layout::ARRAY_LEN);
        let index = self.check_index(index, len)?;
        Some(self.slot_address(array, index, rep))
    }

    fn slot_address(&mut self, array: Val, index: Val, rep: Rep) -> Address {
        let store = self.load_part(Address::word(array, layout::ARRAY_STORE, Region::ArrayWindow));
        let start = self.array_part(array, layout::ARRAY_START);
        let base = self.compute(Inst::Binary(Binary::Offset, store, start.val), Types::INT).val;
        Address {
            base,
            index: Some(index),
            ..Address::word(store, layout::STORE_SLOTS, Region::Element(rep))
        }
    }

    fn ascii_char(&mut self, string: Val, index: Slot) -> Option<Slot> {
        let len = self.string_len(string);
        let index = self.check_index(index, len)?;
        let base = self.load(Address::word(string, layout::STRING_BYTES, Region::Fixed), Rep::Int).val;
        let address = Address {
            base,
            index: Some(index),
            width: Width::Byte,
            ..Address::word(string, 0, Region::Fixed)
        };
        let code = self.compute(Inst::Load(address), Types::SMALL_INT);
        Some(self.compute(Inst::Unary(Unary::IntToChar, code.val), Types::CHAR))
    }

    fn has_tag(&mut self, value: Slot, tag: Tag) -> Option<Slot> {
        let (is_object, mut outcomes) = (self.has_type(value, Types::OBJECT), Vec::new());
        self.split(is_object, false, |this| {
            let (found, wanted) = (
                this.narrow_part(value.val, layout::TAG, Width::Byte, Region::Fixed),
                this.int(tag.0.into()),
            );
            let matches = this.compare(Relation::Equal, found.val, wanted);
            outcomes.push(Edge::new(this.block.take()?, vec![this.slot(matches)]));
            None
        });
        let no = self.constant(Value::FALSE);
        outcomes.extend(self.block.map(|block| Edge::new(block, vec![no])));
        Some(self.join(outcomes, Reg(0).run(1))[0])
    }

    /// Appends in place where the array has the room and a fitting shape, and otherwise asks the runtime.
    fn push(&mut self, array: Slot, value: Slot, known: Option<Rep>) -> Option<Slot> {
        let array = self.narrow(array, Types::ARRAY, ExitReason::Type)?;
        let done = self.graph.add_block();
        let mut reps = vec![rep_of(value.types), Rep::Boxed];
        reps.dedup();
        reps.retain(|&rep| known.is_none_or(|known| known == rep));
        let guessed = known.filter(|&known| !reps.contains(&known));
        for rep in reps.into_iter().chain(guessed) {
            self.attempt(false, |this| {
                this.check_shape(array, Shape::array(rep), ExitReason::Shape)?;
                this.push_in_place(array.val, value, rep)?;
                this.end(Terminator::Jump(done, Vec::new()));
                None
            });
        }
        self.graph[self.block?].is_cold = true;
        let had_memory = self.helper(Helper::Push, &[array, value], Types::BOOL);
        self.check(had_memory.val, true, ExitReason::Declined)?;
        self.end(Terminator::Jump(done, Vec::new()));
        self.block = Some(done);
        Some(self.constant(Value::NOTHING))
    }

    fn push_in_place(&mut self, array: Val, value: Slot, rep: Rep) -> Option<()> {
        let sharing = self.narrow_part(array, layout::ARRAY_SHARED, Width::Byte, Region::ArrayWindow);
        let is_alone = self.has_bits(sharing, Value::from(0));
        self.check(is_alone, true, ExitReason::Range)?;
        let (start, len) =
            (self.array_part(array, layout::ARRAY_START).val, self.array_part(array, layout::ARRAY_LEN).val);
        let (address, end) = (self.slot_address(array, len, rep), self.int_op(IntOp::Add, start, len));
        let capacity = self.load(Address::word(address.owner, layout::STORE_LEN, Region::Fixed), Rep::Int);
        let has_room = self.flag(Inst::Binary(Binary::Below, end, capacity.val));
        self.check(has_room, true, ExitReason::Range)?;
        let (stored, one) = (self.encode(value, rep)?, self.graph.constant(Constant::Int(1)));
        self.store(address, address.owner, stored);
        let longer = self.compute(Inst::Binary(Binary::Int(IntOp::Add), len, one), Types::SMALL_INT);
        let len_address =
            Address { width: Width::Half, ..Address::word(array, layout::ARRAY_LEN, Region::ArrayWindow) };
        self.effect(Inst::Store(len_address, longer.val));
        Some(())
    }
}
