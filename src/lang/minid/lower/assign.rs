//! Lowers assignments and declarations of variables.

use davit_runtime::Value;
use foldhash::HashSet;

use super::expression::{field_access, index_access, is_quiet};
use super::{Atom, Lowered, Lowerer, has_type, is_null, sequence};
use crate::lang::minid::semantics::types::Type;
use crate::lang::minid::semantics::{concat, index, namespace};
use crate::lang::minid::syntax::ast::{self, ExprKind, Name, Storage, Unary, Update};
use crate::source::Span;
use crate::tree::{Expr, Node, Var};
use crate::vm::Operation;

/// A target, whose operands are of type `T`.
enum Assignable<T> {
    Local(Var),
    /// `access` holds the operations that read it and assign it.
    Other {
        span: Span,
        access: [&'static Operation; 2],
        operands: Vec<T>,
    },
}

impl<T: Into<Expr>> Assignable<T> {
    fn write(self, value: impl Into<Expr>) -> Expr {
        match self {
            Assignable::Local(var) => Expr::set(var, value),
            Assignable::Other { span, access: [_, write], operands } => {
                let operands = operands.into_iter().map(Into::into).chain([value.into()]);
                Expr::apply(span, write, operands.collect::<Vec<_>>())
            }
        }
    }
}

impl Assignable<Atom> {
    fn read(&self) -> Expr {
        match self {
            Assignable::Local(var) => (*var).into(),
            Assignable::Other { span, access: [read, _], operands } => {
                Expr::apply(*span, *read, operands.iter().map(|&atom| atom.into()).collect::<Vec<_>>())
            }
        }
    }
}

impl Lowerer<'_> {
    fn place(&mut self, target: &ast::Expr) -> Lowered<Assignable<Expr>> {
        let (access, operands) = match &target.kind {
            ExprKind::This => return Ok(Assignable::Local(self.frame.this)),
            &ExprKind::Name(name) => match self.resolve(name) {
                Some(var) => return Ok(Assignable::Local(var)),
                None => (
                    [&namespace::GET_GLOBAL, &namespace::SET_GLOBAL],
                    vec![Node::Env.into(), Expr::constant(name)],
                ),
            },
            ExprKind::Field(parts) => (field_access(&parts[1]), self.each(&parts[..])?),
            ExprKind::Index(parts) => {
                (index_access(&parts[1]), vec![self.container(&parts[0])?, self.expr(&parts[1])?])
            }
            ExprKind::Slice(parts) => ([&index::SLICE, &index::SET_SLICE], self.each(&parts[..])?),
            ExprKind::Unary(Unary::Length, operand) => {
                ([&index::LENGTH, &index::SET_LENGTH], vec![self.expr(operand)?])
            }
            _ => return Err(self.error(target.span, "this cannot be assigned")),
        };
        Ok(Assignable::Other { span: target.span, access, operands })
    }

    /// A target whose operands are evaluated at this point of `out`.
    fn fixed_place(&mut self, target: &ast::Expr, out: &mut Vec<Expr>) -> Lowered<Assignable<Atom>> {
        Ok(match self.place(target)? {
            Assignable::Local(var) => Assignable::Local(var),
            Assignable::Other { span, access, operands } => {
                let fix = |operand: Expr| match operand.node {
                    Node::Env => Atom::Env,
                    Node::Get(var) if var == self.frame.this => Atom::Var(var),
                    _ => self.atom(operand, out),
                };
                Assignable::Other { span, access, operands: operands.into_iter().map(fix).collect() }
            }
        })
    }

    pub fn store(&mut self, target: &ast::Expr, value: Expr) -> Lowered {
        Ok(self.place(target)?.write(value))
    }

    /// Declares `vars` with the values of `sources`, adjusted to their number.
    pub fn bind(&mut self, vars: &[Var], sources: &[ast::Expr], out: &mut Vec<Expr>) -> Lowered<()> {
        let mut vars = vars.iter().copied();
        for (index, source) in sources.iter().enumerate() {
            if index + 1 == sources.len() && source.is_multiple() && vars.len() > 1 {
                let list = self.values(source)?;
                let list = self.temporary("values", list, out);
                out.extend(
                    vars.by_ref().zip(0..=u16::MAX).map(|(var, at)| Expr::declare(var, Expr::nth(list, at))),
                );
            } else {
                let value = self.expr(source)?;
                out.push(if let Some(var) = vars.next() { Expr::declare(var, value) } else { value });
            }
        }
        out.extend(vars.map(|var| Expr::declare(var, Value::NULL)));
        Ok(())
    }

