//! Turns the syntax tree into the engine's tree. This file lowers statements and functions.

mod assertion;
mod condition;
mod expression;
mod object;
mod order;
mod scope;

use std::collections::{HashMap, HashSet};
use std::rc::Rc;

use davit_runtime::{Shape, Value};

use super::semantics::value::Signature;
use super::syntax::ast::{self, Body, Kind, Name, Stmt};
use crate::source::{Diagnostic, Source, Span};
use crate::tree::{Expr, Function, Label, Names, Node, Surplus, Unit};
use crate::vm::{Author, Vm};
use order::{Effect, after, with_last};
use scope::{Declaration, Scope};

/// Interfaces and compound assignments repeat parts of the text, which doubles the work each time they
/// nest. A program may come to this many statements for each of its bytes, plus a fixed allowance.
const GROWTH: usize = 8;
const ALLOWANCE: usize = 100_000;

type Lower<T = Expr> = Result<T, Diagnostic>;

/// Whether anything uses a statement's value.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Use {
    Value,
    Effect,
}

pub fn lower(vm: &Vm, source: &Rc<Source>, program: &Body) -> Lower<Unit> {
    // Top-level variables that functions use are quickest as globals, and the rest as the main function's
    // own. A first pass finds out which are which.
    let mut survey = Lowerer::new(vm, source, HashSet::new());
    survey.program(program)?;
    let mut lowerer = Lowerer::new(vm, source, survey.shared);
    let body = lowerer.program(program)?;
    Ok(lowerer.finish(body))
}

/// Lowers code whose outermost scope is the lasting one, and which gives its last statement's value.
pub fn snippet(vm: &Vm, source: &Rc<Source>, code: &Body, author: Author) -> Lower<Unit> {
    let mut lowerer = Lowerer { author: Some(author), ..Lowerer::new(vm, source, HashSet::new()) };
    let nothing = Body { stmts: Vec::new(), declared: Vec::new() };
    let statements = |this: &mut Lowerer| this.statements(&code.stmts, Use::Value);
    let body = lowerer.scoped(&nothing, |this| match author {
        Author::Guest => Ok(vec![this.scoped(code, statements)?]),
        Author::Person | Author::Program => statements(this),
    })?;
    Ok(lowerer.finish(body))
}

struct Lowerer<'a> {
    vm: &'a Vm,
    source: &'a Rc<Source>,
    names: Names,
    scopes: Vec<Scope>,
    /// Set for a snippet. Its outermost scope stays empty, and the lasting one stands in for it.
    author: Option<Author>,
    /// The top-level names that some function uses.
    shared: HashSet<Name>,
    /// How many functions enclose the current statement.
    depth: usize,
    /// Where a `break` goes.
    exit: Option<Label>,
    /// The strongest effect so far in the current operand.
    effect: Effect,
    /// Equal literals share one text, so that plans can tell keys apart by identity.
    texts: HashMap<Name, Value>,
    /// Object literals with the same keys and spare room share a family, and so their shapes.
    families: HashMap<(Vec<Option<Name>>, usize), Shape>,
    statements_left: usize,
    /// The outermost scope from which the current function captures a variable, if any.
    captured: Option<usize>,
    /// What runs before the first statement: making the methods that objects share.
    prologue: Vec<Expr>,
}

