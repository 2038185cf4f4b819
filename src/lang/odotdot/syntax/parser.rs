//! Builds the syntax tree, and notes the place of each statement for stack frames.

use std::rc::Rc;

use foldhash::HashSet;

use super::ast::Position;
use super::habits::HABITS;
use super::lexer::{Kind, tokenise};
use super::{Argument, Block, Call, Expr, ExprKind, File, Lookup, Name, Operator, Statement, StatementKind};
use crate::analysis::Recovered;
use crate::lang::common::explain::explain_first;
use crate::lang::common::recovery::read_tolerantly;
use crate::lang::common::scan::Reading;
use crate::lang::common::tokens::{Parse, Parser, TokenKind, Tokens};
use crate::source::{Source, Span};

/// The variable that gets the value of a snippet. No script can spell it.
pub const RESULT: &str = "<result>";

pub fn parse(source: &Rc<Source>, is_library: bool) -> Parse<(Rc<File>, Rc<Block>)> {
    read_strictly(source, is_library, false)
}

/// Like a file, but it may end in an expression.
pub fn parse_snippet(source: &Rc<Source>) -> Parse<(Rc<File>, Rc<Block>)> {
    read_strictly(source, false, true)
}

/// Parses a file past its errors.
pub fn parse_tolerantly(source: &Rc<Source>) -> (Option<Rc<Block>>, Recovered) {
    let (tree, recovered) = read_tolerantly(source, HABITS, |reading| read(source, false, false, reading));
    (tree.map(|(_, block)| block), recovered)
}

type Tree = (Rc<File>, Rc<Block>);

fn read_strictly(source: &Rc<Source>, is_library: bool, is_snippet: bool) -> Parse<Tree> {
    let explain = |error| explain_first(error, HABITS, |reading| tokenise(source, reading));
    read(source, is_library, is_snippet, Reading::Strict).map(|(tree, _)| tree).map_err(explain)
}

fn read(
    source: &Rc<Source>,
    is_library: bool,
    is_snippet: bool,
    reading: Reading,
) -> Parse<(Tree, Tokens<Kind>)> {
    let tokens = tokenise(source, reading)?;
    let mut reader = Reader {
        tokens,
        places: Vec::new(),
        open: None,
        scope_uses: ScopeUses::default(),
        names_stack: false,
        is_snippet,
    };
    let mut statements = Vec::new();
    while !reader.tokens.at_end() {
        statements.extend(reader.recovering(|reader| reader.statement(false))?);
    }
    let exposes_scopes = reader.scope_uses.may_be_of_a_frame() && reader.names_stack;
    let file = File { source: source.clone(), places: reader.places, exposes_scopes, is_library };
    let block = Block { span: Span::new(0, source.text().len() + 1), statements };
    Ok(((Rc::new(file), Rc::new(block)), reader.tokens))
}

/// What a file does with attributes that are named `scope`.
#[derive(Default)]
struct ScopeUses {
    assigns: bool,
    reads_of_this: bool,
    reads_of_others: bool,
}

impl ScopeUses {
    fn note(&mut self, object: &Expr, is_assigned: bool) {
        match object.as_name() {
            _ if is_assigned => self.assigns = true,
            Some(name) if &**name == "this" => self.reads_of_this = true,
            _ => self.reads_of_others = true,
        }
    }

    /// A frame's `scope` cannot be assigned, so a file that assigns one has a class of its own for `this.scope`.
    fn may_be_of_a_frame(&self) -> bool {
        self.reads_of_others || (self.reads_of_this && !self.assigns)
    }
}

struct Reader {
    tokens: Tokens<Kind>,
    places: Vec<Position>,
    /// The place of the statement that is being read.
    open: Option<usize>,
    scope_uses: ScopeUses,
    names_stack: bool,
    is_snippet: bool,
}

impl Parser for Reader {
    type Kind = Kind;

    fn tokens(&mut self) -> &mut Tokens<Kind> {
        &mut self.tokens
    }
}

impl Reader {
    fn here(&self) -> Span {
        self.tokens.peek().span
    }

    /// `may_be_bare` allows the expression of `{ e }`.
    fn statement(&mut self, may_be_bare: bool) -> Parse<Statement> {
        let (start, index, parent) = (self.here(), self.places.len(), self.open);
        self.places.push(Position { span: start, anchor: start, parent });
        self.open = Some(index);
        let (kind, anchor) = self.statement_kind(may_be_bare)?;
        // This is the `;`, or the `}` that follows a bare expression.
        let span = start.to(self.here());
        self.tokens.eat(";");
        self.places[index] = Position { span, anchor, parent };
        self.open = parent;
        Ok(Statement { span, kind })
    }

