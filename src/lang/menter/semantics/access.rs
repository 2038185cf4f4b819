//! Reading and storing entries, with the plans that make it fast.
//!
//! Most operations come in pairs. The `named` one has a constant string as its key, and works on the
//! fields of records. The `keyed` one takes any key.

use davit_runtime::{Gc, Map, Rep, Shape, Types, Value};

use super::call::Bound;
use super::module::Module;
use super::object::{CONTENTS, Container, PLAIN_ENTRIES, Storage, store_item};
use super::text::quoted;
use super::types::described;
use crate::lang::common::builtin::{leaf, map_leaf, plan_of};
use crate::lang::common::hosted::hosting;
use crate::lang::common::recorder::plan_store;
use crate::lang::menter::embedding::{calling, reading, storing};
use crate::lang::menter::library::{Function, Rules, type_function};
use crate::lang::menter::state;
use crate::vm::{Action, Intrinsic, Leaf, Operation, Plan, Result, Signal, Term, Test, Vm};

pub struct Access {
    pub named: Operation,
    pub keyed: Operation,
}

/// Reads `target[key]`. Every [`Access`] that reads agrees with this one wherever there is a visible entry.
pub static READ: Access = Access {
    named: hosting!(reading, Operation::new("read", |vm, v| read(vm, v[0], v[1])).planned(plan_field)),
    keyed: hosting!(computed reading, Operation::new("read", |vm, v| read(vm, v[0], v[1])).planned(plan_entry)),
};

/// Leaves a type function unbound, for a call that passes the receiver itself.
pub static METHOD: Access = Access {
    named: hosting!(
        calling,
        Operation::new("method", |vm, v| method(vm, v[0], v[1]))
            .planned(|vm, v| plan_type_function(vm, v[0], v[1]).or_else(|| plan_field(vm, v)))
    ),
    keyed: hosting!(computed calling, Operation::new("method", |vm, v| method(vm, v[0], v[1])).planned(plan_entry)),
};

/// A part of a target's path, which is made if it is missing.
pub static PART: Access = Access {
    named: hosting!(
        reading,
        Operation::new("part", |vm, v| part(vm, v[0], v[1], Key::Named)).planned(plan_field)
    ),
    keyed: hosting!(computed reading, Operation::new("part", |vm, v| part(vm, v[0], v[1], Key::Computed)).planned(plan_entry)),
};

/// What a compound assignment finds in its target, or null.
pub static PREVIOUS: Access = Access {
    named: hosting!(
        reading,
        Operation::new("previous", |vm, v| previous(vm, v[0], v[1])).planned(plan_field)
    ),
    keyed: hosting!(computed reading, Operation::new("previous", |vm, v| previous(vm, v[0], v[1])).planned(|vm, v| {
        let any = || {
            plan_of(leaf!("previous", Contained, Types::SINGLE, |vm: &Vm, target: Value, key: Value| {
                previous(vm, target, key).ok()
            }))
        };
        let find = map_leaf!(
            Find,
            "previous",
            Contained,
            Types::SINGLE,
            |vm: &Vm, _: Map, key: Value, table: Value| { previous(vm, table, key).ok() }
        );
        let in_table = || plan_on_plain_entries(vm, find, v[0], [0, 1, 0].map(Term::Operand).into());
        plan_item(vm, v).or_else(in_table).or_else(|| Some(any().like(0, v[0])))
    })),
};

/// `(target, key, value)`
pub static STORE: Access = Access {
    named: hosting!(
        storing,
        Operation::new("store", |vm, v| store(vm, v[0], v[1], v[2], Key::Named)).planned(|vm, v| {
            is_storable(vm, v[0], v[1]).then(|| {
                plan_slot_store(vm, v).or_else(|| plan_field_store(vm, v)).or_else(|| plan_entry_store(vm, v))
            })?
        })
    ),
    keyed: hosting!(computed storing, Operation::new("store", |vm, v| store(vm, v[0], v[1], v[2], Key::Computed))
        .planned(plan_entry_store)),
};

