//! Gives a lookup's result and its plan together, so that the two cannot disagree.
//!
//! A lookup is written once, and tells a [`Recorder`] each fact that it relies on. Say that `p.x` finds `x` in the
//! parent of `p`:
//!
//! | The lookup | The recorder |
//! | --- | --- |
//! | Reads the field `parent` of operand 0 | Guards the shape of operand 0 |
//! | Reads the field `x` of that | Guards the shape of `operand 0.parent` |
//! | Gives the value | Gives a plan that loads `operand 0.parent.x` under those guards |
//!
//! The operation's generic path runs the same lookup with [`Recorder::off`], which keeps and allocates nothing.

use davit_runtime::{GlobalState, Rep, Str, Types, Value, Watchpoint};

use crate::vm::{Action, Plan, Term, Test, Vm};

/// A term, with the value that it has this time.
#[derive(Clone)]
pub struct Operand {
    pub term: Term,
    pub value: Value,
}

impl Operand {
    pub fn at(operands: &[Value], index: usize) -> Operand {
        Operand { term: Term::Operand(index), value: operands[index] }
    }

    pub fn all(operands: &[Value]) -> Vec<Operand> {
        (0..operands.len()).map(|index| Operand::at(operands, index)).collect()
    }

    pub fn constant(value: impl Into<Value>) -> Operand {
        let value = value.into();
        Operand { term: Term::Const(value), value }
    }
}

/// What a lookup has relied on so far. Guards keep their order, so a later one may rely on an earlier one.
#[derive(Default)]
pub struct Recorder {
    is_off: bool,
    guards: Vec<(Term, Test)>,
    watches: Vec<Watchpoint>,
}

impl Recorder {
    /// For a lookup that wants no plan.
    #[inline]
    pub fn off() -> Recorder {
        Recorder { is_off: true, ..Recorder::default() }
    }

    #[inline]
    pub fn is_on(&self) -> bool {
        !self.is_off
    }

    /// The lookup has relied on something that no guard can express, so its result holds only this once.
    pub fn give_up(&mut self) {
        self.is_off = true;
    }

    /// The result holds until one of these fires.
    #[inline]
    pub fn watch(&mut self, watchpoints: impl IntoIterator<Item = Watchpoint>) {
        if self.is_on() {
            self.watches.extend(watchpoints);
        }
    }

    /// The result needs `term` to pass `test`, as it does now.
    #[inline]
    pub fn guard(&mut self, term: &Term, test: Test) {
        if self.is_on() {
            self.add_guard(term, test);
        }
    }

    fn add_guard(&mut self, term: &Term, test: Test) {
        // A value keeps its identity and its kind for good, but not its shape.
        let is_lasting = matches!(test, Test::Is(_) | Test::Types(_));
        match term {
            Term::Const(_) if is_lasting => {}
            Term::Global(cell) if is_lasting && cell.state() == GlobalState::Constant => {
                self.watches.push(cell.state_watch());
            }
            _ if self.guards.iter().any(|known| known.0 == *term && known.1 == test) => {}
            _ => self.guards.push((term.clone(), test)),
        }
    }

    /// The operand must stay this very value.
    pub fn is(&mut self, operand: &Operand) {
        self.guard(&operand.term, Test::Is(operand.value));
    }

    /// The operand must keep its shape, or its kind if it has none. This may bring its shape up to date, so read
    /// the shape afterwards.
    pub fn like(&mut self, vm: &Vm, Operand { term, value }: &Operand) {
        if self.is_off {
            return;
        }
        // No plan is kept for a deprecated shape, and the engine moves only direct operands off one.
        if let Some(object) = value.as_object() {
            object.migrate(&vm.heap);
        }
        // Only arrays and objects change their shapes, so for the rest a constant global needs no guard.
        let is_fixed = matches!(term, Term::Global(cell) if cell.state() == GlobalState::Constant)
            && !value.types().meets(Types::ARRAY | Types::OBJECT);
        self.add_guard(term, if is_fixed { Test::Is(*value) } else { Test::like(*value) });
    }

    /// A field of an object, if its shape has that field. The guard holds for a miss too.
    pub fn field(&mut self, vm: &Vm, object: &Operand, name: Str) -> Option<Operand> {
        self.like(vm, object);
        let holder = object.value.as_object()?;
        let field = holder.shape().field(&vm.heap, name)?;
        Some(Operand { term: object.term.clone().field(field), value: holder.load(&vm.heap, field) })
    }

    /// The action that sets a field of an object, or adds it in the representation that suits `value`.
    /// `None` if the object's shape cannot take the field.
    pub fn store(&mut self, vm: &Vm, object: &Operand, name: Str, value: &Operand) -> Option<Action> {
        self.like(vm, object);
        let (heap, shape, rep) = (&vm.heap, object.value.shape()?, Rep::of(value.value));
        let (object, value) = (object.term.clone(), value.term.clone());
        if let Some(field) = shape.field(heap, name) {
            return Some(Action::SetField { object, field, value });
        }
        let shape = shape.with_field(heap, name, rep)?;
        Some(Action::AddField { object, shape, field: shape.field(heap, name)?, value })
    }

    /// The plan to do `action`. If the recorder is off, it holds only this once.
    #[inline]
    pub fn finish(self, action: Action) -> Plan {
        Plan { guards: self.guards, watches: self.watches, action, reusable: !self.is_off }
    }

    pub fn load(self, term: Term) -> Plan {
        self.finish(Action::Load(term))
    }

    /// Goes on with another plan, whose guards come after those so far.
    pub fn then(mut self, plan: Plan) -> Plan {
        for (term, test) in &plan.guards {
            self.guard(term, *test);
        }
        self.watch(plan.watches);
        self.is_off |= !plan.reusable;
        self.finish(plan.action)
    }
}

/// The whole plan for `(object, name, value)`, where the name is a constant string: set the field, or add it.
pub fn plan_store(vm: &Vm, operands: &[Value]) -> Option<Plan> {
    let (mut recorder, name) = (Recorder::default(), operands[1].as_str()?);
    let action = recorder.store(vm, &Operand::at(operands, 0), name, &Operand::at(operands, 2))?;
    Some(recorder.finish(action))
}

#[cfg(test)]
mod tests {
    use super::*;

    const FIRST: (Term, Test) = (Term::Operand(0), Test::Types(Types::OBJECT));
    const SECOND: (Term, Test) = (Term::Operand(1), Test::Is(Value::TRUE));

    #[test]
    fn guards_keep_their_order_without_repeats_or_constants() {
        let mut recorder = Recorder::default();
        recorder.guard(&SECOND.0, SECOND.1);
        recorder.is(&Operand::constant(true));
        let plan = recorder.then(Plan::load(FIRST.0).guard(FIRST.0, FIRST.1).guard(SECOND.0, SECOND.1));
        assert_eq!((plan.guards, plan.reusable), (vec![SECOND, FIRST], true));
    }

    #[test]
    fn a_recorder_that_is_off_allocates_nothing() {
        let mut recorder = Recorder::off();
        recorder.guard(&FIRST.0, FIRST.1);
        recorder.watch([Watchpoint::default()]);
        let plan = recorder.load(FIRST.0);
        assert_eq!((plan.guards.capacity(), plan.watches.capacity(), plan.reusable), (0, 0, false));
    }

    #[test]
    fn a_plan_holds_only_once_if_either_part_does() {
        let mut recorder = Recorder::default();
        recorder.give_up();
        assert!(!recorder.then(Plan::load(FIRST.0)).reusable);
        assert!(!Recorder::default().then(Plan::load(FIRST.0).once()).reusable);
    }
}
