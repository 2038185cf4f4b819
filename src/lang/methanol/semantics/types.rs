//! The types of values, how each is represented, and the conversions between them.
//!
//! A List is an array, a Map is a map, and a Char holds its byte. Functions and Units are closures.
//! Strings, Objects and boxes are objects that differ in their tags.

use davit_runtime::{Array, Kind, Map, Tag, Types, Unpacked, Value};

use super::code::Code;
use super::string::Bytes;
use super::text;
use crate::vm::{Intrinsic, Result, Signal, Vm};

pub const STRING: Tag = Tag(1);
pub const INSTANCE: Tag = Tag(2);
pub const BOX: Tag = Tag(3);
/// What a variable holds while it stands for another target. Scripts never see one.
pub const ALIAS: Tag = Tag(4);
/// A return on its way through weak frames. Scripts never see one.
pub const RETURNING: Tag = Tag(5);
/// A frame that exists at run time. Scripts never see one.
pub const FRAME: Tag = Tag(6);

pub const SCALARS: Types = Types::NUMBER.or(Types::NULL).or(Types::BOOL).or(Types::CHAR);

/// In the order of their ids.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Type {
    Nil,
    Integer,
    Double,
    String,
    Boolean,
    List,
    Unit,
    Map,
    Function,
    Char,
    Object,
    Reference,
}

/// Each type, with its name for scripts and its description for messages.
const TYPES: [(Type, &str, &str); 12] = [
    (Type::Nil, "nil", "nil"),
    (Type::Integer, "int", "an Integer"),
    (Type::Double, "double", "a Double"),
    (Type::String, "string", "a String"),
    (Type::Boolean, "boolean", "a Boolean"),
    (Type::List, "list", "a List"),
    (Type::Unit, "unit", "a Unit"),
    (Type::Map, "map", "a Map"),
    (Type::Function, "func", "a Function"),
    (Type::Char, "char", "a Char"),
    (Type::Object, "object", "an Object"),
    (Type::Reference, "reference", "a reference"),
];

impl Type {
    pub fn of(value: Value) -> Type {
        match (value.kind(), value.tag()) {
            (Kind::SmallInt | Kind::WideInt, _) => Type::Integer,
            (Kind::Float, _) => Type::Double,
            (Kind::Bool, _) => Type::Boolean,
            (Kind::Char, _) => Type::Char,
            (Kind::Array, _) => Type::List,
            (Kind::Map, _) => Type::Map,
            (Kind::Closure, _) if Code::of(value).is_some_and(|code| code.as_unit().is_some()) => Type::Unit,
            (Kind::Closure | Kind::Foreign, _) => Type::Function,
            (_, Some(STRING)) => Type::String,
            (_, Some(INSTANCE)) => Type::Object,
            (_, Some(BOX)) => Type::Unit,
            (_, Some(_)) => Type::Reference,
            (_, None) => Type::Nil,
        }
    }

    pub fn named(name: &str) -> Option<Type> {
        TYPES.iter().find(|entry| entry.1 == name).map(|entry| entry.0)
    }

    pub fn with_id(vm: &Vm, id: Value) -> Result<Type> {
        let id = to_integer(vm, id)?;
        let entry = usize::try_from(id).ok().and_then(|id| TYPES.get(id));
        entry
            .map(|entry| entry.0)
            .ok_or_else(|| vm.error(format!("expected a type id from 0 to 11, but found {id}")))
    }

    pub fn id(self) -> i32 {
        self as i32
    }

    pub fn name(self) -> &'static str {
        TYPES[self as usize].1
    }

    pub fn described(self) -> &'static str {
        TYPES[self as usize].2
    }
}

#[cold]
pub fn mismatch(vm: &Vm, expected: &str, found: Value) -> Signal {
    vm.error(format!("expected {expected}, but found {}", Type::of(found).described()))
}

/// Whether converting the value, to a number or to text, runs no script and changes nothing.
#[inline]
pub fn is_settled(vm: &Vm, value: Value) -> bool {
    value.types().within(SCALARS) || Bytes::of(value).is_some_and(|bytes| bytes.frozen(vm).is_some())
}

pub fn as_list(vm: &Vm, value: Value) -> Result<Array> {
    value.as_array().ok_or_else(|| mismatch(vm, "a List", value))
}

pub fn as_map(vm: &Vm, value: Value) -> Result<Map> {
    value.as_map().ok_or_else(|| mismatch(vm, "a Map", value))
}

