//! Compiles control flow.
//!
//! A clean-up is compiled once. Each way out of its body notes its number and jumps to the clean-up,
//! which ends by choosing among the ways.

use davit_runtime::{Map, Value};

use super::compile::{Compiler, Dest, Target};
use super::{Handler, Op, Pc, Reg, Src, SwitchTable};
use crate::tree::{Expr, Label, Node, Var, When};

/// A construct that jumps must know about.
pub(super) enum Scope {
    Labelled {
        label: Label,
        end: Target,
        dest: Dest,
    },
    Ladder(Vec<(Label, Target)>),
    /// The body of a handler's range.
    Guarded,
    CleanUp(CleanUp),
}

pub(super) struct CleanUp {
    start: Target,
    /// Holds the number of the way out: its place in `ways`, or null for the normal end.
    way: Reg,
    /// Holds what that way carries.
    value: Reg,
    ways: Vec<Way>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Way {
    Jump(Label),
    Return,
    Rethrow,
}

impl Compiler<'_> {
    /// `dest` is never `Any`.
    pub fn control(&mut self, node: &Node, dest: Dest) {
        match node {
            Node::Block(exprs) => self.block(exprs, dest),
            Node::If(parts) => self.choose(parts, dest),
            Node::And(operands) | Node::Or(operands) => {
                self.short_circuit(operands, matches!(node, Node::Or(_)), dest)
            }
            Node::Loop(body) => {
                let head = self.loop_head();
                self.expr(body, Dest::Discard);
                self.emit(Op::Loop { target: head.pending() });
            }
            Node::Count(var, parts) => {
                self.count(*var, parts);
                self.constant(Value::NULL, dest);
            }
            Node::Labelled(label, body) => {
                let end = self.target();
                self.within(Scope::Labelled { label: *label, end, dest }, |this| _ = this.expr(body, dest));
                self.place(end);
            }
            Node::Break(label, value) => {
                let wanted = self.find(*label).is_some_and(|(_, _, dest)| dest != Dest::Discard);
                let src = self.expr(value, if wanted { Dest::Any } else { Dest::Discard });
                self.leave(Way::Jump(*label), wanted.then_some(src));
            }
            Node::Ladder(steps) => {
                let starts: Vec<_> = steps.iter().map(|(label, _)| (*label, self.target())).collect();
                self.within(Scope::Ladder(starts.clone()), |this| {
                    for ((_, step), (_, start)) in steps.iter().zip(starts) {
                        this.place(start);
                        this.expr(step, Dest::Discard);
                    }
                });
                self.constant(Value::NULL, dest);
            }
            Node::Goto(label) => self.leave(Way::Jump(*label), None),
            Node::Switch(value, cases) => {
                self.switch(value, cases);
                self.constant(Value::NULL, dest);
            }
            Node::Return(value) => {
                let src = self.expr(value, Dest::Any);
                self.leave_function(src);
            }
            Node::Throw(value) => {
                let src = self.expr(value, Dest::Any);
                self.emit(Op::Throw { src });
            }
            Node::Try(var, parts) => {
                let (end, caught) = (self.target(), self.guard(&parts[0], dest));
                self.jump(end);
                let dst = self.allocate();
                self.handle(caught, dst, false);
                self.bind(*var, dst);
                self.expr(&parts[1], dest);
                self.place(end);
            }
            Node::Finally(when, parts) => self.finally(*when, parts, dest),
            _ => unreachable!("only control flow comes here"),
        }
    }

    fn within(&mut self, scope: Scope, compile: impl FnOnce(&mut Self)) -> Scope {
        self.this.scopes.push(scope);
        compile(self);
        self.this.scopes.pop().expect("it was pushed above")
    }

    fn block(&mut self, exprs: &[Expr], dest: Dest) {
        if exprs.is_empty() {
            self.constant(Value::NULL, dest);
        }
        for (index, expr) in exprs.iter().enumerate() {
            let dest = if index + 1 == exprs.len() { dest } else { Dest::Discard };
            if let Node::Let(var, value) = &expr.node {
                let reg = self.at(expr.span, |this| this.push(value));
                self.bind(*var, reg);
                self.read(*var, dest);
            } else {
                self.expr(expr, dest);
            }
        }
    }

