//! Parsing binary operators by precedence.

use super::tokens::{Parse, Parser};
use crate::source::Span;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Grouping {
    Left,
    Right,
    /// Two in a row are an error.
    Never,
}

/// A binary operator that comes next.
pub struct Infix<O> {
    pub operator: O,
    /// Higher levels bind tighter.
    pub level: u8,
    pub grouping: Grouping,
    /// How many tokens it takes.
    pub width: usize,
}

impl<O> Infix<O> {
    pub fn left(operator: O, level: u8) -> Infix<O> {
        Infix { operator, level, grouping: Grouping::Left, width: 1 }
    }
}

pub trait Precedence: Parser {
    type Expr;
    type Operator;

    /// Parses what stands between binary operators.
    fn operand(&mut self) -> Parse<Self::Expr>;

    /// Looks at the next tokens without taking them.
    fn infix(&mut self) -> Option<Infix<Self::Operator>>;

    /// `span` is that of the operator.
    fn combine(
        &mut self,
        operator: Self::Operator,
        span: Span,
        left: Self::Expr,
        right: Self::Expr,
    ) -> Parse<Self::Expr>;

    /// Parses operands joined by operators of level `lowest` and tighter.
    fn binary(&mut self, lowest: u8) -> Parse<Self::Expr> {
        let first = self.operand()?;
        self.binary_after(first, lowest)
    }

    fn binary_after(&mut self, mut left: Self::Expr, lowest: u8) -> Parse<Self::Expr> {
        let mut unchainable = None;
        while let Some(Infix { operator, level, grouping, width }) =
            self.infix().filter(|next| next.level >= lowest)
        {
            let tokens = self.tokens();
            let span = tokens.peek().span.to(tokens.ahead(width - 1).span);
            if unchainable == Some(level) {
                return Err(tokens.error(span, "these operators cannot be chained; add parentheses"));
            }
            unchainable = (grouping == Grouping::Never).then_some(level);
            tokens.lengthen_chain()?;
            (0..width).for_each(|_| _ = tokens.bump());
            let right = self.nested(|parser| parser.binary(level + u8::from(grouping != Grouping::Right)))?;
            left = self.combine(operator, span, left, right)?;
        }
        Ok(left)
    }
}