/// `(object, key, value)`, for the entries of a literal.
pub static DEFINE: Access = Access {
    named: Operation::new("define", |vm, v| define(vm, v, Key::Named)).planned(plan_field_store),
    keyed: Operation::new("define", |vm, v| define(vm, v, Key::Computed)),
};

/// `(object, parent)`
pub static INHERIT: Operation = Operation::new("inherit", |vm, v| match [v[0], v[1]].map(Container::of) {
    [Some(object), Some(parent)] => object.inherit(vm, parent).map(|()| Value::NULL),
    _ => Err(vm.error(format!("$extends needs an object, but the call gave {}", described(v[1])))),
});

/// `(args, name)`. No type function hides the entry.
pub static ARGUMENT: Operation = Operation::new("argument", |vm, v| {
    let found = Container::of(v[0]).and_then(|args| args.get(vm, v[1]));
    found.ok_or_else(|| vm.error(format!("$fields: there is no argument {}", quoted(vm, v[1]))))
})
.planned(plan_field);

#[derive(Clone, Copy, PartialEq, Eq)]
enum Key {
    Named,
    Computed,
}

/// A module has no type functions, so it can export any name.
fn type_function_of(vm: &Vm, target: Value, key: Value) -> Option<Gc<Function>> {
    type_function(vm, target, key).filter(|_| target.as_foreign::<Module>().is_none())
}

/// The entry that a program sees under a key.
#[inline]
fn visible(vm: &Vm, target: Value, key: Value) -> Option<Value> {
    is_storable(vm, target, key).then(|| Container::of(target)?.get(vm, key))?
}

#[inline]
pub fn is_storable(vm: &Vm, target: Value, key: Value) -> bool {
    !key.is_null() && type_function(vm, target, key).is_none()
}

fn missing(vm: &Vm, target: Value, key: Value) -> Signal {
    let shown = quoted(vm, key);
    let message = match Container::of(target) {
        Some(_) => format!("the object has no key {shown}"),
        None => format!("cannot read {shown} of {}", described(target)),
    };
    vm.lacking(target, key, vm.error(message))
}

fn method(vm: &Vm, target: Value, key: Value) -> Result<Value> {
    if let Some(module) = target.as_foreign::<Module>() {
        module.read(vm, key)
    } else if key.is_null() {
        Ok(Value::NULL)
    } else if let Some(function) = type_function(vm, target, key) {
        Ok(function.into())
    } else {
        Container::of(target).and_then(|object| object.get(vm, key)).ok_or_else(|| missing(vm, target, key))
    }
}

pub fn read(vm: &Vm, target: Value, key: Value) -> Result<Value> {
    match type_function_of(vm, target, key) {
        Some(function) => Ok(vm.foreign(Bound { function, receiver: target }).into()),
        None => method(vm, target, key),
    }
}

fn previous(vm: &Vm, target: Value, key: Value) -> Result<Value> {
    match target.as_foreign::<Module>() {
        Some(module) => module.read(vm, key),
        None if type_function(vm, target, key).is_some() => Err(vm.error(format!(
            "cannot update {}, which names a type function; use get(key) and push(key, value) for such an entry",
            quoted(vm, key)
        ))),
        None if key.is_null() => Ok(Value::NULL),
        None => Ok(Container::of(target).and_then(|object| object.get(vm, key)).unwrap_or(Value::NULL)),
    }
}

fn part(vm: &Vm, target: Value, key: Value, form: Key) -> Result<Value> {
    match Container::of(target) {
        Some(object) if is_storable(vm, target, key) && object.get(vm, key).is_none() => {
            let made = Container::record(vm, 0).into();
            define(vm, &[target, key, made], form).map(|_| made)
        }
        _ => read(vm, target, key),
    }
}

fn store(vm: &Vm, target: Value, key: Value, value: Value, form: Key) -> Result<Value> {
    match (Container::of(target), target.as_foreign::<Module>()) {
        (Some(_), _) if !is_storable(vm, target, key) => {}
        (Some(object), _) => match object.slot(vm, key) {
            Some(slot) => slot.set(vm, value),
            None => _ = define(vm, &[target, key, value], form)?,
        },
        (_, Some(module)) => module.assign(vm, key, value)?,
        _ => return Err(vm.error(format!("cannot store {} in {}", quoted(vm, key), described(target)))),
    }
    Ok(Value::NULL)
}

