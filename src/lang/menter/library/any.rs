//! The type functions of every value, and those of iterators.

use davit_runtime::{Gc, Mutable, Types, Value};

use super::{Arguments, Builtin, Callback, Rules, own_functions};
use crate::lang::common::builtin::{Described, builtin};
use crate::lang::menter::semantics::call::visits_pairs;
use crate::lang::menter::semantics::iterate::{Iteration, iterator};
use crate::lang::menter::semantics::object::Container;
use crate::lang::menter::semantics::text;
use crate::lang::menter::semantics::types::Type;
use crate::vm::{Result, Vm};

pub static FUNCTIONS: [Builtin; 5] = [
    builtin!("type", Contained, Types::SINGLE, |vm: &Vm, this: Value| {
        text::string(vm, Type::of(this).name())
    }),
    builtin!("isNull", Contained, Types::SINGLE, |_: &Vm, this: Value| Ok(this.is_null())),
    ITERATOR,
    builtin!("forEach", for_each),
    builtin!("functions", |vm: &mut Vm, this: Value| {
        let names = own_functions(Type::of(this)).iter().map(|function| text::string(vm, function.name));
        Container::list(vm, &names.collect::<Result<Vec<_>>>()?)
    }),
];

pub static ITERATOR_FUNCTIONS: [Builtin; 3] = [
    builtin!("next", next),
    ITERATOR,
    builtin!("hasNext", Contained, Types::SINGLE, |vm: &Vm, this: Gc<Mutable<Iteration>>| {
        Ok(this.read(&vm.heap).has_next())
    }),
];

pub const ITERATOR: Builtin = builtin!("iterator", |vm: &mut Vm, this: Value| iterator(vm, this));

fn next(vm: &mut Vm, args: &Arguments, iterator: Gc<Mutable<Iteration>>) -> Result<Value> {
    let mut iteration = iterator.write(&vm.heap);
    let value = iteration.advance(vm)?.ok_or_else(|| args.error(vm, "the iterator has nothing left"))?;
    iteration.key().map_or(Ok(value), |key| Ok(Container::list(vm, &[key, value])?.into()))
}

fn for_each(vm: &mut Vm, this: Value, Callback(callback): Callback) -> Result<Value> {
    let iterator = iterator(vm, this)?;
    let mut last = Value::NULL;
    loop {
        let Some(value) = iterator.write(&vm.heap).advance(vm)? else { return Ok(last) };
        let key = iterator.read(&vm.heap).key().filter(|_| visits_pairs(callback));
        last = vm.scope(|vm| match key {
            Some(key) => vm.call(callback, &[key, value]),
            None => vm.call(callback, &[value]),
        })?;
    }
}

impl Described for Mutable<Iteration> {
    const EXPECTED: &'static str = "an iterator";
}
