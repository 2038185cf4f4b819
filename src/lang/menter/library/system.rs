//! The `system` module.

use std::time::Duration;

use davit_runtime::{Str, Value};

use super::{Arguments, Library, Rules, Whole};
use crate::lang::common::builtin::builtin;
use crate::lang::menter::semantics::text;
use crate::vm::{Result, Vm};

pub static LIBRARY: Library = Library {
    name: "system",
    members: &[
        builtin!("print", print),
        builtin!("getProperty", |_: &mut Vm, _: Str| Ok(())),
        builtin!("getEnv", |vm: &mut Vm, name: Str| {
            let found = vm.host().env_var(&name);
            found.map_or(Ok(Value::NULL), |value| text::string(vm, &value))
        }),
        builtin!("sleep", |vm: &mut Vm, args: &Arguments, given: Value| {
            let milliseconds =
                args.get::<Whole>(vm, 0)?.0.try_into().map_err(|_| args.error(vm, "the time is negative"))?;
            vm.host().sleep(Duration::from_millis(milliseconds));
            Ok(given)
        }),
    ],
};

fn print(vm: &mut Vm, values: &[Value]) -> Result<Value> {
    let mut line = String::new();
    for (at, &value) in values.iter().enumerate() {
        text::append(&mut line, if at == 0 { "" } else { " " })?;
        text::write(vm, &mut line, value)?;
    }
    line.push('\n');
    vm.print(line).map(|()| Value::NULL)
}
