//! Calls, in all their spellings.
//!
//! The callee decides how many arguments are evaluated, and one that reads as nil stands for a built-in. So
//! a call first finds the callee, then evaluates the arguments that it takes, and only then branches. Compiled
//! code folds all of that away once the callee is a constant.

use davit_runtime::Value;

use super::{Lowerer, Steps, ending, global, set_global};
use crate::lang::methanol::library::{self, Builtin, Gives, Means};
use crate::lang::methanol::semantics::call::{self, ALL, CALL, IN_BOX};
use crate::lang::methanol::semantics::{alias, class, operators};
use crate::lang::methanol::state;
use crate::lang::methanol::syntax::ast::{self, Kind, Variable};
use crate::source::Span;
use crate::tree::{Expr, Results, Var};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Wanted {
    /// Nothing becomes nil.
    Value,
    ValueOrNothing,
}

impl Wanted {
    pub fn nothing(self) -> Expr {
        if self == Wanted::Value { Expr::null() } else { Value::NOTHING.into() }
    }

    fn results(self) -> Results {
        if self == Wanted::Value { Results::First } else { Results::All }
    }
}

/// A call under construction.
struct Site<'e> {
    span: Span,
    wanted: Wanted,
    steps: Steps,
    /// The arguments that have been evaluated, and the others.
    values: Vec<Var>,
    rest: &'e [ast::Expr],
}

impl<'e> Site<'e> {
    fn new(span: Span, wanted: Wanted, rest: &'e [ast::Expr]) -> Site<'e> {
        Site { span, wanted, steps: Steps::new(), values: Vec::new(), rest }
    }

    fn args(&self, from: usize) -> Vec<Expr> {
        self.values.iter().skip(from).map(|&value| value.into()).collect()
    }
}

fn is_nil(callee: Var) -> Expr {
    Expr::same(callee, Expr::null())
}

impl Lowerer<'_> {
    pub(super) fn call(&mut self, expr: &ast::Expr, wanted: Wanted) -> Expr {
        let span = expr.span;
        let call = match &expr.kind {
            Kind::Call(callee, args) => match &callee.kind {
                Kind::Variable(variable) => {
                    self.reset_or_call(Site::new(span, wanted, args), variable, false)
                }
                _ => {
                    let mut site = Site::new(span, wanted, args);
                    let callee = self.evaluate_into(&mut site.steps, callee);
                    self.call_value(site, callee)
                }
            },
            Kind::Method(variable, args) => self.reset_or_call(Site::new(span, wanted, args), variable, true),
            Kind::Static(class, name, args) => {
                let mut site = Site::new(span, wanted, args);
                let special = Expr::apply(span, &class::SPECIAL, [Expr::constant(self.symbol(class))]);
                let this = self.keep(&mut site.steps, special);
                site.values.push(this);
                let method =
                    Expr::apply(span, &class::METHOD, [this.into(), self.member(name, false).into()]);
                let method = self.keep(&mut site.steps, method);
                self.call_value(site, method)
            }
            _ => unreachable!("only calls come here"),
        };
        self.obeying_returns(call)
    }

    /// Returns if the call ran a weak Unit that returned.
    pub(super) fn obeying_returns(&mut self, call: Expr) -> Expr {
        if !self.facts.has_weak_units {
            return call;
        }
        self.with(call, |lowerer, result| {
            let apply = |operation| Expr::apply(Span::default(), operation, [result.into()]);
            Expr::choose(apply(&call::IS_PASSED_ON), lowerer.return_value(apply(&call::RETURNED)), result)
        })
    }

    fn call_value(&mut self, mut site: Site, callee: Var) -> Expr {
        let takes = self.keep(&mut site.steps, Expr::apply(site.span, &call::TAKES, [callee.into()]));
        self.arguments(&mut site, Some(callee), Some(takes));
        let call = self.invoke(&site, callee, 0);
        ending(site.steps, call)
    }

    /// Calls with the arguments from `from` on.
    fn invoke(&self, site: &Site, callee: Var, from: usize) -> Expr {
        Expr::call(site.span, self.scope.dispatch(&CALL), callee, site.args(from), site.wanted.results())
    }

    /// Evaluates the remaining arguments, or only as many as `takes` says. The others are nil.
    fn arguments(&mut self, site: &mut Site, callee: Option<Var>, takes: Option<Var>) {
        for arg in std::mem::take(&mut site.rest) {
            let value = match takes.filter(|_| !self.is_harmless(arg)) {
                None => self.argument(arg, callee),
                Some(takes) => {
                    let position = Expr::constant(site.values.len() as i32);
                    let is_taken = Expr::compare(site.span, &operators::GREATER, takes, position);
                    Expr::when(is_taken, self.perhaps(|lowerer| lowerer.argument(arg, callee)))
                }
            };
            site.values.push(self.keep(&mut site.steps, value));
        }
    }

