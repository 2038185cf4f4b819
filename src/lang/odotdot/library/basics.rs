//! Printing, logic and identity, and the members of `Object`, `Bool`, `Integer` and `Option`.

use davit_runtime::{Array, Rep, Types, Value};

use crate::lang::common::builtin::{builtin, leaf};
use crate::lang::common::recorder::{Operand, Recorder};
use crate::lang::odotdot::semantics::attribute::{send, send_for_text};
use crate::lang::odotdot::semantics::builtin::{Arguments, Builtin, Rules};
use crate::lang::odotdot::semantics::class::{Known, class_of, find_getter, inherits};
use crate::lang::odotdot::semantics::dispatch::plan_general;
use crate::lang::odotdot::semantics::error::{self, raise, wrong_class};
use crate::lang::odotdot::semantics::operator::compare_containers;
use crate::lang::odotdot::semantics::option::{Maybe, innermost, plan_content};
use crate::lang::odotdot::semantics::plan::{intrinsic, pure_leaf};
use crate::vm::{Intrinsic, Leaf, Plan, Result, Term, Test, Vm};

use crate::lang::odotdot::semantics::text::{self, Text};
use crate::lang::odotdot::state;
use crate::lang::odotdot::syntax::Lookup;

pub static FUNCTIONS: &[Builtin] = &[
    builtin!("print", |vm: &mut Vm, value: Value| print_result(vm, value, Lookup::Classic, "to_string"))
        .void(),
    builtin!("debug", |vm: &mut Vm, value: Value| print_result(vm, value, Lookup::Plain, "to_debug_string"))
        .void(),
    builtin!("not", |_: &mut Vm, truth: bool| Ok(!truth)).planned(|_, args| {
        let truth = args[0].value.as_bool()?;
        Some(Plan::load(Term::constant(!truth)).guard(args[0].term.clone(), Test::Is(truth.into())))
    }),
    builtin!("and", |vm: &mut Vm, args: &Arguments, values: &[Value]| {
        Ok(!args.all::<bool>(vm, values)?.contains(&false))
    })
    .planned(|vm, args| plan_logic(vm, args, false)),
    builtin!("or", |vm: &mut Vm, args: &Arguments, values: &[Value]| {
        Ok(args.all::<bool>(vm, values)?.contains(&true))
    })
    .planned(|vm, args| plan_logic(vm, args, true)),
    builtin!("assert", |vm: &mut Vm, holds: bool, message: Option<Text>| match (holds, message) {
        (true, _) => Ok(Value::NULL),
        (false, None) => Err(raise(vm, Known::AssertError, "assertion failed")),
        (false, Some(message)) => Err(error::throw(vm, error::new(vm, Known::AssertError, message.into())?)),
    })
    .void()
    .planned(|vm, args| {
        let mut recorder = Recorder::default();
        recorder.is(Some(&args[0]).filter(|condition| condition.value == Value::TRUE)?);
        for message in &args[1..] {
            Text::of(message.value)?;
            recorder.like(vm, message);
        }
        Some(recorder.load(Term::Const(Value::NULL)))
    }),
    builtin!("error", |vm: &mut Vm, message: Text| -> Result<()> {
        Err(error::throw(vm, error::new(vm, Known::Error, message.into())?))
    })
    .void(),
    builtin!("same_object", |_: &mut Vm, a: Value, b: Value| Ok(a.same(b)))
        .planned(|_, args| Some(Plan::load(intrinsic(Intrinsic::Same, args)))),
    builtin!("get_class", |vm: &mut Vm, value: Value| Ok(class_of(vm, value))).planned(|vm, args| {
        let mut recorder = Recorder::default();
        recorder.like(vm, &args[0]);
        Some(recorder.load(Term::constant(class_of(vm, args[0].value))))
    }),
    builtin!("is_instance_of", |vm: &mut Vm, value: Value, class: Value| {
        Ok(is_instance_of(vm, value, class))
    })
    .planned(|vm, args| {
        let mut recorder = Recorder::default();
        recorder.like(vm, &args[0]);
        recorder.is(&args[1]);
        Some(recorder.load(Term::constant(is_instance_of(vm, args[0].value, args[1].value))))
    }),
    builtin!("chr", |vm: &mut Vm, code: i64| {
        character(code).ok_or_else(|| raise(vm, Known::ValueError, format!("{code} is not a code point")))
    })
    .planned(|vm, args| pure_leaf(vm, CHARACTER, args)),
    builtin!("zip", Contained, Types::ARRAY, zip),
];

pub static OBJECT: &[Builtin] = &[
    builtin!("setup", |_: &mut Vm, _: Value| Ok(Value::NULL)).void(),
    builtin!("to_debug_string", |vm: &mut Vm, args: &Arguments, this: Value| {
        let name = args.check(vm, class_of(vm, this).name)?;
        text::surround(vm, "<", name, &format!(" at {:#x}>", vm.heap.identity(this)))
    }),
    builtin!("to_string", |vm: &mut Vm, this: Value| send(vm, this, Lookup::Plain, "to_debug_string", &[]))
        .classic(),
    builtin!("equals", |vm: &mut Vm, this: Value, other: Value| is_equal(vm, this, other)).classic().planned(
        |vm, args| {
            let mut recorder = Recorder::default();
            recorder.like(vm, &args[0]);
            is_simple(args[0].value).then(|| recorder.load(intrinsic(Intrinsic::Same, args)))
        },
    ),
];

pub static BOOL: &[Builtin] =
    &[builtin!("to_debug_string", |vm: &mut Vm, this: bool| text::string(vm, &this.to_string()))];

