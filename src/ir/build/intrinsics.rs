//! The builder's side of [the table of intrinsics](crate::intrinsics): the steps that its `build` column names.

use std::ops::{Deref, DerefMut};

use davit_runtime::{Rep, Shape, Tag, Types, Value};

use super::heap::rep_of;
use super::outcomes::Outcomes;
use super::{Builder, Flow, Slot};
use crate::intrinsics::{Math, intrinsics};
use crate::ir::{ExitReason, Helper, Inst, Region, Unary, Val};
use crate::tree::{IntOp, Relation};
use crate::vm::Intrinsic;

/// The builder, while it is at one use of an intrinsic.
struct Inline<'a, 'b> {
    builder: &'a mut Builder<'b>,
    intrinsic: Intrinsic,
    operands: &'a [Slot],
    /// That of the first operand, if it has just been checked.
    shape: Option<Shape>,
}

impl<'b> Deref for Inline<'_, 'b> {
    type Target = Builder<'b>;

    fn deref(&self) -> &Builder<'b> {
        self.builder
    }
}

impl DerefMut for Inline<'_, '_> {
    fn deref_mut(&mut self) -> &mut Self::Target {
        self.builder
    }
}

macro_rules! define {
    ($(
        $(#[$doc:meta])* $name:ident $([$setting:ident: $type:ty])? ($($operand:ident),+) $effects:ident
            run |$heap:pat_param| $run:expr,
            build |$ir:ident| $build:expr;
    )*) => {
        fn build(inline: &mut Inline) -> Flow<Slot> {
            match (inline.intrinsic, inline.operands) {
                $((Intrinsic::$name $(($setting))?, &[$($operand),+]) => {
                    let $ir = inline;
                    $build
                })*
                (Intrinsic::Leaf(leaf), operands) => inline.leaf(leaf, operands),
                _ => inline.fail(ExitReason::Declined),
            }
        }
    };
}

intrinsics!(define);

impl Builder<'_> {
    /// `shape` is that of the first operand, if it has just been checked.
    pub fn intrinsic(&mut self, intrinsic: Intrinsic, operands: &[Slot], shape: Option<Shape>) -> Flow<Slot> {
        build(&mut Inline { builder: self, intrinsic, operands, shape })
    }

    /// Runs the intrinsic's Rust code.
    pub fn call_intrinsic(&mut self, intrinsic: Intrinsic, operands: &[Slot]) -> Flow<Slot> {
        let types = if let Intrinsic::Leaf(leaf) = intrinsic { leaf.returns } else { Types::SINGLE };
        let result = self.helper(Helper::Intrinsic(intrinsic), operands, types | Types::MARKER);
        let is_declined = self.has_bits(result, Value::FAILED);
        self.check(is_declined, false, ExitReason::Declined)?;
        self.poll();
        Ok(self.typed(result.val, types))
    }
}

impl Inline<'_, '_> {
    /// For operands that have no inline form.
    fn out_of_line(&mut self) -> Flow<Slot> {
        self.builder.call_intrinsic(self.intrinsic, self.operands)
    }

    fn unary(&mut self, op: Unary, operand: Val, types: Types) -> Flow<Slot> {
        Ok(self.compute(Inst::Unary(op, operand), types))
    }

    fn element(&mut self, array: Slot, index: Slot) -> Flow<Slot> {
        let Some(rep) = self.shape.and_then(Shape::array_rep) else { return self.out_of_line() };
        let address = self.element_address(array.val, index, Region::Element(rep))?;
        Ok(self.load(address, rep))
    }

    fn set_element(&mut self, array: Slot, index: Slot, value: Slot) -> Flow<Slot> {
        let Some(rep) = self.shape.and_then(Shape::array_rep) else { return self.out_of_line() };
        let address = self.changing_element(array.val, index, Region::Element(rep))?;
        let stored = self.encode(value, rep)?;
        self.store_element(address, stored);
        Ok(self.constant(Value::NULL))
    }

