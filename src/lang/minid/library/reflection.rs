//! Names, fields and attributes.

use std::cell::Cell;

use davit_runtime::{Gc, Map, Object, Str, Types, Value};

use super::params::{Rules, mismatch};
use super::{ATTRIBUTES, FIELDS, Installer, closure};
use crate::lang::common::builtin::params;
use crate::lang::minid::semantics::class::Class;
use crate::lang::minid::semantics::field::holder_name;
use crate::lang::minid::semantics::namespace::Namespace;
use crate::lang::minid::semantics::search::Search;
use crate::lang::minid::semantics::storage;
use crate::lang::minid::semantics::table::Table;
use crate::lang::minid::semantics::types::INSTANCE;
use crate::vm::{Native, Proto, Result, Term, Vm};

struct Instance(Object);

/// A class or an instance.
struct Classed(Value);

/// A value with an identity, which can have attributes.
struct Reference(Value);

params! {
    Instance, "an instance", |_, value| value
        .as_object()
        .filter(|object| object.tag() == INSTANCE)
        .map(Instance);
    Classed, "a class or an instance", |_, value| {
        (value.tag() == Some(INSTANCE) || value.as_foreign::<Class>().is_some()).then_some(Classed(value))
    };
    Reference, "a value with an identity", |_, value| {
        value
            .types()
            .within(Types::ARRAY | Types::OBJECT | Types::CLOSURE | Types::FOREIGN)
            .then_some(Reference(value))
    };
}

const SUBJECT: Term = Term::Operand(0);

pub(super) fn install(installer: &Installer) {
    installer.add("nameOf(value)", name_of);
    installer.add("fieldsOf(value)", fields_of);
    installer.add("allFieldsOf(value)", all_fields_of);
    installer.add("findField(value, name)", |vm: &mut Vm, Classed(value), name: Str| {
        let is_own = value.as_object().is_some_and(|object| object.get(&vm.heap, name.into()).is_some());
        let found = Search::once(vm).field(&SUBJECT, value, name);
        Ok(found.map_or(Value::NOTHING, |found| if is_own { value } else { found.home }))
    });
    installer.add("hasField(value, name)", |vm: &mut Vm, value: Value, name: Str| {
        Ok(Search::once(vm).field(&SUBJECT, value, name).is_some())
    });
    installer.add("hasMethod(value, name)", |vm: &mut Vm, value: Value, name: Str| {
        Ok(Search::once(vm).method(&SUBJECT, value, name).is_some())
    });
    installer.add("rawGetField(instance, name)", |vm: &mut Vm, Instance(object), name: Str| {
        let found = Search::once(vm).field(&SUBJECT, object.into(), name).map(|found| found.value);
        found.ok_or_else(|| {
            vm.error(format!("rawGetField: {} has no field '{name}'", holder_name(vm, object.into())))
        })
    });
    installer.add(
        "rawSetField(instance, name, value)",
        |vm: &mut Vm, Instance(object), name: Str, value: Value| Ok(object.set_field(&vm.heap, name, value)?),
    );
    installer.add("attrs(value, attributes)", attach);
    installer.add("attributesOf(value)", |vm: &mut Vm, Reference(value)| {
        Ok(vm.heap.attachment(value, ATTRIBUTES).unwrap_or_default())
    });
    installer.add("hasAttributes(value)", |vm: &mut Vm, value: Value| {
        Ok(vm.heap.attachment(value, ATTRIBUTES).is_some())
    });
}

fn name_of(vm: &mut Vm, value: Value) -> Result<String> {
    let name = (value.as_closure().map(|closure| Proto::of(closure).name().to_owned()))
        .or_else(|| Some(value.as_foreign::<Native>()?.name.to_string()))
        .or_else(|| Some(value.as_foreign::<Class>()?.name().to_string()))
        .or_else(|| Some(value.as_foreign::<Namespace>()?.name.to_string()));
    name.ok_or_else(|| mismatch(vm, "nameOf", "value", "a function, a class or a namespace", value))
}

fn all_fields_of(vm: &mut Vm, Classed(value): Classed) -> Result<Gc<Native>> {
    let (heap, owners) = (&vm.heap, Map::new(&vm.heap));
    let note = |name: Value, owner: Value| {
        if owners.get(name).is_none() { owners.set(heap, name, owner) } else { Ok(()) }
    };
    value
        .as_object()
        .iter()
        .flat_map(|&object| storage::fields(heap, object))
        .try_for_each(|(name, _)| note(name, value))?;
    for class in Class::of(vm, value).or(value.as_foreign()).into_iter().flat_map(Class::lineage) {
        class.fields.names(heap).try_for_each(|name| note(name.into(), class.into()))?;
    }
    let position = Cell::new(0);
    let next = Native::new("allFieldsOf iterator", move |vm, _| {
        while let Some((name, owner)) = owners.entry(position.replace(position.get() + 1)) {
            if let Some(found) = name.as_str().and_then(|name| Search::once(vm).field(&SUBJECT, owner, name))
            {
                return Ok(vm.pack(&[name, found.value, owner]));
            }
        }
        Ok(Value::NOTHING)
    });
    Ok(closure(vm, next, &[owners.into()]))
}

fn fields_of(vm: &mut Vm, Classed(value): Classed) -> Result<Value> {
    let Some((instance, class)) = value.as_object().zip(Class::of(vm, value)) else {
        return Ok(value.as_foreign::<Class>().map_or(Value::NULL, |class| class.fields.into()));
    };
    let view = vm
        .heap
        .attachment(value, FIELDS)
        .unwrap_or_else(|| Namespace::view(vm, class.name(), instance).into());
    vm.heap.attach(value, FIELDS, view);
    Ok(view)
}

fn attach(vm: &mut Vm, Reference(value): Reference, given: Value) -> Result<Value> {
    if Table::of(given).is_none() && !given.is_null() {
        return Err(mismatch(vm, "attrs", "attributes", "a table or null", given));
    }
    vm.heap.attach(value, ATTRIBUTES, given);
    Ok(value)
}
