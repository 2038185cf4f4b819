//! Parses a pattern in Java's dialect: its groups, flags and repetitions. `escape.rs` and `class.rs` do the rest.

use foldhash::HashMap;

use super::positions;
use crate::lang::common::regex::{Anchor, Case, Counts, DEEPEST_NESTING, Greed, Node, Set, Side, set_of};
use crate::limits;

/// A bound on the nodes of a pattern and the ranges of its sets, since a few letters can name hundreds of ranges.
const MOST_PARTS: usize = 1_000_000;

/// The error says what is wrong with the pattern.
pub type Parse<T> = Result<T, String>;

pub struct Parsed {
    pub tree: Node,
    pub group_count: usize,
    pub group_names: HashMap<String, usize>,
    /// How many nodes and ranges it has.
    pub parts: usize,
}

/// They last until the end of the group in which they are set.
#[derive(Clone, Copy, Default)]
pub struct Flags {
    /// No pattern sets this one. It promises that the text does not end with a line break.
    pub has_no_final_break: bool,
    pub ignores_case: bool,
    pub is_multiline: bool,
    pub dot_is_any: bool,
    pub has_unix_lines: bool,
    pub has_unicode_case: bool,
    pub has_unicode_classes: bool,
    pub has_comments: bool,
}

impl Flags {
    /// Says whether the letter is a flag.
    pub fn switch(&mut self, letter: char, on: bool) -> bool {
        match letter {
            'i' => self.ignores_case = on,
            'm' => self.is_multiline = on,
            's' => self.dot_is_any = on,
            'd' => self.has_unix_lines = on,
            'u' => self.has_unicode_case = on,
            'U' => (self.has_unicode_classes, self.has_unicode_case) = (on, on),
            'x' => self.has_comments = on,
            _ => return false,
        }
        true
    }

    pub fn case(self) -> Case {
        match (self.ignores_case, self.has_unicode_case) {
            (false, _) => Case::Exact,
            (true, false) => Case::FoldAscii,
            (true, true) => Case::FoldUnicode,
        }
    }

    fn line_ends(self) -> &'static [char] {
        if self.has_unix_lines { &['\n'] } else { &positions::LINE_ENDS }
    }
}

pub struct Parser<'a> {
    pub(super) rest: &'a str,
    pub(super) flags: Flags,
    pub(super) group_count: usize,
    pub(super) group_names: HashMap<String, usize>,
    depth: usize,
    parts: usize,
}

pub fn parse(source: &str, flags: Flags) -> Parse<Parsed> {
    let source = without_quotes(source)?;
    let mut parser =
        Parser { rest: &source, flags, group_count: 0, group_names: HashMap::default(), depth: 0, parts: 0 };
    let tree = parser.alternatives()?;
    if !parser.rest.is_empty() {
        return Err("a ')' closes nothing".into());
    }
    Ok(Parsed { tree, group_count: parser.group_count, group_names: parser.group_names, parts: parser.parts })
}

const TOO_LARGE: &str = "it is too large";

/// Turns each character between `\Q` and `\E` into an escape, which means the same wherever it stands.
fn without_quotes(mut source: &str) -> Parse<String> {
    if source.len() > MOST_PARTS {
        return Err(TOO_LARGE.into());
    }
    let mut plain = String::new();
    while let Some(at) = source.find('\\') {
        if let Some(quoted) = source[at..].strip_prefix(r"\Q") {
            plain += &source[..at];
            let (quoted, rest) = quoted.split_once(r"\E").unwrap_or((quoted, ""));
            plain.extend(quoted.chars().map(|character| format!(r"\x{{{:x}}}", u32::from(character))));
            source = rest;
        } else {
            let (escape, rest) = source.split_at(source.ceil_char_boundary(at + 2));
            plain += escape;
            source = rest;
        }
    }
    Ok(plain + source)
}

