//! Walks expressions, with the functions, classes and namespaces among them.

use super::Checker;
use super::statement::sort_of;
use crate::analysis::{DefinitionId, Role, Sort, Visibility};
use crate::lang::minid::syntax::ast::{
    Admits, Call, Callee, Clause, Definition, DefinitionKind, Expr, ExprKind, Function, Member, Storage,
};

fn sort_of_value(value: &Expr) -> Sort {
    if let ExprKind::Definition(definition) = &value.kind { sort_of(definition) } else { Sort::Variable }
}

impl Checker {
    pub(super) fn exprs<'a>(&mut self, exprs: impl IntoIterator<Item = &'a Expr>) {
        exprs.into_iter().for_each(|expr| self.expr(expr));
    }

    pub(super) fn expr(&mut self, expr: &Expr) {
        self.used_as(expr, Role::Reads);
    }

    pub(super) fn used_as(&mut self, expr: &Expr, role: Role) {
        match &expr.kind {
            ExprKind::Literal(_) | ExprKind::This | ExprKind::Vararg => {}
            ExprKind::Name(name) => {
                if self.class_depth > 0 {
                    self.in_classes.push(expr.span);
                }
                self.names.refer(name, expr.span, role);
            }
            ExprKind::Paren(only) | ExprKind::Unary(_, only) => self.expr(only),
            ExprKind::Binary(_, both) | ExprKind::And(both) | ExprKind::Or(both) | ExprKind::Index(both) => {
                self.exprs(&**both)
            }
            ExprKind::Conditional(parts) | ExprKind::Slice(parts) => self.exprs(&**parts),
            ExprKind::Concat(all) | ExprKind::Yield(all) | ExprKind::Array(all) => self.exprs(all),
            ExprKind::Field(parts) => {
                self.expr(&parts[0]);
                self.member(&parts[1], role);
            }
            ExprKind::Call(call) => self.call(call),
            ExprKind::Definition(definition) => self.definition(definition, None),
            ExprKind::Table(entries) => entries.iter().for_each(|[key, value]| self.entry(key, value)),
            ExprKind::ArrayComprehension(element, clauses) => self.comprehension(clauses, [&**element]),
            ExprKind::TableComprehension(entry, clauses) => self.comprehension(clauses, &**entry),
        }
    }

    /// The text of a member's name, if it is written as a word.
    fn word(&self, name: &Expr) -> Option<davit_runtime::Str> {
        name.constant?.as_str().filter(|text| **text == *self.names.text(name.span))
    }

    fn member(&mut self, name: &Expr, role: Role) {
        match self.word(name) {
            Some(word) => self.names.member(&word, name.span, role),
            None => self.expr(name),
        }
    }

    fn entry(&mut self, key: &Expr, value: &Expr) {
        self.expr(key);
        let id = self.word(key).map(|word| self.names.define_member(&word, key.span, sort_of_value(value)));
        self.value_of(id, value);
    }

    fn value_of(&mut self, owner: Option<DefinitionId>, value: &Expr) {
        match &value.kind {
            ExprKind::Definition(definition) => self.definition(definition, owner),
            _ => self.expr(value),
        }
    }

    fn comprehension<'a>(&mut self, clauses: &[Clause], results: impl IntoIterator<Item = &'a Expr>) {
        self.scoped(|this| {
            for clause in clauses {
                this.header(&clause.header);
                this.exprs(&clause.filter);
            }
            this.exprs(results);
        });
    }

    pub(super) fn calls(&mut self, calls: &[Call]) {
        calls.iter().for_each(|call| self.call(call));
    }

    fn call(&mut self, call: &Call) {
        match &call.callee {
            Callee::Value(callee) => self.used_as(callee, Role::Calls),
            Callee::Method(parts) => {
                self.expr(&parts[0]);
                self.member(&parts[1], Role::Calls);
                self.check_filter(&parts[1], &call.args);
            }
            Callee::Super(name) => self.member(name, Role::Calls),
        }
        self.exprs(call.with.iter().chain(&call.args));
    }

    /// An array's `filter` passes the index first, unlike its `map`.
    fn check_filter(&mut self, method: &Expr, args: &[Expr]) {
        if self.word(method).is_some_and(|name| &*name == "filter")
            && let [Expr { kind: ExprKind::Definition(callback), .. }] = args
            && let DefinitionKind::Function(Function { params, has_vararg: false, .. }) = &callback.kind
            && let [only] = &params[..]
            && !matches!(&*only.name.text, "i" | "index" | "idx" | "_")
        {
            self.lone_filters.push(only.name);
        }
    }

    pub(super) fn definition(&mut self, definition: &Definition, owner: Option<DefinitionId>) {
        match &definition.kind {
            DefinitionKind::Function(function) => self.function(function, owner),
            DefinitionKind::Class { base, members, .. } => {
                self.exprs(base);
                self.class_depth += 1;
                self.members(members, owner, |this, member| {
                    this.names.define_member(
                        &member.name.text,
                        member.name.span,
                        sort_of_value(&member.value),
                    )
                });
                self.class_depth -= 1;
            }
            DefinitionKind::Namespace { parent, members } => {
                self.exprs(parent);
                // The functions of a derived namespace see these too.
                members.iter().for_each(|member| self.names.allow(&member.name.text));
                self.members(members, owner, |this, member| {
                    this.declare(Storage::Local, member.name, sort_of_value(&member.value))
                });
            }
        }
    }

    fn members(
        &mut self,
        members: &[Member],
        owner: Option<DefinitionId>,
        define: fn(&mut Checker, &Member) -> DefinitionId,
    ) {
        self.names.open(Visibility::Throughout, owner);
        for member in members {
            self.calls(&member.decorators);
            let id = define(self, member);
            self.value_of(Some(id), &member.value);
        }
        self.names.close();
    }

    fn function(&mut self, function: &Function, owner: Option<DefinitionId>) {
        self.names.open(Visibility::InOrder, owner);
        self.function_depth += 1;
        for param in &function.params {
            self.declare(Storage::Local, param.name, Sort::Parameter);
        }
        let constraints = function.params.iter().filter_map(|param| param.constraint.as_ref());
        for constraint in constraints.chain(&function.this_constraint) {
            if let Admits::Only(_, classes) = &constraint.admits {
                self.exprs(classes);
            }
        }
        self.exprs(function.params.iter().filter_map(|param| param.default.as_ref()));
        self.unscoped(&function.body);
        self.function_depth -= 1;
        self.names.close();
    }
}
