//! The members of `Block`, `Scope`, `Error` and `StackFrame`.

use davit_runtime::{Gc, Value};

use super::basics::print_line;
use crate::lang::common::builtin::builtin;
use crate::lang::common::recorder::{Operand, Recorder};
use crate::lang::odotdot::lower::{Helper, Variant};
use crate::lang::odotdot::semantics::attribute::send_for_text;
use crate::lang::odotdot::semantics::block::{AstNode, Block, plan_variant};
use crate::lang::odotdot::semantics::builtin::{Arguments, Builtin, ErrorObject, Rules};
use crate::lang::odotdot::semantics::class::{Known, class_of};
use crate::lang::odotdot::semantics::dispatch::plan_helper;
use crate::lang::odotdot::semantics::error::{self, raise};
use crate::lang::odotdot::semantics::frames::{Frame, frames_of};
use crate::lang::odotdot::semantics::mapping::view;
use crate::lang::odotdot::semantics::option;
use crate::lang::odotdot::semantics::record::{Key, field_key, make_slots, slots};
use crate::lang::odotdot::semantics::scope::Scope;
use crate::lang::odotdot::semantics::signature::Ending;
use crate::lang::odotdot::semantics::text::{self, Text};
use crate::lang::odotdot::semantics::variable::{plan_assign, plan_named, plan_read};
use crate::lang::odotdot::syntax::{Lookup, StatementKind};
use crate::vm::{Plan, Result, Term, Vm};

pub static BLOCK: &[Builtin] = &[
    builtin!("definition_scope", |_: &mut Vm, this: Block| Ok(this.scope)).getter().planned(|vm, args| {
        let mut recorder = Recorder::default();
        let scope = recorder.field(vm, &args[0], Key::Scope.name(vm))?;
        Some(recorder.load(scope.term))
    }),
    builtin!("run", |vm: &mut Vm, this: Block, scope: Option<Scope>| run(vm, this, scope, None))
        .void()
        .planned(|vm, args| plan_run(vm, args, None)),
    builtin!("run_with_return", |vm: &mut Vm, this: Block, scope: Option<Scope>| {
        run(vm, this, scope, Some(Ending::Throws))
    })
    .planned(|vm, args| plan_run(vm, args, Some(Ending::Throws))),
    builtin!("run_with_return", |vm: &mut Vm, this: Block, scope: Option<Scope>| {
        run(vm, this, scope, Some(Ending::GivesNone))
    })
    .classic()
    .planned(|vm, args| plan_run(vm, args, Some(Ending::GivesNone))),
    builtin!("ast_statements", |vm: &mut Vm, this: Block| {
        let code = this.code;
        let nodes = code.syntax.statements.iter().enumerate().map(|(index, statement)| {
            let (file, block, index) = match &statement.kind {
                StatementKind::Borrowed(file, block, index) => (file, block, *index),
                _ => (&code.file, &code.syntax, index),
            };
            Value::from(vm.foreign(AstNode { file: file.clone(), block: block.clone(), index }))
        });
        vm.array(&nodes.collect::<Vec<_>>())
    })
    .getter(),
];

fn run(vm: &mut Vm, block: Block, scope: Option<Scope>, ending: Option<Ending>) -> Result<Value> {
    match scope {
        Some(scope) => block.enter(vm, Variant::In(ending), scope),
        None => block.enter(vm, Variant::InChild(ending), block.scope),
    }
}

fn plan_run(vm: &Vm, args: &[Operand], ending: Option<Ending>) -> Option<Plan> {
    plan_variant(
        vm,
        &args[0],
        if args.len() == 1 { Variant::InChild(ending) } else { Variant::In(ending) },
        args.get(1),
    )
}

const SET_VAR: Builtin = builtin!("set_var", |vm: &mut Vm, this: Scope, name: Text, value: Value| {
    this.assign(vm, field_key(vm, name.into())?, value)
})
.void()
.planned(|vm, args| plan_named(vm, &args[1], |key| plan_assign(vm, args[0].clone(), key, &args[2])));

pub static SCOPE: &[Builtin] = &[
    builtin!("local_vars", local_vars).getter().planned(plan_local_vars),
    builtin!("parent_scope", |vm: &mut Vm, this: Scope| option::wrap(vm, this.parent(vm))).getter(),
    builtin!("get_var", |vm: &mut Vm, this: Scope, name: Text| this.read(vm, field_key(vm, name.into())?))
        .planned(|vm, args| plan_named(vm, &args[1], |key| plan_read(vm, args[0].clone(), key))),
    SET_VAR,
    SET_VAR.named("set_var_where_defined").classic(),
    builtin!("create_subscope", |vm: &mut Vm, this: Scope| this.child(vm)).classic(),
];

