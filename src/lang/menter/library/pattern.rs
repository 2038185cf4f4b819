//! Regular expressions: compiling, searching, splitting and replacing.

mod class;
mod escape;
mod positions;
mod properties;
mod syntax;

use std::cell::OnceCell;
use std::rc::Rc;

use davit_runtime::{OwnsMemory, Plain, Value};
use foldhash::HashMap;

use self::syntax::{Flags, Parsed};
use super::{Arguments, Rules};
use crate::lang::common::builtin::{Convention, Described, Param};
use crate::lang::common::regex::{self, Cursor, Match, Node, Regex};
use crate::lang::menter::semantics::object::Container;
use crate::lang::menter::semantics::text;
use crate::lang::menter::state;
use crate::limits;
use crate::vm::{Operation, Result, Vm};

/// `(pattern, flags)`
pub static NEW_REGEX: Operation = Operation::new("new_regex", |vm, v| {
    let [source, flags] = [v[0], v[1]].map(|part| part.as_str().expect("a regex literal has two strings"));
    Ok(vm.foreign(Pattern::compile(vm, &source, &flags)?).into())
});

/// From this many bytes on, a text is worth compiling a pattern a second time for.
const LONG_TEXT: usize = 1024;

/// The compiled patterns, by flags and source.
pub type Cache = regex::Cache<Pattern, 256>;

#[derive(Clone, Plain)]
#[trace(sized)]
pub struct Pattern(Rc<Compiled>);

#[derive(Plain)]
struct Compiled {
    source: String,
    flags: Flags,
    group_names: HashMap<String, usize>,
    anywhere: Regex,
    anchored: OnceCell<Regex>,
    /// For a text without a final line break, where `$` is just the end and so needs no backtracking.
    unbroken: OnceCell<Option<Regex>>,
}

impl OwnsMemory for Pattern {
    fn owned_bytes(&self) -> usize {
        self.size() / Rc::strong_count(&self.0)
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Times {
    Once,
    All,
}

impl Described for Pattern {
    const EXPECTED: &'static str = "a regex";
}

/// An argument that is a regex, or a string to compile as one.
impl<'a> Param<'a, Rules> for Pattern {
    const EXPECTED: &'static str = "a regex or a string";

    fn convert(_: &Vm, value: Value) -> Option<Pattern> {
        value.as_foreign::<Pattern>().map(|pattern| (*pattern).clone())
    }

    fn require(vm: &Vm, args: &'a Arguments<'a>, index: usize) -> Result<Pattern> {
        let mismatch = || Rules::mismatch(vm, args, index, <Self as Param<Rules>>::EXPECTED);
        match args.value(index).as_str() {
            Some(source) => Pattern::compile(vm, &source, ""),
            None => Self::take(vm, args, index).ok_or_else(mismatch),
        }
    }
}

fn parse(vm: &Vm, source: &str, flags: Flags) -> Result<Parsed> {
    syntax::parse(source, flags).map_err(|flaw| vm.error(format!("malformed pattern '{source}': {flaw}")))
}

/// Java takes any count in a repetition, so a pattern that is too large for an automaton backtracks.
fn build(tree: &Node, group_count: usize) -> Regex {
    Regex::new(tree, group_count).unwrap_or_else(|| Regex::backtracking(tree, group_count))
}

impl Pattern {
    pub fn compile(vm: &Vm, source: &str, letters: &str) -> Result<Pattern> {
        let (key, cache) = (format!("{letters}/{source}"), &state(vm).library.patterns);
        if let Some(known) = cache.get(&key) {
            return Ok(known);
        }
        let mut flags = Flags::default();
        if let Some(letter) = letters.chars().find(|&letter| !flags.switch(letter, true)) {
            return Err(vm.error(format!("a regex has no flag '{letter}'; the flags are 'i' and 'm'")));
        }
        let Parsed { tree, group_count, group_names, .. } = parse(vm, source, flags)?;
        let (source, anywhere) = (source.to_owned(), build(&tree, group_count));
        let pattern = Pattern(Rc::new(Compiled {
            source,
            flags,
            group_names,
            anywhere,
            anchored: OnceCell::new(),
            unbroken: OnceCell::new(),
        }));
        cache.offer(&key, &pattern, pattern.size());
        Ok(pattern)
    }

    fn size(&self) -> usize {
        self.0.source.len() + self.0.anywhere.size()
    }

    pub fn source(&self) -> &str {
        &self.0.source
    }

    pub fn group_count(&self) -> usize {
        self.0.anywhere.group_count()
    }

    pub fn find(&self, vm: &Vm, text: &str, cursor: Cursor) -> Result<Option<Match>> {
        let is_unbroken = text.len() >= LONG_TEXT && !text.ends_with(positions::LINE_ENDS);
        is_unbroken.then(|| self.unbroken()).flatten().unwrap_or(&self.0.anywhere).find(vm, text, cursor)
    }

    fn unbroken(&self) -> Option<&Regex> {
        let Compiled { source, flags, unbroken, .. } = &*self.0;
        let compile = || {
            (source.contains('$') || source.contains(r"\Z")).then_some(())?;
            let tree = syntax::parse(source, Flags { has_no_final_break: true, ..*flags }).ok()?.tree;
            positions::has_only_simple_repeats(&tree).then(|| build(&tree, self.group_count()))
        };
        unbroken.get_or_init(compile).as_ref()
    }

    /// Matches all of `text`.
    pub fn whole(&self, vm: &Vm, text: &str) -> Result<Option<Match>> {
        let Compiled { source, flags, anchored, .. } = &*self.0;
        let regex = match anchored.get() {
            Some(regex) => regex,
            None => {
                let tree = syntax::anchored(parse(vm, source, *flags)?.tree);
                anchored.get_or_init(|| build(&tree, self.group_count()))
            }
        };
        regex.find(vm, text, Cursor::default())
    }

    pub fn split(&self, vm: &Vm, text: &str) -> Result<Value> {
        let (mut pieces, mut start, mut cursor) = (Vec::new(), 0, Cursor::default());
        while let Some(found) = self.find(vm, text, cursor)? {
            limits::admit(size_of_val(pieces.as_slice()))?;
            if found.range().end > 0 {
                pieces.push(&text[start..found.range().start]);
                start = found.range().end;
            }
            cursor = found.next(text);
        }
        pieces.push(&text[start..]);
        while start > 0 && pieces.pop_if(|piece| piece.is_empty()).is_some() {}
        let pieces: Result<Vec<_>> = pieces.into_iter().map(|piece| text::string(vm, piece)).collect();
        Ok(Container::list(vm, &pieces?)?.into())
    }

    pub fn replace(&self, vm: &Vm, text: &str, template: &str, times: Times) -> Result<Value> {
        let (mut replaced, mut start, mut cursor) = (String::new(), 0, Cursor::default());
        while let Some(found) = self.find(vm, text, cursor)? {
            text::append(&mut replaced, &text[start..found.range().start])?;
            self.expand(vm, &mut replaced, template, text, &found)?;
            (start, cursor) = (found.range().end, found.next(text));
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
            return escape::group_number(rest, self.group_count());
        };
        let (name, _) = braced.split_once('}')?;
        Some((*self.0.group_names.get(name)?, name.len() + 2))
    }
}
