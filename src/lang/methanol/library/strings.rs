//! Built-ins on text. Positions count bytes, each of which is one code point here.

use std::ops::Range;

use davit_runtime::{Str, Types, Value};

use super::Gives::Fresh;
use super::params::Integer;
use super::{Builtin, Rules};
use crate::lang::common::buffer;
use crate::lang::common::builtin::{builtin, leaves, plan_of};
use crate::lang::methanol::semantics::string::Bytes;
use crate::lang::methanol::semantics::text;
use crate::lang::methanol::semantics::types::{mismatch, to_integer};
use crate::vm::{Plan, Result, Vm};

pub static ALL: &[Builtin] = &[
    Fresh.by(&builtin!("substr", substr).planned(plan_substr)),
    Fresh.by(&builtin!("find", find)),
    Fresh.by(&builtin!("contains", contains)),
    Fresh.by(&builtin!("split", split)),
    Fresh.by(&builtin!("repeat", repeat)),
    Fresh.by(&builtin!("format", format)),
    Fresh.by(&builtin!("to_base", to_base)),
    Fresh.by(&builtin!("insert", insert)),
    Fresh.by(&builtin!("erase", erase)),
    Fresh.by(&builtin!("replace", replace)),
];

/// A count, or `None` if the argument is absent or negative.
fn limit(vm: &Vm, arg: Option<Value>) -> Result<Option<usize>> {
    Ok(usize::try_from(arg.map_or(Ok(-1), |arg| to_integer(vm, arg))?).ok())
}

/// The positions that a first one and an optional count pick out of `size`.
fn positions(vm: &Vm, size: usize, at: Value, count: Option<Value>) -> Result<Range<usize>> {
    let at = to_integer(vm, at)?;
    let outside = || vm.error(format!("expected a position from 0 to {size}, but found {at}"));
    let start = usize::try_from(at).ok().filter(|&at| at <= size).ok_or_else(outside)?;
    Ok(start..limit(vm, count)?.map_or(size, |count| count.saturating_add(start).min(size)))
}

/// The same, as offsets in `text`.
fn section(vm: &Vm, text: Str, at: Value, count: Option<Value>) -> Result<Range<usize>> {
    let Range { start, end } = positions(vm, text.char_count(), at, count)?;
    let offset = |position| text.byte_offset(position).unwrap_or(text.len());
    Ok(offset(start)..offset(end))
}

fn part_of(vm: &Vm, bytes: Bytes, at: Value, count: Option<Value>) -> Result<Value> {
    Ok(Bytes::make(vm, bytes.part(vm, positions(vm, bytes.len(vm), at, count)?)?))
}

fn substr(vm: &mut Vm, text: Value, at: Value, count: Option<Value>) -> Result<Value> {
    if let Some(bytes) = Bytes::of(text) {
        return part_of(vm, bytes, at, count);
    }
    let text = text::of(vm, text)?;
    Bytes::from_text(vm, &text[section(vm, text, at, count)?])
}

fn plan_substr(_: &Vm, args: &[Value]) -> Option<Plan> {
    let all = leaves!(
        "substr",
        Contained,
        Types::OBJECT,
        |vm: &Vm, text: Value, at: Value, count: Option<Value>| {
            let are_ints = at.is_int() && count.is_none_or(Value::is_int);
            part_of(vm, Bytes::of(text).filter(|_| are_ints)?, at, count).ok()
        }
    );
    let suits = Bytes::of(args[0]).is_some() && args[1..].iter().all(|arg| arg.is_int());
    leaves::taking(all, args.len()).filter(|_| suits).map(plan_of)
}

fn find(vm: &mut Vm, text: Value, sought: Value, from: Option<Value>) -> Result<Value> {
    let (text, sought) = (text::of(vm, text)?, text::of(vm, sought)?);
    let from = limit(vm, from.or(Some(0.into())))?;
    let found = from.and_then(|from| {
        let rest = &text[text.byte_offset(from)?..];
        let offset = rest.find(&*sought)?;
        Some(from + if text.is_ascii() { offset } else { rest[..offset].chars().count() })
    });
    Ok(vm.int(found.map_or(-1, |position| position as i64)))
}

fn contains(vm: &mut Vm, text: Value, sought: Value) -> Result<Value> {
    Ok(text::of(vm, text)?.contains(&*text::of(vm, sought)?).into())
}

