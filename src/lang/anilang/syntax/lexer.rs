//! Splits source text into tokens.

use std::rc::Rc;

use super::ast::Name;
use crate::lang::common::scan::{Reading, Scanner};
use crate::lang::common::tokens::{Parse, Token, TokenKind, Tokens};
use crate::source::Source;

pub const KEYWORDS: &[&str] =
    &["let", "fn", "interface", "if", "else", "loop", "while", "break", "return", "true", "false"];
const OPERATORS: &[&str] = &[
    "+", "-", "*", "/", "%", "^", "!", "&&", "||", "==", "!=", "<", "<=", ">", ">=", "=", "..", ".", ",",
    ":", "::", "(", ")", "[", "]", "{", "}",
];

#[derive(Clone)]
pub enum Lexeme {
    Symbol(&'static str),
    Name(Name),
    Int(i64),
    Float(f64),
    String(Name),
    End,
}

/// The memory that compiling a token may take; see [`Scanner::admit`].
fn weight(token: &str) -> usize {
    match token {
        "fn" | "interface" => 1_500,
        _ if token.starts_with(['\'', '"']) => 1_000,
        _ => 480,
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

pub fn tokenize(source: &Rc<Source>, reading: Reading) -> Parse<Tokens<Lexeme>> {
    let (mut scanner, mut all) = (Scanner::new(source, reading), Vec::new());
    loop {
        scanner.admit(all.len(), weight)?;
        let kind = skip_blanks(&mut scanner).and_then(|()| lexeme(&mut scanner));
        let Some(kind) = scanner.tolerate(kind)? else { continue };
        let is_last = matches!(kind, Lexeme::End);
        // Line ends mean nothing in this language.
        all.push(Token { kind, span: scanner.span(), starts_line: false });
        if is_last {
            return Ok(Tokens::new(scanner, all));
        }
    }
}

/// Skips white space and comments, and begins the next token.
fn skip_blanks(scanner: &mut Scanner) -> Parse<()> {
    loop {
        scanner.eat_while(char::is_whitespace);
        scanner.begin();
        if scanner.eat("//") {
            scanner.eat_while(|next| next != '\n');
        } else if scanner.eat("/*") {
            scanner.eat_through("*/").ok_or_else(|| scanner.error("expected '*/' to close this comment"))?;
        } else {
            return Ok(());
        }
    }
}

fn lexeme(scanner: &mut Scanner) -> Parse<Lexeme> {
    match (scanner.peek(), scanner.peek_second()) {
        (None, _) => Ok(Lexeme::End),
        (Some('0'..='9'), _) | (Some('.'), Some('0'..='9')) => number(scanner),
        (Some(quote @ ('\'' | '"')), _) => string(scanner, quote),
        (Some(first), _) if first.is_alphabetic() || first == '_' => {
            let word = scanner.eat_while(|next| next.is_alphanumeric() || next == '_');
            let keyword = KEYWORDS.iter().find(|&&keyword| keyword == word);
            Ok(keyword.map_or_else(|| Lexeme::Name(word.into()), |keyword| Lexeme::Symbol(keyword)))
        }
        _ => scanner.eat_longest(OPERATORS).map(Lexeme::Symbol).ok_or_else(|| scanner.stray()),
    }
}

fn number(scanner: &mut Scanner) -> Parse<Lexeme> {
    scanner.eat_while(|next| next.is_ascii_digit());
    if !scanner.rest().starts_with("..") && scanner.eat(".") {
        scanner.eat_while(|next| next.is_ascii_digit());
        return scanner.text().parse().map(Lexeme::Float).map_err(|_| scanner.error("expected a number"));
    }
    let int = scanner.text().parse();
    int.map(Lexeme::Int).map_err(|_| scanner.error(format!("expected an int of at most {}", i64::MAX)))
}

fn string(scanner: &mut Scanner, quote: char) -> Parse<Lexeme> {
    scanner.bump();
    let mut text = String::new();
    loop {
        match scanner.bump() {
            Some(next) if next == quote => return Ok(Lexeme::String(text.into())),
            Some('\\') => text.extend(scanner.bump()),
            Some(next) => text.push(next),
            None => return Err(scanner.error(format!("expected {quote} to close this string"))),
        }
    }
}
