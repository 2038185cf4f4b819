//! The text of values, and the operators that write, join and read it.
//!
//! All text here has one code point for each byte.

use std::fmt::Write;
use std::io::BufRead;

use davit_runtime::{Str, Types, Unpacked, Value};

use super::string::{Bytes, narrow};
use super::types::{INSTANCE, is_space, parse_double, parse_integer};
use super::{class, key};
use crate::lang::common::builtin::builtin;
use crate::lang::common::nesting::Depth;
use crate::lang::common::{buffer, data};
use crate::lang::methanol::library::Rules;
use crate::lang::methanol::syntax::ast::Literal;
use crate::limits;
use crate::source::{Decoder, Until};
use crate::vm::{Operation, Result, Vm};

/// Data that is nested more deeply than this is taken to contain itself.
const DEEPEST: usize = 100_000;

pub fn of_literal(literal: &Literal) -> String {
    let mut text = String::new();
    match literal {
        Literal::Nil => write_scalar(&mut text, Value::NULL),
        Literal::Boolean(truth) => write_scalar(&mut text, (*truth).into()),
        Literal::Integer(int) => text = int.to_string(),
        Literal::Double(double) => write_scalar(&mut text, (*double).into()),
        Literal::Char(byte) => text.push((*byte).into()),
        Literal::String(string) => text.push_str(string),
    }
    text
}

/// Writes nothing for a Function or a Unit.
fn write_scalar(out: &mut String, value: Value) {
    _ = match value.unpack() {
        Unpacked::Null => out.write_str("nil"),
        Unpacked::Bool(truth) => write!(out, "{truth}"),
        Unpacked::Int(int) => write!(out, "{int}"),
        Unpacked::Float(double) if double.is_nan() => out.write_str("nan"),
        Unpacked::Float(double) => write!(out, "{double:.6}"),
        Unpacked::Char(byte) => out.write_char((byte as u8).into()),
        _ => Ok(()),
    };
}

/// The text of a String, or of a value that holds no others.
pub fn of_simple(vm: &Vm, value: Value) -> Result<Str> {
    if let Some(bytes) = Bytes::of(value) {
        return bytes.text(vm);
    }
    if let Some(int) = value.as_int() {
        return Ok(Str::new(&vm.heap, itoa::Buffer::new().format(int))?);
    }
    if let Some(byte) = value.as_char() {
        return Ok(Str::new(&vm.heap, char::from(byte as u8).encode_utf8(&mut [0; 4]))?);
    }
    let mut text = String::new();
    write_scalar(&mut text, value);
    Ok(Str::new(&vm.heap, &text)?)
}

/// May call `to_string` methods. The result is rooted.
pub fn of(vm: &mut Vm, value: Value) -> Result<Str> {
    if let Some(bytes) = Bytes::of(value) {
        return Ok(vm.root(bytes.text(vm)?));
    }
    let mut text = String::new();
    write(vm, &mut text, value)?;
    vm.string(&text)
}

pub fn write(vm: &mut Vm, out: &mut String, value: Value) -> Result<()> {
    write_nested(vm, out, value, Depth::at_most(DEEPEST + 1))
}

fn write_nested(vm: &mut Vm, out: &mut String, value: Value, depth: Depth) -> Result<()> {
    let Some(depth) = depth.deeper(vm)? else {
        return Err(vm.error("this value has no text: it contains itself, or is nested too deeply"));
    };
    buffer::reserve(out, 0)?;
    vm.scope(|vm| {
        // A `to_string` method may take the value out of its container.
        vm.root(value);
        if let Some(list) = value.as_array() {
            out.push('{');
            for index in 0..list.len() {
                let Some(element) = list.get(&vm.heap, index) else { break };
                out.push_str(if index == 0 { "" } else { ", " });
                write_nested(vm, out, element, depth)?;
            }
            out.push('}');
        } else if let Some(map) = value.as_map() {
            let pairs: Vec<_> = map.iter().map(|(key, value)| (vm.root(key), vm.root(value))).collect();
            out.push('{');
            for (index, (stored, value)) in pairs.into_iter().enumerate() {
                out.push_str(if index == 0 { "{" } else { ", {" });
                write_nested(vm, out, key::to_value(vm, stored)?, depth)?;
                out.push_str(": ");
                write_nested(vm, out, value, depth)?;
                out.push('}');
            }
            out.push('}');
        } else if let Some(bytes) = Bytes::of(value) {
            buffer::push(out, &bytes.text(vm)?)?;
        } else if value.tag() == Some(INSTANCE) {
            let shown = class::call_to_string(vm, value)?;
            write_nested(vm, out, shown, depth)?;
        } else {
            write_scalar(out, value);
        }
        Ok(())
    })
}

