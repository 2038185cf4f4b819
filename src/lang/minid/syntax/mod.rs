//! Reads MiniD's text into a syntax tree, working out constants on the way. Resolves no names.

pub mod ast;
mod declaration;
mod expression;
mod fold;
mod lexer;
mod literal;
mod simple;
mod statement;

use std::rc::Rc;

use davit_runtime::Str;
use foldhash::HashSet;

use crate::lang::common::tokens::{self, Parse, Tokens};
use crate::source::{Diagnostic, Source, Span};
use crate::vm::{Signal, Vm};
use ast::{Name, Program, Stmt};
use lexer::Kind;

/// What a text is expected to be.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Form {
    /// A file, which may have a `module` line.
    Module,
    Statements,
    Expression,
    /// An expression of the library's own, whose functions are hidden from stack traces.
    Library,
}

pub fn parse(vm: &Vm, source: &Rc<Source>, form: Form) -> Parse<Program> {
    let tokens = Tokens::new(source, lexer::tokenize(&vm.heap, source)?);
    let mut parser =
        Parser { vm, tokens, assigned: Assigned::default(), instance_fields: HashSet::default() };
    let (decorators, first) = if form == Form::Module { parser.module_line()? } else { (Vec::new(), None) };
    let mut body: Vec<Stmt> = first.into_iter().collect();
    if matches!(form, Form::Expression | Form::Library) {
        let value = parser.expression()?;
        body.push(Stmt::Return(value.span, vec![value]));
    } else {
        body.extend(parser.statements(&[])?);
    }
    if !parser.tokens.at_end() {
        return Err(parser.tokens.expected("the end of the expression"));
    }
    Ok(Program {
        decorators,
        body,
        is_hidden: form == Form::Library,
        has_vararg: form != Form::Module,
        assigned_inside: parser.assigned.inside,
    })
}

/// The message of an error that working on constants raised, as a compile error.
pub fn rejection(vm: &Vm, source: &Rc<Source>, span: Span, signal: Signal) -> Diagnostic {
    let message = vm.catch(signal).ok().and_then(|thrown| thrown.as_str());
    Diagnostic::new(source, span, message.as_deref().unwrap_or_default())
}

struct Parser<'a> {
    vm: &'a Vm,
    tokens: Tokens<Kind>,
    assigned: Assigned,
    /// The fields that the text of the innermost class gives to `this`.
    instance_fields: HashSet<Str>,
}

/// The names that are assigned in the function being parsed, and in the functions inside it.
#[derive(Default)]
struct Assigned {
    here: HashSet<Str>,
    inside: HashSet<Str>,
}

impl tokens::Parser for Parser<'_> {
    type Kind = Kind;

    fn tokens(&mut self) -> &mut Tokens<Kind> {
        &mut self.tokens
    }
}

impl Parser<'_> {
    fn span(&self) -> Span {
        self.tokens.peek().span
    }

    /// The next token's text, if it is a keyword or punctuation.
    fn symbol(&self) -> &'static str {
        if let Kind::Symbol(symbol) = self.tokens.peek().kind { symbol } else { "" }
    }

    fn name_ahead(&self, distance: usize) -> Option<Name> {
        let token = self.tokens.ahead(distance);
        if let Kind::Name(text) = token.kind { Some(Name { text, span: token.span }) } else { None }
    }

    fn optional_name(&mut self) -> Option<Name> {
        self.name_ahead(0).inspect(|_| _ = self.tokens.bump())
    }

    fn name(&mut self) -> Parse<Name> {
        self.optional_name().ok_or_else(|| match self.symbol() {
            word if word.starts_with(char::is_alphabetic) => {
                self.tokens.error(self.span(), format!("expected a name, but found the keyword '{word}'"))
            }
            _ => self.tokens.expected("a name"),
        })
    }

    fn string(&self, span: Span, text: &str) -> Parse<Str> {
        Str::new(&self.vm.heap, text).map_err(|error| self.tokens.error(span, error.to_string()))
    }

    /// One or more items with `separator` between them.
    fn list<T>(&mut self, separator: &str, mut item: impl FnMut(&mut Self) -> Parse<T>) -> Parse<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.tokens.eat(separator) {
            items.push(item(self)?);
        }
        Ok(items)
    }

    /// `rule`, if `symbol` comes first.
    fn after<T>(&mut self, symbol: &str, rule: impl FnOnce(&mut Self) -> Parse<T>) -> Parse<Option<T>> {
        self.tokens.eat(symbol).then(|| rule(self)).transpose()
    }

    fn parenthesized<T>(&mut self, rule: impl FnOnce(&mut Self) -> Parse<T>) -> Parse<T> {
        self.tokens.expect("(")?;
        let inside = rule(self)?;
        self.tokens.expect(")")?;
        Ok(inside)
    }

    fn at_terminator(&self) -> bool {
        self.tokens.peek().starts_line
            || self.tokens.at_end()
            || matches!(self.symbol(), ";" | "}" | ")" | "]")
    }

    fn terminator(&mut self) -> Parse<()> {
        if !self.at_terminator() {
            return Err(self.tokens.expected("';' or the end of the line"));
        }
        if !self.tokens.peek().starts_line {
            self.tokens.eat(";");
        }
        Ok(())
    }
}
