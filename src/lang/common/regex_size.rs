//! The memory of compiled regular expressions, for the cap.

use fancy_regex::RegexBuilder;

use crate::vm::limits;

/// Roughly the bytes that a valid pattern takes once `fancy-regex` has compiled it, or 0 if there is no cap.
///
/// The crate does not tell, but it refuses an automaton above a given size, and does so quickly.
pub fn estimate(pattern: &str) -> usize {
    if limits::cap().is_none() {
        return 0;
    }
    let fits = |&size: &usize| RegexBuilder::new(pattern).delegate_size_limit(size).build().is_ok();
    let largest = (12..24).map(|power| 1 << power).find(fits).unwrap_or(1 << 24);
    // A pattern that backtracks is many automata, of which that was only the largest.
    largest + 256 * pattern.len()
}

/// Whether a cache of so many entries, which the collector does not see, may keep a pattern of this size.
pub fn may_cache(size: usize, entries: usize) -> bool {
    limits::cap().is_none_or(|cap| size <= cap / entries)
}
