//! Parses the expressions that need no left operand: literals, definitions, loops and word operators.

use std::rc::Rc;

use super::ast::{Block, Class, Expr, Function, Header, Kind, Name, Pair, Unary};
use super::lexer::Lexeme;
use super::parser::Reader;
use crate::lang::common::tokens::{Parse, Parser};
use crate::lang::methanol::semantics::text;
use crate::source::Span;

impl Reader {
    pub(super) fn primary(&mut self) -> Parse<Expr> {
        let start = self.tokens.peek().span;
        let kind = match self.tokens.peek().kind.clone() {
            Lexeme::Literal(literal) => {
                self.tokens.bump();
                Kind::Literal(literal)
            }
            Lexeme::Name(_) | Lexeme::Symbol("#") => {
                return Ok(Expr { kind: Kind::Variable(self.variable()?), span: self.tokens.since(start) });
            }
            Lexeme::Symbol("{" | "->") => Kind::Unit(Rc::new(self.block()?)),
            Lexeme::Symbol("(") if self.tokens.is_ahead(1, ")") => {
                self.tokens.bump();
                self.tokens.bump();
                Kind::Nothing
            }
            Lexeme::Symbol("(") => return self.group(")"),
            Lexeme::Symbol("*[") => return self.group("]"),
            _ => self.introduced(start)?,
        };
        Ok(Expr { kind, span: start })
    }

    fn group(&mut self, close: &str) -> Parse<Expr> {
        self.tokens.bump();
        let inner = self.bracketed(false, Reader::expression)?;
        self.tokens.expect(close)?;
        Ok(inner)
    }

    /// Parses a form that its first symbol introduces.
    fn introduced(&mut self, start: Span) -> Parse<Kind> {
        const WORDS: [(&str, Unary); 4] = [
            ("typeid", Unary::TypeId),
            ("typename", Unary::TypeName),
            ("defval", Unary::DefaultValue),
            ("objcopy", Unary::ObjectCopy),
        ];
        Ok(if self.tokens.eat("$(") {
            Kind::List(self.expressions()?)
        } else if self.tokens.eat("@(") {
            Kind::Map(self.pairs()?)
        } else if self.tokens.eat("#(") {
            self.function()?
        } else if self.tokens.eat("func") {
            self.tokens.expect("@(")?;
            self.function()?
        } else if self.tokens.eat("box") {
            Kind::Box(Rc::new(self.braces(false)?))
        } else if self.tokens.eat("do") {
            Kind::Loop(Box::new(self.header(start)?), self.block()?)
        } else if self.tokens.eat("class") {
            Kind::Class(Box::new(self.class()?))
        } else if self.tokens.eat("break") {
            self.tokens.expect("!")?;
            Kind::Break
        } else if self.tokens.eat("return") {
            self.tokens.eat(":");
            let is_break = !self.tokens.is_ahead(1, "!") || self.tokens.ahead(1).starts_line;
            if is_break && self.tokens.eat("break") {
                Kind::Break
            } else {
                Kind::Return(Box::new(self.expression()?))
            }
        } else if self.tokens.eat("delete") {
            let Kind::Variable(variable) = self.word_operand()?.kind else {
                return Err(self.tokens.error(start, "expected a name after 'delete'"));
            };
            Kind::Delete(variable)
        } else if let Some(&(_, operator)) = WORDS.iter().find(|(word, _)| self.tokens.eat(word)) {
            Kind::Unary(operator, Box::new(self.word_operand()?))
        } else {
            return Err(self.tokens.expected("an expression"));
        })
    }

    fn word_operand(&mut self) -> Parse<Expr> {
        self.tokens.eat(":");
        self.expression()
    }

    fn block(&mut self) -> Parse<Block> {
        let has_arrow = self.tokens.eat("->");
        self.braces(has_arrow)
    }

    fn braces(&mut self, has_arrow: bool) -> Parse<Block> {
        let span = self.tokens.expect("{")?;
        let block = self.bracketed(true, |reader| reader.statements(span, has_arrow))?;
        self.tokens.ends_block("'}'")?;
        Ok(block)
    }

    fn function(&mut self) -> Parse<Kind> {
        Ok(Kind::Function(Rc::new(Function { params: self.pairs()?, body: self.block()? })))
    }

    fn key(&mut self) -> Parse<Name> {
        let Lexeme::Literal(literal) = &self.tokens.peek().kind else { return self.name() };
        let key = text::of_literal(literal).into();
        self.tokens.bump();
        Ok(key)
    }

    /// Parses what follows the opening parenthesis.
    fn pairs(&mut self) -> Parse<Vec<Pair>> {
        let pair = |reader: &mut Reader| {
            Ok(Pair {
                key: reader.key()?,
                value: reader.tokens.eat("=>").then(|| reader.expression()).transpose()?,
            })
        };
        self.bracketed(false, |reader| reader.separated(",", ")", pair))
    }

    fn header(&mut self, start: Span) -> Parse<Header> {
        self.tokens.expect("$(")?;
        let mut parts = self.expressions()?.into_iter();
        match [(); 4].map(|()| parts.next()) {
            [Some(condition), None, ..] => Ok(Header::While(condition)),
            [Some(first), Some(list), None, _] => match first.bare_word() {
                Some(name) => Ok(Header::Each(name.clone(), list)),
                None => Err(self.tokens.error(first.span, "expected a name for the loop's variable")),
            },
            [Some(init), Some(condition), Some(step), None] => Ok(Header::Counted([init, condition, step])),
            _ => Err(self.tokens.error(start, "expected one, two or three expressions in the loop's header")),
        }
    }

    fn class(&mut self) -> Parse<Class> {
        self.tokens.expect(":")?;
        let name = self.name()?;
        self.tokens.eat("=");
        self.tokens.expect("@(")?;
        let (lists, members): (Vec<_>, _) =
            self.pairs()?.into_iter().partition(|pair| &*pair.key == "private");
        let mut private = Vec::new();
        for list in lists.iter().filter_map(|pair| pair.value.as_ref()) {
            let refuse = |span| self.tokens.error(span, "expected a List of field names, such as $(a, b)");
            let Kind::List(fields) = &list.kind else { return Err(refuse(list.span)) };
            for field in fields {
                private.push(match (&field.kind, field.bare_word()) {
                    (_, Some(name)) => name.clone(),
                    (Kind::Literal(literal), _) => text::of_literal(literal).into(),
                    _ => return Err(refuse(field.span)),
                });
            }
        }
        Ok(Class { name, members, private })
    }
}