const DECIMAL: Builtin =
    builtin!("to_string", Contained, Types::STRING.or(Types::CHAR), |vm: &Vm, this: i64| {
        text::string(vm, itoa::Buffer::new().format(this))
    });

pub static INTEGER: &[Builtin] = &[
    DECIMAL,
    DECIMAL.named("to_debug_string").classic(),
    builtin!("to_debug_string", |vm: &mut Vm, this: i64| match this {
        negative @ ..0 => text::string(vm, &format!("(0{negative})")),
        other => text::string(vm, &other.to_string()),
    }),
];

pub static OPTION: &[Builtin] = &[
    builtin!("get_value", |vm: &mut Vm, this: Maybe| {
        this.0.ok_or_else(|| raise(vm, Known::ValueError, "none has no value"))
    })
    .planned(|vm, args| plan_content(vm, &args[0], None)),
    builtin!("get_with_fallback", |_: &mut Vm, this: Maybe, fallback: Value| Ok(this.0.unwrap_or(fallback)))
        .planned(|vm, args| plan_content(vm, &args[0], Some(&args[1]))),
    builtin!("to_debug_string", |vm: &mut Vm, args: &Arguments, this: Value| {
        let Maybe(Some(_)) = args.check(vm, this)? else { return text::string(vm, "none") };
        let (depth, value) = innermost(vm, this);
        let inner = send_for_text(vm, value, Lookup::Plain, "to_debug_string")?;
        text::surround(vm, &"<Option: ".repeat(depth), inner, &">".repeat(depth))
    }),
];

pub fn print_line(vm: &Vm, line: Text) -> Result<()> {
    let refuse = || raise(vm, Known::ValueError, "a lone surrogate cannot be printed");
    vm.print(line.to_utf8().ok_or_else(refuse)? + "\n")
}

fn print_result(vm: &mut Vm, value: Value, lookup: Lookup, method: &str) -> Result<Value> {
    let line = send_for_text(vm, value, lookup, method)?;
    print_line(vm, line).map(|()| Value::NULL)
}

/// For `and` or `or`, in which one argument that is `decisive` makes the result so.
fn plan_logic(vm: &Vm, args: &[Operand], decisive: bool) -> Option<Plan> {
    // It takes a plan for each argument, and a site keeps only a few.
    if !(1..=6).contains(&args.len()) {
        return plan_general(vm, if decisive { "or" } else { "and" }, args);
    }
    let (mut recorder, mut result) = (Recorder::default(), None);
    for (index, arg) in args.iter().enumerate() {
        let truth = arg.value.as_bool()?;
        if result.is_none() && index + 1 < args.len() {
            recorder.is(arg);
            result = (truth == decisive).then(|| Term::constant(decisive));
        } else {
            recorder.guard(&arg.term, Test::Types(Types::BOOL));
            result.get_or_insert(arg.term.clone());
        }
    }
    Some(recorder.load(result?))
}

fn is_instance_of(vm: &Vm, value: Value, class: Value) -> bool {
    class.as_foreign().is_some_and(|class| inherits(class_of(vm, value), class))
}

fn character(code: i64) -> Option<Value> {
    u32::try_from(code).ok().filter(|&code| code <= char::MAX.into()).map(Value::char)
}

fn zip(vm: &Vm, args: &Arguments, arrays: &[Value]) -> Result<Value> {
    arrays.iter().try_for_each(|&array| args.check::<Array>(vm, array).map(drop))?;
    let (heap, len) = (&vm.heap, arrays.first().and_then(|first| first.as_array()).map_or(0, Array::len));
    let rows = Array::with_capacity(heap, Rep::Boxed, len)?;
    for index in 0..len {
        let too_short = || raise(vm, Known::ValueError, "zip: an array is shorter than the first");
        let row = Array::new(heap);
        for array in arrays.iter().filter_map(|array| array.as_array()) {
            row.push(heap, array.get(heap, index).ok_or_else(too_short)?)?;
        }
        rows.push(heap, row.into())?;
    }
    Ok(rows.into())
}

/// `(left::equals right)`, which must be a Bool.
pub fn equals(vm: &mut Vm, left: Value, right: Value) -> Result<bool> {
    let result = send(vm, left, Lookup::Classic, "equals", &[right])?;
    result.as_bool().ok_or_else(|| wrong_class(vm, "a Bool from equals", result))
}

/// Whether the built-in `equals` of this value is [`Value::same`].
pub fn is_simple(value: Value) -> bool {
    value.is_int() || Text::of(value).is_some()
}

/// Whether the values that are [simple](is_simple) still have the built-in `equals`.
pub fn has_simple_equality(vm: &Vm) -> Result<bool> {
    let name = state::of(vm).name(vm, "equals")?.into();
    let [built_in, others @ ..] = [Known::Object, Known::Integer, Known::String]
        .map(|known| find_getter(known.class(vm), name, Lookup::Classic));
    Ok(others == [built_in; 2])
}

fn is_equal(vm: &mut Vm, left: Value, right: Value) -> Result<bool> {
    if left.same(right) || class_of(vm, left) != class_of(vm, right) {
        return Ok(left.same(right));
    }
    match (Maybe::of(vm, left), Maybe::of(vm, right)) {
        (Some(Maybe(Some(left))), Some(Maybe(Some(right)))) => equals(vm, left, right),
        _ => Ok(compare_containers(vm, left, right, equals)? == Some(true)),
    }
}

static CHARACTER: &Leaf = leaf!("chr", Contained, Types::CHAR, |_: &Vm, code: i64| character(code));
