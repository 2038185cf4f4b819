//! The text of a value, as it is printed and as messages quote it.

use davit_runtime::{Str, Unpacked, Value};

use super::number::Number;
use super::object::Container;
use super::types::{Type, definition};
use crate::lang::common::buffer;
use crate::lang::common::nesting::{Nesting, Step};
use crate::lang::menter::library::{Matcher, Pattern};
use crate::lang::menter::state;
use crate::vm::{HostClass, Result, Vm};

pub fn of(vm: &Vm, value: Value) -> Result<String> {
    let mut text = String::new();
    write(vm, &mut text, value)?;
    Ok(text)
}

/// The text as a string value.
pub fn string_of(vm: &Vm, value: Value) -> Result<Str> {
    match value.unpack() {
        Unpacked::Str(text) => Ok(text),
        Unpacked::Int(int) => vm.string(&int.to_string()),
        _ => vm.string(&of(vm, value)?),
    }
}

/// A string value. The strings of one ASCII character are made only once.
pub fn string(vm: &Vm, text: &str) -> Result<Value> {
    let &[code] = text.as_bytes() else { return Ok(vm.string(text)?.into()) };
    let known = &state(vm).characters[usize::from(code)];
    if known.get().is_null() {
        known.set(vm.string(text)?.into());
    }
    Ok(known.get())
}

pub fn character(vm: &Vm, character: char) -> Result<Value> {
    string(vm, character.encode_utf8(&mut [0; 4]))
}

/// A short form of a key or an argument, for messages.
pub fn quoted(vm: &Vm, value: Value) -> String {
    const LONGEST: usize = 60;
    let text = of(vm, value).unwrap_or_default();
    let (shown, rest) = text.split_at(text.floor_char_boundary(LONGEST));
    let (quote, dots) =
        (if value.as_str().is_some() { "\"" } else { "" }, if rest.is_empty() { "" } else { "..." });
    format!("{quote}{shown}{dots}{quote}")
}

/// Appends, unless the result would be too long for a string.
pub fn append(text: &mut String, more: &str) -> Result<()> {
    Ok(buffer::push(text, more)?)
}

pub fn write(vm: &Vm, text: &mut String, value: Value) -> Result<()> {
    Printer { vm, text, nesting: Nesting::default() }.value(value)
}

struct Printer<'a> {
    vm: &'a Vm,
    text: &'a mut String,
    nesting: Nesting,
}

impl Printer<'_> {
    fn put(&mut self, more: &str) -> Result<()> {
        append(self.text, more)
    }

    fn value(&mut self, value: Value) -> Result<()> {
        match value.unpack() {
            Unpacked::Null => self.put("null"),
            Unpacked::Bool(truth) => self.put(if truth { "true" } else { "false" }),
            Unpacked::Int(int) => self.put(&int.to_string()),
            Unpacked::Str(text) => self.put(&text),
            Unpacked::Object(_) if let Some(text) = HostClass::text(self.vm, value)? => self.put(&text),
            Unpacked::Object(object) => self.object(Container(object)),
            _ => self.other(value),
        }
    }

    fn other(&mut self, value: Value) -> Result<()> {
        if let Some(number) = Number::of(value) {
            self.put(&number.text()?)
        } else if let Some(function) = value.as_closure().and_then(definition) {
            self.put(&function.0.to_string())
        } else if let Some(pattern) =
            value.as_foreign::<Pattern>().or_else(|| Matcher::pattern_of(self.vm, value))
        {
            self.put(pattern.source())
        } else {
            self.put(if Type::of(value) == Type::Iterator { "<<iterator>>" } else { "<<lambda>>" })
        }
    }

    fn object(&mut self, object: Container) -> Result<()> {
        if self.nesting.enter(self.vm, object.into())? != Step::Entered {
            return self.put("<circular-reference>");
        }
        let is_array = object.is_array(self.vm);
        self.put(if is_array { "[" } else { "{" })?;
        for (at, (key, value)) in object.iter(self.vm).enumerate() {
            self.put(if at == 0 { "" } else { ", " })?;
            if !is_array {
                self.value(key)?;
                self.put(": ")?;
            }
            self.value(value)?;
        }
        self.nesting.leave(object.into());
        self.put(if is_array { "]" } else { "}" })
    }
}
