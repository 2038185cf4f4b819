//! Source text, places in it, and messages about those places. Knows no language.

mod decoder;
mod diagnostic;
mod encoding;
mod likeness;
pub mod paths;
pub mod spelling;

use std::cell::{Cell, OnceCell};
use std::path::{Path, PathBuf};
use std::rc::Rc;

pub use decoder::{Decoder, Progress, Undecodable, Until, Zeros};
pub use diagnostic::Diagnostic;

/// Spans are 32 bits wide.
const LONGEST: usize = 1 << 30;
/// Lines are counted once for each stretch of this many bytes. A place for each line could outweigh the text.
const STRETCH: usize = 128;

/// A range of bytes in a [`Source`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Span {
    pub start: u32,
    pub end: u32,
}

impl Span {
    pub fn new(start: usize, end: usize) -> Span {
        Span { start: start as u32, end: end as u32 }
    }

    /// From the start of this span to the end of `other`.
    pub fn to(self, other: Span) -> Span {
        Span { start: self.start, end: other.end.max(self.start) }
    }

    /// Whether a cursor at `offset` touches it.
    pub fn touches(self, offset: u32) -> bool {
        (self.start..=self.end).contains(&offset)
    }

    pub fn range(self) -> std::ops::Range<usize> {
        self.start as usize..self.end as usize
    }
}

/// A place as people count it: from 1, with columns in characters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Position {
    pub line: usize,
    pub column: usize,
}

/// The text of a script, with `\n` as its only line end, and without a byte order mark or a `#!` line.
#[derive(Debug)]
pub struct Source {
    name: String,
    path: Option<PathBuf>,
    text: String,
    /// The line on which each stretch starts.
    lines: OnceCell<Vec<u32>>,
    /// How many tokens its lexer has found.
    pub token_count: Cell<usize>,
}

impl Source {
    /// Text that did not come from a file. `name` stands for it in messages.
    pub fn new(name: &str, text: &str) -> Rc<Source> {
        Rc::new(Source::tidy(name, None, text))
    }

    /// The contents of the file at `path`.
    pub fn from_file(path: &Path, bytes: &[u8]) -> Result<Rc<Source>, Diagnostic> {
        Source::decode(&path.to_string_lossy(), Some(path), bytes)
    }

    /// Text that is being edited, and may differ from its file. There is none if it is too long.
    pub fn from_editor(path: Option<&Path>, text: &str) -> Option<Rc<Source>> {
        let name = path.map_or("<text>".into(), Path::to_string_lossy);
        (text.len() <= LONGEST).then(|| Rc::new(Source::tidy(&name, path, text)))
    }

    pub fn decode(name: &str, path: Option<&Path>, bytes: &[u8]) -> Result<Rc<Source>, Diagnostic> {
        if bytes.len() > LONGEST {
            return Err(Diagnostic::of_file(&Source::new(name, ""), "is larger than 1 GiB"));
        }
        let mut decoder = Decoder::default();
        decoder.feed(bytes, Until::End);
        let (bytes, flaw) = match decoder.take_text(Zeros::Suspect) {
            Ok(text) => return Ok(Rc::new(Source::tidy(name, path, &text))),
            Err((bytes, Undecodable { flaw, .. })) => (bytes, flaw),
        };
        let shown = |bytes| Source::tidy(name, path, &decoder::legible(bytes));
        let offset = shown(&bytes[..flaw.offset]).text.len();
        Err(Diagnostic::new(&Rc::new(shown(&bytes)), Span::new(offset, offset), flaw.message))
    }

    fn tidy(name: &str, path: Option<&Path>, raw: &str) -> Source {
        let mut pieces = raw.trim_start_matches('\u{feff}').split('\r');
        let mut text = String::with_capacity(raw.len());
        text.extend(pieces.next());
        text.extend(pieces.flat_map(|piece| ["\n", piece.strip_prefix('\n').unwrap_or(piece)]));
        if text.starts_with("#!") {
            text.drain(..text.find('\n').unwrap_or(text.len()));
        }
        let (lines, token_count) = Default::default();
        Source { name: name.to_owned(), path: path.map(Path::to_owned), text, lines, token_count }
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn path(&self) -> Option<&Path> {
        self.path.as_deref()
    }

    pub fn text(&self) -> &str {
        &self.text
    }

    /// The line that `offset` is on, without its end.
    pub fn line_around(&self, offset: u32) -> Span {
        let offset = self.text.floor_char_boundary(offset as usize);
        let start = self.text[..offset].rfind('\n').map_or(0, |newline| newline + 1);
        Span::new(start, self.text[offset..].find('\n').map_or(self.text.len(), |newline| offset + newline))
    }

    /// The size of the text, divided among all that hold it.
    pub fn share_of_size(self: &Rc<Source>) -> usize {
        self.text.len() / Rc::strong_count(self)
    }

    /// The line on which `span` starts.
    pub fn line(&self, span: Span) -> usize {
        let (bytes, offset) = (self.text.as_bytes(), self.text.len().min(span.start as usize));
        let lines = self.lines.get_or_init(|| {
            let later = bytes.chunks(STRETCH).scan(1, |line, stretch| {
                *line += decoder::count_lines(stretch) as u32;
                Some(*line)
            });
            std::iter::once(1).chain(later).collect()
        });
        lines[offset / STRETCH] as usize + decoder::count_lines(&bytes[offset - offset % STRETCH..offset])
    }

    /// Where `span` starts.
    pub fn position(&self, span: Span) -> Position {
        let before = &self.text[..self.text.floor_char_boundary(span.start as usize)];
        let line_start = before.rfind('\n').map_or(0, |newline| newline + 1);
        Position { line: self.line(span), column: before[line_start..].chars().count() + 1 }
    }

    /// `FILE:LINE:COLUMN`.
    pub fn place(&self, span: Span) -> String {
        let Position { line, column } = self.position(span);
        format!("{}:{line}:{column}", self.name)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn marks_and_line_ends_are_tidied() {
        assert_eq!(Source::new("a", "\u{feff}#!/bin/davit\r\nx\ry\n").text(), "\nx\ny\n");
    }

    #[test]
    fn columns_count_characters() {
        assert_eq!(Source::new("a", "x\néé y").place(Span::new(7, 8)), "a:2:4");
    }

    #[test]
    fn bad_bytes_are_located() {
        let error = Source::decode("a", None, b"ok\r\nab\xff").unwrap_err();
        assert!(error.summary().starts_with("a:2:3: "), "{error}");
    }
}