    fn length(&mut self, sequence: Slot) -> Flow<Slot> {
        match (sequence.types, self.shape) {
            (Types::ARRAY, _) => Ok(self.array_len(sequence.val)),
            (_, Some(Shape::ASCII_STRING)) => Ok(self.string_len(sequence.val)),
            _ => self.out_of_line(),
        }
    }

    fn counted_from_end(&mut self, index: Slot, len: Slot) -> Flow<Slot> {
        let [index, len] = [index, len].map(|int| self.narrow(int, Types::SMALL_INT, ExitReason::Type));
        let (index, len) = (index?.val, len?.val);
        let sign = self.int_op_with(IntOp::Shr, index, 63);
        let added = self.int_op(IntOp::And, len, sign);
        let position = self.int_op(IntOp::Add, index, added);
        Ok(self.slot(position))
    }

    fn pop(&mut self, array: Slot) -> Flow<Slot> {
        let (intrinsic, array) = (self.intrinsic, self.narrow(array, Types::ARRAY, ExitReason::Type)?);
        let seen = self.feedback.result_types(self.here());
        let usual = |this: &mut Builder, outcomes: &mut Outcomes| {
            // Ints and floats may also come out of an array of boxed values.
            for rep in [rep_of(seen), Rep::Boxed].into_iter().skip((rep_of(seen) == Rep::Boxed).into()) {
                this.attempt(false, |this| {
                    this.pop_in_place(array, rep).and_then(|last| this.give(outcomes, last))
                })?;
            }
            this.fail(ExitReason::Shape)
        };
        self.builder.usually(usual, |this| this.call_intrinsic(intrinsic, &[array]))
    }

    fn push(&mut self, array: Slot, value: Slot) -> Flow<Slot> {
        self.builder.append(array, value, self.shape.and_then(Shape::array_rep))
    }

    fn char_at(&mut self, string: Slot, index: Slot) -> Flow<Slot> {
        if self.shape == Some(Shape::ASCII_STRING) {
            self.ascii_char(string.val, index)
        } else {
            self.out_of_line()
        }
    }

    fn stride(&mut self, int: Slot) -> Flow<Slot> {
        let int = self.narrow(int, Types::INT, ExitReason::Type)?;
        let is_zero = self.is_equal_to(int.val, 0);
        self.check(is_zero, false, ExitReason::Range)?;
        self.abs(int)
    }

    fn negate(&mut self, number: Slot) -> Flow<Slot> {
        match number.types {
            Types::FLOAT => self.math(Math::Negate, number),
            types if types.within(Types::INT) => {
                let zero = self.int(0);
                Ok(Slot { val: self.int_op(IntOp::Sub, zero, number.val), types: Types::INT })
            }
            _ => self.out_of_line(),
        }
    }

    fn abs(&mut self, number: Slot) -> Flow<Slot> {
        match number.types {
            Types::FLOAT => self.math(Math::Abs, number),
            types if types.within(Types::INT) => self.unary(Unary::IntAbs, number.val, Types::INT),
            _ => self.out_of_line(),
        }
    }

    fn complement(&mut self, int: Slot) -> Flow<Slot> {
        if !int.types.within(Types::INT) {
            return self.out_of_line();
        }
        Ok(Slot { val: self.int_op_with(IntOp::Xor, int.val, -1), types: Types::INT })
    }

    fn on_ints(&mut self, op: IntOp, left: Slot, right: Slot) -> Flow<Slot> {
        let left = self.narrow(left, Types::INT, ExitReason::Type)?;
        let right = self.narrow(right, Types::INT, ExitReason::Type)?;
        self.int_arith(op, left, right)
    }

    fn float_of(&mut self, number: Slot) -> Flow<Slot> {
        let number = self.narrow(number, Types::NUMBER, ExitReason::Type)?;
        let float = self.as_float(number);
        Ok(self.slot(float))
    }

    fn math(&mut self, function: Math, number: Slot) -> Flow<Slot> {
        let float = self.float_of(number)?;
        self.unary(Unary::Math(function), float.val, Types::FLOAT)
    }

