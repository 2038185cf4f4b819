//! The embedding program's host in front of the system's, which gets what the first has left out.

use std::fmt;
use std::io::{self, BufRead};
use std::path::{Path, PathBuf};
use std::process::ExitStatus;
use std::time::{Duration, SystemTime};

use super::gate::Gate;
use super::{Child, File, FileChange, FileInfo, Host, Launch, OpenMode, Stream};

/// The refusal of a method that a host does not implement. One that the host makes on purpose is final.
#[derive(Debug)]
pub struct LeftOut;

impl fmt::Display for LeftOut {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        io::ErrorKind::PermissionDenied.fmt(f)
    }
}

impl std::error::Error for LeftOut {}

fn is_left_out<T>(answer: &io::Result<T>) -> bool {
    answer.as_ref().err().and_then(io::Error::get_ref).is_some_and(|cause| cause.is::<LeftOut>())
}

pub struct Layered {
    pub own: Box<dyn Host>,
    /// It lets through only what the program has allowed in so many words.
    pub system: Gate,
}

macro_rules! own {
    ($($method:ident($($param:ident: $type:ty),*) -> $result:ty;)*) => {$(
        fn $method(&mut self, $($param: $type),*) -> $result {
            self.own.$method($($param),*)
        }
    )*};
}

macro_rules! either {
    ($($method:ident($($param:ident: $type:ty),*) -> $result:ty;)*) => {$(
        fn $method(&mut self, $($param: $type),*) -> io::Result<$result> {
            let answer = self.own.$method($($param),*);
            if is_left_out(&answer) { self.system.$method($($param),*) } else { answer }
        }
    )*};
}

// A method that was left out would silently refuse.
#[deny(clippy::missing_trait_methods)]
impl Host for Layered {
    own! {
        write(stream: Stream, bytes: &[u8]) -> io::Result<()>;
        flush() -> io::Result<()>;
        input() -> &mut dyn BufRead;
        now() -> Duration;
        steady_time() -> Duration;
        sleep(duration: Duration) -> ();
        random_seed() -> u64;
        utc_offset(moment: SystemTime) -> i32;
    }

    either! {
        open(path: &Path, mode: OpenMode) -> Box<dyn File>;
        read_file(path: &Path) -> Vec<u8>;
        file_info(path: &Path) -> FileInfo;
        list_dir(path: &Path) -> Vec<PathBuf>;
        change_files(change: FileChange<'_>) -> ();
        current_dir() -> PathBuf;
        set_current_dir(path: &Path) -> ();
        env_vars() -> Vec<(String, String)>;
        spawn(launch: &Launch) -> Box<dyn Child>;
        run_shell(command: &str) -> ExitStatus;
    }

    fn env_var(&mut self, name: &str) -> Option<String> {
        self.own
            .env_var(name)
            .or_else(|| is_left_out(&self.own.env_vars()).then(|| self.system.env_var(name))?)
    }
}
