//! Turns bytes into text as they arrive, in pieces of any size. Scripts and all their data go through here.
//!
//! It never takes a byte beyond the text that was asked for, so a stream can mix text with binary reads, and a
//! line from a terminal needs no further key.

use super::encoding::{Character, Encoding, Flaw, MARKS};

/// Where a piece of text stops.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Until {
    End,
    /// After a line feed.
    LineEnd,
}

/// What [`Decoder::feed`] has done.
pub struct Progress {
    pub taken: usize,
    /// Whether it stopped at the end of a line, as asked.
    pub is_complete: bool,
}

/// Why data is not text.
#[derive(Debug)]
pub struct Undecodable {
    /// Unknown after a jump into the middle of a file.
    pub line: Option<usize>,
    pub flaw: Flaw,
}

/// The state of one stream. Text gathers in it until it is taken.
pub struct Decoder {
    marks: &'static [(&'static [u8], Encoding)],
    encoding: Encoding,
    awaits_mark: bool,
    /// The length of the mark before the gathered text.
    mark_len: usize,
    /// The start of a mark, or of a character of UTF-16 or UTF-32.
    held: Vec<u8>,
    /// UTF-8, which has not been checked if it came as that.
    text: Vec<u8>,
    /// The place in `text` of the first character that could not be converted, and became U+FFFD.
    damage: Option<usize>,
    /// The line on which `text` starts.
    line: Option<usize>,
}

impl Default for Decoder {
    fn default() -> Decoder {
        Decoder {
            marks: MARKS,
            encoding: Encoding::Utf8,
            awaits_mark: true,
            mark_len: 0,
            held: Vec::new(),
            text: Vec::new(),
            damage: None,
            line: Some(1),
        }
    }
}

pub(super) fn count_lines(bytes: &[u8]) -> usize {
    bytes.iter().filter(|&&byte| byte == b'\n').count()
}

impl Decoder {
    /// For strings that are bytes: only the mark of UTF-8 means anything, so nothing is converted.
    pub fn keep_bytes(&mut self) {
        self.marks = &MARKS[..1];
    }

    /// A new decoder for a stream that may or may not have gone back to its start since this one read it.
    pub fn successor(&self) -> Decoder {
        Decoder { encoding: self.encoding, ..Decoder::default() }
    }

    /// Notes that the stream has moved to a byte.
    pub fn jump_to(&mut self, position: u64) {
        *self = match position {
            0 => Decoder::default(),
            _ => Decoder { awaits_mark: false, line: None, ..self.successor() },
        };
    }

    /// Notes bytes that were read or written in some other way.
    pub fn pass_over(&mut self, bytes: &[u8]) {
        self.awaits_mark &= bytes.is_empty();
        self.line = self.line.map(|line| line + count_lines(bytes));
    }

    /// How many of the bytes fed since the text was last taken are a mark, or may turn out to be.
    pub fn mark_len(&self) -> usize {
        if self.awaits_mark { self.held.len() } else { self.mark_len }
    }

    /// The gathered text, for its owner to reserve room in. Feeding adds at most twice what it takes.
    pub fn buffer(&mut self) -> &mut Vec<u8> {
        &mut self.text
    }

    pub fn is_utf8(&self) -> bool {
        self.encoding == Encoding::Utf8
    }

    pub fn awaits_mark(&self) -> bool {
        self.awaits_mark
    }

    /// Takes as much of `bytes` as may belong to a mark, and gives the count. What turns out to be none is text.
    pub fn feed_mark(&mut self, bytes: &[u8]) -> usize {
        let mut taken = 0;
        while self.awaits_mark
            && let Some(&next) = bytes.get(taken)
        {
            let rests = self.marks.iter().filter_map(|(mark, _)| mark.strip_prefix(&*self.held));
            if rests.filter_map(<[u8]>::first).any(|&expected| expected == next) {
                self.held.push(next);
                taken += 1;
            } else {
                self.settle_mark();
            }
        }
        taken
    }

