//! Finds code that runs, but not as it would in another language.

use super::{Checker, Setting};
use crate::lang::methanol::syntax::ast::{Binary, Expr, Kind, Literal};

impl Checker {
    /// Finds `c ? { return: x }` in a Function.
    pub(super) fn check_arm(&mut self, arm: &Expr) {
        if let (Kind::Unit(block), Setting::Function(_)) = (&arm.kind, self.setting)
            && !block.has_arrow
            && let Some(last @ Expr { kind: Kind::Return(_), .. }) = block.statements.last()
        {
            let message = "this return leaves only the '{ }' around it, and not the Function";
            self.names.warn(last.span, message, "write '-> { }', which passes a return on");
        }
    }

    /// Finds `"text" + x`. A String that starts with a number can be added.
    pub(super) fn check_sum(&mut self, expr: &Expr) {
        let is_text = |operand: &Expr| match &operand.kind {
            Kind::Literal(Literal::String(text)) => {
                !text.trim_start().starts_with(|c: char| c.is_ascii_digit() || "+-.".contains(c))
            }
            _ => false,
        };
        if let Kind::Binary(Binary::Add, operands) = &expr.kind
            && operands.iter().any(is_text)
        {
            self.names.warn(expr.span, "'+' adds numbers, and one side of it is text", "join text with '::'");
        }
    }
}
