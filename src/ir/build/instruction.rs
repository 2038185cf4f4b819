//! Builds one bytecode instruction.

use davit_runtime::{Types, Value};

use super::{Builder, Made, Slot};
use crate::bytecode::{Holder, Op, Pc, SwitchTable};
use crate::ir::{Binary, ExitReason, Helper, Inst, Terminator, Unary, Val};
use crate::tree::Relation;

impl Builder<'_> {
    /// Ends the current path, by sending it on to other instructions or out of the function.
    pub fn instruction(&mut self) -> Option<()> {
        let (proto, pc, closure) = (self.top().proto, self.top().pc, self.top().closure);
        let (op, seen) = (proto.code[pc.index()].op, proto.code[pc.index()].seen.get());
        let sources: Vec<_> = op.sources().map(|src| self.get(src)).collect();
        let result = match op {
            Op::Move { .. } => sources[0],
            Op::LoadConstant { index, .. } => self.constant(proto.chunk.constants[index as usize]),
            Op::LoadCapture { index, .. } => {
                let capture = self.capture(closure, index);
                self.expect(capture, seen[0])?
            }
            Op::LoadEnv { .. } => self.env(closure),
            Op::NewVariable { .. } => self.new_variable(sources[0]),
            Op::LoadVariable { from, settles, .. } => {
                let variable = self.held(from);
                let value = self.load_variable(variable, settles);
                self.expect(value, seen[0])?
            }
            Op::StoreVariable { to, .. } => {
                let variable = self.held(to);
                self.store_variable(variable, *sources.last()?);
                return self.go_on();
            }
            Op::LoadGlobal { index, .. } => {
                let value = self.load_global(proto.chunk.globals[index as usize]);
                self.expect(value, seen[0])?
            }
            Op::StoreGlobal { index, .. } => {
                self.store_global(proto.chunk.globals[index as usize], sources[0])?;
                return self.go_on();
            }
            Op::NewClosure { .. } if self.speculate && seen[0].is_empty() => {
                return self.fail(ExitReason::Unreached);
            }
            Op::NewClosure { child, .. } => {
                let child = proto.children[child as usize];
                let captures = child.chunk.captures.iter().map(|&holder| self.held(holder)).collect();
                self.new_closure(child, sources[0], captures)
            }
            Op::NewObject { root, .. } => self.new_object(root),
            Op::NewArray { .. } => self.new_array(&sources),
            Op::NewPack { .. } => self.new_pack(sources),
            Op::Nth { index, .. } => {
                let value = self.nth(sources[0], index);
                self.expect(value, seen[0])?
            }

            Op::Arith(_)
            | Op::Compare { .. }
            | Op::Get { .. }
            | Op::Set { .. }
            | Op::Apply { .. }
            | Op::Call { .. } => return self.site(sources, seen),

            Op::Jump { target } => return self.go_to(target),
            Op::Loop { target } => return self.listen().and_then(|()| self.go_to(target)),
            Op::Test { when, target, .. } => return self.test(sources[0], seen[0], when, target),
            Op::Same { when, target, .. } => {
                let same = self.same([sources[0], sources[1]], seen)?;
                return self.branch(same, when, target);
            }
            Op::Switch { table, .. } => {
                return self.switch(sources[0], seen[0], &proto.chunk.switches[table as usize]);
            }
            Op::CountStart { index } => self.count_start(index)?,
            Op::CountNext { index, target } => return self.count_next(index, target),
            Op::Return { .. } => return self.leave_with(sources[0]),
            Op::Throw { .. } | Op::Rethrow { .. } => {
                return self.throw(sources[0], matches!(op, Op::Rethrow { .. }));
            }
        };
        self.set(op.dst()?, result);
        self.go_on()
    }

    /// Guards that a loaded value is like those seen before.
    fn expect(&mut self, value: Slot, seen: Types) -> Option<Slot> {
        self.narrow(value, self.expectation(seen, value.types), ExitReason::Type)
    }

    fn held(&mut self, holder: Holder) -> Slot {
        match holder {
            Holder::Reg(reg) => self.get(reg.into()),
            Holder::Capture(index) => self.capture(self.top().closure, index),
        }
    }

    pub fn nth(&mut self, list: Slot, index: u16) -> Slot {
        let null = self.constant(Value::NULL);
        match self.made.get(&list.val) {
            Some(Made::Pack(values)) => values.get(usize::from(index)).copied().unwrap_or(null),
            _ if list.types == Types::NOTHING || (index > 0 && !list.types.meets(Types::PACK)) => null,
            _ if !list.types.meets(Types::MULTIPLE) => list,
            _ => self.boxed_result(Inst::Nth { list: list.val, known: list.types, index }, Types::SINGLE),
        }
    }

    fn throw(&mut self, value: Slot, is_rethrow: bool) -> Option<()> {
        match self.handler() {
            // Nobody will see the trace, so this is just a jump.
            Some((frame, handler))
                if !is_rethrow && !handler.keeps_trace && !self.vm.insights.keeps_traces() =>
            {
                self.enter_handler(frame, handler, value)
            }
            _ => {
                self.helper(if is_rethrow { Helper::Rethrow } else { Helper::Throw }, &[value], Types::NULL);
                self.propagate()
            }
        }
    }

    fn test(&mut self, value: Slot, seen: Types, when: bool, target: Pc) -> Option<()> {
        let truth = &self.vm.language.truth;
        if let Some(known) = self.as_constant(value).and_then(|constant| truth.of_primitive(constant)) {
            return self.go_to(if known == when { target } else { self.top().pc.next() });
        }
        // Counting in what never appears, and wide ints, often makes the test one for any heap object.
        let unseen = Types::PACK | Types::MAP | Types::VARIABLE | (truth.nonzero & Types::WIDE_INT);
        let (always, never) = (truth.always - Types::BOOL, truth.never - Types::BOOL);
        let nonzero =
            [Types::INT, Types::FLOAT, Types::CHAR].map(|types| (types & truth.nonzero) - always - never);
        let profile = self.profile(seen, value.types - Types::MULTIPLE);
        let mut classes: Vec<_> = [Types::BOOL, never, always]
            .into_iter()
            .chain(nonzero)
            .filter(|class| class.meets(profile))
            .collect();
        // Without feedback, the rarer tests are not worth their code.
        let rare = if self.runs_once() { Types::ANY - Types::BOOL } else { Types::FLOAT | Types::CHAR };
        classes.retain(|&class| self.speculate || profile.within(class) || !class.within(rare));
        let needs_slow_path = !profile.within(classes.iter().fold(Types::NONE, |all, &class| all | class));
        classes.extend(needs_slow_path.then_some(Types::ANY));
        for (index, &class) in classes.iter().enumerate() {
            self.attempt(index + 1 == classes.len() && self.speculate || class == Types::ANY, |this| {
                let on_heap = class == always && (profile & class).within(Types::HEAP);
                let wanted = if on_heap { (class | unseen) & Types::HEAP } else { class };
                let value = this.narrow(value, wanted, ExitReason::Type)?;
                let condition = match class {
                    Types::ANY => this.slow_truth(value)?,
                    _ if class == always || class == never => this.constant((class == always).into()).val,
                    _ => this.primitive_truth(value),
                };
                this.branch(condition, when, target)
            });
        }
        if !self.speculate && self.block.is_some() {
            let condition = self.slow_truth(value)?;
            return self.branch(condition, when, target);
        }
        self.fail(ExitReason::Unreached)
    }

    fn primitive_truth(&mut self, value: Slot) -> Val {
        match value.types {
            Types::BOOL => value.val,
            Types::FLOAT => {
                let test = Binary::FloatCompare { relation: Relation::Equal, unordered: true };
                let zero = self.float(0.0);
                let is_false = self.flag(Inst::Binary(test, value.val, zero));
                self.not(is_false)
            }
            types => {
                let is_zero =
                    self.has_bits(value, if types == Types::CHAR { Value::char(0) } else { 0.into() });
                self.not(is_zero)
            }
        }
    }

    fn slow_truth(&mut self, value: Slot) -> Option<Val> {
        let truth = self.helper(Helper::Truth, &[value], Types::BOOL | Types::MARKER);
        let is_refused = self.has_bits(truth, Value::FAILED);
        self.split(is_refused, true, |this| {
            this.helper(Helper::BadCondition, &[value], Types::MARKER);
            this.propagate()
        })?;
        Some(self.has_bits(truth, Value::TRUE))
    }

    pub fn same(&mut self, mut operands: [Slot; 2], seen: [Types; 2]) -> Option<Val> {
        if let [Some(left), Some(right)] = operands.map(|operand| self.as_constant(operand))
            && !left.types().meets(Types::FOREIGN)
        {
            return Some(self.constant(left.same(right).into()).val);
        }
        let by_bits = |operands: [Slot; 2]| !(operands[0].types & operands[1].types).meets(Types::BY_CONTENT);
        if !by_bits(operands)
            && let profiles = [0, 1].map(|side| self.profile(seen[side], operands[side].types))
            && let Some(side) =
                (0..2).find(|&side| !profiles[side].is_empty() && !profiles[side].meets(Types::BY_CONTENT))
        {
            operands[side] = self.narrow(operands[side], profiles[side], ExitReason::Type)?;
        }
        let [left, right] = operands;
        let constant =
            [(left, right), (right, left)].into_iter().find_map(|(a, b)| Some((a, self.as_constant(b)?)));
        Some(match constant {
            _ if left.types.within(Types::INT) && right.types.within(Types::INT) => {
                self.compare(Relation::Equal, left.val, right.val)
            }
            _ if left.types | right.types == Types::FLOAT => self.flag(Inst::Binary(
                Binary::FloatCompare { relation: Relation::Equal, unordered: false },
                left.val,
                right.val,
            )),
            _ if !left.types.meets(right.types) => self.constant(Value::FALSE).val,
            Some((other, constant)) if by_bits(operands) => self.has_bits(other, constant),
            _ if by_bits(operands) => {
                let (left, right) = (self.boxed(left), self.boxed(right));
                self.compare(Relation::Equal, left, right)
            }
            _ => self.helper(Helper::Same, &operands, Types::BOOL).val,
        })
    }

    fn switch(&mut self, value: Slot, seen: Types, table: &SwitchTable) -> Option<()> {
        let profile = self.profile(seen, value.types);
        // Most switches are on ints or on chars, whatever else their values might be.
        if let Some(usual) =
            table.cases.iter().next().map(|(case, _)| case.types() & (Types::SMALL_INT | Types::CHAR))
            && profile.meets(usual)
            && !profile.within(usual | Types::INT)
            && !self.runs_once()
        {
            self.attempt(false, |this| {
                let value = this.narrow(value, usual, ExitReason::Type)?;
                this.switch(value, usual, table)
            });
            self.block?;
        }
        let cases = table.cases.iter().map(|(case, _)| case).zip(table.targets.iter().copied());
        let (value, cases): (Val, Vec<(i64, Pc)>) = if profile.is_empty() {
            return self.fail(ExitReason::Unreached);
        } else if profile.within(Types::INT) {
            let int = self.narrow(value, profile, ExitReason::Type)?;
            (int.val, cases.filter_map(|(case, target)| Some((case.as_int()?, target))).collect())
        } else if profile == Types::CHAR {
            let char = self.narrow(value, profile, ExitReason::Type)?;
            let code = self.compute(Inst::Unary(Unary::CharToInt, char.val), Types::SMALL_INT);
            (code.val, cases.filter_map(|(case, target)| Some((case.as_char()?.into(), target))).collect())
        } else {
            (
                self.helper(Helper::Case(table.cases), &[value], Types::SMALL_INT).val,
                (0..).zip(table.targets.iter().copied()).collect(),
            )
        };
        let next = self.top().pc.next();
        if let Some(known) = self.graph.as_int(value) {
            return self.go_to(cases.iter().find(|case| case.0 == known).map_or(next, |case| case.1));
        }
        let source = self.block?;
        // Each case gets a copy of the registers, so see first that there is room for all of them.
        let bytes = cases.len() * size_of_val(&self.top().registers[..]);
        self.budget.hold(bytes);
        self.budget.release(bytes);
        if self.budget.check().is_err() {
            return self.go_to(next);
        }
        let mut lead_to = |target| {
            let block = self.graph.add_block();
            self.block = Some(block);
            self.go_to(target);
            block
        };
        let (cases, otherwise) =
            (cases.into_iter().map(|(case, target)| (case, lead_to(target))).collect(), lead_to(next));
        self.graph[source].end = Terminator::Switch { value, cases, otherwise };
        Some(())
    }
}
