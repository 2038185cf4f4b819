//! Making Functions, and their members.

use davit_runtime::{Array, Value};

use crate::lang::odotdot::semantics::attribute::send_for_text;
use crate::lang::odotdot::semantics::block::Block;
use crate::lang::odotdot::semantics::builtin::{ANY_NUMBER, Arguments, Builtin, getter, gives, setter};
use crate::lang::odotdot::semantics::error::raise;
use crate::lang::odotdot::semantics::function::{
    Behaviour, Callable, Position, check_options, invoke, name_of,
};
use crate::lang::odotdot::semantics::record::{Key, make_slots};
use crate::lang::odotdot::semantics::signature::{Flaw, LAMBDA_NAME, Signature};
use crate::lang::odotdot::semantics::text::{self, Text};
use crate::lang::odotdot::syntax::Lookup;
use crate::vm::{Result, Vm};

const PARTIAL: Builtin = gives("partial", 1, partial).up_to(ANY_NUMBER).any_options();

pub static FUNCTIONS: &[Builtin] = &[
    gives("lambda", 2, |vm, args| {
        let (text, block, is_returning) = definition(vm, args)?;
        let signature = accept(vm, Signature::parse(LAMBDA_NAME, &text, is_returning))?;
        block.function(vm, signature)
    })
    .options(&["returning"]),
    gives("func", 1, func).up_to(ANY_NUMBER).options(&["returning"]),
    gives("meth", 1, |vm, args| {
        let values = &[&[text::string(vm, "this")?], args.values].concat();
        func(vm, &Arguments { values, ..*args })
    })
    .up_to(ANY_NUMBER)
    .options(&["returning"]),
    gives("array_func", 1, |vm, args| args.get::<Block>(vm, 0)?.function(vm, Signature::variadic())),
    gives("call", 2, |vm, args| {
        let (_, values) = (args.get::<Callable>(vm, 0)?, args.get::<Array>(vm, 1)?.to_vec(&vm.heap));
        invoke(vm, args[0], &values, None, args.position)
    }),
    PARTIAL,
];

pub static FUNCTION: &[Builtin] = &[
    getter("name", |vm, args| args.get::<Callable>(vm, 0).and_then(|_| name_of(vm, args[0]))),
    setter("name", |vm, args| {
        let (_, name) = (args.get::<Callable>(vm, 0)?, args.get::<Text>(vm, 1)?);
        make_slots(vm, args[0])?.into_iter().try_for_each(|slots| Key::Name.set(vm, slots, name))?;
        Ok(Value::NULL)
    }),
    getter("returning", |vm, args| Ok(args.get::<Callable>(vm, 0)?.is_returning(vm).into())),
    PARTIAL,
    gives("to_debug_string", 1, |vm, args| {
        let name = args.get::<Callable>(vm, 0).and_then(|_| name_of(vm, args[0]))?;
        let quoted = send_for_text(vm, name, Lookup::Plain, "to_debug_string")?;
        text::surround(vm, "<Function ", quoted, ">")
    }),
];

pub fn accept(vm: &Vm, parsed: Result<Signature, Flaw>) -> Result<Signature> {
    parsed.map_err(|(class, message)| raise(vm, class, message))
}

/// The signature, the body and the option `returning`.
pub fn definition(vm: &Vm, args: &Arguments) -> Result<(String, Block, bool)> {
    Ok((args.get::<Text>(vm, 0)?.lossy(), args.get(vm, 1)?, args.option(vm, "returning")?.unwrap_or(false)))
}

fn func(vm: &mut Vm, args: &Arguments) -> Result<Value> {
    if args.position == Position::Expression {
        check_options(vm, "func in an expression", args.options, &[""; 0])?;
        let last = args.values.len() - 1;
        let params =
            args.all::<Text>(vm, &args.values[..last])?.into_iter().map(|param| param.lossy().into());
        return args.get::<Block>(vm, last)?.function(vm, Signature::classic(params.collect()));
    }
    args.expect_count(vm, 2, 2)?;
    let (text, block, is_returning) = definition(vm, args)?;
    let signature = accept(vm, Signature::parse_named(&text, is_returning))?;
    let (name, function) = (signature.name.clone(), block.function(vm, signature)?);
    block.scope.declare_named(vm, &name, function).map(|()| Value::NULL)
}

fn partial(vm: &mut Vm, args: &Arguments) -> Result<Value> {
    let is_returning = args.get::<Callable>(vm, 0)?.is_returning(vm);
    let name = text::surround(vm, "partial of ", args.check(vm, name_of(vm, args[0])?)?, "")?;
    let (function, options) = (args[0], args.options);
    Ok(Behaviour::Partial { name, is_returning, function, args: args.values[1..].to_vec(), options }
        .into_function(vm))
}
