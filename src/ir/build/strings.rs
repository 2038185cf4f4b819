//! Where a string keeps its length, its hash and its bytes.

use davit_runtime::{Rep, Types, Value, layout};

use super::{Builder, Flow, Slot};
use crate::ir::{Address, ExitReason, Inst, Region, Unary, Val, Width};
use crate::tree::IntOp;

impl Builder<'_> {
    fn as_constant_string(&self, string: Val) -> Option<davit_runtime::Str> {
        self.as_constant(self.slot(string))?.as_str()
    }

    /// In bytes.
    pub fn string_len(&mut self, string: Val) -> Slot {
        match self.as_constant_string(string) {
            Some(known) => self.constant(Value::from(known.len() as i32)),
            None => self.load_narrow(Width::U32, Address::word(string, layout::STRING_LEN, Region::Fixed)),
        }
    }

    /// Checks that a string has been hashed before.
    pub fn string_hash(&mut self, string: Val) -> Flow<Slot> {
        if let Some(known) = self.as_constant_string(string) {
            let hash = self.int(known.hash_code().into());
            return Ok(self.slot(hash));
        }
        let hash = self.load_narrow(Width::U32, Address::word(string, layout::STRING_HASH, Region::Unknown));
        let is_missing = self.is_equal_to(hash.val, 0);
        self.check(is_missing, false, ExitReason::Declined)?;
        Ok(hash)
    }

    fn text_address(&mut self, string: Val, index: Val, width: Width) -> Address {
        let base = self.load(Address::word(string, layout::STRING_BYTES, Region::Fixed), Rep::Int).val;
        Address { base, index: Some(index), width, ..Address::word(string, 0, Region::Fixed) }
    }

    pub fn ascii_char(&mut self, string: Val, index: Slot) -> Flow<Slot> {
        let len = self.string_len(string);
        let index = self.check_index(index, len)?;
        let address = self.text_address(string, index, Width::U8);
        let code = self.compute(Inst::Load(address), Types::SMALL_INT);
        Ok(self.compute(Inst::Unary(Unary::IntToChar, code.val), Types::CHAR))
    }

    /// Compares two strings of one length, after checking that it is from 1 to 16 bytes.
    pub fn same_short_text(&mut self, strings: [Val; 2]) -> Flow<Val> {
        let known = strings.into_iter().find(|&string| self.as_constant_string(string).is_some());
        let len = self.string_len(known.unwrap_or(strings[0])).val;
        let (last, most, zero) = (self.int_op_with(IntOp::Sub, len, 1), self.int(16), self.int(0));
        let is_short = self.is_below(last, most);
        self.check(is_short, true, ExitReason::Declined)?;
        let last_word = self.int_op_with(IntOp::UnsignedShr, last, 3);
        let [at_start, at_end] = [zero, last_word].map(|word| {
            let [left, right] = strings.map(|string| {
                let address = self.text_address(string, word, Width::U64);
                self.load(address, Rep::Int).val
            });
            self.int_op(IntOp::Xor, left, right)
        });
        // Text starts at a word and has room up to the next. The shift, taken modulo 64, drops that room's bytes.
        let spare = self.int_op_with(IntOp::Mul, len, -8);
        let (at_end, is_one_word) = (self.int_op(IntOp::Shl, at_end, spare), self.is_equal_to(last_word, 0));
        let at_start = self.select(is_one_word, zero, at_start);
        let anywhere = self.int_op(IntOp::Or, at_start, at_end);
        Ok(self.is_equal_to(anywhere, 0))
    }
}
