//! The engine's own operations, all of which deal in lists of values.

use davit_runtime::Value;

use super::Operation;

/// The operands, of which the last is a list.
fn flatten(operands: &[Value]) -> impl Iterator<Item = Value> {
    let (closed, open) = operands.split_at(operands.len().saturating_sub(1));
    closed.iter().copied().chain(open.iter().flat_map(|list| list.spread()))
}

/// `(values..., list)`: gives them all as one list.
pub static JOIN: Operation =
    Operation::new("join", |vm, operands| Ok(vm.pack(&flatten(operands).collect::<Vec<_>>())));

/// `(array, values..., list)`: appends them all, and gives the array.
pub static EXTEND: Operation = Operation::new("extend", |vm, operands| {
    if let Some(array) = operands[0].as_array() {
        flatten(&operands[1..]).try_for_each(|value| array.push(&vm.heap, value))?;
    }
    Ok(operands[0])
});

/// `(array)`: gives its elements as a list.
pub static SPREAD: Operation = Operation::new("spread", |vm, operands| {
    Ok(operands[0].as_array().map_or(Value::NOTHING, |array| vm.pack(&array.to_vec(&vm.heap))))
});

/// `(list)`
pub static YIELD: Operation = Operation::new("yield", |vm, operands| Err(vm.suspend(operands[0])));
