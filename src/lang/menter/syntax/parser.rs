//! Statements, assignments and operators.

use std::rc::Rc;

use super::ast::{Arithmetic, Ast, Binary, Export, Import, Kind, Lambda, Name, Operator, Program, Unary};
use super::habits::HABITS;
use super::lexer::{LINE_BREAK, Lexeme, tokenize};
use crate::analysis::Recovered;
use crate::lang::common::explain::explain_first;
use crate::lang::common::precedence::{Infix, Precedence};
use crate::lang::common::recovery::read_tolerantly;
use crate::lang::common::scan::Reading;
use crate::lang::common::tokens::{Parse, Parser, TokenKind, Tokens};
use crate::source::{Source, Span};

pub(super) struct Grammar {
    pub tokens: Tokens<Lexeme>,
    /// Whether a pipeline operator would end a lambda here.
    pub in_lambda: bool,
}

pub fn parse(source: &Rc<Source>) -> Parse<Program> {
    let explain = |error| explain_first(error, HABITS, |reading| Ok(tokenize(source, reading).0));
    read(source, Reading::Strict).map(|(program, _)| program).map_err(explain)
}

/// Parses a file past its errors.
pub fn parse_tolerantly(source: &Rc<Source>) -> (Option<Program>, Recovered) {
    read_tolerantly(source, HABITS, |reading| read(source, reading))
}

fn read(source: &Rc<Source>, reading: Reading) -> Parse<(Program, Tokens<Lexeme>)> {
    let (tokens, lexed) = tokenize(source, reading);
    let mut grammar = Grammar { tokens, in_lambda: false };
    let parsed = grammar.program();
    // A malformed token is the first error unless the parser stopped short of it.
    let program = if parsed.is_ok() || grammar.tokens.at_end() { lexed.and(parsed) } else { parsed };
    Ok((program?, grammar.tokens))
}

/// What a file exports, whether or not the rest of it parses.
pub fn exports(source: &Rc<Source>) -> Vec<Export> {
    let mut grammar = Grammar { tokens: tokenize(source, Reading::Strict).0, in_lambda: false };
    let mut exports = Vec::new();
    while !grammar.tokens.at_end() {
        if grammar.tokens.bump().kind.symbol() == Some("export") {
            exports.extend(grammar.export());
        }
    }
    exports
}

/// The names of the modules among a file's [`exports`].
pub fn exported_modules(source: &Rc<Source>) -> Vec<Name> {
    exports(source).into_iter().map(|export| export.module).collect()
}

impl Parser for Grammar {
    type Kind = Lexeme;

    fn tokens(&mut self) -> &mut Tokens<Lexeme> {
        &mut self.tokens
    }
}

impl Precedence for Grammar {
    type Expr = Ast;
    type Operator = Operator;

    fn operand(&mut self) -> Parse<Ast> {
        let mut operand = self.prefixed()?;
        while self.tokens.is("!") {
            self.tokens.lengthen_chain()?;
            let span = self.tokens.bump().span;
            operand = self.powers(Kind::Unary(Unary::Factorial, operand.into()).at(span))?;
        }
        Ok(operand)
    }

    fn infix(&mut self) -> Option<Infix<Operator>> {
        let operator = self.operator().filter(|_| !self.tokens.is_ahead(1, "="))?;
        Some(Infix::left(operator, operator.level))
    }

    fn combine(&mut self, operator: Operator, span: Span, left: Ast, right: Ast) -> Parse<Ast> {
        Ok(Kind::Binary(operator, left.into(), right.into()).at(span))
    }
}

impl Grammar {
    fn program(&mut self) -> Parse<Program> {
        let mut program = Program::default();
        self.separators();
        while !self.tokens.at_end() {
            self.recovering(|this| {
                if this.tokens.eat("import") {
                    program.imports.push(this.import()?);
                } else if this.tokens.eat("export") {
                    program.exports.push(this.export()?);
                } else {
                    let statement = this.expression()?;
                    return this.end_of_statement().map(|()| program.statements.push(statement));
                }
                this.end_of_statement()
            })?;
        }
        Ok(program)
    }

    fn import(&mut self) -> Parse<Import> {
        let (span, module) = (self.tokens.peek().span, self.name()?);
        let alias = if self.tokens.eat("as") {
            Some(self.name()?)
        } else {
            (!self.tokens.eat("inline")).then(|| module.clone())
        };
        Ok(Import { module, alias, span })
    }

    fn export(&mut self) -> Parse<Export> {
        let names = self.names("[", "]")?;
        self.tokens.expect("as")?;
        Ok(Export { module: self.name()?, names })
    }

    pub fn is_separator(&self, distance: usize) -> bool {
        self.tokens.is_ahead(distance, ";") || self.tokens.is_ahead(distance, LINE_BREAK)
    }

    /// Skips any separators, and says whether there were some.
    pub fn separators(&mut self) -> bool {
        let found = self.is_separator(0);
        while self.is_separator(0) {
            self.tokens.bump();
        }
        found
    }

    pub fn end_of_statement(&mut self) -> Parse<()> {
        let tokens = &self.tokens;
        let is_implied = tokens.at_end()
            || tokens.is("{")
            || tokens.is("}")
            || tokens.previous().kind.symbol() == Some("}")
            // The lexer has dropped the line breaks after a bracket that is never closed.
            || (tokens.has_recovered() && tokens.peek().starts_line);
        if self.separators() || is_implied {
            return Ok(());
        }
        let mut error = self.tokens.expected("';' or a line break");
        if self.tokens.source.line(self.tokens.previous().span) < self.tokens.source.line(error.span) {
            error.message += "; a line that is indented more continues the one above";
        }
        Err(error)
    }

