//! Splits text into tokens, and decides which line breaks end a statement.

use std::rc::Rc;

use super::ast::{Name, Operator, Unary};
use crate::lang::common::scan::{Reading, Scanner};
use crate::lang::common::tokens::{Parse, Token, TokenKind, Tokens};
use crate::source::{Source, Span};

pub const KEYWORDS: &[&str] = &[
    "if", "elif", "else", "for", "in", "while", "break", "continue", "pass", "return", "new", "import",
    "export", "as", "inline", "native", "true", "false", "null",
];
const PUNCTUATION: &[&str] = &["(", ")", "[", "]", "{", "}", ",", ";", "."];
const OPERATORS: &[&str] = &[
    ":::", "**", "^^", "++", "--", "%%", "<<", ">>", "<=", ">=", "==", "!=", "&&", "||", "::", "->", "|>",
    ">|", "^", "+", "-", "*", "/", "%", "<", ">", "&", "|", "!", "~", "=", ":",
];
pub const LINE_BREAK: &str = "\n";
const TAB_WIDTH: usize = 4;

#[derive(Clone)]
pub enum Lexeme {
    Symbol(&'static str),
    Name(Name),
    Number(Name),
    Text(Name),
    Regex { pattern: Name, flags: Name },
    UnaryFunction(Unary),
    BinaryFunction(Operator),
    End,
}

/// The memory that compiling a token may take; see [`Scanner::admit`].
fn weight(token: &str) -> usize {
    match token {
        "for" | "map" | "filter" | "forEach" | "reduce" | "foldl" => 14_000,
        "->" | "+=" | "-=" | "*=" | "/=" | "%=" | "++" | "--" => 1_700,
        _ => 450,
    }
}

impl TokenKind for Lexeme {
    fn symbol(&self) -> Option<&'static str> {
        if let Lexeme::Symbol(symbol) = self { Some(symbol) } else { None }
    }

    fn is_name(&self) -> bool {
        matches!(self, Lexeme::Name(_))
    }
}

struct Lexer<'a> {
    scanner: Scanner<'a>,
    tokens: Vec<Token<Lexeme>>,
    open_brackets: Vec<&'static str>,
    indentation: usize,
    /// Whether a line break, even a dropped one, has come since the last token.
    is_on_new_line: bool,
}

/// The tokens of a file, as far as the first one that is malformed, and the error for that one.
pub fn tokenize(source: &Rc<Source>, reading: Reading) -> (Tokens<Lexeme>, Parse<()>) {
    let mut lexer = Lexer {
        scanner: Scanner::new(source, reading),
        tokens: Vec::new(),
        open_brackets: Vec::new(),
        indentation: 0,
        is_on_new_line: false,
    };
    let outcome = lexer.run();
    let end = lexer.scanner.span().start as usize;
    lexer.tokens.push(Token { kind: Lexeme::End, span: Span::new(end, end), starts_line: false });
    (Tokens::new(lexer.scanner, lexer.tokens), outcome)
}

fn is_name_part(next: char) -> bool {
    next.is_alphanumeric() || next == '_' || next == '$'
}

