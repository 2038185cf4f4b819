//! Parses MiniD's patterns.

use std::iter::Peekable;
use std::str::Chars;

use crate::lang::common::regex::{Anchor, Counts, DEEPEST_NESTING, Greed, Node, Set, Side, set_of};

const LONGEST_PATTERN: usize = 100_000;
pub const TOO_LARGE: Flaw = "it is too large, or nested too deeply";

/// What is wrong with a pattern.
pub type Flaw = &'static str;

/// A character or an escape.
enum Member {
    Char(char),
    Set(Set),
}

struct Parser<'a> {
    rest: Peekable<Chars<'a>>,
    group_count: usize,
}

/// Gives the tree, and the number of its groups.
pub fn parse(pattern: &str) -> Result<(Node, usize), Flaw> {
    if pattern.len() > LONGEST_PATTERN {
        return Err(TOO_LARGE);
    }
    let mut parser = Parser { rest: pattern.chars().peekable(), group_count: 0 };
    let tree = parser.alternatives(0)?;
    if parser.eat(')') { Err("a ')' closes nothing") } else { Ok((tree, parser.group_count)) }
}

impl Parser<'_> {
    fn eat(&mut self, wanted: char) -> bool {
        self.rest.next_if_eq(&wanted).is_some()
    }

    /// `depth` counts the groups around them.
    fn alternatives(&mut self, depth: usize) -> Result<Node, Flaw> {
        let mut alternatives = Vec::new();
        while alternatives.is_empty() || self.eat('|') {
            let mut parts = Vec::new();
            while let Some(first) = self.rest.next_if(|next| !matches!(next, '|' | ')')) {
                let atom = self.atom(first, depth)?;
                parts.push(self.repeated(atom)?);
            }
            alternatives.push(Node::sequence(parts));
        }
        Ok(Node::choice(alternatives))
    }

    fn atom(&mut self, first: char, depth: usize) -> Result<Node, Flaw> {
        Ok(match first {
            '(' if depth == DEEPEST_NESTING => return Err(TOO_LARGE),
            '(' => {
                let group = if self.eat('?') {
                    self.alternatives(depth + 1)?
                } else {
                    self.group_count += 1;
                    Node::Group(self.group_count, self.alternatives(depth + 1)?.into())
                };
                return self.eat(')').then_some(group).ok_or("a '(' is never closed");
            }
            '?' | '*' | '+' | '{' => return Err("a repetition has nothing to repeat"),
            '^' => Node::Anchor(Anchor::LineStart),
            '$' => Node::Anchor(Anchor::LineEnd),
            '>' | '<' => {
                let next = self.rest.next();
                let next =
                    next.ok_or("nothing follows a '<' or a '>'; write '\\<' and '\\>' for the characters")?;
                let side = if first == '<' { Side::Behind } else { Side::Ahead };
                Node::Around { side, is_negated: false, body: self.single(next)?.into() }
            }
            '\\' if self.eat('b') => Node::Anchor(Anchor::WordEdge),
            '\\' if self.eat('B') => Node::Anchor(Anchor::NotWordEdge),
            _ => self.single(first)?,
        })
    }

    fn repeated(&mut self, atom: Node) -> Result<Node, Flaw> {
        let counts = match self.rest.next_if(|next| matches!(next, '?' | '*' | '+' | '{')) {
            None => return Ok(atom),
            Some('?') => Counts::OPTIONAL,
            Some('*') => Counts::ANY,
            Some('+') => Counts::SOME,
            Some(_) => self.counts()?,
        };
        Ok(Node::Repeat(atom.into(), counts, if self.eat('?') { Greed::Lazy } else { Greed::Greedy }))
    }

    fn number(&mut self) -> Result<Option<u32>, Flaw> {
        let digits: String = std::iter::from_fn(|| self.rest.next_if(char::is_ascii_digit)).collect();
        (!digits.is_empty()).then(|| digits.parse().map_err(|_| "a count is too large")).transpose()
    }

    /// What follows a `{`.
    fn counts(&mut self) -> Result<Counts, Flaw> {
        let least = self.number()?;
        let most = if self.eat(',') { self.number()? } else { least };
        match (least, most, self.eat('}')) {
            (None, None, _) | (.., false) => Err("a '{' must start {n}, {n,}, {,m} or {n,m}"),
            (Some(least), Some(most), _) if least > most => {
                Err("the counts of a repetition are in the wrong order")
            }
            _ => Ok(Counts { least: least.unwrap_or(0), most }),
        }
    }

    /// One character's worth of a pattern.
    fn single(&mut self, first: char) -> Result<Node, Flaw> {
        Ok(match first {
            '.' => Node::Set(set_of(&[(char::MIN, char::MAX)])),
            '[' => Node::Set(self.set()?),
            _ => match self.member(first)? {
                Member::Char(character) => Node::Char(character),
                Member::Set(set) => Node::Set(set),
            },
        })
    }

    fn member(&mut self, first: char) -> Result<Member, Flaw> {
        if first != '\\' {
            return Ok(Member::Char(first));
        }
        let letter = self.rest.next().ok_or("it ends in a backslash")?;
        let mut set = match letter {
            'd' | 'D' => set_of(&[('0', '9')]),
            'w' | 'W' => set_of(&[('0', '9'), ('A', 'Z'), ('_', '_'), ('a', 'z')]),
            's' | 'S' => set_of(&[('\t', '\r'), (' ', ' ')]),
            't' => return Ok(Member::Char('\t')),
            'n' => return Ok(Member::Char('\n')),
            'r' => return Ok(Member::Char('\r')),
            other => return Ok(Member::Char(other)),
        };
        if letter.is_uppercase() {
            set.negate();
        }
        Ok(Member::Set(set))
    }

    /// What follows a `[`.
    fn set(&mut self) -> Result<Set, Flaw> {
        let (is_negated, mut ranges) = (self.eat('^'), Vec::new());
        while ranges.is_empty() || !self.eat(']') {
            let (low, high) = match self.member_of_set()? {
                Member::Char(low) if self.rest.clone().nth(1) != Some(']') && self.eat('-') => {
                    (Some(low), self.member_of_set()?)
                }
                only => (None, only),
            };
            match (low, high) {
                (Some(low), Member::Char(high)) if high < low => {
                    return Err("a range in a set runs backward");
                }
                (_, Member::Char(high)) => ranges.push((low.unwrap_or(high), high)),
                (_, Member::Set(set)) => {
                    // A range cannot end in a class, so there the dash is a member.
                    ranges.extend(low.into_iter().flat_map(|low| [(low, low), ('-', '-')]));
                    ranges.extend(set.iter().map(|range| (range.start(), range.end())));
                }
            }
        }
        let mut set = set_of(&ranges);
        if is_negated {
            set.negate();
        }
        Ok(set)
    }

    fn member_of_set(&mut self) -> Result<Member, Flaw> {
        let first = self.rest.next().ok_or("a '[' is never closed")?;
        self.member(first)
    }
}
