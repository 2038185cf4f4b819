//! The `io` module.

use std::path::Path;

use davit_runtime::Value;

use super::{Arguments, Library, full};
use crate::lang::menter::object::Container;
use crate::lang::menter::text;
use crate::vm::{Result, Vm};

pub static LIBRARY: Library = Library { name: "io", members: &[full("read", 1..=1, read)] };

fn read(vm: &mut Vm, args: Arguments) -> Result<Value> {
    let path = args.string(vm, 0)?;
    let unreadable = |reason: String| args.error(vm, format!("cannot read {}: {reason}", &*path));
    let bytes = vm.host().read_file(Path::new(&*path)).map_err(|error| unreadable(error.to_string()))?;
    let content = String::from_utf8(bytes).map_err(|_| unreadable("it is not UTF-8 text".into()))?;
    let lines = Container::new(vm);
    for line in content.replace("\r\n", "\n").split_terminator(['\n', '\r']) {
        lines.push(vm, text::string(vm, line)?)?;
    }
    Ok(lines.into())
}
