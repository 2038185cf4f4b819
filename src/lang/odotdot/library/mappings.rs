//! The members of `Mapping`.

use davit_runtime::{Array, Types, Value};

use crate::lang::odotdot::semantics::attribute::{send, send_for_text};
use crate::lang::odotdot::semantics::builtin::{Arguments, Builtin, does, getter, gives};
use crate::lang::odotdot::semantics::class::{Known, class_of};
use crate::lang::odotdot::semantics::error::{self, raise};
use crate::lang::odotdot::semantics::mapping::{Mapping, is_plain_key};
use crate::lang::odotdot::semantics::plan::{Checks, Operand, intrinsic, pure_leaf};
use crate::lang::odotdot::semantics::record::{Key, visible_fields};
use crate::lang::odotdot::semantics::text;
use crate::lang::odotdot::semantics::variable::{plan_declare, plan_named};
use crate::lang::odotdot::syntax::Lookup;
use crate::vm::{Effects, Intrinsic, Leaf, Plan, Result, Vm};

pub static MAPPING: &[Builtin] = &[
    does("setup", 1, setup).up_to(2).any_options(),
    getter("length", |vm, args| Ok(vm.int(args.get::<Mapping>(vm, 0)?.len(vm)? as i64)))
        .planned(|vm, args| plan_read(vm, &LENGTH, args)),
    does("set", 3, |vm, args| args.get::<Mapping>(vm, 0)?.set(vm, args[1], args[2]).map(|()| Value::NULL))
        .planned(plan_set),
    gives("get", 2, |vm, args| {
        let found = args.get::<Mapping>(vm, 0)?.get(vm, args[1])?;
        require(vm, args[1], found)
    })
    .planned(|vm, args| plan_read(vm, &GET, args)),
    gives("get_and_delete", 2, |vm, args| {
        let found = args.get::<Mapping>(vm, 0)?.remove(vm, args[1])?;
        require(vm, args[1], found)
    }),
    gives("get", 2, |vm, args| {
        let method = if args.values.len() == 2 { "get" } else { "get_with_fallback" };
        send(vm, args[0], Lookup::Plain, method, &args.values[1..])
    })
    .up_to(3)
    .classic()
    .planned(plan_plain_get),
    gives("items", 1, |vm, args| items(vm, args).map(Value::from)).classic(),
    gives("to_string", 1, |vm, args| {
        let items = send(vm, args[0], Lookup::Classic, "items", &[])?;
        let listed = send_for_text(vm, items, Lookup::Classic, "to_string")?;
        text::surround(vm, "<Mapping: ", listed, ">")
    })
    .classic(),
    gives("to_debug_string", 1, |vm, args| send(vm, args[0], Lookup::Classic, "to_string", &[])).classic(),
];

fn setup(vm: &mut Vm, args: &Arguments) -> Result<Value> {
    let mapping = args.get::<Mapping>(vm, 0)?;
    for pair in args.optional::<Array>(vm, 1)?.iter().flat_map(|pairs| pairs.iter(&vm.heap)) {
        let [key, value] = args.check::<Array>(vm, pair)?.to_vec(&vm.heap)[..] else {
            return Err(raise(
                vm,
                Known::ValueError,
                "expected each pair to be an array of a key and a value",
            ));
        };
        mapping.set(vm, key, value)?;
    }
    for (name, value) in visible_fields(vm, args.options.iter().flat_map(|options| options.iter(&vm.heap)))? {
        mapping.set(vm, name, value)?;
    }
    Ok(Value::NULL)
}

fn require(vm: &mut Vm, key: Value, found: Option<Value>) -> Result<Value> {
    if let Some(value) = found {
        return Ok(value);
    }
    let shown = send_for_text(vm, key, Lookup::Plain, "to_debug_string")?;
    Err(error::throw(
        vm,
        error::new(vm, Known::KeyError, text::surround(vm, "cannot find key ", shown, "")?)?,
    ))
}

fn items(vm: &Vm, args: &Arguments) -> Result<Array> {
    let items = vm.array(&[])?;
    for (key, value) in args.get::<Mapping>(vm, 0)?.entries(vm)? {
        items.push(&vm.heap, Array::from_values(&vm.heap, &[key, value])?.into())?;
    }
    Ok(items)
}

/// The same operands, but with what holds the entries of the receiver in its place.
fn with_entries(vm: &Vm, args: &[Operand]) -> Option<(Checks, Vec<Operand>)> {
    let mut checks = Checks::default();
    let entries = checks.field(vm, &args[0], Key::Entries.name(vm))?;
    Some((checks, [&[entries], &args[1..]].concat()))
}

fn plan_set(vm: &Vm, args: &[Operand]) -> Option<Plan> {
    let (checks, args) = with_entries(vm, args)?;
    Some(checks.then(match args[0].value.as_map() {
        Some(_) => {
            is_plain_key(vm, args[1].value).then(|| Plan::load(intrinsic(Intrinsic::Leaf(&SET), &args)))?
        }
        None => plan_named(vm, &args[1], |key| plan_declare(vm, args[0].clone(), key, &args[2]))?,
    }))
}

fn plan_read(vm: &Vm, leaf: &'static Leaf, args: &[Operand]) -> Option<Plan> {
    let (checks, args) = with_entries(vm, args)?;
    Some(checks.then(pure_leaf(vm, leaf, &args)?))
}

/// `value`, if it is a Mapping whose `get` no subclass can have overridden.
pub fn as_plain(vm: &Vm, value: Value) -> Option<Mapping> {
    Mapping::of(vm, value).filter(|_| class_of(vm, value) == Known::Mapping.class(vm))
}

/// For a receiver, a key and perhaps a fallback.
pub fn plan_plain_get(vm: &Vm, args: &[Operand]) -> Option<Plan> {
    as_plain(vm, args[0].value)?;
    plan_read(vm, if args.len() == 2 { &GET } else { &GET_OR }, args)
}

static LENGTH: Leaf = Leaf::new("map_length", 1, Effects::Contained, Types::SMALL_INT, |_, operands| {
    Some((operands[0].as_map()?.len() as i32).into())
});

/// A key that is not plain is simply not found, which leaves it to the general code.
static GET: Leaf = Leaf::new("map_get", 2, Effects::Contained, Types::SINGLE, |_, operands| {
    operands[0].as_map()?.get(operands[1])
});

static GET_OR: Leaf = Leaf::new("map_get_or", 3, Effects::Contained, Types::SINGLE, |vm, operands| {
    operands[0].as_map()?.get(operands[1]).or_else(|| is_plain_key(vm, operands[1]).then_some(operands[2]))
});

static SET: Leaf = Leaf::new("map_set", 3, Effects::Contained, Types::NULL, |vm, operands| {
    let map = operands[0].as_map().filter(|_| is_plain_key(vm, operands[1]))?;
    map.set(&vm.heap, operands[1], operands[2]).ok().map(|()| Value::NULL)
});
