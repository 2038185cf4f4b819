//! Reads MiniD's text into a syntax tree, working out constants on the way if it has a machine. Resolves no names.

pub mod ast;
mod declaration;
mod expression;
mod fold;
mod habits;
mod lexer;
mod literal;
mod simple;
mod statement;

use std::rc::Rc;

use davit_runtime::{Heap, Str};
use foldhash::HashSet;

use crate::analysis::Recovered;
use crate::lang::common::explain::explain_first;
use crate::lang::common::recovery::read_tolerantly;
use crate::lang::common::scan::Reading;
use crate::lang::common::tokens::{self, Parse, Parser as _, Tokens};
use crate::source::{Diagnostic, Source, Span};
use crate::vm::{Signal, Vm};
use ast::{Name, Program, Stmt};
use habits::HABITS;
pub use lexer::KEYWORDS;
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
    read(&vm.heap, Some(vm), source, form, Reading::Strict).map(|(program, _)| program)
}

/// Adds its likely cause to an error of [`parse`]. That is a step of its own, because a snippet is tried in two forms.
pub fn explain(vm: &Vm, error: Diagnostic) -> Diagnostic {
    let source = error.source.clone();
    explain_first(error, HABITS, |reading| lexer::tokenize(&vm.heap, &source, reading))
}

/// Parses a file past its errors, and works out no constants. `heap` holds its names and literals.
pub fn parse_tolerantly(heap: &Heap, source: &Rc<Source>) -> (Option<Program>, Recovered) {
    read_tolerantly(source, HABITS, |reading| read(heap, None, source, Form::Module, reading))
}

fn read(
    heap: &Heap,
    vm: Option<&Vm>,
    source: &Rc<Source>,
    form: Form,
    reading: Reading,
) -> Parse<(Program, Tokens<Kind>)> {
    let tokens = lexer::tokenize(heap, source, reading)?;
    let mut parser =
        Parser { heap, vm, tokens, assigned: Assigned::default(), instance_fields: HashSet::default() };
    let opening = if form == Form::Module { parser.recovering(Parser::module_line)? } else { None };
    let (decorators, first) = opening.unwrap_or_default();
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
    let program = Program {
        decorators,
        body,
        is_hidden: form == Form::Library,
        has_vararg: form != Form::Module,
        assigned_inside: parser.assigned.inside,
    };
    Ok((program, parser.tokens))
}

/// The message of an error that working on constants raised, as a compile error.
pub fn rejection(vm: &Vm, source: &Rc<Source>, span: Span, signal: Signal) -> Diagnostic {
    let message = vm.catch(signal).ok().and_then(|thrown| thrown.as_str());
    Diagnostic::new(source, span, message.as_deref().unwrap_or_default())
}

struct Parser<'a> {
    heap: &'a Heap,
    /// Only constants need it, since they follow the rules that apply at run time.
    vm: Option<&'a Vm>,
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
        Str::new(self.heap, text).map_err(|error| self.tokens.error(span, error.to_string()))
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
