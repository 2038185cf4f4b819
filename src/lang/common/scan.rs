//! A cursor over source text, for lexers.

use std::rc::Rc;

use super::recovery::MOST_ERRORS;
use crate::limits;
use crate::source::{Diagnostic, Source, Span};
use crate::vm::Fault;

/// About how many bytes of a syntax tree come from one token.
pub const SYNTAX_PER_TOKEN: usize = 128;
/// How many tokens a lexer may make between two looks at the limits.
const BATCH: usize = 256;

/// What a lexer and a parser do about an error.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reading {
    /// They stop.
    Strict,
    /// They note it and go on.
    Tolerant,
    /// The same, and a string that seems to have lost its closing quote ends with its line.
    Suspicious,
}

/// The error that only [`Reading::Suspicious`] finds.
pub const RUNAWAY_STRING: &str =
    "this string runs past the end of its line, and probably lacks its closing quote";

#[derive(Clone)]
pub struct Scanner<'a> {
    source: &'a Rc<Source>,
    /// Where the current token began.
    start: usize,
    at: usize,
    /// Of the tokens so far; see [`Scanner::admit`].
    weight: usize,
    pub reading: Reading,
    /// The errors that have been passed over, one to a line at most.
    pub flaws: Vec<Diagnostic>,
}

impl<'a> Scanner<'a> {
    pub fn new(source: &'a Rc<Source>, reading: Reading) -> Scanner<'a> {
        Scanner { source, start: 0, at: 0, weight: 0, reading, flaws: Vec::new() }
    }

    pub fn source(&self) -> &'a Rc<Source> {
        self.source
    }

    /// Takes the outcome of reading a token. Unless reading is strict, an error is noted, and gives `None` once the
    /// scanner has moved to where the next token is likely to be.
    #[inline]
    pub fn tolerate<T>(&mut self, token: Result<T, Diagnostic>) -> Result<Option<T>, Diagnostic> {
        match token {
            Ok(_) if self.reading == Reading::Suspicious && self.is_runaway() => {
                self.at = self.source.line_around(self.start as u32).end as usize;
                self.flaws.push(self.error(RUNAWAY_STRING));
            }
            Ok(token) => return Ok(Some(token)),
            Err(error) if self.reading == Reading::Strict => return Err(error),
            Err(error) => self.pass_over(error),
        }
        Ok(None)
    }

    /// Whether the token is a string of several lines whose closing quote looks like the opening of another.
    fn is_runaway(&self) -> bool {
        let Some((_, last_line)) = self.text().rsplit_once('\n') else { return false };
        let before = last_line.strip_suffix(['"', '\'']).unwrap_or_default();
        let may_follow = |next: char| next.is_whitespace() || ")]},;.:+~=[".contains(next);
        self.text().starts_with(['"', '\''])
            && (self.peek().is_some_and(|next| !may_follow(next)) || before.trim_end().ends_with(['(', '=']))
    }

    #[cold]
    fn pass_over(&mut self, mut error: Diagnostic) {
        if let Some(quote) =
            self.text().trim_start_matches('@').chars().next().filter(|first| "\"'`".contains(*first))
        {
            if self.rest().is_empty()
                && let Some(line_end) = self.text().find('\n')
            {
                self.at = self.start + line_end;
                error.span.end = error.span.end.min(self.at as u32).max(error.span.start);
            } else {
                self.eat_while(|next| next != quote && next != '\n');
                self.eat(quote.encode_utf8(&mut [0; 4]));
            }
        } else if self.at == self.start {
            self.bump();
        }
        let is_on_new_line = |last: &Diagnostic| self.source.line(last.span) < self.source.line(error.span);
        if self.flaws.len() < MOST_ERRORS && self.flaws.last().is_none_or(is_on_new_line) {
            self.flaws.push(error);
        }
    }

