//! Converts between offsets in a text and the protocol's positions.

use std::cell::Cell;

use davit::inspect::{Source, Span};
use gen_lsp_types::{Position, Range};

const BYTE_ORDER_MARK: char = '\u{feff}';

/// What the columns of positions count.
#[derive(Clone, Copy)]
pub enum Encoding {
    Utf8,
    Utf16,
    Utf32,
}

impl Encoding {
    pub fn named(name: &str) -> Option<Encoding> {
        [Encoding::Utf8, Encoding::Utf16, Encoding::Utf32].into_iter().find(|known| known.name() == name)
    }

    pub fn name(self) -> &'static str {
        match self {
            Encoding::Utf8 => "utf-8",
            Encoding::Utf16 => "utf-16",
            Encoding::Utf32 => "utf-32",
        }
    }

    fn width(self, character: char) -> u32 {
        match self {
            Encoding::Utf8 => character.len_utf8() as u32,
            Encoding::Utf16 => character.len_utf16() as u32,
            Encoding::Utf32 => 1,
        }
    }
}

pub struct Lines<'a> {
    text: &'a str,
    encoding: Encoding,
    /// The offset of each line.
    starts: Vec<usize>,
    /// The columns that the editor's first line has in front of this text's.
    hidden: u32,
    /// The last conversion. Most come in order, and a line may be long.
    last: Cell<(usize, Position)>,
}

impl<'a> Lines<'a> {
    pub fn new(text: &'a str, encoding: Encoding) -> Lines<'a> {
        let bytes = text.as_bytes();
        let ends = memchr::memchr2_iter(b'\n', b'\r', bytes).filter(|&at| !bytes[at..].starts_with(b"\r\n"));
        let starts = [0].into_iter().chain(ends.map(|end| end + 1)).collect();
        Lines { text, encoding, starts, hidden: 0, last: Cell::new((usize::MAX, Position::default())) }
    }

    /// For spans in a source, which has been made from the text `saved`. It has the same lines and columns, whatever
    /// its line ends were, except that it lacks a byte order mark.
    pub fn of_source(source: &'a Source, saved: &str, encoding: Encoding) -> Lines<'a> {
        let marks = saved.chars().take_while(|&first| first == BYTE_ORDER_MARK);
        Lines { hidden: marks.map(|mark| encoding.width(mark)).sum(), ..Lines::new(source.text(), encoding) }
    }

    fn first_column(&self, line: usize) -> u32 {
        if line == 0 { self.hidden } else { 0 }
    }

    pub fn position(&self, offset: u32) -> Position {
        let offset = self.text.floor_char_boundary(offset as usize);
        let line = self.starts.partition_point(|&start| start <= offset) - 1;
        let (from, column) = match self.last.get() {
            (from, known) if known.line as usize == line && from <= offset => (from, known.character),
            _ => (self.starts[line], self.first_column(line)),
        };
        let width: u32 = self.text[from..offset].chars().map(|next| self.encoding.width(next)).sum();
        let position = Position { line: line as u32, character: column + width };
        self.last.set((offset, position));
        position
    }

    pub fn range(&self, span: Span) -> Range {
        Range { start: self.position(span.start), end: self.position(span.end) }
    }

    /// A position beyond the end of its line, or of the text, means that end.
    pub fn offset(&self, position: Position) -> u32 {
        let line = position.line as usize;
        let Some(&start) = self.starts.get(line) else { return self.text.len() as u32 };
        let mut column = self.first_column(line);
        let length = self.text[start..].find(|next| {
            column += self.encoding.width(next);
            column > position.character || next == '\n' || next == '\r'
        });
        length.map_or(self.text.len(), |length| start + length) as u32
    }
}
