//! Pieces from which the plans of several operations are put together.

use davit_runtime::{Rep, Str, Value};

use crate::vm::{Action, Intrinsic, Leaf, Plan, Term, Test, Vm};

/// A term, with the value that it has this time.
#[derive(Clone)]
pub struct Operand {
    pub term: Term,
    pub value: Value,
}

/// What a plan has checked so far. Later guards may rely on earlier ones.
#[derive(Default)]
pub struct Checks {
    guards: Vec<(Term, Test)>,
    pub watches: Vec<davit_runtime::Watchpoint>,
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

impl Checks {
    pub fn test(&mut self, term: &Term, test: Test) {
        let is_settled = matches!((term, test), (Term::Const(_), Test::Is(_) | Test::Types(_)));
        if !is_settled && !self.guards.iter().any(|known| known.0 == *term && known.1 == test) {
            self.guards.push((term.clone(), test));
        }
    }

    pub fn is(&mut self, operand: &Operand) {
        self.test(&operand.term, Test::Is(operand.value));
    }

    /// Fixes the operand's shape, or its kind if it has none. Either way that fixes its class.
    pub fn like(&mut self, vm: &Vm, operand: &Operand) {
        // No plan is kept for a deprecated shape, and the engine moves only direct operands off one.
        operand.value.as_object().into_iter().for_each(|object| object.migrate(&vm.heap));
        self.test(&operand.term, Test::like(operand.value));
    }

    /// A field of an object, if its shape has that field.
    pub fn field(&mut self, vm: &Vm, object: &Operand, name: Str) -> Option<Operand> {
        self.like(vm, object);
        let holder = object.value.as_object()?;
        let field = holder.shape().field(&vm.heap, name)?;
        Some(Operand { term: object.term.clone().field(field), value: holder.load(&vm.heap, field) })
    }

    pub fn then(mut self, plan: Plan) -> Plan {
        plan.guards.iter().for_each(|(term, test)| self.test(term, *test));
        self.watches.extend(plan.watches);
        Plan { guards: self.guards, watches: self.watches, ..plan }
    }

    pub fn load(self, term: Term) -> Plan {
        self.then(Plan::load(term))
    }
}

pub fn intrinsic(intrinsic: Intrinsic, operands: &[Operand]) -> Term {
    Term::Intrinsic(intrinsic, operands.iter().map(|operand| operand.term.clone()).collect())
}

/// A plan for a leaf that changes nothing, if it covers these operands.
pub fn pure_leaf(vm: &Vm, leaf: &'static Leaf, operands: &[Operand]) -> Option<Plan> {
    let values: Vec<_> = operands.iter().map(|operand| operand.value).collect();
    (values.len() == leaf.arity).then(|| (leaf.run)(vm, &values))??;
    Some(Plan::load(intrinsic(Intrinsic::Leaf(leaf), operands)))
}

pub fn fits(rep: Rep, value: Value) -> bool {
    rep.join(Rep::of(value)) == rep
}

/// Sets or adds a field.
pub fn store_field(vm: &Vm, object: &Operand, name: Str, value: &Operand) -> Option<Plan> {
    let mut checks = Checks::default();
    checks.like(vm, object);
    let (heap, shape) = (&vm.heap, object.value.shape()?);
    let (object, stored) = (object.term.clone(), value.term.clone());
    let action = match shape.field(heap, name) {
        Some(field) => {
            fits(field.rep, value.value).then_some(Action::SetField { object, field, value: stored })?
        }
        None => {
            let shape = shape.with_field(heap, name, Rep::of(value.value))?;
            Action::AddField { object, shape, field: shape.field(heap, name)?, value: stored }
        }
    };
    Some(checks.then(Plan::new(action)))
}
