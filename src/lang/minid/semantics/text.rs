//! The text of values.

use std::fmt::Write;

use davit_runtime::{Array, Closure, Types, Unpacked, Value};

use super::class::Class;
use super::float_text;
use super::namespace::Namespace;
use super::search::Search;
use super::types::{Type, sort_of};
use crate::source::{Position, Source, Span};
use crate::vm::{Native, Proto, Result, Vm};

/// How much of a string a message quotes.
const BRIEF: usize = 40;

/// `FILE(LINE:COLUMN)`
pub fn place(source: &Source, span: Span) -> String {
    let Position { line, column } = source.position(span);
    format!("{}({line}:{column})", source.name())
}

pub fn valid_char(vm: &Vm, code: u32) -> Result<char> {
    char::from_u32(code).ok_or_else(|| vm.error(format!("the char with code {code:#x} is not valid in text")))
}

/// Appends to a text that is to become a string, and so must not outgrow one.
pub fn push(text: &mut String, part: &str) -> Result<()> {
    Ok(crate::lang::common::buffer::push(text, part)?)
}

/// The types whose text [`with_simple_text`] knows.
pub const SIMPLE: Types = Types::STRING.or(Types::CHAR).or(Types::INT);

/// Lends the text of a value that needs no allocation and no metamethod, and cannot fail.
#[inline]
pub fn with_simple_text<R>(value: Value, use_text: impl FnOnce(&str) -> R) -> Option<R> {
    match value.unpack() {
        Unpacked::Str(text) => Some(use_text(&text)),
        Unpacked::Char(code) => Some(use_text(char::from_u32(code)?.encode_utf8(&mut [0; 4]))),
        Unpacked::Int(int) => Some(use_text(itoa::Buffer::new().format(int))),
        _ => None,
    }
}

/// What `toString` gives.
pub fn text_of(vm: &mut Vm, value: Value) -> Result<String> {
    let mut text = String::new();
    push_text(vm, &mut text, value).map(|()| text)
}

pub fn push_text(vm: &mut Vm, text: &mut String, value: Value) -> Result<()> {
    if let Some(array) = value.as_array() {
        return push_array(vm, text, array);
    }
    if let Some(namespace) = value.as_foreign() {
        return push(text, &format!("namespace {}", Namespace::path(namespace)));
    }
    let Some(overload) = Search::once(vm).overload(&[value], "toString") else {
        return push_raw(vm, text, value);
    };
    let result = vm.scope(|vm| overload.call(vm, &[value]))?;
    let refuse = || vm.error(format!("toString must return a string, not {}", sort_of(vm, result)));
    push(text, &result.as_str().ok_or_else(refuse)?)
}

fn push_array(vm: &Vm, text: &mut String, array: Array) -> Result<()> {
    text.push('[');
    for (index, element) in array.iter(&vm.heap).enumerate() {
        vm.poll()?;
        push(text, if index > 0 { ", " } else { "" })?;
        text.extend(quote_for(element));
        push_raw(vm, text, element)?;
        text.extend(quote_for(element));
    }
    push(text, "]")
}

pub fn quote_for(value: Value) -> Option<char> {
    value.as_str().map(|_| '"').or(value.as_char().map(|_| '\''))
}

/// What `rawToString` gives.
pub fn push_raw(vm: &Vm, text: &mut String, value: Value) -> Result<()> {
    let address = || format!("0x{:08X}", vm.heap.identity(value));
    // Writing to a string cannot fail.
    _ = match value.unpack() {
        Unpacked::Str(string) => return push(text, &string),
        Unpacked::Null => text.write_str("null"),
        Unpacked::Bool(truth) => write!(text, "{truth}"),
        Unpacked::Int(int) => write!(text, "{int}"),
        Unpacked::Float(float) => text.write_str(&float_text::usual(float)),
        Unpacked::Char(code) => text.write_char(valid_char(vm, code)?),
        Unpacked::Closure(closure) => text.write_str(&closure_text(closure)),
        _ => match (Class::of(vm, value), value.as_foreign::<Class>(), value.as_foreign::<Native>()) {
            (Some(class), ..) => write!(text, "instance of {} ({})", class.name(), address()),
            (_, Some(class), _) => write!(text, "class {} ({})", class.name(), address()),
            (.., Some(native)) => write!(text, "native function {}", native.name),
            _ => write!(text, "{} {}", Type::of(value).name(), address()),
        },
    };
    Ok(())
}

fn closure_text(closure: Closure) -> String {
    let proto = Proto::of(closure);
    format!("script function {}({})", proto.name(), place(proto.source(), proto.span()))
}

/// A value as a message shows it: itself if it is simple, and otherwise its type.
pub fn brief(vm: &Vm, value: Value) -> String {
    match value.unpack() {
        Unpacked::Str(text) if text.len() > BRIEF => {
            format!("{:?}...", &text[..text.floor_char_boundary(BRIEF)])
        }
        Unpacked::Array(_) | Unpacked::Object(_) | Unpacked::Closure(_) | Unpacked::Other => {
            sort_of(vm, value)
        }
        _ => format!("{value:?}"),
    }
}
