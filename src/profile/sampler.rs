//! Samples the machine's stacks from a timer signal.
//!
//! The signal may come between any two machine instructions, so the handler allocates nothing, takes no lock
//! and trusts nothing. It copies words into buffers that were reserved before, follows only frame pointers
//! that lie inside the native stack, and leaves it to `report` to check what the words mean.
//!
//! What a sample costs is bounded, however deep the stack: the walk stops after [`DEEPEST`] frames, and the turns of
//! a recursion are folded into one before they are stored. What is left is mostly the signal itself, so those come
//! less often as samples pile up.

use std::cell::{Cell, UnsafeCell};
use std::io;
use std::ops::Range;
use std::rc::Rc;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::compiler_fence;
use std::time::{Duration, Instant};

use davit_runtime::Value;

use super::{Activity, Log, OriginId, Profile};
use crate::bytecode::Pc;
use crate::vm::probe::Phase;
use crate::vm::stopwatch::Clock;
use crate::vm::{MAX_DEPTH, NativeStack, Vm};

/// Of a deeper stack, only this many of the innermost frames are kept.
const DEEPEST: usize = 200;
/// A recursion is folded if it goes round in this many frames or fewer.
const LONGEST_CYCLE: usize = 4;
/// The time between signals, from each number of samples on. It is just off whole milliseconds, so as not to fall in
/// step with anything else that is periodic.
const PERIODS: [(usize, Duration); 3] =
    [(0, Duration::from_micros(997)), (100, Duration::from_micros(1993)), (200, Duration::from_micros(3989))];
/// A thread that is waiting uses less processor time than this from one signal to the next, all of it in being
/// woken by them.
const IDLE: Duration = Duration::from_micros(125);
const MOST_TICKS: usize = 1 << 17;
const MOST_MARKS: usize = 1 << 21;

/// One frame of a sample, unchecked.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Mark {
    /// Inside an instruction of compiled code.
    Address(usize),
    OriginId(OriginId),
    /// A frame of the interpreter, with the bits of its function as a value.
    Frame(u64, Pc),
    /// The address of the instruction at which the frame that follows is, more exactly than that says.
    Instruction(usize),
}

#[derive(Clone, Copy)]
pub struct Tick {
    /// How many ticks came before it, with those that have been thinned out.
    pub serial: usize,
    /// See [`level`].
    pub level: usize,
    /// The processor time since the tick before.
    pub time: Duration,
    pub activity: Activity,
    /// How many marks are this tick's.
    pub marks: usize,
    pub is_cut: bool,
}

pub struct Samples {
    pub ticks: Vec<Tick>,
    /// Those of each tick in turn, innermost first.
    pub marks: Vec<Mark>,
    /// One signal in this many is a tick.
    stride: u64,
    signals: u64,
    /// The processor clock at the last tick, moved on by any idle time since.
    last: Duration,
    last_signal: Duration,
    idle: Duration,
}

impl Samples {
    fn new(now: Duration) -> Samples {
        let (ticks, marks) = (Vec::with_capacity(MOST_TICKS), Vec::with_capacity(MOST_MARKS));
        Samples { ticks, marks, stride: 1, signals: 0, last: now, last_signal: now, idle: Duration::ZERO }
    }

    /// Counts a signal.
    fn wants_tick(&mut self, now: Duration) -> bool {
        let used = now.saturating_sub(std::mem::replace(&mut self.last_signal, now));
        if used < IDLE {
            (self.last, self.idle) = (self.last + used, self.idle + used);
            return false;
        }
        self.signals += 1;
        self.signals.is_multiple_of(self.stride)
    }

    /// Makes room by joining neighbouring ticks and halving the rate, so that a run may be of any length.
    fn thin(&mut self) {
        let (mut from, mut to, kept) = (0, 0, self.ticks.len() / 2);
        for index in 0..kept {
            let (first, second) = (self.ticks[2 * index], self.ticks[2 * index + 1]);
            self.marks.copy_within(from..from + first.marks, to);
            (from, to) = (from + first.marks + second.marks, to + first.marks);
            self.ticks[index] = Tick { time: first.time + second.time, ..first };
        }
        self.last -= self.ticks.get(2 * kept).map_or(Duration::ZERO, |odd| odd.time);
        self.ticks.truncate(kept);
        self.marks.truncate(to);
        self.stride *= 2;
    }
}