    /// Stops before the statement's last token, and also gives its anchor.
    fn statement_kind(&mut self, may_be_bare: bool) -> Parse<(StatementKind, Span)> {
        let start = self.here();
        let read = if self.tokens.eat("var") {
            let name = self.name("the name of a variable")?;
            let value = self.tokens.eat("=").then(|| self.expression()).transpose()?;
            (StatementKind::Declare(name, value), start)
        } else {
            let first = self.expression()?;
            if may_be_bare && self.tokens.is("}") {
                return Ok((StatementKind::Call(implicit_return(first)), start));
            }
            if self.is_snippet && self.tokens.at_end() {
                return Ok((StatementKind::Declare(RESULT.into(), Some(first)), start));
            }
            if self.tokens.is("=") {
                self.assignment(first)?
            } else {
                let anchor = self.here();
                let (callee, args) = self.call(first, ";")?;
                let call = Call { span: self.tokens.since(start), callee, args };
                (StatementKind::Call(Rc::new(call)), anchor)
            }
        };
        if self.tokens.is(";") {
            return Ok(read);
        }
        let hint = match self.operator() {
            Some(_) => Some("an operator needs parentheses of its own, as in (1 + 2)"),
            None => {
                self.tokens.peek().starts_line.then_some("is a ';' missing at the end of the line before?")
            }
        };
        Err(self.tokens.expected("';'").with_hints(hint))
    }

    fn assignment(&mut self, target: Expr) -> Parse<(StatementKind, Span)> {
        let (anchor, equals) = (self.tokens.previous().span, self.tokens.bump().span);
        let kind = match target.kind {
            ExprKind::Name(name) => StatementKind::Assign(name, self.expression()?),
            ExprKind::Attribute(object, name, Lookup::Plain) => {
                StatementKind::SetAttribute(*object, name, self.expression()?)
            }
            _ => return Err(self.tokens.error(equals, "expected a variable or a '.' attribute before '='")),
        };
        Ok((kind, anchor))
    }

    /// The callee and arguments of a plain or infix call. Stops before `close`.
    fn call(&mut self, first: Expr, close: &str) -> Parse<(Expr, Vec<Argument>)> {
        if !self.tokens.eat("`") {
            return Ok((first, self.arguments(close)?));
        }
        let callee = self.expression()?;
        self.tokens.expect("`")?;
        Ok((callee, [first, self.expression()?].map(|value| Argument { option: None, value }).into()))
    }

    fn arguments(&mut self, close: &str) -> Parse<Vec<Argument>> {
        let (mut args, mut options) = (Vec::new(), HashSet::default());
        while self.is_at_item("an argument", close)? {
            let (span, mut option) = (self.here(), None);
            if self.tokens.is_ahead(1, ":") && matches!(self.tokens.peek().kind, Kind::Name(_)) {
                let name = self.name("the name of an option")?;
                if !options.insert(name.clone()) {
                    return Err(self.tokens.error(span, format!("expected the option '{name}' only once")));
                }
                self.tokens.bump();
                option = Some(name);
            }
            args.push(Argument { option, value: self.expression()? });
        }
        Ok(args)
    }

    /// Whether an expression comes next rather than `close`.
    fn is_at_item(&self, item: &str, close: &str) -> Parse<bool> {
        match self.tokens.peek().kind {
            Kind::Symbol(symbol) if symbol == close => Ok(false),
            Kind::Name(_) | Kind::Integer(_) | Kind::String(_) | Kind::Symbol("(" | "[" | "{") => Ok(true),
            _ => {
                let mut error = self.tokens.expected(&format!("{item} or '{close}'"));
                if self.operator().is_some() {
                    error.message += "; an operator needs parentheses of its own, as in (a + b)";
                }
                Err(error)
            }
        }
    }

    fn name(&mut self, expected: &str) -> Parse<Name> {
        let Kind::Name(name) = self.tokens.peek().kind.clone() else {
            return Err(self.tokens.expected(expected));
        };
        self.tokens.bump();
        Ok(name)
    }

    fn expression(&mut self) -> Parse<Expr> {
        self.nested(|reader| {
            let start = reader.here();
            let kind = reader.primary()?;
            reader.suffixes(Expr { span: reader.tokens.since(start), kind })
        })
    }

