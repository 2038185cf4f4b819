//! Ö's values as Rust sees them, and Rust's types and modules in Ö.

use std::cmp::Ordering;

use davit_runtime::{Array, Gc, Object, Value};

use super::repl::Embedded;
use super::semantics::attribute::{self, get_attribute, write_slot};
use super::semantics::class::{Class, Known, Table, class_name, class_of, find_getter, instantiate};
use super::semantics::error::raise;
use super::semantics::function::{self, Behaviour, Callable, method_getter};
use super::semantics::mapping::{self, Mapping};
use super::semantics::operator::Basic;
use super::semantics::option::{self, Maybe};
use super::semantics::record::{field_key, slots, visible_fields};
use super::semantics::sequence::Bytes;
use super::semantics::text::{self, Text, Units};
use super::syntax::Lookup;
use super::{at_top_level, state};
use crate::lang::common::hosted::{self, Detour};
use crate::vm::{
    Arithmetic, Data, Embedding, Exchange, HostClass, Kind, Native, Result, Signal, Vm, next_field,
};

/// The result of an operator, if an object from Rust gives it a meaning.
pub fn operate(vm: &mut Vm, operator: Basic, pair: [Value; 2]) -> Result<Option<Value>> {
    let arithmetic = match operator {
        Basic::Equal => return Ok(HostClass::equal(vm, pair[0], pair[1])?.map(Value::from)),
        Basic::Less => {
            return Ok(HostClass::order(vm, pair[0], pair[1])?.map(|it| (it == Ordering::Less).into()));
        }
        Basic::Add => Arithmetic::Add,
        Basic::Subtract => Arithmetic::Subtract,
        Basic::Multiply => Arithmetic::Multiply,
        Basic::Divide => Arithmetic::Divide,
    };
    let Some(Detour::Call(function, sides)) = hosted::operator(vm, arithmetic, &pair) else {
        return Ok(None);
    };
    vm.call(function.into(), &[pair[sides[0]], pair[sides[1]]]).map(Some)
}

/// To Rust, an Option is what it holds.
fn content(vm: &Vm, value: Value) -> Value {
    option::innermost(vm, value).1
}

impl Exchange for Embedded {
    fn outermost(&self, vm: &mut Vm, body: &mut dyn FnMut(&mut Vm) -> Result<Value>) -> Result<Value> {
        at_top_level(vm, body)
    }

    fn call(&self, vm: &mut Vm, callee: Value, args: &[Value]) -> Result<Value> {
        if callee.as_closure().is_some() { vm.call(callee, args) } else { function::call(vm, callee, args) }
    }

    fn call_method(&self, vm: &mut Vm, name: &str, args: &[Value]) -> Result<Value> {
        args.iter().for_each(|&arg| _ = vm.root(arg));
        let method = get_attribute(vm, content(vm, args[0]), text::string(vm, name)?, Lookup::Plain)?;
        function::call(vm, method, &args[1..])
    }

