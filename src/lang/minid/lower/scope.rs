//! Which locals are visible, and where jumps lead.

use davit_runtime::{Str, Value};
use foldhash::{HashMap, HashSet};

use super::{Lowered, Lowerer};
use crate::lang::minid::syntax::ast::Name;
use crate::source::Span;
use crate::tree::{Expr, Function, Label, Names, Node, Surplus, Var};

/// A function that is being lowered.
pub struct Frame {
    pub this: Var,
    /// The array of the extra arguments.
    pub vararg: Option<Var>,
    /// Made when a super call first needs it.
    pub context: Option<Var>,
    /// The namespace literal being filled, which is the environment of the functions written in it.
    pub namespace: Option<Var>,
    pub control: Control,
    /// No local shadows another of its function, so a name has at most one.
    locals: HashMap<Str, Local>,
    /// The keys of `locals`, oldest first.
    declared: Vec<Str>,
    assigned_inside: HashSet<Str>,
}

/// What the enclosing statements allow.
#[derive(Clone, Copy, Default)]
pub struct Control {
    pub on_break: Option<Label>,
    pub on_continue: Option<Label>,
    pub in_finally: bool,
    pub in_catch: bool,
}

#[derive(Clone, Copy)]
pub struct Local {
    pub var: Var,
    pub uses: usize,
    pub is_captured: bool,
}

impl Frame {
    pub fn new(names: &mut Names, has_vararg: bool, assigned_inside: &HashSet<Str>) -> Frame {
        Frame {
            this: names.var("this"),
            vararg: has_vararg.then(|| names.var("vararg")),
            context: None,
            namespace: None,
            control: Control::default(),
            locals: HashMap::default(),
            declared: Vec::new(),
            assigned_inside: assigned_inside.clone(),
        }
    }

    pub fn finish(self, name: &str, span: Span, mut params: Vec<Var>, mut body: Vec<Expr>) -> Function {
        params.insert(0, self.this);
        body.push(Node::Return(Box::new(Value::NOTHING.into())).into());
        let surplus = self.vararg.map_or(Surplus::Dropped, Surplus::Collected);
        Function { surplus, context: self.context, ..Function::new(name, span, params, Expr::block(body)) }
    }

    /// How many locals are visible. Those declared later are "since" this mark.
    pub fn mark(&self) -> usize {
        self.declared.len()
    }

    pub fn locals_since(&self, mark: usize) -> impl Iterator<Item = Local> {
        self.declared[mark..].iter().map(|name| self.locals[name])
    }

    /// Whether `name` is a local of this function that no call can change.
    pub fn is_stable(&self, name: Str) -> bool {
        self.locals.contains_key(&name) && !self.assigned_inside.contains(&name)
    }
}

impl Lowerer<'_> {
    /// Forgets the locals that `lower` declares.
    pub fn scoped<T>(&mut self, lower: impl FnOnce(&mut Self) -> Lowered<T>) -> Lowered<T> {
        let mark = self.frame.mark();
        let lowered = lower(self);
        for name in self.frame.declared.drain(mark..) {
            self.frame.locals.remove(&name);
        }
        lowered
    }

    pub fn under<T>(&mut self, control: Control, lower: impl FnOnce(&mut Self) -> Lowered<T>) -> Lowered<T> {
        let outer = std::mem::replace(&mut self.frame.control, control);
        let lowered = lower(self);
        self.frame.control = outer;
        lowered
    }

    /// Makes `var` visible as `name`.
    pub fn reveal(&mut self, name: Name, var: Var) -> Lowered<()> {
        if self.frame.locals.insert(name.text, Local { var, uses: 0, is_captured: false }).is_some() {
            let message = format!("'{}' is already a local of this function; choose another name", name.text);
            return Err(self.error(name.span, message));
        }
        self.frame.declared.push(name.text);
        Ok(())
    }

    pub fn declare(&mut self, name: Name) -> Lowered<Var> {
        let var = self.names.var(&name.text);
        self.reveal(name, var).map(|()| var)
    }

    /// Declares parameters or loop indices, among which a repeated name refers to the last.
    pub fn declare_all(&mut self, names: &[Name]) -> Lowered<Vec<Var>> {
        let vars: Vec<Var> = names.iter().map(|name| self.names.var(&name.text)).collect();
        let mut seen = HashSet::default();
        for (&name, &var) in names.iter().zip(&vars).rev().filter(|(name, _)| seen.insert(name.text)) {
            self.reveal(name, var)?;
        }
        Ok(vars)
    }

    /// The local that `name` refers to, or `None` for a global.
    pub fn resolve(&mut self, name: Str) -> Option<Var> {
        let frames = std::iter::once(&mut self.frame).chain(self.outer.iter_mut().rev());
        let (distance, local) = frames
            .enumerate()
            .find_map(|(distance, frame)| Some((distance, frame.locals.get_mut(&name)?)))?;
        local.uses += 1;
        local.is_captured |= distance > 0;
        Some(local.var)
    }

    /// Appends `body`, and then an epilogue that can use the locals which `body` declared since `mark`.
    pub fn with_epilogue(
        &mut self,
        mut body: Expr,
        mark: usize,
        out: &mut Vec<Expr>,
        epilogue: impl FnOnce(&mut Lowerer) -> Lowered,
    ) -> Lowered<()> {
        let before: Vec<Local> = self.frame.locals_since(mark).collect();
        let epilogue = epilogue(self)?;
        let used = self.frame.locals_since(mark).zip(before).filter(|(now, before)| now.uses > before.uses);
        let used: Vec<Var> = used.map(|(local, _)| local.var).collect();
        if !used.is_empty() {
            assign_instead(&mut body, &used);
        }
        out.extend(used.into_iter().map(|var| Expr::declare(var, Expr::null())));
        out.extend([body, epilogue]);
        Ok(())
    }
}

/// Turns the declarations of `vars` into assignments.
fn assign_instead(expr: &mut Expr, vars: &[Var]) {
    match &mut expr.node {
        Node::Let(var, value) if vars.contains(var) => {
            *expr = Expr::set(*var, std::mem::replace(&mut **value, Expr::null()))
        }
        Node::Block(exprs) => exprs.iter_mut().for_each(|expr| assign_instead(expr, vars)),
        Node::Labelled(_, body) => assign_instead(body, vars),
        Node::Finally(_, parts) => assign_instead(&mut parts[0], vars),
        _ => {}
    }
}
