//! Lowers `switch`, and checks its constant cases against each other.

use std::cmp::Ordering;

use davit_runtime::{Map, Value};

use super::scope::Control;
use super::{Lowered, Lowerer, both, either, sequence};
use crate::lang::minid::semantics::comparison::{self, GREATER_OR_EQUAL, LESS_OR_EQUAL, primitive_order};
use crate::lang::minid::syntax::ast::{self, Case, Pattern, Stmt};
use crate::lang::minid::syntax::rejection;
use crate::source::Span;
use crate::tree::{Expr, Label, Node, Var};

/// The part of a `switch` that picks a case.
struct Selector {
    value: Var,
    /// The ranges and computed values, which come first.
    tests: Vec<Expr>,
    constants: Vec<(Value, Label)>,
    /// The same constants, as keys.
    seen: Map,
    ranges: Vec<[Value; 2]>,
}

fn overlap([low, high]: [Value; 2], [other_low, other_high]: [Value; 2]) -> bool {
    let reaches = |from, to| primitive_order(from, to).is_some_and(Ordering::is_le);
    reaches(low, other_high) && reaches(other_low, high)
}

impl Lowerer<'_> {
    pub fn switch(&mut self, value: &ast::Expr, cases: &[Case], default: Option<&[Stmt]>) -> Lowered {
        let (span, exit, start, mut out) = (value.span, self.names.label(), self.names.label(), Vec::new());
        let value = self.expr(value)?;
        let value = self.temporary("switched", value, &mut out);
        let (tests, constants, ranges) = Default::default();
        let mut selector = Selector { value, tests, constants, seen: Map::new(&self.vm.heap), ranges };
        let (control, mut steps) = (Control { on_break: Some(exit), ..self.frame.control }, Vec::new());
        for case in cases {
            let label = self.names.label();
            case.patterns.iter().try_for_each(|pattern| self.pattern(&mut selector, pattern, label))?;
            steps.push((label, self.under(control, |this| this.block(&case.body))?));
        }
        let otherwise = match default {
            Some(body) => {
                let label = self.names.label();
                steps.push((label, self.under(control, |this| this.block(body))?));
                Node::Goto(label).into()
            }
            None => Expr::apply(span, &comparison::NO_CASE, [value.into()]),
        };
        selector.tests.push(Node::Switch(Box::new(value.into()), selector.constants).at(span));
        steps.insert(0, (start, sequence(selector.tests, otherwise)));
        Ok(sequence(out, Expr::labelled(exit, Node::Ladder(steps).into())))
    }

    fn pattern(&mut self, selector: &mut Selector, pattern: &Pattern, label: Label) -> Lowered<()> {
        let (value, mut before) = (selector.value, Vec::new());
        let matches = match pattern {
            &Pattern::Value(ast::Expr { constant: Some(case), span, .. }) => {
                return self.constant_case(selector, span, case, label);
            }
            Pattern::Value(case) => {
                let (span, case) = (case.span, self.expr(case)?);
                let case = self.temporary("case", case, &mut before);
                either(
                    Expr::same(value, case),
                    Expr::apply(span, &comparison::CASE_COMPARES, [value.into(), case.into()]),
                )
            }
            Pattern::Range(limits) => {
                let span = limits[0].span;
                if let [Some(low), Some(high)] = limits.each_ref().map(|limit| limit.constant) {
                    let order = comparison::constant_order(self.vm, "..", &[low, high]);
                    match order.map_err(|signal| rejection(self.vm, self.source, span, signal))? {
                        0 => return self.constant_case(selector, span, low, label),
                        1 => {
                            return Err(
                                self.error(span, "the low limit of this range is above its high limit")
                            );
                        }
                        _ => self.constant_range(selector, span, [low, high])?,
                    }
                }
                let above = Expr::compare(span, &GREATER_OR_EQUAL, value, self.expr(&limits[0])?);
                both(above, Expr::compare(span, &LESS_OR_EQUAL, value, self.expr(&limits[1])?))
            }
        };
        selector.tests.push(sequence(before, Expr::when(matches, Node::Goto(label))));
        Ok(())
    }

    fn constant_case(&self, selector: &mut Selector, span: Span, case: Value, label: Label) -> Lowered<()> {
        // A NaN is not even itself, so it matches nothing.
        if !case.same(case) {
            return Ok(());
        }
        if selector.seen.get(case).is_some() {
            return Err(self.error(span, "an earlier case has the same value"));
        }
        if selector.ranges.iter().any(|&range| overlap(range, [case, case])) {
            return Err(self.error(span, "this value lies inside the range of an earlier case"));
        }
        selector.constants.push((case, label));
        selector
            .seen
            .set(&self.vm.heap, case, Value::TRUE)
            .map_err(|error| self.error(span, error.to_string()))
    }

    fn constant_range(&self, selector: &mut Selector, span: Span, range: [Value; 2]) -> Lowered<()> {
        let singles = selector.constants.iter().map(|&(case, _)| [case, case]);
        if selector.ranges.iter().copied().chain(singles).any(|earlier| overlap(earlier, range)) {
            return Err(self.error(span, "this range overlaps an earlier case"));
        }
        selector.ranges.push(range);
        Ok(())
    }
}
