//! The control functions, for calls of them that are not inlined.

use davit_runtime::Value;

use crate::lang::common::builtin::builtin;
use crate::lang::common::recorder::{Operand, Recorder};
use crate::lang::odotdot::lower::Variant;
use crate::lang::odotdot::semantics::block::{Block, plan_variant};
use crate::lang::odotdot::semantics::builtin::{Arguments, Builtin, ErrorObject, Rules};
use crate::lang::odotdot::semantics::class::Known;
use crate::lang::odotdot::semantics::control::{self, Part};
use crate::lang::odotdot::semantics::error::{self, raise};
use crate::lang::odotdot::semantics::record::{BLOCK, field_key};
use crate::lang::odotdot::semantics::signature::Ending;
use crate::lang::odotdot::semantics::text::Text;
use crate::vm::{Plan, Result, Term, Vm};

pub static FUNCTIONS: &[Builtin] = &[
    builtin!("if", |vm: &mut Vm, args: &Arguments, condition: bool, then: Block| {
        let otherwise = args.option::<Block>(vm, "else")?;
        if condition { Some(then) } else { otherwise }.map_or(Ok(Value::NULL), |block| block.run(vm))
    })
    .void()
    .options(&["else"])
    .planned(plan_if),
    builtin!("for", |vm: &mut Vm, init: Block, condition: Block, step: Block, body: Block| {
        repeat(vm, [init, condition, body, step].map(Some), body)
    })
    .void(),
    builtin!("while", |vm: &mut Vm, condition: Block, body: Block| {
        repeat(vm, [None, Some(condition), Some(body), None], body)
    })
    .void(),
    builtin!("switch", |vm: &mut Vm, value: Value, block: Block| {
        let scope = block.scope.child(vm)?;
        control::open_switch(vm, scope, value)?;
        block.enter(vm, Variant::In(Some(Ending::Switch)), scope)
    }),
    builtin!("throw", |vm: &mut Vm, ErrorObject(error): ErrorObject| Err::<(), _>(error::throw(vm, error)))
        .void(),
    builtin!("catch", catch).void(),
];

fn plan_if(vm: &Vm, args: &[Operand]) -> Option<Plan> {
    let mut recorder = Recorder::default();
    recorder.is(&args[0]);
    if args[0].value.as_bool()? {
        return Some(recorder.then(plan_variant(vm, &args[1], Variant::InChild(None), None)?));
    }
    recorder.like(vm, &args[1]);
    (args[1].value.tag() == Some(BLOCK)).then(|| recorder.load(Term::Const(Value::NULL)))
}

fn repeat(vm: &mut Vm, parts: [Option<Block>; 4], body: Block) -> Result<Value> {
    let scope = body.scope.child(vm)?;
    control::repeat(vm, Part::Init, |vm, part| {
        let variant = Variant::In((part == Part::Condition).then_some(Ending::Throws));
        parts[part as usize].map_or(Ok(Value::NULL), |block| block.enter(vm, variant, scope))
    })
}

fn catch(vm: &mut Vm, args: &Arguments, body: Block, caught: Value, handler: Block) -> Result<Value> {
    let (class, name) = match caught.as_array().map(|spec| spec.to_vec(&vm.heap)).as_deref() {
        None => (caught, None),
        Some(&[class, name]) => (class, Some(vm.root(args.check::<Text>(vm, name)?))),
        Some(_) => {
            return Err(raise(vm, Known::ValueError, "catch: expected an array of a class and a name"));
        }
    };
    let catching = (vm.root(control::error_class(vm, class)?), name.is_some());
    let Some(error) = control::guarded(vm, catching, |vm| body.run(vm))? else { return Ok(Value::NULL) };
    let Some(name) = name else { return handler.run(vm) };
    let scope = handler.scope.child(vm)?;
    scope.declare(vm, field_key(vm, name.into())?, error)?;
    handler.run_in(vm, scope)
}