fn define(vm: &Vm, operands: &[Value], form: Key) -> Result<Value> {
    let object = Container::of(operands[0]).expect("a literal builds an object");
    match (operands[1].as_str(), form) {
        (Some(name), Key::Named) => object.define_field(vm, name, operands[2])?,
        _ => object.define(vm, operands[1], operands[2])?,
    }
    Ok(Value::NULL)
}

/// The array of the list that is operand `at`.
pub fn items_of(at: usize) -> Term {
    Term::Operand(at).field(CONTENTS)
}

/// Applies an intrinsic to a list's array and the other operands.
fn on_items(vm: &Vm, operands: &[Value], intrinsic: Intrinsic) -> Option<Plan> {
    let items = Container::of(operands[0])?.items(vm)?;
    items.get(&vm.heap, operands[1].as_small_int()? as usize)?;
    let terms = std::iter::once(items_of(0)).chain((1..operands.len()).map(Term::Operand)).collect();
    let plan = Plan::load(Term::Intrinsic(intrinsic, terms)).like(0, operands[0]);
    Some(plan.guard(items_of(0), Test::like(items.into())))
}

fn plan_type_function(vm: &Vm, target: Value, name: Value) -> Option<Plan> {
    let function = type_function_of(vm, target, name)?;
    // The shapes of objects and strings make no difference here, unless an object from Rust may have such a method.
    let no_hosts =
        Some(vm.no_host_classes.clone()).filter(|watch| !watch.has_fired() && target.as_object().is_some());
    let is_shaped = no_hosts.is_some() || target.types().meets(Types::STRING);
    let kind = if is_shaped { Test::Types(target.types()) } else { Test::like(target) };
    Some(Plan::load(Term::constant(function)).guard(Term::Operand(0), kind).watch(no_hosts))
}

fn plan_item(vm: &Vm, operands: &[Value]) -> Option<Plan> {
    on_items(vm, operands, Intrinsic::Element)
}

/// The map of a table that has [`PLAIN_ENTRIES`].
fn plain_entries(vm: &Vm, target: Value) -> Option<Map> {
    let table = target.as_object().filter(|object| object.shape() == state(vm).shapes.table)?;
    table.load(&vm.heap, PLAIN_ENTRIES).as_map()
}

/// Hands the map of such a table, which `terms` start with, to a leaf.
pub fn plan_on_plain_entries(
    vm: &Vm,
    leaf: &'static Leaf,
    target: Value,
    mut terms: Vec<Term>,
) -> Option<Plan> {
    plain_entries(vm, target)?;
    let table = terms[0].clone();
    terms[0] = table.clone().field(PLAIN_ENTRIES);
    let map = terms[0].clone();
    let plan = Plan::load(Term::Intrinsic(Intrinsic::Leaf(leaf), terms));
    Some(plan.guard(table, Test::like(target)).guard(map, Test::Shape(Shape::MAP)))
}

/// It declines for a key that is missing.
fn plan_plain_entry(vm: &Vm, operands: &[Value]) -> Option<Plan> {
    let find =
        map_leaf!(Find, "entry", Contained, Types::SINGLE, |_: &Vm, map: Map, key: Value| map.get(key));
    plain_entries(vm, operands[0])?.get(operands[1])?;
    plan_on_plain_entries(vm, find, operands[0], vec![Term::Operand(0), Term::Operand(1)])
}

fn plan_entry(vm: &Vm, operands: &[Value]) -> Option<Plan> {
    visible(vm, operands[0], operands[1])?;
    let any = || {
        plan_of(leaf!("entry", Contained, Types::SINGLE, |vm: &Vm, target: Value, key: Value| {
            visible(vm, target, key)
        }))
    };
    // A plan that took lists too would keep them from getting their own.
    let is_record = matches!(Container::of(operands[0])?.storage(vm), Storage::Record | Storage::Linked);
    let quick = plan_item(vm, operands).or_else(|| plan_plain_entry(vm, operands));
    quick.or_else(|| Some(if is_record { any() } else { any().like(0, operands[0]) }))
}

