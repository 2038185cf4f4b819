//! Reads source text into a syntax tree. This file parses statements.

pub mod ast;
mod expression;
mod habits;
mod interface;
mod lexer;

use std::collections::HashSet;
use std::rc::Rc;

use crate::analysis::Recovered;
use crate::lang::common::explain::explain_first;
use crate::lang::common::precedence::Precedence;
use crate::lang::common::recovery::read_tolerantly;
use crate::lang::common::scan::Reading;
use crate::lang::common::tokens::{Parse, Parser, Tokens};
use crate::source::{Source, Span};
use ast::{BinaryOp, Body, Function, Kind, Name, Stmt, Store};
use habits::HABITS;
pub use lexer::KEYWORDS;
use lexer::Lexeme;

pub fn parse(source: &Rc<Source>) -> Parse<Body> {
    let explain = |error| explain_first(error, HABITS, |reading| lexer::tokenize(source, reading));
    read(source, Reading::Strict).map(|(body, _)| body).map_err(explain)
}

/// Parses a file past its errors.
pub fn parse_tolerantly(source: &Rc<Source>) -> (Option<Body>, Recovered) {
    read_tolerantly(source, HABITS, |reading| read(source, reading))
}

fn read(source: &Rc<Source>, reading: Reading) -> Parse<(Body, Tokens<Lexeme>)> {
    let tokens = lexer::tokenize(source, reading)?;
    let mut reader = Reader { tokens, declared: Vec::new(), self_keys: Vec::new() };
    let mut stmts = Vec::new();
    while !reader.tokens.at_end() {
        stmts.extend(reader.recovering(Reader::statement)?);
    }
    Ok((Body { stmts, declared: reader.declared }, reader.tokens))
}

struct Reader {
    tokens: Tokens<Lexeme>,
    /// The names that the current scope has declared.
    declared: Vec<Name>,
    /// The `key` of each `self.key = ...` so far, from which constructors learn how large an object gets.
    self_keys: Vec<Name>,
}

impl Parser for Reader {
    type Kind = Lexeme;

    fn tokens(&mut self) -> &mut Tokens<Lexeme> {
        &mut self.tokens
    }
}

impl Reader {
    fn is_name_ahead(&self, distance: usize) -> bool {
        matches!(self.tokens.ahead(distance).kind, Lexeme::Name(_))
    }

    fn name(&mut self, what: &str) -> Parse<Name> {
        let Lexeme::Name(name) = self.tokens.peek().kind.clone() else {
            return Err(self.tokens.expected(what));
        };
        self.tokens.bump();
        Ok(name)
    }

    /// A statement that reaches from `start` to here.
    fn finish(&self, start: Span, kind: Kind) -> Stmt {
        kind.at(self.tokens.since(start))
    }

    fn statement(&mut self) -> Parse<Stmt> {
        self.nested(|this| {
            let first = this.simple()?;
            if !this.tokens.eat("..") {
                return Ok(first);
            }
            let end = this.statement()?;
            Ok(this.finish(first.span, Kind::Binary(BinaryOp::Range, first, end)))
        })
    }

    fn simple(&mut self) -> Parse<Stmt> {
        let start = self.tokens.peek().span;
        let kind = if self.tokens.eat("let") {
            let name = self.name("the name of a variable")?;
            self.tokens.expect("=")?;
            self.declared.push(name.clone());
            Kind::Let(name, self.statement()?)
        } else if self.tokens.eat("fn") {
            if !self.is_name_ahead(0) {
                return self.function_literal(start, None);
            }
            let name = self.name("the name of a function")?;
            self.declared.push(name.clone());
            Kind::Define(name.clone(), self.function_literal(start, Some(name))?)
        } else if self.tokens.eat("interface") {
            self.interface(start)?
        } else if self.tokens.eat("if") {
            self.conditional()?
        } else if self.tokens.eat("loop") {
            Kind::Loop(None, self.body()?)
        } else if self.tokens.eat("while") {
            let (condition, declared) = self.scoped(Self::statement)?;
            let mut body = self.body()?;
            body.declared.extend(declared);
            Kind::Loop(Some(condition), body)
        } else if self.tokens.eat("break") {
            Kind::Break
        } else if self.tokens.eat("return") {
            let has_value = !self.tokens.is("}") && !self.tokens.is(")");
            Kind::Return(has_value.then(|| self.statement()).transpose()?)
        } else {
            return self.assignment_or_expression();
        };
        Ok(self.finish(start, kind))
    }

