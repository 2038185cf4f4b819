//! The interpreter's loop. It does the common case of each instruction in place, and records what it sees.

use davit_runtime::{Array, Closure, Object, Types, Value, Variable};

use super::call::Pending;
use super::proto::Instr;
use super::site::Quick;
use super::{Entrance, EntryPoint, Fault, Frame, Intrinsic, Next, Result, Signal, Site, Vm, Window};
use crate::bytecode::{Binary, Holder, Op, Operand, Pc, Reg, SiteKind, Src, SwitchTable};
use crate::tree::{FloatOp, IntOp, Results};

/// Why the loop over one frame's instructions stopped.
enum Pause {
    Call {
        callee: Reg,
        count: u16,
        open: bool,
    },
    Return(Value),
    /// The instruction needs its site's plans or its language.
    Site,
    /// The loop that this instruction ends has compiled code or needs some, or a collection is due.
    Turn(Pc),
    /// The language refuses this condition. The error is made once the frame knows its place.
    NoTruth(Value),
    Fail(Signal),
}

/// One step past the last value that a counting loop's index takes. It may wrap around.
fn count_end(first: i64, bound: i64, step: i64) -> i64 {
    let (distance, stride) = (first.abs_diff(bound), step.unsigned_abs());
    let turns = if stride > 1 { distance / stride } else { distance };
    first.wrapping_add(step.wrapping_mul(turns as i64)).wrapping_add(step)
}

impl Vm {
    /// Runs the frames above `floor` until the lowest has returned. If `start` is an error, the top frame
    /// receives that first. May end in a jump.
    pub(crate) fn interpret(&mut self, floor: usize, start: Result<()>) -> Result<Value> {
        let mut status = start;
        loop {
            if let Err(signal) = status {
                self.unwind(floor, signal)?;
            }
            match self.execute(floor) {
                Ok(result) => return Ok(result),
                Err(signal) => status = Err(signal),
            }
        }
    }

    /// Like `interpret`, but stops at any signal.
    fn execute(&mut self, floor: usize) -> Result<Value> {
        self.link.interpreted_count += 1;
        self.probe.set_in_library(false);
        loop {
            let mut frame = *self.frame();
            let pause = if self.probe.is_profiling() {
                self.run_frame::<true>(&mut frame)
            } else {
                self.run_frame::<false>(&mut frame)
            };
            self.frame().pc = frame.pc;
            let result = match pause {
                Pause::Return(result) => {
                    self.pop();
                    Some(result)
                }
                Pause::Call { callee, count, open } => self.run_call(
                    floor,
                    &frame,
                    frame.base.plus(callee.index()),
                    1 + usize::from(count),
                    open,
                )?,
                Pause::Site => self.run_site(&frame)?,
                Pause::Turn(end) => {
                    self.poll()?;
                    self.safepoint();
                    self.enter_loop(end).transpose()?
                }
                Pause::NoTruth(value) => return Err(self.fault(Fault::Condition(value))),
                Pause::Fail(signal) => return Err(signal),
            };
            match result {
                Some(result) if self.frames.len() == floor => return Ok(result),
                Some(result) => self.deliver(result),
                None => {}
            }
        }
    }

    /// Hands the top frame over to compiled code, if that is due, and gives the frame's result.
    fn enter_loop(&mut self, end: Pc) -> Option<Result<Value>> {
        let (Frame { closure, proto, base, .. }, point) = (*self.frame(), EntryPoint::Loop(end));
        let (entry, registers) = (proto.entry_at(self, point), base.values(proto.chunk.registers.into()));
        let address = entry.is_due().then(|| self.code_for(closure, entry, point, registers))??;
        self.pop();
        self.link.loop_entry_count += 1;
        Some(self.enter(address, base.previous(), Entrance::frame(closure, base.address(), Value::NULL)))
    }

