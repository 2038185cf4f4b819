//! The calls and returns that the interpreter's inner loop makes by itself.

use std::hint::cold_path;

use davit_runtime::{Gc, Object, Shape, Value};

use crate::bytecode::Pc;
use crate::tree::Results;
use crate::vm::interpreter::cursor::Cursor;
use crate::vm::{CacheKind, Frame, Instr, MAX_DEPTH, Native, Proto, Step, Vm, Window};

impl Vm {
    /// Makes a call that needs no search and has nothing to check, or changes nothing. Gives what runs next.
    #[inline(always)]
    pub(in crate::inner::vm) fn plain_call<const RECORDS: bool>(&mut self, mut at: Cursor) -> Option<Cursor> {
        let (call, count) = (at.regs.plus(at.sources[0].number()), usize::from(at.number));
        if at.is_open && call.at(count).count() != 1 {
            return None;
        }
        let (closure, context, root) = match call.at(0).as_closure() {
            Some(closure) if at.is_plain => (closure, Value::NULL, Shape::NONE),
            _ => match self.cached_call(&at, call, count) {
                Some(entry)
                    if entry.kind != CacheKind::Prefixed
                        && let Some(closure) = entry.callee.as_closure() =>
                {
                    (closure, entry.context, entry.next)
                }
                _ => {
                    let result = self.call_by_short_cut(Proto::of(at.closure), &at, call, count)?;
                    at.regs.set(at.dst, if at.results == Results::First { result.first() } else { result });
                    at.advance();
                    return Some(at);
                }
            },
        };
        let proto = Proto::of(closure);
        let mut frame = Frame { closure, proto, base: call.plus(1), pc: Pc(0), constructed: Value::NULL };
        let is_ordinary =
            proto.plain_count == count && self.depth < MAX_DEPTH && self.stack.has_reached(frame.end());
        let is_cold = !RECORDS || !proto.entry.is_nearly_due();
        if !is_ordinary || !is_cold || self.heap.wants_collection() || self.alarm.is_raised() {
            cold_path();
            return None;
        }
        if RECORDS {
            let caller = Proto::of(at.closure);
            caller.sites[at.slot as usize].note_callee(&self.heap, caller, closure.into());
        }
        if at.results == Results::Tail && root == Shape::NONE {
            frame.base = at.regs;
            (0..count).for_each(|index| at.regs.put(index, call.at(1 + index)));
            self.depth -= std::mem::replace(self.frame(), frame).proto.weight;
        } else {
            let mut constructed = Value::NULL;
            if root != Shape::NONE {
                constructed = Object::new(&self.heap, root).into();
                call.put(1, constructed);
            }
            let caller = self.frame();
            (caller.pc, caller.constructed) = (at.pc, constructed);
            self.frames.push(frame);
        }
        if RECORDS {
            proto.entry.tick();
            proto.calls.set(proto.calls.get().wrapping_add(1));
            self.note_arguments(&proto, frame.base.values(count));
        }
        self.depth += proto.weight;
        if let Some(reg) = proto.chunk.context {
            frame.base.set(reg, context);
        }
        Some(Cursor::at(&frame, Pc(0)))
    }

    /// The results of the call at `at`, if it is of a native whose intrinsic gives them.
    #[inline(never)]
    pub(in crate::inner) fn call_by_short_cut(
        &self,
        proto: Gc<Proto>,
        instr: &Instr,
        at: Window,
        count: usize,
    ) -> Option<Value> {
        let native = match at.at(0).as_foreign::<Native>() {
            Some(native) if instr.is_plain => native,
            _ => self
                .cached_call(instr, at, count)
                .filter(|entry| entry.kind == CacheKind::Native)?
                .callee
                .as_foreign()?,
        };
        let (result, site) =
            (native.short_cut(self, at.plus(1).values(count))?, &proto.sites[instr.slot as usize]);
        site.note_callee(&self.heap, proto, native.into());
        site.note_result(result);
        Some(result)
    }

    /// Returns to a frame above `floor` that is waiting in a call, or changes nothing.
    #[inline(always)]
    pub(in crate::inner::vm) fn plain_return<const RECORDS: bool>(
        &mut self,
        floor: usize,
        result: Value,
    ) -> Option<Cursor> {
        let [.., caller, _] = self.frames.get_mut(floor..)? else { return None };
        let mut at = Cursor::at(caller, caller.pc);
        if at.step.get() != Step::Call || self.heap.wants_collection() {
            return None;
        }
        if RECORDS {
            let given = if caller.constructed.is_null() { result } else { caller.constructed };
            caller.proto.sites[at.slot as usize].note_result(given);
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
