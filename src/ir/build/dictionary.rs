//! The usual cases of a dictionary's operations, inline. They must agree with [`davit_runtime::Map`].
//!
//! A check that fails here leads to the leaf's Rust code, so nothing may change before the last of them.

use davit_runtime::{Map, Rep, Shape, Types, Value, layout};

use super::outcomes::Outcomes;
use super::{Builder, Finished, Flow, Slot};
use crate::bytecode::Retention;
use crate::ir::{Address, Binary, ExitReason, Helper, Inst, Region, Terminator, Val, Width};
use crate::tree::{IntOp, Relation};
use crate::vm::{Entries, EntryOp, Intrinsic, Leaf};

/// The two words of an entry.
#[derive(Clone, Copy)]
enum Part {
    Key,
    Value,
}

/// What a search does on finding that its key is surely missing.
type OnAbsence<'a, 'b> = &'a mut dyn FnMut(&mut Builder<'b>) -> Finished;

impl<'b> Builder<'b> {
    pub fn leaf(&mut self, leaf: &'static Leaf, operands: &[Slot]) -> Flow<Slot> {
        let call = |this: &mut Self| this.call_intrinsic(Intrinsic::Leaf(leaf), operands);
        match leaf.entry {
            // Where there are weak references, any allocation may remove entries.
            Some((entries, op)) if self.retention == Retention::Needed => {
                self.usually(|this, outcomes| this.entry_op(entries, op, operands, outcomes), call)
            }
            _ => call(self),
        }
    }

    /// The number of the case that a switch has for `value`, or -1.
    pub fn case_of(&mut self, cases: Map, value: Slot) -> Flow<Slot> {
        let (map, none) = (self.constant(cases.into()).val, self.constant((-1).into()));
        let usual = |this: &mut Self, outcomes: &mut Outcomes| {
            let position = this.find(map, value, &mut |this| this.give(outcomes, none))?;
            let case = this.load_entry(map, position, Part::Value);
            let case = this.typed(case.val, Types::SMALL_INT);
            this.give(outcomes, case)
        };
        self.usually(usual, |this| Ok(this.helper(Helper::Case(cases), &[value], Types::SMALL_INT)))
    }

    fn entry_op(
        &mut self,
        entries: Entries,
        op: EntryOp,
        operands: &[Slot],
        outcomes: &mut Outcomes,
    ) -> Finished {
        let (map, key) = (self.map_of(operands[0], entries)?, operands[1]);
        let [null, no, yes] = [Value::NULL, Value::FALSE, Value::TRUE].map(|value| self.constant(value));
        let decline = &mut |this: &mut Self| this.fail(ExitReason::Declined);
        let result = match op {
            EntryOp::Find => self.find(map, key, decline).map(|at| self.load_entry(map, at, Part::Value))?,
            EntryOp::FindOrNull | EntryOp::FindOr => {
                let fallback = if op == EntryOp::FindOr { operands[2] } else { null };
                let position = self.find(map, key, &mut |this| this.give(outcomes, fallback))?;
                self.load_entry(map, position, Part::Value)
            }
            EntryOp::Has => self.find(map, key, &mut |this| this.give(outcomes, no)).map(|_| yes)?,
            EntryOp::Replace => {
                let removes = self.has_bits(operands[2], Value::NULL);
                self.check(removes, false, ExitReason::Declined)?;
                let sharing = Address::word(map, layout::MAP_SHARES_ENTRIES, Region::Unknown);
                let sharing = self.load_narrow(Width::U8, sharing).val;
                let is_own = self.is_equal_to(sharing, 0);
                self.check(is_own, true, ExitReason::Declined)?;
                let (position, stored) = (self.find(map, key, decline)?, self.boxed_slot(operands[2]));
                let address = self.entry_address(map, position, Part::Value);
                self.store(address, address.owner, stored);
                null
            }
            EntryOp::Next => {
                let before = self.narrow(key, Types::SMALL_INT, ExitReason::Declined)?.val;
                let (position, used) = (self.int_op_with(IntOp::Add, before, 1), self.used_entries(map));
                let (is_end, none) =
                    (self.compare(Relation::Equal, position, used), self.constant((-1).into()));
                self.give_if(is_end, outcomes, none)?;
                self.present_key(map, position)?;
                Slot { val: position, types: Types::SMALL_INT }
            }
            EntryOp::Key | EntryOp::Value => {
                let position = self.narrow(key, Types::SMALL_INT, ExitReason::Declined)?.val;
                let key = self.present_key(map, position)?;
                if op == EntryOp::Key { key } else { self.load_entry(map, position, Part::Value) }
            }
        };
        self.give(outcomes, result)
    }

