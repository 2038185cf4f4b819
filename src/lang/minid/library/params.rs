//! The types that MiniD's builtins take and give.

use davit_runtime::Value;

use crate::lang::common::buffer::Scratch;
use crate::lang::common::builtin::{
    Arguments, Arity, Convention, Described, Param, Returned, name_in, params, returned,
};
use crate::lang::minid::semantics::namespace::Namespace;
use crate::lang::minid::semantics::table::Table;
use crate::lang::minid::semantics::types::{Thread, is_function, sort_of};
use crate::vm::{Result, Signal, Vm};

pub struct Rules;

impl Convention for Rules {
    type Context = ();
    type Details = ();
    const NO_CONTEXT: () = ();
    const USUAL_DETAILS: () = ();

    /// Every builtin is declared with a signature, such as `repeat(this, count)`, which names the parameter.
    #[cold]
    fn mismatch(vm: &Vm, args: &Arguments<Rules>, index: usize, expected: &str) -> Signal {
        let (name, param) =
            (name_in(args.name), args.name.split(['(', ',', ')']).nth(index + 1).unwrap_or_default().trim());
        match args.values.get(index) {
            Some(&given) => mismatch(vm, name, param, expected, given),
            None => vm.error(format!("{name}: expected {expected} for '{param}', but was given nothing")),
        }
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

params! {
    Function, "a function", |_, value| is_function(value).then_some(Function(value));
    Char, "a char", |_, value| value.as_char().map(Char);
    Float, "a float", |_, value| value.as_float().map(Float);
    Coroutine, "a thread", |_, value| value.as_foreign().map(Coroutine);
    Table, "a table", |_, value| Table::of(value);
}

impl<T> OrDefault<T> {
    pub fn or(self, default: T) -> T {
        self.0.unwrap_or(default)
    }
}

impl Described for Namespace {
    const EXPECTED: &'static str = "a namespace";
}

impl<'a, T: Param<'a, Rules>> Param<'a, Rules> for OrDefault<T> {
    const ARITY: Arity = Arity::OPTIONAL;
    const EXPECTED: &'static str = T::EXPECTED;

    fn convert(vm: &Vm, value: Value) -> Option<Self> {
        if value.is_null() { Some(OrDefault(None)) } else { T::convert(vm, value).map(Some).map(OrDefault) }
    }

    fn take(vm: &Vm, args: &'a Arguments<'a, Rules>, index: usize) -> Option<Self> {
        Self::convert(vm, args.value(index))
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

returned! {
    (), |(), _| Value::NOTHING;
    String, |text, vm| vm.string(&text)?;
    Scratch, |text, vm| vm.string(&text)?;
    Table, |table, _| table;
}

/// Several values.
impl<const N: usize> Returned<Rules> for [Value; N] {
    fn into_value(self, vm: &Vm) -> Result<Value> {
        Ok(vm.pack(&self))
    }
}
