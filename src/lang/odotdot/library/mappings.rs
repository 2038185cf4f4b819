//! The members of `Mapping`.

use davit_runtime::{Array, Map, Types, Value};

use crate::lang::common::builtin::{builtin, leaf, map_leaf};
use crate::lang::common::recorder::{Operand, Recorder};
use crate::lang::odotdot::semantics::attribute::{send, send_for_text};
use crate::lang::odotdot::semantics::builtin::{Arguments, Builtin, Rules};
use crate::lang::odotdot::semantics::class::{Known, class_of};
use crate::lang::odotdot::semantics::error::{self, raise};
use crate::lang::odotdot::semantics::mapping::{Mapping, Members, is_plain_key};
use crate::lang::odotdot::semantics::plan::{intrinsic, pure_leaf};
use crate::lang::odotdot::semantics::record::{Key, visible_fields};
use crate::lang::odotdot::semantics::text;
use crate::lang::odotdot::semantics::variable::{plan_declare, plan_named};
use crate::lang::odotdot::syntax::Lookup;
use crate::vm::{Intrinsic, Leaf, Plan, Result, Test, Vm};

pub static MAPPING: &[Builtin] = &[
    builtin!("setup", setup).void().any_options(),
    builtin!("length", |vm: &mut Vm, this: Mapping| this.len(vm))
        .getter()
        .planned(|vm, args| plan_read(vm, LENGTH, args)),
    builtin!("set", |vm: &mut Vm, this: Mapping, key: Value, value: Value| this.set(vm, key, value))
        .void()
        .planned(plan_set),
    builtin!("get", |vm: &mut Vm, this: Mapping, key: Value| {
        let found = this.get(vm, key)?;
        require(vm, key, found)
    })
    .planned(|vm, args| plan_read(vm, GET, args).or_else(|| plan_read(vm, GET_MEMBER, args))),
    builtin!("get_and_delete", |vm: &mut Vm, this: Mapping, key: Value| {
        let found = this.remove(vm, key)?;
        require(vm, key, found)
    }),
    builtin!("get", |vm: &mut Vm, this: Value, key: Value, fallback: Option<Value>| {
        match fallback {
            None => send(vm, this, Lookup::Plain, "get", &[key]),
            Some(fallback) => send(vm, this, Lookup::Plain, "get_with_fallback", &[key, fallback]),
        }
    })
    .classic()
    .planned(plan_plain_get),
    builtin!("items", items).classic(),
    builtin!("to_string", |vm: &mut Vm, this: Value| {
        let items = send(vm, this, Lookup::Classic, "items", &[])?;
        let listed = send_for_text(vm, items, Lookup::Classic, "to_string")?;
        text::surround(vm, "<Mapping: ", listed, ">")
    })
    .classic(),
    builtin!("to_debug_string", |vm: &mut Vm, this: Value| send(vm, this, Lookup::Classic, "to_string", &[]))
        .classic(),
];

fn setup(vm: &mut Vm, args: &Arguments, mapping: Mapping, pairs: Option<Array>) -> Result<Value> {
    for pair in pairs.iter().flat_map(|pairs| pairs.iter(&vm.heap)) {
        let [key, value] = args.check::<Array>(vm, pair)?.to_vec(&vm.heap)[..] else {
            return Err(raise(
                vm,
                Known::ValueError,
                "expected each pair to be an array of a key and a value",
            ));
        };
        mapping.set(vm, key, value)?;
    }
    for (name, value) in
        visible_fields(vm, args.context.options.iter().flat_map(|options| options.iter(&vm.heap)))?
    {
        mapping.set(vm, name, value)?;
    }
    Ok(Value::NULL)
}

fn require(vm: &mut Vm, key: Value, found: Option<Value>) -> Result<Value> {
    if let Some(value) = found {
        return Ok(value);
    }
    let shown = send_for_text(vm, key, Lookup::Plain, "to_debug_string")?;
    Err(error::raise_with(vm, Known::KeyError, text::surround(vm, "cannot find key ", shown, "")?))
}

