//! Short ways to write trees. Nodes that can fail take their span first; the rest need none.

use davit_runtime::Value;

use super::{
    AnyComparison, AnyDispatch, AnyOperation, AnyOperator, Call, Expr, Function, Items, Label, Node, Results,
    Surplus, Var,
};
use crate::source::Span;

impl From<Node> for Expr {
    fn from(node: Node) -> Expr {
        node.at(Span::default())
    }
}

impl From<Var> for Expr {
    fn from(var: Var) -> Expr {
        Node::Get(var).into()
    }
}

impl From<Value> for Expr {
    fn from(value: Value) -> Expr {
        Node::Const(value).into()
    }
}

impl From<Vec<Expr>> for Items {
    fn from(exprs: Vec<Expr>) -> Items {
        Items { exprs, open: false }
    }
}

impl Node {
    pub fn at(self, span: Span) -> Expr {
        Expr { node: self, span }
    }
}

impl Expr {
    pub fn constant(value: impl Into<Value>) -> Expr {
        value.into().into()
    }

    pub fn null() -> Expr {
        Value::NULL.into()
    }

    pub fn declare(var: Var, value: impl Into<Expr>) -> Expr {
        Node::Let(var, Box::new(value.into())).into()
    }

    pub fn set(var: Var, value: impl Into<Expr>) -> Expr {
        Node::Set(var, Box::new(value.into())).into()
    }

    pub fn block(exprs: impl Into<Vec<Expr>>) -> Expr {
        Node::Block(exprs.into()).into()
    }

    pub fn choose(condition: impl Into<Expr>, then: impl Into<Expr>, otherwise: impl Into<Expr>) -> Expr {
        Node::If(Box::new([condition.into(), then.into(), otherwise.into()])).into()
    }

    pub fn when(condition: impl Into<Expr>, then: impl Into<Expr>) -> Expr {
        Expr::choose(condition, then, Expr::null())
    }

    pub fn negation(condition: impl Into<Expr>) -> Expr {
        Node::Not(Box::new(condition.into())).into()
    }

    pub fn same(left: impl Into<Expr>, right: impl Into<Expr>) -> Expr {
        Node::Same(Box::new([left.into(), right.into()])).into()
    }

    pub fn repeat(body: Expr) -> Expr {
        Node::Loop(Box::new(body)).into()
    }

    pub fn labelled(label: Label, body: Expr) -> Expr {
        Node::Labelled(label, Box::new(body)).into()
    }

    pub fn leave(label: Label, value: impl Into<Expr>) -> Expr {
        Node::Break(label, Box::new(value.into())).into()
    }

    pub fn nth(list: impl Into<Expr>, index: u16) -> Expr {
        Node::Nth(Box::new(list.into()), index).into()
    }

    pub fn arith(
        span: Span,
        operator: &'static dyn AnyOperator,
        left: impl Into<Expr>,
        right: impl Into<Expr>,
    ) -> Expr {
        Node::Arith(operator, Box::new([left.into(), right.into()])).at(span)
    }

    pub fn compare(
        span: Span,
        comparison: &'static dyn AnyComparison,
        left: impl Into<Expr>,
        right: impl Into<Expr>,
    ) -> Expr {
        Node::Compare(comparison, Box::new([left.into(), right.into()])).at(span)
    }

    pub fn apply(span: Span, operation: &'static dyn AnyOperation, operands: impl Into<Vec<Expr>>) -> Expr {
        Node::Apply(operation, operands.into()).at(span)
    }

    pub fn call(
        span: Span,
        dispatch: Option<&'static impl AnyDispatch>,
        callee: impl Into<Expr>,
        args: impl Into<Items>,
        results: Results,
    ) -> Expr {
        let dispatch = dispatch.map(|dispatch| dispatch as &dyn AnyDispatch);
        Node::Call(Box::new(Call { dispatch, callee: callee.into(), args: args.into(), results })).at(span)
    }

    /// A call with no dispatch of its own.
    pub fn plain_call(span: Span, callee: impl Into<Expr>, args: impl Into<Items>, results: Results) -> Expr {
        Node::Call(Box::new(Call { dispatch: None, callee: callee.into(), args: args.into(), results }))
            .at(span)
    }
}

impl Function {
    /// A function that drops surplus arguments, and has no context or data.
    pub fn new(name: impl Into<String>, span: Span, params: Vec<Var>, body: Expr) -> Function {
        let (name, data) = (name.into(), Value::NULL);
        Function { name, span, params, surplus: Surplus::Dropped, context: None, body, data, hidden: false }
    }
}
