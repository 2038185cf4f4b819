//! Emitting instructions, and moving values between representations.

use davit_runtime::{Types, Value, Watchpoint};

use super::{Builder, Ended, Finished, Slot};
use crate::bytecode::{Operand, Reg, Src};
use crate::ir::{Binary, Constant, Helper, HelperStyle, Inst, Origin, Repr, Terminator, Unary, Val};
use crate::tree::{IntOp, Relation};
use crate::vm::Location;

impl Builder<'_> {
    pub fn emit(&mut self, inst: Inst, repr: Repr, types: Types) -> Val {
        let Some(block) = self.block else {
            return self.graph.fold(&inst, repr).expect("the path has not ended");
        };
        let val = self.graph.append(block, inst, repr, types);
        if let Some(frame) = self.frames.last().filter(|_| self.vm.probe.is_profiling()) {
            let location = Location { proto: frame.proto, pc: frame.pc };
            self.graph.origins.entry(val).or_insert(Origin { location, parent: frame.parent });
        }
        val
    }

    pub fn effect(&mut self, inst: Inst) {
        self.emit(inst, Repr::None, Types::NONE);
    }

    pub fn flag(&mut self, inst: Inst) -> Val {
        self.emit(inst, Repr::Bool, Types::BOOL)
    }

    /// Emits an instruction that gives a raw value, or a char.
    pub fn compute(&mut self, inst: Inst, types: Types) -> Slot {
        let val = self.emit(inst, Repr::of(types), types);
        self.slot(val)
    }

    /// Emits an instruction that gives a boxed value.
    pub fn boxed_result(&mut self, inst: Inst, types: Types) -> Slot {
        let val = self.emit(inst, Repr::Boxed, types);
        self.typed(val, types)
    }

    pub fn helper(&mut self, helper: Helper, operands: &[Slot], types: Types) -> Slot {
        let operands = operands.iter().map(|&operand| self.boxed(operand)).collect();
        let needs_frames = helper.style() == HelperStyle::Full || matches!(helper, Helper::Catch { .. });
        let at = if needs_frames { self.waiting_state() } else { None };
        self.boxed_result(Inst::Helper { helper, operands, at }, types)
    }

    pub fn end(&mut self, end: Terminator) -> Finished {
        let block = self.block.take().ok_or(Ended)?;
        self.graph[block].end = end;
        Err(Ended)
    }

    pub fn depend_on(&mut self, watch: Watchpoint) {
        if self.graph.watches.last() != Some(&watch) {
            self.graph.watches.push(watch);
        }
    }

    pub fn slot(&self, val: Val) -> Slot {
        Slot { val, types: self.graph[val].types }
    }

    /// A value that is known to be of these types, unboxed if they allow it.
    pub fn typed(&mut self, val: Val, types: Types) -> Slot {
        let (repr, only) =
            (Repr::of(types), [Value::NULL, Value::NOTHING].into_iter().find(|only| only.types() == types));
        match only {
            Some(value) => self.constant(value),
            None if self.graph[val].repr == repr => Slot { val, types },
            None => Slot { val: self.emit(Inst::Unbox(val, types), repr, types), types },
        }
    }

    pub fn constant(&mut self, value: Value) -> Slot {
        if let Some(bound) = self.bound(value) {
            return self.typed(bound, self.graph[bound].types);
        }
        let val = self.graph.constant(Constant::of(value));
        self.slot(val)
    }

    pub fn int(&mut self, int: i64) -> Val {
        self.graph.constant(Constant::Int(int))
    }

    pub fn float(&mut self, float: f64) -> Val {
        self.graph.constant(Constant::float(float))
    }

    pub fn as_constant(&self, slot: Slot) -> Option<Value> {
        self.graph.as_constant(slot.val)?.boxed()
    }

    pub fn boxed(&mut self, slot: Slot) -> Val {
        match self.graph[slot.val].repr {
            Repr::Boxed => slot.val,
            _ => self.emit(Inst::Box(slot.val, slot.types), Repr::Boxed, slot.types),
        }
    }

    /// The same value boxed, for code that needs it so on every path. No register may hold such a slot.
    pub fn boxed_slot(&mut self, slot: Slot) -> Slot {
        Slot { val: self.boxed(slot), ..slot }
    }

    /// `repr` is either that of the slot, or boxed.
    pub fn held_as(&mut self, slot: Slot, repr: Repr) -> Val {
        if repr == Repr::Boxed { self.boxed(slot) } else { slot.val }
    }

    /// A number as a raw float.
    pub fn as_float(&mut self, number: Slot) -> Val {
        match self.graph[number.val].repr {
            Repr::Float => number.val,
            Repr::Int => self.compute(Inst::Unary(Unary::IntToFloat, number.val), Types::FLOAT).val,
            _ => self.emit(Inst::Unbox(number.val, number.types), Repr::Float, Types::FLOAT),
        }
    }

    pub fn int_op(&mut self, op: IntOp, left: Val, right: Val) -> Val {
        self.compute(Inst::Binary(Binary::Int(op), left, right), Types::INT).val
    }

    /// `left op right`, for a constant on the right.
    pub fn int_op_with(&mut self, op: IntOp, left: Val, right: i64) -> Val {
        let right = self.int(right);
        self.int_op(op, left, right)
    }

    pub fn is_equal_to(&mut self, int: Val, wanted: i64) -> Val {
        let wanted = self.int(wanted);
        self.compare(Relation::Equal, int, wanted)
    }

    /// Unsigned `<`.
    pub fn is_below(&mut self, left: Val, right: Val) -> Val {
        self.flag(Inst::Binary(Binary::Below, left, right))
    }

    pub fn select(&mut self, condition: Val, then: Val, otherwise: Val) -> Val {
        let types = self.graph[then].types | self.graph[otherwise].types;
        self.emit(Inst::Select([condition, then, otherwise]), self.graph[then].repr, types)
    }

    /// The encoding of a boxed value, as an int. That keeps no object alive.
    pub fn bits_of(&mut self, boxed: Val) -> Val {
        self.emit(Inst::Unary(Unary::Bits, boxed), Repr::Int, Types::INT)
    }

    pub fn compare(&mut self, relation: Relation, left: Val, right: Val) -> Val {
        self.flag(Inst::Binary(Binary::Compare(relation), left, right))
    }

    /// Whether a slot has the very bits of `value`.
    pub fn has_bits(&mut self, slot: Slot, value: Value) -> Val {
        if let Some(bound) = self.bound(value) {
            let boxed = self.boxed(slot);
            return self.compare(Relation::Equal, boxed, bound);
        }
        let expected = Constant::of(value);
        match (self.graph[slot.val].repr, expected) {
            _ if !slot.types.meets(value.types()) => self.graph.constant(Constant::Bool(false)),
            (Repr::Int, Constant::Int(_)) | (Repr::Bool, _) if !value.is_heap() => {
                let expected = self.graph.constant(expected);
                self.compare(Relation::Equal, slot.val, expected)
            }
            _ => {
                let (boxed, expected) = (self.boxed(slot), self.graph.constant(Constant::Boxed(value)));
                self.compare(Relation::Equal, boxed, expected)
            }
        }
    }

    pub fn has_type(&mut self, slot: Slot, wanted: Types) -> Val {
        if self.graph[slot.val].repr == Repr::Boxed {
            return self.flag(Inst::HasType { value: slot.val, known: slot.types, wanted });
        }
        if slot.types.within(wanted) || !slot.types.meets(wanted) {
            return self.graph.constant(Constant::Bool(slot.types.meets(wanted)));
        }
        let is_small = self.flag(Inst::Unary(Unary::IsSmall, slot.val));
        if wanted.meets(Types::SMALL_INT) { is_small } else { self.not(is_small) }
    }

    pub fn not(&mut self, condition: Val) -> Val {
        self.flag(Inst::Unary(Unary::Not, condition))
    }

    pub fn get(&mut self, src: Src) -> Slot {
        match src.operand() {
            Operand::Reg(reg) => self.top().registers[reg.index()],
            Operand::Constant(index) => self.constant(self.top().proto.chunk.constants[index]),
        }
    }

    pub fn set(&mut self, reg: Reg, slot: Slot) {
        self.top_mut().registers[reg.index()] = slot;
    }

    /// Puts `better`, which is the same value as `old`, wherever the frame holds that.
    pub fn refine(&mut self, old: Slot, better: Slot) -> Slot {
        self.top_mut()
            .registers
            .iter_mut()
            .filter(|slot| slot.val == old.val)
            .for_each(|slot| *slot = better);
        better
    }
}
