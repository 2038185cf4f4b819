//! Scopes, and what each use of a name means.
//!
//! Lowering follows the order of evaluation, so it knows what a scope has declared at each point. Only a
//! function that is made before a declaration has to ask, when it runs, whether that has happened yet.

use std::collections::{HashMap, HashSet};

use davit_runtime::{Gc, Global, Value};

use super::order::{Effect, after};
use super::{Lower, Lowerer};
use crate::lang::anilang::library;
use crate::lang::anilang::repl::Lasting;
use crate::lang::anilang::syntax::ast::{Body, Kind, Name, Stmt};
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
    places: HashMap<Name, Storage>,
    /// The variables that exist, unset, from its start.
    hoisted: Vec<Var>,
}

#[derive(Clone, Copy)]
enum Storage {
    Local(Var),
    Global(Gc<Global>),
}

/// Where a declaration stands.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Declaration {
    /// Directly in the block of its scope.
    Outermost,
    Nested,
}

/// What a name may mean.
struct Candidates {
    /// Those that count once they are set, innermost first.
    pending: Vec<Storage>,
    certain: Option<Storage>,
}

impl Storage {
    fn get(self) -> Expr {
        match self {
            Storage::Local(var) => var.into(),
            Storage::Global(global) => Node::Global(global).into(),
        }
    }

    fn set(self, value: Expr) -> Expr {
        match self {
            Storage::Local(var) => Expr::set(var, value),
            Storage::Global(global) => Node::SetGlobal(global, Box::new(value)).into(),
        }
    }
}

impl Lowerer<'_> {
    /// Makes a block of what `fill` lowers in a new scope.
    pub fn scoped(&mut self, body: &Body, fill: impl FnOnce(&mut Self) -> Lower<Vec<Expr>>) -> Lower {
        self.scopes.push(Scope {
            depth: self.depth,
            expected: body.declared.iter().cloned().collect(),
            declared: HashSet::new(),
            places: HashMap::new(),
            hoisted: Vec::new(),
        });
        let exprs = fill(self)?;
        let hoisted = self.scopes.pop().into_iter().flat_map(|scope| scope.hoisted);
        Ok(Expr::block(hoisted.map(|var| Expr::declare(var, Value::UNSET)).chain(exprs).collect::<Vec<_>>()))
    }

    fn innermost(&self) -> usize {
        self.scopes.len() - 1
    }

    pub fn is_declared_here(&self, name: &Name) -> bool {
        self.scopes[self.innermost()].declared.contains(name)
    }

    fn bind(&mut self, name: &Name, place: Storage) {
        let level = self.innermost();
        self.scopes[level].declared.insert(name.clone());
        self.scopes[level].places.insert(name.clone(), place);
    }

    pub fn declare_builtins(&mut self) {
        for native in library::builtins() {
            let name = Name::from(&*native.name);
            let global = Global::holding(&self.vm.heap, self.vm.foreign(native).into());
            self.bind(&name, Storage::Global(global));
        }
    }

    pub fn declare_parameter(&mut self, name: &Name) -> Var {
        let var = self.names.var(name);
        self.bind(name, Storage::Local(var));
        var
    }

    fn is_global(&self, level: usize, name: &Name) -> bool {
        level == 0 && self.shared.contains(name)
    }

    /// The place of `name` in the scope at `level`. If it has none yet, it gets one that starts out unset.
    fn place(&mut self, level: usize, name: &Name) -> Storage {
        let is_global = self.is_global(level, name);
        let scope = &mut self.scopes[level];
        *scope.places.entry(name.clone()).or_insert_with(|| {
            if is_global {
                return Storage::Global(Global::absent(&self.vm.heap));
            }
            let var = self.names.var(name);
            scope.hoisted.push(var);
            Storage::Local(var)
        })
    }

    /// Whether a declaration here goes into the scope that entries share.
    pub fn is_lasting(&self) -> bool {
        self.author.is_some() && self.innermost() == 0
    }

    /// Only when it runs is it known whether an earlier entry has declared the name.
    pub fn declare_lasting(&mut self, span: Span, name: &Name, value: &Stmt, must_be_new: bool) -> Lower {
        self.note(Effect::Changes);
        let (place, value) = (Storage::Global(Lasting::of(self.vm).cell(self.vm, name)), self.value(value)?);
        if !must_be_new {
            return Ok(place.set(value));
        }
        let mut setup = Vec::new();
        let (value, error) = (self.temporary(&mut setup, value), self.redeclared(span, name)?);
        Ok(after(setup, Expr::choose(Expr::same(place.get(), Value::UNSET), place.set(value.into()), error)))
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
        let needs_place = self.is_global(level, name) || self.scopes[level].places.contains_key(name);
        if stands == Declaration::Outermost && !needs_place {
            let var = self.names.var(name);
            self.bind(name, Storage::Local(var));
            return Ok(Node::Let(var, Box::new(value)).at(span));
        }
        Ok(match self.place(level, name) {
            Storage::Local(var) => Node::Init(var, Box::new(value)).at(span),
            global @ Storage::Global(_) => global.set(value),
        })
    }

    fn resolve(&mut self, name: &Name) -> Candidates {
        let mut pending = Vec::new();
        for level in (0..self.scopes.len()).rev() {
            let scope = &self.scopes[level];
            let (is_certain, is_outer) = (scope.declared.contains(name), scope.depth < self.depth);
            if is_certain || (is_outer && scope.expected.contains(name)) {
                if is_outer && level == 0 {
                    self.shared.insert(name.clone());
                }
                let place = self.place(level, name);
                if is_certain {
                    return Candidates { pending, certain: Some(place) };
                }
                pending.push(place);
            }
        }
        let (vm, lasting) = (self.vm, Lasting::of(self.vm));
        if self.author.is_none() && !lasting.is_provided(name) {
            return Candidates { pending, certain: None };
        }
        let cell = lasting.cell(vm, name);
        if cell.is_present() {
            return Candidates { pending, certain: Some(Storage::Global(cell)) };
        }
        pending.push(Storage::Global(cell));
        Candidates { pending, certain: lasting.builtin(vm, name).map(Storage::Global) }
    }

    /// Applies `action` to the first candidate that exists at run time.
    fn access(
        &mut self,
        span: Span,
        name: &Name,
        found: Candidates,
        action: impl Fn(Storage) -> Expr,
    ) -> Lower {
        let last = match found.certain {
            Some(place) => action(place),
            None => self.raise(span, format!("'{name}' is not declared"))?,
        };
        Ok(found.pending.into_iter().rev().fold(last, |outer, place| {
            Expr::choose(Expr::same(place.get(), Value::UNSET), outer, action(place))
        }))
    }

    pub fn read(&mut self, span: Span, name: &Name) -> Lower {
        self.note(Effect::Reads);
        let found = self.resolve(name);
        self.access(span, name, found, Storage::get)
    }

    pub fn assign(&mut self, span: Span, name: &Name, value: &Stmt) -> Lower {
        self.note(Effect::Changes);
        let value = self.value(value)?;
        let found = self.resolve(name);
        if let (Some(place), []) = (found.certain, &found.pending[..]) {
            return Ok(place.set(value));
        }
        let mut setup = Vec::new();
        let value = self.temporary(&mut setup, value);
        Ok(after(setup, self.access(span, name, found, |place| place.set(value.into()))?))
    }
}
