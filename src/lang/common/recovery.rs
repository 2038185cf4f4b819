//! Parsing on after an error, so that a text gives all of its errors and most of its tree.
//!
//! A statement that fails is left out of the tree, and parsing resumes where the next one seems to start. That is
//! judged by brackets and indentation, which serves every language:
//!
//! ```text
//! a = (1 +      The error shows on the next line. But the bracket is never closed, so the
//! b = [1, 2     statement is taken to end here, and this line is parsed afresh.
//! ```

use std::rc::Rc;

use super::explain::{Habit, explain};
use super::scan::{RUNAWAY_STRING, Reading};
use super::tokens::{Parse, Token, TokenKind, Tokens};
use crate::analysis::{Layout, Recovered, Word, WordKind};
use crate::source::{Diagnostic, Source, Span};

/// After so many errors the rest of a text is passed over. Each may have the text parsed again from its statement.
pub const MOST_ERRORS: usize = 100;

/// Words that go on with the statement above, even at the start of a line.
const CONTINUATIONS: &[&str] = &["{", ".", ":", "else", "elif", "catch", "finally", "|>"];

pub(super) struct Recovery {
    pub layout: Layout,
    /// The lexer's errors.
    pub flaws: Vec<Diagnostic>,
    /// The parser's, each with the offset of its statement.
    errors: Vec<(Diagnostic, u32)>,
    skipped: Vec<Span>,
    failures: usize,
}

fn word_of<K: TokenKind>(token: &Token<K>, text: &str) -> Word {
    let kind = match text.as_bytes() {
        _ if token.kind.is_name() => WordKind::Name,
        [b'r', b'/', ..] | [b'"' | b'\'' | b'`', ..] | [b'@', b'"', ..] => WordKind::String,
        [b'0'..=b'9', ..] | [b'.' | b'-', b'0'..=b'9', ..] => WordKind::Number,
        [b'a'..=b'z', ..] => WordKind::Keyword,
        _ => WordKind::Punctuation,
    };
    Word { span: token.span, kind }
}

impl Recovery {
    pub fn new<K: TokenKind>(source: &Rc<Source>, tokens: &[Token<K>], flaws: Vec<Diagnostic>) -> Recovery {
        let mut words: Vec<Word> = Vec::with_capacity(tokens.len());
        for token in tokens {
            // A line break may be a token, and one word may stand for several.
            let text = &source.text()[token.span.range()];
            if !matches!(text, "" | "\n") && words.last().is_none_or(|last| last.span.end <= token.span.start)
            {
                words.push(word_of(token, text));
            }
        }
        let skipped = flaws.iter().map(|flaw| source.line_around(flaw.span.start)).collect();
        Recovery { layout: Layout::new(source, words), flaws, errors: Vec::new(), skipped, failures: 0 }
    }

    /// The offset of the statement after the one at `start`, whose parser got as far as `failure`, and the
    /// index of the last bracket before it that is never closed.
    fn resumption(&self, start: u32, failure: u32) -> Option<(u32, Option<usize>)> {
        let layout = &self.layout;
        let (first, indentation) = (layout.index_at(start), layout.indentation(start));
        let (mut index, mut unclosed) = (first, None);
        while let Some(word) = layout.words.get(index) {
            let (offset, partner) = (word.span.start, layout.partner(index));
            if index > first {
                let ends_block = layout.text(index) == "}" && partner.is_some_and(|opener| opener < first);
                let starts_afresh = layout.starts_line(index)
                    && layout.indentation(offset) <= indentation
                    && !layout.is_closer(index)
                    && !CONTINUATIONS.contains(&layout.text(index));
                let follows_semicolon =
                    layout.text(index - 1) == ";" && unclosed.is_none() && offset > failure;
                if ends_block
                    || follows_semicolon
                    || (starts_afresh && (offset >= failure || unclosed.is_some()))
                {
                    return Some((offset, unclosed));
                }
            }
            if partner.is_none() && layout.closer_of(index).is_some() {
                unclosed = Some(index);
            }
            index = partner.unwrap_or(index).max(index) + 1;
        }
        None
    }

    fn note(&mut self, error: Diagnostic, start: u32) {
        // A malformed token is left out, which the parser then stumbles over.
        let source = &self.layout.source;
        let lines = source.line_around(start).to(source.line_around(error.span.start));
        let is_known = self.flaws.iter().any(|flaw| lines.touches(flaw.span.start))
            || self.errors.iter().any(|(known, _)| known.span.start == error.span.start);
        if !is_known {
            self.errors.push((error, start));
        }
    }
}

