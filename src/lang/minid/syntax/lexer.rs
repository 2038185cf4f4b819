//! Splits MiniD's text into tokens.

use std::rc::Rc;

use davit_runtime::{Heap, Str, Value};

use crate::lang::common::scan::{Reading, Scanner};
use crate::lang::common::tokens::{Parse, Token, TokenKind, Tokens};
use crate::source::Source;

pub const KEYWORDS: &[&str] = &[
    "as",
    "assert",
    "break",
    "case",
    "catch",
    "class",
    "continue",
    "coroutine",
    "default",
    "do",
    "else",
    "false",
    "finally",
    "for",
    "foreach",
    "function",
    "global",
    "if",
    "import",
    "in",
    "is",
    "local",
    "module",
    "namespace",
    "null",
    "return",
    "scope",
    "super",
    "switch",
    "this",
    "throw",
    "true",
    "try",
    "vararg",
    "while",
    "with",
    "yield",
];

const PUNCTUATION: &[&str] = &[
    "+", "+=", "++", "-", "-=", "--", "*", "*=", "/", "/=", "%", "%=", "~", "~=", "&", "&=", "&&", "|", "|=",
    "||", "^", "^=", "<", "<=", "<=>", "<<", "<<=", ">", ">=", ">>", ">>=", ">>>", ">>>=", "=", "==", "!",
    "!=", "?", "?=", ".", "..", ",", ":", ";", "(", ")", "[", "]", "{", "}", "#", "\\", "->", "$", "@",
];

#[derive(Clone, Copy)]
pub enum Kind {
    Name(Str),
    Literal(Value),
    Symbol(&'static str),
    End,
}

/// The memory that compiling a token may take; see [`Scanner::admit`].
fn weight(token: &str) -> usize {
    match token {
        "foreach" | "for" => 15_000,
        "function" | "\\" | "class" | "namespace" => 2_600,
        _ => 520,
    }
}

impl TokenKind for Kind {
    fn symbol(&self) -> Option<&'static str> {
        if let Kind::Symbol(symbol) = self { Some(symbol) } else { None }
    }

    fn is_name(&self) -> bool {
        matches!(self, Kind::Name(_))
    }
}

pub fn tokenize(heap: &Heap, source: &Rc<Source>, reading: Reading) -> Parse<Tokens<Kind>> {
    let (mut lexer, mut tokens) = (Lexer { heap, scanner: Scanner::new(source, reading) }, Vec::new());
    let mut starts_line = false;
    loop {
        lexer.scanner.admit(tokens.len(), weight)?;
        let kind = lexer.skip_blanks().and_then(|line_ended| {
            starts_line |= line_ended;
            lexer.token()
        });
        let Some(kind) = lexer.scanner.tolerate(kind)? else { continue };
        tokens.push(Token {
            kind,
            span: lexer.scanner.span(),
            starts_line: std::mem::take(&mut starts_line),
        });
        if let Kind::End = kind {
            return Ok(Tokens::new(lexer.scanner, tokens));
        }
    }
}

struct Lexer<'a> {
    heap: &'a Heap,
    scanner: Scanner<'a>,
}

impl<'a> Lexer<'a> {
    /// Says whether a line ended outside block comments.
    fn skip_blanks(&mut self) -> Parse<bool> {
        let mut line_ended = false;
        loop {
            line_ended |= self.scanner.eat_while(|c| matches!(c, ' ' | '\t'..='\r')).contains('\n');
            self.scanner.begin();
            if self.scanner.eat("//") {
                self.scanner.eat_while(|c| c != '\n');
            } else if self.scanner.eat("/*") {
                let unclosed =
                    |scanner: &Scanner| scanner.error("this comment is never closed; expected '*/'");
                self.scanner.eat_through("*/").ok_or_else(|| unclosed(&self.scanner))?;
            } else if self.scanner.eat("/+") {
                self.nesting_comment()?;
            } else {
                return Ok(line_ended);
            }
        }
    }

    fn nesting_comment(&mut self) -> Parse<()> {
        let mut depth = 1_usize;
        while depth > 0 {
            if self.scanner.eat("/+") {
                depth += 1;
            } else if self.scanner.eat("+/") {
                depth -= 1;
            } else if self.scanner.bump().is_none() {
                return Err(self.scanner.error("this comment is never closed; expected '+/'"));
            }
        }
        Ok(())
    }

    fn token(&mut self) -> Parse<Kind> {
        let literal = match (self.scanner.peek(), self.scanner.peek_second()) {
            (None, _) => return Ok(Kind::End),
            (Some('a'..='z' | 'A'..='Z' | '_'), _) => return self.word(),
            (Some('0'), Some('x' | 'X')) => self.prefixed_int(16, "a hexadecimal digit"),
            (Some('0'), Some('b' | 'B')) => self.prefixed_int(2, "a binary digit"),
            (Some('0'..='9'), _) | (Some('.'), Some('0'..='9')) => self.decimal(),
            (Some('\''), _) => self.character(),
            _ if self.scanner.eat("\"") => self.string('"', true),
            _ if self.scanner.eat("@\"") => self.string('"', false),
            _ if self.scanner.eat("`") => self.string('`', false),
            _ => {
                return self
                    .scanner
                    .eat_longest(PUNCTUATION)
                    .map(Kind::Symbol)
                    .ok_or_else(|| self.scanner.stray());
            }
        };
        literal.map(Kind::Literal)
    }

