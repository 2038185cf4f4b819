//! `map`, `filter`, `forEach` and `reduce` over lists, as hidden functions.
//!
//! Each call in the program gets a copy of its own, which learns that call's callback and inlines it.
//! Any other receiver, and any case that is an error, goes to the library's function.

use davit_runtime::Value;

use super::call::call_on;
use super::loops::ListWalk;
use super::{Lowerer, both};
use crate::lang::common::routine;
use crate::lang::menter::semantics::{call, lists, operators};
use crate::source::Span;
use crate::tree::{Expr, Results, Var};
use crate::vm::Operation;

#[derive(Clone, Copy)]
enum Walker {
    Map,
    Filter,
    ForEach,
    Fold,
    FoldFrom(Var),
}

impl Lowerer<'_> {
    /// A function of a receiver and `count` arguments that does what its type function `name` does.
    pub fn walker(&mut self, name: &str, count: usize, span: Span) -> Option<Expr> {
        let walker = match (name, count) {
            ("map", 1) => Walker::Map,
            ("filter", 1) => Walker::Filter,
            ("forEach", 1) => Walker::ForEach,
            ("reduce" | "foldl", 1) => Walker::Fold,
            ("reduce" | "foldl", 2) => Walker::FoldFrom(self.names.var("start")),
            _ => return None,
        };
        let (list, callback) = (self.names.var("list"), self.names.var("callback"));
        let params = if let Walker::FoldFrom(start) = walker {
            vec![list, start, callback]
        } else {
            vec![list, callback]
        };
        let applies = both(
            Expr::apply(span, &lists::IS_LIST, [list.into()]),
            Expr::apply(span, &operators::IS_CLOSURE, [callback.into()]),
        );
        let general = call_on(list, self.string(name), &params[1..], span);
        let body = Expr::choose(applies, self.walk(walker, list, callback, span), general);
        Some(routine::closure(name, span, params, body))
    }

    fn walk(&mut self, walker: Walker, list: Var, callback: Var, span: Span) -> Expr {
        let (mut steps, done) = (Vec::new(), self.names.label());
        let walk = self.list_walk(&mut steps, list);
        steps.push(walk.start());
        let start = match walker {
            Walker::Map | Walker::Filter => self.list(Vec::new()),
            Walker::ForEach => Expr::null(),
            Walker::Fold => self.first_item(walk, span),
            Walker::FoldFrom(start) => start.into(),
        };
        let (result, item) = (self.hold(&mut steps, "result", start), self.names.var("item"));
        let invoke = |args: Vec<Expr>| Expr::plain_call(span, callback, args, Results::First);
        let append = |value: Expr| Expr::apply(span, &lists::APPEND, [result.into(), value]);
        let mut visit = |takes_pairs: &'static Operation| {
            let takes_pairs =
                self.hold(&mut steps, "pairs", Expr::apply(span, takes_pairs, [callback.into()]));
            let key = Expr::arith(span, &operators::ADVANCE, walk.at, Value::from(-1));
            Expr::choose(takes_pairs, invoke(vec![key, item.into()]), invoke(vec![item.into()]))
        };
        let round = match walker {
            Walker::Map => append(visit(&call::MAPS_PAIRS)),
            Walker::Filter => Expr::when(invoke(vec![item.into()]), append(item.into())),
            Walker::ForEach => Expr::set(result, visit(&call::VISITS_PAIRS)),
            Walker::Fold | Walker::FoldFrom(_) => Expr::set(result, invoke(vec![result.into(), item.into()])),
        };
        let round = Expr::block([Expr::declare(item, self.next_item(walk, done, span)), round]);
        steps.extend([Expr::labelled(done, Expr::repeat(round)), result.into()]);
        Expr::block(steps)
    }

    /// Takes the first item, or gives null.
    fn first_item(&mut self, walk: ListWalk, span: Span) -> Expr {
        let none = self.names.label();
        Expr::labelled(none, self.next_item(walk, none, span))
    }
}