    /// Gives a result for the frame that is then on top, or `None` if a new frame has been pushed.
    #[inline(always)]
    fn run_call(
        &mut self,
        floor: usize,
        frame: &Frame,
        at: Window,
        count: usize,
        open: bool,
    ) -> Result<Option<Value>> {
        let site = frame.proto.site(frame.pc);
        self.stack.set_top(at.plus(count));
        self.caller_env = frame.closure.env();
        let count = if open { self.spread_last(at, count)? } else { count };
        let next = if let Some((method, context)) = self.quick_method(site, at, count) {
            site.note_callee(&self.heap, frame.proto, method);
            at.put(0, method);
            self.settle(at, Pending { context, ..Pending::plain(count - 1) })?
        } else if let (SiteKind::Call(None, _), Some(closure)) = (site.kind, at.at(0).as_closure()) {
            site.note_callee(&self.heap, frame.proto, closure.into());
            Next::Enter(closure, Pending::plain(count - 1))
        } else {
            self.start(frame.proto, site, at, count)?
        };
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
        let (at, mut count) = (frame.end(), 0);
        for src in frame.proto.code[frame.pc.index()].op.sources() {
            at.put(count, read(frame.base, &frame.proto.chunk.constants, src));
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
            // Leaving the call to whoever started this interpreter keeps tail calls in constant space.
            Some(_) if may_jump => Err(Signal::jump(pending.count)),
            Some(address) => self.enter(address, at, Entrance::call(at, pending.count)).map(Some),
            None => self.push_call(closure, at, pending.count, pending.context).map(|()| None),
        }
    }

