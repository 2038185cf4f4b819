//! Executing statements, and loops.

use davit_runtime::{Types, Value};

use super::call::Wanted;
use super::{Lowerer, Steps};
use crate::lang::common::builtin::predicate;
use crate::lang::methanol::library::RANGE_PARTS;
use crate::lang::methanol::semantics::call::{CALL, EXECUTE};
use crate::lang::methanol::semantics::frames::Role;
use crate::lang::methanol::semantics::operators::{GREATER, SUBTRACT};
use crate::lang::methanol::semantics::{container, text};
use crate::lang::methanol::syntax::ast::{self, Binary, Block, Header, Kind, Name};
use crate::source::Span;
use crate::tree::{Expr, Node, Results, Var};
use crate::vm::{Intrinsic, Operation};

static IS_INT: Operation = predicate!("is_int", Intrinsic::HasType(Types::INT));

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
            Header::Each(name, list) if let Some(args) = lowerer.range_arguments(list) => {
                lowerer.repeat_in_range(steps, (span, list.span), name, args, body)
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

    /// The arguments, if this is a call of the built-in `range`.
    fn range_arguments<'e>(&self, list: &'e ast::Expr) -> Option<&'e [ast::Expr]> {
        let Kind::Call(callee, args) = &list.kind else { return None };
        let name = callee.bare_word().filter(|&name| &**name == "range")?;
        (self.facts.name(name).is_never_set() && (1..=3).contains(&args.len())).then_some(args)
    }

    /// Counts, where `range` would make a List that nothing else can see.
    fn repeat_in_range(
        &mut self,
        steps: &mut Steps,
        (span, call): (Span, Span),
        name: &Name,
        args: &[ast::Expr],
        body: &Block,
    ) {
        let given: Vec<_> = args.iter().map(|arg| self.evaluate_into(steps, arg)).collect();
        let (zero, one) = (self.keep(steps, Expr::constant(0)), self.keep(steps, Expr::constant(1)));
        let [first, end, step] = match given[..] {
            [first, end, step] => [first, end, step],
            [first, end] => [first, end, one],
            _ => [zero, given[0], one],
        };
        let is_rising = given.get(2).map(|&step| Expr::compare(call, &GREATER, step, Expr::constant(0)));
        let are_ints = given.iter().map(|&part| Expr::apply(call, &IS_INT, [part.into()]));
        let is_usual = are_ints.chain(is_rising).reduce(|all, next| Node::And(Box::new([all, next])).into());
        let parts = Expr::apply(call, &RANGE_PARTS, Vec::from_iter(given.iter().map(|&part| part.into())));
        let convert = self.with(parts, |_, parts| {
            let take = |(var, at)| {
                Expr::set(var, Expr::apply(call, &container::GET, [parts.into(), Expr::constant(at)]))
            };
            // A step that is left out stays a constant.
            Expr::block(Vec::from_iter(
                [first, end, step].into_iter().zip(0..).take(given.len().max(2)).map(take),
            ))
        });
        steps.push(Expr::when(Expr::negation(is_usual.unwrap_or(Value::TRUE.into())), convert));

        self.scope.top().begin_repeating();
        let (number, mut pass) = (self.names.var("number"), Steps::new());
        let held = self.keep(&mut pass, number);
        pass.push(self.redeclare(span, name, held));
        self.pass(&mut pass, body, &[]);
        let last = Expr::arith(call, &SUBTRACT, end, Expr::constant(1));
        let step = if given.len() == 3 { step.into() } else { Expr::constant(1) };
        let count = Node::Count(number, Box::new([first.into(), last, step, Expr::block(pass)])).at(span);
        steps.push(Expr::when(Expr::compare(call, &GREATER, end, first), count));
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
