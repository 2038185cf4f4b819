//! Assignments, `++` and `--`.

use super::scope::Purpose;
use super::{Key, Lowerer};
use crate::lang::common::variables::{Home, first_of, is_certain, is_unset, unset};
use crate::lang::menter::semantics::access::{self, Access};
use crate::lang::menter::semantics::module::Binding;
use crate::lang::menter::syntax::ast::{Ast, Kind, Name, Operator};
use crate::source::Span;
use crate::tree::{Expr, Var};

/// An entry whose object and key have been evaluated.
#[derive(Clone, Copy)]
struct Assignable {
    object: Var,
    key: Key,
    span: Span,
}

impl Assignable {
    fn get(self, access: &'static Access) -> Expr {
        Expr::apply(self.span, self.key.operation(access), [self.object.into(), self.key.expr()])
    }

    fn set(self, value: Var) -> Expr {
        let operands = [self.object.into(), self.key.expr(), value.into()];
        Expr::apply(self.span, self.key.operation(&access::STORE), operands)
    }
}

impl Lowerer<'_> {
    pub fn assignment(&mut self, target: &Ast, operator: Option<Operator>, value: &Ast, span: Span) -> Expr {
        let mut steps = Vec::new();
        match (&target.kind, operator, &value.kind) {
            (Kind::Name(name), None, Kind::Lambda(lambda)) => {
                // The function cannot run before it is stored, so its body can count on the variable.
                let closure = self.names.var(name);
                let store = self.write(name, closure.into());
                steps.extend([Expr::declare(closure, self.function(name, lambda, value.span)), store]);
            }
            (Kind::Name(name), None, _) => {
                let value = self.value(value);
                return self.write(name, value);
            }
            (Kind::Name(name), Some(operator), _) => {
                let value = self.evaluate(&mut steps, value);
                let old = first_of(&self.assignable(name), Home::get, Expr::null());
                let new = self.compound(&mut steps, old, operator, value, span);
                steps.push(self.write(name, new));
            }
            (Kind::Member(base, _) | Kind::Index(base, _), ..) => {
                let mut value = self.evaluate(&mut steps, value);
                let object = self.target_object(base);
                let place = self.place(&mut steps, object, target);
                if let Some(operator) = operator {
                    let new = self.compound(&mut steps, place.get(&access::PREVIOUS), operator, value, span);
                    value = self.hold(&mut steps, "new", new);
                }
                steps.extend([place.set(value), value.into()]);
            }
            _ => unreachable!("the parser accepts no other target"),
        }
        Expr::block(steps)
    }

    fn compound(
        &mut self,
        steps: &mut Vec<Expr>,
        old: Expr,
        operator: Operator,
        value: Var,
        span: Span,
    ) -> Expr {
        let old = self.hold(steps, "old", old);
        Expr::choose(
            Expr::same(old, Expr::null()),
            value,
            self.binary(operator, old.into(), value.into(), span),
        )
    }

    fn place(&mut self, steps: &mut Vec<Expr>, object: Expr, path: &Ast) -> Assignable {
        let object = self.hold(steps, "object", object);
        let key = self.last_key(path).map_or_else(|key| Key::Computed(self.evaluate(steps, key)), Key::Named);
        Assignable { object, key, span: path.span }
    }

    /// The object that a target stores into. Missing parts of its path are made.
    fn target_object(&mut self, path: &Ast) -> Expr {
        let path = path.bare();
        match &path.kind {
            Kind::Name(name) => self.target_variable(name, path.span),
            Kind::Member(base, _) | Kind::Index(base, _) => {
                let base = self.target_object(base);
                self.entry(&access::PART, base, path)
            }
            _ => self.value(path),
        }
    }

    fn target_variable(&mut self, name: &Name, span: Span) -> Expr {
        let slots = self.assignable(name);
        if is_certain(&slots) || matches!(self.import(name), Some(Binding::Module(_))) {
            return self.read(name, span, Purpose::Base);
        }
        let mut steps = Vec::new();
        let found = self.hold(&mut steps, name, first_of(&slots, Home::get, unset()));
        let made = self.record(Vec::new());
        steps.push(Expr::choose(is_unset(found), self.write(name, made), found));
        Expr::block(steps)
    }

    /// `++` or `--`. Gives the new value if it is a prefix.
    pub fn step(&mut self, operand: &Ast, up: bool, prefix: bool, span: Span) -> Expr {
        let (operand, mut steps) = (operand.bare(), Vec::new());
        let (old, new) = (self.names.var("old"), self.names.var("new"));
        let (current, store) = match &operand.kind {
            Kind::Name(name) => {
                let slots = self.assignable(name);
                let current = first_of(&slots, Home::get, self.undefined(name, operand.span));
                (current, first_of(&slots, |home| home.set(new), Expr::null()))
            }
            Kind::Member(base, _) | Kind::Index(base, _) => {
                let object = self.base(base);
                let place = self.place(&mut steps, object, operand);
                (place.get(&access::READ), place.set(new))
            }
            _ => (self.value(operand), Expr::null()),
        };
        let stepped = super::operator::stepped(old.into(), up, span);
        steps.extend([Expr::declare(old, current), Expr::declare(new, stepped), store]);
        steps.push(if prefix { new } else { old }.into());
        Expr::block(steps)
    }
}