impl Parser<'_> {
    /// The next character, even a blank.
    pub(super) fn take_raw(&mut self) -> Option<char> {
        let mut rest = self.rest.chars();
        rest.next().inspect(|_| self.rest = rest.as_str())
    }

    pub(super) fn peek(&mut self) -> Option<char> {
        while self.flags.has_comments {
            self.rest = self.rest.trim_start_matches([' ', '\t', '\n', '\x0b', '\x0c', '\r']);
            let Some(comment) = self.rest.strip_prefix('#') else { break };
            self.rest = comment.trim_start_matches(|next| !self.flags.line_ends().contains(&next));
        }
        self.rest.chars().next()
    }

    pub(super) fn take_if(&mut self, test: impl FnOnce(&char) -> bool) -> Option<char> {
        self.peek().filter(test).and_then(|_| self.take_raw())
    }

    pub(super) fn take(&mut self) -> Option<char> {
        self.take_if(|_| true)
    }

    pub(super) fn eat(&mut self, wanted: char) -> bool {
        self.take_if(|&next| next == wanted).is_some()
    }

    /// Takes up to `most` digits. A number that is too large becomes the largest.
    pub(super) fn number(&mut self, radix: u32, most: usize) -> Option<u32> {
        let digits = std::iter::from_fn(|| self.take_if(|next| next.is_digit(radix))?.to_digit(radix));
        digits.take(most).reduce(|sum, digit| sum.saturating_mul(radix).saturating_add(digit))
    }

    /// Counts parts of the tree that have been made.
    pub(super) fn grow(&mut self, parts: usize) -> Parse<()> {
        self.parts += parts;
        if self.parts > MOST_PARTS || limits::poll().is_err() { Err(TOO_LARGE.into()) } else { Ok(()) }
    }

    pub(super) fn nested<T>(&mut self, rule: impl FnOnce(&mut Self) -> Parse<T>) -> Parse<T> {
        if self.depth == DEEPEST_NESTING {
            return Err("it is nested too deeply".into());
        }
        self.depth += 1;
        let parsed = rule(self);
        self.depth -= 1;
        parsed
    }

    pub(super) fn set_node(&mut self, set: Set) -> Parse<Node> {
        self.grow(set.ranges().len()).map(|()| Node::Set(set))
    }

    fn alternatives(&mut self) -> Parse<Node> {
        let mut alternatives = vec![self.sequence()?];
        while self.eat('|') {
            alternatives.push(self.sequence()?);
        }
        Ok(Node::choice(alternatives))
    }

    fn sequence(&mut self) -> Parse<Node> {
        let mut parts = Vec::new();
        while !matches!(self.peek(), None | Some('|' | ')')) {
            self.grow(1)?;
            if let Some(atom) = self.atom()? {
                parts.push(self.repeated(atom)?);
            }
        }
        Ok(Node::sequence(parts))
    }

    /// `None` for a group that only sets flags.
    fn atom(&mut self) -> Parse<Option<Node>> {
        // Java lets a count repeat nothing.
        let Some(first) = self.take_if(|&next| next != '{') else {
            return Ok(Some(Node::Sequence(Vec::new())));
        };
        Ok(Some(match first {
            '(' => return self.nested(Parser::group),
            '[' => Node::Set(self.class()?),
            '\\' => self.escape()?,
            '^' => Node::Anchor(positions::caret(self.flags)),
            '$' => Node::Anchor(positions::dollar(self.flags)),
            '.' => {
                let excluded = if self.flags.dot_is_any { &[] } else { self.flags.line_ends() };
                let mut set = set_of(&Vec::from_iter(excluded.iter().map(|&end| (end, end))));
                set.negate();
                self.set_node(set)?
            }
            '?' | '*' | '+' => return Err(format!("a '{first}' has nothing to repeat")),
            _ => self.literal(first.into())?,
        }))
    }

    pub(super) fn literal(&mut self, code: u32) -> Parse<Node> {
        let set = self.range(code, code);
        match set.ranges() {
            [only] if only.start() == only.end() => Ok(Node::Char(only.start())),
            _ => self.set_node(set),
        }
    }

    fn repeated(&mut self, atom: Node) -> Parse<Node> {
        let counts = match self.take_if(|next| "?*+{".contains(*next)) {
            None => return Ok(atom),
            Some('?') => Counts::OPTIONAL,
            Some('*') => Counts::ANY,
            Some('+') => Counts::SOME,
            Some(_) => self.counts()?,
        };
        Ok(match self.take_if(|next| "?+".contains(*next)) {
            None => Node::Repeat(atom.into(), counts, Greed::Greedy),
            Some('?') => Node::Repeat(atom.into(), counts, Greed::Lazy),
            Some(_) => Node::Atomic(Node::Repeat(atom.into(), counts, Greed::Greedy).into()),
        })
    }

    /// What follows a `{`.
    fn counts(&mut self) -> Parse<Counts> {
        const NO_COUNT: &str = r"a '{' must start {n}, {n,} or {n,m}; write '\{' for the character";
        let least = self.number(10, usize::MAX).ok_or(NO_COUNT)?;
        let most = if self.eat(',') { self.number(10, usize::MAX) } else { Some(least) };
        match most.unwrap_or(least) {
            _ if !self.eat('}') => Err(NO_COUNT.into()),
            most if most < least => Err("the counts of a repetition are in the wrong order".into()),
            most if i32::try_from(most).is_err() => Err("a count is too large".into()),
            _ => Ok(Counts { least, most }),
        }
    }

    /// What follows a `(`.
    fn group(&mut self) -> Parse<Option<Node>> {
        let outer = self.flags;
        let group = if !self.eat('?') {
            self.capturing()?
        } else if self.eat('>') {
            Node::Atomic(self.alternatives()?.into())
        } else {
            let side = if self.eat('<') { Side::Behind } else { Side::Ahead };
            if let Some(sign) = self.take_if(|next| "=!".contains(*next)) {
                Node::Around { side, is_negated: sign == '!', body: self.alternatives()?.into() }
            } else if side == Side::Behind {
                let name = self.group_name()?;
                if self.group_names.insert(name.clone(), self.group_count + 1).is_some() {
                    return Err(format!("two groups are named '{name}'"));
                }
                self.capturing()?
            } else if self.inline_flags()? == ')' {
                return Ok(None);
            } else {
                self.alternatives()?
            }
        };
        if !self.eat(')') {
            return Err("a '(' is never closed".into());
        }
        self.flags = outer;
        Ok(Some(group))
    }

    fn capturing(&mut self) -> Parse<Node> {
        self.group_count += 1;
        Ok(Node::Group(self.group_count, self.alternatives()?.into()))
    }

    /// A name and its closing `>`.
    pub(super) fn group_name(&mut self) -> Parse<String> {
        let name: String =
            std::iter::from_fn(|| self.take_if(|&next| next.is_alphanumeric() || next == '_')).collect();
        if name.starts_with(|first: char| !first.is_ascii_digit()) && self.eat('>') {
            Ok(name)
        } else {
            Err("a group's name must be a letter, then letters or digits, and end in '>'".into())
        }
    }

    /// Sets the flags after a `(?`, and gives the `)` or `:` that ends them.
    fn inline_flags(&mut self) -> Parse<char> {
        let mut on = true;
        loop {
            match self.take().ok_or("a '(' is never closed")? {
                end @ (')' | ':') => return Ok(end),
                '-' if on => on = false,
                'c' => return Err("the flag 'c', canonical equivalence, is not supported".into()),
                letter if self.flags.switch(letter, on) => {}
                other => return Err(format!("'{other}' after '(?' is neither a flag nor a kind of group")),
            }
        }
    }
}

/// The same pattern, when it must match all of a text.
pub fn anchored(tree: Node) -> Node {
    Node::Sequence(vec![Node::Anchor(Anchor::Start), tree, Node::Anchor(Anchor::End)])
}
