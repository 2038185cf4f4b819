//! The `debug` module. There is no tree walker to trace, so it only lets programs that use it run.

use davit_runtime::Value;

use super::{ANY, Library, full};

pub static LIBRARY: Library = Library {
    name: "debug",
    members: &[
        full("breakFlow", 0..=0, |_, _| Ok(Value::NULL)),
        full("switch", 0..=ANY, |_, _| Ok(Value::NULL)),
        full("stackTraceValues", 0..=ANY, |_, _| Ok(Value::NULL)),
        full("explain", 1..=ANY, |vm, args| vm.tail_call(Value::NULL, args.function(vm, 0)?, &[])),
    ],
};
