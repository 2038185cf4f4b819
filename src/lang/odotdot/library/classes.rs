//! `class` and `new`, and the members of `Class`.

use std::rc::Rc;

use davit_runtime::{Array, Gc, Value};

use super::functions::{accept, is_returning};
use super::strings::{byte_array, parse_integer};
use crate::lang::common::builtin::{Arity, builtin};
use crate::lang::common::recorder::{Operand, Recorder};
use crate::lang::odotdot::lower::Helper;
use crate::lang::odotdot::semantics::attribute::send_with;
use crate::lang::odotdot::semantics::block::{AstNode, Block, Code, check_scope};
use crate::lang::odotdot::semantics::builtin::{Arguments, Builtin, Rules};
use crate::lang::odotdot::semantics::class::{
    Class, Known, Table, family, find_getter, inherits, instantiate, watches,
};
use crate::lang::odotdot::semantics::control::supply;
use crate::lang::odotdot::semantics::dispatch::{helper, plan_general, takes_options};
use crate::lang::odotdot::semantics::error::raise;
use crate::lang::odotdot::semantics::function::{
    Behaviour, Callable, as_method, check_options, method_getter,
};
use crate::lang::odotdot::semantics::mapping::{Members, view};
use crate::lang::odotdot::semantics::option;
use crate::lang::odotdot::semantics::record::field_key;
use crate::lang::odotdot::semantics::scope::Scope;
use crate::lang::odotdot::semantics::signature::Signature;
use crate::lang::odotdot::semantics::text::{self, Text};
use crate::lang::odotdot::state;
use crate::lang::odotdot::syntax::{self, File, Lookup, Statement, StatementKind};
use crate::source::Span;
use crate::vm::{Action, Args, HostClass, Plan, Result, Term, Vm};

const NO_OPTIONS: &[&str] = &[];

pub static FUNCTIONS: &[Builtin] = &[
    builtin!("class", |vm: &mut Vm, args: &Arguments| {
        if Text::of(args.value(0)).is_some() { class(vm, args) } else { classic_class(vm, args) }
    })
    .taking(1, 3)
    .options(&["inherits"]),
    builtin!("new", new).any_options().planned(plan_new).planned_with_options(plan_new_with_options),
];

pub static CLASS: &[Builtin] = &[
    builtin!("name", |_: &mut Vm, this: Gc<Class>| Ok(this.name)).getter(),
    builtin!("baseclass", |vm: &mut Vm, this: Gc<Class>| option::wrap(vm, this.base)).getter(),
    builtin!("getters", |vm: &mut Vm, this: Gc<Class>| members(vm, this, Table::Getters))
        .getter()
        .planned(|vm, args| plan_members(vm, args, Table::Getters)),
    builtin!("setters", |vm: &mut Vm, this: Gc<Class>| members(vm, this, Table::Setters))
        .getter()
        .planned(|vm, args| plan_members(vm, args, Table::Setters)),
    builtin!("to_debug_string", |vm: &mut Vm, args: &Arguments, this: Gc<Class>| {
        text::surround(vm, "<Class \"", args.check(vm, this.name)?, "\">")
    }),
];

/// What the scope of a class's block starts with. Their subject is the class.
static SUPPLIED: [Builtin; 5] = [
    builtin!("method", |vm: &mut Vm, args: &Arguments, signature: Text, block: Block| {
        let mut signature = accept(vm, Signature::parse_named(&signature.lossy(), is_returning(vm, args)?))?;
        signature.params.insert(0, "this".into());
        let (name, function) = (text::string(vm, &signature.name)?, block.function(vm, signature)?);
        define(vm, args, Table::Getters, name, method_getter(vm, name, function))
    })
    .void()
    .options(&["returning"]),
    builtin!("getter", |vm: &mut Vm, args: &Arguments, name: Text, block: Block| {
        let function = block.function(
            vm,
            accept(vm, Signature::parse(&format!("getter of {}", name.lossy()), "this", true))?,
        )?;
        define(vm, args, Table::Getters, name.into(), function)
    })
    .void(),
    builtin!("setter", |vm: &mut Vm, args: &Arguments, name: Text, param: Text, block: Block| {
        let param = param.lossy();
        let signature = accept(
            vm,
            Signature::parse(&format!("setter of {}", name.lossy()), &format!("this {param}"), false),
        )?;
        let function = block.function(vm, signature)?;
        define(vm, args, Table::Setters, name.into(), function)
    })
    .void(),
    builtin!("attrib", |vm: &mut Vm, args: &Arguments, name: Text| {
        let name = name.into();
        define(vm, args, Table::Getters, name, Behaviour::SlotGetter(name).into_function(vm))?;
        define(vm, args, Table::Setters, name, Behaviour::SlotSetter(name).into_function(vm))
    })
    .void(),
    builtin!("abstract", |vm: &mut Vm, args: &Arguments, name: Text| {
        let name = name.into();
        define(vm, args, Table::Getters, name, Behaviour::Abstract(name).into_function(vm))
    })
    .void(),
];

