//! Parses array and table literals, comprehensions among them.

use super::Parser;
use super::ast::{Clause, Expr, ExprKind, LoopHeader};
use crate::lang::common::tokens::Parse;

impl Parser<'_> {
    pub fn array(&mut self) -> Parse<ExprKind> {
        self.tokens.bump();
        let mut elements = Vec::new();
        while !self.closes("]")? {
            let element = self.expression()?;
            if elements.is_empty() && self.tokens.is("for") {
                return Ok(ExprKind::ArrayComprehension(Box::new(element), self.clauses("]")?));
            }
            elements.push(element);
            self.tokens.eat(",");
        }
        Ok(ExprKind::Array(elements))
    }

    pub fn table(&mut self) -> Parse<ExprKind> {
        self.tokens.bump();
        let mut entries = Vec::new();
        while !self.closes("}")? {
            let may_repeat = entries.is_empty() && self.tokens.is("[");
            let entry = self.entry()?;
            if may_repeat && self.tokens.is("for") {
                return Ok(ExprKind::TableComprehension(Box::new(entry), self.clauses("}")?));
            }
            entries.push(entry);
            self.tokens.eat(",");
        }
        Ok(ExprKind::Table(entries))
    }

    /// Takes `close` if it comes next, and fails if it never can.
    pub fn closes(&mut self, close: &str) -> Parse<bool> {
        if self.tokens.at_end() {
            self.tokens.expect(close).map(|_| true)
        } else {
            Ok(self.tokens.eat(close))
        }
    }

    fn entry(&mut self) -> Parse<[Expr; 2]> {
        if self.tokens.is("function") {
            let definition = self.definition(true)?;
            let name = definition.name;
            return Ok([name.literal(), ExprKind::Definition(Box::new(definition)).at(name.span)]);
        }
        let key = match self.after("[", Self::expression)? {
            Some(key) => self.tokens.expect("]").map(|_| key)?,
            None => self.optional_name().ok_or_else(|| self.tokens.expected("a name, '[' or '}'"))?.literal(),
        };
        self.tokens.expect("=")?;
        Ok([key, self.expression()?])
    }

    fn clauses(&mut self, close: &str) -> Parse<Vec<Clause>> {
        let mut clauses = Vec::new();
        while self.tokens.eat("for") {
            self.tokens.lengthen_chain()?;
            let header = self.clause_header()?;
            clauses.push(Clause { header, filter: self.after("if", Self::expression)? });
        }
        self.tokens.expect(close)?;
        Ok(clauses)
    }

    fn clause_header(&mut self) -> Parse<LoopHeader> {
        let names = self.list(",", Self::name)?;
        self.tokens.expect("in")?;
        let first = self.expression()?;
        match names[..] {
            [index] if self.tokens.is("..") => self.numeric_header(index, first),
            _ => self.foreach_header(names, first),
        }
    }
}
