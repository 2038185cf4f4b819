//! The host that every engine talks to. It passes on what has been allowed, and contains the panics of the
//! host behind it.

#[cfg(test)]
mod tests;

use std::any::Any;
use std::cell::RefCell;
use std::io::{self, BufRead};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::process::ExitStatus;
use std::rc::Rc;
use std::time::{Duration, SystemTime};

use super::{Bundle, Child, File, FileChange, FileInfo, Host, Launch, OpenMode, Stream};
use crate::limits::{BETWEEN_POLLS, Limits};
use crate::source::paths;

/// Runs code of the embedding program, and turns its panic into a message.
#[inline(always)]
pub fn contain<T>(body: impl FnOnce() -> T) -> Result<T, String> {
    catch_unwind(AssertUnwindSafe(body)).map_err(panicked)
}

#[cold]
fn panicked(payload: Box<dyn Any + Send>) -> String {
    let message =
        payload.downcast_ref::<&str>().copied().or(payload.downcast_ref::<String>().map(|text| &**text));
    format!("panicked: {}", message.unwrap_or("no message was given"))
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Access {
    pub files: bool,
    pub processes: bool,
    pub environment: bool,
}

impl Access {
    pub const ALL: Access = Access { files: true, processes: true, environment: true };
}

/// Canonical paths.
pub type Folders = Rc<RefCell<Vec<PathBuf>>>;

pub struct Gate {
    pub host: Box<dyn Host>,
    pub access: Access,
    /// An import finds these before any file, and needs no access for that.
    pub bundle: Bundle,
    /// Where modules may come from, even without access to files.
    pub module_folders: Folders,
    /// Those of the language. No other file is a module.
    pub extensions: &'static [&'static str],
    pub limits: Rc<Limits>,
    /// Whether the host has been asked nothing since it was last flushed. Most calls from Rust print nothing.
    pub is_flushed: bool,
}

/// The canonical path of the folder that holds `path`.
pub fn folder_of(path: &Path) -> io::Result<PathBuf> {
    let parent = path.parent().filter(|parent| !parent.as_os_str().is_empty());
    parent.unwrap_or(Path::new(".")).canonicalize()
}

fn refusal(reason: &str) -> io::Error {
    io::Error::new(io::ErrorKind::PermissionDenied, format!("permission denied by the sandbox{reason}"))
}

impl Gate {
    fn pass<T>(
        &mut self,
        is_allowed: bool,
        ask: impl FnOnce(&mut dyn Host) -> io::Result<T>,
    ) -> io::Result<T> {
        if !is_allowed {
            return Err(refusal(""));
        }
        self.is_flushed = false;
        contain(|| ask(&mut *self.host)).map_err(|panic| io::Error::other(format!("the host {panic}")))?
    }

    /// For a question that has no way to fail.
    fn ask<T: Default>(&mut self, ask: impl FnOnce(&mut dyn Host) -> T) -> T {
        contain(|| ask(&mut *self.host)).unwrap_or_default()
    }

    fn built_in(&self, path: &Path) -> Option<&[u8]> {
        self.limits.is_importing().then(|| self.bundle.file(path))?
    }

    fn may_import(&self) -> bool {
        self.limits.is_importing() && !self.module_folders.borrow().is_empty()
    }

    /// Links and `..` are followed first, so neither leads out of a module folder.
    fn may_look_at(&self, path: &Path) -> bool {
        let is_inside =
            |real: PathBuf| self.module_folders.borrow().iter().any(|folder| real.starts_with(folder));
        // A module that is merely missing should be reported as that, so its nearest folder stands for it.
        let real = || {
            let nearest = path.ancestors().find(|path| path.symlink_metadata().is_ok());
            nearest.unwrap_or(Path::new(".")).canonicalize()
        };
        self.access.files || (self.may_import() && real().is_ok_and(is_inside))
    }

