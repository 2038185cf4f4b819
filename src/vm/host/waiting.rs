//! Waiting for the operating system in ways that a machine's limits can end.
//!
//! Without an alarm each of these is the plain system call.

use std::io::{self, Read};
use std::os::fd::AsFd;
use std::process::{Child, ExitStatus};
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::io::Errno;

use crate::vm::Alarm;
use crate::vm::limits::{self, BETWEEN_POLLS};

/// Not of the kind `Interrupted`, which readers try again.
fn stopped() -> io::Error {
    io::Error::other("the script is being stopped")
}

/// A stream that gives up when the alarm rings.
pub struct Stoppable<R> {
    stream: R,
    alarm: Option<Alarm>,
}

impl<R> Stoppable<R> {
    pub fn new(stream: R, alarm: &Option<Alarm>) -> Stoppable<R> {
        Stoppable { stream, alarm: alarm.clone() }
    }
}

impl<R: Read + AsFd> Read for Stoppable<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let Some(alarm) = &self.alarm else { return self.stream.read(buffer) };
        let patience = Timespec::try_from(BETWEEN_POLLS).unwrap_or_default();
        loop {
            if alarm.is_ringing() {
                return Err(stopped());
            }
            let ready = poll(&mut [PollFd::new(&self.stream, PollFlags::IN)], Some(&patience));
            if !matches!(ready, Ok(0) | Err(Errno::INTR)) {
                break;
            }
        }
        self.stream.read(buffer)
    }
}

/// Reads to the end, within the memory limit.
pub fn read_all(mut stream: impl Read) -> io::Result<Vec<u8>> {
    const PIECE: u64 = 1 << 20;
    let mut bytes = Vec::new();
    while stream.by_ref().take(PIECE).read_to_end(&mut bytes)? as u64 == PIECE {
        limits::admit(bytes.len()).map_err(|_| io::ErrorKind::OutOfMemory)?;
    }
    Ok(bytes)
}

/// Waits for a program, and kills it if the alarm rings first.
pub fn wait_for(child: &mut Child, alarm: &Option<Alarm>) -> io::Result<ExitStatus> {
    let Some(alarm) = alarm else { return child.wait() };
    drop(child.stdin.take());
    let mut nap = Duration::from_micros(100);
    while !alarm.is_ringing() {
        if let Some(status) = child.try_wait()? {
            return Ok(status);
        }
        std::thread::sleep(nap);
        nap = BETWEEN_POLLS.min(nap * 2);
    }
    child.kill().and_then(|()| child.wait()).and(Err(stopped()))
}
