//! The `debug` module. There is no tree walker to trace, so it only lets programs that use it run.

use davit_runtime::Value;

use super::{Callback, Library, Rules};
use crate::lang::common::builtin::builtin;
use crate::vm::Vm;

pub static LIBRARY: Library = Library {
    name: "debug",
    members: &[
        builtin!("breakFlow", |_: &mut Vm| Ok(())),
        builtin!("switch", |_: &mut Vm, _: &[Value]| Ok(())),
        builtin!("stackTraceValues", |_: &mut Vm, _: &[Value]| Ok(())),
        builtin!("explain", |vm: &mut Vm, Callback(function): Callback, _: &[Value]| {
            vm.tail_call(Value::NULL, function, &[])
        }),
    ],
};
