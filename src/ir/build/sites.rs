//! Sites: the primitive cases and the plans that each has seen, and then an exit or the general operation.

use davit_runtime::{Types, Value};

use super::arith::{Primitive, primitives, usual_primitives};
use super::calls::Call;
use super::plans::seen_plans;
use super::{Builder, Lane, Made, Slot};
use crate::bytecode::{Op, Reg, SiteKind};
use crate::ir::{Binary, ExitReason, Inst, Repr};
use crate::tree::Results;
use crate::vm::{Callees, EntryPoint, Plan, Site, Term, lists};

impl Builder<'_> {
    pub fn site(&mut self, mut operands: Vec<Slot>, seen: [Types; 2]) -> Option<()> {
        let (proto, pc) = (self.top().proto, self.top().pc);
        let site = proto.site(pc);
        if matches!(proto.code[pc.index()].op, Op::Call { open: true, .. })
            && !self.spread_last(&mut operands)
        {
            // A list of one value is by far the commonest.
            let is_several = self.has_type(*operands.last()?, Types::MULTIPLE);
            self.split(is_several, true, |this| this.run_site(site, &operands, true))?;
            let last = operands.last_mut()?;
            *last = self.typed(last.val, last.types - Types::MULTIPLE);
        }
        if matches!(self.point, EntryPoint::Resume(_)) && self.frames.len() == 1 && site.kind.is_yield() {
            return self.suspend_in_place(operands[0]);
        }
        if self.speculate && !site.has_exited() && self.on_known_lists(site, &mut operands) {
            return None;
        }
        let profile = |side: usize| {
            operands.get(side).map_or(Types::NONE, |operand| self.profile(seen[side], operand.types))
        };
        let mut primitives = primitives(site.kind, [profile(0), profile(1)]);
        if self.speculate {
            primitives.retain(|_| !seen[0].is_empty());
        } else {
            primitives = usual_primitives(primitives, &operands, self.runs_once());
        }
        if let Some(lane) = self.lane {
            return self.site_in_lane(lane, site, &operands, &primitives);
        }
        let plans = if self.speculate {
            seen_plans(self.vm, site, operands.len())
        } else {
            self.usual_plans(site, &operands).into_iter().map(|plan| (plan, Vec::new())).collect()
        };
        // Plain calls of functions need no plan, and plans never cover them.
        let calls_functions = matches!(site.kind, SiteKind::Call(None, _))
            && self.speculate
            && (site.has_exited() || (plans.is_empty() && site.callees.get() != Callees::None));

        let mut ways = primitives.len() + plans.len() + usize::from(calls_functions);
        let is_general = !self.speculate
            || site.is_unpredictable()
            || (ways == 0 && (site.has_missed() || site.is_crowded()));
        let has_ways = ways > 0;
        let mut is_last = || {
            ways -= 1;
            ways == 0 && !is_general
        };
        for &case in &primitives {
            self.attempt_into(Lane::of_case(case), is_last(), |this| {
                this.finish_by_primitive(site, case, &operands)
            });
        }
        for (plan, shapes) in &plans {
            self.attempt_into(Lane::of_plan(plan), is_last(), |this| {
                this.exclude_primitives(site, &operands, plan, &primitives)?;
                this.plan(site, plan, shapes, &operands)
            });
        }
        if calls_functions {
            self.attempt(is_last(), |this| {
                let callee = this.narrow_to_function(site, operands[0])?;
                let context = this.constant(Value::NULL);
                this.call(site, Call { callee, args: operands[1..].to_vec(), context, constructed: None })
            });
        }
        self.block?;
        if is_general { self.unforeseen(site, &operands, has_ways) } else { self.fail(ExitReason::Unreached) }
    }

    pub fn finish_by_primitive(&mut self, site: &Site, case: Primitive, operands: &[Slot]) -> Option<()> {
        let block = self.block?;
        self.graph[block].is_cold |= case.is_rare;
        let result = self.primitive(site.kind, case, [operands[0], operands[1]])?;
        self.finish_site(result)
    }

    /// Does one of the engine's own operations, if the lengths are known. Says whether that ended the path.
    fn on_known_lists(&mut self, site: &Site, operands: &mut Vec<Slot>) -> bool {
        if site.kind.is(&lists::SPREAD)
            && let Some(&Made::Array { len, rep }) = self.made.get(&operands[0].val)
        {
            self.attempt(true, |this| {
                this.spread(operands[0], len, rep).and_then(|list| this.finish_site(list))
            });
        } else if site.kind.is(&lists::JOIN) && self.spread_last(operands) {
            let list = self.new_list(operands.clone());
            self.finish_site(list);
        }
        self.block.is_none()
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
    fn exclude_primitives(
        &mut self,
        site: &Site,
        operands: &[Slot],
        plan: &Plan,
        primitives: &[Primitive],
    ) -> Option<()> {
        let (direct, deciding) = match site.kind {
            SiteKind::Arith(_) => (Types::NUMBER, [0, 1]),
            SiteKind::Compare(comparison) => (comparison.direct | Types::NUMBER, [0, 1]),
            SiteKind::Call(None, _) => (Types::CLOSURE, [0, 0]),
            SiteKind::Call(..) | SiteKind::Apply(..) => return Some(()),
        };
        let [first, second] = deciding.map(|index| {
            let tests = plan.guards.iter().filter(|(term, _)| *term == Term::Operand(index));
            tests
                .fold(operands[index].types & direct, |types, (_, test)| types & test.admitted(&self.vm.heap))
        });
        if !(first.meets(second) || (first.meets(Types::NUMBER) && second.meets(Types::NUMBER))) {
            return Some(());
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
            self.expectation(frame.proto.site(pc).results.get(), known)
        } else {
            Types::ANY
        }
    }

    /// Does what the interpreter does when a site has its result, and goes on.
    pub fn finish_site(&mut self, result: Slot) -> Option<()> {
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
        op.dst().into_iter().for_each(|dst| self.set(dst, result));
        self.go_on()
    }
}
