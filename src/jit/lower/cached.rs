//! Inline caches, and other places whose representation is known only as the code runs. Each form does what
//! [`Answer`] does for it.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{Block, InstBuilder, Value};
use davit_runtime::{Coding, Gc, Global, Shape, Types, layout};

use super::condition::Condition;
use super::{Held, Lowering};
use crate::ir::{Binary, Constant, Inst, Terminator, Val};
use crate::jit::stubs::{self, TRUSTED, at};
use crate::tree::Relation;
use crate::vm::{Answer, Cache, Form, Location};

const FAILED: davit_runtime::Value = davit_runtime::Value::FAILED;

macro_rules! field {
    ($type:ty, $name:ident) => {
        offset_of!($type, $name) as i32
    };
}

/// A word of an object, and how it is held.
struct Place {
    holder: Value,
    address: Value,
    offset: i32,
    coding: Value,
}

impl Lowering<'_> {
    /// Gives what `usual` does, or if that leaves for the block that it is given, what `otherwise` does.
    pub fn or_else(
        &mut self,
        usual: impl FnOnce(&mut Self, Block) -> Value,
        otherwise: impl FnOnce(&mut Self) -> Value,
    ) -> Value {
        let (missed, done) = (self.cold_block(), self.continuation());
        let (result, value) = (self.b.append_block_param(done, I64), usual(self, missed));
        self.b.ins().jump(done, &[value.into()]);
        self.b.switch_to_block(missed);
        let value = otherwise(self);
        self.b.ins().jump(done, &[value.into()]);
        self.b.switch_to_block(done);
        result
    }

    pub fn word(&mut self, base: Value, offset: i32) -> Value {
        self.b.ins().load(I64, TRUSTED, base, offset)
    }

    pub fn half(&mut self, base: Value, offset: i32) -> Value {
        self.b.ins().uload32(TRUSTED, base, offset)
    }

    pub fn byte(&mut self, base: Value, offset: i32) -> Value {
        self.b.ins().uload8(I64, TRUSTED, base, offset)
    }

    pub fn require(&mut self, condition: Condition, missed: Block) {
        self.leave_if(condition.not(), missed, &[]);
    }

    /// The builder ends the block with a branch on whether this missed, so a miss goes straight there.
    pub fn cached(&mut self, val: Val, site: Location, form: Form, operands: &[Val]) -> Value {
        let usual = |this: &mut Self, missed| {
            let (subject, answer) = this.answer(site, form, operands, missed);
            this.act(form, subject, answer, operands, missed)
        };
        let block = &self.graph[self.block];
        if let Terminator::Branch { condition, then, .. } = block.end
            && block.insts.ends_with(&[val, condition])
            && let Inst::Binary(Binary::Compare(Relation::Equal), tested, failed) = self.graph[condition].inst
            && (tested, self.graph.as_constant(failed)) == (val, Some(Constant::Boxed(FAILED)))
        {
            self.values[condition.index()] = Some(Held::Condition(Condition::Known(false)));
            let missed = self.blocks[&then];
            return usual(self, missed);
        }
        self.or_else(usual, |this| this.int(FAILED.bits() as i64))
    }

    fn cache_of(&mut self, site: Location) -> Value {
        self.int(std::ptr::from_ref(&site.proto.code[site.pc.index()].cache).expose_provenance() as i64)
    }

    /// The subject's shape, and the one answer that may be for it.
    fn candidate(&mut self, cache: Value, subject: Value) -> (Value, Value) {
        const { assert!(size_of::<Answer>().is_power_of_two()) };
        let (shape, mask) = (self.half(subject, layout::SHAPE), self.half(cache, field!(Cache, mask)));
        let (place, table) = (self.b.ins().band(shape, mask), self.word(cache, field!(Cache, table)));
        let bytes = self.b.ins().ishl_imm_u(place, i64::from(size_of::<Answer>().ilog2()));
        (shape, self.b.ins().iadd(table, bytes))
    }

    /// Makes the object, if there is room at the cursor.
    pub fn construct(&mut self, site: Location, subject: Value, missed: Block) -> Value {
        let cache = self.cache_of(site);
        let (_, answer) = self.candidate(cache, subject);
        let (object, capacity) =
            (stubs::load_vm(&mut self.b, at::CURSOR), self.byte(answer, field!(Answer, slot)));
        let slots = self.indexed(object, capacity);
        let (end, limit) = (
            self.b.ins().iadd_imm_u(slots, i64::from(layout::OBJECT_SLOTS)),
            stubs::load_vm(&mut self.b, at::LIMIT),
        );
        self.require(Condition::Ints(IntCC::UnsignedLessThanOrEqual, end, limit), missed);
        stubs::store_vm(&mut self.b, at::CURSOR, end);
        let (header, null) = (self.word(answer, field!(Answer, header)), self.int(0));
        self.b.ins().store(TRUSTED, header, object, 0);
        self.b.ins().store(TRUSTED, null, object, layout::OBJECT_EXTRA);
        object
    }

    /// Finds the subject, and the answer for it. An element may turn out to be a char.
    fn answer(&mut self, site: Location, form: Form, operands: &[Val], missed: Block) -> (Value, Value) {
        let cache = self.cache_of(site);
        let (mut subject, mut known) = (self.value(operands[0]), self.graph[operands[0]].types);
        if let Form::Closure | Form::Construct = form {
            let is_second = self.byte(cache, field!(Cache, subject));
            let second = operands.get(1).map(|&second| self.value(second)).unwrap_or_else(|| self.int(0));
            (subject, known) = (self.b.ins().select(is_second, second, subject), Types::ANY);
        }
        let is_object = self.has_type(subject, known | Types::HEAP, Types::HEAP);
        self.require(is_object, missed);
        let (shape, answer) = self.candidate(cache, subject);
        let (wanted, found) = match form {
            Form::Element | Form::Char => (shape, self.half(answer, field!(Answer, shape))),
            Form::Field => (shape, self.word(answer, field!(Answer, shape))),
            _ => {
                (self.b.ins().bor_imm_u(shape, (form as i64) << 32), self.word(answer, field!(Answer, shape)))
            }
        };
        self.require(Condition::Ints(IntCC::Equal, wanted, found), missed);
        if let Form::Global | Form::SetGlobal | Form::Closure | Form::Construct | Form::Resume = form {
            let only = self.word(answer, field!(Answer, only));
            let only = self.b.ins().select(only, only, subject);
            self.require(Condition::Ints(IntCC::Equal, only, subject), missed);
        }
        (subject, answer)
    }

    fn require_form(&mut self, answer: Value, form: Form, missed: Block) {
        let found = self.half(answer, field!(Answer, form));
        self.require(Condition::is(found, form as u64), missed);
    }

    fn act(&mut self, form: Form, subject: Value, answer: Value, operands: &[Val], missed: Block) -> Value {
        let place = match form {
            Form::Field | Form::SetField => {
                let slot = self.byte(answer, field!(Answer, slot));
                let (address, coding) =
                    (self.indexed(subject, slot), self.word(answer, field!(Answer, coding)));
                Place { holder: subject, address, offset: layout::OBJECT_SLOTS, coding }
            }
            Form::Global | Form::SetGlobal => {
                let global = self.word(answer, field!(Answer, global));
                self.global_place(global)
            }
            Form::SetElement => self.element_place(subject, answer, operands[1], missed),
            Form::Element => {
                let element = |this: &mut Self, is_char| {
                    this.require_form(answer, Form::Element, is_char);
                    let place = this.element_place(subject, answer, operands[1], missed);
                    this.read(&place, missed)
                };
                return self.or_else(element, |this| this.char_of(subject, answer, operands[1], missed));
            }
            Form::Char => return self.char_of(subject, answer, operands[1], missed),
            Form::Length => {
                let shape = self.half(subject, layout::SHAPE);
                let is_string = self.evaluate(Condition::is(shape, Shape::ASCII_STRING.number().into()));
                let [of_string, of_array] =
                    [layout::STRING_LEN, layout::ARRAY_LEN].map(|offset| self.int(offset.into()));
                let offset = self.b.ins().select(is_string, of_string, of_array);
                let address = self.b.ins().iadd(subject, offset);
                let len = self.half(address, 0);
                return self.b.ins().iadd_imm_s(len, -layout::INT_OFFSET);
            }
            Form::Closure | Form::Construct => {
                let (callee, context) =
                    (self.word(answer, field!(Answer, callee)), self.word(answer, field!(Answer, context)));
                stubs::store_vm(&mut self.b, at::CONTEXT, context);
                return self.b.ins().select(callee, callee, subject);
            }
            Form::Resume => {
                let (passes, last) = (self.byte(answer, field!(Answer, slot)), self.value(operands[1]));
                let nothing = self.int(davit_runtime::Value::NOTHING.bits() as i64);
                return self.b.ins().select(passes, last, nothing);
            }
            Form::FarField | Form::SetFarField | Form::Native | Form::Prefixed => {
                unreachable!("the builder asks for none of these")
            }
        };
        let Some(&stored) = operands.get(2) else { return self.read(&place, missed) };
        self.write(&place, stored, missed);
        if form == Form::SetField {
            let next = self.b.ins().load(I32, TRUSTED, answer, field!(Answer, next));
            self.b.ins().store(TRUSTED, next, subject, layout::SHAPE);
        }
        self.int(0)
    }

    pub fn indexed(&mut self, base: Value, index: Value) -> Value {
        let bytes = self.b.ins().ishl_imm_u(index, 3);
        self.b.ins().iadd(base, bytes)
    }

    /// Unboxes a small int, which must be below `len`.
    fn index_below(&mut self, index: Val, len: Value, missed: Block) -> Value {
        let boxed = self.value(index);
        let index = self.b.ins().iadd_imm_s(boxed, layout::INT_OFFSET);
        self.require(Condition::Ints(IntCC::UnsignedLessThan, index, len), missed);
        index
    }

    fn element_place(&mut self, array: Value, answer: Value, index: Val, missed: Block) -> Place {
        let len = self.half(array, layout::ARRAY_LEN);
        let (index, start) = (self.index_below(index, len, missed), self.half(array, layout::ARRAY_START));
        let (holder, position) = (self.word(array, layout::ARRAY_STORE), self.b.ins().iadd(start, index));
        let (address, coding) = (self.indexed(holder, position), self.word(answer, field!(Answer, coding)));
        Place { holder, address, offset: layout::STORE_SLOTS, coding }
    }

    fn char_of(&mut self, string: Value, answer: Value, index: Val, missed: Block) -> Value {
        self.require_form(answer, Form::Char, missed);
        let len = self.half(string, layout::STRING_LEN);
        let (index, bytes) = (self.index_below(index, len, missed), self.word(string, layout::STRING_BYTES));
        let address = self.b.ins().iadd(bytes, index);
        let code = self.byte(address, 0);
        self.b.ins().iadd_imm_u(code, layout::CHAR_BASE as i64)
    }

    fn global_place(&mut self, global: Value) -> Place {
        let coding = self.word(global, layout::GLOBAL_CODING);
        Place { holder: global, address: global, offset: layout::GLOBAL_BITS, coding }
    }

    /// Reads a global, or stores into it, unless that takes the runtime.
    pub fn access_global(&mut self, global: Gc<Global>, stored: Option<Val>, missed: Block) -> Value {
        let global = self.int(davit_runtime::Value::from(global).bits() as i64);
        let place = self.global_place(global);
        let Some(stored) = stored else { return self.read(&place, missed) };
        self.write(&place, stored, missed);
        self.int(0)
    }

    fn require_within(&mut self, value: Value, coding: Value, span: i32, missed: Block) {
        let low = self.word(coding, field!(Coding, low));
        let (above, span) = (self.b.ins().isub(value, low), self.word(coding, span));
        self.require(Condition::Ints(IntCC::UnsignedLessThan, above, span), missed);
    }

    fn read(&mut self, place: &Place, missed: Block) -> Value {
        let (bits, bias) =
            (self.word(place.address, place.offset), self.word(place.coding, field!(Coding, bias)));
        let value = self.b.ins().iadd(bits, bias);
        self.require_within(value, place.coding, field!(Coding, readable), missed);
        value
    }

    fn write(&mut self, place: &Place, stored: Val, missed: Block) {
        let (value, known) = (self.value(stored), self.graph[stored].types);
        self.require_within(value, place.coding, field!(Coding, writable), missed);
        let bias = self.word(place.coding, field!(Coding, bias));
        let bits = self.b.ins().isub(value, bias);
        self.b.ins().store(TRUSTED, bits, place.address, place.offset);
        if known.meets(Types::HEAP) {
            self.barrier(place.holder, value, known);
        }
    }
}