impl Lexer<'_> {
    fn run(&mut self) -> Parse<()> {
        self.indentation = self.blanks();
        loop {
            self.scanner.admit(self.tokens.len(), weight)?;
            self.scanner.eat_while(|next| next != '\n' && next.is_whitespace());
            self.scanner.begin();
            let Some(next) = self.scanner.peek() else { return Ok(()) };
            let starts_fraction =
                next == '.' && self.scanner.peek_second().is_some_and(|c| c.is_ascii_digit());
            if self.scanner.eat("\n") {
                self.line_break();
            } else if self.scanner.eat("##") {
                self.scanner.eat_through("##");
            } else if next == '#' {
                self.scanner.eat_while(|next| next != '\n');
            } else if self.scanner.eat("\"") {
                let text = self.quoted('"');
                // A string that is malformed still stands for a value.
                let text = self.scanner.tolerate(text)?.unwrap_or_default();
                self.push(Lexeme::Text(text));
            } else if self.scanner.eat("r/") {
                let pattern = self.quoted('/');
                let pattern = self.scanner.tolerate(pattern)?.unwrap_or_default();
                let flags = self.scanner.eat_while(|flag| "img".contains(flag)).into();
                self.push(Lexeme::Regex { pattern, flags });
            } else if next.is_ascii_digit() || starts_fraction {
                let number = self.number();
                self.scanner.tolerate(number)?;
            } else if is_name_part(next) {
                self.word();
            } else {
                let symbol =
                    self.scanner.eat_longest(PUNCTUATION).or_else(|| self.scanner.eat_longest(OPERATORS));
                let symbol = symbol.ok_or_else(|| self.scanner.stray());
                if let Some(symbol) = self.scanner.tolerate(symbol)? {
                    self.symbol(symbol);
                }
            }
        }
    }

    fn push(&mut self, kind: Lexeme) {
        let starts_line = std::mem::take(&mut self.is_on_new_line);
        self.tokens.push(Token { kind, span: self.scanner.span(), starts_line });
    }

    fn blanks(&mut self) -> usize {
        let blanks = self.scanner.eat_while(|next| next == ' ' || next == '\t');
        blanks.chars().map(|blank| if blank == '\t' { TAB_WIDTH } else { 1 }).sum()
    }

    fn line_break(&mut self) {
        let (span, indentation) = (self.scanner.span(), self.blanks());
        self.is_on_new_line = true;
        let is_deeper = indentation > std::mem::replace(&mut self.indentation, indentation);
        if !is_deeper && !matches!(self.open_brackets.last(), Some(&("(" | "["))) {
            self.tokens.push(Token { kind: Lexeme::Symbol(LINE_BREAK), span, starts_line: false });
        }
    }

    fn symbol(&mut self, symbol: &'static str) {
        if matches!(symbol, "." | "else" | "elif") || OPERATORS.contains(&symbol) {
            while self.tokens.pop_if(|last| last.kind.symbol() == Some(LINE_BREAK)).is_some() {}
        }
        match symbol {
            "(" | "[" | "{" => self.open_brackets.push(symbol),
            ")" | "]" | "}" => _ = self.open_brackets.pop(),
            _ => {}
        }
        match self.operator_function(symbol) {
            Some(function) => {
                self.tokens.pop();
                let first = self.tokens.last_mut().expect("an operator function has three tokens");
                (first.kind, first.span) = (function, first.span.to(self.scanner.span()));
            }
            None => self.push(Lexeme::Symbol(symbol)),
        }
    }

    /// The operator function that the bracket `close` completes.
    fn operator_function(&self, close: &str) -> Option<Lexeme> {
        let [open, operator] = self.tokens.last_chunk()?;
        let operator = operator.kind.symbol()?;
        match (open.kind.symbol()?, close) {
            ("(", ")") => Operator::of(operator).map(Lexeme::BinaryFunction),
            ("[", ")") => Unary::prefix(operator).map(Lexeme::UnaryFunction),
            ("(", "]") => Unary::postfix(operator).map(Lexeme::UnaryFunction),
            _ => None,
        }
    }

    fn word(&mut self) {
        let word = self.scanner.eat_while(is_name_part);
        if word == "instanceof" {
            self.symbol(".");
            self.push(Lexeme::Name("type".into()));
            ["(", ")", "=="].into_iter().for_each(|symbol| self.symbol(symbol));
        } else if let Some(keyword) = KEYWORDS.iter().find(|keyword| **keyword == word) {
            self.symbol(keyword);
        } else {
            self.push(Lexeme::Name(word.into()));
        }
    }

    fn number(&mut self) -> Parse<()> {
        let prefixed =
            [("0x", 16), ("0b", 2), ("0o", 8)].into_iter().find(|(mark, _)| self.scanner.eat(mark));
        if let Some((mark, radix)) = prefixed {
            if self.scanner.eat_while(|next| next.is_digit(radix)).is_empty() {
                return Err(self.scanner.error(format!("expected digits of base {radix} after '{mark}'")));
            }
        } else {
            self.scanner.eat_while(|next| next.is_ascii_digit());
            if self.scanner.eat(".") {
                self.scanner.eat_while(|next| next.is_ascii_digit());
            }
        }
        self.push(Lexeme::Number(self.scanner.text().into()));
        Ok(())
    }

    /// The content of a string or a regex, after its opening delimiter.
    fn quoted(&mut self, close: char) -> Parse<Name> {
        // Escapes give UTF-16 units, two of which may make one character.
        let mut units = Vec::new();
        loop {
            let start = self.scanner.offset();
            let next = match self.quoted_char(close)? {
                next if next == close => return Ok(String::from_utf16_lossy(&units).into()),
                '\\' => match self.quoted_char(close)? {
                    'n' => '\n',
                    'r' => '\r',
                    't' => '\t',
                    'b' => '\u{8}',
                    'f' => '\u{c}',
                    'u' => {
                        units.push(self.code_unit(start)?);
                        continue;
                    }
                    other => {
                        if close == '/' && other != '/' && other != '\\' {
                            units.push(b'\\'.into());
                        }
                        other
                    }
                },
                next => next,
            };
            units.extend_from_slice(next.encode_utf16(&mut [0; 2]));
        }
    }

    fn quoted_char(&mut self, close: char) -> Parse<char> {
        let what = if close == '/' { "regex" } else { "string" };
        self.scanner
            .bump()
            .ok_or_else(|| self.scanner.error(format!("expected a {close} to close this {what}")))
    }

    fn code_unit(&mut self, start: usize) -> Parse<u16> {
        let digits =
            self.scanner.rest().get(..4).filter(|digits| digits.bytes().all(|b| b.is_ascii_hexdigit()));
        let unit =
            digits.filter(|digits| self.scanner.eat(digits)).and_then(|d| u16::from_str_radix(d, 16).ok());
        unit.ok_or_else(|| self.scanner.error_from(start, "expected four hexadecimal digits after '\\u'"))
    }
}
