//! Printing, logic and identity, and the members of `Object`, `Bool`, `Integer` and `Option`.

use davit_runtime::{Array, Types, Value};

use crate::lang::odotdot::semantics::attribute::{send, send_for_text};
use crate::lang::odotdot::semantics::builtin::{ANY_NUMBER, Arguments, Builtin, does, gives};
use crate::lang::odotdot::semantics::class::{Known, class_of, inherits};
use crate::lang::odotdot::semantics::dispatch::plan_general;
use crate::lang::odotdot::semantics::error::{self, raise, wrong_class};
use crate::lang::odotdot::semantics::operator::compare_containers;
use crate::lang::odotdot::semantics::option::{Maybe, innermost, plan_content};
use crate::lang::odotdot::semantics::plan::{Checks, Operand, intrinsic, pure_leaf};
use crate::vm::{Effects, Intrinsic, Leaf, Plan, Result, Term, Test, Vm};

use crate::lang::odotdot::semantics::text::{self, Text};
use crate::lang::odotdot::syntax::Lookup;

pub static FUNCTIONS: &[Builtin] = &[
    does("print", 1, |vm, args| print_result(vm, args[0], Lookup::Classic, "to_string")),
    does("debug", 1, |vm, args| print_result(vm, args[0], Lookup::Plain, "to_debug_string")),
    gives("not", 1, |vm, args| Ok((!args.get::<bool>(vm, 0)?).into())).planned(|_, args| {
        let truth = args[0].value.as_bool()?;
        Some(Plan::load(Term::constant(!truth)).guard(args[0].term.clone(), Test::Is(truth.into())))
    }),
    gives("and", 0, |vm, args| Ok((!args.all::<bool>(vm, args.values)?.contains(&false)).into()))
        .up_to(ANY_NUMBER)
        .planned(|vm, args| plan_logic(vm, args, false)),
    gives("or", 0, |vm, args| Ok(args.all::<bool>(vm, args.values)?.contains(&true).into()))
        .up_to(ANY_NUMBER)
        .planned(|vm, args| plan_logic(vm, args, true)),
    does("assert", 1, |vm, args| match (args.get::<bool>(vm, 0)?, args.optional::<Text>(vm, 1)?) {
        (true, _) => Ok(Value::NULL),
        (false, None) => Err(raise(vm, Known::AssertError, "assertion failed")),
        (false, Some(message)) => Err(error::throw(vm, error::new(vm, Known::AssertError, message.into())?)),
    })
    .up_to(2)
    .planned(|vm, args| {
        let mut checks = Checks::default();
        checks.is(Some(&args[0]).filter(|condition| condition.value == Value::TRUE)?);
        for message in &args[1..] {
            Text::of(message.value)?;
            checks.like(vm, message);
        }
        Some(checks.load(Term::Const(Value::NULL)))
    }),
    does("error", 1, |vm, args| {
        Err(error::throw(vm, error::new(vm, Known::Error, args.get::<Text>(vm, 0)?.into())?))
    }),
    gives("same_object", 2, |_, args| Ok(args[0].same(args[1]).into()))
        .planned(|vm, args| pure_leaf(vm, &SAME, args)),
    gives("get_class", 1, |vm, args| Ok(class_of(vm, args[0]).into())).planned(|vm, args| {
        let mut checks = Checks::default();
        checks.like(vm, &args[0]);
        Some(checks.load(Term::constant(class_of(vm, args[0].value))))
    }),
    gives("is_instance_of", 2, |vm, args| Ok(is_instance_of(vm, args[0], args[1]).into())).planned(
        |vm, args| {
            let mut checks = Checks::default();
            checks.like(vm, &args[0]);
            checks.is(&args[1]);
            Some(checks.load(Term::constant(is_instance_of(vm, args[0].value, args[1].value))))
        },
    ),
    gives("chr", 1, |vm, args| {
        let code = args.get::<i64>(vm, 0)?;
        character(code).ok_or_else(|| raise(vm, Known::ValueError, format!("{code} is not a code point")))
    })
    .planned(|vm, args| pure_leaf(vm, &CHARACTER, args)),
    gives("zip", 0, zip).up_to(ANY_NUMBER),
];

