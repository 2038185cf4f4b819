//! Buffered files and pipes, and the promise that what was written to them gets there.

use std::cell::RefCell;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::rc::Rc;

use davit_runtime::Plain;

use crate::host::{self, File};
use crate::lang::minid::library::Library;
use crate::vm::{Result, Signal, Vm};

pub const BUFFER: usize = 16 << 10;

/// One position serves reading and writing, so at most one of the two buffers holds anything.
#[derive(Plain)]
pub struct Channel {
    /// A path, or a description, for messages.
    pub name: String,
    pub is_pipe: bool,
    file: Box<dyn File>,
    ahead: Vec<u8>,
    /// How much of `ahead` has been read.
    used: usize,
    unwritten: Vec<u8>,
    /// Whether it is among the [`Unflushed`].
    is_listed: bool,
}

pub type Shared = Rc<RefCell<Channel>>;

impl Channel {
    pub fn new(name: String, file: Box<dyn File>, is_pipe: bool) -> Shared {
        let (ahead, used, unwritten, is_listed) = Default::default();
        Rc::new(RefCell::new(Channel { name, is_pipe, file, ahead, used, unwritten, is_listed }))
    }

    /// The next bytes, of which there are none only at the end.
    pub fn peek(&mut self) -> io::Result<&[u8]> {
        if self.used == self.ahead.len() {
            self.flush()?;
            self.ahead.resize(BUFFER, 0);
            let count = self.file.read(&mut self.ahead);
            self.ahead.truncate(*count.as_ref().unwrap_or(&0));
            self.used = 0;
            count?;
        }
        Ok(&self.ahead[self.used..])
    }

    pub fn consume(&mut self, count: usize) {
        self.used += count;
    }

    /// What it fails to write stays in the buffer.
    pub fn flush(&mut self) -> io::Result<()> {
        while !self.unwritten.is_empty() {
            match self.file.write(&self.unwritten) {
                Ok(0) => return Err(io::ErrorKind::WriteZero.into()),
                Ok(count) => _ = self.unwritten.drain(..count),
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        self.file.flush()
    }

    /// A flush whose failure will be reported, and so need not be again.
    pub fn flush_or_drop(&mut self) -> io::Result<()> {
        self.flush().inspect_err(|_| self.unwritten.clear())
    }

    pub fn position(&mut self) -> io::Result<u64> {
        self.flush_or_drop()?;
        Ok(self.file.stream_position()?.saturating_sub((self.ahead.len() - self.used) as u64))
    }

    pub fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.flush_or_drop()?;
        let unread = (self.ahead.len() - self.used) as i64;
        let to =
            if let SeekFrom::Current(by) = to { SeekFrom::Current(by.saturating_sub(unread)) } else { to };
        self.file.seek(to).inspect(|_| self.used = self.ahead.len())
    }

    /// Lets go of the file now, whoever still has the channel.
    pub fn close(&mut self) -> io::Result<()> {
        let flushed = self.flush_or_drop();
        self.file = Box::new(io::empty());
        flushed
    }
}

/// The channels that may have something to write. They are kept here, so that when it is written never depends
/// on the collector.
#[derive(Default, Plain)]
pub struct Unflushed(RefCell<Vec<Shared>>);

pub fn write(vm: &Vm, shared: &Shared, bytes: &[u8]) -> io::Result<()> {
    let channel = &mut *shared.borrow_mut();
    if channel.used < channel.ahead.len() {
        channel.seek(SeekFrom::Current(0))?;
    }
    if !std::mem::replace(&mut channel.is_listed, true) {
        Library::of(vm).unflushed.0.borrow_mut().push(shared.clone());
    }
    channel.unwritten.extend(bytes);
    if channel.unwritten.len() < BUFFER { Ok(()) } else { channel.flush_or_drop() }
}

/// Brings the files up to date, before something else looks at them. One that fails will again, for its own stream.
pub fn settle_files(vm: &Vm) {
    Library::of(vm).unflushed.0.borrow_mut().retain(|shared| {
        let channel = &mut *shared.borrow_mut();
        channel.is_listed =
            if channel.is_pipe { !channel.unwritten.is_empty() } else { channel.flush().is_err() };
        channel.is_listed
    });
}

/// Flushes every stream as a script ends. A failure becomes its error, unless it has one already.
#[inline]
pub fn complete_files<T>(vm: &Vm, outcome: Result<T>) -> Result<T> {
    // Every call from Rust ends here, and few have written anything.
    if Library::of(vm).unflushed.0.borrow().is_empty() { outcome } else { flush_at_end(vm, outcome) }
}

#[cold]
fn flush_at_end<T>(vm: &Vm, mut outcome: Result<T>) -> Result<T> {
    for shared in Library::of(vm).unflushed.0.take() {
        let channel = &mut *shared.borrow_mut();
        channel.is_listed = false;
        // A child need not read all of its input.
        let Some(error) = channel.flush_or_drop().err().filter(|_| !channel.is_pipe) else { continue };
        let message = format!("cannot write {}: {error}", channel.name);
        if outcome.as_ref().err().is_none_or(|signal| *signal == Signal::halt()) {
            outcome = Err(vm.error(message));
        } else {
            _ = vm.host().write(host::Stream::Error, format!("error: {message}\n").as_bytes());
        }
    }
    outcome
}
