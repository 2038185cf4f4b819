//! Resolves names and lowers MiniD's syntax tree to the common tree.
//!
//! Statements are appended to the list of their block, so that each `Let` stands directly in it.

mod assertion;
mod assign;
mod call;
mod definition;
mod expression;
mod foreach;
mod insight;
mod loops;
mod scope;
mod statement;
mod switch;

use std::rc::Rc;

use davit_runtime::Value;

use super::semantics::types::{self, Type};
use super::syntax::ast::Program;
use crate::source::{Diagnostic, Source, Span};
use crate::tree::{Expr, Names, Node, Unit, Var};
use crate::vm::Vm;
use scope::Frame;

type Lowered<T = Expr> = Result<T, Diagnostic>;

pub fn lower(vm: &Vm, source: &Rc<Source>, program: &Program, name: &str) -> Lowered<Unit> {
    if !program.is_hidden {
        insight::announce(vm, source.text());
    }
    let mut names = Names::default();
    let frame = Frame::new(&mut names, program.has_vararg, &program.assigned_inside);
    let this = frame.this;
    let mut lowerer = Lowerer { vm, source, names, frame, outer: Vec::new(), is_hidden: program.is_hidden };
    let mut body = Vec::new();
    let statements = lowerer.statements(&program.body)?;
    let decorate = |lowerer: &mut Lowerer| lowerer.decorated(&program.decorators, this.into());
    lowerer.with_epilogue(Expr::block(statements), 0, &mut body, decorate)?;
    let main = lowerer.frame.finish(name, Span::default(), Vec::new(), body);
    Ok(Unit { source: source.clone(), names: lowerer.names, main })
}

struct Lowerer<'a> {
    vm: &'a Vm,
    source: &'a Rc<Source>,
    names: Names,
    frame: Frame,
    /// The enclosing functions, outermost first.
    outer: Vec<Frame>,
    is_hidden: bool,
}

/// An operand that has been evaluated, and can be used any number of times.
#[derive(Clone, Copy)]
enum Atom {
    Constant(Value),
    Var(Var),
    Env,
}

impl From<Atom> for Expr {
    fn from(atom: Atom) -> Expr {
        match atom {
            Atom::Constant(value) => value.into(),
            Atom::Var(var) => var.into(),
            Atom::Env => Node::Env.into(),
        }
    }
}

impl Lowerer<'_> {
    fn error(&self, span: Span, message: impl Into<String>) -> Diagnostic {
        Diagnostic::new(self.source, span, message)
    }

    fn string(&self, span: Span, text: &str) -> Lowered {
        let string = davit_runtime::Str::new(&self.vm.heap, text);
        string.map(Expr::constant).map_err(|error| self.error(span, error.to_string()))
    }

    /// Declares a variable that the program cannot name.
    fn temporary(&mut self, name: &str, value: impl Into<Expr>, out: &mut Vec<Expr>) -> Var {
        let var = self.names.var(name);
        out.push(Expr::declare(var, value));
        var
    }

    /// Evaluates `value` at this point of `out`.
    fn atom(&mut self, value: Expr, out: &mut Vec<Expr>) -> Atom {
        match value.node {
            Node::Const(value) => Atom::Constant(value),
            _ => Atom::Var(self.temporary("operand", value, out)),
        }
    }
}

/// `last`, after whatever must come before it.
fn sequence(mut before: Vec<Expr>, last: Expr) -> Expr {
    if before.is_empty() {
        return last;
    }
    before.push(last);
    Expr::block(before)
}

fn both(left: Expr, right: Expr) -> Expr {
    Node::And(Box::new([left, right])).into()
}

fn either(left: Expr, right: Expr) -> Expr {
    Node::Or(Box::new([left, right])).into()
}

fn is_null(value: impl Into<Expr>) -> Expr {
    Expr::same(value, Value::NULL)
}

fn has_type(value: impl Into<Expr>, wanted: Type) -> Expr {
    match wanted {
        Type::Null => is_null(value),
        _ => Expr::apply(Span::default(), &types::HAS_TYPE, [value.into(), wanted.operand().into()]),
    }
}
