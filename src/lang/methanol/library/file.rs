//! The class `File`, which only reads.

use std::io::{self, BufRead, BufReader};
use std::path::{Path, PathBuf};

use davit_runtime::{OwnsMemory, Plain, Value};

use super::lists::callback;
use super::system::to_path;
use super::{Method, Receiver, Rules};
use crate::host::{self, FileInfo, OpenMode};
use crate::lang::common::builtin::builtin;
use crate::lang::common::data;
use crate::lang::methanol::semantics::string::{Bytes, widen};
use crate::lang::methanol::semantics::{call, text};
use crate::source::Decoder;
use crate::vm::{Result, Vm};

#[derive(Default, Plain)]
#[trace(sized)]
pub struct File {
    path: PathBuf,
    reader: Option<BufReader<Box<dyn host::File>>>,
    decoder: Decoder,
}

impl OwnsMemory for File {
    fn owned_bytes(&self) -> usize {
        self.reader.as_ref().map_or(0, BufReader::capacity)
    }
}

pub static METHODS: &[Method] = &[
    builtin!("construct", set),
    builtin!("set", set),
    builtin!("to_string", |vm: &mut Vm, this: Receiver<File>| path_value(vm, &this.path(vm))),
    builtin!("exists", |vm: &mut Vm, this: Receiver<File>| Ok(info(vm, &this.path(vm)).is_ok())),
    builtin!("is_dir", |vm: &mut Vm, this: Receiver<File>| Ok(is_dir(vm, &this.path(vm)))),
    builtin!("size", size),
    builtin!("extension", extension),
    builtin!("absolute_path", absolute_path),
    builtin!("open", open),
    builtin!("close", |vm: &mut Vm, this: Receiver<File>| {
        Ok(this.state.write(&vm.heap).reader.take().is_some())
    }),
    builtin!("read_line", read_line),
    builtin!("read_contents", read_contents),
    builtin!("for_each", for_each),
];

impl Receiver<File> {
    fn path(&self, vm: &Vm) -> PathBuf {
        self.state.read(&vm.heap).path.clone()
    }

    fn set_eof(&self, vm: &Vm, is_at_end: bool) -> Result<()> {
        Ok(self.object.set_field(&vm.heap, vm.string("eof")?, is_at_end.into())?)
    }
}

fn check<T>(vm: &Vm, path: &Path, outcome: io::Result<T>) -> Result<T> {
    outcome.map_err(|error| vm.error(format!("cannot read {}: {error}", path.display())))
}

fn path_value(vm: &Vm, path: &Path) -> Result<Value> {
    Bytes::from_text(vm, &widen(path.as_os_str().as_encoded_bytes()))
}

fn info(vm: &Vm, path: &Path) -> io::Result<FileInfo> {
    vm.host().file_info(path)
}

fn is_dir(vm: &Vm, path: &Path) -> bool {
    info(vm, path).is_ok_and(|info| info.is_dir)
}

fn set(vm: &mut Vm, this: Receiver<File>, path: Value) -> Result<Value> {
    let path = to_path(vm, path)?;
    this.state.write(&vm.heap).path = path;
    Ok(Value::NOTHING)
}

fn size(vm: &mut Vm, this: Receiver<File>) -> Result<Value> {
    let path = this.path(vm);
    Ok(vm.int(check(vm, &path, info(vm, &path))?.size as i64))
}

fn extension(vm: &mut Vm, this: Receiver<File>) -> Result<Value> {
    let dotted =
        this.path(vm).extension().map(|extension| format!(".{}", widen(extension.as_encoded_bytes())));
    Bytes::from_text(vm, &dotted.unwrap_or_default())
}

fn absolute_path(vm: &mut Vm, this: Receiver<File>) -> Result<Value> {
    let folder = vm.host().current_dir();
    path_value(vm, &check(vm, Path::new("."), folder)?.join(this.path(vm)))
}

fn open(vm: &mut Vm, this: Receiver<File>) -> Result<Value> {
    let path = this.path(vm);
    let opened = (!is_dir(vm, &path)).then(|| vm.host().open(&path, OpenMode::Read).ok()).flatten();
    let is_open = opened.is_some();
    *this.state.write(&vm.heap) =
        File { path, reader: opened.map(BufReader::new), decoder: Decoder::default() };
    vm.heap.note_external(this.state.read(&vm.heap).owned_bytes());
    this.set_eof(vm, false)?;
    Ok(is_open.into())
}

fn read_line(vm: &mut Vm, this: Receiver<File>) -> Result<Value> {
    let File { path, reader, decoder } = &mut *this.state.write(&vm.heap);
    let reader = reader
        .as_mut()
        .ok_or_else(|| vm.error(format!("{} is not open; call open() first", path.display())))?;
    let line = text::take_line(decoder, reader).map_err(|failure| failure.raise(vm, path.display()))?;
    this.set_eof(vm, check(vm, path, reader.fill_buf())?.is_empty())?;
    Bytes::from_text(vm, &text::of_data(line)?)
}

fn read_contents(vm: &mut Vm, this: Receiver<File>) -> Result<Value> {
    let path = this.path(vm);
    let contents = vm.host().read_file(&path);
    let mut decoder = Decoder::default();
    decoder.keep_bytes();
    data::feed_all(&mut decoder, check(vm, &path, contents)?)
        .map_err(|failure| failure.raise(vm, path.display()))?;
    let (mut bytes, _) = decoder.take_bytes();
    data::drop_returns(&mut bytes);
    Bytes::from_text(vm, &text::of_data(bytes)?)
}

fn for_each(vm: &mut Vm, this: Receiver<File>, function: Value) -> Result<Value> {
    let (callback, mut folders) = (callback(vm, function)?, vec![this.path(vm)]);
    while let Some(folder) = folders.pop() {
        let entries = vm.host().list_dir(&folder);
        for entry in check(vm, &folder, entries)? {
            vm.scope(|vm| call::call(vm, callback, &[path_value(vm, &entry)?]))?;
            folders.extend(is_dir(vm, &entry).then_some(entry));
        }
    }
    Ok(Value::NOTHING)
}
