//! Function and Unit literals, and the function that makes a class's Objects.

use std::rc::Rc;

use davit_runtime::{Shape, Value};

use super::scope::Root;
use super::{Lowerer, Steps, ending, global, set_global};
use crate::lang::common::variables::is_unset;
use crate::lang::methanol::semantics::class::{Member, Outline, SET_FIELD};
use crate::lang::methanol::semantics::code::{Code, Form, Routine};
use crate::lang::methanol::semantics::frames::{Role, Symbol};
use crate::lang::methanol::syntax::ast::{self, Block, Name};
use crate::source::Span;
use crate::tree::{Expr, Function, Names, Node, Results, Unit, Var};
use crate::vm::{Result, Vm};

fn closure(function: Function) -> Expr {
    Node::Closure(Box::new(function), None).into()
}

impl Lowerer<'_> {
    /// The one closure that has `body`, which `lower` makes unless it exists already.
    fn hoisted(&mut self, body: &Block, lower: impl FnOnce(&mut Self) -> Expr) -> Expr {
        let cell = self.program.closures[body.id.0];
        if !cell.is_present() {
            let closure = lower(self);
            self.literals.push(set_global(cell, closure));
        }
        global(cell)
    }

    pub(super) fn function_literal(&mut self, name: &Name, literal: &Rc<ast::Function>, form: Form) -> Expr {
        self.hoisted(&literal.body, |lowerer| lowerer.function(name, literal, form))
    }

    pub(super) fn function(&mut self, name: &Name, literal: &Rc<ast::Function>, form: Form) -> Expr {
        let (mut params, mut steps) = (Vec::<(Name, Var)>::new(), Steps::new());
        params.extend((form == Form::Method).then(|| ("this".into(), self.names.var("this"))));
        for param in &literal.params {
            let var = self.names.var(&param.key);
            params.push((param.key.clone(), var));
            steps.extend(param.value.as_ref().map(|default| self.default(var, default)));
        }
        let (root, block) =
            (if form == Form::Callback { Root::Callback } else { Root::Function }, &literal.body);
        let body = self.apart(root, |lowerer| {
            lowerer.in_frame(Role::Call, block, &params, |lowerer, steps| lowerer.statements(steps, block))
        });
        let data =
            self.foreign(Code::Function(Routine::new(name.clone(), literal.clone(), form, self.program)));
        let params = params.into_iter().map(|(_, var)| var).collect();
        closure(Function { data, ..Function::new(&**name, block.span, params, ending(steps, body)) })
    }

    /// A default runs before the Function's own frame exists, so it sees those of the caller.
    fn default(&mut self, param: Var, default: &ast::Expr) -> Expr {
        let value = self.with(self.top_frame(), |lowerer, caller| {
            lowerer.in_given_frame(caller, false, |lowerer| lowerer.evaluate(default))
        });
        Expr::when(is_unset(param), Expr::set(param, Expr::nth(value, 0)))
    }

    pub(super) fn unit_literal(&mut self, block: &Rc<Block>) -> Expr {
        self.hoisted(block, |lowerer| lowerer.unit(block))
    }

    fn unit(&mut self, block: &Rc<Block>) -> Expr {
        let (frame, init) = (self.names.var("frame"), self.names.var("init"));
        let initialise =
            Expr::plain_call(block.span, init, vec![frame.into(), Value::UNSET.into()], Results::First);
        let mut steps = vec![Expr::choose(is_unset(init), Expr::null(), initialise)];
        let below = self.keep(&mut steps, self.top_frame());
        // `import` hands over the frame that is on top already.
        steps.push(Expr::choose(Expr::same(frame, below), Expr::null(), self.push_frame(frame, below)));
        let body = self.in_given_frame(frame, block.has_arrow, |lowerer| {
            let mut steps = Steps::new();
            lowerer.statements(&mut steps, block);
            ending(steps, Value::NOTHING)
        });
        let (body, data) = (self.then_restoring(body, Some(below)), self.foreign(Code::Unit(block.clone())));
        closure(Function {
            data,
            ..Function::new("a Unit", block.span, vec![frame, init], ending(steps, body))
        })
    }
}

/// The function that `new` calls. It gives the fields their defaults, and passes its arguments to `construct`.
pub fn maker(
    vm: &Vm,
    outline: &Outline,
    family: Shape,
    fields: &[(Name, Value)],
    construct: Option<Value>,
) -> Result<Unit> {
    let (mut names, nowhere) = (Names::default(), Span::default());
    let (name, this) = (format!("{}.new", outline.symbol.name), names.var("this"));
    let (mut steps, mut params, mut data) =
        (vec![Expr::declare(this, Node::Object(family))], Vec::new(), Value::NULL);
    for (field, default) in fields {
        let member = vm.foreign(Member { symbol: Symbol::of(vm, vm.string(field)?), is_own: true });
        steps.push(Expr::apply(
            nowhere,
            &SET_FIELD,
            [this.into(), Expr::constant(member), (*default).into()],
        ));
    }
    if let Some(construct) = construct
        && let Some(Code::Function(routine)) = Code::of(construct).as_deref()
    {
        params.extend(routine.literal.params.iter().map(|param| names.var(&param.key)));
        let args: Vec<_> = [this].iter().chain(&params).map(|&var| var.into()).collect();
        steps.push(Expr::plain_call(nowhere, construct, args, Results::First));
        let signature =
            Routine::new(name.as_str().into(), routine.literal.clone(), Form::Plain, routine.program);
        data = vm.foreign(Code::Function(signature)).into();
    }
    let main = Function { data, hidden: true, ..Function::new(name, nowhere, params, ending(steps, this)) };
    Ok(Unit { source: outline.source.clone(), names, main })
}