    fn view(&self, vm: &Vm, value: Value) -> Result<Option<Data<'static>>> {
        if let Some(mapping) = Mapping::of(vm, value) {
            return Ok(Some(Data::Map(mapping.entries(vm)?)));
        }
        if let Some(Maybe(Some(content))) = Maybe::of(vm, value) {
            vm.check_stack()?;
            return self.view(vm, content);
        }
        let text = || Text::of(value).map(|text| Data::Text(text.lossy().into()));
        let list = || value.as_array().map(|array| Data::List(array.to_vec(&vm.heap)));
        Ok(value.as_int().map(Data::Int).or_else(text).or_else(list))
    }

    fn make(&self, vm: &Vm, data: Data) -> Result<Option<Value>> {
        Ok(Some(match data {
            Data::Int(int) => vm.int(int),
            Data::Float(_) => return Ok(None),
            Data::Text(text) => text::string(vm, &text)?,
            Data::List(items) => vm.array(&items)?.into(),
            Data::Map(entries) => {
                let made = instantiate(vm, Known::Mapping.class(vm))?.into();
                let Some(mapping) = Mapping::of(vm, made) else { return Ok(None) };
                entries.into_iter().try_for_each(|(key, value)| mapping.set(vm, key, value))?;
                made
            }
        }))
    }

    fn type_of(&self, vm: &Vm, value: Value) -> String {
        class_name(vm, value)
    }

    fn error(&self, vm: &Vm, message: String) -> Signal {
        raise(vm, Known::ValueError, message)
    }

    fn function(&self, vm: &Vm, native: Gc<Native>) -> Value {
        Behaviour::Native(native).into_function(vm)
    }

    fn field_name(&self, vm: &Vm, name: &str) -> Result<Value> {
        text::string(vm, name)
    }

    fn record(&self, vm: &Vm, fields: &[(Value, Value)]) -> Result<Value> {
        mapping::view(vm, hosted::record_map(vm, fields)?.into())
    }

    fn view_bytes(&self, vm: &Vm, value: Value) -> Result<Option<Vec<u8>>> {
        Ok(content(vm, value).as_foreign::<Bytes>().map(|bytes| bytes.0.clone()))
    }

    fn make_bytes(&self, vm: &Vm, bytes: &[u8]) -> Result<Value> {
        let mut copy = Vec::new();
        text::extend(&mut copy, bytes).map(|()| vm.foreign(Units(copy)).into())
    }

    fn kind(&self, vm: &Vm, value: Value) -> Kind {
        match content(vm, value) {
            value if value.is_int() => Kind::Int,
            value if Text::of(value).is_some() => Kind::String,
            value if value.as_array().is_some() => Kind::List,
            value if Mapping::of(vm, value).is_some() => Kind::Map,
            value if Callable::of(vm, value).is_some() => Kind::Function,
            _ => Kind::Object,
        }
    }

    fn items(&self, vm: &Vm, value: Value) -> Option<Array> {
        content(vm, value).as_array()
    }

    fn len(&self, vm: &Vm, map: Value) -> Result<usize> {
        Mapping::of(vm, content(vm, map)).map_or(Ok(0), |mapping| mapping.len(vm))
    }

    fn next_entry(&self, vm: &Vm, value: Value, position: &mut usize) -> Result<Option<(Value, Value)>> {
        let value = content(vm, value);
        if let Some(mapping) = Mapping::of(vm, value) {
            return mapping.next_entry(vm, position);
        }
        while let Some(field) = slots(vm, value).and_then(|slots| next_field(vm, slots, position)) {
            if let Some(visible) = visible_fields(vm, std::iter::once(field))?.pop() {
                return Ok(Some(visible));
            }
        }
        Ok(None)
    }

    fn member(&self, vm: &mut Vm, value: Value, key: Value) -> Result<Option<Value>> {
        let value = content(vm, value);
        match Mapping::of(vm, value) {
            Some(mapping) => mapping.get(vm, key),
            None if find_getter(class_of(vm, value), key, Lookup::Plain).is_some() => {
                get_attribute(vm, value, key, Lookup::Plain).map(Some)
            }
            None => field_key(vm, key).map(|key| slots(vm, value)?.get(&vm.heap, key)),
        }
    }

    fn set_member(&self, vm: &mut Vm, target: Value, key: Value, value: Value) -> Result<()> {
        let target = content(vm, target);
        match Mapping::of(vm, target) {
            Some(mapping) => mapping.set(vm, key, value),
            None if Text::of(key).is_some() => vm.perform(&attribute::SET, &[target, key, value]).map(drop),
            None => Err(raise(vm, Known::TypeError, "the name of an attribute must be a String")),
        }
    }

    fn class(&self, vm: &Vm, host: Gc<HostClass>) -> Result<Object> {
        let class = Class::derive(vm, text::string(vm, &host.name)?, Known::Object.class(vm));
        let show = Native::new("to_debug_string", |vm, args| {
            text::string(
                vm,
                &HostClass::text(vm, args.first().copied().unwrap_or_default())?.unwrap_or_default(),
            )
        });
        let show = host.forms.text.is_some().then(|| vm.foreign(show));
        for method in show.into_iter().chain(host.methods.iter().map(|method| method.0)) {
            let name = text::string(vm, &method.name)?;
            class.define(vm, Table::Getters, name, method_getter(vm, name, self.function(vm, method)))?;
        }
        for field in &host.fields {
            let name = text::string(vm, &field.getter.name)?;
            class.define(vm, Table::Getters, name, self.function(vm, field.getter))?;
            field
                .setter
                .map_or(Ok(()), |setter| class.define(vm, Table::Setters, name, self.function(vm, setter)))?;
        }
        for &function in &host.functions {
            let bound = self.function(vm, hosted::bind(vm, function, Value::NULL));
            write_slot(vm, class.into(), text::string(vm, &function.name)?, bound)?;
        }
        HostClass::stand_behind(host, vm, class.into());
        instantiate(vm, class)
    }

    fn declare_type(&self, vm: &Vm, class: Gc<HostClass>, sample: Object) -> Result<()> {
        self.set(vm, &class.name, sample.owner(&vm.heap))
    }

    fn add_module(&self, vm: &Vm, name: &str, members: &[(String, Value)]) -> Result<()> {
        let library = instantiate(vm, Known::Library.class(vm))?.into();
        members
            .iter()
            .try_for_each(|(name, value)| write_slot(vm, library, text::string(vm, name)?, *value))?;
        Ok(state::of(vm).modules.from_rust.set(&vm.heap, text::string(vm, name)?, library)?)
    }
}