fn split(vm: &mut Vm, text: Value, separator: Value) -> Result<Value> {
    let (text, separator) = (text::of(vm, text)?, text::of(vm, separator)?);
    if separator.is_empty() {
        return Err(vm.error("split: expected a separator that is not empty"));
    }
    let pieces = vm.array(&[])?;
    for piece in text.split(&*separator) {
        pieces.push(&vm.heap, Bytes::from_text(vm, piece)?)?;
    }
    Ok(pieces.into())
}

fn repeat(vm: &mut Vm, text: Value, count: Value) -> Result<Value> {
    let text = text::of(vm, text)?;
    Bytes::from_text(vm, &buffer::repeat(&text, limit(vm, Some(count))?.unwrap_or(0))?)
}

fn format(vm: &mut Vm, pattern: Value, values: &[Value]) -> Result<Value> {
    let pattern = text::of(vm, pattern)?;
    let (mut formatted, mut rest, mut last) = (String::new(), &*pattern, 0);
    while let Some((before, after)) = rest.split_once('{') {
        formatted.push_str(before);
        (last, rest) = match after.as_bytes() {
            [b'}', ..] => (last + 1, &after[1..]),
            [digit @ b'1'..=b'9', b'}', ..] => (usize::from(digit - b'0'), &after[2..]),
            _ => {
                formatted.push('{');
                rest = after;
                continue;
            }
        };
        let value = last.checked_sub(1).and_then(|at| values.get(at));
        let value = value.ok_or_else(|| vm.error(format!("format: there is no argument {last}")))?;
        text::write(vm, &mut formatted, *value)?;
    }
    Bytes::from_text(vm, &(formatted + rest))
}

fn to_base(vm: &mut Vm, Integer(number): Integer, Integer(base): Integer) -> Result<Value> {
    let number = number as u32;
    let base = match base {
        2..=36 => base as u32,
        _ => return Err(vm.error(format!("to_base: expected a base from 2 to 36, but found {base}"))),
    };
    let remaining = std::iter::successors(Some(number), |rest| Some(rest / base).filter(|&rest| rest > 0));
    let digits: Vec<_> = remaining.filter_map(|rest| char::from_digit(rest % base, base)).collect();
    Bytes::from_text(vm, &digits.iter().rev().map(char::to_ascii_uppercase).collect::<String>())
}

fn in_place(vm: &Vm, string: Value, change: impl FnOnce(Str) -> Result<Str>) -> Result<Value> {
    let bytes = Bytes::of(string).ok_or_else(|| mismatch(vm, "a String to change", string))?;
    bytes.set_text(vm, change(bytes.text(vm)?)?);
    Ok(Value::NULL)
}

fn insert(vm: &mut Vm, string: Value, at: Value, inserted: Value) -> Result<Value> {
    let inserted = text::of(vm, inserted)?;
    in_place(vm, string, |text| {
        let (before, after) = text.split_at(section(vm, text, at, None)?.start);
        Ok(match (before, after) {
            ("", _) => inserted.join(&vm.heap, text),
            (_, "") => text.join(&vm.heap, inserted),
            _ => Str::concat(&vm.heap, &[before, &inserted, after]),
        }?)
    })
}

fn erase(vm: &mut Vm, string: Value, at: Value, count: Option<Value>) -> Result<Value> {
    in_place(vm, string, |text| {
        let erased = section(vm, text, at, count)?;
        Ok(match (&text[..erased.start], &text[erased.end..]) {
            ("", rest) | (rest, "") => text.part(&vm.heap, rest),
            (before, after) => Str::concat(&vm.heap, &[before, after]),
        }?)
    })
}

fn replace(vm: &mut Vm, string: Value, old: Value, new: Value, most: Option<Value>) -> Result<Value> {
    let (old, new) = (text::of(vm, old)?, text::of(vm, new)?);
    let most = if old.is_empty() { 0 } else { limit(vm, most)?.unwrap_or(usize::MAX) };
    in_place(vm, string, |text| {
        let count = text.matches(&*old).take(most).count();
        let len = (text.len() - count * old.len()).saturating_add(count.saturating_mul(new.len()));
        // A size that no String can have is refused before any work is done.
        buffer::reserve(&mut String::new(), len)?;
        Ok(Str::new(&vm.heap, &text.replacen(&*old, &new, count))?)
    })
}