    /// Runs instructions that need nothing but the frame, and leaves its `pc` at the first that does.
    #[inline(always)]
    fn run_frame<const PROFILING: bool>(&self, frame: &mut Frame) -> Pause {
        let Frame { closure, proto, base: regs, .. } = *frame;
        let (code, constants, heap) = (&*proto.code, &proto.chunk.constants[..], &self.heap);
        let get = |src: Src| read(regs, constants, src);
        let held = |holder| match holder {
            Holder::Reg(reg) => regs.get(reg),
            Holder::Capture(index) => closure.capture(index.into()),
        };
        let variable = |holder| held(holder).as_variable().expect("the compiler boxed this variable");
        let mut pc = frame.pc;
        let pause = loop {
            let instr = &code[pc.index()];
            if PROFILING {
                self.probe.reach(instr);
            }
            let site = || &proto.sites[instr.slot as usize];
            let load = |dst, value: Value| {
                instr.note(value.types(), Types::NONE);
                regs.set(dst, value);
            };
            macro_rules! or_site {
                ($quick:expr) => {
                    match $quick {
                        Some(result) => result,
                        None => break Pause::Site,
                    }
                };
            }
            // At a site that sees several shapes, the instruction runs again under the plan for this one.
            macro_rules! or_other_plan {
                ($subject:expr, $quick:expr) => {
                    match $quick {
                        Some(result) => result,
                        None if site().switch_quick($subject.shape()) => continue,
                        None => break Pause::Site,
                    }
                };
            }
            macro_rules! arith {
                ($operands:expr, $int:expr, $float:expr) => {{
                    let (left, right) = (get($operands.left), get($operands.right));
                    let plain = plain_arith(instr, $int, $float, left, right);
                    regs.set(
                        $operands.dst,
                        or_site!(plain.or_else(|| self.arith(instr, site(), left, right))),
                    );
                }};
            }
            macro_rules! jump_if {
                ($condition:expr, $target:expr) => {
                    if $condition {
                        pc = $target;
                        continue;
                    }
                };
            }
            macro_rules! turn {
                ($target:expr) => {{
                    let end = std::mem::replace(&mut pc, $target);
                    if proto.loops[instr.slot as usize].tick()
                        || heap.wants_collection()
                        || self.alarm.is_ringing()
                    {
                        break Pause::Turn(end);
                    }
                    continue;
                }};
            }
            match instr.op {
                Op::Move { dst, src } => regs.set(dst, get(src)),
                Op::LoadConstant { dst, index } => regs.set(dst, constants[index as usize]),
                Op::LoadCapture { dst, index } => load(dst, closure.capture(index.into())),
                Op::LoadEnv { dst } => regs.set(dst, closure.env()),
                Op::NewVariable { dst, src } => regs.set(dst, Variable::new(heap, get(src)).into()),
                Op::LoadVariable { dst, from, .. } => load(dst, variable(from).get()),
                Op::StoreVariable { to, src } => variable(to).set(heap, get(src)),
                Op::LoadGlobal { dst, index } => load(dst, proto.chunk.globals[index as usize].get(heap)),
                Op::StoreGlobal { src, index } => {
                    instr.note(Types::ANY, Types::NONE);
                    proto.chunk.globals[index as usize].set(heap, get(src));
                }
                Op::NewClosure { dst, env, child } => {
                    let child = proto.children[child as usize];
                    let captures = &child.chunk.captures;
                    child.note_closure();
                    load(
                        dst,
                        Closure::new(heap, child.into(), get(env), captures.len() as u16, |n| {
                            held(captures[n])
                        })
                        .into(),
                    );
                }
                Op::NewObject { dst, root } => regs.set(dst, Object::new(heap, root).into()),
                Op::NewArray { dst, first, count } => {
                    match Array::from_values(heap, regs.plus(first.index()).values(count.into())) {
                        Ok(array) => regs.set(dst, array.into()),
                        Err(error) => break Pause::Fail(error.into()),
                    }
                }
                Op::NewPack { dst, first, count } => {
                    regs.set(dst, heap.pack(regs.plus(first.index()).values(count.into())))
                }
                Op::Nth { dst, src, index } => load(dst, get(src).nth(index.into())),

                Op::Add(operands) => arith!(operands, IntOp::AddExact, FloatOp::Add),
                Op::Sub(operands) => arith!(operands, IntOp::SubExact, FloatOp::Sub),
                Op::Mul(operands) => arith!(operands, IntOp::MulExact, FloatOp::Mul),
                Op::Arith(Binary { dst, left, right }) => {
                    regs.set(dst, or_site!(self.arith(instr, site(), get(left), get(right))));
                }
                Op::Get { operands: Binary { dst, left, right }, .. } => {
                    let result = or_other_plan!(get(left), self.quick_get(site(), get(left), get(right)));
                    site().note_result(result);
                    regs.set(dst, result);
                }
                Op::Set { target, key, value } => {
                    or_other_plan!(get(target), self.quick_set(site(), get(target), get(key), get(value)))
                }
                Op::Apply { .. } => break Pause::Site,
                Op::Call { callee, count, open, .. } => break Pause::Call { callee, count, open },

                Op::Jump { target } => jump_if!(true, target),
                Op::Test { src, when, target } => {
                    let value = get(src);
                    instr.note(value.types(), Types::NONE);
                    match value.as_bool().or_else(|| self.language.truth.of(self, value)) {
                        Some(truth) => jump_if!(truth == when, target),
                        None => break Pause::NoTruth(value),
                    }
                }
                Op::Same { left, right, when, target } => {
                    let (left, right) = (get(left), get(right));
                    instr.note(left.types(), right.types());
                    jump_if!(left.same(right) == when, target);
                }
                Op::Compare { left, right, when, orders, floats, target } => {
                    let (left, right) = (get(left), get(right));
                    if let (Some(left), Some(right)) = (left.as_small_int(), right.as_small_int()) {
                        instr.note(Types::SMALL_INT, Types::SMALL_INT);
                        jump_if!(orders.contains(left.cmp(&right)), target);
                    } else if floats
                        && let (Some(left), Some(right)) = (left.as_float(), right.as_float())
                        && let Some(order) = left.partial_cmp(&right)
                    {
                        instr.note(Types::FLOAT, Types::FLOAT);
                        jump_if!(orders.contains(order), target);
                    } else {
                        jump_if!(or_site!(compare(instr, site(), left, right)) == when, target);
                    }
                }
                Op::Switch { src, table } => {
                    let (table, value) = (&proto.chunk.switches[table as usize], get(src));
                    instr.note(value.types(), Types::NONE);
                    if let Some(case) = SwitchTable::case_of(table.cases, value) {
                        jump_if!(true, table.targets[case]);
                    }
                }
                Op::Loop { target } => turn!(target),
                Op::CountStart { index } => {
                    let [first, bound, step] =
                        [0, 1, 2].map(|n| regs.get(index.plus(n)).as_int().unwrap_or(0));
                    regs.set(index.plus(1), heap.int(count_end(first, bound, step)));
                }
                Op::CountNext { index, target } => {
                    let [now, end, step] = [0, 1, 2].map(|n| regs.get(index.plus(n)).as_int().unwrap_or(0));
                    if now.wrapping_add(step) != end {
                        regs.set(index, heap.int(now.wrapping_add(step)));
                        turn!(target);
                    }
                }
                Op::Return { src } => break Pause::Return(get(src)),
                Op::Throw { src } => break Pause::Fail(self.throw(get(src))),
                Op::Rethrow { src } => break Pause::Fail(self.rethrow(regs.get(src))),
            }
            pc = pc.next();
        };
        frame.pc = pc;
        pause
    }

