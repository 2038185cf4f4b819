//! Scopes, and what each use of a name means.
//!
//! Only a function that is made before a declaration has to ask, when it runs, whether that has happened yet.
//! [`crate::lang::common::variables`] says how.

use std::collections::{HashMap, HashSet};

use davit_runtime::Global;

use super::order::{Effect, after};
use super::{Lower, Lowerer};
use crate::lang::anilang::library;
use crate::lang::anilang::repl::Lasting;
use crate::lang::anilang::syntax::ast::{Body, Kind, Name, Stmt};
use crate::lang::common::davit;
use crate::lang::common::variables::{Home, Presence, Scopes, Slot, first_of, is_certain, is_unset, unset};
use crate::source::Span;
use crate::tree::{Expr, Node, Var};
use crate::vm::Author;

pub struct Scope {
    /// How many functions enclose it.
    depth: usize,
    /// What it declares sooner or later.
    expected: HashSet<Name>,
    /// What it has declared so far.
    declared: HashSet<Name>,
    homes: HashMap<Name, Home>,
    /// The variables that exist, unset, from its start.
    hoisted: Vec<Var>,
}

/// Where a declaration stands.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Declaration {
    /// Directly in the block of its scope.
    Outermost,
    Nested,
}

impl Scopes for Lowerer<'_> {
    type Name = Name;

    fn starts_function(&self, level: usize) -> bool {
        level > 0 && self.scopes[level - 1].depth < self.scopes[level].depth
    }

    fn presence(&mut self, level: usize, name: &Name) -> Option<Presence> {
        let scope = &self.scopes[level];
        if scope.declared.contains(name) {
            return Some(Presence::Present);
        }
        scope.expected.contains(name).then_some(Presence::Absent)
    }

    /// A variable that has no home yet gets one that starts out unset.
    fn home(&mut self, level: usize, name: &Name, is_captured: bool) -> Home {
        if is_captured && level == 0 {
            self.shared.insert(name.clone());
        }
        let is_global = self.is_global(level, name);
        let scope = &mut self.scopes[level];
        let home = *scope.homes.entry(name.clone()).or_insert_with(|| {
            if is_global {
                return Home::Global(Global::absent(&self.vm.heap));
            }
            let var = self.names.var(name);
            scope.hoisted.push(var);
            Home::Local(var)
        });
        if is_captured && matches!(home, Home::Local(_)) {
            self.captured = Some(self.captured.map_or(level, |outermost| outermost.min(level)));
        }
        home
    }
}