    fn choose(&mut self, [condition, then, otherwise]: &[Expr; 3], dest: Dest) {
        let is_idle = |arm: &Expr| dest == Dest::Discard && matches!(arm.node, Node::Const(_));
        if is_idle(otherwise)
            && let Some(target) = self.plain_jump(then)
        {
            return self.branch(condition, true, target);
        }
        let (skip, end) = (self.target(), self.target());
        self.branch(condition, false, skip);
        self.expr(then, dest);
        if !is_idle(otherwise) {
            self.jump(end);
        }
        self.place(skip);
        self.expr(otherwise, dest);
        self.place(end);
    }

    /// Where `expr` goes, if it does nothing else.
    fn plain_jump(&self, expr: &Expr) -> Option<Target> {
        let label = match &expr.node {
            Node::Break(label, value) if matches!(value.node, Node::Const(_)) => label,
            Node::Goto(label) => label,
            _ => return None,
        };
        let (depth, target, dest) = self.find(*label)?;
        (dest == Dest::Discard && self.clean_up_inside(depth).is_none()).then_some(target)
    }

    fn short_circuit(&mut self, [left, right]: &[Expr; 2], decides: bool, dest: Dest) {
        let end = self.target();
        if dest == Dest::Discard {
            self.branch(left, decides, end);
        } else {
            let src = self.expr(left, dest);
            self.emit(Op::Test { src, when: decides, target: end.pending() });
        }
        self.expr(right, dest);
        self.place(end);
    }

    fn loop_head(&mut self) -> Target {
        // A head of its own for each loop, with an instruction before it, keeps loops easy to tell apart.
        let head = self.target();
        self.jump(head);
        self.place(head);
        head
    }

    fn count(&mut self, var: Var, parts: &[Expr; 4]) {
        let index = self.this.top;
        self.run(&parts[..3]);
        self.emit(Op::CountStart { index });
        let head = self.target();
        self.place(head);
        let home = if self.usages[var.index()].is_assigned() { self.allocate() } else { index };
        self.give(index.into(), Dest::Reg(home));
        self.bind(var, home);
        self.expr(&parts[3], Dest::Discard);
        self.emit(Op::CountNext { index, target: head.pending() });
    }

    fn switch(&mut self, value: &Expr, cases: &[(Value, Label)]) {
        let src = self.expr(value, Dest::Any);
        let mut table = SwitchTable { cases: Map::new(self.heap), targets: Vec::new() };
        for &(case, label) in cases {
            let (case, index) = (self.interned(case), Value::from(table.targets.len() as i32));
            match self.find(label) {
                _ if table.cases.get(case).is_some() => {}
                Some((_, target, _)) if table.cases.set(self.heap, case, index).is_ok() => {
                    table.targets.push(target.pending());
                }
                _ => self.fail("a case cannot be compiled"),
            }
        }
        self.this.chunk.switches.push(table);
        self.emit(Op::Switch { src, table: self.this.chunk.switches.len() as u32 - 1 });
    }

    /// The depth of the scope that has `label`, the label's place, and where its value goes.
    fn find(&self, label: Label) -> Option<(usize, Target, Dest)> {
        self.this.scopes.iter().enumerate().rev().find_map(|(depth, scope)| match scope {
            Scope::Labelled { label: known, end, dest } if *known == label => Some((depth, *end, *dest)),
            Scope::Ladder(steps) => {
                // Front ends make a ladder's labels in order as a rule, so try the quick way first.
                let found = steps.binary_search_by_key(&label, |step| step.0).ok();
                let index = found.or_else(|| steps.iter().position(|step| step.0 == label))?;
                Some((depth, steps[index].1, Dest::Discard))
            }
            _ => None,
        })
    }

