//! Lowers functions.

use std::rc::Rc;

use davit_runtime::Value;

use super::Lowerer;
use super::scopes::Activation;
use crate::lang::common::variables::is_unset;
use crate::lang::odotdot::semantics::dispatch::OPTION_VALUE;
use crate::lang::odotdot::semantics::record::Key;
use crate::lang::odotdot::semantics::signature::{Signature, Style};
use crate::lang::odotdot::syntax::Block;
use crate::tree::{Expr, Function, Node, Surplus};

impl Lowerer<'_> {
    /// A new Function that closes over the current scope, which is real.
    pub fn function(&mut self, block: &Rc<Block>, signature: &Rc<Signature>) -> Expr {
        let inner = Activation::new(self.this.real, Some(block.span));
        let outer = std::mem::replace(&mut self.this, inner);
        let mut given: Vec<_> =
            signature.params.iter().map(|name| (name.clone(), self.names.var(name))).collect();
        let mut params: Vec<_> = given.iter().map(|&(_, var)| var).collect();
        let (options, mut steps) = (self.names.var("options"), Vec::new());
        for name in &signature.options {
            let (var, value) = (self.names.var(name), self.names.var("value"));
            let key = self.allocated(self.state.name(self.vm, name));
            let wrapped = self.record(self.state.families.option, [(Key::Value, value.into())]);
            steps.push(Expr::declare(
                value,
                Expr::apply(block.span, &OPTION_VALUE, [options.into(), key.into()]),
            ));
            steps.push(Expr::declare(var, Expr::choose(is_unset(value), Value::NULL, wrapped)));
            given.push((name.clone(), var));
        }
        steps.push(self.run(block.span, block, given, signature.ending()));
        self.this = outer;

        let surplus = match signature.style {
            Style::Plain | Style::Returning => Surplus::Refused,
            Style::Classic => Surplus::Dropped,
            Style::Variadic => params.pop().map_or(Surplus::Dropped, Surplus::Collected),
        };
        let context = (!signature.options.is_empty()).then_some(options);
        let function = Function {
            surplus,
            context,
            ..Function::new(&*signature.name, block.span, params, Expr::block(steps))
        };
        let function = self.with_origin(function, Some(signature.clone()));
        let closure = Node::Closure(Box::new(function), Some(Box::new(Expr::null()))).into();
        if signature.style != Style::Classic {
            return closure;
        }
        self.record(
            self.state.families.classic(&self.vm.heap, signature.params.len()),
            [(Key::Code, closure)],
        )
    }
}
