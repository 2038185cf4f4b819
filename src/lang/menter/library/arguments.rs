//! The arguments of a library function, checked as they are taken.

use davit_runtime::{Gc, Storable, Str, Value};

use super::{ANY, Builtin, Role};
use crate::lang::menter::semantics::number::Number;
use crate::lang::menter::semantics::object::Container;
use crate::lang::menter::semantics::types::{Type, described};
use crate::vm::{Result, Signal, Vm};

/// A receiver is argument 0.
#[derive(Clone, Copy)]
pub struct Arguments<'a> {
    builtin: &'static Builtin,
    role: Role,
    pub all: &'a [Value],
}

impl<'a> Arguments<'a> {
    pub(super) fn new(builtin: &'static Builtin, role: Role, all: &'a [Value]) -> Arguments<'a> {
        Arguments { builtin, role, all }
    }

    fn receivers(self) -> usize {
        (self.role == Role::Method).into()
    }

    /// Checks that their number is one that the function takes.
    pub(super) fn counted(self, vm: &Vm) -> Result<Arguments<'a>> {
        let (given, arity) = (self.all.len() - self.receivers(), &self.builtin.arity);
        let expected = match (*arity.start(), *arity.end()) {
            _ if arity.contains(&given) => return Ok(self),
            (1, 1) => "1 argument".to_owned(),
            (least, ANY) => format!("{least} or more arguments"),
            (least, most) if least == most => format!("{least} arguments"),
            (least, most) => format!("{least} to {most} arguments"),
        };
        Err(vm.error(format!("{} takes {expected}, but was given {given}", self.builtin.name)))
    }

    /// An error that names the function.
    pub fn error(self, vm: &Vm, message: impl std::fmt::Display) -> Signal {
        vm.error(format!("{}: {message}", self.builtin.name))
    }

    pub fn has(self, at: usize) -> bool {
        at < self.all.len()
    }

    pub fn value(self, at: usize) -> Value {
        self.all.get(at).copied().unwrap_or_default()
    }

    #[inline]
    pub fn take<T>(
        self,
        vm: &Vm,
        at: usize,
        expected: &str,
        convert: impl FnOnce(Value) -> Option<T>,
    ) -> Result<T> {
        convert(self.value(at)).ok_or_else(|| {
            let (place, given) = (at + 1 - self.receivers(), described(self.value(at)));
            self.error(vm, format!("expected {expected} as argument {place}, but was given {given}"))
        })
    }

    pub fn number(self, vm: &Vm, at: usize) -> Result<Number> {
        self.take(vm, at, "a number", Number::of)
    }

    pub fn number_or(self, vm: &Vm, at: usize, default: i64) -> Result<Number> {
        if self.has(at) { self.number(vm, at) } else { Ok(default.into()) }
    }

    /// A position or a count.
    pub fn whole(self, vm: &Vm, at: usize) -> Result<i64> {
        self.value(at).as_small_int().map_or_else(|| Ok(self.number(vm, at)?.truncated()), Ok)
    }

    pub fn string(self, vm: &Vm, at: usize) -> Result<Str> {
        self.take(vm, at, "a string", Value::as_str)
    }

    pub fn object(self, vm: &Vm, at: usize) -> Result<Container> {
        self.take(vm, at, "an object", Container::of)
    }

    pub fn function(self, vm: &Vm, at: usize) -> Result<Value> {
        self.take(vm, at, "a function", |value| Type::of(value).is_function().then_some(value))
    }

    /// The receiver of a function that only a foreign type has.
    pub fn receiver<T: Storable>(self) -> Gc<T> {
        self.value(0).as_foreign().expect("a type function is found through its receiver")
    }
}
