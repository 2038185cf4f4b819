//! Parses what follows a backslash.

use std::sync::LazyLock;

use super::syntax::{Flags, Parse, Parser, parse};
use super::{positions, properties};
use crate::lang::common::regex::{Anchor, Node, Set};

const LINE_BREAK: &str = r"\r\n|\v";
/// An extended grapheme cluster, by the rules of Unicode's text segmentation.
static CLUSTER: LazyLock<String> = LazyLock::new(|| {
    let [control, prepend, extend, joiner, mark, flag, l, v, t, lv, lvt] =
        ["CN", "PP", "EX", "ZWJ", "SM", "RI", "L", "V", "T", "LV", "LVT"]
            .map(|kind| format!(r"\p{{gcb={kind}}}"));
    let picture = r"\p{IsExtended_Pictographic}";
    let syllable = format!("{l}*(?:{v}+|{lv}{v}*|{lvt}){t}*|{l}+|{t}+");
    let core = format!(r"{syllable}|{flag}{{2}}|{picture}(?:{extend}*{joiner}{picture})*|[^\r\n{control}]");
    format!(r"(?>\r\n|[\r\n{control}]|{prepend}*(?:{core})[{extend}{joiner}{mark}]*)")
});

/// What an escape can stand for inside a class.
pub enum Member {
    /// It may be half of a surrogate pair, which no text holds.
    Code(u32),
    Set(Set),
}

impl Parser<'_> {
    /// An escape outside a class.
    pub(super) fn escape(&mut self) -> Parse<Node> {
        let before = self.rest;
        Ok(match self.take_raw() {
            Some('A') => Node::Anchor(Anchor::Start),
            Some('z') => Node::Anchor(Anchor::End),
            Some('Z') => Node::Anchor(positions::dollar(Flags { is_multiline: false, ..self.flags })),
            Some('G') => Node::Anchor(Anchor::LastMatchEnd),
            Some('b') if self.rest.starts_with("{g}") => return Err(r"'\b{g}' is not supported".into()),
            Some(letter @ ('b' | 'B')) => Node::Anchor(positions::word_edge(self.flags, letter == 'B')),
            Some('R') => self.shorthand(LINE_BREAK)?,
            Some('X') => self.shorthand(&CLUSTER)?,
            Some('k') => {
                if !self.eat('<') {
                    return Err(r"expected '<' and a group's name after '\k'".into());
                }
                let name = self.group_name()?;
                let group =
                    self.group_names.get(&name).ok_or(format!("no earlier group is named '{name}'"))?;
                Node::Backreference(*group, self.flags.case())
            }
            Some('1'..='9') if let Some((group, taken)) = group_number(before, self.group_count) => {
                self.rest = &before[taken..];
                Node::Backreference(group, self.flags.case())
            }
            _ => {
                self.rest = before;
                match self.member_escape()? {
                    Member::Code(code) => self.literal(code)?,
                    Member::Set(set) => self.set_node(set)?,
                }
            }
        })
    }

    /// An escape that stands for a pattern without groups.
    fn shorthand(&mut self, meaning: &str) -> Parse<Node> {
        let parsed = parse(meaning, Flags::default())?;
        self.grow(parsed.parts).map(|()| parsed.tree)
    }

    /// An escape that stands for one character of the text.
    pub(super) fn member_escape(&mut self) -> Parse<Member> {
        let letter = self.take_raw().ok_or("it ends in a backslash")?;
        Ok(Member::Code(match letter {
            'a' => 0x07,
            'e' => 0x1b,
            'f' => 0x0c,
            'n' => 0x0a,
            'r' => 0x0d,
            't' => 0x09,
            'c' => u32::from(self.take().ok_or(r"expected a character after '\c'")?) ^ 0x40,
            '0' => {
                let most = if matches!(self.peek(), Some('0'..='3')) { 3 } else { 2 };
                self.number(8, most).ok_or(r"expected an octal digit after '\0'")?
            }
            'x' if self.eat('{') => {
                let code =
                    self.number(16, usize::MAX).filter(|&code| code <= char::MAX.into() && self.eat('}'));
                code.ok_or(r"expected a code point and '}' after '\x{'")?
            }
            'x' => self.hexadecimal(2).ok_or(r"expected two hexadecimal digits after '\x'")?,
            'u' => self.code_units().ok_or(r"expected four hexadecimal digits after '\u'")?,
            'N' => return Err(r"'\N{name}' is not supported; write the character, or '\x{code}'".into()),
            'd' | 'w' | 's' | 'h' | 'v' | 'p' | 'D' | 'W' | 'S' | 'H' | 'V' | 'P' => {
                let mut set = match letter.to_ascii_lowercase() {
                    'p' => self.property()?,
                    lower => properties::of_letter(lower, self.flags),
                };
                if letter.is_ascii_uppercase() {
                    set.negate();
                }
                return Ok(Member::Set(set));
            }
            _ if letter.is_ascii_alphanumeric() => return Err(format!(r"'\{letter}' has no meaning here")),
            _ => letter.into(),
        }))
    }

    fn hexadecimal(&mut self, digits: usize) -> Option<u32> {
        (0..digits).try_fold(0, |sum, _| Some(sum * 16 + self.number(16, 1)?))
    }

    /// What follows a `\u`, and a second such escape if the two are a surrogate pair.
    fn code_units(&mut self) -> Option<u32> {
        let (first, after_first) = (self.hexadecimal(4)?, self.rest);
        let second = (self.eat('\\') && self.eat('u')).then(|| self.hexadecimal(4)).flatten();
        if let (0xd800..0xdc00, Some(second @ 0xdc00..0xe000)) = (first, second) {
            return Some(0x10000 + ((first - 0xd800) << 10) + (second - 0xdc00));
        }
        self.rest = after_first;
        Some(first)
    }

    /// What follows a `\p`.
    fn property(&mut self) -> Parse<Set> {
        let (name, rest) = if self.eat('{') {
            self.rest.split_once('}').ok_or(r"a '\p{' is never closed")?
        } else {
            self.rest.split_at(self.rest.ceil_char_boundary(1))
        };
        self.rest = rest;
        properties::named(name, self.flags).ok_or_else(|| format!("no class of characters is named '{name}'"))
    }
}

/// The number that starts `text`, and its length. It takes a further digit only while there is such a group, so
/// with nine groups or fewer `10` is group 1 and then a zero.
pub fn group_number(text: &str, group_count: usize) -> Option<(usize, usize)> {
    let mut digits = text.chars().map_while(|digit| Some(digit.to_digit(10)? as usize));
    let (mut group, mut len) = (digits.next()?, 1);
    while let Some(longer) = digits.next().map(|digit| group * 10 + digit).filter(|&it| it <= group_count) {
        (group, len) = (longer, len + 1);
    }
    Some((group, len))
}
