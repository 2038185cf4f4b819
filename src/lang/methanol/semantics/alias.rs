//! Aliases: variables whose reads and assignments go somewhere else.
//!
//! Such a variable holds an alias object, which names a container and a key. To refer to a variable, its
//! value moves into a cell, a List of one element, and the variable keeps an *anchor*: an alias of that cell
//! which `reset` refuses. So no frame has to outlive its code, and no alias ever leads to another.

use davit_runtime::{Array, Field, Object, Template, Trace, Types, Value};

use super::class::{self, Member};
use super::plans::{self, guarded, tag_guard};
use super::types::{ALIAS, BOX};
use super::{container, key};
use crate::lang::common::builtin::{leaf, map_leaf, plan_of, predicate};
use crate::lang::methanol::library::Rules;
use crate::lang::methanol::state;
use crate::vm::{Action, Intrinsic, Leaf, Operation, Plan, Result, Term, Test, Vm};

const CONTAINER: Field = plans::slot(0);
const KEY: Field = plans::slot(1);

#[derive(Trace)]
pub struct Shapes {
    pub alias: Template,
    anchor: Template,
}

impl Shapes {
    pub fn new(vm: &Vm) -> Result<Shapes> {
        let family = || plans::record(vm, ALIAS, ["container", "key"]);
        Ok(Shapes { alias: family()?, anchor: family()? })
    }
}

/// `key` is a position in a List or a String, a Map's own form of a key, or a [`Member`].
fn make(vm: &Vm, container: Value, key: Value) -> Value {
    plans::make(vm, &state(vm).aliases.alias, [container, key])
}

fn as_alias(value: Value) -> Option<Object> {
    value.as_object().filter(|object| object.tag() == ALIAS)
}

fn parts(vm: &Vm, alias: Object) -> Result<(Value, Value)> {
    let (container, key) = (alias.load(&vm.heap, CONTAINER), alias.load(&vm.heap, KEY));
    match container.as_array().zip(key.as_int()) {
        Some((list, index)) if index >= list.len() as i64 => {
            Err(vm.error(format!("this is an alias of element {index} of a List, which no longer exists")))
        }
        _ => Ok((container, key)),
    }
}

/// The value of a variable that holds `held`.
pub fn resolve(vm: &Vm, held: Value) -> Result<Value> {
    let Some(alias) = as_alias(held) else { return Ok(held) };
    let (container, key) = parts(vm, alias)?;
    match (key.as_foreign::<Member>(), container.as_map()) {
        (Some(member), _) => class::get_field(vm, container, &member),
        (_, Some(map)) => container::entry(vm, map, key),
        _ => container::get(vm, container, key),
    }
}

/// Says whether `held` was an alias, and so took the value.
pub fn store_through(vm: &Vm, held: Value, value: Value) -> Result<bool> {
    let Some(alias) = as_alias(held) else { return Ok(false) };
    let (container, key) = parts(vm, alias)?;
    match (key.as_foreign::<Member>(), container.as_map()) {
        (Some(member), _) => class::set_field(vm, container, &member, value)?,
        (_, Some(map)) => map.set(&vm.heap, key, value)?,
        _ => container::set(vm, container, key, value)?,
    }
    Ok(true)
}

/// Applies an intrinsic to the List and the position that operand 0 names, and any other operands. The leaf is for
/// a Map and a key.
fn element_plan(vm: &Vm, on_list: Intrinsic, on_map: &'static Leaf, operands: &[Value]) -> Option<Plan> {
    let container = as_alias(operands[0])?.load(&vm.heap, CONTAINER);
    let intrinsic =
        container.as_array().map(|_| on_list).or(container.as_map().map(|_| Intrinsic::Leaf(on_map)))?;
    let parts = [CONTAINER, KEY].map(|field| Term::Operand(0).field(field));
    let terms = parts.iter().cloned().chain((1..operands.len()).map(Term::Operand)).collect();
    let plan = Plan::load(Term::Intrinsic(intrinsic, terms)).like(0, operands[0]);
    Some(plan.guard(parts[0].clone(), Test::like(container)))
}

static GET_ENTRY: &Leaf =
    map_leaf!(Find, "get_aliased_entry", Contained, Types::SINGLE, |vm: &Vm, map: Value, key: Value| {
        container::entry(vm, map.as_map()?, key).ok()
    });

static SET_ENTRY: &Leaf = map_leaf!(
    Replace,
    "set_aliased_entry",
    Contained,
    Types::NULL,
    |vm: &Vm, map: Value, key: Value, value: Value| {
        map.as_map()?.set(&vm.heap, key, value).ok().map(|()| Value::NULL)
    }
);

