//! Parses operators, suffixes and calls.

use davit_runtime::{Types, Value};

use super::Parser;
use super::ast::{Binary, Call, Callee, Expr, ExprKind, Unary};
use super::lexer::Kind;
use crate::lang::common::precedence::{Grouping, Infix, Precedence};
use crate::lang::common::tokens::{Parse, Parser as _};
use crate::lang::minid::semantics::arithmetic::{self, Arithmetic};
use crate::lang::minid::semantics::comparison;
use crate::source::Span;

pub const OR_LEVEL: u8 = 2;
pub const AND_LEVEL: u8 = 3;
const COMPARISON_LEVEL: u8 = 7;

pub enum Operator {
    Or,
    And,
    Concat,
    Plain(Binary),
    Negated(Binary),
}

impl Precedence for Parser<'_> {
    type Expr = Expr;
    type Operator = Operator;

    fn operand(&mut self) -> Parse<Expr> {
        let operator = match self.symbol() {
            "-" => Unary::Numeric(&arithmetic::NEGATE),
            "~" => Unary::Numeric(&arithmetic::COMPLEMENT),
            "!" => Unary::Not,
            "#" => Unary::Length,
            "coroutine" => Unary::Coroutine,
            _ => return self.postfix(),
        };
        let span = self.tokens.bump().span;
        let operand = self.nested(Self::operand)?;
        self.folded(ExprKind::Unary(operator, Box::new(operand)), span)
    }

    fn infix(&mut self) -> Option<Infix<Operator>> {
        let comparison =
            |operator, width| Infix { operator, level: COMPARISON_LEVEL, grouping: Grouping::Never, width };
        let compare = |test| comparison(Operator::Plain(Binary::Compare(test)), 1);
        let symbol = self.symbol();
        let arithmetic = |level| {
            Some(Infix::left(Operator::Plain(Binary::Arithmetic(Arithmetic::written(symbol)?)), level))
        };
        Some(match symbol {
            "||" => Infix::left(Operator::Or, OR_LEVEL),
            "&&" => Infix::left(Operator::And, AND_LEVEL),
            "|" => arithmetic(4)?,
            "^" => arithmetic(5)?,
            "&" => arithmetic(6)?,
            "==" => compare(&comparison::EQUAL),
            "!=" => comparison(Operator::Negated(Binary::Compare(&comparison::EQUAL)), 1),
            "<" => compare(&comparison::LESS),
            "<=" => compare(&comparison::LESS_OR_EQUAL),
            ">" => compare(&comparison::GREATER),
            ">=" => compare(&comparison::GREATER_OR_EQUAL),
            "<=>" => comparison(Operator::Plain(Binary::Order), 1),
            "is" => comparison(Operator::Plain(Binary::Is), 1),
            "in" => comparison(Operator::Plain(Binary::In), 1),
            "as" => comparison(Operator::Plain(Binary::As), 1),
            "!" if self.tokens.is_ahead(1, "is") => comparison(Operator::Negated(Binary::Is), 2),
            "!" if self.tokens.is_ahead(1, "in") => comparison(Operator::Negated(Binary::In), 2),
            "<<" | ">>" | ">>>" => arithmetic(8)?,
            "+" | "-" => arithmetic(9)?,
            "~" => Infix::left(Operator::Concat, 9),
            "*" | "/" | "%" => arithmetic(10)?,
            _ => return None,
        })
    }

    fn combine(&mut self, operator: Operator, span: Span, left: Expr, right: Expr) -> Parse<Expr> {
        let kind = match operator {
            Operator::Concat => return self.concatenation(span, left, right),
            Operator::Or => ExprKind::Or(Box::new([left, right])),
            Operator::And => ExprKind::And(Box::new([left, right])),
            Operator::Plain(binary) => ExprKind::Binary(binary, Box::new([left, right])),
            Operator::Negated(binary) => ExprKind::Unary(
                Unary::Not,
                Box::new(self.combine(Operator::Plain(binary), span, left, right)?),
            ),
        };
        self.folded(kind, span)
    }
}

