//! Recognises *quiet* code, which changes containers only through the indexing that stands in it.
//!
//! Lowering sees every such place, so it can put off a copy until one of them needs it. See [`super::super::loans`].

use super::facts::{Callee, Facts};
use crate::lang::methanol::syntax::ast::{Binary, Block, Expr, Header, Kind, Name, Unary, Variable};

/// The expressions that one scan may visit, so that lowering stays linear in the size of the file.
const FUEL: usize = 1_000;

const ON_NUMBERS: [&str; 7] = ["size", "abs", "pow", "sqrt", "floor", "ceil", "range"];
/// These may call `to_string` methods.
const ON_TEXT: [&str; 8] = ["substr", "find", "contains", "convert", "join", "split", "format", "repeat"];

pub struct Scan<'a> {
    facts: &'a Facts,
    /// A variable that may only be indexed, measured or looped over.
    borrower: Option<&'a Name>,
    /// Whether this is the body of a Function that is called, where lowering would not see the indexing.
    is_in_callee: bool,
    fuel: usize,
}

impl<'a> Scan<'a> {
    pub fn new(facts: &'a Facts, borrower: Option<&'a Name>) -> Scan<'a> {
        Scan { facts, borrower, is_in_callee: false, fuel: FUEL }
    }

    fn spend(&mut self) -> bool {
        self.fuel = self.fuel.saturating_sub(1);
        self.fuel > 0
    }

    /// Whether the borrower's name may occur in an expression.
    pub fn mentions(&mut self, expr: &Expr) -> bool {
        match &expr.kind {
            _ if !self.spend() => true,
            Kind::Variable(variable) | Kind::Delete(variable) | Kind::Method(variable, _)
                if self.borrower == Some(&variable.name) =>
            {
                true
            }
            _ => expr.parts().into_iter().any(|part| self.mentions(part)),
        }
    }

    pub fn are_quiet(&mut self, statements: &[Expr]) -> bool {
        statements.iter().all(|statement| self.statement(statement))
    }

    fn statement(&mut self, statement: &Expr) -> bool {
        match statement.kind {
            Kind::Function(_) | Kind::Map(_) => false,
            _ if statement.executes_its_value() => self.executed(statement),
            _ => self.value(statement),
        }
    }

    fn executed(&mut self, expr: &Expr) -> bool {
        match &expr.kind {
            _ if !self.spend() => false,
            Kind::Unit(block) => self.are_quiet(&block.statements),
            Kind::Ternary(condition, then, otherwise) => {
                self.value(condition) && [then].into_iter().chain(otherwise).all(|arm| self.executed(arm))
            }
            Kind::Literal(_) | Kind::Binary(Binary::Concat, _) => self.value(expr),
            // Anything else may give a Unit, which would then run.
            _ => expr.always_yields_nothing() && self.value(expr),
        }
    }

    fn is_plain(&self, name: &Name) -> bool {
        self.borrower != Some(name) && !self.facts.name(name).may_be_alias
    }

    /// For a container that is only looked at.
    fn looked_at(&mut self, expr: &Expr) -> bool {
        (self.borrower.is_some() && expr.bare_word() == self.borrower) || self.value(expr)
    }

    fn value(&mut self, expr: &Expr) -> bool {
        match &expr.kind {
            _ if !self.spend() => false,
            Kind::Literal(_) | Kind::Nothing | Kind::Break | Kind::Function(_) | Kind::Unit(_) => true,
            Kind::Variable(Variable { name, .. }) => self.is_plain(name),
            Kind::Field(receiver, name) => !self.facts.name(name).may_be_alias && self.value(receiver),
            Kind::Index(..) | Kind::Remove(_) if self.is_in_callee => false,
            Kind::Unary(Unary::Write | Unary::WriteLine, _)
            | Kind::Binary(Binary::Concat, _)
            | Kind::Index(_, None)
                if self.facts.has_to_string =>
            {
                false
            }
            Kind::Index(container, Some(index)) => self.looked_at(container) && self.value(index),
            Kind::Assign(parts) | Kind::Update(_, parts) => self.target(&parts[0]) && self.value(&parts[1]),
            Kind::Step(_, target) => self.target(target),
            Kind::Loop(header, body) => self.repeated(header, body),
            Kind::Call(..) | Kind::Method(..) => self.call(expr),
            Kind::List(_)
            | Kind::Map(_)
            | Kind::Return(_)
            | Kind::Unary(..)
            | Kind::Binary(..)
            | Kind::ShortCircuit(..)
            | Kind::Ternary(..)
            | Kind::Index(_, None)
            | Kind::Remove(_) => expr.parts().into_iter().all(|part| self.value(part)),
            Kind::Box(_)
            | Kind::Class(_)
            | Kind::TypeGuard(..)
            | Kind::Reference(_)
            | Kind::Input(_)
            | Kind::Delete(_)
            | Kind::Static(..) => false,
        }
    }

    fn target(&mut self, target: &Expr) -> bool {
        let is_in_borrower = matches!(&target.kind, Kind::Index(container, _)
            if self.borrower.is_some() && container.bare_word() == self.borrower);
        !is_in_borrower && self.value(target)
    }

    fn repeated(&mut self, header: &Header, body: &Block) -> bool {
        let has_quiet_header = match header {
            Header::While(condition) => self.value(condition),
            Header::Each(name, list) => self.is_plain(name) && self.looked_at(list),
            Header::Counted([init, condition, step]) => {
                self.statement(init) && self.value(condition) && self.statement(step)
            }
        };
        has_quiet_header && self.are_quiet(&body.statements)
    }

    fn call(&mut self, call: &Expr) -> bool {
        let facts = self.facts;
        let Some(((name, args), callee)) = call.named_call().zip(facts.callee(call)) else { return false };
        let is_quiet = match (callee, args) {
            (Callee::Builtin(builtin), [only]) if builtin.name == "size" => return self.looked_at(only),
            (Callee::Builtin(builtin), _) => {
                ON_NUMBERS.contains(&builtin.name)
                    || (ON_TEXT.contains(&builtin.name) && !facts.has_to_string)
            }
            (Callee::Function(function), _) => {
                let mut inside = Scan { facts, borrower: None, is_in_callee: true, fuel: self.fuel };
                let is_quiet = function.params.iter().all(|param| param.value.is_none())
                    && inside.are_quiet(&function.body.statements);
                self.fuel = inside.fuel;
                is_quiet
            }
        };
        is_quiet && self.is_plain(&name.name) && args.iter().all(|arg| self.value(arg))
    }
}
