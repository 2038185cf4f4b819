//! Lowers `for`, `while` and `foreach`. All the turns of a loop share one scope.

use std::rc::Rc;

use davit_runtime::Value;

use super::forms::Needs;
use super::scopes::Opening;
use super::{Lowerer, without_value};
use crate::lang::odotdot::semantics::control::Part;
use crate::lang::odotdot::semantics::dispatch;
use crate::lang::odotdot::semantics::function::Position;
use crate::lang::odotdot::semantics::iterator::{IS_PLAIN_ITERABLE, IS_PLAIN_ITERATOR};
use crate::lang::odotdot::semantics::operator::{ADD, LESS};
use crate::lang::odotdot::semantics::option::CONTENT;
use crate::lang::odotdot::semantics::resume::Construct;
use crate::lang::odotdot::semantics::sequence::{ELEMENT, IS_SEQUENCE, LENGTH};
use crate::lang::odotdot::semantics::signature::Ending;
use crate::lang::odotdot::syntax::{self, Block, Call, Lookup, Name};
use crate::source::Span;
use crate::tree::{Expr, Label, Results, Var};

fn leave_unless(end: Label, goes_on: Expr) -> Expr {
    Expr::when(Expr::negation(goes_on), Expr::leave(end, Value::NULL))
}

impl Lowerer<'_> {
    /// Repeats `turn` until it leaves by the label.
    fn turns(&mut self, turn: impl FnOnce(&mut Self, Label) -> Vec<Expr>) -> Expr {
        let (end, ran_once) = (self.names.label(), std::mem::take(&mut self.this.runs_once));
        let turn = turn(self, end);
        self.this.runs_once = ran_once;
        Expr::labelled(end, Expr::repeat(Expr::block(turn)))
    }

    pub fn repeat(&mut self, bounds: Span, parts: &[Option<&Rc<Block>>; 4]) -> Expr {
        let (is_real, blocks) =
            (self.analysis.of_loop(parts).real_scope, Vec::from_iter(parts.iter().flatten().copied()));
        let construct = Construct::Loop(parts.map(|part| part.cloned()), Part::Init);
        self.within(
            Opening { bounds, construct, blocks: &blocks, is_real, given: Vec::new(), state: Vec::new() },
            |this| {
                let mut steps = this.run_part(parts, Part::Init);
                steps.extend(this.reserve(blocks.iter().flat_map(|block| block.declarations())));
                steps.push(this.turns_of(parts));
                without_value(steps)
            },
        )
    }

    /// A `for` or `while` from its condition on, in the current scope.
    pub fn turns_of(&mut self, parts: &[Option<&Rc<Block>>; 4]) -> Expr {
        self.turns(|this, end| {
            this.begin(Part::Condition);
            let goes_on = parts[Part::Condition as usize]
                .map_or(Value::TRUE.into(), |block| this.loop_condition(block));
            let rest = [Part::Body, Part::Step].into_iter().flat_map(|part| this.run_part(parts, part));
            std::iter::once(leave_unless(end, goes_on)).chain(rest).collect()
        })
    }

    fn begin(&mut self, part: Part) {
        if let Some(Construct::Loop(_, running)) =
            self.this.virtuals.last_mut().map(|scope| &mut scope.level.construct)
        {
            *running = part;
        }
    }

    fn run_part(&mut self, parts: &[Option<&Rc<Block>>; 4], part: Part) -> Vec<Expr> {
        self.begin(part);
        parts[part as usize]
            .map(|block| self.statements(block, 0..block.statements.len()))
            .unwrap_or_default()
    }

    fn loop_condition(&mut self, block: &Rc<Block>) -> Expr {
        // A function made in a real scope may look for the condition's `return` there.
        let is_virtual = !self.this.virtuals.is_empty();
        if is_virtual && let Some(condition) = self.analysis.simple_condition(block) {
            return self.condition(condition);
        }
        // It may return before a `var` of its own, so that makes nothing certain afterwards.
        let before = self.this.virtuals.last().map(|scope| scope.variables.clone());
        let condition = self.with_return(block, Ending::Throws);
        if let (Some(scope), Some(before)) = (self.this.virtuals.last_mut(), before) {
            scope.variables = before;
        }
        condition
    }

    pub fn foreach(
        &mut self,
        call: &Rc<Call>,
        receiver: &syntax::Expr,
        name: &Name,
        body: &Rc<Block>,
    ) -> Expr {
        let (span, [source, is_sequence, index]) =
            (call.span, ["source", "is_sequence", "index"].map(|name| self.names.var(name)));
        let test = |operation| Expr::apply(span, operation, [source.into()]);
        let mut steps = vec![
            Expr::declare(source, self.expression(receiver)),
            Expr::declare(is_sequence, test(&IS_SEQUENCE)),
        ];
        let iterator = self.send(span, source, "get_iterator");
        let fallback = self.fall_back(call, Position::Statement, Some((receiver.span, source)));
        let done = self.names.label();
        let open_iterator = Expr::block([
            Expr::when(test(&IS_PLAIN_ITERABLE), Expr::set(source, iterator)),
            Expr::when(Expr::negation(test(&IS_PLAIN_ITERATOR)), Expr::leave(done, fallback)),
        ]);
        steps.extend([
            Expr::when(Expr::negation(is_sequence), open_iterator),
            Expr::declare(index, Expr::constant(0)),
        ]);

        steps.push(self.each_turn(span, [source, index], name, body, |this, end| {
            let (by_index, by_call) =
                (this.element_at(span, source, index, end), this.next_of(span, source, end));
            Expr::choose(is_sequence, by_index, by_call)
        }));
        Expr::labelled(done, Expr::block(steps))
    }

    /// A `foreach` over what is known to be a sequence.
    pub fn each_of_sequence(&mut self, sequence: Var, name: &Name, body: &Rc<Block>) -> Expr {
        let (span, index) = (body.span, self.names.var("index"));
        let turns = self.each_turn(span, [sequence, index], name, body, |this, end| {
            this.element_at(span, sequence, index, end)
        });
        without_value(vec![Expr::declare(index, Expr::constant(0)), turns])
    }

    /// The turns of a `foreach`, in their scope. `next` gives an element, or leaves by the label.
    fn each_turn(
        &mut self,
        bounds: Span,
        state: [Var; 2],
        name: &Name,
        body: &Rc<Block>,
        next: impl FnOnce(&mut Self, Label) -> Expr,
    ) -> Expr {
        let is_real = (self.analysis.block(body) | Needs::of_declaring(name)).real_scope;
        let (construct, state) = (Construct::Foreach(name.clone()), state.into());
        let opening = Opening { bounds, construct, blocks: &[body], is_real, given: Vec::new(), state };
        self.within(opening, |this| {
            let mut steps = this.reserve(body.declarations().filter(|declared| *declared != name));
            steps.push(this.turns(|this, end| {
                let element = next(this, end);
                let mut turn = vec![this.declare(bounds, name, element)];
                turn.extend(this.statements(body, 0..body.statements.len()));
                turn
            }));
            without_value(steps)
        })
    }

    /// Gives the element at `index` and counts it, or leaves the loop.
    fn element_at(&mut self, span: Span, sequence: Var, index: Var, end: Label) -> Expr {
        let element = self.names.var("element");
        Expr::block([
            leave_unless(
                end,
                Expr::compare(span, &LESS, index, Expr::apply(span, &LENGTH, [sequence.into()])),
            ),
            Expr::declare(element, Expr::apply(span, &ELEMENT, [sequence.into(), index.into()])),
            Expr::set(index, Expr::arith(span, &ADD, index, Expr::constant(1))),
            element.into(),
        ])
    }

    /// Gives an Iterator's next value, or leaves the loop.
    fn next_of(&mut self, span: Span, iterator: Var, end: Label) -> Expr {
        let next = self.names.var("next");
        Expr::block([
            Expr::declare(next, self.send(span, iterator, "next")),
            Expr::when(Expr::same(next, Value::NULL), Expr::leave(end, Value::NULL)),
            Expr::apply(span, &CONTENT, [next.into()]),
        ])
    }

    fn send(&mut self, span: Span, receiver: Var, name: &str) -> Expr {
        let dispatch = dispatch::for_send(Lookup::Plain, Position::Expression);
        Expr::call(span, Some(dispatch), self.string(name), vec![receiver.into()], Results::First)
    }
}
