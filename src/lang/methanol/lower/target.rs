//! Assignment, references, and the other operators that take a target.

use davit_runtime::Value;

use super::expression::binary;
use super::{Lowerer, Steps, ending};
use crate::lang::methanol::library::{self, Gives};
use crate::lang::methanol::semantics::class::{self, Member};
use crate::lang::methanol::semantics::code::Form;
use crate::lang::methanol::semantics::{alias, container, operators};
use crate::lang::methanol::state;
use crate::lang::methanol::syntax::ast::{self, Binary, Kind, Mismatch, Step, Variable};
use crate::source::Span;
use crate::tree::{Expr, Var};

/// A target whose operands have been evaluated.
#[derive(Clone, Copy)]
pub enum Assignable<'e> {
    Variable(&'e Variable),
    Item { container: Var, index: Var },
    Field { receiver: Var, member: Value },
}

impl Lowerer<'_> {
    pub(super) fn member(&mut self, name: &str, is_own: bool) -> Value {
        let symbol = self.symbol(name);
        self.foreign(Member { symbol, is_own })
    }

    pub(super) fn place<'e>(&mut self, steps: &mut Steps, target: &'e ast::Expr) -> Assignable<'e> {
        match &target.kind {
            Kind::Variable(variable) => Assignable::Variable(variable),
            Kind::Index(container, index) => {
                let container = self.container(container);
                let container = self.keep(steps, container);
                let index = match index {
                    Some(index) => self.inspect(index),
                    None => Expr::apply(target.span, &container::END, [container.into()]),
                };
                Assignable::Item { container, index: self.keep(steps, index) }
            }
            Kind::Field(receiver, name) => Assignable::Field {
                receiver: self.evaluate_into(steps, receiver),
                member: self.member(name, receiver.is_this()),
            },
            _ => unreachable!("the parser checks every target"),
        }
    }

    /// Evaluates what a target indexes.
    pub(super) fn container(&mut self, container: &ast::Expr) -> Expr {
        let container = self.evaluate(container);
        self.unlent(container)
    }

    pub(super) fn evaluate_into(&mut self, steps: &mut Steps, expr: &ast::Expr) -> Var {
        let value = self.evaluate(expr);
        self.keep(steps, value)
    }

    pub(super) fn load(&mut self, span: Span, place: Assignable) -> Expr {
        match place {
            Assignable::Variable(variable) => self.read(span, variable),
            Assignable::Item { container, index } => {
                Expr::apply(span, &container::GET, [container.into(), index.into()])
            }
            Assignable::Field { receiver, member } => {
                Expr::apply(span, &class::GET_FIELD, [receiver.into(), member.into()])
            }
        }
    }

    /// Gives the value.
    fn store(&mut self, span: Span, place: Assignable, value: Expr) -> Expr {
        let (operation, holder, key) = match place {
            Assignable::Variable(variable) => return self.write(span, variable, value),
            Assignable::Item { container, index } => (&container::SET, container, index.into()),
            Assignable::Field { receiver, member } => (&class::SET_FIELD, receiver, member.into()),
        };
        self.with(value, |_, value| {
            Expr::block([Expr::apply(span, operation, [holder.into(), key, value.into()]), value.into()])
        })
    }

    /// Gives an alias.
    pub(super) fn refer(&mut self, span: Span, place: Assignable) -> Expr {
        match place {
            Assignable::Variable(variable) => {
                let anchored = Expr::apply(span, &alias::ANCHOR, [self.read_held(variable)]);
                Expr::apply(span, &alias::SHARE, [self.write_held(variable, anchored)])
            }
            Assignable::Item { container, index } => {
                let key = Expr::apply(span, &alias::ITEM_KEY, [container.into(), index.into()]);
                self.with(key, |lowerer, key| lowerer.alias(container, key))
            }
            Assignable::Field { receiver, member } => {
                Expr::apply(span, &alias::OF_FIELD, [receiver.into(), member.into()])
            }
        }
    }

    pub(super) fn alias(&mut self, container: Var, key: Var) -> Expr {
        self.record(&state(self.vm).aliases.alias, [container.into(), key.into()])
    }

    /// Finds a target once, for `using`.
    fn at_place(
        &mut self,
        target: &ast::Expr,
        using: impl FnOnce(&mut Self, &mut Steps, Assignable) -> Expr,
    ) -> Expr {
        let mut steps = Steps::new();
        let place = self.place(&mut steps, target);
        let last = using(self, &mut steps, place);
        ending(steps, last)
    }

    pub(super) fn read_target(&mut self, target: &ast::Expr) -> Expr {
        self.at_place(target, |lowerer, _, place| lowerer.load(target.span, place))
    }

    pub(super) fn reference(&mut self, target: &ast::Expr) -> Expr {
        self.at_place(target, |lowerer, _, place| lowerer.refer(target.span, place))
    }

    /// Evaluates `value`, then finds the target and stores. Gives the value.
    pub(super) fn assign(&mut self, span: Span, target: &ast::Expr, value: Expr) -> Expr {
        if let Kind::Variable(variable) = &target.kind {
            return self.write(span, variable, value);
        }
        self.with(value, |lowerer, value| {
            let (operation, mut operands) = match &target.kind {
                Kind::Index(container, None) => (&container::APPEND, vec![lowerer.container(container)]),
                Kind::Index(container, Some(index)) => {
                    (&container::SET, vec![lowerer.container(container), lowerer.inspect(index)])
                }
                Kind::Field(receiver, name) => (
                    &class::SET_FIELD,
                    vec![lowerer.evaluate(receiver), lowerer.member(name, receiver.is_this()).into()],
                ),
                _ => unreachable!("the parser checks every target"),
            };
            operands.push(value.into());
            Expr::block([Expr::apply(target.span, operation, operands), value.into()])
        })
    }

    pub(super) fn assignment(&mut self, span: Span, target: &ast::Expr, value: &ast::Expr) -> Expr {
        let stored = match (&target.kind, &value.kind) {
            (Kind::Variable(variable), Kind::Reference(referent)) => {
                let alias = self.reference(referent);
                return Expr::apply(span, &alias::RESOLVE, [self.write_held(variable, alias)]);
            }
            (Kind::Variable(Variable { name, .. }) | Kind::Field(_, name), Kind::Function(function)) => {
                self.function_literal(name, function, Form::Plain)
            }
            _ if self.is_unshared(value) => self.evaluate(value),
            // A variable that gets its own value back has no need to copy it.
            (Kind::Variable(variable), _) if value.passes(&variable.name) && self.is_sole_owner(variable) => {
                let result = self.evaluate(value);
                self.with(result, |lowerer, result| {
                    let copy = Expr::apply(span, &container::COPY, [result.into()]);
                    Expr::choose(Expr::same(result, lowerer.read_held(variable)), result, copy)
                })
            }
            _ => Expr::apply(span, &container::COPY, [self.evaluate(value)]),
        };
        self.assign(span, target, stored)
    }

    /// Whether nothing else can hold the value, or else `=` would not copy it anyway.
    pub(super) fn is_unshared(&self, expr: &ast::Expr) -> bool {
        match &expr.kind {
            Kind::Literal(_)
            | Kind::List(_)
            | Kind::Map(_)
            | Kind::Unit(_)
            | Kind::Box(_)
            | Kind::Function(_)
            | Kind::Unary(..)
            | Kind::Binary(..)
            | Kind::ShortCircuit(..)
            | Kind::Update(..) => true,
            Kind::Ternary(_, then, otherwise) => {
                [then].into_iter().chain(otherwise).all(|arm| self.is_unshared(arm))
            }
            Kind::Call(callee, _) => callee.bare_word().is_some_and(|name| {
                let is_fresh = library::find(name).is_some_and(|builtin| builtin.gives != Gives::Shared);
                is_fresh && self.facts.name(name).is_never_set()
            }),
            _ => false,
        }
    }

    pub(super) fn update(
        &mut self,
        span: Span,
        operator: Binary,
        target: &ast::Expr,
        value: &ast::Expr,
    ) -> Expr {
        self.at_place(target, |lowerer, _, place| {
            let result = binary(span, operator, lowerer.load(target.span, place), lowerer.inspect(value));
            lowerer.store(span, place, result)
        })
    }

    pub(super) fn step(&mut self, span: Span, step: Step, target: &ast::Expr) -> Expr {
        let stepped = |old: Expr| Expr::arith(span, &operators::STEP, old, Expr::constant(step.by));
        self.at_place(target, |lowerer, steps, place| {
            let old = lowerer.load(target.span, place);
            if !step.gives_old {
                return lowerer.store(span, place, stepped(old));
            }
            let old = lowerer.keep(steps, old);
            steps.push(lowerer.store(span, place, stepped(old.into())));
            old.into()
        })
    }

    pub(super) fn type_guard(
        &mut self,
        span: Span,
        mismatch: Mismatch,
        target: &ast::Expr,
        value: &ast::Expr,
    ) -> Expr {
        let type_of = |value: Expr| Expr::apply(span, &operators::TYPE_ID, [value]);
        self.at_place(target, |lowerer, steps, place| {
            let noted = type_of(lowerer.load(target.span, place));
            let noted = lowerer.keep(steps, noted);
            let value = lowerer.evaluate_into(steps, value);
            let replacement =
                Expr::apply(span, operators::on_mismatch(mismatch), [value.into(), noted.into()]);
            let replace = lowerer.perhaps(|lowerer| lowerer.store(span, place, replacement));
            steps.push(Expr::choose(Expr::same(type_of(value.into()), noted), Expr::null(), replace));
            Expr::null()
        })
    }
}
