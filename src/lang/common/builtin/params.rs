//! The types that builtins take and give. Those of the engine are here, and each language adds its own.

use davit_runtime::{Array, Closure, Gc, Object, Storable, Str, Value};

use super::{Arguments, Convention};
use crate::vm::{Result, Vm};

/// How many arguments a function takes, or one of its parameters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Arity {
    pub least: usize,
    pub most: usize,
}

impl Arity {
    /// As `most`, it sets no limit.
    pub const ANY: usize = usize::MAX;
    pub const OPTIONAL: Arity = Arity { least: 0, most: 1 };
    const REST: Arity = Arity { least: 0, most: Arity::ANY };

    pub const fn exactly(count: usize) -> Arity {
        Arity { least: count, most: count }
    }

    pub const fn plus(self, other: Arity) -> Arity {
        Arity { least: self.least + other.least, most: self.most.saturating_add(other.most) }
    }

    pub const fn admits(self, count: usize) -> bool {
        self.least <= count && count <= self.most
    }
}

/// A type that a builtin's parameter can have, under the convention `C`. Most are declared with [`params!`].
pub trait Param<'a, C: Convention>: Sized {
    const ARITY: Arity = Arity::exactly(1);
    /// What the argument must be, such as "an int".
    const EXPECTED: &'static str;

    fn convert(vm: &Vm, value: Value) -> Option<Self>;

    /// Converts the argument at `index`, which may be missing. Leaves use this, since they make no errors.
    #[inline(always)]
    fn take(vm: &Vm, args: &'a Arguments<'a, C>, index: usize) -> Option<Self> {
        Self::convert(vm, *args.values.get(index)?)
    }

    /// The same with an error. A conversion that can fail in several ways supplies its own.
    #[inline(always)]
    fn require(vm: &Vm, args: &'a Arguments<'a, C>, index: usize) -> Result<Self> {
        match Self::take(vm, args, index) {
            Some(taken) => Ok(taken),
            None => Err(C::mismatch(vm, args, index, Self::EXPECTED)),
        }
    }
}

/// Declares parameter types for the `Rules` in scope, in rows of `type, what is expected, |vm, value| conversion;`.
macro_rules! params {
    ($($type:ty, $expected:expr, $convert:expr;)*) => {$(
        impl $crate::lang::common::builtin::Param<'_, Rules> for $type {
            const EXPECTED: &'static str = $expected;

            #[inline]
            fn convert(vm: &$crate::vm::Vm, value: davit_runtime::Value) -> Option<Self> {
                let convert: fn(&$crate::vm::Vm, davit_runtime::Value) -> Option<Self> = $convert;
                convert(vm, value)
            }
        }
    )*};
}
pub(crate) use params;

macro_rules! engine_params {
    ($($type:ty, $expected:literal, $convert:expr;)*) => {$(
        impl<C: Convention> Param<'_, C> for $type {
            const EXPECTED: &'static str = $expected;

            #[inline(always)]
            fn convert(_: &Vm, value: Value) -> Option<Self> {
                $convert(value)
            }
        }
    )*};
}

engine_params! {
    Value, "a value", Some;
    bool, "a bool", Value::as_bool;
    i64, "an int", Value::as_int;
    f64, "a number", Value::as_number;
    Str, "a string", Value::as_str;
    Array, "an array", Value::as_array;
    davit_runtime::Map, "a dictionary", Value::as_map;
    Closure, "a script function", Value::as_closure;
}

/// A foreign type that builtins take as a `Gc`.
pub trait Described {
    /// Such as "a thread".
    const EXPECTED: &'static str;
}

impl<C: Convention, T: Storable + Described> Param<'_, C> for Gc<T> {
    const EXPECTED: &'static str = T::EXPECTED;

    fn convert(_: &Vm, value: Value) -> Option<Self> {
        value.as_foreign()
    }
}

/// An argument that may be left out.
impl<'a, C: Convention, T: Param<'a, C>> Param<'a, C> for Option<T> {
    const ARITY: Arity = Arity::OPTIONAL;
    const EXPECTED: &'static str = T::EXPECTED;

    fn convert(vm: &Vm, value: Value) -> Option<Self> {
        T::convert(vm, value).map(Some)
    }

    #[inline(always)]
    fn take(vm: &Vm, args: &'a Arguments<'a, C>, index: usize) -> Option<Self> {
        if index < args.values.len() { T::take(vm, args, index).map(Some) } else { Some(None) }
    }

    #[inline(always)]
    fn require(vm: &Vm, args: &'a Arguments<'a, C>, index: usize) -> Result<Self> {
        if index < args.values.len() { T::require(vm, args, index).map(Some) } else { Ok(None) }
    }
}

/// A copy of all the remaining arguments, for a [`NativeFn`](super::NativeFn), which cannot borrow them.
pub struct Rest(pub Vec<Value>);

/// Parameters that stand for no single argument.
macro_rules! views {
    ($($type:ty, $arity:expr, |$args:ident, $index:tt| $view:expr;)*) => {$(
        impl<'a, C: Convention> Param<'a, C> for $type {
            const ARITY: Arity = $arity;
            const EXPECTED: &'static str = "any values";

            fn convert(_: &Vm, _: Value) -> Option<Self> {
                None
            }

            #[inline(always)]
            fn take(_: &Vm, $args: &'a Arguments<'a, C>, $index: usize) -> Option<Self> {
                Some($view)
            }
        }
    )*};
}

views! {
    &'a [Value], Arity::REST, |args, index| args.values.get(index..).unwrap_or_default();
    Rest, Arity::REST, |args, index| Rest(args.values.get(index..).unwrap_or_default().to_vec());
    &'a Arguments<'a, C>, Arity::exactly(0), |args, _| args;
}

/// A type that a builtin can return, under the convention `C`. Each language says what `()` stands for.
pub trait Returned<C> {
    fn into_value(self, vm: &Vm) -> Result<Value>;
}

/// Declares returned types for the `Rules` in scope, in rows of `type, |result, vm| what converts to a value;`.
macro_rules! returned {
    ($($type:ty, |$result:pat_param, $vm:tt| $value:expr;)*) => {$(
        impl $crate::lang::common::builtin::Returned<Rules> for $type {
            #[inline]
            fn into_value(self, $vm: &$crate::vm::Vm) -> $crate::vm::Result<davit_runtime::Value> {
                let $result = self;
                Ok($value.into())
            }
        }
    )*};
}
pub(crate) use returned;

macro_rules! engine_returned {
    ($($type:ty, |$result:ident, $vm:tt| $value:expr;)*) => {$(
        impl<C> Returned<C> for $type {
            #[inline(always)]
            fn into_value(self, $vm: &Vm) -> Result<Value> {
                let $result = self;
                Ok($value.into())
            }
        }
    )*};
}

engine_returned! {
    Value, |value, _| value;
    bool, |truth, _| truth;
    f64, |float, _| float;
    i64, |int, vm| vm.int(int);
    usize, |count, vm| vm.int(count as i64);
    Str, |text, _| text;
    Array, |array, _| array;
    Object, |object, _| object;
}

impl<C, T> Returned<C> for Gc<T> {
    fn into_value(self, _: &Vm) -> Result<Value> {
        Ok(self.into())
    }
}
