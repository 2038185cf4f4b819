//! Built-ins that load code, tell the time, read input or end the program.

use std::path::PathBuf;

use davit_runtime::Value;

use super::Gives::{Fresh, Nothing};
use super::{Builtin, Rules};
use crate::host::Stream;
use crate::lang::common::buffer;
use crate::lang::common::builtin::builtin;
use crate::lang::common::imports::{find_file, in_import_folders, read_module};
use crate::lang::methanol::semantics::call::unit_body;
use crate::lang::methanol::semantics::string::narrow;
use crate::lang::methanol::semantics::{code, text};
use crate::lang::methanol::{lower, state};
use crate::source::Source;
use crate::vm::{Operation, Result, Signal, Vm};

pub static ALL: &[Builtin] = &[
    Fresh.by(&builtin!("load", load)),
    Nothing.by(&builtin!("import", import)),
    Fresh.by(&builtin!("read_line", text::read_line)),
    Fresh.by(&builtin!("now", now)),
    Nothing.by(&builtin!("err", err)),
    Nothing.by(&builtin!("die", die)),
    Nothing.by(&builtin!("exit", |_: &mut Vm| Err::<(), _>(Signal::exit(0)))),
];

/// The time in milliseconds, as a Double.
pub static CLOCK: Operation =
    Operation::new("clock", |vm, _| Ok((vm.host().now().as_secs_f64() * 1000.0).into()));

fn now(vm: &mut Vm) -> Result<Value> {
    let milliseconds = vm.host().now().as_millis();
    Ok(vm.int(milliseconds as i64))
}

pub fn to_path(vm: &mut Vm, value: Value) -> Result<PathBuf> {
    let path = text::of(vm, value)?;
    buffer::admit_name(&path)?;
    Ok(text::for_message(&path).into())
}

fn load(vm: &mut Vm, path: Value) -> Result<Value> {
    let path = to_path(vm, path)?;
    let from_rust = path.to_str().and_then(|name| state(vm).rust_modules.borrow().get(name).cloned());
    let source = match from_rust {
        Some(source) => Ok(source),
        None => {
            let path = find_file(
                vm,
                [path.clone()].into_iter().chain(vm.beside_script(&path)).chain(in_import_folders(vm, &path)),
            )
            .unwrap_or(path);
            let bytes = read_module(vm, &path);
            let bytes =
                bytes.map_err(|error| vm.error(format!("cannot load {}: {error}", path.display())))?;
            Source::from_file(&path, &bytes)
        }
    };
    let unit = source.and_then(|source| lower::module(vm, &source));
    let unit = unit.map_err(|diagnostic| vm.error(format!("cannot load {}", diagnostic.summary())))?;
    code::run(vm, &unit)
}

fn import(vm: &mut Vm, unit: Value) -> Result<Value> {
    vm.call(unit_body(vm, unit)?, &[state(vm).frames.top.get(&vm.heap), Value::UNSET])?;
    Ok(Value::NULL)
}

fn err(vm: &mut Vm, message: Value) -> Result<Value> {
    let line = format!("{}\n", text::of(vm, message)?);
    // There is nowhere left to report that this failed.
    _ = vm.host().write(Stream::Error, &narrow(&line));
    Ok(Value::NULL)
}

fn die(vm: &mut Vm, message: Option<Value>) -> Result<Value> {
    let Some(message) = message else { return Err(vm.error("the script called die()")) };
    let message = text::of(vm, message)?;
    buffer::admit_name(&message)?;
    Err(vm.error(text::for_message(&message)))
}
