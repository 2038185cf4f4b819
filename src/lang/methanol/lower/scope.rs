//! The frames that lie between the code being lowered and the start of its Function, Unit or file.
//!
//! These nest as the source does, so lowering can follow which variables each may hold, or surely holds.
//! That works because code is lowered in the order in which it runs.

use davit_runtime::Value;
use foldhash::{HashMap, HashSet};

use super::loans::Loan;
use super::{Lowerer, Steps, ending, global, set_global};
use crate::lang::methanol::lower::survey::NameFacts;
use crate::lang::methanol::semantics::call::Calling;
use crate::lang::methanol::semantics::frames::{FrameKind, LINK, Role};
use crate::lang::methanol::semantics::search::Reach;
use crate::lang::methanol::state;
use crate::lang::methanol::syntax::ast::{Block, Name};
use crate::source::Span;
use crate::tree::{Expr, Label, Node, Var};
use crate::vm::Dispatch;

/// What the outermost frame is.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Root {
    Program,
    Function,
    Callback,
    /// A frame that is handed over at run time, and so may hold anything.
    Given {
        frame: Var,
        passes_returns: bool,
    },
}

/// Somewhere that a variable may be.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Holder {
    /// Holds [`Value::UNSET`] while the variable does not exist.
    Var(Var),
    Global,
    /// Wherever a search finds it, which starts from this frame, or else from the topmost that exists.
    Search(Option<Var>, Reach),
}

/// The variables through which a frame that exists at run time is reached.
#[derive(Clone, Copy)]
pub struct Table {
    pub frame: Var,
    pub below: Var,
}

pub struct Frame {
    pub role: Role,
    end: Label,
    pub table: Option<Table>,
    /// Whether other code may create variables here.
    pub is_lent: bool,
    pub slots: HashMap<Name, Holder>,
    pub params: HashSet<Name>,
    /// The names that it may hold by now.
    pub begun: HashSet<Name>,
    /// The names that it surely holds by now.
    pub held: HashSet<Name>,
    /// The names that a search from here surely finds by now.
    pub found: HashSet<Name>,
    /// Whether the code being lowered might be skipped while the frame goes on.
    pub is_in_doubt: bool,
}

pub struct Scope {
    pub root: Root,
    pub frames: Vec<Frame>,
    pub loans: Vec<Loan>,
}

/// Whether other code may look for the name in a frame with this role.
pub fn is_sought(name: &NameFacts, role: Role) -> bool {
    name.is_sought || (name.is_sought_past_calls && role != Role::Call)
}

impl Frame {
    fn new(role: Role, end: Label) -> Frame {
        let (slots, params, begun, held, found) = Default::default();
        Frame {
            role,
            end,
            table: None,
            is_lent: false,
            slots,
            params,
            begun,
            held,
            found,
            is_in_doubt: false,
        }
    }

    /// Notes that from here on, code may run after code that stands below it.
    pub fn begin_repeating(&mut self) {
        self.begun.extend(self.slots.keys().cloned());
    }
}

impl Scope {
    pub fn new(root: Root) -> Scope {
        Scope { root, frames: Vec::new(), loans: Vec::new() }
    }

    pub fn top(&mut self) -> &mut Frame {
        self.frames.last_mut().expect("all code is lowered in a frame")
    }

    /// The frame that was topmost at run time before those from `depth` up were entered, if any of them exists.
    pub fn below(&self, depth: usize) -> Option<Var> {
        self.frames[depth..].iter().find_map(|frame| frame.table).map(|table| table.below)
    }

    /// Whether the next frame to exist at run time must carry the seal of the Function.
    fn needs_seal(&self) -> bool {
        self.root == Root::Function && self.below(0).is_none()
    }

    pub fn dispatch(&self, calling: &'static Calling) -> Option<&'static Dispatch> {
        Some(if self.needs_seal() { &calling.sealed } else { &calling.open })
    }
}

impl Lowerer<'_> {
    /// Lowers code that does not see the current frames.
    pub(super) fn apart(&mut self, root: Root, lower: impl FnOnce(&mut Self) -> Expr) -> Expr {
        let outer = std::mem::replace(&mut self.scope, Scope::new(root));
        let lowered = lower(self);
        self.scope = outer;
        lowered
    }

    /// Lowers code that runs in the frame that `frame` holds.
    pub(super) fn in_given_frame(
        &mut self,
        frame: Var,
        passes_returns: bool,
        lower: impl FnOnce(&mut Self) -> Expr,
    ) -> Expr {
        self.apart(Root::Given { frame, passes_returns }, |lowerer| {
            let end = lowerer.names.label();
            lowerer.scope.frames.push(Frame::new(Role::Regular, end));
            Expr::labelled(end, lower(lowerer))
        })
    }