fn define(vm: &Vm, args: &Arguments, table: Table, name: Value, function: Value) -> Result<Value> {
    args.check::<Gc<Class>>(vm, args.context.subject)?.define(vm, table, name, function).map(|()| Value::NULL)
}

fn members(vm: &Vm, class: Gc<Class>, table: Table) -> Result<Value> {
    let known = &class.views[table as usize];
    if known.get().is_null() {
        known.set(&vm.heap, class, view(vm, vm.foreign(Members(class, table)).into())?);
    }
    Ok(known.get())
}

/// A call of a base class's method starts here, and names that class outright.
fn plan_members(vm: &Vm, args: &[Operand], table: Table) -> Option<Plan> {
    let (view, mut recorder) = (members(vm, args[0].value.as_foreign()?, table).ok()?, Recorder::default());
    recorder.is(&args[0]);
    Some(recorder.load(Term::Const(view)))
}

fn class(vm: &mut Vm, args: &Arguments) -> Result<Value> {
    args.check_count(vm, Arity::exactly(2))?;
    let name = args.value(0);
    let (block, base) =
        (args.get::<Block>(vm, 1)?, args.option(vm, "inherits")?.unwrap_or(Known::Object.class(vm)));
    let (class, scope) = (Class::derive(vm, name, base).into(), block.scope.lasting_child(vm)?);
    supply(vm, scope, &SUPPLIED, class)?;
    block.run_in(vm, scope)?;
    block.scope.declare(vm, field_key(vm, name)?, class).map(|()| Value::NULL)
}

fn classic_class(vm: &mut Vm, args: &Arguments) -> Result<Value> {
    let inheriting = state::of(vm).originals.get(state::of(vm).name(vm, "inheriting")?.into());
    check_options(vm, "a class without a name", args.context.options, NO_OPTIONS)?;
    let (base, block) = match *args.values {
        [block] => (Known::Object.class(vm), block),
        [marker, base, block] if Some(marker) == inheriting => (args.check(vm, base)?, block),
        [other, _, _] => return Err(args.mismatch(vm, "a String or inheriting", other)),
        // These are as many as a class with a name takes.
        [other, _] if Some(other) != inheriting && Block::of(vm, other).is_none() => {
            return Err(args.mismatch(vm, "a String as the name", other));
        }
        _ => {
            return Err(raise(
                vm,
                Known::ArgError,
                "expected (class block) or (class inheriting Base block)",
            ));
        }
    };
    let block = args.check::<Block>(vm, block)?;
    let scope = block.scope.lasting_child(vm)?;
    block.run_in(vm, scope)?;
    let class = Class::derive(vm, text::string(vm, "anonymous")?, base);
    for (name, function) in scope.variables(vm)? {
        args.check::<Callable>(vm, function)?;
        class.define(vm, Table::Getters, name, method_getter(vm, name, function))?;
    }
    Ok(class.into())
}

/// Whether `new` makes an instance and calls its `setup`.
fn has_instances(class: &Class) -> bool {
    use Known::*;
    !matches!(
        class.origin,
        Bool | String
            | Array
            | Function
            | StackFrame
            | AstNode
            | Integer
            | Option
            | ByteArray
            | Class
            | Block
            | Scope
    )
}

fn new(vm: &mut Vm, args: &Arguments, class: Gc<Class>, values: &[Value]) -> Result<Value> {
    if let Some(constructor) = HostClass::behind(vm, class.into()).and_then(|host| host.constructor) {
        return vm.call(constructor.into(), values);
    }
    if has_instances(&class) {
        let instance = instantiate(vm, class)?.into();
        return send_with(vm, instance, Lookup::Plain, "setup", values, args.context.options)
            .map(|_| instance);
    }
    let make = match class.origin {
        Known::Integer => &builtin!("Integer", |vm: &mut Vm, text: Text| parse_integer(vm, text)),
        Known::Option => &builtin!("Option", |vm: &mut Vm, content: Value| option::some(vm, content)),
        Known::ByteArray => &builtin!("ByteArray", byte_array),
        Known::Class => &builtin!("Class", |vm: &mut Vm, name: Text, base: Gc<Class>| {
            Ok(Class::derive(vm, name.into(), base))
        }),
        Known::Block => &builtin!("Block", new_block),
        Known::Scope => &builtin!("Scope", |vm: &mut Vm, parent: Scope| parent.child(vm)),
        _ => {
            return Err(raise(
                vm,
                Known::TypeError,
                format!("new cannot make an instance of {}", class.title()),
            ));
        }
    };
    make.invoke(vm, &Arguments { name: make.name, values, ..*args })
}

