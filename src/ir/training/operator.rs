//! Intrinsics by name.

use std::collections::BTreeSet;
use std::sync::{Mutex, PoisonError};

use davit_runtime::{Format, Tag, Types};
use serde::{Deserialize, Serialize};

use super::Actual;
use crate::intrinsics::intrinsics;
use crate::tree::{IntOp, Relation};
use crate::vm::{Intrinsic, Leaf};

/// An [`Intrinsic`], in a form that means the same in every run.
#[derive(Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Operator {
    /// Its name in the table, and its setting.
    Named(String, u128),
    /// The number of the hole that a leaf fills.
    Leaf(usize),
}

/// What a row of the table of intrinsics may have in its brackets.
trait Setting: Sized {
    fn number(self) -> u128;
    fn numbered(number: u128) -> Option<Self>;
}

impl Setting for Types {
    fn number(self) -> u128 {
        self.bits().into()
    }

    fn numbered(number: u128) -> Option<Types> {
        number.try_into().ok().map(Types::from_bits)
    }
}

impl Setting for Tag {
    fn number(self) -> u128 {
        self.0.into()
    }

    fn numbered(number: u128) -> Option<Tag> {
        number.try_into().ok().map(Tag)
    }
}

/// For an enum. A profile holds the place of a variant in the list, so new ones go last.
macro_rules! listed {
    ($($type:ident { $($variant:ident),* })*) => {$(
        impl Setting for $type {
            fn number(self) -> u128 {
                // This breaks the build if a variant is left out.
                let ($($type::$variant)|*) = self;
                [$($type::$variant),*].into_iter().take_while(|&earlier| earlier != self).count() as u128
            }

            fn numbered(number: u128) -> Option<$type> {
                [$($type::$variant),*].get(usize::try_from(number).ok()?).copied()
            }
        }
    )*};
}

listed! {
    Format { I8, I16, I32, I64, U8, U16, U32, U64, F32, F64 }
    IntOp { Add, Sub, Mul, AddExact, SubExact, MulExact, Div, DivExact, Rem, And, Or, Xor, Shl, Shr, UnsignedShr }
    Relation { Equal, Less, LessOrEqual, Greater, GreaterOrEqual }
}

impl Setting for &'static u128 {
    fn number(self) -> u128 {
        *self
    }

    fn numbered(number: u128) -> Option<&'static u128> {
        static KNOWN: Mutex<BTreeSet<&'static u128>> = Mutex::new(BTreeSet::new());
        let mut known = KNOWN.lock().unwrap_or_else(PoisonError::into_inner);
        let set = known.get(&number).copied().unwrap_or_else(|| Box::leak(Box::new(number)));
        known.insert(set);
        Some(set)
    }
}

macro_rules! define {
    ($(
        $(#[$doc:meta])* $name:ident $([$setting:ident: $type:ty])? ($($operand:ident),+) $effects:ident
            run |$heap:pat_param| $run:expr,
            build |$ir:ident| $build:expr;
    )*) => {
        impl Operator {
            /// `hole` gives the number of a leaf's hole.
            pub fn of(intrinsic: Intrinsic, hole: impl FnOnce(&'static Leaf) -> usize) -> Operator {
                match intrinsic {
                    $(Intrinsic::$name $(($setting))? => {
                        Operator::Named(stringify!($name).into(), [$($setting.number(),)? 0][0])
                    })*
                    Intrinsic::Leaf(leaf) => Operator::Leaf(hole(leaf)),
                }
            }

            /// `actuals` fill the holes.
            pub fn intrinsic(&self, actuals: &[Actual]) -> Option<Intrinsic> {
                match self {
                    Operator::Named(name, number) => match &**name {
                        $(stringify!($name) => Some(Intrinsic::$name $((<$type>::numbered(*number)?))?),)*
                        _ => None,
                    },
                    Operator::Leaf(hole) => match actuals.get(*hole)? {
                        Actual::Leaf(leaf) => Some(Intrinsic::Leaf(leaf)),
                        _ => None,
                    },
                }
            }
        }
    };
}

intrinsics!(define);
