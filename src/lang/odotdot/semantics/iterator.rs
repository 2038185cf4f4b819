//! Looping over an Iterator, which an inlined `foreach` can do as long as nothing overrides `foreach`.

use davit_runtime::Value;

use super::attribute::send;
use super::class::{Known, class_of, find_getter, watches};
use super::option;
use super::sequence::Sequence;
use crate::lang::common::recorder::{Operand, Recorder};
use crate::lang::odotdot::state;
use crate::lang::odotdot::syntax::Lookup;
use crate::vm::{Operation, Result, Term, Vm};

/// What a `foreach` has yet to go through.
pub enum Elements {
    /// With the next index.
    Sequence(Sequence, usize),
    Iterator(Value),
}

impl Elements {
    pub fn new(source: Value, index: usize) -> Elements {
        Sequence::of(source)
            .map_or(Elements::Iterator(source), |sequence| Elements::Sequence(sequence, index))
    }

    pub fn next(&mut self, vm: &mut Vm) -> Result<Option<Value>> {
        match self {
            Elements::Sequence(sequence, index) => Ok(sequence.get(vm, *index).inspect(|_| *index += 1)),
            Elements::Iterator(iterator) => {
                let next = send(vm, *iterator, Lookup::Plain, "next", &[])?;
                (!next.is_null()).then(|| option::content(vm, next)).transpose()
            }
        }
    }
}

fn has_foreach_of(vm: &Vm, value: Value, owner: Known) -> Result<bool> {
    let name = state::of(vm).name(vm, "foreach")?.into();
    let [actual, built_in] =
        [class_of(vm, value), owner.class(vm)].map(|class| find_getter(class, name, Lookup::Plain));
    Ok(actual == built_in)
}

macro_rules! foreach_test {
    ($name:literal, $owner:expr) => {
        Operation::new($name, |vm, operands| has_foreach_of(vm, operands[0], $owner).map(Value::from))
            .planned(|vm, operands| {
                let mut recorder = Recorder::default();
                recorder.like(vm, &Operand::at(operands, 0));
                recorder.watch(watches(class_of(vm, operands[0])));
                Some(recorder.load(Term::constant(has_foreach_of(vm, operands[0], $owner).ok()?)))
            })
    };
}

/// `(value)`: whether its `foreach` is that of the iterator that it gives.
pub static IS_PLAIN_ITERABLE: Operation = foreach_test!("is_plain_iterable", Known::Iterable);

/// `(value)`: whether its `foreach` just calls its `next`.
pub static IS_PLAIN_ITERATOR: Operation = foreach_test!("is_plain_iterator", Known::Iterator);
