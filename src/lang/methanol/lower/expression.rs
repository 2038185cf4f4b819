//! Evaluating expressions.

use davit_runtime::{Map, Value};

use super::Lowerer;
use super::call::Wanted;
use crate::lang::methanol::semantics::call::MAKE_BOX;
use crate::lang::methanol::semantics::class::{self, Outline};
use crate::lang::methanol::semantics::code::Form;
use crate::lang::methanol::semantics::operators::*;
use crate::lang::methanol::semantics::string::Bytes;
use crate::lang::methanol::semantics::types::char_value;
use crate::lang::methanol::semantics::{alias, container, text};
use crate::lang::methanol::state;
use crate::lang::methanol::syntax::ast::{self, Binary, Class, Kind, Literal, Pair, Unary};
use crate::source::Span;
use crate::tree::{Expr, Node};

fn array(items: impl IntoIterator<Item = Expr>) -> Expr {
    Node::Array(items.into_iter().collect::<Vec<_>>().into()).into()
}

pub fn binary(span: Span, operator: Binary, left: Expr, right: Expr) -> Expr {
    let arithmetic = match operator {
        Binary::Add => &ADD,
        Binary::Subtract => &SUBTRACT,
        Binary::Multiply => &MULTIPLY,
        Binary::Divide => &DIVIDE,
        Binary::Remainder => &REMAINDER,
        Binary::And => &AND,
        Binary::Or => &OR,
        Binary::Xor => &XOR,
        Binary::ShiftLeft => &SHIFT_LEFT,
        Binary::ShiftRight => &SHIFT_RIGHT,
        Binary::Differ => return Expr::negation(Expr::same(Expr::negation(left), Expr::negation(right))),
        Binary::Equal => return equality(span, left, right),
        Binary::Unequal => return Expr::negation(equality(span, left, right)),
        Binary::Less => return Expr::compare(span, &LESS, left, right),
        Binary::LessOrEqual => return Expr::compare(span, &LESS_OR_EQUAL, left, right),
        Binary::Greater => return Expr::compare(span, &GREATER, left, right),
        Binary::GreaterOrEqual => return Expr::compare(span, &GREATER_OR_EQUAL, left, right),
        Binary::Concat => return Expr::apply(span, &text::CONCAT, [left, right]),
    };
    Expr::arith(span, arithmetic, left, right)
}

fn equality(span: Span, left: Expr, right: Expr) -> Expr {
    let is_unique =
        |side: &Expr| matches!(side.node, Node::Const(value) if value.is_null() || value.as_bool().is_some());
    if is_unique(&left) || is_unique(&right) {
        Expr::same(left, right)
    } else {
        Expr::compare(span, &EQUAL, left, right)
    }
}

