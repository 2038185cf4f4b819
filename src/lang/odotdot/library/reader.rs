//! What the `StringWrapper` of `io.ö` needs from Rust: turning the chunks of a file into lines and text.
//!
//! A reader gives ByteArrays, which still go to the wrapper's encoding, because a program may replace that.

use std::cell::{Cell, RefCell};

use davit_runtime::{Gc, OwnsMemory, Trace, Value};

use crate::lang::common::builtin::{Described, builtin};
use crate::lang::common::data::{self, Failure};
use crate::lang::odotdot::semantics::builtin::{Builtin, Rules};
use crate::lang::odotdot::semantics::class::Known;
use crate::lang::odotdot::semantics::error::raise;
use crate::lang::odotdot::semantics::option;
use crate::lang::odotdot::semantics::sequence::Bytes;
use crate::lang::odotdot::semantics::text::{self, Text, Units};
use crate::source::{Decoder, Until, Zeros};
use crate::vm::{Result, Signal, Vm};

/// Reads a file in UTF-8, or in what its byte order mark says.
#[derive(Trace)]
#[trace(sized)]
struct Reader {
    /// That of a real file. Bad UTF-8 from any other is left for the encoding to report.
    path: Option<String>,
    decoder: RefCell<Decoder>,
    /// How much of the current chunk has been read.
    used: Cell<usize>,
}

impl OwnsMemory for Reader {
    fn owned_bytes(&self) -> usize {
        self.decoder.borrow_mut().buffer().len()
    }
}

impl Described for Reader {
    const EXPECTED: &'static str = "a reader";
}

impl Reader {
    fn unreadable(&self, vm: &Vm, failure: &Failure) -> Signal {
        let class =
            if matches!(failure, Failure::Undecodable(_)) { Known::ValueError } else { Known::IoError };
        raise(vm, class, failure.message(self.path.as_deref().unwrap_or("the file")))
    }

    /// What the decoder has gathered, as UTF-8.
    fn take(&self, vm: &Vm) -> Result<Vec<u8>> {
        let decoder = &mut *self.decoder.borrow_mut();
        let taken = match self.path {
            Some(_) => data::take_text(decoder, Zeros::Suspect).map(String::into_bytes),
            None => match decoder.take_bytes() {
                (bytes, None) => Ok(bytes),
                (_, Some(flaw)) => Err(Failure::Undecodable(flaw)),
            },
        };
        taken.map_err(|failure| self.unreadable(vm, &failure))
    }

    /// Whether reading `bytes` would only copy them, as it would for most files.
    fn is_plain(&self, bytes: &[u8]) -> bool {
        self.decoder.borrow().is_utf8()
            && str::from_utf8(bytes).is_ok_and(|text| {
                !text.starts_with('\u{feff}') && !text.contains('\r') && !text.contains('\0')
            })
    }

    /// Reads on in a chunk, and says whether that has completed what was asked for.
    fn feed(&self, vm: &Vm, chunk: &[u8], until: Until) -> Result<bool> {
        while let Some(rest @ [_, ..]) = chunk.get(self.used.get()..) {
            let fed = data::feed(&mut self.decoder.borrow_mut(), rest, until);
            let progress = fed.map_err(|failure| self.unreadable(vm, &failure))?;
            self.used.update(|used| used + progress.taken);
            if progress.is_complete {
                return Ok(true);
            }
        }
        self.used.set(0);
        Ok(false)
    }
}

fn byte_array(vm: &Vm, mut bytes: Vec<u8>) -> Value {
    bytes.shrink_to_fit();
    vm.foreign(Units(bytes)).into()
}

pub static NATIVES: &[Builtin] = &[
    // Either argument may be none. The file keeps the encoding of an earlier reader.
    builtin!("new_reader", |vm: &mut Vm, path: Value, earlier: Value| {
        let earlier = earlier.as_foreign::<Reader>().map(|reader| reader.decoder.borrow().successor());
        let (path, decoder) = (Text::of(path).map(Text::lossy), earlier.unwrap_or_default().into());
        Ok(vm.foreign(Reader { path, decoder, used: Cell::new(0) }))
    }),
    // Gives false once the chunk is used up.
    builtin!("find_line_end", |vm: &mut Vm, reader: Gc<Reader>, chunk: Gc<Bytes>| {
        reader.feed(vm, &chunk.0, Until::LineEnd)
    }),
    // Gives an Option, which is none if the file had ended.
    builtin!("take_line", |vm: &mut Vm, reader: Gc<Reader>| {
        let mut line = reader.take(vm)?;
        let is_line = !line.is_empty();
        line.truncate(data::len_without_end(&line));
        option::wrap(vm, is_line.then(|| byte_array(vm, line)))
    }),
    builtin!("take_all", |vm: &mut Vm, reader: Gc<Reader>, all: Gc<Bytes>| {
        if reader.is_plain(&all.0) {
            return Ok(all.into());
        }
        reader.feed(vm, &all.0, Until::End)?;
        let mut bytes = reader.take(vm)?;
        data::drop_returns(&mut bytes);
        Ok(byte_array(vm, bytes))
    }),
    builtin!("is_utf8", |_: &mut Vm, name: Text| {
        let name = name.lossy();
        Ok(["utf-8", "utf8"].iter().any(|known| name.eq_ignore_ascii_case(known)))
    }),
    // For the text of any other encoding, whose bytes mean nothing here.
    builtin!("drop_returns", |vm: &mut Vm, given: Value, was_line: bool| {
        let Some(mut text) = Text::of(given).and_then(Text::to_utf8) else { return Ok(given) };
        if was_line {
            text.push('\n');
            text.truncate(data::len_without_end(text.as_bytes()));
        }
        let mut bytes = text.into_bytes();
        data::drop_returns(&mut bytes);
        text::string(vm, &String::from_utf8_lossy(&bytes))
    }),
];
