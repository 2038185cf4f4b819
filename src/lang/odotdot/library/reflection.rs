//! The members of `Block`, `Scope`, `Error` and `StackFrame`.

use davit_runtime::{Gc, Object, Value};

use super::basics::print_line;
use crate::lang::odotdot::lower::{Helper, Variant};
use crate::lang::odotdot::semantics::attribute::send_for_text;
use crate::lang::odotdot::semantics::block::{AstNode, Block, plan_entry};
use crate::lang::odotdot::semantics::builtin::{Arguments, Builtin, does, getter, gives, setter};
use crate::lang::odotdot::semantics::class::{Known, class_of};
use crate::lang::odotdot::semantics::dispatch::plan_helper;
use crate::lang::odotdot::semantics::error::{self, raise};
use crate::lang::odotdot::semantics::frames::{Frame, frames_of};
use crate::lang::odotdot::semantics::mapping::view;
use crate::lang::odotdot::semantics::option;
use crate::lang::odotdot::semantics::plan::{Checks, Operand};
use crate::lang::odotdot::semantics::record::{Key, field_key, make_slots, slots};
use crate::lang::odotdot::semantics::scope::Scope;
use crate::lang::odotdot::semantics::signature::Ending;
use crate::lang::odotdot::semantics::text::{self, Text};
use crate::lang::odotdot::semantics::variable::{plan_assign, plan_named, plan_read};
use crate::lang::odotdot::syntax::{Lookup, StatementKind};
use crate::vm::{Plan, Result, Term, Vm};

pub static BLOCK: &[Builtin] = &[
    getter("definition_scope", |vm, args| Ok(args.get::<Block>(vm, 0)?.scope.into())).planned(|vm, args| {
        let mut checks = Checks::default();
        let scope = checks.field(vm, &args[0], Key::Scope.name(vm))?;
        Some(checks.load(scope.term))
    }),
    does("run", 1, |vm, args| run(vm, args, None)).up_to(2).planned(|vm, args| plan_run(vm, args, None)),
    gives("run_with_return", 1, |vm, args| run(vm, args, Some(Ending::Throws)))
        .up_to(2)
        .planned(|vm, args| plan_run(vm, args, Some(Ending::Throws))),
    gives("run_with_return", 1, |vm, args| run(vm, args, Some(Ending::GivesNone)))
        .up_to(2)
        .classic()
        .planned(|vm, args| plan_run(vm, args, Some(Ending::GivesNone))),
    getter("ast_statements", |vm, args| {
        let code = args.get::<Block>(vm, 0)?.code;
        let nodes = code.syntax.statements.iter().enumerate().map(|(index, statement)| {
            let (file, block, index) = match &statement.kind {
                StatementKind::Borrowed(file, block, index) => (file, block, *index),
                _ => (&code.file, &code.syntax, index),
            };
            vm.foreign(AstNode { file: file.clone(), block: block.clone(), index }).into()
        });
        Ok(vm.array(&nodes.collect::<Vec<_>>())?.into())
    }),
];

fn run(vm: &mut Vm, args: &Arguments, ending: Option<Ending>) -> Result<Value> {
    let block = args.get::<Block>(vm, 0)?;
    match args.optional::<Scope>(vm, 1)? {
        Some(scope) => block.enter(vm, Variant::In(ending), scope),
        None => block.enter(vm, Variant::InChild(ending), block.scope),
    }
}

fn plan_run(vm: &Vm, args: &[Operand], ending: Option<Ending>) -> Option<Plan> {
    plan_entry(
        vm,
        &args[0],
        if args.len() == 1 { Variant::InChild(ending) } else { Variant::In(ending) },
        args.get(1),
    )
}

const SET_VAR: Builtin = does("set_var", 3, |vm, args| {
    let (scope, key) = variable(vm, args)?;
    scope.assign(vm, key, args[2]).map(|()| Value::NULL)
})
.planned(|vm, args| plan_named(vm, &args[1], |key| plan_assign(vm, args[0].clone(), key, &args[2])));

pub static SCOPE: &[Builtin] = &[
    getter("local_vars", local_vars).planned(plan_local_vars),
    getter("parent_scope", |vm, args| option::wrap(vm, args.get::<Scope>(vm, 0)?.parent(vm))),
    gives("get_var", 2, |vm, args| variable(vm, args).and_then(|(scope, key)| scope.read(vm, key)))
        .planned(|vm, args| plan_named(vm, &args[1], |key| plan_read(vm, args[0].clone(), key))),
    SET_VAR,
    SET_VAR.named("set_var_where_defined").classic(),
    gives("create_subscope", 1, |vm, args| Ok(args.get::<Scope>(vm, 0)?.child(vm)?.into())).classic(),
];

