//! Functions as values, their environments, and code that is compiled at run time.

use std::rc::Rc;

use davit_runtime::{Closure, Gc, Str, Value};

use super::params::{Function, mismatch};
use super::{Installer, Library, NATIVE_ENVIRONMENT, closure};
use crate::lang::minid::semantics::namespace::{Namespace, find_global};
use crate::lang::minid::semantics::search::Search;
use crate::lang::minid::syntax::Form;
use crate::lang::minid::{MiniD, compile};
use crate::limits;
use crate::source::Source;
use crate::vm::{Native, Proto, Result, Vm};

pub(super) fn install(installer: &Installer) {
    installer.add("curry(function, argument)", |vm: &mut Vm, Function(function), first: Value| {
        let curried = Native::new("curryClosure", move |vm, args| {
            vm.tail_call(
                Value::NULL,
                function,
                &with_leading(&[args.first().copied().unwrap_or_default(), first], args),
            )
        });
        Ok(closure(vm, curried, &[function, first]))
    });
    installer.add("bindContext(function, context)", |vm: &mut Vm, Function(function), this: Value| {
        let bound = Native::new("contextClosure", move |vm, args| {
            vm.tail_call(this, function, &with_leading(&[this], args))
        });
        Ok(closure(vm, bound, &[function, this]))
    });
    installer.add("getFuncEnv(function)", |vm: &mut Vm, function: Function| Ok(environment(vm, function)));
    installer.add(
        "setFuncEnv(function, namespace)",
        |vm: &mut Vm, function: Function, new: Gc<Namespace>| {
            let old = environment(vm, function);
            set_environment(vm, function, new).map(|()| old)
        },
    );
    installer.add("loadString(code, name, env)", load_string);
    installer.add("eval(code, env)", |vm: &mut Vm, code: Str, env: Option<Gc<Namespace>>| {
        let (name, env) = ("<loaded by eval>", env.unwrap_or_else(|| caller_environment(vm)));
        let function = load(vm, &source_of(name, &code)?, Form::Expression, name, env)?;
        vm.tail_call(Value::NULL, function.into(), &[Value::NULL])
    });
    installer.add("findGlobal(name)", |vm: &mut Vm, name: Str| {
        Ok(owner_of_global(vm, name).map_or(Value::NULL, Value::from))
    });
    installer.add("isSet(name)", |vm: &mut Vm, name: Str| Ok(owner_of_global(vm, name).is_some()));
}

pub(super) fn install_methods(installer: &Installer) {
    let proto = |Function(function)| function.as_closure().map(Proto::of);
    installer.add("isNative(this)", move |_: &mut Vm, this| Ok(proto(this).is_none()));
    installer.add("numParams(this)", move |_: &mut Vm, this| {
        Ok(proto(this).map_or(0, |proto| proto.param_count()))
    });
    installer.add("isVararg(this)", move |_: &mut Vm, this| {
        Ok(proto(this).is_none_or(|proto| proto.collects_surplus()))
    });
}

/// The arguments of a call, with `leading` in place of its `this`.
fn with_leading(leading: &[Value], args: &[Value]) -> Vec<Value> {
    leading.iter().chain(args.iter().skip(1)).copied().collect()
}

fn environment(vm: &Vm, Function(function): Function) -> Value {
    let replaced = || vm.heap.attachment(function, NATIVE_ENVIRONMENT);
    let original = || function.as_foreign::<Native>()?.kept().first().copied();
    function.as_closure().map(Closure::env).or_else(replaced).or_else(original).unwrap_or_default()
}

pub fn set_environment(vm: &Vm, Function(function): Function, env: Gc<Namespace>) -> Result<()> {
    match function.as_closure() {
        Some(closure) => vm.set_env(closure, env.into()),
        None => vm.heap.attach(function, NATIVE_ENVIRONMENT, env.into()),
    }
    Ok(())
}

/// A routine does not count as a caller: a native callback sees the script that handed it over.
pub fn caller_environment(vm: &Vm) -> Gc<Namespace> {
    let (library, env) = (Library::of(vm), vm.caller_env().as_foreign().unwrap_or(MiniD::of(vm).root));
    if env == library.helpers { library.client.get() } else { env }
}

fn owner_of_global(vm: &Vm, name: Str) -> Option<Gc<Namespace>> {
    find_global(&mut Search::once(vm), caller_environment(vm), name).map(|(owner, _)| owner)
}

/// A source is a copy of its text.
pub fn source_of(name: &str, code: &str) -> Result<Rc<Source>> {
    limits::admit(code.len())?;
    Ok(Source::new(name, code))
}

/// Compiles a text into a function. A compile error is thrown.
pub fn load(vm: &Vm, source: &Rc<Source>, form: Form, name: &str, env: Gc<Namespace>) -> Result<Closure> {
    let loaded = compile(vm, source, form, name).and_then(|unit| vm.load(&unit, env.into()));
    loaded.map_err(|diagnostic| vm.error(diagnostic.summary()))
}

fn load_string(vm: &mut Vm, code: Str, second: Option<Value>, third: Option<Gc<Namespace>>) -> Result<Value> {
    let (name, env) = (second.and_then(Value::as_str), second.and_then(Value::as_foreign));
    if let (Some(given), None, None) = (second, name, env) {
        return Err(mismatch(vm, "loadString", "name", "a string or a namespace", given));
    }
    let name = name.as_deref().unwrap_or("<loaded by loadString>");
    let env = env.or(third).unwrap_or_else(|| caller_environment(vm));
    load(vm, &source_of(name, &code)?, Form::Statements, name, env).map(Value::from)
}
