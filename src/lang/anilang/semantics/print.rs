//! The plain and the quoted form of a value.

use davit_runtime::{Str, Value};

use super::draft::Draft;
use super::value::{Signature, View, settled, view};
use super::{enter, methods};
use crate::lang::common::buffer;
use crate::lang::common::nesting::Nesting;
use crate::vm::{HostClass, Result, Vm};

/// From these sizes on, a container has a line for each item.
const LONG_LIST: usize = 8;
const LONG_OBJECT: usize = 3;
const INDENT: &str = "    ";

pub fn plain(vm: &Vm, value: Value) -> Result<String> {
    match settled(vm, value)? {
        View::Float(float) => Ok(float.to_string()),
        View::Range(start, end) => Ok(format!("{start} -> {end}")),
        View::String(text) => Ok(text.as_str().to_owned()),
        _ => quoted(vm, value),
    }
}

pub fn quoted(vm: &Vm, value: Value) -> Result<String> {
    let mut printer = Printer { vm, text: String::new(), level: 0, nesting: Nesting::lazy() };
    printer.value(value)?;
    Ok(printer.text)
}

struct Printer<'a> {
    vm: &'a Vm,
    text: String,
    /// How many times each new line is indented.
    level: usize,
    nesting: Nesting,
}

impl Printer<'_> {
    fn write(&mut self, text: &str) -> Result<()> {
        for line in text.split_inclusive('\n') {
            buffer::push(&mut self.text, line)?;
            if line.ends_with('\n') {
                (0..self.level).try_for_each(|_| buffer::push(&mut self.text, INDENT))?;
            }
        }
        Ok(())
    }

    fn value(&mut self, value: Value) -> Result<()> {
        let heap = &self.vm.heap;
        match view(self.vm, value) {
            View::Null => self.write("null"),
            View::Bool(truth) => self.write(&truth.to_string()),
            View::Int(int) => self.write(itoa::Buffer::new().format(int)),
            View::Float(float) => self.write(&format!("{float:?}")),
            View::Range(start, end) => self.write(&format!("{start}..{end}")),
            View::String(text) if text.contains('\'') && !text.contains('"') => {
                self.write(&format!("\"{text}\""))
            }
            View::String(text) => self.write(&format!("'{}'", text.replace('\'', "\\'"))),
            View::Draft(draft) => self.value(Draft::text(draft, self.vm)?.into()),
            View::Function(closure) => self.write(&format!("fn ({})", Signature::of(closure).params)),
            View::Builtin(native) => {
                self.write("native function")?;
                let mut lists = native.kept().iter().filter(|kept| kept.as_array().is_some());
                lists.try_for_each(|&list| self.write(" on ").and_then(|()| self.value(list)))
            }
            View::List(list) => {
                let items = list.iter(heap).map(|item| (None, item));
                self.container(value, ["[", "]"], list.len() >= LONG_LIST, items)
            }
            View::Object(_) if let Some(text) = HostClass::text(self.vm, value)? => self.write(&text),
            View::Object(object) => {
                let items = methods::entries(self.vm, object).map(|(key, item)| (key.as_str(), item));
                self.container(value, ["{", "}"], methods::len(self.vm, object) >= LONG_OBJECT, items)
            }
        }
    }

    fn container(
        &mut self,
        container: Value,
        [open, close]: [&str; 2],
        is_long: bool,
        items: impl Iterator<Item = (Option<Str>, Value)>,
    ) -> Result<()> {
        enter(self.vm, &mut self.nesting, "print", container)?;
        let [first, between, last] = if is_long { ["\n", ",\n", ",\n"] } else { ["", ", ", ""] };
        self.write(open)?;
        self.level += usize::from(is_long);
        for (index, (key, item)) in items.enumerate() {
            self.write(if index == 0 { first } else { between })?;
            if let Some(key) = key {
                self.write(&format!("{:?}: ", key.as_str()))?;
            }
            self.value(item)?;
        }
        self.level -= usize::from(is_long);
        self.nesting.leave(container);
        self.write(last)?;
        self.write(close)
    }
}
