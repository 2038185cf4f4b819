//! Works out constants by the rules that apply at run time, and rejects operations that cannot succeed.

use davit_runtime::{Types, Value};

use super::ast::{Binary, Expr, ExprKind, Unary};
use super::{Parser, rejection};
use crate::lang::common::tokens::Parse;
use crate::lang::minid::semantics::types::sort_of;
use crate::lang::minid::semantics::{comparison, concat, index};
use crate::source::Span;
use crate::vm::{Result, Vm};

impl Parser<'_> {
    /// Makes an expression, with its value if it is a constant.
    pub fn folded(&self, kind: ExprKind, span: Span) -> Parse<Expr> {
        self.check_operands(&kind)?;
        let Some(vm) = self.vm else { return Ok(kind.at(span)) };
        let constant = value_of(vm, &kind).transpose();
        let constant = constant.map_err(|signal| rejection(vm, &self.tokens.source, span, signal))?;
        Ok(Expr { kind, span, constant })
    }

    /// Adds an operand to the chain that `left` is or starts.
    pub fn concatenation(&self, span: Span, left: Expr, right: Expr) -> Parse<Expr> {
        let (mut chain, span) = match left.kind {
            ExprKind::Concat(chain) => (chain, left.span),
            _ => (vec![left], span),
        };
        let text = |expr: &Expr| expr.constant.filter(|&value| concat::is_text(value));
        if let (Some(last), Some(next)) = (chain.last_mut(), text(&right))
            && let Some(before) = text(last)
            && let Some(vm) = self.vm
        {
            let joined = concat::join(vm, &[before, next]);
            *last = Expr::literal(
                last.span,
                joined.map_err(|signal| rejection(vm, &self.tokens.source, span, signal))?,
            );
        } else {
            chain.push(right);
        }
        self.folded(ExprKind::Concat(chain), span)
    }

    /// Rejects `expr` if it is a constant of a type outside `types`.
    pub fn check_constant(&self, expr: &Expr, types: Types, rule: &str) -> Parse<()> {
        match (self.vm, expr.constant) {
            (Some(vm), Some(value)) if !value.types().within(types) => {
                Err(self.tokens.error(expr.span, format!("{rule}, not {}", sort_of(vm, value))))
            }
            _ => Ok(()),
        }
    }

    fn check_operands(&self, kind: &ExprKind) -> Parse<()> {
        match kind {
            ExprKind::Index(parts) if parts[0].is_vararg() => {
                self.check_constant(&parts[1], Types::INT, "the index of 'vararg' must be an int")
            }
            ExprKind::Slice(parts) if parts[0].is_vararg() => parts[1..].iter().try_for_each(|bound| {
                self.check_constant(
                    bound,
                    Types::INT | Types::NULL,
                    "the bounds of 'vararg' must be ints or null",
                )
            }),
            ExprKind::Binary(Binary::As, operands) => {
                let literal = operands.iter().find(|operand| matches!(operand.kind, ExprKind::Literal(_)));
                literal.map_or(Ok(()), |literal| {
                    Err(self.tokens.error(literal.span, "an operand of 'as' cannot be a literal"))
                })
            }
            _ => Ok(()),
        }
    }
}

fn constants<const N: usize>(operands: &[Expr; N]) -> Option<[Value; N]> {
    let values = operands.each_ref().map(|operand| operand.constant);
    values.iter().all(Option::is_some).then(|| values.map(Option::unwrap_or_default))
}

fn value_of(vm: &Vm, kind: &ExprKind) -> Option<Result<Value>> {
    let choose =
        |condition, then, otherwise| vm.is_true(condition).map(|holds| if holds { then } else { otherwise });
    Some(match kind {
        ExprKind::Paren(inner) => Ok(inner.constant?),
        ExprKind::Unary(Unary::Numeric(prefix), operand) => prefix.on_constant(vm, operand.constant?),
        ExprKind::Unary(Unary::Not, operand) => choose(operand.constant?, Value::FALSE, Value::TRUE),
        ExprKind::Unary(Unary::Length, operand) => index::length(vm, operand.constant?),
        ExprKind::Binary(operator, operands) => binary(vm, *operator, constants(operands)?)?,
        ExprKind::And(operands) => constants(operands).map(|[left, right]| choose(left, right, left))?,
        ExprKind::Or(operands) => constants(operands).map(|[left, right]| choose(left, left, right))?,
        ExprKind::Conditional(parts) => {
            constants(parts).map(|[test, then, otherwise]| choose(test, then, otherwise))?
        }
        ExprKind::Concat(chain) if chain.len() == 1 => Ok(chain[0].constant?),
        ExprKind::Index(parts) => constants(parts).map(|[sequence, at]| index::element(vm, sequence, at))?,
        ExprKind::Slice(parts) => index::slice(vm, &constants(parts)?),
        _ => return None,
    })
}

fn binary(vm: &Vm, operator: Binary, [left, right]: [Value; 2]) -> Option<Result<Value>> {
    Some(match operator {
        Binary::Arithmetic(arithmetic) => arithmetic.on_constants(vm, left, right),
        Binary::Compare(test) => comparison::on_constants(vm, test, left, right).map(Value::from),
        Binary::Order => comparison::constant_order(vm, "<=>", &[left, right]).map(|order| vm.int(order)),
        Binary::Is => Ok(left.same(right).into()),
        // A wrong use of `in` waits until it runs, as does one of `~`.
        Binary::In => Ok(comparison::contains(vm, left, right)?.into()),
        Binary::As => return None,
    })
}