    pub fn name(&mut self) -> Parse<Name> {
        let Lexeme::Name(name) = self.tokens.peek().kind.clone() else {
            return Err(self.tokens.expected("a name"));
        };
        self.tokens.bump();
        Ok(name)
    }

    pub fn names(&mut self, open: &str, close: &str) -> Parse<Vec<Name>> {
        self.listed(open, close, Grammar::name)
    }

    pub fn is_name(&self, distance: usize) -> bool {
        matches!(self.tokens.ahead(distance).kind, Lexeme::Name(_))
    }

    /// The symbol after a list of parameters, if such a list starts `distance` tokens ahead.
    pub fn after_parameters(&self, mut distance: usize) -> Option<&'static str> {
        self.tokens.is_ahead(distance, "(").then_some(())?;
        distance += 1;
        while self.is_name(distance) && self.tokens.is_ahead(distance + 1, ",") {
            distance += 2;
        }
        distance += usize::from(self.is_name(distance));
        self.tokens.is_ahead(distance, ")").then(|| self.tokens.ahead(distance + 1).kind.symbol())?
    }

    fn operator(&self) -> Option<Operator> {
        Operator::of(self.tokens.peek().kind.symbol()?)
    }

    pub fn expression(&mut self) -> Parse<Ast> {
        self.nested(|this| {
            if this.is_name(0) && matches!(this.after_parameters(1), Some("=" | "{")) {
                return this.definition();
            }
            let first = this.binary(0)?;
            if this.tokens.is("=") || this.operator().is_some() {
                return this.assignment(first);
            }
            this.pipeline(first)
        })
    }

    fn definition(&mut self) -> Parse<Ast> {
        let span = self.tokens.peek().span;
        let (target, params) = (Kind::Name(self.name()?).at(span).into(), self.names("(", ")")?);
        let body = if self.tokens.eat("=") { self.expression()? } else { self.braces()? };
        let value = Kind::Lambda(Rc::new(Lambda { params, body })).at(span).into();
        Ok(Kind::Assign { target, operator: None, value }.at(span))
    }

    fn assignment(&mut self, target: Ast) -> Parse<Ast> {
        let (operator, start) = (self.operator(), self.tokens.peek().span);
        if !target.is_path() && !matches!(target.kind, Kind::Name(_)) {
            return Err(self.tokens.error(start, "expected a name, '.name' or '[index]' to assign to"));
        }
        if operator.is_some() {
            self.tokens.bump();
        }
        let span = start.to(self.tokens.expect("=")?);
        Ok(Kind::Assign { target: target.into(), operator, value: self.expression()?.into() }.at(span))
    }

    fn pipeline(&mut self, mut piped: Ast) -> Parse<Ast> {
        while !self.in_lambda && (self.tokens.is("|>") || self.tokens.is(">|")) {
            self.tokens.lengthen_chain()?;
            let (goes_last, span) = (self.tokens.is("|>"), self.tokens.bump().span);
            let right = match self.nested(|this| this.binary(0))? {
                Ast { kind: Kind::Group(inner), .. } => *inner,
                other => other,
            };
            piped = match right.kind {
                Kind::Call(callee, mut args) => {
                    args.insert(if goes_last { args.len() } else { 0 }, piped);
                    Kind::Call(callee, args).at(right.span)
                }
                _ => Kind::Call(right.into(), vec![piped]).at(span),
            };
        }
        Ok(piped)
    }

    fn prefix(&self) -> Option<Unary> {
        Unary::prefix(self.tokens.peek().kind.symbol()?)
    }

    fn prefixed(&mut self) -> Parse<Ast> {
        let Some(operator) = self.prefix() else {
            let base = self.postfix()?;
            return self.powers(base);
        };
        let span = self.tokens.bump().span;
        Ok(Kind::Unary(operator, self.nested(Grammar::prefixed)?.into()).at(span))
    }

    fn powers(&mut self, mut base: Ast) -> Parse<Ast> {
        const POWER: Binary = Binary::Arithmetic(Arithmetic::Power);
        while let Some(Infix { operator, .. }) = self.infix().filter(|next| next.operator.meaning == POWER) {
            self.tokens.lengthen_chain()?;
            let span = self.tokens.bump().span;
            let exponent =
                self.nested(|this| if this.prefix().is_some() { this.prefixed() } else { this.postfix() })?;
            base = self.combine(operator, span, base, exponent)?;
        }
        Ok(base)
    }

    fn postfix(&mut self) -> Parse<Ast> {
        let mut base = self.primary()?;
        loop {
            let start = self.tokens.peek().span;
            base = match self.tokens.peek().kind.symbol() {
                Some(".") => self.member(base)?,
                Some("[") => {
                    let index = self.enclosed("[", "]")?;
                    Kind::Index(base.into(), index.into()).at(self.tokens.since(start))
                }
                Some("(") => {
                    let is_named = matches!(base.kind, Kind::Name(_) | Kind::Member(..));
                    let (start, args) = (if is_named { base.span } else { start }, self.items("(", ")")?);
                    Kind::Call(base.into(), args).at(self.tokens.since(start))
                }
                Some(symbol @ ("++" | "--")) => {
                    let step = Unary::Step { up: symbol == "++", prefix: false };
                    Kind::Unary(step, base.into()).at(self.tokens.bump().span)
                }
                _ => return Ok(base),
            };
            self.tokens.lengthen_chain()?;
        }
    }

    pub fn member(&mut self, base: Ast) -> Parse<Ast> {
        self.tokens.expect(".")?;
        let span = self.tokens.peek().span;
        Ok(Kind::Member(base.into(), self.name()?).at(span))
    }
}