    fn allocate(&self, text: &str) -> Parse<Str> {
        Str::new(self.heap, text).map_err(|error| self.scanner.error(error.to_string()))
    }

    fn word(&mut self) -> Parse<Kind> {
        let word = self.scanner.eat_while(|c| c.is_ascii_alphanumeric() || c == '_');
        match KEYWORDS.binary_search(&word) {
            Ok(index) => Ok(Kind::Symbol(KEYWORDS[index])),
            Err(_) if word.starts_with("__") => {
                Err(self.scanner.error("names that start with '__' are reserved"))
            }
            Err(_) => self.allocate(word).map(Kind::Name),
        }
    }

    fn digits(&mut self, radix: u32) -> &'a str {
        self.scanner.eat_while(|c| c.is_digit(radix) || c == '_')
    }

    fn int(&self, digits: &str, radix: u32) -> Parse<Value> {
        let add = |sum: i64, digit: u32| sum.checked_mul(radix.into())?.checked_add(digit.into());
        let int = digits.chars().filter_map(|c| c.to_digit(radix)).try_fold(0, add);
        let too_large = || self.scanner.error(format!("this int is too large; the largest is {}", i64::MAX));
        int.map(|int| self.heap.int(int)).ok_or_else(too_large)
    }

    fn prefixed_int(&mut self, radix: u32, digit: &str) -> Parse<Value> {
        self.scanner.bump();
        self.scanner.bump();
        match self.digits(radix) {
            "" => Err(self.scanner.error(format!("expected {digit} after this prefix"))),
            digits => self.int(digits, radix),
        }
    }

    fn decimal(&mut self) -> Parse<Value> {
        let (whole, mut fraction, mut exponent) = (self.digits(10), "", String::new());
        if matches!(self.scanner.peek_second(), Some('0'..='9' | '_')) && self.scanner.eat(".") {
            fraction = self.digits(10);
        }
        if self.scanner.eat("e") || self.scanner.eat("E") {
            let sign = self.scanner.eat_longest(&["+", "-"]).unwrap_or_default();
            exponent = match self.digits(10) {
                "" => return Err(self.scanner.error("expected the digits of an exponent")),
                digits => format!("e{sign}0{digits}"),
            };
        }
        if fraction.is_empty() && exponent.is_empty() {
            return self.int(whole, 10);
        }
        let float = format!("{whole}.{fraction}{exponent}").replace('_', "").parse::<f64>();
        float.map(Value::from).map_err(|_| self.scanner.error("this is not a valid number"))
    }

    fn character(&mut self) -> Parse<Value> {
        self.scanner.bump();
        let character = match self.scanner.bump() {
            Some('\\') => Some(self.escape()?),
            other => other,
        };
        character.filter(|_| self.scanner.eat("'")).map(Value::from).ok_or_else(|| {
            self.scanner.error("expected one character between single quotes; a string takes double quotes")
        })
    }

    /// The opening quote has been read. Without escapes, a doubled quote stands for one.
    fn string(&mut self, quote: char, has_escapes: bool) -> Parse<Value> {
        let mut text = String::new();
        loop {
            text.push(match self.scanner.bump() {
                None => {
                    return Err(self.scanner.error(format!("this string is never closed; expected {quote}")));
                }
                Some('\\') if has_escapes => self.escape()?,
                Some(next) if next != quote => next,
                Some(_) if !has_escapes && self.scanner.eat(quote.encode_utf8(&mut [0; 4])) => quote,
                Some(_) => return self.allocate(&text).map(Value::from),
            });
        }
    }

    /// The backslash has been read.
    fn escape(&mut self) -> Parse<char> {
        let start = self.scanner.offset() - 1;
        let (radix, width, largest) = match self.scanner.peek() {
            Some('0'..='9') => (10, 1..=3, 0x7f),
            _ => match self.scanner.bump() {
                Some('x') => (16, 2..=2, 0x7f),
                Some('u') => (16, 4..=4, 0x10ffff),
                Some('U') => (16, 8..=8, 0x10ffff),
                Some(same @ ('\\' | '"' | '\'')) => return Ok(same),
                other => {
                    let control = other.and_then(|letter| "abtnvfr".find(letter));
                    let message = r#"unknown escape; expected one of a b f n r t v \ " ' x u U, or a digit"#;
                    return control
                        .map(|index| char::from(7 + index as u8))
                        .ok_or_else(|| self.scanner.error_from(start, message));
                }
            },
        };
        let mut room = 0..*width.end();
        let digits = self.scanner.eat_while(|c| c.is_digit(radix) && room.next().is_some());
        let code = u32::from_str_radix(digits, radix).ok().filter(|_| width.contains(&digits.len()));
        let message = match code {
            None => format!("expected {} hexadecimal digits in this escape", width.end()),
            Some(code) if code > largest => format!("this escape can only go up to code {largest:#X}"),
            Some(code) => match char::from_u32(code) {
                Some('\u{fffe}' | '\u{ffff}') | None => "this escape is not a valid character".to_owned(),
                Some(valid) => return Ok(valid),
            },
        };
        Err(self.scanner.error_from(start, message))
    }
}
