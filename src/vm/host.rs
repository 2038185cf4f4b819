//! The outside world, as one trait. Nothing else in the engine or a language touches it.

use std::fs;
use std::hash::{BuildHasher, RandomState};
use std::io::{self, BufRead, BufWriter, IsTerminal, Read, Seek, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stream {
    Output,
    Error,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OpenMode {
    Read,
    /// These two create the file, or empty it.
    Write,
    ReadWrite,
}

#[derive(Clone, Copy, Debug)]
pub struct FileInfo {
    pub is_dir: bool,
    pub size: u64,
}

/// An open file. It is not buffered.
pub trait File: Read + Write + Seek {}

impl<T: Read + Write + Seek> File for T {}

pub trait Host {
    fn write(&mut self, stream: Stream, bytes: &[u8]) -> io::Result<()>;
    fn flush(&mut self) -> io::Result<()>;
    /// Standard input. Asking for it flushes the output, so that a prompt shows.
    fn input(&mut self) -> &mut dyn BufRead;
    fn open(&mut self, path: &Path, mode: OpenMode) -> io::Result<Box<dyn File>>;
    fn file_info(&mut self, path: &Path) -> io::Result<FileInfo>;
    /// The entries of a folder, each joined to `path`, sorted.
    fn list_dir(&mut self, path: &Path) -> io::Result<Vec<PathBuf>>;
    fn current_dir(&mut self) -> io::Result<PathBuf>;
    fn env_var(&mut self, name: &str) -> Option<String>;
    /// The time since 1970.
    fn now(&mut self) -> Duration;
    fn sleep(&mut self, duration: Duration);
    fn random_seed(&mut self) -> u64;

    fn read_file(&mut self, path: &Path) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.open(path, OpenMode::Read)?.read_to_end(&mut bytes)?;
        Ok(bytes)
    }
}

/// The process's own streams, files and clock.
pub struct SystemHost {
    output: BufWriter<io::Stdout>,
    input: Option<io::BufReader<io::Stdin>>,
    is_terminal: bool,
}

impl Default for SystemHost {
    fn default() -> SystemHost {
        SystemHost {
            output: BufWriter::new(io::stdout()),
            input: None,
            is_terminal: io::stdout().is_terminal(),
        }
    }
}

impl Host for SystemHost {
    fn write(&mut self, stream: Stream, bytes: &[u8]) -> io::Result<()> {
        if stream == Stream::Error {
            return self.flush().and(io::stderr().write_all(bytes));
        }
        self.output.write_all(bytes)?;
        if self.is_terminal && bytes.contains(&b'\n') { self.flush() } else { Ok(()) }
    }

    fn flush(&mut self) -> io::Result<()> {
        self.output.flush()
    }

    fn input(&mut self) -> &mut dyn BufRead {
        // Output that fails to go out stays in the buffer, and fails again at the next write or at exit.
        _ = self.flush();
        self.input.get_or_insert_with(|| io::BufReader::new(io::stdin()))
    }

    fn open(&mut self, path: &Path, mode: OpenMode) -> io::Result<Box<dyn File>> {
        let (read, write) = (mode != OpenMode::Write, mode != OpenMode::Read);
        Ok(Box::new(fs::OpenOptions::new().read(read).write(write).create(write).truncate(write).open(path)?))
    }

    fn file_info(&mut self, path: &Path) -> io::Result<FileInfo> {
        fs::metadata(path).map(|metadata| FileInfo { is_dir: metadata.is_dir(), size: metadata.len() })
    }

    fn list_dir(&mut self, path: &Path) -> io::Result<Vec<PathBuf>> {
        let mut entries =
            fs::read_dir(path)?.map(|entry| Ok(entry?.path())).collect::<io::Result<Vec<_>>>()?;
        entries.sort();
        Ok(entries)
    }

    fn current_dir(&mut self) -> io::Result<PathBuf> {
        std::env::current_dir()
    }

    fn env_var(&mut self, name: &str) -> Option<String> {
        std::env::var_os(name).map(|value| value.to_string_lossy().into_owned())
    }

    fn now(&mut self) -> Duration {
        SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default()
    }

    fn sleep(&mut self, duration: Duration) {
        _ = self.flush();
        std::thread::sleep(duration);
    }

    fn random_seed(&mut self) -> u64 {
        RandomState::new().hash_one(self.now())
    }
}
