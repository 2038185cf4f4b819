//! The built-in scope, the members of the built-in classes, and the standard modules.

mod basics;
mod classes;
mod collections;
mod control;
mod files;
mod functions;
mod mappings;
pub(super) mod modules;
mod reader;
mod reflection;
mod sequences;
mod strings;
mod utf8;

use davit_runtime::Value;

pub use self::modules::Modules;
use super::Odotdot;
use super::semantics::builtin::{Builtin, Role};
use super::semantics::class::{Known, Table};
use super::semantics::function::{Behaviour, method_getter};
use super::semantics::text;
use crate::vm::{Result, Vm};

static FUNCTIONS: [&[Builtin]; 5] =
    [basics::FUNCTIONS, control::FUNCTIONS, functions::FUNCTIONS, classes::FUNCTIONS, modules::FUNCTIONS];

static MEMBERS: &[(Known, &[Builtin])] = &[
    (Known::Object, basics::OBJECT),
    (Known::Bool, basics::BOOL),
    (Known::Integer, basics::INTEGER),
    (Known::Option, basics::OPTION),
    (Known::Class, classes::CLASS),
    (Known::Function, functions::FUNCTION),
    (Known::Block, reflection::BLOCK),
    (Known::Scope, reflection::SCOPE),
    (Known::Error, reflection::ERROR),
    (Known::StackFrame, reflection::FRAME),
    (Known::Iterable, collections::ITERABLE),
    (Known::Iterator, collections::ITERATOR),
    (Known::FrozenArrayLike, collections::FROZEN_ARRAY_LIKE),
    (Known::FrozenMappingLike, collections::FROZEN_MAPPING_LIKE),
    (Known::MappingLike, collections::MAPPING_LIKE),
    (Known::Array, sequences::SEQUENCE),
    (Known::Array, sequences::ARRAY),
    (Known::String, sequences::SEQUENCE),
    (Known::String, strings::STRING),
    (Known::ByteArray, sequences::SEQUENCE),
    (Known::ByteArray, strings::BYTE_ARRAY),
    (Known::Mapping, mappings::MAPPING),
];

const ABSTRACT: &[(Known, &[&str])] = &[
    (Known::Iterable, &["get_iterator"]),
    (Known::FrozenArrayLike, &["get", "length", "slice"]),
    (Known::ArrayLike, &["push", "pop"]),
    (Known::FrozenMappingLike, &["get", "length"]),
    (Known::MappingLike, &["set", "get_and_delete"]),
];

/// The classes that have a variable.
const NAMED: &[Known] = {
    use Known::*;
    &[
        Object,
        ArbitraryAttribs,
        Integer,
        Bool,
        String,
        ByteArray,
        Option,
        Array,
        Mapping,
        Block,
        Scope,
        Error,
        ArgError,
        TypeError,
        ValueError,
        KeyError,
        AttribError,
        VariableError,
        AssertError,
        IoError,
        MarkerError,
        MathError,
        MemError,
    ]
};

/// Runs before the machine has its state, so nothing that it calls may ask for that.
pub fn install(vm: &Vm, state: &Odotdot) -> Result<()> {
    for &(class, members) in MEMBERS {
        for member in members {
            let (name, function) =
                (state.name(vm, member.name)?.into(), Behaviour::Member(member).into_function(vm));
            let (table, function) = match member.details.role {
                Role::Method => (Table::Getters, method_getter(vm, name, function)),
                Role::Classic => (Table::Classic, method_getter(vm, name, function)),
                Role::Getter => (Table::Getters, function),
                Role::Setter => (Table::Setters, function),
            };
            state.classes.get(class).define(vm, table, name, function)?;
        }
    }
    for (class, name) in
        ABSTRACT.iter().flat_map(|&(class, names)| names.iter().map(move |name| (class, name)))
    {
        let name = text::string(vm, name)?;
        state.classes.get(class).define(
            vm,
            Table::Getters,
            name,
            Behaviour::Abstract(name).into_function(vm),
        )?;
    }

    let class = |known| Value::from(state.classes.get(known));
    let inheriting = vm.object(super::semantics::class::family(vm, state.classes.get(Known::Object))).into();
    let values = [
        ("true", Value::TRUE),
        ("false", Value::FALSE),
        ("none", Value::NULL),
        ("null", Value::NULL),
        ("inheriting", inheriting),
        ("List", class(Known::Array)),
        ("Boolean", class(Known::Bool)),
    ];
    let classes = NAMED.iter().map(|&known| (known.name(), class(known)));
    let functions = FUNCTIONS.into_iter().flatten().map(|builtin| (builtin.name, function(vm, builtin)));
    for (name, value) in values.into_iter().chain(classes).chain(functions) {
        let key = state.name(vm, name)?.into();
        state.originals.set(&vm.heap, key, value)?;
        state.builtins.provide(vm, key, value)?;
    }
    Ok(())
}

fn function(vm: &Vm, builtin: &'static Builtin) -> Value {
    Behaviour::Builtin(builtin, Value::NULL).into_function(vm)
}