    fn whole_part(&mut self, value: Slot) -> Flow<Slot> {
        match value.types {
            Types::CHAR => self.unary(Unary::CharToInt, value.val, Types::SMALL_INT),
            Types::FLOAT => {
                let (size, limit) = (self.math(Math::Abs, value)?, self.float(Intrinsic::INT_RANGE));
                let fits = self.float_compare(Relation::Less, false, size.val, limit);
                self.check(fits, true, ExitReason::Range)?;
                self.unary(Unary::FloatToInt, value.val, Types::INT)
            }
            types if types.within(Types::INT) => Ok(value),
            _ => self.out_of_line(),
        }
    }

    fn char_of(&mut self, int: Slot) -> Flow<Slot> {
        if int.types.within(Types::INT) {
            self.unary(Unary::IntToChar, int.val, Types::CHAR)
        } else {
            self.out_of_line()
        }
    }

    fn is_among(&mut self, character: Slot, set: u128) -> Flow<Slot> {
        let character = self.narrow(character, Types::CHAR, ExitReason::Type)?;
        let code = self.unary(Unary::CharToInt, character.val, Types::SMALL_INT)?.val;
        let [half, end, low, high] = [64, 128, set as i64, (set >> 64) as i64].map(|int| self.int(int));
        let is_ascii = self.is_below(code, end);
        self.check(is_ascii, true, ExitReason::Declined)?;
        let is_low = self.is_below(code, half);
        let word = self.select(is_low, low, high);
        let shifted = self.int_op(IntOp::UnsignedShr, word, code);
        let bit = self.int_op_with(IntOp::And, shifted, 1);
        Ok(Slot { val: self.is_equal_to(bit, 1), types: Types::BOOL })
    }

    /// Compares two ints or two floats.
    fn compare_alike(&mut self, relation: Relation, left: Slot, right: Slot) -> Option<Val> {
        match left.types | right.types {
            Types::FLOAT => Some(self.float_compare(relation, false, left.val, right.val)),
            types if types.within(Types::INT) => Some(self.compare(relation, left.val, right.val)),
            _ => None,
        }
    }

    fn first_if(&mut self, relation: Relation, left: Slot, right: Slot) -> Flow<Slot> {
        let Some(holds) = self.compare_alike(relation, left, right) else { return self.out_of_line() };
        Ok(self.compute(Inst::Select([holds, left.val, right.val]), left.types | right.types))
    }

    fn order(&mut self, left: Slot, right: Slot) -> Flow<Slot> {
        let tests =
            [Relation::Less, Relation::Greater].map(|relation| self.compare_alike(relation, left, right));
        let [Some(is_less), Some(is_greater)] = tests else { return self.out_of_line() };
        let [below, level, above] = [-1, 0, 1].map(|int| self.int(int));
        let otherwise = self.select(is_greater, above, level);
        let order = self.select(is_less, below, otherwise);
        Ok(self.slot(order))
    }

    fn code(&mut self, closure: Slot) -> Flow<Slot> {
        if closure.types == Types::CLOSURE { Ok(self.code_of(closure)) } else { self.out_of_line() }
    }

    fn same_values(&mut self, left: Slot, right: Slot) -> Flow<Slot> {
        Ok(Slot { val: self.builder.same([left, right], [Types::ANY; 2])?, types: Types::BOOL })
    }

    fn type_test(&mut self, value: Slot, types: Types) -> Slot {
        Slot { val: self.has_type(value, types), types: Types::BOOL }
    }

    fn has_tag(&mut self, value: Slot, tag: Tag) -> Flow<Slot> {
        self.gather(|this, outcomes| {
            let is_object = this.has_type(value, Types::OBJECT);
            this.split(is_object, false, |this| {
                let matches = this.is_tagged(value.val, tag);
                this.give(outcomes, this.slot(matches))
            })?;
            let no = this.constant(Value::FALSE);
            this.give(outcomes, no)
        })
    }
}
