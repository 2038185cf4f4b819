//! Operators, and the functions that stand for them.

use davit_runtime::Value;

use super::{Lowerer, both};
use crate::lang::common::routine;
use crate::lang::menter::semantics::operators::{self, IS_INT};
use crate::lang::menter::syntax::ast::{Arithmetic, Ast, Binary, Operator, Unary};
use crate::source::Span;
use crate::tree::{Expr, Node, Var};

pub fn stepped(operand: Expr, up: bool, span: Span) -> Expr {
    Expr::arith(
        span,
        if up { &operators::INCREMENT } else { &operators::DECREMENT },
        operand,
        Expr::constant(1),
    )
}

pub fn is_int(var: Var) -> Expr {
    Expr::apply(Span::default(), &IS_INT, [var.into()])
}

fn applied(operator: Unary, operand: Expr, span: Span) -> Expr {
    match operator {
        Unary::Negate => match operand.node {
            Node::Const(value)
                if let Some(negated) = value.as_small_int().and_then(|int| Value::small_int(-int)) =>
            {
                negated.into()
            }
            _ => Expr::arith(span, &operators::NEGATE, Expr::constant(0), operand),
        },
        Unary::Complement => Expr::arith(span, &operators::COMPLEMENT, Expr::constant(-1), operand),
        Unary::Absolute => Expr::apply(span, &operators::ABSOLUTE, [operand]),
        Unary::Factorial => Expr::apply(span, &operators::FACTORIAL, [operand]),
        Unary::Not => Expr::negation(operand),
        Unary::Step { up, .. } => stepped(operand, up, span),
    }
}

fn equality(left: Expr, right: Expr, span: Span) -> Expr {
    let is_unique =
        |side: &Expr| matches!(side.node, Node::Const(value) if value.is_null() || value.as_bool().is_some());
    if is_unique(&left) || is_unique(&right) {
        return Expr::same(left, right);
    }
    Expr::compare(span, &operators::EQUAL, left, right)
}

