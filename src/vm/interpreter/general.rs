//! The general way to run an instruction: every case that needs no call, with full feedback.

use davit_runtime::{Array, Object, Types, Value, Variable};

use crate::bytecode::{Holder, Op, Pc, Reg, SwitchTable};
use crate::tree::Results;
use crate::vm::interpreter::Pause;
use crate::vm::interpreter::cursor::Cursor;
use crate::vm::{Frame, Instr, Proto, Site, SiteKind, Vm};

/// One step past the last value that a counting loop's index takes. It may wrap around.
fn count_end(first: i64, bound: i64, step: i64) -> i64 {
    let (distance, stride) = (first.abs_diff(bound), step.unsigned_abs());
    let turns = if stride > 1 { distance / stride } else { distance };
    first.wrapping_add(step.wrapping_mul(turns as i64)).wrapping_add(step)
}

impl Vm {
    /// Runs an instruction of the top frame, and gives the next one.
    #[inline(never)]
    pub(in crate::inner::vm) fn run_generally(&self, pc: Pc) -> Result<Pc, Pause> {
        let (Frame { closure, proto, base: regs, .. }, heap) = (*self.top(), &self.heap);
        let at = Cursor::at(self.top(), pc);
        let held = |holder| match holder {
            Holder::Reg(reg) => regs.get(reg),
            Holder::Capture(index) => closure.capture(index.into()),
        };
        let variable = |holder| held(holder).as_variable().expect("the compiler boxed this variable");
        let load = |dst, value: Value| {
            at.note(value.types(), Types::NONE);
            regs.set(dst, value);
        };
        let site = |operands: &[Value]| {
            let site = &proto.sites[at.slot as usize];
            let result = self.short_cut(&at, site, operands).ok_or(Pause::Site)?;
            site.note_result(result);
            Ok(if at.results == Results::First { result.first() } else { result })
        };
        let operands = || at.sources.map(|src| at.read(src));
        let jump_if = |condition, target| Ok(if condition { target } else { pc.next() });
        let turn = || {
            proto.loops[at.slot as usize].tick();
            Err(Pause::Turn)
        };
        let counters = |index: Reg| [0, 1, 2].map(|n| regs.get(index.plus(n)).as_int().unwrap_or(0));
        match at.op {
            Op::Move { dst, src } => regs.set(dst, at.read(src)),
            Op::LoadConstant { dst, index } => regs.set(dst, proto.chunk.constants[index as usize]),
            Op::LoadCapture { dst, index } => load(dst, closure.capture(index.into())),
            Op::LoadEnv { dst } => regs.set(dst, closure.env()),
            Op::NewVariable { dst, src } => regs.set(dst, Variable::new(heap, at.read(src)).into()),
            Op::LoadVariable { dst, from, .. } => load(dst, variable(from).get()),
            Op::StoreVariable { to, src } => variable(to).set(heap, at.read(src)),
            Op::LoadGlobal { dst, index } => load(dst, proto.chunk.globals[index as usize].get(heap)),
            Op::StoreGlobal { src, index } => proto.chunk.globals[index as usize].set(heap, at.read(src)),
            Op::NewClosure { dst, env, child } => {
                let child = proto.children[child as usize];
                let captures = &child.chunk.captures;
                child.note_closure();
                let count = captures.len() as u16;
                load(dst, Proto::instantiate(heap, child, at.read(env), count, |n| held(captures[n])).into());
            }
            Op::NewObject { dst, root } => regs.set(dst, Object::new(heap, root).into()),
            Op::NewArray { dst, first, count } => {
                let array = Array::from_values(heap, regs.plus(first.index()).values(count.into()));
                let array = array.map_err(|error| Pause::Fail(error.into()))?;
                self.array_samples.note(heap, &at, array);
                regs.set(dst, array.into());
            }
            Op::NewPack { dst, first, count } => {
                regs.set(dst, heap.pack(regs.plus(first.index()).values(count.into())))
            }
            Op::Nth { dst, src, index } => load(dst, at.read(src).nth(index.into())),

            Op::Arith(_) => regs.set(at.dst, site(&operands()[..2])?),
            Op::Get { count, .. } => regs.set(at.dst, site(&operands()[..count.into()])?),
            Op::Set { .. } => _ = site(&operands())?,
            Op::Apply { dst, first, count } => {
                regs.set(dst, site(regs.plus(first.index()).values(count.into()))?)
            }
            Op::Compare { when, target, .. } => {
                return jump_if(site(&operands()[..2])? == when.into(), target);
            }
            Op::Call { .. } => return Err(Pause::Call),

            Op::Jump { target } => return Ok(target),
            Op::Test { src, when, target } => {
                let value = at.read(src);
                at.note(value.types(), Types::NONE);
                return jump_if(
                    self.language.truth.of(self, value).ok_or(Pause::NoTruth(value))? == when,
                    target,
                );
            }
            Op::Same { left, right, when, target } => {
                let (left, right) = (at.read(left), at.read(right));
                at.note(left.types(), right.types());
                return jump_if(left.same(right) == when, target);
            }
            Op::Switch { src, table } => {
                let (table, value) = (&proto.chunk.switches[table as usize], at.read(src));
                at.note(value.types(), Types::NONE);
                return Ok(
                    SwitchTable::case_of(table.cases, value).map_or(pc.next(), |case| table.targets[case])
                );
            }
            Op::Loop { .. } => return turn(),
            Op::CountStart { index } => {
                let [first, bound, step] = counters(index);
                regs.set(index.plus(1), heap.int(count_end(first, bound, step)));
            }
            Op::CountNext { index, .. } => {
                let [now, end, step] = counters(index);
                if now.wrapping_add(step) != end {
                    regs.set(index, heap.int(now.wrapping_add(step)));
                    return turn();
                }
            }
            Op::Return { src } => return Err(Pause::Return(at.read(src))),
            Op::Throw { src } => return Err(Pause::Fail(self.throw(at.read(src)))),
            Op::Rethrow { src } => return Err(Pause::Fail(self.rethrow(regs.get(src)))),
        }
        Ok(pc.next())
    }

    /// Runs a site that is no call, if a primitive, the cache or the latest plan does it without one.
    #[inline(always)]
    pub(in crate::inner) fn short_cut(
        &self,
        instr: &Instr,
        site: &Site,
        operands: &[Value],
    ) -> Option<Value> {
        let [first, second, third] = [0, 1, 2].map(|index| operands.get(index).copied().unwrap_or_default());
        let direct = match site.kind {
            SiteKind::Arith(operator) => {
                instr.note_operands(site.kind, first.types(), second.types());
                operator.on_numbers(&self.heap, first, second)
            }
            SiteKind::Compare(comparison) => {
                instr.note_operands(site.kind, first.types(), second.types());
                comparison.on_primitives(first, second).map(Value::from)
            }
            SiteKind::Apply(..) => {
                instr.cache.find(first).and_then(|entry| entry.access(self, [first, second, third]))
            }
            SiteKind::Call(..) => return None,
        };
        if direct.is_some() { direct } else { site.load_as_before(self, operands) }
    }
}
