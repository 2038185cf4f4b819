//! A program that the system's host has started.

use std::fs;
use std::io::{self, Read, Write};
use std::os::fd::OwnedFd;
use std::process::{self, ExitStatus};

use rustix::event::{PollFd, PollFlags, Timespec, poll};

use super::waiting::{self, Stoppable, wait_for};
use super::{Child, Stream};
use crate::limits::{self, Alarm, BETWEEN_POLLS, Claim};

/// What a pipe usually holds.
const PIECE: usize = 64 << 10;

/// One of the streams that a child prints to.
struct Pipe {
    /// `None` once it has ended.
    source: Option<fs::File>,
    /// What was taken out of the pipe while waiting, and is still to be read.
    saved: io::Cursor<Vec<u8>>,
    /// Makes that count as memory in use.
    claim: Option<Claim>,
}

impl Pipe {
    fn new(source: Option<impl Into<OwnedFd>>) -> Pipe {
        Pipe { source: source.map(|source| source.into().into()), saved: io::Cursor::default(), claim: None }
    }

    /// Saves what one read gives.
    fn save(&mut self) -> io::Result<()> {
        let Some(source) = &mut self.source else { return Ok(()) };
        let mut buffer = [0; PIECE];
        let count = match source.read(&mut buffer) {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => return Ok(()),
            count => count?,
        };
        if count == 0 {
            self.source = None;
            return Ok(());
        }
        let saved = self.saved.get_mut();
        self.claim = Some(Claim::of(saved.len() + count));
        limits::admit_claims().map_err(|_| io::ErrorKind::OutOfMemory)?;
        saved.try_reserve(count)?;
        saved.extend(&buffer[..count]);
        Ok(())
    }

    fn forget(&mut self) {
        (self.saved, self.claim) = Default::default();
    }
}

pub struct SystemChild {
    process: process::Child,
    /// By `Stream`.
    pipes: [Pipe; 2],
    alarm: Option<Alarm>,
}

impl SystemChild {
    pub fn new(mut process: process::Child, alarm: Option<Alarm>) -> SystemChild {
        let pipes = [Pipe::new(process.stdout.take()), Pipe::new(process.stderr.take())];
        SystemChild { process, pipes, alarm }
    }

    /// Saves what the child prints until it ends. One that filled a pipe would otherwise wait for us while we
    /// wait for it. The pipes may outlive it, in programs that it has started.
    fn drain(&mut self) -> io::Result<()> {
        let patience = Timespec::try_from(BETWEEN_POLLS).unwrap_or_default();
        while self.process.try_wait()?.is_none() && !self.alarm.as_ref().is_some_and(Alarm::is_ringing) {
            let open = self.pipes.iter().filter_map(|pipe| pipe.source.as_ref());
            let mut watched = Vec::from_iter(open.map(|source| PollFd::new(source, PollFlags::IN)));
            if watched.is_empty() {
                break;
            }
            match poll(&mut watched, Some(&patience)) {
                Err(rustix::io::Errno::INTR) => continue,
                outcome => outcome?,
            };
            let are_ready = Vec::from_iter(watched.iter().map(|pipe| !pipe.revents().is_empty()));
            let open = self.pipes.iter_mut().filter(|pipe| pipe.source.is_some());
            open.zip(are_ready).filter(|&(_, is_ready)| is_ready).try_for_each(|(pipe, _)| pipe.save())?;
        }
        Ok(())
    }
}

impl Drop for SystemChild {
    /// A script that ends by itself may leave a program running. One that a signal ends takes it along.
    fn drop(&mut self) {
        if let Some(alarm) = self.alarm.as_ref().filter(|alarm| alarm.is_ringing_for_good()) {
            _ = waiting::end(&mut self.process, alarm);
        }
    }
}

impl Child for SystemChild {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let input = self.process.stdin.as_mut().ok_or(io::ErrorKind::BrokenPipe)?;
        Stoppable::new(input, &self.alarm).write(bytes)
    }

    fn read(&mut self, stream: Stream, buffer: &mut [u8]) -> io::Result<usize> {
        let pipe = &mut self.pipes[stream as usize];
        let count = pipe.saved.read(buffer)?;
        if pipe.saved.position() == pipe.saved.get_ref().len() as u64 {
            pipe.forget();
        }
        match &pipe.source {
            Some(source) if count == 0 => Stoppable::new(source, &self.alarm).read(buffer),
            _ => Ok(count),
        }
    }

    fn wait(&mut self) -> io::Result<ExitStatus> {
        drop(self.process.stdin.take());
        if let Err(error) = self.drain() {
            self.pipes.iter_mut().for_each(Pipe::forget);
            return self.kill().and_then(|()| self.process.wait()).and(Err(error));
        }
        wait_for(&mut self.process, &self.alarm)
    }

    fn kill(&mut self) -> io::Result<()> {
        self.process.kill()
    }
}
