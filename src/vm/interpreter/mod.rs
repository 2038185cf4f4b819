//! The interpreter's outer loop, which does whatever changes frames, collects or may fail.

#[allow(unsafe_code)]
pub(super) mod cursor;
pub(super) mod general;
pub(super) mod instr;
mod plain_calls;
mod steps;

use davit_runtime::{Closure, Value};

use crate::bytecode::Pc;
use crate::tree::Results;
use crate::vm::call::Pending;
use crate::vm::interpreter::cursor::Cursor;
use crate::vm::{EntryPoint, Fault, Frame, NativeArgs, Next, Result, Signal, Vm, Window};

/// Why the inner loop stopped.
pub(in crate::inner::vm) enum Pause {
    Call,
    Return(Value),
    Yield(Value),
    /// The instruction needs its site's plans or its language.
    Site,
    /// The instruction ends a loop that has compiled code or needs some, or a collection is due.
    Turn,
    /// The language refuses this condition. The error is made once the frame knows its place.
    NoTruth(Value),
    Fail(Signal),
}

impl Vm {
    /// Runs the frames above `floor` until the lowest has returned. If `start` is an error, the top frame
    /// receives that first. May end in a jump.
    pub(in crate::inner) fn interpret(&mut self, floor: usize, start: Result<()>) -> Result<Value> {
        let mut status = start;
        loop {
            if let Err(signal) = status {
                self.unwind(floor, signal)?;
                self.safepoint();
            }
            match self.execute(floor) {
                Ok(result) => return Ok(result),
                Err(signal) => status = Err(signal),
            }
        }
    }

    /// Like `interpret`, but stops at any signal.
    fn execute(&mut self, floor: usize) -> Result<Value> {
        let mut has_interpreted = false;
        self.probe.set_in_library(false);
        loop {
            if self.tiering.is_ahead_of_time
                && let Some(result) = self.recover(floor)
            {
                if self.frames.len() == floor {
                    return result;
                }
                self.deliver(result?);
                self.safepoint();
                continue;
            }
            self.link.interpreted_count += u64::from(!std::mem::replace(&mut has_interpreted, true));
            let pause = match (self.tiering.backend.is_some(), self.probe.is_profiling()) {
                (true, true) => self.run_steps::<true, true>(floor),
                (true, false) => self.run_steps::<true, false>(floor),
                (false, true) => self.run_steps::<false, true>(floor),
                (false, false) => self.run_steps::<false, false>(floor),
            };
            let frame = *self.top();
            self.stack.set_top(frame.end());
            let result = match pause {
                Pause::Return(result) => {
                    self.pop();
                    Some(result)
                }
                Pause::Call => self.run_call(floor, &frame)?,
                Pause::Yield(values) => {
                    frame.proto.site(frame.pc).note_miss();
                    return Err(self.suspend(values));
                }
                Pause::Site => self.run_site(&frame)?,
                Pause::Turn => {
                    self.heed_alarm()?;
                    let head = frame.proto.loop_ending(frame.pc).first;
                    frame.proto.code[head.index()].note_arrival();
                    self.frame().pc = head;
                    self.safepoint();
                    self.enter_loop(floor, frame.pc).transpose()?
                }
                Pause::NoTruth(value) => return Err(self.fault(Fault::Condition(value))),
                Pause::Fail(signal) => return Err(signal),
            };
            match result {
                Some(result) if self.frames.len() == floor => return Ok(result),
                Some(result) => {
                    self.deliver(result);
                    // A long run of returns meets no call and no loop, yet each may make garbage.
                    self.safepoint();
                }
                None => {}
            }
        }
    }

    /// Has compiled code run the rest of the top frame, if its function has such code, and gives the frame's result.
    #[cold]
    fn recover(&mut self, floor: usize) -> Option<Result<Value>> {
        let frame = *self.top();
        let (proto, pc) = (frame.proto, frame.pc);
        self.stack.set_top(frame.end());
        if std::mem::take(&mut self.link.is_loop_due)
            && let Some(&end) = proto.loop_ends.iter().find(|&&end| proto.loop_ending(end).first == pc)
            && let Some(result) = self.enter_loop(floor, end)
        {
            return Some(result);
        }
        self.hand_over(floor, EntryPoint::Recovery, Value::from(pc.0 as i32))
    }

    fn enter_loop(&mut self, floor: usize, end: Pc) -> Option<Result<Value>> {
        self.hand_over(floor, EntryPoint::Loop(end), Value::NULL)
    }

    /// Hands the top frame over to compiled code, if that is due, and gives the frame's result.
    fn hand_over(&mut self, floor: usize, point: EntryPoint, passed: Value) -> Option<Result<Value>> {
        let Frame { closure, proto, base, .. } = *self.frame();
        let (entry, registers) = (proto.slot_at(self, point), base.values(proto.chunk.registers.into()));
        let address = entry.is_due().then(|| self.code_for(closure, entry, point, registers))??;
        self.pop();
        self.link.loop_entry_count += u64::from(point != EntryPoint::Recovery);
        let native_args = NativeArgs::frame(closure, base.address(), passed);
        Some(match self.frames.len() == floor {
            true => Err(self.jump(address, native_args)),
            false => self.enter(address, base.previous(), native_args),
        })
    }

    /// Gives a result for the frame that is then on top, or `None` if a new frame has been pushed.
    #[inline(always)]
    fn run_call(&mut self, floor: usize, frame: &Frame) -> Result<Option<Value>> {
        let (instr, site) = (&frame.proto.code[frame.pc.index()], frame.proto.site(frame.pc));
        let (at, count) = (frame.base.plus(instr.sources[0].number()), 1 + usize::from(instr.number));
        self.stack.set_top(at.plus(count));
        self.caller_env = frame.closure.env();
        let count = if instr.is_open { self.spread_last(at, count)? } else { count };
        let next = self.start(frame.proto, site, at, count)?;
        match next {
            Next::Enter(closure, pending)
                if site.kind.results() == Results::Tail && pending.constructed.is_null() =>
            {
                let lower = frame.base.previous();
                lower.fill((0..=pending.count).map(|index| at.at(index)));
                self.pop();
                let at_floor = self.frames.len() == floor;
                self.descend(closure, lower, pending, at_floor)
            }
            next => self.follow(at, next),
        }
    }

    #[inline(never)]
    fn run_site(&mut self, frame: &Frame) -> Result<Option<Value>> {
        let (cursor, at, mut count) = (Cursor::at(frame, frame.pc), frame.end(), 0);
        for src in cursor.op.sources() {
            at.put(count, cursor.read(src));
            count += 1;
        }
        self.claim(at, count)?;
        self.caller_env = frame.closure.env();
        let next = self.start(frame.proto, frame.proto.site(frame.pc), at, count)?;
        self.follow(at, next)
    }

    #[inline(always)]
    fn follow(&mut self, at: Window, next: Next) -> Result<Option<Value>> {
        match next {
            Next::Done(result) => Ok(Some(result)),
            Next::Enter(closure, pending) => {
                self.frame().constructed = pending.constructed;
                self.descend(closure, at, pending, false)
            }
        }
    }

    #[inline(always)]
    fn descend(
        &mut self,
        closure: Closure,
        at: Window,
        pending: Pending,
        may_jump: bool,
    ) -> Result<Option<Value>> {
        match self.code_for_call(closure, at, pending) {
            Some(address) if may_jump => Err(self.jump(address, NativeArgs::call(at, pending.count))),
            Some(address) => self.enter(address, at, NativeArgs::call(at, pending.count)).map(Some),
            None => self.push_call(closure, at, pending.count, pending.context).map(|()| None),
        }
    }
}
