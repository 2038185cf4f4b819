//! The methods of streams that read.

use davit_runtime::{Format, Value};

use super::{Readable, Stream};
use crate::lang::common::builtin::{Start, native};
use crate::lang::minid::library::params::{OrDefault, Rules, mismatch, size};
use crate::lang::minid::library::vector::{Vector, bits_from, for_each_format, format_named, type_name};
use crate::lang::minid::library::{Installer, closure, room};
use crate::vm::{Result, Vm};

pub(super) fn install_methods(installer: &Installer) {
    for (format, name, signature) in for_each_format!("read", "(this)") {
        installer.add(signature, move |vm: &mut Vm, Readable(this)| {
            Ok(format.decode(&vm.heap, bits(vm, name, &this.stream, format)?))
        });
    }
    for (format, name, signature) in for_each_format!("read", "(this)": Char U8 WChar U16 DChar U32) {
        installer.add(signature, move |vm: &mut Vm, Readable(this)| {
            Ok(Value::char(bits(vm, name, &this.stream, format)? as u32))
        });
    }
    installer.add("readChars(this, count)", |vm: &mut Vm, Readable(this), count: i64| {
        this.stream.chars(vm, "readChars", size(vm, "readChars", "count", count)?)
    });
    installer.add("readString(this)", |vm: &mut Vm, Readable(this)| {
        counted_string(vm, "readString", &this.stream)
    });
    installer.add("readln(this)", |vm: &mut Vm, Readable(this)| {
        this.stream.line(vm, "readln")?.ok_or_else(|| vm.error("readln: the stream has ended"))
    });
    installer.add("opApply(this)", |vm: &mut Vm, Readable(this)| {
        this.stream.device(vm, "opApply").map(|_| lines(vm, this.instance, false))
    });
    installer.add("readVector(this, target, count)", read_vector);
    installer.add(
        "rawRead(this, count, vector)",
        |vm: &mut Vm, Readable(this), count: i64, vector: OrDefault<Vector>| {
            let count = size(vm, "rawRead", "count", count)?;
            let vector = vector.0.map_or_else(|| Vector::new(vm, Format::U8, 0), Ok)?;
            if vector.format().size() > 1 {
                let given = type_name(vector.format());
                return Err(
                    vm.error(format!("rawRead: expected type i8 or u8 for 'vector', but was given {given}"))
                );
            }
            read_into(vm, "rawRead", &this.stream, count, vector).map(|()| vector)
        },
    );
    installer.add("skip(this, count)", |vm: &mut Vm, Readable(this), count: i64| {
        this.stream.read_exactly(vm, "skip", size(vm, "skip", "count", count)?, |_| Ok(()))
    });
}

fn bits(vm: &Vm, function: &str, stream: &Stream, format: Format) -> Result<u64> {
    let (mut bytes, mut len) = ([0; 8], 0);
    stream.read_exactly(vm, function, format.size(), |piece| {
        bytes[len..][..piece.len()].copy_from_slice(piece);
        len += piece.len();
        Ok(())
    })?;
    Ok(bits_from(&bytes))
}

/// A binary read: the string is exactly the UTF-8 that follows its length.
fn counted_string(vm: &Vm, function: &str, stream: &Stream) -> Result<String> {
    let mut bytes = Vec::new();
    stream.read_exactly(vm, function, bits(vm, function, stream, Format::U32)? as usize, |piece| {
        room::reserve(&mut bytes, piece.len()).map(|()| bytes.extend(piece))
    })?;
    String::from_utf8(bytes)
        .map_err(|_| vm.error(format!("{function}: the bytes from {} are not valid UTF-8", stream.name())))
}

/// What `foreach` needs to go through the lines of a stream.
pub fn lines(vm: &Vm, stream: Value, closes: bool) -> [Value; 3] {
    let next = native::<Rules, _>(
        "iterator(this, number)",
        Start::Receiver,
        move |vm: &mut Vm, Readable(this), number: i64| match this.stream.line(vm, "lines")? {
            Some(line) => Ok(vm.pack(&[vm.int(number.wrapping_add(1)), vm.string(&line)?.into()])),
            None if closes => this.stream.close(vm, "lines").map(|()| Value::NOTHING),
            None => Ok(Value::NOTHING),
        },
    );
    [closure(vm, next, &[]).into(), stream, Value::from(0)]
}

/// Makes a Vector of bytes hold what the stream has, up to `limit`. It may be the stream's own Vector.
pub fn read_into(vm: &Vm, function: &str, stream: &Stream, limit: usize, vector: Vector) -> Result<()> {
    let mut at = 0;
    let count = stream.read_pieces(vm, function, limit, false, |piece| {
        vector.resize(&vm.heap, vector.len().max(at + piece.len()))?;
        vector.write_bytes(at, piece);
        at += piece.len();
        Ok(())
    })?;
    Ok(vector.resize(&vm.heap, count)?)
}

fn read_vector(
    vm: &mut Vm,
    Readable(this): Readable,
    target: Value,
    count: OrDefault<i64>,
) -> Result<Vector> {
    const NAME: &str = "readVector";
    this.stream.device(vm, NAME)?;
    let count = count.0.map(|count| size(vm, NAME, "count", count)).transpose()?;
    let vector = match (target.as_str(), Vector::of(vm, target), count) {
        (Some(name), _, Some(count)) => Vector::new(vm, format_named(vm, NAME, name)?, count)?,
        (Some(_), _, None) => return Err(mismatch(vm, NAME, "count", "an int", Value::NULL)),
        (_, Some(vector), _) => vector.resize(&vm.heap, count.unwrap_or(vector.len())).map(|()| vector)?,
        _ => return Err(mismatch(vm, NAME, "target", "a type's name or a Vector", target)),
    };
    let mut at = 0;
    this.stream.read_exactly(vm, NAME, vector.byte_len(), |piece| {
        vector.write_bytes(at, piece);
        at += piece.len();
        Ok(())
    })?;
    Ok(vector)
}