    /// Lowers code that might be skipped.
    pub(super) fn perhaps(&mut self, lower: impl FnOnce(&mut Self) -> Expr) -> Expr {
        let outer = std::mem::replace(&mut self.scope.top().is_in_doubt, true);
        let lowered = lower(self);
        self.scope.top().is_in_doubt = outer;
        lowered
    }

    /// Lowers code in a new frame for `block`, which starts with `params`. Gives what it returns, or nothing.
    pub(super) fn in_frame(
        &mut self,
        role: Role,
        block: &Block,
        params: &[(Name, Var)],
        lower: impl FnOnce(&mut Self, &mut Steps),
    ) -> Expr {
        let (mut steps, mut body) = (Steps::new(), Steps::new());
        let mut frame = Frame::new(role, self.names.label());
        frame.is_lent = self.facts.is_lent(self.facts.frame(block.id));
        frame.params.extend(params.iter().map(|(name, _)| name.clone()));
        if self.scope.root != Root::Program || !self.scope.frames.is_empty() {
            self.furnish(&mut steps, &mut frame, block, params);
        }
        let (end, table) = (frame.end, frame.table);
        self.scope.frames.push(frame);
        params.iter().for_each(|(name, value)| body.push(self.declare(name, *value)));
        lower(self, &mut body);
        self.scope.frames.pop();
        let body = Expr::labelled(end, ending(body, Value::NOTHING));
        ending(steps, self.then_restoring(body, table.map(|table| table.below)))
    }

    /// Finds a place for each variable that the frame may hold.
    fn furnish(&mut self, steps: &mut Steps, frame: &mut Frame, block: &Block, params: &[(Name, Var)]) {
        let (facts, role) = (self.facts, frame.role);
        let code = facts.frame(block.id);
        let is_new = |name: &&Name| !self.scope.frames.iter().any(|outer| outer.found.contains(*name));
        let declared = params.iter().map(|(name, _)| name).chain(&code.declared);
        let names: Vec<_> = declared.chain(code.assigned.iter().filter(is_new)).collect();
        let is_shown = |name: &Name| facts.is_watched(code) && is_sought(facts.name(name), role);
        if facts.is_needed(code) || names.iter().any(|name| is_shown(name)) {
            let kind = FrameKind { role, is_sealed: self.scope.needs_seal() };
            let made = self.keep(steps, Node::Object(state(self.vm).frames.family(kind)));
            let below = self.keep(steps, self.top_frame());
            steps.push(self.push_frame(made, below));
            frame.table = Some(Table { frame: made, below });
        }
        let params: foldhash::HashMap<_, _> = params.iter().rev().map(|(name, var)| (name, *var)).collect();
        for name in names {
            frame.slots.entry(name.clone()).or_insert_with(|| match frame.table {
                Some(table) if is_shown(name) => Holder::Search(Some(table.frame), Reach::Own),
                _ => Holder::Var(match params.get(name) {
                    Some(&var) => var,
                    None => {
                        let var = self.names.var(name);
                        steps.push(Expr::declare(var, Value::UNSET));
                        var
                    }
                }),
            });
        }
    }

    /// The topmost frame that exists at run time.
    pub(super) fn top_frame(&self) -> Expr {
        global(state(self.vm).frames.top)
    }

    pub(super) fn push_frame(&self, frame: Var, below: Var) -> Expr {
        let link = Expr::apply(Span::default(), &LINK, [frame.into(), Expr::null(), below.into()]);
        Expr::block([link, set_global(state(self.vm).frames.top, frame)])
    }

    /// Gives `value`, after making `top` the topmost frame again.
    pub(super) fn then_restoring(&mut self, value: Expr, top: Option<Var>) -> Expr {
        let Some(top) = top else { return value };
        let cell = state(self.vm).frames.top;
        self.with(value, |_, value| Expr::block([set_global(cell, top), value.into()]))
    }

    /// Ends the top frame, which yields nothing.
    pub(super) fn leave_frame(&mut self) -> Expr {
        Expr::leave(self.scope.top().end, Value::NOTHING)
    }

    /// Ends the weak frames, and the first that is not weak.
    pub(super) fn return_value(&mut self, value: Expr) -> Expr {
        let depth = self.scope.frames.iter().rposition(|frame| frame.role != Role::Weak).unwrap_or(0);
        let value = self.then_restoring(value, self.scope.below(depth + 1));
        let Frame { end, table, .. } = self.scope.frames[depth];
        match (depth, self.scope.root) {
            (0, Root::Given { passes_returns: true, .. }) => {
                Expr::leave(end, self.record(&state(self.vm).returning, [value]))
            }
            (0, Root::Program | Root::Function | Root::Callback) if table.is_none() => {
                Node::Return(Box::new(value)).into()
            }
            _ => Expr::leave(end, value),
        }
    }
}