    /// Also gives the names that `rule` declares, which the current scope does not get.
    fn scoped<T>(&mut self, rule: impl FnOnce(&mut Self) -> Parse<T>) -> Parse<(T, Vec<Name>)> {
        let outer = std::mem::take(&mut self.declared);
        let parsed = rule(self)?;
        Ok((parsed, std::mem::replace(&mut self.declared, outer)))
    }

    fn body(&mut self) -> Parse<Body> {
        self.tokens.expect("{")?;
        let (stmts, declared) = self.scoped(|this| {
            let mut stmts = Vec::new();
            while !this.tokens.ends_block("'}'")? {
                stmts.extend(this.recovering(Self::statement)?);
            }
            Ok(stmts)
        })?;
        Ok(Body { stmts, declared })
    }

    /// What follows `if`.
    fn conditional(&mut self) -> Parse<Kind> {
        let (condition, then) = (self.statement()?, self.body()?);
        if !self.tokens.eat("else") {
            return Ok(Kind::If(condition, then, None));
        }
        let start = self.tokens.peek().span;
        let otherwise = if self.tokens.eat("if") {
            let (next, declared) = self.scoped(|this| this.nested(Self::conditional))?;
            Body { stmts: vec![self.finish(start, next)], declared }
        } else {
            self.body()?
        };
        Ok(Kind::If(condition, then, Some(otherwise)))
    }

    /// The parameters and the body.
    fn function(&mut self, name: Option<Name>) -> Parse<Function> {
        self.tokens.expect("(")?;
        let mut seen = HashSet::new();
        let params = self.separated(",", ")", |this| {
            let param = this.name("the name of a parameter")?;
            if !seen.insert(param.clone()) {
                let message = format!("expected a new name, but there is already a parameter '{param}'");
                return Err(this.tokens.error(this.tokens.previous().span, message));
            }
            Ok(param)
        })?;
        Ok(Function { name, params, body: self.body()? })
    }

    fn function_literal(&mut self, start: Span, name: Option<Name>) -> Parse<Stmt> {
        let function = self.function(name)?;
        Ok(self.finish(start, Kind::Function(function)))
    }

    fn assignment_or_expression(&mut self) -> Parse<Stmt> {
        let starts_with_name = self.is_name_ahead(0) && !self.tokens.is_ahead(1, "::");
        let target = self.binary(0)?;
        let operator = self.compound_operator();
        if operator.is_none() && !self.tokens.is("=") {
            return Ok(target);
        }
        let mut root = &target;
        while let Kind::Index(container, _) = &*root.kind {
            root = container;
        }
        let (true, Kind::Variable(name)) = (starts_with_name, &*root.kind) else {
            let message = "expected a plain name to assign to, with any indices and properties after it";
            return Err(self.tokens.error(target.span, message));
        };
        if operator.is_some() {
            self.tokens.bump();
        }
        self.tokens.expect("=")?;
        let mut value = self.statement()?;
        if let Some(operator) = operator {
            value = self.finish(target.span, Kind::Binary(operator, target.clone(), value));
        }
        let Kind::Index(container, key) = &*target.kind else {
            return Ok(self.finish(target.span, Kind::Assign(name.clone(), value)));
        };
        if &**name == ast::SELF && matches!(*container.kind, Kind::Variable(_)) {
            self.self_keys.extend(key.literal().cloned());
        }
        let store = Store { root: root.clone(), container: container.clone(), key: key.clone(), value };
        Ok(self.finish(target.span, Kind::Store(store)))
    }
}
