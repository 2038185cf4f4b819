//! Lowers the forms other than loops, and `return`.

use std::rc::Rc;

use davit_runtime::Value;

use super::forms::{Form, Needs};
use super::scopes::{Binder, Opening};
use super::{Lowerer, without_value};
use crate::lang::odotdot::semantics::class::Known;
use crate::lang::odotdot::semantics::control::{IS_CAUGHT, IS_ERROR_CLASS, NO_RETURN, RETURNED};
use crate::lang::odotdot::semantics::dispatch;
use crate::lang::odotdot::semantics::function::Position;
use crate::lang::odotdot::semantics::operator::EQUAL;
use crate::lang::odotdot::semantics::record::Key;
use crate::lang::odotdot::semantics::resume::Construct;

use crate::lang::odotdot::semantics::signature::Ending;
use crate::lang::odotdot::semantics::variable::{DECLARE, READ, READ_FUNCTION};
use crate::lang::odotdot::syntax::{self, Block, Call, Name};
use crate::source::Span;
use crate::tree::{Expr, Node, Results, Var, When};

fn both(left: Expr, right: Expr) -> Expr {
    Node::And(Box::new([left, right])).into()
}

impl Lowerer<'_> {
    pub fn form(&mut self, call: &Rc<Call>, position: Position, form: Form) -> Expr {
        // Besides its callee, a form relies on the `true` or `false` after `returning:`.
        let options = call.args.iter().filter(|arg| arg.option.is_some()).map(|arg| &arg.value);
        let relied_on = std::iter::once(&call.callee).chain(options);
        let holds = relied_on.filter_map(|expr| self.is_built_in(expr.span, expr.as_name()?)).reduce(both);
        let guard = holds.map(|holds| (Expr::negation(holds), self.fall_back(call, position, None)));
        if let (Some(scope), Position::Expression) = (self.this.virtuals.last_mut(), position) {
            scope.level.hole = Some(call.span);
        }
        let inlined = self.inline(call, form);
        match guard {
            Some((fails, fallback)) => Expr::choose(fails, fallback, inlined),
            None => inlined,
        }
    }

    /// Once its flag is down, a name may yet mean the built-in here.
    fn is_built_in(&mut self, span: Span, name: &str) -> Option<Expr> {
        let (flag, key) = (self.state.flags.get(name)?, self.allocated(self.state.name(self.vm, name)));
        let is_original = Expr::same(self.on_real(span, &READ, name, None), self.state.originals.get(key)?);
        Some(Node::Or(Box::new([Node::Global(flag).into(), is_original])).into())
    }

    fn inline(&mut self, call: &Rc<Call>, form: Form) -> Expr {
        let span = call.span;
        match form {
            Form::If { condition, then, otherwise } => {
                let (condition, then) = (self.condition(condition), self.run(span, then, Vec::new(), None));
                Expr::choose(
                    condition,
                    then,
                    otherwise.map_or(Expr::null(), |it| self.run(span, it, Vec::new(), None)),
                )
            }
            Form::Loop(blocks) => self.repeat(span, &blocks),
            Form::Foreach { sequence, name, body } => self.foreach(call, sequence, name, body),
            Form::Catch { body, class, name, handler } => {
                let (held, value) = (self.names.var("class"), self.expression(class));
                let fallback = self.fall_back(call, Position::Statement, Some((class.span, held)));
                let is_unsuited = Expr::negation(Expr::apply(span, &IS_ERROR_CLASS, [held.into()]));
                let inlined = self.catch(span, body, held, name, handler);
                Expr::block([Expr::declare(held, value), Expr::choose(is_unsuited, fallback, inlined)])
            }
            Form::Switch { value, block } => {
                let held = self.names.var("value");
                let (value, construct) = (self.expression(value), Construct::Switch);
                let opening = Opening {
                    bounds: span,
                    construct,
                    blocks: &[block],
                    is_real: false,
                    given: Vec::new(),
                    state: vec![held],
                };
                Expr::block([
                    Expr::declare(held, value),
                    self.within(opening, |this| this.with_return(block, Ending::Switch)),
                ])
            }
            Form::Run(block, ending) => self.run(span, block, Vec::new(), ending),
            Form::Function { block, signature, is_declared } => {
                let function = self.function(block, &signature);
                if is_declared { self.declare(span, &signature.name, function) } else { function }
            }
        }
    }

    fn needs(&mut self, block: &Block, given: &[(Name, Var)]) -> Needs {
        self.analysis.block(block) | given.iter().map(|(name, _)| Needs::of_declaring(name)).sum()
    }

    /// Runs a block in a new child of the current scope, with return if there is an ending.
    pub fn run(
        &mut self,
        bounds: Span,
        block: &Rc<Block>,
        given: Vec<(Name, Var)>,
        ending: Option<Ending>,
    ) -> Expr {
        let needs = self.needs(block, &given);
        let is_real = ending.map_or(needs, |_| needs.with_return()).real_scope;
        let construct = ending.map_or(Construct::Plain, Construct::Returning);
        self.within(
            Opening { bounds, construct, blocks: &[block], is_real, given, state: Vec::new() },
            |this| match ending {
                Some(ending) => this.with_return(block, ending),
                None => this.block(block),
            },
        )
    }

    /// Runs a block with return in the current scope.
    pub fn with_return(&mut self, block: &Rc<Block>, ending: Ending) -> Expr {
        let (span, label) = (block.span, self.names.label());
        let end = (self.this.body != Some(span)).then_some(label);
        let function = self.this.virtuals.is_empty().then(|| self.names.var("return"));
        let outer = self.this.binder.replace(Binder { end, function, catches: Vec::new() });
        let mut steps = self.statements(block, 0..block.statements.len());
        self.this.binder = outer;
        steps.push(match ending {
            Ending::GivesNone => Expr::null(),
            _ => Expr::apply(span, &NO_RETURN, [Expr::constant(ending == Ending::Switch)]),
        });
        let Some(function) = function else { return Expr::labelled(label, Expr::block(steps)) };

        let thrown = self.names.var("thrown");
        let handler = Expr::apply(span, &RETURNED, [function.into(), thrown.into()]);
        let body = Expr::labelled(label, Node::Try(thrown, Box::new([Expr::block(steps), handler])).into());
        let mut clean_up = vec![self.fill(function, Key::Ended.name(self.vm), Value::TRUE.into())];
        if ending != Ending::Switch {
            clean_up.push(self.on_real(span, &DECLARE, "return", Some(Value::UNSET.into())));
        }
        Expr::block([
            Expr::declare(function, Node::Object(self.state.families.returns)),
            self.on_real(span, &DECLARE, "return", Some(function.into())),
            Node::Finally(When::Always, Box::new([body, without_value(clean_up)])).into(),
        ])
    }

    /// Gives `None` unless what the statement would end is in this function.
    pub fn return_statement(&mut self, call: &Call, value: Option<&syntax::Expr>) -> Option<Expr> {
        let Binder { end, function, ref catches } = *self.this.binder.as_ref()?;
        let catches = catches.clone();
        let leave = |value: Expr| match end {
            Some(end) => Expr::leave(end, value),
            None => Node::Return(Box::new(value)).into(),
        };
        let value = value.map_or(Expr::null(), |value| self.expression(value));
        let Some(function) = function else { return Some(leave(value)) };

        let (callee, result) = (self.names.var("callee"), self.names.var("result"));
        let wide = [Known::Error, Known::MarkerError].map(|class| Value::from(class.class(self.vm)));
        let lets_pass =
            catches.iter().flat_map(|&class| wide.map(|wide| Expr::negation(Expr::same(class, wide))));
        let is_plain_jump = lets_pass.fold(Expr::same(callee, function), both);
        let dispatch = dispatch::for_call(Position::Statement);
        Some(Expr::block([
            Expr::declare(callee, self.on_real(call.span, &READ_FUNCTION, "return", None)),
            Expr::declare(result, value),
            Expr::when(is_plain_jump, leave(result.into())),
            Expr::call(
                call.span,
                dispatch,
                callee,
                Vec::from_iter(call.args.first().map(|_| result.into())),
                Results::First,
            ),
        ]))
    }

    /// A `case` or `default` that stands directly in an inlined switch on `subject`.
    pub fn case(
        &mut self,
        span: Span,
        subject: Var,
        value: Option<&syntax::Expr>,
        block: &Rc<Block>,
    ) -> Expr {
        let matches = value.map(|value| Expr::compare(span, &EQUAL, subject, self.expression(value)));
        let body = if self.analysis.is_deferred(block) {
            self.run_in_real_scopes(block)
        } else {
            self.run(span, block, Vec::new(), None)
        };
        Expr::when(matches.unwrap_or(Value::TRUE.into()), body)
    }

    fn catch(
        &mut self,
        bounds: Span,
        body: &Rc<Block>,
        class: Var,
        name: Option<&Name>,
        handler: &Rc<Block>,
    ) -> Expr {
        let (is_real, construct) =
            (self.analysis.block(body).real_scope, Construct::Guarded(handler.clone(), name.cloned()));
        if let Some(binder) = &mut self.this.binder {
            binder.catches.push(class);
        }
        let opening =
            Opening { bounds, construct, blocks: &[body], is_real, given: Vec::new(), state: vec![class] };
        let guarded = self.within(opening, |this| this.block(body));
        if let Some(binder) = &mut self.this.binder {
            _ = binder.catches.pop();
        }

        let (cell, outer) = (self.state.ignored, self.names.var("ignored"));
        let ignore = |class: Expr| Expr::from(Node::SetGlobal(cell, Box::new(class)));

        let thrown = self.names.var("thrown");
        let handler =
            self.run(bounds, handler, Vec::from_iter(name.map(|name| (name.clone(), thrown))), None);
        let is_caught = Expr::apply(bounds, &IS_CAUGHT, [thrown.into(), class.into()]);
        let handler = Expr::block([ignore(outer.into()), handler]);
        let handler = Expr::choose(is_caught, handler, Node::Throw(Box::new(thrown.into())));
        let whole = Node::Try(thrown, Box::new([guarded, handler])).into();
        Expr::block([
            Expr::declare(outer, Node::Global(cell)),
            ignore(if name.is_some() { Expr::null() } else { class.into() }),
            Node::Finally(When::Always, Box::new([whole, ignore(outer.into())])).into(),
        ])
    }
}
