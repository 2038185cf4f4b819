//! Methan0l's values as Rust sees them, and Rust's types and modules in Methan0l.

use std::fmt::Write;

use davit_runtime::{Gc, Map, Object, Unpacked, Value};
use foldhash::HashMap;

use super::lower::survey::World;
use super::repl::Embedded;
use super::semantics::class::{self, Class, Member, Registration};
use super::semantics::code::Code;
use super::semantics::frames::{self, Symbol};
use super::semantics::string::{Bytes, narrow, widen};
use super::semantics::types::{BOX, INSTANCE, Type, char_value};
use super::semantics::{alias, call, container, key};
use super::state;
use super::syntax::ast::Name;
use crate::lang::common::hosted::{self, Detour};
use crate::source::Source;
use crate::vm::{Data, Embedding, Exchange, HostClass, Kind, Native, Result, Vm, next_field};

pub fn reading(vm: &Vm, operands: &[Value]) -> Option<Detour> {
    hosted::field(vm, operands[0], || Some(Member::operand(operands).symbol.name))
}

pub fn storing(vm: &Vm, operands: &[Value]) -> Option<Detour> {
    hosted::store(vm, operands[0], || Some(Member::operand(operands).symbol.name))
}

/// The top frame and the current box.
#[inline(always)]
fn frames_now(vm: &Vm) -> [Value; 2] {
    let frames = &state(vm).frames;
    [vm.root(frames.top.get(&vm.heap)), vm.root(frames.current_box.get(&vm.heap))]
}

fn set_frames(vm: &Vm, values: [Value; 2]) {
    [state(vm).frames.top, state(vm).frames.current_box]
        .into_iter()
        .zip(values)
        .for_each(|(cell, value)| cell.set(&vm.heap, value));
}

/// The names of frames that were out of sight may have been taken for ones that no frame holds.
#[cold]
fn note_held(vm: &Vm, top: Value) {
    for frame in std::iter::successors(top.as_object(), |&frame| frames::field_at(vm, frame, 0).as_object()) {
        let table = frames::table_of(vm, frame);
        let names = table.iter(&vm.heap).filter_map(|(name, _)| name.as_str());
        let symbols: Vec<_> =
            names.filter_map(|name| state(vm).symbols.borrow().get(&*name).copied()).collect();
        symbols.iter().for_each(|symbol| symbol.holding.note(frames::place_of(table)));
    }
}

fn with_fields(value: Value) -> Option<Object> {
    value.as_object().filter(|object| matches!(object.tag(), INSTANCE | BOX))
}

fn member_named(vm: &Vm, name: &str) -> Result<Value> {
    Ok(vm.foreign(Member { symbol: Symbol::of(vm, vm.string(name)?), is_own: false }).into())
}

fn new_family(vm: &Vm, name: &str, methods: impl Iterator<Item = Gc<Native>>) -> Result<Object> {
    let methods: HashMap<Name, Value> =
        methods.map(|method| ((*method.name).into(), method.into())).collect();
    Ok(vm.object(Class::family(vm, vm.string(name)?, methods, Vec::new(), 0)))
}

impl Exchange for Embedded {
    /// The body starts in the global frame. The frames of a paused call come back afterwards, and any that an error
    /// has left behind go.
    fn outermost(&self, vm: &mut Vm, body: &mut dyn FnMut(&mut Vm) -> Result<Value>) -> Result<Value> {
        let paused = frames_now(vm);
        let is_hidden = paused != [Value::NULL; 2];
        if is_hidden {
            set_frames(vm, [Value::NULL; 2]);
        }
        let outcome = body(vm);
        if is_hidden || outcome.is_err() {
            set_frames(vm, paused);
            note_held(vm, paused[0]);
        }
        outcome
    }

    fn call(&self, vm: &mut Vm, callee: Value, args: &[Value]) -> Result<Value> {
        let before = frames_now(vm);
        // A Function that has all its arguments needs no dispatch.
        let is_ready =
            Code::of(callee).is_some_and(|code| code.as_routine().is_some_and(|it| args.len() >= it.takes()));
        let result = if is_ready { vm.call(callee, args) } else { call::call(vm, callee, args) };
        // Rust may go on after an error, which no script can.
        result.map(|result| call::returned(vm, result)).inspect_err(|_| set_frames(vm, before))
    }

    fn call_method(&self, vm: &mut Vm, name: &str, args: &[Value]) -> Result<Value> {
        let operands = [args[0], member_named(vm, name)?];
        match vm.perform(&class::METHOD, &operands)? {
            call::IN_BOX => {
                let (callee, before) = (vm.perform(&class::GET_FIELD, &operands)?, frames_now(vm));
                set_frames(vm, [before[0], args[0]]);
                let result = self.call(vm, callee, &args[1..]);
                set_frames(vm, before);
                result
            }
            method if method.is_heap() => self.call(vm, method, args),
            _ => Err(vm.error(format!("{} has no method named {name}", self.type_of(vm, args[0])))),
        }
    }

