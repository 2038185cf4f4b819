//! The `reflect` module, which reaches the top-level variables of the calling file by name.

use davit_runtime::{Gc, Global, Str, Value};

use super::{Arguments, Library, Rules};
use crate::lang::common::builtin::builtin;
use crate::lang::menter::semantics::module::{self, Binding, File};
use crate::lang::menter::semantics::object::Container;
use crate::lang::menter::semantics::{access, text};
use crate::vm::{Result, Vm};

pub static LIBRARY: Library = Library {
    name: "reflect",
    members: &[
        builtin!("access", |vm: &mut Vm, target: Value, key: Value| {
            access::read(vm, target, key).or_else(|error| vm.catch(error).map(|_| Value::NULL))
        }),
        builtin!("setVariable", |vm: &mut Vm, args: &Arguments, _name: Value, value: Value| {
            let (file, cell) = changeable(vm, args)?;
            if !cell.is_present() {
                module::note_created(vm, file, cell);
            }
            cell.set(&vm.heap, value);
            Ok(Value::NULL)
        }),
        builtin!("getVariable", |vm: &mut Vm, args: &Arguments, _name: Value| {
            content(vm, args, variable(vm, args)?)
        }),
        builtin!("removeVariable", |vm: &mut Vm, args: &Arguments, _name: Value| {
            changeable(vm, args).map(|(file, cell)| module::remove(vm, file, cell))
        }),
        builtin!("getContextName", |vm: &mut Vm, args: &Arguments| text::string(vm, &caller(vm, args)?.name)),
        builtin!("getImports", imports),
        builtin!("getModules", |vm: &mut Vm, args: &Arguments| {
            let file = caller(vm, args)?;
            let names: Result<Vec<_>> =
                file.exports.borrow().iter().map(|module| text::string(vm, &module.name)).collect();
            Container::list(vm, &names?)
        }),
        builtin!("getVariables", |vm: &mut Vm, args: &Arguments| open_caller(vm, args)?.variables(vm)),
        builtin!("callFunctionByName", call_by_name).taking(2, 2),
    ],
};

fn caller(vm: &Vm, args: &Arguments) -> Result<Gc<File>> {
    vm.caller_env().as_foreign().ok_or_else(|| args.error(vm, "no file made this call"))
}

/// Other files were compiled on the promise that only their own text handles their variables.
fn open_caller(vm: &Vm, args: &Arguments) -> Result<Gc<File>> {
    let file = Some(caller(vm, args)?).filter(|file| file.is_open);
    file.ok_or_else(|| args.error(vm, "the file that makes this call must import reflect"))
}

/// The one that the first argument names. A fault of the calling file is reported before one of the name.
fn variable(vm: &Vm, args: &Arguments) -> Result<Gc<Global>> {
    Ok(module::cell(vm, caller(vm, args)?, &args.get::<Str>(vm, 0)?))
}

fn changeable(vm: &Vm, args: &Arguments) -> Result<(Gc<File>, Gc<Global>)> {
    Ok((open_caller(vm, args)?, variable(vm, args)?))
}

fn content(vm: &Vm, args: &Arguments, cell: Gc<Global>) -> Result<Value> {
    let missing = || args.error(vm, format!("there is no variable {}", text::quoted(vm, args.value(0))));
    cell.is_present().then(|| cell.get(&vm.heap)).ok_or_else(missing)
}

fn imports(vm: &mut Vm, args: &Arguments) -> Result<Value> {
    let all = Container::new(vm);
    for import in caller(vm, args)?.all_imports(vm) {
        all.define(vm, text::string(vm, &import.module.name)?, import.module.exported(vm)?)?;
    }
    Ok(all.into())
}

fn call_by_name(vm: &mut Vm, args: &Arguments) -> Result<Value> {
    let cell = variable(vm, args)?;
    let function =
        match caller(vm, args)?.resolve(vm, &args.get::<Str>(vm, 0)?).filter(|_| !cell.is_present()) {
            Some(Binding::Export(exported) | Binding::Builtin(exported)) => content(vm, args, exported)?,
            Some(Binding::Module(_)) | None => content(vm, args, cell)?,
        };
    vm.tail_call(Value::NULL, function, &args.get::<Container>(vm, 1)?.values(vm))
}