    /// Checks that a value has such entries, and gives their map.
    fn map_of(&mut self, value: Slot, entries: Entries) -> Flow<Val> {
        let Entries::Dictionary(tag) = entries else {
            return Ok(self.check_shape(value, Shape::MAP, ExitReason::Declined)?.val);
        };
        let object = self.narrow(value, Types::OBJECT, ExitReason::Declined)?.val;
        let is_tagged = self.is_tagged(object, tag);
        self.check(is_tagged, true, ExitReason::Declined)?;
        let address = Address::word(object, layout::OBJECT_EXTRA, Region::Dictionary);
        let extra = self.boxed_result(Inst::Load(address), Types::HEAP | Types::NULL);
        Ok(self.check_shape(extra, Shape::MAP, ExitReason::Declined)?.val)
    }

    fn used_entries(&mut self, map: Val) -> Val {
        self.load_narrow(Width::U32, Address::word(map, layout::MAP_USED, Region::Dictionary)).val
    }

    fn entry_address(&mut self, map: Val, position: Val, part: Part) -> Address {
        let entries = self.load_part(Address::word(map, layout::MAP_ENTRIES, Region::Dictionary));
        let index = Some(self.int_op(IntOp::Add, position, position));
        Address { index, ..Address::word(entries, layout::STORE_SLOTS + 8 * part as i32, Region::Entry) }
    }

    fn load_entry(&mut self, map: Val, position: Val, part: Part) -> Slot {
        let address = self.entry_address(map, position, part);
        self.load(address, Rep::Boxed)
    }

    /// Checks that a position holds an entry, and gives its key.
    fn present_key(&mut self, map: Val, position: Val) -> Flow<Slot> {
        let used = self.used_entries(map);
        let is_inside = self.is_below(position, used);
        self.check(is_inside, true, ExitReason::Declined)?;
        let key = self.load_entry(map, position, Part::Key);
        let is_removed = self.has_bits(key, layout::REMOVED_KEY);
        self.check(is_removed, false, ExitReason::Declined).map(|()| key)
    }

    /// The position of the entry that has the very bits of `key`, or the same short text.
    fn find(&mut self, map: Val, key: Slot, absent: OnAbsence<'_, 'b>) -> Flow<Val> {
        let key = self.boxed_slot(key);
        let index = self.load_part(Address::word(map, layout::MAP_INDEX, Region::Dictionary));
        let slots = self.store_len(index);
        let found = self.gather(|this, found| {
            let is_dense = this.is_equal_to(slots, 0);
            this.split(is_dense, false, |this| {
                let origin =
                    this.load(Address::word(map, layout::MAP_ORIGIN, Region::Dictionary), Rep::Int).val;
                let (bits, used) = (this.bits_of(key.val), this.used_entries(map));
                let position = this.int_op(IntOp::Sub, bits, origin);
                let is_inside = this.is_below(position, used);
                let is_outside = this.not(is_inside);
                this.split(is_outside, false, &mut *absent)?;
                this.give_if_key(map, position, Slot { types: key.types - Types::STRING, ..key }, found)
            })?;
            let position = this.probe(index, slots, key, absent)?;
            this.give_if_key(map, position, key, found)
        });
        Ok(found?.val)
    }

