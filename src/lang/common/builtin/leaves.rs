//! Making leaves from typed functions.
//!
//! A leaf has a fixed number of operands, so a function with optional parameters gets one for each number, up to
//! as many as fit in registers. Each has its own direct entry, in which that number is a constant.

use davit_runtime::{Types, Value};

use super::Arity;
use crate::vm::{Effects, Intrinsic, Leaf, Plan, Vm};

type Direct = extern "C" fn(&Vm, Value, Value, Value, Value, Value) -> Value;

pub const fn count(arity: Arity) -> usize {
    assert!(arity.least <= Leaf::DIRECT_OPERANDS, "a leaf's operands must fit in registers");
    1 + (if arity.most < Leaf::DIRECT_OPERANDS { arity.most } else { Leaf::DIRECT_OPERANDS }) - arity.least
}

/// Copies of `first` that each take one more operand. `directs` has the entry for each number of operands.
pub const fn series<const N: usize>(first: &Leaf, directs: [Direct; Leaf::DIRECT_OPERANDS + 1]) -> [Leaf; N] {
    const BLANK: Leaf = Leaf::new("", 0, Effects::Pure, Types::NONE, |_, _| None);
    let (mut leaves, mut at) = ([BLANK; N], 0);
    while at < N {
        let arity = first.arity + at;
        leaves[at] = Leaf { arity, ..*first }.directly(directs[arity]);
        at += 1;
    }
    leaves
}

pub const fn intrinsics<const N: usize>(leaves: &'static [Leaf; N]) -> [Intrinsic; N] {
    let (mut intrinsics, mut at) = ([Intrinsic::Leaf(&leaves[0]); N], 0);
    while at < N {
        intrinsics[at] = Intrinsic::Leaf(&leaves[at]);
        at += 1;
    }
    intrinsics
}

/// The leaf that takes `count` operands.
pub fn taking(leaves: &[Intrinsic], count: usize) -> Option<&'static Leaf> {
    leaves.iter().find_map(|intrinsic| match *intrinsic {
        Intrinsic::Leaf(leaf) if leaf.arity == count => Some(leaf),
        _ => None,
    })
}

pub const fn only(leaves: &[Intrinsic]) -> &'static Leaf {
    match *leaves {
        [Intrinsic::Leaf(leaf)] => leaf,
        _ => panic!("a function with optional parameters has several leaves"),
    }
}

/// The plan that hands all the operands to a leaf.
pub fn plan_of(leaf: &'static Leaf) -> Plan {
    Plan::intrinsic(Intrinsic::Leaf(leaf))
}

/// Going through the intrinsic releases whatever the leaf roots.
#[inline]
pub fn call_directly(leaf: &'static Leaf, vm: &Vm, operands: &[Value]) -> Value {
    Intrinsic::Leaf(leaf).apply(vm, operands).unwrap_or(Value::FAILED)
}

/// `leaves!(name, Effects, returned types, function)` gives the intrinsics for a function that takes `&Vm` and typed
/// parameters, and gives an `Option`. They decline if an operand has another type, or if it gives `None`.
///
/// It is for a short cut that covers only part of what a builtin or an operation means.
macro_rules! leaves {
    ($name:expr, $effects:ident, $returns:expr, $function:expr $(,)?) => {
        $crate::lang::common::builtin::leaves!(@with PartialFn, arity_of_partial, $name, $effects, $returns, $function)
    };
    (@with $kind:ident, $arity_of:ident, $name:expr, $effects:ident, $returns:expr, $function:expr) => {{
        use davit_runtime::Value as Operand;
        use $crate::lang::common::builtin as kit;

        const DECLARED_ARITY: kit::Arity = kit::function::$arity_of::<Rules, _, _>(&$function);
        const DECLARED_COUNT: usize = kit::leaves::count(DECLARED_ARITY);

        #[inline]
        fn declared_attempt(vm: &$crate::vm::Vm, operands: &[Operand]) -> Option<Operand> {
            kit::function::$kind::attempt(&$function, vm, &kit::Arguments::<Rules>::new($name, operands))
        }

        extern "C" fn declared_direct<const N: usize>(
            vm: &$crate::vm::Vm,
            a: Operand,
            b: Operand,
            c: Operand,
            d: Operand,
            e: Operand,
        ) -> Operand {
            kit::leaves::call_directly(&DECLARED_LEAVES[0], vm, &[a, b, c, d, e][..N])
        }

        static DECLARED_LEAVES: [$crate::vm::Leaf; DECLARED_COUNT] = kit::leaves::series(
            &$crate::vm::Leaf::new(
                kit::name_in($name),
                DECLARED_ARITY.least,
                $crate::vm::Effects::$effects,
                $returns,
                declared_attempt,
            ),
            [
                declared_direct::<0>,
                declared_direct::<1>,
                declared_direct::<2>,
                declared_direct::<3>,
                declared_direct::<4>,
                declared_direct::<5>,
            ],
        );
        static DECLARED_INTRINSICS: [$crate::vm::Intrinsic; DECLARED_COUNT] =
            kit::leaves::intrinsics(&DECLARED_LEAVES);
        &DECLARED_INTRINSICS
    }};
}
pub(crate) use leaves;

/// The one [`Leaf`] of a function without optional parameters. See [`leaves!`].
macro_rules! leaf {
    ($($declaration:tt)*) => {
        const { $crate::lang::common::builtin::leaves::only($crate::lang::common::builtin::leaves!($($declaration)*)) }
    };
}
pub(crate) use leaf;

/// A [`leaf!`] that promises to do just this [`EntryOp`](crate::vm::EntryOp) where its first operand is a map.
macro_rules! map_leaf {
    ($op:ident, $($declaration:tt)*) => {{
        static DECLARED_ON_MAPS: $crate::vm::Leaf =
            $crate::lang::common::builtin::leaf!($($declaration)*).on_maps($crate::vm::EntryOp::$op);
        &DECLARED_ON_MAPS
    }};
}
pub(crate) use map_leaf;

/// An operation that is just an intrinsic which tests its operand.
macro_rules! predicate {
    ($name:expr, $test:expr) => {
        $crate::vm::Operation::new($name, |vm, operands| {
            Ok($test.apply(vm, operands).unwrap_or(davit_runtime::Value::FALSE))
        })
        .always(|_, _| Some($crate::vm::Plan::intrinsic($test)))
    };
}
pub(crate) use predicate;
