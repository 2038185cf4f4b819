//! Turns a plan into checks, loads, stores and calls.

use davit_runtime::{Shape, Types, Value};

use super::calls::Call;
use super::{Builder, Slot};
use crate::ir::{ExitReason, Helper, Inst};
use crate::vm::{Action, Args, Intrinsic, Plan, Site, Term, Test, Vm};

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
pub fn seen_plans(vm: &Vm, site: &Site, count: usize) -> Vec<(Plan, Vec<Shape>)> {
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
    /// The first guard also lets the `shapes` pass.
    pub fn plan(&mut self, site: &Site, plan: &Plan, shapes: &[Shape], operands: &[Slot]) -> Option<()> {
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
            // Without feedback, a wide element is left to the general operation, which can box it.
            Action::Load(term @ Term::Intrinsic(Intrinsic::Element, _)) if !self.speculate => {
                let element = self.term(&mut terms, term)?;
                let usual = if element.types == Types::INT { Types::SMALL_INT } else { Types::ANY };
                self.narrow(element, usual, ExitReason::Type)?
            }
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
}
