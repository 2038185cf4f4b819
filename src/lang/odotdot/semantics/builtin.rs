//! The rules for functions that are written in Rust: their roles, their options and the checks on their arguments.

use davit_runtime::{Object, Value};

use super::block::Block;
use super::class::{Class, Known, class_name, instance_of};
use super::error::raise;
use super::frames::Frame;
use super::function::{Callable, Position, check_options};
use super::mapping::Mapping;
use super::option::Maybe;
use super::plan::pure_leaf;
use super::scope::Scope;
use super::sequence::{Bytes, Sequence};
use super::text::Text;
use crate::lang::common::builtin::{self, Arity, Convention, Param, params, returned};
use crate::lang::common::recorder::Operand;
use crate::lang::odotdot::state;
use crate::vm::{Plan, Result, Signal, Vm};

pub const ANY_NUMBER: usize = Arity::ANY;

pub struct Rules;

pub type Builtin = builtin::Builtin<Rules>;
pub type Arguments<'a> = builtin::Arguments<'a, Rules>;

/// A short cut for arguments like these, which are right in number. It must work for these very ones.
type Planner = fn(&Vm, &[Operand]) -> Option<Plan>;

/// The same for a call with options, which come last.
type PlannerWithOptions = fn(&Vm, &[Operand], &Operand) -> Option<Plan>;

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

#[derive(Clone, Copy)]
pub struct Details {
    pub is_returning: bool,
    pub role: Role,
    accepts: Accepts,
    planner: Option<Planner>,
    planner_with_options: Option<PlannerWithOptions>,
}

#[derive(Clone, Copy)]
pub struct Context {
    pub options: Option<Object>,
    pub position: Position,
    /// What the function was made for, such as the class that `method` adds to.
    pub subject: Value,
}

impl Convention for Rules {
    type Context = Context;
    type Details = Details;
    const NO_CONTEXT: Context =
        Context { options: None, position: Position::Expression, subject: Value::NULL };
    const USUAL_DETAILS: Details = Details {
        is_returning: true,
        role: Role::Method,
        accepts: Accepts::Options(&[]),
        planner: None,
        planner_with_options: None,
    };

    #[cold]
    fn mismatch(vm: &Vm, args: &Arguments, index: usize, expected: &str) -> Signal {
        args.mismatch(vm, expected, args.value(index))
    }

    #[cold]
    fn miscount(vm: &Vm, args: &Arguments, arity: Arity) -> Option<Signal> {
        let [least, most, given] = args.counts(arity);
        let expected = match most - least {
            0 => format!("{least} argument{}", if least == 1 { "" } else { "s" }),
            1 => format!("{least} or {most} arguments"),
            _ => format!("{least} or more arguments"),
        };
        Some(raise(vm, Known::ArgError, format!("{} takes {expected}, but was given {given}", args.name)))
    }
}

impl Builtin {
    /// Makes it a function that is not returning. Its result is dropped.
    pub const fn void(mut self) -> Builtin {
        self.details.is_returning = false;
        self
    }

    const fn role(mut self, role: Role) -> Builtin {
        self.details.role = role;
        self
    }

    pub const fn getter(self) -> Builtin {
        self.role(Role::Getter)
    }

    pub const fn setter(self) -> Builtin {
        self.role(Role::Setter).void()
    }

    pub const fn classic(self) -> Builtin {
        self.role(Role::Classic)
    }

    pub const fn options(mut self, names: &'static [&'static str]) -> Builtin {
        self.details.accepts = Accepts::Options(names);
        self
    }

    pub const fn any_options(mut self) -> Builtin {
        self.details.accepts = Accepts::AnyOption;
        self
    }

    pub const fn planned(mut self, planner: Planner) -> Builtin {
        self.details.planner = Some(planner);
        self
    }

    pub const fn planned_with_options(mut self, planner: PlannerWithOptions) -> Builtin {
        self.details.planner_with_options = Some(planner);
        self
    }

    pub fn short_cut_with_options(&self, vm: &Vm, args: &[Operand], options: &Operand) -> Option<Plan> {
        self.details.planner_with_options.filter(|_| self.arity.admits(args.len()))?(vm, args, options)
    }

    /// Whether some calls with `count` arguments have a short cut.
    pub fn has_short_cut(&self, count: usize) -> bool {
        self.arity.admits(count) && (self.details.planner.is_some() || self.leaf(count).is_some())
    }

    /// A leaf is tried here, so one that changes anything needs a planner.
    pub fn short_cut(&self, vm: &Vm, args: &[Operand]) -> Option<Plan> {
        match self.details.planner {
            Some(planner) => planner(vm, args),
            None => pure_leaf(vm, self.leaf(args.len())?, args),
        }
    }

    pub fn invoke(&self, vm: &mut Vm, args: &Arguments) -> Result<Value> {
        args.check_count(vm, self.arity)?;
        if let Accepts::Options(names) = self.details.accepts {
            check_options(vm, args.name, args.context.options, names)?;
        }
        let result = self.run(vm, args)?;
        Ok(if self.details.is_returning { result } else { Value::NULL })
    }
}

impl<'a> Arguments<'a> {
    /// Converts a value that came with the arguments, such as an element of one.
    #[inline]
    pub fn check<T: Param<'a, Rules>>(&self, vm: &Vm, value: Value) -> Result<T> {
        T::convert(vm, value).ok_or_else(|| self.mismatch(vm, T::EXPECTED, value))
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

    pub fn all<T: Param<'a, Rules>>(&self, vm: &Vm, values: &[Value]) -> Result<Vec<T>> {
        values.iter().map(|&value| self.check(vm, value)).collect()
    }

    pub fn option<T: Param<'a, Rules>>(&self, vm: &Vm, name: &str) -> Result<Option<T>> {
        let Some(options) = self.context.options else { return Ok(None) };
        let given = options.get(&vm.heap, state::of(vm).name(vm, name)?.into());
        given.map(|value| self.check(vm, value)).transpose()
    }
}

/// A Function as it was given, where [`Callable`] says what kind it is.
pub struct Function(pub Value);

pub struct ErrorObject(pub Object);

pub struct IteratorObject(pub Object);

params! {
    Text, "a String", |_, value| Text::of(value);
    Sequence, "an Array, a String or a ByteArray", |_, value| Sequence::of(value);
    Scope, "a Scope", |_, value| Scope::of(value);
    Block, "a Block", Block::of;
    Maybe, "an Option", Maybe::of;
    Mapping, "a Mapping", Mapping::of;
    Callable, "a Function", Callable::of;
    Function, "a Function", |vm, value| Callable::of(vm, value).map(|_| Function(value));
    ErrorObject, "an instance of Error", |vm, value| instance_of(vm, value, Known::Error).map(ErrorObject);
    IteratorObject, "an instance of Iterator", |vm, value| instance_of(vm, value, Known::Iterator).map(IteratorObject);
}

returned! {
    (), |(), _| Value::NULL;
    Text, |text, _| text;
    Scope, |scope, _| scope;
}

macro_rules! described {
    ($($type:ty, $expected:literal;)*) => {$(
        impl builtin::Described for $type {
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