impl Parser<'_> {
    pub fn expression(&mut self) -> Parse<Expr> {
        self.nested(|parser| {
            let condition = parser.binary(OR_LEVEL)?;
            parser.conditional(condition)
        })
    }

    pub fn expressions(&mut self) -> Parse<Vec<Expr>> {
        self.list(",", Self::expression)
    }

    /// The rest of `condition ? a : b`, if that follows.
    pub fn conditional(&mut self, condition: Expr) -> Parse<Expr> {
        let span = self.span();
        let Some(then) = self.after("?", Self::expression)? else { return Ok(condition) };
        self.tokens.expect(":")?;
        let otherwise = self.expression()?;
        self.folded(ExprKind::Conditional(Box::new([condition, then, otherwise])), span)
    }

    pub fn postfix(&mut self) -> Parse<Expr> {
        let mut expr = self.primary()?;
        loop {
            expr = match self.symbol() {
                "." => self.member_of(expr)?,
                "[" => self.index_of(expr)?,
                "(" | "$" => {
                    self.refuse_ambiguous_call()?;
                    let call = self.call_of(expr)?;
                    let span = call.span;
                    ExprKind::Call(Box::new(call)).at(span)
                }
                _ => return Ok(expr),
            };
            self.tokens.lengthen_chain()?;
        }
    }

    /// The next token is the `.` or the `:`.
    fn member_of(&mut self, value: Expr) -> Parse<Expr> {
        self.tokens.bump();
        let span = self.span();
        if self.tokens.eat("super") {
            return Ok(ExprKind::Unary(Unary::Super, Box::new(value)).at(span));
        }
        let name = self.member_name()?;
        Ok(ExprKind::Field(Box::new([value, name])).at(self.tokens.since(span)))
    }

    fn member_name(&mut self) -> Parse<Expr> {
        if !self.tokens.is("(") {
            return Ok(self.name()?.literal());
        }
        let name = self.parenthesized(Self::expression)?;
        self.check_constant(&name, Types::STRING, "the name of a field or method must be a string")?;
        Ok(name)
    }

    fn index_of(&mut self, container: Expr) -> Parse<Expr> {
        let start = self.tokens.bump().span;
        let bound = |parser: &mut Self| match parser.symbol() {
            ".." | "]" => Ok(None),
            _ => parser.expression().map(Some),
        };
        let or_null = |bound: Option<Expr>| bound.unwrap_or_else(|| Expr::literal(start, Value::NULL));
        let kind = match (bound(self)?, self.after("..", bound)?) {
            (Some(key), None) => ExprKind::Index(Box::new([container, key])),
            (low, high) => ExprKind::Slice(Box::new([container, or_null(low), or_null(high.flatten())])),
        };
        self.tokens.expect("]")?;
        self.folded(kind, self.tokens.since(start))
    }

    /// A call of `callee`, whose arguments follow unless it is a bare decorator.
    pub fn call_of(&mut self, callee: Expr) -> Parse<Call> {
        let span = callee.span;
        let callee = if let ExprKind::Field(parts) = callee.kind {
            Callee::Method(parts)
        } else {
            Callee::Value(callee)
        };
        let (with, args) = self.arguments()?;
        Ok(Call { callee, with, args, span })
    }

    /// A decorator needs no such check, since no statement can follow one.
    fn refuse_ambiguous_call(&self) -> Parse<()> {
        if self.tokens.is("(") && self.tokens.peek().starts_line {
            let message = "this '(' could call the line above or start a statement; move it up, or end that line with ';'";
            return Err(self.tokens.error(self.span(), message));
        }
        Ok(())
    }

    fn arguments(&mut self) -> Parse<(Option<Expr>, Vec<Expr>)> {
        if self.tokens.eat("$") {
            return Ok((None, self.expressions()?));
        }
        if !self.tokens.eat("(") {
            return Ok((None, Vec::new()));
        }
        let Some(with) = self.after("with", Self::expression)? else {
            return Ok((None, self.separated(",", ")", Self::expression)?));
        };
        let args = self.after(",", Self::expressions)?.unwrap_or_default();
        self.tokens.expect(")")?;
        Ok((Some(with), args))
    }

    fn super_call(&mut self) -> Parse<Expr> {
        let start = self.tokens.bump().span;
        let name = match self.after(".", Self::member_name)? {
            Some(name) => name,
            None => Expr::literal(start, self.string(start, "constructor")?),
        };
        let span = self.tokens.since(start);
        if !matches!(self.symbol(), "(" | "$") {
            return Err(self.tokens.expected("the arguments of a super call"));
        }
        self.refuse_ambiguous_call()?;
        match self.arguments()? {
            (Some(with), _) => Err(self.tokens.error(with.span, "a super call cannot use 'with'")),
            (with, args) => {
                Ok(ExprKind::Call(Box::new(Call { callee: Callee::Super(name), with, args, span })).at(span))
            }
        }
    }

    fn primary(&mut self) -> Parse<Expr> {
        let span = self.span();
        let single = match self.tokens.peek().kind {
            Kind::Name(name) => ExprKind::Name(name).at(span),
            Kind::Literal(value) => Expr::literal(span, value),
            Kind::Symbol("null") => Expr::literal(span, Value::NULL),
            Kind::Symbol("true") => Expr::literal(span, true),
            Kind::Symbol("false") => Expr::literal(span, false),
            Kind::Symbol("this") => ExprKind::This.at(span),
            Kind::Symbol("vararg") => ExprKind::Vararg.at(span),
            _ => return self.compound(span),
        };
        self.tokens.bump();
        Ok(single)
    }

    fn compound(&mut self, span: Span) -> Parse<Expr> {
        let kind = match self.symbol() {
            ":" => return self.member_of(ExprKind::This.at(span)),
            "super" => return self.super_call(),
            "(" => ExprKind::Paren(Box::new(self.parenthesized(Self::expression)?)),
            "yield" => {
                self.tokens.bump();
                self.tokens.expect("(")?;
                ExprKind::Yield(self.separated(",", ")", Self::expression)?)
            }
            "function" | "class" | "namespace" => ExprKind::Definition(Box::new(self.definition(false)?)),
            "\\" => ExprKind::Definition(Box::new(self.lambda()?)),
            "[" => self.array()?,
            "{" => self.table()?,
            _ => return Err(self.tokens.expected("an expression")),
        };
        self.folded(kind, self.tokens.since(span))
    }
}
