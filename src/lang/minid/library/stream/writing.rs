//! The methods of streams that write.

use std::io::SeekFrom;
use std::ops::Range;

use davit_runtime::{Format, Packed, Str, Value};

use super::{Handle, Readable, Stream, Writable};
use crate::lang::common::builtin::Rest;
use crate::lang::minid::library::format::{Sink, each_text, format};
use crate::lang::minid::library::json::to_json;
use crate::lang::minid::library::params::{Char, mismatch};
use crate::lang::minid::library::vector::{Vector, for_each_format};
use crate::lang::minid::library::{Installer, room};
use crate::vm::{Result, Vm};

type Printer = fn(&mut Vm, &[Value], Sink) -> Result<()>;

/// The name, the signature, the way to make text, and whether a line ends.
const PRINTERS: [(&str, &str, Printer, bool); 4] = [
    ("write", "write(this, values)", each_text, false),
    ("writeln", "writeln(this, values)", each_text, true),
    ("writef", "writef(this, values)", format, false),
    ("writefln", "writefln(this, values)", format, true),
];

pub(super) fn install_methods(installer: &Installer) {
    for (format, name, signature) in for_each_format!("write", "(this, number)") {
        installer.add(signature, move |vm: &mut Vm, Writable(this), number: Value| {
            let expected = if format.is_float() { "a float" } else { "an int" };
            let bits = format.encode(number).filter(|_| number.is_float() == format.is_float());
            write_bits(
                vm,
                name,
                this,
                format,
                bits.ok_or_else(|| mismatch(vm, name, "number", expected, number))?,
            )
        });
    }
    for (format, name, signature) in for_each_format!("write", "(this, char)": Char U8 WChar U16 DChar U32) {
        installer.add(signature, move |vm: &mut Vm, Writable(this), Char(code)| {
            write_bits(vm, name, this, format, code.into())
        });
    }
    installer.add("writeChars(this, text)", |vm: &mut Vm, Writable(this), text: Str| {
        this.stream.write(vm, "writeChars", text.as_bytes()).map(|()| this)
    });
    installer.add("writeString(this, text)", |vm: &mut Vm, Writable(this), text: Str| {
        write_bits(vm, "writeString", this, Format::U32, text.len() as u64)?;
        this.stream.write(vm, "writeString", text.as_bytes()).map(|()| this)
    });
    for (name, signature, print, ends_line) in PRINTERS {
        installer.add(signature, move |vm: &mut Vm, Writable(this), Rest(values)| {
            this.stream.device(vm, name)?;
            print(vm, &values, &mut |vm, text| this.stream.write(vm, name, text.as_bytes()))?;
            if ends_line {
                this.stream.write(vm, name, b"\n")?;
            }
            if ends_line && this.stream.flushes_lines.get() {
                this.stream.flush(vm, name)?;
            }
            Ok(this)
        });
    }
    installer.add("writeJSON(this, value, pretty)", |vm: &mut Vm, Writable(this), value, is_pretty| {
        let text = to_json(vm, "writeJSON", value, is_pretty)?;
        this.stream.write(vm, "writeJSON", text.as_bytes()).map(|()| this)
    });
    installer.add(
        "writeVector(this, vector, low, high)",
        |vm: &mut Vm, Writable(this), vector: Vector, low, high| {
            write_items(
                vm,
                "writeVector",
                &this.stream,
                &vector,
                vector.range(vm, "writeVector", [low, high])?,
            )
            .map(|()| this)
        },
    );
    installer.add("copy(this, source)", copy);
    installer.add("flush(this)", |vm: &mut Vm, Writable(this)| this.stream.flush(vm, "flush").map(|()| this));
    installer.add("flushOnNL(this, on)", |vm: &mut Vm, Writable(this), is_on: bool| {
        this.stream.device(vm, "flushOnNL").map(|_| this.stream.flushes_lines.set(is_on))
    });
}

fn write_bits(vm: &Vm, function: &str, this: Handle, format: Format, bits: u64) -> Result<Handle> {
    this.stream.write(vm, function, &bits.to_le_bytes()[..format.size()]).map(|()| this)
}

pub fn write_items(
    vm: &Vm,
    function: &str,
    stream: &Stream,
    run: &Packed,
    items: Range<usize>,
) -> Result<()> {
    let (size, mut bytes) = (run.format().size(), Vec::new());
    // The stream may be over this very run, so all is read before any is written.
    room::reserve(&mut bytes, items.len() * size)?;
    for piece in room::pieces(items.start * size..items.end * size) {
        vm.poll()?;
        let done = bytes.len();
        bytes.resize(done + piece.len(), 0);
        run.read_bytes(piece.start, &mut bytes[done..]);
    }
    stream.write(vm, function, &bytes)
}

fn copy(vm: &mut Vm, Writable(this): Writable, Readable(source): Readable) -> Result<Handle> {
    let (target, source) = (this.stream, source.stream);
    target.device(vm, "copy")?;
    if target.shares_contents_with(&source) {
        let mut bytes = Vec::new();
        source.read_pieces(vm, "copy", usize::MAX, true, |piece| {
            room::reserve(&mut bytes, piece.len()).map(|()| bytes.extend(piece))
        })?;
        return target.write(vm, "copy", &bytes).map(|()| this);
    }
    // The target may append to the same file, which would never end. The system's own files claim to be empty.
    let left = || {
        Some(
            source
                .size(vm, "copy")
                .ok()
                .filter(|&size| size > 0)?
                .saturating_sub(source.seek(vm, "copy", SeekFrom::Current(0)).ok()?),
        )
    };
    let limit = if source.is_sequential() { None } else { left() };
    let limit = limit.map_or(usize::MAX, |left| left as usize);
    source.read_pieces(vm, "copy", limit, true, |piece| target.write(vm, "copy", piece)).map(|_| this)
}