pub static IS_ALIAS: Operation = predicate!("is_alias", Intrinsic::HasTag(ALIAS));

/// `(held)`
pub static RESOLVE: Operation =
    Operation::new("resolve", |vm, operands| resolve(vm, operands[0])).planned(|vm, operands| {
        if as_alias(operands[0]).is_some() {
            return element_plan(vm, Intrinsic::Element, GET_ENTRY, operands);
        }
        Some(guarded(vec![tag_guard(Term::Operand(0), ALIAS, false)], Action::Load(Term::Operand(0))))
    });

/// `(alias, value)`
pub static STORE: Operation = Operation::new("store_through", |vm, operands| {
    store_through(vm, operands[0], operands[1]).map(|_| Value::NULL)
})
.planned(|vm, operands| element_plan(vm, Intrinsic::SetElement, SET_ENTRY, operands));

fn anchor(vm: &Vm, held: Value) -> Result<Value> {
    if as_alias(held).is_some() {
        return Ok(held);
    }
    Ok(plans::make(vm, &state(vm).aliases.anchor, [Array::from_values(&vm.heap, &[held])?.into(), 0.into()]))
}

fn share(vm: &Vm, anchored: Value) -> Value {
    let same_target = |alias: Object| make(vm, alias.load(&vm.heap, CONTAINER), alias.load(&vm.heap, KEY));
    as_alias(anchored).map_or(anchored, same_target)
}

/// `(held)`: what a variable must hold so that it can be referred to.
pub static ANCHOR: Operation =
    Operation::new("anchor", |vm, operands| anchor(vm, operands[0])).planned(|vm, operands| {
        let (held, is_alias) = (Term::Operand(0), as_alias(operands[0]).is_some());
        let cell = vec![Term::Array(vec![held.clone()]), Term::constant(0)];
        let anchored = if is_alias { held.clone() } else { Term::Record(state(vm).aliases.anchor, cell) };
        Some(guarded(vec![tag_guard(held, ALIAS, is_alias)], Action::Load(anchored)))
    });

/// `(anchor or alias)`: an alias with the same target.
pub static SHARE: Operation =
    Operation::new("share", |vm, operands| Ok(share(vm, operands[0]))).planned(|vm, operands| {
        let parts = [CONTAINER, KEY].map(|field| Term::Operand(0).field(field));
        let plan = Plan::load(Term::Record(state(vm).aliases.alias, parts.into()));
        as_alias(operands[0]).map(|_| plan.like(0, operands[0]))
    });

/// `(held)`: whether `reset` applies.
pub static CAN_RESET: Operation = Operation::new("can_reset", |vm, operands| {
    let family = as_alias(operands[0]).map(|alias| alias.shape().root(&vm.heap));
    Ok((family == Some(state(vm).aliases.alias.root)).into())
});

/// `(container, index)`: the key for an alias of that element, which this adds if need be.
pub static ITEM_KEY: Operation = Operation::new("item_key", |vm, operands| {
    let (container, index) = (operands[0], operands[1]);
    container::get(vm, container, index)?;
    match container.as_map() {
        Some(_) => key::of(vm, index),
        None => Ok(vm.int(super::types::to_integer(vm, index)?)),
    }
})
.planned(|_, operands| {
    if operands[0].as_map().is_some() {
        let plan =
            plan_of(leaf!("entry_key", Contained, Types::SINGLE, |vm: &Vm, map: Value, key: Value| {
                let key = key::of_small(vm, key)?;
                container::entry(vm, map.as_map()?, key).ok().map(|_| key)
            }));
        return Some(plan.like(0, operands[0]));
    }
    operands[0].as_array().zip(operands[1].as_small_int())?;
    // The intrinsic declines unless the element exists.
    let element = Term::Intrinsic(Intrinsic::Element, vec![Term::Operand(0), Term::Operand(1)]);
    let plan = Plan::load(Term::Operand(1)).like(0, operands[0]);
    Some(
        plan.guard(Term::Operand(1), Test::Types(Types::SMALL_INT))
            .guard(element, Test::Types(Types::SINGLE)),
    )
});

/// `(receiver, member)`
pub static OF_FIELD: Operation = Operation::new("refer_to_field", |vm, operands| {
    let (receiver, member) = (operands[0], Member::operand(operands));
    if let Some(table) = receiver.as_object().filter(|object| object.tag() == BOX) {
        let anchored = anchor(vm, member.symbol.get(vm, table).unwrap_or_default())?;
        member.symbol.set(vm, table, anchored)?;
        return Ok(share(vm, anchored));
    }
    class::get_field(vm, receiver, &member)?;
    Ok(make(vm, receiver, member.into()))
});