    /// The innermost clean-up among the scopes from `depth` on.
    fn clean_up_inside(&self, depth: usize) -> Option<usize> {
        self.this.scopes[depth..]
            .iter()
            .rposition(|scope| matches!(scope, Scope::CleanUp(_)))
            .map(|at| depth + at)
    }

    /// Whether something must still happen in this frame after a call from here.
    pub fn is_guarded(&self) -> bool {
        self.this.scopes.iter().any(|scope| matches!(scope, Scope::Guarded | Scope::CleanUp(_)))
    }

    pub fn leave_function(&mut self, src: Src) {
        self.leave(Way::Return, Some(src));
    }

    fn leave(&mut self, way: Way, value: Option<Src>) {
        let found = if let Way::Jump(label) = way { self.find(label) } else { None };
        if let Some(depth) = self.clean_up_inside(found.map_or(0, |(depth, ..)| depth)) {
            return self.detour(depth, way, value);
        }
        match (way, found, value) {
            (Way::Jump(_), Some((_, target, dest)), _) => {
                if let Some(src) = value {
                    _ = self.give(src, dest);
                }
                self.jump(target);
            }
            (Way::Return, _, Some(src)) => self.emit(Op::Return { src }),
            _ => self.fail("a jump leads nowhere"),
        }
    }

    /// Takes a way out through the clean-up whose scope is at `depth`.
    fn detour(&mut self, depth: usize, way: Way, value: Option<Src>) {
        let Scope::CleanUp(clean_up) = &mut self.this.scopes[depth] else { return };
        let number = clean_up.ways.iter().position(|&known| known == way).unwrap_or_else(|| {
            clean_up.ways.push(way);
            clean_up.ways.len() - 1
        });
        let CleanUp { start, way: way_reg, value: value_reg, .. } = *clean_up;
        if let Some(src) = value {
            _ = self.give(src, Dest::Reg(value_reg));
        }
        self.constant(Value::from(number as i32), Dest::Reg(way_reg));
        self.jump(start);
    }

    /// Compiles the body of a handler's range, and gives the range.
    fn guard(&mut self, body: &Expr, dest: Dest) -> (Pc, Pc) {
        let start = self.here();
        self.within(Scope::Guarded, |this| _ = this.expr(body, dest));
        (start, self.here())
    }

    fn handle(&mut self, (start, end): (Pc, Pc), dst: Reg, keeps_trace: bool) {
        self.this.chunk.handlers.push(Handler { start, end, target: self.here(), dst, keeps_trace });
    }

    fn finally(&mut self, when: When, [body, clean_up]: &[Expr; 2], dest: Dest) {
        let (start, end, value) = (self.target(), self.target(), self.allocate());
        if when == When::OnError {
            let caught = self.guard(body, dest);
            self.jump(end);
            self.handle(caught, value, true);
            self.expr(clean_up, Dest::Discard);
            self.emit(Op::Rethrow { src: value });
            return self.place(end);
        }
        let way = self.allocate();
        // Both are set on every path, so that neither seems live before this point.
        self.constant(Value::NULL, Dest::Reg(value));
        self.constant(Value::NULL, Dest::Reg(way));
        self.constant(Value::NULL, dest);
        let scope = self.within(Scope::CleanUp(CleanUp { start, way, value, ways: Vec::new() }), |this| {
            let caught = this.guard(body, dest);
            if when == When::Always {
                this.jump(start);
                this.handle(caught, value, true);
                this.detour(this.this.scopes.len() - 1, Way::Rethrow, None);
            }
        });
        self.place(start);
        self.expr(clean_up, Dest::Discard);
        let Scope::CleanUp(CleanUp { ways, .. }) = scope else { return };
        for (number, taken) in ways.into_iter().enumerate() {
            let (next, right) = (self.target(), self.constant(Value::from(number as i32), Dest::Any));
            self.emit(Op::Same { left: way.into(), right, when: false, target: next.pending() });
            if taken == Way::Rethrow {
                self.emit(Op::Rethrow { src: value });
            } else {
                self.leave(taken, Some(value.into()));
            }
            self.place(next);
        }
    }
}
