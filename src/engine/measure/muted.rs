//! The host of calls that are repeated to be timed.

use std::io::{self, BufRead};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use crate::host::{File, FileInfo, Host, OpenMode, Stream, SystemHost};

/// It lets a script look at the world, and change nothing. There is no input, and output is thrown away.
pub struct Muted {
    system: SystemHost,
    input: io::Empty,
}

impl Default for Muted {
    fn default() -> Muted {
        Muted { system: SystemHost::new(None), input: io::empty() }
    }
}

impl Host for Muted {
    fn write(&mut self, _: Stream, _: &[u8]) -> io::Result<()> {
        Ok(())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }

    fn input(&mut self) -> &mut dyn BufRead {
        &mut self.input
    }

    fn now(&mut self) -> Duration {
        self.system.now()
    }

    fn steady_time(&mut self) -> Duration {
        self.system.steady_time()
    }

    fn sleep(&mut self, _: Duration) {}

    fn random_seed(&mut self) -> u64 {
        self.system.random_seed()
    }

    fn utc_offset(&mut self, moment: SystemTime) -> i32 {
        self.system.utc_offset(moment)
    }

    fn open(&mut self, path: &Path, mode: OpenMode) -> io::Result<Box<dyn File>> {
        if mode != OpenMode::Read {
            return Err(io::Error::new(
                io::ErrorKind::PermissionDenied,
                "a function that is timed may not write files",
            ));
        }
        self.system.open(path, mode)
    }

    fn file_info(&mut self, path: &Path) -> io::Result<FileInfo> {
        self.system.file_info(path)
    }

    fn list_dir(&mut self, path: &Path) -> io::Result<Vec<PathBuf>> {
        self.system.list_dir(path)
    }

    fn current_dir(&mut self) -> io::Result<PathBuf> {
        self.system.current_dir()
    }

    fn env_vars(&mut self) -> io::Result<Vec<(String, String)>> {
        self.system.env_vars()
    }
}