    /// A lexer calls this between tokens, with the number that it has made. It fails if compiling the source
    /// needs more memory than there is.
    ///
    /// Neither parsing nor lowering looks at the limits, so `weight` gives the bytes of all that may come of a token
    /// with some text: itself, syntax, tree and bytecode. `tests/peaks.rs` holds the densest code to that.
    pub fn admit(&mut self, tokens: usize, weight: fn(&str) -> usize) -> Result<(), Diagnostic> {
        if self.source.token_count.replace(tokens) < tokens {
            self.weight += match self.text().as_bytes() {
                [b'0'..=b'9', ..] | [b',' | b';' | b')' | b']' | b'}' | b'=' | b'\n'] => SYNTAX_PER_TOKEN,
                _ => weight(self.text()),
            };
        }
        if !tokens.is_multiple_of(BATCH) {
            return Ok(());
        }
        // The text may be one long name or string, of which each stage has a copy.
        limits::admit_work(5 * self.source.text().len() + self.weight)
            .map_err(|_| Diagnostic::new(self.source, self.span(), Fault::OutOfMemory.to_string()))
    }

    /// Starts a token here.
    pub fn begin(&mut self) {
        self.start = self.at;
    }

    /// The token so far.
    pub fn span(&self) -> Span {
        Span::new(self.start, self.at)
    }

    pub fn text(&self) -> &'a str {
        &self.source.text()[self.start..self.at]
    }

    pub fn offset(&self) -> usize {
        self.at
    }

    pub fn rest(&self) -> &'a str {
        &self.source.text()[self.at..]
    }

    pub fn peek(&self) -> Option<char> {
        self.rest().chars().next()
    }

    pub fn peek_second(&self) -> Option<char> {
        self.rest().chars().nth(1)
    }

    pub fn bump(&mut self) -> Option<char> {
        self.peek().inspect(|next| self.at += next.len_utf8())
    }

    pub fn eat(&mut self, text: &str) -> bool {
        let found = self.rest().starts_with(text);
        self.at += if found { text.len() } else { 0 };
        found
    }

    pub fn eat_while(&mut self, mut wanted: impl FnMut(char) -> bool) -> &'a str {
        let rest = self.rest();
        let eaten = &rest[..rest.find(|next| !wanted(next)).unwrap_or(rest.len())];
        self.at += eaten.len();
        eaten
    }

    /// Takes the longest of `symbols` that comes next.
    pub fn eat_longest(&mut self, symbols: &[&'static str]) -> Option<&'static str> {
        let first = *self.rest().as_bytes().first()?;
        let matching = symbols
            .iter()
            .filter(|symbol| symbol.as_bytes()[0] == first && self.rest().starts_with(**symbol));
        matching.max_by_key(|symbol| symbol.len()).copied().inspect(|symbol| self.at += symbol.len())
    }

    /// Moves past the next `end`, and gives what came before it. Without one, moves to the end of the text,
    /// so that an error about the token shows a REPL that more lines could mend it.
    pub fn eat_through(&mut self, end: &str) -> Option<&'a str> {
        let Some((before, _)) = self.rest().split_once(end) else {
            self.at = self.source.text().len();
            return None;
        };
        self.at += before.len() + end.len();
        Some(before)
    }

    /// An error about the token so far.
    pub fn error(&self, message: impl Into<String>) -> Diagnostic {
        Diagnostic::syntax(self.source, self.span(), message)
    }

    /// An error about what has been read since `offset`.
    pub fn error_from(&self, offset: usize, message: impl Into<String>) -> Diagnostic {
        Diagnostic::syntax(self.source, Span::new(offset, self.at), message)
    }

    /// The error for a next character that starts no token.
    pub fn stray(&mut self) -> Diagnostic {
        self.begin();
        let message = match self.bump().unwrap_or_default() {
            space @ ('\u{a0}' | '\u{2007}' | '\u{202f}') => {
                format!("unexpected no-break space (U+{:04X}); use an ordinary space", u32::from(space))
            }
            quote @ ('‘' | '’' | '‚' | '“' | '”' | '„') => {
                format!("unexpected curly quote {quote}; use a straight quote")
            }
            plain if plain.is_ascii_graphic() => format!("unexpected character '{plain}'"),
            other => format!("unexpected character {other:?} (U+{:04X})", u32::from(other)),
        };
        self.error(message)
    }
}
