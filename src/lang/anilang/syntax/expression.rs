//! Parses expressions.

use super::Reader;
use super::ast::{BinaryOp, Kind, ObjectLiteral, Stmt, UnaryOp};
use super::lexer::Lexeme;
use crate::lang::common::precedence::{Infix, Precedence};
use crate::lang::common::tokens::{Parse, Parser, TokenKind};
use crate::source::Span;

/// An empty object literal is there to be filled, so it gets room for this many keys.
const ROOM_IN_EMPTY_OBJECT: usize = 4;

impl Precedence for Reader {
    type Expr = Stmt;
    type Operator = BinaryOp;

    fn operand(&mut self) -> Parse<Stmt> {
        let operator = match self.tokens.peek().kind.symbol() {
            Some("+") => UnaryOp::Plus,
            Some("-") => UnaryOp::Minus,
            Some("!") => UnaryOp::Not,
            _ => return self.suffixed(),
        };
        let start = self.tokens.bump().span;
        let operand = self.nested(Self::operand)?;
        Ok(self.finish(start, Kind::Unary(operator, operand)))
    }

    fn infix(&mut self) -> Option<Infix<BinaryOp>> {
        self.binary_operator().filter(|_| self.compound_operator().is_none())
    }

    fn combine(&mut self, operator: BinaryOp, _: Span, left: Stmt, right: Stmt) -> Parse<Stmt> {
        Ok(self.finish(left.span, Kind::Binary(operator, left, right)))
    }
}

impl Reader {
    fn binary_operator(&self) -> Option<Infix<BinaryOp>> {
        let (operator, level) = match self.tokens.peek().kind.symbol()? {
            "||" => (BinaryOp::Or, 1),
            "&&" => (BinaryOp::And, 2),
            "==" => (BinaryOp::Equal, 3),
            "!=" => (BinaryOp::NotEqual, 3),
            "<" => (BinaryOp::Less, 3),
            "<=" => (BinaryOp::LessOrEqual, 3),
            ">" => (BinaryOp::Greater, 3),
            ">=" => (BinaryOp::GreaterOrEqual, 3),
            "+" => (BinaryOp::Add, 4),
            "-" => (BinaryOp::Subtract, 4),
            "*" => (BinaryOp::Multiply, 5),
            "/" => (BinaryOp::Divide, 5),
            "%" => (BinaryOp::Remainder, 6),
            "^" => (BinaryOp::Power, 7),
            _ => return None,
        };
        Some(Infix::left(operator, level))
    }

    /// The operator of a compound assignment, if one comes next.
    pub(super) fn compound_operator(&self) -> Option<BinaryOp> {
        use BinaryOp::{Add, And, Divide, Multiply, Or, Remainder, Subtract};
        let operator = self.binary_operator().filter(|_| self.tokens.is_ahead(1, "="))?.operator;
        matches!(operator, Add | Subtract | Multiply | Divide | Remainder | And | Or).then_some(operator)
    }

    fn suffixed(&mut self) -> Parse<Stmt> {
        let start = self.tokens.peek().span;
        let mut stmt = self.primary()?;
        loop {
            let kind = if self.tokens.eat("(") {
                Kind::Call(stmt, self.separated(",", ")", Self::statement)?)
            } else if self.tokens.eat("[") {
                let key = self.statement()?;
                self.tokens.expect("]")?;
                Kind::Index(stmt, key)
            } else if self.tokens.eat(".") {
                let name = self.name("the name of a property")?;
                Kind::Index(stmt, Kind::String(name).at(self.tokens.previous().span))
            } else {
                return Ok(stmt);
            };
            self.tokens.lengthen_chain()?;
            stmt = self.finish(start, kind);
        }
    }

    fn primary(&mut self) -> Parse<Stmt> {
        let start = self.tokens.peek().span;
        let kind = match self.tokens.peek().kind.clone() {
            Lexeme::Int(int) => self.single(Kind::Int(int)),
            Lexeme::Float(float) => self.single(Kind::Float(float)),
            Lexeme::String(text) => self.single(Kind::String(text)),
            Lexeme::Symbol(word @ ("true" | "false")) => self.single(Kind::Bool(word == "true")),
            Lexeme::Name(name) if !self.tokens.is_ahead(1, "::") => self.single(Kind::Variable(name)),
            Lexeme::Name(interface) => {
                self.tokens.bump();
                self.tokens.bump();
                Kind::Variable(super::interface::member_name(&interface, &self.name("the name of a member")?))
            }
            Lexeme::Symbol("(") => {
                self.tokens.bump();
                let inner = self.statement()?;
                return Ok(Stmt { span: start.to(self.tokens.expect(")")?), ..inner });
            }
            Lexeme::Symbol("[") => {
                self.tokens.bump();
                Kind::List(self.separated(",", "]", Self::statement)?)
            }
            Lexeme::Symbol("{") if self.starts_object() => self.object()?,
            Lexeme::Symbol("{") => Kind::Block(self.body()?),
            _ => return Err(self.tokens.expected("an expression")),
        };
        Ok(self.finish(start, kind))
    }

    /// Takes the one token that `kind` is made of.
    fn single(&mut self, kind: Kind) -> Kind {
        self.tokens.bump();
        kind
    }

    /// Whether the `{` that comes next starts an object rather than a block.
    fn starts_object(&self) -> bool {
        let tokens = &self.tokens;
        if tokens.is_ahead(1, "}") || (self.is_name_ahead(1) && tokens.is_ahead(2, ",")) {
            return true;
        }
        let rest = (1..).map(|distance| &tokens.ahead(distance).kind);
        let mut symbols = rest.take_while(|kind| !matches!(kind, Lexeme::End)).map(Lexeme::symbol);
        if !(self.is_name_ahead(1) && tokens.is_ahead(2, "(")) {
            return symbols.flatten().find(|symbol| matches!(*symbol, ":" | "{" | "}")) == Some(":");
        }
        let mut depth = 0;
        let is_closed = symbols.any(|symbol| {
            depth += i32::from(symbol == Some("(")) - i32::from(symbol == Some(")"));
            depth == 0 && symbol == Some(")")
        });
        is_closed && symbols.next() == Some(Some("{"))
    }

    fn object(&mut self) -> Parse<Kind> {
        self.tokens.expect("{")?;
        let mut entries = Vec::new();
        while !self.tokens.eat("}") {
            entries.push(self.entry()?);
            if !self.tokens.eat(",") && !self.tokens.is("}") {
                return Err(self.tokens.expected("',' or '}'"));
            }
        }
        let spare = if entries.is_empty() { ROOM_IN_EMPTY_OBJECT } else { 0 };
        Ok(Kind::Object(ObjectLiteral { entries, spare }))
    }

    fn entry(&mut self) -> Parse<(Stmt, Stmt)> {
        let start = self.tokens.peek().span;
        if !(self.is_name_ahead(0) && matches!(self.tokens.ahead(1).kind.symbol(), Some(":" | "(" | ","))) {
            let key = self.statement()?;
            self.tokens.expect(":")?;
            return Ok((key, self.statement()?));
        }
        let name = self.name("a key")?;
        let value = if self.tokens.eat(":") {
            self.statement()?
        } else if self.tokens.is("(") {
            self.function_literal(start, Some(name.clone()))?
        } else {
            Kind::Variable(name.clone()).at(start)
        };
        Ok((Kind::String(name).at(start), value))
    }
}
