//! Sites: the primitive cases and the plans that each has seen, and then an exit or the general operation.

use davit_runtime::{Shape, Types, Value};

use super::arith::{Primitive, primitives, usual_primitives};
use super::calls::Call;
use super::{Builder, Made, Slot};
use crate::bytecode::{Op, Reg, SiteKind};
use crate::ir::{Binary, ExitReason, Helper, Inst, Repr};
use crate::tree::Results;
use crate::vm::{Action, Args, Callees, EntryPoint, Plan, Site, Term, Test, Vm, lists};

/// The terms that a plan has worked out so far, with what its guards showed of them.
struct Terms {
    known: Vec<(Term, Slot, Option<Shape>)>,
}

impl Terms {
    fn find(&self, term: &Term) -> Option<(Slot, Option<Shape>)> {
        self.known.iter().rev().find(|known| known.0 == *term).map(|&(_, slot, shape)| (slot, shape))
    }
}

/// A site's plans for this many operands. Those that differ only in the shape of a record, as an inherited
/// field's or method's do, come as one plan and the further shapes.
fn seen_plans(vm: &Vm, site: &Site, count: usize) -> Vec<(Plan, Vec<Shape>)> {
    let record_shape = |plan: &Plan| match plan.guards.first()? {
        (_, Test::Shape(shape)) => shape.tag(&vm.heap).map(|_| *shape),
        _ => None,
    };
    let mut merged: Vec<(Plan, Vec<Shape>)> = Vec::new();
    for cached in site.plans().iter().filter(|cached| cached.count == count && cached.is_current()) {
        let plan = &cached.plan;
        let is_alike = |known: &Plan| {
            record_shape(known).is_some()
                && (&known.guards[0].0, &known.guards[1..]) == (&plan.guards[0].0, &plan.guards[1..])
                && known.action == plan.action
        };
        match record_shape(plan)
            .and_then(|shape| Some((shape, merged.iter_mut().find(|known| is_alike(&known.0))?)))
        {
            Some((shape, (known, shapes))) => {
                known.watches.extend(plan.watches.iter().cloned());
                shapes.push(shape);
            }
            None => merged.push((plan.clone(), Vec::new())),
        }
    }
    // With so many, looking in the cache is quicker than trying each.
    if merged.len() > Site::MOST_TRIED { Vec::new() } else { merged }
}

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
            self.attempt(is_last(), |this| {
                let block = this.block?;
                this.graph[block].is_cold |= case.is_rare;
                let result = this.primitive(site.kind, case, [operands[0], operands[1]])?;
                this.finish_site(result)
            });
        }
        for (plan, shapes) in &plans {
            self.attempt(is_last(), |this| {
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

    /// The first guard also lets the `shapes` pass.
    fn plan(&mut self, site: &Site, plan: &Plan, shapes: &[Shape], operands: &[Slot]) -> Option<()> {
        let mut terms = Terms {
            known: operands
                .iter()
                .enumerate()
                .map(|(index, &slot)| (Term::Operand(index), slot, None))
                .collect(),
        };
        plan.watches.iter().for_each(|watch| self.depend_on(watch.clone()));
        for (index, (term, test)) in plan.guards.iter().enumerate() {
            let slot = self.term(&mut terms, term)?;
            let (slot, shape) = match *test {
                Test::Types(types) => (self.narrow(slot, types, ExitReason::Type)?, None),
                Test::Shape(shape) if index == 0 && !shapes.is_empty() => {
                    (self.check_any_shape(slot, [&[shape], shapes].concat())?, None)
                }
                Test::Shape(shape) => (self.check_shape(slot, shape, ExitReason::Shape)?, Some(shape)),
                Test::Is(value) => (self.check_bits(slot, value, ExitReason::Identity)?, None),
            };
            let shape = shape.or(terms.find(term).and_then(|known| known.1));
            terms.known.push((term.clone(), slot, shape));
        }
        let null = self.constant(Value::NULL);
        let result = match &plan.action {
            Action::Load(term) => self.term(&mut terms, term)?,
            Action::SetField { object, field, value } | Action::AddField { object, field, value, .. } => {
                let (object, value) = (self.term(&mut terms, object)?, self.term(&mut terms, value)?);
                let added = if let Action::AddField { shape, .. } = plan.action { Some(shape) } else { None };
                let stored = self.encode(value, field.rep)?;
                if added.is_some() && field.place.needs_growth() {
                    let had_memory = self.helper(Helper::Grow(field.place), &[object], Types::BOOL);
                    self.check(had_memory.val, true, ExitReason::Declined)?;
                }
                let address = self.field_address(object.val, *field);
                self.store(address, object.val, stored);
                added.into_iter().for_each(|shape| self.effect(Inst::SetShape(object.val, shape)));
                null
            }
            Action::SetGlobal(global, value) => {
                let value = self.term(&mut terms, value)?;
                self.store_global(*global, value)?;
                null
            }
            Action::Call { callee, args, context, constructs } => {
                let (callee, context) = (self.term(&mut terms, callee)?, self.term(&mut terms, context)?);
                let (given, kept) = match args {
                    Args::Same => (&[][..], 1..operands.len()),
                    Args::First(first) => (std::slice::from_ref(first), 2..operands.len()),
                    Args::List(list) => (&list[..], 0..0),
                };
                let all = given.iter().cloned().chain(kept.map(Term::Operand));
                let args: Vec<_> = all.map(|term| self.term(&mut terms, &term)).collect::<Option<_>>()?;
                let constructed = args.first().copied().filter(|_| *constructs);
                return self.call(site, Call { callee, args, context, constructed });
            }
        };
        self.finish_site(result)
    }

    pub fn check_bits(&mut self, slot: Slot, value: Value, reason: ExitReason) -> Option<Slot> {
        let is_same = self.has_bits(slot, value);
        self.check(is_same, true, reason)?;
        let constant = self.constant(value);
        Some(self.refine(slot, constant))
    }

    fn term(&mut self, terms: &mut Terms, term: &Term) -> Option<Slot> {
        if let Some((slot, _)) = terms.find(term) {
            return Some(slot);
        }
        match term {
            Term::Const(value) => Some(self.constant(*value)),
            Term::Operand(_) => self.fail(ExitReason::Declined),
            Term::Global(global) => Some(self.load_global(*global)),
            Term::New(root) => Some(self.new_object(*root)),
            Term::Field(object, field) => {
                let object = self.term(terms, object)?;
                let address = self.field_address(object.val, *field);
                Some(self.load(address, field.rep))
            }
            Term::Intrinsic(intrinsic, inputs) => {
                let operands: Vec<_> =
                    inputs.iter().map(|input| self.term(terms, input)).collect::<Option<_>>()?;
                self.intrinsic(*intrinsic, &operands, inputs.first().and_then(|first| terms.find(first)?.1))
            }
        }
    }

    /// The types that the current site's result is to be guarded for.
    pub fn expected_result(&self, known: Types) -> Types {
        let frame = self.top();
        let (op, pc) = (frame.proto.code[frame.pc.index()].op, frame.pc);
        let is_live = |dst: Reg| frame.proto.liveness().before(pc.next()).contains(dst);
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
