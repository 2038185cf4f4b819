//! Reading, writing and deleting names.
//!
//! A name becomes the list of holders that may have it, nearest first. Usually that is a single tree variable
//! or global, and no test is needed.

use davit_runtime::Value;

use super::scope::{Holder, Root, is_sought};
use super::{Lowerer, global, set_global};
use crate::lang::common::variables::is_unset;
use crate::lang::methanol::semantics::alias;
use crate::lang::methanol::semantics::frames::Role;
use crate::lang::methanol::semantics::search::{self, Lookup, Reach};
use crate::lang::methanol::syntax::ast::{Name, Variable};
use crate::source::Span;
use crate::tree::{Expr, Var};
use crate::vm::Operation;

#[derive(Default)]
struct Candidates {
    holders: Vec<Holder>,
    /// Whether the last one has the variable if no other does.
    is_certain: bool,
}

impl Lowerer<'_> {
    /// Where the frame at `depth` keeps the name, if it ever does.
    fn slot(&self, depth: usize, name: &Name) -> Option<Holder> {
        let frame = &self.scope.frames[depth];
        match (depth, self.scope.root) {
            (0, Root::Program) => Some(Holder::Global),
            (0, Root::Given { frame, .. }) => Some(Holder::Search(Some(frame), Reach::Open)),
            _ => frame.slots.get(name).copied().or_else(|| {
                let table = frame.table.filter(|_| frame.is_lent && self.facts.name(name).is_sought)?;
                Some(Holder::Search(Some(table.frame), Reach::Own))
            }),
        }
    }

    fn may_hold(&self, depth: usize, name: &Name) -> bool {
        let (frame, facts) = (&self.scope.frames[depth], self.facts.name(name));
        let is_set_from_afar = match (depth, self.scope.root) {
            (0, Root::Program) => facts.is_written_with_hash,
            (0, Root::Given { .. }) => true,
            _ => false,
        };
        is_set_from_afar || frame.begun.contains(name) || (frame.is_lent && is_sought(facts, frame.role))
    }

    /// The holders in the frames at these depths, then `beyond` them.
    fn candidates_in(
        &self,
        depths: std::ops::Range<usize>,
        name: &Name,
        beyond: Option<Holder>,
    ) -> Candidates {
        let mut holders = Vec::new();
        for depth in depths.rev().filter(|&depth| self.may_hold(depth, name)) {
            holders.extend(self.slot(depth, name));
            if self.scope.frames[depth].held.contains(name) {
                return Candidates { holders, is_certain: true };
            }
        }
        holders.extend(beyond);
        Candidates { holders, is_certain: false }
    }

    fn candidates(&self, Variable { name, has_hash }: &Variable) -> Candidates {
        let (facts, scope) = (self.facts.name(name), &self.scope);
        let top = scope.frames.len() - 1;
        if facts.is_never_set() {
            return Candidates::default();
        }
        if !has_hash {
            let beyond = match scope.root {
                Root::Function if facts.may_be_in_box => Some(Holder::Search(None, Reach::Box)),
                Root::Callback => Some(Holder::Search(scope.below(0), Reach::Open)),
                _ => None,
            };
            return self.candidates_in(0..top + 1, name, beyond);
        }
        let sees_calls = scope.frames[top].role == Role::Weak;
        let beyond = match scope.root {
            Root::Program => Holder::Global,
            _ if !facts.is_local && !facts.may_be_in_box => Holder::Global,
            Root::Given { frame, .. } if top == 0 => Holder::Search(Some(frame), Reach::BelowTop),
            Root::Given { frame, .. } => Holder::Search(Some(frame), Reach::Callers { sees_calls }),
            Root::Function | Root::Callback => Holder::Search(scope.below(0), Reach::Callers { sees_calls }),
        };
        let sees_root = sees_calls && scope.frames[0].role == Role::Call;
        self.candidates_in(usize::from(!sees_root)..top, name, Some(beyond))
    }

    /// The variable of the tree that an assignment is sure to use, if that belongs to the top frame.
    pub(super) fn own_var(&self, variable: &Variable) -> Option<Var> {
        let own = self.slot(self.scope.frames.len() - 1, &variable.name).filter(|_| !variable.has_hash)?;
        let Holder::Var(var) = own else { return None };
        self.candidates(variable).holders.iter().all(|&holder| holder == own).then_some(var)
    }

    /// Whether, between the statements of this code, nothing else holds the variable's value.
    pub(super) fn is_sole_owner(&self, variable: &Variable) -> bool {
        let (facts, scope) = (self.facts.name(&variable.name), &self.scope);
        let is_near = |holder: &Holder| match holder {
            Holder::Var(_) => true,
            Holder::Global => scope.root == Root::Program,
            Holder::Search(..) => false,
        };
        facts.is_private
            && !facts.may_be_alias
            && !scope.frames.iter().any(|frame| frame.params.contains(&variable.name))
            && self.candidates(variable).holders.iter().all(is_near)
    }

    fn search(
        &mut self,
        operation: &'static Operation,
        (start, reach): (Option<Var>, Reach),
        name: &str,
        value: Option<Expr>,
    ) -> Expr {
        let start = start.map_or_else(|| self.top_frame(), Expr::from);
        let symbol = self.symbol(name);
        let operands: Vec<_> =
            [start, self.foreign(Lookup { symbol, reach }).into()].into_iter().chain(value).collect();
        Expr::apply(Span::default(), operation, operands)
    }

    /// Gives [`Value::UNSET`] if the holder lacks the variable.
    fn get_from(&mut self, holder: Holder, name: &str) -> Expr {
        match holder {
            Holder::Var(var) => var.into(),
            Holder::Global => global(self.symbol(name).global),
            Holder::Search(start, reach) => self.search(&search::GET, (start, reach), name, None),
        }
    }

    /// Gives the value.
    fn set_in(&mut self, holder: Holder, name: &str, value: Expr) -> Expr {
        match holder {
            Holder::Var(var) => Expr::set(var, value),
            Holder::Global => set_global(self.symbol(name).global, value),
            Holder::Search(start, reach) => self.with(value, |lowerer, value| {
                Expr::block([
                    lowerer.search(&search::SET, (start, reach), name, Some(value.into())),
                    value.into(),
                ])
            }),
        }
    }

    /// Does `action` for the first of the holders that has the variable, or else `otherwise`.
    fn for_first(
        &mut self,
        holders: &[Holder],
        name: &str,
        action: impl Fn(&mut Self, Holder) -> Expr,
        otherwise: Expr,
    ) -> Expr {
        holders.iter().rev().fold(otherwise, |further, &holder| {
            Expr::choose(is_unset(self.get_from(holder, name)), further, action(self, holder))
        })
    }

    /// What the variable holds, which may be an alias. Nil if there is none.
    pub(super) fn read_held(&mut self, variable: &Variable) -> Expr {
        let (Candidates { mut holders, is_certain }, name) = (self.candidates(variable), &variable.name);
        let last = holders.pop_if(|_| is_certain).map_or_else(Expr::null, |last| self.get_from(last, name));
        holders.into_iter().rev().fold(last, |further, holder| {
            let unless_unset = |held: Var| Expr::choose(is_unset(held), further, held);
            match holder {
                Holder::Var(held) => unless_unset(held),
                _ => {
                    let held = self.get_from(holder, name);
                    self.with(held, |_, held| unless_unset(held))
                }
            }
        })
    }

    pub(super) fn read(&mut self, span: Span, variable: &Variable) -> Expr {
        let held = self.read_held(variable);
        if self.facts.name(&variable.name).may_be_alias {
            Expr::apply(span, &alias::RESOLVE, [held])
        } else {
            held
        }
    }

    /// Replaces what the variable holds, even an alias. Gives the value.
    pub(super) fn write_held(&mut self, variable: &Variable, value: Expr) -> Expr {
        let (Candidates { mut holders, is_certain }, name) = (self.candidates(variable), &variable.name);
        let is_found = self.scope.frames.iter().any(|frame| frame.found.contains(name));
        let may_create = !(variable.has_hash || is_certain || is_found);
        let top_slot = may_create.then(|| self.slot(self.scope.frames.len() - 1, name)).flatten();
        let home = top_slot.or(holders.last().copied()).expect("the survey saw every write");
        holders.pop_if(|last| *last == home);
        if may_create {
            self.note_written(name, holders.is_empty());
        }
        if holders.is_empty() {
            return self.set_in(home, name, value);
        }
        self.with(value, |lowerer, value| {
            let set = |lowerer: &mut Self, holder| lowerer.set_in(holder, name, value.into());
            let otherwise = set(lowerer, home);
            lowerer.for_first(&holders, name, set, otherwise)
        })
    }

    /// Gives the value.
    pub(super) fn write(&mut self, span: Span, variable: &Variable, value: Expr) -> Expr {
        if !self.facts.name(&variable.name).may_be_alias {
            return self.write_held(variable, value);
        }
        let mut steps = Vec::new();
        let (value, held) = (self.keep(&mut steps, value), self.read_held(variable));
        let held = self.keep(&mut steps, held);
        let through = Expr::apply(span, &alias::STORE, [held.into(), value.into()]);
        let is_alias = Expr::apply(span, &alias::IS_ALIAS, [held.into()]);
        steps.push(Expr::choose(is_alias, through, self.write_held(variable, value.into())));
        super::ending(steps, value)
    }

    /// Creates or replaces the variable in the top frame, whatever lies further out.
    pub(super) fn declare(&mut self, name: &Name, value: Var) -> Expr {
        self.note_written(name, true);
        match self.own_slot(name) {
            Holder::Var(var) if var == value => Expr::null(),
            holder => self.set_in(holder, name, value.into()),
        }
    }

    /// Like [`Lowerer::declare`], in a frame that may have the variable already. Aliases of that follow it.
    pub(super) fn redeclare(&mut self, span: Span, name: &Name, value: Var) -> Expr {
        if !self.facts.name(name).may_be_alias {
            return self.declare(name, value);
        }
        let (mut steps, holder) = (Vec::new(), self.own_slot(name));
        let held = self.get_from(holder, name);
        let held = self.keep(&mut steps, held);
        let test = |operation| Expr::apply(span, operation, [held.into()]);
        let is_anchor =
            Expr::choose(test(&alias::IS_ALIAS), Expr::negation(test(&alias::CAN_RESET)), Value::FALSE);
        let is_anchor = Expr::choose(is_unset(held), Value::FALSE, is_anchor);
        let through = Expr::apply(span, &alias::STORE, [held.into(), value.into()]);
        let store = Expr::choose(is_anchor, through, self.declare(name, value));
        super::ending(steps, store)
    }

    fn own_slot(&self, name: &Name) -> Holder {
        match self.slot(self.scope.frames.len() - 1, name).expect("the survey saw every declaration") {
            Holder::Search(start, _) => Holder::Search(start, Reach::Own),
            holder => holder,
        }
    }

    fn note_written(&mut self, name: &Name, is_in_top_frame: bool) {
        let (may_be_deleted, top) = (self.facts.name(name).may_be_deleted, self.scope.top());
        top.begun.insert(name.clone());
        if !top.is_in_doubt && !may_be_deleted {
            top.found.insert(name.clone());
            top.held.extend(is_in_top_frame.then(|| name.clone()));
        }
    }

    pub(super) fn delete(&mut self, variable: &Variable) -> Expr {
        let (holders, name) = (self.candidates(variable).holders, &variable.name);
        let remove = |lowerer: &mut Self, holder| match holder {
            Holder::Var(var) => Expr::block([Expr::set(var, Value::UNSET), Expr::null()]),
            Holder::Search(start, reach) => lowerer.search(&search::DELETE, (start, reach), name, None),
            Holder::Global => lowerer.with(Expr::null(), |lowerer, global_frame| {
                lowerer.search(&search::DELETE, (Some(global_frame), Reach::Own), name, None)
            }),
        };
        self.for_first(&holders, name, remove, Expr::null())
    }
}
