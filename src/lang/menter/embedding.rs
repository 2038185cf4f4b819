//! Menter's values as Rust sees them, and Rust's types and modules in Menter.

use davit_runtime::{Gc, Object, Tag, Value};

use super::repl::Embedded;
use super::semantics::module::{self, File, Module, Origin};
use super::semantics::number::Number;
use super::semantics::object::Container;
use super::semantics::types::{Type, described};
use super::semantics::{access, call, text};
use super::state;
use crate::lang::common::hosted::{self, Detour};
use crate::vm::{Data, Embedding, Exchange, HostClass, Kind, Result, Vm};

/// That of every object.
const OBJECT: Tag = Tag(0);

/// For a call that passes the receiver itself.
pub fn calling(vm: &Vm, operands: &[Value]) -> Option<Detour> {
    let name = || operands[1].as_str();
    hosted::field(vm, operands[0], name).or_else(|| hosted::method(vm, operands[0], name).map(Detour::Method))
}

pub fn reading(vm: &Vm, operands: &[Value]) -> Option<Detour> {
    calling(vm, operands)
        .map(|detour| if let Detour::Method(method) = detour { Detour::Bound(method) } else { detour })
}

pub fn storing(vm: &Vm, operands: &[Value]) -> Option<Detour> {
    hosted::store(vm, operands[0], || operands[1].as_str())
}

impl Exchange for Embedded {
    fn call_method(&self, vm: &mut Vm, name: &str, args: &[Value]) -> Result<Value> {
        let method = vm.perform(&access::METHOD.named, &[args[0], text::string(vm, name)?])?;
        vm.call_through(&call::ON_RECEIVER, method, args)
    }

    fn view(&self, vm: &Vm, value: Value) -> Result<Option<Data<'static>>> {
        if let Some(number) = Number::of(value) {
            return Ok(Some(number.as_int().map_or_else(|| Data::Float(number.to_double()), Data::Int)));
        }
        Ok(match Container::of(value) {
            Some(object) if object.is_array(vm) => Some(Data::List(object.values(vm))),
            Some(object) => Some(Data::Map(object.iter(vm).collect())),
            None => value.as_str().map(|text| Data::Text(text.to_string().into())),
        })
    }

    fn make(&self, vm: &Vm, data: Data) -> Result<Option<Value>> {
        Ok(Some(match data {
            Data::Int(int) => vm.int(int),
            Data::Float(float) => return Ok(Number::from_double(float).map(|number| number.into_value(vm))),
            Data::Text(text) => text::string(vm, &text)?,
            Data::List(items) => Container::list(vm, &items)?.into(),
            Data::Map(entries) => {
                let object = Container::new(vm);
                entries.into_iter().try_for_each(|(key, value)| object.define(vm, key, value))?;
                object.into()
            }
        }))
    }

    fn type_of(&self, _: &Vm, value: Value) -> String {
        described(value)
    }

    fn record(&self, vm: &Vm, fields: &[(Value, Value)]) -> Result<Value> {
        let record = Container::record(vm, fields.len());
        let mut named = fields.iter().filter_map(|&(name, value)| Some((name.as_str()?, value)));
        named.try_for_each(|(name, value)| record.define_field(vm, name, value))?;
        Ok(record.into())
    }

    fn kind(&self, vm: &Vm, value: Value) -> Kind {
        match Type::of(value) {
            Type::Number if Number::of(value).is_some_and(|number| number.as_int().is_some()) => Kind::Int,
            Type::Number => Kind::Float,
            Type::String => Kind::String,
            Type::Object if Container::of(value).is_some_and(|object| object.is_array(vm)) => Kind::List,
            Type::Object => Kind::Map,
            other if other.is_function() => Kind::Function,
            _ => Kind::Object,
        }
    }

    fn len(&self, vm: &Vm, map: Value) -> Result<usize> {
        Ok(Container::of(map).map_or(0, |object| object.len(vm)))
    }

    fn next_entry(&self, vm: &Vm, value: Value, position: &mut usize) -> Result<Option<(Value, Value)>> {
        Ok(Container::of(value).and_then(|object| object.next_entry(vm, position)))
    }

    /// No type function hides an entry from Rust.
    fn member(&self, vm: &mut Vm, value: Value, key: Value) -> Result<Option<Value>> {
        Ok(Container::of(value).and_then(|object| object.get(vm, key)))
    }

    fn set_member(&self, vm: &mut Vm, target: Value, key: Value, value: Value) -> Result<()> {
        match Container::of(target).filter(|_| !key.is_null()) {
            Some(object) if let Some(slot) = object.slot(vm, key) => slot.set(vm, value),
            Some(object) => object.define(vm, key, value)?,
            None => {
                return Err(vm.error(format!(
                    "cannot store {} in {}",
                    text::quoted(vm, key),
                    described(target)
                )));
            }
        }
        Ok(())
    }

    fn class(&self, vm: &Vm, class: Gc<HostClass>) -> Result<Object> {
        Ok(hosted::sample(vm, class, OBJECT))
    }

    fn declare_type(&self, vm: &Vm, class: Gc<HostClass>, _: Object) -> Result<()> {
        self.set(vm, &class.name, hosted::type_object(vm, class, OBJECT))
    }

    /// It is like a file that has been imported already.
    fn add_module(&self, vm: &Vm, name: &str, members: &[(String, Value)]) -> Result<()> {
        let file = vm.foreign(File::new(name.into(), false));
        for (name, value) in members {
            let cell = module::cell(vm, file, name);
            module::note_created(vm, file, cell);
            cell.set(&vm.heap, *value);
        }
        let origin = Origin::File(file, members.iter().map(|(name, _)| name.as_str().into()).collect());
        state(vm).modules.borrow_mut().insert(0, vm.foreign(Module { name: name.into(), origin }));
        Ok(())
    }
}
