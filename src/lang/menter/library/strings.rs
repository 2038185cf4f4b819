//! The type functions of strings. Positions count code points.

use davit_runtime::{Str, Value};

use super::pattern::{Pattern, Times};
use super::{Arguments, Builtin, full, pure};
use crate::lang::menter::semantics::object::index;
use crate::lang::menter::semantics::text;
use crate::vm::{Result, Vm};

pub static FUNCTIONS: [Builtin; 20] = [
    pure("toLowerCase", 0..=0, |vm, args| text::string(vm, &args.string(vm, 0)?.to_lowercase())),
    pure("isEmpty", 0..=0, |vm, args| Ok(args.string(vm, 0)?.is_empty().into())),
    full("replace", 2..=2, replace),
    full("replaceFirst", 2..=2, |vm, args| replace_matches(vm, args, Times::Once)),
    pure("hasText", 0..=0, |vm, args| Ok((!args.string(vm, 0)?.is_empty()).into())),
    full("matches", 1..=1, |vm, args| {
        Ok(Pattern::take(vm, args, 1)?.whole(vm, &args.string(vm, 0)?)?.is_some().into())
    }),
    full("replaceAll", 2..=2, |vm, args| replace_matches(vm, args, Times::All)),
    pure("substring", 1..=2, substring),
    pure("lastIndexOf", 1..=1, |vm, args| position(vm, args, |text, part| text.rfind(part))),
    pure("contains", 1..=1, |vm, args| test(vm, args, |text, part| text.contains(part))),
    full("split", 1..=1, |vm, args| Pattern::take(vm, args, 1)?.split(vm, &args.string(vm, 0)?)),
    pure("size", 0..=0, |vm, args| Ok(index(args.string(vm, 0)?.char_count()))),
    pure("trim", 0..=1, trim),
    pure("equals", 1..=1, |_, args| Ok(args.value(0).same(args.value(1)).into())),
    pure("endsWith", 1..=1, |vm, args| test(vm, args, |text, part| text.ends_with(part))),
    pure("toUpperCase", 0..=0, |vm, args| text::string(vm, &args.string(vm, 0)?.to_uppercase())),
    pure("equalsIgnoreCase", 1..=1, equals_ignoring_case),
    pure("indexOf", 1..=1, |vm, args| position(vm, args, |text, part| text.find(part))),
    pure("charAt", 1..=1, char_at),
    pure("startsWith", 1..=1, |vm, args| test(vm, args, |text, part| text.starts_with(part))),
];

/// The position of the character at a byte offset, or -1 for none.
pub fn position_of(text: Str, offset: Option<usize>) -> Value {
    let count = |offset| if text.is_ascii() { offset } else { text[..offset].chars().count() };
    offset.map_or(Value::from(-1), |offset| index(count(offset)))
}

fn position(vm: &Vm, args: Arguments, find: fn(&str, &str) -> Option<usize>) -> Result<Value> {
    let text = args.string(vm, 0)?;
    Ok(position_of(text, find(&text, &args.string(vm, 1)?)))
}

fn test(vm: &Vm, args: Arguments, holds: fn(&str, &str) -> bool) -> Result<Value> {
    Ok(holds(&args.string(vm, 0)?, &args.string(vm, 1)?).into())
}

fn char_at(vm: &Vm, args: Arguments) -> Result<Value> {
    let (text, at) = (args.string(vm, 0)?, args.whole(vm, 1)?);
    let outside =
        || args.error(vm, format!("position {at} is outside a string of size {}", text.char_count()));
    text::character(vm, usize::try_from(at).ok().and_then(|at| text.char_at(at)).ok_or_else(outside)?)
}

fn substring(vm: &Vm, args: Arguments) -> Result<Value> {
    let (text, from) = (args.string(vm, 0)?, args.whole(vm, 1)?);
    let size = text.char_count() as i64;
    let to = if args.has(2) { args.whole(vm, 2)? } else { size };
    let part =
        (0 <= from && from <= to && to <= size).then(|| text.chars_in(from as usize..to as usize)).flatten();
    let outside = || args.error(vm, format!("{from} to {to} is not a part of a string of size {size}"));
    text::string(vm, part.ok_or_else(outside)?)
}

fn equals_ignoring_case(vm: &Vm, args: Arguments) -> Result<Value> {
    fn simple(mut mapping: impl ExactSizeIterator<Item = char>) -> Option<char> {
        (mapping.len() == 1).then(|| mapping.next())?
    }
    let fold = |letter: char| {
        let upper = simple(letter.to_uppercase()).unwrap_or(letter);
        simple(upper.to_lowercase()).unwrap_or(upper)
    };
    let text = args.string(vm, 0)?;
    Ok(args.value(1).as_str().is_some_and(|other| text.chars().map(fold).eq(other.chars().map(fold))).into())
}

fn trim(vm: &Vm, args: Arguments) -> Result<Value> {
    let text = args.string(vm, 0)?;
    if !args.has(1) {
        return text::string(vm, text.trim_matches(|next| next <= ' '));
    }
    let edge = args.string(vm, 1)?;
    Pattern::compile(vm, &format!("^{0}+|{0}+$", &*edge), "")?.replace(vm, &text, "", Times::All)
}

fn replace_matches(vm: &Vm, args: Arguments, times: Times) -> Result<Value> {
    Pattern::take(vm, args, 1)?.replace(vm, &args.string(vm, 0)?, &args.string(vm, 2)?, times)
}

fn replace(vm: &mut Vm, args: Arguments) -> Result<Value> {
    let Some(old) = args.value(1).as_str() else { return replace_matches(vm, args, Times::All) };
    let (text, new, mut replaced) = (args.string(vm, 0)?, args.string(vm, 2)?, String::new());
    for (at, piece) in text.split(&*old).enumerate() {
        text::append(&mut replaced, if at == 0 { "" } else { &new })?;
        text::append(&mut replaced, piece)?;
    }
    text::string(vm, &replaced)
}
