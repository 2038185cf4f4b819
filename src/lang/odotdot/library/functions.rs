//! Making Functions, and their members.

use davit_runtime::{Array, Value};

use crate::lang::common::builtin::{Arity, builtin};
use crate::lang::common::recorder::{Operand, Recorder};
use crate::lang::odotdot::semantics::attribute::send_for_text;
use crate::lang::odotdot::semantics::block::Block;
use crate::lang::odotdot::semantics::builtin::{Arguments, Builtin, Function, Rules};
use crate::lang::odotdot::semantics::dispatch::plan_call;
use crate::lang::odotdot::semantics::error::raise;
use crate::lang::odotdot::semantics::function::{
    Behaviour, Callable, Position, check_options, invoke, name_of,
};
use crate::lang::odotdot::semantics::plan::intrinsic;
use crate::lang::odotdot::semantics::record::{Key, make_slots};
use crate::lang::odotdot::semantics::signature::{Flaw, LAMBDA_NAME, Signature};
use crate::lang::odotdot::semantics::text::{self, Text};
use crate::lang::odotdot::syntax::Lookup;
use crate::vm::{Intrinsic, Plan, Result, Test, Vm};

const PARTIAL: Builtin = builtin!("partial", partial).any_options();

pub static FUNCTIONS: &[Builtin] = &[
    builtin!("lambda", |vm: &mut Vm, args: &Arguments, params: Text, block: Block| {
        let signature = accept(vm, Signature::parse(LAMBDA_NAME, &params.lossy(), is_returning(vm, args)?))?;
        block.function(vm, signature)
    })
    .options(&["returning"]),
    builtin!("func", func).taking(1, Arity::ANY).options(&["returning"]),
    builtin!("meth", |vm: &mut Vm, args: &Arguments| {
        let values = &[&[text::string(vm, "this")?], args.values].concat();
        func(vm, &Arguments { values, ..*args })
    })
    .taking(1, Arity::ANY)
    .options(&["returning"]),
    builtin!("array_func", |vm: &mut Vm, block: Block| block.function(vm, Signature::variadic())),
    builtin!("call", |vm: &mut Vm, args: &Arguments, Function(function): Function, values: Array| {
        let values = values.to_vec(&vm.heap);
        invoke(vm, function, &values, None, args.context.position)
    })
    .planned(plan_spread_call),
    PARTIAL,
];

pub static FUNCTION: &[Builtin] = &[
    builtin!("name", |vm: &mut Vm, Function(this): Function| name_of(vm, this)).getter(),
    builtin!("name", |vm: &mut Vm, Function(this): Function, name: Text| {
        make_slots(vm, this)?.into_iter().try_for_each(|slots| Key::Name.set(vm, slots, name))?;
        Ok(Value::NULL)
    })
    .setter(),
    builtin!("returning", |vm: &mut Vm, this: Callable| Ok(this.is_returning(vm))).getter(),
    PARTIAL,
    builtin!("to_debug_string", |vm: &mut Vm, Function(this): Function| {
        let name = name_of(vm, this)?;
        let quoted = send_for_text(vm, name, Lookup::Plain, "to_debug_string")?;
        text::surround(vm, "<Function ", quoted, ">")
    }),
];

/// For `call` of a script's function on a short array.
fn plan_spread_call(vm: &Vm, args: &[Operand]) -> Option<Plan> {
    const MOST_SPREAD: usize = 4;
    let (function, array, mut recorder) = (&args[0], &args[1], Recorder::default());
    let values = array.value.as_array().filter(|values| values.len() <= MOST_SPREAD);
    let values = function.value.as_closure().and(values)?;
    recorder.like(vm, array);
    recorder.guard(&intrinsic(Intrinsic::Length, &args[1..]), Test::Is(vm.int(values.len() as i64)));
    let element = |(value, index): (Value, i32)| Operand {
        term: intrinsic(Intrinsic::Element, &[array.clone(), Operand::constant(index)]),
        value,
    };
    let elements: Vec<_> = values.iter(&vm.heap).zip(0..).map(element).collect();
    Some(recorder.then(plan_call(vm, function, &elements, Position::Expression, 0)))
}

pub fn accept(vm: &Vm, parsed: Result<Signature, Flaw>) -> Result<Signature> {
    parsed.map_err(|(class, message)| raise(vm, class, message))
}

/// The option `returning`.
pub fn is_returning(vm: &Vm, args: &Arguments) -> Result<bool> {
    Ok(args.option(vm, "returning")?.unwrap_or(false))
}

fn func(vm: &mut Vm, args: &Arguments) -> Result<Value> {
    if args.context.position == Position::Expression {
        check_options(vm, "func in an expression", args.context.options, &[""; 0])?;
        let last = args.values.len() - 1;
        let params =
            args.all::<Text>(vm, &args.values[..last])?.into_iter().map(|param| param.lossy().into());
        return args.get::<Block>(vm, last)?.function(vm, Signature::classic(params.collect()));
    }
    args.check_count(vm, Arity::exactly(2))?;
    let (text, block): (Text, Block) = (args.get(vm, 0)?, args.get(vm, 1)?);
    let signature = accept(vm, Signature::parse_named(&text.lossy(), is_returning(vm, args)?))?;
    let (name, function) = (signature.name.clone(), block.function(vm, signature)?);
    block.scope.declare_named(vm, &name, function).map(|()| Value::NULL)
}

fn partial(vm: &mut Vm, args: &Arguments, function: Value, given: &[Value]) -> Result<Value> {
    let is_returning = args.check::<Callable>(vm, function)?.is_returning(vm);
    let name = text::surround(vm, "partial of ", args.check(vm, name_of(vm, function)?)?, "")?;
    let options = args.context.options;
    Ok(Behaviour::Partial { name, is_returning, function, args: given.to_vec(), options }.into_function(vm))
}