    fn settle_mark(&mut self) {
        self.awaits_mark = false;
        if let Some(&(mark, encoding)) = self.marks.iter().find(|(mark, _)| self.held.starts_with(mark)) {
            (self.encoding, self.mark_len) = (encoding, mark.len());
            self.held.drain(..mark.len());
        }
        // Even three bytes that were no mark hold no line feed.
        let held = std::mem::take(&mut self.held);
        self.feed(&held, Until::End);
    }

    pub fn feed(&mut self, bytes: &[u8], until: Until) -> Progress {
        let start = self.feed_mark(bytes);
        let rest = &bytes[start..];
        let stops_at = |byte: u8| byte == b'\n' && until == Until::LineEnd;
        let end = if self.encoding == Encoding::Utf8 {
            let end = rest.iter().position(|&byte| stops_at(byte));
            self.text.extend(end.map_or(rest, |end| &rest[..=end]));
            end
        } else {
            rest.iter().position(|&byte| self.convert(byte).is_some_and(stops_at))
        };
        Progress { taken: end.map_or(bytes.len(), |end| start + end + 1), is_complete: end.is_some() }
    }

    /// Takes a byte of UTF-16 or UTF-32. If that finishes a character, gives the last byte of the text.
    fn convert(&mut self, byte: u8) -> Option<u8> {
        self.held.push(byte);
        loop {
            let (character, spare) = match self.encoding.character(&self.held) {
                Character::Unfinished => return None,
                Character::Whole(character) => (Some(character), 0),
                Character::Damaged { spare } => (None, spare),
            };
            self.push(character);
            self.held.drain(..self.held.len() - spare);
            if spare == 0 {
                return self.text.last().copied();
            }
        }
    }

    fn push(&mut self, character: Option<char>) {
        if character.is_none() {
            self.damage.get_or_insert(self.text.len());
        }
        let character = character.unwrap_or(char::REPLACEMENT_CHARACTER);
        self.text.extend(character.encode_utf8(&mut [0; 4]).bytes());
    }

    /// Feeds all of a stream at once. If it needs no conversion it is not copied, and else `reserve` is asked to
    /// make room in the text for each piece.
    pub fn feed_all<E>(
        &mut self,
        mut bytes: Vec<u8>,
        mut reserve: impl FnMut(&mut Vec<u8>, usize) -> Result<(), E>,
    ) -> Result<(), E> {
        const PIECE: usize = 1 << 16;
        let start = self.feed_mark(&bytes);
        if self.encoding == Encoding::Utf8 {
            bytes.drain(..start - self.text.len());
            self.text = bytes;
            return Ok(());
        }
        bytes[start..].chunks(PIECE).try_for_each(|piece| {
            reserve(&mut self.text, 2 * piece.len()).map(|()| _ = self.feed(piece, Until::End))
        })
    }

    /// Ends the gathered text, and gives it unchecked, with any flaw that showed in converting it.
    pub fn take_bytes(&mut self) -> (Vec<u8>, Option<Undecodable>) {
        if self.awaits_mark && !self.held.is_empty() {
            self.settle_mark();
        }
        if !self.held.is_empty() {
            self.held.clear();
            self.push(None);
        }
        let (text, first_line) = (std::mem::take(&mut self.text), self.line);
        self.pass_over(&text);
        self.mark_len = 0;
        let flaw = self.damage.take().map(|offset| Flaw::unlike_mark(offset, self.encoding));
        let flaw = flaw.map(|flaw| locate(flaw, &text, first_line));
        (text, flaw)
    }

