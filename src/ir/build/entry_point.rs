//! The ways into a function, and the way out of a coroutine that comes back to one.

use davit_runtime::{Gc, Types, Value};

use super::calls::Call;
use super::selection::Instance;
use super::{Builder, Finished, Flow, Slot, Ticks};
use crate::bytecode::{Op, Pc, Reg, RegSet, Retention};
use crate::ir::{Address, Constant, ExitReason, Input, Inst, Part, Region, Terminator, VmField};
use crate::tree::Results;
use crate::vm::{Callees, EntryPoint, Link, Location, Proto, Site, Stretch};

impl Builder<'_> {
    pub fn input(&mut self, input: Input, types: Types) -> Slot {
        self.boxed_result(Inst::Input(input), types)
    }

    pub fn function(&mut self, proto: Gc<Proto>, instance: Instance, stretch: Stretch) {
        // Most hot functions have one closure, whose captures and environment are then constants.
        let closure = match self.feedback.only_closure(proto) {
            Some(assumed) => {
                self.depend_on(assumed.until);
                self.constant(assumed.fact.into())
            }
            None => self.input(Input::Closure, Types::CLOSURE),
        };
        self.push_activation(proto, closure, None, instance);
        if self.point == EntryPoint::Recovery {
            return self.recover();
        }
        let calls_itself_last = |site: &Site| {
            let callees = || self.feedback.callees(Location { proto, pc: site.pc });
            site.kind.results() == Results::Tail
                && self.as_constant(closure).map(Callees::One) == Some(callees())
        };
        let is_plain = self.point == EntryPoint::Call && proto.chunk.rest.is_none() && !proto.takes_context();
        let is_loop = is_plain && proto.sites.iter().any(calls_itself_last);
        if self.enter().is_err() || !is_loop {
            return self.body(stretch);
        }
        // The loop's name is that of no instruction.
        self.restarts = Some(Vec::new());
        self.repeat(Pc(u32::MAX), &Vec::from_iter(Reg(0).run(proto.chunk.params)), |this| {
            this.body(stretch);
            this.restarts.take().unwrap_or_default()
        });
    }

    fn enter(&mut self) -> Flow {
        let proto = self.top().proto;
        match self.point {
            EntryPoint::Call => self.take_arguments(),
            EntryPoint::Recovery => Ok(()),
            EntryPoint::Loop(end) => {
                let head = proto.code[end.index()].op.target().unwrap_or(end);
                self.take_frame(head, proto.liveness(self.retention).before(head), None)
            }
            EntryPoint::Resume(pc) => {
                let result = self.input(Input::Argument(1), Types::ANY);
                self.take_frame(pc, &proto.liveness(self.retention).during(&proto.chunk, pc), Some(result))?;
                // An error goes to the interpreter, unless the code never returns there.
                let result = if self.graph.speculates { result } else { self.check_outcome(result)? };
                match self.finish_site(result)? {}
            }
        }
    }

    /// Goes round again, if the outermost function is a loop and this tail call is of itself.
    pub fn restart(&mut self, call: &Call) -> Flow {
        let (proto, closure) = (self.frames[0].proto, self.frames[0].closure);
        let is_of_itself = call.callee == closure && call.args.len() == proto.param_count();
        if self.restarts.is_some() && self.top().parent.is_none() && is_of_itself {
            self.listen()?;
            let edge = self.suspend_path(call.args.clone())?;
            self.restarts.get_or_insert_default().push(edge);
        }
        self.open().map(drop)
    }

    fn take_arguments(&mut self) -> Flow {
        let proto = self.top().proto;
        let chunk = &proto.chunk;
        let params = Reg(0).run(chunk.params).map(|reg| (reg, Input::Argument(reg.0), Types::SINGLE));
        let context = chunk.context.map(|reg| (reg, Input::Context, Types::SINGLE));
        let rest = chunk.rest.map(|reg| (reg, Input::Rest(chunk.params), Types::ARRAY));
        for (reg, input, types) in params.chain(context).chain(rest) {
            let slot = self.input(input, types);
            self.set(reg, slot);
        }
        if rest.is_some() {
            self.poll();
        }
        self.tick(self.ticks != Ticks::Entries)?;
        self.expect_parameters()
    }

    /// Guards that the arguments are like those seen before.
    pub fn expect_parameters(&mut self) -> Flow {
        let proto = self.top().proto;
        let live = proto.liveness(self.retention).before(Pc(0));
        for reg in Reg(0).run(proto.chunk.params).filter(|&reg| live.contains(reg)) {
            self.expect(self.top().registers[reg.index()], self.feedback.parameter_types(proto, reg))?;
        }
        Ok(())
    }

    /// Takes over a frame that is about to run the instruction at `pc`, or to get its `result`.
    fn take_frame(&mut self, pc: Pc, live: &RegSet, result: Option<Slot>) -> Flow {
        let proto = self.top().proto;
        self.top_mut().pc = pc;
        for reg in live.iter() {
            let slot = self.input(Input::Register(reg), Types::ANY);
            self.set(reg, slot);
        }
        self.tick(false)?;
        let exit = match result {
            Some(result) => self.exit_after(result.val, ExitReason::Type),
            None => self.exit_before(ExitReason::Type),
        };
        for reg in live.iter() {
            let expected = self.expectation(self.feedback.register_types(self.here(), reg), Types::ANY);
            let slot = self.narrow_by(self.top().registers[reg.index()], expected, |this, condition| {
                this.guard(condition, true, exit.clone())
            })?;
            self.set(reg, slot);
        }
        let feedback = self.feedback;
        let steps = proto.chunk.ops[pc.index()..].iter().filter_map(|op| match *op {
            Op::CountNext { index, target } if target <= pc => Some(index.plus(2)),
            _ => None,
        });
        for step in steps.filter(|&step| live.contains(step) && feedback.counts_in_ones(step)) {
            let (is_one, one) =
                (self.has_bits(self.top().registers[step.index()], 1.into()), self.constant(1.into()));
            self.guard(is_one, true, exit.clone())?;
            self.set(step, one);
        }
        Ok(())
    }

    /// Yields from a resumed frame, by writing what has changed back to where it came from.
    pub fn suspend_in_place(&mut self, yielded: Slot) -> Finished {
        let (proto, pc, closure) = (self.top().proto, self.top().pc, self.top().closure.val);
        // Boxing may collect, and the collector hears of these stores only once the code has returned.
        let live = proto.liveness(self.retention).during(&proto.chunk, pc);
        let mut boxed: Vec<_> =
            live.iter().map(|reg| (reg, self.boxed(self.top().registers[reg.index()]))).collect();
        if let (EntryPoint::Resume(start), Retention::InScope) = (self.point, self.retention) {
            // What has gone out of scope since the frame was saved must not stay in it.
            let (saved, null) =
                (proto.liveness(self.retention).during(&proto.chunk, start), self.constant(Value::NULL));
            boxed.extend(saved.iter().filter(|&reg| !live.contains(reg)).map(|reg| (reg, null.val)));
        }
        let (yielded, place) = (self.boxed(yielded), self.constant(Value::from(pc.0 as i32)));
        let (base, place) = (self.compute(Inst::Input(Input::Frame), Types::INT).val, self.boxed(place));
        for (reg, value) in boxed {
            if self.graph[value].inst != Inst::Input(Input::Register(reg)) {
                let address =
                    Address { base, ..Address::word(closure, 8 * i32::from(reg.0), Region::SavedFrame) };
                self.effect(Inst::Store(address, value));
            }
        }
        self.effect(Inst::SetVm(VmField::Yielded, yielded));
        self.effect(Inst::SetVm(VmField::YieldedAt, place));
        proto.slot_at(self.vm, EntryPoint::Resume(pc));
        let entry = self.graph.constant(Constant::Address(self.here(), Part::Resumption));
        let entry = self.boxed(self.slot(entry));
        self.effect(Inst::SetVm(VmField::NextEntry, entry));
        let marker = self.constant(Link::YIELDED).val;
        self.end(Terminator::Return(marker))
    }
}
