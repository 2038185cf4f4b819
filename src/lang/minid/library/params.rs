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

/// Declares how arguments become a type.
macro_rules! param {
    ($type:ty, $expected:literal, |$value:ident| $convert:expr) => {
        impl $crate::lang::common::builtin::Param<$crate::lang::minid::library::params::Rules> for $type {
            fn expected() -> &'static str {
                $expected
            }

            #[inline]
            fn convert(_: &Vm, $value: Value) -> Option<Self> {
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

    /// Calls a function that must give a bool to the builtin `caller`.
    pub fn test(self, vm: &mut Vm, caller: &str, this_and_args: &[Value]) -> Result<bool> {
        let result = self.call(vm, this_and_args)?;
        result.as_bool().ok_or_else(|| bad_result(vm, caller, "a bool", result))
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
