//! Lowers `assert`. If a comparison fails, the report shows its two sides.

use davit_runtime::Value;

use super::expression::binary;
use super::{Lowered, Lowerer, sequence};
use crate::lang::minid::semantics::text::place;
use crate::lang::minid::syntax::ast::{self, Binary, ExprKind, Unary};
use crate::source::Span;
use crate::tree::{Expr, Node};
use crate::vm::NOTE_COMPARISON;

/// The operator and the sides, and whether the result is negated, as that of `!=` is.
fn as_comparison(condition: &ast::Expr) -> Option<(&ast::Expr, Binary, &[ast::Expr; 2], bool)> {
    let (inner, is_negated) = match &condition.without_parens().kind {
        ExprKind::Unary(Unary::Not, inner) => (inner.without_parens(), true),
        _ => (condition.without_parens(), false),
    };
    match &inner.kind {
        ExprKind::Binary(operator @ (Binary::Compare(_) | Binary::Is | Binary::In), sides) => {
            (condition.constant.or(inner.constant).is_none())
                .then_some((inner, *operator, &**sides, is_negated))
        }
        _ => None,
    }
}

impl Lowerer<'_> {
    pub fn assertion(&mut self, span: Span, condition: &ast::Expr, message: Option<&ast::Expr>) -> Lowered {
        let throw = |thrown| Node::Throw(Box::new(thrown)).at(span);
        let Some((comparison, operator, sides, is_negated)) = as_comparison(condition) else {
            let fails = Expr::negation(self.expr(condition)?);
            return Ok(Expr::when(fails, throw(self.failure(span, message)?)));
        };
        let vars = ["left", "right"].map(|name| self.names.var(name));
        let side = |index: usize| sides[index].constant.map_or(Expr::from(vars[index]), Expr::from);
        let labels = [self.label(&sides[0], "the left side")?, self.label(&sides[1], "the right side")?];
        let operands = [self.failure(span, message)?, side(0), side(1)].into_iter().chain(labels);
        let thrown = Expr::apply(span, &NOTE_COMPARISON, Vec::from_iter(operands));
        let result = binary(comparison.span, operator, side(0), side(1));
        let test = Expr::when(if is_negated { result } else { Expr::negation(result) }, throw(thrown));
        self.pair(sides, |left, right| {
            let variable =
                [left, right].into_iter().zip(vars).zip(sides).filter(|(_, side)| side.constant.is_none());
            sequence(variable.map(|((value, var), _)| Expr::declare(var, value)).collect(), test)
        })
    }

    /// What a failed assertion throws.
    fn failure(&mut self, span: Span, message: Option<&ast::Expr>) -> Lowered {
        match message {
            Some(message) => self.expr(message),
            None => self.string(span, &format!("Assertion failure at {}", place(self.source, span))),
        }
    }

    fn label(&self, side: &ast::Expr, otherwise: &str) -> Lowered {
        match side.kind {
            ExprKind::Literal(_) => Ok(Value::NULL.into()),
            ExprKind::Name(name) => self.string(side.span, &format!("'{name}'")),
            _ => self.string(side.span, otherwise),
        }
    }
}
