//! Lowers `foreach` to one loop, whose step branches on a mode that is fixed as it starts. Compiled code
//! keeps only the modes that have been used, so a loop over an array makes no calls.

use davit_runtime::Value;

use super::loops::{Body, leave_if};
use super::{Lowered, Lowerer, is_null};
use crate::lang::minid::semantics::arithmetic::{ADD, SUB};
use crate::lang::minid::semantics::comparison::LESS;
use crate::lang::minid::semantics::iteration::{self, Mode};
use crate::lang::minid::semantics::{call, index, known_name};
use crate::lang::minid::syntax::ast::{self, Name};
use crate::source::Span;
use crate::tree::{Expr, Label, Results, Var};
use crate::vm::Operation;

/// The hidden variables of one loop.
struct Iteration {
    span: Span,
    exit: Label,
    /// Leads to the next turn.
    skip: Label,
    mode: Var,
    /// The container, or else the iterator.
    subject: Var,
    state: Var,
    control: Var,
    position: Var,
    /// What an iterator or `opApply` last gave.
    results: Var,
    /// Where a step leaves each value. The first is not wanted by a loop with a single name.
    key: Option<Var>,
    values: Vec<Var>,
}

impl Lowerer<'_> {
    pub fn foreach(&mut self, names: &[Name], containers: &[ast::Expr], body: Body) -> Lowered {
        let [subject, state, control, mode, position, results] =
            ["subject", "state", "control", "mode", "position", "results"].map(|name| self.names.var(name));
        let mut out = Vec::new();
        self.bind(&[subject, state, control], containers, &mut out)?;
        let mut steps = Vec::new();
        let slots: Vec<Var> = names.iter().map(|_| self.temporary("next", Value::NULL, &mut steps)).collect();
        let key = (names.len() > 1).then(|| slots[0]);
        let values = slots[usize::from(key.is_some())..].to_vec();
        let (span, exit, skip) = (containers[0].span, self.names.label(), self.names.label());
        let iteration =
            Iteration { span, exit, skip, mode, subject, state, control, position, results, key, values };
        out.extend(iteration.start(known_name(self.vm, "opApply").into()));
        steps.push(iteration.step());
        let vars = self.declare_all(names)?;
        steps.extend(vars.into_iter().zip(slots).map(|(var, slot)| Expr::declare(var, slot)));
        steps.push(self.turn(exit, |this| body(this))?);
        out.push(Expr::labelled(exit, Expr::repeat(Expr::labelled(skip, Expr::block(steps)))));
        Ok(Expr::block(out))
    }
}

impl Iteration {
    fn is(&self, mode: Mode) -> Expr {
        Expr::same(self.mode, Value::from(mode))
    }

    fn apply<const N: usize>(&self, operation: &'static Operation, operands: [Var; N]) -> Expr {
        Expr::apply(self.span, operation, operands.map(Expr::from))
    }

    fn start(&self, op_apply: Value) -> [Expr; 4] {
        let Iteration { span, mode, subject, state, control, position, results, .. } = *self;
        let args = vec![subject.into(), state.into()];
        let ask = Expr::block([
            Expr::declare(results, Expr::call(span, Some(&call::APPLY), op_apply, args, Results::All)),
            Expr::set(subject, Expr::nth(results, 0)),
            Expr::set(state, Expr::nth(results, 1)),
            Expr::set(control, Expr::nth(results, 2)),
            Expr::set(mode, self.apply(&iteration::ITERATOR_MODE, [subject])),
        ]);
        let first_position =
            Expr::choose(self.is(Mode::Backward), self.apply(&index::LENGTH, [subject]), Expr::constant(-1));
        [
            Expr::declare(mode, self.apply(&iteration::MODE, [subject, state])),
            Expr::when(self.is(Mode::Apply), ask),
            Expr::when(self.is(Mode::Thread), self.apply(&iteration::CHECK_INITIAL, [subject])),
            Expr::declare(position, first_position),
        ]
    }

    fn step(&self) -> Expr {
        let Iteration { span, subject, position, .. } = *self;
        let one = || Expr::constant(1);
        let before_start = || Expr::compare(span, &LESS, position, Expr::constant(0));
        let past_end =
            Expr::negation(Expr::compare(span, &LESS, position, self.apply(&index::LENGTH, [subject])));
        let element = || [position.into(), self.apply(&index::GET, [subject, position])];
        let pair =
            [&iteration::PAIR_KEY, &iteration::PAIR_VALUE].map(|part| self.apply(part, [subject, position]));
        let forward = self.advance(Expr::arith(span, &ADD.binary, position, one()), past_end, element());
        let backward =
            self.advance(Expr::arith(span, &SUB.binary, position, one()), before_start(), element());
        let pairs = Expr::block([
            self.advance(self.apply(&iteration::NEXT_PAIR, [subject, position]), before_start(), pair),
            // A collection may have dropped the pair since it was found, if it held a weak reference.
            leave_if(is_null(self.values[0]), self.skip),
        ]);
        let direct = [(Mode::Backward, backward), (Mode::Pairs, pairs), (Mode::Forward, forward)];
        direct.into_iter().fold(self.call_iterator(), |otherwise, (mode, step)| {
            Expr::choose(self.is(mode), step, otherwise)
        })
    }

    fn advance(&self, next: Expr, is_done: Expr, [key, value]: [Expr; 2]) -> Expr {
        let mut steps = vec![Expr::set(self.position, next), leave_if(is_done, self.exit)];
        steps.extend(self.key.map(|slot| Expr::set(slot, key)));
        steps.push(Expr::set(self.values[0], value));
        Expr::block(steps)
    }

    fn call_iterator(&self) -> Expr {
        let Iteration { span, exit, subject, state, control, results, .. } = *self;
        let args = vec![state.into(), control.into()];
        let after_function =
            Expr::block([Expr::set(control, Expr::nth(results, 0)), leave_if(is_null(control), exit)]);
        let after_thread = leave_if(self.apply(&iteration::IS_DEAD, [subject]), exit);
        let mut steps = vec![
            Expr::declare(results, Expr::call(span, Some(&call::WITH), subject, args, Results::All)),
            Expr::choose(self.is(Mode::Function), after_function, after_thread),
        ];
        steps.extend(self.key.map(|slot| Expr::set(slot, Expr::nth(results, 0))));
        steps.extend(
            self.values.iter().zip(1..=u16::MAX).map(|(&slot, at)| Expr::set(slot, Expr::nth(results, at))),
        );
        Expr::block(steps)
    }
}