impl Lowerer<'_> {
    /// Gives nil for nothing.
    pub(super) fn evaluate(&mut self, expr: &ast::Expr) -> Expr {
        let span = expr.span;
        match &expr.kind {
            Kind::Literal(literal) => self.literal(literal),
            Kind::Nothing => Expr::null(),
            Kind::Variable(variable) => self.read(span, variable),
            Kind::List(items) => array(items.iter().map(|item| self.evaluate(item))),
            Kind::Map(pairs) => self.map_literal(span, pairs),
            Kind::Unit(body) => self.unit_literal(body),
            Kind::Box(body) => Expr::apply(span, &MAKE_BOX, [self.unit_literal(body)]),
            Kind::Function(function) => self.function_literal(&"a Function".into(), function, Form::Plain),
            Kind::Loop(header, body) => self.repeat(span, header, body),
            Kind::Class(class) => self.class(span, class),
            Kind::Break => self.leave_frame(),
            Kind::Return(value) => {
                let value = self.evaluate(value);
                self.return_value(value)
            }
            Kind::Unary(operator, operand) => self.unary(span, *operator, operand),
            Kind::Binary(operator, operands) => {
                binary(span, *operator, self.inspect(&operands[0]), self.inspect(&operands[1]))
            }
            Kind::ShortCircuit(decides, operands) => {
                let both = Box::new([
                    self.evaluate(&operands[0]),
                    self.perhaps(|lowerer| lowerer.evaluate(&operands[1])),
                ]);
                Expr::negation(Expr::negation(if *decides { Node::Or(both) } else { Node::And(both) }))
            }
            Kind::Ternary(condition, then, otherwise) => {
                self.ternary(condition, then, otherwise.as_deref(), Lowerer::evaluate)
            }
            Kind::Assign(parts) => self.assignment(span, &parts[0], &parts[1]),
            Kind::Update(operator, parts) => self.update(span, *operator, &parts[0], &parts[1]),
            Kind::TypeGuard(mismatch, parts) => self.type_guard(span, *mismatch, &parts[0], &parts[1]),
            Kind::Step(step, target) => self.step(span, *step, target),
            Kind::Reference(target) => Expr::apply(span, &alias::RESOLVE, [self.reference(target)]),
            Kind::Input(target) => self.assign(span, target, Expr::apply(span, &text::READ_WORD, [])),
            Kind::Delete(variable) => self.delete(variable),
            Kind::Index(container, Some(index)) => self.element(span, container, index),
            Kind::Index(_, None) => self.read_target(expr),
            Kind::Remove(parts) => {
                Expr::apply(span, &container::REMOVE, [self.container(&parts[0]), self.inspect(&parts[1])])
            }
            Kind::Field(receiver, name) => Expr::apply(
                span,
                &class::GET_FIELD,
                [self.evaluate(receiver), self.member(name, receiver.is_this()).into()],
            ),
            Kind::Call(..) | Kind::Method(..) | Kind::Static(..) => self.call(expr, Wanted::Value),
        }
    }

    /// Evaluates an operand that will be neither kept nor changed, so a literal need not make a new String.
    pub(super) fn inspect(&mut self, expr: &ast::Expr) -> Expr {
        match &expr.kind {
            Kind::Literal(Literal::String(text)) => self.shared_string(text),
            _ => self.evaluate(expr),
        }
    }

    pub(super) fn shared_string(&mut self, text: &str) -> Expr {
        Bytes::make(self.vm, self.string(text)).into()
    }

    fn literal(&mut self, literal: &Literal) -> Expr {
        Expr::constant(match literal {
            Literal::Nil => Value::NULL,
            Literal::Boolean(truth) => (*truth).into(),
            Literal::Integer(int) => self.vm.heap.int(*int),
            Literal::Double(double) => (*double).into(),
            Literal::Char(byte) => char_value(*byte),
            Literal::String(text) => {
                let content = Expr::constant(self.string(text));
                return self.record(&state(self.vm).strings, [content]);
            }
        })
    }

    fn unary(&mut self, span: Span, operator: Unary, operand: &ast::Expr) -> Expr {
        let operation = match (operator, &operand.kind) {
            (Unary::Not, _) => return Expr::negation(self.inspect(operand)),
            (Unary::Negate, Kind::Literal(Literal::Integer(int))) => return self.vm.heap.int(-int).into(),
            (Unary::Negate, _) => &NEGATE,
            (Unary::Complement, _) => &COMPLEMENT,
            (Unary::Write, _) => &text::WRITE,
            (Unary::WriteLine, _) => &text::WRITE_LINE,
            (Unary::TypeId, _) => &TYPE_ID,
            (Unary::TypeName, _) => &TYPE_NAME,
            (Unary::DefaultValue, _) => &DEFAULT_VALUE,
            (Unary::ObjectCopy, _) => &class::OBJECT_COPY,
        };
        Expr::apply(span, operation, [self.inspect(operand)])
    }

    pub(super) fn ternary(
        &mut self,
        condition: &ast::Expr,
        then: &ast::Expr,
        otherwise: Option<&ast::Expr>,
        lower_arm: fn(&mut Self, &ast::Expr) -> Expr,
    ) -> Expr {
        let condition = self.evaluate(condition);
        let mut arm = |arm| self.perhaps(|lowerer| lower_arm(lowerer, arm));
        Expr::choose(condition, arm(then), otherwise.map_or_else(Expr::null, arm))
    }

    fn map_literal(&mut self, span: Span, pairs: &[Pair]) -> Expr {
        const MOST_MODELLED: usize = 64;
        let (model, keys) =
            (Map::new(&self.vm.heap), Vec::from_iter(pairs.iter().map(|pair| self.string(&pair.key))));
        keys.iter()
            .take(MOST_MODELLED)
            .for_each(|&key| _ = model.set(&self.vm.heap, key.into(), Value::NULL));
        let values = self.pair_values(pairs, Form::Plain);
        if model.len() == keys.len() {
            return Expr::apply(span, &container::LIKE_MAP, [Expr::constant(model), values]);
        }
        Expr::apply(span, &container::NEW_MAP, [array(keys.into_iter().map(Expr::constant)), values])
    }

    /// An array of the values. Function literals among them are compiled in `form`.
    fn pair_values(&mut self, pairs: &[Pair], form: Form) -> Expr {
        array(pairs.iter().map(|Pair { key, value }| match value {
            Some(ast::Expr { kind: Kind::Function(function), .. }) => {
                self.function_literal(key, function, form)
            }
            Some(value) => self.evaluate(value),
            None => Expr::null(),
        }))
    }

    fn class(&mut self, span: Span, class: &Class) -> Expr {
        let outline = Outline {
            symbol: self.symbol(&class.name),
            members: class.members.iter().map(|pair| pair.key.clone()).collect(),
            private: class.private.clone(),
            capacity: self.facts.field_count(&class.name),
            source: self.program.source.clone(),
        };
        Expr::apply(
            span,
            &class::DEFINE,
            [self.foreign(outline).into(), self.pair_values(&class.members, Form::Method)],
        )
    }
}
