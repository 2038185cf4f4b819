//! Sites: the fast paths that the feedback names for each, and then a side exit or the generic path.

use davit_runtime::{Types, Value};

use super::calls::Call;
use super::{Builder, Finished, Flow, Lane, Made, Slot};
use crate::bytecode::{Op, Reg};
use crate::ir::feedback::{FastPaths, Miss, Operand, Primitive};
use crate::ir::{Address, Binary, ExitReason, Helper, Inst, Region, Repr};
use crate::tree::Results;
use crate::vm::{EntryPoint, Plan, SiteKind, Term, lists};

impl Builder<'_> {
    pub fn site(&mut self, mut operands: Vec<Slot>) -> Finished {
        let at = self.here();
        if matches!(at.instr().op, Op::Call { open: true, .. }) && !self.spread_last(&mut operands) {
            // A list of one value is by far the commonest.
            let last = operands.len() - 1;
            let is_several = self.has_type(operands[last], Types::MULTIPLE);
            self.split(is_several, true, |this| this.run_site(&operands, true))?;
            operands[last] = self.typed(operands[last].val, operands[last].types - Types::MULTIPLE);
        }
        if at.site().kind.is_yield() {
            if matches!(self.point, EntryPoint::Resume(_)) && self.frames.len() == 1 {
                return self.suspend_in_place(operands[0]);
            }
            self.helper(Helper::Yield, &operands, Types::NULL);
            return self.propagate();
        }
        if self.feedback.on_miss(at) == Miss::SideExit {
            self.on_known_lists(&mut operands)?;
        }
        let known: Vec<_> = operands.iter().map(|&operand| self.describe(operand)).collect();
        let paths = self.feedback.fast_paths(at, &known, self.runs_once());
        match self.lane {
            Some(lane) => self.site_in_lane(lane, &operands, &paths),
            None => self.try_in_turn(&operands, &paths),
        }
    }

    fn describe(&self, operand: Slot) -> Operand {
        let is_env = matches!(self.graph[operand.val].inst, Inst::Load(Address { region: Region::Env, .. }));
        Operand { types: operand.types, constant: self.as_constant(operand), is_env }
    }

    fn try_in_turn(&mut self, operands: &[Slot], paths: &FastPaths) -> Finished {
        let count = paths.primitives.len() + paths.plans.len() + usize::from(paths.calls_functions);
        let mut left = count;
        let mut is_last = || {
            left -= 1;
            left == 0 && paths.otherwise == Miss::SideExit
        };
        for &case in &paths.primitives {
            self.attempt_into(Lane::of_case(case), is_last(), |this| {
                this.finish_by_primitive(case, operands)
            })?;
        }
        for shared in &paths.plans {
            self.attempt_into(Lane::of_plan(&shared.plan), is_last(), |this| {
                this.exclude_primitives(operands, &shared.plan, &paths.primitives)?;
                this.plan(shared, operands)
            })?;
        }
        if paths.calls_functions {
            self.attempt(is_last(), |this| {
                let (callee, context) = (this.narrow_to_function(operands[0])?, this.constant(Value::NULL));
                this.call(Call { callee, args: operands[1..].to_vec(), context, constructed: None })
            })?;
        }
        match paths.otherwise {
            Miss::SideExit => self.fail(ExitReason::Unreached),
            Miss::Generic { is_rare } => {
                if let Some(retries) = paths.retries {
                    self.effect(Inst::Confirm(retries));
                }
                self.generic_path(operands, paths.cache, is_rare, count > 0)
            }
        }
    }

    pub fn finish_by_primitive(&mut self, case: Primitive, operands: &[Slot]) -> Finished {
        self.mark_cold(case.is_rare)?;
        let result = self.primitive(self.here().site().kind, case, [operands[0], operands[1]])?;
        self.finish_site(result)
    }

    /// Does one of the engine's own operations, if the lengths are known, and otherwise goes on.
    fn on_known_lists(&mut self, operands: &mut Vec<Slot>) -> Flow {
        let kind = self.here().site().kind;
        if kind.is(&lists::SPREAD)
            && let Some(&Made::Array { len, rep }) = self.made.get(&operands[0].val)
        {
            self.attempt(true, |this| {
                this.spread(operands[0], len, rep).and_then(|list| this.finish_site(list))
            })?;
        } else if kind.is(&lists::JOIN) && self.spread_last(operands) {
            let list = self.new_list(operands.clone());
            self.finish_site(list)?;
        }
        Ok(())
    }

    /// Replaces the last operand by the values that it stands for, if their number is known.
    fn spread_last(&mut self, operands: &mut Vec<Slot>) -> bool {
        let Some(&last) = operands.last().filter(|last| last.types.meets(Types::MULTIPLE)) else {
            return true;
        };
        let values = match self.made.get(&last.val) {
            Some(Made::Pack(values)) => values.clone(),
            _ if last.types == Types::NOTHING => Vec::new(),
            _ => return false,
        };
        operands.pop();
        operands.extend(values);
        true
    }

    /// The interpreter asks a site's plans only about what it cannot do itself, so their guards need not
    /// rule that out. Compiled code tries just the `primitives` that it has seen, and so must.
    fn exclude_primitives(&mut self, operands: &[Slot], plan: &Plan, primitives: &[Primitive]) -> Flow {
        let (direct, deciding) = match self.here().site().kind {
            SiteKind::Arith(_) => (Types::NUMBER, [0, 1]),
            SiteKind::Compare(comparison) => (comparison.direct | Types::NUMBER, [0, 1]),
            SiteKind::Call(None, _) => (Types::CLOSURE, [0, 0]),
            SiteKind::Call(..) | SiteKind::Apply(..) => return Ok(()),
        };
        let [first, second] = deciding.map(|index| {
            let tests = plan.guards.iter().filter(|(term, _)| *term == Term::Operand(index));
            tests
                .fold(operands[index].types & direct, |types, (_, test)| types & test.admitted(&self.vm.heap))
        });
        if !(first.meets(second) || (first.meets(Types::NUMBER) && second.meets(Types::NUMBER))) {
            return Ok(());
        }
        let both_are = |this: &mut Self, types| {
            let [first, second] = deciding.map(|index| this.has_type(operands[index], types));
            this.flag(Inst::Binary(Binary::Both, first, second))
        };
        let mut is_primitive = both_are(self, direct);
        // Operands that a primitive has tried and declined, as in an overflow, are the plan's after all.
        if let Some(tried) = primitives.iter().find_map(|case| case.ints_tried()) {
            let were_tried = both_are(self, tried);
            let untried = self.not(were_tried);
            is_primitive = self.flag(Inst::Binary(Binary::Both, is_primitive, untried));
        }
        self.check(is_primitive, false, ExitReason::Type)
    }

    /// The types that the current site's result is to be guarded for.
    pub fn expected_result(&self, known: Types) -> Types {
        let frame = self.top();
        let (op, pc) = (frame.proto.code[frame.pc.index()].op, frame.pc);
        let is_live = |dst: Reg| frame.proto.liveness(self.retention).before(pc.next()).contains(dst);
        if op.dst().is_some_and(is_live) {
            self.expectation(self.feedback.result_types(self.here()), known)
        } else {
            Types::ANY
        }
    }

    /// Does what the interpreter does when a site has its result, and goes on.
    pub fn finish_site(&mut self, result: Slot) -> Finished {
        let (proto, pc) = (self.top().proto, self.top().pc);
        let (op, expected) = (proto.code[pc.index()].op, self.expected_result(result.types));
        let mut narrowed = result;
        if !result.types.within(expected) && Repr::of(result.types) == Repr::Boxed {
            let exit = self.exit_after(result.val, ExitReason::Type);
            narrowed = self
                .narrow_by(result, expected, |this, condition| this.guard(condition, true, exit.clone()))?;
        }
        let result =
            if proto.site(pc).kind.results() == Results::First { self.nth(narrowed, 0) } else { narrowed };
        if let Op::Compare { when, target, .. } = op {
            let holds =
                if result.types == Types::BOOL { result.val } else { self.has_bits(result, Value::TRUE) };
            return self.branch(holds, when, target);
        }
        if let Some(dst) = op.dst() {
            self.set(dst, result);
        }
        self.go_on()
    }
}
