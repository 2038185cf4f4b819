//! Reading a script's data as text: decoded, without the CR of CR LF, and within the machine's limits.

use std::fmt::Display;
use std::io::{self, BufRead};

use davit_runtime::{OutOfMemory, Str};

use super::buffer;
use crate::limits;
use crate::source::{Decoder, Progress, Undecodable, Until, Zeros};
use crate::vm::{Signal, Vm};

/// What messages call the stream of [`Vm::with_input`].
pub const INPUT: &str = "standard input";
/// A host may offer any amount at once, but room is made for only this much at a time.
const PIECE: usize = 64 << 10;

/// Why a read gave no text.
pub enum Failure {
    System(io::Error),
    Undecodable(Undecodable),
    OutOfMemory,
}

pub type Read<T> = Result<T, Failure>;

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Failure {
        Failure::System(error)
    }
}

impl From<OutOfMemory> for Failure {
    fn from(_: OutOfMemory) -> Failure {
        Failure::OutOfMemory
    }
}

impl Failure {
    /// `name` is a path, or describes a stream.
    pub fn message(&self, name: impl Display) -> String {
        match self {
            Failure::System(error) => format!("cannot read {name}: {error}"),
            Failure::OutOfMemory => format!("cannot read {name}: {OutOfMemory}"),
            Failure::Undecodable(Undecodable { line: Some(line), flaw }) => {
                format!("cannot read {name}, line {line}: {}", flaw.message)
            }
            Failure::Undecodable(Undecodable { line: None, flaw }) => {
                format!("cannot read {name}: {}", flaw.message)
            }
        }
    }

    pub fn raise(&self, vm: &Vm, name: impl Display) -> Signal {
        vm.error(self.message(name))
    }
}

/// [`Decoder::feed`] within the limits. It may take less than it could.
pub fn feed(decoder: &mut Decoder, bytes: &[u8], until: Until) -> Read<Progress> {
    let piece = &bytes[..bytes.len().min(PIECE)];
    let text = decoder.buffer();
    // Most lines are short, and should not be given room for all that is waiting behind them.
    if text.len() >= PIECE
        && (text.len() > Str::MAX_LEN || buffer::reserve_items(text, 2 * piece.len()).is_err())
    {
        decoder.take_bytes();
        return Err(Failure::OutOfMemory);
    }
    Ok(decoder.feed(piece, until))
}

/// Gives the decoder all the bytes of a stream.
pub fn feed_all(decoder: &mut Decoder, bytes: Vec<u8>) -> Read<()> {
    let _original = limits::Claim::of(bytes.len());
    Ok(decoder.feed_all(bytes, buffer::reserve_items)?)
}

/// Shows `look` the bytes that are waiting, of which there are none only at the end, and consumes as many as it says.
pub fn with_next<T>(input: &mut dyn BufRead, look: impl FnOnce(&[u8]) -> Read<(usize, T)>) -> Read<T> {
    let (taken, seen) = loop {
        match input.fill_buf() {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            waiting => break look(waiting?)?,
        }
    };
    input.consume(taken);
    Ok(seen)
}

/// Gives the decoder the rest of a line.
pub fn feed_line(decoder: &mut Decoder, input: &mut dyn BufRead) -> Read<()> {
    let mut step = |waiting: &[u8]| {
        let progress = feed(decoder, waiting, Until::LineEnd)?;
        Ok((progress.taken, progress.is_complete || waiting.is_empty()))
    };
    while !with_next(input, &mut step)? {}
    Ok(())
}

/// The text that the decoder has gathered, with its line ends as they are.
pub fn take_text(decoder: &mut Decoder, zeros: Zeros) -> Read<String> {
    decoder.take_text(zeros).map_err(|(_, flaw)| Failure::Undecodable(flaw))
}

/// The length of a line without its LF or CR LF.
pub fn len_without_end(line: &[u8]) -> usize {
    line.strip_suffix(b"\r\n").or(line.strip_suffix(b"\n")).unwrap_or(line).len()
}

/// The line that the decoder has gathered, without its end, unless the stream had ended.
pub fn take_line(decoder: &mut Decoder) -> Read<Option<String>> {
    let mut line = take_text(decoder, Zeros::Suspect)?;
    let is_line = !line.is_empty();
    line.truncate(len_without_end(line.as_bytes()));
    Ok(is_line.then_some(line))
}

/// Turns each CR LF into LF, without a copy.
pub fn drop_returns(bytes: &mut Vec<u8>) {
    let Some(first) = bytes.windows(2).position(|pair| pair == b"\r\n") else { return };
    let mut kept = first;
    for at in first..bytes.len() {
        if !bytes[at..].starts_with(b"\r\n") {
            bytes[kept] = bytes[at];
            kept += 1;
        }
    }
    bytes.truncate(kept);
}
