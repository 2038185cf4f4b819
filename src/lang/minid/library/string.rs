//! The methods of strings, and the module `string`.

use caseless::Caseless;
use davit_runtime::{Array, Str, Value};

use super::Installer;
use super::array::iterator;
use super::char::is_space;
use super::convert::{parse_float, parse_int};
use super::params::{OrDefault, Rules, mismatch};
use super::room::{convert_text, text_pieces};
use crate::lang::common::builtin::{Rest, params};
use crate::lang::minid::semantics::concat::{self, is_text};
use crate::lang::minid::semantics::text::{push, valid_char};
use crate::vm::{Result, Vm};

/// In bytes.
const LONGEST_CHAR: usize = 4;
/// How many bytes a search looks at first.
const NEAR: usize = 64;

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
    installer.add("joinArray(array, separator)", |vm: &mut Vm, array: Array, separator: OrDefault<Str>| {
        join(vm, "joinArray", array.iter(&vm.heap), separator.0.as_deref().unwrap_or_default())
    });
}

pub(super) fn install_methods(installer: &Installer) {
    let search = |signature: &'static str, case, search: fn(&Vm, Query) -> Result<Option<usize>>| {
        let name = signature.split('(').next().unwrap_or_default();
        installer.add(signature, move |vm: &mut Vm, this: Str, Text(pattern), start: OrDefault<i64>| {
            let pattern = as_string(vm, pattern)?;
            let query = Query { name, case, this, pattern: &case.apply(vm, &pattern)?, start: start.0 };
            Ok(search(vm, query)?.unwrap_or(this.char_count()))
        });
    };
    search("find(this, pattern, start)", Case::Exact, find);
    search("ifind(this, pattern, start)", Case::Folded, find);
    search("rfind(this, pattern, start)", Case::Exact, rfind);
    search("irfind(this, pattern, start)", Case::Folded, rfind);
    let relate =
        |exact: &'static str, folded: &'static str, part: Part, relation: fn(&str, &str) -> Value| {
            installer.add(exact, move |_: &mut Vm, this: Str, other: Str| Ok(relation(&this, &other)));
            installer.add(folded, move |vm: &mut Vm, this: Str, other: Str| {
                let other = fold(vm, &other)?;
                Ok(relation(&fold(vm, part(&this, other.len() + 1))?, &other))
            });
        };
    relate("startsWith(this, prefix)", "istartsWith(this, prefix)", head, |this, prefix| {
        this.starts_with(prefix).into()
    });
    relate("endsWith(this, suffix)", "iendsWith(this, suffix)", tail, |this, suffix| {
        this.ends_with(suffix).into()
    });
    relate("compare(this, other)", "icompare(this, other)", head, |this, other| {
        (this.cmp(other) as i32).into()
    });

    // One character at a time, since the standard conversion of a whole string gives a final sigma.
    installer.add("toLower(this)", |vm: &mut Vm, this: Str| {
        convert_text(vm, text_pieces(&this), |piece| match piece.is_ascii() {
            true => piece.to_ascii_lowercase(),
            false => piece.chars().flat_map(char::to_lowercase).collect(),
        })
    });
    installer.add("toUpper(this)", |vm: &mut Vm, this: Str| {
        convert_text(vm, text_pieces(&this), str::to_uppercase)
    });
    installer.add("strip(this)", |vm: &mut Vm, this: Str| vm.string(this.trim_matches(is_space)));
    installer.add("lstrip(this)", |vm: &mut Vm, this: Str| vm.string(this.trim_start_matches(is_space)));
    installer.add("rstrip(this)", |vm: &mut Vm, this: Str| vm.string(this.trim_end_matches(is_space)));
    installer.add("split(this, separator)", split);
    installer.add("splitLines(this)", |vm: &mut Vm, this: Str| {
        pieces(vm, this.lines().chain((this.is_empty() || this.ends_with('\n')).then_some("")))
    });
    installer.add("replace(this, from, to)", replace);
    installer.add("repeat(this, count)", repeat);
    installer.add("reverse(this)", |vm: &mut Vm, this: Str| {
        convert_text(vm, text_pieces(&this).rev(), |piece| piece.chars().rev().collect())
    });
    installer.add("join(this, parts)", |vm: &mut Vm, this: Str, Rest(parts)| {
        join(vm, "join", parts.into_iter(), &this)
    });
    installer.add("toInt(this, radix)", parse_int);
    installer.add("toFloat(this)", parse_float);
    installer.add("opApply(this, mode)", |vm: &mut Vm, this: Str, mode| Ok(iterator(vm, this.into(), mode)));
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

fn find(vm: &Vm, Query { name, case, this, pattern, start }: Query) -> Result<Option<usize>> {
    let start = start_position(vm, name, start.unwrap_or(0), this.char_count(), usize::MAX)?;
    let Some(at) = this.byte_offset(start).filter(|_| !pattern.is_empty()) else { return Ok(None) };
    let rest = &this[at..];
    for width in widths(if matches!(case, Case::Exact) { rest.len() } else { NEAR }, rest.len()) {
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

fn pieces<'a>(vm: &Vm, pieces: impl Iterator<Item = &'a str>) -> Result<Array> {
    let array = Array::new(&vm.heap);
    for piece in pieces {
        vm.poll()?;
        array.push(&vm.heap, Str::new(&vm.heap, piece)?.into())?;
    }
    Ok(array)
}

fn split(vm: &mut Vm, this: Str, separator: Option<Str>) -> Result<Array> {
    let is_gap = |character| is_space(character) || matches!(character, '\u{2028}' | '\u{2029}');
    match separator.as_deref() {
        None => pieces(vm, this.split(is_gap).filter(|piece| !piece.is_empty())),
        Some("") => vm.array(&[this.into()]),
        // Searching for a string takes longer to set up than a short line takes to scan.
        Some(separator) if let &[byte] = separator.as_bytes() => pieces(vm, this.split([char::from(byte)])),
        Some(separator) => pieces(vm, this.split(separator)),
    }
}

fn replace(vm: &mut Vm, this: Str, from: Str, to: Str) -> Result<Str> {
    if from.is_empty() {
        return Ok(this);
    }
    let mut text = String::new();
    for (index, piece) in this.split(&*from).enumerate() {
        vm.poll()?;
        push(&mut text, if index > 0 { &to } else { "" })?;
        push(&mut text, piece)?;
    }
    vm.string(&text)
}

fn repeat(vm: &mut Vm, this: Str, count: i64) -> Result<String> {
    let count = usize::try_from(count)
        .map_err(|_| vm.error(format!("repeat: 'count' cannot be negative, but is {count}")))?;
    Ok(crate::lang::common::buffer::repeat(&this, count)?)
}

fn join(vm: &Vm, function: &str, parts: impl Iterator<Item = Value>, separator: &str) -> Result<String> {
    let mut text = String::new();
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
