//! The module `regexp`.

mod syntax;

use std::ops::Range;
use std::rc::Rc;

use davit_runtime::{Array, Gc, Mutable, OwnsMemory, Str, Trace, Value};

use super::params::{Function, OrDefault, Rules, bad_result, mismatch};
use super::{Installer, Library, classes, closure};
use crate::lang::common::builtin::{Start, native, params};
use crate::lang::common::regex::{self, Cursor, Match, Regex};
use crate::lang::minid::semantics::text::{brief, push};
use crate::lang::minid::semantics::types::is_function;
use crate::lang::minid::semantics::{known_name, storage};
use crate::vm::{Result, Vm};

pub type Cache = regex::Cache<Rc<Regex>, 32>;

const PATTERNS: [(&str, &str); 15] = [
    ("alpha", r"^[a-zA-Z_]+$"),
    ("digit", r"^\d+$"),
    ("hexdigit", r"^[0-9A-Fa-f]+$"),
    ("octdigit", r"^[0-7]+$"),
    ("space", r"^\s+$"),
    ("symbol", r"^[\(\)\[\]\.,;=\<\>\+\-\*/&\^]+$"),
    ("chinese", "^[\u{4e00}-\u{9fa5}]+$"),
    ("usZip", r"^\d{5}$"),
    ("cnZip", r"^\d{6}$"),
    ("usPhone", r"^(?(?1-)?\d{3}-)?\d{3}-\d{4}$"),
    ("cnMobile", r"^(?\(\d{2,3}\)|\d{3}-)?13\d{9}$"),
    ("cnPhone", r"\d{3}-\d{8}|\d{4}-\d{7}"),
    ("cnIDcard", r"\d{18}|\d{15}"),
    ("email", r"\w+(?[\-+.]\w+)*@\w+(?[\-.]\w+)*\.\w+(?[\-.]\w+)*"),
    ("url", r"(?[a-zA-Z]+://)?[\w\-]+(?\.[\w\-]+)+(?:\d+)?(?/[\w\-./?%&=+#~:]*)?"),
];

/// The storage of a `regexp.Regexp`.
#[derive(Trace)]
#[trace(sized)]
struct State {
    regex: Rc<Regex>,
    is_global: bool,
    subject: Str,
    position: Cursor,
    last: Option<Match>,
}

impl OwnsMemory for State {
    fn owned_bytes(&self) -> usize {
        self.regex.size() / Rc::strong_count(&self.regex)
    }
}

#[derive(Clone, Copy)]
struct Regexp {
    instance: Value,
    state: Gc<Mutable<State>>,
}

params! {
    Regexp, "an initialized Regexp", |vm, instance| storage::get(vm, instance)
        .map(|state| Regexp { instance, state });
}

pub(super) fn install(installer: &Installer) {
    installer.export(&["Regexp"]);
    PATTERNS.iter().for_each(|(name, pattern)| installer.value(name, installer.string(pattern)));
}

pub(super) fn install_private(installer: &Installer) {
    installer.class("Regexp", None, &[install_methods]);
}

fn install_methods(installer: &Installer) {
    installer.add("constructor(this, pattern, flags)", construct);
    installer.add("search(this, subject)", |vm: &mut Vm, this: Regexp, subject: Str| {
        this.search(vm, subject);
        Ok(this.instance)
    });
    installer.add("test(this, subject)", |vm: &mut Vm, this: Regexp, subject: Option<Str>| {
        if let Some(subject) = subject {
            this.search(vm, subject);
        }
        Ok(this.advance(vm)?.is_some())
    });
    installer.add("match(this, group)", |vm: &mut Vm, this: Regexp, given: Option<Value>| {
        let given = given.unwrap_or(Value::from(0));
        match (given.as_int(), given.as_str()) {
            (Some(group), _) => this.part(vm, |last, _| last.0.get(usize::try_from(group).ok()?)?.clone()),
            (_, Some(subject)) => all_matches(vm, this, subject).map(Value::from),
            _ => Err(mismatch(vm, "match", "group", "an int or a string", given)),
        }
    });
    installer
        .add("pre(this)", |vm: &mut Vm, this: Regexp| this.part(vm, |last, _| Some(0..last.range().start)));
    installer.add("post(this)", |vm: &mut Vm, this: Regexp| {
        this.part(vm, |last, len| Some(last.range().end..len))
    });
    installer.add("opApply(this)", |vm: &mut Vm, this: Regexp| {
        let next = native::<Rules, _>(
            "iterator(this, count)",
            Start::Receiver,
            |vm: &mut Vm, this: Regexp, count: i64| {
                Ok(this
                    .advance(vm)?
                    .map_or(Value::NOTHING, |_| vm.pack(&[vm.int(count.wrapping_add(1)), this.instance])))
            },
        );
        Ok([closure(vm, next, &[]).into(), this.instance, Value::from(-1)])
    });
    installer.add("find(this, subject)", |vm: &mut Vm, this: Regexp, subject: Str| {
        this.search(vm, subject);
        Ok(this.advance(vm)?.map_or(subject.char_count(), |whole| subject[..whole.start].chars().count()))
    });
    installer.add("split(this, subject)", split);
    installer.add("replace(this, subject, by)", replace);
}

