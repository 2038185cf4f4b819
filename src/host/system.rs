//! The host that is the operating system.

use std::ffi::OsString;
use std::fs;
use std::io::{self, BufRead, BufWriter, IsTerminal, Write};
use std::os::unix::fs::MetadataExt;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus, Stdio};
use std::sync::LazyLock;
use std::time::{Duration, Instant, SystemTime};

use jiff::tz::TimeZone;

use super::child::SystemChild;
use super::waiting::{Stoppable, wait_for};
use super::{Child, File, FileChange, FileInfo, Host, Launch, OpenMode, Stream};
use crate::limits::Alarm;

/// The process's own streams, files, environment and clock. It refuses nothing.
pub struct SystemHost {
    output: BufWriter<Stoppable<io::Stdout>>,
    input: Option<io::BufReader<Stoppable<io::Stdin>>>,
    /// Ends any wait for input, for a reader or for a child.
    alarm: Option<Alarm>,
    is_terminal: bool,
}

impl SystemHost {
    pub fn new(alarm: Option<Alarm>) -> SystemHost {
        SystemHost {
            output: BufWriter::new(Stoppable::new(io::stdout(), &alarm)),
            input: None,
            alarm,
            is_terminal: io::stdout().is_terminal(),
        }
    }

    /// A stream for davit's own reports, which waits for its reader no longer than a script's output does.
    #[cfg(feature = "cli")]
    pub fn stoppable(stream: impl Write + std::os::fd::AsFd, alarm: Option<Alarm>) -> impl Write {
        Stoppable::new(stream, &alarm)
    }
}

impl Host for SystemHost {
    fn steady_time(&mut self) -> Duration {
        static START: LazyLock<Instant> = LazyLock::new(Instant::now);
        START.elapsed()
    }

    fn write(&mut self, stream: Stream, bytes: &[u8]) -> io::Result<()> {
        if stream == Stream::Error {
            return self.flush().and(Stoppable::new(io::stderr(), &self.alarm).write_all(bytes));
        }
        self.output.write_all(bytes)?;
        // Someone is watching, and a part of a line may be all that the script prints for a long time.
        if self.is_terminal { self.flush() } else { Ok(()) }
    }

    fn flush(&mut self) -> io::Result<()> {
        self.output.flush()
    }

    fn input(&mut self) -> &mut dyn BufRead {
        // Output that fails to go out stays in the buffer, and fails again at the next write or at exit.
        _ = self.flush();
        self.input.get_or_insert_with(|| io::BufReader::new(Stoppable::new(io::stdin(), &self.alarm)))
    }

    fn open(&mut self, path: &Path, mode: OpenMode) -> io::Result<Box<dyn File>> {
        let mut options = fs::OpenOptions::new();
        match mode {
            OpenMode::Read => options.read(true),
            OpenMode::Write => options.write(true).create(true).truncate(true),
            OpenMode::ReadWrite => options.read(true).write(true).create(true).truncate(true),
            OpenMode::Append { read } => options.read(read).append(true).create(true),
            OpenMode::Update { read } => options.read(read).write(true),
        };
        let file = options.open(path)?;
        // A named pipe or a terminal can keep a script waiting for ever.
        let may_block = self.alarm.is_some() && !file.metadata()?.is_file();
        Ok(if may_block { Box::new(Stoppable::new(file, &self.alarm)) } else { Box::new(file) })
    }

    fn file_info(&mut self, path: &Path) -> io::Result<FileInfo> {
        fs::metadata(path).map(|metadata| FileInfo {
            is_dir: metadata.is_dir(),
            is_read_only: metadata.permissions().readonly(),
            size: metadata.len(),
            modified: metadata.modified().ok(),
            accessed: metadata.accessed().ok(),
            created: metadata.created().ok(),
        })
    }

    fn change_files(&mut self, change: FileChange<'_>) -> io::Result<()> {
        match change {
            FileChange::Rename(from, to) => fs::rename(from, to),
            // Copying empties the target first.
            FileChange::Copy(from, to) if is_same_file(from, to) => {
                Err(io::Error::other("they are the same file"))
            }
            FileChange::Copy(from, to) => fs::copy(from, to).map(drop),
            FileChange::RemoveFile(path) => fs::remove_file(path),
            FileChange::MakeDir(path) => fs::create_dir(path),
            FileChange::RemoveDir(path) => fs::remove_dir(path),
        }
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

    fn set_current_dir(&mut self, path: &Path) -> io::Result<()> {
        std::env::set_current_dir(path)
    }

    fn env_vars(&mut self) -> io::Result<Vec<(String, String)>> {
        let text = |text: OsString| text.to_string_lossy().into_owned();
        Ok(std::env::vars_os().map(|(name, value)| (text(name), text(value))).collect())
    }

    fn spawn(&mut self, launch: &Launch) -> io::Result<Box<dyn Child>> {
        self.flush()?;
        // With an environment of its own, the child's `PATH` would be searched instead of ours.
        let found = launch.environment.as_ref().and_then(|_| find_program(&launch.program));
        let mut command = Command::new(found.unwrap_or_else(|| launch.program.clone().into()));
        command.arg0(&launch.program);
        command.args(&launch.arguments).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        if let Some(environment) = &launch.environment {
            command.env_clear().envs(environment.iter().cloned());
        }
        if let Some(folder) = &launch.folder {
            command.current_dir(folder);
        }
        Ok(Box::new(SystemChild::new(command.spawn()?, self.alarm.clone())))
    }

    fn utc_offset(&mut self, moment: SystemTime) -> i32 {
        jiff::Timestamp::try_from(moment).map_or(0, |moment| TimeZone::system().to_offset(moment).seconds())
    }

    fn run_shell(&mut self, command: &str) -> io::Result<ExitStatus> {
        self.flush()?;
        wait_for(&mut Command::new("/bin/sh").args(["-c", command]).spawn()?, &self.alarm)
    }
}

fn find_program(name: &str) -> Option<PathBuf> {
    let folders = std::env::var_os("PATH").filter(|_| !name.contains('/'))?;
    let is_program =
        |path: &PathBuf| fs::metadata(path).is_ok_and(|file| file.is_file() && file.mode() & 0o111 != 0);
    std::env::split_paths(&folders).map(|folder| folder.join(name)).find(is_program)
}

fn is_same_file(a: &Path, b: &Path) -> bool {
    let identity = |path| fs::metadata(path).ok().map(|metadata| (metadata.dev(), metadata.ino()));
    identity(a).is_some_and(|first| Some(first) == identity(b))
}
