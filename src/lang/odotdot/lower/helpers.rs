//! Parts of the library that are written as tree, so that compiled code can inline them.

use davit_runtime::{Plain, Value};

use super::without_value;
use crate::lang::common::routine;
use crate::lang::odotdot::semantics::class::{Known, family};
use crate::lang::odotdot::semantics::control::marker_message;
use crate::lang::odotdot::semantics::mapping::NEW_MAP;
use crate::lang::odotdot::semantics::option::CONTENT;
use crate::lang::odotdot::semantics::record::{FILL, Key};
use crate::source::Span;
use crate::tree::{Expr, Names, Node, Results, Unit, Var};
use crate::vm::Vm;

/// Each is a function of an object and a value.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Plain)]
pub enum Helper {
    /// Fills a new Option with its content.
    NewOption,
    /// Fills a new Scope with its parent.
    NewScope,
    /// Fills a new error with its message.
    NewError,
    /// Gives a new Mapping its entries. It ignores the value.
    NewMapping,
    /// Calls a `return` that has not been called before, and whose block is still running.
    Return,
    /// Makes and gives the `local_vars` of a scope that has fields. It ignores the value.
    LocalVars,
    /// The `next` of an Iterator that is not exhausted, given its function.
    Next,
}

pub fn helper(vm: &Vm, helper: Helper) -> Unit {
    let (mut names, span) = (Names::default(), Span::default());
    let [object, value, result] = ["object", "value", "result"].map(|name| names.var(name));
    let fill = |object: Var, key: Key, value: Expr| {
        Expr::apply(span, &FILL, [object.into(), Expr::constant(key.name(vm)), value])
    };
    let body = match helper {
        Helper::NewOption => without_value(vec![fill(object, Key::Value, value.into())]),
        Helper::NewScope => without_value(vec![fill(object, Key::Parent, value.into())]),
        Helper::NewError => without_value(vec![fill(object, Key::Message, value.into())]),
        Helper::NewMapping => {
            without_value(vec![fill(object, Key::Entries, Expr::apply(span, &NEW_MAP, []))])
        }
        Helper::Return => Expr::block([
            Expr::declare(result, Node::Object(family(vm, Known::MarkerError.class(vm)))),
            fill(result, Key::Message, marker_message(vm).unwrap_or_default().into()),
            fill(object, Key::Marker, result.into()),
            fill(object, Key::Value, value.into()),
            Node::Throw(Box::new(result.into())).into(),
        ]),
        Helper::LocalVars => Expr::block([
            Expr::declare(result, Node::Object(family(vm, Known::Mapping.class(vm)))),
            fill(result, Key::Entries, object.into()),
            fill(object, Key::View, result.into()),
            result.into(),
        ]),
        Helper::Next => Expr::block([
            Expr::declare(result, Expr::plain_call(span, value, Vec::new(), Results::First)),
            Expr::choose(
                Expr::same(result, Value::NULL),
                fill(object, Key::Ended, Value::TRUE.into()),
                Expr::apply(span, &CONTENT, [result.into()]),
            ),
            result.into(),
        ]),
    };
    routine::unit("<helper>", names, vec![object, value], body)
}
