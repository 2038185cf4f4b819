//! The `system` module.

use std::time::Duration;

use davit_runtime::Value;

use super::{ANY, Arguments, Library, full};
use crate::lang::menter::semantics::text;
use crate::vm::{Result, Vm};

pub static LIBRARY: Library = Library {
    name: "system",
    members: &[
        full("print", 0..=ANY, print),
        full("getProperty", 1..=1, |vm, args| args.string(vm, 0).map(|_| Value::NULL)),
        full("getEnv", 1..=1, |vm, args| {
            let name = args.string(vm, 0)?;
            let found = vm.host().env_var(&name);
            found.map_or(Ok(Value::NULL), |value| text::string(vm, &value))
        }),
        full("sleep", 1..=1, |vm, args| {
            let milliseconds =
                args.whole(vm, 0)?.try_into().map_err(|_| args.error(vm, "the time is negative"))?;
            vm.host().sleep(Duration::from_millis(milliseconds));
            Ok(args.value(0))
        }),
    ],
};

fn print(vm: &mut Vm, args: Arguments) -> Result<Value> {
    let mut line = String::new();
    for (at, &value) in args.all.iter().enumerate() {
        text::append(&mut line, if at == 0 { "" } else { " " })?;
        text::write(vm, &mut line, value)?;
    }
    line.push('\n');
    vm.print(line).map(|()| Value::NULL)
}
