//! Regular expressions: compiling, searching, splitting and replacing.

mod search;
mod translate;

use std::cell::{OnceCell, RefCell};
use std::ops::Range;
use std::rc::Rc;

use davit_runtime::{Trace, Value};
use foldhash::HashMap;

use self::search::Automaton;
pub use self::search::Search;
use self::translate::{Translation, translate};
use super::Arguments;
use crate::lang::common::regex_size;
use crate::lang::menter::object::Container;
use crate::lang::menter::{state, text};
use crate::vm::{Operation, Result, Vm, limits};

/// The cache starts afresh when it has this many patterns.
const MOST_CACHED: usize = 256;

/// `(pattern, flags)`
pub static NEW_REGEX: Operation = Operation::new("new_regex", |vm, v| {
    let [source, flags] = [v[0], v[1]].map(|part| part.as_str().expect("a regex literal has two strings"));
    Ok(vm.foreign(Pattern::compile(vm, &source, &flags)?).into())
});

/// The compiled patterns, by flags and source.
#[derive(Default)]
pub struct Cache(RefCell<HashMap<String, Pattern>>);

#[derive(Clone)]
pub struct Pattern(Rc<Compiled>);

struct Compiled {
    source: String,
    translation: Translation,
    anywhere: Automaton,
    anchored: OnceCell<Automaton>,
    size: usize,
}

impl Trace for Pattern {
    fn external_size(&self) -> usize {
        self.0.size / Rc::strong_count(&self.0)
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Times {
    Once,
    All,
}

/// The bytes of each group that took part. Group 0 always did.
pub struct Match(pub Vec<Option<Range<usize>>>);

impl Match {
    pub fn range(&self) -> Range<usize> {
        self.0[0].clone().unwrap_or_default()
    }

    /// Where the search for the next match starts.
    pub fn resume(&self, text: &str) -> usize {
        let Range { start, end } = self.range();
        if start < end { end } else { end + text[end..].chars().next().map_or(1, char::len_utf8) }
    }
}

fn build(vm: &Vm, source: &str, translated: &str) -> Result<Automaton> {
    Automaton::new(translated).map_err(|error| {
        // A position in the translated pattern would mean nothing to the reader.
        let reason = if let fancy_regex::Error::ParseError(_, reason) = &*error {
            reason.to_string()
        } else {
            error.to_string()
        };
        vm.error(format!("malformed pattern '{source}': {reason}"))
    })
}

impl Pattern {
    pub fn compile(vm: &Vm, source: &str, flags: &str) -> Result<Pattern> {
        let (key, mut cache) = (format!("{flags}/{source}"), state(vm).library.patterns.0.borrow_mut());
        if let Some(known) = cache.get(&key) {
            return Ok(known.clone());
        }
        if flags.contains('g') {
            return Err(vm.error("a regex has no flag 'g'; the flags are 'i' and 'm'"));
        }
        let translation = translate(source, flags);
        let anywhere = build(vm, source, &translation.pattern)?;
        if cache.len() == MOST_CACHED {
            cache.clear();
        }
        let (source, size) = (source.to_owned(), regex_size::estimate(&translation.pattern));
        let pattern =
            Pattern(Rc::new(Compiled { source, translation, anywhere, anchored: OnceCell::new(), size }));
        if regex_size::may_cache(size, MOST_CACHED) {
            cache.insert(key, pattern.clone());
        }
        Ok(pattern)
    }

    /// An argument that is a regex, or a string to compile as one.
    pub(super) fn take(vm: &Vm, args: Arguments, at: usize) -> Result<Pattern> {
        match args.value(at).as_foreign::<Pattern>() {
            Some(pattern) => Ok((*pattern).clone()),
            None => Pattern::compile(vm, &args.take(vm, at, "a regex or a string", Value::as_str)?, ""),
        }
    }

    pub fn source(&self) -> &str {
        &self.0.source
    }

    pub fn group_count(&self) -> usize {
        self.0.anywhere.group_count()
    }

    pub fn find(&self, vm: &Vm, search: &mut Search, text: &str, from: usize) -> Result<Option<Match>> {
        search.find(vm, &self.0.anywhere, text, from)
    }

    /// Matches all of `text`.
    pub fn whole(&self, vm: &Vm, text: &str) -> Result<Option<Match>> {
        let Compiled { source, translation, anchored, .. } = &*self.0;
        let regex = match anchored.get() {
            Some(regex) => regex,
            None => {
                let regex = build(vm, source, &format!(r"\A(?:{})\z", translation.pattern))?;
                anchored.get_or_init(|| regex)
            }
        };
        Search::default().find(vm, regex, text, 0)
    }

    pub fn split(&self, vm: &Vm, text: &str) -> Result<Value> {
        let (mut pieces, mut start, mut from) = (Vec::new(), 0, 0);
        let mut search = Search::for_all();
        while let Some(found) = self.find(vm, &mut search, text, from)? {
            limits::admit(size_of_val(pieces.as_slice()))?;
            if found.range().end > 0 {
                pieces.push(&text[start..found.range().start.max(start)]);
                start = found.range().end;
            }
            from = found.resume(text);
        }
        pieces.push(&text[start..]);
        while start > 0 && pieces.pop_if(|piece| piece.is_empty()).is_some() {}
        let pieces: Result<Vec<_>> = pieces.into_iter().map(|piece| text::string(vm, piece)).collect();
        Ok(Container::list(vm, &pieces?)?.into())
    }

    pub fn replace(&self, vm: &Vm, text: &str, template: &str, times: Times) -> Result<Value> {
        let (mut replaced, mut start, mut from) = (String::new(), 0, 0);
        let mut search = if times == Times::All { Search::for_all() } else { Search::default() };
        while let Some(found) = self.find(vm, &mut search, text, from)? {
            text::append(&mut replaced, &text[start..found.range().start.max(start)])?;
            self.expand(vm, &mut replaced, template, text, &found)?;
            (start, from) = (found.range().end, found.resume(text));
            if times == Times::Once {
                break;
            }
        }
        text::append(&mut replaced, &text[start..])?;
        text::string(vm, &replaced)
    }

    fn expand(&self, vm: &Vm, out: &mut String, mut template: &str, text: &str, found: &Match) -> Result<()> {
        while let Some(at) = template.find(['\\', '$']) {
            text::append(out, &template[..at])?;
            let rest = &template[at + 1..];
            let (inserted, taken) = if template[at..].starts_with('\\') {
                let next = rest
                    .chars()
                    .next()
                    .ok_or_else(|| vm.error("expected a character after the replacement's '\\'"))?;
                (&rest[..next.len_utf8()], next.len_utf8())
            } else {
                let no_group =
                    || vm.error("expected the number or {name} of a group after the replacement's '$'");
                let (group, taken) = self.reference(rest).ok_or_else(no_group)?;
                (found.0.get(group).ok_or_else(no_group)?.clone().map_or("", |range| &text[range]), taken)
            };
            text::append(out, inserted)?;
            template = &rest[taken..];
        }
        text::append(out, template)
    }

    /// The group that the start of `rest` refers to, and the length of the reference.
    fn reference(&self, rest: &str) -> Option<(usize, usize)> {
        let Some(braced) = rest.strip_prefix('{') else {
            return Some((rest.chars().next()?.to_digit(10)? as usize, 1));
        };
        let (name, _) = braced.split_once('}')?;
        Some((self.0.translation.group_named(name)?, name.len() + 2))
    }
}