impl Lowerer<'_> {
    /// Makes a block of what `fill` lowers in a new scope.
    pub fn scoped(&mut self, body: &Body, fill: impl FnOnce(&mut Self) -> Lower<Vec<Expr>>) -> Lower {
        self.scopes.push(Scope {
            depth: self.depth,
            expected: body.declared.iter().cloned().collect(),
            declared: HashSet::new(),
            homes: HashMap::new(),
            hoisted: Vec::new(),
        });
        let exprs = fill(self)?;
        let hoisted = self.scopes.pop().into_iter().flat_map(|scope| scope.hoisted);
        Ok(Expr::block(hoisted.map(|var| Expr::declare(var, unset())).chain(exprs).collect::<Vec<_>>()))
    }

    fn innermost(&self) -> usize {
        self.scopes.len() - 1
    }

    pub fn is_declared_here(&self, name: &Name) -> bool {
        self.scopes[self.innermost()].declared.contains(name)
    }

    fn bind(&mut self, name: &Name, home: Home) {
        let level = self.innermost();
        self.scopes[level].declared.insert(name.clone());
        self.scopes[level].homes.insert(name.clone(), home);
    }

    pub fn declare_builtins(&mut self) {
        for native in library::builtins() {
            let name = Name::from(&*native.name);
            let global = Global::holding(&self.vm.heap, self.vm.foreign(native).into());
            self.bind(&name, Home::Global(global));
        }
    }

    pub fn declare_parameter(&mut self, name: &Name) -> Var {
        let var = self.names.var(name);
        self.bind(name, Home::Local(var));
        var
    }

    fn is_global(&self, level: usize, name: &Name) -> bool {
        level == 0 && self.shared.contains(name)
    }

    /// Whether a declaration here goes into the scope that snippets share.
    pub fn is_lasting(&self) -> bool {
        self.author.is_some() && self.innermost() == 0
    }

    /// Only when it runs is it known whether an earlier snippet has declared the name.
    pub fn declare_lasting(&mut self, span: Span, name: &Name, value: &Stmt, must_be_new: bool) -> Lower {
        self.note(Effect::Changes);
        let (home, value) = (Home::Global(Lasting::of(self.vm).cell(self.vm, name)), self.value(value)?);
        if !must_be_new {
            return Ok(home.set(value));
        }
        let mut setup = Vec::new();
        let (value, error) = (self.temporary(&mut setup, value), self.redeclared(span, name)?);
        Ok(after(setup, Expr::choose(is_unset(home.get()), home.set(value), error)))
    }

    fn redeclared(&mut self, span: Span, name: &Name) -> Lower {
        self.raise(span, format!("'{name}' is already declared in this scope"))
    }

    pub fn declare(&mut self, span: Span, name: &Name, value: &Stmt, stands: Declaration) -> Lower {
        if self.is_lasting() {
            return self.declare_lasting(span, name, value, self.author == Some(Author::Person));
        }
        self.note(Effect::Changes);
        let level = self.innermost();
        // A function cannot run before its own declaration, so it need not test for that.
        let is_early =
            matches!(*value.kind, Kind::Function(_)) && self.scopes[level].declared.insert(name.clone());
        let value = self.value(value)?;
        if !is_early && !self.scopes[level].declared.insert(name.clone()) {
            return Ok(Expr::block([value, self.redeclared(span, name)?]));
        }
        let needs_home = self.is_global(level, name) || self.scopes[level].homes.contains_key(name);
        if stands == Declaration::Outermost && !needs_home {
            let var = self.names.var(name);
            self.bind(name, Home::Local(var));
            return Ok(Node::Let(var, Box::new(value)).at(span));
        }
        Ok(match self.home(level, name, false) {
            Home::Local(var) => Node::Init(var, Box::new(value)).at(span),
            global @ Home::Global(_) => global.set(value),
        })
    }

    /// The variables that a name may mean, innermost first.
    fn resolve(&mut self, name: &Name) -> Vec<Slot> {
        let mut slots = self.candidates_below(self.scopes.len(), name);
        if is_certain(&slots) {
            return slots;
        }
        let (vm, lasting) = (self.vm, Lasting::of(self.vm));
        if self.author.is_none() && !lasting.is_provided(name) {
            let module = (&**name == davit::NAME).then(|| lasting.builtin(vm, name)).flatten();
            slots.extend(module.map(|module| Slot::global(module, Presence::Present)));
            return slots;
        }
        let cell = lasting.cell(vm, name);
        if cell.is_present() {
            slots.push(Slot::global(cell, Presence::Present));
        } else {
            slots.push(Slot::global(cell, Presence::Unknown));
            slots.extend(lasting.builtin(vm, name).map(|builtin| Slot::global(builtin, Presence::Present)));
        }
        slots
    }

    /// Applies `action` to the first of `slots` that exists at run time.
    fn access(&mut self, span: Span, name: &Name, slots: &[Slot], action: impl Fn(Home) -> Expr) -> Lower {
        let otherwise = if is_certain(slots) {
            Expr::null()
        } else {
            self.raise(span, format!("'{name}' is not declared"))?
        };
        Ok(first_of(slots, action, otherwise))
    }

    pub fn read(&mut self, span: Span, name: &Name) -> Lower {
        self.note(Effect::Reads);
        let slots = self.resolve(name);
        self.access(span, name, &slots, Home::get)
    }

    pub fn assign(&mut self, span: Span, name: &Name, value: &Stmt) -> Lower {
        self.note(Effect::Changes);
        let value = self.value(value)?;
        let slots = self.resolve(name);
        if let [Slot { home, presence: Presence::Present, .. }] = slots[..] {
            return Ok(home.set(value));
        }
        let mut setup = Vec::new();
        let value = self.temporary(&mut setup, value);
        Ok(after(setup, self.access(span, name, &slots, |home| home.set(value))?))
    }
}