pub fn to_boolean(vm: &Vm, value: Value) -> bool {
    match value.unpack() {
        Unpacked::Bool(truth) => truth,
        Unpacked::Int(int) => int == 1,
        Unpacked::Float(double) => double == 1.0,
        _ => Bytes::of(value).is_some_and(|bytes| {
            bytes.len(vm) == 4 && (0..4).all(|index| bytes.get(vm, index) == Some(b"true"[index]))
        }),
    }
}

pub fn truncate(double: f64) -> i64 {
    if double.abs() < Intrinsic::INT_RANGE { double as i64 } else { i64::MIN }
}

#[inline]
pub fn to_integer(vm: &Vm, value: Value) -> Result<i64> {
    Ok(match (value.unpack(), Bytes::of(value)) {
        (Unpacked::Int(int), _) => int,
        (Unpacked::Null, _) => 0,
        (Unpacked::Bool(truth), _) => truth.into(),
        (Unpacked::Float(double), _) => truncate(double),
        (Unpacked::Char(byte), _) => (byte as i8).into(),
        (_, Some(bytes)) => parse_integer(vm, &bytes.text(vm)?)?,
        _ => return Err(mismatch(vm, "something that converts to an Integer", value)),
    })
}

#[inline]
pub fn to_double(vm: &Vm, value: Value) -> Result<f64> {
    Ok(match (value.unpack(), Bytes::of(value)) {
        (Unpacked::Float(double), _) => double,
        (Unpacked::Int(int), _) => int as f64,
        (Unpacked::Null, _) => 0.0,
        (Unpacked::Bool(truth), _) => u8::from(truth).into(),
        (_, Some(bytes)) => parse_double(vm, &bytes.text(vm)?)?,
        _ => return Err(mismatch(vm, "something that converts to a Double", value)),
    })
}

pub fn to_char(vm: &Vm, value: Value) -> Result<u8> {
    match (value.unpack(), Bytes::of(value)) {
        (Unpacked::Char(byte), _) => Ok(byte as u8),
        (Unpacked::Int(int), _) => Ok(int as u8),
        (_, Some(bytes)) => {
            bytes.get(vm, 0).ok_or_else(|| vm.error("an empty String does not convert to a Char"))
        }
        _ => Err(mismatch(vm, "something that converts to a Char", value)),
    }
}

pub fn char_value(byte: u8) -> Value {
    Value::char(byte.into())
}

/// Gives nil for a type that nothing converts to.
pub fn convert(vm: &mut Vm, value: Value, to: Type) -> Result<Value> {
    if to == Type::String {
        let text = text::of(vm, value)?;
        return Ok(Bytes::make(vm, text));
    }
    convert_to_scalar(vm, value, to)
}

pub fn convert_to_scalar(vm: &Vm, value: Value, to: Type) -> Result<Value> {
    Ok(match to {
        Type::Integer => vm.int(to_integer(vm, value)?),
        Type::Double => to_double(vm, value)?.into(),
        Type::Boolean => to_boolean(vm, value).into(),
        Type::Char => char_value(to_char(vm, value)?),
        _ => Value::NULL,
    })
}

/// White space as C has it, which counts the vertical tab.
pub fn is_space(byte: u8) -> bool {
    byte.is_ascii_whitespace() || byte == 11
}

fn skip_space(text: &str) -> &str {
    &text[text.bytes().take_while(|&byte| is_space(byte)).count()..]
}

fn after_digits(text: &str, from: usize) -> usize {
    from + text[from..].bytes().take_while(u8::is_ascii_digit).count()
}

fn after_signed_digits(text: &str, from: usize) -> usize {
    after_digits(text, from + usize::from(text[from..].starts_with(['+', '-'])))
}

fn not_a_number(vm: &Vm, expected: &str, text: &str) -> Signal {
    let shown = text::for_message(&text[..text.floor_char_boundary(40)]);
    vm.error(format!("expected a String that starts with {expected}, but found {shown:?}"))
}

pub fn parse_integer(vm: &Vm, text: &str) -> Result<i64> {
    let number = skip_space(text);
    number[..after_signed_digits(number, 0)].parse().map_err(|_| not_a_number(vm, "a 64-bit Integer", text))
}

pub fn parse_double(vm: &Vm, text: &str) -> Result<f64> {
    let number = skip_space(text);
    let mut end = after_signed_digits(number, 0);
    if number[end..].starts_with('.') {
        end = after_digits(number, end + 1);
    }
    let has_exponent = number[end..].starts_with(['e', 'E']);
    let longest = if has_exponent { after_signed_digits(number, end + 1) } else { end };
    number[..longest]
        .parse()
        .or_else(|_| number[..end].parse())
        .map_err(|_| not_a_number(vm, "a number", text))
}
