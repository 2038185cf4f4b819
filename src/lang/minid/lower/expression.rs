//! Lowers expressions and lists of them.

use davit_runtime::Str;

use super::{Lowered, Lowerer, both, either, sequence};
use crate::lang::minid::semantics::table::Key;
use crate::lang::minid::semantics::{Semantics, call, class, comparison, concat, field, index, namespace};
use crate::lang::minid::syntax::ast::{self, Binary, Clause, ExprKind, Unary};
use crate::source::Span;
use crate::tree::{Expr, Items, Node, Results, Var};
use crate::vm::Operation;

pub fn origin(key: &ast::Expr) -> Key {
    if key.constant.is_some_and(|key| key.as_str().is_some()) { Key::Named } else { Key::Computed }
}

/// The operations that read and assign a field with this name.
pub fn field_access(name: &ast::Expr) -> [&'static Operation; 2] {
    match origin(name) {
        Key::Named => [&field::GET, &field::SET],
        Key::Computed => [&field::GET_COMPUTED, &field::SET_COMPUTED],
    }
}

/// The operations that read and assign an element with this key.
pub fn index_access(key: &ast::Expr) -> [&'static Operation; 2] {
    match origin(key) {
        Key::Named => [&index::GET_NAMED, &index::SET_NAMED],
        Key::Computed => [&index::GET, &index::SET],
    }
}

/// Whether evaluating it certainly runs no script code.
pub fn is_quiet(expr: &ast::Expr) -> bool {
    expr.constant.is_some() || matches!(expr.without_parens().kind, ExprKind::Name(_) | ExprKind::This)
}

