//! Lowers functions, classes and namespaces, as literals and as declarations.

use std::mem;

use super::assign::declare_global;
use super::scope::Frame;
use super::{Lowered, Lowerer, both, either, has_type, is_null, sequence};
use crate::lang::minid::semantics::types::{self, Type};
use crate::lang::minid::semantics::{class, field, known_name, namespace};
use crate::lang::minid::syntax::ast::{
    self, Admits, Call, Constraint, Definition, DefinitionKind, Name, Storage,
};
use crate::tree::{Expr, Function, Node, Var};

impl Lowerer<'_> {
    pub fn literal(&mut self, definition: &Definition) -> Lowered {
        let (value, mut out) = (self.create(definition)?, Vec::new());
        if let DefinitionKind::Function(_) = definition.kind {
            return Ok(value);
        }
        let var = self.temporary(&definition.name.text, value, &mut out);
        self.fill(definition, var, &mut out)?;
        Ok(sequence(out, var.into()))
    }

    pub fn declaration(
        &mut self,
        decorators: &[Call],
        storage: Option<Storage>,
        definition: &Definition,
        out: &mut Vec<Expr>,
    ) -> Lowered<()> {
        let name = definition.name;
        let default = if self.outer.is_empty() { Storage::Global } else { Storage::Local };
        let mut steps = Vec::new();
        let var = if storage.unwrap_or(default) == Storage::Local {
            self.local_definition(definition, out)?
        } else {
            let value = declare_global(name, self.create(definition)?);
            self.temporary(&name.text, value, &mut steps)
        };
        self.fill(definition, var, &mut steps)?;
        if !decorators.is_empty() {
            let decorated = self.decorated(decorators, var.into())?;
            steps.push(match storage.unwrap_or(default) {
                Storage::Local => self.store(&name.variable(), decorated)?,
                Storage::Global => Expr::apply(
                    name.span,
                    &namespace::SET_GLOBAL,
                    [Node::Env.into(), Expr::constant(name.text), decorated],
                ),
            });
        }
        out.extend((!steps.is_empty()).then(|| Expr::block(steps)));
        Ok(())
    }

    fn local_definition(&mut self, definition: &Definition, out: &mut Vec<Expr>) -> Lowered<Var> {
        let (mark, var) = (self.frame.mark(), self.declare(definition.name)?);
        let value = self.create(definition)?;
        if self.frame.locals_since(mark).any(|local| local.uses > 0) {
            out.extend([Expr::declare(var, Expr::null()), Node::Init(var, Box::new(value)).into()]);
        } else {
            out.push(Expr::declare(var, value));
        }
        Ok(var)
    }

    /// A function, or a class or namespace without its members.
    fn create(&mut self, definition: &Definition) -> Lowered {
        let Name { text, span } = definition.name;
        Ok(match &definition.kind {
            DefinitionKind::Function(function) => self.function(&text, function)?,
            DefinitionKind::Class { base, instance_fields, .. } => {
                let base = match base {
                    Some(base) => self.expr(base)?,
                    None => self.variable(known_name(self.vm, "Object"), span),
                };
                let added = self.vm.int(*instance_fields as i64);
                Expr::apply(span, &class::NEW_CLASS, [Expr::constant(text), base, added.into()])
            }
            DefinitionKind::Namespace { parent, .. } => {
                let parent = parent.as_ref().map_or(Ok(Node::Env.into()), |parent| self.expr(parent))?;
                Expr::apply(span, &namespace::NEW_NAMESPACE, [Expr::constant(text), parent])
            }
        })
    }

    /// Stores the members of the class or namespace in `owner`.
    fn fill(&mut self, definition: &Definition, owner: Var, out: &mut Vec<Expr>) -> Lowered<()> {
        let outer = self.frame.namespace;
        let members = match &definition.kind {
            DefinitionKind::Function(_) => return Ok(()),
            DefinitionKind::Class { members, .. } => members,
            DefinitionKind::Namespace { members, .. } => members,
        };
        // An initializer may assign the declared name.
        let owner = self.temporary("owner", owner, out);
        if let DefinitionKind::Namespace { .. } = definition.kind {
            self.frame.namespace = Some(owner);
        }
        for member in members {
            let value = self.expr(&member.value)?;
            let operands =
                [owner.into(), Expr::constant(member.name.text), self.decorated(&member.decorators, value)?];
            out.push(Expr::apply(member.name.span, &field::DEFINE, operands));
        }
        self.frame.namespace = outer;
        Ok(())
    }

    fn function(&mut self, name: &str, function: &ast::Function) -> Lowered {
        let frame = Frame::new(&mut self.names, function.has_vararg, &function.assigned_inside);
        self.outer.push(mem::replace(&mut self.frame, frame));
        let lowered = self.function_body(name, function);
        let frame = mem::replace(&mut self.frame, self.outer.pop().expect("it was pushed above"));
        let (params, body) = lowered?;
        let env = self.frame.namespace.map(|namespace| Box::new(namespace.into()));
        let lowered = Function { hidden: self.is_hidden, ..frame.finish(name, function.span, params, body) };
        Ok(Node::Closure(Box::new(lowered), env).at(function.span))
    }

    fn function_body(&mut self, name: &str, function: &ast::Function) -> Lowered<(Vec<Var>, Vec<Expr>)> {
        let vars = self.declare_all(&function.params.iter().map(|param| param.name).collect::<Vec<_>>())?;
        let mut body = Vec::new();
        for (param, &var) in function.params.iter().zip(&vars) {
            if let Some(default) = &param.default {
                body.push(Expr::when(is_null(var), Expr::set(var, self.expr(default)?)));
            }
        }
        if let Some(constraint) = &function.this_constraint {
            body.extend(self.check(constraint, self.frame.this, false, [name, "this"])?);
        }
        for (param, &var) in function.params.iter().zip(&vars) {
            if let Some(constraint) = &param.constraint {
                body.extend(self.check(
                    constraint,
                    var,
                    param.default.is_some(),
                    [name, &param.name.text],
                )?);
            }
        }
        body.push(self.body(&function.body)?);
        Ok((vars, body))
    }

    /// The test of a parameter's constraint, if it needs one.
    fn check(
        &mut self,
        constraint: &Constraint,
        var: Var,
        admits_null: bool,
        [function, param]: [&str; 2],
    ) -> Lowered<Option<Expr>> {
        let span = constraint.span;
        let passes = match &constraint.admits {
            Admits::Any => None,
            Admits::NotNull => (!admits_null).then(|| Expr::negation(is_null(var))),
            Admits::Only(types, classes) => {
                let implied =
                    [(!classes.is_empty()).then_some(Type::Instance), admits_null.then_some(Type::Null)];
                let tests = types
                    .iter()
                    .copied()
                    .chain(implied.into_iter().flatten())
                    .map(|each| has_type(var, each));
                let admits = |class| Expr::apply(span, &class::CLASS_ADMITS, [var.into(), class]);
                let by_class = self.each(classes)?.into_iter().map(admits).reduce(either);
                let by_class = by_class.filter(|_| !types.contains(&Type::Instance));
                tests.reduce(either).into_iter().chain(by_class).reduce(both)
            }
        };
        let wanted = &self.source.text()[span.range()];
        let message =
            self.string(span, &format!("{function}: expected {wanted} for '{param}', but was given"))?;
        let refusal = Expr::apply(span, &types::WRONG_TYPE, [var.into(), message]);
        // The refusal throws by itself, but this way a compiler knows that only what passes goes on.
        Ok(passes.map(|passes| Expr::when(Expr::negation(passes), Node::Throw(Box::new(refusal)).at(span))))
    }
}
