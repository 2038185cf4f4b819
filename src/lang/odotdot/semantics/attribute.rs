//! Reading, setting and calling attributes. Their names are Strings.

use davit_runtime::{Gc, Object, Value};

use super::class::{Class, Known, class_name, class_of, find_getter, find_setter, inherits, watches};
use super::dispatch::plan_call;
use super::error::{raise, wrong_class};
use super::function::{
    Behaviour, Callable, Function, Method, Position, as_method, call, call_returning, invoke, is_returning,
    require_function,
};
use super::plan::store_field;
use super::record::{field_key, make_slots, set_keyed, slots};
use super::text::Text;
use crate::lang::common::recorder::{Operand, Recorder};
use crate::lang::odotdot::state;
use crate::lang::odotdot::syntax::Lookup;
use crate::vm::{Operation, Plan, Result, Signal, Term, Vm};

#[cold]
fn refuse(vm: &Vm, object: Value, complaint: &str, name: Value) -> Signal {
    let name = Text::of(name).map(Text::lossy).unwrap_or_default();
    raise(vm, Known::AttribError, format!("{} {complaint} '{name}'", class_name(vm, object)))
}

pub fn read_slot(vm: &Vm, object: Value, name: Value) -> Result<Value> {
    let key = field_key(vm, name)?;
    let value = slots(vm, object).and_then(|slots| slots.get(&vm.heap, key));
    value
        .map(|value| vm.root(value))
        .ok_or_else(|| vm.lacking(object, name, refuse(vm, object, "has no attribute", name)))
}

pub fn write_slot(vm: &Vm, object: Value, name: Value, value: Value) -> Result<()> {
    let slots =
        make_slots(vm, object)?.ok_or_else(|| refuse(vm, object, "cannot take the attribute", name))?;
    set_keyed(vm, slots, field_key(vm, name)?, value)
}

pub fn get_attribute(vm: &mut Vm, object: Value, name: Value, lookup: Lookup) -> Result<Value> {
    match find_getter(class_of(vm, object), name, lookup) {
        Some(getter) => call_returning(vm, "a getter", getter, &[object]),
        None => read_slot(vm, object, name),
    }
}

fn is_read_only(vm: &Vm, class: Gc<Class>, name: Value) -> bool {
    find_getter(class, name, Lookup::Plain).is_some() && !inherits(class, Known::ArbitraryAttribs.class(vm))
}

fn set_attribute(vm: &mut Vm, object: Value, name: Value, value: Value) -> Result<()> {
    let class = class_of(vm, object);
    match find_setter(class, name) {
        Some(setter) => invoke(vm, setter, &[object, value], None, Position::Statement).map(drop),
        None if is_read_only(vm, class, name) => {
            Err(refuse(vm, object, "cannot change the read-only attribute", name))
        }
        None => write_slot(vm, object, name, value),
    }
}

/// A [`Method`], which saves binding it, or else the Function that the attribute gives.
fn find_callee(vm: &mut Vm, object: Value, name: Value, lookup: Lookup) -> Result<Value> {
    match find_getter(class_of(vm, object), name, lookup).and_then(as_method) {
        Some(method) => Ok(method.into()),
        None => get_attribute(vm, object, name, lookup).and_then(|function| require_function(vm, function)),
    }
}

/// Reads an attribute with a name of two or more characters.
pub fn get_named(vm: &mut Vm, object: Value, name: &str) -> Result<Value> {
    let name = state::of(vm).name(vm, name)?;
    get_attribute(vm, object, name.into(), Lookup::Plain)
}

/// Calls an attribute with a name of two or more characters.
pub fn send(vm: &mut Vm, object: Value, lookup: Lookup, name: &str, args: &[Value]) -> Result<Value> {
    send_with(vm, object, lookup, name, args, None)
}

pub fn send_with(
    vm: &mut Vm,
    object: Value,
    lookup: Lookup,
    name: &str,
    args: &[Value],
    options: Option<Object>,
) -> Result<Value> {
    let (name, object) = (state::of(vm).name(vm, name)?, vm.root(object));
    args.iter().for_each(|&arg| _ = vm.root(arg));
    let callee = find_callee(vm, object, name.into(), lookup)?;
    match (callee.as_foreign::<Method>(), options) {
        (Some(method), _) => invoke(
            vm,
            method.function.get(&vm.heap),
            &[&[object], args].concat(),
            options,
            Position::Expression,
        ),
        (None, None) => call(vm, callee, args),
        (None, _) => invoke(vm, callee, args, options, Position::Expression),
    }
}

/// The result of a method without arguments that must give a String.
pub fn send_for_text(vm: &mut Vm, object: Value, lookup: Lookup, name: &str) -> Result<Text> {
    let result = send(vm, object, lookup, name, &[])?;
    Text::of(result).ok_or_else(|| wrong_class(vm, &format!("a String from {name}"), result))
}