    /// Ends the gathered text, and gives it. Bytes that are not text come back with their first flaw.
    pub fn take_text(&mut self, zeros: Zeros) -> Result<String, (Vec<u8>, Undecodable)> {
        let first_line = self.line;
        // A first line that is empty says nothing of the encoding.
        let is_suspect = zeros == Zeros::Suspect
            && matches!(first_line, Some(1 | 2))
            && self.mark_len() == 0
            && self.encoding == Encoding::Utf8;
        let (bytes, flaw) = self.take_bytes();
        let unmarked =
            || Some(locate(Flaw::missing_mark(&bytes).filter(|_| is_suspect)?, &bytes, first_line));
        if let Some(flaw) = flaw.or_else(unmarked) {
            return Err((bytes, flaw));
        }
        String::from_utf8(bytes).map_err(|error| {
            let (offset, bytes) = (error.utf8_error().valid_up_to(), error.into_bytes());
            let flaw = locate(Flaw::not_utf8(offset, bytes[offset]), &bytes, first_line);
            (bytes, flaw)
        })
    }
}

/// What to make of zero bytes between the first letters of a stream.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Zeros {
    /// They give away UTF-16 or UTF-32 that has no mark.
    Suspect,
    /// The stream may well be binary.
    Expected,
}

/// For showing bytes that are not text: without zeros, and with U+FFFD for what is not UTF-8.
pub(super) fn legible(bytes: &[u8]) -> String {
    let pieces = bytes.utf8_chunks().flat_map(|chunk| {
        chunk.valid().split('\0').chain((!chunk.invalid().is_empty()).then_some("\u{fffd}"))
    });
    pieces.collect()
}

fn locate(flaw: Flaw, text: &[u8], first_line: Option<usize>) -> Undecodable {
    Undecodable { line: first_line.map(|line| line + count_lines(&text[..flaw.offset])), flaw }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each line, or the number of one that is not text, when `bytes` arrive `size` at a time.
    fn lines(bytes: &[u8], size: usize) -> Vec<Result<String, usize>> {
        let (mut decoder, mut lines) = (Decoder::default(), Vec::new());
        let take =
            |decoder: &mut Decoder| decoder.take_text(Zeros::Suspect).map_err(|(_, flaw)| flaw.line.unwrap());
        for mut piece in bytes.chunks(size) {
            while !piece.is_empty() {
                let progress = decoder.feed(piece, Until::LineEnd);
                piece = &piece[progress.taken..];
                lines.extend(progress.is_complete.then(|| take(&mut decoder)));
            }
        }
        lines.push(take(&mut decoder));
        lines
    }

    #[test]
    fn the_size_of_the_pieces_makes_no_difference() {
        // In UTF-16, U+0100 starts as the mark of UTF-32 goes on, and U+0A0A is made of line feeds.
        let expected = ["Ā\u{a0a}😀\r\n", "\n", "\u{feff}é"];
        let marked = format!("\u{feff}{}", expected.concat());
        let forms: [Vec<u8>; 6] = [
            expected.concat().into(),
            marked.clone().into(),
            marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            marked.chars().map(u32::from).flat_map(u32::to_le_bytes).collect(),
            marked.chars().map(u32::from).flat_map(u32::to_be_bytes).collect(),
        ];
        for bytes in forms {
            for size in 1..=bytes.len() {
                assert_eq!(lines(&bytes, size), expected.map(|line| Ok(line.into())), "{bytes:?} by {size}");
            }
        }
    }

    #[test]
    fn what_only_starts_like_a_mark_is_kept() {
        for text in ["\u{ff01}", "\u{fefc}", "\0", "\0\0", "\0\0\0\0"] {
            assert_eq!(lines(text.as_bytes(), 1), [Ok(text.into())]);
            let mut decoder = Decoder::default();
            decoder.feed_all(text.into(), |_, _| Err(())).unwrap();
            assert_eq!(decoder.take_text(Zeros::Suspect).unwrap(), text);
        }
    }

    #[test]
    fn a_flaw_spoils_only_its_own_line() {
        assert_eq!(lines(b"a\n\xe9\nb", 1), [Ok("a\n".into()), Err(2), Ok("b".into())]);
        assert_eq!(lines(b"\xff\xfe\0\xd8\n\0a\0\n\0b", 1), [Err(1), Ok("a\n".into()), Err(3)]);
    }
}
