//! The methods of strings, and the module `string`.

use caseless::Caseless;
use davit_runtime::{Array, Rep, Str, Types, Value};

use super::Installer;
use super::array::iterator;
use super::char::is_space;
use super::convert::{parse_float, parse_int};
use super::params::{OrDefault, Rules, mismatch};
use super::room::{convert_text, text_pieces};
use crate::lang::common::buffer::Scratch;
use crate::lang::common::builtin::{Rest, builtin, params};
use crate::lang::common::search;
use crate::lang::minid::semantics::concat::{self, is_text};
use crate::lang::minid::semantics::text::{push, valid_char};
use crate::vm::{Result, Vm};

/// In bytes.
const LONGEST_CHAR: usize = 4;
/// How many bytes a search looks at first.
const NEAR: usize = 64;
const LIKELY_PIECES: usize = 8;

/// A string or a char.
struct Text(Value);

params! {
    Text, "a string or a char", |_, value| is_text(value).then_some(Text(value));
}

/// Whether a method ignores case.
#[derive(Clone, Copy)]
enum Case {
    Exact,
    Folded,
}

pub(super) fn install(installer: &Installer) {
    installer.leaf(&builtin!("joinArray(array, separator)", Pure, Types::STRING, |vm: &Vm,
                                                                                  array: Array,
                                                                                  separator: OrDefault<
        Str,
    >| {
        join(vm, "joinArray", array.iter(&vm.heap), separator.0.as_deref().unwrap_or_default())
    }));
}

pub(super) fn install_methods(installer: &Installer) {
    let add_search = |signature: &'static str, case, search: fn(&Vm, Query) -> Result<Option<usize>>| {
        let name = signature.split('(').next().unwrap_or_default();
        installer.add(signature, move |vm: &mut Vm, this: Str, Text(pattern), start: OrDefault<i64>| {
            let pattern = as_string(vm, pattern)?;
            let query = Query { name, case, this, pattern: &case.apply(vm, &pattern)?, start: start.0 };
            Ok(search(vm, query)?.unwrap_or(this.char_count()))
        });
    };
    installer.leaf(&builtin!("find(this, pattern, start)", Pure, Types::SMALL_INT, find_exactly));
    add_search("ifind(this, pattern, start)", Case::Folded, find);
    add_search("rfind(this, pattern, start)", Case::Exact, rfind);
    add_search("irfind(this, pattern, start)", Case::Folded, rfind);
    let relate_folded = |signature: &'static str, part: Part, relation: fn(&str, &str) -> Value| {
        installer.add(signature, move |vm: &mut Vm, this: Str, other: Str| {
            let other = fold(vm, &other)?;
            Ok(relation(&fold(vm, part(&this, other.len() + 1))?, &other))
        });
    };
    installer.leaf(&builtin!(
        "startsWith(this, prefix)",
        Pure,
        Types::BOOL,
        |_: &Vm, this: Str, prefix: Str| {
            // Most tests fail at the first byte.
            Ok(prefix.is_empty()
                || (this.bytes().next() == prefix.bytes().next() && this.starts_with(&*prefix)))
        }
    ));
    relate_folded("istartsWith(this, prefix)", head, |this, prefix| this.starts_with(prefix).into());
    installer.leaf(&builtin!(
        "endsWith(this, suffix)",
        Pure,
        Types::BOOL,
        |_: &Vm, this: Str, suffix: Str| { Ok(this.ends_with(&*suffix)) }
    ));
    relate_folded("iendsWith(this, suffix)", tail, |this, suffix| this.ends_with(suffix).into());
    installer.leaf(&builtin!(
        "compare(this, other)",
        Pure,
        Types::SMALL_INT,
        |_: &Vm, this: Str, other: Str| { Ok(this.order(other) as i64) }
    ));
    relate_folded("icompare(this, other)", head, |this, other| (this.cmp(other) as i32).into());

    installer.leaf(&builtin!("toLower(this)", Pure, Types::STRING, |vm: &Vm, this: Str| {
        // One character at a time, since the standard conversion of a whole string gives a final sigma.
        change_case(vm, this, str::make_ascii_lowercase, |piece| {
            piece.chars().flat_map(char::to_lowercase).collect()
        })
    }));
    installer.leaf(&builtin!("toUpper(this)", Pure, Types::STRING, |vm: &Vm, this: Str| {
        change_case(vm, this, str::make_ascii_uppercase, str::to_uppercase)
    }));
    installer.leaf(&builtin!("strip(this)", Pure, Types::STRING, |vm: &Vm, this: Str| {
        Ok(this.part(&vm.heap, this.trim_matches(is_space))?)
    }));
    installer.leaf(&builtin!("lstrip(this)", Pure, Types::STRING, |vm: &Vm, this: Str| {
        Ok(this.part(&vm.heap, this.trim_start_matches(is_space))?)
    }));
    installer.leaf(&builtin!("rstrip(this)", Pure, Types::STRING, |vm: &Vm, this: Str| {
        Ok(this.part(&vm.heap, this.trim_end_matches(is_space))?)
    }));
    installer.leaf(&builtin!("split(this, separator)", Pure, Types::ARRAY, split));
    installer.add("splitLines(this)", |vm: &mut Vm, this: Str| {
        pieces(vm, this, this.lines().chain((this.is_empty() || this.ends_with('\n')).then_some("")))
    });
    installer.leaf(&builtin!("replace(this, from, to)", Pure, Types::STRING, replace));
    installer.leaf(&builtin!("repeat(this, count)", Pure, Types::STRING, repeat));
    installer.add("reverse(this)", |vm: &mut Vm, this: Str| {
        convert_text(vm, text_pieces(&this).rev(), |piece| piece.chars().rev().collect())
    });
    installer.add("join(this, parts)", |vm: &mut Vm, this: Str, Rest(parts)| {
        join(vm, "join", parts.into_iter(), &this)
    });
    installer.leaf(&builtin!("toInt(this, radix)", Pure, Types::INT, parse_int));
    installer.leaf(&builtin!("toFloat(this)", Pure, Types::FLOAT, parse_float));
    installer.add("opApply(this, mode)", |vm: &mut Vm, this: Str, mode| Ok(iterator(vm, this.into(), mode)));
}