fn compile(vm: &Vm, pattern: &str) -> Result<Rc<Regex>, syntax::Flaw> {
    let cache = &Library::of(vm).patterns;
    if let Some(known) = cache.get(pattern) {
        return Ok(known);
    }
    let (tree, group_count) = syntax::parse(pattern)?;
    let regex = Rc::new(Regex::new(&tree, group_count).ok_or(syntax::TOO_LARGE)?);
    cache.offer(pattern, &regex, regex.size());
    Ok(regex)
}

fn construct(vm: &mut Vm, this: Value, pattern: Str, flags: OrDefault<Str>) -> Result<()> {
    let instance = classes::unconstructed(vm, classes::named(vm, "Regexp")?, this)?;
    let regex = compile(vm, &pattern).map_err(|flaw| {
        vm.error(format!("Regexp: the pattern {} is malformed: {flaw}", brief(vm, pattern.into())))
    })?;
    let (is_global, subject) = (flags.0.is_some_and(|flags| flags.contains('g')), known_name(vm, ""));
    let state = State { regex, is_global, subject, position: Cursor::default(), last: None };
    storage::set(vm, instance, Gc::mutable(&vm.heap, state))
}

impl Regexp {
    fn search(self, vm: &Vm, subject: Str) {
        let state = &mut *self.state.write(&vm.heap);
        (state.subject, state.position, state.last) = (subject, Cursor::default(), None);
    }

    /// Finds the next match, and gives its bytes.
    fn advance(self, vm: &Vm) -> Result<Option<Range<usize>>> {
        let state = &mut *self.state.write(&vm.heap);
        state.last = state.regex.find(vm, &state.subject, state.position)?;
        if let Some(last) = &state.last {
            state.position = last.next(&state.subject);
        }
        Ok(state.last.as_ref().map(Match::range))
    }

    /// The part of the subject that `pick` chooses, given the last match and the subject's length, or else "".
    fn part(self, vm: &Vm, pick: impl FnOnce(&Match, usize) -> Option<Range<usize>>) -> Result<Value> {
        let state = self.state.read(&vm.heap);
        let range = state.last.as_ref().and_then(|last| pick(last, state.subject.len()));
        vm.string(&state.subject[range.unwrap_or_default()]).map(Value::from)
    }
}

fn all_matches(vm: &Vm, this: Regexp, subject: Str) -> Result<Array> {
    let (texts, is_global) = (Array::new(&vm.heap), this.state.read(&vm.heap).is_global);
    this.search(vm, subject);
    while (is_global || texts.is_empty())
        && let Some(whole) = this.advance(vm)?
    {
        texts.push(&vm.heap, Str::new(&vm.heap, &subject[whole])?.into())?;
    }
    Ok(texts)
}

fn split(vm: &mut Vm, this: Regexp, subject: Str) -> Result<Array> {
    let (pieces, mut start) = (Array::new(&vm.heap), 0);
    let add = |piece: &str| pieces.push(&vm.heap, Str::new(&vm.heap, piece)?.into());
    this.search(vm, subject);
    while let Some(whole) = this.advance(vm)? {
        add(&subject[start..whole.start])?;
        start = whole.end;
    }
    add(&subject[start..])?;
    Ok(pieces)
}

fn replace(vm: &mut Vm, this: Regexp, subject: Str, by: Value) -> Result<String> {
    if by.as_str().is_none() && !is_function(by) {
        return Err(mismatch(vm, "replace", "by", "a string or a function", by));
    }
    let (mut text, mut start) = (String::new(), 0);
    this.search(vm, subject);
    while let Some(whole) = this.advance(vm)? {
        push(&mut text, &subject[start..whole.start])?;
        start = whole.end;
        let position = this.state.read(&vm.heap).position;
        let result = if is_function(by) { Function(by).call(vm, &[Value::NULL, this.instance])? } else { by };
        push(&mut text, &result.as_str().ok_or_else(|| bad_result(vm, "replace", "a string", result))?)?;
        // The function may have used this very Regexp for another search.
        if Value::from(this.state.read(&vm.heap).subject) != Value::from(subject) {
            this.search(vm, subject);
        }
        this.state.write(&vm.heap).position = position;
    }
    push(&mut text, &subject[start..]).map(|()| text)
}
