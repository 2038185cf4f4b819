//! The members of `String` and `ByteArray`, and making Integers and ByteArrays from other values.

use davit_runtime::{Array, Gc, Value};

use super::modules::find_encoding;
use crate::lang::common::buffer;
use crate::lang::odotdot::semantics::attribute::send;
use crate::lang::odotdot::semantics::builtin::{Arguments, Builtin, gives};
use crate::lang::odotdot::semantics::class::Known;
use crate::lang::odotdot::semantics::error::raise;
use crate::lang::odotdot::semantics::sequence::Bytes;
use crate::lang::odotdot::semantics::text::{self, Text, Units};
use crate::lang::odotdot::syntax::{Lookup, is_space};
use crate::vm::{Plan, Result, Vm};

pub static STRING: &[Builtin] = &[
    gives("split", 2, |vm, args| {
        let (whole, separator) = (args.get::<Text>(vm, 0)?, args.get::<Text>(vm, 1)?);
        if let (Some(whole), Some(separator)) = (whole.as_utf8(&mut [0; 4]), separator.as_utf8(&mut [0; 4]))
            && !separator.is_empty()
        {
            return collect(vm, whole.split(separator).map(|piece| text::string(vm, piece)));
        }
        let (whole, separator) = (whole.codes()?, separator.codes()?);
        collect(vm, split(vm, &whole, &separator)?.map(|piece| text::from_codes(vm, piece)))
    }),
    gives("split_by_whitespace", 1, |vm, args| {
        let whole = args.get::<Text>(vm, 0)?;
        if let Some(whole) = whole.as_utf8(&mut [0; 4]) {
            let words = whole.split(is_space).filter(|word| !word.is_empty());
            return collect(vm, words.map(|word| text::string(vm, word)));
        }
        let whole = whole.codes()?;
        let words =
            whole.split(|&code| char::from_u32(code).is_some_and(is_space)).filter(|word| !word.is_empty());
        collect(vm, words.map(|word| text::from_codes(vm, word)))
    }),
    gives("replace", 3, replace),
    gives("to_string", 1, |vm, args| Ok(args.get::<Text>(vm, 0)?.into())).planned(|_, args| {
        let test = crate::vm::Test::like(Text::of(args[0].value)?.into());
        Some(Plan::load(args[0].term.clone()).guard(args[0].term.clone(), test))
    }),
    gives("to_debug_string", 1, quote),
    gives("to_byte_array", 2, |vm, args| args.get::<Text>(vm, 0).and_then(|_| convert(vm, args, "encode"))),
    gives("to_debug_string", 1, |vm, args| text::surround(vm, "\"", args.get(vm, 0)?, "\"")).classic(),
    gives("to_integer", 1, |vm, args| parse_integer(vm, args.get(vm, 0)?)).classic(),
    gives("to_array", 1, |vm, args| {
        collect(vm, args.get::<Text>(vm, 0)?.each_code().map(|code| Ok(Value::char(code))))
    })
    .classic(),
];

pub static BYTE_ARRAY: &[Builtin] = &[
    gives("split", 2, |vm, args| {
        let (whole, separator) = (args.get::<Gc<Bytes>>(vm, 0)?, args.get::<Gc<Bytes>>(vm, 1)?);
        collect(
            vm,
            split(vm, &whole.0, &separator.0)?.map(|piece| Ok(vm.foreign(Units(piece.to_vec())).into())),
        )
    }),
    gives("to_string", 2, |vm, args| args.get::<Gc<Bytes>>(vm, 0).and_then(|_| convert(vm, args, "decode"))),
];

fn collect(vm: &Vm, values: impl Iterator<Item = Result<Value>>) -> Result<Value> {
    let array = vm.array(&[])?;
    for value in values {
        vm.poll()?;
        array.push(&vm.heap, value?)?;
    }
    Ok(array.into())
}

/// The pieces between matches, which are found from the left. They are wrong if the script is being stopped.
fn split<'a, T: PartialEq>(
    vm: &'a Vm,
    whole: &'a [T],
    separator: &'a [T],
) -> Result<impl Iterator<Item = &'a [T]>> {
    if separator.is_empty() {
        return Err(raise(vm, Known::ValueError, "cannot look for something that is empty"));
    }
    let mut unread = Some(whole);
    Ok(std::iter::from_fn(move || {
        let rest = unread?;
        let at = rest.windows(separator.len()).position(|window| window == separator || vm.poll().is_err());
        unread = at.map(|at| &rest[at + separator.len()..]);
        Some(&rest[..at.unwrap_or(rest.len())])
    }))
}

/// Works backwards, because matches are found from the right.
fn replace(vm: &mut Vm, args: &Arguments) -> Result<Value> {
    let backwards = |index| -> Result<Vec<u32>> {
        let mut codes = args.get::<Text>(vm, index)?.codes()?;
        codes.reverse();
        Ok(codes)
    };
    let (whole, old, new, mut codes) = (backwards(0)?, backwards(1)?, backwards(2)?, Vec::new());
    for (index, piece) in split(vm, &whole, &old)?.enumerate() {
        vm.poll()?;
        text::extend(&mut codes, if index == 0 { &[] } else { &new })?;
        text::extend(&mut codes, piece)?;
    }
    codes.reverse();
    text::from_codes(vm, &codes)
}

fn quote(vm: &mut Vm, args: &Arguments) -> Result<Value> {
    let mut codes = vec![u32::from('"')];
    for code in args.get::<Text>(vm, 0)?.codes()? {
        match char::from_u32(code) {
            Some(special @ ('\n' | '\t' | '\\' | '"')) => {
                codes.extend(special.escape_default().map(u32::from))
            }
            _ => codes.push(code),
        }
    }
    codes.push('"'.into());
    text::from_codes(vm, &codes)
}

/// Passes the receiver to one direction of the encoding that the argument names.
fn convert(vm: &mut Vm, args: &Arguments, direction: &str) -> Result<Value> {
    let encoding = find_encoding(vm, args.get(vm, 1)?)?;
    send(vm, encoding, Lookup::Plain, direction, &[args[0]])
}

pub fn parse_integer(vm: &Vm, text: Text) -> Result<Value> {
    buffer::admit_name(text.as_utf8(&mut [0; 4]).unwrap_or_default())?;
    let text = text.lossy();
    let (sign, digits) = text.strip_prefix('-').map_or((1, &*text), |digits| (-1, digits));
    let magnitude = digits.parse::<i64>().ok().filter(|_| !digits.starts_with(['+', '-']));
    let refuse = || {
        raise(vm, Known::ValueError, format!("expected an integer that fits in 64 bits, but got {text:?}"))
    };
    Ok(vm.int(sign * magnitude.ok_or_else(refuse)?))
}

pub fn byte_array(vm: &Vm, args: &Arguments) -> Result<Value> {
    let byte = |value| {
        let integer = args.check::<i64>(vm, value)?;
        u8::try_from(integer).map_err(|_| {
            raise(vm, Known::ValueError, format!("expected a byte from 0 to 255, but got {integer}"))
        })
    };
    Ok(vm.foreign(Units(args.get::<Array>(vm, 0)?.iter(&vm.heap).map(byte).collect::<Result<_>>()?)).into())
}