fn new_block(vm: &mut Vm, args: &Arguments, scope: Scope, nodes: Array) -> Result<Value> {
    let nodes = nodes.to_vec(&vm.heap);
    let statement = |node: Gc<AstNode>| {
        let kind = StatementKind::Borrowed(node.file.clone(), node.block.clone(), node.index);
        Statement { span: Span::default(), kind }
    };
    let statements = args.all(vm, &nodes)?.into_iter().map(statement).collect();
    let code =
        Code::new(vm, &File::without_text(), &Rc::new(syntax::Block { span: Span::default(), statements }));
    Ok(Block { scope, code }.into_object(vm)?.into())
}

fn plan_new(vm: &Vm, operands: &[Operand]) -> Option<Plan> {
    let (class, mut recorder) = (operands[0].value.as_foreign::<Class>()?, Recorder::default());
    let quick = plan_construction(vm, class, &operands[1..]);
    // The general plan would hide the quick one, which may suit other arguments.
    if quick.is_none() && matches!(class.origin, Known::Scope) {
        return None;
    }
    recorder.is(&operands[0]);
    recorder.watch(watches(class));
    Some(recorder.then(quick.or_else(|| plan_general(vm, "new", operands))?))
}

fn plan_new_with_options(vm: &Vm, operands: &[Operand], options: &Operand) -> Option<Plan> {
    let (class, mut recorder) = (operands[0].value.as_foreign::<Class>()?, Recorder::default());
    let mut plan = plan_construction(vm, class, &operands[1..]).filter(|_| has_instances(&class))?;
    let getter = find_getter(class, state::of(vm).name(vm, "setup").ok()?.into(), Lookup::Plain)?;
    as_method(getter)?
        .function
        .get(&vm.heap)
        .as_closure()
        .filter(|&setup| takes_options(vm, setup, options.value))?;
    let Action::Call { context, .. } = &mut plan.action else { return None };
    *context = options.term.clone();
    recorder.is(&operands[0]);
    recorder.like(vm, options);
    recorder.watch(watches(class));
    Some(recorder.then(plan))
}

fn plan_construction(vm: &Vm, class: Gc<Class>, args: &[Operand]) -> Option<Plan> {
    let (families, mut recorder) = (&state::of(vm).families, Recorder::default());
    let (family, setup) = match (class.origin, args) {
        (Known::Option, [_]) => (families.option, helper(vm, Helper::NewOption)?),
        (Known::Scope, [parent]) => {
            (check_scope(vm, &mut recorder, parent).map(|_| families.scope)?, helper(vm, Helper::NewScope)?)
        }
        _ if !has_instances(&class) || HostClass::behind(vm, class.into()).is_some() => return None,
        _ => {
            let name = state::of(vm).name(vm, "setup").ok()?.into();
            let getter = find_getter(class, name, Lookup::Plain);
            let is_that_of = |known: Known| getter == find_getter(known.class(vm), name, Lookup::Plain);
            let setup = match args {
                [] if class.origin == Known::Mapping && is_that_of(Known::Mapping) => {
                    helper(vm, Helper::NewMapping)?
                }
                _ if class.origin == Known::Mapping => return None,
                [] if is_that_of(Known::Object) => return Some(Plan::load(Term::New(family(vm, class)))),
                [message] if is_that_of(Known::Error) && inherits(class, Known::Error.class(vm)) => {
                    Text::of(message.value)?;
                    recorder.like(vm, message);
                    helper(vm, Helper::NewError)?
                }
                _ => as_method(getter?)?.function.get(&vm.heap),
            };
            (family(vm, class), setup)
        }
    };
    let code = match Callable::of(vm, setup)? {
        Callable::Script(code) => code,
        Callable::Classic { params, code } if params <= 1 + args.len() => code,
        _ => return None,
    };
    let args = Args::List(
        std::iter::once(Term::New(family)).chain(args.iter().map(|arg| arg.term.clone())).collect(),
    );
    let (callee, context) = (Term::constant(code), Term::Const(Value::NULL));
    Some(recorder.then(Plan::new(Action::Call { callee, args, context, constructs: true })))
}