    /// Whether nobody could tell that it was evaluated.
    fn is_harmless(&self, arg: &ast::Expr) -> bool {
        match &arg.kind {
            Kind::Variable(variable) => !self.facts.name(&variable.name).may_be_alias,
            kind => matches!(kind, Kind::Literal(_) | Kind::Function(_) | Kind::Unit(_)),
        }
    }

    fn argument(&mut self, arg: &ast::Expr, callee: Option<Var>) -> Expr {
        let (Kind::Reference(target), Some(callee)) = (&arg.kind, callee) else { return self.evaluate(arg) };
        let alias = self.reference(target);
        self.with(alias, |_, alias| {
            let is_welcome = Expr::apply(arg.span, &call::TAKES_ALIASES, [callee.into()]);
            Expr::choose(is_welcome, alias, Expr::apply(arg.span, &alias::RESOLVE, [alias.into()]))
        })
    }

    /// `alias.reset(target)` is an ordinary call unless the variable is an alias.
    fn reset_or_call(&mut self, mut site: Site, name: &Variable, is_method: bool) -> Expr {
        let (span, args) = (site.span, site.rest);
        if let ("reset", [ast::Expr { kind: Kind::Variable(variable), .. }, target]) = (&*name.name, args)
            && target.is_target()
            && self.facts.name(&variable.name).may_be_alias
        {
            let mut steps = Steps::new();
            let can_reset = Expr::apply(span, &alias::CAN_RESET, [self.read_held(variable)]);
            let can_reset = self.keep(&mut steps, can_reset);
            let place = self.place(&mut steps, target);
            let reset = self.perhaps(|lowerer| {
                let alias = lowerer.refer(span, place);
                Expr::block([lowerer.write_held(variable, alias), site.wanted.nothing()])
            });
            for value in [self.read(span, variable), self.load(span, place)] {
                site.values.push(self.keep(&mut site.steps, value));
            }
            let call = self.call_name(Site { rest: &[], ..site }, name, args, is_method);
            return ending(steps, Expr::choose(can_reset, reset, call));
        }
        self.call_name(site, name, args, is_method)
    }

    /// `args` are all the arguments as they are written, the receiver included.
    fn call_name(&mut self, mut site: Site, name: &Variable, args: &[ast::Expr], is_method: bool) -> Expr {
        let (span, builtin) = (site.span, library::find(&name.name));
        if !is_method
            && builtin.is_none()
            && self
                .facts
                .name(&name.name)
                .only_function()
                .is_some_and(|only| only.params.len() == site.rest.len())
        {
            return self.call_known(site, name);
        }
        if is_method && site.values.is_empty() {
            site.values.push(self.evaluate_into(&mut site.steps, &args[0]));
            site.rest = &site.rest[1..];
        }
        let member = (is_method && !self.is_always_nil(&args[0])).then(|| self.member(&name.name, false));
        let callee = self.find_callee(&mut site, name, member);
        let means = builtin.filter(|builtin| args.len() >= builtin.fewest).map(|builtin| &builtin.means);
        // What `new` and `measure_time` must find out before their arguments are evaluated.
        let prepared = match (means, args.first().and_then(ast::Expr::bare_word)) {
            (Some(Means::New), Some(class)) => {
                Some(Expr::apply(span, &class::MAKER, [Expr::constant(self.symbol(class))]))
            }
            (Some(Means::MeasureTime), _) => Some(Expr::apply(span, &library::CLOCK, [])),
            _ => None,
        };
        let prepared = prepared.map(|prepared| {
            let prepared = either(callee, prepared, |_| Expr::null());
            self.keep(&mut site.steps, prepared)
        });
        let takes = |callee: Var| Expr::apply(span, &call::TAKES, [callee.into()]);
        let builtin_takes = match (means, prepared) {
            (Some(Means::New), Some(maker)) => {
                Some(Expr::arith(span, &operators::ADD, takes(maker), Expr::constant(1)))
            }
            _ if builtin.is_none() => Some(Expr::constant(0)),
            _ => callee.map(|_| Expr::constant(ALL)),
        };
        let count = builtin_takes.map(|count| self.keep(&mut site.steps, either(callee, count, takes)));
        if let (Some(Means::MeasureTime), [statement], None) = (means, site.rest, callee) {
            let value = self.value_or_nothing(statement);
            site.values.push(self.keep(&mut site.steps, value));
            site.rest = &[];
        }
        let recipient =
            prepared.map(|prepared| self.keep(&mut site.steps, either(callee, prepared.into(), Expr::from)));
        self.arguments(&mut site, recipient.or(callee), count);
        let fallback = match builtin {
            Some(builtin) => self.perhaps(|lowerer| lowerer.call_builtin(&site, builtin, args, prepared)),
            None => site.wanted.nothing(),
        };
        let call = either(callee, fallback, |callee| match member.filter(|_| self.facts.has_boxes) {
            Some(member) => Expr::choose(
                Expr::same(callee, IN_BOX),
                self.call_in_box(&site, member),
                self.invoke(&site, callee, 0),
            ),
            None => self.invoke(&site, callee, 0),
        });
        ending(site.steps, call)
    }

