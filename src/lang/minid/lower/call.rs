//! Lowers calls, and decorators, which are calls with one more argument.

use super::expression::{is_quiet, origin};
use super::{Lowered, Lowerer, sequence};
use crate::lang::minid::semantics::call;
use crate::lang::minid::semantics::table::Key;
use crate::lang::minid::syntax::ast::{self, Call, Callee};
use crate::tree::{Expr, Items, Results};

impl Lowerer<'_> {
    /// `decorated` goes before the written arguments.
    pub fn call(&mut self, call: &Call, decorated: Option<Expr>, results: Results) -> Lowered {
        let span = call.span;
        match &call.callee {
            Callee::Value(callee) => {
                let (callee, mut args) = (self.expr(callee)?, self.arguments(call, decorated)?);
                if call.with.is_none() {
                    args.exprs.insert(0, Expr::null());
                }
                Ok(Expr::call(span, call.with.as_ref().map(|_| &call::WITH), callee, args, results))
            }
            Callee::Method(parts) => self.method_call(call, parts, decorated, results),
            Callee::Super(name) => {
                let context = *self.frame.context.get_or_insert_with(|| self.names.var("home"));
                let (callee, mut args) = (self.expr(name)?, self.arguments(call, decorated)?);
                args.exprs.splice(0..0, [context.into(), self.frame.this.into()]);
                Ok(Expr::call(span, Some(call::SUPER.dispatch(origin(name))), callee, args, results))
            }
        }
    }

    /// The `with` value, if there is one, and then the arguments.
    fn arguments(&mut self, call: &Call, decorated: Option<Expr>) -> Lowered<Items> {
        let with = call.with.as_ref().map(|with| self.expr(with)).transpose()?;
        let mut args = self.items(&call.args)?;
        args.exprs.splice(0..0, with.into_iter().chain(decorated));
        Ok(args)
    }

    fn method_call(
        &mut self,
        call: &Call,
        [receiver, name]: &[ast::Expr; 2],
        decorated: Option<Expr>,
        results: Results,
    ) -> Lowered {
        let all_quiet = decorated.is_none() && call.with.iter().chain(&call.args).chain([name]).all(is_quiet);
        let (mut this, mut callee, mut before) = (self.expr(receiver)?, self.expr(name)?, Vec::new());
        let mut args = self.arguments(call, decorated)?;
        if self.is_changeable(receiver) && !all_quiet {
            callee = self.atom(callee, &mut before).into();
            args.exprs = args.exprs.into_iter().map(|arg| self.atom(arg, &mut before).into()).collect();
        } else if origin(name) == Key::Computed {
            // The name is laid out first, but evaluated second.
            this = self.atom(this, &mut before).into();
        }
        args.exprs.insert(0, this);
        let way = if call.with.is_some() { &call::METHOD_WITH } else { &call::METHOD };
        Ok(sequence(before, Expr::call(call.span, Some(way.dispatch(origin(name))), callee, args, results)))
    }

    /// Applies decorators to `value`, the last one first.
    pub fn decorated(&mut self, decorators: &[Call], value: Expr) -> Lowered {
        decorators
            .iter()
            .rev()
            .try_fold(value, |value, decorator| self.call(decorator, Some(value), Results::First))
    }
}
