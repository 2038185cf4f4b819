//! The classes of `<std>/collections`. They are bases of built-in classes, so they always exist.

use davit_runtime::Value;

use super::mappings::{as_plain, plan_plain_get};
use crate::lang::common::builtin::builtin;
use crate::lang::common::recorder::{Operand, Recorder};
use crate::lang::odotdot::lower::{Helper, Variant};
use crate::lang::odotdot::semantics::attribute::{get_named, send};
use crate::lang::odotdot::semantics::block::{Block, plan_variant};
use crate::lang::odotdot::semantics::builtin::{Arguments, Builtin, Function, IteratorObject, Rules};
use crate::lang::odotdot::semantics::class::{Known, instance_of, instantiate};
use crate::lang::odotdot::semantics::control::{caught, each_element};
use crate::lang::odotdot::semantics::dispatch::plan_helper;
use crate::lang::odotdot::semantics::error::raise;
use crate::lang::odotdot::semantics::function::{Behaviour, call};
use crate::lang::odotdot::semantics::iterator::Elements;
use crate::lang::odotdot::semantics::option::{self, Maybe};
use crate::lang::odotdot::semantics::record::{Key, field_key};
use crate::lang::odotdot::semantics::scope::Scope;
use crate::lang::odotdot::semantics::sequence::Sequence;
use crate::lang::odotdot::semantics::text::Text;
use crate::lang::odotdot::state;
use crate::lang::odotdot::syntax::Lookup::Plain;
use crate::lang::odotdot::syntax::is_name;
use crate::vm::{Action, Args, Plan, Result, Vm};

pub static ITERABLE: &[Builtin] =
    &[builtin!("foreach", |vm: &mut Vm, args: &Arguments, this: Value, name: Text, body: Block| {
        let variable = loop_variable(vm, name, body)?;
        if let Some(sequence) = Sequence::of(this) {
            return each_element(vm, Elements::Sequence(sequence, 0), variable, |vm| {
                body.run_in(vm, variable.0)
            });
        }
        let iterator = send(vm, this, Plain, "get_iterator", &[])?;
        send(vm, iterator, Plain, "foreach", &args.values[1..])
    })
    .void()
    .planned(plan_foreach)];

pub static ITERATOR: &[Builtin] = &[
    builtin!("setup", |vm: &mut Vm, IteratorObject(iterator): IteratorObject, Function(next): Function| {
        Key::Next.set(vm, iterator, next)
    })
    .void(),
    builtin!("next", next).planned(|vm, args| {
        let (mut recorder, iterator) =
            (Recorder::default(), instance_of(vm, args[0].value, Known::Iterator)?);
        let function = recorder
            .field(vm, &args[0], Key::Next.name(vm))
            .filter(|_| Key::Ended.get(vm, iterator).is_none())?;
        Some(recorder.then(plan_helper(vm, Helper::Next, [args[0].term.clone(), function.term])?))
    }),
    builtin!("is_exhausted", |vm: &mut Vm, IteratorObject(iterator): IteratorObject| {
        Ok(Key::Ended.get(vm, iterator).is_some())
    })
    .getter(),
    builtin!("get_iterator", |_: &mut Vm, this: Value| Ok(this)),
    builtin!("foreach", |vm: &mut Vm, this: Value, name: Text, body: Block| {
        let variable = loop_variable(vm, name, body)?;
        each_element(vm, Elements::Iterator(this), variable, |vm| body.run_in(vm, variable.0))
    })
    .void(),
];

pub static FROZEN_ARRAY_LIKE: &[Builtin] = &[builtin!("get_iterator", |vm: &mut Vm, this: Value| {
    let (iterator, counter) =
        (instantiate(vm, Known::Iterator.class(vm))?, vm.object(state::of(vm).families.internal));
    Key::Entries.set(vm, counter, this)?;
    Key::Next.set(vm, counter, 0)?;
    Key::Next.set(vm, iterator, Behaviour::Builtin(&COUNT, counter.into()).into_function(vm))?;
    Ok(iterator)
})];

/// Its subject holds something like an array, and the next index.
static COUNT: Builtin = builtin!("next", |vm: &mut Vm, args: &Arguments| {
    let counter = args.context.subject.as_object().expect("get_iterator made the subject");
    let [elements, index] = [Key::Entries, Key::Next].map(|key| key.get(vm, counter).unwrap_or_default());
    let (position, length) = (args.check::<i64>(vm, index)?, get_named(vm, elements, "length")?);
    if position >= args.check(vm, length)? {
        return Ok(Value::NULL);
    }
    let element = send(vm, elements, Plain, "get", &[index])?;
    Key::Next.set(vm, counter, vm.int(position + 1))?;
    option::some(vm, element)
});

pub static FROZEN_MAPPING_LIKE: &[Builtin] =
    &[builtin!("get_with_fallback", |vm: &mut Vm, this: Value, key: Value, fallback: Value| {
        if let Some(mapping) = as_plain(vm, this) {
            return Ok(mapping.get(vm, key)?.unwrap_or(fallback));
        }
        match send(vm, this, Plain, "get", &[key]) {
            Ok(value) => Ok(value),
            failure => caught(vm, failure, Known::KeyError.class(vm)).map(|_| fallback),
        }
    })
    .planned(plan_plain_get)];

pub static MAPPING_LIKE: &[Builtin] = &[builtin!("delete", |vm: &mut Vm, this: Value, key: Value| {
    send(vm, this, Plain, "get_and_delete", &[key])
})
.void()];

/// Runs the block in a loop that is compiled for it, as the inlined form would have been.
fn plan_foreach(vm: &Vm, args: &[Operand]) -> Option<Plan> {
    let (sequence, name, mut recorder) = (&args[0], &args[1], Recorder::default());
    Sequence::of(sequence.value)?;
    let variable = Text::of(name.value)?.to_utf8().filter(|name| is_name(name))?;
    let mut plan = plan_variant(vm, &args[2], Variant::Foreach(variable.into()), None)?;
    let Action::Call { args: Args::List(passed), .. } = &mut plan.action else { return None };
    passed.push(sequence.term.clone());
    recorder.like(vm, sequence);
    recorder.is(name);
    Some(recorder.then(plan))
}

/// The scope and key of the variable of a `foreach`.
fn loop_variable(vm: &Vm, name: Text, body: Block) -> Result<(Scope, Value)> {
    Ok((body.scope.child(vm)?, field_key(vm, name.into())?))
}

fn next(vm: &mut Vm, args: &Arguments, IteratorObject(iterator): IteratorObject) -> Result<Value> {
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
