//! Translates MiniD's patterns into the syntax that the matching crates share.

use std::iter::Peekable;
use std::str::Chars;

const WORD: &str = "0-9A-Za-z_";
/// Matches the empty string. The backtracking crate refuses to repeat a test that stands alone.
const FILLER: &str = "x{0}";

/// What is wrong with a pattern.
pub type Flaw = &'static str;

/// The dialects differ only in how they can say `\b`.
#[derive(Clone, Copy, PartialEq)]
pub enum Dialect {
    Regular,
    LookAround,
}

/// One character's worth of a pattern.
enum Single {
    Char(char),
    /// In brackets.
    Class(String),
}

impl std::fmt::Display for Single {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Single::Char(character) if character.is_ascii_alphanumeric() => write!(f, "{character}"),
            Single::Char(character) => write!(f, "\\x{{{:x}}}", u32::from(*character)),
            Single::Class(class) => f.write_str(class),
        }
    }
}

struct Translator<'a>(Peekable<Chars<'a>>);

/// Gives the translation, and the plainest dialect that it fits.
pub fn translate(pattern: &str) -> Result<(String, Dialect), Flaw> {
    let translate = |dialect| Translator(pattern.chars().peekable()).pattern(dialect);
    match translate(Dialect::Regular)? {
        (_, Dialect::LookAround) => translate(Dialect::LookAround),
        regular => Ok(regular),
    }
}

impl Translator<'_> {
    fn eat(&mut self, wanted: char) -> bool {
        self.0.next_if_eq(&wanted).is_some()
    }

    fn pattern(mut self, mut dialect: Dialect) -> Result<(String, Dialect), Flaw> {
        let (mut out, mut depth, mut can_repeat) = (String::new(), 0_usize, false);
        while let Some(next) = self.0.next() {
            let piece: String = match next {
                '(' => {
                    depth += 1;
                    if self.eat('?') { "(?:" } else { "(" }.into()
                }
                ')' => {
                    depth = depth.checked_sub(1).ok_or("a ')' closes nothing")?;
                    ")".into()
                }
                '|' => "|".into(),
                '?' | '*' | '+' | '{' if !can_repeat => return Err("a repetition has nothing to repeat"),
                '?' | '*' | '+' | '{' => {
                    let repetition = if next == '{' { self.counts()? } else { next.into() };
                    repetition + if self.eat('?') { "?" } else { "" }
                }
                '^' | '$' => format!("(?m:{next})"),
                '>' | '<' => {
                    dialect = Dialect::LookAround;
                    let first = self
                        .0
                        .next()
                        .ok_or("nothing follows a '<' or a '>'; write '\\<' and '\\>' for the characters")?;
                    format!("(?{}={})", if next == '<' { "<" } else { "" }, self.single(first)?)
                }
                '\\' if let Some(letter) = self.0.next_if(|letter| matches!(letter, 'b' | 'B')) => {
                    let [after_word, after_other] = if letter == 'b' { ['!', '='] } else { ['=', '!'] };
                    match dialect {
                        Dialect::Regular => format!("(?-u:\\{letter})"),
                        Dialect::LookAround => {
                            format!(
                                "(?:(?<=[{WORD}])(?{after_word}[{WORD}])|(?<![{WORD}])(?{after_other}[{WORD}]))"
                            )
                        }
                    }
                }
                _ => self.single(next)?.to_string(),
            };
            let is_repeated = matches!(self.0.peek(), Some('?' | '*' | '+' | '{'));
            out += &match next {
                _ if !is_repeated || dialect == Dialect::Regular => piece,
                ')' => format!("{FILLER})"),
                '^' | '$' | '>' | '<' => format!("(?:{piece}{FILLER})"),
                _ => piece,
            };
            can_repeat = !matches!(next, '(' | '|' | '?' | '*' | '+' | '{');
        }
        if depth > 0 { Err("a '(' is never closed") } else { Ok((out, dialect)) }
    }

    fn number(&mut self) -> Result<Option<u32>, Flaw> {
        let digits: String = std::iter::from_fn(|| self.0.next_if(char::is_ascii_digit)).collect();
        (!digits.is_empty()).then(|| digits.parse().map_err(|_| "a count is too large")).transpose()
    }

    /// What follows a `{`.
    fn counts(&mut self) -> Result<String, Flaw> {
        let least = self.number()?;
        let most = if self.eat(',') { self.number()? } else { least };
        match (least, most, self.eat('}')) {
            (Some(least), Some(most), true) if least > most => {
                Err("the counts of a repetition are in the wrong order")
            }
            (_, Some(most), true) => Ok(format!("{{{},{most}}}", least.unwrap_or(0))),
            (Some(least), None, true) => Ok(format!("{{{least},}}")),
            _ => Err("a '{' must start {n}, {n,}, {,m} or {n,m}"),
        }
    }

    fn single(&mut self, first: char) -> Result<Single, Flaw> {
        match first {
            '.' => Ok(Single::Class("(?s:.)".into())),
            '[' => self.set(),
            _ => self.member(first),
        }
    }

    /// A character or an escape.
    fn member(&mut self, first: char) -> Result<Single, Flaw> {
        if first != '\\' {
            return Ok(Single::Char(first));
        }
        let letter = self.0.next().ok_or("it ends in a backslash")?;
        let members = match letter {
            'd' | 'D' => "0-9",
            'w' | 'W' => WORD,
            's' | 'S' => "\\x20\\x09-\\x0d",
            't' => return Ok(Single::Char('\t')),
            'n' => return Ok(Single::Char('\n')),
            'r' => return Ok(Single::Char('\r')),
            other => return Ok(Single::Char(other)),
        };
        Ok(Single::Class(format!("[{}{members}]", if letter.is_uppercase() { "^" } else { "" })))
    }

    /// What follows a `[`.
    fn set(&mut self) -> Result<Single, Flaw> {
        const UNCLOSED: Flaw = "a '[' is never closed";
        let mut out = String::from(if self.eat('^') { "[^" } else { "[" });
        loop {
            let first = self.0.next().ok_or(UNCLOSED)?;
            let low = self.member(first)?;
            out += &low.to_string();
            if let Single::Char(low) = low
                && self.0.clone().nth(1) != Some(']')
                && self.eat('-')
            {
                let last = self.0.next().ok_or(UNCLOSED)?;
                out += &match self.member(last)? {
                    Single::Char(high) if high < low => return Err("a range in a set runs backward"),
                    high @ Single::Char(_) => format!("-{high}"),
                    class => format!("{}{class}", Single::Char('-')),
                };
            }
            if self.eat(']') {
                return Ok(Single::Class(out + "]"));
            }
        }
    }
}
