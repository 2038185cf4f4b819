//! The timer signal, on Linux.

use std::cell::Cell;
use std::ffi::{c_int, c_void};
use std::time::Duration;
use std::{io, mem, ptr};

use super::Registers;

thread_local! {
    /// This thread's timer, for the handler to slow down.
    static RUNNING: Cell<Option<libc::timer_t>> = const { Cell::new(None) };
}

/// It follows real time, because timers of processor time fire only at the scheduler's ticks, which are up
/// to 10 ms apart. Each sample is weighed by processor time instead.
pub struct Timer(libc::timer_t);

extern "C" fn handle(_: c_int, _: *mut libc::siginfo_t, context: *mut c_void) {
    // SAFETY: with `SA_SIGINFO`, the kernel passes the interrupted context.
    let machine = unsafe { &(*context.cast::<libc::ucontext_t>()).uc_mcontext };
    #[cfg(target_arch = "x86_64")]
    let words = [libc::REG_RIP, libc::REG_RBP, libc::REG_RSP].map(|index| machine.gregs[index as usize]);
    #[cfg(target_arch = "aarch64")]
    let words = [machine.pc, machine.regs[29], machine.sp];
    let [pc, frame, stack] = words.map(|word| word as usize);
    super::with_current(|shared| {
        if let Some(period) = shared.sample(Registers { pc, frame, stack }) {
            _ = set_period(period);
        }
    });
}

/// A signal handler may call this. `period` is under a second.
fn set_period(period: Duration) -> io::Result<()> {
    let Some(id) = RUNNING.get() else { return Ok(()) };
    let period = libc::timespec { tv_sec: 0, tv_nsec: period.subsec_nanos().into() };
    let schedule = libc::itimerspec { it_interval: period, it_value: period };
    // SAFETY: a timer is taken out of `RUNNING` before it is deleted.
    checked(unsafe { libc::timer_settime(id, 0, &schedule, ptr::null_mut()) })
}

fn checked(status: c_int) -> io::Result<()> {
    if status == 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
}

impl Timer {
    /// The handler stays installed, since a signal may still be on its way when the timer is dropped.
    pub fn start(period: Duration) -> io::Result<Timer> {
        // SAFETY: zeros are valid in these C structures, and each pointer is to a live local.
        unsafe {
            let mut action: libc::sigaction = mem::zeroed();
            action.sa_sigaction = handle as *const () as usize;
            action.sa_flags = libc::SA_SIGINFO | libc::SA_RESTART;
            checked(libc::sigaction(libc::SIGPROF, &action, ptr::null_mut()))?;
            let (mut event, mut id): (libc::sigevent, _) = (mem::zeroed(), ptr::null_mut());
            event.sigev_notify = libc::SIGEV_THREAD_ID;
            event.sigev_notify_thread_id = libc::gettid();
            event.sigev_signo = libc::SIGPROF;
            checked(libc::timer_create(libc::CLOCK_MONOTONIC, &mut event, &mut id))?;
            RUNNING.set(Some(id));
            let timer = Timer(id);
            set_period(period).map(|()| timer)
        }
    }
}

impl Drop for Timer {
    fn drop(&mut self) {
        RUNNING.set(None);
        // SAFETY: `start` made this timer, and nothing else deletes it.
        unsafe { libc::timer_delete(self.0) };
    }
}
