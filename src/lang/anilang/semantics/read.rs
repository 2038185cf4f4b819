//! Reading elements, slices and properties. The operands are `(container, key)`.

use std::ops::Range;

use davit_runtime::{Field, Types, Value};

use super::call::ListMethod;
use super::slice::read_slice;
use super::value::{
    self, TEXT, View, described, new_character, object_of, settled, settled_text, text_of, view,
};
use super::{character, methods, print};
use crate::lang::anilang::embedding::reading;
use crate::lang::common::hosted::hosting;
use crate::vm::{Effects, EntryOp, Intrinsic, Leaf, Operation, Plan, Result, Signal, Term, Test, Vm};

/// A site has few plans, so only an object with at most this many keys gets one for each computed key.
const FEW_KEYS: usize = 4;

/// The key is a constant text.
pub static PROPERTY: Operation = hosting!(
    reading,
    Operation::new("property", |vm, pair| read(vm, pair[0], pair[1])).planned(plan_property)
);
pub static INDEX: Operation = hosting!(computed reading, Operation::new("index", |vm, pair| read(vm, pair[0], pair[1])).planned(plan_index));

static ENTRY: Leaf = Leaf::new("entry", 2, Effects::Contained, value::ANY, |vm, pair| {
    object_of(pair[0])?.get(&vm.heap, settled_text(vm, pair[1]).ok()??.into())
})
.on_dictionaries(value::OBJECT, EntryOp::Find);

static READ: Leaf = Leaf::new("read", 2, Effects::Contained, value::ANY, |vm, pair| {
    object_of(pair[0]).is_none().then(|| read(vm, pair[0], pair[1]).ok())?
});

pub fn read(vm: &Vm, container: Value, key: Value) -> Result<Value> {
    let heap = &vm.heap;
    match (view(vm, container), settled(vm, key)?) {
        (View::Object(object), View::String(name)) => match methods::get(vm, object, name)? {
            Some(value) => Ok(value),
            None => Err(vm.lacking(
                container,
                name,
                vm.error(format!("the object has no key {}", print::quoted(vm, key)?)),
            )),
        },
        (View::List(list), View::Int(index)) => {
            Ok(list.get(heap, position(vm, index, list.len())?).unwrap_or_default())
        }
        (_, View::Range(start, end)) => read_slice(vm, container, start, end),
        (View::String(text), View::Int(index)) => {
            new_character(vm, text.char_at(position(vm, index, text.char_count())?).unwrap_or_default())
        }
        (View::Draft(draft), View::Int(index)) => {
            new_character(vm, draft.char_at(position(vm, index, draft.char_count())?))
        }
        (owner, View::String(name)) => builtin_property(vm, container, owner, &name).ok_or_else(|| {
            vm.lacking(
                container,
                name,
                vm.error(format!("{} has no property '{name}'", described(vm, container))),
            )
        }),
        _ => Err(unindexable(vm, container, key)),
    }
}

fn builtin_property(vm: &Vm, container: Value, owner: View, name: &str) -> Option<Value> {
    match (owner, name) {
        (View::List(list), "len") => Some(vm.int(list.len() as i64)),
        (View::List(list), _) => Some(ListMethod::named(name)?.bind(vm, list)),
        (View::String(text), "len") => Some(vm.int(text.len() as i64)),
        (View::Draft(draft), "len") => Some(vm.int(draft.utf8_len() as i64)),
        (View::Range(bound, _), "start") | (View::Range(_, bound), "end") => Some(vm.int(bound)),
        (View::Function(_) | View::Builtin(_), "call") => Some(container),
        _ => None,
    }
}

pub fn unindexable(vm: &Vm, container: Value, key: Value) -> Signal {
    vm.error(format!("cannot index {} with {}", described(vm, container), described(vm, key)))
}

/// A negative index counts from the end.
fn counted(index: i64, len: usize) -> Option<usize> {
    usize::try_from(if index < 0 { index + len as i64 } else { index }).ok()
}

pub fn position(vm: &Vm, index: i64, len: usize) -> Result<usize> {
    let position = counted(index, len).filter(|&position| position < len);
    position.ok_or_else(|| vm.error(format!("index {index} is out of range for a length of {len}")))
}

pub fn slice(vm: &Vm, start: i64, end: i64, len: usize) -> Result<Range<usize>> {
    match (counted(start, len), counted(end, len)) {
        (Some(from), Some(to)) if from < len && from <= to && to <= len => Ok(from..to),
        _ => Err(vm.error(format!("slice {start}..{end} is out of range for a length of {len}"))),
    }
}

