//! The usual cases of a dictionary's operations, inline. They must agree with [`davit_runtime::Map`].

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{Block, InstBuilder, Value};
use davit_runtime::{Kind, Map, Shape, Tag, Types, layout};

use super::Lowering;
use super::condition::Condition;
use crate::ir::Val;
use crate::jit::stubs::TRUSTED;
use crate::vm::EntryOp;

const KEY: i32 = layout::STORE_SLOTS;
const VALUE: i32 = KEY + 8;
/// -1, boxed.
const NO_POSITION: i64 = -1 - layout::INT_OFFSET;

impl Lowering<'_> {
    /// Leaves for `missed`, having changed nothing, in any other case.
    pub fn entry_op(&mut self, tag: Tag, op: EntryOp, operands: &[Val], missed: Block) -> Value {
        let map = self.map_of(operands[0], tag, missed);
        let (entries, done) = (self.word(map, layout::MAP_ENTRIES), self.continuation());
        let (result, null) = (self.b.append_block_param(done, I64), self.int(0));
        let value = match op {
            EntryOp::Find | EntryOp::FindOrNull => {
                let absent = (op == EntryOp::FindOrNull).then_some((done, null));
                let entry = self.find_entry(map, entries, operands[1], absent, missed);
                self.word(entry, VALUE)
            }
            EntryOp::Has => {
                let [no, yes] =
                    [false, true].map(|truth| self.int(davit_runtime::Value::from(truth).bits() as i64));
                self.find_entry(map, entries, operands[1], Some((done, no)), missed);
                yes
            }
            EntryOp::Replace => {
                let (stored, known) = (self.value(operands[2]), self.graph[operands[2]].types);
                self.require(Condition::flag(stored), missed);
                let entry = self.find_entry(map, entries, operands[1], None, missed);
                self.b.ins().store(TRUSTED, stored, entry, VALUE);
                if known.meets(Types::HEAP) {
                    self.barrier(entries, stored, known);
                }
                null
            }
            EntryOp::Next | EntryOp::Key | EntryOp::Value => {
                let (boxed, used) = (self.value(operands[1]), self.half(map, layout::MAP_USED));
                let boxed = self.b.ins().iadd_imm_u(boxed, i64::from(op == EntryOp::Next));
                // Anything but a small int comes out far too large.
                let position = self.b.ins().iadd_imm_s(boxed, layout::INT_OFFSET);
                if op == EntryOp::Next {
                    let none = self.int(NO_POSITION);
                    self.leave_if(Condition::Ints(IntCC::Equal, position, used), done, &[none.into()]);
                }
                self.require(Condition::Ints(IntCC::UnsignedLessThan, position, used), missed);
                let entry = self.entry_at(entries, position);
                let key = self.word(entry, KEY);
                self.leave_if(Condition::is(key, layout::REMOVED_KEY.bits()), missed, &[]);
                match op {
                    EntryOp::Next => boxed,
                    EntryOp::Key => key,
                    _ => self.word(entry, VALUE),
                }
            }
        };
        self.b.ins().jump(done, &[value.into()]);
        self.b.switch_to_block(done);
        result
    }

    fn map_of(&mut self, object: Val, tag: Tag, missed: Block) -> Value {
        let (known, object) = (self.graph[object].types, self.value(object));
        let is_heap = self.has_type(object, known | Types::HEAP, Types::HEAP);
        self.require(is_heap, missed);
        for (offset, wanted) in [(layout::KIND, Kind::Object as u8), (layout::TAG, tag.0)] {
            let found = self.byte(object, offset);
            self.require(Condition::is(found, wanted.into()), missed);
        }
        let extra = self.word(object, layout::OBJECT_EXTRA);
        self.require(Condition::flag(extra), missed);
        let shape = self.half(extra, layout::SHAPE);
        self.require(Condition::is(shape, Shape::MAP.number().into()), missed);
        extra
    }

    fn entry_at(&mut self, entries: Value, position: Value) -> Value {
        let bytes = self.b.ins().ishl_imm_u(position, 4);
        self.b.ins().iadd(entries, bytes)
    }

    fn require_string(&mut self, value: Value, missed: Block) {
        let is_heap = self.has_type(value, Types::ANY, Types::HEAP);
        self.require(is_heap, missed);
        let kind = self.byte(value, layout::KIND);
        self.require(Condition::is(kind, Kind::String as u64), missed);
    }

    /// Compares two strings of one length from 1 to 16 bytes, and leaves for `missed` with any others.
    pub fn same_short_text(&mut self, strings: [Value; 2], missed: Block) -> Condition {
        let [len, other] = strings.map(|string| self.half(string, layout::STRING_LEN));
        self.require(Condition::Ints(IntCC::Equal, len, other), missed);
        let last = self.b.ins().iadd_imm_s(len, -1);
        self.require(Condition::WithConstant(IntCC::UnsignedLessThan, last, 16), missed);
        // Text starts at a word and has room up to the next. The shift, taken modulo 64, drops that room's bytes.
        let (bytes, offset) =
            (strings.map(|string| self.word(string, layout::STRING_BYTES)), self.b.ins().band_imm_u(last, 8));
        let [first, other] = bytes.map(|bytes| self.word(bytes, 0));
        let [end, other_end] = bytes.map(|bytes| {
            let address = self.b.ins().iadd(bytes, offset);
            self.word(address, 0)
        });
        let (spare, at_end) = (self.b.ins().imul_imm_s(len, -8), self.b.ins().bxor(end, other_end));
        let (at_end, at_start) = (self.b.ins().ishl(at_end, spare), self.b.ins().bxor(first, other));
        let at_start = self.b.ins().select(offset, at_start, offset);
        Condition::is(self.b.ins().bor(at_start, at_end), 0)
    }

    /// The hash of a small int, a char, or a string that has been hashed before.
    fn key_hash(&mut self, key: Value, known: Types, missed: Block) -> Value {
        let (by_bits, done) = (self.continuation(), self.continuation());
        let (hash, plain) = (self.b.append_block_param(done, I64), Types::SMALL_INT | Types::CHAR);
        let is_heap = self.has_type(key, known, Types::HEAP);
        self.leave_if(is_heap.not(), by_bits, &[]);
        let kind = self.byte(key, layout::KIND);
        self.require(Condition::is(kind, Kind::String as u64), missed);
        let kept = self.half(key, layout::STRING_HASH);
        self.b.ins().brif(kept, done, &[kept.into()], missed, &[]);

        self.b.switch_to_block(by_bits);
        let is_plain = self.has_type(key, known - Types::HEAP, plain);
        self.require(is_plain, missed);
        let factor = self.int(layout::HASH_FACTOR as i64);
        let product = self.b.ins().imul(key, factor);
        let high = self.b.ins().ushr_imm_u(product, 32);
        let folded = self.b.ins().bxor(product, high);
        let product = self.b.ins().imul(folded, factor);
        let mixed = self.b.ins().ushr_imm_u(product, 32);
        self.b.ins().jump(done, &[mixed.into()]);
        self.b.switch_to_block(done);
        hash
    }

    /// The address of the entry with the very bits of `key`, or the same short text. If there is surely none, leaves for `absent`.
    fn find_entry(
        &mut self,
        map: Value,
        entries: Value,
        key: Val,
        absent: Option<(Block, Value)>,
        missed: Block,
    ) -> Value {
        let (known, key) = (self.graph[key].types, self.value(key));
        let (index, hashed, done) =
            (self.word(map, layout::MAP_INDEX), self.continuation(), self.continuation());
        let (result, len) = (self.b.append_block_param(done, I64), self.word(index, layout::STORE_LEN));
        let unless_absent = |this: &mut Self, is_absent| match absent {
            Some((block, result)) => this.leave_if(is_absent, block, &[result.into()]),
            None => this.leave_if(is_absent, missed, &[]),
        };
        let finish = |this: &mut Self, position, may_be_text| {
            let entry = this.entry_at(entries, position);
            let candidate = this.word(entry, KEY);
            if may_be_text {
                this.leave_if(Condition::Ints(IntCC::Equal, candidate, key), done, &[entry.into()]);
                [candidate, key].into_iter().for_each(|text| this.require_string(text, missed));
                let is_same = this.same_short_text([candidate, key], missed);
                this.require(is_same, missed);
            } else {
                this.require(Condition::Ints(IntCC::Equal, candidate, key), missed);
            }
            this.b.ins().jump(done, &[entry.into()]);
        };
        self.leave_if(Condition::flag(len), hashed, &[]);
        let (origin, used) = (self.word(map, layout::MAP_ORIGIN), self.half(map, layout::MAP_USED));
        let position = self.b.ins().isub(key, origin);
        unless_absent(self, Condition::Ints(IntCC::UnsignedGreaterThanOrEqual, position, used));
        finish(self, position, false);

        self.b.switch_to_block(hashed);
        let hash = self.key_hash(key, known, missed);
        let (mask, probe, collided) =
            (self.b.ins().iadd_imm_s(len, -1), self.continuation(), self.continuation());
        let unmasked = self.b.append_block_param(probe, I64);
        self.b.ins().jump(probe, &[hash.into()]);
        self.b.switch_to_block(collided);
        let next = self.b.ins().iadd_imm_u(unmasked, 1);
        self.b.ins().jump(probe, &[next.into()]);

        self.b.switch_to_block(probe);
        let place = self.b.ins().band(unmasked, mask);
        let slot = self.indexed(index, place);
        let (number, found) =
            (self.half(slot, layout::STORE_SLOTS), self.half(slot, layout::STORE_SLOTS + 4));
        unless_absent(self, Condition::is(number, 0));
        self.require(Condition::Ints(IntCC::Equal, found, hash), collided);
        let position = self.b.ins().iadd_imm_s(number, -1);
        finish(self, position, known.meets(Types::STRING));
        self.b.switch_to_block(done);
        result
    }

    /// The usual cases of [`crate::bytecode::SwitchTable::case_of`], as a boxed int.
    pub fn case_of(&mut self, cases: Map, value: Val, missed: Block) -> Value {
        let (map, done) = (self.int(davit_runtime::Value::from(cases).bits() as i64), self.continuation());
        let (result, none) = (self.b.append_block_param(done, I64), self.int(NO_POSITION));
        let entries = self.word(map, layout::MAP_ENTRIES);
        let entry = self.find_entry(map, entries, value, Some((done, none)), missed);
        let case = self.word(entry, VALUE);
        self.b.ins().jump(done, &[case.into()]);
        self.b.switch_to_block(done);
        result
    }
}
