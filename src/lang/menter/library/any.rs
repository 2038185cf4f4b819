//! The type functions of every value, and those of iterators.

use davit_runtime::{Mutable, Value};

use super::{Arguments, Builtin, full, own_functions, pure};
use crate::lang::menter::semantics::call::visits_pairs;
use crate::lang::menter::semantics::iterate::{Iteration, iterator};
use crate::lang::menter::semantics::object::Container;
use crate::lang::menter::semantics::text;
use crate::lang::menter::semantics::types::Type;
use crate::vm::{Result, Vm};

pub static FUNCTIONS: [Builtin; 5] = [
    pure("type", 0..=0, |vm, args| text::string(vm, Type::of(args.value(0)).name())),
    pure("isNull", 0..=0, |_, args| Ok(args.value(0).is_null().into())),
    ITERATOR,
    full("forEach", 1..=1, for_each),
    full("functions", 0..=0, |vm, args| {
        let names =
            own_functions(Type::of(args.value(0))).iter().map(|function| text::string(vm, function.name));
        Ok(Container::list(vm, &names.collect::<Result<Vec<_>>>()?)?.into())
    }),
];

pub static ITERATOR_FUNCTIONS: [Builtin; 3] = [
    full("next", 0..=0, next),
    ITERATOR,
    pure("hasNext", 0..=0, |vm, args| {
        Ok(args.receiver::<Mutable<Iteration>>().read(&vm.heap).has_next().into())
    }),
];

pub const ITERATOR: Builtin = full("iterator", 0..=0, |vm, args| Ok(iterator(vm, args.value(0))?.into()));

fn next(vm: &mut Vm, args: Arguments) -> Result<Value> {
    let iterator = args.receiver::<Mutable<Iteration>>();
    let mut iteration = iterator.write(&vm.heap);
    let value = iteration.advance(vm)?.ok_or_else(|| args.error(vm, "the iterator has nothing left"))?;
    iteration.key().map_or(Ok(value), |key| Ok(Container::list(vm, &[key, value])?.into()))
}

fn for_each(vm: &mut Vm, args: Arguments) -> Result<Value> {
    let (callback, iterator) = (args.function(vm, 1)?, iterator(vm, args.value(0))?);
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
