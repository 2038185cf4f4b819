//! The types that Methan0l's builtins take and give.
//!
//! Text is taken as a `Value`, because making it may call a script. So is any argument after it, since the
//! arguments are converted in order.

use davit_runtime::{Array, Value};

use crate::lang::common::builtin::{Arguments, Arity, Convention, Param, returned};
use crate::lang::methanol::semantics::call::too_few_arguments;
use crate::lang::methanol::semantics::types::{as_list, is_settled, mismatch, to_double, to_integer};
use crate::vm::{Result, Signal, Vm};

pub struct Rules;

impl Convention for Rules {
    type Context = ();
    type Details = ();
    const NO_CONTEXT: () = ();
    const USUAL_DETAILS: () = ();

    #[cold]
    fn mismatch(vm: &Vm, args: &Arguments<Rules>, index: usize, expected: &str) -> Signal {
        mismatch(vm, expected, args.value(index))
    }

    fn miscount(vm: &Vm, args: &Arguments<Rules>, arity: Arity) -> Option<Signal> {
        let [fewest, _, given] = args.counts(arity);
        (given < fewest).then(|| vm.error(too_few_arguments(args.name, fewest, given)))
    }

    #[inline]
    fn suits_leaf(vm: &Vm, operands: &[Value]) -> bool {
        operands.iter().all(|&operand| is_settled(vm, operand))
    }
}

pub struct Integer(pub i64);
pub struct Double(pub f64);
pub struct List(pub Array);

/// These convert as the language's operators do, and with their errors.
macro_rules! coerced {
    ($($type:ident, $expected:literal, $coerce:ident;)*) => {$(
        impl<'a> Param<'a, Rules> for $type {
            const EXPECTED: &'static str = $expected;

            #[inline]
            fn convert(vm: &Vm, value: Value) -> Option<Self> {
                $coerce(vm, value).ok().map($type)
            }

            #[inline]
            fn require(vm: &Vm, args: &'a Arguments<'a, Rules>, index: usize) -> Result<Self> {
                $coerce(vm, args.value(index)).map($type)
            }
        }
    )*};
}

coerced! {
    Integer, "an Integer", to_integer;
    Double, "a Double", to_double;
    List, "a List", as_list;
}

returned! {
    (), |(), _| Value::NULL;
}