    /// Like [`Gate::pass`], for a question about a file that may be a module.
    fn pass_module<T>(
        &mut self,
        path: &Path,
        ask: impl FnOnce(&mut dyn Host) -> io::Result<T>,
    ) -> io::Result<T> {
        let is_allowed = self.may_look_at(path);
        let is_module = |path: &Path| self.extensions.contains(&&*paths::extension(path));
        // A link must not lend its name to another kind of file.
        let is_other = || !is_module(path) || path.canonicalize().is_ok_and(|real| !is_module(&real));
        if is_allowed && !self.access.files && is_other() {
            return Err(refusal(&format!(
                ", where only .{} files are modules",
                self.extensions.join(" and .")
            )));
        }
        self.pass(is_allowed, ask)
    }
}

// A method that was left out would silently refuse.
#[deny(clippy::missing_trait_methods)]
impl Host for Gate {
    fn write(&mut self, stream: Stream, bytes: &[u8]) -> io::Result<()> {
        self.pass(true, |host| host.write(stream, bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        if !self.is_flushed {
            self.pass(true, |host| host.flush())?;
            self.is_flushed = true;
        }
        Ok(())
    }

    fn input(&mut self) -> &mut dyn BufRead {
        self.host.input()
    }

    fn now(&mut self) -> Duration {
        self.ask(|host| host.now())
    }

    fn steady_time(&mut self) -> Duration {
        self.ask(|host| host.steady_time())
    }

    fn sleep(&mut self, mut duration: Duration) {
        let longest = if self.limits.is_interruptible() { BETWEEN_POLLS } else { Duration::MAX };
        loop {
            let nap = duration.min(longest);
            self.ask(|host| host.sleep(nap));
            duration -= nap;
            if duration.is_zero() || self.limits.alarm().is_ringing() {
                return;
            }
        }
    }

    fn random_seed(&mut self) -> u64 {
        self.ask(|host| host.random_seed())
    }

    fn utc_offset(&mut self, moment: SystemTime) -> i32 {
        self.ask(|host| host.utc_offset(moment))
    }

    fn open(&mut self, path: &Path, mode: OpenMode) -> io::Result<Box<dyn File>> {
        self.pass(self.access.files, |host| host.open(path, mode))
    }

    fn read_file(&mut self, path: &Path) -> io::Result<Vec<u8>> {
        if let Some(bytes) = self.built_in(path) {
            return Ok(bytes.to_vec());
        }
        self.pass_module(path, |host| host.read_file(path))
    }

    fn file_info(&mut self, path: &Path) -> io::Result<FileInfo> {
        if let Some(bytes) = self.built_in(path) {
            return Ok(FileInfo { size: bytes.len() as u64, is_read_only: true, ..FileInfo::default() });
        }
        self.pass_module(path, |host| host.file_info(path))
    }

    fn list_dir(&mut self, path: &Path) -> io::Result<Vec<PathBuf>> {
        let mut entries = if self.limits.is_importing() { self.bundle.list(path) } else { Vec::new() };
        let real = self.pass(self.may_look_at(path), |host| host.list_dir(path));
        if entries.is_empty() {
            return real;
        }
        entries.extend(real.into_iter().flatten().filter(|entry| self.bundle.file(entry).is_none()));
        Ok(entries)
    }

    fn change_files(&mut self, change: FileChange<'_>) -> io::Result<()> {
        self.pass(self.access.files, |host| host.change_files(change))
    }

    fn current_dir(&mut self) -> io::Result<PathBuf> {
        self.pass(self.access.files || self.may_import(), |host| host.current_dir())
    }

    fn set_current_dir(&mut self, path: &Path) -> io::Result<()> {
        self.pass(self.access.files, |host| host.set_current_dir(path))
    }

    fn env_vars(&mut self) -> io::Result<Vec<(String, String)>> {
        self.pass(self.access.environment, |host| host.env_vars())
    }

    fn env_var(&mut self, name: &str) -> Option<String> {
        self.pass(self.access.environment, |host| Ok(host.env_var(name))).ok()?
    }

    fn spawn(&mut self, launch: &Launch) -> io::Result<Box<dyn Child>> {
        self.pass(self.access.processes, |host| host.spawn(launch))
    }

    fn run_shell(&mut self, command: &str) -> io::Result<ExitStatus> {
        self.pass(self.access.processes, |host| host.run_shell(command))
    }
}
