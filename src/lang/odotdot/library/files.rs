//! What `io.ö` needs from Rust: real files, and the parts that would be slow in Ö.
//!
//! Nothing is buffered, so what a program has written is never lost, however it ends.

use std::cell::RefCell;
use std::io::{self, Read, SeekFrom};
use std::path::Path;

use davit_runtime::{Array, Gc, OwnsMemory, Plain, Value};

use super::modules::find_encoding;
use crate::host::{File, OpenMode, read_all};
use crate::lang::common::buffer;
use crate::lang::common::builtin::{Described, builtin};
use crate::lang::odotdot::semantics::builtin::{Arguments, Builtin, Rules};
use crate::lang::odotdot::semantics::class::Known;
use crate::lang::odotdot::semantics::error::raise;
use crate::lang::odotdot::semantics::sequence::Bytes;
use crate::lang::odotdot::semantics::text::{self, Text, Units};
use crate::vm::{Result, Vm};

/// Empty once the file is closed.
#[derive(Plain)]
#[trace(sized)]
struct Handle(RefCell<Option<Box<dyn File>>>);

impl OwnsMemory for Handle {
    /// Makes a program that forgets to close its files collect before it runs out of descriptors.
    fn owned_bytes(&self) -> usize {
        1 << 16
    }
}

impl Described for Handle {
    const EXPECTED: &'static str = "an open file";
}

pub static NATIVES: &[Builtin] = &[
    builtin!("system_open", |vm: &mut Vm, path: Text, reads: bool, writes: bool| {
        let refuse = || raise(vm, Known::ValueError, "a path cannot hold a lone surrogate");
        let path = path.to_utf8().ok_or_else(refuse)?;
        buffer::admit_name(&path)?;
        let mode = match (reads, writes) {
            (_, false) => OpenMode::Read,
            (false, true) => OpenMode::Write,
            (true, true) => OpenMode::ReadWrite,
        };
        let opened = vm.host().open(Path::new(&path), mode);
        let file =
            opened.map_err(|error| raise(vm, Known::IoError, format!("cannot open {path}: {error}")))?;
        Ok(vm.foreign(Handle(Some(file).into())))
    }),
    builtin!("system_read", |vm: &mut Vm, handle: Gc<Handle>, count: i64| {
        let count = count.min(Array::MAX_LEN as i64);
        let mut bytes = with_file(vm, handle, "read", |file| read_all(file.take(count as u64)))?;
        bytes.shrink_to_fit();
        Ok(vm.foreign(Units(bytes)))
    }),
    builtin!("system_write", |vm: &mut Vm, handle: Gc<Handle>, bytes: Gc<Bytes>| {
        with_file(vm, handle, "write to", |file| file.write_all(&bytes.0))
    })
    .void(),
    builtin!("system_tell", |vm: &mut Vm, handle: Gc<Handle>| {
        Ok(vm.int(with_file(vm, handle, "find the position in", |file| file.stream_position())? as i64))
    }),
    builtin!("system_seek", |vm: &mut Vm, handle: Gc<Handle>, position: i64| {
        let position = SeekFrom::Start(position as u64);
        with_file(vm, handle, "move in", |file| file.seek(position)).map(|_| Value::NULL)
    })
    .void(),
    builtin!("system_close", |vm: &mut Vm, handle: Gc<Handle>| {
        with_file(vm, handle, "close", |file| file.flush())?;
        handle.0.take();
        Ok(Value::NULL)
    })
    .void(),
    builtin!("find_encoding", find_encoding),
    builtin!("join_bytes", |vm: &mut Vm, args: &Arguments, pieces: Array| {
        let (pieces, mut bytes) = (pieces.to_vec(&vm.heap), Vec::new());
        args.all::<Gc<Bytes>>(vm, &pieces)?
            .iter()
            .try_for_each(|piece| text::extend(&mut bytes, &piece.0))?;
        Ok(vm.foreign(Units(bytes)))
    }),
];

fn with_file<T>(
    vm: &Vm,
    handle: Gc<Handle>,
    verb: &str,
    act: impl FnOnce(&mut (dyn File + 'static)) -> io::Result<T>,
) -> Result<T> {
    let outcome = handle.0.borrow_mut().as_deref_mut().map(act);
    let outcome = outcome.ok_or_else(|| raise(vm, Known::ValueError, "the file is closed"))?;
    outcome.map_err(|error| raise(vm, Known::IoError, format!("cannot {verb} the file: {error}")))
}
