//! anilang's values as Rust sees them, and Rust's types and modules in anilang.

use davit_runtime::{Gc, Object, Shape, Value};

use super::Anilang;
use super::repl::Embedded;
use super::semantics::value::{OBJECT, View, described, new_string, object_of, settled, settled_text, view};
use super::semantics::{call, methods, store};
use crate::lang::common::hosted::{self, Detour};
use crate::vm::{Data, Embedding, Exchange, HostClass, Kind, Result, Vm, next_field};

/// The fields that fit in the memory of an object that Rust makes.
const CAPACITY: usize = 6;

fn new_object(vm: &Vm) -> Object {
    let new_family = || Shape::family(&vm.heap, OBJECT, Value::NULL, CAPACITY);
    vm.object(*vm.state::<Anilang>().family.get_or_init(new_family))
}

pub fn reading(vm: &Vm, operands: &[Value]) -> Option<Detour> {
    let name = || settled_text(vm, operands[1]).ok()?;
    hosted::field(vm, operands[0], name).or_else(|| hosted::method(vm, operands[0], name).map(Detour::Bound))
}

pub fn storing(vm: &Vm, operands: &[Value]) -> Option<Detour> {
    hosted::store(vm, operands[0], || settled_text(vm, operands[1]).ok()?)
}

impl Exchange for Embedded {
    fn call_method(&self, vm: &mut Vm, name: &str, args: &[Value]) -> Result<Value> {
        vm.call_through(&call::METHOD, vm.string(name)?.into(), args)
    }

    fn view(&self, vm: &Vm, value: Value) -> Result<Option<Data<'static>>> {
        Ok(match settled(vm, value)? {
            View::Int(int) => Some(Data::Int(int)),
            View::Float(float) => Some(Data::Float(float)),
            View::String(text) => Some(Data::Text(text.to_string().into())),
            View::List(list) => Some(Data::List(list.to_vec(&vm.heap))),
            View::Object(object) => Some(Data::Map(methods::entries(vm, object).collect())),
            View::Null
            | View::Bool(_)
            | View::Range(..)
            | View::Draft(_)
            | View::Function(_)
            | View::Builtin(_) => None,
        })
    }

    fn make(&self, vm: &Vm, data: Data) -> Result<Option<Value>> {
        Ok(Some(match data {
            Data::Int(int) => vm.int(int),
            Data::Float(float) => float.into(),
            Data::Text(text) => new_string(vm, vm.string(&text)?),
            Data::List(items) => vm.array(&items)?.into(),
            Data::Map(entries) => {
                let object = new_object(vm);
                for (key, value) in entries {
                    let Some(key) = settled_text(vm, key)? else { return Ok(None) };
                    object.set(&vm.heap, key.into(), value)?;
                }
                object.into()
            }
        }))
    }

    fn type_of(&self, vm: &Vm, value: Value) -> String {
        described(vm, value).into()
    }

    fn record(&self, vm: &Vm, fields: &[(Value, Value)]) -> Result<Value> {
        let object = new_object(vm);
        let mut named = fields.iter().filter_map(|&(name, value)| Some((name.as_str()?, value)));
        named.try_for_each(|(name, value)| object.set_field(&vm.heap, name, value))?;
        Ok(object.into())
    }

    fn kind(&self, vm: &Vm, value: Value) -> Kind {
        match view(vm, value) {
            View::Int(_) => Kind::Int,
            View::Float(_) => Kind::Float,
            View::String(_) | View::Draft(_) => Kind::String,
            View::List(_) => Kind::List,
            View::Object(_) => Kind::Map,
            View::Function(_) | View::Builtin(_) => Kind::Function,
            View::Null | View::Bool(_) | View::Range(..) => Kind::Object,
        }
    }

    fn len(&self, vm: &Vm, map: Value) -> Result<usize> {
        Ok(object_of(map).map_or(0, |object| methods::len(vm, object)))
    }

    fn next_entry(&self, vm: &Vm, value: Value, position: &mut usize) -> Result<Option<(Value, Value)>> {
        let Some(object) = object_of(value) else { return Ok(None) };
        // Reading a method that the object shares gives it one of its own, which then has a position.
        if *position == 0 && methods::len(vm, object) > object.len(&vm.heap) {
            let keys: Vec<_> = methods::entries(vm, object).filter_map(|(key, _)| key.as_str()).collect();
            keys.into_iter().try_for_each(|key| methods::get(vm, object, key).map(drop))?;
        }
        let entry = next_field(vm, object, position);
        // Scripts must never get hold of a bare text.
        Ok(entry.map(|(key, value)| (key.as_str().map_or(key, |text| new_string(vm, text)), value)))
    }

    fn member(&self, vm: &mut Vm, value: Value, key: Value) -> Result<Option<Value>> {
        value
            .as_object()
            .zip(settled_text(vm, key)?)
            .map_or(Ok(None), |(object, key)| methods::get(vm, object, key))
    }

    fn set_member(&self, vm: &mut Vm, target: Value, key: Value, value: Value) -> Result<()> {
        let key = settled_text(vm, key)?.map_or(key, Value::from);
        vm.perform(&store::PROPERTY, &[target, key, value]).map(drop)
    }

    fn class(&self, vm: &Vm, class: Gc<HostClass>) -> Result<Object> {
        Ok(hosted::sample(vm, class, OBJECT))
    }

    fn declare_type(&self, vm: &Vm, class: Gc<HostClass>, _: Object) -> Result<()> {
        self.set(vm, &class.name, hosted::type_object(vm, class, OBJECT))
    }

    /// There are no imports, so it is an object in a variable.
    fn add_module(&self, vm: &Vm, name: &str, members: &[(String, Value)]) -> Result<()> {
        let fields = members.iter().map(|(name, value)| Ok((self.field_name(vm, name)?, *value)));
        self.set(vm, name, self.record(vm, &fields.collect::<Result<Vec<_>>>()?)?)
    }
}
