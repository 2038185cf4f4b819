//! Ending the process in good order on SIGINT, SIGTERM or SIGHUP. It is for the `davit` command, and is not part
//! of the stable API.
//!
//! A handler may do almost nothing, so it only rings an alarm. The script then stops as it would at a limit,
//! which writes out its buffers, and [`end_if_caught`] lets the signal do what it would have done. No thread
//! is needed.

use std::ffi::c_int;
use std::io::{self, Write};
use std::os::fd::AsFd;
use std::sync::OnceLock;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicI32, AtomicU32, AtomicU64};
use std::time::{Duration, Instant};
use std::{mem, ptr};

pub use rustix::process::Signal;
use signal_hook::low_level;

use super::Engine;
use crate::host::SystemHost;
use crate::limits::{Alarm, Interruption};

/// Signals this close together are one request. `timeout` sends its signal to the process and then to its
/// group, and a closing terminal and its shell each send a SIGHUP.
const ECHO: Duration = Duration::from_millis(100);

static ALARM: OnceLock<Alarm> = OnceLock::new();
/// The number of the first signal, or zero.
static CAUGHT: AtomicI32 = AtomicI32::new(0);
static REQUESTS: AtomicU32 = AtomicU32::new(0);
/// In milliseconds since the handlers were installed.
static ECHOES_UNTIL: AtomicU64 = AtomicU64::new(0);
static IS_IDLE: AtomicBool = AtomicBool::new(false);

/// What the process is doing, which decides what a signal does to it.
#[derive(Clone, Copy, Debug)]
pub enum Role<'a> {
    /// It runs a script in an interruptible engine. A signal stops that, and a second ends the process at once.
    Script(&'a Engine),
    /// The same, except that SIGINT stops only the running entry.
    Repl(&'a Engine),
    /// It waits for other processes, and looks at [`caught`]. They must be cleared away even after a second
    /// signal, so only a third ends it at once.
    Supervisor,
}

/// Installs the handlers, once in a process. A signal that is being ignored, as under `nohup`, stays ignored.
pub fn catch(role: Role) -> io::Result<()> {
    let (alarm, fatal_request) = match role {
        Role::Script(engine) | Role::Repl(engine) => (engine.vm.alarm.clone(), 2),
        Role::Supervisor => (Alarm::default(), 3),
    };
    ALARM.set(alarm).map_err(|_| io::ErrorKind::AlreadyExists)?;
    let start = Instant::now();
    for signal in [Signal::INT, Signal::TERM, Signal::HUP] {
        let (number, ends_entry) = (signal.as_raw(), signal == Signal::INT && matches!(role, Role::Repl(_)));
        let handler = move || match ALARM.get() {
            Some(alarm) if ends_entry => alarm.ring(Interruption::Requested),
            Some(alarm) => {
                _ = CAUGHT.compare_exchange(0, number, SeqCst, SeqCst);
                alarm.ring_for_good();
                if count_request(start.elapsed()) >= fatal_request || IS_IDLE.load(SeqCst) {
                    end_by(number);
                }
            }
            None => {}
        };
        if ends_entry || !is_ignored(number) {
            // SAFETY: the handler cannot panic, and uses only atomics and calls that POSIX allows in one:
            // `clock_gettime`, `signal`, `sigemptyset`, `pthread_sigmask`, `raise` and `_exit`.
            unsafe { low_level::register(number, handler) }?;
        }
    }
    Ok(())
}

/// Notes a signal, and gives the number of requests so far.
fn count_request(now: Duration) -> u32 {
    if now.as_millis() as u64 >= ECHOES_UNTIL.load(SeqCst) {
        ECHOES_UNTIL.store(now.saturating_add(ECHO).as_millis() as u64, SeqCst);
        REQUESTS.fetch_add(1, SeqCst);
    }
    REQUESTS.load(SeqCst)
}

fn is_ignored(number: c_int) -> bool {
    // SAFETY: zeros are valid in this C structure, and with no new action the call only fills it in.
    unsafe {
        let mut action: libc::sigaction = mem::zeroed();
        libc::sigaction(number, ptr::null(), &mut action) == 0 && action.sa_sigaction == libc::SIG_IGN
    }
}

/// The first process of a container outlives its own signal, so it exits with the status that a shell would
/// report. signal-hook's way of doing this would abort there.
fn end_by(number: c_int) -> ! {
    // SAFETY: the default action runs none of our code, and each pointer is null or to a live local.
    unsafe {
        let mut none: libc::sigset_t = mem::zeroed();
        libc::sigemptyset(&mut none);
        libc::signal(number, libc::SIG_DFL);
        libc::pthread_sigmask(libc::SIG_SETMASK, &none, ptr::null_mut());
    }
    _ = low_level::raise(number);
    low_level::exit(128 + number)
}

/// The signal that has asked the process to end, if any has.
pub fn caught() -> Option<Signal> {
    Signal::from_named_raw(CAUGHT.load(SeqCst))
}

/// Whether it has been asked more than once.
pub fn is_urgent() -> bool {
    REQUESTS.load(SeqCst) > 1
}

/// Ends the process by the signal that was caught, so that its parent can tell. A shell leaves a loop only then.
pub fn end_if_caught() {
    if let Some(signal) = caught() {
        end_by(signal.as_raw());
    }
}

/// Runs a wait that no alarm can end, when there is nothing to save. A signal then ends the process at once.
pub fn while_idle<T>(wait: impl FnOnce() -> T) -> T {
    IS_IDLE.store(true, SeqCst);
    end_if_caught();
    let result = wait();
    IS_IDLE.store(false, SeqCst);
    result
}

/// A stream that, after a signal, does not wait long for a reader who has stopped reading.
pub fn stoppable(stream: impl Write + AsFd) -> impl Write {
    SystemHost::stoppable(stream, ALARM.get().cloned())
}
