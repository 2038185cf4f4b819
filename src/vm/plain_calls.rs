//! The calls and returns that the interpreter's inner loop makes by itself.

use std::hint::cold_path;

use davit_runtime::Value;

use super::cursor::Cursor;
use super::{Form, Frame, MAX_DEPTH, Native, Proto, Step, Vm};
use crate::bytecode::Pc;
use crate::tree::Results;

impl Vm {
    /// Makes a call that needs no search and has nothing to check, or changes nothing. Gives what runs next.
    #[inline(always)]
    pub(super) fn plain_call(&mut self, mut at: Cursor) -> Option<Cursor> {
        let (call, count) = (at.regs.plus(at.sources[0].number()), usize::from(at.number));
        if at.is_open && call.at(count).count() != 1 {
            return None;
        }
        let mut answer = None;
        let closure = match call.at(0).as_closure().filter(|_| at.is_plain) {
            Some(closure) => closure,
            None => {
                answer = self.answer_call(&at, call, count);
                let callee = answer.map(|answer| answer.callee).or(at.is_plain.then(|| call.at(0)))?;
                let Some(closure) = callee.as_closure() else {
                    let result =
                        callee.as_foreign::<Native>()?.short_cut(self, call.plus(1).values(count))?;
                    at.regs.set(at.dst, if at.results == Results::First { result.first() } else { result });
                    at.advance();
                    return Some(at);
                };
                closure
            }
        };
        let proto = Proto::of(closure);
        let mut frame = Frame { closure, proto, base: call.plus(1), pc: Pc(0), constructed: Value::NULL };
        let is_ordinary =
            proto.plain_count == count && self.depth < MAX_DEPTH && self.stack.has_reached(frame.end());
        if !is_ordinary || self.heap.wants_collection() || self.alarm.is_ringing() {
            cold_path();
            return None;
        }
        let constructs = answer.filter(|answer| answer.form == Form::Construct);
        if at.results == Results::Tail && constructs.is_none() {
            frame.base = at.regs;
            (0..count).for_each(|index| at.regs.put(index, call.at(1 + index)));
            *self.frame() = frame;
        } else {
            let constructed = constructs.map_or(Value::NULL, |answer| answer.construct(&self.heap));
            constructs.into_iter().for_each(|_| call.put(1, constructed));
            let caller = self.frame();
            (caller.pc, caller.constructed) = (at.pc, constructed);
            self.frames.push(frame);
            self.depth += 1;
        }
        if let Some(reg) = proto.chunk.context {
            frame.base.set(reg, answer.map_or(Value::NULL, |answer| answer.context));
        }
        Some(Cursor::at(&frame, Pc(0)))
    }

    /// Returns to a frame above `floor` that is waiting in a call, or changes nothing.
    #[inline(always)]
    pub(super) fn plain_return(&mut self, floor: usize, result: Value) -> Option<Cursor> {
        let [.., caller, _] = self.frames.get_mut(floor..)? else { return None };
        let mut at = Cursor::at(caller, caller.pc);
        if at.step.get() != Step::Call {
            return None;
        }
        let result = match std::mem::take(&mut caller.constructed) {
            Value::NULL if at.results == Results::First => result.first(),
            Value::NULL => result,
            constructed => constructed,
        };
        at.regs.set(at.dst, result);
        self.pop();
        at.advance();
        Some(at)
    }
}
