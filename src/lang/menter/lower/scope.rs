//! Scopes as the static slots of [`crate::lang::common::variables`].
//!
//! Each scope has a slot for every variable that could be made in it, which is unset until that happens.
//! Branches and loops open scopes of their own, so a scope's own assignments run in the order they are
//! lowered, and it is usually known whether a slot is set. Only where it is not does a name need a test.

use foldhash::HashMap;

use super::survey::{Creation, Survey, creations};
use super::{Lowerer, both};
use crate::lang::common::variables::{Home, Presence, Scopes, Slot, first_of, is_certain, is_unset, unset};
use crate::lang::menter::semantics::call::CONSTRUCTING;
use crate::lang::menter::semantics::module::{self, Binding, NOTE_CREATED};
use crate::lang::menter::semantics::operators::IS_OBJECT;
use crate::lang::menter::state;
use crate::lang::menter::syntax::ast::{Ast, Name, Program};
use crate::source::Span;
use crate::tree::{Expr, Node, Var};

pub enum Opener {
    File(Survey),
    /// The context is made when something needs it.
    Call {
        survey: Survey,
        params: Vec<Name>,
        context: Option<Var>,
    },
    /// A value of the literal that builds `object`, and whether it has looked at that.
    Literal {
        object: Var,
        is_used: bool,
    },
    Control,
}

pub struct Scope {
    pub opener: Opener,
    pub slots: HashMap<Name, Slot>,
    /// Declares the slots.
    prologue: Vec<Expr>,
}

/// What a name is read for, which decides the imports that it can mean.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    Value,
    /// The start of a path, which may be a module.
    Base,
}

impl Scopes for Lowerer<'_> {
    type Name = Name;

    fn starts_function(&self, depth: usize) -> bool {
        matches!(self.scopes[depth].opener, Opener::Call { .. })
    }

    fn presence(&mut self, depth: usize, name: &Name) -> Option<Presence> {
        let slot = self.scopes[depth].slots.get(name).copied().or_else(|| self.implicit_slot(depth, name))?;
        Some(slot.presence)
    }

    fn home(&mut self, depth: usize, name: &Name, _: bool) -> Home {
        self.scopes[depth].slots[name].home
    }
}

