//! Files that a command makes. One appears whole or not at all, and never in place of a source.

use std::fs;
use std::io::Write;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};

use super::input::is_surely_script;
use super::tell;

/// Before the process's mask is taken off.
#[derive(Clone, Copy)]
pub enum Permissions {
    Data = 0o666,
    Executable = 0o777,
}

pub struct Output {
    path: PathBuf,
    /// Where the file goes, whatever the script does to the working folder, and after any link.
    target: PathBuf,
    permissions: Permissions,
}

/// Shows why a file was not written, and gives the exit status for that.
pub fn refuse(message: String) -> u8 {
    tell(format!("error: {message}"));
    2
}

impl Output {
    /// Checks that the file can be written, before the work that it is to hold.
    pub fn create(path: &Path, script: Option<&Path>, permissions: Permissions) -> Result<Output, String> {
        let target = path.canonicalize().or_else(|_| std::path::absolute(path)).unwrap_or(path.to_owned());
        let output = Output { path: path.to_owned(), target, permissions };
        output.spare(script)?;
        if output.target.is_dir() || path.as_os_str().as_encoded_bytes().ends_with(b"/") {
            return Err(output.failure("it is a folder"));
        }
        if output.target.exists() && (is_surely_script(path) || is_surely_script(&output.target)) {
            return Err(output.failure("that would overwrite a script"));
        }
        if !output.is_device() {
            output.scratch()?;
        }
        Ok(output)
    }

    /// Fails if it is one of these files, under any name.
    pub fn spare<'a>(&self, sources: impl IntoIterator<Item = &'a Path>) -> Result<(), String> {
        let identity = |path: &Path| fs::metadata(path).ok().map(|file| (file.dev(), file.ino()));
        let own = identity(&self.target);
        match sources.into_iter().find(|source| own.is_some() && identity(source) == own) {
            Some(source) => Err(self.failure(format!("that would overwrite {}", source.display()))),
            None => Ok(()),
        }
    }

    fn failure(&self, reason: impl std::fmt::Display) -> String {
        format!("cannot write {}: {reason}", self.path.display())
    }

    /// Such as `/dev/null` or a pipe, which must be written to and not replaced.
    fn is_device(&self) -> bool {
        fs::metadata(&self.target).is_ok_and(|file| !file.is_file())
    }

    fn scratch(&self) -> Result<tempfile::NamedTempFile, String> {
        let (folder, mut builder) =
            (self.target.parent().unwrap_or(Path::new("/")), tempfile::Builder::new());
        builder.prefix(".davit-").permissions(fs::Permissions::from_mode(self.permissions as u32));
        // The message would name the scratch file.
        builder.tempfile_in(folder).map_err(|error| self.failure(error.kind()))
    }

    pub fn finish(self, pieces: &[&[u8]]) -> Result<(), String> {
        let write = |file: &mut fs::File| pieces.iter().try_for_each(|piece| file.write_all(piece));
        let written = if self.is_device() {
            fs::File::create(&self.target).and_then(|mut device| write(&mut device))
        } else {
            let mut scratch = self.scratch()?;
            write(scratch.as_file_mut()).and_then(|()| Ok(scratch.into_temp_path().persist(&self.target)?))
        };
        written.map_err(|error| self.failure(error))
    }
}
