//! The members of `String` and `ByteArray`, and making Integers and ByteArrays from other values.

use davit_runtime::{Array, Gc, Value};

use super::modules::find_encoding;
use crate::lang::common::buffer;
use crate::lang::common::builtin::builtin;
use crate::lang::odotdot::semantics::attribute::send;
use crate::lang::odotdot::semantics::builtin::{Arguments, Builtin, Rules};
use crate::lang::odotdot::semantics::class::Known;
use crate::lang::odotdot::semantics::error::raise;
use crate::lang::odotdot::semantics::sequence::Bytes;
use crate::lang::odotdot::semantics::text::{self, Text, Units};
use crate::lang::odotdot::syntax::{Lookup, is_space};
use crate::vm::{Plan, Result, Vm};

pub static STRING: &[Builtin] = &[
    builtin!("split", |vm: &mut Vm, whole: Text, separator: Text| {
        if let (Some(whole), Some(separator)) = (whole.as_utf8(&mut [0; 4]), separator.as_utf8(&mut [0; 4]))
            && !separator.is_empty()
        {
            return collect(vm, whole.split(separator).map(|piece| text::string(vm, piece)));
        }
        let (whole, separator) = (whole.codes()?, separator.codes()?);
        collect(vm, split(vm, &whole, &separator)?.map(|piece| text::from_codes(vm, piece)))
    }),
    builtin!("split_by_whitespace", |vm: &mut Vm, whole: Text| {
        if let Some(whole) = whole.as_utf8(&mut [0; 4]) {
            let words = whole.split(is_space).filter(|word| !word.is_empty());
            return collect(vm, words.map(|word| text::string(vm, word)));
        }
        let whole = whole.codes()?;
        let words =
            whole.split(|&code| char::from_u32(code).is_some_and(is_space)).filter(|word| !word.is_empty());
        collect(vm, words.map(|word| text::from_codes(vm, word)))
    }),
    builtin!("replace", replace),
    builtin!("to_string", |_: &mut Vm, this: Text| Ok(this)).planned(|_, args| {
        let test = crate::vm::Test::like(Text::of(args[0].value)?.into());
        Some(Plan::load(args[0].term.clone()).guard(args[0].term.clone(), test))
    }),
    builtin!("to_debug_string", quote),
    builtin!("to_byte_array", |vm: &mut Vm, this: Text, encoding: Text| {
        convert(vm, this.into(), encoding, "encode")
    }),
    builtin!("to_debug_string", |vm: &mut Vm, this: Text| text::surround(vm, "\"", this, "\"")).classic(),
    builtin!("to_integer", |vm: &mut Vm, this: Text| parse_integer(vm, this)).classic(),
    builtin!("to_array", |vm: &mut Vm, this: Text| {
        collect(vm, this.each_code().map(|code| Ok(Value::char(code))))
    })
    .classic(),
];

pub static BYTE_ARRAY: &[Builtin] = &[
    builtin!("split", |vm: &mut Vm, whole: Gc<Bytes>, separator: Gc<Bytes>| {
        collect(
            vm,
            split(vm, &whole.0, &separator.0)?.map(|piece| Ok(vm.foreign(Units(piece.to_vec())).into())),
        )
    }),
    builtin!("to_string", |vm: &mut Vm, this: Gc<Bytes>, encoding: Text| {
        convert(vm, this.into(), encoding, "decode")
    }),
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
fn replace(vm: &mut Vm, whole: Text, old: Text, new: Text) -> Result<Value> {
    let backwards = |text: Text| -> Result<Vec<u32>> {
        let mut codes = text.codes()?;
        codes.reverse();
        Ok(codes)
    };
    let (whole, old, new, mut codes) = (backwards(whole)?, backwards(old)?, backwards(new)?, Vec::new());
    for (index, piece) in split(vm, &whole, &old)?.enumerate() {
        vm.poll()?;
        text::extend(&mut codes, if index == 0 { &[] } else { &new })?;
        text::extend(&mut codes, piece)?;
    }
    codes.reverse();
    text::from_codes(vm, &codes)
}

fn quote(vm: &mut Vm, this: Text) -> Result<Value> {
    let mut codes = vec![u32::from('"')];
    for code in this.codes()? {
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
fn convert(vm: &mut Vm, this: Value, encoding: Text, direction: &str) -> Result<Value> {
    let encoding = find_encoding(vm, encoding)?;
    send(vm, encoding, Lookup::Plain, direction, &[this])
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

pub fn byte_array(vm: &mut Vm, args: &Arguments, integers: Array) -> Result<Value> {
    let byte = |value| {
        let integer = args.check::<i64>(vm, value)?;
        u8::try_from(integer).map_err(|_| {
            raise(vm, Known::ValueError, format!("expected a byte from 0 to 255, but got {integer}"))
        })
    };
    Ok(vm.foreign(Units(integers.iter(&vm.heap).map(byte).collect::<Result<_>>()?)).into())
}
