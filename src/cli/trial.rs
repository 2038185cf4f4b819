//! Runs one script many times, each in a process of its own, so that a crash or a hang is just an outcome.

use std::ffi::OsString;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};
use std::{fmt, io};

use davit::measure::TimedCall;
use davit::signals::{self, Signal};
use rustix::process::{Pid, kill_process};
use tempfile::TempDir;
use wait_timeout::ChildExt;

use super::input::is_surely_script;
use super::run::Summary;
use super::{colour, tell};

/// How long a wait for a run goes on without a look for a signal.
const BETWEEN_LOOKS: Duration = Duration::from_millis(10);
/// How long a run that has been asked to stop gets to flush its files and end its own children.
const GRACE: Duration = Duration::from_secs(2);
/// What a Rust program exits with after a panic.
const PANICKED: i32 = 101;

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Mode {
    pub name: &'static str,
    flags: &'static [&'static str],
}

impl Mode {
    pub const INTERPRETED: Mode = Mode { name: "interp", flags: &["--mode", "interp"] };
    pub const JIT: Mode = Mode { name: "jit", flags: &[] };
    pub const AOT: Mode = Mode { name: "aot", flags: &["--mode", "aot"] };
    /// With a profile that the trial first makes of its own script.
    pub const TRAINED: Mode = Mode { name: "aot-trained", ..Mode::AOT };
    pub const COMPILED: [Mode; 3] =
        [Mode::JIT, Mode { name: "jit, threshold 1", flags: &["--jit-threshold", "1"] }, Mode::AOT];
    /// Like [`Mode::JIT`], but with code that arrives after a set number of ticks, so that every run is the same.
    pub const REPEATABLE: [Mode; 4] = [
        Mode { flags: &["--switch", "install-late=0"], ..Mode::JIT },
        Mode { flags: &["--switch", "install-late=64"], ..Mode::JIT },
        Mode { flags: &["--switch", "install-late=1000"], ..Mode::JIT },
        Mode { flags: &["--switch", "install-late=20000"], ..Mode::JIT },
    ];

    /// Like [`Mode::TRAINED`], with a profile that is there already. Any warning about it comes now, and not in each run.
    pub fn trained_on(profile: &Path) -> Mode {
        super::input::read_profile(profile, true);
        // A run may start in another folder. The flags last as long as the command does.
        let path = std::path::absolute(profile).unwrap_or(profile.to_owned());
        let flags = vec!["--mode", "aot", "--use-profile", path.to_string_lossy().into_owned().leak()];
        Mode { flags: flags.leak(), ..Mode::TRAINED }
    }

