//! Turns a plan into checks, loads, stores and calls.

use davit_runtime::{Shape, Types, Value};

use super::calls::Call;
use super::{Builder, Finished, Flow, Slot};
use crate::ir::feedback::SharedPlan;
use crate::ir::{ExitReason, Helper, Inst};
use crate::vm::{Action, Args, Intrinsic, Term, Test};

/// The terms that a plan has worked out so far, with what its guards showed of them.
struct Terms {
    known: Vec<(Term, Slot, Option<Shape>)>,
}

impl Terms {
    fn find(&self, term: &Term) -> Option<(Slot, Option<Shape>)> {
        self.known.iter().rev().find(|known| known.0 == *term).map(|&(_, slot, shape)| (slot, shape))
    }
}

impl Builder<'_> {
    pub fn plan(&mut self, SharedPlan { plan, shapes, flag }: &SharedPlan, operands: &[Slot]) -> Finished {
        self.check_confirmed(*flag)?;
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
                    (self.check_any_shape(slot, [&[shape], &shapes[..]].concat())?, None)
                }
                Test::Shape(shape) => (self.check_shape(slot, shape, ExitReason::Shape)?, Some(shape)),
                Test::Is(value) => (self.check_bits(slot, value, ExitReason::Identity)?, None),
            };
            let shape = shape.or(terms.find(term).and_then(|known| known.1));
            terms.known.push((term.clone(), slot, shape));
        }
        let null = self.constant(Value::NULL);
        let result = match &plan.action {
            // As a guess, a wide element is left to the generic path, which can box it.
            Action::Load(term @ Term::Intrinsic(Intrinsic::Element, _))
                if self.feedback.is_guesswork(self.here()) =>
            {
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
                if let Some(shape) = added {
                    self.effect(Inst::SetShape(object.val, shape));
                }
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
                let args: Vec<_> = all.map(|term| self.term(&mut terms, &term)).collect::<Flow<_>>()?;
                let constructed = args.first().copied().filter(|_| *constructs);
                return self.call(Call { callee, args, context, constructed });
            }
        };
        self.finish_site(result)
    }

    pub fn check_bits(&mut self, slot: Slot, value: Value, reason: ExitReason) -> Flow<Slot> {
        let is_same = self.has_bits(slot, value);
        self.check(is_same, true, reason)?;
        // A constant from the bytecode says more than a symbol does.
        if self.graph.is_trained && self.as_constant(slot).is_some() {
            return Ok(slot);
        }
        let constant = self.constant(value);
        Ok(self.refine(slot, constant))
    }

    fn terms(&mut self, terms: &mut Terms, all: &[Term]) -> Flow<Vec<Slot>> {
        all.iter().map(|term| self.term(terms, term)).collect()
    }

    fn term(&mut self, terms: &mut Terms, term: &Term) -> Flow<Slot> {
        if let Some((slot, _)) = terms.find(term) {
            return Ok(slot);
        }
        match term {
            Term::Const(value) => Ok(self.constant(*value)),
            Term::Operand(_) => self.fail(ExitReason::Declined),
            Term::Global(global) => self.load_global(*global),
            Term::New(root) => Ok(self.new_object(*root)),
            Term::Record(template, parts) => {
                let values = self.terms(terms, parts)?;
                self.new_record(template, &values)
            }
            // The JIT can learn that its array is boxed where the interpreter's was not. Trained code cannot.
            Term::Array(parts) if self.graph.is_trained => {
                self.terms(terms, parts).and_then(|elements| self.fitting_array(&elements))
            }
            Term::Array(parts) => self.terms(terms, parts).map(|elements| self.new_array(&elements)),
            Term::Field(object, field) => {
                let object = self.term(terms, object)?;
                let address = self.field_address(object.val, *field);
                Ok(self.load(address, field.rep))
            }
            Term::Intrinsic(intrinsic, inputs) => {
                let operands = self.terms(terms, inputs)?;
                self.intrinsic(*intrinsic, &operands, inputs.first().and_then(|first| terms.find(first)?.1))
            }
        }
    }
}