    #[inline]
    fn arith(&self, instr: &Instr, site: &Site, left: Value, right: Value) -> Option<Value> {
        instr.note(left.types(), right.types());
        let SiteKind::Arith(operator) = site.kind else { return None };
        operator.on_numbers(&self.heap, left, right)
    }

    #[inline(always)]
    fn quick_get(&self, site: &Site, target: Value, key: Value) -> Option<Value> {
        match site.quick.get() {
            Quick::Field(shape, field) if target.shape() == Some(shape) => {
                Some(target.as_object()?.load(&self.heap, field))
            }
            Quick::Element(shape) if target.shape() == Some(shape) => {
                Intrinsic::Element.apply(self, &[target, key])
            }
            Quick::Length(shape) if target.shape() == Some(shape) => Intrinsic::Length.apply(self, &[target]),
            Quick::Global(env, global) if target == env => Some(global.get(&self.heap)),
            _ => None,
        }
    }

    #[inline(always)]
    fn quick_set(&self, site: &Site, target: Value, key: Value, value: Value) -> Option<()> {
        let heap = &self.heap;
        let done = match site.quick.get() {
            Quick::SetField(shape, field) if target.shape() == Some(shape) => {
                target.as_object()?.store(heap, field, value)
            }
            Quick::AddField(shape, next, field) if target.shape() == Some(shape) => {
                target.as_object()?.extend(heap, next, field, value)
            }
            Quick::SetElement(shape) if target.shape() == Some(shape) => {
                Intrinsic::SetElement.apply(self, &[target, key, value]).is_some()
            }
            Quick::SetGlobal(env, global) if target == env => {
                global.set(heap, value);
                true
            }
            _ => false,
        };
        done.then_some(())
    }
}

#[inline(always)]
fn read(regs: Window, constants: &[Value], src: Src) -> Value {
    match src.operand() {
        Operand::Reg(reg) => regs.get(reg),
        Operand::Constant(index) => constants[index],
    }
}

/// The result for two floats, or for two small ints if it is small too.
#[inline(always)]
fn plain_arith(instr: &Instr, int: IntOp, float: FloatOp, left: Value, right: Value) -> Option<Value> {
    if let (Some(left), Some(right)) = (left.as_small_int(), right.as_small_int()) {
        instr.note(Types::SMALL_INT, Types::SMALL_INT);
        return Value::small_int(int.apply(left, right)?);
    }
    let result = float.apply(left.as_float()?, right.as_float()?)?;
    instr.note(Types::FLOAT, Types::FLOAT);
    Some(Value::from_plain_float(result))
}

fn compare(instr: &Instr, site: &Site, left: Value, right: Value) -> Option<bool> {
    instr.note(left.types(), right.types());
    let SiteKind::Compare(comparison) = site.kind else { return None };
    comparison.on_primitives(left, right)
}
