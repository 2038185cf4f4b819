//! Lowers `while`, `do` and both kinds of `for`.

use davit_runtime::Value;

use super::scope::Control;
use super::{Lowered, Lowerer, both};
use crate::lang::minid::semantics::arithmetic::SUB;
use crate::lang::minid::semantics::comparison::{GREATER, LESS};
use crate::lang::minid::semantics::iteration;
use crate::lang::minid::syntax::ast::{self, Condition, LoopHeader, Name, Stmt};
use crate::source::Span;
use crate::tree::{Expr, Label, Node};

/// Lowers the body of a loop, once its indices are visible.
pub type Body<'a> = &'a dyn Fn(&mut Lowerer) -> Lowered;

pub fn leave_if(condition: Expr, exit: Label) -> Expr {
    Expr::when(condition, Expr::leave(exit, Expr::null()))
}

impl Lowerer<'_> {
    /// One turn of the loop that ends at `exit`.
    pub fn turn(&mut self, exit: Label, body: impl FnOnce(&mut Self) -> Lowered) -> Lowered {
        let next = self.names.label();
        let control = Control { on_break: Some(exit), on_continue: Some(next), ..self.frame.control };
        Ok(Expr::labelled(next, self.under(control, body)?))
    }

    /// A loop whose steps `lower` appends, given the label that ends it.
    fn repeat(
        &mut self,
        span: Span,
        lower: impl FnOnce(&mut Self, Label, &mut Vec<Expr>) -> Lowered<()>,
    ) -> Lowered {
        let (exit, mut steps) = (self.names.label(), Vec::new());
        self.scoped(|this| lower(this, exit, &mut steps))?;
        Ok(Expr::labelled(exit, Expr { span, ..Expr::repeat(Expr::block(steps)) }))
    }

    pub fn while_loop(&mut self, condition: &Condition, body: &Stmt) -> Lowered {
        self.repeat(condition.value.span, |this, exit, steps| {
            let test = this.condition(condition, steps)?;
            steps.extend([leave_if(Expr::negation(test), exit), this.turn(exit, |this| this.body(body))?]);
            Ok(())
        })
    }

    pub fn do_while(&mut self, body: &Stmt, condition: &ast::Expr) -> Lowered {
        let statements =
            if let Stmt::Block(statements) = body { statements } else { std::slice::from_ref(body) };
        self.repeat(condition.span, |this, exit, steps| {
            let mark = this.frame.mark();
            let turn = this.turn(exit, |this| this.statements(statements).map(Expr::block))?;
            this.with_epilogue(turn, mark, steps, |this| {
                Ok(leave_if(Expr::negation(this.expr(condition)?), exit))
            })
        })
    }

    pub fn for_loop(
        &mut self,
        initializers: &[Stmt],
        condition: Option<&ast::Expr>,
        increments: &[Stmt],
        body: &Stmt,
    ) -> Lowered {
        let (mark, exit) = (self.frame.mark(), self.names.label());
        let mut start = self.statements(initializers)?;
        let test = condition.map(|condition| self.expr(condition)).transpose()?;
        let increment = self.block(increments)?;
        let mut steps: Vec<Expr> =
            test.map(|test| leave_if(Expr::negation(test), exit)).into_iter().collect();
        steps.push(self.turn(exit, |this| this.body(body))?);
        if self.frame.locals_since(mark).any(|local| local.is_captured) {
            return Ok(Expr::labelled(exit, self.renewing(start, increment, steps)));
        }
        steps.push(increment);
        let span = condition.map(|condition| condition.span).unwrap_or_default();
        start.push(Expr::labelled(exit, Expr { span, ..Expr::repeat(Expr::block(steps)) }));
        Ok(Expr::block(start))
    }

    /// A loop that declares the variables of `start` anew for each turn, with the values they had.
    fn renewing(&mut self, start: Vec<Expr>, increment: Expr, turn: Vec<Expr>) -> Expr {
        let (mut outside, mut steps, mut saves) = (Vec::new(), Vec::new(), Vec::new());
        let is_first = self.temporary("is first", Value::TRUE, &mut outside);
        for step in start {
            steps.push(match step.node {
                Node::Let(var, value) => {
                    let carried = self.temporary("carried", Value::NULL, &mut outside);
                    saves.push(Expr::set(carried, var));
                    Expr::declare(var, Expr::choose(is_first, *value, carried))
                }
                _ => Expr::when(is_first, step),
            });
        }
        steps.push(Expr::choose(is_first, Expr::set(is_first, Value::FALSE), increment));
        steps.extend(turn.into_iter().chain(saves));
        outside.push(Expr::repeat(Expr::block(steps)));
        Expr::block(outside)
    }

    pub fn iterate(&mut self, header: &LoopHeader, body: Body) -> Lowered {
        self.scoped(|this| match header {
            LoopHeader::Numeric { index, limits, step } => {
                this.numeric_for(*index, limits, step.as_deref(), body)
            }
            LoopHeader::Foreach { names, containers } => this.foreach(names, containers, body),
        })
    }

    /// Most loops only ever go one way, so compiled code sees a constant step.
    fn numeric_for(
        &mut self,
        index: Name,
        limits: &[ast::Expr; 2],
        written_step: Option<&ast::Expr>,
        body: Body,
    ) -> Lowered {
        let (span, exit, mut out) = (index.span, self.names.label(), Vec::new());
        let [first, bound, step] = ["first", "bound", "step"].map(|name| self.names.var(name));
        self.bind(&[first], &limits[..1], &mut out)?;
        self.bind(&[bound], &limits[1..], &mut out)?;
        let size = written_step.map_or(Some(1), |step| step.constant?.as_int().filter(|&step| step != 0));
        let step_size = match (size, written_step) {
            (None, Some(step)) => Expr::apply(step.span, &iteration::STEP_SIZE, [self.expr(step)?]),
            _ => self.vm.int(size.unwrap_or(1).wrapping_abs()).into(),
        };
        out.push(Expr::declare(step, step_size));
        for (limit, var) in limits.iter().zip([first, bound]) {
            if !limit.constant.is_some_and(Value::is_int) {
                out.push(Expr::apply(limit.span, &iteration::CHECK_LIMIT, [var.into()]));
            }
        }
        let minus = |left: Expr, right: Expr| Expr::arith(span, &SUB.binary, left, right);
        let mut goes_down = Expr::compare(span, &GREATER, first, bound);
        if !matches!(size, Some(1 | -1)) {
            goes_down = both(
                goes_down,
                Expr::apply(span, &iteration::STEP_FITS, [first.into(), bound.into(), step.into()]),
            );
        }
        let downward = Expr::block([
            leave_if(Expr::negation(goes_down), exit),
            Expr::set(first, minus(first.into(), step.into())),
            Expr::set(step, minus(Expr::constant(0), step.into())),
        ]);
        let upward = Expr::set(bound, minus(bound.into(), Expr::constant(1)));
        out.push(Expr::choose(Expr::compare(span, &LESS, first, bound), upward, downward));
        let var = self.declare(index)?;
        let turn = self.turn(exit, |this| body(this))?;
        out.push(Node::Count(var, Box::new([first.into(), bound.into(), step.into(), turn])).at(span));
        Ok(Expr::labelled(exit, Expr::block(out)))
    }
}
