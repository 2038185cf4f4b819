//! Time limits, so that a script that hangs fails its test and does not hang the suite.
//!
//! They come from outside the engine. Its own `--timeout` is among the things being tested, and changes the code
//! that is compiled.

use std::io::{Read, Write};
use std::ops::{Deref, DerefMut};
use std::process::{Child, Command, ExitStatus, Output};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::time::Duration;

use davit::{Builder, Engine, Error, Options};
use rustix::process::{Pid, Signal, kill_process};

/// Far more than any test needs, even on a busy machine.
const LIMIT: Duration = Duration::from_secs(120);
/// The time between one way of ending a process and the next.
const GRACE: Duration = Duration::from_secs(5);

/// A process that is ended when its time is up, or when this is dropped.
pub struct Process {
    child: Child,
    description: String,
    is_late: Arc<AtomicBool>,
    /// Dropping it dismisses the thread that watches.
    watch: Option<Sender<()>>,
}

/// Every test starts its processes with this.
pub fn start(command: &mut Command) -> Process {
    start_within(LIMIT, command)
}

pub fn start_within(limit: Duration, command: &mut Command) -> Process {
    let (child, description) = (command.spawn().unwrap(), format!("{command:?}"));
    let ((watch, dismissal), is_late) = (mpsc::channel(), Arc::<AtomicBool>::default());
    let (pid, flag, name) = (Pid::from_child(&child), is_late.clone(), description.clone());
    std::thread::spawn(move || {
        let outlasts = |time| dismissal.recv_timeout(time) == Err(RecvTimeoutError::Timeout);
        // SIGTERM comes first, so that it takes its own children along.
        for (time, signal) in [(limit, Signal::TERM), (GRACE, Signal::KILL)] {
            if !outlasts(time) {
                return;
            }
            flag.store(true, Ordering::SeqCst);
            _ = kill_process(pid, signal);
        }
        // Some child of it holds a pipe open, and the test is still reading that.
        if outlasts(GRACE) {
            give_up(&name);
        }
    });
    Process { child, description, is_late, watch: Some(watch) }
}

impl Process {
    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
    }

    pub fn wait(&mut self) -> ExitStatus {
        let status = self.child.wait().unwrap();
        self.watch = None;
        assert!(!self.is_late.load(Ordering::SeqCst), "{} did not finish in time", self.description);
        status
    }

    /// Closes its input, reads those of its outputs that are pipes, and waits for it.
    pub fn finish(mut self) -> Output {
        fn read_all(pipe: Option<impl Read>) -> Vec<u8> {
            let mut bytes = Vec::new();
            pipe.into_iter().for_each(|mut pipe| _ = pipe.read_to_end(&mut bytes).unwrap());
            bytes
        }
        drop(self.stdin.take());
        let (stdout, stderr) = (self.stdout.take(), self.stderr.take());
        let errors = std::thread::spawn(move || read_all(stderr));
        let (stdout, stderr) = (read_all(stdout), errors.join().unwrap());
        Output { status: self.wait(), stdout, stderr }
    }
}

impl Deref for Process {
    type Target = Child;

    fn deref(&self) -> &Child {
        &self.child
    }
}

impl DerefMut for Process {
    fn deref_mut(&mut self) -> &mut Child {
        &mut self.child
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        _ = self.child.kill().and_then(|()| self.child.wait());
    }
}

/// Nothing can end just one thread, so this ends the whole test program.
fn give_up(what: &str) -> ! {
    // `eprintln!` would be captured, and lost.
    _ = writeln!(std::io::stderr(), "\nerror: {what} did not finish in time");
    std::process::exit(101)
}

/// Gives the calling thread, which is usually a whole test, so long to end or to call this again.
pub fn limit_thread_to(limit: Duration) {
    thread_local! {
        static WATCH: Sender<Duration> = {
            let (watch, limits) = mpsc::channel();
            let name = std::thread::current().name().unwrap_or("a thread of a test").to_owned();
            std::thread::spawn(move || {
                let mut limit = LIMIT;
                loop {
                    match limits.recv_timeout(limit) {
                        Ok(next) => limit = next,
                        Err(RecvTimeoutError::Timeout) => give_up(&name),
                        Err(RecvTimeoutError::Disconnected) => return,
                    }
                }
            });
            watch
        };
    }
    WATCH.with(|watch| watch.send(limit).unwrap());
}

/// For a test that gets its engines from somewhere other than the next two functions.
pub fn limit_thread() {
    limit_thread_to(LIMIT);
}

/// [`Engine::builder`], with a time limit on the test.
pub fn builder(language: &str) -> Builder {
    limit_thread();
    Engine::builder(language)
}

/// [`Engine::new`], with a time limit on the test.
pub fn engine(language: &str, options: Options) -> Result<Engine, Error> {
    limit_thread();
    Engine::new(language, options)
}