#[inline]
fn change_case(vm: &Vm, this: Str, in_place: fn(&mut str), convert: fn(&str) -> String) -> Result<Str> {
    if !this.is_ascii() {
        return vm.string(&convert_text(vm, text_pieces(&this), convert)?);
    }
    let mut text = Scratch::new();
    push(&mut text, &this)?;
    in_place(&mut text);
    if **text == *this { Ok(this) } else { vm.string(&text) }
}

fn fold(vm: &Vm, text: &str) -> Result<String> {
    // It will be compared with another.
    crate::limits::admit_work(2 * text.len())?;
    convert_text(vm, text_pieces(text), |piece| match piece.is_ascii() {
        true => piece.to_ascii_lowercase(),
        false => piece.chars().default_case_fold().collect(),
    })
}

impl Case {
    fn apply<'a>(self, vm: &Vm, text: &'a str) -> Result<std::borrow::Cow<'a, str>> {
        Ok(match self {
            Case::Exact => text.into(),
            Case::Folded => fold(vm, text)?.into(),
        })
    }

    /// How many of the characters of `text` lie wholly before a byte offset into what `apply` made of it.
    fn chars_before(self, text: &str, offset: usize) -> usize {
        if matches!(self, Case::Exact) || text.is_ascii() {
            return text[..offset].chars().count();
        }
        let size =
            |character| std::iter::once(character).default_case_fold().map(char::len_utf8).sum::<usize>();
        let ends = text.chars().scan(0, |end, character| {
            *end += size(character);
            Some(*end)
        });
        ends.take_while(|&end| end <= offset).count()
    }
}

fn start_position(vm: &Vm, function: &str, start: i64, len: usize, largest: usize) -> Result<usize> {
    let position = usize::try_from(if start < 0 { start + len as i64 } else { start }).ok();
    position.filter(|&position| position <= largest).ok_or_else(|| {
        vm.error(format!(
            "{function}: 'start' is {start}, which is out of range for a string of length {len}"
        ))
    })
}

/// Enough of a text to fold to at least so many bytes.
type Part = fn(&str, usize) -> &str;

fn head(text: &str, bytes: usize) -> &str {
    &text[..text.floor_char_boundary(bytes * LONGEST_CHAR)]
}

fn tail(text: &str, bytes: usize) -> &str {
    &text[text.ceil_char_boundary(text.len().saturating_sub(bytes * LONGEST_CHAR))..]
}

/// Growing sizes up to `total`. Searching in windows of these keeps a loop over all matches linear.
fn widths(first: usize, total: usize) -> impl Iterator<Item = usize> {
    std::iter::successors(Some(first.min(total)), move |&width| (width < total).then(|| total.min(width * 4)))
}

struct Query<'a> {
    /// That of the method.
    name: &'static str,
    case: Case,
    this: Str,
    /// With the case applied.
    pattern: &'a str,
    start: Option<i64>,
}

