//! The classes of `<std>/collections`. They are bases of built-in classes, so they always exist.

use davit_runtime::{Object, Value};

use super::mappings::{as_plain, plan_plain_get};
use crate::lang::odotdot::lower::Helper;
use crate::lang::odotdot::semantics::attribute::{get_named, send};
use crate::lang::odotdot::semantics::block::Block;
use crate::lang::odotdot::semantics::builtin::{Arguments, Builtin, does, getter, gives};
use crate::lang::odotdot::semantics::class::{Known, instance_of, instantiate};
use crate::lang::odotdot::semantics::control::{caught, each_element};
use crate::lang::odotdot::semantics::dispatch::plan_helper;
use crate::lang::odotdot::semantics::error::raise;
use crate::lang::odotdot::semantics::function::{Behaviour, Callable, call};
use crate::lang::odotdot::semantics::iterator::Elements;
use crate::lang::odotdot::semantics::option::{self, Maybe};
use crate::lang::odotdot::semantics::plan::Checks;
use crate::lang::odotdot::semantics::record::{Key, field_key};
use crate::lang::odotdot::semantics::scope::Scope;
use crate::lang::odotdot::semantics::sequence::Sequence;
use crate::lang::odotdot::semantics::text::Text;
use crate::lang::odotdot::state;
use crate::lang::odotdot::syntax::Lookup::Plain;
use crate::vm::{Result, Vm};

pub static ITERABLE: &[Builtin] = &[does("foreach", 3, |vm, args| {
    let (variable, body) = open_loop(vm, args)?;
    if let Some(sequence) = Sequence::of(args[0]) {
        return each_element(vm, Elements::Sequence(sequence, 0), variable, |vm| body.run_in(vm, variable.0));
    }
    let iterator = send(vm, args[0], Plain, "get_iterator", &[])?;
    send(vm, iterator, Plain, "foreach", &args.values[1..])
})];

pub static ITERATOR: &[Builtin] = &[
    does("setup", 2, |vm, args| {
        let (iterator, _) = (this_iterator(vm, args)?, args.get::<Callable>(vm, 1)?);
        Key::Next.set(vm, iterator, args[1]).map(|()| Value::NULL)
    }),
    gives("next", 1, next).planned(|vm, args| {
        let (mut checks, iterator) = (Checks::default(), instance_of(vm, args[0].value, Known::Iterator)?);
        let function = checks
            .field(vm, &args[0], Key::Next.name(vm))
            .filter(|_| Key::Ended.get(vm, iterator).is_none())?;
        Some(checks.then(plan_helper(vm, Helper::Next, [args[0].term.clone(), function.term])?))
    }),
    getter("is_exhausted", |vm, args| Ok(Key::Ended.get(vm, this_iterator(vm, args)?).is_some().into())),
    gives("get_iterator", 1, |_, args| Ok(args[0])),
    does("foreach", 3, |vm, args| {
        let (variable, body) = open_loop(vm, args)?;
        each_element(vm, Elements::Iterator(args[0]), variable, |vm| body.run_in(vm, variable.0))
    }),
];

pub static FROZEN_ARRAY_LIKE: &[Builtin] = &[gives("get_iterator", 1, |vm, args| {
    let (iterator, counter) =
        (instantiate(vm, Known::Iterator.class(vm))?, vm.object(state::of(vm).families.internal));
    Key::Entries.set(vm, counter, args[0])?;
    Key::Next.set(vm, counter, 0)?;
    Key::Next.set(vm, iterator, Behaviour::Builtin(&COUNT, counter.into()).into_function(vm))?;
    Ok(iterator.into())
})];

/// Its subject holds something like an array, and the next index.
static COUNT: Builtin = gives("next", 0, |vm, args| {
    let counter = args.subject.as_object().expect("get_iterator made the subject");
    let [elements, index] = [Key::Entries, Key::Next].map(|key| key.get(vm, counter).unwrap_or_default());
    let (position, length) = (args.check::<i64>(vm, index)?, get_named(vm, elements, "length")?);
    if position >= args.check(vm, length)? {
        return Ok(Value::NULL);
    }
    let element = send(vm, elements, Plain, "get", &[index])?;
    Key::Next.set(vm, counter, vm.int(position + 1))?;
    option::some(vm, element)
});

pub static FROZEN_MAPPING_LIKE: &[Builtin] = &[gives("get_with_fallback", 3, |vm, args| {
    if let Some(mapping) = as_plain(vm, args[0]) {
        return Ok(mapping.get(vm, args[1])?.unwrap_or(args[2]));
    }
    match send(vm, args[0], Plain, "get", &[args[1]]) {
        Ok(value) => Ok(value),
        failure => caught(vm, failure, Known::KeyError.class(vm)).map(|_| args[2]),
    }
})
.planned(plan_plain_get)];

pub static MAPPING_LIKE: &[Builtin] =
    &[does("delete", 2, |vm, args| send(vm, args[0], Plain, "get_and_delete", &[args[1]]))];

/// The scope and key of the variable of a `foreach`, and its body.
fn open_loop(vm: &Vm, args: &Arguments) -> Result<((Scope, Value), Block)> {
    let (name, body) = (args.get::<Text>(vm, 1)?, args.get::<Block>(vm, 2)?);
    Ok(((body.scope.child(vm)?, field_key(vm, name.into())?), body))
}

fn this_iterator(vm: &Vm, args: &Arguments) -> Result<Object> {
    args.instance(vm, 0, Known::Iterator)
}

fn next(vm: &mut Vm, args: &Arguments) -> Result<Value> {
    let iterator = this_iterator(vm, args)?;
    if Key::Ended.get(vm, iterator).is_some() {
        return Err(raise(vm, Known::ValueError, "the iterator is exhausted"));
    }
    let unset = || raise(vm, Known::AttribError, "the setup of Iterator has not run");
    let next = call(vm, Key::Next.get(vm, iterator).ok_or_else(unset)?, &[])?;
    if args.check::<Maybe>(vm, next)?.0.is_none() {
        Key::Ended.set(vm, iterator, true)?;
    }
    Ok(next)
}