fn items(vm: &mut Vm, this: Mapping) -> Result<Array> {
    let items = vm.array(&[])?;
    for (key, value) in this.entries(vm)? {
        items.push(&vm.heap, Array::from_values(&vm.heap, &[key, value])?.into())?;
    }
    Ok(items)
}

/// The same operands, but with what holds the entries of the receiver in its place.
fn with_entries(vm: &Vm, args: &[Operand]) -> Option<(Recorder, Vec<Operand>)> {
    let mut recorder = Recorder::default();
    let entries = recorder.field(vm, &args[0], Key::Entries.name(vm))?;
    Some((recorder, [&[entries], &args[1..]].concat()))
}

fn plan_set(vm: &Vm, args: &[Operand]) -> Option<Plan> {
    let (recorder, args) = with_entries(vm, args)?;
    Some(recorder.then(match args[0].value.as_map() {
        Some(_) => {
            is_plain_key(vm, args[1].value).then(|| Plan::load(intrinsic(Intrinsic::Leaf(SET), &args)))?
        }
        None => plan_named(vm, &args[1], |key| plan_declare(vm, args[0].clone(), key, &args[2]))?,
    }))
}

fn plan_read(vm: &Vm, leaf: &'static Leaf, args: &[Operand]) -> Option<Plan> {
    let (recorder, args) = with_entries(vm, args)?;
    Some(recorder.then(pure_leaf(vm, leaf, &args)?))
}

/// `value`, if it is a Mapping whose `get` no subclass can have overridden.
pub fn as_plain(vm: &Vm, value: Value) -> Option<Mapping> {
    Mapping::of(vm, value).filter(|_| class_of(vm, value) == Known::Mapping.class(vm))
}

/// For a receiver, a key and perhaps a fallback.
pub fn plan_plain_get(vm: &Vm, args: &[Operand]) -> Option<Plan> {
    as_plain(vm, args[0].value)?;
    match args {
        [_, _] => plan_read(vm, GET, args),
        [_, key, _] if key.value.types().within(SIMPLE) => {
            Some(plan_read(vm, GET_SIMPLE_OR, args)?.guard(key.term.clone(), Test::Types(SIMPLE)))
        }
        _ => plan_read(vm, GET_OR, args),
    }
}

static LENGTH: &Leaf = leaf!("map_length", Contained, Types::SMALL_INT, |_: &Vm, map: Map| Some(map.len()));

/// A key that is not plain is simply not found, which leaves it to the general code.
static GET: &Leaf =
    map_leaf!(Find, "map_get", Contained, Types::SINGLE, |_: &Vm, map: Map, key: Value| map.get(key));

static GET_MEMBER: &Leaf =
    leaf!("member_get", Contained, Types::SINGLE, |_: &Vm, members: Value, key: Value| {
        let members = members.as_foreign::<Members>()?;
        members.0.table(members.1).get(key)
    });

static GET_OR: &Leaf =
    leaf!("map_get_or", Contained, Types::SINGLE, |vm: &Vm, map: Map, key: Value, fallback: Value| {
        map.get(key).or_else(|| is_plain_key(vm, key).then_some(fallback))
    });

/// For a key that is [`SIMPLE`], and so surely plain.
static GET_SIMPLE_OR: &Leaf = map_leaf!(
    FindOr,
    "map_get_or",
    Contained,
    Types::SINGLE,
    |_: &Vm, map: Map, key: Value, fallback: Value| { Some(map.get(key).unwrap_or(fallback)) }
);

const SIMPLE: Types = Types::INT.or(Types::CHAR).or(Types::STRING);

static SET: &Leaf =
    map_leaf!(Replace, "map_set", Contained, Types::NULL, |vm: &Vm, map: Map, key: Value, value: Value| {
        is_plain_key(vm, key).then(|| map.set(&vm.heap, key, value).ok())?
    });