#[inline]
fn find_exactly(vm: &Vm, this: Str, Text(pattern): Text, start: OrDefault<i64>) -> Result<usize> {
    let start = start_position(vm, "find", start.or(0), this.char_count(), usize::MAX);
    let (string, mut bytes) = (pattern.as_str(), [0; LONGEST_CHAR]);
    let pattern = match &string {
        Some(string) => string.as_str(),
        None => valid_char(vm, pattern.as_char().unwrap_or_default())?.encode_utf8(&mut bytes),
    };
    let at = this.byte_offset(start?).filter(|_| !pattern.is_empty());
    let found = at.and_then(|at| Some(at + search::find(&this[at..], pattern)?));
    Ok(found.map_or(this.char_count(), |offset| this.char_index(offset)))
}

fn find(vm: &Vm, Query { name, case, this, pattern, start }: Query) -> Result<Option<usize>> {
    let start = start_position(vm, name, start.unwrap_or(0), this.char_count(), usize::MAX)?;
    let Some(at) = this.byte_offset(start).filter(|_| !pattern.is_empty()) else { return Ok(None) };
    let rest = &this[at..];
    for width in widths(NEAR, rest.len()) {
        let window = &rest[..rest.floor_char_boundary(width)];
        if let Some(offset) = case.apply(vm, window)?.find(pattern) {
            return Ok(Some(start + case.chars_before(window, offset)));
        }
    }
    Ok(None)
}

fn rfind(vm: &Vm, Query { name, case, this, pattern, start }: Query) -> Result<Option<usize>> {
    let len = this.char_count();
    let start = start_position(vm, name, start.unwrap_or(len as i64), len, len)?;
    let Some(at) = this.byte_offset(start).filter(|_| !pattern.is_empty()) else { return Ok(None) };
    // A match has to begin before `start`, but may end after it.
    let end = at + head(&this[at..], pattern.len()).len();
    for width in widths(NEAR, at) {
        let from = this.floor_char_boundary(at - width);
        let (before, window) = (&this[from..at], case.apply(vm, &this[from..end])?);
        let reach = case.apply(vm, before)?.len() + pattern.len() - 1;
        if let Some(offset) = window[..window.floor_char_boundary(reach)].rfind(pattern) {
            return Ok(Some(start - before.chars().count() + case.chars_before(before, offset)));
        }
    }
    Ok(None)
}

fn as_string(vm: &Vm, text: Value) -> Result<Str> {
    text.as_str().map_or_else(|| concat::join(vm, &[text]), Ok)
}

fn pieces<'a>(vm: &Vm, whole: Str, pieces: impl Iterator<Item = &'a str>) -> Result<Array> {
    let array = Array::with_capacity(&vm.heap, Rep::Boxed, LIKELY_PIECES)?;
    for piece in pieces {
        vm.poll()?;
        array.push(&vm.heap, whole.part(&vm.heap, piece)?.into())?;
    }
    Ok(array)
}

fn split(vm: &Vm, this: Str, separator: Option<Str>) -> Result<Array> {
    let is_gap = |character| is_space(character) || matches!(character, '\u{2028}' | '\u{2029}');
    match separator.as_deref() {
        None => pieces(vm, this, this.split(is_gap).filter(|piece| !piece.is_empty())),
        Some("") => vm.array(&[this.into()]),
        Some(separator) => pieces(vm, this, search::split(&this, separator)),
    }
}

fn replace(vm: &Vm, this: Str, from: Str, to: Str) -> Result<Str> {
    let Some(first) = search::find(&this, &from).filter(|_| !from.is_empty()) else { return Ok(this) };
    let mut text = Scratch::new();
    push(&mut text, &this[..first])?;
    for piece in search::split(&this[first + from.len()..], &from) {
        vm.poll()?;
        push(&mut text, &to)?;
        push(&mut text, piece)?;
    }
    vm.string(&text)
}

fn repeat(vm: &Vm, this: Str, count: i64) -> Result<String> {
    let count = usize::try_from(count)
        .map_err(|_| vm.error(format!("repeat: 'count' cannot be negative, but is {count}")))?;
    Ok(crate::lang::common::buffer::repeat(&this, count)?)
}

fn join(vm: &Vm, function: &str, parts: impl Iterator<Item = Value>, separator: &str) -> Result<Scratch> {
    let mut text = Scratch::new();
    for (index, part) in parts.enumerate() {
        vm.poll()?;
        if index > 0 && !separator.is_empty() {
            push(&mut text, separator)?;
        }
        match (part.as_str(), part.as_char()) {
            (Some(string), _) => push(&mut text, &string)?,
            (_, Some(code)) => push(&mut text, valid_char(vm, code)?.encode_utf8(&mut [0; 4]))?,
            _ => return Err(mismatch(vm, function, &format!("part {index}"), "a string or a char", part)),
        }
    }
    Ok(text)
}
