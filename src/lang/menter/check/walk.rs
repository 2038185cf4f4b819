//! Walks the syntax tree. The first assignment of a name in reach defines it.

use foldhash::HashSet;

use crate::analysis::{DefinitionId, Resolver, Role, Sort, Visibility};
use crate::lang::menter::syntax::ast::{Arithmetic, Ast, Binary, Kind, Lambda, Name, Unary};
use crate::source::Span;

struct Walker<'a> {
    names: &'a mut Resolver,
    /// The variables that are assigned an array with a fraction in it.
    fractional: HashSet<Name>,
}

pub(super) fn statements(names: &mut Resolver, statements: &[Ast]) {
    // A function changes a variable of the file even if that is first set below it.
    for statement in statements {
        if let Kind::Assign { target, value, .. } = &statement.kind
            && let Kind::Name(name) = &target.kind
        {
            names.define(name, target.span, sort_of(value));
        }
    }
    names.rewind();
    let mut walker = Walker { names, fractional: HashSet::default() };
    statements.iter().for_each(|statement| walker.expr(statement));
}

fn sort_of(value: &Ast) -> Sort {
    if let Kind::Lambda(_) = value.kind { Sort::Function } else { Sort::Variable }
}

impl Walker<'_> {
    fn expr(&mut self, ast: &Ast) {
        self.used_as(ast, Role::Reads);
    }

    fn scoped(&mut self, walk: impl FnOnce(&mut Self)) {
        self.names.open(Visibility::Throughout, None);
        walk(self);
        self.names.close();
    }

    fn used_as(&mut self, ast: &Ast, role: Role) {
        match &ast.kind {
            Kind::Name(name) => self.names.refer(name, ast.span, role),
            Kind::Member(base, name) => {
                self.expr(base);
                self.member(name, ast.span, role);
            }
            Kind::Call(callee, args) | Kind::New(callee, args) => {
                self.check_comparison(callee, args);
                self.used_as(callee, Role::Calls);
                args.iter().for_each(|arg| self.expr(arg));
            }
            Kind::Assign { target, value, .. } => self.assignment(target, value),
            Kind::Unary(Unary::Step { .. }, target) => self.target(target),
            Kind::Object(entries) => entries.iter().for_each(|(key, value)| self.entry(key, value)),
            Kind::Lambda(lambda) => self.lambda(lambda, ast.span.start, None),
            Kind::If { arms, .. } => {
                arms.iter().for_each(|(condition, _)| self.check_condition(condition));
                self.scoped(|this| ast.each_part(&mut |part| this.expr(part)));
            }
            Kind::While { condition, .. } => {
                self.check_condition(condition);
                self.scoped(|this| ast.each_part(&mut |part| this.expr(part)));
            }
            Kind::For { names, subject, body } => {
                self.expr(subject);
                // A single variable outlives its loop.
                if let [only] = &names[..] {
                    self.names.define(only, self.names.locate(only, ast.span.start), Sort::Variable);
                }
                self.scoped(|this| {
                    this.parameters(if names.len() > 1 { names } else { &[] }, ast.span.start);
                    this.expr(body);
                });
            }
            _ => ast.each_part(&mut |part| self.expr(part)),
        }
    }

    fn member(&mut self, name: &str, span: Span, role: Role) {
        // `instanceof` stands for a call of `type`.
        if self.names.text(span) == name {
            self.names.member(name, span, role);
        }
    }

    fn assignment(&mut self, target: &Ast, value: &Ast) {
        if let (Kind::Name(name), Kind::Lambda(lambda)) = (&target.kind, &value.kind) {
            let id = self.names.assign(name, target.span, Sort::Function);
            return self.lambda(lambda, target.span.end, Some(id));
        }
        if let Kind::Name(name) = &target.kind
            && self.has_fractions(value)
        {
            self.fractional.insert(name.clone());
        }
        self.expr(value);
        self.target(target);
    }

    /// Whatever is missing of a target is made, even the variable that it starts with.
    fn target(&mut self, target: &Ast) {
        match &target.kind {
            Kind::Name(name) => _ = self.names.assign(name, target.span, Sort::Variable),
            Kind::Member(base, name) => {
                self.base(base);
                self.member(name, target.span, Role::Assigns);
            }
            Kind::Index(base, key) => {
                self.base(base);
                self.expr(key);
            }
            Kind::Group(inner) => self.target(inner),
            _ => self.expr(target),
        }
    }

    fn base(&mut self, base: &Ast) {
        match &base.kind {
            Kind::Name(name) if self.names.visible(name).is_some() || self.names.is_allowed(name) => {
                self.expr(base)
            }
            _ => self.target(base),
        }
    }

    fn entry(&mut self, key: &Ast, value: &Ast) {
        match (&key.kind, &value.kind) {
            (Kind::Name(name), Kind::Array(fields)) if &**name == "$fields" => {
                for field in fields {
                    if let Kind::Name(name) = &field.kind {
                        self.names.define_member(name, field.span, Sort::Field);
                    }
                }
            }
            (Kind::Name(name), Kind::Lambda(lambda)) => {
                let id = self.names.define_member(name, key.span, Sort::Function);
                self.lambda(lambda, value.span.start, Some(id));
            }
            (Kind::Name(name), _) => {
                self.names.define_member(name, key.span, Sort::Field);
                self.expr(value);
            }
            _ => [key, value].into_iter().for_each(|part| self.expr(part)),
        }
    }

    fn parameters(&mut self, names: &[Name], mut offset: u32) {
        for name in names {
            let span = self.names.locate(name, offset);
            self.names.define(name, span, Sort::Parameter);
            offset = span.end;
        }
    }

    fn lambda(&mut self, lambda: &Lambda, start: u32, owner: Option<DefinitionId>) {
        self.names.open(Visibility::Throughout, owner);
        self.parameters(&lambda.params, start);
        self.expr(&lambda.body);
        self.names.close();
    }

    fn check_condition(&mut self, condition: &Ast) {
        // To test what a call gives is a known idiom.
        if let Kind::Assign { operator: None, value, .. } = &condition.kind
            && !matches!(value.kind, Kind::Call(..))
        {
            self.names.warn(condition.span, "this condition assigns", "did you mean '=='?");
        }
    }

    fn has_fractions(&self, ast: &Ast) -> bool {
        let is_fraction = |item: &Ast| matches!(&item.kind, Kind::Number(digits) if digits.contains('.'));
        match &ast.kind {
            Kind::Array(items) => items.iter().any(is_fraction),
            Kind::Name(name) => self.fractional.contains(name),
            _ => false,
        }
    }

    /// Finds `[1.5, 1.2].sort((a, b) -> a - b)`.
    fn check_comparison(&mut self, callee: &Ast, args: &[Ast]) {
        if let Kind::Member(receiver, method) = &callee.kind
            && matches!(&**method, "sort" | "min" | "max")
            && let [Ast { kind: Kind::Lambda(lambda), .. }] = args
            && let Kind::Binary(operator, left, right) = &lambda.body.bare().kind
            && operator.meaning == Binary::Arithmetic(Arithmetic::Subtract)
            && matches!((&left.kind, &right.kind), (Kind::Name(_), Kind::Name(_)))
            && self.has_fractions(receiver)
        {
            let message =
                "only the whole part of a comparison counts, so a difference such as -0.3 means equal";
            self.names.warn(lambda.body.bare().span, message, "write 'if (a < b) -1 elif (a > b) 1 else 0'");
        }
    }
}
