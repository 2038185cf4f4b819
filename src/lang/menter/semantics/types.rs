//! The types of values, and their truth.

use std::rc::Rc;

use davit_runtime::{Closure, Gc, Mutable, Plain, Types, Unpacked, Value};

use super::call::Bound;
use super::iterate::Iteration;
use super::number::Number;
use super::object::Container;
use crate::lang::menter::library::{Matcher, Pattern};
use crate::lang::menter::syntax::ast::Lambda;
use crate::vm::{Proto, Truth};

/// No decimal is zero, since that is an int.
pub const TRUTH: Truth = Truth {
    always: Types::CLOSURE.or(Types::FOREIGN),
    never: Types::NULL,
    nonzero: Types::INT,
    slow: |vm, value| match Container::of(value) {
        Some(object) => Some(object.len(vm) > 0 || object.is_from_rust(vm)),
        None => Some(value.as_str().is_some_and(|text| !text.is_empty())),
    },
};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Type {
    Empty,
    Boolean,
    Number,
    String,
    Object,
    Function,
    NativeFunction,
    ValueFunction,
    Regex,
    Matcher,
    Iterator,
}

/// The data of a function that the program wrote. Operator functions are closures without it.
#[derive(Plain)]
pub struct Definition(pub Rc<Lambda>);

pub fn definition(closure: Closure) -> Option<Gc<Definition>> {
    Proto::of(closure).data().as_foreign()
}

impl Type {
    pub const COUNT: usize = Type::Iterator as usize + 1;

    #[inline]
    pub fn of(value: Value) -> Type {
        match value.unpack() {
            Unpacked::Null => Type::Empty,
            Unpacked::Bool(_) => Type::Boolean,
            Unpacked::Str(_) => Type::String,
            Unpacked::Object(_) => Type::Object,
            Unpacked::Closure(closure) if definition(closure).is_some() => Type::Function,
            _ if Number::of(value).is_some() => Type::Number,
            _ if value.as_foreign::<Bound>().is_some() => Type::ValueFunction,
            _ if value.as_foreign::<Pattern>().is_some() => Type::Regex,
            _ if value.as_foreign::<Mutable<Matcher>>().is_some() => Type::Matcher,
            _ if value.as_foreign::<Mutable<Iteration>>().is_some() => Type::Iterator,
            _ => Type::NativeFunction,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Type::Empty => "empty",
            Type::Boolean => "boolean",
            Type::Number => "number",
            Type::String => "string",
            Type::Object => "object",
            Type::Function => "function",
            Type::NativeFunction => "native_function",
            Type::ValueFunction => "value_function",
            Type::Regex => "regex",
            Type::Matcher => "matcher",
            Type::Iterator => "iterator",
        }
    }

    pub fn is_function(self) -> bool {
        matches!(self, Type::Function | Type::NativeFunction | Type::ValueFunction)
    }
}

/// The type of a value as messages put it, such as "an object".
pub fn described(value: Value) -> String {
    match Type::of(value) {
        Type::Empty => "null".to_owned(),
        kind @ (Type::Object | Type::Iterator) => format!("an {}", kind.name()),
        kind if kind.is_function() => "a function".to_owned(),
        kind => format!("a {}", kind.name()),
    }
}