    /// Walks the index to the first slot that has the key's hash, and gives the position of its entry.
    fn probe(&mut self, index: Val, slots: Val, key: Slot, absent: OnAbsence<'_, 'b>) -> Flow<Val> {
        let (hash, mask, head) =
            (self.key_hash(key)?.val, self.int_op_with(IntOp::Sub, slots, 1), self.graph.add_block());
        let unmasked = self.add_param(head, Types::INT).val;
        _ = self.end(Terminator::Jump(head, vec![hash]));
        self.block = Some(head);
        let at = self.int_op(IntOp::And, unmasked, mask);
        let base = self.compute(Inst::Binary(Binary::Offset, index, at), Types::INT).val;
        let half = |this: &mut Self, offset| {
            let address =
                Address { base, ..Address::word(index, layout::STORE_SLOTS + offset, Region::Dictionary) };
            this.load_narrow(Width::U32, address).val
        };
        let number = half(self, 0);
        let is_free = self.is_equal_to(number, 0);
        self.split(is_free, false, absent)?;
        let found = half(self, 4);
        let matches = self.compare(Relation::Equal, found, hash);
        let collides = self.not(matches);
        self.split(collides, false, |this| {
            let next = this.int_op_with(IntOp::Add, unmasked, 1);
            this.end(Terminator::Jump(head, vec![next]))
        })?;
        Ok(self.int_op_with(IntOp::Sub, number, 1))
    }

    /// Gives the position, after checking that its entry is surely for `key`.
    fn give_if_key(&mut self, map: Val, position: Val, key: Slot, found: &mut Outcomes) -> Finished {
        let (candidate, position) =
            (self.load_entry(map, position, Part::Key), Slot { val: position, types: Types::INT });
        let is_identical = self.compare(Relation::Equal, candidate.val, key.val);
        self.give_if(is_identical, found, position)?;
        if !key.types.meets(Types::STRING) {
            return self.fail(ExitReason::Declined);
        }
        for string in [candidate, key] {
            self.narrow_by(string, Types::STRING, |this, holds| {
                this.check(holds, true, ExitReason::Declined)
            })?;
        }
        let [len, other] = [candidate, key].map(|string| self.string_len(string.val).val);
        let is_as_long = self.compare(Relation::Equal, len, other);
        self.check(is_as_long, true, ExitReason::Declined)?;
        let is_same = self.same_short_text([candidate.val, key.val])?;
        self.check(is_same, true, ExitReason::Declined)?;
        self.give(found, position)
    }

    /// [`Value::key_hash`], for a string that has been hashed before, or a key that is hashed by its bits.
    fn key_hash(&mut self, key: Slot) -> Flow<Slot> {
        self.gather(|this, hashes| {
            let is_string = this.has_type(key, Types::STRING);
            this.split(is_string, false, |this| {
                this.string_hash(key.val).and_then(|hash| this.give(hashes, hash))
            })?;
            // Testing a key of unknown type for every such kind would take more code than it is worth.
            let by_identity = Types::OBJECT | Types::ARRAY | Types::CLOSURE;
            let by_bits =
                if key.types.within(by_identity) { by_identity } else { Types::SMALL_INT | Types::CHAR };
            let is_plain = this.has_type(Slot { types: key.types - Types::STRING, ..key }, by_bits);
            this.check(is_plain, true, ExitReason::Declined)?;
            let bits = this.bits_of(key.val);
            let product = this.int_op_with(IntOp::Mul, bits, layout::HASH_FACTOR as i64);
            let high = this.int_op_with(IntOp::UnsignedShr, product, 32);
            let folded = this.int_op(IntOp::Xor, product, high);
            let product = this.int_op_with(IntOp::Mul, folded, layout::HASH_FACTOR as i64);
            let hash = this.int_op_with(IntOp::UnsignedShr, product, 32);
            this.give(hashes, Slot { val: hash, types: Types::INT })
        })
    }
}