fn local_vars(vm: &mut Vm, args: &Arguments, this: Value) -> Result<Value> {
    let holder = match args.check(vm, this)? {
        Scope::Fields(fields) => fields,
        Scope::Cells(_) => make_slots(vm, this)?.expect("a scope takes slots"),
    };
    if let Some(known) = Key::View.get(vm, holder) {
        return Ok(known);
    }
    let new = view(vm, this)?;
    Key::View.set(vm, holder, new).map(|()| new)
}

fn plan_local_vars(vm: &Vm, args: &[Operand]) -> Option<Plan> {
    let (mut recorder, scope) = (Recorder::default(), &args[0]);
    let plan = match Scope::of(scope.value)? {
        Scope::Fields(fields) if fields.dictionary().is_some() => return None,
        Scope::Fields(_) => match recorder.field(vm, scope, Key::View.name(vm)) {
            Some(known) => Plan::load(known.term),
            None => plan_helper(vm, Helper::LocalVars, [scope.term.clone(), Term::Const(Value::NULL)])?,
        },
        Scope::Cells(_) => {
            recorder.is(scope);
            Plan::load(Term::Const(Key::View.get(vm, slots(vm, scope.value)?)?))
        }
    };
    Some(recorder.then(plan))
}

pub static ERROR: &[Builtin] = &[
    builtin!("setup", set_message).void(),
    builtin!("message", |vm: &mut Vm, ErrorObject(this): ErrorObject| error::message(vm, this)).getter(),
    builtin!("message", set_message).setter(),
    builtin!("stack", |vm: &mut Vm, ErrorObject(this): ErrorObject| error::stack(vm, this)).getter(),
    builtin!("to_debug_string", |vm: &mut Vm, ErrorObject(this): ErrorObject| {
        let message = error::message(vm, this)?;
        let quoted = send_for_text(vm, message, Lookup::Plain, "to_debug_string")?;
        text::surround(vm, &format!("<{}: ", class_of(vm, this.into()).title()), quoted, ">")
    }),
    builtin!("print_stack", print_stack).void(),
];

fn set_message(vm: &mut Vm, ErrorObject(this): ErrorObject, message: Text) -> Result<Value> {
    Key::Message.set(vm, this, message).map(|()| Value::NULL)
}

fn print_stack(vm: &mut Vm, args: &Arguments, ErrorObject(this): ErrorObject) -> Result<Value> {
    let message = args.check(vm, error::message(vm, this)?)?;
    let headline = text::surround(vm, &format!("{}: ", class_of(vm, this.into()).title()), message, "")?;
    print_line(vm, args.check(vm, headline)?)?;
    for (index, frame) in frames_of(vm, this.into())?.into_iter().enumerate() {
        vm.print(format!("  {} {}\n", if index == 0 { "in" } else { "by" }, describe(vm, &frame)))?;
        if frame.source.path().is_some() {
            vm.print(format!("    {}\n", frame.line_text().trim_start_matches([' ', '\t'])))?;
        }
    }
    Ok(Value::NULL)
}

pub static FRAME: &[Builtin] = &[
    builtin!("filename", |vm: &mut Vm, this: Gc<Frame>| text::string(vm, &this.path(vm).to_string_lossy()))
        .getter(),
    builtin!("lineno", |vm: &mut Vm, this: Gc<Frame>| Ok(vm.int(this.line() as i64))).getter(),
    builtin!("scope", |vm: &mut Vm, this: Gc<Frame>| {
        let message =
            "a frame has a scope only if its file uses the attributes 'scope' and 'stack' or 'get_stack'";
        this.scope.ok_or_else(|| raise(vm, Known::AttribError, message))
    })
    .getter(),
    builtin!("to_string", |vm: &mut Vm, this: Gc<Frame>| text::string(vm, &describe(vm, &this))),
    builtin!("to_debug_string", |vm: &mut Vm, this: Gc<Frame>| {
        text::string(vm, &format!("<StackFrame: {}>", describe(vm, &this)))
    }),
];

fn describe(vm: &Vm, frame: &Frame) -> String {
    format!("file {}, line {}", frame.path(vm).display(), frame.line())
}
