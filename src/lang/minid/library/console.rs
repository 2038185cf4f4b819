//! Standard input and output.

use davit_runtime::{Array, Gc, Types, Value, WeakRef};

use super::format::{Primitive, Texts, each_text, format};
use super::params::{OrDefault, Rules};
use super::room::{convert_text, text_pieces};
use super::stream::Stream;
use super::{Installer, hash};
use crate::lang::common::buffer::Scratch;
use crate::lang::common::builtin::{Rest, leaves};
use crate::lang::common::nesting::{Nesting, Step};
use crate::lang::minid::semantics::known_name;
use crate::lang::minid::semantics::namespace::Namespace;
use crate::lang::minid::semantics::table::Table;
use crate::lang::minid::semantics::text::{push, quote_for, text_of};
use crate::vm::{Intrinsic, Result, Vm};

static FORMAT: &[Intrinsic] = leaves!("format", Pure, Types::STRING, |vm: &Vm, values: &[Value]| {
    values
        .iter()
        .all(|value| value.types().within(Primitive::TYPES))
        .then(|| formatted(&mut Primitive(vm), values).ok())?
});

fn formatted(vm: &mut impl Texts, values: &[Value]) -> Result<Scratch> {
    let mut text = Scratch::new();
    format(vm, values, &mut |_: &Vm, piece: &str| push(&mut text, piece)).map(|()| text)
}

pub(super) fn install(installer: &Installer) {
    installer.add("write(values)", |vm: &mut Vm, Rest(values)| each_text(vm, &values, &mut print));
    installer.add("writeln(values)", |vm: &mut Vm, Rest(values)| {
        each_text(vm, &values, &mut print)?;
        vm.print("\n")
    });
    installer.add("writef(values)", |vm: &mut Vm, Rest(values)| format(vm, &values, &mut print));
    installer.add("writefln(values)", |vm: &mut Vm, Rest(values)| {
        format(vm, &values, &mut print)?;
        vm.print("\n")
    });
    installer.overloaded("format(values)", FORMAT[0], &FORMAT[1..], |vm: &mut Vm, Rest(values)| {
        formatted(vm, &values)
    });
    installer
        .add("readln()", |vm: &mut Vm| Ok(Stream::standard_input().line(vm, "readln")?.unwrap_or_default()));
    installer.add("dumpVal(value, newline)", |vm: &mut Vm, value: Value, newline: OrDefault<bool>| {
        Dumper::default().dump(vm, value)?;
        vm.print(if newline.0.unwrap_or(true) { "\n" } else { "" })
    });
}

fn print(vm: &Vm, text: &str) -> Result<()> {
    vm.print(text)
}

#[derive(Default)]
struct Dumper {
    nesting: Nesting,
}

impl Dumper {
    fn dump(&mut self, vm: &mut Vm, value: Value) -> Result<()> {
        let is_plain = |table: &Table| table.get(&vm.heap, known_name(vm, "toString").into()).is_null();
        if let Some(array) = value.as_array() {
            self.container(vm, value, ["[", "]"], |dumper, vm| dumper.elements(vm, array))
        } else if Table::of(value).is_some_and(|table| is_plain(&table)) {
            self.container(vm, value, ["{", "}"], |dumper, vm| dumper.pairs(vm, value))
        } else if let Some(weak) = value.as_foreign::<WeakRef>() {
            vm.check_stack()?;
            vm.print("weakref(")?;
            self.dump(vm, vm.root(super::gc::target_of(vm, weak)))?;
            vm.print(")")
        } else {
            // A `toString` may drop the last reference to the value, so that is looked at first.
            let (quote, namespace) = (quote_for(value), value.as_foreign());
            let text = text_of(vm, value)?;
            vm.print(match (quote, namespace) {
                (Some(quote), _) => {
                    let inside =
                        convert_text(vm, text_pieces(&text), |piece| piece.chars().map(escaped).collect())?;
                    format!("{quote}{inside}{quote}")
                }
                (_, Some(namespace)) => format!("{text} {{ {} }}", field_names(vm, namespace)),
                _ => text,
            })
        }
    }

    fn container(
        &mut self,
        vm: &mut Vm,
        container: Value,
        [open, close]: [&str; 2],
        contents: impl FnOnce(&mut Dumper, &mut Vm) -> Result<()>,
    ) -> Result<()> {
        let step = self.nesting.enter(vm, container)?;
        vm.print(open)?;
        if step == Step::Entered {
            vm.scope(|vm| {
                vm.root(container);
                contents(self, vm)
            })?;
            self.nesting.leave(container);
        } else {
            vm.print("...")?;
        }
        vm.print(close)
    }

    fn elements(&mut self, vm: &mut Vm, array: Array) -> Result<()> {
        for index in 0..array.len() {
            vm.poll()?;
            let Some(element) = array.get(&vm.heap, index) else { break };
            vm.print(if index > 0 { ", " } else { "" })?;
            self.dump(vm, element)?;
        }
        Ok(())
    }

    fn pairs(&mut self, vm: &mut Vm, table: Value) -> Result<()> {
        let mut opening = "[";
        hash::for_each_pair(vm, table, |vm, key, value| {
            vm.print(std::mem::replace(&mut opening, ", ["))?;
            self.dump(vm, key)?;
            vm.print("] = ")?;
            self.dump(vm, value)
        })
    }
}

fn field_names(vm: &Vm, namespace: Gc<Namespace>) -> String {
    namespace.names(&vm.heap).map(|name| name.to_string()).collect::<Vec<_>>().join(", ")
}

fn escaped(character: char) -> String {
    match (character, u32::from(character)) {
        ('"' | '\'' | '\\', _) => format!("\\{character}"),
        (_, code @ 7..=13) => format!("\\{}", char::from(b"abtnvfr"[code as usize - 7])),
        (' '..='~', _) => character.to_string(),
        (_, code @ ..=0xffff) => format!("\\u{code:04x}"),
        (_, code) => format!("\\U{code:08x}"),
    }
}
