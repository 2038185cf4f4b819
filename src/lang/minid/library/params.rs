//! The types that MiniD's builtins take and give.

use davit_runtime::Value;

use crate::lang::common::builtin::{Convention, Described, Param, Returned};
use crate::lang::minid::semantics::namespace::Namespace;
use crate::lang::minid::semantics::table::Table;
use crate::lang::minid::semantics::types::{Thread, is_function, sort_of};
use crate::vm::{Result, Signal, Vm};

pub struct Rules;

impl Convention for Rules {
    const REFUSES_SURPLUS: bool = false;

    fn type_name(vm: &Vm, value: Value) -> String {
        sort_of(vm, value)
    }
}

/// The error for an argument whose type is wrong in a way that its parameter's type cannot say.
pub fn mismatch(vm: &Vm, function: &str, param: &str, expected: &str, given: Value) -> Signal {
    vm.error(format!("{function}: expected {expected} for '{param}', but was given {}", sort_of(vm, given)))
}

/// A number of items or bytes.
pub fn size(vm: &Vm, function: &str, param: &str, given: i64) -> Result<usize> {
    usize::try_from(given)
        .map_err(|_| vm.error(format!("{function}: '{param}' cannot be negative, but is {given}")))
}

/// Declares how arguments become a type.
macro_rules! param {
    ($type:ty, $expected:literal, |$value:ident| $convert:expr) => {
        $crate::lang::minid::library::params::param!($type, $expected, |_vm, $value| $convert);
    };
    ($type:ty, $expected:literal, |$vm:ident, $value:ident| $convert:expr) => {
        impl $crate::lang::common::builtin::Param<$crate::lang::minid::library::params::Rules> for $type {
            fn expected() -> &'static str {
                $expected
            }

            #[inline]
            fn convert($vm: &Vm, $value: Value) -> Option<Self> {
                $convert
            }
        }
    };
}
pub(super) use param;

/// A script function or a native one, but nothing else that can be called.
#[derive(Clone, Copy)]
pub struct Function(pub Value);

/// A char, valid or not.
#[derive(Clone, Copy)]
pub struct Char(pub u32);

/// A float, and not an int.
#[derive(Clone, Copy)]
pub struct Float(pub f64);

pub struct Coroutine(pub Thread);

/// An argument whose default applies if it is missing or null.
pub struct OrDefault<T>(pub Option<T>);

param!(Function, "a function", |value| is_function(value).then_some(Function(value)));
param!(Char, "a char", |value| value.as_char().map(Char));
param!(Float, "a float", |value| value.as_float().map(Float));
param!(Coroutine, "a thread", |value| value.as_foreign().map(Coroutine));
param!(Table, "a table", |value| Table::of(value));

impl<T> OrDefault<T> {
    pub fn or(self, default: T) -> T {
        self.0.unwrap_or(default)
    }
}

impl Described for Namespace {
    const EXPECTED: &'static str = "a namespace";
}

impl<T: Param<Rules>> Param<Rules> for OrDefault<T> {
    fn expected() -> &'static str {
        T::expected()
    }

    fn convert(vm: &Vm, value: Value) -> Option<Self> {
        if value.is_null() { Some(OrDefault(None)) } else { T::convert(vm, value).map(Some).map(OrDefault) }
    }

    fn take(vm: &Vm, args: &[Value]) -> Option<Self> {
        Self::convert(vm, args.first().copied().unwrap_or_default())
    }
}

impl Function {
    /// Gives the first result, which stays alive only until the next call unless it is stored or rooted.
    pub fn call(self, vm: &mut Vm, this_and_args: &[Value]) -> Result<Value> {
        vm.scope(|vm| vm.call(self.0, this_and_args))
    }
}

pub fn bad_result(vm: &Vm, caller: &str, expected: &str, given: Value) -> Signal {
    vm.error(format!(
        "{caller}: expected the function to return {expected}, but it returned {}",
        sort_of(vm, given)
    ))
}

impl Returned<Rules> for () {
    fn into_value(self, _: &Vm) -> Result<Value> {
        Ok(Value::NOTHING)
    }
}

impl Returned<Rules> for String {
    fn into_value(self, vm: &Vm) -> Result<Value> {
        vm.string(&self).map(Value::from)
    }
}

impl Returned<Rules> for Table {
    fn into_value(self, _: &Vm) -> Result<Value> {
        Ok(self.into())
    }
}

/// Several values.
impl<const N: usize> Returned<Rules> for [Value; N] {
    fn into_value(self, vm: &Vm) -> Result<Value> {
        Ok(vm.pack(&self))
    }
}
