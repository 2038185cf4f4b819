//! Functions that are written in Rust, and the checks on their arguments.

use davit_runtime::{Object, Value};

use super::block::Block;
use super::class::{Class, Known, class_name, instance_of};
use super::error::raise;
use super::frames::Frame;
use super::function::{Callable, Position, check_options};
use super::mapping::Mapping;
use super::option::Maybe;
use super::plan::Operand;
use super::scope::Scope;
use super::sequence::{Bytes, Sequence};
use super::text::Text;
use crate::lang::common::builtin::Param;
use crate::lang::odotdot::{Odotdot, state};
use crate::vm::{Plan, Result, Signal, Vm};

pub const ANY_NUMBER: usize = usize::MAX;

type Run = fn(&mut Vm, &Arguments) -> Result<Value>;
/// A short cut for arguments like these, which are right in number. It must work for these very ones.
type Planner = fn(&Vm, &[Operand]) -> Option<Plan>;

/// What a member is to its class.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Method,
    Classic,
    Getter,
    Setter,
}

#[derive(Clone, Copy)]
pub enum Accepts {
    Options(&'static [&'static str]),
    AnyOption,
}

pub struct Builtin {
    pub name: &'static str,
    pub is_returning: bool,
    pub role: Role,
    /// These two count the receiver of a member.
    least: usize,
    most: usize,
    accepts: Accepts,
    pub run: Run,
    pub planner: Option<Planner>,
}

/// A returning function of `count` arguments.
pub const fn gives(name: &'static str, count: usize, run: Run) -> Builtin {
    let (role, accepts) = (Role::Method, Accepts::Options(&[]));
    Builtin { name, is_returning: true, role, least: count, most: count, accepts, run, planner: None }
}

/// A function that is not returning. Its result is dropped.
pub const fn does(name: &'static str, count: usize, run: Run) -> Builtin {
    Builtin { is_returning: false, ..gives(name, count, run) }
}

pub const fn getter(name: &'static str, run: Run) -> Builtin {
    Builtin { role: Role::Getter, ..gives(name, 1, run) }
}

pub const fn setter(name: &'static str, run: Run) -> Builtin {
    Builtin { role: Role::Setter, ..does(name, 2, run) }
}

impl Builtin {
    pub const fn named(self, name: &'static str) -> Builtin {
        Builtin { name, ..self }
    }

    pub const fn up_to(self, most: usize) -> Builtin {
        Builtin { most, ..self }
    }

    pub const fn options(self, names: &'static [&'static str]) -> Builtin {
        Builtin { accepts: Accepts::Options(names), ..self }
    }

    pub const fn any_options(self) -> Builtin {
        Builtin { accepts: Accepts::AnyOption, ..self }
    }

    pub const fn classic(self) -> Builtin {
        Builtin { role: Role::Classic, ..self }
    }

    pub const fn planned(self, planner: Planner) -> Builtin {
        Builtin { planner: Some(planner), ..self }
    }

    pub fn takes(&self, count: usize) -> bool {
        (self.least..=self.most).contains(&count)
    }

    pub fn call(&self, vm: &mut Vm, args: &Arguments) -> Result<Value> {
        args.expect_count(vm, self.least, self.most)?;
        if let Accepts::Options(names) = self.accepts {
            check_options(vm, self.name, args.options, names)?;
        }
        let result = (self.run)(vm, args)?;
        Ok(if self.is_returning { result } else { Value::NULL })
    }
}

#[derive(Clone, Copy)]
pub struct Arguments<'a> {
    /// That of the function, for messages.
    pub name: &'a str,
    pub values: &'a [Value],
    /// Whether the first value is a receiver, which messages do not count.
    pub has_receiver: bool,
    pub options: Option<Object>,
    pub position: Position,
    /// What the function was made for, such as the class that `method` adds to.
    pub subject: Value,
}

