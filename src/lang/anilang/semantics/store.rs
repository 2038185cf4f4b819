//! Storing into elements, slices and properties. The operands are `(container, key, value)`.

use std::ops::Range;

use davit_runtime::{Array, Object, Str, Types, Value};

use super::draft::Draft;
use super::read::{by_text, for_literal_key, literal_field, plan_on_element, position, slice, unindexable};
use super::value::{Layouts, OBJECT, TEXT, View, described, object_of, settled, settled_text, view};
use crate::lang::anilang::embedding::storing;
use crate::lang::common::hosted::hosting;
use crate::lang::common::recorder::plan_store;
use crate::vm::{Action, Effects, EntryOp, Intrinsic, Leaf, Operation, Plan, Result, Term, Test, Vm};

/// The key is a constant text.
pub static PROPERTY: Operation = hosting!(
    storing,
    Operation::new("store property", |vm, operands| {
        match (object_of(operands[0]), operands[1].as_str()) {
            (Some(object), Some(name)) => object.set_field(&vm.heap, name, operands[2])?,
            _ => store(vm, operands[0], operands[1], operands[2])?,
        }
        Ok(Value::NULL)
    })
    .planned(plan_property)
);

pub static INDEX: Operation = hosting!(computed storing, Operation::new("store index", |vm, operands| {
    store(vm, operands[0], operands[1], operands[2]).map(|()| Value::NULL)
})
.planned(plan_index));

/// `(container, value)`: the value of an assignment through one index.
pub static RESULT: Operation = Operation::new("stored", |_, pair| Ok(pair[result_operand(pair[0])]))
    .planned(|_, pair| Some(Plan::load(Term::Operand(result_operand(pair[0]))).like(0, pair[0])));

/// `(list)`: turns it round, and gives it.
pub static REVERSE: Operation = Operation::new("reverse", |vm, list| {
    list[0].as_array().inspect(|list| list.reverse(&vm.heap));
    Ok(list[0])
});

static SET_ENTRY: Leaf = Leaf::new("set entry", 3, Effects::Contained, Types::NULL, |vm, operands| {
    let (entries, key) = (object_of(operands[0])?.dictionary()?, settled_text(vm, operands[1]).ok()??);
    entries.set(&vm.heap, key.into(), operands[2]).ok().map(|()| Value::NULL)
})
.on_dictionaries(OBJECT, EntryOp::Replace);

static SPLICE: Leaf = Leaf::new("splice", 3, Effects::Writes, Types::NULL, |vm, operands| {
    store(vm, operands[0].as_array()?.into(), operands[1], operands[2]).ok().map(|()| Value::NULL)
});

fn result_operand(container: Value) -> usize {
    usize::from(object_of(container).is_some())
}

fn store(vm: &Vm, container: Value, key: Value, value: Value) -> Result<()> {
    let heap = &vm.heap;
    match (view(vm, container), settled(vm, key)?) {
        (View::Object(object), View::String(name)) if literal_field(vm, container, key).is_some() => {
            Ok(object.set_field(heap, name, value)?)
        }
        (View::Object(object), View::String(name)) => {
            Ok(object.make_dictionary(heap)?.set(heap, name.into(), value)?)
        }
        (View::List(list), View::Int(index)) => {
            list.set(heap, position(vm, index, list.len())?, value);
            Ok(())
        }
        (View::List(list), View::Range(start, end)) => {
            splice_list(vm, list, slice(vm, start, end, list.len())?, value)
        }
        (string, View::Int(index)) if let Some(count) = char_count(string) => {
            let position = position(vm, index, count)?;
            splice_string(vm, container, position..position + 1, value)
        }
        (string, View::Range(start, end)) if let Some(count) = char_count(string) => {
            splice_string(vm, container, slice(vm, start, end, count)?, value)
        }
        (_, View::String(name)) => {
            Err(vm.error(format!("cannot assign to the property '{name}' of {}", described(vm, container))))
        }
        _ => Err(unindexable(vm, container, key)),
    }
}

fn splice_list(vm: &Vm, list: Array, range: Range<usize>, value: Value) -> Result<()> {
    let heap = &vm.heap;
    let Some(items) = value.as_array() else {
        return Err(
            vm.error(format!("expected a list for the slice, but was given {}", described(vm, value)))
        );
    };
    Ok(list.splice(heap, range, items)?)
}

fn char_count(string: View) -> Option<usize> {
    match string {
        View::String(text) => Some(text.char_count()),
        View::Draft(draft) => Some(draft.char_count()),
        _ => None,
    }
}

fn splice_string(vm: &Vm, string: Value, range: Range<usize>, value: Value) -> Result<()> {
    let Some(middle) = settled_text(vm, value)? else {
        return Err(vm.error(format!(
            "expected a string to put into a string, but was given {}",
            described(vm, value)
        )));
    };
    if matches!(view(vm, string), View::Draft(draft) if draft.splice(range.clone(), middle)) {
        return Ok(());
    }
    match (string.as_object(), settled_text(vm, string)?) {
        (Some(string), Some(text)) => splice_by_copying(vm, string, text, range, middle),
        _ => Ok(()),
    }
}

fn splice_by_copying(vm: &Vm, string: Object, text: Str, range: Range<usize>, middle: Str) -> Result<()> {
    let [start, end] = [range.start, range.end].map(|index| text.byte_offset(index).unwrap_or(text.len()));
    let spliced = Str::concat(&vm.heap, &[&text[..start], &middle, &text[end..]])?;
    let is_draft = Layouts::of(vm).copies.call_for_draft(spliced);
    string.store(&vm.heap, TEXT, if is_draft { Draft::new(vm, spliced)?.into() } else { spliced.into() });
    Ok(())
}

fn set_entry(vm: &Vm, operands: &[Value]) -> Option<Plan> {
    object_of(operands[0])?.dictionary().map(|_| by_text(vm, &SET_ENTRY, operands))
}

fn plan_property(vm: &Vm, operands: &[Value]) -> Option<Plan> {
    operands[1].as_str().and(object_of(operands[0]))?;
    set_entry(vm, operands).or_else(|| plan_store(vm, operands))
}

fn plan_index(vm: &Vm, operands: &[Value]) -> Option<Plan> {
    let (container, key) = (operands[0], operands[1]);
    match (container.as_array(), key.as_int()) {
        (Some(_), Some(_)) => Some(plan_on_element(Intrinsic::SetElement, operands)),
        (Some(_), None) => Some(
            Plan::intrinsic(Intrinsic::Leaf(&SPLICE))
                .guard(Term::Operand(0), Test::Types(Types::ARRAY))
                .like(1, key),
        ),
        _ => match literal_field(vm, container, key) {
            Some((text, field)) => {
                let action = Action::SetField { object: Term::Operand(0), field, value: Term::Operand(2) };
                Some(for_literal_key(Plan::new(action), operands, text))
            }
            None => set_entry(vm, operands),
        },
    }
}
