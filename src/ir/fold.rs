//! Instructions whose value is already known. The builder and value numbering both ask here.

use davit_runtime::{Types, Value};

use super::{Binary, Constant, Graph, Inst, Region, Repr, Unary, Val};
use crate::intrinsics::Math;
use crate::tree::{FloatOp, IntOp, Relation};

impl Graph {
    /// An existing value that equals `inst`, which would be held as `repr`.
    pub(super) fn fold(&mut self, inst: &Inst, repr: Repr) -> Option<Val> {
        if let Some(same) = self.identity(inst, repr) {
            return Some(same);
        }
        self.evaluate(inst, repr).map(|constant| self.constant(constant))
    }

    fn identity(&self, inst: &Inst, repr: Repr) -> Option<Val> {
        match *inst {
            Inst::Box(raw, _) => match self[raw].inst {
                Inst::Unbox(boxed, types) if Repr::of(types) == self[raw].repr => Some(boxed),
                _ => None,
            },
            Inst::Unbox(boxed, _) => match self[boxed].inst {
                Inst::Box(raw, _) if self[raw].repr == repr => Some(raw),
                _ => None,
            },
            Inst::Unary(Unary::Not, operand) => match self[operand].inst {
                Inst::Unary(Unary::Not, original) => Some(original),
                _ => None,
            },
            Inst::Unary(Unary::FromBits, bits) => match self[bits].inst {
                Inst::Unary(Unary::Bits, original) => Some(original),
                _ => None,
            },
            Inst::Binary(Binary::Int(op), left, right) => match (op, self.as_int(left), self.as_int(right)) {
                (IntOp::Add | IntOp::Sub | IntOp::Or | IntOp::Xor | IntOp::Shl | IntOp::Shr, _, Some(0))
                | (IntOp::Mul | IntOp::Div, _, Some(1)) => Some(left),
                (IntOp::Add, Some(0), _) | (IntOp::Mul, Some(1), _) => Some(right),
                (IntOp::Add, ..) => match self[left].inst {
                    Inst::Binary(Binary::Int(IntOp::Sub), whole, part) if part == right => Some(whole),
                    _ => None,
                },
                _ => None,
            },
            Inst::Binary(Binary::UnsignedDiv, left, right) => (self.as_int(right) == Some(1)).then_some(left),
            Inst::Binary(op @ (Binary::Either | Binary::Both), left, right) => {
                let neutral = Constant::Bool(op == Binary::Both);
                let pick = |known, other| {
                    self.as_constant(known).map(|constant| if constant == neutral { other } else { known })
                };
                pick(left, right).or(pick(right, left))
            }
            Inst::Select([condition, then, otherwise]) => self
                .as_constant(condition)
                .map(|truth| if truth == Constant::Bool(true) { then } else { otherwise }),
            _ => None,
        }
    }

    fn evaluate(&self, inst: &Inst, repr: Repr) -> Option<Constant> {
        match *inst {
            Inst::Unary(Unary::IsSmall, int) if self[int].types == Types::SMALL_INT => {
                Some(Constant::Bool(true))
            }
            _ if repr == Repr::Pair => None,
            Inst::Binary(Binary::Int(IntOp::Mul), _, right) if self.as_int(right) == Some(0) => {
                Some(Constant::Int(0))
            }
            Inst::Unary(op, operand) => unary(op, self.as_constant(operand)?),
            Inst::Binary(Binary::Compare(Relation::Equal), left, right) if left == right => {
                Some(Constant::Bool(true))
            }
            Inst::Binary(Binary::Compare(Relation::Equal), left, right)
                if self[left].repr == Repr::Boxed && !self[left].types.meets(self[right].types) =>
            {
                Some(Constant::Bool(false))
            }
            // Two small ints are far from the ends of the range.
            Inst::Binary(Binary::Overflows(IntOp::AddExact | IntOp::SubExact), left, right)
                if self[left].types | self[right].types == Types::SMALL_INT =>
            {
                Some(Constant::Bool(false))
            }
            Inst::Binary(op, left, right) => binary(op, self.as_known(left)?, self.as_known(right)?),
            Inst::Box(raw, _) => self.as_constant(raw)?.boxed().map(Constant::Boxed),
            Inst::Unbox(boxed, _) => {
                let value = self.as_constant(boxed)?.boxed()?;
                let raw = if repr == Repr::Float {
                    Constant::float(value.as_number()?)
                } else {
                    Constant::of(value)
                };
                Some(raw).filter(|raw| raw.repr_and_types().0 == repr)
            }
            Inst::HasType { value, known, wanted } => {
                let known = known & self[value].types;
                (known.within(wanted) || !known.meets(wanted)).then_some(Constant::Bool(known.meets(wanted)))
            }
            Inst::HasShape(object, shape, Region::Fixed) => match self[object].inst {
                Inst::New(allocation, _) => Some(Constant::Bool(allocation.shape == shape)),
                _ if self.is_trained && !shape.is_built_in() => None,
                _ => Some(Constant::Bool(self.as_constant(object)?.boxed()?.shape() == Some(shape))),
            },
            _ => None,
        }
    }
}

fn unary(op: Unary, operand: Constant) -> Option<Constant> {
    Some(match (op, operand) {
        (Unary::Not, Constant::Bool(truth)) => Constant::Bool(!truth),
        (Unary::IntAbs, Constant::Int(int)) => Constant::Int(int.wrapping_abs()),
        (Unary::IsSmall, Constant::Int(int)) => Constant::Bool(Value::small_int(int).is_some()),
        (Unary::IntToFloat, Constant::Int(int)) => Constant::float(int as f64),
        (Unary::IntToChar, Constant::Int(int)) => Constant::Boxed(Value::char(int as u32)),
        (Unary::CharToInt, Constant::Boxed(value)) => Constant::Int(value.as_char()?.into()),
        (Unary::Bits, Constant::Boxed(value)) if !value.is_heap() => Constant::Int(value.bits() as i64),
        (Unary::Math(Math::Negate), Constant::Float(bits)) => Constant::float(-f64::from_bits(bits)),
        _ => return None,
    })
}

fn binary(op: Binary, left: Constant, right: Constant) -> Option<Constant> {
    let (a, b) = (left.bits(), right.bits());
    let (x, y) = (f64::from_bits(a), f64::from_bits(b));
    Some(match op {
        Binary::Int(op) => Constant::Int(op.apply(a as i64, b as i64)?),
        Binary::UnsignedDiv => Constant::Int(a.checked_div(b)? as i64),
        Binary::Overflows(IntOp::DivExact) => Constant::Bool((a as i64).checked_div(b as i64).is_none()),
        Binary::Overflows(op) => Constant::Bool(op.apply(a as i64, b as i64).is_none()),
        Binary::Remainder => Constant::float(FloatOp::Rem.apply(x, y)?),
        Binary::Float(op) => Constant::float(op.apply(x, y)?),
        Binary::Compare(relation) => Constant::Bool(relation.holds((a as i64).cmp(&(b as i64)))),
        Binary::Below => Constant::Bool(a < b),
        Binary::FloatCompare { relation, unordered } => {
            Constant::Bool(x.partial_cmp(&y).map_or(unordered, |order| relation.holds(order)))
        }
        Binary::Either | Binary::Both | Binary::Offset => return None,
    })
}
