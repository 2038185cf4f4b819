//! Right-to-left evaluation, on a tree that evaluates from left to right.
//!
//! An operand goes into a temporary ahead of its operation, unless nothing could tell the difference.

use super::{Lower, Lowerer};
use crate::tree::{Expr, Node, Var};

/// The most that evaluating something can do, from weakest to strongest.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Effect {
    None,
    /// It reads variables.
    Reads,
    /// It may also read containers, and raise an error.
    Fails,
    /// It may change something, or jump.
    Changes,
}

impl Effect {
    fn commutes_with(self, other: Effect) -> bool {
        let (weaker, stronger) = (self.min(other), self.max(other));
        weaker == Effect::None || (weaker == Effect::Reads && stronger < Effect::Changes)
    }
}

pub struct Operand {
    expr: Expr,
    effect: Effect,
}

impl From<Operand> for Expr {
    fn from(operand: Operand) -> Expr {
        operand.expr
    }
}

impl Lowerer<'_> {
    pub fn note(&mut self, effect: Effect) {
        self.effect = self.effect.max(effect);
    }

    /// Operands must be lowered last to first, since they may declare names.
    pub fn operand(&mut self, lower: impl FnOnce(&mut Self) -> Lower) -> Lower<Operand> {
        let outer = std::mem::replace(&mut self.effect, Effect::None);
        let operand = Operand { expr: lower(self)?, effect: self.effect };
        self.note(outer);
        Ok(operand)
    }

    /// Adds the declaration of a temporary to `setup`.
    pub fn temporary(&mut self, setup: &mut Vec<Expr>, value: Expr) -> Var {
        let var = self.names.var("operand");
        setup.push(Expr::declare(var, value));
        var
    }

    /// Takes operands last to first. Gives what must run beforehand, and then the operands first to last.
    /// `between` is the effect of whatever the caller will put among them.
    pub fn arrange(&mut self, operands: Vec<Operand>, between: Effect) -> (Vec<Expr>, Vec<Expr>) {
        let (mut setup, mut arranged, mut overtaking) = (Vec::new(), Vec::new(), between);
        for Operand { expr, effect } in operands.into_iter().rev() {
            let stays = effect.commutes_with(overtaking);
            arranged.push(if stays { expr } else { self.temporary(&mut setup, expr).into() });
            overtaking = overtaking.max(effect);
        }
        setup.reverse();
        (setup, arranged)
    }

    /// Takes operands last to first, and hands them to `build` first to last.
    pub fn in_reverse(&mut self, operands: Vec<Operand>, build: impl FnOnce(Vec<Expr>) -> Expr) -> Expr {
        let (setup, operands) = self.arrange(operands, Effect::None);
        after(setup, build(operands))
    }

    pub fn pair(&mut self, right: Operand, left: Operand, build: impl FnOnce(Expr, Expr) -> Expr) -> Expr {
        self.in_reverse(vec![right, left], |mut pair| build(pair.remove(0), pair.remove(0)))
    }
}

/// Runs `setup`, and then gives `last`.
pub fn after(mut setup: Vec<Expr>, last: Expr) -> Expr {
    if setup.is_empty() {
        return last;
    }
    match last.node {
        Node::Block(exprs) if !exprs.is_empty() => setup.extend(exprs),
        _ => setup.push(last),
    }
    Expr::block(setup)
}

/// Wraps the part of `expr` that gives its value. A condition inside a block would be made into a bool
/// and tested again; this way it is a plain branch.
pub fn with_last(mut expr: Expr, wrap: impl FnOnce(Expr) -> Expr) -> Expr {
    if let Node::Block(exprs) = &mut expr.node
        && let Some(last) = exprs.pop_if(|last| !matches!(last.node, Node::Let(..)))
    {
        exprs.push(wrap(last));
        return expr;
    }
    wrap(expr)
}
