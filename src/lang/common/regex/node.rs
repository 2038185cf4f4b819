//! The tree of a pattern, in no language's syntax.

use regex_syntax::hir::{self, ClassUnicode, ClassUnicodeRange, Hir, Look};

/// The passes over a tree are recursive, so parsers refuse groups that nest deeper.
pub const DEEPEST_NESTING: usize = 250;

pub type Set = ClassUnicode;

/// The characters of these inclusive ranges.
pub fn set_of(ranges: &[(char, char)]) -> Set {
    Set::new(ranges.iter().map(|&(low, high)| ClassUnicodeRange::new(low, high)))
}

#[derive(Clone)]
pub enum Node {
    Char(char),
    Set(Set),
    Anchor(Anchor),
    Sequence(Vec<Node>),
    /// Earlier alternatives win.
    Choice(Vec<Node>),
    /// Captures under this number.
    Group(usize, Box<Node>),
    Repeat(Box<Node>, Counts, Greed),
    /// Once it has matched, no other way to match it is tried.
    Atomic(Box<Node>),
    /// Tests the text on one side, and takes none of it.
    Around {
        side: Side,
        is_negated: bool,
        body: Box<Node>,
    },
    /// The text that a group captured. It fails if there is none.
    Backreference(usize, Case),
}

/// A test of a position.
#[derive(Clone, Copy)]
pub enum Anchor {
    Start,
    End,
    /// At the start, or after a line feed.
    LineStart,
    /// At the end, or before a line feed.
    LineEnd,
    /// At the start or end of an ASCII word.
    WordEdge,
    /// Anywhere but at the start or end of an ASCII word.
    NotWordEdge,
    LastMatchEnd,
    /// A language's own test of a text and a position in it. It must take constant time.
    Custom(fn(&str, usize) -> bool),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Side {
    Ahead,
    Behind,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Greed {
    Greedy,
    Lazy,
}

/// Which letters match their other case.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Case {
    Exact,
    FoldAscii,
    FoldUnicode,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Counts {
    pub least: u32,
    pub most: Option<u32>,
}

impl Counts {
    pub const OPTIONAL: Counts = Counts { least: 0, most: Some(1) };
    pub const ANY: Counts = Counts { least: 0, most: None };
    pub const SOME: Counts = Counts { least: 1, most: None };

    const fn exactly(count: u32) -> Counts {
        Counts { least: count, most: Some(count) }
    }
}

pub fn is_word_byte(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_'
}

impl Node {
    pub fn sequence(parts: Vec<Node>) -> Node {
        <[Node; 1]>::try_from(parts).map_or_else(Node::Sequence, |[only]| only)
    }

    pub fn choice(alternatives: Vec<Node>) -> Node {
        <[Node; 1]>::try_from(alternatives).map_or_else(Node::Choice, |[only]| only)
    }

    /// The same pattern for finite automata, if they can match it.
    pub(super) fn as_regular(&self) -> Option<Hir> {
        let all = |nodes: &[Node]| nodes.iter().map(Node::as_regular).collect::<Option<Vec<_>>>();
        Some(match self {
            Node::Char(character) => Hir::literal(character.encode_utf8(&mut [0; 4]).as_bytes()),
            Node::Set(set) => Hir::class(hir::Class::Unicode(set.clone())),
            Node::Anchor(anchor) => Hir::look(match anchor {
                Anchor::Start => Look::Start,
                Anchor::End => Look::End,
                Anchor::LineStart => Look::StartLF,
                Anchor::LineEnd => Look::EndLF,
                Anchor::WordEdge => Look::WordAscii,
                Anchor::NotWordEdge => Look::WordAsciiNegate,
                Anchor::LastMatchEnd | Anchor::Custom(_) => return None,
            }),
            Node::Sequence(parts) => Hir::concat(all(parts)?),
            Node::Choice(alternatives) => Hir::alternation(all(alternatives)?),
            Node::Group(number, body) => Hir::capture(hir::Capture {
                index: *number as u32,
                name: None,
                sub: body.as_regular()?.into(),
            }),
            Node::Repeat(body, counts, greed) => Hir::repetition(hir::Repetition {
                min: counts.least,
                max: counts.most,
                greedy: *greed == Greed::Greedy,
                sub: body.as_regular()?.into(),
            }),
            Node::Atomic(_) | Node::Around { .. } | Node::Backreference(..) => return None,
        })
    }

    /// Bounds on the number of characters in a match.
    pub(super) fn length(&self) -> Counts {
        match self {
            Node::Char(_) | Node::Set(_) => Counts::exactly(1),
            Node::Anchor(_) | Node::Around { .. } => Counts::exactly(0),
            Node::Sequence(parts) => parts.iter().map(Node::length).fold(Counts::exactly(0), |a, b| Counts {
                least: a.least.saturating_add(b.least),
                most: a.most.zip(b.most).and_then(|(a, b)| a.checked_add(b)),
            }),
            Node::Choice(alternatives) => {
                let either = |a: Counts, b: Counts| Counts {
                    least: a.least.min(b.least),
                    most: a.most.zip(b.most).map(|(a, b)| a.max(b)),
                };
                alternatives.iter().map(Node::length).reduce(either).unwrap_or(Counts::ANY)
            }
            Node::Group(_, body) | Node::Atomic(body) => body.length(),
            Node::Repeat(body, counts, _) => {
                let each = body.length();
                let most = each.most.zip(counts.most).and_then(|(a, b)| a.checked_mul(b));
                Counts { least: each.least.saturating_mul(counts.least), most }
            }
            Node::Backreference(..) => Counts::ANY,
        }
    }

    /// Whether it can match only at the start of the text.
    pub(super) fn is_anchored(&self) -> bool {
        match self {
            Node::Anchor(Anchor::Start) => true,
            Node::Sequence(parts) => parts.first().is_some_and(Node::is_anchored),
            Node::Choice(alternatives) => alternatives.iter().all(Node::is_anchored),
            Node::Group(_, body) | Node::Atomic(body) => body.is_anchored(),
            _ => false,
        }
    }

    /// Marks the bytes that a match may start with, and says whether it may be empty instead.
    pub(super) fn mark_first_bytes(&self, bytes: &mut [bool; 256]) -> bool {
        let mut mark = |low: char, high: char| {
            let [low, high] = [low, high].map(|end| usize::from(end.encode_utf8(&mut [0; 4]).as_bytes()[0]));
            bytes[low..=high].fill(true);
        };
        match self {
            Node::Char(character) => {
                mark(*character, *character);
                false
            }
            Node::Set(set) => {
                set.iter().for_each(|range| mark(range.start(), range.end()));
                false
            }
            Node::Anchor(_) | Node::Around { .. } => true,
            Node::Sequence(parts) => parts.iter().all(|part| part.mark_first_bytes(bytes)),
            Node::Choice(alternatives) => {
                alternatives.iter().filter(|alternative| alternative.mark_first_bytes(bytes)).count() > 0
            }
            Node::Group(_, body) | Node::Atomic(body) => body.mark_first_bytes(bytes),
            Node::Repeat(body, counts, _) => body.mark_first_bytes(bytes) || counts.least == 0,
            Node::Backreference(..) => {
                bytes.fill(true);
                true
            }
        }
    }
}