/// What a plan has found for a name.
pub enum Member {
    Method(Gc<Method>),
    Slot(Operand),
    Getter(Value),
}

fn check_class(vm: &Vm, object: &Operand) -> (Recorder, Gc<Class>) {
    let (mut recorder, class) = (Recorder::default(), class_of(vm, object.value));
    recorder.like(vm, object);
    recorder.watch(watches(class));
    (recorder, class)
}

/// The object that holds the slots of an operand.
fn check_slots(vm: &Vm, recorder: &mut Recorder, object: &Operand) -> Option<Operand> {
    let holder = Value::from(slots(vm, object.value)?);
    if holder == object.value {
        return Some(object.clone());
    }
    recorder.is(object);
    Some(Operand::constant(holder))
}

pub fn locate(vm: &Vm, object: &Operand, name: Value, lookup: Lookup) -> Option<(Recorder, Member)> {
    let (mut recorder, class) = check_class(vm, object);
    let slot = match find_getter(class, name, lookup) {
        None => name,
        Some(getter) => match getter.as_foreign::<Function>().as_deref().map(|getter| &getter.behaviour) {
            Some(&Behaviour::Binder(method)) => return Some((recorder, Member::Method(method))),
            Some(&Behaviour::SlotGetter(slot)) => slot,
            _ => return Some((recorder, Member::Getter(getter))),
        },
    };
    let holder = check_slots(vm, &mut recorder, object)?;
    let value = recorder.field(vm, &holder, field_key(vm, slot).ok()?.as_str()?)?;
    Some((recorder, Member::Slot(value)))
}

fn plan_get(vm: &Vm, operands: &[Value], lookup: Lookup) -> Option<Plan> {
    let object = Operand::at(operands, 0);
    match locate(vm, &object, operands[1], lookup)? {
        (recorder, Member::Slot(slot)) => Some(recorder.load(slot.term)),
        (recorder, Member::Getter(getter)) if is_returning(vm, getter) => {
            Some(recorder.then(plan_call(vm, &Operand::constant(getter), &[object], Position::Expression, 0)))
        }
        _ => None,
    }
}

fn plan_find(vm: &Vm, operands: &[Value], lookup: Lookup) -> Option<Plan> {
    match locate(vm, &Operand::at(operands, 0), operands[1], lookup)? {
        (recorder, Member::Method(method)) => Some(recorder.load(Term::constant(method))),
        (mut recorder, Member::Slot(function)) => {
            Callable::of(vm, function.value)?;
            recorder.like(vm, &function);
            Some(recorder.load(function.term))
        }
        (_, Member::Getter(_)) => None,
    }
}

fn plan_set(vm: &Vm, operands: &[Value]) -> Option<Plan> {
    let (object, name, value) = (Operand::at(operands, 0), operands[1], Operand::at(operands, 2));
    let (mut recorder, class) = check_class(vm, &object);
    let slot = match find_setter(class, name) {
        None => (!is_read_only(vm, class, name)).then_some(name)?,
        Some(setter) => match setter.as_foreign::<Function>().as_deref().map(|setter| &setter.behaviour) {
            Some(&Behaviour::SlotSetter(slot)) => slot,
            _ => {
                let setter = Operand::constant(setter);
                return Some(recorder.then(plan_call(vm, &setter, &[object, value], Position::Statement, 0)));
            }
        },
    };
    let holder = check_slots(vm, &mut recorder, &object)?;
    Some(recorder.then(store_field(vm, &holder, field_key(vm, slot).ok()?.as_str()?, &value)?))
}

/// `(object, name)`, by [`Lookup`].
pub static GET: [Operation; 2] = [
    Operation::new("get", |vm, operands| get_attribute(vm, operands[0], operands[1], Lookup::Plain))
        .planned(|vm, operands| plan_get(vm, operands, Lookup::Plain)),
    Operation::new("get_classic", |vm, operands| {
        get_attribute(vm, operands[0], operands[1], Lookup::Classic)
    })
    .planned(|vm, operands| plan_get(vm, operands, Lookup::Classic)),
];

/// `(object, name)`, by [`Lookup`]: the first half of a method call whose arguments could change it.
pub static FIND_CALLEE: [Operation; 2] = [
    Operation::new("find", |vm, operands| find_callee(vm, operands[0], operands[1], Lookup::Plain))
        .planned(|vm, operands| plan_find(vm, operands, Lookup::Plain)),
    Operation::new("find_classic", |vm, operands| find_callee(vm, operands[0], operands[1], Lookup::Classic))
        .planned(|vm, operands| plan_find(vm, operands, Lookup::Classic)),
];

/// `(object, name, value)`
pub static SET: Operation = Operation::new("set", |vm, operands| {
    set_attribute(vm, operands[0], operands[1], operands[2]).map(|()| Value::NULL)
})
.planned(plan_set);