    pub fn is_ahead_of_time(self) -> bool {
        self.flags.starts_with(Mode::AOT.flags)
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Ending {
    Status(i32),
    Crash(ExitStatus),
    Panic,
    TimedOut,
}

impl fmt::Display for Ending {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Ending::Status(status) => write!(f, "exit status {status}"),
            Ending::Crash(status) => write!(f, "crashed ({status})"),
            Ending::Panic => f.write_str("crashed (a panic in davit)"),
            Ending::TimedOut => f.write_str("did not finish in time"),
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Pass {
    Record,
    Replay,
    /// A replay that saves a profile.
    Training,
}

pub struct Outcome {
    pub mode: Mode,
    pub ending: Ending,
    pub stdout: Vec<u8>,
    /// Any error with its trace, and any departure from the recording, such as a different write to a file.
    pub stderr: Vec<u8>,
    pub time: Duration,
    pub summary: Summary,
}

impl Outcome {
    /// A crash is wrong whatever the other did.
    pub fn agrees_with(&self, other: &Outcome) -> bool {
        self.has_exited()
            && (self.ending, &self.stdout, &self.stderr) == (other.ending, &other.stdout, &other.stderr)
    }

    pub fn has_exited(&self) -> bool {
        matches!(self.ending, Ending::Status(_))
    }

    pub fn timed_out(&self) -> bool {
        self.ending == Ending::TimedOut
    }

    pub fn forget_output(&mut self) {
        (self.stdout, self.stderr) = Default::default();
    }
}

pub struct Trial {
    /// The language, the script and its arguments, as `davit run` takes them.
    words: Vec<OsString>,
    /// Where to run, if not here.
    folder: Option<PathBuf>,
    timeout: Option<Duration>,
    scratch: TempDir,
}

/// What a trial runs.
#[derive(Clone)]
pub enum Program {
    File(PathBuf),
    /// One of a folder of scripts, which runs where it lies.
    InFolder(PathBuf),
    Code {
        name: String,
        text: String,
    },
}

impl Program {
    pub fn name(&self) -> String {
        match self {
            Program::File(path) | Program::InFolder(path) => path.to_string_lossy().into_owned(),
            Program::Code { name, .. } => name.clone(),
        }
    }

    pub fn from_standard_input() -> io::Result<Program> {
        Ok(Program::Code { name: "<stdin>".into(), text: io::read_to_string(io::stdin())? })
    }

    /// The scripts in a folder and below it. It fails if there are none.
    pub fn all_in(folder: &Path) -> io::Result<Vec<Program>> {
        let mut scripts = Vec::new();
        find_scripts(folder, &mut scripts)?;
        if scripts.is_empty() {
            return Err(io::Error::other("there are no scripts in it"));
        }
        Ok(scripts.into_iter().map(Program::InFolder).collect())
    }
}

/// Links to folders are not followed, since they may lead round in a circle.
pub fn find_scripts(folder: &Path, scripts: &mut Vec<PathBuf>) -> io::Result<()> {
    let mut entries = std::fs::read_dir(folder)?.collect::<io::Result<Vec<_>>>()?;
    entries.sort_by_key(std::fs::DirEntry::file_name);
    for entry in entries.iter().filter(|entry| !entry.file_name().as_encoded_bytes().starts_with(b".")) {
        let path = entry.path();
        if entry.file_type()?.is_dir() {
            find_scripts(&path, scripts)?;
        } else if is_surely_script(&path) {
            scripts.push(path);
        }
    }
    Ok(())
}

/// Reads back what [`Trial::timing`] passes to a run.
pub fn timed_call(words: &[String]) -> Option<TimedCall> {
    let [name, arguments, setup] = words.first_chunk()?.clone();
    Some(TimedCall { name, arguments, setup })
}

impl Trial {
    pub fn new(
        program: &Program,
        language: Option<&str>,
        args: &[OsString],
        timeout: Option<Duration>,
    ) -> io::Result<Trial> {
        let (folder, script) = match program {
            Program::File(path) => (None, Some(path.as_os_str())),
            Program::InFolder(path) => (path.parent().map(Path::to_owned), path.file_name()),
            Program::Code { .. } => (None, None),
        };
        let mut words: Vec<OsString> =
            language.into_iter().flat_map(|name| ["--lang".into(), name.into()]).collect();
        if let Program::Code { text, .. } = program {
            words.extend(["-e".into(), text.into()]);
        }
        let rest: Vec<OsString> =
            script.map(OsString::from).into_iter().chain(args.iter().cloned()).collect();
        words.extend(
            rest.first().filter(|word| word.as_encoded_bytes().starts_with(b"-")).map(|_| "--".into()),
        );
        words.extend(rest);
        Ok(Trial { words, folder, timeout, scratch: tempfile::tempdir()? })
    }

    /// Has the runs look for modules in these folders too.
    pub fn importing(mut self, folders: &[PathBuf]) -> Trial {
        self.words.splice(..0, folders.iter().flat_map(|folder| ["-I".into(), folder.into()]));
        self
    }

    /// Has the runs time calls of a function, if one is given.
    pub fn timing(mut self, call: Option<&TimedCall>) -> Trial {
        if let Some(TimedCall { name, arguments, setup }) = call {
            self.words.splice(..0, ["--time-function", name, arguments, setup].map(OsString::from));
        }
        self
    }

    /// Sets the time limit, unless one was given.
    pub fn allow(&mut self, time: Duration) {
        self.timeout.get_or_insert(time);
    }

    /// The one run that reads real input and has real effects.
    pub fn record(&self, mode: Mode, input: Stdio) -> io::Result<Outcome> {
        self.run(if mode == Mode::TRAINED { Mode::JIT } else { mode }, &[], Pass::Record, input)
    }

    pub fn replay(&self, mode: Mode, switches: &[String]) -> io::Result<Outcome> {
        if mode == Mode::TRAINED && !self.profile().exists() {
            let training = self.run(Mode::JIT, &[], Pass::Training, Stdio::null())?;
            if !self.profile().exists() {
                return Ok(Outcome { mode, ..training });
            }
        }
        self.run(mode, switches, Pass::Replay, Stdio::null())
    }

    fn profile(&self) -> PathBuf {
        self.scratch.path().join("profile")
    }

    fn arguments(&self, mode: Mode, switches: &[String]) -> Vec<OsString> {
        let flags = mode.flags.iter().copied().chain(switches.iter().flat_map(|switch| ["--switch", switch]));
        flags.map(OsString::from).chain(self.words.iter().cloned()).collect()
    }

    /// A shell command for such a run.
    pub fn command_line(&self, mode: Mode, switches: &[String]) -> String {
        let words = self
            .arguments(mode, switches)
            .iter()
            .map(|word| quote(&word.to_string_lossy()))
            .collect::<Vec<_>>();
        let change_folder =
            self.folder.as_ref().map(|folder| format!("cd {} && ", quote(&folder.to_string_lossy())));
        format!("{}davit run {}", change_folder.unwrap_or_default(), words.join(" "))
    }

    /// Fails once a signal has been caught, so that the caller unwinds and the scratch folder is removed.
    fn run(&self, mode: Mode, switches: &[String], pass: Pass, input: Stdio) -> io::Result<Outcome> {
        if signals::caught().is_some() {
            return Err(io::ErrorKind::Interrupted.into());
        }
        let [tape, stdout, stderr, summary] =
            ["tape", "stdout", "stderr", "summary"].map(|name| self.scratch.path().join(name));
        File::create(&summary)?;
        let profile_option = match pass {
            Pass::Training => Some("--save-profile"),
            Pass::Record | Pass::Replay => (mode == Mode::TRAINED).then_some("--use-profile"),
        };
        let mut command = Command::new(std::env::current_exe()?);
        command
            .args(["run", if pass == Pass::Record { "--record" } else { "--replay" }])
            .arg(tape)
            .arg("--summary")
            .arg(&summary)
            .args(profile_option.into_iter().flat_map(|option| [option.into(), self.profile()]))
            .args(self.arguments(mode, switches));
        command.stdin(input).stdout(File::create(&stdout)?).stderr(File::create(&stderr)?);
        if let Some(folder) = &self.folder {
            _ = command.current_dir(folder);
        }

        let (start, mut child) = (Instant::now(), command.spawn()?);
        let is_late = || self.timeout.is_some_and(|limit| start.elapsed() >= limit);
        let status = wait_until(&mut child, || is_late() || signals::caught().is_some())?;
        let time = start.elapsed();
        if status.is_none() {
            // A replay has no real files or children to see to.
            stop(&mut child, signals::caught().or((pass == Pass::Record).then_some(Signal::TERM)))?;
        }
        let summary = Summary::read(&summary);
        if let Some(signal) = signals::caught() {
            if let Some(failure) =
                summary.and_then(|summary| summary.failure).filter(|_| signal == Signal::INT)
            {
                tell(colour::report(failure.report));
            }
            return Err(io::ErrorKind::Interrupted.into());
        }
        let ending = status.map_or(Ending::TimedOut, |status| match status.code() {
            // A script may ask for this status too, but then there is a summary.
            Some(PANICKED) if summary.is_none() => Ending::Panic,
            Some(code) => Ending::Status(code),
            None => Ending::Crash(status),
        });
        let (stdout, stderr) = (fs::read(stdout)?, fs::read(stderr)?);
        Ok(Outcome { mode, ending, stdout, stderr, time, summary: summary.unwrap_or_default() })
    }
}

fn wait_until(child: &mut Child, gives_up: impl Fn() -> bool) -> io::Result<Option<ExitStatus>> {
    loop {
        let status = child.wait_timeout(BETWEEN_LOOKS)?;
        if status.is_some() || gives_up() {
            return Ok(status);
        }
    }
}

/// Kills a run, unless it heeds `request` in time.
fn stop(child: &mut Child, request: Option<Signal>) -> io::Result<()> {
    if let Some(signal) = request {
        _ = kill_process(Pid::from_child(child), signal);
        let asked = Instant::now();
        wait_until(child, || asked.elapsed() > GRACE || signals::is_urgent())?;
    }
    child.kill().and_then(|()| child.wait()).map(drop)
}

fn quote(word: &str) -> String {
    let is_plain = !word.is_empty() && word.chars().all(|c| c.is_alphanumeric() || "-_./=:,+".contains(c));
    if is_plain { word.to_owned() } else { format!("'{}'", word.replace('\'', r"'\''")) }
}
