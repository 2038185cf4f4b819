//! Regular expressions that can be stopped in the middle of a search, on the script's own thread.
//!
//! A language parses its own dialect into a [`Node`]. Where that is regular, finite automata match it in linear
//! time. Look-around, back-references and the like need backtracking. No crate can cut a search short, so the
//! loops that may be long are here, and they poll. They do so with or without a limit, which thus costs nothing.

mod backtrack;
mod linear;
mod node;
mod program;
mod threads;

use std::cell::RefCell;
use std::ops::Range;

use davit_runtime::Plain;

use foldhash::HashMap;

use self::linear::Linear;
pub use self::node::{Anchor, Case, Counts, DEEPEST_NESTING, Greed, Node, Set, Side, set_of};
use self::program::Program;
use crate::limits;
use crate::vm::{Result, Vm};

/// The bytes of each group that took part. Group 0, the whole, always did.
#[derive(Clone)]
pub struct Match(pub Vec<Option<Range<usize>>>);

impl Match {
    pub fn range(&self) -> Range<usize> {
        self.0[0].clone().unwrap_or_default()
    }

    /// Where the search for the next match starts: one character further after an empty one.
    pub fn next(&self, text: &str) -> Cursor {
        let Range { start, end } = self.range();
        let skipped = if start < end { 0 } else { text[end..].chars().next().map_or(1, char::len_utf8) };
        Cursor { from: end + skipped, last_end: end }
    }
}

/// A place in a series of searches of one text. The default is its start.
#[derive(Clone, Copy, Default)]
pub struct Cursor {
    /// In bytes. It may be past the end.
    from: usize,
    last_end: usize,
}

#[derive(Plain)]
pub struct Regex {
    matcher: Matcher,
    group_count: usize,
}

#[derive(Plain)]
enum Matcher {
    Linear(Box<Linear>),
    Backtracking(Program),
}

impl Regex {
    /// `None` if the pattern is regular but its automaton would be too large. Groups count from 1.
    pub fn new(pattern: &Node, group_count: usize) -> Option<Regex> {
        let Some(regular) = pattern.as_regular() else {
            return Some(Regex::backtracking(pattern, group_count));
        };
        let linear = Linear::new(regular, group_count)?;
        Some(if linear.has_room_for_groups() {
            Regex { matcher: Matcher::Linear(linear.into()), group_count }
        } else {
            Regex::backtracking(pattern, group_count)
        })
    }

    /// Its size is in proportion to the pattern's, whatever the counts of the repetitions.
    pub fn backtracking(pattern: &Node, group_count: usize) -> Regex {
        Regex { matcher: Matcher::Backtracking(Program::new(pattern, group_count)), group_count }
    }

    pub fn group_count(&self) -> usize {
        self.group_count
    }

    /// Roughly its bytes, for the cap.
    pub fn size(&self) -> usize {
        match &self.matcher {
            Matcher::Linear(linear) => linear.size(),
            Matcher::Backtracking(program) => program.size(),
        }
    }

    /// The leftmost match at or after the cursor.
    pub fn find(&self, vm: &Vm, text: &str, cursor: Cursor) -> Result<Option<Match>> {
        vm.poll()?;
        match &self.matcher {
            _ if cursor.from > text.len() => Ok(None),
            Matcher::Linear(linear) => linear.find(vm, text, cursor.from),
            Matcher::Backtracking(program) => backtrack::find(vm, program, text, cursor),
        }
    }
}

/// The latest compiled patterns, since scripts often make the same one in a loop.
#[derive(Plain)]
pub struct Cache<T, const ENTRIES: usize>(RefCell<HashMap<String, T>>);

impl<T, const ENTRIES: usize> Default for Cache<T, ENTRIES> {
    fn default() -> Self {
        Cache(RefCell::default())
    }
}

impl<T: Clone, const ENTRIES: usize> Cache<T, ENTRIES> {
    pub fn get(&self, key: &str) -> Option<T> {
        self.0.borrow().get(key).cloned()
    }

    /// The collector does not see the cache, so under a cap it keeps only patterns of a small `size`.
    pub fn offer(&self, key: &str, pattern: &T, size: usize) {
        let mut known = self.0.borrow_mut();
        if known.len() == ENTRIES {
            known.clear();
        }
        if limits::cap().is_none_or(|cap| size + key.len() <= cap / ENTRIES) {
            known.insert(key.to_owned(), pattern.clone());
        }
    }
}