/// Where the thread was when the signal came.
#[derive(Clone, Copy)]
struct Registers {
    pc: usize,
    frame: usize,
    stack: usize,
}

/// What the handler works with.
struct Shared {
    vm: *const Vm,
    log: Rc<Log>,
    stack: Range<usize>,
    clock: Clock,
    /// Only the handler touches this, until the sampler is no longer the thread's.
    samples: UnsafeCell<Samples>,
}

thread_local! {
    static CURRENT: Cell<*const Shared> = const { Cell::new(std::ptr::null()) };
}

/// Goes up with each script call that is made from Rust code or by the interpreter. So a library function has the same
/// level whenever it is itself on top.
pub fn level(vm: &Vm) -> usize {
    vm.frames.len() + vm.link.stretch_count()
}

/// Takes the marks of one sample for as long as there is room, without allocating.
struct Trail<'a> {
    marks: &'a mut Vec<Mark>,
    /// Where the sample's own marks begin.
    start: usize,
    room: usize,
}

impl Trail<'_> {
    fn new(marks: &mut Vec<Mark>, room: usize) -> Trail<'_> {
        Trail { start: marks.len(), marks, room }
    }

    /// Drops a run of marks that repeats the run before it. Every frame, and every pair of caller and callee, is
    /// still there.
    fn add(&mut self, mark: Mark) -> Option<()> {
        self.room = self.room.checked_sub(1)?;
        self.marks.push(mark);
        let own = &self.marks[self.start..];
        let repeats = |&cycle: &usize| own[..own.len() - cycle].ends_with(&own[own.len() - cycle..]);
        let cycle = (1..=LONGEST_CYCLE.min(own.len() / 2)).find(repeats);
        self.marks.truncate(self.marks.len() - cycle.unwrap_or(0));
        Some(())
    }
}

impl Shared {
    fn vm(&self) -> &Vm {
        // SAFETY: `Sampler::run` keeps the machine in place. Its own code is halted meanwhile, on this thread,
        // and only plain words are read, which are checked before use.
        unsafe { &*self.vm }
    }

    fn word(&self, address: usize) -> Option<usize> {
        let is_inside = self.stack.contains(&address) && address.is_multiple_of(size_of::<usize>());
        // SAFETY: all of the native stack is mapped.
        is_inside.then(|| unsafe { std::ptr::with_exposed_provenance::<usize>(address).read_volatile() })
    }

    fn activity(&self, is_in_code: bool) -> Activity {
        let vm = self.vm();
        let compiled_on_top = vm.link.stretches().next().filter(|&(_, under)| under >= vm.frames.len());
        match (vm.probe.phase(), compiled_on_top) {
            (Phase::Parse | Phase::Compile, _) => Activity::Compiler,
            (Phase::Collect, _) => Activity::Collector,
            _ if is_in_code => Activity::Native,
            // On the way into or out of compiled code.
            (_, Some((0, _))) if vm.probe.caller_frame.load(Relaxed) == 0 => Activity::Native,
            (_, None) if !vm.frames.is_empty() && !vm.probe.in_library.load(Relaxed) => Activity::Interpreted,
            _ => Activity::Library,
        }
    }

    /// Gives `None` if the room ran out. `running` is given if compiled code was interrupted.
    fn walk(&self, running: Option<Registers>, is_interpreting: bool, trail: &mut Trail) -> Option<()> {
        let vm = self.vm();
        if is_interpreting {
            trail.add(Mark::Instruction(vm.probe.instruction.load(Relaxed)))?;
        }
        let mut frames = &vm.frames[..];
        let mut down_to = |under: usize, trail: &mut Trail| {
            let above;
            (frames, above) = frames.split_at(under.min(frames.len()));
            above
                .iter()
                .rev()
                .try_for_each(|frame| trail.add(Mark::Frame(Value::from(frame.proto).bits(), frame.pc)))
        };
        for (index, (stub_frame, under)) in vm.link.stretches().take(DEEPEST).enumerate() {
            down_to(under, trail)?;
            match (running, vm.probe.caller_frame.load(Relaxed)) {
                (Some(registers), _) if index == 0 => self.walk_running(registers, trail)?,
                (_, frame @ 1..) if index == 0 => {
                    trail.add(Mark::OriginId(OriginId(vm.probe.caller_place.load(Relaxed) as u32)))?;
                    self.walk_callers(frame, trail)?;
                }
                _ => self.walk_callers(stub_frame, trail)?,
            }
        }
        down_to(0, trail)
    }

