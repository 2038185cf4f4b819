//! The types that Menter's builtins take and give, and the wording of their errors.

use davit_runtime::Value;

use crate::lang::common::builtin::{self, Arity, Convention, params, returned};
use crate::lang::menter::semantics::number::Number;
use crate::lang::menter::semantics::object::Container;
use crate::lang::menter::semantics::types::{Type, described};
use crate::vm::{Signal, Vm};

pub struct Rules;

pub type Builtin = builtin::Builtin<Rules>;
pub type Arguments<'a> = builtin::Arguments<'a, Rules>;

/// What a module holds under a builtin's name.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Holds {
    Function,
    /// What the function gives. It is a leaf without parameters.
    Constant,
}

impl Convention for Rules {
    type Context = ();
    type Details = Holds;
    const NO_CONTEXT: () = ();
    const USUAL_DETAILS: Holds = Holds::Function;

    #[cold]
    fn mismatch(vm: &Vm, args: &Arguments, index: usize, expected: &str) -> Signal {
        let (place, given) = (index + 1 - usize::from(args.has_receiver), described(args.value(index)));
        args.error(vm, format!("expected {expected} as argument {place}, but was given {given}"))
    }

    #[cold]
    fn miscount(vm: &Vm, args: &Arguments, arity: Arity) -> Option<Signal> {
        let [least, most, given] = args.counts(arity);
        let expected = match (least, most) {
            (1, 1) => "1 argument".to_owned(),
            _ if arity.most == Arity::ANY => format!("{least} or more arguments"),
            _ if least == most => format!("{least} arguments"),
            _ => format!("{least} to {most} arguments"),
        };
        Some(vm.error(format!("{} takes {expected}, but was given {given}", args.name)))
    }
}

impl Builtin {
    pub const fn constant(self) -> Builtin {
        Builtin { details: Holds::Constant, ..self }
    }
}

impl Arguments<'_> {
    /// An error that names the function.
    pub fn error(&self, vm: &Vm, message: impl std::fmt::Display) -> Signal {
        vm.error(format!("{}: {message}", self.name))
    }
}

/// A position or a count. Any fraction is dropped.
pub struct Whole(pub i64);

pub struct Callback(pub Value);

params! {
    Number, "a number", |_, value| Number::of(value);
    Whole, "a number", |_, value| value.as_small_int().or_else(|| Some(Number::of(value)?.truncated())).map(Whole);
    Container, "an object", |_, value| Container::of(value);
    Callback, "a function", |_, value| Type::of(value).is_function().then_some(Callback(value));
}

returned! {
    (), |(), _| Value::NULL;
    Number, |number, vm| number.into_value(vm);
    Container, |object, _| object;
}
