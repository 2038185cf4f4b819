//! Splits source text into tokens.

use std::rc::Rc;

use super::ast::{Literal, Name};
use crate::lang::common::scan::{Reading, Scanner};
use crate::lang::common::tokens::{Parse, Token, TokenKind, Tokens};
use crate::lang::methanol::semantics::string::{narrow, widen};
use crate::lang::methanol::semantics::types::Type;
use crate::source::Source;

pub const KEYWORDS: &[&str] = &[
    "do", "func", "box", "class", "return", "break", "typeid", "typename", "delete", "defval", "objcopy",
    "keeptype", "typesafe",
];

const PUNCTUATION: &[&str] = &[
    "$(", "@(", "#(", "*[", "->", "=>", "::", "%%", "<%", "%>", "<<", ">>", "<=", ">=", "==", "!=", "++",
    "--", "+=", "-=", "*=", "/=", "&&", "||", "^^", "**", "=", "+", "-", "*", "/", "%", "^", "&", "|", "~",
    "!", "?", ":", ";", ",", ".", "<", ">", "@", "#", "(", ")", "[", "]", "{", "}",
];

#[derive(Clone)]
pub enum Lexeme {
    Symbol(&'static str),
    Name(Name),
    Literal(Literal),
    End,
}

/// The memory that compiling a token may take; see [`Scanner::admit`].
fn weight(token: &str) -> usize {
    match token {
        "{" => 5_000,
        "(" => 1_900,
        _ => 500,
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

pub fn tokenise(source: &Rc<Source>, reading: Reading) -> Parse<Tokens<Lexeme>> {
    let (mut scanner, mut all, mut starts_line) = (Scanner::new(source, reading), Vec::new(), false);
    loop {
        scanner.admit(all.len(), weight)?;
        let kind = skip_space(&mut scanner).and_then(|has_break| {
            starts_line |= has_break;
            lexeme(&mut scanner)
        });
        match scanner.tolerate(kind)?.flatten() {
            None => {}
            Some(Lexeme::End) => break,
            Some(kind) => {
                all.push(Token { kind, span: scanner.span(), starts_line: std::mem::take(&mut starts_line) })
            }
        }
    }
    all.push(Token { kind: Lexeme::End, span: scanner.span(), starts_line: true });
    Ok(Tokens::new(scanner, all))
}

/// `None` for the words that only decorate.
fn lexeme(scanner: &mut Scanner) -> Parse<Option<Lexeme>> {
    Ok(Some(match scanner.peek() {
        None => Lexeme::End,
        Some('0'..='9') => Lexeme::Literal(number(scanner)?),
        Some('"') => Lexeme::Literal(string(scanner)?),
        Some('\'') => Lexeme::Literal(character(scanner)?),
        Some(next) if starts_word(next) => return Ok(word(scanner)),
        Some(_) => Lexeme::Symbol(scanner.eat_longest(PUNCTUATION).ok_or_else(|| scanner.stray())?),
    }))
}

/// The strings that a text passes straight to `load`.
pub fn loaded_paths(source: &Rc<Source>) -> Vec<String> {
    let path = |three: &[Token<Lexeme>]| match [&three[0].kind, &three[1].kind, &three[2].kind] {
        [Lexeme::Name(name), Lexeme::Symbol("(" | ":"), Lexeme::Literal(Literal::String(path))]
            if &**name == "load" =>
        {
            Some(String::from_utf8_lossy(&narrow(path)).into_owned())
        }
        _ => None,
    };
    tokenise(source, Reading::Strict)
        .map(|tokens| tokens.all().windows(3).filter_map(path).collect())
        .unwrap_or_default()
}

/// Skips comments too, and says whether it passed a line break.
fn skip_space(scanner: &mut Scanner) -> Parse<bool> {
    let mut has_break = false;
    loop {
        has_break |= scanner.eat_while(|next| matches!(next, ' ' | '\t' | '\n')).contains('\n');
        scanner.begin();
        if !scanner.eat("/*") {
            return Ok(has_break);
        }
        let comment = scanner.eat_through("*/");
        has_break |=
            comment.ok_or_else(|| scanner.error("expected '*/' to close this comment"))?.contains('\n');
    }
}

fn starts_word(next: char) -> bool {
    next.is_ascii_alphabetic() || next == '_'
}

/// Skips spaces, but only if what follows them is `wanted`.
fn bridge_spaces(scanner: &mut Scanner, wanted: impl Fn(char) -> bool) -> bool {
    let continues = scanner.rest().trim_start_matches(' ').starts_with(wanted);
    scanner.eat_while(|next| continues && next == ' ');
    continues
}

/// `None` for the words that only decorate.
fn word(scanner: &mut Scanner) -> Option<Lexeme> {
    let continues_word = |next: char| starts_word(next) || next.is_ascii_digit();
    let mut word = scanner.eat_while(continues_word).to_owned();
    if word == "type" && bridge_spaces(scanner, starts_word) {
        word += scanner.eat_while(continues_word);
    }
    if let Some(keyword) = KEYWORDS.iter().find(|keyword| **keyword == word) {
        return Some(Lexeme::Symbol(keyword));
    }
    Some(Lexeme::Literal(match &*word {
        "if" | "else" => return None,
        "nil" => Literal::Nil,
        "true" | "false" => Literal::Boolean(word == "true"),
        "newl" => Literal::String("\n".into()),
        _ => match word.strip_prefix("type").and_then(Type::named) {
            Some(named) => Literal::Integer(named.id().into()),
            None => return Some(Lexeme::Name(word.into())),
        },
    }))
}

/// Spaces are bridged only before a decimal digit, since a letter there starts a word such as `else`.
fn digits(scanner: &mut Scanner, radix: u32) -> String {
    let mut digits = scanner.eat_while(|next| next.is_digit(radix)).to_owned();
    while !digits.is_empty() && bridge_spaces(scanner, |next| next.is_digit(radix.min(10))) {
        digits += scanner.eat_while(|next| next.is_digit(radix));
    }
    digits
}

fn number(scanner: &mut Scanner) -> Parse<Literal> {
    let prefixes = [("0x", 16), ("0X", 16), ("0b", 2), ("0B", 2)];
    let radix = prefixes.into_iter().find(|(prefix, _)| scanner.eat(prefix)).map_or(10, |(_, radix)| radix);
    let whole = digits(scanner, radix);
    if whole.is_empty() {
        return Err(scanner.error(format!("expected digits in base {radix} after this")));
    }
    if radix == 10
        && scanner.peek() == Some('.')
        && scanner.peek_second().is_some_and(|next| next.is_ascii_digit())
    {
        scanner.bump();
        let double = format!("{whole}.{}", digits(scanner, 10)).parse();
        return double.map(Literal::Double).map_err(|_| scanner.error("expected a number"));
    }
    i64::from_str_radix(&whole, radix)
        .map(Literal::Integer)
        .map_err(|_| scanner.error(format!("expected an Integer no larger than {}", i64::MAX)))
}

fn string(scanner: &mut Scanner) -> Parse<Literal> {
    scanner.bump();
    let mut text = String::new();
    loop {
        let next = match scanner.bump() {
            Some('"') => return Ok(Literal::String(widen(text.as_bytes()).into())),
            Some('\\') => scanner.bump(),
            plain => plain,
        };
        text.push(next.ok_or_else(|| scanner.error("expected '\"' to close this String"))?);
    }
}

fn character(scanner: &mut Scanner) -> Parse<Literal> {
    scanner.bump();
    let byte = match scanner.bump() {
        Some('\\') => Some(match scanner.bump() {
            Some('n') => b'\n',
            Some('t') => b'\t',
            Some('r') => b'\r',
            Some('0') => 0,
            Some('a') => 7,
            Some('b') => 8,
            Some('v') => 11,
            Some('f') => 12,
            Some(itself @ ('\\' | '\'')) => itself as u8,
            _ => return Err(scanner.error(r"expected one of the escapes \n \t \r \0 \a \b \f \v \\ \'")),
        }),
        plain => plain.filter(char::is_ascii).map(|plain| plain as u8),
    };
    let closed = byte.filter(|_| scanner.eat("'"));
    closed.map(Literal::Char).ok_or_else(|| scanner.error("expected one byte between single quotes"))
}