    fn suffixes(&mut self, mut expr: Expr) -> Parse<Expr> {
        loop {
            let lookup = match self.tokens.peek().kind {
                Kind::Symbol(".") => Lookup::Plain,
                Kind::Symbol("::") => Lookup::Classic,
                _ => return Ok(expr),
            };
            self.tokens.lengthen_chain()?;
            self.tokens.bump();
            let (start, is_call) = (expr.span, lookup == Lookup::Plain && self.tokens.eat("("));
            let name = self.name("the name of an attribute")?;
            if &*name == "scope" {
                self.scope_uses.note(&expr, self.tokens.is("="));
            }
            self.names_stack |= matches!(&*name, "stack" | "get_stack");
            let kind = ExprKind::Attribute(Box::new(expr), name, lookup);
            expr = Expr { span: self.tokens.since(start), kind };
            if is_call {
                let args = self.arguments(")")?;
                let span = start.to(self.tokens.expect(")")?);
                expr = Expr { span, kind: ExprKind::Call(Rc::new(Call { span, callee: expr, args })) };
            }
        }
    }

    fn primary(&mut self) -> Parse<ExprKind> {
        let kind = match self.tokens.peek().kind.clone() {
            Kind::Integer(integer) => ExprKind::Integer(integer),
            Kind::String(text) => ExprKind::String(text),
            Kind::Name(name) => ExprKind::Name(name),
            Kind::Symbol("[") => return self.list(),
            Kind::Symbol("{") => return self.block(),
            Kind::Symbol("(") => return self.parenthesised(),
            _ => return Err(self.tokens.expected("an expression")),
        };
        self.tokens.bump();
        Ok(kind)
    }

    fn list(&mut self) -> Parse<ExprKind> {
        let mut elements = Vec::new();
        self.tokens.bump();
        while self.is_at_item("an element", "]")? {
            elements.push(self.expression()?);
        }
        self.tokens.bump();
        Ok(ExprKind::List(elements))
    }

    fn block(&mut self) -> Parse<ExprKind> {
        let (start, mut statements) = (self.tokens.bump().span, Vec::new());
        while !self.tokens.ends_block("a statement or '}'")? {
            statements.extend(self.recovering(|reader| reader.statement(statements.is_empty()))?);
        }
        Ok(ExprKind::Block(Rc::new(Block { span: self.tokens.since(start), statements })))
    }

    fn parenthesised(&mut self) -> Parse<ExprKind> {
        let start = self.tokens.bump().span;
        let first = self.expression()?;
        let Some((operator, second)) = self.operation(&first)? else {
            let (callee, args) = self.call(first, ")")?;
            let span = start.to(self.tokens.expect(")")?);
            return Ok(ExprKind::Call(Rc::new(Call { span, callee, args })));
        };
        if self.operator().is_some() {
            let mut error = self.tokens.expected("')'");
            error.message += "; operators do not chain, so write ((a + b) + c)";
            return Err(error);
        }
        self.tokens.expect(")")?;
        Ok(ExprKind::Binary(operator, Box::new([first, second])))
    }

    /// The operator that follows `first`, if one does, and its second operand.
    fn operation(&mut self, first: &Expr) -> Parse<Option<(Operator, Expr)>> {
        if let Some(operator) = self.operator() {
            self.tokens.bump();
            return Ok(Some((operator, self.expression()?)));
        }
        let span = self.here();
        let has_minus =
            span.start == first.span.end && self.tokens.source.text()[span.range()].starts_with('-');
        let (Kind::Integer(negated), true) = (self.tokens.peek().kind.clone(), has_minus) else {
            return Ok(None);
        };
        self.tokens.bump();
        let literal = Expr { span, kind: ExprKind::Integer(-negated) };
        Ok(Some((Operator::Subtract, self.nested(|reader| reader.suffixes(literal))?)))
    }

    fn operator(&self) -> Option<Operator> {
        Some(match self.tokens.peek().kind.symbol()? {
            "+" => Operator::Add,
            "-" => Operator::Subtract,
            "*" => Operator::Multiply,
            "/" => Operator::Divide,
            "==" => Operator::Equal,
            "!=" => Operator::NotEqual,
            "<" => Operator::Less,
            ">" => Operator::Greater,
            "<=" => Operator::LessOrEqual,
            ">=" => Operator::GreaterOrEqual,
            _ => return None,
        })
    }
}

/// `{ e }` is `{ return e; }`.
fn implicit_return(value: Expr) -> Rc<Call> {
    let span = value.span;
    let callee = Expr { span: Span { end: span.start, ..span }, kind: ExprKind::Name("return".into()) };
    Rc::new(Call { span, callee, args: vec![Argument { option: None, value }] })
}
