//! The class `Random`.

use davit_runtime::{OwnsMemory, Plain, Value};
use rand_mt::Mt64;

use super::params::{Double, Integer};
use super::{Method, Receiver, Rules};
use crate::lang::common::builtin::builtin;
use crate::vm::{Result, Vm};

#[derive(Default, Plain)]
#[trace(sized)]
pub struct Random {
    seed: Option<i64>,
    /// Made at the first draw.
    generator: Option<Box<Mt64>>,
}

impl OwnsMemory for Random {
    fn owned_bytes(&self) -> usize {
        size_of::<Mt64>()
    }
}

pub static METHODS: &[Method] = &[
    builtin!("construct", reseed),
    builtin!("reseed", reseed),
    builtin!("get_seed", |vm: &mut Vm, this: Receiver<Random>| {
        Ok(this.state.read(&vm.heap).seed.map_or(Value::NULL, |seed| vm.int(seed)))
    }),
    builtin!("next_int", next_int),
    builtin!("next_double", next_double),
    builtin!("next_boolean", next_boolean),
];

fn reseed(vm: &mut Vm, this: Receiver<Random>, seed: Option<Integer>) -> Result<Value> {
    let seed = seed.map(|Integer(seed)| seed);
    *this.state.write(&vm.heap) = Random { seed, generator: None };
    Ok(Value::NOTHING)
}

fn draw(vm: &Vm, this: &Receiver<Random>) -> u64 {
    let Random { seed, generator } = &mut *this.state.write(&vm.heap);
    let start = || Box::new(Mt64::new(seed.map_or_else(|| vm.host().random_seed(), |seed| seed as u64)));
    generator.get_or_insert_with(start).next_u64()
}

/// From 0 up to, but not including, 1.
fn fraction(vm: &Vm, this: &Receiver<Random>) -> f64 {
    (draw(vm, this) as f64 / 2f64.powi(64)).min(1f64.next_down())
}

/// `(low, high)`, if the arguments give a range that is not empty.
fn bounds<T: Default + PartialOrd>(given: [Option<T>; 2]) -> Option<(T, T)> {
    let (low, high) = match given {
        [Some(low), Some(high)] => (low, high),
        [high, _] => (T::default(), high?),
    };
    (low < high).then_some((low, high))
}

fn next_int(
    vm: &mut Vm,
    this: Receiver<Random>,
    low: Option<Integer>,
    high: Option<Integer>,
) -> Result<Value> {
    let (bounds, first) = (bounds([low, high].map(|bound| Some(bound?.0))), draw(vm, &this));
    Ok(vm.int(bounds.map_or(first as i64, |(low, high)| {
        low.wrapping_add_unsigned(draw(vm, &this) % (1 << 31) % high.abs_diff(low).saturating_add(1))
    })))
}

fn next_double(
    vm: &mut Vm,
    this: Receiver<Random>,
    low: Option<Double>,
    high: Option<Double>,
) -> Result<Value> {
    let (bounds, fraction) = (bounds([low, high].map(|bound| Some(bound?.0))), fraction(vm, &this));
    Ok(bounds.map_or(fraction, |(low, high)| low + (high - low) * fraction).into())
}

fn next_boolean(vm: &mut Vm, this: Receiver<Random>, chance: Option<Double>) -> Result<Value> {
    let chance = chance.map_or(0.5, |Double(chance)| chance);
    Ok((fraction(vm, &this) < chance).into())
}
