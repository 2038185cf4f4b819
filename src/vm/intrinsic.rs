//! The machine's side of [the table of intrinsics](crate::intrinsics): their type, and running them.

use std::cmp::Ordering;

use davit_runtime::{Format, Gc, Heap, Packed, Tag, Types, Unpacked, Value};

use super::{Effects, Leaf, Vm};
use crate::intrinsics::intrinsics;
use crate::tree::IntOp;

macro_rules! define {
    ($(
        $(#[$doc:meta])* $name:ident $([$setting:ident: $type:ty])? ($($operand:ident),+) $effects:ident
            run |$heap:pat_param| $run:expr,
            build |$ir:ident| $build:expr;
    )*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Intrinsic {
            $(#[doc = concat!("`", stringify!(($($operand),+)), "`")] $(#[$doc])* $name $(($type))?,)*
            Leaf(&'static Leaf),
        }

        impl Intrinsic {
            #[inline]
            pub fn arity(self) -> usize {
                match self {
                    $(Intrinsic::$name { .. } => [$(stringify!($operand)),+].len(),)*
                    Intrinsic::Leaf(leaf) => leaf.arity,
                }
            }

            pub fn effects(self) -> Effects {
                match self {
                    $(Intrinsic::$name { .. } => Effects::$effects,)*
                    Intrinsic::Leaf(leaf) => leaf.effects,
                }
            }

            /// `operands` has [`Intrinsic::arity`] values.
            #[inline(always)]
            pub fn apply(self, vm: &Vm, operands: &[Value]) -> Option<Value> {
                match self {
                    $(Intrinsic::$name $(($setting))? => {
                        let (&[$($operand),+], $heap) = (operands.first_chunk()?, &vm.heap);
                        $run
                    })*
                    Intrinsic::Leaf(leaf) => leaf.call(vm, operands),
                }
            }
        }
    };
}

intrinsics!(define);

impl Intrinsic {
    /// Floats below this magnitude have a whole part that fits in an int.
    pub const INT_RANGE: f64 = 9_223_372_036_854_775_808.0;
}

/// A negative index comes out far too large.
#[inline(always)]
fn position(index: Value) -> Option<usize> {
    index.as_small_int().map(|index| index as usize)
}

#[inline(always)]
fn length(sequence: Value) -> Option<Value> {
    let len =
        sequence.as_array().map(|array| array.len()).or_else(|| Some(sequence.as_str()?.char_count()))?;
    Some(Value::from(len as i32))
}

#[inline(always)]
fn on_int(heap: &Heap, number: Value, map: fn(i64) -> i64) -> Option<Value> {
    number.as_int().map(|int| heap.int(map(int)))
}

/// An int is rounded to a float first.
#[inline(always)]
fn on_float(number: Value, map: fn(f64) -> f64) -> Option<Value> {
    number.as_number().map(|float| map(float).into())
}

#[inline(always)]
fn whole_part(heap: &Heap, value: Value) -> Option<Value> {
    match value.unpack() {
        Unpacked::Int(_) => Some(value),
        Unpacked::Char(code) => Some(heap.int(code.into())),
        Unpacked::Float(float) if float.abs() < Intrinsic::INT_RANGE => Some(heap.int(float as i64)),
        _ => None,
    }
}

#[inline(always)]
fn order(left: Value, right: Value) -> Option<Ordering> {
    match (left.as_int(), right.as_int()) {
        (Some(left), Some(right)) => Some(left.cmp(&right)),
        _ => Some(left.as_number()?.partial_cmp(&right.as_number()?).unwrap_or(Ordering::Equal)),
    }
}

#[inline(always)]
fn run_of(packed: Value, format: Format) -> Option<Gc<Packed>> {
    packed.as_foreign::<Packed>().filter(|run| run.is_plainly(format))
}