fn plan_field(vm: &Vm, operands: &[Value]) -> Option<Plan> {
    let (target, name) = (operands[0], operands[1]);
    if let Some(module) = target.as_foreign::<Module>() {
        let cell = module.cell(vm, name).ok().filter(|cell| cell.is_present())?;
        let plan = Plan::load(Term::Global(cell)).guard(Term::Operand(0), Test::Is(target));
        return Some(plan.watch([cell.presence_watch()]));
    }
    visible(vm, target, name)?;
    let object = Container::of(target)?;
    let plan = match object.storage(vm) {
        Storage::Record => {
            Plan::load(Term::Operand(0).field(object.0.shape().field(&vm.heap, name.as_str()?)?))
        }
        Storage::Linked => return through_slot(vm, operands, |slot| Action::Load(slot.field(CONTENTS))),
        _ if let Some(plan) = plan_plain_entry(vm, operands) => return Some(plan),
        _ => plan_of(leaf!("field", Contained, Types::SINGLE, |vm: &Vm, target: Value, key: Value| {
            Container::of(target)?.get(vm, key)
        })),
    };
    Some(plan.like(0, target))
}

/// Plans an action on the slot that a linked record has under a name.
fn through_slot(vm: &Vm, operands: &[Value], action: impl FnOnce(Term) -> Action) -> Option<Plan> {
    let object = Container::of(operands[0]).filter(|object| matches!(object.storage(vm), Storage::Linked))?;
    let slot = Term::Operand(0).field(object.0.shape().field(&vm.heap, operands[1].as_str()?)?);
    let plan = Plan::new(action(slot.clone())).like(0, operands[0]);
    Some(plan.guard(slot, Test::Shape(state(vm).shapes.slot_steps[1])))
}

fn plan_slot_store(vm: &Vm, operands: &[Value]) -> Option<Plan> {
    through_slot(vm, operands, |object| Action::SetField { object, field: CONTENTS, value: Term::Operand(2) })
}

fn plan_field_store(vm: &Vm, operands: &[Value]) -> Option<Plan> {
    Container::of(operands[0]).filter(|object| matches!(object.storage(vm), Storage::Record))?;
    plan_store(vm, operands)
}

fn plan_entry_store(vm: &Vm, operands: &[Value]) -> Option<Plan> {
    let plan = match Container::of(operands[0])?.storage(vm) {
        Storage::Record | Storage::Linked => return None,
        Storage::Table(_) if Container::of(operands[0])?.slot(vm, operands[1]).is_some() => return None,
        Storage::List(items) => {
            let fits = items.rep().join(Rep::of(operands[2])) == items.rep();
            if let Some(plan) = on_items(vm, operands, Intrinsic::SetElement).filter(|_| fits) {
                return Some(plan);
            }
            plan_of(leaf!(
                "store_item",
                Writes,
                Types::NULL,
                |vm: &Vm, target: Value, key: Value, value: Value| {
                    store_item(vm, Container::of(target)?.items(vm)?, key, value).ok()?.then_some(Value::NULL)
                }
            ))
        }
        Storage::Table(_) if plain_entries(vm, operands[0]).is_some() => {
            let store = map_leaf!(
                Replace,
                "store_entry",
                Contained,
                Types::NULL,
                |vm: &Vm, _: Map, key: Value, value: Value, table: Container| {
                    if is_storable(vm, table.into(), key) {
                        table.define(vm, key, value).ok()?;
                    }
                    Some(Value::NULL)
                }
            );
            return plan_on_plain_entries(vm, store, operands[0], [0, 1, 2, 0].map(Term::Operand).into());
        }
        Storage::Table(_) => plan_of(leaf!(
            "store_entry",
            Writes,
            Types::NULL,
            |vm: &Vm, target: Value, key: Value, value: Value| {
                let is_own = Container::of(target)?.slot(vm, key).is_none();
                is_own.then(|| store(vm, target, key, value, Key::Computed).ok())?
            }
        )),
    };
    Some(plan.like(0, operands[0]))
}
