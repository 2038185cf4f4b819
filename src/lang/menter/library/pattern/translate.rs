//! Rewrites a pattern in Java's dialect for the regex crate, whose classes and anchors mean other things.

use std::str::Chars;

const WORD: &str = "0-9A-Za-z_";
const LINE_ENDS: &str = r"\n\r\x{85}\x{2028}\x{2029}";

pub struct Translation {
    /// It has no named groups, since the crate would then refuse references by number.
    pub pattern: String,
    /// The name of each capturing group, which may be empty.
    names: Vec<String>,
}

impl Translation {
    pub fn group_named(&self, name: &str) -> Option<usize> {
        self.names.iter().position(|known| known == name && !name.is_empty()).map(|at| at + 1)
    }
}

struct Translator<'a> {
    rest: Chars<'a>,
    out: Translation,
    /// How many classes are open.
    classes: usize,
    ignores_case: bool,
    is_multiline: bool,
    dot_is_any: bool,
}

pub fn translate(source: &str, flags: &str) -> Translation {
    let (ignores_case, is_multiline) = (flags.contains('i'), flags.contains('m'));
    let out = Translation { pattern: if ignores_case { "(?i)" } else { "" }.to_owned(), names: Vec::new() };
    let mut translator =
        Translator { rest: source.chars(), out, classes: 0, ignores_case, is_multiline, dot_is_any: false };
    while let Some(next) = translator.rest.next() {
        let part = translator.part(next);
        translator.out.pattern += &part;
    }
    translator.out
}

impl Translator<'_> {
    fn eat(&mut self, text: &str) -> bool {
        self.rest.as_str().strip_prefix(text).map(|rest| self.rest = rest.chars()).is_some()
    }

    /// Takes everything through `end`, and gives what came before it.
    fn through(&mut self, end: &str) -> String {
        let (taken, rest) = self.rest.as_str().split_once(end).unwrap_or((self.rest.as_str(), ""));
        self.rest = rest.chars();
        taken.to_owned()
    }

    fn literal(&self, character: char) -> String {
        let code = format!(r"\x{{{:x}}}", u32::from(character));
        // Only ASCII letters ignore case.
        if self.ignores_case && self.classes == 0 && !character.is_ascii() {
            format!("(?-i:{code})")
        } else {
            code
        }
    }

    fn part(&mut self, next: char) -> String {
        match next {
            '\\' => self.escape(),
            '[' => {
                self.classes += 1;
                let open = if self.eat("^") { "[^" } else { "[" };
                format!("{open}{}", if self.eat("]") { r"\]" } else { "" })
            }
            ']' if self.classes > 0 => {
                self.classes -= 1;
                "]".into()
            }
            '~' | ']' => self.literal(next),
            _ if !next.is_ascii() => self.literal(next),
            _ if self.classes > 0 => next.into(),
            '.' if self.dot_is_any => "(?s:.)".into(),
            '.' => format!("[^{LINE_ENDS}]"),
            '^' if self.is_multiline => format!(r"(?:(?:\A|(?<=[{LINE_ENDS}]))(?!(?<=\r)\n)(?!\z))"),
            '$' if self.is_multiline => format!(r"(?:(?=[{LINE_ENDS}]|\z)(?!(?<=\r)\n))"),
            '$' => Translator::final_end(),
            '(' => self.group(),
            // Java refuses a brace that starts no count. The crate would not, so it gets something worse.
            '{' if !self.rest.as_str().starts_with(|digit: char| digit.is_ascii_digit()) => "(?{".into(),
            _ => next.into(),
        }
    }

    fn final_end() -> String {
        format!(r"(?:(?=(?:\r\n|[{LINE_ENDS}])?\z)(?!(?<=\r)\n))")
    }

    fn group(&mut self) -> String {
        let rest = self.rest.as_str();
        if !rest.starts_with('?') {
            self.out.names.push(String::new());
        } else if !rest.starts_with("?<=") && !rest.starts_with("?<!") && self.eat("?<") {
            let name = self.through(">");
            self.out.names.push(name);
        } else {
            for flag in rest[1..].chars().take_while(char::is_ascii_lowercase) {
                self.is_multiline |= flag == 'm';
                self.dot_is_any |= flag == 's';
            }
        }
        "(".into()
    }

    fn escape(&mut self) -> String {
        let class = |members: &str, negated: bool| format!("[{}{members}]", if negated { "^" } else { "" });
        let Some(next) = self.rest.next() else { return "\\".into() };
        match next {
            'd' | 'D' => class("0-9", next == 'D'),
            'w' | 'W' => class(WORD, next == 'W'),
            's' | 'S' => class(r" \t\n\x0B\f\r", next == 'S'),
            'b' => format!("(?:(?<=[{WORD}])(?![{WORD}])|(?<![{WORD}])(?=[{WORD}]))"),
            'B' => format!("(?:(?<=[{WORD}])(?=[{WORD}])|(?<![{WORD}])(?![{WORD}]))"),
            'Z' => Translator::final_end(),
            'Q' => self.through(r"\E").chars().map(|quoted| self.literal(quoted)).collect(),
            'k' if self.eat("<") => {
                let name = self.through(">");
                self.out.group_named(&name).map_or(format!(r"\k<{name}>"), |number| format!(r"(?:\{number})"))
            }
            'p' | 'P' | 'x' if self.eat("{") => format!(r"\{next}{{{}}}", self.through("}")),
            _ if next.is_ascii_alphanumeric() => format!(r"\{next}"),
            _ => self.literal(next),
        }
    }
}
