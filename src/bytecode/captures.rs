//! Finds out how each variable is used, which decides where it lives.

use crate::tree::{Expr, Function, Node, Surplus, Unit, Var};

#[derive(Clone, Copy, Default)]
pub struct Usage {
    /// How deeply the declaring function is nested.
    depth: u32,
    captured: bool,
    inits: u8,
    sets: bool,
}

impl Usage {
    pub fn is_assigned(self) -> bool {
        self.sets || self.inits > 0
    }

    /// Closures copy what never changes, and share the rest through a box.
    pub fn is_boxed(self) -> bool {
        self.captured && self.is_assigned()
    }

    pub fn settles(self) -> bool {
        !self.sets && self.inits == 1
    }
}

/// The usage of each variable, by its index.
pub fn analyse(unit: &Unit) -> Vec<Usage> {
    let mut analysis = Analysis { usages: vec![Usage::default(); unit.names.var_count()], depth: 0 };
    analysis.function(&unit.main);
    analysis.usages
}

/// The variables that a call binds, in the order of their registers.
pub fn bound_on_entry(function: &Function) -> impl Iterator<Item = Var> {
    let rest = if let Surplus::Collected(rest) = function.surplus { Some(rest) } else { None };
    function.params.iter().copied().chain(rest).chain(function.context)
}

struct Analysis {
    usages: Vec<Usage>,
    depth: u32,
}

impl Analysis {
    fn function(&mut self, function: &Function) {
        self.depth += 1;
        bound_on_entry(function).for_each(|var| self.usages[var.index()].depth = self.depth);
        self.expr(&function.body);
        self.depth -= 1;
    }

    fn mention(&mut self, var: Var) -> &mut Usage {
        let usage = &mut self.usages[var.index()];
        usage.captured |= usage.depth != self.depth;
        usage
    }

    fn expr(&mut self, expr: &Expr) {
        match &expr.node {
            Node::Let(var, _) | Node::Count(var, _) | Node::Try(var, _) => {
                self.usages[var.index()].depth = self.depth
            }
            Node::Get(var) => _ = self.mention(*var),
            Node::Set(var, _) => self.mention(*var).sets = true,
            Node::Init(var, _) => {
                let usage = self.mention(*var);
                usage.inits = usage.inits.saturating_add(1);
            }
            Node::Closure(function, _) => self.function(function),
            _ => {}
        }
        expr.operands().for_each(|operand| self.expr(operand));
    }
}
