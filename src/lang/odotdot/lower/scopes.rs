//! Opening scopes, resolving variables, and the way out of virtual scopes when a guard fails.

use std::rc::Rc;

use davit_runtime::{Shape, Value};

use super::{Lowerer, Piece};
use crate::lang::common::variables::{Home, Presence, Slot, first_of, is_certain, unset};
use crate::lang::odotdot::semantics::block::{Deferred, RUN_DEFERRED};
use crate::lang::odotdot::semantics::function::Position;
use crate::lang::odotdot::semantics::record::{Key, SCOPE};
use crate::lang::odotdot::semantics::resume::{Bailout, Construct, Level, RESUME};
use crate::lang::odotdot::semantics::scope::Scope;
use crate::lang::odotdot::semantics::variable::{ASSIGN, DECLARE, READ};
use crate::lang::odotdot::syntax::{Block, Call, Name, StatementKind};
use crate::source::Span;
use crate::tree::{Expr, Label, Node, Var};
use crate::vm::Operation;

/// The nearest real scope.
#[derive(Clone, Copy)]
pub enum Real {
    /// It is opened at most once, so it was made while lowering.
    Fixed(Scope),
    Held(Var),
}

/// Where lowering is in one function of the tree.
pub struct Activation {
    pub real: Real,
    /// The span of the block that the function is for, if there is one.
    pub body: Option<Span>,
    pub runs_once: bool,
    /// Outermost first.
    pub virtuals: Vec<Virtual>,
    region: Option<Region>,
    pub binder: Option<Binder>,
    /// An expression that has been evaluated already, and the variable with its value.
    pub hole: Option<(Span, Var)>,
}

pub struct Virtual {
    pub level: Level,
    pub variables: Vec<Variable>,
    /// See [`Construct`].
    pub state: Vec<Var>,
}

#[derive(Clone)]
pub struct Variable {
    name: Name,
    var: Var,
    /// It may still be unset, as on the first turn of a loop.
    presence: Presence,
}

/// The code of an outermost virtual scope.
struct Region {
    bounds: Span,
    /// A failed guard breaks to this, past any handlers, with the operand for [`RESUME`].
    exit: Option<Label>,
}

/// The innermost construct that runs with return.
pub struct Binder {
    /// `None` if it ends the function.
    pub end: Option<Label>,
    /// Its `return`, if its scope is real.
    pub function: Option<Var>,
    /// The classes of the `catch` bodies that have been entered since.
    pub catches: Vec<Var>,
}

/// A scope that is about to be opened.
pub struct Opening<'a> {
    /// That of the form, or of the block if it is a function's.
    pub bounds: Span,
    pub construct: Construct,
    /// Those that run in it. There is at least one.
    pub blocks: &'a [&'a Rc<Block>],
    pub is_real: bool,
    /// The variables that it starts with.
    pub given: Vec<(Name, Var)>,
    pub state: Vec<Var>,
}

impl Activation {
    pub fn new(real: Real, body: Option<Span>) -> Activation {
        Activation {
            real,
            body,
            runs_once: false,
            virtuals: Vec::new(),
            region: None,
            binder: None,
            hole: None,
        }
    }

    /// The virtual variables that `name` may mean, innermost first, up to one that it certainly does.
    fn candidates(&self, name: &str) -> Vec<Slot> {
        let mut slots = Vec::new();
        for (depth, scope) in self.virtuals.iter().enumerate().rev() {
            if let Some(variable) = scope.variables.iter().find(|variable| &*variable.name == name) {
                slots.push(Slot { home: Home::Local(variable.var), presence: variable.presence, depth });
            }
            if is_certain(&slots) {
                break;
            }
        }
        slots
    }

    /// The variable of the tree that `name` means, if that is beyond doubt.
    pub fn certain(&self, name: &str) -> Option<Var> {
        match self.candidates(name)[..] {
            [Slot { home: Home::Local(var), presence: Presence::Present, .. }] => Some(var),
            _ => None,
        }
    }

    pub fn is_only_real(&self, name: &str) -> bool {
        self.candidates(name).is_empty()
    }
}

