//! Walks the syntax tree. The first assignment of a name in reach defines it.

use std::path::Path;

use super::{Checker, MethodCall, Setting};
use crate::analysis::{DefinitionId, Role, Sort, Visibility};
use crate::lang::methanol::syntax::ast::{
    Block, Class, Expr, Function, Header, Kind, Literal, Pair, Variable,
};
use crate::source::{Span, paths};

fn sort_of(value: Option<&Expr>) -> Sort {
    match value.map(|value| &value.kind) {
        Some(Kind::Function(_)) => Sort::Function,
        Some(Kind::Box(_)) => Sort::Module,
        _ => Sort::Variable,
    }
}

impl Checker {
    pub(super) fn statements(&mut self, block: &Block) {
        block.statements.iter().for_each(|statement| self.statement(statement));
    }

    fn in_scope(
        &mut self,
        visibility: Visibility,
        owner: Option<DefinitionId>,
        setting: Setting,
        walk: impl FnOnce(&mut Checker),
    ) {
        let outer = std::mem::replace(&mut self.setting, setting);
        self.names.open(visibility, owner);
        walk(self);
        self.names.close();
        self.setting = outer;
    }

    /// A Unit in this position runs where it stands.
    fn statement(&mut self, statement: &Expr) {
        match &statement.kind {
            Kind::Unit(block) => {
                self.in_scope(Visibility::Throughout, None, self.setting, |this| this.statements(block))
            }
            Kind::Ternary(condition, then, otherwise) => {
                self.expr(condition);
                for arm in [then].into_iter().chain(otherwise) {
                    self.check_arm(arm);
                    self.statement(arm);
                }
            }
            Kind::Map(pairs) => {
                for pair in pairs {
                    let id = self.names.define(
                        &pair.key,
                        self.key_span(pair, statement.span),
                        sort_of(pair.value.as_ref()),
                    );
                    pair.value.iter().for_each(|value| self.value_of(Some(id), value));
                }
            }
            _ => self.expr(statement),
        }
    }

    fn expr(&mut self, expr: &Expr) {
        match &expr.kind {
            Kind::Variable(variable) => self.variable(variable, expr.span, Role::Reads),
            Kind::Delete(_) => {}
            Kind::Unit(_) | Kind::Box(_) | Kind::Function(_) => self.value_of(None, expr),
            Kind::Loop(header, body) => self.in_scope(Visibility::Throughout, None, self.setting, |this| {
                match &**header {
                    Header::While(condition) => this.expr(condition),
                    Header::Each(name, list) => {
                        this.expr(list);
                        this.names.define(name, this.names.locate(name, expr.span.end), Sort::Parameter);
                    }
                    Header::Counted(parts) => parts.iter().for_each(|part| this.expr(part)),
                }
                this.statements(body);
            }),
            Kind::Class(class) => self.class(class, expr.span),
            Kind::Assign(parts) if sort_of(Some(&parts[1])) != Sort::Variable => {
                let id = self.target(&parts[0], sort_of(Some(&parts[1])));
                self.value_of(id, &parts[1]);
            }
            Kind::Assign(parts) | Kind::Update(_, parts) | Kind::TypeGuard(_, parts) => {
                self.target(&parts[0], Sort::Variable);
                self.expr(&parts[1]);
            }
            Kind::Step(_, target) | Kind::Reference(target) | Kind::Input(target) => {
                _ = self.target(target, Sort::Variable)
            }
            Kind::Field(object, name) => {
                self.expr(object);
                self.names.member(name, expr.span, Role::Reads);
            }
            Kind::Call(callee, args) => match &callee.kind {
                Kind::Variable(variable) => {
                    self.variable(variable, callee.span, Role::Calls);
                    self.arguments(&variable.name, args);
                }
                _ => expr.parts().into_iter().for_each(|part| self.expr(part)),
            },
            Kind::Method(Variable { name, has_hash }, args) => {
                let span = self.names.locate(name, expr.span.start);
                let variable = self.names.visible(name).filter(|_| !has_hash);
                self.method_calls.push(MethodCall { name: name.clone(), span, variable });
                self.arguments(name, args);
            }
            Kind::Static(class, method, args) => {
                let layout = &self.names.analysis().layout;
                let span = layout.words[layout.index_at(expr.span.start).saturating_sub(1)].span;
                self.class_name(class, span);
                self.names.member(method, self.names.locate(method, expr.span.end), Role::Calls);
                args.iter().for_each(|arg| self.expr(arg));
            }
            _ => {
                self.check_sum(expr);
                expr.parts().into_iter().for_each(|part| self.expr(part));
            }
        }
    }