fn local_vars(vm: &mut Vm, args: &Arguments) -> Result<Value> {
    let holder = match args.get::<Scope>(vm, 0)? {
        Scope::Fields(fields) => fields,
        Scope::Cells(_) => make_slots(vm, args[0])?.expect("a scope takes slots"),
    };
    if let Some(known) = Key::View.get(vm, holder) {
        return Ok(known);
    }
    let new = view(vm, args[0])?;
    Key::View.set(vm, holder, new).map(|()| new)
}

fn plan_local_vars(vm: &Vm, args: &[Operand]) -> Option<Plan> {
    let (mut checks, scope) = (Checks::default(), &args[0]);
    let plan = match Scope::of(scope.value)? {
        Scope::Fields(fields) if fields.dictionary().is_some() => return None,
        Scope::Fields(_) => match checks.field(vm, scope, Key::View.name(vm)) {
            Some(known) => Plan::load(known.term),
            None => plan_helper(vm, Helper::LocalVars, [scope.term.clone(), Term::Const(Value::NULL)])?,
        },
        Scope::Cells(_) => {
            checks.is(scope);
            Plan::load(Term::Const(Key::View.get(vm, slots(vm, scope.value)?)?))
        }
    };
    Some(checks.then(plan))
}

fn variable(vm: &Vm, args: &Arguments) -> Result<(Scope, Value)> {
    Ok((args.get(vm, 0)?, field_key(vm, args.get::<Text>(vm, 1)?.into())?))
}

pub static ERROR: &[Builtin] = &[
    does("setup", 2, set_message),
    getter("message", |vm, args| error::message(vm, this_error(vm, args)?)),
    setter("message", set_message),
    getter("stack", |vm, args| Ok(error::stack(vm, this_error(vm, args)?)?.into())),
    gives("to_debug_string", 1, |vm, args| {
        let message = error::message(vm, this_error(vm, args)?)?;
        let quoted = send_for_text(vm, message, Lookup::Plain, "to_debug_string")?;
        text::surround(vm, &format!("<{}: ", class_of(vm, args[0]).title()), quoted, ">")
    }),
    does("print_stack", 1, print_stack),
];

fn this_error(vm: &Vm, args: &Arguments) -> Result<Object> {
    args.instance(vm, 0, Known::Error)
}

fn set_message(vm: &mut Vm, args: &Arguments) -> Result<Value> {
    Key::Message.set(vm, this_error(vm, args)?, args.get::<Text>(vm, 1)?).map(|()| Value::NULL)
}

fn print_stack(vm: &mut Vm, args: &Arguments) -> Result<Value> {
    let message = args.check(vm, error::message(vm, this_error(vm, args)?)?)?;
    let headline = text::surround(vm, &format!("{}: ", class_of(vm, args[0]).title()), message, "")?;
    print_line(vm, args.check(vm, headline)?)?;
    for (index, frame) in frames_of(vm, args[0])?.into_iter().enumerate() {
        vm.print(format!("  {} {}\n", if index == 0 { "in" } else { "by" }, describe(vm, &frame)))?;
        if frame.source.path().is_some() {
            vm.print(format!("    {}\n", frame.line_text().trim_start_matches([' ', '\t'])))?;
        }
    }
    Ok(Value::NULL)
}

pub static FRAME: &[Builtin] = &[
    getter("filename", |vm, args| text::string(vm, &frame(vm, args)?.path(vm).to_string_lossy())),
    getter("lineno", |vm, args| Ok(vm.int(frame(vm, args)?.line() as i64))),
    getter("scope", |vm, args| {
        let message =
            "a frame has a scope only if its file uses the attributes 'scope' and 'stack' or 'get_stack'";
        frame(vm, args)?.scope.ok_or_else(|| raise(vm, Known::AttribError, message))
    }),
    gives("to_string", 1, |vm, args| text::string(vm, &describe(vm, &*frame(vm, args)?))),
    gives("to_debug_string", 1, |vm, args| {
        text::string(vm, &format!("<StackFrame: {}>", describe(vm, &*frame(vm, args)?)))
    }),
];

fn frame(vm: &Vm, args: &Arguments) -> Result<Gc<Frame>> {
    args.get(vm, 0)
}

fn describe(vm: &Vm, frame: &Frame) -> String {
    format!("file {}, line {}", frame.path(vm).display(), frame.line())
}
