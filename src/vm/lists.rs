//! What each [`ListOp`] does.

use davit_runtime::Value;

use super::Operation;
use crate::bytecode::ListOp;

/// The operands, of which the last is a list.
fn flatten(operands: &[Value]) -> impl Iterator<Item = Value> {
    let (closed, open) = operands.split_at(operands.len().saturating_sub(1));
    closed.iter().copied().chain(open.iter().flat_map(|list| list.spread()))
}

pub static JOIN: Operation =
    Operation::new(ListOp::Join.name(), |vm, operands| Ok(vm.pack(&flatten(operands).collect::<Vec<_>>())));

pub static EXTEND: Operation = Operation::new(ListOp::Extend.name(), |vm, operands| {
    if let Some(array) = operands[0].as_array() {
        flatten(&operands[1..]).try_for_each(|value| array.push(&vm.heap, value))?;
    }
    Ok(operands[0])
});

pub static SPREAD: Operation = Operation::new(ListOp::Spread.name(), |vm, operands| {
    Ok(operands[0].as_array().map_or(Value::NOTHING, |array| vm.pack(&array.to_vec(&vm.heap))))
});

pub static YIELD: Operation =
    Operation::new(ListOp::Yield.name(), |vm, operands| Err(vm.suspend(operands[0])));
