//! Visiting the parts of an expression.

use super::{Expr, Node};

impl Expr {
    /// The direct operands, in order. The body of a nested function is not among them.
    pub fn operands(&self) -> impl Iterator<Item = &Expr> {
        let (first, rest, steps): (Option<&Expr>, &[Expr], &[_]) = match &self.node {
            Node::Const(_) | Node::Get(_) | Node::Global(_) | Node::Env | Node::Goto(_) | Node::Object(_) => {
                (None, &[], &[])
            }
            Node::Let(_, only)
            | Node::Set(_, only)
            | Node::Init(_, only)
            | Node::SetGlobal(_, only)
            | Node::Not(only)
            | Node::Loop(only)
            | Node::Labelled(_, only)
            | Node::Break(_, only)
            | Node::Switch(only, _)
            | Node::Return(only)
            | Node::Throw(only)
            | Node::Yield(only)
            | Node::Spread(only)
            | Node::Nth(only, _) => (Some(only), &[], &[]),
            Node::And(pair)
            | Node::Or(pair)
            | Node::Try(_, pair)
            | Node::Finally(_, pair)
            | Node::Arith(_, pair)
            | Node::Compare(_, pair)
            | Node::Same(pair) => (None, &pair[..], &[]),
            Node::If(parts) => (None, &parts[..], &[]),
            Node::Count(_, parts) => (None, &parts[..], &[]),
            Node::Block(exprs) | Node::Apply(_, exprs) => (None, exprs, &[]),
            Node::Array(items) | Node::Pack(items) => (None, &items.exprs, &[]),
            Node::Call(call) => (Some(&call.callee), &call.args.exprs, &[]),
            Node::Closure(_, env) => (env.as_deref(), &[], &[]),
            Node::Ladder(steps) => (None, &[], steps),
        };
        first.into_iter().chain(rest).chain(steps.iter().map(|(_, step)| step))
    }
}
