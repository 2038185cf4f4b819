//! Source text, places in it, and messages about those places. Knows no language.

mod diagnostic;
mod encoding;
mod likeness;
pub mod paths;

use std::cell::OnceCell;
use std::path::{Path, PathBuf};
use std::rc::Rc;

pub use diagnostic::Diagnostic;

/// Spans are 32 bits wide.
const LONGEST: usize = 1 << 30;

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
    line_starts: OnceCell<Vec<u32>>,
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

    pub fn decode(name: &str, path: Option<&Path>, bytes: &[u8]) -> Result<Rc<Source>, Diagnostic> {
        if bytes.len() > LONGEST {
            return Err(Diagnostic::of_file(&Source::new(name, ""), "is larger than 1 GiB"));
        }
        let (text, flaw) = encoding::decode(bytes);
        let source = Rc::new(Source::tidy(name, path, &text));
        let Some(flaw) = flaw else { return Ok(source) };
        let offset = Source::tidy(name, path, &text[..flaw.offset]).text.len();
        Err(Diagnostic::new(&source, Span::new(offset, offset), flaw.message))
    }

    fn tidy(name: &str, path: Option<&Path>, text: &str) -> Source {
        let mut text = text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n");
        if text.starts_with("#!") {
            text.drain(..text.find('\n').unwrap_or(text.len()));
        }
        Source { name: name.to_owned(), path: path.map(Path::to_owned), text, line_starts: OnceCell::new() }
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

    /// The size of the text, divided among all that hold it.
    pub fn share_of_size(self: &Rc<Source>) -> usize {
        self.text.len() / Rc::strong_count(self)
    }

    fn line_starts(&self) -> &[u32] {
        self.line_starts.get_or_init(|| {
            let breaks = self.text.match_indices('\n').map(|(offset, _)| offset as u32 + 1);
            std::iter::once(0).chain(breaks).collect()
        })
    }

    /// The line on which `span` starts.
    pub fn line(&self, span: Span) -> usize {
        self.line_starts().partition_point(|&start| start <= span.start)
    }

    /// Where `span` starts.
    pub fn position(&self, span: Span) -> Position {
        let line = self.line(span);
        let before = &self.text
            [self.line_starts()[line - 1] as usize..self.text.floor_char_boundary(span.start as usize)];
        Position { line, column: before.chars().count() + 1 }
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