/// About how many variables a block's statements make.
fn room_for(block: &Block) -> usize {
    let declares = |kind: &StatementKind| matches!(kind, StatementKind::Call(call) if call.is_to("func") || call.is_to("class"));
    block.declarations().count()
        + block.statements.iter().filter(|statement| declares(&statement.kind)).count()
}

impl Lowerer<'_> {
    pub fn real_scope(&self) -> Expr {
        match self.this.real {
            Real::Fixed(scope) => Expr::constant(scope),
            Real::Held(var) => var.into(),
        }
    }

    /// An operation on a variable, from the nearest real scope.
    pub fn on_real(
        &mut self,
        span: Span,
        operation: &'static Operation,
        name: &str,
        value: Option<Expr>,
    ) -> Expr {
        let key = self.allocated(self.state.name(self.vm, name));
        Expr::apply(
            span,
            operation,
            [self.real_scope(), key.into()].into_iter().chain(value).collect::<Vec<_>>(),
        )
    }

    pub fn read(&mut self, span: Span, name: &str) -> Expr {
        let slots = self.this.candidates(name);
        let real = if is_certain(&slots) { Expr::null() } else { self.on_real(span, &READ, name, None) };
        first_of(&slots, Home::get, real)
    }

    pub fn assign(&mut self, span: Span, name: &str, value: Expr) -> Expr {
        let slots = self.this.candidates(name);
        match slots[..] {
            [] => return self.on_real(span, &ASSIGN, name, Some(value)),
            [only] if is_certain(&slots) => return only.home.set(value),
            _ => {}
        }
        let held = self.names.var("value");
        let real = if is_certain(&slots) {
            Expr::null()
        } else {
            self.on_real(span, &ASSIGN, name, Some(held.into()))
        };
        Expr::block([Expr::declare(held, value), first_of(&slots, |home| home.set(held), real)])
    }

    /// May give a `Let`, which must go directly into the block that holds the scope's later code.
    pub fn declare(&mut self, span: Span, name: &Name, value: Expr) -> Expr {
        let Some(scope) = self.this.virtuals.last_mut() else {
            return self.on_real(span, &DECLARE, name, Some(value));
        };
        if let Some(variable) = scope.variables.iter_mut().find(|variable| variable.name == *name) {
            variable.presence = Presence::Present;
            return Expr::set(variable.var, value);
        }
        let var = self.names.var(name);
        scope.variables.push(Variable { name: name.clone(), var, presence: Presence::Present });
        Expr::declare(var, value)
    }

    /// Makes room for variables that one turn of a loop leaves for the next.
    pub fn reserve<'n>(&mut self, names: impl Iterator<Item = &'n Name>) -> Vec<Expr> {
        let (Some(scope), mut steps) = (self.this.virtuals.last_mut(), Vec::new()) else { return Vec::new() };
        for name in names {
            if scope.variables.iter().all(|variable| variable.name != *name) {
                let var = self.names.var(name);
                scope.variables.push(Variable { name: name.clone(), var, presence: Presence::Unknown });
                steps.push(Expr::declare(var, unset()));
            }
        }
        steps
    }

    /// Lowers `body` in a new child of the current scope.
    pub fn within(&mut self, opening: Opening, body: impl FnOnce(&mut Self) -> Expr) -> Expr {
        if opening.is_real { self.within_real(opening, body) } else { self.within_virtual(opening, body) }
    }

    fn within_real(&mut self, opening: Opening, body: impl FnOnce(&mut Self) -> Expr) -> Expr {
        debug_assert!(self.this.virtuals.is_empty(), "a real scope has only real ones around it");
        let (outer, mut steps) = (self.this.real, Vec::new());
        let fixed = if let (Real::Fixed(parent), true) = (outer, self.this.runs_once) {
            parent.lasting_child(self.vm).ok()
        } else {
            None
        };
        self.this.real = fixed.map(Real::Fixed).unwrap_or_else(|| {
            // Besides its variables, it holds its parent and perhaps `return`.
            let room =
                2 + opening.given.len() + opening.blocks.iter().map(|block| room_for(block)).sum::<usize>();
            let (var, family) =
                (self.names.var("scope"), Shape::family(&self.vm.heap, SCOPE, Value::NULL, room));
            steps.push(Expr::declare(var, self.record(family, [(Key::Parent, self.real_scope())])));
            Real::Held(var)
        });
        for (name, var) in &opening.given {
            steps.push(self.declare(Span::default(), name, (*var).into()));
        }
        steps.push(body(self));
        self.this.real = outer;
        Expr::block(steps)
    }

    fn within_virtual(&mut self, opening: Opening, body: impl FnOnce(&mut Self) -> Expr) -> Expr {
        let Opening { bounds, construct, blocks, given, state, .. } = opening;
        // Of two with one name, the later stands.
        let mut seen = std::collections::HashSet::new();
        let latest = given.into_iter().rev().filter(|(name, _)| seen.insert(name.clone()));
        let mut variables: Vec<_> =
            latest.map(|(name, var)| Variable { name, var, presence: Presence::Present }).collect();
        variables.reverse();
        let level = Level { construct, block: blocks[0].clone(), statement: 0, hole: None };
        self.this.region.get_or_insert(Region { bounds, exit: None });
        self.this.virtuals.push(Virtual { level, variables, state });
        let body = body(self);
        self.this.virtuals.pop();
        let is_outermost = self.this.virtuals.is_empty();
        let Some(exit) = self.this.region.take_if(|_| is_outermost).and_then(|region| region.exit) else {
            return body;
        };
        let done = self.names.label();
        Expr::labelled(done, Expr::apply(bounds, &RESUME, [Expr::labelled(exit, Expr::leave(done, body))]))
    }

    /// Code that runs a form as an ordinary call after all. `known` is an operand that has been evaluated.
    pub fn fall_back(&mut self, call: &Rc<Call>, position: Position, known: Option<(Span, Var)>) -> Expr {
        let real = self.real_scope();
        let Some(bounds) = self.this.region.as_ref().map(|region| region.bounds) else {
            let known = known.or(self.this.hole);
            let piece = Piece::Call { call: call.clone(), position, hole: known.map(|(span, _)| span) };
            let (deferred, value) =
                (Deferred::new(self.vm, self.file, piece), known.map(|(_, var)| var.into()));
            return Expr::apply(
                call.span,
                &RUN_DEFERRED,
                [Expr::constant(deferred), real, value.unwrap_or(Expr::null())],
            );
        };
        self.bail_out(bounds, known)
    }

    /// Code that makes the virtual scopes real, and then runs a block in a new child of the innermost.
    pub fn run_in_real_scopes(&mut self, block: &Rc<Block>) -> Expr {
        let bounds = self.this.region.as_ref().map_or(block.span, |region| region.bounds);
        let (construct, given, state) = (Construct::Plain, Vec::new(), Vec::new());
        let opening = Opening { bounds, construct, blocks: &[block], is_real: false, given, state };
        self.within(opening, |this| this.bail_out(bounds, None))
    }

    /// Leaves the region that has these bounds, to go on at the current statement with real scopes.
    fn bail_out(&mut self, bounds: Span, known: Option<(Span, Var)>) -> Expr {
        let (mut levels, mut values) = (Vec::new(), vec![Expr::null(), self.real_scope()]);
        for scope in &self.this.virtuals {
            levels.push((
                scope.level.clone(),
                scope.variables.iter().map(|variable| variable.name.clone()).collect(),
            ));
            values.extend(
                scope
                    .variables
                    .iter()
                    .map(|variable| variable.var)
                    .chain(scope.state.iter().copied())
                    .map(Expr::from),
            );
        }
        if let Some((innermost, _)) = levels.last_mut() {
            innermost.hole = known.map(|(span, _)| span);
        }
        values[0] = Expr::constant(Bailout::new(self.vm, self.file, bounds, levels));
        values.push(known.map_or(Expr::null(), |(_, var)| var.into()));
        let region = self.this.region.get_or_insert(Region { bounds, exit: None });
        Expr::leave(*region.exit.get_or_insert_with(|| self.names.label()), Node::Array(values.into()))
    }
}
