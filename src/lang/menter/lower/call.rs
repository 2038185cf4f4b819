//! Calls, with short cuts for the library functions that loops use most.

use davit_runtime::Value;

use super::operator::is_int;
use super::{Lowerer, both};
use crate::lang::menter::semantics::module::Binding;
use crate::lang::menter::semantics::{access, call, lists, operators};
use crate::lang::menter::state;
use crate::lang::menter::syntax::ast::{Arithmetic, Ast, Binary, Kind};
use crate::source::Span;
use crate::tree::{Expr, Results, Var};

/// Calls a type function or an entry of `receiver`, whose arguments have been evaluated.
pub fn call_on(receiver: Var, name: Value, args: &[Var], span: Span) -> Expr {
    let method = Expr::apply(span, &access::METHOD.named, [receiver.into(), name.into()]);
    let args: Vec<Expr> = std::iter::once(&receiver).chain(args).map(|&var| var.into()).collect();
    Expr::call(span, Some(&call::ON_RECEIVER), method, args, Results::First)
}

impl Lowerer<'_> {
    pub fn call(&mut self, callee: &Ast, args: &[Ast], span: Span) -> Expr {
        let callee = callee.bare();
        if let [only] = args
            && let Kind::Binary(operator, dividend, divisor) = &only.bare().kind
            && operator.meaning == Binary::Arithmetic(Arithmetic::Divide)
            && self.is_math(callee, "floor")
        {
            return self.floor_of_quotient(callee, [dividend, divisor], [span, only.bare().span]);
        }
        let (Kind::Member(base, _) | Kind::Index(base, _)) = &callee.kind else {
            return Expr::plain_call(span, self.value(callee), self.values(args), Results::First);
        };
        let (base, mut steps) = (self.base(base), Vec::new());
        let receiver = self.hold(&mut steps, "receiver", base);
        let call = self.list_call(&mut steps, receiver, callee, args, span).unwrap_or_else(|| {
            let method = self.entry(&access::METHOD, receiver.into(), callee);
            let args: Vec<_> = std::iter::once(receiver.into()).chain(self.values(args)).collect();
            Expr::call(span, Some(&call::ON_RECEIVER), method, args, Results::First)
        });
        steps.push(call);
        Expr::block(steps)
    }

    pub fn construct(&mut self, callee: &Ast, args: &[Ast], span: Span) -> Expr {
        Expr::call(span, Some(&call::NEW), self.value(callee), self.values(args), Results::First)
    }

    /// A call of a type function that has a short cut for lists. No entry can hide one of these.
    fn list_call(
        &mut self,
        steps: &mut Vec<Expr>,
        list: Var,
        callee: &Ast,
        args: &[Ast],
        span: Span,
    ) -> Option<Expr> {
        let Kind::Member(_, name) = &callee.kind else { return None };
        if let Some(walker) = self.walker(name, args.len(), span) {
            let args: Vec<_> = std::iter::once(list.into()).chain(self.values(args)).collect();
            return Some(Expr::plain_call(span, walker, args, Results::First));
        }
        let (short_cut, args) = match (&**name, args) {
            ("push", [value]) => {
                let value = self.evaluate(steps, value);
                (
                    Expr::block([
                        Expr::apply(span, &lists::APPEND, [list.into(), value.into()]),
                        list.into(),
                    ]),
                    vec![value],
                )
            }
            ("pop", []) => {
                let removals = Expr::apply(span, &lists::REMOVAL_COUNT, [list.into()]);
                let more = Expr::arith(span, &operators::ADVANCE, removals, Value::from(1));
                let count = Expr::apply(span, &lists::SET_REMOVAL_COUNT, [list.into(), Expr::null(), more]);
                (Expr::block([count, Expr::apply(span, &lists::TAKE_LAST, [list.into()])]), Vec::new())
            }
            _ => return None,
        };
        let general = call_on(list, self.string(name), &args, span);
        Some(Expr::choose(Expr::apply(span, &lists::IS_LIST, [list.into()]), short_cut, general))
    }

    /// Whether `callee` is a name that means this function of `math`, unless a variable hides it.
    pub fn is_math(&self, callee: &Ast, function: &str) -> bool {
        matches!(&callee.kind, Kind::Name(name) if **name == *function)
            && matches!(self.import(function), Some(Binding::Builtin(_)))
    }

    /// Tests that a callee which passed [`Lowerer::is_math`] was not hidden.
    pub fn is_builtin(&self, callee: Var, function: &str) -> Expr {
        let library = &state(self.vm).library;
        Expr::same(callee, library.math_function(self.vm, function).unwrap_or(Value::UNSET))
    }

    /// `floor(a / b)` is how Menter divides whole numbers, so it need not make the decimal in between.
    fn floor_of_quotient(&mut self, callee: &Ast, operands: [&Ast; 2], [call, division]: [Span; 2]) -> Expr {
        let mut steps = Vec::new();
        let function = self.evaluate(&mut steps, callee);
        let [a, b] = operands.map(|operand| self.evaluate(&mut steps, operand));
        let at_least = |var, least: i32| {
            both(is_int(var), Expr::compare(division, &operators::GREATER_OR_EQUAL, var, Value::from(least)))
        };
        let quotient = Expr::arith(division, &operators::DIVIDE, a, b);
        steps.push(Expr::choose(
            both(self.is_builtin(function, "floor"), both(at_least(a, 0), at_least(b, 1))),
            Expr::arith(division, &operators::WHOLE_QUOTIENT, a, b),
            Expr::plain_call(call, function, vec![quotient], Results::First),
        ));
        Expr::block(steps)
    }
}
