//! A stream's native storage: reading, writing and seeking, whatever lies behind it.

use std::cell::Cell;
use std::io::{self, SeekFrom};

use davit_runtime::{Gc, OutOfMemory, Packed, Str, Trace, Tracer};

use super::channel::{self, BUFFER, Shared};
use crate::lang::minid::library::room;
use crate::vm::{self, Result, Signal, Vm};

/// What a file is taken to cost, so that dropped ones are closed long before the system runs out.
const FILE_WEIGHT: usize = 64 << 10;
/// How much of a Vector is searched at a time for the end of a line.
const LIKELY_LINE: usize = 64;

pub enum Device {
    Input,
    Output(vm::Stream),
    /// With the position, which may lie past the end if the Vector has shrunk.
    Vector(Gc<Packed>, Cell<usize>),
    Channel(Shared),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Access {
    In,
    Out,
    Inout,
}

pub struct Stream {
    device: Device,
    pub access: Access,
    pub is_open: Cell<bool>,
    pub flushes_lines: Cell<bool>,
}

impl Trace for Stream {
    fn trace(&self, tracer: &mut Tracer) {
        if let Device::Vector(run, _) = self.device {
            run.trace(tracer);
        }
    }

    fn external_size(&self) -> usize {
        if matches!(self.device, Device::Channel(_)) && self.is_open.get() { FILE_WEIGHT } else { 0 }
    }
}

/// Where a read stops, short of its limit.
#[derive(Clone, Copy, PartialEq)]
enum Until {
    End,
    LineEnd,
}

/// Moves what is wanted of `available` to `bytes`, and gives the count.
fn take_from(available: &[u8], limit: usize, until: Until, bytes: &mut Vec<u8>) -> usize {
    let available = &available[..available.len().min(limit)];
    let line_end =
        (until == Until::LineEnd).then(|| available.iter().position(|&byte| byte == b'\n')).flatten();
    let count = line_end.map_or(available.len(), |at| at + 1);
    bytes.extend(&available[..count]);
    count
}

pub fn decode(vm: &Vm, function: &str, bytes: Vec<u8>) -> Result<String> {
    String::from_utf8(bytes).map_err(|_| vm.error(format!("{function}: the bytes are not valid UTF-8")))
}

impl Stream {
    pub fn new(device: Device, access: Access) -> Stream {
        Stream { device, access, is_open: Cell::new(true), flushes_lines: Cell::new(false) }
    }

    pub fn standard_input() -> Stream {
        Stream::new(Device::Input, Access::In)
    }

    /// Whether reading may wait for more to come.
    pub fn is_sequential(&self) -> bool {
        match &self.device {
            Device::Input | Device::Output(_) => true,
            Device::Vector(..) => false,
            Device::Channel(channel) => channel.borrow().is_pipe,
        }
    }

    pub fn shares_contents_with(&self, other: &Stream) -> bool {
        match (&self.device, &other.device) {
            (Device::Vector(ours, _), Device::Vector(theirs, _)) => ours == theirs,
            _ => std::ptr::eq(self, other),
        }
    }

    fn failure(&self, vm: &Vm, function: &str, verb: &str, error: &io::Error) -> Signal {
        let name = match &self.device {
            Device::Input => "standard input".into(),
            Device::Output(vm::Stream::Output) if error.kind() == io::ErrorKind::BrokenPipe => {
                return Signal::exit(0);
            }
            Device::Output(vm::Stream::Output) => "standard output".into(),
            Device::Output(vm::Stream::Error) => "standard error".into(),
            Device::Vector(..) => "the Vector".into(),
            Device::Channel(channel) => channel.borrow().name.clone(),
        };
        vm.error(format!("{function}: cannot {verb} {name}: {error}"))
    }

    /// Each use asks anew, because a `toString` may close the stream between two pieces of text.
    pub fn device(&self, vm: &Vm, function: &str) -> Result<&Device> {
        vm.poll()?;
        if self.is_open.get() {
            Ok(&self.device)
        } else {
            Err(vm.error(format!("{function}: the stream is closed")))
        }
    }

    /// Adds what one read gives to `bytes`, and gives the count. That is 0 only at the end, or if `limit` is.
    fn take(
        &self,
        vm: &Vm,
        function: &str,
        limit: usize,
        until: Until,
        bytes: &mut Vec<u8>,
    ) -> Result<usize> {
        let limit = limit.min(BUFFER);
        loop {
            let count = match self.device(vm, function)? {
                _ if limit == 0 => Ok(0),
                Device::Output(_) => Ok(0),
                Device::Input => {
                    let mut host = vm.host();
                    let input = host.input();
                    let count = input.fill_buf().map(|available| take_from(available, limit, until, bytes));
                    count.inspect(|&count| input.consume(count))
                }
                Device::Channel(channel) => {
                    let mut channel = channel.borrow_mut();
                    let count = channel.peek().map(|available| take_from(available, limit, until, bytes));
                    count.inspect(|&count| channel.consume(count))
                }
                Device::Vector(run, position) => {
                    let (start, mut piece) = (position.get().min(run.byte_len()), [0; LIKELY_LINE]);
                    let piece = &mut piece[..limit.min(run.byte_len() - start).min(LIKELY_LINE)];
                    run.read_bytes(start, piece);
                    Ok(take_from(piece, limit, until, bytes)).inspect(|count| position.set(start + count))
                }
            };
            match count {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                count => return count.map_err(|error| self.failure(vm, function, "read", &error)),
            }
        }
    }

