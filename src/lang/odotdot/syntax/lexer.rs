//! Cuts source text into tokens.

use std::rc::Rc;

use crate::lang::common::scan::{Reading, Scanner};
use crate::lang::common::tokens::{Parse, Token, TokenKind, Tokens};
use crate::source::Source;

const SYMBOLS: &[&str] = &[
    "{", "}", "[", "]", "(", ")", ";", "=", ".", ":", "::", "`", "+", "-", "*", "/", "==", "!=", "<", ">",
    "<=", ">=",
];

#[derive(Clone)]
pub enum Kind {
    Name(Rc<str>),
    /// It includes a minus sign that touches it. The parser takes that back where it is an operator.
    Integer(i64),
    String(Rc<str>),
    Symbol(&'static str),
    End,
}

/// The memory that compiling a token may take; see [`Scanner::admit`].
fn weight(token: &str) -> usize {
    match token {
        "foreach" => 6_000,
        "{" => 2_700,
        _ => 750,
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

pub fn is_space(character: char) -> bool {
    character.is_whitespace() || ('\u{1c}'..='\u{1f}').contains(&character)
}

fn starts_name(character: char) -> bool {
    character.is_alphabetic() || character == '_'
}

fn continues_name(character: char) -> bool {
    starts_name(character) || character.is_ascii_digit()
}

pub fn is_name(word: &str) -> bool {
    word.starts_with(starts_name) && word.chars().all(continues_name) && word != "var"
}

/// The strings that a text passes straight to `import`.
pub fn imported_names(source: &Rc<Source>) -> Vec<Rc<str>> {
    let name = |two: &[Token<Kind>]| match (&two[0].kind, &two[1].kind) {
        (Kind::Name(callee), Kind::String(name)) if &**callee == "import" => Some(name.clone()),
        _ => None,
    };
    tokenise(source, Reading::Strict)
        .map(|tokens| tokens.all().windows(2).filter_map(name).collect())
        .unwrap_or_default()
}

pub fn tokenise(source: &Rc<Source>, reading: Reading) -> Parse<Tokens<Kind>> {
    let (mut scanner, mut tokens) = (Scanner::new(source, reading), Vec::new());
    loop {
        scanner.admit(tokens.len(), weight)?;
        let mut starts_line = scanner.eat_while(is_space).contains('\n');
        while scanner.eat("#") {
            scanner.eat_while(|character| character != '\n');
            starts_line |= scanner.eat_while(is_space).contains('\n');
        }
        scanner.begin();
        let kind = token(&mut scanner);
        let Some(kind) = scanner.tolerate(kind)? else { continue };
        let is_last = matches!(kind, Kind::End);
        tokens.push(Token { kind, span: scanner.span(), starts_line });
        if is_last {
            return Ok(Tokens::new(scanner, tokens));
        }
    }
}

fn token(scanner: &mut Scanner) -> Parse<Kind> {
    match (scanner.peek(), scanner.peek_second()) {
        (None, _) => Ok(Kind::End),
        (Some('0'..='9'), _) | (Some('-'), Some('0'..='9')) => integer(scanner),
        (Some('"'), _) => string(scanner),
        (Some(first), _) if starts_name(first) => Ok(match scanner.eat_while(continues_name) {
            "var" => Kind::Symbol("var"),
            name => Kind::Name(name.into()),
        }),
        _ => scanner.eat_longest(SYMBOLS).map(Kind::Symbol).ok_or_else(|| scanner.stray()),
    }
}

fn integer(scanner: &mut Scanner) -> Parse<Kind> {
    let sign = if scanner.eat("-") { -1 } else { 1 };
    let digits = scanner.eat_while(|character| character.is_ascii_digit());
    if digits.len() > 1 && digits.starts_with('0') {
        return Err(scanner.error("expected an integer without leading zeros"));
    }
    let too_large = |_| scanner.error(format!("expected an integer of magnitude {} at most", i64::MAX));
    Ok(Kind::Integer(sign * digits.parse::<i64>().map_err(too_large)?))
}

fn string(scanner: &mut Scanner) -> Parse<Kind> {
    let mut text = String::new();
    scanner.bump();
    loop {
        text += scanner.eat_while(|character| !matches!(character, '"' | '\\' | '\n'));
        let escape = scanner.offset();
        if scanner.eat("\"") {
            return Ok(Kind::String(text.into()));
        }
        if !scanner.eat("\\") {
            return Err(scanner.error("expected '\"' to end this string before the end of the line"));
        }
        text.push(match scanner.bump() {
            Some('n') => '\n',
            Some('t') => '\t',
            Some(plain @ ('\\' | '"')) => plain,
            _ => return Err(scanner.error_from(escape, r#"expected one of the escapes \n, \t, \\ and \""#)),
        });
    }
}
