//! Parses functions, classes and namespaces, with their decorators, and the `module` line.

use std::mem;

use davit_runtime::Value;
use foldhash::HashSet;

use super::Parser;
use super::ast::{
    Admits, Call, Constraint, Definition, DefinitionKind, Expr, ExprKind, Function, Member, Name, Param,
    Stmt, Storage,
};
use crate::lang::common::tokens::{Parse, Parser as _};
use crate::lang::minid::semantics::text::place;
use crate::lang::minid::semantics::types::{Type, sort_of};
use crate::source::Span;

#[derive(Default)]
struct Params {
    this_constraint: Option<Constraint>,
    named: Vec<Param>,
    has_vararg: bool,
}

impl Parser<'_> {
    /// The module's decorators. Without a `module` line, any that open the file belong to the declaration
    /// that is given instead.
    pub fn module_line(&mut self) -> Parse<(Vec<Call>, Option<Stmt>)> {
        let decorators = self.decorators()?;
        if self.tokens.eat("module") {
            self.list(".", Self::name)?;
            self.terminator()?;
        } else if !decorators.is_empty() {
            return Ok((Vec::new(), Some(self.declaration(decorators)?)));
        }
        Ok((decorators, None))
    }

    pub fn decorators(&mut self) -> Parse<Vec<Call>> {
        let mut decorators = Vec::new();
        while let Some(callee) = self.after("@", Self::path)? {
            self.tokens.lengthen_chain()?;
            decorators.push(self.call_of(callee)?);
        }
        Ok(decorators)
    }

    /// `a.b.c`, as an expression.
    fn path(&mut self) -> Parse<Expr> {
        let mut path = self.name()?.variable();
        while let Some(name) = self.after(".", Self::name)? {
            self.tokens.lengthen_chain()?;
            path = ExprKind::Field(Box::new([path, name.literal()])).at(name.span);
        }
        Ok(path)
    }

    pub fn declaration(&mut self, decorators: Vec<Call>) -> Parse<Stmt> {
        let storage = match self.symbol() {
            "local" => Some(Storage::Local),
            "global" => Some(Storage::Global),
            _ => None,
        };
        storage.inspect(|_| _ = self.tokens.bump());
        match storage {
            _ if matches!(self.symbol(), "function" | "class" | "namespace") => {
                Ok(Stmt::Declaration { decorators, storage, definition: Box::new(self.definition(true)?) })
            }
            Some(storage) if decorators.is_empty() => {
                let names = self.list(",", Self::name)?;
                let sources = self.after("=", Self::expressions)?.unwrap_or_default();
                self.terminator()?;
                Ok(Stmt::Variables(storage, names, sources))
            }
            _ => Err(self.tokens.expected("'function', 'class' or 'namespace' after a decorator")),
        }
    }

    /// The next token is `function`, `class` or `namespace`.
    pub fn definition(&mut self, needs_name: bool) -> Parse<Definition> {
        let (keyword, span) = (self.symbol(), self.tokens.bump().span);
        let name = match self.name_ahead(0) {
            None if !needs_name && keyword == "function" => self.anonymous("literal", span)?,
            None if !needs_name && keyword == "class" => self.anonymous("class", span)?,
            _ => self.name()?,
        };
        let kind = self.nested(|parser| match keyword {
            "function" => parser.function(span),
            "class" => parser.class(),
            _ => {
                let parent = parser.after(":", Self::expression)?;
                Ok(DefinitionKind::Namespace { parent, members: parser.members(false)? })
            }
        })?;
        Ok(Definition { name, kind })
    }

    fn anonymous(&self, what: &str, span: Span) -> Parse<Name> {
        Ok(Name {
            text: self.string(span, &format!("<{what} at {}>", place(&self.tokens.source, span)))?,
            span,
        })
    }

    pub fn lambda(&mut self) -> Parse<Definition> {
        let span = self.tokens.bump().span;
        let kind = self.within_function(span, |parser| {
            let params =
                if matches!(parser.symbol(), "->" | "{") { Params::default() } else { parser.params()? };
            match parser.symbol() {
                "->" => Ok((params, parser.expression_body()?)),
                "{" => Ok((params, parser.statement()?)),
                _ => Err(parser.tokens.expected("'->' or '{'")),
            }
        })?;
        Ok(Definition { name: self.anonymous("literal", span)?, kind })
    }

    fn function(&mut self, span: Span) -> Parse<DefinitionKind> {
        self.within_function(span, |parser| {
            let params = parser.parenthesized(|parser| {
                if parser.tokens.is(")") { Ok(Params::default()) } else { parser.params() }
            })?;
            Ok((params, if parser.tokens.is("=") { parser.expression_body()? } else { parser.statement()? }))
        })
    }

    fn within_function(
        &mut self,
        span: Span,
        rule: impl FnOnce(&mut Self) -> Parse<(Params, Stmt)>,
    ) -> Parse<DefinitionKind> {
        let outer = mem::take(&mut self.assigned);
        let (Params { this_constraint, named: params, has_vararg }, body) = rule(self)?;
        let inner = mem::replace(&mut self.assigned, outer);
        self.assigned.inside.extend(inner.here.iter().chain(&inner.inside));
        let (body, assigned_inside) = (Box::new(body), inner.inside);
        Ok(DefinitionKind::Function(Function {
            span,
            this_constraint,
            params,
            has_vararg,
            body,
            assigned_inside,
        }))
    }

    /// The next token is the `=` or the `->`.
    fn expression_body(&mut self) -> Parse<Stmt> {
        let span = self.tokens.bump().span;
        Ok(Stmt::Return(span, vec![self.expression()?]))
    }

    fn params(&mut self) -> Parse<Params> {
        let mut params = Params::default();
        if self.tokens.eat("this") {
            self.tokens.expect(":")?;
            params.this_constraint = Some(self.constraint()?);
            if !self.tokens.eat(",") {
                return Ok(params);
            }
        }
        while !self.tokens.eat("vararg") {
            params.named.push(self.param()?);
            if !self.tokens.eat(",") {
                return Ok(params);
            }
        }
        Ok(Params { has_vararg: true, ..params })
    }

    fn param(&mut self) -> Parse<Param> {
        let (name, constraint) = (self.name()?, self.after(":", Self::constraint)?);
        let default = self.after("=", Self::expression)?;
        if let Some(Constraint { span, admits: Admits::Only(types, _) }) = &constraint
            && let Some(Expr { constant: Some(value), span: place, .. }) = default
            && let Some(vm) = self.vm
            && !value.is_null()
            && !types.contains(&Type::of(value))
        {
            let (wanted, given) = (&self.tokens.source.text()[span.range()], sort_of(vm, value));
            return Err(self
                .tokens
                .error(place, format!("the default of '{}' must be {wanted}, not {given}", name.text)));
        }
        Ok(Param { name, constraint, default })
    }

    fn constraint(&mut self) -> Parse<Constraint> {
        let start = self.span();
        let admits = if self.tokens.eat("!") {
            self.tokens.expect("null").map(|_| Admits::NotNull)?
        } else if self.is_word("any") {
            self.tokens.bump();
            Admits::Any
        } else {
            self.alternatives()?
        };
        Ok(Constraint { span: self.tokens.since(start), admits })
    }

    /// Whether the next token is this name, and starts no longer path.
    fn is_word(&self, word: &str) -> bool {
        self.name_ahead(0).is_some_and(|name| &*name.text == word) && !self.tokens.is_ahead(1, ".")
    }

    fn alternatives(&mut self) -> Parse<Admits> {
        let (source, mut types, mut classes) = (self.tokens.source.clone(), Vec::new(), Vec::new());
        let mut seen = HashSet::default();
        self.list("|", |parser| {
            let start = parser.span();
            let named =
                Type::named(&source.text()[start.range()]).filter(|_| !parser.tokens.is_ahead(1, "."));
            named.inspect(|_| _ = parser.tokens.bump());
            match named {
                Some(Type::Instance) if parser.tokens.is("(") => {
                    classes.push(parser.parenthesized(Self::expression)?)
                }
                Some(Type::Instance) if parser.name_ahead(0).is_some() => classes.push(parser.path()?),
                Some(named) => types.push(named),
                None if parser.name_ahead(0).is_some() => classes.push(parser.path()?),
                None => return Err(parser.tokens.expected("a type")),
            }
            let span = parser.tokens.since(start);
            let text = &source.text()[span.range()];
            if text.contains('(') || seen.insert(text) {
                return Ok(());
            }
            Err(parser.tokens.error(span, format!("the type '{text}' is named twice")))
        })?;
        Ok(Admits::Only(types, classes))
    }

    fn class(&mut self) -> Parse<DefinitionKind> {
        let base = self.after(":", Self::expression)?;
        let outer = mem::take(&mut self.instance_fields);
        let members = self.members(true)?;
        let mut fields = mem::replace(&mut self.instance_fields, outer);
        let data = members.iter().filter(|member| !matches!(member.value.kind, ExprKind::Definition(_)));
        fields.extend(data.map(|member| member.name.text));
        Ok(DefinitionKind::Class { base, members, instance_fields: fields.len() })
    }

    fn members(&mut self, is_class: bool) -> Parse<Vec<Member>> {
        self.tokens.expect("{")?;
        let (mut members, mut seen) = (Vec::new(), HashSet::default());
        while !self.tokens.ends_block("'}'")? {
            members.extend(self.recovering(|parser| {
                let member = parser.nested(|parser| parser.member(is_class))?;
                let Name { text, span } = member.name;
                if !seen.insert(text) {
                    return Err(parser.tokens.error(span, format!("the member '{text}' is defined twice")));
                }
                Ok(member)
            })?);
        }
        Ok(members)
    }

    fn member(&mut self, is_class: bool) -> Parse<Member> {
        let (decorators, span) = (self.decorators()?, self.span());
        let definition = if self.tokens.is("function") {
            self.definition(true)?
        } else if is_class && self.tokens.eat("this") {
            Definition {
                name: Name { text: self.string(span, "constructor")?, span },
                kind: self.function(span)?,
            }
        } else {
            let name = self.optional_name().ok_or_else(|| self.tokens.expected("a member or '}'"))?;
            let value =
                self.after("=", Self::expression)?.unwrap_or_else(|| Expr::literal(span, Value::NULL));
            self.terminator()?;
            return Ok(Member { decorators, name, value });
        };
        Ok(Member {
            decorators,
            name: definition.name,
            value: ExprKind::Definition(Box::new(definition)).at(span),
        })
    }
}