    fn view(&self, vm: &Vm, value: Value) -> Result<Option<Data<'static>>> {
        let text = |bytes: &[u8]| Data::Text(String::from_utf8_lossy(bytes).into_owned().into());
        if let Some(string) = Bytes::of(value) {
            return Ok(Some(match string.frozen(vm) {
                Some(frozen) => text(&narrow(&frozen)),
                None => text(&(0..).map_while(|index| string.get(vm, index)).collect::<Vec<_>>()),
            }));
        }
        if let Some(map) = value.as_map() {
            let entries = map.iter().map(|(stored, value)| Ok((key::to_value(vm, stored)?, value)));
            return Ok(Some(Data::Map(entries.collect::<Result<_>>()?)));
        }
        Ok(match value.unpack() {
            Unpacked::Int(int) => Some(Data::Int(int)),
            Unpacked::Float(float) => Some(Data::Float(float)),
            Unpacked::Char(byte) => Some(text(&[byte as u8])),
            Unpacked::Array(list) => Some(Data::List(list.to_vec(&vm.heap))),
            _ => None,
        })
    }

    fn make(&self, vm: &Vm, data: Data) -> Result<Option<Value>> {
        Ok(Some(match data {
            Data::Int(int) => vm.int(int),
            Data::Float(float) => float.into(),
            Data::Text(text) => Bytes::from_text(vm, &widen(text.as_bytes()))?,
            Data::List(items) => vm.array(&items)?.into(),
            Data::Map(entries) => {
                let map = Map::new(&vm.heap);
                for (key, value) in entries {
                    map.set(&vm.heap, key::of(vm, key)?, value)?;
                }
                map.into()
            }
        }))
    }

    fn type_of(&self, _: &Vm, value: Value) -> String {
        Type::of(value).described().into()
    }

    fn field_name(&self, vm: &Vm, name: &str) -> Result<Value> {
        key::of(vm, Bytes::from_text(vm, &widen(name.as_bytes()))?)
    }

    fn record(&self, vm: &Vm, fields: &[(Value, Value)]) -> Result<Value> {
        hosted::record_map(vm, fields).map(Value::from)
    }

    fn view_bytes(&self, vm: &Vm, value: Value) -> Result<Option<Vec<u8>>> {
        Bytes::of(value).map(|string| Ok(narrow(&string.text(vm)?).into_owned())).transpose()
    }

    fn make_bytes(&self, vm: &Vm, bytes: &[u8]) -> Result<Value> {
        Bytes::from_text(vm, &widen(bytes))
    }

    fn make_char(&self, char: char) -> Option<Value> {
        char.is_ascii().then(|| char_value(char as u8))
    }

    fn kind(&self, _: &Vm, value: Value) -> Kind {
        match Type::of(value) {
            Type::Integer => Kind::Int,
            Type::Double => Kind::Float,
            Type::String | Type::Char => Kind::String,
            Type::List => Kind::List,
            Type::Map => Kind::Map,
            Type::Function => Kind::Function,
            Type::Nil | Type::Boolean | Type::Unit | Type::Object | Type::Reference => Kind::Object,
        }
    }

    fn len(&self, _: &Vm, map: Value) -> Result<usize> {
        Ok(map.as_map().map_or(0, Map::len))
    }

    fn next_entry(&self, vm: &Vm, value: Value, position: &mut usize) -> Result<Option<(Value, Value)>> {
        if let Some(map) = value.as_map() {
            let Some(found) = map.next_position(*position) else { return Ok(None) };
            *position = found + 1;
            return map
                .entry(found)
                .map(|(stored, value)| Ok((key::to_value(vm, stored)?, value)))
                .transpose();
        }
        let fields = std::iter::from_fn(|| next_field(vm, with_fields(value)?, position));
        // The hidden fields of a box have names that no script can spell.
        let field =
            fields.filter_map(|(name, held)| Some((name.as_str()?, held))).find(|(name, _)| name.is_ascii());
        field.map(|(name, held)| Ok((Bytes::make(vm, name), alias::resolve(vm, held)?))).transpose()
    }

    fn member(&self, vm: &mut Vm, value: Value, key: Value) -> Result<Option<Value>> {
        if let Some(map) = value.as_map() {
            return Ok(map.get(key::of(vm, key)?));
        }
        let Some((object, name)) = with_fields(value).zip(Bytes::of(key)) else { return Ok(None) };
        object.get(&vm.heap, name.text(vm)?.into()).map(|held| alias::resolve(vm, held)).transpose()
    }

    fn set_member(&self, vm: &mut Vm, target: Value, key: Value, value: Value) -> Result<()> {
        match with_fields(target).and(Bytes::of(key)) {
            Some(name) => {
                vm.perform(&class::SET_FIELD, &[target, member_named(vm, &name.text(vm)?)?, value]).map(drop)
            }
            None => container::set(vm, target, key, value),
        }
    }

    fn class(&self, vm: &Vm, class: Gc<HostClass>) -> Result<Object> {
        let to_string = Native::new("to_string", |vm, args| {
            let text = HostClass::text(vm, args.first().copied().unwrap_or_default())?;
            Bytes::from_text(vm, &widen(text.unwrap_or_default().as_bytes()))
        });
        let methods =
            std::iter::once(vm.foreign(to_string)).chain(class.methods.iter().map(|method| method.0));
        new_family(vm, &class.name, methods)
            .inspect(|sample| HostClass::stand_behind(class, vm, sample.owner(&vm.heap)))
    }

    fn declare_type(&self, vm: &Vm, class: Gc<HostClass>, _: Object) -> Result<()> {
        let special = new_family(vm, &class.name, class.functions.iter().copied())?;
        let registration =
            Registration { maker: class.constructor.map_or(Value::NULL, Value::from), special };
        state(vm).world.set(World::Open);
        Symbol::of(vm, vm.string(&class.name)?).class.set(&vm.heap, vm.foreign(registration).into());
        Ok(())
    }

    /// `load` gives a Unit, so the module is a text that copies each member from a global of its own.
    fn add_module(&self, vm: &Vm, name: &str, members: &[(String, Value)]) -> Result<()> {
        let mut text = String::new();
        for (member, value) in members {
            let global = format!("davit_member_{}", state(vm).symbols.borrow().len());
            self.set(vm, &global, *value)?;
            _ = writeln!(text, "{member} = #{global}");
        }
        state(vm).rust_modules.borrow_mut().insert(name.to_owned(), Source::new(name, &text));
        Ok(())
    }
}