impl Lowerer<'_> {
    pub fn unary(&mut self, operator: Unary, operand: &Ast, span: Span) -> Expr {
        match operator {
            Unary::Step { up, prefix } => self.step(operand, up, prefix, span),
            _ => applied(operator, self.value(operand), span),
        }
    }

    pub fn binary(&mut self, operator: Operator, left: Expr, right: Expr, span: Span) -> Expr {
        match operator.meaning {
            Binary::Arithmetic(arithmetic) => self.arithmetic(arithmetic, left, right, span),
            Binary::Less => Expr::compare(span, &operators::LESS, left, right),
            Binary::LessOrEqual => Expr::compare(span, &operators::LESS_OR_EQUAL, left, right),
            Binary::Greater => Expr::compare(span, &operators::GREATER, left, right),
            Binary::GreaterOrEqual => Expr::compare(span, &operators::GREATER_OR_EQUAL, left, right),
            Binary::Equal => equality(left, right, span),
            Binary::NotEqual => Expr::negation(equality(left, right, span)),
            Binary::Concatenate => Expr::apply(span, &operators::CONCATENATE, [left, right]),
            Binary::Reserved => {
                let message = format!("'{0}' is reserved; the logical operator is '{0}{0}'", operator.symbol);
                Expr::block([left, right, self.fail(span, &message)])
            }
            Binary::And | Binary::Or => self.with_operands(left, right, |left, right| {
                let join = if operator.meaning == Binary::And { Node::And } else { Node::Or };
                Expr::choose(join(Box::new([left.into(), right.into()])), Value::TRUE, Value::FALSE)
            }),
        }
    }

    /// Evaluates both operands, whatever `combine` does with them.
    pub fn with_operands(&mut self, left: Expr, right: Expr, combine: impl FnOnce(Var, Var) -> Expr) -> Expr {
        let mut steps = Vec::new();
        let (left, right) = (self.hold(&mut steps, "left", left), self.hold(&mut steps, "right", right));
        steps.push(combine(left, right));
        Expr::block(steps)
    }

    fn arithmetic(&mut self, operator: Arithmetic, left: Expr, right: Expr, span: Span) -> Expr {
        match operator {
            Arithmetic::Add => Expr::arith(span, &operators::ADD, left, right),
            Arithmetic::Subtract => Expr::arith(span, &operators::SUBTRACT, left, right),
            Arithmetic::Multiply => Expr::arith(span, &operators::MULTIPLY, left, right),
            Arithmetic::Divide => Expr::arith(span, &operators::DIVIDE, left, right),
            Arithmetic::Remainder => Expr::arith(span, &operators::REMAINDER, left, right),
            Arithmetic::Power => match right.node {
                Node::Const(exponent) if let Some(exponent @ 2..=4) = exponent.as_small_int() => {
                    self.small_power(left, exponent as i32, span)
                }
                _ => Expr::apply(span, &operators::POWER, [left, right]),
            },
            Arithmetic::ShiftLeft | Arithmetic::ShiftRight => self.shift(operator, left, right, span),
            Arithmetic::Modulo => self.with_operands(left, right, |left, right| {
                let is_natural = Expr::compare(span, &operators::GREATER_OR_EQUAL, left, Expr::constant(0));
                Expr::choose(
                    both(both(is_int(left), is_int(right)), is_natural),
                    Expr::arith(span, &operators::REMAINDER, left, right),
                    Expr::apply(span, &operators::MODULO, [left.into(), right.into()]),
                )
            }),
        }
    }

    /// Shifts an int by a small constant without a call.
    fn shift(&mut self, operator: Arithmetic, left: Expr, right: Expr, span: Span) -> Expr {
        let goes_left = operator == Arithmetic::ShiftLeft;
        let general = if goes_left { &operators::SHIFT_LEFT } else { &operators::SHIFT_RIGHT };
        let count = if let Node::Const(count) = right.node { count.as_small_int() } else { None };
        let Some(count @ 0..48) = count else { return Expr::apply(span, general, [left, right]) };
        let mut steps = Vec::new();
        let number = self.hold(&mut steps, "number", left);
        let on_int = if goes_left {
            Expr::arith(span, &operators::MULTIPLY, number, self.vm.int(1 << count))
        } else {
            Expr::arith(span, &operators::SHIFT_INT_RIGHT, number, self.vm.int(count))
        };
        steps.push(Expr::choose(is_int(number), on_int, Expr::apply(span, general, [number.into(), right])));
        Expr::block(steps)
    }

    /// Multiplies an int by itself, if it is so small that a double would hold the power exactly.
    fn small_power(&mut self, base: Expr, exponent: i32, span: Span) -> Expr {
        let (mut steps, bound) = (Vec::new(), 1_i32 << (f64::MANTISSA_DIGITS as i32 / exponent));
        let base = self.hold(&mut steps, "base", base);
        let is_small = both(
            Expr::compare(span, &operators::GREATER_OR_EQUAL, base, Value::from(-bound)),
            Expr::compare(span, &operators::LESS_OR_EQUAL, base, Value::from(bound)),
        );
        let times = |product, _| Expr::arith(span, &operators::MULTIPLY, product, base);
        steps.push(Expr::choose(
            both(is_int(base), is_small),
            (1..exponent).fold(Expr::from(base), times),
            Expr::apply(span, &operators::POWER, [base.into(), Value::from(exponent).into()]),
        ));
        Expr::block(steps)
    }

    pub fn unary_function(&mut self, operator: Unary, span: Span) -> Expr {
        let operand = self.names.var("operand");
        let mut body = applied(operator, operand.into(), span);
        if let Unary::Step { prefix: false, .. } = operator {
            body = Expr::block([body, operand.into()]);
        }
        routine::closure(
            &format!("the operator function of '{}'", operator.symbol()),
            span,
            vec![operand],
            body,
        )
    }

    pub fn binary_function(&mut self, operator: Operator, span: Span) -> Expr {
        let (left, right) = (self.names.var("left"), self.names.var("right"));
        let body = self.binary(operator, left.into(), right.into(), span);
        routine::closure(&format!("({})", operator.symbol), span, vec![left, right], body)
    }
}
