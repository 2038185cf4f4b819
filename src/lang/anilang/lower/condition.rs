//! Lowers what is only tested for truth, and the logical operators.

use super::order::{Effect, after, with_last};
use super::{Lower, Lowerer};
use crate::lang::anilang::semantics::truth::TESTABLE;
use crate::lang::anilang::syntax::ast::{BinaryOp, Kind, Stmt, UnaryOp};
use crate::tree::{Expr, Node};

impl Lowerer<'_> {
    /// Gives something that is just as true as the statement's value.
    pub fn condition(&mut self, stmt: &Stmt) -> Lower {
        self.note(Effect::Fails);
        match &*stmt.kind {
            Kind::Binary(operator @ (BinaryOp::And | BinaryOp::Or), left, right) => {
                // The left operand may yet empty a list that the right one gave, so that is tested late.
                let (value, mut setup) = (self.value(right)?, Vec::new());
                let right = testable(right, self.temporary(&mut setup, value).into());
                Ok(joined(*operator, setup, self.condition(left)?, right))
            }
            _ => Ok(testable(stmt, self.value(stmt)?)),
        }
    }

    pub fn logical(&mut self, operator: BinaryOp, [left, right]: [&Stmt; 2]) -> Lower {
        let (right, mut setup) = (self.value(right)?, Vec::new());
        let right = self.temporary(&mut setup, right).into();
        Ok(joined(operator, setup, self.value(left)?, right))
    }
}

/// The tree's operators may skip their right operand, so `setup` evaluates that beforehand.
fn joined(operator: BinaryOp, setup: Vec<Expr>, left: Expr, right: Expr) -> Expr {
    let node = if operator == BinaryOp::And { Node::And } else { Node::Or };
    after(setup, with_last(left, |left| node(Box::new([left, right])).into()))
}

/// `value` is that of `stmt`.
fn testable(stmt: &Stmt, value: Expr) -> Expr {
    use BinaryOp::{Equal, Greater, GreaterOrEqual, Less, LessOrEqual, NotEqual};
    match *stmt.kind {
        Kind::Bool(_)
        | Kind::Unary(UnaryOp::Not, _)
        | Kind::Binary(Equal | NotEqual | Less | LessOrEqual | Greater | GreaterOrEqual, ..) => value,
        _ => Expr::apply(stmt.span, &TESTABLE, [value]),
    }
}