impl<K: TokenKind> Tokens<K> {
    /// Deals with the error of the statement whose first token is at `first`.
    #[cold]
    pub(super) fn recover(&mut self, first: usize, mut error: Diagnostic) -> Parse<()> {
        let (start, failure, last) = (self.all[first].span.start, self.peek().span.start, self.all.len() - 1);
        let Some(recovery) = &mut self.recovery else { return Err(error) };
        recovery.failures += 1;
        let next = if recovery.failures < MOST_ERRORS { recovery.resumption(start, failure) } else { None };
        let (next, unclosed) = next.unwrap_or((self.source.text().len() as u32, None));
        let layout = &recovery.layout;
        // The parser may have got well into the next statement, and failed on a mistake of that one's own.
        if let Some(opener) = unclosed
            && error.span.start >= next
            && layout.enclosing(layout.index_at(error.span.start)) != Some(opener)
        {
            let message = format!("this '{}' is never closed", layout.text(opener));
            error = Diagnostic::syntax(&self.source, layout.words[opener].span, message);
        }
        // What follows is about to be parsed again, and may then look different.
        recovery.errors.retain(|&(_, statement)| statement < next);
        if recovery.failures <= MOST_ERRORS {
            recovery.note(error, start);
        }
        recovery.skipped.push(Span { start, end: next });
        self.at = self.all.partition_point(|token| token.span.start < next).max(first + 1).min(last);
        Ok(())
    }

    /// Whether an error has been passed over.
    pub fn has_recovered(&self) -> bool {
        self.recovery.as_ref().is_some_and(|recovery| recovery.failures > 0)
    }

    /// Takes the `}` of a block if it comes next, and says whether the block is over. At the end of the file it is
    /// an error that `what` is missing, but tolerant reading keeps what the block has so far.
    pub fn ends_block(&mut self, what: &str) -> Parse<bool> {
        if !self.at_end() {
            return Ok(self.eat("}"));
        }
        let error = self.expected(what);
        let Some(recovery) = &mut self.recovery else { return Err(error) };
        // After a failure that ran to the end, the brace may be among what was passed over.
        let (layout, end) = (&recovery.layout, error.span.start);
        let is_unclosed = |index| layout.text(index) == "{" && layout.partner(index).is_none();
        let is_known = recovery.errors.last().is_some_and(|(known, _)| known.span.start == end);
        if !is_known && (0..layout.words.len()).any(is_unclosed) {
            recovery.errors.push((error, 0));
        }
        Ok(true)
    }
}

/// Parses all that can be parsed of a text. There is no tree only if memory runs out.
pub fn read_tolerantly<T, K>(
    source: &Rc<Source>,
    habits: &[Habit],
    read: impl Fn(Reading) -> Parse<(T, Tokens<K>)>,
) -> (Option<T>, Recovered) {
    let attempt = |reading| match read(reading).map(|(tree, tokens)| (tree, tokens.recovery)) {
        Ok((tree, Some(recovery))) => {
            let Recovery { layout, flaws, errors, skipped, .. } = *recovery;
            let lexical = flaws.iter().map(|flaw| explain(flaw.clone(), 0, &layout, &flaws, habits));
            let parsed =
                errors.into_iter().map(|(error, start)| explain(error, start, &layout, &flaws, habits));
            let errors = lexical.chain(parsed).collect();
            (Some(tree), Recovered { layout, errors, skipped })
        }
        outcome => {
            let (layout, errors) = (Layout::new(source, Vec::new()), Vec::from_iter(outcome.err()));
            (None, Recovered { layout, errors, skipped: Vec::new() })
        }
    };
    let plain = attempt(Reading::Tolerant);
    let Recovered { layout, errors, .. } = &plain.1;
    let spans_lines =
        |index: usize| layout.words[index].kind == WordKind::String && layout.text(index).contains('\n');
    if errors.is_empty() || !(0..layout.words.len()).any(spans_lines) {
        return plain;
    }
    // One lost quote turns the rest of the file inside out.
    let wary = attempt(Reading::Suspicious);
    let found = &wary.1.errors;
    if found.len() <= errors.len() && found.iter().any(|error| error.message == RUNAWAY_STRING) {
        wary
    } else {
        plain
    }
}