    fn is_always_nil(&self, expr: &ast::Expr) -> bool {
        expr.bare_word().is_some_and(|name| self.facts.name(name).is_never_set())
    }

    /// The method `member` of the receiver, or else the value of the name. `None` if that is sure to be nil.
    fn find_callee(&mut self, site: &mut Site, name: &Variable, member: Option<Value>) -> Option<Var> {
        let variable = (!self.facts.name(&name.name).is_never_set()).then(|| self.read(site.span, name));
        let Some(member) = member else {
            return variable.map(|variable| self.keep(&mut site.steps, variable));
        };
        let method = Expr::apply(site.span, &class::METHOD, [site.values[0].into(), member.into()]);
        let callee = self.keep(&mut site.steps, method);
        site.steps.extend(variable.map(|variable| Expr::when(is_nil(callee), Expr::set(callee, variable))));
        Some(callee)
    }

    /// Calls a name that can hold only one Function, which takes exactly these arguments.
    fn call_known(&mut self, mut site: Site, name: &Variable) -> Expr {
        let callee = self.read(site.span, name);
        let callee = self.keep(&mut site.steps, callee);
        let call = self.perhaps(|lowerer| {
            let args: Vec<_> = site.rest.iter().map(|arg| lowerer.argument(arg, Some(callee))).collect();
            Expr::plain_call(site.span, callee, args, site.wanted.results())
        });
        ending(site.steps, Expr::choose(is_nil(callee), site.wanted.nothing(), call))
    }

    fn call_in_box(&mut self, site: &Site, member: Value) -> Expr {
        let (cell, receiver, mut steps) = (state(self.vm).frames.current_box, site.values[0], Steps::new());
        let callee = self
            .keep(&mut steps, Expr::apply(site.span, &class::GET_FIELD, [receiver.into(), member.into()]));
        let outer = self.keep(&mut steps, global(cell));
        steps.push(set_global(cell, receiver));
        let result = self.keep(&mut steps, self.invoke(site, callee, 1));
        steps.push(set_global(cell, outer));
        ending(steps, result)
    }

    fn call_builtin(
        &mut self,
        site: &Site,
        builtin: &'static Builtin,
        args: &[ast::Expr],
        prepared: Option<Var>,
    ) -> Expr {
        let span = site.span;
        if args.len() < builtin.fewest {
            return self.fail(span, &call::too_few_arguments(builtin.name, builtin.fewest, args.len()));
        }
        let result = match (&builtin.means, prepared) {
            (Means::Operation(operation), _) => Expr::apply(span, *operation, site.args(0)),
            (Means::ListOf, _) => match args[1].bare_word().and_then(|word| library::list_of(word)) {
                Some(operation) => Expr::apply(span, operation, [site.values[0].into()]),
                None => self.fail(span, "list_of: expected the word keys or values as the second argument"),
            },
            (Means::Map, _) => self.map(span, site.values[0], site.values[1]),
            (Means::ForEach, _) => self.for_each(span, site.values[0], site.values[1]),
            (Means::New, Some(maker)) => self.invoke(site, maker, 1),
            (Means::MeasureTime, Some(start)) => {
                let finish = self.finish_executing(&args[0], site.values[0]);
                Expr::block([
                    finish,
                    Expr::arith(span, &operators::SUBTRACT, Expr::apply(span, &library::CLOCK, []), start),
                ])
            }
            (_, None) => self.fail(span, "new: expected the name of a class"),
        };
        if builtin.gives == Gives::Nothing { Expr::block([result, site.wanted.nothing()]) } else { result }
    }
}

/// `if_nil` when the callee is nil, or is sure to be.
fn either(callee: Option<Var>, if_nil: Expr, otherwise: impl FnOnce(Var) -> Expr) -> Expr {
    match callee {
        Some(callee) => Expr::choose(is_nil(callee), if_nil, otherwise(callee)),
        None => if_nil,
    }
}
