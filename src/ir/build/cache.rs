//! Reading an instruction's inline cache, for code that learns where a field is, or what a call calls, only as it
//! runs. Each kind of entry does here what [`CacheEntry::access`] does for it in the interpreter.
//!
//! For `p.x`, the low bits of `p`'s shape pick an entry of the cache. If that entry is for the same shape and for a
//! field, it gives the field's slot, and a [`Coding`] that turns the slot's word into a value. Any check that fails
//! leads on to the generic path, which fills the cache for next time.

use std::mem::offset_of;

use davit_runtime::{Coding, Gc, Global, Rep, Shape, Types, Value, layout};

use super::{Builder, Finished, Flow, Slot};
use crate::ir::{Address, Constant, ExitReason, Helper, Inst, Part, Region, Unary, Val, VmField, Width};
use crate::tree::{IntOp, Relation};
use crate::vm::{Cache, CacheEntry, CacheKind};

/// The entry that a cache has for a subject, by its address.
#[derive(Clone, Copy)]
struct Hit {
    subject: Val,
    entry: Val,
}

/// A word of an object, and the address of the [`Coding`] that says how it is held.
struct CodedWord {
    address: Address,
    coding: Val,
}

impl Builder<'_> {
    /// A field of one of the machine's own structures, which any call may change.
    fn machine_field(&mut self, base: Val, offset: usize, width: Width) -> Address {
        Address {
            base,
            width,
            ..Address::word(self.constant(Value::NULL).val, offset as i32, Region::Unknown)
        }
    }

    pub fn machine_int(&mut self, base: Val, offset: usize, width: Width) -> Val {
        let address = self.machine_field(base, offset, width);
        self.load(address, Rep::Int).val
    }

    fn machine_value(&mut self, base: Val, offset: usize) -> Slot {
        let address = self.machine_field(base, offset, Width::U64);
        self.load(address, Rep::Boxed)
    }

    fn require(&mut self, condition: Val) -> Flow {
        self.check(condition, true, ExitReason::Declined)
    }

    fn cache_address(&mut self) -> Val {
        self.graph.constant(Constant::Address(self.here(), Part::Cache))
    }

    /// Checks that the cache has an entry for the subject's shape, and that it is of `kind` if that is given.
    fn look_up(&mut self, subject: Slot, kind: Option<CacheKind>) -> Flow<Hit> {
        const { assert!(size_of::<CacheEntry>().is_power_of_two() && offset_of!(CacheEntry, kind) == 4) };
        let subject = self.boxed_slot(subject);
        let is_object = self.has_type(subject, Types::HEAP);
        self.require(is_object)?;
        let (subject, cache) = (subject.val, self.cache_address());
        let shape = self.load_narrow(Width::U32, Address::word(subject, layout::SHAPE, Region::Unknown)).val;
        let mask = self.machine_int(cache, offset_of!(Cache, mask), Width::U32);
        let (index, table) = (
            self.int_op(IntOp::And, shape, mask),
            self.machine_int(cache, offset_of!(Cache, table), Width::U64),
        );
        let bytes = self.int_op_with(IntOp::Shl, index, size_of::<CacheEntry>().ilog2().into());
        let entry = self.int_op(IntOp::Add, table, bytes);
        // The kind follows the shape, so one comparison checks both.
        let (wanted, width) = match kind {
            Some(kind) => (self.int_op_with(IntOp::Or, shape, (kind as i64) << 32), Width::U64),
            None => (shape, Width::U32),
        };
        let found = self.machine_int(entry, offset_of!(CacheEntry, shape), width);
        let fits = self.compare(Relation::Equal, wanted, found);
        self.require(fits)?;
        Ok(Hit { subject, entry })
    }

    /// Like [`Builder::look_up`], for a kind of entry that may hold for just one object.
    fn look_up_identity(&mut self, subject: Slot, kind: CacheKind) -> Flow<Hit> {
        let hit = self.look_up(subject, Some(kind))?;
        let only = self.value_or_subject(hit, offset_of!(CacheEntry, only));
        let fits = self.compare(Relation::Equal, only, hit.subject);
        self.require(fits).map(|()| hit)
    }

    /// A value of the entry, in which null stands for the subject.
    fn value_or_subject(&mut self, hit: Hit, offset: usize) -> Val {
        let value = self.machine_value(hit.entry, offset);
        let is_null = self.has_bits(value, Value::NULL);
        self.select(is_null, hit.subject, value.val)
    }

    fn is_of_kind(&mut self, hit: Hit, kind: CacheKind) -> Val {
        let found = self.machine_int(hit.entry, offset_of!(CacheEntry, kind), Width::U32);
        self.is_equal_to(found, kind as i64)
    }

    /// Finishes a site that is no call, if its cache has an entry of this kind for the first operand.
    pub fn cached_access(&mut self, kind: CacheKind, operands: &[Slot]) -> Finished {
        let (subject, stored) = (operands[0], operands.get(2).copied());
        let result = match kind {
            CacheKind::Field | CacheKind::SetField => {
                let hit = self.look_up(subject, Some(kind))?;
                let slot = self.machine_int(hit.entry, offset_of!(CacheEntry, slot), Width::U8);
                let address = Address {
                    index: Some(slot),
                    ..Address::word(hit.subject, layout::OBJECT_SLOTS, Region::Unknown)
                };
                let result = self.access_as_cached(hit, address, stored)?;
                if stored.is_some() {
                    let next = self.machine_int(hit.entry, offset_of!(CacheEntry, next), Width::U32);
                    let shape = Address {
                        width: Width::U32,
                        ..Address::word(hit.subject, layout::SHAPE, Region::Unknown)
                    };
                    self.effect(Inst::Store(shape, next));
                }
                result
            }
            CacheKind::Global | CacheKind::SetGlobal => {
                let hit = self.look_up_identity(subject, kind)?;
                let global = self.machine_value(hit.entry, offset_of!(CacheEntry, global));
                self.access_global(global.val, stored)?
            }
            CacheKind::Element | CacheKind::SetElement | CacheKind::Char => {
                let index = self.narrow(operands[1], Types::SMALL_INT, ExitReason::Type)?;
                // An element may turn out to be a char.
                let hit = self.look_up(subject, (kind != CacheKind::Element).then_some(kind))?;
                let element = |this: &mut Self| {
                    let locate =
                        if stored.is_some() { Self::changing_element } else { Self::element_address };
                    let address = locate(this, hit.subject, index, Region::Unknown)?;
                    this.access_as_cached(hit, address, stored)
                };
                match kind {
                    CacheKind::SetElement => element(self)?,
                    CacheKind::Char => self.ascii_char(hit.subject, index)?,
                    _ => self.gather(|this, outcomes| {
                        let is_element = this.is_of_kind(hit, CacheKind::Element);
                        this.split(is_element, false, |this| {
                            element(this).and_then(|value| this.give(outcomes, value))
                        })?;
                        let is_char = this.is_of_kind(hit, CacheKind::Char);
                        this.require(is_char)?;
                        this.ascii_char(hit.subject, index).and_then(|value| this.give(outcomes, value))
                    })?,
                }
            }
            CacheKind::Length => {
                let hit = self.look_up(subject, Some(kind))?;
                self.gather(|this, outcomes| {
                    let is_string =
                        this.flag(Inst::HasShape(hit.subject, Shape::ASCII_STRING, Region::Fixed));
                    this.split(is_string, false, |this| {
                        let len = this.string_len(hit.subject);
                        this.give(outcomes, len)
                    })?;
                    let len = this.array_len(hit.subject);
                    this.give(outcomes, len)
                })?
            }
            CacheKind::FarField
            | CacheKind::SetFarField
            | CacheKind::Closure
            | CacheKind::Native
            | CacheKind::Construct
            | CacheKind::Prefixed
            | CacheKind::Resume => return self.fail(ExitReason::Declined),
        };
        self.finish_site(result)
    }

    /// The closure that a call through a dispatch calls. Either operand may be the one whose shape decides.
    pub fn cached_method(&mut self, operands: [Slot; 2]) -> Flow<Slot> {
        self.look_up_call(operands, CacheKind::Closure).map(|hit| self.take_callee(hit))
    }

    /// The native that a call through a dispatch calls.
    pub fn cached_native(&mut self, operands: [Slot; 2]) -> Flow<Slot> {
        let hit = self.look_up_call(operands, CacheKind::Native)?;
        Ok(Slot { types: Types::FOREIGN, ..self.machine_value(hit.entry, offset_of!(CacheEntry, callee)) })
    }

    fn look_up_call(&mut self, operands: [Slot; 2], kind: CacheKind) -> Flow<Hit> {
        let ([first, second], cache) = (operands.map(|operand| self.boxed(operand)), self.cache_address());
        let number = self.machine_int(cache, offset_of!(Cache, subject), Width::U8);
        let is_first = self.is_equal_to(number, 0);
        let subject = self.select(is_first, first, second);
        self.look_up_identity(self.slot(subject), kind)
    }

    /// The closure that initialises a new object of `class`, and that object.
    pub fn cached_constructor(&mut self, class: Slot) -> Flow<(Slot, Slot)> {
        let cache = self.cache_address();
        let number = self.machine_int(cache, offset_of!(Cache, subject), Width::U8);
        let is_first = self.is_equal_to(number, 0);
        self.require(is_first)?;
        let hit = self.look_up_identity(class, CacheKind::Construct)?;
        let (callee, site) = (self.take_callee(hit), self.here());
        let object = self.usually(
            |this, outcomes| this.bump_allocate(hit).and_then(|object| this.give(outcomes, object)),
            |this| Ok(this.helper(Helper::Construct(site), &[class], Types::OBJECT)),
        )?;
        Ok((callee, object))
    }

    /// Makes the object that an entry describes, after checking that there is room at the heap's cursor.
    fn bump_allocate(&mut self, hit: Hit) -> Flow<Slot> {
        let [start, limit] =
            [VmField::Cursor, VmField::Limit].map(|field| self.compute(Inst::GetVm(field), Types::INT).val);
        let capacity = self.machine_int(hit.entry, offset_of!(CacheEntry, slot), Width::U8);
        let slots = self.int_op_with(IntOp::Shl, capacity, 3);
        let size = self.int_op_with(IntOp::Add, slots, layout::OBJECT_SLOTS.into());
        let end = self.int_op(IntOp::Add, start, size);
        let is_full = self.is_below(limit, end);
        self.check(is_full, false, ExitReason::Declined)?;
        self.effect(Inst::SetVm(VmField::Cursor, end));
        let header = self.machine_int(hit.entry, offset_of!(CacheEntry, header), Width::U64);
        for (offset, word) in [(0, header), (layout::OBJECT_EXTRA, self.constant(Value::NULL).val)] {
            let address = self.machine_field(start, offset as usize, Width::U64);
            self.effect(Inst::Store(address, word));
        }
        Ok(self.boxed_result(Inst::Unary(Unary::FromBits, start), Types::OBJECT))
    }

    /// Gives the entry's closure, and hands over its context.
    fn take_callee(&mut self, hit: Hit) -> Slot {
        let context = self.machine_value(hit.entry, offset_of!(CacheEntry, context));
        self.effect(Inst::SetVm(VmField::Context, context.val));
        Slot { val: self.value_or_subject(hit, offset_of!(CacheEntry, callee)), types: Types::CLOSURE }
    }

    /// The list with which a call resumes `coroutine`: its `last` operand, or nothing.
    pub fn cached_resumption(&mut self, coroutine: Slot, last: Slot) -> Flow<Slot> {
        let hit = self.look_up_identity(coroutine, CacheKind::Resume)?;
        let count = self.machine_int(hit.entry, offset_of!(CacheEntry, slot), Width::U8);
        let (is_empty, nothing, last) =
            (self.is_equal_to(count, 0), self.constant(Value::NOTHING), self.boxed(last));
        let passed = self.select(is_empty, nothing.val, last);
        Ok(self.slot(passed))
    }

    /// Loads a global of which nothing is assumed.
    pub fn load_any_global(&mut self, global: Gc<Global>) -> Flow<Slot> {
        let cell = self.constant(global.into()).val;
        self.usually(
            |this, outcomes| this.access_global(cell, None).and_then(|value| this.give(outcomes, value)),
            |this| {
                let value = this.helper(Helper::GetGlobal(global), &[], Types::SINGLE);
                this.poll();
                Ok(value)
            },
        )
    }

    pub fn store_any_global(&mut self, global: Gc<Global>, value: Slot) -> Flow {
        let cell = self.constant(global.into()).val;
        let stored = self.usually(
            |this, outcomes| this.access_global(cell, Some(value)).and_then(|null| this.give(outcomes, null)),
            |this| Ok(this.helper(Helper::SetGlobal(global), &[value], Types::NULL)),
        );
        stored.map(drop)
    }

    fn access_global(&mut self, global: Val, stored: Option<Slot>) -> Flow<Slot> {
        let coding = self.load(Address::word(global, layout::GLOBAL_CODING, Region::Unknown), Rep::Int).val;
        self.access(
            CodedWord { address: Address::word(global, layout::GLOBAL_BITS, Region::Unknown), coding },
            stored,
        )
    }

    fn access_as_cached(&mut self, hit: Hit, address: Address, stored: Option<Slot>) -> Flow<Slot> {
        let coding = self.machine_int(hit.entry, offset_of!(CacheEntry, coding), Width::U64);
        self.access(CodedWord { address, coding }, stored)
    }

    /// Loads the word, or stores into it and gives null, after checking that the value fits its coding.
    fn access(&mut self, CodedWord { address, coding }: CodedWord, stored: Option<Slot>) -> Flow<Slot> {
        let require_within = |this: &mut Self, bits: Val, span: usize| {
            let [low, span] =
                [offset_of!(Coding, low), span].map(|offset| this.machine_int(coding, offset, Width::U64));
            let above = this.int_op(IntOp::Sub, bits, low);
            let fits = this.is_below(above, span);
            this.require(fits)
        };
        let Some(stored) = stored.map(|stored| self.boxed_slot(stored)) else {
            let (word, bias) = (
                self.load(address, Rep::Int).val,
                self.machine_int(coding, offset_of!(Coding, bias), Width::U64),
            );
            let bits = self.int_op(IntOp::Add, word, bias);
            require_within(self, bits, offset_of!(Coding, readable))?;
            return Ok(self.boxed_result(Inst::Unary(Unary::FromBits, bits), Types::SINGLE));
        };
        let bits = self.bits_of(stored.val);
        require_within(self, bits, offset_of!(Coding, writable))?;
        let bias = self.machine_int(coding, offset_of!(Coding, bias), Width::U64);
        let word = self.int_op(IntOp::Sub, bits, bias);
        self.effect(Inst::Store(address, word));
        let is_element = address.index.is_some() && self.graph[address.base].types == Types::MARKER;
        let holder = if is_element { self.store_of(address.owner) } else { address.owner };
        self.barrier(holder, stored);
        Ok(self.constant(Value::NULL))
    }
}
