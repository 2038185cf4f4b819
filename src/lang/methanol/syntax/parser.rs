//! Parses statements, operators and suffixes.

use std::rc::Rc;

use super::ast::{Binary, Block, BlockId, Expr, File, Kind, Mismatch, Name, Step, Unary, Variable};
use super::habits::HABITS;
use super::lexer::{Lexeme, tokenise};
use crate::analysis::Recovered;
use crate::lang::common::explain::explain_first;
use crate::lang::common::precedence::{Grouping, Infix, Precedence};
use crate::lang::common::recovery::read_tolerantly;
use crate::lang::common::scan::Reading;
use crate::lang::common::tokens::{Parse, Parser, TokenKind, Tokens};
use crate::source::{Source, Span};

const ASSIGNMENT: u8 = 2;
const CONCAT: u8 = 3;
const TERNARY: u8 = 4;
const OR: u8 = 5;

/// After a line break, these begin a statement instead of continuing one.
const STARTERS: &[&str] = &["(", "$(", "-", "!", "++", "--", ">>"];

pub fn parse(source: &Rc<Source>) -> Parse<File> {
    let explain = |error| explain_first(error, HABITS, |reading| tokenise(source, reading));
    read(source, Reading::Strict).map(|(file, _)| file).map_err(explain)
}

/// Parses a file past its errors.
pub fn parse_tolerantly(source: &Rc<Source>) -> (Option<File>, Recovered) {
    read_tolerantly(source, HABITS, |reading| read(source, reading))
}

fn read(source: &Rc<Source>, reading: Reading) -> Parse<(File, Tokens<Lexeme>)> {
    let mut reader = Reader { tokens: tokenise(source, reading)?, lines_matter: true, block_count: 0 };
    let mut body = reader.statements(Span::default(), false)?;
    while !reader.tokens.at_end() {
        // A `}` that closes nothing.
        reader.recovering(|reader| Err::<(), _>(reader.tokens.expected("a statement")))?;
        body.statements.extend(reader.statements(Span::default(), false)?.statements);
    }
    Ok((File { body: Rc::new(body), block_count: reader.block_count }, reader.tokens))
}

pub(super) struct Reader {
    pub tokens: Tokens<Lexeme>,
    /// Whether the innermost open bracket, if any, is a brace.
    lines_matter: bool,
    block_count: usize,
}

impl Parser for Reader {
    type Kind = Lexeme;

    fn tokens(&mut self) -> &mut Tokens<Lexeme> {
        &mut self.tokens
    }
}

pub(super) enum Operator {
    Binary(Binary),
    ShortCircuit(bool),
}

impl Precedence for Reader {
    type Expr = Expr;
    type Operator = Operator;

    fn operand(&mut self) -> Parse<Expr> {
        let span = self.tokens.peek().span;
        let prefix = self.tokens.peek().kind.symbol().unwrap_or_default();
        let unary = |operator, operand| Kind::Unary(operator, Box::new(operand));
        let kind = match prefix {
            "%%" | "<%" => {
                self.tokens.bump();
                let operator = if prefix == "%%" { Unary::Write } else { Unary::WriteLine };
                unary(operator, self.nested(|reader| reader.level(ASSIGNMENT))?)
            }
            "-" => unary(Unary::Negate, self.after_prefix()?),
            "!" => unary(Unary::Not, self.after_prefix()?),
            "~" => unary(Unary::Complement, self.after_prefix()?),
            "++" | "--" | "**" | ">>" | "%>" => {
                let operand = self.after_prefix()?;
                let target = Box::new(self.target(operand, span)?);
                match prefix {
                    "++" => Kind::Step(Step { by: 1, gives_old: false }, target),
                    "--" => Kind::Step(Step { by: -1, gives_old: false }, target),
                    "**" => Kind::Reference(target),
                    _ => Kind::Input(target),
                }
            }
            _ => return self.suffixed(),
        };
        Ok(Expr { kind, span })
    }

