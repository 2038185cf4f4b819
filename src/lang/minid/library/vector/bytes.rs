//! The methods that treat a Vector as bytes.

use davit_runtime::{Format, Str, Value};

use super::{Vector, encode, format_named, type_name};
use crate::lang::minid::library::Installer;
use crate::lang::minid::semantics::index::boundary;
use crate::lang::minid::semantics::known_name;
use crate::vm::{Result, Vm};

/// Each format with the name and the signature of a method, such as `readByte` and `readByte(this)`.
macro_rules! for_each_format {
    ($verb:literal, $params:literal) => {
        for_each_format!($verb, $params: Byte I8 UByte U8 Short I16 UShort U16 Int I32 UInt U32 Long I64 ULong U64 Float F32 Double F64)
    };
    ($verb:literal, $params:literal: $($name:ident $format:ident)*) => {
        [$((davit_runtime::Format::$format, concat!($verb, stringify!($name)), concat!($verb, stringify!($name), $params))),*]
    };
}
pub(crate) use for_each_format;

/// The number that up to eight bytes stand for.
pub fn bits_from(bytes: &[u8]) -> u64 {
    bytes.iter().rev().fold(0, |bits, &byte| bits << 8 | u64::from(byte))
}

pub(super) fn install_methods(installer: &Installer) {
    installer.add("itemSize(this)", |_: &mut Vm, this: Vector| Ok(this.format().size()));
    installer.add("type(this, type)", |vm: &mut Vm, this: Vector, name: Option<Str>| {
        let Some(name) = name else { return Ok(known_name(vm, type_name(this.format())).into()) };
        let refuse =
            || vm.error(format!("type: {} bytes cannot be taken as items of type {name}", this.byte_len()));
        this.reinterpret(format_named(vm, "type", name)?).map(|()| Value::NOTHING).ok_or_else(refuse)
    });
    for (format, name, signature) in for_each_format!("read", "(this, offset)") {
        installer.add(signature, move |vm: &mut Vm, this: Vector, offset: i64| {
            let bytes = &mut [0; 8][..format.size()];
            this.read_bytes(place(vm, name, this, format, offset)?, bytes);
            Ok(format.decode(&vm.heap, bits_from(bytes)))
        });
    }
    for (format, name, signature) in for_each_format!("write", "(this, offset, number)") {
        installer.add(signature, move |vm: &mut Vm, this: Vector, offset: i64, number: Value| {
            let bits = encode(vm, name, "number", format, number)?;
            place(vm, name, this, format, offset)
                .map(|at| this.write_bytes(at, &bits.to_le_bytes()[..format.size()]))
        });
    }
}

fn place(vm: &Vm, function: &str, this: Vector, format: Format, offset: i64) -> Result<usize> {
    let (size, len) = (format.size(), this.byte_len());
    boundary(offset, len).filter(|at| at + size <= len).ok_or_else(|| {
        vm.error(format!(
            "{function}: {size} bytes at offset {offset} do not lie inside a Vector of {len} bytes"
        ))
    })
}
