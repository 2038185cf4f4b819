//! The type functions of regexes and matchers.

use std::ops::Range;

use davit_runtime::{Gc, Mutable, Str, Trace, Value};

use super::pattern::Pattern;
use super::strings::position_of;
use super::{Arguments, Builtin, any, full};
use crate::lang::common::regex::{Cursor, Match};
use crate::lang::menter::semantics::object::{Container, index};
use crate::lang::menter::semantics::text;
use crate::vm::{Result, Vm};

pub static REGEX_FUNCTIONS: [Builtin; 3] = [
    full("split", 1..=1, |vm, args| args.receiver::<Pattern>().split(vm, &args.string(vm, 1)?)),
    full("matcher", 1..=1, |vm, args| {
        let (pattern, text) = (args.receiver(), args.string(vm, 1)?);
        let matcher = Matcher { pattern, text, cursor: Cursor::default(), current: None };
        Ok(Gc::mutable(&vm.heap, matcher).into())
    }),
    full("matches", 1..=1, |vm, args| {
        Ok(args.receiver::<Pattern>().whole(vm, &args.string(vm, 1)?)?.is_some().into())
    }),
];

pub static MATCHER_FUNCTIONS: [Builtin; 9] = [
    any::ITERATOR,
    full("groupCount", 0..=0, |vm, args| with(vm, args, |matcher| Ok(index(matcher.pattern.group_count())))),
    full("find", 0..=0, |vm, args| with(vm, args, |matcher| Ok(matcher.find(vm)?.into()))),
    full("start", 1..=1, |vm, args| edge(vm, args, |range| range.start)),
    full("reset", 0..=0, |vm, args| {
        with(vm, args, |matcher| {
            (matcher.cursor, matcher.current) = (Cursor::default(), None);
            Ok(args.value(0))
        })
    }),
    full("groups", 0..=0, |vm, args| with(vm, args, |matcher| Ok(matcher.groups(vm)?.into()))),
    full("end", 1..=1, |vm, args| edge(vm, args, |range| range.end)),
    full("matches", 0..=0, |vm, args| {
        with(vm, args, |matcher| Ok(matcher.settle(matcher.pattern.whole(vm, &matcher.text)?).into()))
    }),
    full("group", 1..=1, |vm, args| with(vm, args, |matcher| matcher.text_of(vm, matcher.group(vm, args)?))),
];

#[derive(Trace)]
pub struct Matcher {
    pattern: Gc<Pattern>,
    text: Str,
    cursor: Cursor,
    current: Option<Match>,
}

fn with(vm: &Vm, args: Arguments, act: impl FnOnce(&mut Matcher) -> Result<Value>) -> Result<Value> {
    act(&mut args.receiver::<Mutable<Matcher>>().write(&vm.heap))
}

fn edge(vm: &Vm, args: Arguments, side: fn(Range<usize>) -> usize) -> Result<Value> {
    with(vm, args, |matcher| Ok(position_of(matcher.text, matcher.group(vm, args)?.map(side))))
}

impl Matcher {
    pub fn pattern_of(vm: &Vm, value: Value) -> Option<Gc<Pattern>> {
        Some(value.as_foreign::<Mutable<Matcher>>()?.read(&vm.heap).pattern)
    }

    /// Makes the outcome of a search current, and says whether it is a match.
    fn settle(&mut self, found: Option<Match>) -> bool {
        self.cursor = found.as_ref().map_or(self.cursor, |found| found.next(&self.text));
        self.current = found;
        self.current.is_some()
    }

    fn find(&mut self, vm: &Vm) -> Result<bool> {
        let found = self.pattern.find(vm, &self.text, self.cursor)?;
        Ok(self.settle(found))
    }

    /// The group that argument 1 numbers.
    fn group(&self, vm: &Vm, args: Arguments) -> Result<Option<Range<usize>>> {
        let number = args.whole(vm, 1)?;
        let current = self.current.as_ref().ok_or_else(|| args.error(vm, "there is no current match"))?;
        let group = usize::try_from(number).ok().and_then(|number| current.0.get(number));
        group.cloned().ok_or_else(|| args.error(vm, format!("the pattern has no group {number}")))
    }

    fn text_of(&self, vm: &Vm, group: Option<Range<usize>>) -> Result<Value> {
        group.map_or(Ok(Value::NULL), |range| text::string(vm, &self.text[range]))
    }

    /// The groups of each remaining match.
    pub fn groups(&mut self, vm: &Vm) -> Result<Container> {
        let all = Container::new(vm);
        while self.find(vm)? {
            let groups =
                self.current.iter().flat_map(|found| &found.0).map(|group| self.text_of(vm, group.clone()));
            all.push(vm, Container::list(vm, &groups.collect::<Result<Vec<_>>>()?)?.into())?;
        }
        Ok(all)
    }
}