    fn infix(&mut self) -> Option<Infix<Operator>> {
        let (operator, level) = match self.continuation()? {
            "||" => return Some(Infix::left(Operator::ShortCircuit(true), OR)),
            "&&" => return Some(Infix::left(Operator::ShortCircuit(false), 6)),
            "^^" => (Binary::Differ, 6),
            "|" => (Binary::Or, 7),
            "^" => (Binary::Xor, 8),
            "&" => (Binary::And, 9),
            "==" => (Binary::Equal, 10),
            "!=" => (Binary::Unequal, 10),
            "<" => (Binary::Less, 11),
            "<=" => (Binary::LessOrEqual, 11),
            ">" => (Binary::Greater, 11),
            ">=" => (Binary::GreaterOrEqual, 11),
            "<<" => (Binary::ShiftLeft, 12),
            ">>" => (Binary::ShiftRight, 12),
            "+" => (Binary::Add, 13),
            "-" => (Binary::Subtract, 13),
            "*" => (Binary::Multiply, 14),
            "/" => (Binary::Divide, 14),
            "%" => (Binary::Remainder, 14),
            _ => return None,
        };
        Some(Infix { operator: Operator::Binary(operator), level, grouping: Grouping::Left, width: 1 })
    }

    fn combine(&mut self, operator: Operator, span: Span, left: Expr, right: Expr) -> Parse<Expr> {
        let kind = match operator {
            Operator::Binary(operator) => Kind::Binary(operator, Box::new([left, right])),
            Operator::ShortCircuit(decides) => Kind::ShortCircuit(decides, Box::new([left, right])),
        };
        Ok(Expr { kind, span })
    }
}

