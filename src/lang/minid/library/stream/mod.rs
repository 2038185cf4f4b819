//! The module `stream`: its classes, and the methods that every stream has.

mod channel;
mod device;
mod reading;
mod text;
mod writing;

use std::cell::Cell;
use std::io::SeekFrom;

use davit_runtime::{Gc, Value};

pub(super) use channel::{Channel, settle_files};
pub use channel::{Unflushed, complete_files};
pub(super) use device::{Access, Device, Stream};
pub(super) use reading::{lines, read_into};
pub(super) use writing::write_items;

use super::installer::Install;
use super::params::{Char, Rules};
use super::vector::Vector;
use super::{Installer, classes};
use crate::host::{self};
use crate::lang::common::builtin::{Returned, params};
use crate::lang::minid::semantics::storage;
use crate::lang::minid::semantics::text::brief;
use crate::vm::{Result, Vm};

pub(super) const STANDARD: [&str; 3] = ["stdin", "stdout", "stderr"];

/// By [`Access`]: the class, and the one derived from it for Vectors.
const CLASSES: [[&str; 2]; 3] =
    [["InStream", "VectorInStream"], ["OutStream", "VectorOutStream"], ["InoutStream", "VectorInoutStream"]];

/// An instance of any of the classes.
#[derive(Clone, Copy)]
pub struct Handle {
    instance: Value,
    stream: Gc<Stream>,
}

struct Readable(Handle);
struct Writable(Handle);

impl Handle {
    fn of(vm: &Vm, instance: Value) -> Option<Handle> {
        storage::get(vm, instance).map(|stream| Handle { instance, stream })
    }
}

params! {
    Handle, "a stream", |vm, value| Handle::of(vm, value);
    Readable, "an InStream or an InoutStream", |vm, value| {
        Handle::of(vm, value).filter(|handle| handle.stream.access != Access::Out).map(Readable)
    };
    Writable, "an OutStream or an InoutStream", |vm, value| {
        Handle::of(vm, value).filter(|handle| handle.stream.access != Access::In).map(Writable)
    };
}

impl Returned<Rules> for Handle {
    fn into_value(self, _: &Vm) -> Result<Value> {
        Ok(self.instance)
    }
}

/// An instance of the class that suits a stream.
pub(super) fn instance(vm: &Vm, stream: Stream) -> Result<Value> {
    classes::instance(vm, classes::named(vm, CLASSES[stream.access as usize][0])?, vm.foreign(stream))
}

pub(super) fn install(installer: &Installer) {
    installer.export(CLASSES.as_flattened());
    installer.export(&STANDARD);
}

pub(super) fn install_private(installer: &Installer) {
    let pair = |access: Access, methods: &'static [Install], constructor: &'static [Install]| {
        let [plain, for_vectors] = CLASSES[access as usize];
        let class = installer.class(plain, None, methods);
        installer.class(for_vectors, Some(class), constructor);
        class
    };
    let input = pair(
        Access::In,
        &[install_methods, reading::install_methods],
        &[|installer| add_constructor(installer, Access::In)],
    );
    let output = pair(
        Access::Out,
        &[install_methods, writing::install_methods],
        &[|installer| add_constructor(installer, Access::Out)],
    );
    pair(
        Access::Inout,
        &[install_methods, reading::install_methods, writing::install_methods],
        &[|installer| add_constructor(installer, Access::Inout)],
    );
    installer.instance("stdin", input, Stream::standard_input());
    installer.instance("stdout", output, Stream::new(Device::Output(host::Stream::Output), Access::Out));
    installer.instance("stderr", output, Stream::new(Device::Output(host::Stream::Error), Access::Out));
}

fn add_constructor(installer: &Installer, access: Access) {
    installer.add("constructor(this, vector)", move |vm: &mut Vm, this: Value, vector: Vector| {
        let instance = classes::unconstructed(vm, classes::named(vm, CLASSES[access as usize][1])?, this)?;
        storage::set(vm, instance, vm.foreign(Stream::new(Device::Vector(vector.run, Cell::new(0)), access)))
    });
}

fn install_methods(installer: &Installer) {
    installer.add("constructor(this)", |vm: &mut Vm| {
        Err::<(), _>(
            vm.error("a stream cannot be constructed directly; open a file with io, or use a Vector stream"),
        )
    });
    installer.add("position(this, position)", |vm: &mut Vm, this: Handle, position: Option<i64>| {
        match position {
            Some(position) => {
                this.stream.seek(vm, "position", SeekFrom::Start(position as u64)).map(|_| Value::NOTHING)
            }
            None => Ok(vm.int(this.stream.seek(vm, "position", SeekFrom::Current(0))? as i64)),
        }
    });
    installer.add("seek(this, offset, from)", |vm: &mut Vm, this: Handle, offset: i64, Char(from)| {
        let to = match char::from_u32(from) {
            Some('b') => SeekFrom::Start(offset as u64),
            Some('c') => SeekFrom::Current(offset),
            Some('e') => SeekFrom::End(offset),
            _ => {
                let given = brief(vm, Value::char(from));
                return Err(
                    vm.error(format!("seek: expected 'b', 'c' or 'e' for 'from', but was given {given}"))
                );
            }
        };
        this.stream.seek(vm, "seek", to).map(|_| this)
    });
    installer
        .add("size(this)", |vm: &mut Vm, this: Handle| this.stream.size(vm, "size").map(|size| size as i64));
    installer.add("close(this)", |vm: &mut Vm, this: Handle| this.stream.close(vm, "close"));
    installer.add("isOpen(this)", |_: &mut Vm, this: Handle| Ok(this.stream.is_open.get()));
}
