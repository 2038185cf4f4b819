//! Blocks, conditionals, jumps and functions.

use std::rc::Rc;
use std::slice;

use super::scope::Opener;
use super::survey::Survey;
use super::{Exits, Lowerer, Use};
use crate::lang::common::variables::{Home, Presence};
use crate::lang::menter::semantics::types::Definition;
use crate::lang::menter::syntax::ast::{Ast, Lambda};
use crate::source::Span;
use crate::tree::{Expr, Function, Label, Node, Surplus};

impl Lowerer<'_> {
    pub fn block(&mut self, statements: &[Ast], usage: Use) -> Expr {
        let lower = |(at, statement)| {
            self.expr(statement, if at + 1 == statements.len() { usage } else { Use::Effect })
        };
        Expr::block(statements.iter().enumerate().map(lower).collect::<Vec<_>>())
    }

    pub fn conditional(&mut self, arms: &[(Ast, Ast)], otherwise: Option<&Ast>, usage: Use) -> Expr {
        self.open(Opener::Control);
        let parts = arms.iter().flat_map(|(condition, branch)| [condition, branch]);
        self.declare(parts.chain(otherwise), Presence::Absent);
        let (depth, mut lowered) = (self.depth(), Vec::new());
        for (condition, branch) in arms {
            let condition = self.value(condition);
            // What one branch assigns does not exist in the next.
            let slots = self.scopes[depth].slots.clone();
            lowered.push((condition, self.expr(branch, usage)));
            self.scopes[depth].slots = slots;
        }
        let last = otherwise.map_or_else(Expr::null, |branch| self.expr(branch, usage));
        let chain = lowered
            .into_iter()
            .rfold(last, |rest, (condition, branch)| Expr::choose(condition, branch, rest));
        self.close(chain).0
    }

    /// Outside any loop, `break` and `continue` leave the function.
    pub fn jump(&mut self, target: fn(Exits) -> Label) -> Expr {
        match self.exits {
            Some(exits) => Expr::leave(target(exits), Expr::null()),
            None => Node::Return(Expr::null().into()).into(),
        }
    }

    pub fn function(&mut self, name: &str, lambda: &Rc<Lambda>, span: Span) -> Expr {
        let survey = Survey::of(slice::from_ref(&lambda.body));
        let loop_names = survey.loop_names.clone();
        self.open(Opener::Call { survey, params: lambda.params.clone(), context: None });
        let (depth, exits) = (self.depth(), self.exits.take());
        let params: Vec<_> = lambda.params.iter().map(|param| self.names.var(param)).collect();
        for (param, &var) in lambda.params.iter().zip(&params) {
            self.bind(depth, param, Home::Local(var), Presence::Present);
        }
        // A loop never changes a variable outside the call, but hides it with one in the call's scope.
        for name in loop_names {
            if !self.is_private(&name) && !self.candidates(&name).is_empty() {
                self.add_slot(depth, &name, Presence::Unknown);
            }
        }
        self.declare([&lambda.body], Presence::Absent);
        let body = self.value(&lambda.body);
        self.exits = exits;
        let (body, Opener::Call { context, .. }) = self.close(body) else {
            unreachable!("it was opened above")
        };
        let data = self.vm.foreign(Definition(lambda.clone())).into();
        let function =
            Function { surplus: Surplus::Refused, context, data, ..Function::new(name, span, params, body) };
        Node::Closure(function.into(), None).at(span)
    }
}
