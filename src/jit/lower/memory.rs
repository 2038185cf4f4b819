//! Loads, stores, the write barrier and inline allocation.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{InstBuilder, MemFlagsData, Value};
use davit_runtime::{Shape, Types, layout};

use super::condition::Condition;
use super::{Lifetime, Lowering, machine_type};
use crate::ir::{Address, Allocation, Repr, Val, Width};
use crate::jit::services::Service;
use crate::jit::stubs::{self, TRUSTED, at};

/// A pair is aligned only as a word is.
fn flags_for(repr: Repr) -> MemFlagsData {
    if repr == Repr::Pair { MemFlagsData::new().with_notrap() } else { TRUSTED }
}

impl Lowering<'_> {
    fn address(&mut self, address: Address) -> Value {
        let base = self.value(address.base);
        let Some(index) = address.index.map(|index| self.value(index)) else { return base };
        let bytes = match address.width.bytes().trailing_zeros() {
            0 => index,
            shift => self.b.ins().ishl_imm_u(index, i64::from(shift)),
        };
        self.b.ins().iadd(base, bytes)
    }

    pub fn load(&mut self, address: Address, repr: Repr) -> Value {
        let place = self.address(address);
        match address.width {
            Width::U8 => self.b.ins().uload8(I64, TRUSTED, place, address.offset),
            Width::U16 => self.b.ins().uload16(I64, TRUSTED, place, address.offset),
            Width::U32 => self.b.ins().uload32(TRUSTED, place, address.offset),
            Width::U64 => self.b.ins().load(machine_type(repr), flags_for(repr), place, address.offset),
        }
    }

    pub fn store(&mut self, address: Address, value: Val) {
        let (flags, place, value) =
            (flags_for(self.graph[value].repr), self.address(address), self.value(value));
        match address.width {
            Width::U8 => self.b.ins().istore8(TRUSTED, value, place, address.offset),
            Width::U16 => self.b.ins().istore16(TRUSTED, value, place, address.offset),
            Width::U32 => self.b.ins().istore32(TRUSTED, value, place, address.offset),
            Width::U64 => self.b.ins().store(flags, value, place, address.offset),
        };
    }

    pub fn has_shape(&mut self, object: Val, shape: Shape) -> Condition {
        let object = self.value(object);
        let found = self.b.ins().load(I32, TRUSTED, object, layout::SHAPE);
        match self.late_number(shape) {
            Some(number) => Condition::Ints(IntCC::Equal, found, self.b.ins().ireduce(I32, number)),
            None => Condition::is(found, shape.number().into()),
        }
    }

    pub fn has_any_shape(&mut self, object: Val, shapes: &[Shape]) -> Condition {
        let object = self.value(object);
        let (found, mut any) =
            (self.b.ins().uload32(TRUSTED, object, layout::SHAPE), Condition::Known(false));
        let mut numbers = Vec::new();
        for &shape in shapes {
            match self.late_number(shape) {
                Some(number) => any = self.either(any, Condition::Ints(IntCC::Equal, found, number)),
                None => numbers.push(i64::from(shape.number())),
            }
        }
        numbers.sort_unstable();
        // Each run of nearby shapes is a set of bits.
        while let Some(&first) = numbers.first() {
            let near = numbers.drain(..numbers.partition_point(|number| number - first < 64));
            let set = near.fold(0, |set, number| set | 1 << (number - first));
            let test = if set == 1 {
                Condition::is(found, first as u64)
            } else {
                let (place, set, none) = (self.b.ins().iadd_imm_s(found, -first), self.int(set), self.int(0));
                let is_near = self.evaluate(Condition::WithConstant(IntCC::UnsignedLessThan, place, 64));
                let set = self.b.ins().select(is_near, set, none);
                let shifted = self.b.ins().ushr(set, place);
                Condition::flag(self.b.ins().band_imm_u(shifted, 1))
            };
            any = self.either(any, test);
        }
        any
    }

    pub fn set_shape(&mut self, object: Val, shape: Shape) {
        let number = self.late_number(shape).unwrap_or_else(|| self.int(shape.number().into()));
        let object = self.value(object);
        self.b.ins().istore32(TRUSTED, number, object, layout::SHAPE);
    }

    /// The same test as [`davit_runtime::Heap::barrier`].
    pub fn barrier(&mut self, owner: Value, stored: Value, known: Types) {
        let (remember, done) = (self.cold_block(), self.continuation());
        if !known.within(Types::HEAP) {
            let on_heap = self.has_type(stored, known, Types::HEAP);
            self.leave_if(on_heap.not(), done, &[]);
        }
        let age = self.b.ins().uload8(I32, TRUSTED, owner, layout::AGE);
        self.leave_if(
            Condition::WithConstant(IntCC::UnsignedLessThan, age, layout::OLD_AGE.into()),
            done,
            &[],
        );
        let age = self.b.ins().uload8(I32, TRUSTED, stored, layout::AGE);
        self.leave_if(Condition::is(age, 0), remember, &[]);
        self.b.ins().jump(done, &[]);
        self.b.switch_to_block(remember);
        stubs::lay_out(&mut self.b, 0, &[owner, stored]);
        let service = self.service(Service::Barrier);
        self.b.ins().call(self.stubs.rare, &[service]);
        self.b.ins().jump(done, &[]);
        self.b.switch_to_block(done);
    }

    /// Allocates on behalf of the instruction `val`, and writes the header.
    pub fn allocate(&mut self, val: Val, header: u64, size: usize) -> Value {
        let start = stubs::load_vm(&mut self.b, at::CURSOR);
        let (end, limit) =
            (self.b.ins().iadd_imm_u(start, size as i64), stubs::load_vm(&mut self.b, at::LIMIT));
        let is_full = if size > layout::LARGEST_INLINE {
            Condition::Known(true)
        } else {
            Condition::Ints(IntCC::UnsignedGreaterThan, end, limit)
        };
        let bump = |this: &mut Self| {
            stubs::store_vm(&mut this.b, at::CURSOR, end);
            start
        };
        let object = self.unless(is_full, bump, |this| {
            // Even code that does not poll must stop when memory runs out. No handler needs its frame.
            let (object, stop) = (this.rare_call(val, Service::Allocate(size)), this.cold_block());
            let granted = this.continuation();
            this.b.ins().brif(object, granted, &[], stop, &[]);
            this.b.switch_to_block(stop);
            let failed = this.int(davit_runtime::Value::FAILED.bits() as i64);
            this.b.ins().return_(&[failed]);
            this.b.switch_to_block(granted);
            object
        });
        let header = self.int(header as i64);
        self.b.ins().store(TRUSTED, header, object, 0);
        object
    }

    pub fn new_object(&mut self, val: Val, allocation: Allocation, words: &[Val]) -> Value {
        let is_late = matches!(self.lifetime, Lifetime::Stored(_)) && !allocation.shape.is_built_in();
        let header = layout::header(
            allocation.kind,
            if is_late { Shape::NONE } else { allocation.shape },
            allocation.extra,
        );
        let object = self.allocate(val, header, allocation.size as usize);
        if let Some(number) = self.late_number(allocation.shape) {
            self.b.ins().istore32(TRUSTED, number, object, layout::SHAPE);
        }
        for (offset, &word) in (8..).step_by(8).zip(words) {
            let word = self.value(word);
            self.b.ins().store(TRUSTED, word, object, offset);
        }
        object
    }
}
