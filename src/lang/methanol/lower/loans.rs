//! Puts off the copies that `=` and `do $(x, list)` make, in the hope that nobody will need them.
//!
//! In `row = grid[y]; return: row[x]`, the variable *borrows* the original. That is safe in
//! [quiet](super::survey::quiet) code, where a container can change only by being indexed. Whatever indexes the
//! original by another way first *settles* the loan, which makes the copy after all. So does a read through the
//! borrower that would add an element.

use davit_runtime::Value;

use super::survey::quiet::Scan;
use super::{Lowerer, Steps, ending};
use crate::lang::common::variables::is_unset;
use crate::lang::methanol::semantics::container::{COPY, GET, PEEK};
use crate::lang::methanol::syntax::ast::{self, Block, Kind, Name, Variable};
use crate::source::Span;
use crate::tree::{Expr, Var};

/// Each loan adds a test to every indexing.
const MOST_LOANS: usize = 4;

pub struct Loan {
    /// `None` for the List of a loop.
    name: Option<Name>,
    holder: Var,
    is_open: Var,
    span: Span,
}

impl Loan {
    fn settle(&self) -> Expr {
        let copy = Expr::apply(self.span, &COPY, [self.holder.into()]);
        Expr::when(
            self.is_open,
            Expr::block([Expr::set(self.holder, copy), Expr::set(self.is_open, Value::FALSE)]),
        )
    }
}

/// The expressions that run between the passes of a loop, or `None` for a block that runs once.
pub type Between<'e> = Option<&'e [&'e ast::Expr]>;

impl Lowerer<'_> {
    /// Runs `lower` while `holder` borrows its value.
    fn lend(
        &mut self,
        steps: &mut Steps,
        (span, name, holder): (Span, Option<Name>, Var),
        lower: impl FnOnce(&mut Self, &mut Steps),
    ) {
        let is_open = self.keep(steps, Value::TRUE);
        self.scope.loans.push(Loan { name, holder, is_open, span });
        lower(self, steps);
        self.scope.loans.pop();
    }

    /// Runs `lower`, which is a loop with this body, while `list` holds what seems a copy of its value.
    pub(super) fn with_snapshot(
        &mut self,
        steps: &mut Steps,
        (span, list): (Span, Var),
        (name, body): (&Name, &Block),
        lower: impl FnOnce(&mut Self, &mut Steps),
    ) {
        if self.scope.loans.len() < MOST_LOANS
            && !self.facts.name(name).may_be_alias
            && Scan::new(self.facts, None).are_quiet(&body.statements)
        {
            return self.lend(steps, (span, None, list), lower);
        }
        steps.push(Expr::set(list, Expr::apply(span, &COPY, [list.into()])));
        lower(self, steps);
    }

    /// Executes the statements of a block that lie in `range`. A loan that starts there may carry it further, so this
    /// gives the position that it reached.
    pub(super) fn execute_lending(
        &mut self,
        steps: &mut Steps,
        (all, between): (&[ast::Expr], Between),
        range: std::ops::Range<usize>,
    ) -> usize {
        let mut at = range.start;
        while at < range.end {
            let Some((variable, value, holder, end)) = self.loan_at(all, between, at) else {
                steps.push(self.execute(&all[at]));
                at += 1;
                continue;
            };
            let original = self.evaluate(value);
            steps.push(self.write_held(variable, original));
            self.lend(steps, (all[at].span, Some(variable.name.clone()), holder), |lowerer, steps| {
                at = lowerer.execute_lending(steps, (all, between), at + 1..end);
            });
        }
        at
    }

    /// If a statement is an assignment that can borrow: its two sides, the variable of the tree, and the position
    /// from which the block has no more use for that.
    fn loan_at<'e>(
        &self,
        all: &'e [ast::Expr],
        between: Between,
        at: usize,
    ) -> Option<(&'e Variable, &'e ast::Expr, Var, usize)> {
        let Kind::Assign(parts) = &all[at].kind else { return None };
        let [ast::Expr { kind: Kind::Variable(variable), .. }, value] = &**parts else { return None };
        let facts = self.facts.name(&variable.name);
        if !facts.is_container
            || facts.may_be_alias
            || facts.may_be_deleted
            || self.scope.loans.len() >= MOST_LOANS
            || self.is_unshared(value)
            || matches!(value.kind, Kind::Reference(_))
        {
            return None;
        }
        let (holder, mut scan) = (self.own_var(variable)?, Scan::new(self.facts, Some(&variable.name)));
        // The next pass of a loop would find the variable as this one leaves it.
        if let Some(between) = between
            && all[..at].iter().chain([value]).chain(between.iter().copied()).any(|expr| scan.mentions(expr))
        {
            return None;
        }
        let end = 1 + (at + 1..all.len()).rfind(|&later| scan.mentions(&all[later]))?;
        scan.are_quiet(&all[at + 1..end]).then_some((variable, value, holder, end))
    }

    /// Gives a container that is about to be indexed, which may change it.
    pub(super) fn unlent(&mut self, container: Expr) -> Expr {
        if self.scope.loans.is_empty() {
            return container;
        }
        self.with(container, |lowerer, container| {
            let settle = |loan: &Loan| Expr::when(Expr::same(container, loan.holder), loan.settle());
            ending(lowerer.scope.loans.iter().map(settle).collect(), container)
        })
    }

    /// `container[index]`
    pub(super) fn element(&mut self, span: Span, container: &ast::Expr, index: &ast::Expr) -> Expr {
        let mut loans = self.scope.loans.iter().rev();
        let loan = container.bare_word().and_then(|name| loans.find(|loan| loan.name.as_ref() == Some(name)));
        let Some(holder) = loan.map(|loan| loan.holder) else {
            let container = self.inspect(container);
            return Expr::apply(span, &GET, [self.unlent(container), self.inspect(index)]);
        };
        let (mut steps, index) = (Steps::new(), self.inspect(index));
        let index = self.keep(&mut steps, index);
        let apply = |operation| Expr::apply(span, operation, [holder.into(), index.into()]);
        let found = self.keep(&mut steps, apply(&PEEK));
        // Once settled, this variable may have lent its own copy, so the other loans end too.
        let added = ending(self.scope.loans.iter().map(Loan::settle).collect(), apply(&GET));
        ending(steps, Expr::choose(is_unset(found), added, found))
    }
}
