//! `while` and `for`.
//!
//! A `for` loop has one body and two ways of getting each value: a counter, for a range or a list, and an
//! iterator for everything else. The way that a loop never takes is not compiled.

use davit_runtime::Value;

use super::operator::is_int;
use super::scope::Opener;
use super::{Exits, Lowerer, Use, both};
use crate::lang::common::variables::{Presence, Slot, first_of, is_certain, is_unset};
use crate::lang::menter::semantics::{access, iterate, lists, operators};
use crate::lang::menter::syntax::ast::{Ast, Binary, Kind, Name, Unary};
use crate::source::Span;
use crate::tree::{Expr, Label, Node, Results, Var};

/// A walk over a list by position.
#[derive(Clone, Copy)]
pub struct ListWalk {
    list: Var,
    /// The position of the next item.
    pub at: Var,
    length: Var,
    removals: Var,
}

/// How a `for` loop gets its values.
struct Feed {
    /// Null while the counter serves.
    iterator: Var,
    /// The number of the round, which the counter gives as the key.
    at: Var,
    /// Gives the counter's next value, or leaves the loop.
    counted: Expr,
    is_surely_pairs: bool,
}

fn advance(counter: Var, by: impl Into<Expr>) -> Expr {
    Expr::set(counter, Expr::arith(Span::default(), &operators::ADVANCE, counter, by))
}

fn is_surely_boolean(condition: &Ast) -> bool {
    match condition.bare().kind {
        Kind::Binary(operator, ..) => {
            !matches!(operator.meaning, Binary::Arithmetic(_) | Binary::Concatenate)
        }
        Kind::Bool(_) | Kind::Unary(Unary::Not, _) => true,
        _ => false,
    }
}

impl ListWalk {
    pub fn start(self) -> Expr {
        let read =
            |var, operation| Expr::set(var, Expr::apply(Span::default(), operation, [self.list.into()]));
        Expr::block([read(self.length, &lists::LENGTH), read(self.removals, &lists::REMOVAL_COUNT)])
    }

    pub fn is_done(self) -> Expr {
        Expr::compare(Span::default(), &operators::GREATER_OR_EQUAL, self.at, self.length)
    }
}

