//! Literals, brackets, lambdas and the expressions that start with a keyword.

use std::rc::Rc;

use super::ast::{Ast, Kind, Lambda, Name, Unary};
use super::lexer::{LINE_BREAK, Lexeme};
use super::parser::Grammar;
use crate::lang::common::tokens::{Parse, Parser, TokenKind};

const STARTERS: &[&str] = &[
    "(", "[", "{", "if", "while", "for", "new", "return", "break", "continue", "pass", "native", "true",
    "false", "null",
];

impl Grammar {
    pub(super) fn primary(&mut self) -> Parse<Ast> {
        let start = self.tokens.peek().span;
        let kind = match self.tokens.peek().kind.clone() {
            Lexeme::Name(name) if self.tokens.is_ahead(1, "->") => {
                self.tokens.bump();
                self.lambda(vec![name])?
            }
            Lexeme::Name(name) => self.single(Kind::Name(name)),
            Lexeme::Number(digits) => self.single(Kind::Number(digits)),
            Lexeme::Text(text) => self.single(Kind::Text(text)),
            Lexeme::Regex { pattern, flags } => self.single(Kind::Regex { pattern, flags }),
            Lexeme::UnaryFunction(operator) => self.single(Kind::UnaryFunction(operator)),
            Lexeme::BinaryFunction(operator) => self.single(Kind::BinaryFunction(operator)),
            Lexeme::Symbol("null") => self.single(Kind::Null),
            Lexeme::Symbol("pass") => self.single(Kind::Pass),
            Lexeme::Symbol("break") => self.single(Kind::Break),
            Lexeme::Symbol("continue") => self.single(Kind::Continue),
            Lexeme::Symbol(word @ ("true" | "false")) => self.single(Kind::Bool(word == "true")),
            Lexeme::Symbol("(") => self.parentheses()?,
            Lexeme::Symbol("[") => Kind::Array(self.items("[", "]")?),
            Lexeme::Symbol("{") => return self.braces(),
            Lexeme::Symbol(keyword @ ("if" | "while" | "for" | "new" | "return" | "native")) => {
                self.tokens.bump();
                self.after_keyword(keyword)?
            }
            Lexeme::Symbol(keyword @ ("import" | "export")) => {
                let message = format!("expected an expression; '{keyword}' belongs at the top level");
                return Err(self.tokens.error(start, message));
            }
            Lexeme::Symbol(LINE_BREAK) => {
                let mut error = self.tokens.expected("an expression");
                error.message += "; indent the next line more to continue this one";
                return Err(error);
            }
            Lexeme::Symbol(_) | Lexeme::End => return Err(self.tokens.expected("an expression")),
        };
        Ok(kind.at(self.tokens.since(start)))
    }

    fn single(&mut self, kind: Kind) -> Kind {
        self.tokens.bump();
        kind
    }

    fn with_lambda_flag<T>(&mut self, in_lambda: bool, rule: impl FnOnce(&mut Self) -> Parse<T>) -> Parse<T> {
        let outer = std::mem::replace(&mut self.in_lambda, in_lambda);
        let parsed = rule(self);
        self.in_lambda = outer;
        parsed
    }

    fn bracketed_expression(&mut self) -> Parse<Ast> {
        self.with_lambda_flag(false, Grammar::expression)
    }

    pub(super) fn items(&mut self, open: &str, close: &str) -> Parse<Vec<Ast>> {
        self.listed(open, close, Grammar::bracketed_expression)
    }

    /// Items between brackets, with commas between them.
    pub(super) fn listed<T>(
        &mut self,
        open: &str,
        close: &str,
        item: fn(&mut Self) -> Parse<T>,
    ) -> Parse<Vec<T>> {
        self.tokens.expect(open)?;
        let mut items = Vec::new();
        let mut is_closed = self.tokens.eat(close);
        while !is_closed {
            items.push(item(self)?);
            is_closed = self.after_item(close)?;
        }
        Ok(items)
    }

    /// Takes a comma or the closing bracket, or both if a line break parts them. Says whether the list has ended.
    fn after_item(&mut self, close: &str) -> Parse<bool> {
        self.line_breaks();
        if self.tokens.eat(close) {
            return Ok(true);
        }
        if !self.tokens.eat(",") {
            return Err(self.tokens.expected(&format!("',' or '{close}'")));
        }
        self.line_breaks();
        Ok(self.tokens.peek().starts_line && self.tokens.eat(close))
    }

    pub(super) fn enclosed(&mut self, open: &str, close: &str) -> Parse<Ast> {
        self.tokens.expect(open)?;
        let inner = self.bracketed_expression()?;
        self.tokens.expect(close)?;
        Ok(inner)
    }