impl Reader {
    /// The next symbol, unless it begins a new statement.
    fn continuation(&self) -> Option<&'static str> {
        let next = self.tokens.peek();
        next.kind
            .symbol()
            .filter(|symbol| !(self.lines_matter && next.starts_line && STARTERS.contains(symbol)))
    }

    /// Takes an operator that makes the expression so far its left operand.
    fn link(&mut self) -> Parse<Span> {
        self.tokens.lengthen_chain()?;
        Ok(self.tokens.bump().span)
    }

    pub fn bracketed<T>(
        &mut self,
        lines_matter: bool,
        rule: impl FnOnce(&mut Reader) -> Parse<T>,
    ) -> Parse<T> {
        let outer = std::mem::replace(&mut self.lines_matter, lines_matter);
        let parsed = rule(self);
        self.lines_matter = outer;
        parsed
    }

    /// Parses up to a closing brace or the end of the file.
    pub fn statements(&mut self, span: Span, has_arrow: bool) -> Parse<Block> {
        let mut statements = Vec::new();
        while !self.tokens.at_end() && !self.tokens.is("}") {
            if self.tokens.eat(";") {
                continue;
            }
            statements.extend(self.recovering(|reader| {
                let (statement, tokens) = (reader.expression()?, &reader.tokens);
                if !(tokens.peek().starts_line || tokens.is(";") || tokens.is("}")) {
                    return Err(tokens.expected("';' or a line break after the statement"));
                }
                Ok(statement)
            })?);
        }
        self.block_count += 1;
        Ok(Block { id: BlockId(self.block_count - 1), span, has_arrow, statements })
    }

    pub fn expression(&mut self) -> Parse<Expr> {
        self.nested(|reader| {
            let mut left = reader.level(ASSIGNMENT)?;
            while let Some(symbol @ ("!" | "keeptype" | "typesafe")) = reader.continuation() {
                let span = reader.link()?;
                let kind = if symbol == "!" {
                    Kind::Return(Box::new(left))
                } else {
                    let target = reader.target(left, span)?;
                    reader.tokens.expect(":")?;
                    let mismatch = if symbol == "keeptype" { Mismatch::Convert } else { Mismatch::Fail };
                    Kind::TypeGuard(mismatch, Box::new([target, reader.expression()?]))
                };
                left = Expr { kind, span };
            }
            Ok(left)
        })
    }

    /// Parses the operators from `lowest` up, where `lowest` is no tighter than the ternary.
    fn level(&mut self, lowest: u8) -> Parse<Expr> {
        let mut left = self.binary(OR)?;
        loop {
            let symbol = self.continuation().unwrap_or_default();
            let update = match symbol {
                "+=" => Some(Binary::Add),
                "-=" => Some(Binary::Subtract),
                "*=" => Some(Binary::Multiply),
                "/=" => Some(Binary::Divide),
                _ => None,
            };
            left = if symbol == "?" {
                self.ternary(left)?
            } else if symbol == "::" && lowest <= CONCAT {
                let span = self.link()?;
                let right = self.nested(|reader| reader.level(TERNARY))?;
                Expr { kind: Kind::Binary(Binary::Concat, Box::new([left, right])), span }
            } else if (symbol == "=" || update.is_some()) && lowest <= ASSIGNMENT {
                let span = self.link()?;
                let target = self.target(left, span)?;
                let parts = Box::new([target, self.nested(|reader| reader.level(ASSIGNMENT))?]);
                let kind = match update {
                    Some(operator) => Kind::Update(operator, parts),
                    None => Kind::Assign(parts),
                };
                Expr { kind, span }
            } else {
                return Ok(left);
            };
        }
    }

    fn ternary(&mut self, condition: Expr) -> Parse<Expr> {
        let span = self.link()?;
        let then = Box::new(self.expression()?);
        let otherwise = self.tokens.eat(":").then(|| self.nested(|reader| reader.level(TERNARY)));
        Ok(Expr {
            kind: Kind::Ternary(Box::new(condition), then, otherwise.transpose()?.map(Box::new)),
            span,
        })
    }

    fn after_prefix(&mut self) -> Parse<Expr> {
        self.tokens.bump();
        self.nested(Reader::operand)
    }

    fn target(&self, expr: Expr, operator: Span) -> Parse<Expr> {
        if expr.is_target() {
            return Ok(expr);
        }
        let symbol = &self.tokens.source.text()[operator.range()];
        Err(self
            .tokens
            .error(operator, format!("expected a name, an element or a field as the target of '{symbol}'")))
    }

    fn suffixed(&mut self) -> Parse<Expr> {
        let mut left = self.primary()?;
        while let Some(symbol @ ("(" | "$(" | "[" | "." | "@" | "++" | "--")) = self.continuation() {
            let mut span = self.link()?;
            let kind = match symbol {
                "[" => self.bracketed(false, |reader| reader.subscript(left))?,
                "." => {
                    span = self.tokens.peek().span;
                    self.member(left)?
                }
                "@" => {
                    let class = left.bare_word().cloned();
                    let class =
                        class.ok_or_else(|| self.tokens.error(span, "expected a class name before '@'"))?;
                    Kind::Static(class, self.name()?, self.arguments()?)
                }
                "++" | "--" => {
                    let step = Step { by: if symbol == "++" { 1 } else { -1 }, gives_old: true };
                    Kind::Step(step, Box::new(self.target(left, span)?))
                }
                _ => {
                    if let Kind::Variable(_) = left.kind {
                        span = left.span;
                    }
                    Kind::Call(Box::new(left), self.expressions()?)
                }
            };
            left = Expr { kind, span };
        }
        Ok(left)
    }

    fn subscript(&mut self, container: Expr) -> Parse<Kind> {
        let kind = if self.tokens.is("]") {
            Kind::Index(Box::new(container), None)
        } else if self.tokens.eat("~") {
            Kind::Remove(Box::new([container, self.expression()?]))
        } else {
            Kind::Index(Box::new(container), Some(Box::new(self.expression()?)))
        };
        self.tokens.expect("]")?;
        Ok(kind)
    }

    fn member(&mut self, receiver: Expr) -> Parse<Kind> {
        let variable = self.variable()?;
        if !variable.has_hash && !matches!(self.continuation(), Some("(" | "$(")) {
            return Ok(Kind::Field(Box::new(receiver), variable.name));
        }
        Ok(Kind::Method(variable, std::iter::once(receiver).chain(self.arguments()?).collect()))
    }

    fn arguments(&mut self) -> Parse<Vec<Expr>> {
        if !self.tokens.eat("$(") {
            self.tokens.expect("(")?;
        }
        self.expressions()
    }

    /// Parses what follows an opening parenthesis.
    pub fn expressions(&mut self) -> Parse<Vec<Expr>> {
        self.bracketed(false, |reader| reader.separated(",", ")", Reader::expression))
    }

    pub fn variable(&mut self) -> Parse<Variable> {
        Ok(Variable { has_hash: self.tokens.eat("#"), name: self.name()? })
    }

    pub fn name(&mut self) -> Parse<Name> {
        let Lexeme::Name(name) = self.tokens.peek().kind.clone() else {
            return Err(self.tokens.expected("a name"));
        };
        self.tokens.bump();
        Ok(name)
    }
}