/// Decodes text for an error message or a path.
pub fn for_message(text: &str) -> String {
    String::from_utf8_lossy(&narrow(text)).into_owned()
}

pub fn print(vm: &Vm, text: &str) -> Result<()> {
    vm.print(narrow(text))
}

pub fn print_value(vm: &mut Vm, value: Value, end: &str) -> Result<Value> {
    let mut text = String::new();
    write(vm, &mut text, value)?;
    print(vm, &(text + end)).map(|()| Value::NOTHING)
}

pub static WRITE: Operation = Operation::new("write", |vm, operands| print_value(vm, operands[0], ""));
pub static WRITE_LINE: Operation =
    Operation::new("write_line", |vm, operands| print_value(vm, operands[0], "\n"));

fn join(vm: &Vm, left: Str, right: Str) -> Result<Value> {
    Ok(Bytes::make(vm, left.join(&vm.heap, right)?))
}

pub static CONCAT: Operation = Operation {
    run: |vm, operands| {
        let (left, right) = (of(vm, operands[0])?, of(vm, operands[1])?);
        join(vm, left, right)
    },
    ..builtin!("concat", Contained, Types::OBJECT, |vm: &Vm, left, right| {
        join(vm, of_simple(vm, left)?, of_simple(vm, right)?)
    })
    .operation
};

/// Reads up to the first byte that is not `wanted`, which stays unread. `use_piece` gets the others.
fn read_while(
    input: &mut dyn BufRead,
    wanted: impl Fn(u8) -> bool,
    mut use_piece: impl FnMut(&[u8]) -> data::Read<usize>,
) -> data::Read<()> {
    let mut step = |waiting: &[u8]| {
        let count = waiting.iter().take_while(|&&byte| wanted(byte)).count();
        if count == 0 { Ok((0, true)) } else { Ok((use_piece(&waiting[..count])?, false)) }
    };
    while !data::with_next(input, &mut step)? {}
    Ok(())
}

fn take_word(decoder: &mut Decoder, input: &mut dyn BufRead) -> data::Read<Vec<u8>> {
    decoder.keep_bytes();
    let mut has_ended = false;
    while decoder.awaits_mark() && !has_ended {
        has_ended = data::with_next(input, |waiting| Ok((decoder.feed_mark(waiting), waiting.is_empty())))?;
    }
    // What looked like the start of a mark is the start of the word.
    if decoder.buffer().is_empty() && !has_ended {
        read_while(input, is_space, |spaces| Ok(spaces.len()))?;
    }
    if !has_ended {
        read_while(input, |byte| !is_space(byte), |piece| Ok(data::feed(decoder, piece, Until::End)?.taken))?;
    }
    Ok(decoder.take_bytes().0)
}

/// Takes the line's end too, but leaves it out.
pub fn take_line(decoder: &mut Decoder, input: &mut dyn BufRead) -> data::Read<Vec<u8>> {
    decoder.keep_bytes();
    data::feed_line(decoder, input)?;
    let (mut line, _) = decoder.take_bytes();
    line.truncate(data::len_without_end(&line));
    Ok(line)
}

/// The text of bytes that were read, which may take twice their room.
pub fn of_data(bytes: Vec<u8>) -> Result<String> {
    let wide = bytes.iter().filter(|byte| !byte.is_ascii()).count();
    if wide == 0 {
        return Ok(String::from_utf8(bytes).unwrap_or_default());
    }
    let (_original, mut text) = (limits::Claim::of(bytes.len()), String::new());
    buffer::reserve(&mut text, bytes.len() + wide)?;
    text.extend(bytes.into_iter().map(char::from));
    Ok(text)
}

fn read_input(vm: &Vm, take: fn(&mut Decoder, &mut dyn BufRead) -> data::Read<Vec<u8>>) -> Result<String> {
    of_data(vm.with_input(take).map_err(|failure| failure.raise(vm, data::INPUT))?)
}

pub fn read_line(vm: &mut Vm) -> Result<Value> {
    Bytes::from_text(vm, &read_input(vm, take_line)?)
}

/// Reads a word, and gives the value that it spells.
pub static READ_WORD: Operation = Operation::new("read_word", |vm, _| {
    let word = read_input(vm, take_word)?;
    let is_number = word.strip_prefix('-').unwrap_or(&word).starts_with(|next: char| next.is_ascii_digit());
    Ok(match &*word {
        "true" | "false" => (word == "true").into(),
        _ if is_number && word.contains('.') => parse_double(vm, &word)?.into(),
        _ if is_number => vm.int(parse_integer(vm, &word)?),
        _ => Bytes::from_text(vm, &word)?,
    })
});
