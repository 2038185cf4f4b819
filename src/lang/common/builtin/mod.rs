//! Builtins as ordinary typed functions. It knows no language: each supplies a [`Convention`].
//!
//! ```text
//! builtin!("sleep", |vm: &mut Vm, milliseconds: i64| ...)
//! builtin!("hypot", Contained, Types::FLOAT, |_: &Vm, x: f64, y: f64| Ok(x.hypot(y)))
//! ```
//!
//! The types of the parameters say how many arguments there are and what each must be (see [`Param`]). They are
//! converted from left to right, before the function runs.
//!
//! One declaration serves every way in which a language may reach it: as a function value ([`Builtin::native`]),
//! as something that lowering names ([`Builtin::operation`]) and, if it states its effects, as a leaf that compiled
//! code calls with the operands in registers ([`Builtin::leaf`]).

pub mod function;
pub mod leaves;
mod params;
#[cfg(test)]
mod tests;

use davit_runtime::{Types, Value};

pub use self::function::NativeFn;
pub use self::leaves::plan_of;
pub(crate) use self::leaves::{leaf, leaves, map_leaf, predicate};
pub use self::params::{Arity, Described, Param, Rest, Returned};
pub(crate) use self::params::{params, returned};
use crate::vm::{Intrinsic, Leaf, Native, Operation, Plan, Result, Signal, Vm};

/// A language's rules for its builtins. The macros use the one that is in scope under the name `Rules`.
pub trait Convention: Sized + 'static {
    /// What a call carries besides its arguments, such as keyword options.
    type Context: Copy;
    /// What the language records about each builtin, such as whether it is a getter.
    type Details: Copy;
    const NO_CONTEXT: Self::Context;
    const USUAL_DETAILS: Self::Details;

    /// The error for an argument that is missing, or is not what was `expected`.
    fn mismatch(vm: &Vm, args: &Arguments<Self>, index: usize, expected: &str) -> Signal;

    /// The error for a number of arguments outside `arity`. Without one, those that are too many are ignored and
    /// the first that is missing is a mismatch.
    fn miscount(_: &Vm, _: &Arguments<Self>, _: Arity) -> Option<Signal> {
        None
    }

    /// Whether these operands can be converted without an effect that a leaf may not have.
    #[inline(always)]
    fn suits_leaf(_: &Vm, _: &[Value]) -> bool {
        true
    }
}

/// A whole call. A builtin that needs more than its arguments, if only its name for a message, has a parameter of
/// type `&Arguments`, which takes no argument.
pub struct Arguments<'a, C: Convention> {
    /// The function as it was declared, with the names of its parameters if it gave any.
    pub name: &'a str,
    pub values: &'a [Value],
    /// Whether the first value is a receiver, which messages do not count.
    pub has_receiver: bool,
    pub context: C::Context,
}

impl<'a, C: Convention> Arguments<'a, C> {
    #[inline(always)]
    pub fn new(name: &'a str, values: &'a [Value]) -> Self {
        Arguments { name, values, has_receiver: false, context: C::NO_CONTEXT }
    }

    /// Converts an argument whose place or type depends on the others.
    #[inline]
    pub fn get<T: Param<'a, C>>(&'a self, vm: &Vm, index: usize) -> Result<T> {
        T::require(vm, self, index)
    }

    /// An argument, or null if it is missing.
    pub fn value(&self, index: usize) -> Value {
        self.values.get(index).copied().unwrap_or_default()
    }

    #[inline]
    pub fn check_count(&self, vm: &Vm, arity: Arity) -> Result<()> {
        if arity.admits(self.values.len()) {
            Ok(())
        } else {
            C::miscount(vm, self, arity).map_or(Ok(()), Err)
        }
    }

    /// The fewest and the most arguments of `arity`, and the number given, as a message counts them.
    pub fn counts(&self, arity: Arity) -> [usize; 3] {
        [arity.least, arity.most, self.values.len()]
            .map(|count| count.saturating_sub(self.has_receiver.into()))
    }
}

/// A typed function with its conversions, behind one pointer. Only this part is compiled once for each builtin.
pub enum Body<C: Convention> {
    Full(fn(&mut Vm, &Arguments<C>) -> Result<Value>),
    /// It comes with a leaf for each number of arguments.
    Leaf(fn(&Vm, &Arguments<C>) -> Result<Value>, &'static [Intrinsic]),
}

/// What [`builtin!`] declares.
pub struct Builtin<C: Convention> {
    pub name: &'static str,
    /// It counts a receiver.
    pub arity: Arity,
    pub body: Body<C>,
    /// It leaves the number of operands for lowering to check, and its plan is the leaf if there is one.
    pub operation: Operation,
    pub details: C::Details,
}

impl<C: Convention> Builtin<C> {
    pub const fn new(arity: Arity, body: Body<C>, operation: Operation) -> Self {
        Builtin { name: name_in(operation.name), arity, body, operation, details: C::USUAL_DETAILS }
    }

    pub const fn named(self, name: &'static str) -> Self {
        Builtin { name, operation: Operation { name, ..self.operation }, ..self }
    }

    /// For a builtin with several forms, which takes [`Arguments`] and tells them apart itself.
    pub const fn taking(self, least: usize, most: usize) -> Self {
        Builtin { arity: Arity { least, most }, ..self }
    }

    /// The operation, for a leaf that covers all operands. Code that is compiled without feedback calls it too.
    pub const fn always(self) -> Operation {
        self.operation.usually(Types::NULL)
    }

