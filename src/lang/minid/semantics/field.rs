//! Reading and assigning fields.

use davit_runtime::{Gc, Object, Str, Value};

use super::class::Class;
use super::namespace::Namespace;
use super::search::{Overload, Search};
use super::table::{Key, Table};
use super::types::sort_of;
use crate::lang::common::hosted::hosting;
use crate::lang::minid::embedding::{reading, storing};
use crate::vm::{Action, Operation, Plan, Result, Term, Test, Vm};

/// `(value, name)`, where the name is a constant.
pub static GET: Operation = hosting!(
    reading,
    Operation::new("field", get).planned(|vm, operands| plan_get(vm, operands, Key::Named))
);
/// `(value, name, new value)`, where the name is a constant.
pub static SET: Operation = hosting!(
    storing,
    Operation::new("set field", |vm, operands| set(vm, operands, Key::Named))
        .planned(|vm, operands| plan_set(vm, operands, Key::Named))
);
pub static GET_COMPUTED: Operation = hosting!(computed reading, Operation::new("computed field", get)
    .planned(|vm, operands| plan_get(vm, operands, Key::Computed).map(|plan| for_this_key(plan, operands))));
pub static SET_COMPUTED: Operation = hosting!(computed storing, Operation::new("set computed field", |vm, operands| set(vm, operands, Key::Computed)).planned(
    |vm, operands| plan_set(vm, operands, Key::Computed).map(|plan| for_this_key(plan, operands)),
));
/// Stores a member of a class or namespace, which happens too seldom to be worth a plan.
pub static DEFINE: Operation = Operation::new("define member", |vm, operands| set(vm, operands, Key::Named));

/// Limits a plan to the very string that is the second operand. Computed names are mostly constants that
/// have been passed around.
pub fn for_this_key(plan: Plan, operands: &[Value]) -> Plan {
    plan.guard(Term::Operand(1), Test::Is(operands[1]))
}

pub fn name_operand(vm: &Vm, name: Value) -> Result<Str> {
    name.as_str().ok_or_else(|| {
        vm.error(format!("the name of a field or method must be a string, not {}", sort_of(vm, name)))
    })
}

/// A value as messages about its members put it.
pub fn holder_name(vm: &Vm, value: Value) -> String {
    match (value.as_foreign::<Class>(), value.as_foreign::<Namespace>()) {
        (Some(class), _) => format!("class {}", class.name()),
        (_, Some(namespace)) if namespace.name.is_empty() => "namespace _G".to_owned(),
        (_, Some(namespace)) => format!("namespace {}", Namespace::path(namespace)),
        _ => sort_of(vm, value),
    }
}

fn get(vm: &mut Vm, operands: &[Value]) -> Result<Value> {
    let (value, name) = (operands[0], name_operand(vm, operands[1])?);
    if let Some(table) = Table::of(value) {
        return table.read(vm, operands);
    }
    let mut search = Search::once(vm);
    if let Some(found) = search.field(&Term::Operand(0), value, name) {
        return Ok(found.value);
    }
    match search.overload(operands, "opField") {
        Some(hook) => hook.finish(vm, operands),
        None => Err(vm.lacking(
            value,
            name,
            vm.error(format!("{} has no field '{name}'", holder_name(vm, value))),
        )),
    }
}

fn plan_get(vm: &Vm, operands: &[Value], origin: Key) -> Option<Plan> {
    let name = operands[1].as_str()?;
    if let Some(table) = Table::of(operands[0]) {
        return table.plan_read(vm, operands, origin);
    }
    Search::plan(vm, |search| match search.field(&Term::Operand(0), operands[0], name) {
        Some(found) => Some(Action::Load(found.term)),
        None => search.overload(operands, "opField").map(Overload::action),
    })
}

/// Where a class or a namespace keeps its own fields.
fn members(value: Value) -> Option<Gc<Namespace>> {
    value.as_foreign().or_else(|| Some(value.as_foreign::<Class>()?.fields))
}

/// The call that takes over a store into an instance.
fn store_hook(search: &mut Search, operands: &[Value], instance: Object, name: Str) -> Option<Overload> {
    if search.own(&Term::Operand(0), instance, name).is_some() {
        return None;
    }
    let hook = search.overload(operands, "opFieldAssign")?;
    search.field(&Term::Operand(0), operands[0], name).is_none().then_some(hook)
}

fn set(vm: &mut Vm, operands: &[Value], origin: Key) -> Result<Value> {
    let (target, name, value) = (operands[0], name_operand(vm, operands[1])?, operands[2]);
    if let Some(table) = Table::of(target) {
        return table.write(vm, operands, origin);
    } else if let Some(instance) = target.as_object() {
        if let Some(hook) = store_hook(&mut Search::once(vm), operands, instance, name) {
            return hook.finish(vm, operands);
        }
        instance.set_field(&vm.heap, name, value)?;
    } else {
        let refuse = || vm.error(format!("cannot assign the field '{name}' of {}", sort_of(vm, target)));
        members(target).ok_or_else(refuse)?.set(&vm.heap, name, value)?;
    }
    Ok(Value::NULL)
}

fn plan_set(vm: &Vm, operands: &[Value], origin: Key) -> Option<Plan> {
    let (target, name) = (operands[0], operands[1].as_str()?);
    if let Some(table) = Table::of(target) {
        return table.plan_write(vm, operands, origin);
    }
    Search::plan(vm, |search| {
        let Some(instance) = target.as_object() else {
            search.pin(&Term::Operand(0), target);
            return Some(Action::SetGlobal(search.member(members(target)?, name)?, Term::Operand(2)));
        };
        match store_hook(search, operands, instance, name) {
            Some(hook) => Some(hook.action()),
            None => search.store(operands, name),
        }
    })
}
