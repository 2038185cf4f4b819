//! Asking for a value's type, and converting between types.

use davit_runtime::{Str, Types, Unpacked, Value};
use num_bigint::BigUint;

use super::params::{Char, Rules, mismatch};
use super::{Installer, format};
use crate::lang::common::builtin::{builtin, leaf};
use crate::lang::minid::semantics::known_name;
use crate::lang::minid::semantics::text::{brief, push_raw, text_of, with_simple_text};
use crate::lang::minid::semantics::types::Type;
use crate::vm::{Intrinsic, Leaf, Result, Vm};

const PREDICATES: [(&str, Type); 15] = [
    ("isNull(value)", Type::Null),
    ("isBool(value)", Type::Bool),
    ("isInt(value)", Type::Int),
    ("isFloat(value)", Type::Float),
    ("isChar(value)", Type::Char),
    ("isString(value)", Type::String),
    ("isTable(value)", Type::Table),
    ("isArray(value)", Type::Array),
    ("isFunction(value)", Type::Function),
    ("isClass(value)", Type::Class),
    ("isInstance(value)", Type::Instance),
    ("isNamespace(value)", Type::Namespace),
    ("isThread(value)", Type::Thread),
    ("isNativeObj(value)", Type::NativeObj),
    ("isWeakRef(value)", Type::WeakRef),
];

const CONVERTIBLE: &str = "a bool, a number, a char or a string";

/// Covers what needs no metamethod and cannot fail.
static TO_STRING: &Leaf = leaf!("toString", Contained, Types::STRING, |vm: &Vm, value: Value| {
    value.as_str().or_else(|| with_simple_text(value, |text| Str::new(&vm.heap, text).ok())?)
});

pub(super) fn install(installer: &Installer) {
    for (signature, wanted) in PREDICATES {
        installer
            .inline(signature, wanted.test(), move |_: &mut Vm, value: Value| Ok(Type::of(value) == wanted));
    }
    installer.leaf(&builtin!("typeof(value)", Contained, Types::STRING, |vm: &Vm, value| {
        Ok(type_name(vm, value))
    }));
    installer.inline("toString(value, style)", Intrinsic::Leaf(TO_STRING), to_string);
    installer.add("rawToString(value)", |vm: &mut Vm, value: Value| {
        let mut text = String::new();
        push_raw(vm, &mut text, value).map(|()| text)
    });
    installer.add("toBool(value)", |vm: &mut Vm, value: Value| vm.is_true(value));
    installer.inline("toInt(value)", Intrinsic::ToInt, to_int);
    installer.inline("toFloat(value)", Intrinsic::ToFloat, to_float);
    installer.inline("toChar(code)", Intrinsic::ToChar, |_: &mut Vm, code: i64| Ok(Value::char(code as u32)));
}

fn type_name(vm: &Vm, value: Value) -> Str {
    known_name(vm, Type::of(value).name())
}

fn to_string(vm: &mut Vm, value: Value, style: Option<Value>) -> Result<String> {
    let (Some(int), Some(style)) = (value.as_int(), style) else { return text_of(vm, value) };
    let Char(code) =
        style.as_char().map(Char).ok_or_else(|| mismatch(vm, "toString", "style", "a char", style))?;
    Ok(format::int(int, &text_of(vm, Value::char(code))?))
}

/// A NaN, and anything else that does not fit, gives the smallest int.
pub fn truncate(float: f64) -> i64 {
    if float.abs() < Intrinsic::INT_RANGE { float as i64 } else { i64::MIN }
}

fn to_int(vm: &mut Vm, value: Value) -> Result<i64> {
    match value.unpack() {
        Unpacked::Bool(truth) => Ok(truth.into()),
        Unpacked::Char(code) => Ok(code.into()),
        Unpacked::Int(int) => Ok(int),
        Unpacked::Float(float) => Ok(truncate(float)),
        Unpacked::Str(text) => parse_int(vm, text, None),
        _ => Err(mismatch(vm, "toInt", "value", CONVERTIBLE, value)),
    }
}

fn to_float(vm: &mut Vm, value: Value) -> Result<f64> {
    match value.unpack() {
        Unpacked::Float(float) => Ok(float),
        Unpacked::Str(text) => parse_float(vm, text),
        Unpacked::Bool(_) | Unpacked::Char(_) | Unpacked::Int(_) => to_int(vm, value).map(|int| int as f64),
        _ => Err(mismatch(vm, "toFloat", "value", CONVERTIBLE, value)),
    }
}

/// Whether the last of the leading signs is a minus, and the text after the signs and blanks.
fn split_sign(text: &str) -> (bool, &str) {
    let rest = text.trim_start_matches([' ', '\t', '+', '-']);
    (text[..text.len() - rest.len()].trim_end().ends_with('-'), rest)
}

/// The radix that a prefix names, and the text after it.
fn split_prefix(text: &str) -> Option<(u32, &str)> {
    let radix = match text.get(..2)? {
        "0x" | "0X" => 16,
        "0o" | "0O" => 8,
        "0b" | "0B" => 2,
        _ => return None,
    };
    Some((radix, &text[2..]))
}

fn wrapping_int(digits: &str, radix: u32) -> Option<i64> {
    let add = |sum: i64, digit: char| {
        Some(sum.wrapping_mul(radix.into()).wrapping_add(digit.to_digit(radix)?.into()))
    };
    digits.chars().try_fold(0, add).filter(|_| !digits.is_empty())
}

pub fn parse_int(vm: &Vm, text: Str, radix: Option<i64>) -> Result<i64> {
    let radix = match radix.unwrap_or(10) {
        radix @ (0 | 2..=36) => radix as u32,
        other => {
            return Err(vm.error(format!("toInt: expected 0 or 2 to 36 for 'radix', but was given {other}")));
        }
    };
    let (is_negative, rest) = split_sign(&text);
    let plain = (if radix == 0 { 10 } else { radix }, rest);
    let (radix, digits) =
        split_prefix(rest).filter(|&(named, _)| radix == 0 || named == radix).unwrap_or(plain);
    match wrapping_int(digits, radix) {
        Some(int) => Ok(if is_negative { int.wrapping_neg() } else { int }),
        None if text.is_empty() => Ok(0),
        None => Err(vm.error(format!("toInt: {} is not an int in radix {radix}", brief(vm, text.into())))),
    }
}

fn nearest_float(digits: &str, radix: u32) -> Option<f64> {
    // Converting takes more than linear time, and so many digits are too large in any radix.
    if digits.trim_start_matches('0').len() > f64::MAX_EXP as usize {
        return Some(f64::INFINITY);
    }
    BigUint::parse_bytes(digits.as_bytes(), radix)?.to_string().parse().ok()
}

pub fn parse_float(vm: &Vm, text: Str) -> Result<f64> {
    let (is_negative, rest) = split_sign(&text);
    let magnitude = match split_prefix(rest) {
        Some((radix, digits)) => wrapping_int(digits, radix).and_then(|_| nearest_float(digits, radix)),
        None if matches!(rest, "inf" | "nan") || !rest.starts_with(char::is_alphabetic) => {
            rest.parse::<f64>().ok()
        }
        None => None,
    };
    let float = magnitude.map(|magnitude| if is_negative { -magnitude } else { magnitude });
    float.ok_or_else(|| vm.error(format!("toFloat: {} is not a number", brief(vm, text.into()))))
}