    /// Hands up to `limit` bytes to `use_piece`, and gives their number. With `is_patient` it is short only at the
    /// end, and otherwise also when no more have come yet.
    pub fn read_pieces(
        &self,
        vm: &Vm,
        function: &str,
        limit: usize,
        is_patient: bool,
        mut use_piece: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<usize> {
        let (mut total, mut piece) = (0, Vec::new());
        loop {
            piece.clear();
            let count = self.take(vm, function, limit - total, Until::End, &mut piece)?;
            use_piece(&piece)?;
            total += count;
            if count == 0 || total == limit || (!is_patient && self.is_sequential()) {
                return Ok(total);
            }
        }
    }

    /// The same for exactly `count` bytes.
    pub fn read_exactly(
        &self,
        vm: &Vm,
        function: &str,
        count: usize,
        use_piece: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        match self.read_pieces(vm, function, count, true, use_piece)? {
            read if read < count => {
                Err(vm.error(format!("{function}: the stream ended after {read} of {count} bytes")))
            }
            _ => Ok(()),
        }
    }

    /// The next line without its end, unless no bytes are left.
    pub fn line(&self, vm: &Vm, function: &str) -> Result<Option<String>> {
        let mut line = Vec::new();
        while self.take(vm, function, usize::MAX, Until::LineEnd, &mut line)? > 0 && !line.ends_with(b"\n") {
            make_room(&mut line, BUFFER)?;
        }
        if line.is_empty() {
            return Ok(None);
        }
        line.truncate(line.strip_suffix(b"\r\n").or(line.strip_suffix(b"\n")).unwrap_or(&line).len());
        decode(vm, function, line).map(Some)
    }

    pub fn write(&self, vm: &Vm, function: &str, bytes: &[u8]) -> Result<()> {
        self.device(vm, function)?;
        for piece in bytes.chunks(room::PIECE) {
            let written = match self.device(vm, function)? {
                Device::Input => Ok(()),
                Device::Output(stream) => vm.host().write(*stream, piece),
                Device::Channel(shared) => channel::write(vm, shared, piece),
                Device::Vector(run, position) => {
                    let start = position.get().min(run.byte_len());
                    run.resize(&vm.heap, run.len().max((start + piece.len()).div_ceil(run.format().size())))?;
                    run.write_bytes(start, piece);
                    position.set(start + piece.len());
                    Ok(())
                }
            };
            written.map_err(|error| self.failure(vm, function, "write", &error))?;
        }
        Ok(())
    }

    pub fn flush(&self, vm: &Vm, function: &str) -> Result<()> {
        let flushed = match self.device(vm, function)? {
            Device::Input | Device::Vector(..) => Ok(()),
            Device::Output(_) => vm.host().flush(),
            Device::Channel(channel) => channel.borrow_mut().flush_or_drop(),
        };
        flushed.map_err(|error| self.failure(vm, function, "write", &error))
    }

    pub fn close(&self, vm: &Vm, function: &str) -> Result<()> {
        let closed = match self.device(vm, function)? {
            _ if self.is_sequential() => {
                return Err(vm.error(format!("{function}: standard streams and pipes cannot be closed")));
            }
            Device::Channel(channel) => channel.borrow_mut().close(),
            _ => Ok(()),
        };
        self.is_open.set(false);
        closed.map_err(|error| self.failure(vm, function, "write", &error))
    }

    /// Gives the new position.
    pub fn seek(&self, vm: &Vm, function: &str, to: SeekFrom) -> Result<u64> {
        let position = match self.device(vm, function)? {
            Device::Input | Device::Output(_) => Err(io::ErrorKind::NotSeekable.into()),
            Device::Channel(channel) if to == SeekFrom::Current(0) => channel.borrow_mut().position(),
            Device::Channel(channel) => channel.borrow_mut().seek(to),
            Device::Vector(run, position) => {
                let len = run.byte_len() as i64;
                let wanted = match to {
                    SeekFrom::Start(offset) => offset as i64,
                    SeekFrom::Current(by) => by.saturating_add(len.min(position.get() as i64)),
                    SeekFrom::End(by) => by.saturating_add(len),
                };
                position.set(wanted.clamp(0, len) as usize);
                Ok(position.get() as u64)
            }
        };
        position.map_err(|error| self.failure(vm, function, "seek in", &error))
    }

    pub fn size(&self, vm: &Vm, function: &str) -> Result<u64> {
        let position = self.seek(vm, function, SeekFrom::Current(0))?;
        let size = self.seek(vm, function, SeekFrom::End(0))?;
        self.seek(vm, function, SeekFrom::Start(position)).map(|_| size)
    }
}

/// Makes room in bytes that are to become a string.
pub fn make_room(bytes: &mut Vec<u8>, more: usize) -> Result<()> {
    if bytes.len() > Str::MAX_LEN { Err(OutOfMemory.into()) } else { room::reserve(bytes, more) }
}
