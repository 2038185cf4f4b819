//! What Arrays, Strings and ByteArrays have in common, and the operations of an inlined `foreach`.

use std::ops::Range;

use davit_runtime::{Array, Gc, Types, Value};

use super::plan::{intrinsic, pure_leaf};
use super::text::{self, Text, Units};
use crate::lang::common::recorder::{Operand, Recorder};
use crate::vm::{Effects, Intrinsic, Leaf, Operation, Plan, Result, Term, Vm};

pub type Bytes = Units<u8>;

#[derive(Clone, Copy)]
pub enum Sequence {
    Array(Array),
    Text(Text),
    Bytes(Gc<Bytes>),
}

impl Sequence {
    #[inline]
    pub fn of(value: Value) -> Option<Sequence> {
        let other =
            || Text::of(value).map(Sequence::Text).or_else(|| value.as_foreign().map(Sequence::Bytes));
        value.as_array().map(Sequence::Array).or_else(other)
    }

    pub fn len(self) -> usize {
        match self {
            Sequence::Array(array) => array.len(),
            Sequence::Text(text) => text.len(),
            Sequence::Bytes(bytes) => bytes.0.len(),
        }
    }

    pub fn get(self, vm: &Vm, index: usize) -> Option<Value> {
        match self {
            Sequence::Array(array) => array.get(&vm.heap, index),
            Sequence::Text(text) => text.get(index).map(Value::char),
            Sequence::Bytes(bytes) => bytes.0.get(index).map(|&byte| i32::from(byte).into()),
        }
    }

    /// `range` lies within the sequence.
    pub fn slice(self, vm: &Vm, range: Range<usize>) -> Result<Value> {
        match self {
            Sequence::Array(array) => Ok(vm.root(array.copy(&vm.heap, range)?).into()),
            Sequence::Text(Text::Plain(plain)) => text::string(vm, plain.chars_in(range).unwrap_or_default()),
            Sequence::Text(Text::Wide(codes)) => text::from_codes(vm, &codes.0[range]),
            Sequence::Text(Text::Char(code)) => text::from_codes(vm, &[code][range]),
            Sequence::Bytes(bytes) => Ok(vm.foreign(Units(bytes.0[range].to_vec())).into()),
        }
    }
}

static ANY_LENGTH: Leaf = Leaf::new("length", 1, Effects::Contained, Types::SMALL_INT, |_, operands| {
    Some((Sequence::of(operands[0])?.len() as i32).into())
});

static ANY_ELEMENT: Leaf = Leaf::new("element", 2, Effects::Contained, Types::SINGLE, |vm, operands| {
    Sequence::of(operands[0])?.get(vm, operands[1].as_small_int()? as usize)
});

pub fn plan_length(vm: &Vm, operands: &[Operand]) -> Option<Plan> {
    let mut recorder = Recorder::default();
    recorder.like(vm, &operands[0]);
    Some(match Sequence::of(operands[0].value)? {
        Sequence::Array(_) | Sequence::Text(Text::Plain(_)) => {
            recorder.load(intrinsic(Intrinsic::Length, operands))
        }
        Sequence::Text(Text::Char(_)) => recorder.load(Term::constant(1)),
        _ => recorder.then(pure_leaf(vm, &ANY_LENGTH, operands)?),
    })
}

/// For a sequence and an index.
pub fn plan_element(vm: &Vm, operands: &[Operand]) -> Option<Plan> {
    let (mut recorder, general) = (Recorder::default(), pure_leaf(vm, &ANY_ELEMENT, operands)?);
    recorder.like(vm, &operands[0]);
    Some(match Sequence::of(operands[0].value)? {
        Sequence::Array(_) => recorder.load(intrinsic(Intrinsic::Element, operands)),
        Sequence::Text(Text::Plain(_)) => recorder.load(intrinsic(Intrinsic::CharAt, operands)),
        _ => recorder.then(general),
    })
}

/// `(value)`
pub static IS_SEQUENCE: Operation =
    Operation::new("is_sequence", |_, operands| Ok(Sequence::of(operands[0]).is_some().into())).planned(
        |_, operands| {
            Some(Plan::load(Term::constant(Sequence::of(operands[0]).is_some())).like(0, operands[0]))
        },
    );

/// `(sequence)`
pub static LENGTH: Operation =
    Operation::new("length", |vm, operands| Ok((ANY_LENGTH.run)(vm, operands).unwrap_or_default()))
        .planned(|vm, operands| plan_length(vm, &Operand::all(operands)));

/// `(sequence, index)`, for an index that is in range.
pub static ELEMENT: Operation =
    Operation::new("element", |vm, operands| Ok((ANY_ELEMENT.run)(vm, operands).unwrap_or_default()))
        .planned(|vm, operands| plan_element(vm, &Operand::all(operands)));
