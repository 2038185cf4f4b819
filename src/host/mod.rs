//! The outside world, as one trait. Nothing else in the engine or a language touches it.

mod bundle;
mod child;
pub mod gate;
mod layered;
mod system;
mod tape;
mod waiting;

use std::hash::{BuildHasher, RandomState};
use std::io::{self, BufRead, Read, Seek, Write};
use std::path::{Path, PathBuf};
use std::process::ExitStatus;
use std::time::{Duration, SystemTime};

pub use bundle::Bundle;
pub use layered::Layered;
pub use system::SystemHost;
pub use tape::TapeHost;
pub use waiting::read_all;

/// One of the two streams that a script or a child process prints to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stream {
    /// Standard output.
    Output,
    /// Standard error.
    Error,
}

/// What a file is opened for. Every mode but `Read` can change it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OpenMode {
    /// Reads a file that exists.
    Read,
    /// Creates the file or empties it, and writes.
    Write,
    /// Creates the file or empties it, and both reads and writes.
    ReadWrite,
    /// Creates the file if need be. Every write goes to its end.
    Append {
        /// Whether it can be read too.
        read: bool,
    },
    /// Writes over a file that exists, without emptying it.
    Update {
        /// Whether it can be read too.
        read: bool,
    },
}

/// What is known of a file or a folder. A time is `None` where the file system does not keep it.
#[derive(Clone, Copy, Debug, Default)]
pub struct FileInfo {
    /// Whether it is a folder.
    pub is_dir: bool,
    /// Whether it lacks write permission.
    pub is_read_only: bool,
    /// Its length in bytes.
    pub size: u64,
    /// When it was last written.
    pub modified: Option<SystemTime>,
    /// When it was last read.
    pub accessed: Option<SystemTime>,
    /// When it was made.
    pub created: Option<SystemTime>,
}

/// A change to the file system that needs no open file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FileChange<'a> {
    /// Moves the first path to the second, replacing a file that is there.
    Rename(&'a Path, &'a Path),
    /// Copies the first file to the second, replacing a file that is there.
    Copy(&'a Path, &'a Path),
    /// Removes a file.
    RemoveFile(&'a Path),
    /// Makes one folder, which must not exist.
    MakeDir(&'a Path),
    /// Removes an empty folder.
    RemoveDir(&'a Path),
}

/// An open file. It is not buffered.
pub trait File: Read + Write + Seek {}

impl<T: Read + Write + Seek> File for T {}

/// A program to start, with no shell involved.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Launch {
    /// A path, or a name to look for in `PATH`.
    pub program: String,
    /// The arguments after the program's name.
    pub arguments: Vec<String>,
    /// Its whole environment, or `None` for the host's.
    pub environment: Option<Vec<(String, String)>>,
    /// Its working folder, or `None` for the host's.
    pub folder: Option<PathBuf>,
}

/// A program that has been started, with a pipe for each of its three streams. They are not buffered.
pub trait Child {
    /// Writes to its standard input, and gives the number of bytes taken.
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize>;
    /// Reads what it printed to `stream`, and gives the number of bytes, which is 0 at the end.
    fn read(&mut self, stream: Stream, buffer: &mut [u8]) -> io::Result<usize>;
    /// Closes its input and waits for it to end. What it has printed can still be read afterwards.
    fn wait(&mut self) -> io::Result<ExitStatus>;
    /// Ends it by force. `wait` is still to be called.
    fn kill(&mut self) -> io::Result<()>;
}

fn refuse<T>() -> io::Result<T> {
    Err(io::Error::new(io::ErrorKind::PermissionDenied, layered::LeftOut))
}

/// All that a script can reach outside its engine.
///
/// Only `write` must be supplied. By default the input is empty, the clock is the system's, and files,
/// processes and the environment are refused with [`io::ErrorKind::PermissionDenied`], unless the
/// [`Builder`](crate::Builder) allows the system's.
pub trait Host {
    /// Prints all of `bytes`. They may wait in a buffer until `flush`.
    fn write(&mut self, stream: Stream, bytes: &[u8]) -> io::Result<()>;
    /// Sends out what has been printed.
    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
    /// Standard input. Asking for it flushes the output, so that a prompt shows.
    fn input(&mut self) -> &mut dyn BufRead {
        // It has no size, so nothing leaks.
        Box::leak(Box::new(io::empty()))
    }
    /// The time since 1970.
    fn now(&mut self) -> Duration {
        SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default()
    }
    /// The time since any fixed moment, from a clock that nobody sets. By default it is `now`.
    fn steady_time(&mut self) -> Duration {
        self.now()
    }
    /// Does nothing for so long. An engine that can be interrupted asks for a long sleep in short pieces.
    fn sleep(&mut self, duration: Duration) {
        _ = self.flush();
        std::thread::sleep(duration);
    }
    /// A number to start a random sequence from.
    fn random_seed(&mut self) -> u64 {
        RandomState::new().hash_one(self.now())
    }

    /// The seconds by which local time is ahead of UTC at a moment. By default local time is UTC.
    fn utc_offset(&mut self, _moment: SystemTime) -> i32 {
        0
    }

    /// Opens a file.
    fn open(&mut self, _path: &Path, _mode: OpenMode) -> io::Result<Box<dyn File>> {
        refuse()
    }

    /// The whole of a file, by way of `open`.
    fn read_file(&mut self, path: &Path) -> io::Result<Vec<u8>> {
        read_all(self.open(path, OpenMode::Read)?)
    }

    /// Looks at a file or a folder, following symbolic links.
    fn file_info(&mut self, _path: &Path) -> io::Result<FileInfo> {
        refuse()
    }

    /// The entries of a folder, each joined to `path`, sorted.
    fn list_dir(&mut self, _path: &Path) -> io::Result<Vec<PathBuf>> {
        refuse()
    }

    /// Moves, copies, makes or removes a file or a folder.
    fn change_files(&mut self, _change: FileChange<'_>) -> io::Result<()> {
        refuse()
    }

    /// The absolute path of the folder where relative paths start.
    fn current_dir(&mut self) -> io::Result<PathBuf> {
        refuse()
    }

    /// Makes relative paths start at another folder.
    fn set_current_dir(&mut self, _path: &Path) -> io::Result<()> {
        refuse()
    }

    /// The name and the value of every environment variable.
    fn env_vars(&mut self) -> io::Result<Vec<(String, String)>> {
        refuse()
    }

    /// One environment variable, by way of `env_vars`. If that refuses, none is set.
    fn env_var(&mut self, name: &str) -> Option<String> {
        self.env_vars().ok()?.into_iter().find_map(|(key, value)| (key == name).then_some(value))
    }

    /// Starts a program.
    fn spawn(&mut self, _launch: &Launch) -> io::Result<Box<dyn Child>> {
        refuse()
    }

    /// Runs a command with `sh -c`, on the host's own standard streams, and waits for it.
    fn run_shell(&mut self, _command: &str) -> io::Result<ExitStatus> {
        refuse()
    }
}
