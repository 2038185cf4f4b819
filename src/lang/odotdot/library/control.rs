//! The control functions, for calls of them that are not inlined.

use davit_runtime::Value;

use crate::lang::odotdot::lower::Variant;
use crate::lang::odotdot::semantics::block::{Block, plan_entry};
use crate::lang::odotdot::semantics::builtin::{Arguments, Builtin, does, gives};
use crate::lang::odotdot::semantics::class::Known;
use crate::lang::odotdot::semantics::control::{self, Part};
use crate::lang::odotdot::semantics::error::{self, raise};
use crate::lang::odotdot::semantics::plan::{Checks, Operand};
use crate::lang::odotdot::semantics::record::{BLOCK, field_key};
use crate::lang::odotdot::semantics::signature::Ending;
use crate::lang::odotdot::semantics::text::Text;
use crate::vm::{Plan, Result, Term, Vm};

pub static FUNCTIONS: &[Builtin] = &[
    does("if", 2, |vm, args| {
        let (condition, then) = (args.get::<bool>(vm, 0)?, args.get::<Block>(vm, 1)?);
        let otherwise = args.option::<Block>(vm, "else")?;
        if condition { Some(then) } else { otherwise }.map_or(Ok(Value::NULL), |block| block.run(vm))
    })
    .options(&["else"])
    .planned(plan_if),
    does("for", 4, |vm, args| {
        let blocks = args.all::<Block>(vm, args.values)?;
        repeat(vm, [0, 1, 3, 2].map(|index| Some(blocks[index])), blocks[3])
    }),
    does("while", 2, |vm, args| {
        let blocks = args.all::<Block>(vm, args.values)?;
        repeat(vm, [None, Some(blocks[0]), Some(blocks[1]), None], blocks[1])
    }),
    gives("switch", 2, |vm, args| {
        let block = args.get::<Block>(vm, 1)?;
        let scope = block.scope.child(vm)?;
        control::open_switch(vm, scope, args[0])?;
        block.enter(vm, Variant::In(Some(Ending::Switch)), scope)
    }),
    does("throw", 1, |vm, args| Err(error::throw(vm, args.instance(vm, 0, Known::Error)?))),
    does("catch", 3, catch),
];

fn plan_if(vm: &Vm, args: &[Operand]) -> Option<Plan> {
    let mut checks = Checks::default();
    checks.is(&args[0]);
    if args[0].value.as_bool()? {
        return Some(checks.then(plan_entry(vm, &args[1], Variant::InChild(None), None)?));
    }
    checks.like(vm, &args[1]);
    (args[1].value.tag() == Some(BLOCK)).then(|| checks.load(Term::Const(Value::NULL)))
}

fn repeat(vm: &mut Vm, parts: [Option<Block>; 4], body: Block) -> Result<Value> {
    let scope = body.scope.child(vm)?;
    control::repeat(vm, Part::Init, |vm, part| {
        let entry = Variant::In((part == Part::Condition).then_some(Ending::Throws));
        parts[part as usize].map_or(Ok(Value::NULL), |block| block.enter(vm, entry, scope))
    })
}

fn catch(vm: &mut Vm, args: &Arguments) -> Result<Value> {
    let (body, handler) = (args.get::<Block>(vm, 0)?, args.get::<Block>(vm, 2)?);
    let (class, name) = match args[1].as_array().map(|spec| spec.to_vec(&vm.heap)).as_deref() {
        None => (args[1], None),
        Some(&[class, name]) => (class, Some(vm.root(args.check::<Text>(vm, name)?))),
        Some(_) => {
            return Err(raise(vm, Known::ValueError, "catch: expected an array of a class and a name"));
        }
    };
    let (class, outcome) = (vm.root(control::error_class(vm, class)?), body.run(vm));
    let Some(error) = control::caught(vm, outcome, class)? else { return Ok(Value::NULL) };
    let Some(name) = name else { return handler.run(vm) };
    let scope = handler.scope.child(vm)?;
    scope.declare(vm, field_key(vm, name.into())?, error)?;
    handler.run_in(vm, scope)
}
