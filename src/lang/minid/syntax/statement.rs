//! Parses the statements that start with a keyword or a brace.

use davit_runtime::Types;

use super::ast::{Case, Condition, Expr, LoopHeader, Name, Pattern, Selection, Stmt};
use super::{Parser, rejection};
use crate::lang::common::tokens::{Parse, Parser as _};
use crate::lang::minid::semantics::iteration::step_size;
use crate::source::Span;
use crate::tree::When;

impl Parser<'_> {
    /// Statements up to one of `ends`, or up to the end of the file.
    pub fn statements(&mut self, ends: &[&str]) -> Parse<Vec<Stmt>> {
        let mut statements = Vec::new();
        while !self.tokens.at_end() && !ends.contains(&self.symbol()) {
            statements.extend(self.recovering(|parser| {
                // A scope action encloses all that follows it.
                if parser.tokens.is("scope") {
                    parser.tokens.lengthen_chain()?;
                }
                parser.statement()
            })?);
        }
        Ok(statements)
    }

    pub fn statement(&mut self) -> Parse<Stmt> {
        self.nested(Self::any_statement)
    }

    fn body(&mut self) -> Parse<Box<Stmt>> {
        self.statement().map(Box::new)
    }

    fn any_statement(&mut self) -> Parse<Stmt> {
        let rule = match self.symbol() {
            "{" => Self::block,
            "if" => Self::if_chain,
            "while" => Self::while_loop,
            "do" => Self::do_while,
            "for" => Self::for_loop,
            "foreach" => Self::foreach,
            "switch" => Self::switch,
            "try" => Self::try_statement,
            "scope" => Self::scope_action,
            "assert" | "import" | "break" | "continue" | "return" | "throw" => return self.terminated(),
            "@" | "local" | "global" | "function" | "class" | "namespace" => {
                let decorators = self.decorators()?;
                return self.declaration(decorators);
            }
            ";" => {
                return Err(self
                    .tokens
                    .error(self.span(), "expected a statement, but found ';'; write '{}' for an empty one"));
            }
            _ => return self.simple_statement(),
        };
        self.tokens.bump();
        rule(self)
    }

    fn terminated(&mut self) -> Parse<Stmt> {
        let (keyword, span) = (self.symbol(), self.tokens.bump().span);
        let statement = match keyword {
            "assert" => self.parenthesized(|parser| parser.assertion(span))?,
            "import" => self.import()?,
            "break" => Stmt::Break(span),
            "continue" => Stmt::Continue(span),
            "return" if self.at_terminator() => Stmt::Return(span, Vec::new()),
            "return" => Stmt::Return(span, self.expressions()?),
            _ => Stmt::Throw(span, self.expression()?),
        };
        self.terminator()?;
        Ok(statement)
    }

    fn block(&mut self) -> Parse<Stmt> {
        let statements = self.statements(&["}"])?;
        self.tokens.ends_block("'}'")?;
        Ok(Stmt::Block(statements))
    }

    fn assertion(&mut self, span: Span) -> Parse<Stmt> {
        Ok(Stmt::Assert { span, condition: self.expression()?, message: self.after(",", Self::expression)? })
    }

    /// `name =`, if that comes next.
    fn renaming(&mut self) -> Option<Name> {
        let name = self.tokens.is_ahead(1, "=").then(|| self.optional_name())?;
        name.inspect(|_| _ = self.tokens.bump())
    }

    fn import(&mut self) -> Parse<Stmt> {
        let (alias, start) = (self.renaming(), self.span());
        let module = if self.tokens.is("(") {
            self.parenthesized(Self::expression)?
        } else {
            let parts = self.list(".", Self::name)?;
            let path = parts.iter().map(|part| part.text.as_str()).collect::<Vec<_>>().join(".");
            Expr::literal(self.tokens.since(start), self.string(start, &path)?)
        };
        self.check_constant(&module, Types::STRING, "the name of a module must be a string")?;
        let selection = |parser: &mut Self| {
            let (local, field) = (parser.renaming(), parser.name()?);
            Ok(Selection { local: local.unwrap_or(field), field })
        };
        let selections = self.after(":", |parser| parser.list(",", selection))?.unwrap_or_default();
        Ok(Stmt::Import { module, alias, selections })
    }

    fn condition(&mut self) -> Parse<Condition> {
        self.parenthesized(|parser| {
            let variable = parser.after("local", Self::name)?;
            if variable.is_some() {
                parser.tokens.expect("=")?;
            }
            Ok(Condition { variable, value: parser.expression()? })
        })
    }

    fn if_chain(&mut self) -> Parse<Stmt> {
        let mut arms = Vec::new();
        loop {
            arms.push((self.condition()?, self.statement()?));
            if !self.tokens.eat("else") {
                return Ok(Stmt::If(arms, None));
            }
            if !self.tokens.eat("if") {
                return Ok(Stmt::If(arms, Some(self.body()?)));
            }
            self.tokens.lengthen_chain()?;
        }
    }

    fn while_loop(&mut self) -> Parse<Stmt> {
        Ok(Stmt::While(self.condition()?, self.body()?))
    }

    fn do_while(&mut self) -> Parse<Stmt> {
        let body = self.body()?;
        self.tokens.expect("while")?;
        Ok(Stmt::DoWhile(body, self.parenthesized(Self::expression)?))
    }

    fn for_loop(&mut self) -> Parse<Stmt> {
        self.tokens.expect("(")?;
        if (self.tokens.is_ahead(1, ":") || self.tokens.is_ahead(1, ";"))
            && let Some(index) = self.optional_name()
        {
            self.tokens.bump();
            let first = self.expression()?;
            let header = self.numeric_header(index, first)?;
            self.check_numeric(&header)?;
            self.tokens.expect(")")?;
            return Ok(Stmt::Each(header, self.body()?));
        }
        let initializers = self.header_items(";")?;
        let condition = (!self.tokens.is(";")).then(|| self.expression()).transpose()?;
        self.tokens.expect(";")?;
        Ok(Stmt::For { initializers, condition, increments: self.header_items(")")?, body: self.body()? })
    }

    /// The first limit has been read.
    pub fn numeric_header(&mut self, index: Name, first: Expr) -> Parse<LoopHeader> {
        self.tokens.expect("..")?;
        let limits = Box::new([first, self.expression()?]);
        Ok(LoopHeader::Numeric { index, limits, step: self.after(",", Self::expression)?.map(Box::new) })
    }

    fn check_numeric(&self, header: &LoopHeader) -> Parse<()> {
        let LoopHeader::Numeric { limits, step, .. } = header else { return Ok(()) };
        for limit in limits.iter() {
            self.check_constant(limit, Types::INT, "the limits of a 'for' loop must be ints")?;
        }
        if let Some(&Expr { constant: Some(step), span, .. }) = step.as_deref()
            && let Some(vm) = self.vm
        {
            step_size(vm, step).map_err(|signal| rejection(vm, &self.tokens.source, span, signal))?;
        }
        Ok(())
    }

    fn foreach(&mut self) -> Parse<Stmt> {
        let header = self.parenthesized(|parser| {
            let names = parser.list(",", Self::name)?;
            parser.tokens.expect(";")?;
            let first = parser.expression()?;
            parser.foreach_header(names, first)
        })?;
        Ok(Stmt::Each(header, self.body()?))
    }

    /// The first container has been read.
    pub fn foreach_header(&mut self, names: Vec<Name>, first: Expr) -> Parse<LoopHeader> {
        let mut containers = vec![first];
        containers.extend(self.after(",", Self::expressions)?.unwrap_or_default());
        match containers.get(3) {
            Some(extra) => {
                Err(self.tokens.error(extra.span, "expected at most three values to iterate with"))
            }
            None => Ok(LoopHeader::Foreach { names, containers }),
        }
    }

    fn switch(&mut self) -> Parse<Stmt> {
        let value = self.parenthesized(Self::expression)?;
        self.tokens.expect("{")?;
        self.tokens.expect("case")?;
        let cases =
            self.list("case", |parser| Ok(Case { patterns: parser.patterns()?, body: parser.case_body()? }))?;
        let default = self.after("default", Self::case_body)?;
        self.tokens.expect("}")?;
        Ok(Stmt::Switch { value, cases, default })
    }

    fn patterns(&mut self) -> Parse<Vec<Pattern>> {
        let first = self.expression()?;
        if let Some(last) = self.after("..", Self::expression)? {
            return Ok(vec![Pattern::Range(Box::new([first, last]))]);
        }
        let rest = self.after(",", Self::expressions)?.unwrap_or_default();
        Ok(std::iter::once(first).chain(rest).map(Pattern::Value).collect())
    }

    fn case_body(&mut self) -> Parse<Vec<Stmt>> {
        self.tokens.expect(":")?;
        self.statements(&["case", "default", "}"])
    }

    fn try_statement(&mut self) -> Parse<Stmt> {
        let body = self.body()?;
        let catch = self.after("catch", |parser| Ok((parser.parenthesized(Self::name)?, parser.body()?)))?;
        let finally = self.after("finally", Self::body)?;
        if catch.is_none() && finally.is_none() {
            return Err(self.tokens.expected("'catch' or 'finally'"));
        }
        Ok(Stmt::Try { body, catch, finally })
    }

    fn scope_action(&mut self) -> Parse<Stmt> {
        let when = self.parenthesized(|parser| {
            let when = match parser.name_ahead(0).map(|name| name.text).as_deref() {
                Some("exit") => When::Always,
                Some("success") => When::OnSuccess,
                Some("failure") => When::OnError,
                _ => return Err(parser.tokens.expected("'exit', 'success' or 'failure'")),
            };
            parser.tokens.bump();
            Ok(when)
        })?;
        Ok(Stmt::ScopeAction(when, self.body()?))
    }
}