/// Where the shape of an object or a range keeps a key.
pub fn field_of(vm: &Vm, container: Value, key: Value) -> Option<Field> {
    let object = container.as_object().filter(|object| object.tag() != value::STRING)?;
    object.dictionary().is_none().then(|| object.shape().field(&vm.heap, key.as_str()?))?
}

/// For a computed key that came from a literal, as the key of a small object did: that text, and its field.
pub fn literal_field(vm: &Vm, container: Value, key: Value) -> Option<(Value, Field)> {
    let (object, text) = (object_of(container)?, Value::from(text_of(vm, key)?));
    if object.dictionary().is_some() || object.len(&vm.heap) > FEW_KEYS {
        return None;
    }
    let fields = (0..FEW_KEYS).map_while(|position| object.shape().field_at(&vm.heap, position));
    fields.map(|(name, field)| (name.into(), field)).find(|&(name, _)| name == text)
}

/// Guards the container's shape, and that the key holds this very text.
pub fn for_literal_key(plan: Plan, operands: &[Value], text: Value) -> Plan {
    plan.like(0, operands[0]).like(1, operands[1]).guard(Term::Operand(1).field(TEXT), Test::Is(text))
}

/// The leaf that reads what has no inline form.
pub fn leaf_for(container: Value) -> &'static Leaf {
    match object_of(container) {
        Some(_) => &ENTRY,
        None => &READ,
    }
}

/// Hands the operands to a leaf. A string that is the key of an object goes as its text, which compiled code can look up.
pub fn by_text(vm: &Vm, leaf: &'static Leaf, operands: &[Value]) -> Plan {
    let (container, key) = (operands[0], operands[1]);
    if object_of(container).is_none() || key.as_object().is_none() || text_of(vm, key).is_none() {
        return Plan::intrinsic(Intrinsic::Leaf(leaf)).like(0, container);
    }
    let (mut terms, text) =
        (Vec::from_iter((0..operands.len()).map(Term::Operand)), Term::Operand(1).field(TEXT));
    terms[1] = text.clone();
    let plan = Plan::load(Term::Intrinsic(Intrinsic::Leaf(leaf), terms)).like(0, container).like(1, key);
    plan.guard(text, Test::Types(Types::STRING))
}

/// The guards keep compiled code from trying the leaf on what other plans serve.
fn by_leaf(vm: &Vm, container: Value, key: Value) -> Plan {
    let plan = by_text(vm, leaf_for(container), &[container, key]);
    match view(vm, container) {
        View::Draft(_) => plan.guard(Term::Operand(0).field(TEXT), Test::Types(Types::FOREIGN)),
        _ => plan,
    }
}

fn plan_property(vm: &Vm, pair: &[Value]) -> Option<Plan> {
    let (container, key) = (pair[0], pair[1]);
    if let Some(field) = field_of(vm, container, key) {
        return Some(Plan::load(Term::Operand(0).field(field)).like(0, container));
    }
    let is_len = key.as_str()?.as_str() == "len";
    Some(match view(vm, container) {
        View::List(_) if is_len => Plan::intrinsic(Intrinsic::Length).like(0, container),
        View::String(text) if is_len && text.is_ascii() && container.as_object().is_some() => {
            character::for_ascii(Plan::load(character::length()), container)
        }
        _ => by_leaf(vm, container, key),
    })
}

/// Applies an intrinsic to a list, an int that may count from its end, and any other operands.
pub fn plan_on_element(intrinsic: Intrinsic, operands: &[Value]) -> Plan {
    let mut terms = Vec::from_iter((0..operands.len()).map(Term::Operand));
    if operands[1].as_int().is_some_and(i64::is_negative) {
        let len = Term::Intrinsic(Intrinsic::Length, vec![Term::Operand(0)]);
        terms[1] = Term::Intrinsic(Intrinsic::FromEnd, vec![Term::Operand(1), len]);
    }
    Plan::load(Term::Intrinsic(intrinsic, terms)).like(0, operands[0])
}

fn plan_index(vm: &Vm, pair: &[Value]) -> Option<Plan> {
    let (container, key) = (pair[0], pair[1]);
    if container.as_array().is_some() && key.is_int() {
        return Some(plan_on_element(Intrinsic::Element, pair));
    }
    Some(match literal_field(vm, container, key) {
        Some((text, field)) => for_literal_key(Plan::load(Term::Operand(0).field(field)), pair, text),
        None => character::plan_element(vm, pair).unwrap_or_else(|| by_leaf(vm, container, key)),
    })
}
