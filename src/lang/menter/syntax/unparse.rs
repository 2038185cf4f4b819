//! The text of a function, rebuilt from its syntax tree.

use std::fmt::{Display, Formatter, Result};

use super::ast::{Ast, Kind, Lambda};

/// Items with a separator between them.
struct Joined<'a, T>(&'a [T], &'static str);

impl<T: Display> Display for Joined<'_, T> {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        let Joined(items, separator) = *self;
        let mut numbered = items.iter().enumerate();
        numbered.try_for_each(|(at, item)| write!(f, "{}{item}", if at == 0 { "" } else { separator }))
    }
}

fn listed<T>(items: &[T]) -> Joined<'_, T> {
    Joined(items, ", ")
}

fn braced(f: &mut Formatter<'_>, ast: &Ast) -> Result {
    match &ast.kind {
        Kind::Block(_) => ast.fmt(f),
        Kind::Object(entries) if entries.is_empty() => f.write_str("{ }"),
        _ => write!(f, "{{ {ast} }}"),
    }
}

fn branch(f: &mut Formatter<'_>, ast: &Ast) -> Result {
    match ast.kind {
        Kind::Null
        | Kind::Pass
        | Kind::Bool(_)
        | Kind::Number(_)
        | Kind::Text(_)
        | Kind::Regex { .. }
        | Kind::Name(_)
        | Kind::Return(None)
        | Kind::Break
        | Kind::Continue => ast.fmt(f),
        _ => braced(f, ast),
    }
}

impl Display for Lambda {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        write!(f, "({}) -> ", listed(&self.params))?;
        braced(f, &self.body)
    }
}

impl Display for Ast {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        match &self.kind {
            Kind::Null => f.write_str("null"),
            Kind::Pass => f.write_str("pass"),
            Kind::Break => f.write_str("break"),
            Kind::Continue => f.write_str("continue"),
            Kind::Bool(truth) => truth.fmt(f),
            Kind::Number(written) | Kind::Name(written) => f.write_str(written),
            Kind::Text(text) => write!(f, "\"{text}\""),
            Kind::Regex { pattern, flags } => write!(f, "r/{pattern}/{flags}"),
            Kind::UnaryFunction(operator) if operator.is_postfix() => write!(f, "({}]", operator.symbol()),
            Kind::UnaryFunction(operator) => write!(f, "[{})", operator.symbol()),
            Kind::BinaryFunction(operator) => write!(f, "({})", operator.symbol),
            Kind::Group(inner) => write!(f, "({inner})"),
            Kind::Tuple(items) => write!(f, "({})", listed(items)),
            Kind::Array(items) => write!(f, "[{}]", listed(items)),
            Kind::Object(entries) => {
                let entries: Vec<_> = entries.iter().map(|(key, value)| format!("{key}: {value}")).collect();
                write!(f, "{{{}}}", listed(&entries))
            }
            Kind::Block(statements) if statements.is_empty() => f.write_str("{ }"),
            Kind::Block(statements) => write!(f, "{{ {} }}", Joined(statements, "; ")),
            Kind::Member(base, name) => write!(f, "{base}.{name}"),
            Kind::Index(base, index) => write!(f, "{base}[{index}]"),
            Kind::Call(callee, args) => write!(f, "{callee}({})", listed(args)),
            Kind::New(callee, args) => write!(f, "new {callee}({})", listed(args)),
            Kind::Unary(operator, operand) if operator.is_postfix() => {
                write!(f, "{operand}{}", operator.symbol())
            }
            Kind::Unary(operator, operand) => write!(f, "{}{operand}", operator.symbol()),
            Kind::Binary(operator, left, right) => write!(f, "{left} {} {right}", operator.symbol),
            Kind::Assign { target, operator, value } => {
                write!(f, "{target} {}= {value}", operator.map_or("", |operator| operator.symbol))
            }
            Kind::Lambda(lambda) => lambda.fmt(f),
            Kind::If { arms, otherwise } => {
                for (at, (condition, then)) in arms.iter().enumerate() {
                    write!(f, "{}if ({condition}) ", if at == 0 { "" } else { " else " })?;
                    branch(f, then)?;
                }
                otherwise.iter().try_for_each(|last| f.write_str(" else ").and_then(|()| branch(f, last)))
            }
            Kind::While { condition, body } => write!(f, "while ({condition}) {body}"),
            Kind::For { names, subject, body } => match &names[..] {
                [name] => write!(f, "for ({name} : {subject}) {body}"),
                _ => write!(f, "for (({}) : {subject}) {body}", listed(names)),
            },
            Kind::Return(None) => f.write_str("return"),
            Kind::Return(Some(value)) => write!(f, "return {value}"),
            Kind::Native(name, params) => write!(f, "native {name}({})", listed(params)),
        }
    }
}
