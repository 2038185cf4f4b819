//! Going through a List: the loop that does so, and the built-ins that call a Function for each element.
//!
//! The built-ins are lowered in place, so that compiled code can inline the Function.

use super::{Lowerer, Steps, ending};
use crate::lang::common::variables::is_unset;
use crate::lang::methanol::library::{CALLBACK, PRESENT_KEY, STORED_KEYS};
use crate::lang::methanol::semantics::call::CALL;
use crate::lang::methanol::semantics::container::{APPEND, EXPECT_LIST, GET, IS_LIST, SIZE};
use crate::lang::methanol::semantics::operators::{ADD, GREATER_OR_EQUAL};
use crate::source::Span;
use crate::tree::{Expr, Node, Results, Var};

impl Lowerer<'_> {
    /// Visits the positions that the List has now, for as long as it still has them.
    pub(super) fn each_position(
        &mut self,
        span: Span,
        list: Var,
        visit: impl FnOnce(&mut Self, &mut Steps, Var),
    ) -> Expr {
        let (mut steps, end) = (Steps::new(), self.names.label());
        let size = || Expr::apply(span, &SIZE, [list.into()]);
        let (count, index) = (self.keep(&mut steps, size()), self.keep(&mut steps, Expr::constant(0)));
        let stop_at = |limit| {
            Expr::when(Expr::compare(span, &GREATER_OR_EQUAL, index, limit), Expr::leave(end, Expr::null()))
        };
        let mut pass = vec![stop_at(count.into()), stop_at(size())];
        visit(self, &mut pass, index);
        let next = Expr::set(index, Expr::arith(span, &ADD, index, Expr::constant(1)));
        ending(steps, Expr::labelled(end, Expr::repeat(ending(pass, next))))
    }

    pub(super) fn map(&mut self, span: Span, list: Var, function: Var) -> Expr {
        let mut steps = vec![Expr::apply(span, &EXPECT_LIST, [list.into()])];
        let results = self.keep(&mut steps, Node::Array(Vec::new().into()));
        steps.push(self.each_position(span, list, |lowerer, pass, index| {
            let element = Expr::apply(span, &GET, [list.into(), index.into()]);
            let call =
                Expr::call(span, lowerer.scope.dispatch(&CALL), function, vec![element], Results::First);
            pass.push(Expr::apply(span, &APPEND, [results.into(), lowerer.obeying_returns(call)]));
        }));
        ending(steps, results)
    }

    pub(super) fn for_each(&mut self, span: Span, container: Var, function: Var) -> Expr {
        self.with(Expr::apply(span, &CALLBACK, [function.into()]), |lowerer, callback| {
            let dispatch = lowerer.scope.dispatch(&CALL);
            let call = |args: Vec<Expr>| Expr::call(span, dispatch, callback, args, Results::First);
            let elements = lowerer.each_position(span, container, |lowerer, pass, index| {
                pass.push(call(vec![lowerer.alias(container, index)]));
            });
            // These are the keys that the Map has now, if it still has them when their turn comes.
            let entries =
                lowerer.with(Expr::apply(span, &STORED_KEYS, [container.into()]), |lowerer, keys| {
                    lowerer.each_position(span, keys, |lowerer, pass, index| {
                        let stored = lowerer.keep(pass, Expr::apply(span, &GET, [keys.into(), index.into()]));
                        let key = lowerer
                            .keep(pass, Expr::apply(span, &PRESENT_KEY, [container.into(), stored.into()]));
                        let visit = call(vec![key.into(), lowerer.alias(container, stored)]);
                        pass.push(Expr::choose(is_unset(key), Expr::null(), visit));
                    })
                });
            Expr::choose(Expr::apply(span, &IS_LIST, [container.into()]), elements, entries)
        })
    }
}
