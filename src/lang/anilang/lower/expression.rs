//! Lowers literals, operators, indexing and calls.

use super::order::{Effect, Operand, after, with_last};
use super::{Lower, Lowerer, Use};
use crate::lang::anilang::semantics::{arithmetic, call, character, comparison, read, slice, store, value};
use crate::lang::anilang::syntax::ast::{BinaryOp, Kind, Name, Stmt, Store, UnaryOp};
use crate::source::Span;
use crate::tree::{Expr, Node, Results};
use crate::vm::{Comparison, Operation, Operator};

/// A longer list literal is built backwards and then turned round, which takes no temporaries.
const SHORT_LIST: usize = 32;

impl Lowerer<'_> {
    /// For an operation that only looks at a string, and so can take a literal's bare text.
    pub fn inspected(&mut self, stmt: &Stmt) -> Lower {
        match stmt.literal() {
            Some(text) => Ok(self.text(stmt.span, text)?.into()),
            None if let Kind::Index(container, key) = &*stmt.kind
                && let Some(bounds) = bounds_in(key) =>
            {
                self.slice(stmt.span, &slice::INSPECTED, container, key.span, bounds)
            }
            None => self.value(stmt),
        }
    }

    pub fn inspected_operand(&mut self, stmt: &Stmt) -> Lower<Operand> {
        self.operand(|this| this.inspected(stmt))
    }

    pub fn value_operand(&mut self, stmt: &Stmt) -> Lower<Operand> {
        self.operand(|this| this.value(stmt))
    }

    /// Gives them last to first.
    fn value_operands(&mut self, stmts: &[Stmt]) -> Lower<Vec<Operand>> {
        stmts.iter().rev().map(|stmt| self.value_operand(stmt)).collect()
    }

    pub fn string(&mut self, span: Span, text: &Name) -> Lower {
        let text = self.text(span, text)?.into();
        Ok(value::string_from(self.vm, &mut self.names, text))
    }

    pub fn list(&mut self, span: Span, items: &[Stmt]) -> Lower {
        if items.len() > SHORT_LIST {
            let backwards = items.iter().rev().map(|item| self.value(item)).collect::<Lower<Vec<_>>>()?;
            return Ok(Expr::apply(span, &store::REVERSE, [Node::Array(backwards.into()).at(span)]));
        }
        let items = self.value_operands(items)?;
        Ok(self.in_reverse(items, |items| Node::Array(items.into()).at(span)))
    }

    pub fn unary(&mut self, span: Span, operator: UnaryOp, operand: &Stmt) -> Lower {
        let operation = match (operator, &*operand.kind) {
            (UnaryOp::Minus, Kind::Int(int)) => return Ok(self.vm.int(-int).into()),
            (UnaryOp::Minus, Kind::Float(float)) => return Ok(Expr::constant(-float)),
            (UnaryOp::Minus, _) => &arithmetic::NEGATE,
            (UnaryOp::Plus, _) => &arithmetic::PLUS,
            (UnaryOp::Not, _) => {
                self.note(Effect::Fails);
                return Ok(with_last(self.condition(operand)?, Expr::negation));
            }
        };
        self.note(Effect::Fails);
        Ok(Expr::apply(span, operation, [self.value(operand)?]))
    }

    pub fn binary(&mut self, span: Span, operator: BinaryOp, left: &Stmt, right: &Stmt) -> Lower {
        self.note(Effect::Fails);
        let operands = [left, right];
        match operator {
            BinaryOp::Add => self.arithmetic(span, &arithmetic::ADD, operands),
            BinaryOp::Subtract => self.arithmetic(span, &arithmetic::SUBTRACT, operands),
            BinaryOp::Multiply => self.arithmetic(span, &arithmetic::MULTIPLY, operands),
            BinaryOp::Divide => self.arithmetic(span, &arithmetic::DIVIDE, operands),
            BinaryOp::Remainder => self.arithmetic(span, &arithmetic::REMAINDER, operands),
            BinaryOp::Power => match *right.kind {
                Kind::Int(exponent @ 2..=4) => self.small_power(span, left, exponent),
                _ => self.apply(span, &arithmetic::POWER, operands),
            },
            BinaryOp::Range => self.apply(span, &arithmetic::RANGE, operands),
            BinaryOp::Equal => self.mirrored(span, &comparison::EQUAL, operands),
            BinaryOp::NotEqual => self.mirrored(span, &comparison::EQUAL, operands).map(Expr::negation),
            BinaryOp::Less => self.mirrored(span, &comparison::GREATER, operands),
            BinaryOp::LessOrEqual => self.mirrored(span, &comparison::GREATER_OR_EQUAL, operands),
            BinaryOp::Greater => self.mirrored(span, &comparison::LESS, operands),
            BinaryOp::GreaterOrEqual => self.mirrored(span, &comparison::LESS_OR_EQUAL, operands),
            BinaryOp::And | BinaryOp::Or => self.logical(operator, operands),
        }
    }

    fn arithmetic(&mut self, span: Span, operator: &'static Operator, [left, right]: [&Stmt; 2]) -> Lower {
        let (right, left) = (self.inspected_operand(right)?, self.inspected_operand(left)?);
        Ok(self.pair(right, left, |left, right| Expr::arith(span, operator, left, right)))
    }

    /// Multiplies an int by itself. For a float that could differ from `pow` in the last bit.
    fn small_power(&mut self, span: Span, base: &Stmt, exponent: i64) -> Lower {
        let (base, mut setup) = (self.value(base)?, Vec::new());
        let base = self.temporary(&mut setup, base);
        let times = |product, _| Expr::arith(span, &arithmetic::MULTIPLY, product, base);
        let power = Expr::choose(
            Expr::apply(span, &arithmetic::IS_INT, [base.into()]),
            (1..exponent).fold(Expr::from(base), times),
            Expr::apply(span, &arithmetic::POWER, [base.into(), self.vm.int(exponent).into()]),
        );
        Ok(after(setup, power))
    }

    fn apply(&mut self, span: Span, operation: &'static Operation, [left, right]: [&Stmt; 2]) -> Lower {
        let operands = vec![self.inspected_operand(right)?, self.inspected_operand(left)?];
        Ok(self.in_reverse(operands, |operands| Expr::apply(span, operation, operands)))
    }

    /// `a < b` becomes `b > a`, which has the right order of evaluation as it stands.
    fn mirrored(&mut self, span: Span, mirror: &'static Comparison, [left, right]: [&Stmt; 2]) -> Lower {
        let char_in = |stmt: &Stmt| character::char_of(stmt.literal()?);
        let has_char = char_in(left).or(char_in(right)).is_some();
        let mut operand = |stmt: &Stmt| match char_in(stmt) {
            Some(literal) => Ok(literal.into()),
            None if has_char && stmt.literal().is_none() => {
                Ok(Expr::apply(span, &character::AS_CHAR, [self.value(stmt)?]))
            }
            None => self.inspected(stmt),
        };
        Ok(Expr::compare(span, mirror, operand(right)?, operand(left)?))
    }

    pub fn index(&mut self, span: Span, container: &Stmt, key: &Stmt) -> Lower {
        self.note(Effect::Fails);
        match bounds_in(key) {
            Some(bounds) => self.slice(span, &slice::SLICE, container, key.span, bounds),
            None => self.apply(span, reading(key), [container, key]),
        }
    }

    fn slice(
        &mut self,
        span: Span,
        operation: &'static Operation,
        container: &Stmt,
        range: Span,
        [start, end]: [&Stmt; 2],
    ) -> Lower {
        self.note(Effect::Fails);
        let (end, start, mut setup) = (self.value(end)?, self.value(start)?, Vec::new());
        let [end, start] = [end, start].map(|bound| self.temporary(&mut setup, bound));
        setup.push(Expr::apply(range, &arithmetic::CHECK_BOUNDS, [start.into(), end.into()]));
        Ok(after(setup, Expr::apply(span, operation, [self.inspected(container)?, start.into(), end.into()])))
    }

    pub fn store(&mut self, span: Span, Store { root, container, key, value }: &Store, used: Use) -> Lower {
        self.note(Effect::Changes);
        let (mut setup, mut kept) = (Vec::new(), None);
        let mut stored = self.value_operand(value)?;
        if used == Use::Value && matches!(*container.kind, Kind::Variable(_)) {
            let var = self.temporary(&mut setup, stored.into());
            (stored, kept) = (self.operand(|_| Ok(var.into()))?, Some(var));
        }
        let operands = vec![stored, self.inspected_operand(key)?, self.value_operand(container)?];
        setup.push(self.in_reverse(operands, |operands| Expr::apply(span, storing(key), operands)));
        let result = match (used, kept) {
            (Use::Effect, _) => Expr::null(),
            (Use::Value, None) => self.value(root)?,
            // Only an object lets a property be stored.
            (Use::Value, Some(kept)) if key.literal().is_some() => kept.into(),
            (Use::Value, Some(kept)) => Expr::apply(span, &store::RESULT, [self.value(root)?, kept.into()]),
        };
        Ok(after(setup, result))
    }

    pub fn call(&mut self, span: Span, callee: &Stmt, args: &[Stmt]) -> Lower {
        self.note(Effect::Changes);
        let mut operands = match &*callee.kind {
            Kind::Variable(name) if &**name == "assert" => self.asserted_operands(args)?,
            _ => self.value_operands(args)?,
        };
        let mut dispatch = None;
        match &*callee.kind {
            Kind::Index(receiver, key) if key.literal().is_some() => {
                operands.extend([self.value_operand(receiver)?, self.inspected_operand(key)?]);
                dispatch = Some(&call::METHOD);
            }
            Kind::Index(receiver, key) => {
                operands.extend([self.value_operand(key)?, self.value_operand(receiver)?]);
                let (mut setup, mut args) = self.arrange(operands, Effect::Fails);
                let (receiver, key) = (self.temporary(&mut setup, args.remove(0)), args.remove(0));
                let function = Expr::apply(callee.span, &read::INDEX, [receiver.into(), key]);
                args.insert(0, receiver.into());
                return Ok(after(
                    setup,
                    Expr::call(span, Some(&call::ELEMENT), function, args, Results::First),
                ));
            }
            _ => operands.push(self.value_operand(callee)?),
        }
        Ok(self.in_reverse(operands, |mut operands| {
            Expr::call(span, dispatch, operands.remove(0), operands, Results::First)
        }))
    }
}

fn bounds_in(key: &Stmt) -> Option<[&Stmt; 2]> {
    if let Kind::Binary(BinaryOp::Range, start, end) = &*key.kind { Some([start, end]) } else { None }
}

fn reading(key: &Stmt) -> &'static Operation {
    if key.literal().is_some() { &read::PROPERTY } else { &read::INDEX }
}

pub fn storing(key: &Stmt) -> &'static Operation {
    if key.literal().is_some() { &store::PROPERTY } else { &store::INDEX }
}
