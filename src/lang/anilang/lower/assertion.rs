//! Lowers the arguments of `assert`. If a comparison among them is false, the report shows its two sides.

use davit_runtime::Value;

use super::order::{Effect, Operand, after};
use super::{Lower, Lowerer};
use crate::lang::anilang::library::assertion_failure;
use crate::lang::anilang::semantics::character::char_of;
use crate::lang::anilang::syntax::ast::{BinaryOp, Kind, Stmt};
use crate::tree::{Expr, Node};
use crate::vm::NOTE_COMPARISON;

impl Lowerer<'_> {
    /// Last to first, so the clue of the first false argument is the one that stays.
    pub fn asserted_operands(&mut self, args: &[Stmt]) -> Lower<Vec<Operand>> {
        let args = args.iter().enumerate().rev();
        args.map(|(index, arg)| self.operand(|this| this.asserted(index, arg))).collect()
    }

    fn asserted(&mut self, index: usize, arg: &Stmt) -> Lower {
        use BinaryOp::{Equal, Greater, GreaterOrEqual, Less, LessOrEqual, NotEqual};
        let mut test = self.value(arg)?;
        let Kind::Binary(Equal | NotEqual | Less | LessOrEqual | Greater | GreaterOrEqual, left, right) =
            &*arg.kind
        else {
            return Ok(test);
        };
        // Next to a literal of one character, a side is not the script's own value.
        let has_char =
            [left, right].iter().any(|side| side.literal().and_then(|text| char_of(text)).is_some());
        let Some(sides) = sides_of(&mut test).filter(|_| !has_char) else { return Ok(test) };
        let mut setup = Vec::new();
        let [right_value, left_value] = sides.each_mut().map(|side| match side.node {
            Node::Const(value) => Expr::from(value),
            _ => {
                let var = self.temporary(&mut setup, std::mem::replace(side, Expr::null()));
                *side = var.into();
                var.into()
            }
        });
        self.note(Effect::Fails);
        let thrown = self.text(arg.span, &assertion_failure(index).into())?.into();
        let labels = (self.label(left, "the left side")?, self.label(right, "the right side")?);
        let note =
            Expr::apply(arg.span, &NOTE_COMPARISON, [thrown, left_value, right_value, labels.0, labels.1]);
        Ok(after(setup, Expr::choose(test, Value::TRUE, Expr::block([note, Value::FALSE.into()]))))
    }

    fn label(&mut self, side: &Stmt, otherwise: &str) -> Lower {
        let label = match &*side.kind {
            Kind::Bool(_) | Kind::Int(_) | Kind::Float(_) | Kind::String(_) => return Ok(Expr::null()),
            Kind::Variable(name) => format!("'{name}'"),
            _ => otherwise.to_owned(),
        };
        self.text(side.span, &label.into()).map(Expr::from)
    }
}

/// The operands of a lowered comparison, which has the right side first.
fn sides_of(test: &mut Expr) -> Option<&mut [Expr; 2]> {
    match &mut test.node {
        Node::Not(inner) => sides_of(inner),
        Node::Compare(_, sides) => Some(sides),
        _ => None,
    }
}
