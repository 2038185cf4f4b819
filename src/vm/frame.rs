//! The interpreter's frames: pushing them, handing them results, and unwinding them.

use davit_runtime::{Array, Closure, Gc, Trace, Value};

use super::{Fault, Location, Proto, Result, Signal, Vm, Window};
use crate::bytecode::{Op, Pc};
use crate::tree::Results;

/// The most script calls that can be running at once, each counted by its [`Proto::weight`]. Each call that a
/// library makes may take two.
pub const MAX_DEPTH: u32 = 250_000;

#[derive(Clone, Copy, Trace)]
pub struct Frame {
    pub closure: Closure,
    pub proto: Gc<Proto>,
    pub base: Window,
    /// The instruction that is running, or waiting for a result.
    pub pc: Pc,
    /// The object that stands in for that result, or else null.
    pub constructed: Value,
}

impl Frame {
    pub fn location(&self) -> Location {
        Location { proto: self.proto, pc: self.pc }
    }

    #[inline(always)]
    pub fn end(&self) -> Window {
        self.base.plus(self.proto.chunk.registers.into())
    }
}

impl Vm {
    #[inline(always)]
    pub(super) fn top(&self) -> &Frame {
        self.frames.last().expect("the interpreter is running")
    }

    #[inline(always)]
    pub(super) fn frame(&mut self) -> &mut Frame {
        self.frames.last_mut().expect("the interpreter is running")
    }

    #[inline(always)]
    pub(in crate::inner) fn push(&mut self, frame: Frame) {
        self.stack.set_top(frame.end());
        self.depth += frame.proto.weight;
        self.frames.push(frame);
    }

    #[inline(always)]
    pub(super) fn pop(&mut self) {
        self.depth -= self.frames.pop().map_or(0, |frame| frame.proto.weight);
    }

    /// Starts to interpret a closure whose `count` arguments follow `at`.
    #[inline(always)]
    pub(in crate::inner) fn push_call(
        &mut self,
        closure: Closure,
        at: Window,
        count: usize,
        context: Value,
    ) -> Result<()> {
        let (proto, base) = (Proto::of(closure), at.plus(1));
        let chunk = &proto.chunk;
        let params = usize::from(chunk.params);
        if self.depth >= MAX_DEPTH {
            return Err(self.fault(Fault::StackOverflow));
        }
        self.check_room(base, chunk.registers.into())?;
        if count != params {
            if chunk.exact_arity {
                return Err(self.fault(Fault::Arity {
                    function: chunk.name.clone(),
                    expected: params,
                    given: count,
                }));
            }
            (count..params).for_each(|missing| base.put(missing, Value::NULL));
        }
        if let Some(rest) = chunk.rest {
            base.set(
                rest,
                Array::from_values(&self.heap, base.plus(params).values(count.saturating_sub(params)))?
                    .into(),
            );
        }
        if let Some(reg) = chunk.context {
            base.set(reg, context);
        }
        proto.calls.set(proto.calls.get().wrapping_add(1));
        self.push(Frame { closure, proto, base, pc: Pc(0), constructed: Value::NULL });
        self.safepoint();
        self.heed_alarm().inspect_err(|_| self.pop())
    }

    /// Completes the instruction that the top frame is waiting in.
    #[inline(always)]
    pub(in crate::inner) fn deliver(&mut self, result: Value) {
        let frame = self.frames.last_mut().expect("a frame is waiting");
        self.stack.set_top(frame.end());
        let (proto, constructed) = (frame.proto, std::mem::take(&mut frame.constructed));
        let instr = &proto.code[frame.pc.index()];
        let result = if constructed.is_null() { result } else { constructed };
        proto.sites[instr.slot as usize].note_result(result);
        let result = if instr.results == Results::First { result.first() } else { result };
        frame.pc = frame.pc.next();
        match instr.op {
            Op::Compare { when, target, .. } => {
                if result == when.into() {
                    frame.pc = target;
                }
                proto.code[frame.pc.index()].note_arrival();
            }
            Op::Set { .. } => {}
            _ => frame.base.set(instr.dst, result),
        }
    }

    /// Pops frames down to `floor`, unless one of them has a handler for the signal.
    #[inline(never)]
    pub(super) fn unwind(&mut self, floor: usize, signal: Signal) -> Result<()> {
        let signal = self.as_throw(signal);
        while let Some(&frame) = self.frames[floor..].last() {
            match signal.thrown() {
                Some(thrown) => {
                    self.note_unwinding(frame.location());
                    if let Some(handler) = frame.proto.chunk.handler_at(frame.pc) {
                        frame.proto.note_caught(handler.target);
                        self.stack.set_top(frame.end());
                        frame.base.set(handler.dst, self.caught(thrown, handler.keeps_trace));
                        *self.frame() = Frame { pc: handler.target, constructed: Value::NULL, ..frame };
                        return Ok(());
                    }
                }
                None if signal == Signal::SUSPEND => self.save_frame(frame),
                None if signal == Signal::INTERRUPT => self.note_unwinding(frame.location()),
                None => {}
            }
            self.pop();
        }
        Err(signal)
    }
}
