//! The type functions of regexes and matchers.

use std::ops::Range;

use davit_runtime::{Gc, Mutable, Str, Trace, Value};

use super::pattern::Pattern;
use super::strings::position_of;
use super::{Arguments, Builtin, Rules, Whole, any};
use crate::lang::common::builtin::{Described, builtin};
use crate::lang::common::regex::{Cursor, Match};
use crate::lang::menter::semantics::object::{Container, index};
use crate::lang::menter::semantics::text;
use crate::vm::{Result, Vm};

pub static REGEX_FUNCTIONS: [Builtin; 3] = [
    builtin!("split", |vm: &mut Vm, this: Gc<Pattern>, text: Str| this.split(vm, &text)),
    builtin!("matcher", |vm: &mut Vm, pattern: Gc<Pattern>, text: Str| {
        let matcher = Matcher { pattern, text, cursor: Cursor::default(), current: None };
        Ok(Gc::mutable(&vm.heap, matcher))
    }),
    builtin!("matches", |vm: &mut Vm, this: Gc<Pattern>, text: Str| Ok(this.whole(vm, &text)?.is_some())),
];

type This = Gc<Mutable<Matcher>>;

pub static MATCHER_FUNCTIONS: [Builtin; 9] = [
    any::ITERATOR,
    builtin!("groupCount", |vm: &mut Vm, this: This| Ok(index(this.read(&vm.heap).pattern.group_count()))),
    builtin!("find", |vm: &mut Vm, this: This| this.write(&vm.heap).find(vm)),
    builtin!("start", |vm: &mut Vm, args, this, group| edge(vm, args, this, group, |range| range.start)),
    builtin!("reset", |vm: &mut Vm, this: This| {
        let matcher = &mut *this.write(&vm.heap);
        (matcher.cursor, matcher.current) = (Cursor::default(), None);
        Ok(this)
    }),
    builtin!("groups", |vm: &mut Vm, this: This| this.write(&vm.heap).groups(vm)),
    builtin!("end", |vm: &mut Vm, args, this, group| edge(vm, args, this, group, |range| range.end)),
    builtin!("matches", |vm: &mut Vm, this: This| {
        let matcher = &mut *this.write(&vm.heap);
        Ok(matcher.settle(matcher.pattern.whole(vm, &matcher.text)?))
    }),
    builtin!("group", |vm: &mut Vm, args: &Arguments, this: This, group: Whole| {
        let matcher = this.read(&vm.heap);
        matcher.text_of(vm, matcher.group(vm, args, group)?)
    }),
];

#[derive(Trace)]
pub struct Matcher {
    pattern: Gc<Pattern>,
    text: Str,
    cursor: Cursor,
    current: Option<Match>,
}

impl Described for Mutable<Matcher> {
    const EXPECTED: &'static str = "a matcher";
}

fn edge(
    vm: &Vm,
    args: &Arguments,
    this: This,
    group: Whole,
    side: fn(Range<usize>) -> usize,
) -> Result<Value> {
    let matcher = this.read(&vm.heap);
    Ok(position_of(matcher.text, matcher.group(vm, args, group)?.map(side)))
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

    fn group(&self, vm: &Vm, args: &Arguments, Whole(number): Whole) -> Result<Option<Range<usize>>> {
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
