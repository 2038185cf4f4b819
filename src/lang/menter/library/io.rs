//! The `io` module.

use std::path::Path;

use davit_runtime::{Str, Value};

use super::{Arguments, Library, Rules};
use crate::lang::common::builtin::builtin;
use crate::lang::common::{buffer, data};
use crate::lang::menter::semantics::object::Container;
use crate::lang::menter::semantics::text;
use crate::source::{Decoder, Zeros};
use crate::vm::{Result, Vm};

pub static LIBRARY: Library = Library { name: "io", members: &[builtin!("read", read)] };

fn read(vm: &mut Vm, args: &Arguments, path: Str) -> Result<Value> {
    buffer::admit_name(&path)?;
    let content = text_of_file(vm, Path::new(&*path));
    let content = content.map_err(|failure| args.error(vm, failure.message(&*path)))?;
    let (lines, mut rest) = (Container::new(vm), content.as_str());
    while !rest.is_empty() {
        let (line, end) = rest.split_at(rest.find(['\n', '\r']).unwrap_or(rest.len()));
        lines.push(vm, text::string(vm, line)?)?;
        rest = end.strip_prefix("\r\n").or(end.get(1..)).unwrap_or_default();
    }
    Ok(lines.into())
}

fn text_of_file(vm: &Vm, path: &Path) -> data::Read<String> {
    let mut decoder = Decoder::default();
    data::feed_all(&mut decoder, vm.host().read_file(path)?)?;
    data::take_text(&mut decoder, Zeros::Suspect)
}
