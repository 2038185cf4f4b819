//! Finds the names whose values something else may keep.
//!
//! `=` stores a private copy. It stays private until it gets somewhere without being copied: into a literal, under
//! an alias, or to code that the survey cannot follow. While it is private, `items = push(items, x)` can take its own
//! List back without copying it again.

use foldhash::{HashMap, HashSet};

use super::facts::{Callee, Facts};
use crate::lang::methanol::library::{Builtin, Gives, Means};
use crate::lang::methanol::syntax::ast::{Block, Expr, Header, Kind, Name, Pair, Variable};

/// What becomes of a value in the end.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Fate {
    /// It is looked at, changed in place or copied.
    Dropped,
    /// A Function returns it, and so its variables end.
    Returned,
    Kept,
}

#[derive(Clone, Copy)]
struct Use<'e> {
    fate: Fate,
    /// The parameter that holds it on the way. Any argument may come back as the result.
    param: Option<&'e Name>,
}

const DROPPED: Use = Use { fate: Fate::Dropped, param: None };
const KEPT: Use = Use { fate: Fate::Kept, param: None };

struct Sharing<'e> {
    facts: &'e Facts,
    kept: Vec<&'e Name>,
    /// For each parameter, the names whose values may reach it.
    sources: HashMap<&'e Name, Vec<&'e Name>>,
    /// What a return does here.
    returning: Fate,
    /// Whether statements run in the middle of an expression, whose other operands are waiting.
    has_inner_statements: bool,
}

/// The names that nothing but a parameter ever shares a value with.
pub fn private_names(facts: &Facts, body: &Block) -> Vec<Name> {
    let (kept, sources) = Default::default();
    let mut sharing = Sharing { facts, kept, sources, returning: Fate::Kept, has_inner_statements: false };
    sharing.block(body);
    if sharing.has_inner_statements {
        return Vec::new();
    }
    let mut shared = HashSet::default();
    while let Some(name) = sharing.kept.pop() {
        shared.insert(name);
        sharing.kept.extend(sharing.sources.remove(name).unwrap_or_default());
    }
    facts.names.keys().filter(|name| !shared.contains(name)).cloned().collect()
}

fn may_keep_arguments(builtin: &Builtin) -> bool {
    match builtin.means {
        Means::Operation(_) => builtin.gives == Gives::Shared || builtin.name == "convert",
        Means::ListOf | Means::Map => false,
        Means::New | Means::MeasureTime | Means::ForEach => true,
    }
}

impl<'e> Sharing<'e> {
    fn block(&mut self, block: &'e Block) {
        block.statements.iter().for_each(|statement| self.statement(statement));
    }

    fn apart(&mut self, returning: Fate, block: &'e Block) {
        let outer = std::mem::replace(&mut self.returning, returning);
        self.block(block);
        self.returning = outer;
    }

    fn statement(&mut self, statement: &'e Expr) {
        match &statement.kind {
            Kind::Unit(block) => self.block(block),
            Kind::Ternary(condition, then, otherwise) => {
                self.value(condition, DROPPED);
                [then].into_iter().chain(otherwise).for_each(|arm| self.statement(arm));
            }
            Kind::Loop(header, body) => {
                match &**header {
                    Header::While(condition) => self.value(condition, DROPPED),
                    Header::Each(name, list) => {
                        self.kept.push(name);
                        self.value(list, DROPPED);
                    }
                    Header::Counted([init, condition, step]) => {
                        self.statement(init);
                        self.value(condition, DROPPED);
                        self.statement(step);
                    }
                }
                self.block(body);
            }
            Kind::Assign(parts) => parts.iter().for_each(|part| self.value(part, DROPPED)),
            _ => self.value(statement, DROPPED),
        }
    }

    fn value(&mut self, expr: &'e Expr, used: Use<'e>) {
        match &expr.kind {
            Kind::Variable(Variable { name, has_hash }) => {
                if used.fate == Fate::Kept || (used.fate == Fate::Returned && *has_hash) {
                    self.kept.push(name);
                }
                self.flow(name, used);
            }
            Kind::Map(pairs) => {
                // As a statement, it declares its keys without copying.
                self.kept.extend(pairs.iter().map(|pair| &pair.key));
                self.pairs(pairs);
            }
            Kind::Unit(block) | Kind::Box(block) => self.apart(Fate::Kept, block),
            Kind::Function(function) => {
                self.pairs(&function.params);
                self.apart(Fate::Returned, &function.body);
            }
            Kind::Loop(..) => self.has_inner_statements = true,
            Kind::Return(value) => self.value(value, Use { fate: self.returning, param: None }),
            Kind::Ternary(condition, then, otherwise) => {
                self.value(condition, DROPPED);
                [then].into_iter().chain(otherwise).for_each(|arm| self.value(arm, used));
            }
            Kind::Assign(parts) => {
                self.value(&parts[0], KEPT);
                self.value(&parts[1], DROPPED);
            }
            Kind::Step(_, target) | Kind::Input(target) => self.value(target, used),
            Kind::Reference(target) => self.refer(target),
            Kind::Call(..) | Kind::Method(..) => self.call(expr, used),
            Kind::Unary(..)
            | Kind::Binary(..)
            | Kind::ShortCircuit(..)
            | Kind::Update(..)
            | Kind::Index(..)
            | Kind::Remove(_)
            | Kind::Field(..) => self.parts(expr, DROPPED),
            _ => self.parts(expr, KEPT),
        }
    }

    fn parts(&mut self, expr: &'e Expr, used: Use<'e>) {
        expr.parts().into_iter().for_each(|part| self.value(part, used));
    }

    fn pairs(&mut self, pairs: &'e [Pair]) {
        pairs.iter().filter_map(|pair| pair.value.as_ref()).for_each(|value| self.value(value, KEPT));
    }

    fn flow(&mut self, name: &'e Name, used: Use<'e>) {
        if let Some(param) = used.param {
            self.sources.entry(param).or_default().push(name);
        }
    }

    /// An alias of an element keeps its container.
    fn refer(&mut self, target: &'e Expr) {
        if matches!(target.kind, Kind::Index(..)) {
            self.parts(target, KEPT)
        } else {
            self.value(target, KEPT)
        }
    }

    fn call(&mut self, call: &'e Expr, used: Use<'e>) {
        let facts = self.facts;
        match (call.named_call(), facts.callee(call)) {
            (Some((callee, args)), _) if &*callee.name == "reset" => {
                args.iter().for_each(|arg| self.refer(arg))
            }
            (Some((_, args)), Some(Callee::Builtin(builtin))) if !may_keep_arguments(builtin) => {
                args.iter().for_each(|arg| self.value(arg, DROPPED));
            }
            (Some((_, args)), Some(Callee::Function(function))) if args.len() <= function.params.len() => {
                for (arg, param) in args.iter().zip(&function.params) {
                    self.flow(&param.key, used);
                    self.value(arg, Use { param: Some(&param.key), ..used });
                }
            }
            _ => self.parts(call, KEPT),
        }
    }
}
