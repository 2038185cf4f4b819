//! A stream's native storage: reading, writing and seeking, whatever lies behind it.

use std::cell::{Cell, RefCell};
use std::io::{self, SeekFrom};

use davit_runtime::{Gc, OwnsMemory, Packed, Trace};

use super::channel::{self, BUFFER, Shared};
use crate::host::{self};
use crate::lang::common::data;
use crate::lang::minid::library::room;
use crate::source::Decoder;
use crate::vm::{Result, Signal, Vm};

/// What a file is taken to cost, so that dropped ones are closed long before the system runs out.
const FILE_WEIGHT: usize = 64 << 10;
/// How much of a Vector is searched at a time for the end of a line.
const LIKELY_LINE: usize = 64;

#[derive(Trace)]
pub enum Device {
    Input,
    Output(host::Stream),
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

#[derive(Trace)]
#[trace(sized)]
pub struct Stream {
    device: Device,
    pub access: Access,
    pub is_open: Cell<bool>,
    pub flushes_lines: Cell<bool>,
    /// Standard input has the machine's instead.
    decoder: RefCell<Decoder>,
}

impl OwnsMemory for Stream {
    fn owned_bytes(&self) -> usize {
        if matches!(self.device, Device::Channel(_)) && self.is_open.get() { FILE_WEIGHT } else { 0 }
    }
}

impl Stream {
    pub fn new(device: Device, access: Access) -> Stream {
        Stream {
            device,
            access,
            is_open: Cell::new(true),
            flushes_lines: Cell::new(false),
            decoder: RefCell::default(),
        }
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

    /// A path or a description, for messages.
    pub fn name(&self) -> String {
        match &self.device {
            Device::Input => data::INPUT.into(),
            Device::Output(host::Stream::Output) => "standard output".into(),
            Device::Output(host::Stream::Error) => "standard error".into(),
            Device::Vector(..) => "the Vector".into(),
            Device::Channel(channel) => channel.borrow().name.clone(),
        }
    }

    fn failure(&self, vm: &Vm, function: &str, verb: &str, error: &io::Error) -> Signal {
        match &self.device {
            Device::Output(host::Stream::Output) if error.kind() == io::ErrorKind::BrokenPipe => {
                Signal::exit(0)
            }
            _ => vm.error(format!("{function}: cannot {verb} {}: {error}", self.name())),
        }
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

    pub fn with_decoder<T>(&self, vm: &Vm, act: impl FnOnce(&mut Decoder) -> T) -> T {
        match self.device {
            Device::Input => vm.with_input(|decoder, _| act(decoder)),
            _ => act(&mut self.decoder.borrow_mut()),
        }
    }

    /// Shows `look` up to `limit` of the bytes that come next, and moves past as many as it says, which is the
    /// result. It is shown none only at the end, or if `limit` is 0.
    pub fn take(
        &self,
        vm: &Vm,
        function: &str,
        limit: usize,
        mut look: impl FnMut(&mut Decoder, &[u8]) -> usize,
    ) -> Result<usize> {
        let limit = limit.min(BUFFER);
        let mut look = |decoder: &mut Decoder, next: &[u8]| look(decoder, &next[..next.len().min(limit)]);
        loop {
            let count = match self.device(vm, function)? {
                _ if limit == 0 => Ok(0),
                Device::Output(_) => Ok(0),
                Device::Input => vm.with_input(|decoder, input| {
                    input.fill_buf().map(|next| look(decoder, next)).inspect(|&count| input.consume(count))
                }),
                Device::Channel(channel) => {
                    let mut channel = channel.borrow_mut();
                    let count = channel.peek().map(|next| look(&mut self.decoder.borrow_mut(), next));
                    count.inspect(|&count| channel.consume(count))
                }
                Device::Vector(run, position) => {
                    let (start, mut piece) = (position.get().min(run.byte_len()), [0; LIKELY_LINE]);
                    let piece = &mut piece[..limit.min(run.byte_len() - start).min(LIKELY_LINE)];
                    run.read_bytes(start, piece);
                    Ok(look(&mut self.decoder.borrow_mut(), piece))
                        .inspect(|count| position.set(start + count))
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
            let count = self.take(vm, function, limit - total, |decoder, next| {
                decoder.pass_over(next);
                piece.extend(next);
                next.len()
            })?;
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
            read if read < count => Err(ended_early(vm, function, read, count)),
            _ => Ok(()),
        }
    }

    pub fn write(&self, vm: &Vm, function: &str, bytes: &[u8]) -> Result<()> {
        self.device(vm, function)?;
        if self.access == Access::Inout {
            self.decoder.borrow_mut().pass_over(bytes);
        }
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
        let position = self.move_to(vm, function, to)?;
        if to != SeekFrom::Current(0) {
            self.decoder.borrow_mut().jump_to(position);
        }
        Ok(position)
    }

    /// A seek that the decoder does not hear of.
    fn move_to(&self, vm: &Vm, function: &str, to: SeekFrom) -> Result<u64> {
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
        let size = self.move_to(vm, function, SeekFrom::End(0))?;
        self.move_to(vm, function, SeekFrom::Start(position)).map(|_| size)
    }
}

pub fn ended_early(vm: &Vm, function: &str, read: usize, count: usize) -> Signal {
    vm.error(format!("{function}: the stream ended after {read} of {count} bytes"))
}