    /// `span` may start with the `#`.
    fn variable(&mut self, Variable { name, has_hash }: &Variable, span: Span, role: Role) {
        if *has_hash {
            return self.names.refer_outside(name, self.names.locate(name, span.start), role);
        }
        self.settings.insert(span.start, self.setting);
        self.names.refer(name, span, role);
    }

    fn class_name(&mut self, name: &str, span: Span) {
        self.class_uses.insert(span.start);
        self.names.refer_outside(name, span, Role::Reads);
    }

    fn target(&mut self, target: &Expr, sort: Sort) -> Option<DefinitionId> {
        match &target.kind {
            Kind::Variable(Variable { name, has_hash }) => {
                let span = self.names.locate(name, target.span.start);
                // A Unit leaves its variables to an importer, an initialised Unit or a box's Functions.
                if self.setting == Setting::Anyone {
                    self.names.allow(name);
                }
                return Some(if *has_hash {
                    self.names.assign_outside(name, span, sort)
                } else {
                    self.names.assign(name, span, sort)
                });
            }
            Kind::Field(object, name) => {
                self.expr(object);
                self.names.member(name, target.span, Role::Assigns);
                // The object may be a box, whose Functions then see the name.
                if !object.is_this() {
                    self.names.allow(name);
                }
            }
            _ => self.expr(target),
        }
        None
    }

    fn value_of(&mut self, owner: Option<DefinitionId>, value: &Expr) {
        let (visibility, block) = match &value.kind {
            Kind::Function(function) => {
                return self.function(function, value.span, owner, Setting::Function(owner));
            }
            Kind::Unit(block) => (Visibility::Throughout, block),
            Kind::Box(block) => (Visibility::Sealed, block),
            _ => return self.expr(value),
        };
        self.in_scope(visibility, owner, Setting::Anyone, |this| this.statements(block));
    }

    fn key_span(&self, pair: &Pair, after: Span) -> Span {
        let is_word = pair.key.starts_with(|first: char| first.is_ascii_alphabetic() || first == '_');
        let span = if is_word { self.names.locate_next(&pair.key, after.end) } else { Span::default() };
        // A key may be written as a String, and the word that was found is then another.
        if pair.value.as_ref().is_some_and(|value| value.span.start < span.start) {
            Span::default()
        } else {
            span
        }
    }

    fn function(&mut self, function: &Function, start: Span, owner: Option<DefinitionId>, setting: Setting) {
        let visibility = if setting == Setting::Anyone { Visibility::Throughout } else { Visibility::Sealed };
        self.in_scope(visibility, owner, Setting::Anyone, |this| {
            for param in &function.params {
                this.names.define(&param.key, this.key_span(param, start), Sort::Parameter);
                param.value.iter().for_each(|default| this.expr(default));
            }
            this.setting = setting;
            this.statements(&function.body);
        });
    }

    fn class(&mut self, class: &Class, start: Span) {
        let span = self.names.locate(&class.name, start.end);
        let id = self.names.define_global(&class.name, span, Sort::Class);
        self.in_scope(Visibility::Throughout, Some(id), self.setting, |this| {
            for member in &class.members {
                let id = this.names.define_member(
                    &member.key,
                    this.key_span(member, span),
                    sort_of(member.value.as_ref()),
                );
                member.value.iter().for_each(|value| this.value_of(Some(id), value));
            }
        });
    }

    /// Some built-ins take an argument as it is written.
    fn arguments(&mut self, callee: &str, args: &[Expr]) {
        for (index, arg) in args.iter().enumerate() {
            match (callee, index, &arg.kind) {
                ("new", 0, Kind::Variable(class)) => self.class_name(&class.name, arg.span),
                ("list_of", 1, Kind::Variable(_)) => {}
                ("for_each", 1, Kind::Function(function)) => {
                    self.function(function, arg.span, None, Setting::Anyone)
                }
                ("for_each", 1, kind) => {
                    let Kind::Variable(Variable { name, .. }) = kind else {
                        self.has_unknown_callback = true;
                        return self.expr(arg);
                    };
                    self.has_unknown_callback |=
                        self.names.anywhere(name).is_none_or(|it| it.sort != Sort::Function);
                    self.callbacks.insert(name.clone());
                    self.expr(arg);
                }
                ("load", 0, Kind::Literal(Literal::String(_))) => {
                    let file = self.names.text(arg.span).trim_matches('"').to_owned();
                    let folders = [Some(Path::new("")), self.names.source().path().and_then(Path::parent)];
                    let path = folders
                        .into_iter()
                        .flatten()
                        .map(|folder| paths::on_disk(&folder.join(&file)))
                        .find(|path| path.is_file());
                    self.names.import(&file, arg.span, path);
                }
                _ => self.expr(arg),
            }
        }
    }
}
