//! Reading text from a stream.

use super::device::{Stream, ended_early};
use crate::lang::common::data::{self, Failure};
use crate::source::{Decoder, Progress, Until, Zeros};
use crate::vm::{Result, Signal, Vm};

impl Stream {
    fn unreadable(&self, vm: &Vm, function: &str, failure: &Failure) -> Signal {
        vm.error(format!("{function}: {}", failure.message(self.name())))
    }

    /// Gives the decoder up to `limit` bytes, from one read.
    fn feed(&self, vm: &Vm, function: &str, limit: usize, until: Until) -> Result<Progress> {
        let mut fed = Ok(Progress { taken: 0, is_complete: false });
        self.take(vm, function, limit, |decoder, next| {
            fed = data::feed(decoder, next, until);
            fed.as_ref().map_or(0, |progress| progress.taken)
        })?;
        fed.map_err(|failure| self.unreadable(vm, function, &failure))
    }

    /// Gives the decoder all that comes before a place, and lets `take` have the result.
    fn decode<T>(
        &self,
        vm: &Vm,
        function: &str,
        until: Until,
        take: impl FnOnce(&mut Decoder) -> data::Read<T>,
    ) -> Result<T> {
        while let Progress { taken: 1.., is_complete: false } = self.feed(vm, function, usize::MAX, until)? {}
        self.with_decoder(vm, take).map_err(|failure| self.unreadable(vm, function, &failure))
    }

    /// The next line without its end, unless no bytes are left.
    pub fn line(&self, vm: &Vm, function: &str) -> Result<Option<String>> {
        self.decode(vm, function, Until::LineEnd, data::take_line)
    }

    /// All that is left, with its line ends as they are.
    pub fn rest(&self, vm: &Vm, function: &str) -> Result<String> {
        self.decode(vm, function, Until::End, |decoder| data::take_text(decoder, Zeros::Suspect))
    }

    /// The text of the next `count` bytes, after any byte order mark. A count that takes in the mark and ends with
    /// the stream, as its size does, is good too.
    pub fn chars(&self, vm: &Vm, function: &str, count: usize) -> Result<String> {
        let mut read = 0;
        loop {
            let wanted = count.saturating_add(self.with_decoder(vm, |decoder| decoder.mark_len()));
            match self.feed(vm, function, wanted.saturating_sub(read), Until::End)?.taken {
                0 => break,
                taken => read += taken,
            }
        }
        let text = self.with_decoder(vm, |decoder| data::take_text(decoder, Zeros::Expected));
        if read < count {
            return Err(ended_early(vm, function, read, count));
        }
        text.map_err(|failure| self.unreadable(vm, function, &failure))
    }
}
