//! What `encodings.ö` needs from Rust. The standard decoder cannot give the messages that programs expect.

use std::str::Utf8Error;

use davit_runtime::Gc;

use crate::lang::common::builtin::builtin;
use crate::lang::odotdot::semantics::builtin::{Builtin, Rules};
use crate::lang::odotdot::semantics::class::Known;
use crate::lang::odotdot::semantics::error::raise;
use crate::lang::odotdot::semantics::sequence::Bytes;
use crate::lang::odotdot::semantics::text::{self, Text, Units};
use crate::vm::Vm;

pub static NATIVES: &[Builtin] = &[
    builtin!("utf8_encode", |vm: &mut Vm, string: Text| {
        let mut bytes = Vec::new();
        match string.as_utf8(&mut [0; 4]) {
            Some(plain) => text::extend(&mut bytes, plain.as_bytes())?,
            None => {
                let flaw = string.each_code().find_map(|code| character(code).err());
                return Err(raise(vm, Known::ValueError, flaw.unwrap_or_default()));
            }
        }
        Ok(vm.foreign(Units(bytes)))
    }),
    builtin!("utf8_decode", |vm: &mut Vm, bytes: Gc<Bytes>| {
        let explain = |error: Utf8Error| raise(vm, Known::ValueError, flaw(&bytes.0[error.valid_up_to()..]));
        text::string(vm, str::from_utf8(&bytes.0).map_err(explain)?)
    }),
    builtin!("fold_case", |vm: &mut Vm, string: Text| {
        // In each of these, the small letter is 32 places after the capital.
        let is_capital = |code| matches!(char::from_u32(code), Some('A'..='Z' | 'Å' | 'Ä' | 'Ö'));
        let folded = string.codes()?.into_iter().map(|code| if is_capital(code) { code + 32 } else { code });
        text::from_codes(vm, &folded.collect::<Vec<_>>())
    }),
];

fn character(code: u32) -> Result<char, String> {
    char::from_u32(code).ok_or_else(|| format!("invalid Unicode code point U+{code:04X}"))
}

/// Why `bytes` do not start with a character.
fn flaw(bytes: &[u8]) -> String {
    let first = bytes[0];
    let length @ 2..=4 = first.leading_ones() else { return format!("invalid start byte {first:#04x}") };
    let Some(unit) = bytes.get(..length as usize) else { return "unexpected end of string".into() };
    if let Some(bad) = unit[1..].iter().find(|byte| byte.leading_ones() != 1) {
        return format!("invalid continuation byte {bad:#04x}");
    }
    let high = u32::from(first & (0xff >> length));
    character(unit[1..].iter().fold(high, |code, byte| code << 6 | u32::from(byte & 0x3f)))
        .err()
        .unwrap_or_else(|| {
            let listed: Vec<_> = unit.iter().map(|byte| format!("{byte:#04x}")).collect();
            format!("overlong encoding: {}", listed.join(" "))
        })
}
