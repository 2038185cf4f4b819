//! Tests of truth and of sameness, and switches.

use davit_runtime::{Types, Value};

use super::outcomes::Outcomes;
use super::{Builder, Ended, Finished, Flow, Slot};
use crate::bytecode::{Pc, SwitchTable};
use crate::ir::feedback::{Miss, likely_types};
use crate::ir::{Binary, ExitReason, Helper, Inst, Terminator, Unary, Val};
use crate::tree::Relation;

impl Builder<'_> {
    pub fn test(&mut self, value: Slot, seen: Types, when: bool, target: Pc) -> Finished {
        let truth = &self.vm.language.truth;
        if let Some(known) = self.as_constant(value).and_then(|constant| truth.of_primitive(constant)) {
            return self.go_to(if known == when { target } else { self.top().pc.next() });
        }
        // Counting in what never appears, and wide ints, often makes the test one for any heap object.
        let unseen = Types::PACK | Types::MAP | Types::VARIABLE | (truth.nonzero & Types::WIDE_INT);
        let (always, never) = (truth.always - Types::BOOL, truth.never - Types::BOOL);
        let nonzero =
            [Types::INT, Types::FLOAT, Types::CHAR].map(|types| (types & truth.nonzero) - always - never);
        let profile = likely_types(seen, value.types - Types::MULTIPLE);
        let mut classes: Vec<_> = [Types::BOOL, never, always]
            .into_iter()
            .chain(nonzero)
            .filter(|class| class.meets(profile))
            .collect();
        // For a guess, the rarer tests are not worth their code.
        let rare = if self.runs_once() { Types::ANY - Types::BOOL } else { Types::FLOAT | Types::CHAR };
        if self.feedback.is_guesswork(self.here()) {
            classes.retain(|&class| profile.within(class) || !class.within(rare));
        }
        let is_covered = profile.within(classes.iter().fold(Types::NONE, |all, &class| all | class));
        let may_exit = is_covered && self.feedback.on_miss(self.here()) == Miss::SideExit;
        for (index, &class) in classes.iter().enumerate() {
            self.attempt(may_exit && index + 1 == classes.len(), |this| {
                let on_heap = class == always && (profile & class).within(Types::HEAP);
                let wanted = if on_heap { (class | unseen) & Types::HEAP } else { class };
                let value = this.narrow(value, wanted, ExitReason::Type)?;
                let condition = match class == always || class == never {
                    true => this.constant((class == always).into()).val,
                    false => this.primitive_truth(value),
                };
                this.branch(condition, when, target)
            })?;
        }
        if may_exit {
            return self.fail(ExitReason::Unreached);
        }
        let condition = self.slow_truth(value)?;
        self.branch(condition, when, target)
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

    fn slow_truth(&mut self, value: Slot) -> Flow<Val> {
        let truth = self.helper(Helper::Truth, &[value], Types::BOOL | Types::MARKER);
        let is_refused = self.has_bits(truth, Value::FAILED);
        self.split(is_refused, true, |this| {
            this.helper(Helper::BadCondition, &[value], Types::MARKER);
            this.propagate()
        })?;
        Ok(self.has_bits(truth, Value::TRUE))
    }

    pub fn same(&mut self, mut operands: [Slot; 2], seen: [Types; 2]) -> Flow<Val> {
        if let [Some(left), Some(right)] = operands.map(|operand| self.as_constant(operand))
            && !left.types().meets(Types::FOREIGN)
        {
            return Ok(self.constant(left.same(right).into()).val);
        }
        let by_bits = |operands: [Slot; 2]| !(operands[0].types & operands[1].types).meets(Types::BY_CONTENT);
        if !by_bits(operands)
            && let profiles = [0, 1].map(|side| likely_types(seen[side], operands[side].types))
            && let Some(side) =
                (0..2).find(|&side| !profiles[side].is_empty() && !profiles[side].meets(Types::BY_CONTENT))
        {
            operands[side] = self.narrow(operands[side], profiles[side], ExitReason::Type)?;
        }
        let [left, right] = operands;
        let constant =
            [(left, right), (right, left)].into_iter().find_map(|(a, b)| Some((a, self.as_constant(b)?)));
        Ok(match constant {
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
            _ => {
                let operands = operands.map(|operand| self.boxed_slot(operand));
                let by_machine = |this: &mut Self| Ok(this.helper(Helper::Same, &operands, Types::BOOL));
                self.usually(|this, outcomes| this.same_at_a_glance(operands, outcomes), by_machine)?.val
            }
        })
    }

    /// The cases of [`Value::same`] that need no call: those that go by identity, and short strings.
    fn same_at_a_glance(&mut self, [left, right]: [Slot; 2], outcomes: &mut Outcomes) -> Finished {
        let (no, yes, shared) =
            (self.constant(Value::FALSE), self.constant(Value::TRUE), left.types & right.types);
        let is_float = self.has_type(left, Types::FLOAT & shared);
        self.check(is_float, false, ExitReason::Declined)?;
        let is_identical = self.compare(Relation::Equal, left.val, right.val);
        self.give_if(is_identical, outcomes, yes)?;
        let by_content = shared & Types::BY_CONTENT & Types::HEAP;
        let mut strings = [left, right];
        for side in &mut strings {
            for wanted in [Types::HEAP, by_content] {
                let passes = self.has_type(*side, wanted);
                let fails = self.not(passes);
                self.give_if(fails, outcomes, no)?;
                side.types = side.types & wanted;
            }
            let is_string = self.has_type(*side, Types::STRING);
            self.check(is_string, true, ExitReason::Declined)?;
        }
        let [len, other] = strings.map(|string| self.string_len(string.val).val);
        let is_as_long = self.compare(Relation::Equal, len, other);
        let differs = self.not(is_as_long);
        self.give_if(differs, outcomes, no)?;
        let is_same = self.same_short_text([left.val, right.val])?;
        self.give(outcomes, self.slot(is_same))
    }

    pub fn switch(&mut self, value: Slot, seen: Types, table: &SwitchTable) -> Finished {
        let profile = likely_types(seen, value.types);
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
            })?;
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
            (self.case_of(table.cases, value)?.val, (0..).zip(table.targets.iter().copied()).collect())
        };
        let next = self.top().pc.next();
        if let Some(known) = self.graph.as_int(value) {
            return self.go_to(cases.iter().find(|case| case.0 == known).map_or(next, |case| case.1));
        }
        let source = self.open()?;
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
            _ = self.go_to(target);
            block
        };
        let (cases, otherwise) =
            (cases.into_iter().map(|(case, target)| (case, lead_to(target))).collect(), lead_to(next));
        self.graph[source].end = Terminator::Switch { value, cases, otherwise };
        Err(Ended)
    }
}
