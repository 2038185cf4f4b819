//! Waiting for the operating system in ways that a machine's limits can end.
//!
//! Without an alarm each of these is the plain system call.

use std::io::{self, Read, Seek, SeekFrom, Write};
use std::os::fd::{AsFd, OwnedFd};
use std::process::{Child, ExitStatus};
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::io::Errno;
use rustix::process::{Pid, Signal, kill_process};

use crate::limits::{self, Alarm, BETWEEN_POLLS, Interruption};

/// How long an interrupted script waits for a reader to take any more of its output.
const READER_PATIENCE: Duration = Duration::from_secs(1);
/// How long its child gets to tidy up.
const CHILD_PATIENCE: Duration = Duration::from_millis(500);
/// A pipe that has any room takes this many bytes without blocking, on every POSIX system.
const SURE_TO_FIT: usize = 512;

/// Not of the kind `Interrupted`, which readers try again.
fn stopped() -> io::Error {
    io::Error::other("the script is being stopped")
}

/// Waits until it is time to look at the alarm, at most. A failure is left for the read or the write to find.
fn is_ready(stream: impl AsFd, flags: PollFlags) -> bool {
    let patience = Timespec::try_from(BETWEEN_POLLS).unwrap_or_default();
    !matches!(poll(&mut [PollFd::new(&stream, flags)], Some(&patience)), Ok(0) | Err(Errno::INTR))
}

/// A stream that gives up when the alarm rings.
pub struct Stoppable<R> {
    stream: R,
    alarm: Option<Alarm>,
    /// Since when a write has found no room, while the script was being interrupted.
    stalled_since: Option<Instant>,
}

impl<R> Stoppable<R> {
    pub fn new(stream: R, alarm: &Option<Alarm>) -> Stoppable<R> {
        Stoppable { stream, alarm: alarm.clone(), stalled_since: None }
    }
}

impl<R: Read + AsFd> Read for Stoppable<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let Some(alarm) = &self.alarm else { return self.stream.read(buffer) };
        loop {
            if alarm.is_ringing() {
                return Err(stopped());
            }
            if is_ready(&self.stream, PollFlags::IN) {
                break;
            }
        }
        self.stream.read(buffer)
    }
}

/// Giving up loses output, so no limit causes it: only an interruption, and a reader who has stopped reading.
impl<W: Write + AsFd> Write for Stoppable<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let Some(alarm) = &self.alarm else { return self.stream.write(bytes) };
        let is_interrupted = || alarm.reason() == Some(Interruption::Requested);
        // Standard output has a buffer of its own, which would hide the system call. What is in it goes first.
        self.stream.flush()?;
        while !is_ready(&self.stream, PollFlags::OUT) {
            if is_interrupted()
                && self.stalled_since.get_or_insert_with(Instant::now).elapsed() > READER_PATIENCE
            {
                return Err(stopped());
            }
        }
        self.stalled_since = None;
        // A long write may still block, but some of it has gone by then, so a signal makes it return.
        let count = if is_interrupted() { bytes.len().min(SURE_TO_FIT) } else { bytes.len() };
        Ok(rustix::io::write(&self.stream, &bytes[..count])?)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.stream.flush()
    }
}

impl<S: Seek> Seek for Stoppable<S> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.stream.seek(to)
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

/// Waits for a program, and ends it if the alarm rings first.
pub fn wait_for(child: &mut Child, alarm: &Option<Alarm>) -> io::Result<ExitStatus> {
    let Some(alarm) = alarm else { return child.wait() };
    drop(child.stdin.take());
    match wait_until(child, || alarm.is_ringing())? {
        Some(status) => Ok(status),
        None => end(child, alarm).and(Err(stopped())),
    }
}

/// Ends a program whose script is being stopped. Unless a limit has run out, it is asked first.
pub fn end(child: &mut Child, alarm: &Alarm) -> io::Result<()> {
    // Once it has been waited for, its number may be another process's.
    if alarm.reason() == Some(Interruption::Requested) && child.try_wait()?.is_none() {
        _ = kill_process(Pid::from_child(child), Signal::TERM);
        let asked = Instant::now();
        wait_until(child, || asked.elapsed() > CHILD_PATIENCE)?;
    }
    child.kill().and_then(|()| child.wait()).map(drop)
}

fn wait_until(child: &mut Child, gives_up: impl Fn() -> bool) -> io::Result<Option<ExitStatus>> {
    let (start, notice) = (Instant::now(), notice_of_end(child));
    loop {
        let status = child.try_wait()?;
        if status.is_some() || gives_up() {
            return Ok(status);
        }
        match &notice {
            Some(notice) => _ = is_ready(notice, PollFlags::IN),
            // The naps grow with the wait, so that they add little to it.
            None => std::thread::sleep(BETWEEN_POLLS.min(start.elapsed() / 64 + Duration::from_micros(20))),
        }
    }
}

/// A descriptor that becomes readable when the program ends, where the system has such a thing.
fn notice_of_end(child: &Child) -> Option<OwnedFd> {
    cfg_select! {
        target_os = "linux" => {
            rustix::process::pidfd_open(Pid::from_child(child), rustix::process::PidfdFlags::empty()).ok()
        }
        _ => {
            _ = child;
            None
        }
    }
}
