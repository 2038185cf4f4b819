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
use crate::lang::common::builtin::Described;
use crate::lang::odotdot::semantics::builtin::{Arguments, Builtin, does, gives};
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
    gives("system_open", 3, |vm, args| {
        let refuse = || raise(vm, Known::ValueError, "a path cannot hold a lone surrogate");
        let path = args.get::<Text>(vm, 0)?.to_utf8().ok_or_else(refuse)?;
        buffer::admit_name(&path)?;
        let mode = match (args.get(vm, 1)?, args.get(vm, 2)?) {
            (_, false) => OpenMode::Read,
            (false, true) => OpenMode::Write,
            (true, true) => OpenMode::ReadWrite,
        };
        let opened = vm.host().open(Path::new(&path), mode);
        let file =
            opened.map_err(|error| raise(vm, Known::IoError, format!("cannot open {path}: {error}")))?;
        Ok(vm.foreign(Handle(Some(file).into())).into())
    }),
    gives("system_read", 2, |vm, args| {
        let count = args.get::<i64>(vm, 1)?.min(Array::MAX_LEN as i64);
        let mut bytes = with_file(vm, args, "read", |file| read_all(file.take(count as u64)))?;
        bytes.shrink_to_fit();
        Ok(vm.foreign(Units(bytes)).into())
    }),
    does("system_write", 2, |vm, args| {
        let bytes = args.get::<Gc<Bytes>>(vm, 1)?;
        with_file(vm, args, "write to", |file| file.write_all(&bytes.0)).map(|()| Value::NULL)
    }),
    gives("system_tell", 1, |vm, args| {
        Ok(vm.int(with_file(vm, args, "find the position in", |file| file.stream_position())? as i64))
    }),
    does("system_seek", 2, |vm, args| {
        let position = SeekFrom::Start(args.get::<i64>(vm, 1)? as u64);
        with_file(vm, args, "move in", |file| file.seek(position)).map(|_| Value::NULL)
    }),
    does("system_close", 1, |vm, args| {
        with_file(vm, args, "close", |file| file.flush())?;
        args.get::<Gc<Handle>>(vm, 0)?.0.take();
        Ok(Value::NULL)
    }),
    gives("find_encoding", 1, |vm, args| find_encoding(vm, args.get(vm, 0)?)),
    gives("join_bytes", 1, |vm, args| {
        let (pieces, mut bytes) = (args.get::<Array>(vm, 0)?.to_vec(&vm.heap), Vec::new());
        args.all::<Gc<Bytes>>(vm, &pieces)?
            .iter()
            .try_for_each(|piece| text::extend(&mut bytes, &piece.0))?;
        Ok(vm.foreign(Units(bytes)).into())
    }),
];

fn with_file<T>(
    vm: &Vm,
    args: &Arguments,
    verb: &str,
    act: impl FnOnce(&mut (dyn File + 'static)) -> io::Result<T>,
) -> Result<T> {
    let handle = args.get::<Gc<Handle>>(vm, 0)?;
    let outcome = handle.0.borrow_mut().as_deref_mut().map(act);
    let outcome = outcome.ok_or_else(|| raise(vm, Known::ValueError, "the file is closed"))?;
    outcome.map_err(|error| raise(vm, Known::IoError, format!("cannot {verb} the file: {error}")))
}
