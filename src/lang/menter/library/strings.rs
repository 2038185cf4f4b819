//! The type functions of strings. Positions count code points.

use davit_runtime::{Str, Types, Value};

use super::pattern::{Pattern, Times};
use super::{Arguments, Builtin, Rules, Whole};
use crate::lang::common::builtin::builtin;
use crate::lang::common::search;
use crate::lang::menter::semantics::object::index;
use crate::lang::menter::semantics::text;
use crate::vm::{Result, Vm};

pub static FUNCTIONS: [Builtin; 20] = [
    builtin!("toLowerCase", Contained, Types::SINGLE, |vm: &Vm, this: Str| {
        text::string(vm, &this.to_lowercase())
    }),
    builtin!("isEmpty", Contained, Types::SINGLE, |_: &Vm, this: Str| Ok(this.is_empty())),
    builtin!("replace", replace),
    builtin!("replaceFirst", |vm: &mut Vm, this: Str, pattern: Pattern, new: Str| {
        pattern.replace(vm, &this, &new, Times::Once)
    }),
    builtin!("hasText", Contained, Types::SINGLE, |_: &Vm, this: Str| Ok(!this.is_empty())),
    builtin!("matches", |vm: &mut Vm, this: Str, pattern: Pattern| Ok(pattern.whole(vm, &this)?.is_some())),
    builtin!("replaceAll", |vm: &mut Vm, this: Str, pattern: Pattern, new: Str| {
        pattern.replace(vm, &this, &new, Times::All)
    }),
    builtin!("substring", Contained, Types::SINGLE, substring),
    builtin!("lastIndexOf", Contained, Types::SINGLE, |_: &Vm, this: Str, part: Str| {
        Ok(position_of(this, this.rfind(&*part)))
    }),
    builtin!("contains", Contained, Types::SINGLE, |_: &Vm, this: Str, part: Str| Ok(search::find(
        &this, &part
    )
    .is_some())),
    builtin!("split", |vm: &mut Vm, this: Str, pattern: Pattern| pattern.split(vm, &this)),
    builtin!("size", Contained, Types::SINGLE, |_: &Vm, this: Str| Ok(index(this.char_count()))),
    builtin!("trim", Contained, Types::SINGLE, trim),
    builtin!("equals", Contained, Types::SINGLE, |_: &Vm, this: Value, other: Value| Ok(this.same(other))),
    builtin!("endsWith", Contained, Types::SINGLE, |_: &Vm, this: Str, part: Str| Ok(this.ends_with(&*part))),
    builtin!("toUpperCase", Contained, Types::SINGLE, |vm: &Vm, this: Str| {
        text::string(vm, &this.to_uppercase())
    }),
    builtin!("equalsIgnoreCase", Contained, Types::SINGLE, equals_ignoring_case),
    builtin!("indexOf", Contained, Types::SINGLE, |_: &Vm, this: Str, part: Str| {
        Ok(position_of(this, search::find(&this, &part)))
    }),
    builtin!("charAt", Contained, Types::SINGLE, char_at),
    builtin!("startsWith", Contained, Types::SINGLE, |_: &Vm, this: Str, part: Str| {
        Ok(this.starts_with(&*part))
    }),
];

/// The position of the character at a byte offset, or -1 for none.
pub fn position_of(text: Str, offset: Option<usize>) -> Value {
    offset.map_or(Value::from(-1), |offset| index(text.char_index(offset)))
}

fn char_at(vm: &Vm, args: &Arguments, text: Str, Whole(at): Whole) -> Result<Value> {
    let outside =
        || args.error(vm, format!("position {at} is outside a string of size {}", text.char_count()));
    text::character(vm, usize::try_from(at).ok().and_then(|at| text.char_at(at)).ok_or_else(outside)?)
}

fn substring(vm: &Vm, args: &Arguments, text: Str, Whole(from): Whole, to: Option<Whole>) -> Result<Value> {
    let size = text.char_count() as i64;
    let to = to.map_or(size, |Whole(to)| to);
    let part = (0 <= from && from <= to && to <= size)
        .then(|| text.slice(&vm.heap, from as usize..to as usize))
        .flatten();
    let outside = || args.error(vm, format!("{from} to {to} is not a part of a string of size {size}"));
    Ok(part.ok_or_else(outside)??.into())
}

fn equals_ignoring_case(_: &Vm, text: Str, other: Value) -> Result<Value> {
    fn simple(mut mapping: impl ExactSizeIterator<Item = char>) -> Option<char> {
        (mapping.len() == 1).then(|| mapping.next())?
    }
    let fold = |letter: char| {
        let upper = simple(letter.to_uppercase()).unwrap_or(letter);
        simple(upper.to_lowercase()).unwrap_or(upper)
    };
    Ok(other.as_str().is_some_and(|other| text.chars().map(fold).eq(other.chars().map(fold))).into())
}

fn trim(vm: &Vm, text: Str, edge: Option<Str>) -> Result<Value> {
    let Some(edge) = edge else {
        return Ok(text.part(&vm.heap, text.trim_matches(|next| next <= ' '))?.into());
    };
    Pattern::compile(vm, &format!("^{0}+|{0}+$", &*edge), "")?.replace(vm, &text, "", Times::All)
}

fn replace(vm: &mut Vm, args: &Arguments, text: Str, old: Value, _new: Value) -> Result<Value> {
    let Some(old) = old.as_str() else {
        return args.get::<Pattern>(vm, 1)?.replace(vm, &text, &args.get::<Str>(vm, 2)?, Times::All);
    };
    let (new, mut replaced) = (args.get::<Str>(vm, 2)?, String::new());
    for (at, piece) in text.split(&*old).enumerate() {
        text::append(&mut replaced, if at == 0 { "" } else { &new })?;
        text::append(&mut replaced, piece)?;
    }
    text::string(vm, &replaced)
}