    fn parentheses(&mut self) -> Parse<Kind> {
        if self.after_parameters(0) == Some("->") {
            let params = self.names("(", ")")?;
            return self.lambda(params);
        }
        Ok(<[Ast; 1]>::try_from(self.items("(", ")")?)
            .map_or_else(Kind::Tuple, |[only]| Kind::Group(only.into())))
    }

    fn lambda(&mut self, params: Vec<Name>) -> Parse<Kind> {
        self.tokens.expect("->")?;
        let body = self.with_lambda_flag(true, Grammar::expression)?;
        Ok(Kind::Lambda(Rc::new(Lambda { params, body })))
    }

    fn after_keyword(&mut self, keyword: &str) -> Parse<Kind> {
        Ok(match keyword {
            "if" => self.conditional()?,
            "while" => {
                Kind::While { condition: self.enclosed("(", ")")?.into(), body: self.expression()?.into() }
            }
            "for" => self.for_loop()?,
            "new" => {
                let span = self.tokens.peek().span;
                let mut callee = Kind::Name(self.name()?).at(span);
                while self.tokens.is(".") {
                    self.tokens.lengthen_chain()?;
                    callee = self.member(callee)?;
                }
                Kind::New(callee.into(), self.items("(", ")")?)
            }
            "return" if self.starts_expression() => Kind::Return(Some(self.expression()?.into())),
            "return" => Kind::Return(None),
            _ => Kind::Native(self.name()?, self.names("(", ")")?),
        })
    }

    fn starts_expression(&self) -> bool {
        let starts = |symbol| STARTERS.contains(&symbol) || Unary::prefix(symbol).is_some();
        !self.tokens.at_end() && self.tokens.peek().kind.symbol().is_none_or(starts)
    }

    fn conditional(&mut self) -> Parse<Kind> {
        let mut arms = Vec::new();
        loop {
            self.tokens.lengthen_chain()?;
            arms.push((self.enclosed("(", ")")?, self.expression()?));
            let next = (0..).take_while(|&distance| self.is_separator(distance)).count();
            if !self.tokens.is_ahead(next, "elif") && !self.tokens.is_ahead(next, "else") {
                return Ok(Kind::If { arms, otherwise: None });
            }
            self.separators();
            if self.tokens.bump().kind.symbol() == Some("else") && !self.tokens.eat("if") {
                return Ok(Kind::If { arms, otherwise: Some(self.expression()?.into()) });
            }
        }
    }

    fn for_loop(&mut self) -> Parse<Kind> {
        self.tokens.expect("(")?;
        let names = match self.tokens.peek().kind.symbol() {
            Some("(") => self.names("(", ")")?,
            Some("[") => self.names("[", "]")?,
            _ => vec![self.name()?],
        };
        if names.is_empty() {
            return Err(self
                .tokens
                .error(self.tokens.previous().span, "expected a name for the loop variable"));
        }
        if !self.tokens.eat(":") {
            self.tokens.expect("in")?;
        }
        let subject = self.bracketed_expression()?.into();
        self.tokens.expect(")")?;
        Ok(Kind::For { names, subject, body: self.expression()?.into() })
    }

    fn line_breaks(&mut self) {
        while self.tokens.eat(LINE_BREAK) {}
    }

    pub(super) fn braces(&mut self) -> Parse<Ast> {
        let start = self.tokens.expect("{")?;
        self.line_breaks();
        let kind = if self.tokens.eat("}") {
            Kind::Object(Vec::new())
        } else if self.separators() {
            self.block(Vec::new())?
        } else {
            let first = self.recovering(|this| {
                let first = this.bracketed_expression()?;
                let is_key = this.tokens.is(":");
                if !is_key {
                    this.end_of_statement()?;
                }
                Ok((first, is_key))
            })?;
            match first {
                Some((key, true)) => self.object(key)?,
                first => self.block(Vec::from_iter(first.map(|(statement, _)| statement)))?,
            }
        };
        Ok(kind.at(self.tokens.since(start)))
    }

    fn block(&mut self, mut statements: Vec<Ast>) -> Parse<Kind> {
        while !self.tokens.ends_block("'}'")? {
            statements.extend(self.recovering(|this| {
                let statement = this.bracketed_expression()?;
                this.end_of_statement().map(|()| statement)
            })?);
        }
        Ok(Kind::Block(statements))
    }

    fn object(&mut self, mut key: Ast) -> Parse<Kind> {
        let mut entries = Vec::new();
        loop {
            let is_plain = matches!(
                key.kind,
                Kind::Name(_) | Kind::Number(_) | Kind::Text(_) | Kind::Bool(_) | Kind::Null
            );
            if !is_plain && !key.is_path() {
                return Err(self.tokens.error(key.span, "expected a name, a literal or a path as the key"));
            }
            self.tokens.expect(":")?;
            entries.push((key, self.bracketed_expression()?));
            if self.after_item("}")? {
                return Ok(Kind::Object(entries));
            }
            key = self.bracketed_expression()?;
        }
    }
}