    fn walk_running(&self, registers: Registers, trail: &mut Trail) -> Option<()> {
        trail.add(Mark::Address(registers.pc))?;
        // At either end of a function the frame pointer is the caller's, which the chain would skip.
        // SAFETY: the processor was about to run this byte.
        let first_byte = || unsafe { std::ptr::with_exposed_provenance::<u8>(registers.pc).read() };
        let return_slot = match cfg!(target_arch = "x86_64").then(first_byte) {
            // `push rbp`, and two forms of `ret`
            Some(0x55 | 0xc2 | 0xc3) => Some(registers.stack),
            // Just after `push rbp`.
            _ if registers.stack != registers.frame
                && self.word(registers.stack) == Some(registers.frame) =>
            {
                Some(registers.stack + size_of::<usize>())
            }
            _ => None,
        };
        match return_slot.and_then(|slot| self.word(slot)) {
            Some(address) if self.log.is_code(address) => trail.add(Mark::Address(address - 1))?,
            Some(_) => return Some(()),
            None => {}
        }
        self.walk_callers(registers.frame, trail)
    }

    fn walk_callers(&self, mut frame: usize, trail: &mut Trail) -> Option<()> {
        while let Some(caller) = self.word(frame)
            && let Some(address) = self.word(frame + size_of::<usize>())
            && self.log.is_code(address)
        {
            trail.add(Mark::Address(address - 1))?;
            frame = caller;
        }
        Some(())
    }

    /// Gives a new time between signals, if one is due.
    fn sample(&self, registers: Registers) -> Option<Duration> {
        // SAFETY: see the field. The signal is blocked while its handler runs.
        let samples = unsafe { &mut *self.samples.get() };
        let now = self.clock.read();
        if !samples.wants_tick(now) {
            return None;
        }
        if samples.ticks.len() == MOST_TICKS || samples.marks.len() + DEEPEST > MOST_MARKS {
            samples.thin();
        }
        let running = self.log.is_code(registers.pc).then_some(registers);
        let (activity, before) = (self.activity(running.is_some()), samples.marks.len());
        let mut trail = Trail::new(&mut samples.marks, DEEPEST.min(MOST_MARKS - before));
        let is_cut = self.walk(running, activity == Activity::Interpreted, &mut trail).is_none();
        let time = now.saturating_sub(std::mem::replace(&mut samples.last, now));
        let (serial, marks) = (self.log.ticks.fetch_add(1, Relaxed), samples.marks.len() - before);
        samples.ticks.push(Tick { serial, level: level(self.vm()), time, activity, marks, is_cut });
        self.vm().probe.unclaimed.fetch_add(1, Relaxed);
        PERIODS.iter().find(|&&(from, _)| from == serial + 1).map(|&(_, period)| period)
    }
}

fn with_current(body: impl FnOnce(&Shared)) {
    // SAFETY: the sampler takes this pointer away before it lets go of what it points at.
    if let Some(shared) = unsafe { CURRENT.get().as_ref() } {
        body(shared);
    }
}

/// The innermost few frames of the machine that is being sampled, for its own Rust code to ask.
pub fn top_of_stack(may_be_interpreting: bool) -> Vec<Mark> {
    let mut marks = Vec::new();
    with_current(|shared| {
        let is_interpreting = may_be_interpreting && shared.activity(false) == Activity::Interpreted;
        shared.walk(None, is_interpreting, &mut Trail::new(&mut marks, 8));
    });
    marks
}

/// Samples one machine, on its thread, until it is finished or dropped.
pub struct Sampler {
    shared: Rc<Shared>,
    timer: Option<timer::Timer>,
    start: (Instant, Duration),
}

