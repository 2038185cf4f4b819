//! Parses an interface into the declarations that it is short for.

use std::collections::HashSet;

use super::Reader;
use super::ast::{Body, Function, Kind, Name, ObjectLiteral, SELF, Stmt};
use crate::lang::common::tokens::Parse;
use crate::source::Span;

pub fn member_name(interface: &str, member: &str) -> Name {
    format!("{interface}::{member}").into()
}

struct Constructor {
    function: Function,
    span: Span,
    /// How many members come before it.
    position: usize,
    /// The keys that it stores into `self`.
    keys: HashSet<Name>,
}

impl Reader {
    /// What follows `interface`, which is at `start`.
    pub(super) fn interface(&mut self, start: Span) -> Parse<Kind> {
        let name = self.name("the name of an interface")?;
        let ((members, constructor), by_initialisers) = self.scoped(|this| this.members(&name))?;
        let mut constructor = constructor.unwrap_or_else(|| Constructor {
            function: Function { name: Some(name.clone()), params: Vec::new(), body: Body::default() },
            span: self.tokens.since(start),
            position: members.len(),
            keys: HashSet::new(),
        });
        // Initialisers run both here and in the constructor.
        constructor.function.body.declared.extend(by_initialisers.iter().cloned());
        self.declared.extend(by_initialisers);

        let position = constructor.position;
        let function = constructor.complete(&members);
        let mut values: Vec<_> =
            members.into_iter().map(|(member, value)| (member_name(&name, &member), value)).collect();
        values.insert(position, (name, function));
        self.declared.extend(values.iter().map(|(name, _)| name.clone()));
        let declare = |(name, value): (Name, Stmt)| Kind::Let(name, value.clone()).at(value.span);
        Ok(Kind::Interface(values.into_iter().map(declare).collect()))
    }

    fn members(&mut self, interface: &Name) -> Parse<(Vec<Member>, Option<Constructor>)> {
        self.tokens.expect("{")?;
        let (mut members, mut constructor) = (Vec::new(), None);
        while !self.tokens.eat("}") {
            let start = self.tokens.peek().span;
            let is_function = self.tokens.eat("fn");
            let name = self.name(if is_function { "the name of a function" } else { "a member or '}'" })?;
            if name == *interface && (is_function || self.tokens.is("(")) {
                if constructor.is_some() {
                    let message = format!("expected one constructor in '{interface}', but this is a second");
                    return Err(self.tokens.error(self.tokens.since(start), message));
                }
                let mark = self.self_keys.len();
                let function = self.function(Some(name))?;
                let (span, keys) = (self.tokens.since(start), self.self_keys.drain(mark..).collect());
                constructor = Some(Constructor { function, span, position: members.len(), keys });
            } else if is_function {
                let function = self.function_literal(start, Some(member_name(interface, &name)))?;
                members.push((name, function));
            } else {
                self.tokens.expect("=")?;
                let value = self.statement()?;
                members.push((name, value));
            }
        }
        Ok((members, constructor))
    }
}

type Member = (Name, Stmt);

impl Constructor {
    /// Makes the function start by making `self`, and end by giving it.
    fn complete(self, members: &[Member]) -> Stmt {
        let Constructor { mut function, span, mut keys, .. } = self;
        let mut entries = Vec::new();
        for (name, value) in members.iter().filter(|(_, value)| goes_into_objects(value)) {
            keys.remove(name);
            entries.push((Kind::String(name.clone()).at(value.span), value.clone()));
        }
        let object = Kind::Object(ObjectLiteral { entries, spare: keys.len() }).at(span);
        let body = &mut function.body;
        body.stmts.insert(0, Kind::Let(SELF.into(), object).at(span));
        body.stmts.push(Kind::Variable(SELF.into()).at(span));
        body.declared.push(SELF.into());
        Kind::Function(function).at(span)
    }
}

fn goes_into_objects(value: &Stmt) -> bool {
    match &*value.kind {
        Kind::Function(function) => function.takes_self(),
        Kind::Define(_, function) => goes_into_objects(function),
        _ => true,
    }
}