    /// Runs it on arguments whose number has been checked.
    #[inline]
    pub fn run(&self, vm: &mut Vm, args: &Arguments<C>) -> Result<Value> {
        match self.body {
            Body::Full(run) => run(vm, args),
            Body::Leaf(run, _) => run(vm, args),
        }
    }

    #[inline]
    pub fn call(&self, vm: &mut Vm, args: &Arguments<C>) -> Result<Value> {
        args.check_count(vm, self.arity)?;
        self.run(vm, args)
    }

    /// Calls it if it is a leaf, which needs no exclusive hold on the machine.
    pub fn call_if_leaf(&self, vm: &Vm, args: &Arguments<C>) -> Option<Result<Value>> {
        let Body::Leaf(run, _) = self.body else { return None };
        Some(args.check_count(vm, self.arity).and_then(|()| run(vm, args)))
    }

    /// The leaf for `count` operands.
    pub fn leaf(&self, count: usize) -> Option<&'static Leaf> {
        let Body::Leaf(_, leaves) = self.body else { return None };
        leaves::taking(leaves, count)
    }

    pub fn native(&'static self, start: Start) -> Native {
        let (skip, has_receiver) = (start.skipped(), start == Start::Receiver);
        let native = Native::new(self.name, move |vm, values| {
            let args = Arguments::new(self.operation.name, values.get(skip..).unwrap_or_default());
            self.call(vm, &Arguments { has_receiver, ..args })
        });
        match self.body {
            Body::Leaf(_, [first, others @ ..]) => native.inlined_as(*first, skip).also_inlined_as(others),
            Body::Leaf(_, []) | Body::Full(_) => native,
        }
    }
}

/// What the first value that a native is called with means.
#[derive(Clone, Copy, PartialEq, Eq, davit_runtime::Plain)]
pub enum Start {
    Argument,
    Receiver,
    /// A `this` that the function has no parameter for.
    Ignored,
}

impl Start {
    pub fn skipped(self) -> usize {
        (self == Start::Ignored).into()
    }
}

/// The native for a function that is no leaf. Unlike [`builtin!`], it takes a closure that captures.
pub fn native<C: Convention, P>(
    signature: &'static str,
    start: Start,
    function: impl NativeFn<C, P>,
) -> Native {
    let (arity, skip, has_receiver) =
        (function::arity_of_full(&function), start.skipped(), start == Start::Receiver);
    Native::new(name_in(signature), move |vm, values| {
        let args =
            Arguments { has_receiver, ..Arguments::new(signature, values.get(skip..).unwrap_or_default()) };
        args.check_count(vm, arity)?;
        function.call(vm, &args)
    })
}

/// The name in a signature such as `repeat(text, count)`, or all of a bare name.
pub const fn name_in(signature: &str) -> &str {
    let mut end = 0;
    while end < signature.len() && signature.as_bytes()[end] != b'(' {
        end += 1;
    }
    signature.split_at(end).0
}

/// The planner of an operation that has these leaves.
pub fn plan_leaf<C: Convention>(vm: &Vm, leaves: &[Intrinsic], operands: &[Value]) -> Option<Plan> {
    let leaf = leaves::taking(leaves, operands.len())?;
    C::suits_leaf(vm, operands).then(|| plan_of(leaf))
}

/// Declares a [`Builtin`], as a constant.
///
/// - `builtin!(name, function)` takes a function of `&mut Vm`, which may do anything.
/// - `builtin!(name, Effects, returned types, function)` takes a function of `&Vm` that keeps the rules of a
///   [`Leaf`]. Its leaf declines where it fails, and then it runs again to raise the error. So it must change
///   nothing before it fails.
// Items in a macro are visible to its arguments, so these have names that no builtin will use.
macro_rules! builtin {
    ($name:expr, $function:expr $(,)?) => {
        const {
            use $crate::lang::common::builtin as kit;
            fn declared_run(
                vm: &mut $crate::vm::Vm,
                args: &kit::Arguments<Rules>,
            ) -> $crate::vm::Result<davit_runtime::Value> {
                kit::function::FullFn::call(&$function, vm, args)
            }
            kit::Builtin::<Rules>::new(
                kit::function::arity_of_full::<Rules, _, _>(&$function),
                kit::Body::Full(declared_run),
                $crate::vm::Operation::new($name, |vm, values| {
                    declared_run(vm, &kit::Arguments::new($name, values))
                }),
            )
        }
    };
    ($name:expr, $effects:ident, $returns:expr, $function:expr $(,)?) => {
        const {
            use $crate::lang::common::builtin as kit;
            fn declared_run(
                vm: &$crate::vm::Vm,
                args: &kit::Arguments<Rules>,
            ) -> $crate::vm::Result<davit_runtime::Value> {
                kit::function::LeafFn::call(&$function, vm, args)
            }
            const DECLARED: &[$crate::vm::Intrinsic] =
        kit::leaves!(@with LeafFn, arity_of_leaf, $name, $effects, $returns, $function);
            kit::Builtin::<Rules>::new(
                kit::function::arity_of_leaf::<Rules, _, _>(&$function),
                kit::Body::Leaf(declared_run, DECLARED),
                $crate::vm::Operation::new($name, |vm, values| {
                    declared_run(vm, &kit::Arguments::new($name, values))
                })
                .planned(|vm, operands| kit::plan_leaf::<Rules>(vm, DECLARED, operands)),
            )
        }
    };
}
pub(crate) use builtin;
