//! Walks statements, which declare names and open scopes.

use super::{Checker, find_module};
use crate::analysis::{DefinitionId, Role, Sort, Visibility};
use crate::lang::minid::syntax::ast::{
    Condition, Definition, DefinitionKind, Expr, ExprKind, LoopHeader, Name, Pattern, Selection, Stmt,
    Storage,
};

pub(super) fn sort_of(definition: &Definition) -> Sort {
    match definition.kind {
        DefinitionKind::Function(_) => Sort::Function,
        DefinitionKind::Class { .. } => Sort::Class,
        DefinitionKind::Namespace { .. } => Sort::Module,
    }
}

impl Checker {
    pub(super) fn statements(&mut self, statements: &[Stmt]) {
        statements.iter().for_each(|statement| self.statement(statement));
    }

    pub(super) fn scoped(&mut self, walk: impl FnOnce(&mut Checker)) {
        self.names.open(Visibility::InOrder, None);
        walk(self);
        self.names.close();
    }

    fn body(&mut self, body: &Stmt) {
        self.scoped(|this| this.unscoped(body));
    }

    /// Walks a body whose locals belong to the current scope.
    pub(super) fn unscoped(&mut self, body: &Stmt) {
        match body {
            Stmt::Block(statements) => self.statements(statements),
            _ => self.statement(body),
        }
    }

    pub(super) fn declare(&mut self, storage: Storage, name: Name, sort: Sort) -> DefinitionId {
        match storage {
            Storage::Local => self.names.define(&name.text, name.span, sort),
            Storage::Global => self.names.define_global(&name.text, name.span, sort),
        }
    }

    fn statement(&mut self, statement: &Stmt) {
        match statement {
            Stmt::Block(_) => self.body(statement),
            Stmt::Effect(value) | Stmt::Throw(_, value) => self.expr(value),
            Stmt::Variables(storage, names, sources) => self.variables(*storage, names, sources),
            Stmt::Declaration { decorators, storage, definition } => {
                self.calls(decorators);
                let usual = if self.function_depth == 0 { Storage::Global } else { Storage::Local };
                let id = self.declare(storage.unwrap_or(usual), definition.name, sort_of(definition));
                self.definition(definition, Some(id));
            }
            Stmt::Assign(targets, sources) => {
                targets.iter().for_each(|target| self.used_as(target, Role::Assigns));
                self.exprs(sources);
            }
            Stmt::Update { sides, .. } => {
                self.used_as(&sides[0], Role::Assigns);
                self.expr(&sides[1]);
            }
            Stmt::Import { module, alias, selections } => self.import(module, *alias, selections),
            Stmt::Assert { condition, message, .. } => self.exprs([condition].into_iter().chain(message)),
            Stmt::If(arms, otherwise) => {
                arms.iter().for_each(|(condition, body)| self.conditional(condition, body));
                otherwise.iter().for_each(|body| self.body(body));
            }
            Stmt::While(condition, body) => self.conditional(condition, body),
            Stmt::DoWhile(body, condition) => self.scoped(|this| {
                this.unscoped(body);
                this.expr(condition);
            }),
            Stmt::For { initializers, condition, increments, body } => self.scoped(|this| {
                for initializer in initializers {
                    match initializer {
                        Stmt::Variables(_, names, sources) => this.header_variables(names, sources),
                        _ => this.statement(initializer),
                    }
                }
                this.exprs(condition);
                this.statements(increments);
                this.unscoped(body);
            }),
            Stmt::Each(header, body) => self.scoped(|this| {
                this.header(header);
                this.unscoped(body);
            }),
            Stmt::Switch { value, cases, default } => {
                self.expr(value);
                for case in cases {
                    for pattern in &case.patterns {
                        match pattern {
                            Pattern::Value(value) => self.expr(value),
                            Pattern::Range(limits) => self.exprs(&**limits),
                        }
                    }
                    self.scoped(|this| this.statements(&case.body));
                }
                default.iter().for_each(|body| self.scoped(|this| this.statements(body)));
            }
            Stmt::Break(_) | Stmt::Continue(_) => {}
            Stmt::Return(_, values) => self.exprs(values),
            Stmt::Try { body, catch, finally } => {
                self.body(body);
                if let Some((name, handler)) = catch {
                    self.scoped(|this| {
                        this.header_variables(&[*name], []);
                        this.unscoped(handler);
                    });
                }
                finally.iter().for_each(|body| self.body(body));
            }
            Stmt::ScopeAction(_, action) => self.body(action),
        }
    }

    fn variables(&mut self, storage: Storage, names: &[Name], sources: &[Expr]) {
        if let ([name], [Expr { kind: ExprKind::Definition(definition), .. }]) = (names, sources)
            && self.names.visible(&name.text).is_none()
        {
            let id = self.declare(storage, *name, sort_of(definition));
            return self.definition(definition, Some(id));
        }
        self.exprs(sources);
        names.iter().for_each(|&name| _ = self.declare(storage, name, Sort::Variable));
    }

    fn header_variables<'a>(&mut self, names: &[Name], sources: impl IntoIterator<Item = &'a Expr>) {
        self.exprs(sources);
        names.iter().for_each(|&name| _ = self.declare(Storage::Local, name, Sort::Parameter));
    }

    pub(super) fn header(&mut self, header: &LoopHeader) {
        match header {
            LoopHeader::Numeric { index, limits, step } => {
                self.header_variables(&[*index], limits.iter().chain(step.as_deref()))
            }
            LoopHeader::Foreach { names, containers } => self.header_variables(names, containers),
        }
    }

    fn conditional(&mut self, condition: &Condition, body: &Stmt) {
        self.scoped(|this| {
            this.header_variables(condition.variable.as_slice(), [&condition.value]);
            this.unscoped(body);
        });
    }

    fn import(&mut self, module: &Expr, alias: Option<Name>, selections: &[Selection]) {
        self.expr(module);
        let name = module.constant.and_then(|name| name.as_str());
        let import = name.as_deref().map(|name| {
            let is_given = self.names.library().is_module(name);
            let path = if is_given { None } else { find_module(self.names.source(), name) };
            if !is_given && path.is_none() {
                self.missing.push((name.to_owned(), module.span));
            }
            let import = self.names.import(name, module.span, path);
            let first = name.split('.').next().unwrap_or_default();
            let id =
                self.names.define_global(first, self.names.locate(first, module.span.start), Sort::Module);
            if first == name {
                self.names.link(id, import);
            }
            import
        });
        if import.is_none() {
            self.names.allow_quoted_names();
        }
        let selected = selections.iter().map(|selection| (selection.local, Sort::Variable));
        for (name, sort) in alias.map(|alias| (alias, Sort::Module)).into_iter().chain(selected) {
            let id = self.declare(Storage::Local, name, sort);
            import.into_iter().for_each(|import| self.names.link(id, import));
        }
    }
}