pub static OBJECT: &[Builtin] = &[
    does("setup", 1, |_, _| Ok(Value::NULL)),
    gives("to_debug_string", 1, |vm, args| {
        let name = args.check(vm, class_of(vm, args[0]).name)?;
        text::surround(vm, "<", name, &format!(" at {:#x}>", vm.heap.identity(args[0])))
    }),
    gives("to_string", 1, |vm, args| send(vm, args[0], Lookup::Plain, "to_debug_string", &[])).classic(),
    gives("equals", 2, |vm, args| is_equal(vm, args[0], args[1]).map(Value::from)).classic().planned(
        |vm, args| {
            let is_simple = args[0].value.is_int() || Text::of(args[0].value).is_some();
            let mut checks = Checks::default();
            checks.like(vm, &args[0]);
            is_simple.then(|| checks.load(intrinsic(Intrinsic::Leaf(&SAME), args)))
        },
    ),
];

pub static BOOL: &[Builtin] =
    &[gives("to_debug_string", 1, |vm, args| text::string(vm, &args.get::<bool>(vm, 0)?.to_string()))];

const DECIMAL: Builtin =
    gives("to_string", 1, |vm, args| text::string(vm, &args.get::<i64>(vm, 0)?.to_string()))
        .planned(|vm, args| pure_leaf(vm, &TO_DECIMAL, args));

pub static INTEGER: &[Builtin] = &[
    DECIMAL,
    DECIMAL.named("to_debug_string").classic(),
    gives("to_debug_string", 1, |vm, args| match args.get::<i64>(vm, 0)? {
        negative @ ..0 => text::string(vm, &format!("(0{negative})")),
        other => text::string(vm, &other.to_string()),
    }),
];

pub static OPTION: &[Builtin] = &[
    gives("get_value", 1, |vm, args| {
        args.get::<Maybe>(vm, 0)?.0.ok_or_else(|| raise(vm, Known::ValueError, "none has no value"))
    })
    .planned(|vm, args| plan_content(vm, &args[0], None)),
    gives("get_with_fallback", 2, |vm, args| Ok(args.get::<Maybe>(vm, 0)?.0.unwrap_or(args[1])))
        .planned(|vm, args| plan_content(vm, &args[0], Some(&args[1]))),
    gives("to_debug_string", 1, |vm, args| {
        let Maybe(Some(_)) = args.get(vm, 0)? else { return text::string(vm, "none") };
        let (depth, value) = innermost(vm, args[0]);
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
    let (mut checks, mut result) = (Checks::default(), None);
    for (index, arg) in args.iter().enumerate() {
        let truth = arg.value.as_bool()?;
        if result.is_none() && index + 1 < args.len() {
            checks.is(arg);
            result = (truth == decisive).then(|| Term::constant(decisive));
        } else {
            checks.test(&arg.term, Test::Types(Types::BOOL));
            result.get_or_insert(arg.term.clone());
        }
    }
    Some(checks.load(result?))
}

fn is_instance_of(vm: &Vm, value: Value, class: Value) -> bool {
    class.as_foreign().is_some_and(|class| inherits(class_of(vm, value), class))
}

fn character(code: i64) -> Option<Value> {
    u32::try_from(code).ok().filter(|&code| code <= char::MAX.into()).map(Value::char)
}

fn zip(vm: &mut Vm, args: &Arguments) -> Result<Value> {
    let (arrays, rows) = (args.all::<Array>(vm, args.values)?, vm.array(&[])?);
    for index in 0..arrays.first().map_or(0, |first| first.len()) {
        let row: Option<Vec<_>> = arrays.iter().map(|array| array.get(&vm.heap, index)).collect();
        let row =
            row.ok_or_else(|| raise(vm, Known::ValueError, "zip: an array is shorter than the first"))?;
        rows.push(&vm.heap, Array::from_values(&vm.heap, &row)?.into())?;
    }
    Ok(rows.into())
}

/// `(left::equals right)`, which must be a Bool.
pub fn equals(vm: &mut Vm, left: Value, right: Value) -> Result<bool> {
    let result = send(vm, left, Lookup::Classic, "equals", &[right])?;
    result.as_bool().ok_or_else(|| wrong_class(vm, "a Bool from equals", result))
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

static SAME: Leaf = Leaf::new("same_object", 2, Effects::Contained, Types::BOOL, |_, operands| {
    Some(operands[0].same(operands[1]).into())
});

static CHARACTER: Leaf =
    Leaf::new("chr", 1, Effects::Contained, Types::CHAR, |_, operands| character(operands[0].as_int()?));

static TO_DECIMAL: Leaf =
    Leaf::new("to_string", 1, Effects::Contained, Types::STRING.or(Types::CHAR), |vm, operands| {
        text::string(vm, &operands[0].as_int()?.to_string()).ok()
    });