impl Lowerer<'_> {
    pub fn open(&mut self, opener: Opener) {
        self.scopes.push(Scope { opener, slots: HashMap::default(), prologue: Vec::new() });
    }

    /// Gives the scope's code, and what opened it.
    pub fn close(&mut self, body: Expr) -> (Expr, Opener) {
        let Scope { opener, mut prologue, .. } = self.scopes.pop().expect("a scope is open");
        if prologue.is_empty() {
            return (body, opener);
        }
        prologue.push(body);
        (Expr::block(prologue), opener)
    }

    pub fn open_file(&mut self, program: &Program) {
        self.open(Opener::File(Survey::of(&program.statements)));
        self.declare(&program.statements, Presence::Absent);
        for name in program.exports.iter().flat_map(|export| &export.names) {
            self.add_slot(0, name, Presence::Unknown);
        }
    }

    pub fn depth(&self) -> usize {
        self.scopes.len() - 1
    }

    /// The position and the survey of the current call's own scope, or of the file's.
    pub fn call_scope(&self) -> (usize, &Survey) {
        let found = self.scopes.iter().enumerate().rev().find_map(|(depth, scope)| match &scope.opener {
            Opener::File(survey) | Opener::Call { survey, .. } => Some((depth, survey)),
            Opener::Literal { .. } | Opener::Control => None,
        });
        found.expect("the file's scope is open")
    }

    /// Whether nothing could tell if a loop variable belonged to its round alone.
    pub fn is_private(&self, name: &Name) -> bool {
        let (depth, survey) = self.call_scope();
        !(survey.exposed.contains(name) || (depth == 0 && self.is_inspected))
    }

    /// Gives the innermost scope a slot for each variable that `code` could make in it.
    pub fn declare<'c>(&mut self, code: impl IntoIterator<Item = &'c Ast>, presence: Presence) {
        let depth = self.depth();
        for ast in code {
            creations(ast, &mut |creation| match creation {
                Creation::Looped(name) if self.is_private(name) => {}
                Creation::Looped(name) | Creation::Assigned(name) => {
                    if !is_certain(&self.candidates(name)) {
                        self.add_slot(depth, name, presence);
                    }
                }
            });
        }
    }

    /// Adds an unset slot, unless the scope has one of that name.
    pub fn add_slot(&mut self, depth: usize, name: &Name, presence: Presence) -> Slot {
        if let Some(&slot) = self.scopes[depth].slots.get(name) {
            return slot;
        }
        if depth > 0 {
            return self.add_local(depth, name, presence, unset());
        }
        let presence = if self.file.is_open { Presence::Unknown } else { presence };
        self.bind(depth, name, Home::Global(module::cell(self.vm, self.file, name)), presence)
    }

    pub fn add_local(&mut self, depth: usize, name: &Name, presence: Presence, value: Expr) -> Slot {
        let var = self.names.var(name);
        self.scopes[depth].prologue.push(Expr::declare(var, value));
        self.bind(depth, name, Home::Local(var), presence)
    }

    pub fn bind(&mut self, depth: usize, name: &Name, home: Home, presence: Presence) -> Slot {
        let slot = Slot { home, presence, depth };
        self.scopes[depth].slots.insert(name.clone(), slot);
        slot
    }

    pub fn set_presence(&mut self, name: &Name, slot: Slot, presence: Presence) {
        // `reflect` may remove a file's variable at any time.
        if slot.depth > 0 || !self.file.is_open {
            self.bind(slot.depth, name, slot.home, presence);
        }
    }

    /// The slots that a name could mean here, innermost first. Only the last can be sure to be set.
    pub fn candidates(&mut self, name: &Name) -> Vec<Slot> {
        self.candidates_below(self.scopes.len(), name)
    }

    /// Adds the slot of a variable that a scope has without any assignment, when it is first mentioned.
    fn implicit_slot(&mut self, depth: usize, name: &Name) -> Option<Slot> {
        let (value, presence) = match (&mut self.scopes[depth].opener, &**name) {
            (Opener::File(_), _) if self.file.is_open => {
                return Some(self.add_slot(0, name, Presence::Unknown));
            }
            (Opener::Literal { object, is_used }, "self" | "this") => {
                *is_used = true;
                ((*object).into(), Presence::Present)
            }
            (Opener::Literal { .. }, "super") => {
                let outer = self.candidates_below(depth, &"self".into());
                let presence = if is_certain(&outer) { Presence::Present } else { Presence::Unknown };
                (first_of(&outer, Home::get, unset()), presence)
            }
            (Opener::Call { .. }, "self" | "this") => (self.receiver(depth)?, Presence::Unknown),
            (Opener::Call { params, .. }, "args") => {
                let params = params.clone();
                let args = self.arguments(depth, &params);
                let is_constructing = Expr::same(self.context(depth), CONSTRUCTING);
                (Expr::choose(is_constructing, args, unset()), Presence::Unknown)
            }
            _ => return None,
        };
        Some(self.add_local(depth, name, presence, value))
    }

    fn context(&mut self, depth: usize) -> Var {
        let Opener::Call { context, .. } = &mut self.scopes[depth].opener else {
            unreachable!("only calls have contexts")
        };
        *context.get_or_insert_with(|| self.names.var("context"))
    }

    /// The `self` that a call gets from its receiver, unless the function is sure to see another.
    fn receiver(&mut self, depth: usize) -> Option<Expr> {
        let outer = self.candidates_below(depth, &"self".into());
        if is_certain(&outer) {
            return None;
        }
        state(self.vm).no_function_takes_self.fire();
        let context = self.context(depth);
        let has_receiver = Expr::apply(Span::default(), &IS_OBJECT, [context.into()]);
        // The scopes outside were looked at as from where the function is made, so none counts as absent.
        let later = self.scopes[..depth].iter().filter_map(|scope| scope.slots.get("self"));
        let takes_it = later.fold(has_receiver, |so_far, slot| both(so_far, is_unset(slot.home.get())));
        Some(Expr::choose(takes_it, context, unset()))
    }

    fn arguments(&mut self, depth: usize, params: &[Name]) -> Expr {
        let field = |name: &Name| (self.string(name), self.scopes[depth].slots[name].home.get());
        let fields = params.iter().map(field).collect();
        self.record(fields)
    }

    pub fn import(&self, name: &str) -> Option<Binding> {
        self.file.resolve(self.vm, name)
    }

    pub fn undefined(&mut self, name: &str, span: Span) -> Expr {
        self.fail(span, &format!("there is no variable '{name}'"))
    }

    pub fn read(&mut self, name: &Name, span: Span, purpose: Purpose) -> Expr {
        let mut slots = self.candidates(name);
        if is_certain(&slots) {
            return first_of(&slots, Home::get, Expr::null());
        }
        let otherwise = match self.import(name) {
            Some(Binding::Builtin(cell)) => Home::Global(cell).get(),
            Some(Binding::Module(module)) if purpose == Purpose::Base => Expr::constant(module),
            Some(Binding::Module(_)) => self.fail(span, &format!("the module '{name}' is not a value")),
            Some(Binding::Export(cell)) => {
                slots.push(Slot::global(cell, Presence::Unknown));
                self.undefined(name, span)
            }
            None => self.undefined(name, span),
        };
        first_of(&slots, Home::get, otherwise)
    }

    /// The variables that an assignment could change, including one that is imported inline.
    pub fn assignable(&mut self, name: &Name) -> Vec<Slot> {
        let mut slots = self.candidates(name);
        if !is_certain(&slots)
            && let Some(Binding::Export(cell)) = self.import(name)
        {
            slots.push(Slot::global(cell, Presence::Unknown));
        }
        slots
    }

    /// Sets a slot that may be unset.
    pub fn create(&mut self, slot: Slot, value: Expr) -> Expr {
        match slot.home {
            Home::Local(var) if slot.presence == Presence::Absent => Node::Init(var, value.into()).into(),
            Home::Global(cell) if self.is_inspected => {
                let mut steps = Vec::new();
                let value = self.hold(&mut steps, "value", value);
                let note = [Expr::constant(self.file), Expr::constant(cell)];
                steps.push(Expr::when(
                    is_unset(slot.home.get()),
                    Expr::apply(Span::default(), &NOTE_CREATED, note),
                ));
                steps.push(slot.home.set(value));
                Expr::block(steps)
            }
            home => home.set(value),
        }
    }

    /// Changes the innermost variable of that name, or else makes one in the innermost scope.
    pub fn write(&mut self, name: &Name, value: Expr) -> Expr {
        let slots = self.assignable(name);
        let own = self.scopes[self.depth()].slots.get(name).copied().filter(|_| !is_certain(&slots));
        match (&slots[..], own) {
            ([only], None) => only.home.set(value),
            (_, Some(own)) if slots.iter().all(|slot| slot.home == own.home) => {
                self.set_presence(name, own, Presence::Present);
                self.create(own, value)
            }
            _ => {
                let mut steps = Vec::new();
                let value = self.hold(&mut steps, "value", value);
                let otherwise = own.map_or(value.into(), |own| {
                    self.set_presence(name, own, Presence::Unknown);
                    self.create(own, value.into())
                });
                steps.push(first_of(&slots, |home| home.set(value), otherwise));
                Expr::block(steps)
            }
        }
    }
}
