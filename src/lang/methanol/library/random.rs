//! The class `Random`.

use davit_runtime::{OwnsMemory, Plain, Value};
use rand_mt::Mt64;

use super::{Method, Receiver};
use crate::lang::methanol::semantics::types::{to_double, to_integer};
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

pub static METHODS: &[Method<Random>] = &[
    ("construct", 0, reseed),
    ("reseed", 0, reseed),
    ("get_seed", 0, |vm, this, _| {
        Ok(this.state.read(&vm.heap).seed.map_or(Value::NULL, |seed| vm.int(seed)))
    }),
    ("next_int", 0, next_int),
    ("next_double", 0, next_double),
    ("next_boolean", 0, next_boolean),
];

fn reseed(vm: &mut Vm, this: Receiver<Random>, args: &[Value]) -> Result<Value> {
    let seed = args.first().map(|&seed| to_integer(vm, seed)).transpose()?;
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
fn bounds<T: Default + PartialOrd>(
    vm: &Vm,
    args: &[Value],
    convert: fn(&Vm, Value) -> Result<T>,
) -> Result<Option<(T, T)>> {
    let (low, high) = match *args {
        [] => return Ok(None),
        [high] => (T::default(), convert(vm, high)?),
        [low, high, ..] => (convert(vm, low)?, convert(vm, high)?),
    };
    Ok((low < high).then_some((low, high)))
}

fn next_int(vm: &mut Vm, this: Receiver<Random>, args: &[Value]) -> Result<Value> {
    let (bounds, first) = (bounds(vm, args, to_integer)?, draw(vm, &this));
    Ok(vm.int(bounds.map_or(first as i64, |(low, high)| {
        low.wrapping_add_unsigned(draw(vm, &this) % (1 << 31) % high.abs_diff(low).saturating_add(1))
    })))
}

fn next_double(vm: &mut Vm, this: Receiver<Random>, args: &[Value]) -> Result<Value> {
    let (bounds, fraction) = (bounds(vm, args, to_double)?, fraction(vm, &this));
    Ok(bounds.map_or(fraction, |(low, high)| low + (high - low) * fraction).into())
}

fn next_boolean(vm: &mut Vm, this: Receiver<Random>, args: &[Value]) -> Result<Value> {
    let chance = args.first().map_or(Ok(0.5), |&chance| to_double(vm, chance))?;
    Ok((fraction(vm, &this) < chance).into())
}
