//! What must be known of a scope's names before its code is lowered.

use foldhash::HashSet;

use crate::lang::menter::syntax::ast::{Ast, Kind, Name};

/// The names that one function, or a file's top level, uses.
#[derive(Default)]
pub struct Survey {
    /// The names that appear anywhere but in the body of a loop that binds them. Nothing can tell which
    /// scope any other loop variable is in, so it can simply belong to its round.
    pub exposed: HashSet<Name>,
    /// The variables of its own `for` loops.
    pub loop_names: Vec<Name>,
    /// The variables of the loops around the place that is being visited.
    bound: Vec<Name>,
}

impl Survey {
    pub fn of(code: &[Ast]) -> Survey {
        let mut survey = Survey::default();
        code.iter().for_each(|ast| survey.visit(ast));
        survey
    }

    fn visit(&mut self, ast: &Ast) {
        match &ast.kind {
            Kind::Name(name) if !self.bound.contains(name) => _ = self.exposed.insert(name.clone()),
            Kind::Lambda(lambda) => {
                let inner = Survey::of(std::slice::from_ref(&lambda.body));
                self.exposed.extend(inner.exposed.into_iter().filter(|name| !lambda.params.contains(name)));
            }
            Kind::For { names, subject, body } => {
                self.visit(subject);
                let outer = self.bound.len();
                for name in names {
                    if self.bound.contains(name) {
                        self.exposed.insert(name.clone());
                    }
                    self.bound.push(name.clone());
                    self.loop_names.push(name.clone());
                }
                self.visit(body);
                self.bound.truncate(outer);
            }
            _ => ast.each_part(&mut |part| self.visit(part)),
        }
    }
}

/// How a variable could come into being.
pub enum Creation<'a> {
    Assigned(&'a Name),
    Looped(&'a Name),
}

/// Finds the variables that `ast` could make in the scope where it stands.
pub fn creations(ast: &Ast, found: &mut impl FnMut(Creation)) {
    match &ast.kind {
        Kind::Lambda(_) | Kind::If { .. } | Kind::While { .. } | Kind::Array(_) => {}
        Kind::Object(entries) => entries.iter().for_each(|(key, _)| creations(key, found)),
        Kind::For { names, subject, .. } => {
            creations(subject, found);
            if let [name] = &names[..] {
                found(Creation::Looped(name));
            }
        }
        _ => {
            if let Kind::Assign { target, .. } = &ast.kind
                && let Some(name) = target.root()
            {
                found(Creation::Assigned(name));
            }
            ast.each_part(&mut |part| creations(part, found));
        }
    }
}
