//! Parses a class in square brackets, which may hold other classes and intersections.

use regex_syntax::hir::ClassUnicodeRange;

use super::escape::Member;
use super::syntax::{Parse, Parser};
use crate::lang::common::regex::{Case, Set, set_of};

const UNCLOSED: &str = "a '[' is never closed";

impl Parser<'_> {
    /// What follows a `[`. A `^` negates all of it, and `&&` binds more loosely than standing side by side.
    pub(super) fn class(&mut self) -> Parse<Set> {
        let is_negated = self.rest.starts_with('^') && self.eat('^');
        let mut set = self.union(true)?;
        while self.eat_intersection() {
            match (&mut set, self.union(false)?) {
                (Some(set), Some(other)) => set.intersect(&other),
                (None, other) => set = other,
                (_, None) => {}
            }
        }
        let mut set = set.filter(|_| self.eat(']')).ok_or(UNCLOSED)?;
        if is_negated {
            set.negate();
        }
        Ok(set)
    }

    fn eat_intersection(&mut self) -> bool {
        let before = self.rest;
        let is_there = self.eat('&') && self.eat('&');
        if !is_there {
            self.rest = before;
        }
        is_there
    }

    /// The members before the next `&&` or `]`, if there are any. A `]` at the very start is one of them.
    fn union(&mut self, starts_class: bool) -> Parse<Option<Set>> {
        let mut ranges: Option<Vec<ClassUnicodeRange>> = None;
        loop {
            let before = self.rest;
            let is_closed = self.peek() == Some(']') && (ranges.is_some() || !starts_class);
            if is_closed || self.eat_intersection() {
                self.rest = before;
                return Ok(ranges.map(Set::new));
            }
            let set = if self.eat('[') { self.nested(Parser::class)? } else { self.member_or_range()? };
            self.grow(1 + set.ranges().len())?;
            ranges.get_or_insert_default().extend(set.iter());
        }
    }

    fn member(&mut self) -> Parse<Member> {
        match self.take().ok_or(UNCLOSED)? {
            '\\' => self.member_escape(),
            plain => Ok(Member::Code(plain.into())),
        }
    }

    fn member_or_range(&mut self) -> Parse<Set> {
        let low = match self.member()? {
            Member::Code(low) => low,
            Member::Set(set) => return Ok(set),
        };
        if self.peek() != Some('-') || self.rest[1..].starts_with(['[', ']']) {
            return Ok(self.range(low, low));
        }
        self.take();
        match self.member()? {
            Member::Code(high) if low <= high => Ok(self.range(low, high)),
            Member::Code(_) => Err("a range in a class runs backward".into()),
            Member::Set(_) => Err("a range in a class must end in one character".into()),
        }
    }

    /// The characters with these codes, in either case if the flags say so.
    pub(super) fn range(&self, low: u32, high: u32) -> Set {
        let mut set = between(low, high);
        match self.flags.case() {
            Case::Exact => {}
            Case::FoldUnicode => set.case_fold_simple(),
            Case::FoldAscii => {
                let mut letters = set_of(&[('A', 'Z'), ('a', 'z')]);
                letters.intersect(&set);
                letters.case_fold_simple();
                letters.intersect(&set_of(&[('A', 'z')]));
                set.union(&letters);
            }
        }
        set
    }
}

/// The characters with these codes, which leaves out surrogates.
pub fn between(low: u32, high: u32) -> Set {
    let (low, high) = (char::from_u32(low).unwrap_or('\u{e000}'), char::from_u32(high).unwrap_or('\u{d7ff}'));
    if low <= high { set_of(&[(low, high)]) } else { Set::empty() }
}