impl Lowerer<'_> {
    /// Exactly one value.
    pub fn expr(&mut self, expr: &ast::Expr) -> Lowered {
        let span = expr.span;
        if let Some(value) = expr.constant {
            return Ok(value.into());
        }
        Ok(match &expr.kind {
            ExprKind::Literal(value) => (*value).into(),
            ExprKind::Name(name) => self.variable(*name, span),
            ExprKind::This => self.frame.this.into(),
            ExprKind::Paren(inner) => self.expr(inner)?,
            ExprKind::Call(call) => self.call(call, None, Results::First)?,
            ExprKind::Vararg | ExprKind::Yield(_) => Expr::nth(self.values(expr)?, 0),
            ExprKind::Slice(_) if expr.is_multiple() => Expr::nth(self.values(expr)?, 0),
            ExprKind::Slice(parts) => self.slice(span, parts)?,
            ExprKind::Unary(operator, operand) => self.unary(span, *operator, operand)?,
            ExprKind::Binary(operator, operands) => {
                self.pair(operands, |left, right| binary(span, *operator, left, right))?
            }
            ExprKind::And(operands) => both(self.expr(&operands[0])?, self.expr(&operands[1])?),
            ExprKind::Or(operands) => either(self.expr(&operands[0])?, self.expr(&operands[1])?),
            ExprKind::Concat(chain) => Expr::apply(span, &concat::CONCAT, self.each(chain)?),
            ExprKind::Conditional(parts) => {
                Expr::choose(self.expr(&parts[0])?, self.expr(&parts[1])?, self.expr(&parts[2])?)
            }
            ExprKind::Field(parts) => {
                self.pair(parts, |value, name| Expr::apply(span, field_access(&parts[1])[0], [value, name]))?
            }
            ExprKind::Index(parts) if parts[0].is_vararg() => {
                Expr::apply(span, &index::GET, [self.container(&parts[0])?, self.expr(&parts[1])?])
            }
            ExprKind::Index(parts) => {
                self.pair(parts, |value, key| Expr::apply(span, index_access(&parts[1])[0], [value, key]))?
            }
            ExprKind::Definition(definition) => self.literal(definition)?,
            ExprKind::Array(elements) => Node::Array(self.items(elements)?).at(span),
            ExprKind::Table(entries) => self.table(entries)?,
            ExprKind::ArrayComprehension(element, clauses) => {
                self.comprehension(Node::Array(Items::default()), clauses, |this, array| {
                    Ok(Expr::apply(span, &concat::COLLECT, [array.into(), this.expr(element)?]))
                })?
            }
            ExprKind::TableComprehension(entry, clauses) => {
                self.comprehension(self.new_table(0), clauses, |this, table| this.entry(table, entry))?
            }
        })
    }

    /// All the values of an expression, as a list.
    pub fn values(&mut self, expr: &ast::Expr) -> Lowered {
        Ok(match &expr.kind {
            ExprKind::Call(call) => self.call(call, None, Results::All)?,
            ExprKind::Yield(values) => Node::Yield(Box::new(self.pack(expr.span, values)?)).at(expr.span),
            ExprKind::Vararg => Node::Spread(Box::new(self.container(expr)?)).at(expr.span),
            ExprKind::Slice(parts) if expr.is_multiple() => {
                Node::Spread(Box::new(self.slice(expr.span, parts)?)).at(expr.span)
            }
            _ => self.expr(expr)?,
        })
    }

    pub fn each(&mut self, exprs: &[ast::Expr]) -> Lowered<Vec<Expr>> {
        exprs.iter().map(|expr| self.expr(expr)).collect()
    }

    /// A list in which the last expression gives all its values.
    pub fn items(&mut self, exprs: &[ast::Expr]) -> Lowered<Items> {
        let Some((last, rest)) = exprs.split_last() else { return Ok(Items::default()) };
        let mut exprs = self.each(rest)?;
        exprs.push(self.values(last)?);
        Ok(Items { exprs, open: last.is_multiple() })
    }

    pub fn pack(&mut self, span: Span, exprs: &[ast::Expr]) -> Lowered {
        Ok(Node::Pack(self.items(exprs)?).at(span))
    }

    /// What is indexed, sliced or measured. There, `vararg` stands for all the extra arguments.
    pub fn container(&mut self, expr: &ast::Expr) -> Lowered {
        match self.frame.vararg {
            _ if !expr.is_vararg() => self.expr(expr),
            Some(array) => Ok(array.into()),
            None => Err(self.error(expr.span, "'vararg' can only be used in a function that declares it")),
        }
    }

    pub fn variable(&mut self, name: Str, span: Span) -> Expr {
        let global = || Expr::apply(span, &namespace::GET_GLOBAL, [Node::Env.into(), Expr::constant(name)]);
        self.resolve(name).map_or_else(global, Expr::from)
    }

    /// Whether it is a bare variable that script code might change. As a left operand, such a variable is
    /// read after the other operands.
    pub fn is_changeable(&self, expr: &ast::Expr) -> bool {
        matches!(expr.without_parens().kind, ExprKind::Name(name) if !self.frame.is_stable(name))
    }

    /// An operation on two operands, of which the first may have to be read late.
    pub fn pair(
        &mut self,
        [left, right]: &[ast::Expr; 2],
        build: impl FnOnce(Expr, Expr) -> Expr,
    ) -> Lowered {
        let (first, mut second, mut before) = (self.expr(left)?, self.expr(right)?, Vec::new());
        if self.is_changeable(left) && !is_quiet(right) {
            second = self.atom(second, &mut before).into();
        }
        Ok(sequence(before, build(first, second)))
    }

    fn slice(&mut self, span: Span, [container, low, high]: &[ast::Expr; 3]) -> Lowered {
        Ok(Expr::apply(span, &index::SLICE, [self.container(container)?, self.expr(low)?, self.expr(high)?]))
    }

    fn unary(&mut self, span: Span, operator: Unary, operand: &ast::Expr) -> Lowered {
        let operation = match operator {
            Unary::Not => return Ok(Expr::negation(self.expr(operand)?)),
            Unary::Length => return Ok(Expr::apply(span, &index::LENGTH, [self.container(operand)?])),
            Unary::Numeric(prefix) => &prefix.operation,
            Unary::Coroutine => &call::NEW_THREAD,
            Unary::Super => &class::SUPER_OF,
        };
        Ok(Expr::apply(span, operation, [self.expr(operand)?]))
    }

    fn new_table(&self, named_keys: usize) -> Node {
        Node::Object(Semantics::of(self.vm).table_root(&self.vm.heap, named_keys))
    }

    fn table(&mut self, entries: &[[ast::Expr; 2]]) -> Lowered {
        let (named_keys, mut out) =
            (entries.iter().filter(|[key, _]| origin(key) == Key::Named).count(), Vec::new());
        let table = self.temporary("table", self.new_table(named_keys), &mut out);
        for entry in entries {
            out.push(self.entry(table, entry)?);
        }
        Ok(sequence(out, table.into()))
    }

    fn entry(&mut self, table: Var, entry: &[ast::Expr; 2]) -> Lowered {
        let (span, [_, store]) = (entry[0].span, index_access(&entry[0]));
        self.pair(entry, |key, value| Expr::apply(span, store, [table.into(), key, value]))
    }

    fn comprehension(
        &mut self,
        empty: Node,
        clauses: &[Clause],
        add: impl Fn(&mut Lowerer, Var) -> Lowered,
    ) -> Lowered {
        let mut out = Vec::new();
        let result = self.temporary("result", empty, &mut out);
        out.push(self.clauses(clauses, &|this| add(this, result))?);
        Ok(sequence(out, result.into()))
    }

    fn clauses(&mut self, clauses: &[Clause], innermost: &dyn Fn(&mut Lowerer) -> Lowered) -> Lowered {
        let Some((clause, rest)) = clauses.split_first() else { return innermost(self) };
        self.iterate(&clause.header, &|this| match &clause.filter {
            Some(filter) => Ok(Expr::when(this.expr(filter)?, this.clauses(rest, innermost)?)),
            None => this.clauses(rest, innermost),
        })
    }
}

pub fn binary(span: Span, operator: Binary, left: Expr, right: Expr) -> Expr {
    match operator {
        Binary::Arithmetic(arithmetic) => Expr::arith(span, &arithmetic.binary, left, right),
        Binary::Compare(comparison) => Expr::compare(span, comparison, left, right),
        Binary::Order => Expr::apply(span, &comparison::ORDER, [left, right]),
        Binary::Is => Expr::same(left, right),
        Binary::In => Expr::negation(Expr::negation(Expr::apply(span, &comparison::IN, [left, right]))),
        Binary::As => Expr::apply(span, &class::AS, [left, right]),
    }
}