    pub fn variables(
        &mut self,
        storage: Storage,
        names: &[Name],
        sources: &[ast::Expr],
        out: &mut Vec<Expr>,
    ) -> Lowered<()> {
        let mut seen = HashSet::default();
        if let Some(again) = names.iter().find(|name| !seen.insert(name.text)) {
            return Err(self.error(again.span, format!("'{}' is declared twice here", again.text)));
        }
        let vars: Vec<Var> = names.iter().map(|name| self.names.var(&name.text)).collect();
        if storage == Storage::Local {
            self.bind(&vars, sources, out)?;
            return names.iter().zip(vars).try_for_each(|(&name, var)| self.reveal(name, var));
        }
        let mut steps = Vec::new();
        self.bind(&vars, sources, &mut steps)?;
        steps.extend(names.iter().zip(vars).rev().map(|(&name, var)| declare_global(name, var.into())));
        out.push(Expr::block(steps));
        Ok(())
    }

    pub fn assign(&mut self, targets: &[ast::Expr], sources: &[ast::Expr]) -> Lowered {
        if let ([target], [source]) = (targets, sources) {
            return Ok(self.place(target)?.write(self.expr(source)?));
        }
        let mut out = Vec::new();
        let places =
            targets.iter().map(|target| self.fixed_place(target, &mut out)).collect::<Lowered<Vec<_>>>()?;
        let vars: Vec<Var> = places.iter().map(|_| self.names.var("source")).collect();
        self.bind(&vars, sources, &mut out)?;
        out.extend(places.into_iter().zip(vars).rev().map(|(place, var)| place.write(var)));
        Ok(Expr::block(out))
    }

    pub fn update(&mut self, span: Span, update: Update, [target, source]: &[ast::Expr; 2]) -> Lowered {
        let mut out = Vec::new();
        let place = self.fixed_place(target, &mut out)?;
        let current = place.read();
        let last = match update {
            Update::IfNull => Expr::when(is_null(current), place.write(self.expr(source)?)),
            Update::Append => self.append(span, place, [target, source], &mut out)?,
            Update::Arithmetic(operator) => {
                let mut operand = self.expr(source)?;
                if self.is_changeable(target) && !is_quiet(source) {
                    operand = self.atom(operand, &mut out).into();
                }
                place.write(Expr::arith(span, operator, current, operand))
            }
        };
        Ok(sequence(out, last))
    }

    fn append(
        &mut self,
        span: Span,
        place: Assignable<Atom>,
        [target, source]: [&ast::Expr; 2],
        out: &mut Vec<Expr>,
    ) -> Lowered {
        let is_variable = matches!(target.kind, ExprKind::Name(_) | ExprKind::This);
        let early = (!is_variable).then(|| self.temporary("target", place.read(), out));
        let chain = match &source.without_parens().kind {
            ExprKind::Concat(chain) => chain,
            _ => std::slice::from_ref(source),
        };
        let values: Vec<Atom> = self.each(chain)?.into_iter().map(|value| self.atom(value, out)).collect();
        let old = early.unwrap_or_else(|| self.temporary("target", place.read(), out));
        let pushes = values
            .iter()
            .map(|&value| Expr::apply(span, &concat::PUSH, [old.into(), value.into()]))
            .collect();
        let operands: Vec<Expr> =
            std::iter::once(old.into()).chain(values.into_iter().map(Expr::from)).collect();
        let (is_array, new) = (has_type(old, Type::Array), Expr::apply(span, &concat::APPEND, operands));
        // An array changes in place, so storing it back matters only where a metamethod may notice.
        Ok(if is_variable {
            Expr::choose(is_array, Expr::from(Node::Block(pushes)), place.write(new))
        } else {
            place.write(Expr::choose(is_array, sequence(pushes, old.into()), new))
        })
    }
}

/// Gives the value.
pub fn declare_global(name: Name, value: Expr) -> Expr {
    Expr::apply(name.span, &namespace::DECLARE_GLOBAL, [Node::Env.into(), Expr::constant(name.text), value])
}
