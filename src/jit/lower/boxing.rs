//! The encoding of values: testing types, boxing and unboxing.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{F64, I32, I64};
use cranelift_codegen::ir::{InstBuilder, MemFlagsData, Value};
use davit_runtime::{self as runtime, Kind, Shape, Types, layout};

use super::condition::Condition;
use super::{Held, Lowering};
use crate::ir::{Repr, Val};
use crate::jit::services::Service;
use crate::jit::stubs::{self, TRUSTED, at};

impl Lowering<'_> {
    pub fn is_small_int(&mut self, value: Value) -> Condition {
        Condition::WithConstant(IntCC::UnsignedGreaterThanOrEqual, value, -1 << 49)
    }

    /// Whether `value - base` is below `2^bits`.
    fn is_near(&mut self, value: Value, base: u64, bits: i64) -> Condition {
        let distance = self.b.ins().iadd_imm_s(value, (base as i64).wrapping_neg());
        Condition::WithConstant(IntCC::UnsignedLessThan, distance, 1 << bits)
    }

    pub fn has_type(&mut self, value: Value, known: Types, wanted: Types) -> Condition {
        let (wanted, others) = (wanted & known, known - wanted);
        let cost = |types: Types| {
            let on_heap = types & Types::HEAP;
            let heap_cost = if on_heap.is_empty() {
                0
            } else if on_heap == known & Types::HEAP {
                1
            } else {
                3
            };
            (types - Types::HEAP).bits().count_ones() + heap_cost
        };
        if cost(others) < cost(wanted) {
            self.is_any_of(value, known, others).not()
        } else {
            self.is_any_of(value, known, wanted)
        }
    }

    fn is_any_of(&mut self, value: Value, known: Types, mut wanted: Types) -> Condition {
        let (mut any, small_numbers) = (Condition::Known(false), Types::SMALL_INT | Types::FLOAT);
        if small_numbers.within(wanted) {
            any = Condition::WithConstant(IntCC::UnsignedGreaterThanOrEqual, value, 1 << 49);
            wanted = wanted - small_numbers;
        }
        let immediates = [
            Types::SMALL_INT,
            Types::FLOAT,
            Types::NULL,
            Types::BOOL,
            Types::CHAR,
            Types::MARKER,
            Types::NOTHING,
        ];
        for kind in immediates.into_iter().filter(|kind| kind.meets(wanted)) {
            let test = match kind {
                Types::SMALL_INT => self.is_small_int(value),
                Types::FLOAT => self.is_near(value, layout::FLOAT_OFFSET.wrapping_neg(), 50).not(),
                Types::NULL => Condition::is(value, runtime::Value::NULL.bits()),
                Types::BOOL => self.is_near(value, runtime::Value::FALSE.bits(), 1),
                Types::CHAR => self.is_near(value, layout::CHAR_BASE, 32),
                Types::MARKER => self.is_near(value, runtime::Value::FAILED.bits(), 9),
                _ => Condition::is(value, runtime::Value::NOTHING.bits()),
            };
            any = self.either(any, test);
        }
        if wanted.meets(Types::HEAP) {
            let test = self.is_heap_kind(value, known, wanted & Types::HEAP);
            any = self.either(any, test);
        }
        any
    }

    fn is_heap_kind(&mut self, value: Value, known: Types, wanted: Types) -> Condition {
        let is_certain = known.within(Types::HEAP);
        let on_heap =
            if is_certain { Condition::Known(true) } else { self.is_near(value, layout::FIRST_ADDRESS, 48) };
        if wanted == known & Types::HEAP {
            return on_heap;
        }
        let mut object = value;
        if !is_certain {
            // Any readable address will do for what is no object, since the answer is then ignored.
            let (flag, readable) = (self.evaluate(on_heap), self.b.ins().get_pinned_reg(I64));
            object = self.b.ins().select(flag, value, readable);
        }
        let kind = self.b.ins().uload8(I32, TRUSTED, object, layout::KIND);
        let others = (known & Types::HEAP) - wanted;
        let matches = if wanted.bits().is_power_of_two() {
            Condition::is(kind, wanted.bits().trailing_zeros().into())
        } else if others.bits().is_power_of_two() {
            Condition::is(kind, others.bits().trailing_zeros().into()).not()
        } else {
            let set = self.b.ins().iconst(I32, i64::from(wanted.bits()));
            let shifted = self.b.ins().ushr(set, kind);
            Condition::flag(self.b.ins().band_imm_u(shifted, 1))
        };
        self.both(on_heap, matches)
    }

    pub fn boxed(&mut self, val: Val, raw: Val, types: Types) -> Value {
        let value = self.value(raw);
        match self.graph[raw].repr {
            Repr::Float => {
                let bits = self.b.ins().bitcast(I64, MemFlagsData::new(), value);
                self.b.ins().iadd_imm_u(bits, layout::FLOAT_OFFSET as i64)
            }
            Repr::Bool => {
                let truth = self.b.ins().uextend(I64, value);
                self.b.ins().iadd_imm_u(truth, runtime::Value::FALSE.bits() as i64)
            }
            _ => {
                let small = self.b.ins().iadd_imm_s(value, -layout::INT_OFFSET);
                if !types.meets(Types::WIDE_INT) {
                    return small;
                }
                let is_wide = self.is_small_int(small).not();
                self.unless(
                    is_wide,
                    |_| small,
                    |this| {
                        // Most programs never have a wide int, and for them only the size of this path matters.
                        if !this.vm.heap.has_made_wide_int()
                            && this.graph.speculates
                            && this.stand_ins().is_none()
                        {
                            stubs::store_vm(&mut this.b, at::WORDS, value);
                            return this.rare_call(val, Service::BoxWideInt);
                        }
                        let object =
                            this.allocate(val, layout::header(Kind::WideInt, Shape::WIDE_INT, [0; 2]), 16);
                        this.b.ins().store(TRUSTED, value, object, layout::WIDE_INT);
                        object
                    },
                )
            }
        }
    }

    pub fn unboxed(&mut self, boxed: Val, types: Types, repr: Repr) -> Held {
        let value = self.value(boxed);
        let as_float = |this: &mut Self| {
            let bits = this.b.ins().iadd_imm_s(value, -(layout::FLOAT_OFFSET as i64));
            this.b.ins().bitcast(F64, MemFlagsData::new(), bits)
        };
        Held::Value(match repr {
            Repr::Bool => return Held::Condition(Condition::is(value, runtime::Value::TRUE.bits())),
            Repr::Float if types == Types::FLOAT => as_float(self),
            Repr::Float => {
                let is_int = self.has_type(value, types, Types::INT);
                self.unless(is_int, as_float, |this| {
                    let int = this.unboxed_int(value, types);
                    this.b.ins().fcvt_from_sint(F64, int)
                })
            }
            _ => self.unboxed_int(value, types),
        })
    }

    fn unboxed_int(&mut self, value: Value, types: Types) -> Value {
        let small = |this: &mut Self| this.b.ins().iadd_imm_s(value, layout::INT_OFFSET);
        if !types.meets(Types::WIDE_INT) {
            return small(self);
        }
        let is_wide = Condition::WithConstant(IntCC::SignedGreaterThan, value, 0);
        self.unless(is_wide, small, |this| this.b.ins().load(I64, TRUSTED, value, layout::WIDE_INT))
    }

    pub fn nth(&mut self, list: Val, known: Types, index: u16) -> Value {
        let (list, done) = (self.value(list), self.continuation());
        let (result, null) = (self.b.append_block_param(done, I64), self.int(0));
        let single = if index == 0 {
            let is_nothing = self.evaluate(Condition::is(list, runtime::Value::NOTHING.bits()));
            self.b.ins().select(is_nothing, null, list)
        } else {
            null
        };
        let is_pack = self.has_type(list, known, Types::PACK);
        self.leave_if(is_pack.not(), done, &[single.into()]);
        let count = self.b.ins().load(I64, TRUSTED, list, layout::PACK_LEN);
        self.leave_if(
            Condition::WithConstant(IntCC::UnsignedLessThanOrEqual, count, index.into()),
            done,
            &[null.into()],
        );
        let value = self.b.ins().load(I64, TRUSTED, list, layout::PACK_VALUES + 8 * i32::from(index));
        self.b.ins().jump(done, &[value.into()]);
        self.b.switch_to_block(done);
        result
    }
}
