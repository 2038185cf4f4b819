//! Executing statements, and loops.

use super::call::Wanted;
use super::{Lowerer, Steps};
use crate::lang::methanol::semantics::call::{CALL, EXECUTE};
use crate::lang::methanol::semantics::frames::Role;
use crate::lang::methanol::semantics::{container, text};
use crate::lang::methanol::syntax::ast::{self, Binary, Block, Header, Kind, Name};
use crate::source::Span;
use crate::tree::{Expr, Results, Var};

impl Lowerer<'_> {
    pub(super) fn statements(&mut self, steps: &mut Steps, block: &Block) {
        self.execute_lending(steps, (&block.statements, None), 0..block.statements.len());
    }

    /// The body of a loop. `between` has what runs between its passes.
    fn pass(&mut self, steps: &mut Steps, body: &Block, between: &[&ast::Expr]) {
        self.execute_lending(steps, (&body.statements, Some(between)), 0..body.statements.len());
    }

    pub(super) fn execute(&mut self, statement: &ast::Expr) -> Expr {
        if statement.executes_its_value() {
            return self.execute_value(statement);
        }
        let value = self.evaluate(statement);
        match statement.kind {
            Kind::Function(_) | Kind::Map(_) => {
                self.with(value, |lowerer, value| lowerer.finish_executing(statement, value))
            }
            _ => value,
        }
    }

    /// Does what executing a statement adds to evaluating it.
    pub(super) fn finish_executing(&mut self, statement: &ast::Expr, value: Var) -> Expr {
        match &statement.kind {
            Kind::Function(_) => {
                Expr::call(statement.span, self.scope.dispatch(&CALL), value, Vec::new(), Results::First)
            }
            Kind::Map(pairs) => {
                let mut steps = Steps::new();
                for pair in pairs {
                    let key = self.shared_string(&pair.key);
                    let item = self
                        .keep(&mut steps, Expr::apply(statement.span, &container::GET, [value.into(), key]));
                    steps.push(self.redeclare(statement.span, &pair.key, item));
                }
                Expr::block(steps)
            }
            _ if statement.executes_its_value() => self.run_or_print(statement.span, value.into()),
            _ => Expr::null(),
        }
    }

    fn run_or_print(&mut self, span: Span, value: Expr) -> Expr {
        let call = Expr::call(span, self.scope.dispatch(&EXECUTE), value, Vec::new(), Results::First);
        self.obeying_returns(call)
    }

    fn execute_value(&mut self, expr: &ast::Expr) -> Expr {
        match &expr.kind {
            Kind::Unit(block) => {
                let role = if block.has_arrow { Role::Weak } else { Role::Regular };
                self.in_frame(role, block, &[], |lowerer, steps| lowerer.statements(steps, block))
            }
            Kind::Ternary(condition, then, otherwise) => {
                self.ternary(condition, then, otherwise.as_deref(), Lowerer::execute_value)
            }
            Kind::Literal(_) | Kind::Binary(Binary::Concat, _) => {
                Expr::apply(expr.span, &text::WRITE_LINE, [self.inspect(expr)])
            }
            _ if expr.always_yields_nothing() => self.evaluate(expr),
            _ => {
                let value = self.value_or_nothing(expr);
                self.run_or_print(expr.span, value)
            }
        }
    }

    /// Like [`Lowerer::evaluate`], but keeps nothing apart from nil.
    pub(super) fn value_or_nothing(&mut self, expr: &ast::Expr) -> Expr {
        let nothing = || Wanted::ValueOrNothing.nothing();
        match &expr.kind {
            Kind::Call(..) | Kind::Method(..) | Kind::Static(..) => self.call(expr, Wanted::ValueOrNothing),
            Kind::Ternary(condition, then, otherwise) => {
                let condition = self.evaluate(condition);
                let mut arm = |arm| self.perhaps(|lowerer| lowerer.value_or_nothing(arm));
                Expr::choose(condition, arm(then), otherwise.as_deref().map_or_else(nothing, arm))
            }
            _ if expr.always_yields_nothing() => Expr::block([self.evaluate(expr), nothing()]),
            _ => self.evaluate(expr),
        }
    }

    pub(super) fn repeat(&mut self, span: Span, header: &Header, body: &Block) -> Expr {
        let frame = self.in_frame(Role::Weak, body, &[], |lowerer, steps| match header {
            Header::While(condition) => steps.push(lowerer.repeat_while(condition, body, None)),
            Header::Counted([init, condition, step]) => {
                steps.push(lowerer.execute(init));
                steps.push(lowerer.repeat_while(condition, body, Some(step)));
            }
            Header::Each(name, list) => lowerer.repeat_for_each(steps, span, name, list, body),
        });
        Expr::block([frame, Expr::null()])
    }

    fn repeat_while(&mut self, condition: &ast::Expr, body: &Block, step: Option<&ast::Expr>) -> Expr {
        self.scope.top().begin_repeating();
        let mut pass = vec![Expr::when(Expr::negation(self.evaluate(condition)), self.leave_frame())];
        self.pass(&mut pass, body, &Vec::from_iter([condition].into_iter().chain(step)));
        pass.extend(step.map(|step| self.execute(step)));
        Expr { span: condition.span, ..Expr::repeat(Expr::block(pass)) }
    }

    fn repeat_for_each(
        &mut self,
        steps: &mut Steps,
        span: Span,
        name: &Name,
        list: &ast::Expr,
        body: &Block,
    ) {
        let list = Expr::apply(span, &container::EXPECT_LIST, [self.evaluate(list)]);
        let list = self.keep(steps, list);
        self.scope.top().begin_repeating();
        self.with_snapshot(steps, (span, list), (name, body), |lowerer, steps| {
            steps.push(lowerer.each_position(span, list, |lowerer, pass, index| {
                let element =
                    lowerer.keep(pass, Expr::apply(span, &container::GET, [list.into(), index.into()]));
                pass.push(lowerer.redeclare(span, name, element));
                lowerer.pass(pass, body, &[]);
            }));
        });
    }
}