impl std::ops::Index<usize> for Arguments<'_> {
    type Output = Value;

    fn index(&self, index: usize) -> &Value {
        &self.values[index]
    }
}

impl Arguments<'_> {
    pub fn expect_count(&self, vm: &Vm, least: usize, most: usize) -> Result<()> {
        if (least..=most).contains(&self.values.len()) {
            return Ok(());
        }
        let [least, most, given] =
            [least, most, self.values.len()].map(|count| count.saturating_sub(self.has_receiver.into()));
        let expected = match most - least {
            0 => format!("{least} argument{}", if least == 1 { "" } else { "s" }),
            1 => format!("{least} or {most} arguments"),
            _ => format!("{least} or more arguments"),
        };
        Err(raise(vm, Known::ArgError, format!("{} takes {expected}, but was given {given}", self.name)))
    }

    #[inline]
    pub fn check<T: Param<Odotdot>>(&self, vm: &Vm, value: Value) -> Result<T> {
        T::convert(vm, value).ok_or_else(|| self.mismatch(vm, T::expected(), value))
    }

    #[cold]
    pub fn mismatch(&self, vm: &Vm, expected: &str, value: Value) -> Signal {
        // The shared conversions use the engine's names for these.
        let expected = match expected {
            "an int" => "an Integer",
            "a bool" => "a Bool",
            "an array" => "an Array",
            other => other,
        };
        raise(
            vm,
            Known::TypeError,
            format!("{}: expected {expected}, but got {}", self.name, class_name(vm, value)),
        )
    }

    #[inline]
    pub fn get<T: Param<Odotdot>>(&self, vm: &Vm, index: usize) -> Result<T> {
        self.check(vm, self.values[index])
    }

    pub fn optional<T: Param<Odotdot>>(&self, vm: &Vm, index: usize) -> Result<Option<T>> {
        self.values.get(index).map(|&value| self.check(vm, value)).transpose()
    }

    pub fn all<T: Param<Odotdot>>(&self, vm: &Vm, values: &[Value]) -> Result<Vec<T>> {
        values.iter().map(|&value| self.check(vm, value)).collect()
    }

    pub fn option<T: Param<Odotdot>>(&self, vm: &Vm, name: &str) -> Result<Option<T>> {
        let Some(options) = self.options else { return Ok(None) };
        let given = options.get(&vm.heap, state::of(vm).name(vm, name)?.into());
        given.map(|value| self.check(vm, value)).transpose()
    }

    /// An argument that must be an instance of a built-in class.
    pub fn instance(&self, vm: &Vm, index: usize, class: Known) -> Result<Object> {
        let mismatch = || self.mismatch(vm, &format!("an instance of {}", class.name()), self[index]);
        instance_of(vm, self[index], class).ok_or_else(mismatch)
    }
}

macro_rules! params {
    ($($type:ty, $expected:literal, $convert:expr;)*) => {$(
        impl Param<Odotdot> for $type {
            fn expected() -> &'static str {
                $expected
            }

            #[inline]
            fn convert(vm: &Vm, value: Value) -> Option<Self> {
                $convert(vm, value)
            }
        }
    )*};
}

params! {
    Text, "a String", |_, value| Text::of(value);
    Sequence, "an Array, a String or a ByteArray", |_, value| Sequence::of(value);
    Scope, "a Scope", |_, value| Scope::of(value);
    Block, "a Block", Block::of;
    Maybe, "an Option", Maybe::of;
    Mapping, "a Mapping", Mapping::of;
    Callable, "a Function", Callable::of;
}

macro_rules! described {
    ($($type:ty, $expected:literal;)*) => {$(
        impl crate::lang::common::builtin::Described for $type {
            const EXPECTED: &'static str = $expected;
        }
    )*};
}

described! {
    Class, "a Class";
    Bytes, "a ByteArray";
    Frame, "a StackFrame";
    super::block::AstNode, "an AstNode";
}