impl<'a> Lowerer<'a> {
    fn new(vm: &'a Vm, source: &'a Rc<Source>, shared: HashSet<Name>) -> Lowerer<'a> {
        Lowerer {
            vm,
            source,
            names: Names::default(),
            scopes: Vec::new(),
            author: None,
            shared,
            depth: 0,
            exit: None,
            effect: Effect::None,
            texts: HashMap::new(),
            families: HashMap::new(),
            statements_left: ALLOWANCE + GROWTH * source.text().len(),
            captured: None,
            prologue: Vec::new(),
        }
    }

    fn finish(self, body: Expr) -> Unit {
        let main = Function::new("<top-level>", Span::default(), Vec::new(), after(self.prologue, body));
        Unit { source: self.source.clone(), names: self.names, main }
    }

    fn error(&self, span: Span, message: impl Into<String>) -> Diagnostic {
        Diagnostic::new(self.source, span, message)
    }

    /// The immutable text of a literal. Scripts must never get hold of it.
    fn text(&mut self, span: Span, text: &Name) -> Lower<Value> {
        if let Some(&known) = self.texts.get(text) {
            return Ok(known);
        }
        let made = self.vm.string(text).map_err(|_| self.error(span, "this text is too long"))?.into();
        self.texts.insert(text.clone(), made);
        Ok(made)
    }

    /// An error that is raised only if the program gets here.
    fn raise(&mut self, span: Span, message: String) -> Lower {
        self.note(Effect::Fails);
        Ok(Node::Throw(Box::new(self.text(span, &message.into())?.into())).at(span))
    }

    fn program(&mut self, program: &Body) -> Lower {
        self.scoped(program, |this| {
            this.declare_builtins();
            let mut exprs = this.statements(&program.stmts, Use::Effect)?;
            exprs.push(Expr::null());
            Ok(exprs)
        })
    }

    fn body(&mut self, body: &Body, used: Use) -> Lower {
        self.scoped(body, |this| this.statements(&body.stmts, used))
    }

    /// The results must go directly into the block of the current scope.
    fn statements(&mut self, stmts: &[Stmt], used: Use) -> Lower<Vec<Expr>> {
        let mut exprs = Vec::new();
        for (index, stmt) in stmts.iter().enumerate() {
            let used = if index + 1 == stmts.len() { used } else { Use::Effect };
            exprs.push(match &*stmt.kind {
                Kind::Let(name, value) => self.declare(stmt.span, name, value, Declaration::Outermost)?,
                _ => self.statement(stmt, used)?,
            });
        }
        Ok(exprs)
    }

    fn value(&mut self, stmt: &Stmt) -> Lower {
        self.statement(stmt, Use::Value)
    }

    fn statement(&mut self, stmt: &Stmt, used: Use) -> Lower {
        let span = stmt.span;
        self.statements_left = self.statements_left.checked_sub(1).ok_or_else(|| {
            self.error(span, "interfaces or compound assignments are nested too deeply here")
        })?;
        match &*stmt.kind {
            Kind::Bool(truth) => Ok(Expr::constant(*truth)),
            Kind::Int(int) => Ok(self.vm.int(*int).into()),
            Kind::Float(float) => Ok(Expr::constant(*float)),
            Kind::String(text) => self.string(span, text),
            Kind::Variable(name) => self.read(span, name),
            Kind::List(items) => self.list(span, items),
            Kind::Object(literal) => self.object(span, literal),
            Kind::Function(function) => self.function(span, function),
            Kind::Unary(operator, operand) => self.unary(span, *operator, operand),
            Kind::Binary(operator, left, right) => self.binary(span, *operator, left, right),
            Kind::Index(container, key) => self.index(span, container, key),
            Kind::Call(callee, args) => self.call(span, callee, args),
            Kind::Let(name, value) => self.declare(span, name, value, Declaration::Nested),
            Kind::Define(name, value) if self.is_lasting() => self.declare_lasting(span, name, value, false),
            Kind::Define(name, value) if !self.is_declared_here(name) => {
                self.declare(span, name, value, Declaration::Nested)
            }
            Kind::Define(name, value) | Kind::Assign(name, value) => self.assign(span, name, value),
            Kind::Store(store) => self.store(span, store, used),
            Kind::Interface(members) => {
                Ok(Expr::block(members.iter().map(|member| self.value(member)).collect::<Lower<Vec<_>>>()?))
            }
            Kind::Block(body) => self.body(body, used),
            Kind::If(condition, then, otherwise) => {
                let (condition, then) = (self.condition(condition)?, self.body(then, used)?);
                let otherwise = otherwise.as_ref().map_or(Ok(Expr::null()), |body| self.body(body, used))?;
                Ok(with_last(condition, |condition| Expr::choose(condition, then, otherwise)))
            }
            Kind::Loop(condition, body) => self.repeat(span, condition.as_ref(), body),
            Kind::Break => {
                self.note(Effect::Changes);
                let exit =
                    self.exit.ok_or_else(|| self.error(span, "expected a loop around this 'break'"))?;
                Ok(Expr::leave(exit, Expr::null()))
            }
            Kind::Return(_) if self.depth == 0 => {
                Err(self.error(span, "expected a function around this 'return'"))
            }
            Kind::Return(value) => {
                self.note(Effect::Changes);
                let value = value.as_ref().map_or(Ok(Expr::null()), |value| self.value(value))?;
                Ok(Node::Return(Box::new(value)).at(span))
            }
        }
    }

    fn repeat(&mut self, span: Span, condition: Option<&Stmt>, body: &Body) -> Lower {
        self.note(Effect::Changes);
        let exit = self.names.label();
        let outer = self.exit.replace(exit);
        let pass = self.scoped(body, |this| {
            let mut exprs = Vec::new();
            if let Some(condition) = condition {
                exprs.push(with_last(this.condition(condition)?, |condition| {
                    Expr::when(Expr::negation(condition), Expr::leave(exit, Expr::null()))
                }));
            }
            exprs.extend(this.statements(&body.stmts, Use::Effect)?);
            Ok(exprs)
        })?;
        self.exit = outer;
        Ok(Expr::labelled(exit, Node::Loop(Box::new(pass)).at(span)))
    }

    fn function(&mut self, span: Span, function: &ast::Function) -> Lower {
        let outer = (self.depth, self.exit.take(), self.effect);
        self.depth += 1;
        let mut params = Vec::new();
        let body = self.scoped(&function.body, |this| {
            params.extend(function.params.iter().map(|name| this.declare_parameter(name)));
            this.statements(&function.body.stmts, Use::Value)
        })?;
        (self.depth, self.exit, self.effect) = outer;
        let signature = Signature { params: function.params.join(", "), takes_self: function.takes_self() };
        let lowered = Function {
            surplus: Surplus::Refused,
            data: self.vm.foreign(signature).into(),
            ..Function::new(function.name.as_deref().unwrap_or("<anonymous>"), span, params, body)
        };
        Ok(Node::Closure(Box::new(lowered), None).at(span))
    }
}
