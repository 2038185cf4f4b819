//! Parses the statements that start with no keyword, and the lists of them in a `for` header.

use super::Parser;
use super::ast::{Expr, ExprKind, Stmt, Storage, Unary, Update};
use super::expression::{AND_LEVEL, OR_LEVEL};
use crate::lang::common::precedence::Precedence;
use crate::lang::common::tokens::{Parse, Parser as _};
use crate::lang::minid::semantics::arithmetic::{self, Arithmetic};
use crate::source::Span;

/// Where a statement stands, which decides what a comma means.
enum Setting {
    Alone,
    /// In a `for` header. Holds the start of the next item, if finding the end of this one took it.
    Header(Option<Expr>),
}

fn update_written(symbol: &str) -> Option<Update> {
    Some(match symbol {
        "++" => Update::Arithmetic(&arithmetic::INCREMENT),
        "--" => Update::Arithmetic(&arithmetic::DECREMENT),
        "~=" => Update::Append,
        "?=" => Update::IfNull,
        _ => Update::Arithmetic(&Arithmetic::written(symbol.strip_suffix('=')?)?.update),
    })
}

fn has_effect(expr: &Expr) -> bool {
    match &expr.without_parens().kind {
        ExprKind::Call(_) | ExprKind::Yield(_) => true,
        ExprKind::And(operands) | ExprKind::Or(operands) => operands.iter().any(has_effect),
        ExprKind::Conditional(parts) => parts.iter().any(has_effect),
        _ => false,
    }
}

impl Parser<'_> {
    pub fn simple_statement(&mut self) -> Parse<Stmt> {
        let statement = self.simple(&mut Setting::Alone)?;
        self.terminator()?;
        Ok(statement)
    }

    /// The initializers or the increments of a `for`, and then `close`.
    pub fn header_items(&mut self, close: &str) -> Parse<Vec<Stmt>> {
        let (mut items, mut setting) = (Vec::new(), Setting::Header(None));
        let mut more = !self.tokens.is(close);
        while more {
            items.push(self.nested(|parser| match setting {
                Setting::Header(None) if close == ";" && parser.tokens.eat("local") => {
                    parser.header_locals(&mut setting)
                }
                _ => parser.simple(&mut setting),
            })?);
            more = matches!(setting, Setting::Header(Some(_))) || self.tokens.eat(",");
        }
        self.tokens.expect(close)?;
        Ok(items)
    }

    fn header_locals(&mut self, setting: &mut Setting) -> Parse<Stmt> {
        let mut names = vec![self.name()?];
        while self.name_ahead(1).is_some() && self.tokens.eat(",") {
            names.push(self.name()?);
        }
        let sources = self.after("=", |parser| parser.sources(setting))?.unwrap_or_default();
        Ok(Stmt::Variables(Storage::Local, names, sources))
    }

    fn sources(&mut self, setting: &mut Setting) -> Parse<Vec<Expr>> {
        let Setting::Header(next_item) = setting else { return self.expressions() };
        let mut sources = vec![self.expression()?];
        while !["local", "++", "--"].iter().any(|starter| self.tokens.is_ahead(1, starter))
            && self.tokens.eat(",")
        {
            let expr = self.expression()?;
            if self.tokens.is("=") || update_written(self.symbol()).is_some() {
                *next_item = Some(expr);
                break;
            }
            sources.push(expr);
        }
        Ok(sources)
    }

    fn subject(&mut self) -> Parse<Expr> {
        match self.symbol() {
            "#" => self.operand(),
            "" | "(" | "[" | ":" | "this" | "super" | "vararg" | "yield" | "null" | "true" | "false" => {
                self.postfix()
            }
            _ => Err(self.tokens.expected("a statement")),
        }
    }

    fn simple(&mut self, setting: &mut Setting) -> Parse<Stmt> {
        let start = self.span();
        let taken = if let Setting::Header(taken) = setting { taken.take() } else { None };
        let subject = match (taken, self.symbol()) {
            (Some(subject), _) => subject,
            (None, symbol @ ("++" | "--")) => {
                self.tokens.bump();
                let target = self.subject()?;
                return self.update(symbol, start, target);
            }
            (None, _) => self.subject()?,
        };
        let (symbol, is_call) = (self.symbol(), has_effect(&subject));
        let expr = match symbol {
            "," if is_call && matches!(setting, Setting::Header(_)) => subject,
            "++" | "--" if is_call && self.tokens.peek().starts_line => subject,
            "," | "=" => return self.assignment(subject, setting),
            "||" => self.binary_after(subject, OR_LEVEL)?,
            "&&" => self.binary_after(subject, AND_LEVEL)?,
            "?" => self.conditional(subject)?,
            _ if update_written(symbol).is_some() => {
                let span = self.tokens.bump().span;
                return self.update(symbol, span, subject);
            }
            _ => subject,
        };
        if !has_effect(&expr) {
            let message = "this expression has no effect; expected a call or an assignment";
            return Err(self.tokens.error(self.tokens.since(start), message));
        }
        Ok(Stmt::Effect(expr))
    }

    fn assignment(&mut self, first: Expr, setting: &mut Setting) -> Parse<Stmt> {
        let mut targets = vec![first];
        targets.extend(self.after(",", |parser| parser.list(",", Self::subject))?.unwrap_or_default());
        targets.iter().try_for_each(|target| self.note_target(target))?;
        self.tokens.expect("=")?;
        Ok(Stmt::Assign(targets, self.sources(setting)?))
    }

    /// The operator `symbol` has been read.
    fn update(&mut self, symbol: &str, span: Span, target: Expr) -> Parse<Stmt> {
        if !matches!(target.kind, ExprKind::This) {
            self.note_target(&target)?;
        }
        let update = update_written(symbol).ok_or_else(|| self.tokens.expected("an assignment"))?;
        let source = if symbol.ends_with('=') { self.expression()? } else { Expr::literal(span, 1) };
        Ok(Stmt::Update { span, update, sides: Box::new([target, source]) })
    }

    fn note_target(&mut self, target: &Expr) -> Parse<()> {
        match &target.kind {
            ExprKind::Name(name) => _ = self.assigned.here.insert(*name),
            ExprKind::Field(parts) => {
                let own = parts[1].constant.filter(|_| matches!(parts[0].kind, ExprKind::This));
                self.instance_fields.extend(own.and_then(|name| name.as_str()));
            }
            ExprKind::Index(_) => {}
            ExprKind::Slice(parts) if !parts[0].is_vararg() => {}
            ExprKind::Unary(Unary::Length, operand) if !operand.is_vararg() => {}
            _ => {
                let message = "this cannot be assigned; expected a variable, field, element, slice or length";
                return Err(self.tokens.error(target.span, message));
            }
        }
        Ok(())
    }
}