impl Lowerer<'_> {
    pub fn list_walk(&mut self, steps: &mut Vec<Expr>, list: Var) -> ListWalk {
        let [at, length, removals] =
            ["at", "length", "removals"].map(|name| self.hold(steps, name, Value::from(0)));
        ListWalk { list, at, length, removals }
    }

    /// Gives the next item, or goes to `done`.
    pub fn next_item(&mut self, walk: ListWalk, done: Label, span: Span) -> Expr {
        let still = |var, operation| Expr::same(Expr::apply(span, operation, [walk.list.into()]), var);
        let is_unchanged =
            both(still(walk.length, &lists::LENGTH), still(walk.removals, &lists::REMOVAL_COUNT));
        let mut steps = vec![
            Expr::when(walk.is_done(), Expr::leave(done, Expr::null())),
            Expr::when(Expr::negation(is_unchanged), self.fail(span, iterate::KEYS_CHANGED)),
        ];
        let item = Expr::apply(span, &access::READ.keyed, [walk.list.into(), walk.at.into()]);
        let item = self.hold(&mut steps, "item", item);
        steps.extend([advance(walk.at, Value::from(1)), item.into()]);
        Expr::block(steps)
    }

    /// Repeats a round. `round` gives the steps that may leave for `finished`, and then the body.
    fn repeat(
        &mut self,
        usage: Use,
        finished: Label,
        round: impl FnOnce(&mut Self) -> (Vec<Expr>, Expr),
    ) -> Expr {
        let exits = Exits { done: self.names.label(), next: self.names.label() };
        let outer = self.exits.replace(exits);
        let (mut steps, body) = round(self);
        self.exits = outer;
        if usage == Use::Effect {
            steps.push(body);
            let rounds = Expr::repeat(Expr::labelled(exits.next, Expr::block(steps)));
            return Expr::labelled(exits.done, Expr::labelled(finished, rounds));
        }
        let last = self.names.var("last");
        steps.push(body);
        let rounds = Expr::repeat(Expr::set(last, Expr::labelled(exits.next, Expr::block(steps))));
        let all = [Expr::declare(last, Expr::null()), Expr::labelled(finished, rounds), last.into()];
        Expr::labelled(exits.done, Expr::block(all))
    }

    pub fn while_loop(&mut self, condition: &Ast, body: &Ast, span: Span, usage: Use) -> Expr {
        self.open(Opener::Control);
        self.declare([condition, body], Presence::Unknown);
        let finished = self.names.label();
        let rounds = self.repeat(usage, finished, |this| {
            let mut test = this.value(condition);
            if !is_surely_boolean(condition) {
                test = Expr::apply(span, &operators::REQUIRE_BOOLEAN, [test]);
            }
            (
                vec![Expr::when(Expr::negation(test), Expr::leave(finished, Expr::null()))],
                this.expr(body, usage),
            )
        });
        self.close(rounds).0
    }

    pub fn for_loop(&mut self, names: &[Name], subject: &Ast, body: &Ast, usage: Use) -> Expr {
        let (mut setup, finished, span) = (Vec::new(), self.names.label(), subject.span);
        let Feed { iterator, at, counted, is_surely_pairs } = match &subject.bare().kind {
            Kind::Call(callee, args)
                if matches!(args.len(), 2 | 3) && names.len() == 1 && self.is_math(callee, "range") =>
            {
                self.range_feed(&mut setup, callee, args, finished, span)
            }
            _ => self.list_feed(&mut setup, subject, finished),
        };
        let is_counting = || Expr::same(iterator, Expr::null());
        let rounds = self.repeat(usage, finished, |this| {
            let (mut steps, mut iterated) = (Vec::new(), Vec::new());
            let next = this.hold(&mut iterated, "next", Expr::apply(span, &iterate::NEXT, [iterator.into()]));
            iterated.extend([Expr::when(is_unset(next), Expr::leave(finished, Expr::null())), next.into()]);
            let value =
                this.hold(&mut steps, "value", Expr::choose(is_counting(), counted, Expr::block(iterated)));
            this.open(Opener::Control);
            let (mut code, mut restored) = (Vec::new(), Vec::new());
            let bindings = match names {
                [name] => {
                    let yields_pairs = Expr::apply(span, &iterate::YIELDS_PAIRS, [iterator.into()]);
                    let unsure = || Expr::choose(is_counting(), Value::TRUE, yields_pairs);
                    vec![(name, value, if is_surely_pairs { Value::TRUE.into() } else { unsure() })]
                }
                [first, second] => {
                    let position = Expr::arith(span, &operators::ADVANCE, at, Value::from(-1));
                    let key = Expr::choose(
                        is_counting(),
                        position,
                        Expr::apply(span, &iterate::KEY, [iterator.into()]),
                    );
                    let key = this.hold(&mut steps, "key", key);
                    vec![(first, key, Value::FALSE.into()), (second, value, Value::FALSE.into())]
                }
                _ => {
                    code.push(
                        this.fail(span, "a 'for' loop takes one variable, or two for a key and a value"),
                    );
                    Vec::new()
                }
            };
            for (name, value, outlives) in bindings {
                code.push(this.loop_variable(name, value, outlives, &mut restored));
            }
            this.declare([body], Presence::Absent);
            code.push(this.expr(body, usage));
            let round = this.close(Expr::block(code)).0;
            restored.into_iter().for_each(|(name, slot)| this.set_presence(&name, slot, Presence::Unknown));
            (steps, round)
        });
        setup.push(rounds);
        Expr::block(setup)
    }

    fn list_feed(&mut self, setup: &mut Vec<Expr>, subject: &Ast, finished: Label) -> Feed {
        let (span, list) = (subject.span, self.evaluate(setup, subject));
        let walk = self.list_walk(setup, list);
        let start = Expr::choose(
            Expr::apply(span, &lists::IS_LIST, [list.into()]),
            Expr::block([walk.start(), Expr::null()]),
            Expr::apply(span, &iterate::BEGIN, [list.into()]),
        );
        let iterator = self.hold(setup, "iterator", start);
        let is_surely_pairs = matches!(subject.kind, Kind::Array(_) | Kind::Object(_) | Kind::Tuple(_));
        Feed { iterator, at: walk.at, counted: self.next_item(walk, finished, span), is_surely_pairs }
    }

    /// Counts through a range of ints without making its array.
    fn range_feed(
        &mut self,
        setup: &mut Vec<Expr>,
        callee: &Ast,
        args: &[Ast],
        finished: Label,
        span: Span,
    ) -> Feed {
        let function = self.evaluate(setup, callee);
        let given: Vec<_> = args.iter().map(|arg| self.evaluate(setup, arg)).collect();
        let [at, end, step] = ["at", "end", "step"].map(|name| self.hold(setup, name, Value::from(0)));
        let (first, last) = (given[0], given[1]);
        let size = || given.get(2).map_or(Expr::constant(1), |&size| size.into());
        let is_small = |var: Var| Expr::apply(span, &operators::IS_SMALL_INT, [var.into()]);
        let mut is_countable =
            both(self.is_builtin(function, "range"), both(is_small(first), is_small(last)));
        let mut reached = Expr::from(last);
        if let Some(&size) = given.get(2) {
            let is_positive = Expr::compare(span, &operators::GREATER, size, Value::from(0));
            is_countable = both(is_countable, both(is_int(size), is_positive));
            let distance = Expr::arith(span, &operators::SUBTRACT, last, first);
            let beyond = Expr::arith(span, &operators::REMAINDER, distance, size);
            reached = Expr::arith(span, &operators::SUBTRACT, last, beyond);
        }
        let goes_up = Expr::compare(span, &operators::LESS_OR_EQUAL, first, last);
        let backward = Expr::arith(span, &operators::NEGATE, Value::from(0), size());
        let counting = Expr::block([
            Expr::set(step, Expr::choose(goes_up, size(), backward)),
            Expr::set(at, first),
            Expr::set(end, Expr::arith(span, &operators::ADVANCE, reached, step)),
            Expr::null(),
        ]);
        let args: Vec<Expr> = given.iter().map(|&arg| arg.into()).collect();
        let general =
            Expr::apply(span, &iterate::BEGIN, [Expr::plain_call(span, function, args, Results::First)]);
        let iterator = self.hold(setup, "iterator", Expr::choose(is_countable, counting, general));

        let is_done = Expr::compare(span, &operators::EQUAL, at, end);
        let mut counted = vec![Expr::when(is_done, Expr::leave(finished, Expr::null()))];
        let number = self.hold(&mut counted, "number", at);
        counted.extend([advance(at, step), number.into()]);
        let is_surely_pairs = self.candidates(&"range".into()).is_empty();
        Feed { iterator, at, counted: Expr::block(counted), is_surely_pairs }
    }

    /// Sets a loop's variable for the round whose scope is innermost. `outlives` tells whether a new one
    /// goes in the scope around the loop. A slot that is sure to be set only in the body goes in `restored`.
    fn loop_variable(
        &mut self,
        name: &Name,
        value: Var,
        outlives: Expr,
        restored: &mut Vec<(Name, Slot)>,
    ) -> Expr {
        let round = self.depth();
        if self.is_private(name) {
            self.add_local(round, name, Presence::Present, value.into());
            return Expr::null();
        }
        let outlives_always = match outlives.node {
            Node::Const(known) => known.as_bool(),
            _ => None,
        };
        let (call, slots) = (self.call_scope().0, self.candidates(name));
        let (own, outer) = slots.split_at(slots.partition_point(|slot| slot.depth >= call));
        let slot_in = |this: &mut Self, depth| this.add_slot(depth, name, Presence::Unknown);
        // The slots that a new variable could go in, by the rules in the order they apply.
        let is_new = !is_certain(&slots);
        let in_call = (!outer.is_empty()).then(|| slot_in(self, call));
        let around = (is_new && outlives_always != Some(false)).then(|| slot_in(self, round - 1));
        let in_round = (is_new && outlives_always != Some(true)).then(|| slot_in(self, round));
        let fresh = [in_call, around, in_round];
        let mut create = |slot: Option<Slot>| {
            let slot = Slot { presence: Presence::Unknown, ..slot? };
            self.set_presence(name, slot, Presence::Unknown);
            Some(self.create(slot, value.into()))
        };
        let [_, in_around, in_own_round] = fresh.map(&mut create).map(|code| code.unwrap_or_else(Expr::null));
        let mut all = own.iter().chain(fresh.iter().flatten());
        if let Some(&only) = all.next().filter(|first| all.all(|slot| slot.home == first.home)) {
            if only.presence == Presence::Present {
                return only.home.set(value);
            }
            self.set_presence(name, only, Presence::Present);
            restored.extend((only.depth < round).then(|| (name.clone(), only)));
            return self.create(Slot { presence: Presence::Unknown, ..only }, value.into());
        }
        let unseen = Expr::choose(outlives, in_around, in_own_round);
        let hiding =
            first_of(outer, |_| in_call.map_or_else(Expr::null, |slot| slot.home.set(value)), unseen);
        first_of(own, |home| home.set(value), hiding)
    }
}
