//! Running scripts from tests, always under a time limit.

// Each test program uses a part of this.
#![allow(dead_code, unused_imports, unused_macros)]

mod cases;
mod dialect;
mod prepared;
pub mod terminal;
pub mod time_limit;

use std::io::Write;
use std::path::Path;
use std::process::{Command, Output, Stdio};

pub use cases::{cases, check_case, check_prepared};
pub use dialect::Dialect;
pub(crate) use dialect::checks_in;
pub use prepared::{WAYS, Way};
pub use time_limit::{builder, engine, limit_thread, start};

#[derive(Clone, Copy)]
pub struct Configuration {
    pub name: &'static str,
    pub flags: &'static [&'static str],
    pub compiles: bool,
}

pub const CONFIGURATIONS: [Configuration; 7] = [
    Configuration { name: "interp", flags: &["--mode", "interp"], compiles: false },
    Configuration { name: "jit", flags: &[], compiles: true },
    Configuration { name: "jit-eager", flags: &["--jit-threshold", "1"], compiles: true },
    Configuration { name: "interp-gc-stress", flags: &["--mode", "interp", "--gc-stress"], compiles: false },
    Configuration { name: "jit-gc-stress", flags: &["--jit-threshold", "2", "--gc-stress"], compiles: true },
    Configuration { name: "aot", flags: &["--mode", "aot"], compiles: true },
    Configuration { name: "aot-gc-stress", flags: &["--mode", "aot", "--gc-stress"], compiles: true },
];

pub struct Run {
    /// `None` after a crash.
    pub status: Option<i32>,
    pub stdout: Vec<u8>,
    pub stderr: String,
}

impl Run {
    pub fn output(&self) -> String {
        String::from_utf8_lossy(&self.stdout).into_owned()
    }

    /// Standard error without the report of `--stats`.
    pub fn errors(&self) -> &str {
        self.stderr.split("functions compiled: ").next().unwrap()
    }

    /// A count from the report of `--stats`, or 0 if there is no such line.
    pub fn stat(&self, name: &str) -> u64 {
        let value = self.stderr.lines().find_map(|line| line.trim().strip_prefix(name)?.strip_prefix(": "));
        value.map_or(0, |value| value.split(' ').next().unwrap().parse().unwrap())
    }
}

/// The `davit` command with its outputs piped, for [`start`].
pub fn command() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_davit"));
    command.stdout(Stdio::piped()).stderr(Stdio::piped());
    command
}

/// [`Command::output`], with a time limit.
pub fn output(command: &mut Command) -> Output {
    start(command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped())).finish()
}

pub fn davit(folder: &Path, args: &[&str], input: &[u8]) -> Run {
    davit_with(folder, args, input, &[])
}

pub fn davit_with(folder: &Path, args: &[&str], input: &[u8], environment: &[(&str, &str)]) -> Run {
    feed(command().current_dir(folder).args(args).envs(environment.iter().copied()), input)
}

/// Runs an executable that `davit build` has written.
pub fn built(path: &Path, folder: &Path, args: &[&str], input: &[u8]) -> Run {
    feed(
        Command::new(path).current_dir(folder).args(args).stdout(Stdio::piped()).stderr(Stdio::piped()),
        input,
    )
}

fn feed(command: &mut Command, input: &[u8]) -> Run {
    let mut child = start(command.stdin(Stdio::piped()));
    let mut stdin = child.stdin.take().unwrap();
    let output = std::thread::scope(|threads| {
        // A script need not read all of its input.
        threads.spawn(move || _ = stdin.write_all(input));
        child.finish()
    });
    Run {
        status: output.status.code(),
        stdout: output.stdout,
        stderr: String::from_utf8_lossy(&output.stderr).into(),
    }
}

/// Runs `source`, saved as `file`, with `--stats` and `flags`.
pub fn run_source(file: &str, source: &str, flags: &[&str]) -> Run {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join(file), source).unwrap();
    davit(folder.path(), &[&["run", "--stats"], flags, &[file]].concat(), b"")
}

/// Runs `source` in every configuration, checks that they agree in all that they show, and gives the run
/// with the default flags.
pub fn run_everywhere(file: &str, source: &str) -> Run {
    let [interp, jit, rest @ ..] =
        CONFIGURATIONS.map(|configuration| run_source(file, source, configuration.flags));
    for (run, configuration) in std::iter::once(&jit).chain(&rest).zip(&CONFIGURATIONS[1..]) {
        let shown = |run: &Run| (run.status, run.output(), run.errors().to_owned());
        assert_eq!(shown(run), shown(&interp), "{} differs from the interpreter", configuration.name);
    }
    assert!(matches!(interp.status, Some(0 | 1)), "the run crashed: {}", interp.stderr);
    jit
}