impl Sampler {
    /// Samples the machine in `owner` while `body` runs it, and leaves it where it is. It must have loaded nothing yet.
    pub fn run<O, R>(
        owner: &mut O,
        parts: fn(&mut O) -> (&mut Vm, &NativeStack),
        body: impl FnOnce(&mut O) -> R,
    ) -> io::Result<(R, Profile)> {
        let (vm, stack) = parts(owner);
        let mut sampler = Sampler::start(vm, stack)?;
        let result = body(owner);
        sampler.stop();
        let Sampler { shared, start: (began, first_reading), .. } = &sampler;
        // SAFETY: the handler can no longer reach the samples.
        let samples = unsafe { &*shared.samples.get() };
        let time = shared.clock.read().saturating_sub(*first_reading + samples.idle);
        let waiting = began.elapsed().saturating_sub(time);
        Ok((result, Profile::new(parts(owner).0, &shared.log.notes.borrow(), samples, time, waiting)))
    }

    fn start(vm: &mut Vm, stack: &NativeStack) -> io::Result<Sampler> {
        let (log, clock) = (Rc::new(Log::new(vm)), Clock::new());
        vm.probe.observer = Some(log.clone());
        // The handler reads these two lists, so they must never move.
        vm.frames.reserve(2 * MAX_DEPTH as usize);
        vm.link.reserve_entries(4 * MAX_DEPTH as usize);
        let start = (Instant::now(), clock.read());
        let samples = Samples::new(start.1).into();
        let shared = Rc::new(Shared { vm, log, stack: stack.range(), clock, samples });
        let mut sampler = Sampler { shared, timer: None, start };
        CURRENT.set(Rc::as_ptr(&sampler.shared));
        compiler_fence(SeqCst);
        sampler.timer = Some(timer::Timer::start(PERIODS[0].1)?);
        Ok(sampler)
    }

    fn stop(&mut self) {
        self.timer = None;
        CURRENT.set(std::ptr::null());
        compiler_fence(SeqCst);
    }
}

impl Drop for Sampler {
    fn drop(&mut self) {
        self.stop();
    }
}

#[cfg(all(target_os = "linux", any(target_arch = "x86_64", target_arch = "aarch64")))]
mod timer;

#[cfg(not(all(target_os = "linux", any(target_arch = "x86_64", target_arch = "aarch64"))))]
mod timer {
    pub struct Timer;

    impl Timer {
        pub fn start(_: std::time::Duration) -> std::io::Result<Timer> {
            Err(std::io::Error::other("the profiler needs Linux on x86-64 or AArch64"))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn thinning_keeps_all_the_time_and_every_other_stack() {
        let second = Duration::from_secs(1);
        let activity = Activity::Native;
        let tick = |marks| Tick { serial: 0, level: 0, time: second, activity, marks, is_cut: false };
        let (ticks, marks) = ([1, 2, 3, 1, 2].map(tick).into(), (0..9).map(Mark::Address).collect());
        let mut samples = Samples { ticks, marks, ..Samples::new(5 * second) };
        samples.thin();
        assert!(samples.marks == [0, 3, 4, 5].map(Mark::Address));
        let ticks: Vec<_> = samples.ticks.iter().map(|tick| (tick.marks, tick.time.as_secs())).collect();
        assert_eq!((ticks, samples.last.as_secs(), samples.stride), (vec![(1, 2), (3, 2)], 4, 2));
    }

    #[test]
    fn a_recursion_is_stored_once_and_walked_only_so_far() {
        let mut marks = vec![Mark::Address(1)];
        let mut trail = Trail::new(&mut marks, DEEPEST);
        let frames = [1, 2, 2, 2].into_iter().chain([3, 4, 5].into_iter().cycle().take(90)).chain([6]);
        let mut frames = frames.chain(std::iter::repeat(7)).map(Mark::Address);
        assert!(frames.try_for_each(|mark| trail.add(mark)).is_none());
        assert!(marks == [1, 1, 2, 3, 4, 5, 6, 7].map(Mark::Address));
    }

    #[test]
    fn being_woken_while_waiting_is_no_work() {
        let mut samples = Samples::new(Duration::ZERO);
        assert_eq!(
            [30, 60, 1000].map(|now| samples.wants_tick(Duration::from_micros(now))),
            [false, false, true]
        );
        assert_eq!((samples.last.as_micros(), samples.idle.as_micros()), (60, 60));
    }
}
