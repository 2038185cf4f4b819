//! Lowering names in a language where a variable exists only once its declaration has run.
//!
//! ```text
//! let x = 1
//! { let show = fn() { x }; show(); let x = 2; show() }
//! ```
//!
//! The `x` in `show` means the outer variable in the first call, and the inner one in the second. So the inner one
//! has a slot from the start of its scope, which holds [`Value::UNSET`] until the declaration, and the name becomes
//! `if inner is unset { outer } else { inner }`.
//!
//! Lowering follows the order of evaluation, so it mostly knows whether a slot is set, and the name needs no test.

use davit_runtime::{Gc, Global, Value};

use crate::tree::{Expr, Node, Var};

/// Where a variable's value is kept.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Home {
    Local(Var),
    Global(Gc<Global>),
}

/// Whether a variable exists, at the point that lowering has reached in its scope.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Presence {
    /// Not yet.
    Absent,
    Unknown,
    Present,
}

#[derive(Clone, Copy)]
pub struct Slot {
    pub home: Home,
    pub presence: Presence,
    /// The position of its scope, where the outermost is 0.
    pub depth: usize,
}

impl Home {
    pub fn get(self) -> Expr {
        match self {
            Home::Local(var) => var.into(),
            Home::Global(cell) => Node::Global(cell).into(),
        }
    }

    pub fn set(self, value: impl Into<Expr>) -> Expr {
        match self {
            Home::Local(var) => Expr::set(var, value),
            Home::Global(cell) => Node::SetGlobal(cell, Box::new(value.into())).into(),
        }
    }
}

impl Slot {
    /// A cell outside every scope, such as an import.
    pub fn global(cell: Gc<Global>, presence: Presence) -> Slot {
        Slot { home: Home::Global(cell), presence, depth: 0 }
    }
}

/// The scopes that are open, as a language's lowering keeps them.
pub trait Scopes {
    type Name;

    /// Whether the scope is the outermost one of a function.
    fn starts_function(&self, depth: usize) -> bool;

    /// `None` if the scope never has such a variable.
    fn presence(&mut self, depth: usize, name: &Self::Name) -> Option<Presence>;

    /// Asked only of a variable that a name may mean. `is_captured` says that the name is in an inner function.
    fn home(&mut self, depth: usize, name: &Self::Name, is_captured: bool) -> Home;

    /// The slots that a name may mean in the first `count` scopes, innermost first. Only the last can be sure to
    /// be set.
    fn candidates_below(&mut self, count: usize, name: &Self::Name) -> Vec<Slot> {
        let (mut slots, mut is_captured) = (Vec::new(), false);
        for depth in (0..count).rev() {
            let presence = match self.presence(depth, name) {
                // By the time a function runs, the scopes around it may have gained variables.
                Some(Presence::Absent) => is_captured.then_some(Presence::Unknown),
                other => other,
            };
            if let Some(presence) = presence {
                slots.push(Slot { home: self.home(depth, name, is_captured), presence, depth });
            }
            if is_certain(&slots) {
                break;
            }
            is_captured |= self.starts_function(depth);
        }
        slots
    }
}

pub fn unset() -> Expr {
    Value::UNSET.into()
}

pub fn is_unset(value: impl Into<Expr>) -> Expr {
    Expr::same(value, unset())
}

/// Whether one of the candidates is sure to be set.
pub fn is_certain(slots: &[Slot]) -> bool {
    slots.last().is_some_and(|slot| slot.presence == Presence::Present)
}

/// Does `found` with the first of `slots` that is set, or else `otherwise`.
pub fn first_of(slots: &[Slot], found: impl Fn(Home) -> Expr, otherwise: Expr) -> Expr {
    slots.iter().rfold(otherwise, |rest, slot| match slot.presence {
        Presence::Present => found(slot.home),
        _ => Expr::choose(is_unset(slot.home.get()), rest, found(slot.home)),
    })
}
