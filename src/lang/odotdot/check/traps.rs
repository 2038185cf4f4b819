//! Finds the calls that parse, but were written with another language in mind.

use foldhash::HashMap;

use super::walk::callee_name;
use crate::analysis::{Name, Resolver, WordKind};
use crate::lang::odotdot::syntax::{Call, Expr, ExprKind, Operator};
use crate::source::Diagnostic;

/// A warning that may have to wait for the rest of the file, or a fact that decides one.
pub(super) enum Suspicion {
    Certain(Diagnostic),
    /// It is void if the file uses this name.
    Unless(&'static str, Diagnostic),
    /// It holds if no method of this name returns a value.
    ResultCalled(Name, Diagnostic),
    Method {
        name: Name,
        is_returning: bool,
    },
}

pub(super) fn confirm(names: &mut Resolver, suspicions: Vec<Suspicion>) {
    let (mut returns, mut is_used) = (HashMap::<Name, bool>::default(), HashMap::default());
    for suspicion in &suspicions {
        if let Suspicion::Method { name, is_returning } = suspicion {
            *returns.entry(name.clone()).or_default() |= is_returning;
        }
    }
    for suspicion in suspicions {
        match suspicion {
            Suspicion::Certain(warning) => names.report(warning),
            Suspicion::Unless(name, warning) => {
                if !*is_used.entry(name).or_insert_with(|| names.mentions_any(&[name])) {
                    names.report(warning);
                }
            }
            Suspicion::ResultCalled(name, warning) if returns.get(&name) == Some(&false) => {
                names.report(warning)
            }
            Suspicion::ResultCalled(..) | Suspicion::Method { .. } => {}
        }
    }
}

pub(super) fn of_statement(names: &Resolver, call: &Call) -> Option<Suspicion> {
    if let ExprKind::Call(inner) = &call.callee.kind
        && call.args.is_empty()
        && let ExprKind::Attribute(object, method, _) = &inner.callee.kind
    {
        let warning = names.warning(
            call.callee.span,
            format!("this statement calls the result of '{method}', which has none"),
        );
        let hint = format!("a statement is a call already; write '{}.{method};'", names.text(object.span));
        return Some(Suspicion::ResultCalled(method.clone(), warning.with_hint(hint)));
    }
    // The lines of one statement are indented more than its first, and the next statement starts with a name.
    let layout = &names.analysis().layout;
    let mut starts =
        call.args.iter().filter(|arg| arg.option.is_none()).map(|arg| layout.index_at(arg.value.span.start));
    let next = starts.find(|&index| {
        layout.words.get(index).is_some_and(|word| word.kind == WordKind::Name)
            && layout.starts_line(index)
            && layout.words[index].span.start > call.span.start
            && layout.indentation(layout.words[index].span.start) <= layout.indentation(call.span.start)
    })?;
    let (last, line) = (layout.words[next - 1].span, names.source().line(layout.words[next - 1].span));
    let warning = names.warning(last, "the next line is taken as more arguments of this call");
    Some(Suspicion::Certain(warning.with_hint(format!("is a ';' missing at the end of line {line}?"))))
}

pub(super) fn of_call(names: &Resolver, call: &Call) -> Option<Suspicion> {
    let warn = |span, message: &str, hint: String| {
        Some(Suspicion::Certain(names.warning(span, message).with_hint(hint)))
    };
    if let ExprKind::String(_) | ExprKind::Integer(_) | ExprKind::List(_) = call.callee.kind {
        let hint = "arguments need no parentheses of their own; write 'print \"hi\";' or '(f 1 2)'";
        return warn(
            call.span,
            "parentheses make a call, and what comes first here is no function",
            hint.into(),
        );
    }
    if callee_name(call) == "while"
        && names.visible("while").is_none()
        && let Some(condition) = call.args.first().map(|arg| &arg.value)
        && let ExprKind::Binary(..) = condition.kind
    {
        let hint = format!("write '{{ {} }}'", names.text(condition.span));
        return warn(condition.span, "the condition of 'while' must be a block", hint);
    }
    call.args.windows(2).find_map(|pair| {
        let (before, list) = (&pair[0].value, &pair[1].value);
        let ExprKind::List(items) = &list.kind else { return None };
        let ([index], Some(name), true) = (&items[..], before.as_name(), before.span.end == list.span.start)
        else {
            return None;
        };
        let hint = format!("to take an element, write '{name}.(get {})'", names.text(index.span));
        warn(list.span, "this is a new Array, which is passed as one more argument", hint)
    })
}

pub(super) fn of_operation(names: &Resolver, operator: Operator, [left, _]: &[Expr; 2]) -> Option<Suspicion> {
    (operator == Operator::Divide).then(|| {
        let warning = names.warning(names.locate("/", left.span.end), "Ö has no division built in");
        Suspicion::Unless("div_array", warning.with_hint("add one to 'div_array' of <std>/operators"))
    })
}
